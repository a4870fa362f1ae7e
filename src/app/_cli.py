"""The `machdyn` command: its arguments and exit codes."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import MachineError, MachineWarning
from .._version import __version__
from ..display._shown_units import SYSTEMS, display_units
from ._output import Output

_EPILOG = """\
A MODEL is the name of a bundled one, or a Python file that defines `machine`
and, for a run, a `cycle` and perhaps `initial` values.

examples:
  machdyn run circular_saw --set belt.speed_ratio=0.5 --plot saw.png
  machdyn modes marine_turbine --json
  machdyn tf circular_saw motor.torque blade.speed
  machdyn report my_machine.py --units engineering -o review.html

exit codes:
  0 done; 1 the model or the analysis failed; 2 the command was mistyped;
  130 interrupted
"""


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not (name.strip() and equals and value.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value.strip()


_OPTIONS: dict[str, dict[str, Any]] = {
    "--set": {
        "metavar": "BLOCK.PARAMETER=VALUE",
        "type": _assignment,
        "action": "append",
        "help": "change a value, as in 'motor.inertia=0.08 kg m2' or gear.teeth=20,60; may be repeated",
    },
    "--state": {
        "metavar": "BLOCK=STATE",
        "type": _assignment,
        "action": "append",
        "help": "take a clutch or a brake as locked, slipping or released; may be repeated",
    },
    "--signal": {"metavar": "NAME", "action": "append", "help": "show, plot and save this signal; may be repeated"},
    "--at": {"metavar": "PORT", "help": "the port to reduce to (default: the motor's)"},
    "--duration": {"metavar": "TIME", "help": "simulate for this long in place of the cycle, such as 5 or '2 min'"},
    "--irregularity": {"metavar": "FRACTION", "help": "size a flywheel at that port for this, such as 0.02"},
    "--count": {"metavar": "N", "type": int, "help": "only the lowest N modes"},
    "--plot": {"metavar": "FILE", "type": Path, "help": "save the plot, as .png, .svg or .pdf"},
    "--csv": {"metavar": "FILE", "type": Path, "help": "save the signals against time, in SI"},
    "--units": {"choices": list(SYSTEMS), "help": "of tables and plots; engineering is rpm and degrees (default: si)"},
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="machdyn",
        description="Dynamics of machines.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"machdyn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command", title="commands")

    def command(name: str, action: str, about: str, *options: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.", allow_abbrev=False)
        unset: dict[str, Any] = {
            option[2:]: [] if "action" in details else None for option, details in _OPTIONS.items()
        }
        own.set_defaults(action=action, **unset)
        if options:
            own.add_argument("model", metavar="MODEL", help="a .py file, or a name from `machdyn list`")
        for option in options:
            own.add_argument(option, **_OPTIONS[option])
        own.add_argument("--json", action="store_true", help="print one JSON object, in SI, in place of the text")
        return own

    usual = "--set", "--units"
    command("list", "list_models", "list the bundled models")
    command("check", "check", "show a model and look for mistakes in it, without running it", *usual)
    more = "--duration", "--at", "--signal", "--plot", "--csv"
    command("run", "run", "reduce a model, simulate its cycle and show its energy budget", *usual, *more)
    command("modes", "list_modes", "show the natural frequencies", *usual, "--count", "--state", "--plot")
    tf = command("tf", "transfer", "show a transfer function, with its poles", *usual, "--state", "--plot")
    tf.add_argument("input", metavar="INPUT", nargs="?", help="such as motor.torque (default: the motor's)")
    tf.add_argument("output", metavar="OUTPUT", nargs="?", help="a signal (default: the speed of the last body)")
    more_in_report = "--duration", "--at", "--irregularity"
    report = command("report", "write_report", "write a report as one HTML file", *usual, *more_in_report)
    report.add_argument("-o", "--output", metavar="FILE", type=Path, help="where to write it (default: MODEL.html)")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    arguments = _parser().parse_args(argv)
    try:
        return _execute(arguments, Output(sys.stdout, arguments.command, arguments.json))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it exits.
        return 1


def _execute(arguments: argparse.Namespace, out: Output) -> int:
    """What a model's own code prints goes to the error stream, where it cannot spoil the JSON."""
    code, error = 0, None
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr), display_units(arguments.units or "si"):
            warnings.simplefilter("always", MachineWarning)
            warnings.showwarning = out.warn
            from . import _commands  # Only now, so that help comes at once.

            getattr(_commands, arguments.action)(arguments, out)
    except MachineError as failure:
        code, error = 1, str(failure)
    except KeyboardInterrupt:
        code, error = 130, "interrupted"
    out.close(error)
    return code
