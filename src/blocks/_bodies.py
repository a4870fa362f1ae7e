"""Rigid bodies."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import symengine as se

from ._block import Block, Parameter, phase_angle
from ._physics import Physics
from ._symbols import Symbols


class Sliding(Block):
    """A block with one port, which translates."""

    ports: ClassVar[tuple[str, ...]] = ("body",)
    translating = ports


class Flywheel(Block):
    """A rigid rotating body: torque = inertia · acceleration.

    `inertia` is in kg·m². The signal `torque` is positive while it speeds up.

        Flywheel("rotor", inertia="2.5 kg m2")
    """

    icon = "flywheel"

    inertia = Parameter("kg m^2", 0.0, minimum=0)

    def physics(self, m: Physics, s: Symbols) -> None:
        m.inertia(s.inertia, s.shaft)


class Mass(Sliding):
    """A rigid translating body, with its weight: force = mass · (acceleration + gravity · sin(slope)).

    `mass` is in kg. `gravity` is its size in m/s², and 0 unless given. Positive motion climbs at
    the angle `slope`, which is straight up by default. The signal `force` is what carries and
    accelerates it, and the height that it gains counts as stored energy.

        Mass("crate", mass=500, gravity=9.81, slope="30 deg")
    """

    icon = "mass"

    mass = Parameter("kg", minimum=0)
    gravity = Parameter("m/s^2", 0.0, minimum=0)
    slope = Parameter("rad", math.pi / 2, minimum=-math.pi / 2, maximum=math.pi / 2)

    def derive(self) -> Mapping[str, Any]:
        if "slope" in self._given and "gravity" not in self._given:
            raise self.error("has a slope but no weight. Give it `gravity=9.81`.")
        return {}

    def physics(self, m: Physics, s: Symbols) -> None:
        m.inertia(s.mass, s.body)
        if self.gravity:
            m.potential(s.mass * s.gravity * se.sin(s.slope) * s.body.position)


class Unbalance(Block):
    """A point mass off the axis of a shaft, at the height body + radius · sin(angle + phase).

    The `body` port is the translating frame that carries the bearings; it is on the ground unless
    connected. The mass shakes it with mass · radius · speed², and its weight and the frame's
    motion act back on the shaft. Units: kg, m, rad, and m/s² for the size of `gravity`, which
    pulls toward negative height. The signal `torque` is what it takes from the shaft. Steady and
    linear analyses use its mean over a turn.

        Unbalance("eccentric", mass=0.2, radius="30 mm")
    """

    icon = "unbalance"
    ports = ("shaft", "body")
    translating = grounded = ("body",)

    mass = Parameter("kg", minimum=0)
    radius = Parameter("m", minimum=0)
    phase = phase_angle()
    gravity = Parameter("m/s^2", 0.0, minimum=0)

    def physics(self, m: Physics, s: Symbols) -> None:
        angle, offset = s.shaft.angle + s.phase, 0 if m.mean else s.radius
        m.inertia(s.mass, s.body)
        m.inertia(s.mass * s.radius**2, s.shaft)
        m.excites(s.shaft.angle, [1])
        m.unbalance(s.mass * s.radius, s.shaft, s.body, phase=s.phase)
        m.kinetic(s.mass * offset * se.cos(angle) * s.shaft.speed * s.body.speed)
        m.potential(s.mass * s.gravity * (s.body.position + offset * se.sin(angle)))
