"""The teeth of a gear pair in the transverse section, and where they touch. Points are complex numbers.

Gear a is at the origin, and the pitch point on the +x axis. At the angle 0 a tooth of a is centered on that axis.
Gear a drives, counterclockwise, so any backlash is behind its teeth.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from .._types import Complexes
from ._chords import stations

if TYPE_CHECKING:
    from ._gear_pairs import GearPair

Stretch = tuple[Callable[[Any], Any], float, float]
"""A curve, and its parameter at its two ends."""


def _arc(center: complex, radius: float, start: float, end: float) -> Stretch:
    return lambda angle: center + radius * np.exp(1j * angle), start, end


class Gear:
    """One gear about its own center. Its `side` runs outward and clockwise, up half of a lobe that is centered on +x.

    A lobe is a tooth, or on a ring the space between two. A roll is a length along a tangent of the base circle, and
    the flank is an involute between the two `rolls`.
    """

    def __init__(self, pair: GearPair, k: int) -> None:
        self._pair, self._k = pair, k
        self.is_ring, self.teeth = pair.internal and k == 1, pair.teeth[k]
        self.center = complex(k * pair._side * pair.center_distance)
        circles = pair.pitch_diameters, pair.base_diameters, pair.tip_diameters, pair.root_diameters
        self._pitch, self.base, self.tip, self.root = (diameters[k] / 2 for diameters in circles)
        width = (pair.transverse_gaps if self.is_ring else pair.transverse_thicknesses)[k]
        alpha = pair.transverse_pressure_angle
        self.foot = width / (2 * self._pitch) + math.tan(alpha) - alpha
        """The angle at which the involute leaves the base circle."""
        self._rounding = max(pair.dedendum - pair.addendum, 0) * pair.module / (1 - math.sin(pair.pressure_angle))
        self.is_undercut = False
        self.side, self.rolls = self._space() if self.is_ring else self._tooth()

    def _involute(self, roll: Any) -> Any:
        return (self.base + 1j * roll) * np.exp(1j * (self.foot - roll / self.base))

    def _roll(self, radius: float) -> float:
        return math.sqrt(max(radius**2 - self.base**2, 0.0))

    def _half_angle(self, radius: float) -> float:
        slope = self._roll(radius) / self.base
        return self.foot - slope + math.atan(slope)

    def _tooth(self) -> tuple[list[Stretch], tuple[float, float]]:
        """As a rack cuts it, whose tips are rounded over the clearance.

        They are rounded less if they are too narrow for that, or if the other gear's tips would run into the fillets.
        """
        pair, radius, name = self._pair, self._pitch, "ab"[self._k]
        alpha, squeeze, depth = pair.pressure_angle, math.cos(pair.helix_angle), pair.dedendum * pair.module
        land = pair.normal_pitch / 4 - depth * math.tan(alpha)
        if land < 0:
            raise pair._error(
                "has no outline: a rack's teeth would come to a point before they reach its root circle. Lower the "
                "dedendum or the pressure angle."
            )
        corner = (1 - math.sin(alpha)) / math.cos(alpha)
        rounding, sine = min(self._rounding, land / corner), math.sin(pair.transverse_pressure_angle)
        if (touched := self.base * math.tan(pair.working_pressure_angle) - pair._reaches[1 - self._k]) >= 0:
            room = (touched - radius * sine) * sine + radius - self.root
            rounding = min(rounding, max(room, 0.0) / (1 - math.sin(alpha)))
        along, height = pair.normal_pitch / 2 - land + rounding * corner, self.root - radius + rounding

        def fillet(slant: Any) -> Any:
            """A point of the rack's tip cuts when its normal, `slant` from the radial, meets the pitch point."""
            u, v = (along - rounding * np.sin(slant)) / squeeze, height - rounding * np.cos(slant)
            aside = v * np.tan(slant) * squeeze
            return (radius + v + 1j * aside) * np.exp(1j * (u - aside) / radius)

        def spare(slant: float) -> float:
            return float(np.angle(fillet(slant))) - self._half_angle(abs(fillet(slant)))

        last = math.pi / 2 - alpha
        self.is_undercut = radius * sine + (height - rounding * math.sin(alpha)) / sine < -1e-6 * pair.module
        if self.is_undercut and abs(fillet(last)) > self.base:
            first = scipy.optimize.brentq(lambda slant: abs(fillet(slant)) - self.base, 0, last, xtol=1e-15)
            last = scipy.optimize.brentq(spare, first, last, xtol=1e-15) if spare(first) < 0 < spare(last) else first
        rolls = self._roll(abs(fillet(last))), self._roll(self.tip)
        if rolls[0] >= rolls[1] or np.angle(fillet(np.linspace(0, last, 200))).min() <= 0:
            raise pair._error(
                f"has no outline: a rack would cut away the teeth of gear {name}. Give it more teeth or more shift."
            )
        bottom = _arc(0, self.root, math.pi / self.teeth, along / squeeze / radius)
        top = _arc(0, self.tip, self._half_angle(self.tip), 0)
        return [bottom, (fillet, 0, last), (self._involute, *rolls), top], rolls

    def _space(self) -> tuple[list[Stretch], tuple[float, float]]:
        """No rack can cut a ring, so its roots get an arc. Inside the base circle its flanks are radial."""

        def middle(rounding: float) -> float:
            """The angle of the center of an arc that touches the flank and the root circle."""
            return self._half_angle(self.root - rounding) - rounding / self.base

        side = [_arc(0, self.tip, math.pi / self.teeth, self._half_angle(self.tip))]
        if self.tip < self.base:
            side.append((lambda radius: radius * np.exp(1j * self.foot), self.tip, self.base))
        first = self._roll(self.tip)
        if middle(0) <= 0:
            last = self._roll(scipy.optimize.brentq(self._half_angle, self.tip, self.root, xtol=1e-15))
            return [*side, (self._involute, first, last)], (first, last)
        rounding = min(self._rounding, max(self.root - self.base, 0.0))
        if middle(rounding) < 0:
            rounding = scipy.optimize.brentq(middle, 0, rounding, xtol=1e-15)
        last, angle = self._roll(self.root - rounding) + rounding, middle(rounding)
        normal = self.foot - last / self.base + math.pi / 2
        fillet = _arc((self.root - rounding) * np.exp(1j * angle), rounding, normal, angle)
        return [*side, (self._involute, first, last), fillet, _arc(0, self.root, angle, 0)], (first, last)

    def outline(self, tolerance: float) -> Complexes:
        """Counterclockwise about the origin, and ending on its first point."""
        pieces = []
        for curve, start, end in self.side:
            if start != end:
                found = stations(curve, np.linspace(min(start, end), max(start, end), 3), tolerance)
                pieces.append(curve(found if start < end else found[::-1]))
        half = np.concatenate(pieces)
        half = half[np.abs(np.diff(half, prepend=np.inf)) > 1e-9 * self._pair.module]
        lobe = np.concatenate([half.conj(), half[-2:0:-1]])
        points = np.outer(np.exp(2j * np.pi * np.arange(self.teeth) / self.teeth), lobe).ravel()
        return np.append(points, points[0])


class Mesh:
    """Distances along the line of action count from the pitch point, in the direction in which the contact moves."""

    def __init__(self, pair: GearPair) -> None:
        self._pair, self.gears = pair, (Gear(pair, 0), Gear(pair, 1))
        a, b = self.gears
        slope = math.tan(pair.working_pressure_angle)
        self.tangents = -a.base * slope, pair._side * b.base * slope
        self._flanks = (
            [self.tangents[0] + roll for roll in a.rolls],
            sorted(self.tangents[1] - pair._side * roll for roll in b.rolls),
        )
        self.path = max(ends[0] for ends in self._flanks), min(ends[1] for ends in self._flanks)
        """Where both flanks are involutes."""

    @property
    def problems(self) -> list[str]:
        """Those that only the outlines show."""
        (a, b), slack = self._flanks, 1e-6 * self._pair.module
        return [
            f"the root fillets of gear {name} reach into the path of the other's tips"
            for name, gear, reached in zip("ab", self.gears, (a[0] - b[0], a[1] - b[1]), strict=True)
            if reached > slack and not gear.is_undercut
        ]

    def on_line(self, distances: Any) -> Complexes:
        pair = self._pair
        direction = 1j * np.exp(-1j * pair.working_pressure_angle)
        return np.asarray(pair.working_diameters[0] / 2 + direction * np.asarray(distances))

    def contacts(self, angle: float) -> Complexes:
        pair, a = self._pair, self.gears[0]
        one = self.tangents[0] + a.base * (a.foot + angle + pair.working_pressure_angle)
        first = self.path[0] + (one - self.path[0]) % pair.base_pitch
        return self.on_line(np.arange(first, self.path[1], pair.base_pitch))

    def outlines(self, angle: float, tolerance: float) -> list[Complexes]:
        pair, (a, b) = self._pair, self.gears
        follows = pair.speed_ratio * angle + pair._side * pair.backlash / pair.working_diameters[1]
        turns = angle, follows + (0 if b.is_ring else math.pi + math.pi / b.teeth)
        return [g.center + g.outline(tolerance) * np.exp(1j * turn) for g, turn in zip((a, b), turns, strict=True)]
