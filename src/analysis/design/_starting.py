"""Whether a machine gets to its operating point from rest, where its torque curves alone cannot tell.

They cannot where a clutch or a servo may slip on the way, a controller may run into a limit, or a crank may stall
in one pose or at a resonance. A run then decides.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._errors import MachineError, collected_warnings
from ...display._summary import quantity
from ...graph._machine import Machine
from ...solver._goal import NeverReached
from ...solver._plan import Mode
from ..simulation._cycle import Cycle, Phase, until, until_angle
from ..simulation._simulate import simulate
from ..steady._balance import CREEP
from ..steady._point import Point
from ..steady._sweep import Sweep
from ._turning import is_overloaded

_NEARLY = 0.99
"""A start has succeeded at this part of the steady speed."""
_PATIENCE = 20
"""A first turn is given this many times as long as a steady one, and as the run-up that the mean torque gives."""


class FirstTurn(NamedTuple):
    crank: str
    angle: float
    timeout: float | None


class Start(NamedTuple):
    """What a run from rest has to show: the `speeds` by port, each with its unit, and a first `turn`."""

    speeds: dict[str, tuple[float, str]]
    turn: FirstTurn | None


def start_of(point: Point, sweep: Sweep | None) -> Start:
    e, rows = point.model.equations, point.rows()
    speeds = point.memory[point.program.speeds] * (1 if sweep is None else sweep.turn.even)
    moving = [i for i in range(len(point.layout.nodes)) if abs(speeds[i]) > CREEP]
    limited = [j for j, contact in point.contacts.items() if point.modes[j] is Mode.HELD and contact.is_two_way]
    watched = {i for j in limited for i in rows[j]}
    if limited or point.is_controlled():
        watched |= {*moving[-1:]}
    if sweep is not None and not sweep.is_rigid:  # A resonance on the way may take all of the drive's power.
        watched.add(sweep.turn.crank)
    if e.clocks:  # A run-up may take millions of ticks.
        watched.clear()
    units = {i: "m/s" if i in e.translating else "rad/s" for i in watched}
    wanted = {point.names[i]: (speeds.item(i), units[i]) for i in moving if i in watched}
    return Start(wanted, None if sweep is None else _first_turn(point, sweep))


def _first_turn(point: Point, sweep: Sweep) -> FirstTurn | None:
    """None if the drive is strong enough in every pose."""
    turn, rows = sweep.turn, point.rows()
    first = FirstTurn(point.names[turn.crank], math.copysign(turn.period, sweep.speed), None)
    if is_overloaded(point, sweep):
        return first
    if any(point.modes[j] is Mode.HELD and turn.moves(rows[j]) for j in point.model.equations.drives):
        return None
    try:
        at_rest = Sweep(point, turn, math.copysign(CREEP, sweep.speed))
    except MachineError:
        return None
    surplus = -np.sign(sweep.speed) * at_rest.holding
    if surplus.min() > 0 and sweep.is_rigid:
        return None
    energy, push = sweep.rule.samples[0].energy, at_rest.rule.weights @ surplus
    run_up = 2 * energy / push if push > 0 and sweep.is_rigid else 0.0
    return first._replace(timeout=_PATIENCE * (turn.period + run_up) / abs(sweep.speed))


def failure_to_start(machine: Machine, start: Start) -> str | None:
    """What goes wrong in a run from rest, in the assembled pose."""
    phases = {}
    if start.turn is not None:
        crank, angle, timeout = start.turn
        stall = f"{crank!r} does not get over a dead point or a peak of its load"
        phases[stall] = until_angle(crank, angle, relative=True, timeout=timeout)
    for port, (speed, unit) in start.speeds.items():
        level = {"above" if speed > 0 else "below": _NEARLY * speed}
        phases[f"{port!r} does not get to {quantity(speed, unit, 4)}"] = until(f"{port}.speed", **level)
    run = None
    for failure, end in phases.items():
        try:
            with collected_warnings():
                run = simulate(machine, Cycle(Phase("start", end)), run, [0.0], progress=False)
        except MachineError as error:
            # One that cannot be run at all, as without inertias, is left to its torque curves.
            return failure if isinstance(error.__context__, NeverReached) else None
    return None
