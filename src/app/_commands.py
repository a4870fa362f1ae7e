"""The commands. Each prints through an `Output`, as text or as one JSON object."""

from __future__ import annotations

import dataclasses
import importlib
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._errors import MachineError, SimulationError, warn
from ..analysis.linear._modes import modes
from ..analysis.linear._response import frf
from ..analysis.linear._transfer import poles_and_zeros, transfer_function
from ..analysis.simulation._energy import TERMS, Energy
from ..analysis.simulation._run import Run
from ..analysis.simulation._simulate import check_start, simulate
from ..analysis.steady._reduce import reduce
from ..display._shown_units import display_units
from ..display._summary import Table, as_text
from ..display.files._files import FIGURE_SUFFIXES, save_figure, target
from ._choices import cycle_summary, driven_port, main_input, main_output
from ._model_file import ModelFile, bundled, load
from ._output import Output
from ._report import report

_REDUCED = ("inertia", "passive_resistance", "breakaway", "total_resistance")


def _opened(arguments: Namespace, out: Output) -> ModelFile:
    """Files to write are checked first, so that a mistake in their names costs no run."""
    for path, what, suffixes in ((arguments.plot, "The plot", FIGURE_SUFFIXES), (arguments.csv, "The run", (".csv",))):
        if path is not None:
            target(path, what, suffixes)
    model = load(arguments.model).changed(dict(arguments.set))
    if arguments.units is not None:
        display_units(arguments.units)  # The file may have chosen others.
    if arguments.duration is not None:
        model = model.lasting(arguments.duration)
    name = model.machine.name
    out.add(f"{name}\n{'=' * len(name)}", machine=name)
    return model


def _save_plot(path: Path | None, draw: Callable[[], Any], out: Output) -> None:
    if path is not None:
        from ..display.plots._axes import offscreen

        with offscreen():
            save_figure(draw(), path.expanduser())
        out.add(f"Saved {path}", plot=str(path))


def list_models(arguments: Namespace, out: Output) -> None:
    abouts = {name: importlib.import_module(f"machdyn.models.{name}").__doc__ or "" for name in bundled()}
    rows = [[name, " ".join(about.partition("\n\n")[0].split())] for name, about in abouts.items()]
    out.add(Table(["model", "description"], rows), models=[{"name": name, "description": text} for name, text in rows])


def check(arguments: Namespace, out: Output) -> None:
    machine, cycle, initial = _opened(arguments, out)
    check_start(machine, cycle, initial)
    out.add(machine, blocks={name: type(block).__name__ for name, block in machine.blocks.items()})
    text = as_text(cycle_summary(machine, cycle)) if cycle else "There is no cycle."
    out.add(text, phases=[phase.name for phase in cycle.phases] if cycle else [])
    out.add("No error was found." + " See the warnings." * bool(out.warnings))


def run(arguments: Namespace, out: Output) -> None:
    machine, cycle, initial = _opened(arguments, out)
    no_cycle = f"{arguments.model} defines no cycle. Add `cycle = md.Cycle(...)` to it, or give --duration."
    if cycle is not None:
        check_start(machine, cycle, initial, arguments.signal)
    elif arguments.plot or arguments.csv or arguments.signal:
        raise MachineError(f"There are no signals to show: {no_cycle}")
    try:
        reduction = reduce(machine, arguments.at or driven_port(machine))
        figures = {key: getattr(reduction, key) for name in _REDUCED for key in (name, f"{name}_by_block")}
        out.add(reduction, reduction={"at": reduction.at, **figures})
    except MachineError as error:
        if arguments.at or cycle is None:
            raise
        out.add(f"No reduction. {error}", reduction=None)
    if cycle is None:
        return out.add(f"Not simulated: {no_cycle}")
    try:
        result = simulate(machine, cycle, initial)
    except SimulationError as error:
        out.add(f"The run failed. Up to then:\n\n{error.run.phases}", phases=_phases(error.run))
        raise
    ranges = result._ranges(arguments.signal)
    signals = {
        row[0]: dict(zip(ranges.titles[1:], (cell.number for cell in row[1:]), strict=True)) for row in ranges.rows
    }
    out.add(ranges, duration=result.duration, signals=signals, events=list(map(dataclasses.asdict, result.events)))
    out.add(f"Energy by phase\n\n{result.phases}", phases=_phases(result))
    out.add(f"Energy by block\n\n{result.energy}", energy=_energy(result.energy))
    if arguments.csv is not None:
        result.to_csv(arguments.csv, *arguments.signal)
        out.add(f"Saved {arguments.csv}", csv=str(arguments.csv))
    _save_plot(arguments.plot, lambda: result.plot(*arguments.signal), out)


def _energy(energy: Energy) -> dict[str, Any]:
    return {term: getattr(energy, term) for term in (*TERMS, "residual")} | dataclasses.asdict(energy)


def _phases(result: Run) -> dict[str, Any]:
    return {name: {"duration": part.duration, "energy": _energy(part.energy)} for name, part in result.phases.items()}


def list_modes(arguments: Namespace, out: Output) -> None:
    found = modes(_opened(arguments, out).machine, arguments.count, states=dict(arguments.state))
    out.add(found, **{key: getattr(found, key) for key in ("frequencies_hz", "damping_ratios", "shapes", "states")})
    _save_plot(arguments.plot, found.plot, out)


def transfer(arguments: Namespace, out: Output) -> None:
    machine, states = _opened(arguments, out).machine, dict(arguments.state)
    source, signal = arguments.input or main_input(machine), arguments.output or main_output(machine)
    factors = poles_and_zeros(machine, source, signal, states=states)
    if not factors.gain:
        warn(
            f"{source} does not reach {signal}. If a brake or a clutch is the cause, give its state, "
            "as in --state brake=released or --state clutch=locked."
        )
    out.add(factors, input=source, output=signal, gain=factors.gain, poles=factors.poles + 0j, zeros=factors.zeros + 0j)
    try:
        system = transfer_function(machine, source, signal, states=states)
        fraction = str(system).rpartition("\n\n")[2].strip("\n")
        out.add(fraction, numerator=system.num[0][0], denominator=system.den[0][0])
    except MachineError as error:
        out.add(f"No polynomials. {error}", numerator=None, denominator=None)
    _save_plot(arguments.plot, lambda: frf(machine, source, signal, states=states).plot(), out)


def write_report(arguments: Namespace, out: Output) -> None:
    machine, cycle, initial = _opened(arguments, out)
    path = arguments.output or f"{Path(arguments.model).stem}.html"
    report(machine, path, cycle, initial if cycle else None, at=arguments.at, irregularity=arguments.irregularity)
    out.add(f"Saved {path}", report=str(path))
