"""Tells where a mean over a turn at a steady speed misleads, by holding it against a run if there is any doubt."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..._errors import MachineError, collected_warnings
from ..._types import Expr, Floats
from ...blocks._statement import ZERO
from ...blocks._symbols import Surroundings, trace_block
from ...display._summary import quantity
from ...graph._machine import Machine
from ...solver._plan import Mode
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


class Turning(NamedTuple):
    """What a mean over a turn of the `crank` leaves open. `initial` starts a run on it, in the assembled pose.

    `supplied` is the net power of the drives, and `swinging` the size of the power within the machine.
    `doubt` is the reason for which a run may differ, if there is one. If it `is_grave`, a run must confirm the mean.
    """

    crank: str
    speed: float
    initial: dict[str, float]
    supplied: float
    swinging: float
    doubt: str | None
    is_grave: bool


def turning_of(point: Point, sweep: Sweep) -> Turning:
    """`point` is the mean point of the sweep."""
    turn, speed, irregularity = sweep.turn, sweep.speed, sweep.irregularity()
    speeds = point.memory[point.program.speeds] + speed * (turn.path.pose(turn.path.origin).rates - turn.rates[0])
    doubt, is_grave = None, True
    if is_overloaded(point, sweep):
        doubt = "a clutch, a belt or a servo slips in a part of the turn"
    elif sweep.has_impacts():
        doubt = "a speed jumps in the turn, and the heat of that impact is left out"
    elif not sweep.is_rigid or irregularity >= _EVEN:
        doubt = "its speed fluctuates" + " or its parts vibrate" * (not sweep.is_rigid)
        is_grave = irregularity >= _UNEVEN
    supplied, swinging = sweep.means([_supplied(point)]).item(), sweep.size * abs(speed)
    return Turning(point.names[turn.crank], speed, _initial(point, speeds), supplied, swinging, doubt, is_grave)


def shaking_of(point: Point) -> Turning | None:
    """For a point at which blocks such as an engine only state their means. Their ripple may meet a resonance."""
    e, speeds = point.model.equations, point.memory[point.program.speeds]
    exact = {name: trace_block(point.layout.blocks[name], Surroundings()) for name in e.averaged}
    shaking = [name for name, own in exact.items() if any(excitation.modeled for excitation in own.excitations)]
    nodes = [i for name in shaking for i in e.block_coordinates[name] if abs(speeds[i]) > CREEP]
    if not nodes:
        return None
    supplied, crank = point.values([_supplied(point)]).item(), nodes[0]
    cause = "its speed fluctuates or its parts vibrate"
    return Turning(point.names[crank], speeds.item(crank), _initial(point, speeds), supplied, 0.0, cause, False)


def _initial(point: Point, speeds: Floats) -> dict[str, float]:
    initial = {f"{point.names[i]}.speed": speeds.item(i) for i in range(len(point.layout.nodes))}
    return initial | {name: point.memory.item(cell) for cell, name in point.own_states.items()}


def _supplied(point: Point) -> Expr:
    return sum((power for (_, account), power in point.model.equations.powers.items() if account == "supplied"), ZERO)


def is_overloaded(point: Point, sweep: Sweep) -> bool:
    """Whether a contact that holds the mean load slips in some pose."""
    margins = [
        way * (limit - contact.force)
        for j, contact in point.contacts.items()
        for way in (1, -1)
        if point.modes[j] is Mode.HELD and (limit := contact.limit(way)) is not None
    ]
    return bool((sweep.values(margins) < 0).any())


def doubts(machine: Machine, turning: Turning, states: Mapping[str, str]) -> list[str]:
    """What to warn of. A run cannot be told the `states` of contacts."""
    if (cause := turning.doubt) is None:
        return []
    subject = f"The operating point of {machine.name!r} is the mean over a turn of {turning.crank!r} at a steady speed"
    remedy = "Use `periodic` for the true figures, and `size_flywheel` to even out the speed."
    try:
        if states:
            raise MachineError("A run takes no `states=`.")
        with collected_warnings():
            run = steady_period(machine, None, None, turning.initial)
        speed, supplied = run.mean(f"{turning.crank}.speed"), run.energy.supplied / run.period
    except MachineError as error:
        if not turning.is_grave:
            return []
        return [f"{subject}, but {cause}, and it may not get over its dead points. No run confirms it. {error}"]
    power = max(abs(turning.supplied), _IDLE * turning.swinging)
    if abs(speed / turning.speed - 1) <= _SPEED_MISS and abs(supplied - turning.supplied) <= _POWER_MISS * power:
        return []
    return [
        f"{subject}, but {cause}. A run gives {quantity(speed, 'rad/s', 4)} and {quantity(supplied, 'W', 4)} in place "
        f"of {quantity(turning.speed, 'rad/s', 4)} and {quantity(turning.supplied, 'W', 4)}. {remedy}"
    ]
