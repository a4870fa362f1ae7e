"""Dry friction against the ground."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import symengine as se

from .._types import Expr
from ._block import OF_ROTATION, OF_TRANSLATION, Block, Input, Parameter
from ._bodies import Sliding
from ._physics import Physics
from ._symbols import Symbols


def check_breakaway(block: Block, key: str) -> None:
    sliding = getattr(block, key)
    if block.breakaway is not None and isinstance(sliding, float) and block.breakaway < sliding:
        raise block.error(
            f"has breakaway={block.breakaway:g}, below its sliding {key} of {sliding:g}. Give at least {sliding:g}."
        )


class DryFriction(Block):
    """Friction between one port and the ground; `_key` names the input that is its sliding value."""

    _key = "torque"

    def derive(self) -> Mapping[str, Any]:
        check_breakaway(self, self._key)
        if self.stribeck_speed is not None and self.breakaway is None:
            raise self.error("has a stribeck_speed but no `breakaway`. Give the value that friction falls from.")
        return {}

    def physics(self, m: Physics, s: Symbols) -> None:
        slip = getattr(s, self.ports[0]).speed

        def holding(direction: int) -> Expr:
            dry = getattr(s.at(speed=0), self._key)
            return dry if self.breakaway is None else m.maximum(s.breakaway, dry)

        def sliding(direction: Expr, speed: Expr) -> Expr:
            dry = getattr(s.at(speed=m.magnitude(speed)), self._key)
            if self.stribeck_speed is None:
                return dry
            return dry + m.maximum(s.breakaway - dry, 0) * se.exp(-((speed / s.stribeck_speed) ** 2))

        m.friction(slip, sliding, holding, when=1 if self.breakaway else s.is_set(self._key))
        m.resist(s.viscous * slip, slip)


class Friction(DryFriction):
    """Bearing friction against the ground, with true stick and slip.

    Sliding, it opposes the speed with torque + viscous · |speed|. At rest it holds up to
    `breakaway` (by default `torque`). With a `stribeck_speed`, the dry part falls smoothly:
    torque + (breakaway - torque) · exp(-(speed / stribeck_speed)²). Units: N·m, N·m·s/rad, rad/s.
    The signal `torque` is positive against forward motion; `stuck` is 1 at rest, and `margin` is
    how much more it could hold.

        Friction("bearings", torque=2, breakaway=3, viscous=0.01)
    """

    icon = "friction"

    torque = Input("N m", 0.0, minimum=0, formula_of=OF_ROTATION)
    breakaway = Parameter("N m", None, minimum=0)
    viscous = Parameter("N m s/rad", 0.0, minimum=0)
    stribeck_speed = Parameter("rad/s", None, above=0)


class LinearFriction(Sliding, DryFriction):
    """Friction of a guide against the ground: `Friction` for a translating port.

    Sliding, it opposes the speed with force + viscous · |speed|, and at rest it holds up to
    `breakaway`. Units: N, N·s/m, and m/s for `stribeck_speed`. The signal `force` is positive
    against forward motion.

        LinearFriction("ways", force=120, breakaway=180)
    """

    icon = "guide"
    _key = "force"

    force = Input("N", 0.0, minimum=0, formula_of=OF_TRANSLATION)
    breakaway = Parameter("N", None, minimum=0)
    viscous = Parameter("N s/m", 0.0, minimum=0)
    stribeck_speed = Parameter("m/s", None, above=0)
