"""The geometry of two involute gears in mesh, and the forces between them."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

from .._errors import MachineError
from .._types import Floats, Quantity
from .._units import one_or_many, positive, to_si
from ..display._summary import Printable, Summary
from . import _gear_views as views
from ._chords import TOLERANCE
from ._mesh_forces import MeshForces
from ._values import Frozen, acute, plain, two, whole

Two: TypeAlias = tuple[float, float]
_FIT = 1e-3
"""In modules: by how much a given center distance may be too tight, since shifts are quoted rounded."""


def _involute(angle: float) -> float:
    return math.tan(angle) - angle


def _angle_of_involute(value: float) -> float:
    """Newton's method, which descends steadily from a start above the root."""
    angle = min((3 * value) ** (1 / 3), math.atan(value + math.pi / 2))
    while (better := angle - (_involute(angle) - value) / math.tan(angle) ** 2) < angle:
        angle = better
    return angle


def _both(values: Any) -> Two:
    return float(values[0]), float(values[1])


class GearPair(Frozen, Printable):
    """Two involute gears in mesh, a and b, with `teeth=(a, b)`. In an `internal` pair, b is the ring.

    `module` (m), `pressure_angle` and `shift` belong to the normal section, that of the cutting
    tool; `shift`, `addendum` and `dedendum` are in modules. A positive shift moves the teeth away
    from their gear's center, on a ring too. The teeth mesh without backlash unless both shifts and
    a `center_distance` are given. With a `center_distance`, a shift that is None is worked out;
    if both are, an external pair shares it equally and an internal pair shifts its ring. An
    external pair has its tips shortened to keep its clearance, unless `shorten_tips` is False.

    Results are in m and rad. Those with a plural name hold the value for a and that for b.

        GearPair(module="3 mm", teeth=(12, 24), shift=(0.6, 0.36)).center_distance
    """

    module: float
    teeth: tuple[int, int]
    shift: Two
    helix_angle: float
    internal: bool
    pressure_angle: float
    addendum: float
    dedendum: float
    face_width: float | None
    center_distance: float
    working_pressure_angle: float
    """In the transverse section, at the `center_distance`."""
    tip_shortening: float
    """What is taken off the radius of each tip."""
    backlash: float
    """The play along the working pitch circle."""

    def __init__(
        self,
        module: Quantity,
        teeth: Any,
        shift: Any = None,
        helix_angle: Quantity = 0,
        internal: bool = False,
        *,
        pressure_angle: Quantity = math.pi / 9,
        center_distance: Quantity | None = None,
        face_width: Quantity | None = None,
        addendum: float = 1.0,
        dedendum: float = 1.25,
        shorten_tips: bool = True,
    ) -> None:
        vars(self).update(
            module=positive(module, "m", "GearPair.module"),
            teeth=tuple(whole(count, "GearPair.teeth") for count in two(teeth, "GearPair.teeth")),
            helix_angle=acute(helix_angle, "GearPair.helix_angle", signed=True),
            internal=bool(internal),
            pressure_angle=acute(pressure_angle, "GearPair.pressure_angle"),
            addendum=positive(addendum, "", "GearPair.addendum"),
            dedendum=positive(dedendum, "", "GearPair.dedendum"),
            face_width=None if face_width is None else positive(face_width, "m", "GearPair.face_width"),
        )
        if self.internal and self.teeth[1] <= self.teeth[0]:
            raise self._error("is internal, so its ring needs more teeth than its pinion. Give teeth=(pinion, ring).")
        given = (None, None) if shift is None else two(shift, "GearPair.shift")
        shifts = [None if x is None else to_si(x, "", "GearPair.shift") for x in given]
        distance = None if center_distance is None else positive(center_distance, "m", "GearPair.center_distance")
        self._mesh(shifts, distance, shorten_tips)
        self._check_teeth()

    def _error(self, message: str) -> MachineError:
        return MachineError(f"The GearPair with teeth={self.teeth} {message}")

    @property
    def _side(self) -> int:
        """How a's sizes count in the center distance: they add to those of b, or come off those of a ring."""
        return -1 if self.internal else 1

    @property
    def _outward(self) -> Any:
        """For each gear, 1 if its teeth point away from its center, and -1 if toward it."""
        return np.array([1, self._side])

    def _mesh(self, shifts: list[float | None], distance: float | None, shorten: bool) -> None:
        """Set the shifts, the center distance and the working pressure angle from those that are known."""
        side, alpha, reference = self._side, self.transverse_pressure_angle, self.reference_center_distance
        closest = reference * math.cos(alpha)
        per_shift = 2 * math.tan(self.pressure_angle) / (self.teeth[1] + side * self.teeth[0])
        a, b = (x or 0.0 for x in shifts)
        if distance is not None:
            if distance <= closest:
                raise self._error(
                    f"cannot have a center distance of {distance:g} m: its base circles need more than {closest:.6g} m."
                    " Change the teeth or the module."
                )
            needed = (_involute(math.acos(closest / distance)) - _involute(alpha)) / per_shift
            if shifts[1] is None:
                a = needed / 2 if shifts[0] is None and not self.internal else a
                b = needed - side * a
            elif shifts[0] is None:
                a = side * (needed - b)
        vars(self).update(shift=(a, b))
        if (involute := _involute(alpha) + per_shift * (b + side * a)) <= 0:
            raise self._error(f"cannot mesh with shift=({a:g}, {b:g}): no center distance fits. Raise the shift of b.")
        tight = closest / math.cos(_angle_of_involute(involute)) if b + side * a else reference
        distance = tight if distance is None or None in shifts else distance
        if side * (distance - tight) < -_FIT * self.module:
            raise self._error(
                f"jams at a center distance of {distance:g} m: with shift=({a:g}, {b:g}) it meshes at {tight:.6g} m. "
                "Give None for a shift to have it worked out."
            )
        working = math.acos(closest / distance)
        play = 0.0 if distance == tight else max(2 * distance * side * (_involute(working) - involute), 0.0)
        cut = max((a + b) * self.module - (tight - reference), 0.0) if shorten and not self.internal else 0.0
        vars(self).update(center_distance=distance, working_pressure_angle=working, backlash=play, tip_shortening=cut)

    def _check_teeth(self) -> None:
        for k, gear in enumerate("ab"):
            shift, external = f"with a shift of {self.shift[k]:.4g}", self._outward[k] > 0
            if self.root_diameters[k] <= 0:
                raise self._error(f"leaves gear {gear} no root circle {shift}. Give it more teeth or more shift.")
            if external and self.tip_diameters[k] <= max(self.base_diameters[k], self.root_diameters[k]):
                raise self._error(f"leaves gear {gear} no involute flank {shift}. Bring the shifts nearer to 0.")
            if self.tip_thicknesses[k] <= 0:
                raise self._error(
                    f"gives gear {gear} teeth that come to a point below their tip circle {shift}. Lower its shift, "
                    "the addendum or the pressure angle."
                )
        if self.contact_ratio <= 0:
            raise self._error(
                f"does not touch at a center distance of {self.center_distance:g} m. Correct that or the shifts."
            )

    # Ratio, pitch and sections

    @property
    def speed_ratio(self) -> float:
        """The speed of b over that of a: negative for an external pair, which reverses."""
        return -self._side * self.teeth[0] / self.teeth[1]

    @property
    def reduction(self) -> float:
        """The speed of a over that of b, with the same sign."""
        return -self._side * self.teeth[1] / self.teeth[0]

    @property
    def transverse_module(self) -> float:
        return self.module / math.cos(self.helix_angle)

    @property
    def transverse_pressure_angle(self) -> float:
        return math.atan(math.tan(self.pressure_angle) / math.cos(self.helix_angle))

    @property
    def base_helix_angle(self) -> float:
        return math.asin(math.sin(self.helix_angle) * math.cos(self.pressure_angle))

    @property
    def normal_pitch(self) -> float:
        """From tooth to tooth on the reference cylinder, square to the teeth."""
        return math.pi * self.module

    @property
    def transverse_pitch(self) -> float:
        """From tooth to tooth along the reference circle: the circular pitch."""
        return math.pi * self.transverse_module

    @property
    def base_pitch(self) -> float:
        """From tooth to tooth along the line of action, in the transverse section."""
        return self.transverse_pitch * math.cos(self.transverse_pressure_angle)

    # Circles

    @property
    def reference_center_distance(self) -> float:
        """The center distance without shift."""
        return self.transverse_module * (self.teeth[1] + self._side * self.teeth[0]) / 2

    @property
    def pitch_diameters(self) -> Two:
        """Of the reference circles, which shift does not change."""
        return _both(self.transverse_module * np.array(self.teeth))

    @property
    def base_diameters(self) -> Two:
        return _both(np.array(self.pitch_diameters) * math.cos(self.transverse_pressure_angle))

    @property
    def working_diameters(self) -> Two:
        """Of the circles that roll on each other."""
        return _both(np.array(self.base_diameters) / math.cos(self.working_pressure_angle))

    def _diameters(self, height: float) -> Two:
        """At a height up the teeth from their shifted reference line."""
        return _both(self.pitch_diameters + 2 * (self.module * np.array(self.shift) + self._outward * height))

    @property
    def tip_diameters(self) -> Two:
        return self._diameters(self.addendum * self.module - self.tip_shortening)

    @property
    def root_diameters(self) -> Two:
        return self._diameters(-self.dedendum * self.module)

    @property
    def clearance(self) -> float:
        """From the tips of either gear to the root circle of the other."""
        return self._side * (self.center_distance - self.root_diameters[1] / 2) - self.tip_diameters[0] / 2

    # Teeth

    @property
    def normal_thicknesses(self) -> Two:
        """Of a tooth, as an arc on the reference cylinder, square to the teeth."""
        widening = 2 * self._outward * self.shift * math.tan(self.pressure_angle)
        return _both(self.module * (math.pi / 2 + widening))

    @property
    def normal_gaps(self) -> Two:
        return _both(self.normal_pitch - np.array(self.normal_thicknesses))

    @property
    def transverse_thicknesses(self) -> Two:
        """Of a tooth, as an arc of the reference circle."""
        return _both(np.array(self.normal_thicknesses) / math.cos(self.helix_angle))

    @property
    def transverse_gaps(self) -> Two:
        return _both(self.transverse_pitch - np.array(self.transverse_thicknesses))

    @property
    def _tip_angles(self) -> Any:
        """The pressure angles at the tips; 0 for a ring whose tips reach inside its base circle."""
        return np.arccos(np.minimum(np.divide(self.base_diameters, self.tip_diameters), 1.0))

    @property
    def tip_thicknesses(self) -> Two:
        """Of a tooth on its tip cylinder, square to the teeth."""
        tips, circles = np.array(self.tip_diameters), np.array(self.pitch_diameters)
        taper = np.array([_involute(tip) for tip in self._tip_angles]) - _involute(self.transverse_pressure_angle)
        transverse = tips * (self.transverse_thicknesses / circles - self._outward * taper)
        return _both(transverse * np.cos(np.arctan(math.tan(self.helix_angle) * tips / circles)))

    @property
    def virtual_teeth(self) -> Two:
        """The teeth of the spur gears that match the normal section."""
        return _both(np.array(self.teeth) / (math.cos(self.base_helix_angle) ** 2 * math.cos(self.helix_angle)))

    @property
    def min_shifts(self) -> Two:
        """The least shift at which a rack cutter leaves no undercut at all; minus infinity for a ring."""
        depths = np.array(self.pitch_diameters) / 2 * math.sin(self.transverse_pressure_angle) ** 2
        return _both(np.where(self._outward > 0, self.addendum - depths / self.module, -math.inf))

    @property
    def workshop_min_shifts(self) -> Two:
        """The least shift by the rule that allows slight undercut: (14 - z) / 17 for standard 20° teeth.

        17 is the strict limit of teeth and 14 is five sixths of it, both rounded; z is the virtual teeth.
        """
        strict = max(round(2 * self.addendum / math.sin(self.pressure_angle) ** 2), 1)
        shifts = self.addendum * (round(5 * strict / 6) - np.array(self.virtual_teeth)) / strict
        return _both(np.where(self._outward > 0, shifts, -math.inf))

    @property
    def undercut(self) -> tuple[bool, bool]:
        """For each gear, whether its shift is below the strict limit."""
        return self.shift[0] < self.min_shifts[0] - 1e-12, self.shift[1] < self.min_shifts[1] - 1e-12

    # The mesh

    @property
    def _reaches(self) -> Any:
        """How far the tips of each gear carry the contact from the pitch point, along the line of action."""
        rolls = np.tan(self._tip_angles) - math.tan(self.working_pressure_angle)
        return self._outward * rolls * self.base_diameters / 2

    @property
    def contact_ratio(self) -> float:
        """The transverse contact ratio, from tip circle to tip circle. Undercut or interference leaves less."""
        return float(self._reaches.sum()) / self.base_pitch

    @property
    def overlap_ratio(self) -> float:
        """What the helix adds to the contact ratio, over the `face_width`."""
        if self.helix_angle and self.face_width is None:
            raise self._error("is helical, so its overlap depends on its width. Give it a `face_width`.")
        return (self.face_width or 0.0) * abs(math.sin(self.helix_angle)) / self.normal_pitch

    @property
    def total_contact_ratio(self) -> float:
        return self.contact_ratio + self.overlap_ratio

    @property
    def interference(self) -> tuple[bool, bool]:
        """For each gear, whether the tips of the other reach below its base circle, where it has no involute."""
        room = np.array(self.base_diameters) / 2 * math.tan(self.working_pressure_angle) + 1e-12 * self.module
        return bool(self._reaches[1] > room[0]), bool(not self.internal and self._reaches[0] > room[1])

    def _tips_collide(self) -> bool:
        """Whether a pinion's tip, leaving the mesh, reaches the crossing of the tip circles before the ring's tooth."""
        (pinion, ring), distance = np.array(self.tip_diameters) / 2, self.center_distance
        if not abs(ring - distance) < pinion < ring + distance:
            return True
        working = _involute(self.working_pressure_angle)
        pinion_turn = math.acos((ring**2 - pinion**2 - distance**2) / (2 * distance * pinion))
        pinion_turn += _involute(self._tip_angles[0]) - working
        ring_tip = pinion_turn * self.speed_ratio + working - _involute(self._tip_angles[1])
        ring_tip += self.backlash / self.working_diameters[1]
        return ring_tip < math.acos((distance**2 + ring**2 - pinion**2) / (2 * distance * ring))

    @property
    def problems(self) -> list[str]:
        """What a designer should look at, in words; empty for a sound pair."""
        found = []
        for k, gear in enumerate("ab"):
            if self.undercut[k]:
                found.append(f"gear {gear} is undercut: its shift is below {self.min_shifts[k]:.4g}")
            if self.interference[k]:
                found.append(f"gear {gear} is touched below its base circle, so the contact ratio is overstated")
            if self.tip_thicknesses[k] < 0.2 * self.module:
                found.append(f"gear {gear} has tips thinner than 0.2 modules")
        if self.internal and self._tips_collide():
            found.append("the tips of pinion and ring collide outside the mesh")
        if self.clearance <= 0:
            found.append("the tips touch the roots: there is no clearance")
        if (self.contact_ratio if self.face_width is None else self.total_contact_ratio) < 1:
            found.append("the contact ratio is below 1")
        return found

    def forces(self, torque: Any) -> MeshForces:
        """The forces of the frictionless mesh for a `torque` on gear a, in N·m: one value or many."""
        along_action = 2 * one_or_many(torque, "N m", "The torque on a GearPair") / self.base_diameters[0]
        return MeshForces(
            tangential=plain(along_action * math.cos(self.working_pressure_angle)),
            radial=plain(np.abs(along_action) * math.sin(self.working_pressure_angle)),
            axial=plain(along_action * math.tan(self.base_helix_angle)),
            normal=plain(np.abs(along_action) / math.cos(self.base_helix_angle)),
        )

    # Outlines

    def outlines(self, angle: Quantity = 0, *, tolerance: Quantity = TOLERANCE) -> tuple[Floats, Floats]:
        """The x and the y of each gear's transverse section, in mesh, with a turned counterclockwise by `angle`.

        Gear a is at the origin, and the pitch point on +x. Chords keep within `tolerance` of the true curves.
        """
        a, b = views.outlines(self, to_si(angle, "rad", "The angle of a gear"), tolerance)
        return np.array([a.real, a.imag]), np.array([b.real, b.imag])

    def plot(self, angle: Quantity = 0, *, close_up: bool = False, axes: Any = None) -> Any:
        """Draw the `outlines` in mm with the line of action: whole, or a `close_up` of the mesh. Returns the axes."""
        return views.plot(self, to_si(angle, "rad", "The angle of a gear"), close_up, axes)

    def to_csv(self, path: Any, *, gear: str | None = None, tolerance: Quantity = TOLERANCE) -> None:
        """Write the `outlines` in m, or that of one `gear`, "a" or "b", about its own center."""
        views.to_csv(self, path, gear, tolerance)

    def to_dxf(self, path: Any, *, gear: str | None = None, tolerance: Quantity = TOLERANCE) -> None:
        """Write the points of `to_csv` as closed polylines, in mm."""
        views.to_dxf(self, path, gear, tolerance)

    def _summary(self) -> Summary:
        return views.summary(self)

    def __repr__(self) -> str:
        extras = f", helix_angle={self.helix_angle:.6g}" * bool(self.helix_angle) + ", internal=True" * self.internal
        return (
            f"<GearPair module={self.module:g}, teeth={self.teeth}, shift=({self.shift[0]:.4g}, {self.shift[1]:.4g})"
            f"{extras}: {'; '.join([f'center distance {self.center_distance:.6g} m', *self.problems])}>"
        )
