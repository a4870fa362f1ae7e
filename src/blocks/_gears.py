"""Transmissions between two shafts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any, Self

from .._errors import warn
from .._types import Expr
from ..geometry._gear_pairs import GearPair
from ._block import OF_ROTATION, Input, Parameter
from ._physics import Physics
from ._shafts import spring_damper
from ._statement import Motion
from ._symbols import Symbols
from ._transmission import Threaded, Transmission

_GROUND = Motion(0, 0, 0)


class FixedRatio(Transmission):
    """Two shafts whose speeds, relative to the housing, keep a ratio."""

    _sized_sign = 1

    speed_ratio = Parameter("", None, group="ratio")
    reduction = Parameter("", None, group="ratio")
    teeth = Parameter("", None, above=0, count=2, whole=True, group="ratio")
    diameters = Parameter("m", None, above=0, count=2, group="ratio")
    inertia_a = Parameter("kg m^2", 0.0, minimum=0)
    inertia_b = Parameter("kg m^2", 0.0, minimum=0)
    stiffness = Parameter("N m/rad", None, above=0)
    damping = Parameter("N m s/rad", 0.0, minimum=0)
    backlash = Parameter("rad", 0.0, minimum=0)

    def derive(self) -> Mapping[str, Any]:
        key = self._one_of("ratio")
        value = getattr(self, key)
        if value == 0:
            raise self.error(f"cannot have {key}=0. To hold a shaft, connect it to 'ground'.")
        if self.stiffness is None and (self.damping or self.backlash):
            raise self.error("has damping or backlash but is rigid. Give it a `stiffness` too.")
        if isinstance(value, GearPair):
            ratio = value.speed_ratio
        elif isinstance(value, tuple):
            ratio = self._sized_sign * value[0] / value[1]
        else:
            ratio = value if key == "speed_ratio" else 1 / value
        return {"speed_ratio": ratio, "reduction": value if key == "reduction" else 1 / ratio}

    def replace(self, **changes: Any) -> Self:
        changed = super().replace(**changes)
        by_size = not self._given.keys() & {"speed_ratio", "reduction"}
        if by_size and self.speed_ratio < 0 < changed.speed_ratio and changes.keys() & {"speed_ratio", "reduction"}:
            warn(
                f"{self.name!r} reversed, since it was given by its size, and now does not. "
                "For that, give a negative value."
            )
        return changed

    def _mesh(self, m: Physics, s: Symbols, housing: Motion = _GROUND, slips: bool = False) -> Expr:
        """State the stage, and return the torque that it passes on, referred to side a."""
        m.inertia(s.inertia_a, s.a)
        m.inertia(s.inertia_b, s.b)
        if self.teeth is not None:
            m.excites(s.a.angle - housing.angle, s.teeth[:1], modeled=False)
        ideal = Motion(*(h + s.speed_ratio * (a - h) for a, h in zip(s.a, housing, strict=True)))
        if self.stiffness is not None:
            if slips:
                creep = m.coordinate("creep")
                m.friction(creep.speed, lambda *_: s.slip_torque, engages=True, name="grip")
                ideal = Motion(*(x - lost for x, lost in zip(ideal, creep, strict=True)))
            torque = spring_damper(
                m, "twist", ideal, s.b, s.stiffness, s.damping, s.backlash if self.backlash else None
            )[1]
        elif slips:
            torque = m.friction(ideal.speed - s.b.speed, lambda *_: s.slip_torque, engages=True, name="grip")
        else:
            torque = m.constraint(ideal.angle - s.b.angle)
        self._lose(m, s, s.a.speed - housing.speed, torque * s.speed_ratio)
        return torque * s.speed_ratio


class Gear(FixedRatio):
    """A gear stage: b - housing = speed_ratio · (a - housing).

    Give one of `speed_ratio` (b over a), `reduction` (a over b), `teeth=(a, b)`, `diameters=(a, b)`
    or `pair`. A given ratio keeps its sign; a gear given by size is an external mesh and reverses.
    The `housing` port is grounded unless connected, and takes the reaction torque.

    An `md.GearPair` as `pair` gives the ratio, and the signals `tangential_force`, `radial_force`,
    `axial_force` and `normal_force` (N): its `forces` for the torque that reaches b.

    With the torques referred to side a: while a drives, out = efficiency · in - drag; while b
    drives, in = back_efficiency · (out + back_drag). Both default to their forward values, and all
    four may be a formula or a table of the speed of a. Drags are in N·m; `inertia_a` and
    `inertia_b` in kg·m². `a.torque` and `b.torque` are positive when a drives b forward.

    With a `stiffness` the mesh is elastic, like a `Shaft` with that `damping` and `backlash`, all
    measured at b, as catalogs do.

        Gear("reducer", reduction=12, efficiency=0.96, inertia_a=2e-4)
    """

    icon = "gear"
    ports = ("a", "b", "housing")
    grounded = ("housing",)
    _sized_sign = -1

    pair = Parameter("", None, kind=GearPair, group="ratio")

    def derive(self) -> Mapping[str, Any]:
        if self.pair is None:
            return super().derive()
        return {**super().derive(), "forces_per_torque": astuple(self.pair.forces(1.0)), "teeth_a": self.pair.teeth[0]}

    def physics(self, m: Physics, s: Symbols) -> None:
        torque = self._mesh(m, s, s.housing)
        if self.pair is not None:
            m.excites(s.a.angle - s.housing.angle, [s.teeth_a], modeled=False)
            tangential, radial, axial, normal = s.forces_per_torque
            m.signal("tangential_force", tangential * torque, "N")
            m.signal("radial_force", radial * m.magnitude(torque), "N")
            m.signal("axial_force", axial * torque, "N")
            m.signal("normal_force", normal * m.magnitude(torque), "N")


class Belt(FixedRatio):
    """A belt drive: b = speed_ratio · a. Both pulleys turn the same way.

    It takes the arguments of `Gear` but `pair`, with the same units and signs; `stiffness` is its
    stretch, measured at b. With a `slip_torque` (N·m, at b) it slips rather than carry more.

        Belt("belt", diameters=("100 mm", "350 mm"), efficiency=0.95, slip_torque=60)
    """

    icon = "belt"

    slip_torque = Parameter("N m", None, above=0)

    def physics(self, m: Physics, s: Symbols) -> None:
        self._mesh(m, s, slips=self.slip_torque is not None)


class Chain(FixedRatio):
    """A roller chain or a toothed belt: b = speed_ratio · a. Both sprockets turn the same way.

    It takes the arguments of `Gear` but `pair`, with the same units and signs; `backlash` is its
    slack, measured at b. The polygon effect is left out.

        Chain("chain", teeth=(54, 14), efficiency=0.98)
    """

    icon = "chain"

    def physics(self, m: Physics, s: Symbols) -> None:
        self._mesh(m, s)


class WormGear(Threaded, FixedRatio):
    """A worm, at a, and its wheel: b = speed_ratio · a, with `teeth=(starts, wheel teeth)` or any ratio of `Gear`.

    Give the `lead_angle` λ (rad) and the coefficient of `friction`. With tan φ = friction /
    cos(pressure_angle), efficiency = tan λ / tan(λ + φ) and back_efficiency = tan(λ - φ) / tan λ.
    Or give `efficiency`; `back_efficiency` is then 2 - 1 / efficiency unless given. Below zero it
    self-locks: no load turns it, and lowering one takes a torque. Should the load's inertia
    overrun such a worm, it jams in an impact. Other arguments, units and signs are those of `Gear`.

        WormGear("worm", teeth=(1, 40), lead_angle="4 deg", friction=0.08)
    """

    icon = "worm"

    lead_angle = Parameter("rad", None, above=0, maximum=math.pi / 2)
    pressure_angle = Parameter("rad", math.radians(20), minimum=0, maximum=1)

    def derive(self) -> Mapping[str, Any]:
        if self.lead_angle is not None and self.friction is None:
            raise self.error("has a lead_angle but no `friction`. Give its coefficient, or an efficiency instead.")
        return {**super().derive(), **self._efficiencies(self.lead_angle, self.pressure_angle, "lead_angle")}

    def physics(self, m: Physics, s: Symbols) -> None:
        self._mesh(m, s)


class VariableRatio(Transmission):
    """A continuously variable transmission: speed of b = speed_ratio · speed of a.

    `speed_ratio` is an input: a law, a wire, or a formula of the time and the motion of a. It may
    pass through zero. Shifting takes no work. Losses, units and signs are those of `Gear`.

        VariableRatio("cvt", speed_ratio=0.4 + md.ramp(2, duration=8), efficiency=0.9)
    """

    icon = "variator"

    speed_ratio = Input("", formula_of=OF_ROTATION)

    def physics(self, m: Physics, s: Symbols) -> None:
        torque = m.constraint(s.speed_ratio * s.a.speed - s.b.speed)
        m.signal("speed_ratio", s.speed_ratio, "")
        self._lose(m, s, s.a.speed, torque * s.speed_ratio)
