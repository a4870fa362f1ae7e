"""Fits chosen parameters of a machine to measured traces or to a frequency response."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._errors import MachineError, collected_warnings, warn
from ..._types import Floats, Quantity
from ..._units import has_unit, to_si, to_si_array
from ...display._shown_units import shown
from ...display._summary import Printable, Summary, Table, Value
from ...graph._layout import find_argument
from ...graph._machine import Machine, layout_of
from ...graph._signals import unknown_signal
from ..linear._channels import channels
from ..linear._response import frf
from ..simulation._cycle import Cycle, Phase
from ..simulation._simulate import simulate
from ..simulation._start import Initial, read_values
from ._estimation import Estimate, Problem, Unknown, rms
from ._variants import declaration

Parameters = str | Sequence[str] | Mapping[str, Quantity]

_RTOL = 1e-11
"""A fit differentiates runs by their parameters, which magnifies the integrator's error."""


class _Data(NamedTuple):
    """What was fitted to, at the times or the frequencies `x`. A response has the units of its `output` and `input`."""

    x: Floats
    measured: dict[str, Floats]
    units: Mapping[str, str | None]
    output: str | None = None
    input: str | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Printable):
    """Fitted `values` and their `standard_errors` by name, in SI, and the `machine` that has them.

    An error is infinite where the data leave the value open. `correlation` is the matrix of the
    errors' correlations, in the order of `values`. `residuals` are measured minus fitted, by
    signal. `warnings` repeats those that the fit gave.
    """

    machine: Machine
    values: dict[str, float]
    standard_errors: dict[str, float]
    units: dict[str, str]
    correlation: Floats
    residuals: dict[str, Floats]
    warnings: tuple[str, ...]
    _data: _Data

    def _summary(self) -> Summary:
        rows = [
            [name, Value(x, self.units[name]), Value(self.standard_errors[name], self.units[name])]
            for name, x in self.values.items()
        ]
        units = {"phase": "rad"} if self._data.input else self._data.units
        misfits = [[name, Value(rms(x[np.isfinite(x)]), units.get(name))] for name, x in self.residuals.items()]
        tables = Table(["parameter", "value", "standard error"], rows), Table(["signal", "RMS misfit"], misfits)
        return [f"Fit of {self.machine.name!r}", *tables, *self.warnings]

    def plot(self, *, axes: Any = None) -> Any:
        """Two panels for each signal: the measured and the fitted values, and the residuals. Returns the axes."""
        from ...display.plots._charts import finished, logarithmic
        from ...display.plots._design_plots import Comparison, comparisons

        x, measured, units, output, input = self._data
        title, rows = f"Fit of {self.machine.name!r}", []
        if input is None or output is None:
            for name, misses in self.residuals.items():
                y = measured[name]
                rows.append(Comparison((name, units[name]), y, y - misses, ("residual", units[name]), misses))
            return finished(comparisons(axes, title, ("time", "s"), x, rows))

        order = np.argsort(x)
        sizes, misses = measured["log magnitude"][order], self.residuals["log magnitude"][order]
        above, below = shown(units[output]), shown(units[input])
        ends = (text if text.isalnum() else f"({text})" for text in (above.unit or "1", below.unit))
        unit = "/".join(ends) if below.unit else units[output]
        size = np.exp(sizes) * (above.factor / below.factor if below.unit else 1.0)
        rows.append(
            Comparison(("magnitude", unit), size, size / np.exp(misses), ("residual", "dB"), misses * 20 / math.log(10))
        )
        if "phase" in measured:
            misses = self.residuals["phase"][order]
            fitted = measured["phase"][order] - misses
            fitted[np.isfinite(fitted)] = np.unwrap(fitted[np.isfinite(fitted)])
            rows.append(Comparison(("phase", "rad"), fitted + misses, fitted, ("residual", "rad"), misses))
        made = comparisons(axes, f"{title}: {output} over {input}", ("frequency", "Hz"), x[order], rows)
        logarithmic(made[0], "y")
        for each in made if x.min() > 0 else ():
            logarithmic(each, "x")
        return finished(made)


def fit_trace(
    machine: Machine,
    parameters: Parameters,
    time: Any,
    measured: Mapping[str, Any],
    *,
    cycle: Cycle | Phase | None = None,
    initial: Initial = None,
) -> Fit:
    """Fit parameters so that a simulation matches `measured`, which is {signal: values at `time`}.

    `parameters` are names such as "shaft.stiffness", or a dictionary of their starting values.
    The run starts at time 0 from `initial`, and follows the `cycle` or else the machine's own
    inputs. A name that is also in the dictionary `initial` fits that initial value. With "steady",
    each trial starts from its own steady state. NaN marks a missing sample.
    """
    times, layout = to_si_array(time, "s", "`time`"), layout_of(machine)
    given = read_values(layout, initial) if isinstance(initial, Mapping) else {}
    if len(times) < 2 or times[0] < 0 or np.any(np.diff(times) < 0):
        raise MachineError("`time` must hold two or more times, from 0 or later, that never go back.")
    if not isinstance(measured, Mapping) or not measured:
        raise MachineError("`measured` must be a dictionary of signals, such as {'motor.speed': values}.")
    span, starts = _span(cycle, float(times[-1])), _starts(parameters)
    of_blocks = [_unknown(machine, name, start) for name, start in starts.items() if name not in given]
    _check_not_overruled(machine, [unknown.name for unknown in of_blocks], span)
    machine = machine.replace({unknown.name: unknown.start for unknown in of_blocks})
    with collected_warnings():  # They would be of the starting values, not of the fitted ones.
        signals = simulate(machine, span, initial, times[:1], progress=False)._samples.units
    for name in measured:
        if name not in signals:
            raise unknown_signal(name, list(signals))
    data = {name: samples(values, signals[name], name, len(times)) for name, values in measured.items()}
    units = {name: signals.get(name) if name in given else declaration(machine, name).unit for name in starts}
    by_name = {unknown.name: unknown for unknown in of_blocks}
    unknowns = [
        by_name.get(name) or Unknown(name, to_si(given[name] if start is None else start, units[name], name))
        for name, start in starts.items()
    ]

    def predict(x: Floats) -> list[Floats]:
        values = dict(zip(starts, x.tolist(), strict=True))
        variant = machine.replace({name: values[name] for name in by_name})
        start = {name: values.get(name, value) for name, value in given.items()} or initial
        run = simulate(variant, span, start, times, _RTOL, progress=False)
        if len(run.time) < len(times):
            raise MachineError(f"The cycle ends at {run.duration:g} s, before the measurement does. Lengthen it.")
        return [run[name] for name in data]

    record = _Data(times, data, {name: signals[name] for name in data})
    return _result(machine, list(by_name), units, record, Problem(predict, unknowns, data).solve())


def fit_frf(
    machine: Machine, parameters: Parameters, input: str, output: str, hz: Any, measured: Any, **linearization: Any
) -> Fit:
    """Fit parameters so that `frf(machine, input, output, hz)` matches `measured`, in SI.

    Complex values are matched in magnitude and phase, and real ones are taken as magnitudes. The
    misfit is relative, so that an antiresonance counts as much as a peak. `parameters` is as in
    `fit_trace`. Further keywords, such as `about` and `states`, go to `frf`.
    """
    layout_of(machine)
    if not isinstance(input, str) or not isinstance(output, str):
        raise MachineError("`fit_frf` takes one input and one output, each a name such as 'motor.torque'.")
    frequencies, starts = to_si_array(hz, "Hz", "`hz`"), _starts(parameters)
    unknowns = [_unknown(machine, name, start) for name, start in starts.items()]
    response = _measured_response(measured, len(frequencies))
    data = {"log magnitude": np.log(np.abs(response))}
    if np.iscomplexobj(response):
        data["phase"] = np.angle(response)

    def predict(x: Floats) -> list[Floats]:
        variant = machine.replace(dict(zip(starts, x.tolist(), strict=True)))
        model = np.ravel(frf(variant, input, output, frequencies, **linearization).frdata)
        if not model.all():
            raise MachineError(f"{output} does not respond to {input} at some of these frequencies. Leave those out.")
        return [np.log(np.abs(model)), np.angle(response) + np.angle(model * response.conjugate())][: len(data)]

    estimate = Problem(predict, unknowns, data).solve(first_signal_first=len(data) > 1)
    fitted = machine.replace(dict(zip(starts, estimate.values.tolist(), strict=True)))
    with collected_warnings():
        ends = channels(fitted, input, output, linearization.get("about"), linearization.get("states"))
    record = _Data(frequencies, data, {name: ends.unit(name) for name in (input, output)}, output, input)
    return _result(machine, list(starts), {name: declaration(machine, name).unit for name in starts}, record, estimate)


def samples(values: Any, unit: str | None, name: str, count: int) -> Floats:
    """Measured values in SI, with NaN for those that are missing."""
    owner = f"A measured value of {name}"
    if hasattr(values, "magnitude"):
        return to_si(1 * values.units, unit, owner) * samples(values.magnitude, unit, name, count)
    if isinstance(values, str) or not np.iterable(values):
        raise MachineError(f"The measured {name} cannot be {values!r}. Give a list or an array of values.")
    converted = [math.nan if isinstance(x, float | np.floating) and x != x else to_si(x, unit, owner) for x in values]
    if len(converted) != count:
        raise MachineError(f"There are {len(converted)} values of {name} for {count} times. Give one for each time.")
    return np.array(converted)


def _flat(values: Any) -> Any:
    try:
        return np.ravel(values)
    except ValueError:  # Rows of unequal lengths.
        return np.empty(0, dtype=object)


def _measured_response(measured: Any, count: int) -> Any:
    if has_unit(measured) or (response := _flat(getattr(measured, "frdata", measured))).dtype.kind not in "fiuc":
        raise MachineError("The measured response must be an array of plain numbers in SI: complex, or magnitudes.")
    if len(response) != count:
        raise MachineError(f"There are {len(response)} measured values for {count} frequencies. Give one for each.")
    if not response.all() or np.isinf(response).any() or (np.isrealobj(response) and np.any(response < 0)):
        raise MachineError(
            "The measured response has a magnitude that is zero, negative or infinite. Leave such points out, and "
            "turn decibels into magnitudes with 10 ** (db / 20)."
        )
    return response


def _starts(parameters: Parameters) -> dict[str, Quantity | None]:
    if isinstance(parameters, Mapping) and parameters:
        return dict(parameters)
    names = [parameters] if isinstance(parameters, str) or not np.iterable(parameters) else list(parameters)
    if not names or not all(isinstance(name, str) for name in names):
        raise MachineError(f"The parameters to fit cannot be {parameters!r}. Give names, such as ['shaft.stiffness'].")
    return dict.fromkeys(names)


def _unknown(machine: Machine, name: str, start: Quantity | None) -> Unknown:
    argument = find_argument(machine.blocks, name)
    declared = argument.declared()
    if declared.whole or declared.count is not None or declared.kind is not None:
        raise MachineError(f"{name} cannot be fitted, since it is not one number that can vary smoothly. Leave it out.")
    start = argument.value if start is None else declared._number(start, name)
    if not isinstance(start, numbers.Real):
        raise MachineError(f"{name} is {start!r}, not a number to start from. Give one, as in {{{name!r}: 1.0}}.")
    return Unknown(name, float(start), max(declared.minimum, declared.above), declared.maximum)


def _span(cycle: Cycle | Phase | None, end: float) -> Cycle:
    """A cycle that ends on a condition goes on under its last settings, for as long as was measured."""
    if cycle is None:
        return Cycle(Phase("run", end))
    if not isinstance(cycle, Cycle | Phase):
        raise MachineError(f"`cycle` cannot be {cycle!r}. Give a Cycle or a Phase, or leave it out.")
    cycle = Cycle(cycle) if isinstance(cycle, Phase) else cycle
    if cycle.duration is None and cycle.repeat == 1:
        return Cycle(*cycle.phases, Phase(f"after {cycle.phases[-1].name}", end))
    if cycle.duration is not None and end > cycle.duration * (1 + 1e-12):
        raise MachineError(f"`time` goes on to {end:g} s, but the cycle ends at {cycle.duration:g} s. Lengthen it.")
    return cycle


def _check_not_overruled(machine: Machine, names: Sequence[str], cycle: Cycle) -> None:
    for name in names:
        if name in cycle.phases[0].settings or name in dict(layout_of(machine).wires):
            raise MachineError(f"{name} cannot be fitted, since the cycle or a wire sets it. Set it on its block only.")


def _result(
    machine: Machine, of_blocks: Sequence[str], units: Mapping[str, str | None], data: _Data, found: Estimate
) -> Fit:
    values, errors = (dict(zip(units, column.tolist(), strict=True)) for column in (found.values, found.errors))
    for doubt in found.doubts:
        warn(doubt)
    return Fit(
        machine.replace({name: values[name] for name in of_blocks}),
        values,
        errors,
        {name: unit or "" for name, unit in units.items()},
        found.correlation,
        dict(zip(data.measured, found.residuals, strict=True)),
        tuple(found.doubts),
        data,
    )
