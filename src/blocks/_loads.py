"""Loads: what the machine works against."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import symengine as se

from .._types import Expr
from ._block import OF_ROTATION, OF_TRANSLATION, Block, Input, Parameter
from ._bodies import Sliding
from ._physics import Physics
from ._symbols import Symbols

_SLOWEST = 0.01
"""Below this fraction of `at_speed`, a load that falls with speed grows no further."""
CREEP = 1e-4
"""Below this fraction of `at_speed`, a fan without inertia turns viscous. Its speed on an elastic shaft
would otherwise be the square root of the twist, which no integrator can follow to rest."""


def limited_torque(m: Physics, torque: Expr, power: Expr, speed: Expr) -> Expr:
    """The smaller of `torque` and power / speed, with no division by a speed of zero."""
    return power / m.maximum(power / torque + 1e-100, speed)


class Resistance(Block):
    """Useful work against a power law of the speed; `_key` names the input that is its size."""

    icon = "load"
    _key = "torque"

    def derive(self) -> Mapping[str, Any]:
        if self.exponent and self.at_speed is None:
            raise self.error(f"has an exponent but no `at_speed`. Give the speed at which it takes `{self._key}`.")
        return {"exponent": 0.0 if self.at_speed is None else 2.0} if self.exponent is None else {}

    def _resist(self, m: Physics, s: Symbols, speed: Expr, has_inertia: bool) -> Expr:
        def size(speed: Expr, less: int, creep: Expr = 0) -> Expr:
            rounded = m.magnitude(speed) if creep == 0 else se.sqrt(speed**2 + creep**2)
            return getattr(s.at(speed=m.magnitude(speed)), self._key) * self._power_law(m, s, rounded, less)

        if self.exponent < 1:
            return m.friction(speed, lambda _, slip: size(slip, 0), when=s.is_set(self._key), useful=True)
        creep = 0 if m.mean or has_inertia else CREEP * s.at_speed
        force = size(speed, 1, creep) * speed / s.at_speed
        m.resist(force, speed, useful=True)
        return force

    def _power_law(self, m: Physics, s: Symbols, speed: Expr, less: int) -> Expr:
        if self.exponent == less:
            return 1
        relative = speed / s.at_speed
        if self.exponent < 0:
            relative = m.maximum(relative, _SLOWEST)
        if self.exponent.is_integer():
            return relative ** int(self.exponent - less)
        return relative ** (s.exponent - less)


class Load(Resistance):
    """The working part of a machine. It resists motion, never drives, and its work is useful.

    It opposes the speed with `torque` (N·m), and at rest holds up to that torque. With `at_speed`
    (rad/s) the torque is torque · (|speed| / at_speed)^exponent; the default exponent, 2, is a fan.
    A negative one stops growing below 1 % of `at_speed`. A formula or table in place of `torque`
    sees the size of the speed. The signal `torque` is positive against forward motion and leaves
    out the block's `inertia` (kg·m²).

        Load("fan", inertia=0.4, torque=12, at_speed="1450 rpm", exponent=2)
    """

    inertia = Parameter("kg m^2", 0.0, minimum=0)
    torque = Input("N m", 0.0, minimum=0, formula_of=OF_ROTATION)
    at_speed = Parameter("rad/s", None, above=0)
    exponent = Parameter("", None)

    def physics(self, m: Physics, s: Symbols) -> None:
        m.inertia(s.inertia, s.shaft)
        m.signal("torque", self._resist(m, s, s.shaft.speed, self.inertia > 0), "N·m")


class LinearLoad(Sliding, Resistance):
    """`Load` for a translating port: it opposes the speed with force · (|speed| / at_speed)^exponent.

    Units: N, m/s, and kg for its `mass`. The signal `force` is positive against forward motion.

        LinearLoad("air", force=300, at_speed="100 km/h")
    """

    _key = "force"

    mass = Parameter("kg", 0.0, minimum=0)
    force = Input("N", 0.0, minimum=0, formula_of=OF_TRANSLATION)
    at_speed = Parameter("m/s", None, above=0)
    exponent = Parameter("", None)

    def physics(self, m: Physics, s: Symbols) -> None:
        m.inertia(s.mass, s.body)
        m.signal("force", self._resist(m, s, s.body.speed, self.mass > 0), "N")


class ConstantPower(Block):
    """A load such as a winder or a lathe: it opposes the speed with min(max_torque, power / |speed|).

    At rest it holds up to `max_torque`. Its work is useful. Units: W, N·m, and kg·m² for its
    `inertia`. The input is `demand`; the signals `torque` and `power` are what it takes.

        ConstantPower("winder", demand="2 kW", max_torque=150)
    """

    icon = "load"

    demand = Input("W", minimum=0)
    max_torque = Parameter("N m", above=0)
    inertia = Parameter("kg m^2", 0.0, minimum=0)

    def physics(self, m: Physics, s: Symbols) -> None:
        def sliding(direction: Expr, speed: Expr) -> Expr:
            return limited_torque(m, s.max_torque, s.demand, speed)

        m.inertia(s.inertia, s.shaft)
        torque = m.friction(s.shaft.speed, sliding, lambda _: s.max_torque, when=s.is_set("demand"), useful=True)
        m.signal("torque", torque, "N·m")
