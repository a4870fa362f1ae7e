"""Elastic links: shafts, springs and dampers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

import symengine as se

from .._errors import listing
from .._types import Expr
from ._block import Block, Parameter
from ._physics import Physics
from ._statement import Motion
from ._symbols import Symbols

TOUCHING = ("contact", "separation")


def spring_damper(
    m: Physics, name: str, a: Motion, b: Motion, stiffness: Expr, damping: Expr, gap: Expr = None
) -> tuple[Expr, Expr]:
    """State a spring beside a damper, behind a total `gap` if given. Returns its deflection and force."""
    deflection = m.deflection(name, a.position - b.position, stiffness=stiffness)
    rate = a.speed - b.speed
    depth, viscous = deflection, damping * rate
    if gap is not None and not m.mean:
        side = m.switch(deflection - gap / 2, events=TOUCHING) - m.switch(-deflection - gap / 2, events=TOUCHING)
        depth = side**2 * deflection - side * gap / 2
        elastic = side * stiffness * depth
        viscous = side * m.minimum(m.maximum(side * viscous, -elastic), elastic)
    m.potential(stiffness * depth**2 / 2)
    m.resist(viscous, rate)
    return deflection, stiffness * depth + viscous


class Shaft(Block):
    """An elastic shaft or coupling: torque = stiffness · twist + damping · d(twist)/dt.

    `twist` is the angle of a minus that of b, and `torque` is positive when a drives b.
    `stiffness` is in N·m/rad and `damping` in N·m·s/rad. `backlash` is the total gap, in rad,
    centered on zero twist: in contact the damping torque is limited to the size of the spring
    torque, so contact starts without a jump and never pulls.

    In place of `stiffness` and its own `inertia` (kg·m²), give the `length`, `diameter` and
    `inner_diameter` (m) of a round shaft, with `shear_modulus` (Pa) and `density` (kg/m³), which
    default to steel's. The inertia is spread over `elements` of equal length, each with a
    consistent mass matrix; `torque` is then their mean, `torque_1`, `torque_2`, … are their own, and
    `a.torque` and `b.torque` are the ends'. A `backlash` lies in the first element, which has half
    of its inertia on either side of the gap.

        Shaft("coupling", stiffness="26 kN m/rad", damping=20)
        Shaft("tube", length=2, diameter="80 mm", inner_diameter="60 mm", elements=8)
    """

    icon = "shaft"
    ports = ("a", "b")

    stiffness = Parameter("N m/rad", None, minimum=0, group="size")
    damping = Parameter("N m s/rad", 0.0, minimum=0)
    backlash = Parameter("rad", 0.0, minimum=0)
    inertia = Parameter("kg m^2", 0.0, minimum=0)
    length = Parameter("m", None, above=0, group="size")
    diameter = Parameter("m", None, above=0, maximum=5)
    inner_diameter = Parameter("m", 0.0, minimum=0)
    shear_modulus = Parameter("Pa", 80e9, minimum=1e4)
    density = Parameter("kg/m^3", 7850.0, minimum=0)
    elements = Parameter("", 1, minimum=1, maximum=10_000, whole=True)

    @property
    def _pieces(self) -> int:
        return int(self.elements)

    def derive(self) -> Mapping[str, Any]:
        if self._one_of("size") == "stiffness":
            if unused := self._given.keys() & {"diameter", "inner_diameter", "shear_modulus", "density"}:
                raise self.error(
                    f"has a stiffness, so it cannot use {listing(sorted(unused))}. Give a `length` instead."
                )
            return {}
        if self.diameter is None or self.inner_diameter >= self.diameter or "inertia" in self._given:
            raise self.error("has a length, so it needs a `diameter` above its inner one, and takes no `inertia`.")
        polar = math.pi * (self.diameter**4 - self.inner_diameter**4) / 32
        return {"stiffness": self.shear_modulus * polar / self.length, "inertia": self.density * polar * self.length}

    def physics(self, m: Physics, s: Symbols) -> None:
        count = self.elements
        stations = [s.a, *(m.coordinate(f"station_{k}") for k in range(1, count)), s.b]
        twists, torques = [], []
        for k, (left, right) in enumerate(itertools.pairwise(stations), start=1):
            name, gap = f"twist_{k}" if count > 1 else "twist", s.backlash if self.backlash and k == 1 else None
            twist, torque = spring_damper(m, name, left, right, count * s.stiffness, count * s.damping, gap)
            twists.append(twist)
            torques.append(torque)
            if count > 1:
                m.signal(f"torque_{k}", torque, "N·m")
            if self.inertia and gap is not None:  # A consistent mass matrix would pass torque across the open gap.
                m.kinetic(s.inertia / count * (left.speed**2 + right.speed**2) / 4)
            elif self.inertia:
                m.kinetic(s.inertia / count * (left.speed**2 + left.speed * right.speed + right.speed**2) / 6)
        m.signal("twist", se.Add(*twists), "rad")
        m.signal("torque", se.Add(*torques) / count, "N·m")


class Spring(Block):
    """A translating spring with a damper beside it: force = stiffness · compression + damping · d(compression)/dt.

    `compression` is the position of a minus that of b, and `force` is positive when a pushes b
    forward. Units: N/m and N·s/m. `backlash` is a total gap in m, which acts as in a `Shaft`.

        Spring("mount", stiffness="10 kN/m", damping=50)
    """

    icon = "spring"
    ports = translating = ("a", "b")

    stiffness = Parameter("N/m", minimum=0)
    damping = Parameter("N s/m", 0.0, minimum=0)
    backlash = Parameter("m", 0.0, minimum=0)

    def physics(self, m: Physics, s: Symbols) -> None:
        gap = s.backlash if self.backlash else None
        m.signal("force", spring_damper(m, "compression", s.a, s.b, s.stiffness, s.damping, gap)[1], "N")


class Damper(Block):
    """A translating viscous damper: force = damping · (speed of a - speed of b).

    `damping` is in N·s/m, and `force` is positive when a pushes b forward.

        Damper("dashpot", damping=400)
    """

    icon = "damper"
    ports = translating = ("a", "b")

    damping = Parameter("N s/m", minimum=0)

    def physics(self, m: Physics, s: Symbols) -> None:
        m.resist(s.damping * (s.a.speed - s.b.speed), s.a.speed - s.b.speed)
        m.signal("force", s.damping * (s.a.speed - s.b.speed), "N")
