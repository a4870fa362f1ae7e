"""Cams."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import symengine as se

from ..geometry._cam_curves import derivative
from ..geometry._cam_followers import push
from ..geometry._cam_profiles import CamProfile
from ._block import Block, Parameter, phase_angle
from ._physics import Physics
from ._symbols import Symbols

_NO_FORCE = 1e-6
"""In N or N·m. A follower with nothing on it, as within a valve's lash, carries rounding errors of either sign."""
_LIFT_OFF = (
    "the contact force falls below zero, so the follower would lift off. The run keeps it on the cam, and is wrong "
    "for a real one from here on. Give the follower a stronger spring or more preload, or turn the cam more slowly"
)


class Cam(Block):
    """A lossless disk cam and its follower: b = lift(a + phase), by the law of its `profile`.

    Port `a` is the camshaft, with the `inertia` (kg·m²). Port `b` is the follower, which is at 0 on
    the base circle and moves in m, or in rad if it oscillates; join its mass, its return spring
    and its load there. `phase` (rad) is the cam angle when the shaft's angle is 0.

    `a.torque` is the drive torque, and `b.force` or `b.torque` pushes the follower up. The signal
    `contact_force` (N) is along the common normal, positive in compression, and `pressure_angle`
    is in rad. Where the force falls below zero the run warns of lift-off, unless the follower is grooved.

        Cam("cam", inertia=2e-3,
            profile=md.CamProfile(md.CamLaw(md.rise("20 mm", "150 deg"), md.fall("20 mm", "210 deg")),
                                  md.CamFollower(roller_radius="10 mm"), base_radius="40 mm"))
    """

    icon = "cam"
    ports = ("a", "b")

    profile = Parameter(kind=CamProfile)
    inertia = Parameter("kg m^2", 0.0, minimum=0)
    phase = phase_angle()

    def derive(self) -> Mapping[str, Any]:
        profile: CamProfile = self.profile
        if profile.undercut:
            raise self.error(
                f"is undercut: its smallest radius of curvature is {profile.min_curvature_radius:.4g} m, so no real "
                "cam gives this law. Enlarge the base circle (see md.smallest_base_radius), or lengthen the moves."
            )
        follower = profile.follower
        return {
            "translating": () if follower.oscillating else ("b",),
            "turn": profile._turn,
            "lowest": profile._lowest,
            **{key: getattr(follower, key) for key in ("offset", "pivot_distance", "arm_length")},
        }

    def physics(self, m: Physics, s: Symbols) -> None:
        curve, follower = self.profile.law._curve, self.profile.follower
        distance, row = m.pieces(s.a.angle + s.phase, curve.starts, curve.rows, period=math.tau)
        lift, slope = (derivative(row, distance, order, se) for order in (0, 1))
        m.inertia(s.inertia, s.a)
        load = m.constraint(lift - s.b.position, rate=slope * s.a.speed - s.b.speed, leader=s.a)

        tangent, lever = push(follower, s, s.turn, s.lowest + lift, slope, se)
        m.signal("contact_force", load / lever, "N")
        m.signal("pressure_angle", se.atan(tangent), "rad")
        if not follower.grooved:
            m.switch(-load - _NO_FORCE, events=("lift-off", "contact"))
            m.require(load + _NO_FORCE, _LIFT_OFF, fatal=False)
