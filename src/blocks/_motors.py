"""Prime movers that are described by their torque."""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Mapping
from typing import Any

import symengine as se

from .._limits import MOST_HARMONICS
from .._types import Expr
from ._block import OF_ROTATION, Block, Input, Parameter, phase_angle
from ._loads import limited_torque
from ._physics import Physics
from ._symbols import Symbols


class PrimeMover(Block):
    """A rotor that is driven from a supply."""

    icon = "motor"
    outlets = ("shaft",)
    prime_mover = True

    inertia = Parameter("kg m^2", 0.0, minimum=0)
    regenerative = Parameter("", False, minimum=0, maximum=1, whole=True)
    on = Input("", 1.0, minimum=0, maximum=1, saturates=True)

    def _is_on(self, m: Physics, s: Symbols) -> Expr:
        return m.switch(s.on - 0.5, events=("on", "off"))

    def _draw(self, m: Physics, s: Symbols, torque: Expr, power: Expr, efficiency: Expr) -> None:
        """State the rotor, and the cost of a `power` that is already in the accounts as supplied."""
        m.inertia(s.inertia, s.shaft)
        motoring = m.maximum(0, power)
        drawn = motoring / efficiency + s.regenerative * (power - motoring) * efficiency
        m.account(supplied=drawn - power, dissipated=drawn - power)
        m.signal("torque", torque, "N·m")
        m.signal("input_power", drawn, "W")


class Converter(PrimeMover):
    """A prime mover whose losses are all in one efficiency."""

    efficiency = Parameter("", 1.0, above=0, maximum=1, formula_of=("speed", "torque"))

    def _convert_power(self, m: Physics, s: Symbols, torque: Expr, ripple: Expr = 0) -> None:
        efficiency = s.at(speed=m.magnitude(s.shaft.speed), torque=m.magnitude(torque)).efficiency
        self._draw(m, s, torque + ripple, torque * s.shaft.speed, efficiency)


class Motor(Converter):
    """An ideal motor under torque or speed control: inertia · acceleration = torque - load.

    Of the inputs `torque` (N·m) and `speed` (rad/s), the last one set rules; with `on` False it
    turns freely. Positive torque accelerates. The signal `torque` includes what accelerates the
    rotor's own `inertia` (kg·m²); `shaft.torque` is what is left for the machine. It draws
    `input_power` = power / efficiency. Braking power is lost as heat, unless it is
    `regenerative` and returns power · efficiency.

        Motor("motor", inertia=0.06, efficiency=0.8, speed=md.ramp("2850 rpm", duration=0.5))
    """

    torque = Input("N m", 0.0, formula_of=OF_ROTATION, group="control", needs="on")
    speed = Input("rad/s", 0.0, group="control", needs="on")

    def physics(self, m: Physics, s: Symbols) -> None:
        on = self._is_on(m, s)
        commanded = on * m.rules("torque") * s.torque
        m.drive(commanded, s.shaft.speed)
        self._convert_power(m, s, commanded + m.prescribe(s.shaft.speed, s.speed, when=on * m.rules("speed")))


class Servo(Motor):
    """A `Motor` with limits: |torque| ≤ min(max_torque, max_power / |speed|), in N·m and W.

    A commanded `torque` is cut off at the limit. A commanded `speed` is followed exactly while
    the limit allows; otherwise the servo gives all that it has until it has caught up, which the
    log shows as "slip" and "stick". Signs and signals are those of `Motor`.

        Servo("axis", inertia=1e-3, max_torque=12, max_power="1.5 kW")
    """

    max_torque = Parameter("N m", above=0)
    max_power = Parameter("W", None, above=0)

    def physics(self, m: Physics, s: Symbols) -> None:
        on, limit = self._is_on(m, s), s.max_torque
        if self.max_power is not None:
            limit = limited_torque(m, limit, s.max_power, m.magnitude(s.shaft.speed))
        commanded = on * m.rules("torque") * m.minimum(m.maximum(s.torque, -limit), limit)
        m.drive(commanded, s.shaft.speed)

        # Speed control is a slip clutch to a body that follows the command, less the clutch's heat.
        command, following = m.coordinate("command"), on * m.rules("speed")
        commanding = m.prescribe(command.speed, s.speed)
        lag = command.speed - s.shaft.speed
        tracking = m.friction(lag, lambda *_: following * limit, when=following, engages=True)
        m.account(supplied=tracking * s.shaft.speed - commanding * command.speed, dissipated=-tracking * lag)
        self._convert_power(m, s, commanded + tracking)


class CurveMotor(Converter):
    """A motor or an engine given by its full-load curve: torque = throttle · curve(speed).

    `curve` is a table or a formula of N·m against rad/s, and the input `throttle` runs from 0 to
    1. `efficiency` may be an `md.efficiency_map`. Signs and signals are those of `Motor`.

        CurveMotor("motor", inertia=0.1, curve=md.table([0, "1400 rpm", "1500 rpm"], [60, 50, 0]))
    """

    curve = Parameter("N m", formula_of=("speed",))
    throttle = Input("", 1.0, minimum=0, maximum=1, saturates=True, needs="on")

    def physics(self, m: Physics, s: Symbols) -> None:
        torque = self._is_on(m, s) * s.throttle * s.curve
        m.drive(torque, s.shaft.speed)
        self._convert_power(m, s, torque)


class PistonEngine(Converter):
    """An engine given by its torque orders: torque + Σ amplitude · sin(order · (angle - firing_angle) + phase).

    The input `torque` is the mean of the whole engine, in N·m. The sum runs over the `orders`
    (per turn of the crank; half orders for a four-stroke) with their `amplitudes` (N·m) and
    `phases` (rad), all for one cylinder, and over the cylinders' `firing_angles` (rad). The
    efficiency applies to the mean torque, which is all that steady and linear analyses see.
    Signs and signals are those of `Motor`.

        PistonEngine("engine", inertia=0.2, torque=90, orders=[0.5, 1, 2], amplitudes=[70, 80, 50],
                     firing_angles=["0 deg", "180 deg", "360 deg", "540 deg"])
    """

    icon = "engine"

    torque = Input("N m", 0.0, formula_of=OF_ROTATION, needs="on")
    orders = Parameter("", above=0, maximum=MOST_HARMONICS, count=...)
    amplitudes = Parameter("N m", count=...)
    phases = phase_angle(None, count=...)
    firing_angles = phase_angle((0.0,), count=...)

    def derive(self) -> Mapping[str, Any]:
        phases = (0.0,) * len(self.orders) if self.phases is None else self.phases
        if not len(self.orders) == len(self.amplitudes) == len(phases) or not self.firing_angles:
            raise self.error(
                f"needs an amplitude and a phase for each of its {len(self.orders)} orders, and a cylinder."
            )
        sums = [
            amplitude * sum(cmath.exp(1j * (phase - order * firing)) for firing in self.firing_angles)
            for order, amplitude, phase in zip(self.orders, self.amplitudes, phases, strict=True)
        ]
        return {"phases": phases, "net_amplitudes": tuple(map(abs, sums)), "net_phases": tuple(map(cmath.phase, sums))}

    def physics(self, m: Physics, s: Symbols) -> None:
        on = self._is_on(m, s)
        terms = zip(s.orders, s.net_amplitudes, s.net_phases, strict=True)
        ripple = 0 if m.mean else on * sum(size * se.sin(order * s.shaft.angle + phase) for order, size, phase in terms)
        left = [net > 1e-9 * abs(one) for net, one in zip(self.net_amplitudes, self.amplitudes, strict=True)]
        m.excites(s.shaft.angle, itertools.compress(s.orders, left))
        m.drive(on * s.torque + ripple, s.shaft.speed)
        self._convert_power(m, s, on * s.torque, ripple)
