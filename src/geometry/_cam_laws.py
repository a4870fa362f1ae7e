"""Cam laws: the lift of a follower against the angle of its cam."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import MachineError, suggestion
from .._laws import Law, Table
from .._types import Floats, Quantity
from .._units import has_unit, one_or_many, positive, to_si, to_si_array
from ..display._summary import Printable, Summary
from . import _cam_views as views
from ._cam_curves import UNIT_RISES, Curve, Piece, spline
from ._values import Frozen, plain

_FEWEST_POINTS = 6
_CLOSED = 1e-9


@dataclass(frozen=True)
class Segment:
    """A part of a cam law: the follower moves by `height` while the cam turns by `width`."""

    text: str
    width: float
    height: float = 0.0
    unit: str | None = None
    shape: tuple[Piece, ...] = field(default=(Piece(0.0, (0.0,)),))
    name: str = "dwell"

    def __repr__(self) -> str:
        return self.text


def dwell(over: Quantity) -> Segment:
    """A segment of a `CamLaw` in which the follower rests while the cam turns by the angle `over`."""
    return Segment(f"dwell({over!r})", positive(over, "rad", "The angle of a dwell"))


def rise(lift: Quantity, over: Quantity, law: str | Law = "cycloidal") -> Segment:
    """A segment of a `CamLaw` that moves the follower away from the cam by `lift`, in the cam angle `over`.

    `lift` is a length, or an angle for an oscillating follower. `law` is "harmonic", "cycloidal",
    "3-4-5", "4-5-6-7", "modified sine", "modified trapezoid", or an `md.table(x, y)` with the shape
    of the move, which is scaled to fit. Every move starts and ends at rest.
    """
    return _move("rise", 1, lift, over, law)


def fall(lift: Quantity, over: Quantity, law: str | Law = "cycloidal") -> Segment:
    """A segment of a `CamLaw` that lets the follower back toward the cam by `lift`. See `rise`."""
    return _move("fall", -1, lift, over, law)


def _move(kind: str, sign: int, lift: Quantity, over: Quantity, law: str | Law) -> Segment:
    owner = f"The lift of a {kind}"
    unit = _unit_of([lift], owner)
    height, width = sign * positive(lift, unit, owner), positive(over, "rad", f"The angle of a {kind}")
    if isinstance(law, Table):
        x, y, _ = _points(law.x, law.y, None)
        if abs(y[-1] - y[0]) <= _CLOSED * np.ptp(y):
            raise MachineError(
                f"The table of a {kind} ends where it starts, at {y[0]:g}. Give one move, or use CamLaw.from_table."
            )
        shape, name = spline((x - x[0]) / (x[-1] - x[0]), (y - y[0]) / (y[-1] - y[0]), periodic=False), "<table>"
    elif isinstance(law, str) and law in UNIT_RISES:
        shape, name = UNIT_RISES[law], repr(law)
    else:
        raise MachineError(f"The law of a {kind} cannot be {law!r}. {suggestion(law, UNIT_RISES)} Or give an md.table.")
    return Segment(
        f"{kind}({lift!r}, {over!r}, {name})",
        width,
        height,
        unit,
        shape,
        f"{kind}, {law if isinstance(law, str) else 'table'}",
    )


def _unit_of(lifts: Iterable[Quantity], owner: str) -> str | None:
    """Whether lifts are in "m" or in "rad", going by the first that has a unit. None for plain numbers."""
    lift = next((lift for lift in lifts if has_unit(lift)), None)
    if lift is None:
        return None
    for unit in ("m", "rad"):
        with contextlib.suppress(MachineError):
            to_si(lift, unit, owner)
            return unit
    raise MachineError(f"{owner} cannot be {lift!r}: give a length or an angle, such as '20 mm' or '15 deg'.")


def _points(angles: Any, lifts: Any, angle_unit: str | None) -> tuple[Floats, Floats, str | None]:
    owner = "A lift in a cam table"
    unit = _unit_of(lifts, owner) if np.iterable(lifts) and not isinstance(lifts, str) else None
    x, y = to_si_array(angles, angle_unit, "An angle in a cam table"), to_si_array(lifts, unit, owner)
    if len(x) != len(y) or len(x) < _FEWEST_POINTS:
        raise MachineError(
            f"A cam table has {len(x)} angles and {len(y)} lifts. Give one lift for each of at least "
            f"{_FEWEST_POINTS} angles."
        )
    if (stalls := np.diff(x) <= 0).any():
        row = int(stalls.argmax())
        raise MachineError(
            f"A cam table goes from {x[row]:g} to {x[row + 1]:g} in row {row + 2}. Make its angles rise."
        )
    return x, y, unit


def _degrees_hint(angle: float) -> str:
    return " Plain numbers are radians: write '90 deg' for degrees." if angle > 4 * math.tau else ""


class CamLaw(Frozen, Printable):
    """The lift of a follower over one turn of its cam, from segments that start at the cam angle 0.

    The segments fill 360° and end at the lift that they start from. Lift counts from the lowest
    level between segments, where the follower touches the base circle. It is in m, or in rad for
    an oscillating follower. The methods take one cam angle or many, in any turn.

        CamLaw(rise("20 mm", "120 deg"), dwell("60 deg"), fall("20 mm", "180 deg", "3-4-5"))
    """

    _curve: Curve
    _unit: str | None
    _text: str
    _segments: tuple[tuple[str, float], ...] = ()
    """The name and the first angle of each."""

    def __init__(self, *segments: Segment) -> None:
        for segment in segments:
            if not isinstance(segment, Segment):
                raise MachineError(
                    f"A CamLaw cannot take {segment!r}. Give it md.rise, md.dwell and md.fall, each as an argument."
                )
        starts = np.cumsum([0.0, *(segment.width for segment in segments)])
        levels = np.cumsum([0.0, *(segment.height for segment in segments)])
        units = {segment.unit for segment in segments} - {None}
        if len(units) > 1:
            raise MachineError(f"The CamLaw {segments} mixes lengths and angles. Give all its lifts as one kind.")
        if abs(starts[-1] - math.tau) > _CLOSED * math.tau:
            raise MachineError(
                f"The segments of a CamLaw span {math.degrees(starts[-1]):.10g} deg. Make them fill 360 deg, with a "
                f"dwell if need be.{_degrees_hint(starts[-1])}"
            )
        if abs(levels[-1]) > _CLOSED * np.ptp(levels):
            raise MachineError(
                f"A CamLaw ends at a lift of {levels[-1]:g} from its start. Make its falls add up to its rises."
            )
        pieces = [
            piece.stretched(start, segment.width, level, segment.height)
            for segment, start, level in zip(segments, starts, levels - levels.min(), strict=False)
            for piece in segment.shape
        ]
        self._keep(pieces, next(iter(units), None), f"CamLaw({', '.join(map(repr, segments))})")
        vars(self).update(_segments=tuple(zip((segment.name for segment in segments), starts.tolist(), strict=False)))

    @classmethod
    def from_table(cls, angles: Any, lifts: Any) -> CamLaw:
        """A periodic quintic spline through lifts over one turn, counted from the lowest of them.

        The point 360° after the first may be left out. The spline passes through every point, so
        noise and rounding in the lifts show in the acceleration.
        """
        x, y, unit = _points(angles, lifts, "rad")
        gap = x[0] + math.tau - x[-1]
        if not -_CLOSED * math.tau <= gap <= 2 * np.diff(x).max():
            raise MachineError(
                f"A cam table spans {math.degrees(x[-1] - x[0]):.10g} deg. Give points all around one turn, those of "
                f"the dwells included.{_degrees_hint(x[-1] - x[0])}"
            )
        if gap <= _CLOSED * math.tau:
            if abs(y[-1] - y[0]) > _CLOSED * np.ptp(y):
                raise MachineError(f"A cam table starts at {y[0]:g} and ends its turn at {y[-1]:g}. Make them equal.")
            x, y = x[:-1], y[:-1]
        law = cls.__new__(cls)
        pieces = spline(np.r_[x, x[0] + math.tau], np.r_[y, y[0]] - y.min(), periodic=True)
        law._keep(pieces, unit, f"CamLaw.from_table(<{len(x)} points>)")
        return law

    def _keep(self, pieces: Sequence[Piece], unit: str | None, text: str) -> None:
        vars(self).update(_curve=Curve(pieces), _unit=unit, _text=text)

    def _derivative(self, angle: Any, order: int, speed: Quantity = 1) -> Any:
        rate = to_si(speed, "rad/s", "The speed of a cam")
        return plain(self._curve.at(one_or_many(angle, "rad", "A cam angle"), order) * rate**order)

    def lift(self, angle: Any) -> Any:
        """The follower's distance, or angle, from its place on the base circle."""
        return self._derivative(angle, 0)

    def velocity(self, angle: Any, speed: Quantity = 1) -> Any:
        """The first derivative of the lift: by cam angle, or by time if the cam's constant `speed` is given."""
        return self._derivative(angle, 1, speed)

    def acceleration(self, angle: Any, speed: Quantity = 1) -> Any:
        """The second derivative of the lift, like `velocity`. At a jump it has the value that follows."""
        return self._derivative(angle, 2, speed)

    def jerk(self, angle: Any, speed: Quantity = 1) -> Any:
        """The third derivative of the lift, like `acceleration`."""
        return self._derivative(angle, 3, speed)

    @property
    def stroke(self) -> float:
        """The largest lift."""
        return self._curve.largest(np.positive, [0])

    @property
    def peak_velocity(self) -> float:
        """The largest size of the velocity, per rad of cam angle."""
        return self._curve.largest(np.abs, [1])

    @property
    def peak_acceleration(self) -> float:
        """The largest size of the acceleration, per rad² of cam angle."""
        return self._curve.largest(np.abs, [2])

    @property
    def peak_jerk(self) -> float:
        """The largest size of the jerk, per rad³ of cam angle. It is infinite if the acceleration jumps."""
        jumps = np.abs(self._curve.jumps(2)).max() > 1e-6 * self.peak_acceleration
        return math.inf if jumps else self._curve.largest(np.abs, [3])

    def plot(self, *, speed: Quantity | None = None, axes: Any = None) -> Any:
        """Plot the lift and three derivatives, by cam angle or by time at a constant `speed`. Returns the four axes."""
        return views.plot_law(self, self._unit, speed, axes)

    def _summary(self) -> Summary:
        return ["Cam law", *views.law_summary(self, self._unit)]

    def __repr__(self) -> str:
        return self._text
