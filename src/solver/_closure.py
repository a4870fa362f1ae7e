"""Positions in a machine with closed loops, as in a linkage: where they start, move to, and are kept."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._limits import MOST_TURNS_POSED, check_count
from .._types import Floats
from ..graph._echelon import Curved, Echelon, Row
from ._state import State

Wishes = Callable[[], Sequence[tuple[Row, float]]]
"""Rows on the positions, each with its present error. One that repeats earlier ones gives way."""

_LONGEST_STEP, _SHORTEST_STEP = 0.1, 1e-4
_MOST_IDLE_STEPS = 60


def _correction(state: State, wishes: Sequence[tuple[Row, float]]) -> tuple[Floats, float]:
    """The Newton step, and the weakest pivot among the loops."""
    echelon: Echelon[int] = Echelon(tolerance=1e-9)
    weakest, leading = 1.0, set(state.program.leaders.values())
    for k, (row, error) in enumerate(sorted(wishes, key=lambda wish: not isinstance(wish[0], Curved))):
        if echelon.add(k, row, lambda i, size: (i not in leading, i), -error) and isinstance(row, Curved):
            weakest = min(weakest, echelon.last_strength)
    step, solution = np.zeros(len(state.program.positions)), echelon.solve()
    step[list(solution)] = list(solution.values())
    return step, weakest


def walk(state: State, wishes: Wishes) -> bool:
    """Move the positions until the wishes are met, in steps so short that each loop keeps its assembly.

    False if they are out of reach; the positions are then the nearest that were found.
    """
    program, memory = state.program, state.memory
    bending = sorted(
        {entry.column for j in program.closing for entry in program.speed_equations[j].entries if entry.varies}
    )
    bending = [column - int(program.speeds[0]) for column in bending]
    nearest, best, idle = np.inf, memory[program.positions], 0
    while idle < _MOST_IDLE_STEPS:
        present = wishes()
        whole, weakest = _correction(state, present)
        if np.all(np.abs(whole) <= 1e-12 * (1 + np.abs(memory[program.positions]))):
            memory[program.positions] += whole
            return True
        closing = _correction(state, [(row, error * isinstance(row, Curved)) for row, error in present])[0]
        distance, idle = sum(abs(error) for row, error in present if not isinstance(row, Curved)), idle + 1
        turns = min(distance, np.abs(whole[bending]).max(initial=0)) / (2 * np.pi)
        check_count(turns, MOST_TURNS_POSED, "That position is {} turns from the drawing", "Take whole turns off it.")
        limit = np.clip(weakest / 4, _SHORTEST_STEP, _LONGEST_STEP) * 0.8 ** (idle - 1)
        if distance < nearest and np.abs(closing[bending]).max(initial=0) < limit:
            nearest, best, idle = distance, memory[program.positions], 0
        for part in (closing, whole - closing):
            memory[program.positions] += part * limit / max(limit, np.abs(part[bending]).max(initial=0))
    memory[program.positions] = best
    return False


def align(state: State) -> None:
    """Turn the shafts that are geared to a body with a start of its own.

    Two such bodies keep their phase, and a follower counts its lift from there.
    """
    program, e = state.program, state.model.equations
    tied = [j for j in program.misfits if j not in program.leaders]

    def wishes() -> list[tuple[Row, float]]:
        rows, errors = state.model.speed_rows(state.memory), program.position_errors(state.memory)
        return [*(({i: 1.0}, 0.0) for i in e.starts), *((rows[j], errors[j]) for j in tied)]

    walk(state, wishes)
    errors = program.position_errors(state.memory)
    for j, leader in program.leaders.items():
        unmoved = state.memory.copy()
        unmoved[np.delete(program.positions, leader)] = 0.0
        errors[j] -= program.position_errors(unmoved)[j]
    state.memory[list(program.misfits.values())] = errors[list(program.misfits)]


def close_loops(state: State) -> None:
    """Take out what the loops have drifted by. Prescribed and stuck shafts stay where they are."""
    program = state.program
    errors = program.position_errors(state.memory)
    if np.abs(errors[program.closing]).max() > 1e-14:
        rows, plan = state.model.speed_rows(state.memory), state.plan
        echelon: Echelon[int] = Echelon(tolerance=1e-9)
        for j, dependent in plan.enforced.items():
            error = errors[j] if j in program.closing else 0.0
            echelon.add(j, dict(rows[j]), lambda i, size, own=dependent: (i == own, size), -error)  # type: ignore[misc]
        step = echelon.solve()
        state.memory[program.positions[list(step)]] += list(step.values())
        state.refresh()
