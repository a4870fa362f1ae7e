"""All that one drive can reach: its limits, the extremes of a signal, and where a signal has a value."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import optimize

from ..._errors import MachineError
from ..._types import Floats, Quantity
from ..._units import to_si
from ...blocks._linkage import Linkage
from ...display._summary import Printable, Summary, Value, facts, quantity
from ...geometry._paths import TURN
from ._kinematics import kinematics
from ._linkage_drives import find_drives, mechanism_of, path_of
from ._linkage_motion import Kinematics

Signal = str | Callable[[Kinematics], Any]
_SAMPLES_PER_STATION = 16


@dataclass(frozen=True, repr=False)
class Stroke(Printable):
    """The extremes of a signal, and the values of the drive at which it has them and at which it reverses.

    For a drive that turns fully these lie in its first turn from 0, and `time_ratio` is the longer
    of its two ways between the extremes over the shorter. For any other it is None.
    """

    minimum: float
    maximum: float
    at_minimum: float
    at_maximum: float
    dead_points: tuple[float, ...]
    time_ratio: float | None
    _curve: ClassVar[Any] = None
    """From `stroke`: the name of the linkage, and the drive and the signal, each as (name, values, unit)."""

    @property
    def span(self) -> float:
        """The length of the stroke, or the angle of the swing."""
        return self.maximum - self.minimum

    def plot(self, *, axes: Any = None) -> Any:
        """Plot the signal over all that the drive can reach, with its extremes and dead points. Returns the axes."""
        from ...display.plots._motion_plots import Series, stroke_plot

        if self._curve is None:
            raise MachineError("This Stroke has only its extremes, and no curve to plot. Get one from md.stroke.")
        name, drive, signal = self._curve
        extremes = np.array([[self.at_minimum, self.minimum], [self.at_maximum, self.maximum]])
        return stroke_plot(name, Series(*drive), Series(*signal), extremes, self.dead_points, axes)

    def _summary(self) -> Summary:
        name, (drive, _, along), (signal, _, unit) = self._curve or (None, *[("the drive", None, None)] * 2)
        dead = ", ".join(quantity(place, along) for place in self.dead_points) or "none"
        return [
            f"Stroke of {signal} in {name!r}" if name else "Stroke",
            facts(
                ("span", Value(self.span, unit)),
                ("minimum", Value(self.minimum, unit)),
                ("maximum", Value(self.maximum, unit)),
                (f"{drive} at the minimum", Value(self.at_minimum, along)),
                (f"{drive} at the maximum", Value(self.at_maximum, along)),
                None if self.time_ratio is None else ("time ratio", self.time_ratio),
            ),
            f"Dead points: {dead}",
        ]


def reach(linkage: Linkage, drive: str | None = None) -> tuple[float, float]:
    """The lowest and the highest value to which a drive can be moved from the drawing; infinite for a full crank."""
    path = _Scan(linkage, drive, "").path
    return path.low, path.high


def whole_motion(linkage: Linkage) -> Kinematics:
    """The statics of one degree of freedom in equal steps of its first drive, over a cycle or all that it can reach."""
    scan = _Scan(linkage, None, "")
    grid = scan.grid()
    return scan.motion(np.linspace(grid[0], grid[-1], 361))


def stroke(linkage: Linkage, of: Signal, drive: str | None = None) -> Stroke:
    """The stroke of a signal such as "ram.position", over all that the drive can reach.

    `of` may also be a function that makes an array from the result of `kinematics`.
    """
    scan = _Scan(linkage, drive, of)
    grid = scan.grid()
    values, period = scan.values(grid), scan.path.period
    if period is not None and abs(values[-1] - values[0]) > 1e-7 * np.ptp(values) + 1e-12 * np.abs(values).max():
        raise scan.mechanism.error(f"has no stroke of {of!r}, which grows with every turn. Choose one that reverses.")
    dead = scan.reversals(grid)
    places = np.array([*dead, *([] if period and dead else grid[[0, -1]])])
    extremes, usual = scan.values(places), np.median(np.abs(scan.values(np.linspace(grid[0], grid[-1], 9))))
    if period is None and np.abs(extremes).max() > 1e4 * usual > 0:
        raise scan.mechanism.error(
            f"has no stroke of {of!r}, which grows without bound at an end of the drive's reach."
        )
    low, high = int(np.argmin(extremes)), int(np.argmax(extremes))
    ratio = None
    if period is not None and dead:
        way = abs(places[high] - places[low])
        ratio = float(max(way, period - way) / min(way, period - way))
    least, most = float(extremes[low]), float(extremes[high])
    found = Stroke(least, most, float(places[low]), float(places[high]), tuple(dead), ratio)
    signal = (of, values, scan.motion(grid[:1])._unit(of)) if isinstance(of, str) else ("value", values, None)
    vars(found).update(_curve=(scan.mechanism.name, (scan.drive.signals[0], grid, scan.drive.unit), signal))
    return found


def inverse_kinematics(linkage: Linkage, of: Signal, value: Quantity, drive: str | None = None) -> Floats:
    """Every value of the drive at which a signal has `value`, ascending; for a full crank, in its first turn from 0."""
    scan = _Scan(linkage, drive, of)
    grid = scan.grid()
    unit = scan.motion(grid[:1])._unit(of) if isinstance(of, str) else None
    wanted = to_si(value, unit, f"The wanted {of}")
    grid = np.unique([*grid, *scan.reversals(grid)])
    values = scan.values(grid)
    measure = scan.mechanism.measures.get(of) if isinstance(of, str) else None
    turns = np.zeros(1)
    if measure is not None and measure.unit == "rad":
        turns = math.floor((values.min() - wanted) / TURN) + np.arange(np.ptp(values) / TURN + 2)
    found: list[float] = []
    for goal in wanted + TURN * turns:
        misses = np.where(np.abs(values - goal) > 1e-13 * np.abs(values).max(), values - goal, 0.0)
        found += grid[misses == 0].tolist()
        for k in np.flatnonzero(misses[:-1] * misses[1:] < 0):
            found.append(_root(lambda at, goal=goal: scan.values(at) - goal, grid[k], grid[k + 1]))  # type: ignore[misc]
    if not found:
        raise scan.mechanism.error(
            f"cannot bring {of} to {wanted:.6g}: as drawn, it runs from {values.min():.6g} to {values.max():.6g}. "
            "Ask for a value in that range."
        )
    return np.array(scan.distinct(found))


def _root(function: Callable[[Floats], Floats], low: float, high: float) -> float:
    return float(optimize.brentq(lambda at: function(np.array([at]))[0], low, high, xtol=1e-14))


def _takes_one_argument(function: Any) -> bool:
    try:
        inspect.signature(function).bind(None)
    except (TypeError, ValueError) as error:
        return isinstance(error, ValueError)  # A built-in function may not tell.
    return True


class _Scan:
    """One signal as a function of one drive."""

    def __init__(self, linkage: Linkage, drive: str | None, signal: Signal) -> None:
        self._linkage, self._signal, self.mechanism = linkage, signal, mechanism_of(linkage)
        if not isinstance(signal, str) and not _takes_one_argument(signal):
            raise self.mechanism.error(
                f"cannot follow {signal!r}. Give the name of a signal, or a function such as "
                "`lambda motion: motion['A.x'] - motion['B.x']`."
            )
        if self.mechanism.assembly.dof != 1:
            raise self.mechanism.error(
                f"has {self.mechanism.assembly.dof} degrees of freedom, and this needs one. Use md.kinematics, which "
                "takes several drives, or fix a link to the ground."
            )
        (self.drive,) = find_drives(self.mechanism, drive)
        self.path = path_of(self.mechanism, self.drive)

    def grid(self) -> Floats:
        """Values of the drive, dense where the linkage moves fast."""
        stations, period = self.path.stations, self.path.period
        steps = np.arange((len(stations) - 1) * _SAMPLES_PER_STATION + 1) / _SAMPLES_PER_STATION
        grid = np.interp(steps, np.arange(len(stations)), stations)
        return np.unique(grid if period is None else [0.0, *(grid[:-1] % period), period])

    def motion(self, at: Floats) -> Kinematics:
        place = {"angle" if self.drive.is_angle else "position": at}
        return kinematics(self._linkage, self.drive.name, settings=None, **place)

    def values(self, at: Floats) -> Floats:
        motion = self.motion(at)
        values = np.asarray(self._signal(motion) if callable(self._signal) else motion[self._signal], dtype=float)
        if values.shape != at.shape:
            raise self.mechanism.error(f"cannot follow {self._signal!r}. Make it return one value for each row.")
        return values

    def slopes(self, at: Floats) -> Floats:
        measure = self.mechanism.measures.get(self._signal) if isinstance(self._signal, str) else None
        if measure is not None and measure.order == 0:
            return np.asarray(self.motion(at).influence(str(self._signal)))
        step = 1e-6 * (1.0 if self.drive.is_angle else self.mechanism.skeleton.size)
        low, high = self.path.ends if self.path.period is None else (-math.inf, math.inf)
        ahead, behind = np.minimum(at + step, high), np.maximum(at - step, low)
        return np.asarray((self.values(ahead) - self.values(behind)) / (ahead - behind))

    def reversals(self, grid: Floats) -> list[float]:
        if self.path.period is not None:
            grid = np.concatenate([grid[-4:-1] - self.path.period, grid, grid[1:4] + self.path.period])
        slopes, values = self.slopes(grid), self.values(grid)
        if np.ptp(values) <= 1e-12 * max(np.abs(values).max(), self.mechanism.skeleton.size):
            return []
        moving = np.flatnonzero(np.abs(slopes) > 1e-8 * np.ptp(values) / np.ptp(grid))
        turns = np.flatnonzero(slopes[moving[:-1]] * slopes[moving[1:]] < 0)
        return self.distinct([_root(self.slopes, grid[moving[k]], grid[moving[k + 1]]) for k in turns])

    def distinct(self, places: list[float]) -> list[float]:
        """Ascending, within one period, and each once."""
        if (period := self.path.period) is not None:
            places = [max(0.0, (place + 1e-9) % period - 1e-9) for place in places]
        places = sorted(places)
        return [place for place, last in zip(places, [-math.inf, *places], strict=False) if place - last > 1e-8]
