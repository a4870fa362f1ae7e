"""Point-to-point moves: the quickest from rest to rest within limits on speed, acceleration and jerk."""

from __future__ import annotations

import math
from dataclasses import dataclass

from numpy.polynomial import Polynomial

from ._errors import MachineError, suggestion
from ._laws import Law, Use
from ._profiles import Piecewise, Profile
from ._types import Quantity
from ._units import positive, to_si

_ORDERS = {"position": 0, "speed": 1, "acceleration": 2}
_INPUT_UNITS = {"rad": ("rad", 0), "m": ("m", 0), "rad/s": ("rad", 1), "m/s": ("m", 1)}


def _stretches(distance: float, speed: float, acceleration: float, jerk: float) -> list[tuple[float, float, float]]:
    """Each stretch's duration, starting acceleration and jerk. A short move reaches neither limit."""
    rounding = acceleration / jerk
    reachable = acceleration * (math.sqrt(rounding**2 + 4 * distance / acceleration) - rounding) / 2
    if reachable < acceleration * rounding:
        reachable = (distance**2 * jerk / 4) ** (1 / 3)
    top = min(speed, reachable)
    peak = min(acceleration, math.sqrt(top * jerk))
    rise = peak / jerk
    up = [(rise, 0.0, jerk), (top / peak - rise, peak, 0.0), (rise, peak, -jerk)]
    cruise = (distance / top - top / peak - rise, 0.0, 0.0)
    stretches = [*up, cruise, *((duration, -start, -slope) for duration, start, slope in up)]
    return [stretch for stretch in stretches if stretch[0] > 1e-12 * top / peak]


@dataclass(frozen=True, repr=False)
class _Move(Law):
    _from_present = True

    distance: Quantity
    limits: tuple[Quantity, Quantity, Quantity | None]
    at: float
    gives: str | None

    def _values(self) -> tuple[Quantity, ...]:
        return (self.distance,)

    def _reading(self, input_unit: str | None) -> tuple[str | None, int]:
        """The unit of its distance, if that of the input shows it, and which derivative of the position it gives."""
        unit, order = _INPUT_UNITS.get(input_unit or "", (None, 0))
        wanted = order if self.gives is None else _ORDERS[self.gives]
        return unit if wanted == order else None, wanted

    def _profile(self, use: Use) -> Profile:
        unit, order = self._reading(use.unit)
        if self.gives is None and unit is None and use.unit is not None:
            raise MachineError(
                f"{use.owner} is neither a position nor a speed. Say what the move gives it, with `gives=`."
            )
        distance = to_si(self.distance, unit, f"The distance of the move on {use.owner}")
        speed, acceleration, jerk = (
            math.inf
            if limit is None
            else positive(limit, unit and unit + per, f"The {name} of the move on {use.owner}")
            for limit, per, name in zip(
                self.limits, ("/s", "/s^2", "/s^3"), ("speed", "acceleration", "jerk"), strict=True
            )
        )
        origin = use.present if order == 0 else 0.0
        time, position, rate, sign = use.origin + self.at, origin, 0.0, math.copysign(1, distance)
        breaks, pieces = [time], list[tuple[float, ...]]([(origin,)])
        for duration, start, slope in _stretches(abs(distance), speed, acceleration, jerk) if distance else ():
            curve = Polynomial([position, rate, sign * start / 2, sign * slope / 6])
            pieces.append(tuple(curve.deriv(order).coef.astype(float).tolist()))
            time, position, rate = time + duration, float(curve(duration)), float(curve.deriv()(duration))
            breaks.append(time)
        return Piecewise(tuple(breaks), (*pieces, (origin + distance if order == 0 else 0.0,)))


def move(
    distance: Quantity,
    speed: Quantity,
    acceleration: Quantity,
    jerk: Quantity | None = None,
    *,
    at: Quantity = 0,
    gives: str | None = None,
) -> Law:
    """The quickest move by `distance` from rest to rest, starting at the time `at`.

    Its speed is a trapezoid, or with a `jerk` an S-curve. On a speed input it gives the move's
    speed, and otherwise its position, which alone in a phase counts from the present one. `gives`
    can ask for "position", "speed" or "acceleration" outright.
    """
    if gives is not None and gives not in _ORDERS:
        raise MachineError(f"A move cannot give {gives!r}. {suggestion(gives, _ORDERS)}")
    return _Move(distance, (speed, acceleration, jerk), to_si(at, "s", "The start time of a move"), gives)
