"""A machine reduced to one shaft, as the mean over the period of its cranks, cams and loads of angle."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import warn
from ..._types import Floats
from ...graph._machine import Machine, layout_of
from ...solver._cells import symbols_in
from ._path import NoTurn
from ._posing import posed_blocks
from ._reduction import Reduction, reduction_here, stacked
from ._rigid_machine import RigidMachine
from ._setup import warn_of_time
from ._slopes import functions_of
from ._turn import TOLERANCE, switching_nodes, turn_of


class _Sample(NamedTuple):
    reduction: Reduction
    checked: list[Floats]
    sizes: list[float]
    guards: Floats


def mean_reduction(machine: Machine, at: str, speed: float) -> Reduction | None:
    """None if nothing changes as `at` moves. Raises NoTurn if the figures change, but do not repeat."""
    layout = layout_of(machine)
    rigid = RigidMachine(layout, at, {}, None, speed, frozenset(posed_blocks(layout)))
    warn_of_time(rigid.state)
    return mean_over_turn(machine.name, rigid, at, speed)


def mean_over_turn(name: str, rigid: RigidMachine, at: str, speed: float) -> Reduction | None:
    e, program, unit = rigid.equations, rigid.program, rigid.unit_motion(1.0).speeds
    read, switching = symbols_in(program.rows), switching_nodes(rigid.model)
    tied = [i for i, motion in enumerate(e.motions) if unit.get(i) and (motion.position in read or i in switching)]
    if not tied:
        return None
    reduction_here(name, rigid, at, speed)  # Refuses a machine with further degrees of freedom.
    turn = turn_of(rigid.state, rigid.soft, tied, [rigid.node])
    if not (ratio := turn.advance[rigid.node]):
        raise NoTurn(f"{at!r} does not turn.")
    guards = functions_of(program, [switch.argument for switch in e.switches]).values

    def sample(angle: float) -> _Sample:
        turn.path.visit(angle, 0.0)
        for cells in (program.positions, program.states):
            rigid.state.memory[cells] = turn.path.state.memory[cells]
        here = reduction_here(name, rigid, at, speed)
        inertias, *resistances = (np.array(list(values.values())) for *_, values in here._figures())
        torque = max(np.abs(resistances).max(), TOLERANCE * inertias.sum() * speed**2)
        return _Sample(here, [inertias, np.ravel(resistances)], [inertias.sum(), torque], guards(rigid.state.memory))

    rule = turn.rule(sample, speed / ratio)
    if turn.jumping().any():
        warn(f"A speed jumps as {at!r} turns. The mean leaves out the heat of that impact; `periodic` has it.")
    if not rule.converged:
        warn(f"The forces on {at!r} change too sharply for their mean over a turn, so it is rough.")
    return replace(stacked([each.reduction for each in rule.samples]), _weights=rule.weights)
