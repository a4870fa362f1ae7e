"""Cam followers, and where each kind touches its cam.

Points are complex numbers in the fixed frame, whose origin is the cam's center. `turn` is 1 for a
cam that turns counterclockwise and -1 for one that turns clockwise. Derivatives are by cam angle.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._errors import MachineError
from .._types import Floats, Quantity
from .._units import positive, to_si
from ..display._summary import Printable, Summary, facts
from ._values import Frozen, not_negative


class Contact(NamedTuple):
    """`pitch` is the roller's center, or the contact `point` of a flat face. `curvature` is that of its path."""

    pitch: Any
    point: Any
    curvature: Floats


class CamFollower(Frozen, Printable):
    """What rides on a cam: a roller of `roller_radius` (0 for a knife edge), or a face that is `flat`.

    The cam's center is the origin. A follower translates along +y, on the line x = `offset`,
    unless it has a `pivot_distance`. Then it oscillates about (pivot_distance, 0) and touches the
    cam from above: with a roller at `arm_length` from the pivot, or with a face that passes the
    pivot at `offset`, positive toward the cam. A `grooved` roller runs between two flanks, so the
    cam can pull it as well. Lengths are in m.

        CamFollower(roller_radius="15 mm", pivot_distance="200 mm", arm_length="60 mm")
    """

    roller_radius: float
    flat: bool
    offset: float
    pivot_distance: float | None
    arm_length: float | None
    grooved: bool

    def __init__(
        self,
        *,
        roller_radius: Quantity | None = None,
        flat: bool = False,
        offset: Quantity = 0,
        pivot_distance: Quantity | None = None,
        arm_length: Quantity | None = None,
        grooved: bool = False,
    ) -> None:
        if bool(flat) == (roller_radius is not None):
            raise MachineError(
                "A CamFollower has a roller or a flat face. Give one of `roller_radius=` and `flat=True`."
            )
        lengths = {"pivot_distance": pivot_distance, "arm_length": arm_length}
        vars(self).update(
            roller_radius=0.0 if flat else not_negative(roller_radius, "m", "CamFollower.roller_radius"),
            flat=bool(flat),
            offset=to_si(offset, "m", "CamFollower.offset"),
            **{key: None if x is None else positive(x, "m", f"CamFollower.{key}") for key, x in lengths.items()},
            grooved=bool(grooved),
        )
        on_arm = self.oscillating and not flat
        if on_arm and arm_length is None:
            raise MachineError("An oscillating roller CamFollower needs `arm_length=`, from its pivot to its roller.")
        if arm_length is not None and not on_arm:
            raise MachineError(
                f"This CamFollower cannot have arm_length={arm_length!r}. Give it only with a roller and a "
                "`pivot_distance`."
            )
        if on_arm and self.offset:
            raise MachineError(
                f"An oscillating roller CamFollower cannot have offset={offset!r}. Leave it out, and measure "
                "`arm_length` straight from the pivot to the roller's center."
            )
        if flat and grooved:
            raise MachineError("A flat CamFollower cannot be `grooved`. Give it a `roller_radius` instead.")

    @property
    def oscillating(self) -> bool:
        """Whether it swings about a pivot, so that its lift is an angle."""
        return self.pivot_distance is not None

    def _kind(self) -> str:
        tip = "flat-faced" if self.flat else "roller" if self.roller_radius else "knife-edge"
        return (
            f"{'an oscillating' if self.oscillating else 'a translating'} {tip} follower{' in a groove' * self.grooved}"
        )

    def _sizes(self) -> list[tuple[str, float, str]]:
        keys = ("roller_radius", "offset", "pivot_distance", "arm_length")
        return [(key.replace("_", " "), size, "m") for key in keys if (size := getattr(self, key))]

    def _summary(self) -> Summary:
        return [self._kind().capitalize(), facts(*self._sizes()) if self._sizes() else None]

    def __repr__(self) -> str:
        given = (f"{key}={x!r}" for key, x in vars(self).items() if x or (key == "roller_radius" and not self.flat))
        return f"CamFollower({', '.join(given)})"


def base_radius_range(follower: CamFollower, stroke: float) -> tuple[float, float]:
    """The base radii between which the follower reaches the cam, and lifts away from it over the whole stroke."""
    pivot, arm, roller = follower.pivot_distance, follower.arm_length, follower.roller_radius
    if pivot is None:
        return 0.0 if follower.flat else max(abs(follower.offset) - roller, 0.0), math.inf
    if arm is None:
        return max(-pivot - follower.offset, 0.0), pivot * math.cos(min(stroke, math.pi)) - follower.offset
    farthest = math.sqrt(max(pivot**2 + arm**2 + 2 * pivot * arm * math.cos(min(stroke, math.pi)), 0.0))
    return max(abs(pivot - arm) - roller, 0.0), farthest - roller


def lowest_position(follower: CamFollower, base_radius: float) -> float:
    """On the base circle: the y of a translating follower, or an arm's angle from the line to the cam's center."""
    pivot, arm, prime = follower.pivot_distance, follower.arm_length, base_radius + follower.roller_radius
    if pivot is None:
        return prime if follower.flat else math.sqrt(prime**2 - follower.offset**2)
    if arm is None:
        return math.asin((prime + follower.offset) / pivot)
    return math.acos((pivot**2 + arm**2 - prime**2) / (2 * pivot * arm))


def push(follower: CamFollower, sizes: Any, turn: Any, position: Any, slope: Any, functions: Any = np) -> Any:
    """The tangent of the pressure angle, and the follower's force or torque for each newton of contact force.

    `sizes` has the follower's lengths as attributes: numbers, or symbols with the `functions` for them.
    """
    if follower.flat and not follower.oscillating:
        return 0 * slope, 1
    if follower.flat:
        lever = sizes.pivot_distance * functions.cos(position) / (1 + turn * slope)
        return -turn * sizes.offset / lever, lever
    if follower.oscillating:
        across = sizes.arm_length * (turn + slope) - turn * sizes.pivot_distance * functions.cos(position)
        tangent, arm = across / (sizes.pivot_distance * functions.sin(position)), sizes.arm_length
    else:
        tangent, arm = (slope - turn * sizes.offset) / position, 1
    return tangent, arm / functions.sqrt(1 + tangent**2)


def contact(follower: CamFollower, turn: int, position: Floats, slope: Floats, bend: Floats) -> Contact:
    """`position` is the lowest position plus the lift; `slope` and `bend` are its first two derivatives."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (_face if follower.flat else _roller)(follower, turn, position, slope, bend)


def _roller(follower: CamFollower, turn: int, position: Floats, slope: Floats, bend: Floats) -> Contact:
    center: Any
    acceleration: Any
    if follower.pivot_distance is None or follower.arm_length is None:
        center, velocity, acceleration = follower.offset + 1j * position, 1j * slope, 1j * bend
    else:
        arm = -follower.arm_length * np.exp(-1j * position)
        center, velocity = follower.pivot_distance + arm, -1j * arm * slope
        acceleration = -arm * (1j * bend + slope**2)
    # The derivatives of the roller's center as the turning cam sees them.
    first, second = velocity - 1j * turn * center, acceleration - 2j * turn * velocity - center
    normal = 1j * turn * first / np.abs(first)
    curvature = -turn * (np.conj(first) * second).imag / np.abs(first) ** 3
    return Contact(center, center - follower.roller_radius * normal, curvature)


def _face(follower: CamFollower, turn: int, position: Floats, slope: Floats, bend: Floats) -> Contact:
    """The cam is the envelope of the face: a line at `distance` from the center, whose normal sweeps around it."""
    normal: Any
    sweep: Any
    if (pivot := follower.pivot_distance) is None:
        normal, sweep, sweep_rate = 1j, -turn, 0 * bend
        distance, first, second = position, slope, bend
    else:
        normal, sweep, sweep_rate = 1j * np.exp(-1j * position), -turn - slope, -bend
        height, reach = pivot * np.sin(position), pivot * np.cos(position)
        distance, first, second = height - follower.offset, reach * slope, reach * bend - height * slope**2
    point = (distance + 1j * first / sweep) * normal
    radius = distance + (second * sweep - first * sweep_rate) / sweep**3
    return Contact(point, point, 1 / radius)
