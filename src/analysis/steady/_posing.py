"""Moves a machine, with its shafts taken as rigid, to the position at which it is to be reduced.

Also tells which blocks have a pose that their mean over a turn leaves out.
"""

from __future__ import annotations

from ..._errors import MachineError
from ...blocks._statement import ZERO, Statement
from ...blocks._symbols import Surroundings, port_motions, trace_block
from ...graph._echelon import Row
from ...graph._layout import Layout
from ...solver._cells import symbols_in
from ...solver._closure import walk
from ...solver._switching import guess_switches
from ._rigid_machine import RigidMachine

_REACHED = 1e-9
"""In rad or m, and as a part of the position: the error with which a pose counts as reached."""


def posed_blocks(layout: Layout) -> dict[str, Statement]:
    """Those, other than motors, whose mean leaves out what depends on their angles, each with its exact statement."""
    found = {}
    for name, block in layout.blocks.items():
        if not block.prime_mover and trace_block(block, Surroundings(mean=True)).averages:
            own = trace_block(block, Surroundings())
            terms = [own.kinetic, own.potential, *(f.value for f in own.forces), *(c.slip for c in own.constraints)]
            angles = {motion.position for motion in (*port_motions(block).values(), *dict(own.coordinates).values())}
            if angles & symbols_in(ZERO + term for term in terms):
                found[name] = own
    return found


def place(machine: RigidMachine, port: str, value: float, unit: str) -> None:
    """Springs, locked contacts and prescribed shafts give way only if they must, those against the ground first."""
    state, program, e = machine.state, machine.program, machine.equations
    node, rigid = machine.model.layout.node_of(port), e.rigid
    springs = {
        int(cell): own.position for cell, own in zip(program.states, e.states, strict=True) if own.position is not None
    }
    soft = machine.soft

    def wishes() -> list[tuple[Row, float]]:
        guess_switches(state)
        rows, errors = machine.model.speed_rows(state.memory), program.position_errors(state.memory)
        target = {node: 1.0}, state.memory[program.positions[node]] - value
        return [target, *((rows[j], errors[j]) for j in rigid), *((rows[j], 0.0) for j in soft)]

    stretch = program.interpreted(list(springs.values()))
    before, start = stretch(state.memory), state.memory[program.positions[node]]
    if not walk(state, wishes) or any(abs(error) > _REACHED * (1 + abs(value)) for _, error in wishes()):
        raise MachineError(
            f"{port!r} cannot be moved from {start:.6g} to {value:.6g} {unit}: a linkage or a cam does not reach that "
            "far, or starts at a dead point. Give a position within reach, or that of the crank or the camshaft, as in "
            "position={'bar.crank': 1.2}."
        )
    state.memory[list(springs)] += stretch(state.memory) - before
