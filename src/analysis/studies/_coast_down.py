"""Passive resistance from the way that a machine slows down by itself."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import nnls

from ..._errors import MachineError, suggestion, warn
from ..._types import Floats, Quantity
from ..._units import positive, to_si, to_si_array
from ...display._summary import Printable, Summary, Table, Value, quantity
from ...graph._machine import Machine
from ..steady._reduce import reduce
from ._estimation import Problem, Unknown
from ._fit import samples

_POWERS = {"dry": 0, "viscous": 1, "quadratic": 2}


@dataclass(frozen=True, repr=False, eq=False)
class CoastDown(Printable):
    """The resistance at the port `at`: dry + viscous · |speed| + quadratic · speed².

    It is in N·m against rad/s, or at a translating port in N against m/s. `speed` is that at the
    start, and `inertia` is the machine's, reduced to the port. From a trace, `standard_errors`
    has an entry for each fitted term and for "speed", and `residuals` are measured minus fitted speeds.
    """

    at: str
    translating: bool
    inertia: float
    speed: float
    dry: float
    viscous: float
    quadratic: float
    standard_errors: dict[str, float]
    residuals: Floats
    warnings: tuple[str, ...]
    _time: Floats

    @property
    def passive_resistance(self) -> float:
        """The sum of the terms at the starting speed."""
        return self.dry + self.viscous * abs(self.speed) + self.quadratic * self.speed**2

    def _heading(self) -> str:
        return f"Coast-down at {self.at!r}, with {quantity(self.inertia, 'kg' if self.translating else 'kg·m²')}"

    def _units(self) -> dict[str, str]:
        effort, way = ("N", "m") if self.translating else ("N·m", "rad")
        return {"dry": effort, "viscous": f"{effort}·s/{way}", "quadratic": f"{effort}·s²/{way}²", "speed": f"{way}/s"}

    def _summary(self) -> Summary:
        units, errors = self._units(), self.standard_errors
        rows = [
            [name, Value(getattr(self, name), units[name]), *([Value(errors[name], units[name])] if errors else [])]
            for name in errors or ("dry", "speed")
        ]
        return [self._heading(), Table(["term", "value", "standard error"][: len(rows[0])], rows), *self.warnings]

    def plot(self, *, axes: Any = None) -> Any:
        """The measured and the fitted speed against time, and the resistance against speed. Returns two axes."""
        from ...display.plots._axes import panels
        from ...display.plots._charts import Curve, draw

        def fitted(time: Floats) -> Floats:
            rates = (getattr(self, term) / self.inertia for term in _POWERS)
            return math.copysign(1, self.speed) * _speeds(time - self._time[0], abs(self.speed), *rates)

        units, time = self._units(), np.linspace(self._time[0], self._time[-1], 400)
        if len(self.residuals):
            measured = Curve("measured", self._time, fitted(self._time) + self.residuals, "samples")
        else:
            measured = Curve("measured", self._time, [self.speed, 0.0], "open point")
        model = Curve("fitted" if len(self.residuals) else "assumed", time, fitted(time), "main")
        speeds = np.linspace(model.y[-1], self.speed, 200)
        terms = {term: getattr(self, term) * np.abs(speeds) ** power for term, power in _POWERS.items()}
        whole = np.sum(list(terms.values()), axis=0)
        parts = [Curve(term, speeds, y, "part") for term, y in terms.items() if y[-1] > 1e-6 * whole[-1]]
        curves = (
            [*parts, Curve("total", speeds, whole, "main")] if len(parts) != 1 else [parts[0]._replace(style="main")]
        )
        upper, lower = made = panels(axes, 2, self._heading(), 2.7, sharex=False)
        draw(upper, ("time", "s"), ("speed", units["speed"]), [measured, model])
        draw(lower, ("speed", units["speed"]), ("resistance", units["dry"]), curves)
        lower.set_ylim(0, 1.1 * whole.max() or 1.0)
        return made


def coast_down(
    machine: Machine,
    at: str,
    speed: Any,
    time: Any,
    *,
    terms: str | Sequence[str] | None = None,
    hold: str | Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    states: Mapping[str, str] | None = None,
) -> CoastDown:
    """The whole resistance that slows the unpowered machine, reduced to the port `at`.

    With one `speed` and the `time` from there to rest, the resistance is taken as constant. With
    a trace of speeds and their times, the `terms` "dry", "viscous" and "quadratic" are fitted.
    The machine gives only its inertia; `hold`, `settings` and `states` are those of `reduce`.
    """

    def reduction(speed: Quantity) -> tuple[float, bool]:
        reduced = reduce(machine, at, speed, hold=hold, settings=settings, states=states)
        if reduced.inertia <= 0:
            raise MachineError(
                f"{machine.name!r} has no inertia at {at!r}, so it cannot coast. Give its blocks theirs."
            )
        return reduced.inertia, reduced.translating

    is_trace = [np.iterable(value) and not isinstance(value, str) for value in (speed, time)]
    if is_trace[0] != is_trace[1]:
        raise MachineError("Give one `speed` and the `time` to rest, or a list of speeds and a list of their times.")
    if not is_trace[0]:
        if terms is not None and _terms(terms) != ["dry"]:
            raise MachineError("A stopping time gives only the dry term. For others, give a trace of speeds and times.")
        inertia, translating = reduction(speed)
        if not (start := to_si(speed, "m/s" if translating else "rad/s", "`speed`")):
            raise MachineError("`speed` cannot be 0. Give the speed from which the machine coasts.")
        stop = positive(time, "s", "The stopping time")
        dry = inertia * abs(start) / stop
        return CoastDown(at, translating, inertia, start, dry, 0.0, 0.0, {}, np.empty(0), (), np.array([0.0, stop]))

    times = to_si_array(time, "s", "`time`")
    if len(times) < 3 or np.any(np.diff(times) < 0) or times[-1] == times[0]:
        raise MachineError("`time` must hold three or more times that advance. Check the order: `speed`, then `time`.")
    first = next((value for value in speed if np.any(value == value)), 0)
    inertia, translating = reduction(first)
    speeds = samples(speed, "m/s" if translating else "rad/s", "the speed", len(times))
    return _from_trace(at, translating, inertia, times, speeds, _terms(list(_POWERS) if terms is None else terms))


def _terms(terms: str | Sequence[str]) -> list[str]:
    listed: list[Any] = [terms] if isinstance(terms, str) or not np.iterable(terms) else list(terms)
    for term in listed or [terms]:
        if not isinstance(term, str) or term not in _POWERS:
            raise MachineError(f"A coast-down has no term {term!r}. {suggestion(term, _POWERS)}")
    return [term for term in _POWERS if term in listed]


def _speeds(time: Floats, start: float, a: float, b: float, c: float) -> Floats:
    """The solution of w' = -(a + b·w + c·w²), which stays at zero once it gets there.

    It is a ratio of linear functions of g = tanh(r·t) / r, with r² = b²/4 - a·c. For r² < 0, g
    is a tangent, and rest is reached before its pole.
    """
    square = b * b / 4 - a * c
    r = math.sqrt(abs(square))
    g = time if not r else np.tanh(r * time) / r if square > 0 else np.tan(np.minimum(r * time, math.pi / 2)) / r
    return np.maximum((start - (a + b * start / 2) * g) / (1 + (b / 2 + c * start) * g), 0.0)


def _first_guess(time: Floats, speed: Floats, terms: Sequence[str]) -> list[float]:
    """The starting speed and the decelerations, from the integral of the equation, which is linear in them."""
    top = np.nanmax(speed)
    moving = speed > 0.05 * top
    time, relative = time[moving], speed[moving] / top
    columns = [-cumulative_trapezoid(relative ** _POWERS[term], time, initial=0) for term in terms]
    start, *rates = nnls(np.column_stack([np.ones(len(time)), *columns]), relative)[0].tolist()
    return [start * top, *(rate * top ** (1 - _POWERS[term]) for term, rate in zip(terms, rates, strict=True))]


def _from_trace(
    at: str, translating: bool, inertia: float, times: Floats, speeds: Floats, terms: list[str]
) -> CoastDown:
    known = speeds[np.isfinite(speeds)]
    sense = -1.0 if known.sum() < 0 else 1.0
    third = len(known) // 3
    if not third or (sense * known[:third]).mean() <= max(0.0, (sense * known[-third:]).mean()):
        raise MachineError("The speed does not fall in this trace. Give only the part after the drive is switched off.")
    clock, times, speeds = times, times - times[0], sense * speeds
    start, *rates = _first_guess(times, speeds, terms)
    whole = inertia * sum(rate * start ** _POWERS[term] for term, rate in zip(terms, rates, strict=True))
    sizes = {term: whole / start ** _POWERS[term] for term in terms}
    unknowns = [
        Unknown(term, max(inertia * rate, 0.01 * sizes[term]), low=0.0, size=sizes[term] / 2)
        for term, rate in zip(terms, rates, strict=True)
    ]

    def predict(x: Floats) -> list[Floats]:
        given = dict(zip(terms, x / inertia, strict=False))
        return [_speeds(times, x[-1], *(given.get(term, 0.0) for term in _POWERS))]

    found = Problem(predict, [*unknowns, Unknown("speed", start, low=0.0)], {"the speed": speeds}).solve()
    values, errors = (dict(zip([*terms, "speed"], column.tolist(), strict=True)) for column in found[:2])
    dry, viscous, quadratic = (values.get(term, 0.0) for term in _POWERS)
    for doubt in found.doubts:
        warn(doubt)
    rest = errors, sense * found.residuals[0], tuple(found.doubts), clock
    return CoastDown(at, translating, inertia, sense * values["speed"], dry, viscous, quadratic, *rest)
