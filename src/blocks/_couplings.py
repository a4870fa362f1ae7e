"""Couplings between two shafts that are neither rigid nor elastic."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import symengine as se

from ._block import Block, Parameter, phase_angle
from ._loads import CREEP
from ._physics import Physics
from ._symbols import Symbols


class UniversalJoint(Block):
    """A lossless Cardan joint, with exact kinematics: tan(b + phase) = tan(a + phase) / cos(angle).

    `angle` is the bend between the shafts and `phase` the position of the input yoke, both in
    rad. A second joint with the same angle and a phase of 90° cancels the ripple of the first.
    `a.torque` and `b.torque` are positive when a drives b. Steady and linear analyses use its
    mean ratio, 1.

        UniversalJoint("joint", angle="15 deg")
    """

    icon = "universal joint"
    ports = ("a", "b")

    angle = Parameter("rad")
    phase = phase_angle()

    def derive(self) -> Mapping[str, Any]:
        if abs(self.angle) >= math.pi / 2:
            hint = f" For degrees, write angle='{self.angle:g} deg'." if abs(self.angle) < 90 else ""
            raise self.error(f"cannot bend by {self.angle:g} rad: it must be less than 90 deg.{hint}")
        return {"cosine": math.cos(self.angle)}

    def physics(self, m: Physics, s: Symbols) -> None:
        m.excites(s.a.angle, (2, 4, 6))
        if m.mean:
            m.constraint(s.a.angle - s.b.angle)
            return
        c, twice = s.cosine, 2 * (s.a.angle + s.phase)
        lead = se.atan((1 - c) * se.sin(twice) / (1 + c - (1 - c) * se.cos(twice)))
        ratio = 2 * c / (1 + c**2 - (1 - c**2) * se.cos(twice))
        m.constraint(s.a.angle + lead - s.b.angle, rate=ratio * s.a.speed - s.b.speed)


class FluidCoupling(Block):
    """A hydrodynamic coupling: torque = stall_torque · (w / at_speed)² · x / (c + (1 - c) · |x|).

    Here w is the larger size of the two speeds, and x = (speed of a - speed of b) / w. At the
    speed `at_speed` (rad/s) it carries `torque` (N·m) with the relative `slip`, which fixes c, and
    `stall_torque` (by default twice `torque`) with b held. The signal `torque` is positive when a
    drives b. Torque times the difference of the speeds is dissipated. `reduce` takes it as locked.

        FluidCoupling("coupling", torque=50, at_speed="1450 rpm", slip=0.03)
    """

    icon = "fluid coupling"
    ports = ("a", "b")

    torque = Parameter("N m", above=0)
    at_speed = Parameter("rad/s", above=0)
    slip = Parameter("", 0.03, above=0, maximum=0.5)
    stall_torque = Parameter("N m", None, above=0)

    def derive(self) -> Mapping[str, Any]:
        stall = 2 * self.torque if self.stall_torque is None else self.stall_torque
        if not self.torque < stall <= self.torque / self.slip:
            raise self.error(f"needs a stall_torque above {self.torque:g} and at most {self.torque / self.slip:g}.")
        return {"stall_torque": stall, "knee": self.slip * (stall / self.torque - 1) / (1 - self.slip)}

    def physics(self, m: Physics, s: Symbols) -> None:
        # The larger speed needs no switch, with which a side without inertia would find no speed on its branch.
        difference = s.a.speed - s.b.speed
        pump = (m.magnitude(s.a.speed + s.b.speed) + m.magnitude(difference)) / 2
        # Near rest it turns viscous, as a fan does, or it could not fix the speed of a side without inertia.
        if not m.mean:
            creep = CREEP * s.at_speed
            pump = se.Piecewise((pump, pump >= creep), ((pump**2 + creep**2) / (2 * creep), True))
        share = difference / (s.knee * pump + (1 - s.knee) * m.magnitude(difference) + 1e-12 * s.at_speed)
        torque = s.stall_torque * (pump / s.at_speed) ** 2 * share
        m.resist(torque, difference)
        m.drag_along(difference)
        m.signal("torque", torque, "N·m")
