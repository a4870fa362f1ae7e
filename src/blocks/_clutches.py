"""Parts that lock and slip: clutches, brakes, freewheels and stops."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._types import Expr
from ._block import Block, Input, Parameter
from ._bodies import Sliding
from ._friction import check_breakaway
from ._physics import Physics
from ._symbols import Symbols


class Lining(Block):
    """Friction faces that are pressed together."""

    torque = Parameter("N m", minimum=0, formula_of=("speed",))
    breakaway = Parameter("N m", None, minimum=0)

    def derive(self) -> Mapping[str, Any]:
        check_breakaway(self, "torque")
        return {}

    def _rub(self, m: Physics, s: Symbols, slip: Expr, pressure: Expr, one_way: bool = False) -> None:
        def sliding(direction: Expr, speed: Expr) -> Expr:
            return pressure * s.at(speed=m.magnitude(speed)).torque

        def holding(direction: int) -> Expr:
            if one_way and direction > 0:
                return None
            return (
                sliding(direction, 0)
                if self.breakaway is None
                else pressure * m.maximum(s.breakaway, s.at(speed=0).torque)
            )

        m.signal("torque", m.friction(slip, sliding, holding, when=m.switch(pressure), engages=True), "N·m")
        m.signal("slip", slip, "rad/s")


class Clutch(Lining):
    """A friction clutch: while it slips, it carries engage · torque from the faster side to the slower.

    It locks when the speeds meet, and then holds up to engage · breakaway (by default `torque`).
    Both are in N·m; `torque` may be a formula or a table of the size of the slip. The input `engage`
    is held between 0 and 1, and is 1 unless given. The signal `torque` is positive when a drives
    b, and `slip` is the speed of a minus that of b. The log has the heat of each engagement.

        Clutch("clutch", torque=200, breakaway=240, engage=md.ramp(1, duration=0.3))
    """

    icon = "clutch"
    ports = ("a", "b")

    engage = Input("", 1.0, minimum=0, maximum=1, saturates=True)

    def physics(self, m: Physics, s: Symbols) -> None:
        self._rub(m, s, s.a.speed - s.b.speed, s.engage)


class Brake(Lining):
    """A `Clutch` to the ground: it opposes the speed with engage · torque, and holds up to engage · breakaway.

    Both are in N·m. The input `engage` is held between 0 and 1, and is 1 unless given. The signal
    `torque` is positive against forward motion.

        Brake("brake", torque=80, engage=0)
    """

    icon = "brake"

    engage = Input("", 1.0, minimum=0, maximum=1, saturates=True)

    def physics(self, m: Physics, s: Symbols) -> None:
        self._rub(m, s, s.shaft.speed, s.engage)


class TorqueLimiter(Lining):
    """A `Clutch` that is always engaged: rigid while |torque| ≤ breakaway, and slipping at `torque` beyond.

    Both are in N·m. The signal `torque` is positive when a drives b.

        TorqueLimiter("limiter", torque=150)
    """

    icon = "clutch"
    ports = ("a", "b")

    def physics(self, m: Physics, s: Symbols) -> None:
        self._rub(m, s, s.a.speed - s.b.speed, 1)


class Freewheel(Lining):
    """A one-way clutch: speed of b ≥ speed of a. Side a drives b forward with any torque, and b overruns.

    Overrunning meets a drag of `torque` (N·m, 0 unless given), after a `breakaway`. With a on
    the ground it is a backstop. The signal `torque` is positive when a drives b. Steady and linear
    analyses take it as locked, unless the machine overruns it.

        Freewheel("ratchet")
    """

    icon = "freewheel"
    ports = ("a", "b")

    torque = Parameter("N m", 0.0, minimum=0, formula_of=("speed",))

    def physics(self, m: Physics, s: Symbols) -> None:
        self._rub(m, s, s.a.speed - s.b.speed, 1, one_way=True)


class Stop(Block):
    """Rigid limits on the position of the first port, relative to the second."""

    icon = "stop"
    grounded = ("housing",)

    restitution = Parameter("", 0.0, minimum=0, maximum=1)

    def derive(self) -> Mapping[str, Any]:
        if self.lower is None and self.upper is None:
            raise self.error("needs `lower=`, `upper=` or both.")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise self.error(f"has lower={self.lower:g} and upper={self.upper:g}. Make upper the larger.")
        return {}

    def physics(self, m: Physics, s: Symbols) -> None:
        moving, housing = getattr(s, self.ports[0]), s.housing
        for name, side in (("lower", -1), ("upper", 1)):
            if getattr(self, name) is not None:
                depth = side * (moving.position - housing.position - getattr(s, name))
                m.require(1e-6 - depth, f"the position is beyond the {name} stop. Start it within the stops")
                m.friction(
                    side * (moving.speed - housing.speed),
                    lambda *_: 0,
                    lambda direction: None if direction > 0 else 0,
                    when=1 - m.switch(-depth),
                    restitution=s.restitution,
                    name=name,
                )


class EndStop(Stop):
    """Rigid stops: lower ≤ angle ≤ upper, in rad. Either may be left out.

    The shaft rebounds with `restitution` times its speed, or less through a lossy gear: the stop
    gives back restitution² of the energy that it took. Ever smaller bounces end in contact, which
    only pushes. The angle is relative to the `housing` port, which is on the ground unless
    connected. The signal `torque` is positive against forward motion. For an elastic stop, use a
    `Shaft` with backlash.

        EndStop("stop", upper="90 deg", restitution=0.5)
    """

    ports = ("shaft", "housing")

    lower = Parameter("rad", None)
    upper = Parameter("rad", None)


class LinearStop(Sliding, Stop):
    """`EndStop` for a translating port: lower ≤ position ≤ upper, in m.

    The signal `force` is positive against forward motion.

        LinearStop("floor", lower=0, restitution=0.8)
    """

    ports = translating = ("body", "housing")

    lower = Parameter("m", None)
    upper = Parameter("m", None)
