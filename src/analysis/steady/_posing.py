"""Moves a machine, with its shafts taken as rigid, to the position at which it is to be reduced."""

from __future__ import annotations

from ..._errors import MachineError
from ...graph._echelon import Row
from ...solver._closure import walk
from ...solver._switching import guess_switches
from ._rigid_machine import RigidMachine


def place(machine: RigidMachine, port: str, value: float, unit: str) -> None:
    """Springs, locked contacts and prescribed shafts give way only if they must, those against the ground first."""
    state, program, e = machine.state, machine.program, machine.equations
    node, rigid = machine.model.layout.node_of(port), machine.model.rigid
    springs = {
        int(cell): own.position for cell, own in zip(program.states, e.states, strict=True) if own.position is not None
    }
    soft = sorted([*e.stiff_deflections, *machine.locked], key=lambda j: len(machine.rows[j]) == 1)

    def wishes() -> list[tuple[Row, float]]:
        guess_switches(state)
        machine.rows, errors = machine.model.speed_rows(state.memory), program.position_errors(state.memory)
        target = {node: 1.0}, state.memory[program.positions[node]] - value
        return [target, *((machine.rows[j], errors[j]) for j in rigid), *((machine.rows[j], 0.0) for j in soft)]

    stretch = program.interpreted(list(springs.values()))
    before, start = stretch(state.memory), state.memory[program.positions[node]]
    if not walk(state, wishes) or any(abs(error) > 1e-9 * (1 + abs(value)) for _, error in wishes()):
        raise MachineError(
            f"{port!r} cannot be moved from {start:.6g} to {value:.6g} {unit}: a linkage or a cam does not reach that "
            "far, or starts at a dead point. Give a position within reach, or that of the crank or the camshaft, as in "
            "position={'bar.crank': 1.2}."
        )
    state.memory[list(springs)] += stretch(state.memory) - before
