"""Tells where a mean over a turn at a steady speed misleads, by holding it against a run if there is any doubt."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._errors import MachineError, collected_warnings
from ...blocks._statement import ZERO
from ...display._summary import quantity
from ...graph._machine import Machine
from ...solver._plan import Mode
from ..simulation._cycle import Cycle, Phase, until_angle
from ..simulation._simulate import simulate
from ..steady._balance import CREEP
from ..steady._point import Point
from ..steady._sweep import Sweep
from ..vibration._periodic import steady_period

_EVEN, _UNEVEN = 0.02, 0.2
"""Irregularities. Below the first, the mean of a rigid machine needs no check. Above the second, it needs one."""
_SPEED_MISS, _POWER_MISS = 0.01, 0.02
"""The parts by which the mean speed and the power may differ from those of a run without a warning."""
_IDLE = 0.05
"""A power is compared with no less than this part of what swings to and fro in the machine."""
_PATIENCE = 20
"""A start is given this many times as long as a turn, and as the run-up that the mean torque gives."""


class Turning(NamedTuple):
    """What a mean over a turn of the `crank` leaves open. `initial` starts a run on it, in the assembled pose.

    `supplied` is the net power of the drives, and `swinging` the size of the power within the machine.
    `start_time` is how long to wait for a first turn from rest, if the drive is too weak in some pose.
    """

    crank: str
    speed: float
    period: float
    initial: dict[str, float]
    supplied: float
    swinging: float
    irregularity: float
    is_rigid: bool
    overloaded: bool
    start_time: float | None


def turning_of(point: Point, sweep: Sweep) -> Turning:
    """`point` is the mean point of the sweep."""
    turn, e, speed = sweep.turn, point.model.equations, sweep.speed
    speeds = point.memory[point.program.speeds] + speed * (turn.path.pose(turn.path.origin).rates - turn.rates[0])
    initial = {f"{point.names[i]}.speed": speeds.item(i) for i in range(len(point.layout.nodes))}
    initial |= {name: point.memory.item(cell) for cell, name in point.own_states.items()}
    supplied = sum((power for (_, account), power in e.powers.items() if account == "supplied"), ZERO)
    return Turning(
        point.names[turn.crank],
        speed,
        turn.period,
        initial,
        sweep.means([supplied]).item(),
        sweep.size * abs(speed),
        sweep.irregularity(),
        sweep.is_rigid,
        _is_overloaded(point, sweep),
        _start_time(point, sweep),
    )


def _is_overloaded(point: Point, sweep: Sweep) -> bool:
    """Whether a contact that holds the mean load slips in some pose."""
    margins = [
        way * (limit - contact.force)
        for j, contact in point.contacts.items()
        for way in (1, -1)
        if point.modes[j] is Mode.HELD and (limit := contact.limit(way)) is not None
    ]
    return bool((sweep.values(margins) < 0).any())


def _start_time(point: Point, sweep: Sweep) -> float | None:
    if any(point.modes[j] is Mode.HELD and sweep.turn.moves(point.rows()[j]) for j in point.model.equations.drives):
        return None
    try:
        at_rest = Sweep(point, sweep.turn, math.copysign(CREEP, sweep.speed))
    except MachineError:
        return None
    surplus = -np.sign(sweep.speed) * at_rest.holding
    if surplus.min() > 0 and sweep.is_rigid:
        return None
    energy, push = sweep.rule.samples[0].energy, at_rest.rule.weights @ surplus
    run_up = 2 * energy / push if push > 0 and sweep.is_rigid else 0.0
    return _PATIENCE * (sweep.turn.period + run_up) / abs(sweep.speed)


def doubts(machine: Machine, turning: Turning, states: Mapping[str, str]) -> list[str]:
    """What to warn of. A run cannot be told the `states` of contacts."""
    if turning.is_rigid and not turning.overloaded and turning.irregularity < _EVEN:
        return []
    subject = f"The operating point of {machine.name!r} is the mean over a turn of {turning.crank!r} at a steady speed"
    cause = (
        "a clutch, a belt or a servo slips in a part of the turn"
        if turning.overloaded
        else "its speed fluctuates"
        if turning.is_rigid
        else "its speed fluctuates or its parts vibrate"
    )
    remedy = "Use `periodic` for the true figures, and `size_flywheel` to even out the speed."
    try:
        if states:
            raise MachineError("A run takes no `states=`.")
        with collected_warnings():
            run = steady_period(machine, None, None, turning.initial)
        speed, supplied = run.mean(f"{turning.crank}.speed"), run.energy.supplied / run.period
    except MachineError as error:
        if turning.irregularity < _UNEVEN and not turning.overloaded:
            return []
        return [f"{subject}, but {cause}, and it may not get over its dead points. No run confirms it. {error}"]
    power = max(abs(turning.supplied), _IDLE * turning.swinging)
    if abs(speed / turning.speed - 1) <= _SPEED_MISS and abs(supplied - turning.supplied) <= _POWER_MISS * power:
        return []
    return [
        f"{subject}, but {cause}. A run gives {quantity(speed, 'rad/s', 4)} and {quantity(supplied, 'W', 4)} in place "
        f"of {quantity(turning.speed, 'rad/s', 4)} and {quantity(turning.supplied, 'W', 4)}. {remedy}"
    ]


def gets_round(machine: Machine, turning: Turning) -> bool:
    """Whether a run from rest, in the assembled pose, gets through a whole period."""
    if turning.start_time is None:
        return True
    angle = math.copysign(turning.period, turning.speed)
    end = until_angle(turning.crank, angle, relative=True, timeout=turning.start_time)
    try:
        with collected_warnings():
            angles = simulate(machine, Cycle(Phase("start", end)))[f"{turning.crank}.angle"]
    except MachineError:
        return False
    return bool((angles[-1] - angles[0]) / angle > 1 - _SPEED_MISS)
