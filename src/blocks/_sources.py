"""Ideal sources of force and of motion."""

from __future__ import annotations

from ._block import OF_ROTATION, OF_TRANSLATION, Block, Input
from ._bodies import Sliding
from ._physics import Physics
from ._symbols import Symbols


class Torque(Block):
    """An active torque, like a hanging weight: it acts whichever way the shaft turns.

    `torque` is in N·m, and positive accelerates. Its work, torque · speed, counts as supplied
    with either sign.

        Torque("weight", torque=-120)
    """

    icon = "torque"
    outlets = ("shaft",)

    torque = Input("N m", 0.0, formula_of=OF_ROTATION)

    def physics(self, m: Physics, s: Symbols) -> None:
        m.drive(s.torque, s.shaft.speed)


class Force(Sliding):
    """An active force on a translating port: it acts whichever way the port moves.

    `force` is in N, and positive accelerates. Its work, force · speed, counts as supplied with
    either sign.

        Force("shaker", force=md.sine(100, hz=15))
    """

    icon = "force"
    outlets = ("body",)

    force = Input("N", 0.0, formula_of=OF_TRANSLATION)

    def physics(self, m: Physics, s: Symbols) -> None:
        m.drive(s.force, s.body.speed)


class BaseMotion(Sliding):
    """Prescribes a translation: position = the input `position` (m), or speed = the input `speed` (m/s).

    The last one set rules. The signal `force` is what that takes, positive forward, and its work
    counts as supplied with either sign. `reduce` takes it as standing still.

        BaseMotion("floor", position=md.sine("10 mm", hz=5))
    """

    icon = "motion"
    outlets = ("body",)

    position = Input("m", 0.0, group="motion")
    speed = Input("m/s", 0.0, group="motion")

    def physics(self, m: Physics, s: Symbols) -> None:
        m.prescribe(s.body.position, s.position, when=m.rules("position"))
        m.prescribe(s.body.speed, s.speed, when=m.rules("speed"))
