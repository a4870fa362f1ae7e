"""Time laws: what a user writes for an input that changes. They get their units where they are used."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from . import _profiles as profiles
from ._errors import MachineError, suggestion, warn
from ._limits import DEEPEST_LAW, MOST_LAW_PARTS, check_count
from ._profiles import Piecewise, Profile
from ._types import Quantity
from ._units import has_unit, listed, positive, to_si, to_si_array

TABLE_ARGUMENTS = ("time", "speed", "angle", "position")


class Use(NamedTuple):
    """Where a law is used: the input, its unit, and the stretch of time that the law may fill."""

    owner: str
    unit: str | None
    origin: float = 0.0
    horizon: float | None = 1.0
    present: float = 0.0

    def value(self, quantity: Quantity) -> float:
        return to_si(quantity, self.unit, self.owner)


class Law(ABC):
    """A function of time for any input. Laws combine with numbers and each other by `+`, `-` and `*`."""

    __array_ufunc__ = None
    _from_present = False

    @property
    def _extent(self) -> tuple[int, int]:
        """How many laws it is made of, and how deeply they are nested."""
        return 1, 0

    @abstractmethod
    def _profile(self, use: Use) -> Profile: ...

    @abstractmethod
    def _values(self) -> tuple[Quantity, ...]:
        """The quantities in this law that are in the unit of its input."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__.strip('_').lower()} of {', '.join(map(repr, self._values()[:4]))}>"

    def __add__(self, other: Law | Quantity) -> Law:
        return _combined(self, as_law(other), multiply=False)

    def __mul__(self, other: Law | Quantity) -> Law:
        return _combined(self, as_law(other), multiply=True)

    def __neg__(self) -> Law:
        return self * -1

    def __sub__(self, other: Law | Quantity) -> Law:
        return self + -as_law(other)

    def __rsub__(self, other: Quantity) -> Law:
        return as_law(other) - self

    def __truediv__(self, other: float) -> Law:
        return self * (1 / positive(other, "", "The divisor of a time law"))

    __radd__ = __add__
    __rmul__ = __mul__


def as_law(value: Law | Quantity) -> Law:
    return value if isinstance(value, Law) else _Steps((), (value,))


def starts_from_present(value: object) -> bool:
    """Whether, used alone in a phase, it sets out from its input's present value."""
    return isinstance(value, Law) and value._from_present


def bind(value: Law | Quantity, use: Use) -> Profile:
    """Give a law or a constant its unit and its place in time."""
    return as_law(value)._profile(use)


@dataclass(frozen=True, repr=False)
class _Combined(Law):
    left: Law
    right: Law
    multiply: bool

    @functools.cached_property
    def _extent(self) -> tuple[int, int]:
        left, right = self.left._extent, self.right._extent
        return left[0] + right[0], 1 + max(left[1], right[1])

    def _values(self) -> tuple[Quantity, ...]:
        return self.left._values() + self.right._values()

    def _profile(self, use: Use) -> Profile:
        if self.multiply and all(any(map(has_unit, side._values())) for side in (self.left, self.right)):
            raise MachineError(f"{use.owner} is a product of two laws with units. Give the unit to one factor only.")
        use = use._replace(present=0.0)
        return profiles.Combination(self.left._profile(use), self.right._profile(use), self.multiply)


def _operands(law: Law, multiply: bool) -> list[Law]:
    is_alike = isinstance(law, _Combined) and law.multiply == multiply
    return _operands(law.left, multiply) + _operands(law.right, multiply) if is_alike else [law]  # type: ignore[attr-defined]


def _balanced(laws: list[Law], multiply: bool) -> Law:
    half = len(laws) // 2
    return _Combined(_balanced(laws[:half], multiply), _balanced(laws[half:], multiply), multiply) if half else laws[0]


def _combined(left: Law, right: Law, multiply: bool) -> Law:
    """A long sum is regrouped, since all that reads a law recurses through it."""
    law: Law = _Combined(left, right, multiply)
    check_count(law._extent[0], MOST_LAW_PARTS, "A time law is made of {} others", "Use one md.table for them.")
    if law._extent[1] > DEEPEST_LAW:
        law = _balanced(_operands(law, multiply), multiply)
    check_count(law._extent[1], DEEPEST_LAW, "A time law is nested {} deep", "Write it as a sum, or as an md.table.")
    return law


@dataclass(frozen=True, repr=False)
class _ScaledFromPresent(Law):
    _from_present = True

    law: Law
    factor: float

    def _values(self) -> tuple[Quantity, ...]:
        return self.law._values()

    def _profile(self, use: Use) -> Profile:
        own = self.law._profile(use._replace(present=use.present / self.factor))
        return profiles.Combination(own, profiles.constant(self.factor), multiply=True)


def scaled(law: Law, factor: float) -> Law:
    """As `law * factor`, except that one which sets out from the present value still does."""
    return _ScaledFromPresent(law, factor) if law._from_present else law * factor


@dataclass(frozen=True, repr=False)
class _Steps(Law):
    times: tuple[float, ...]
    levels: tuple[Quantity, ...]

    def _values(self) -> tuple[Quantity, ...]:
        return self.levels

    def _profile(self, use: Use) -> Profile:
        return Piecewise(tuple(use.origin + t for t in self.times), tuple((use.value(y),) for y in self.levels))


@dataclass(frozen=True, repr=False)
class _Ramp(Law):
    _from_present = True

    to: Quantity
    start: float
    duration: float | None

    def _values(self) -> tuple[Quantity, ...]:
        return (self.to,)

    def _profile(self, use: Use) -> Profile:
        end = use.horizon if self.duration is None else self.start + self.duration
        if end is None or end <= self.start:
            reason = "no fixed end" if end is None else f"an end at {end:g} s, and the ramp starts at {self.start:g} s"
            raise MachineError(f"The ramp on {use.owner} has no duration: its phase has {reason}. Give it `duration=`.")
        return Piecewise.through([use.origin + self.start, use.origin + end], [use.present, use.value(self.to)])


@dataclass(frozen=True, repr=False)
class _Sine(Law):
    amplitude: Quantity
    hz: float
    phase: float

    def _values(self) -> tuple[Quantity, ...]:
        return (self.amplitude,)

    def _profile(self, use: Use) -> Profile:
        return profiles.Sine(use.value(self.amplitude), 2 * math.pi * self.hz, self.phase, use.origin)


@dataclass(frozen=True, repr=False)
class Table(Law):
    x: tuple[Quantity, ...]
    y: tuple[Quantity, ...]
    over: str | None
    period: Quantity | None

    def _values(self) -> tuple[Quantity, ...]:
        return self.y

    def _profile(self, use: Use) -> Profile:
        if self.over not in (None, "time"):
            raise MachineError(
                f"{use.owner} combines a table over {self.over} with a time law. Put the table on a block of its own."
            )
        try:
            return self._curve("s", use)
        except MachineError as error:
            hint = ' Without `over=`, such as over="speed", a table is against time.' * any(map(has_unit, self.x))
            raise MachineError(f"{error}{hint}") from None

    def _curve(self, x_unit: str | None, use: Use) -> Piecewise:
        x = to_si_array(self.x, x_unit, f"An x value of the table on {use.owner}").tolist()
        for row, (before, after) in enumerate(zip(x, x[1:], strict=False), start=2):
            if after < before:
                raise MachineError(
                    f"The table on {use.owner} goes back from {before:g} to {after:g} in row {row}. Sort it by x."
                )
        period = None if self.period is None else positive(self.period, x_unit, f"The period on {use.owner}")
        if x_unit == "rad" and period in (360, 720):
            raise MachineError(f"The table on {use.owner} has a period of {period:g} rad. For degrees, use np.radians.")
        if period is not None and x[-1] - x[0] > period * (1 + 1e-12):
            raise MachineError(
                f"The table on {use.owner} spans {x[-1] - x[0]:g}, more than its period of {period:g}. "
                "Give one period only, in the unit of x."
            )
        if period is not None:
            x = [min(value, x[0] + period) for value in x]
        return Piecewise.through([use.origin + value for value in x], [use.value(y) for y in self.y], period)


@dataclass(frozen=True)
class Grid:
    speed: tuple[Quantity, ...]
    torque: tuple[Quantity, ...]
    values: tuple[tuple[Quantity, ...], ...]

    def _slices(self, owner: str) -> list[tuple[Table, Table]]:
        """For each torque, the values against speed and a weight against torque. Their products sum to the map."""
        torque = tuple(to_si_array(self.torque, "N m", f"A torque of the table on {owner}").tolist())
        weights = [tuple(float(j == k) for j in range(len(torque))) for k in range(len(torque))]
        columns = zip(*self.values, strict=True)
        return [
            (Table(self.speed, y, None, None), Table(torque, w, None, None))
            for y, w in zip(columns, weights, strict=True)
        ]


def step(value: Quantity, at: Quantity = 0) -> Law:
    """0 before the time `at`, and `value` from then on."""
    return _Steps((to_si(at, "s", "The time of a step"),), (0.0, value))


def pulse(value: Quantity, at: Quantity = 0, duration: Quantity | None = None) -> Law:
    """`value` for `duration` from the time `at`, and 0 otherwise."""
    start = to_si(at, "s", "The time of a pulse")
    return _Steps((start, start + positive(duration, "s", "The duration of a pulse")), (0.0, value, 0.0))


def ramp(to: Quantity, start: Quantity = 0, duration: Quantity | None = None) -> Law:
    """Rise from 0 at the time `start` to the value `to` after `duration`, then hold it.

    Used alone in a phase, it starts from the present value instead of 0. Without a `duration`,
    it ends with the phase, or with the run.
    """
    seconds = None if duration is None else positive(duration, "s", "The duration of a ramp")
    return _Ramp(to, to_si(start, "s", "The start time of a ramp"), seconds)


def sine(amplitude: Quantity, hz: Quantity | None = None, phase: Quantity = 0) -> Law:
    """amplitude · sin(2π · hz · t + phase)."""
    angle = to_si(phase, "rad", "The phase of a sine")
    if not has_unit(phase) and angle % 15 == 0 and angle:
        warn(f"A sine has a phase of {angle:g} rad. For degrees, write phase='{angle:g} deg'.")
    return _Sine(amplitude, to_si(hz, "Hz", "The `hz` of a sine"), angle)


def table(x: Any, y: Any, *, over: str | None = None, period: Quantity | None = None) -> Law:
    """Straight lines through the points (x, y). The end values hold outside; a repeated x is a jump.

    `over` says what x is: "time", "speed", "angle" or "position". By default it is time on an
    input, and speed on a parameter such as an efficiency. With a `period` the table repeats.
    """
    if over is not None and over not in TABLE_ARGUMENTS:
        raise MachineError(f"A table cannot be over {over!r}. {suggestion(over, TABLE_ARGUMENTS)}")
    x, y = listed(x, "The x of a table"), listed(y, "The y of a table")
    if len(x) != len(y) or len(x) == 0:
        raise MachineError(f"A table has {len(x)} x values and {len(y)} y values. Give one y for each x, at least one.")
    return Table(tuple(x), tuple(y), over, period)


def efficiency_map(speed: Any, torque: Any, values: Any) -> Grid:
    """A motor's efficiency, with a row of `values` for each speed and a column for each torque.

    It is read at the sizes of speed and torque, bilinearly; the edge values hold outside.
    """
    rows = (tuple(listed(row, "A row of an efficiency map")) for row in listed(values, "The rows of an efficiency map"))
    speeds, torques = (
        listed(speed, "The speeds of an efficiency map"),
        listed(torque, "The torques of an efficiency map"),
    )
    grid = Grid(tuple(speeds), tuple(torques), tuple(rows))
    if not grid.speed or not grid.torque or [len(row) for row in grid.values] != [len(grid.torque)] * len(grid.speed):
        raise MachineError(
            f"An efficiency map with {len(grid.speed)} speeds and {len(grid.torque)} torques needs "
            f"{len(grid.speed)} rows of {len(grid.torque)} values."
        )
    return grid
