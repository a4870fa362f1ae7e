"""The `machdyn` command."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import MachineError, SimulationError
from ..analysis.simulation._run import Run
from ..analysis.simulation._simulate import simulate
from ..analysis.steady._reduce import reduce
from ..display._files import FIGURE_SUFFIXES, save_figure, target
from ..graph._machine import Machine, layout_of
from ._model_file import bundled, load


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="machdyn", description="Dynamics of machines.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    run = commands.add_parser(
        "run",
        help="reduce and simulate a model",
        description="Print a model's reduction and the energy budget of its cycle.",
        epilog="A model file defines `machine`, and for simulation a `cycle` and perhaps `initial` values.",
    )
    run.add_argument("model", metavar="MODEL", help=f"a .py file, or one of: {', '.join(bundled())}")
    run.add_argument("--at", metavar="PORT", help="the port to reduce to (default: the motor's)")
    run.add_argument(
        "--duration", metavar="TIME", help="simulate for this long in place of the cycle, such as 5 or '2 min'"
    )
    run.add_argument("--plot", metavar="FILE", type=Path, help="save the time histories, as .png, .svg or .pdf")
    run.set_defaults(command=_run)
    return parser


def _print_reduction(machine: Machine, at: str | None) -> None:
    """The default port may not suit the machine, which is no reason to skip its simulation."""
    layout = layout_of(machine)
    if at is not None:
        print(reduce(machine, at))
    elif layout.nodes:
        try:
            print(reduce(machine, layout.node_name(0)))
        except MachineError as error:
            print(f"No reduction. {error}")


def _print_run(run: Run, plot: Path | None) -> None:
    print(f"\nEnergy by phase\n\n{run.phases}\n\nEnergy by block\n\n{run.energy}")
    if plot is not None:
        import matplotlib

        matplotlib.use("agg")
        save_figure(run.plot()[0].figure, plot)
        print(f"\nSaved {plot}")


def _run(arguments: argparse.Namespace) -> None:
    if arguments.plot is not None:
        target(arguments.plot, "The plot", FIGURE_SUFFIXES)
    machine, cycle, initial = load(arguments.model)
    print(f"{machine.name}\n{'=' * len(machine.name)}\n", flush=True)
    _print_reduction(machine, arguments.at)
    span = cycle if arguments.duration is None else arguments.duration
    if span is None:
        advice = f"{arguments.model} defines no cycle. Add `cycle = md.Cycle(...)` to it, or give --duration."
        if arguments.plot is not None:
            raise MachineError(f"There is nothing to plot: {advice}")
        print(f"\nNot simulated: {advice}")
        return
    try:
        run = simulate(machine, span, initial)
    except SimulationError as error:
        print(f"\nThe run failed. Up to then:\n\n{error.run.phases}")
        raise
    _print_run(run, arguments.plot)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"machdyn: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 for an error in the model, 2 for one in the command, and 130 after Ctrl-C."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments.command(arguments)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it exits.
        return 1
    except MachineError as error:
        sys.stdout.flush()
        print(f"machdyn: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("machdyn: interrupted", file=sys.stderr)
        return 130
    return 0
