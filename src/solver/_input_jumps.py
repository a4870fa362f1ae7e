"""What it means where an input jumps in a position, or in a stored energy: the first is refused, the second booked."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import symengine as se

from .._errors import MachineError, warn
from .._types import Floats
from ._functions import Interpreted
from ._plan import Mode
from ._program import Program
from ._sizes import PRESENT_SIZES, sizes_of
from ._state import State

_ROUNDING = 1e-9
"""A change by less than this part of a quantity's own terms is no jump. It is 100 times the tolerance of an event."""
_DRIFT = 1e-6
"""Of a body's own position: how far the integration may have left it from a target that takes over."""


class _Watched(NamedTuple):
    """The constraints whose positions follow an input, with the sizes of their targets and of their own terms."""

    constraints: list[int]
    target_sizes: Interpreted
    travels: Interpreted


@functools.lru_cache(maxsize=64)
def _watched(program: Program) -> _Watched:
    e = program.equations
    constraints = [*program.position_drives, *(j for own in e.steering.values() for j in own.constraints)]
    targets, travels = [], []
    for constraint in (e.constraints[j] for j in constraints):
        own = [motion.position for motion in e.motions if motion.speed in constraint.slip.free_symbols]
        targets.append(constraint.position.xreplace(dict.fromkeys(own, 0)))
        travels.append(se.Add(*(abs(constraint.position.diff(x) * x) for x in own)))
    present = dict(zip(PRESENT_SIZES, (program.arguments[cell] for cell in program.sizes), strict=True))
    sizes = [se.sympify(size).xreplace(present) for size in sizes_of(program, program.gearing, targets)]
    return _Watched(constraints, program.interpreted(sizes), program.interpreted(travels))


def remember(state: State) -> None:
    """Keep the present, to compare it with what an event makes of it."""
    program = state.program
    if program.position_drives or program.equations.steering:
        state.inputs.history.before_event = state.memory[: len(program.arguments)].copy()


def before_event(state: State) -> Floats | None:
    """What was remembered, unless an analysis has since put the machine somewhere else."""
    before, motion = state.inputs.history.before_event, slice(state.program.speed_cells.stop)
    return before if before is not None and np.array_equal(before[motion], state.memory[motion]) else None


def check_positions(state: State, before: Floats | None) -> None:
    """Only the rate of a prescribed position is followed, so a jump in it would be lost."""
    program, memory = state.program, state.memory
    if not (watched := _watched(program)).constraints:
        return
    errors, travels = program.position_errors(memory)[watched.constraints], watched.travels(memory)
    history, paces = state.inputs.history, memory[program.gearing.of_constraints][watched.constraints]
    history.position_sizes = np.fmax(history.position_sizes, np.fmax(watched.target_sizes(memory), travels))
    # Near zero, all of a position may be the error of its integration.
    jumps, drifts = errors, _DRIFT * travels + np.minimum(_DRIFT * paces, travels)
    if before is not None:
        was_held, old = program.whens(before)[watched.constraints] > 0.5, program.position_errors(before)
        changes = errors - old[watched.constraints]
        jumps = np.where(was_held & (np.abs(changes) < np.abs(errors)), changes, errors)
        drifts = np.where(was_held, history.position_drifts, drifts)
        takes_over = ~was_held & (program.whens(memory)[watched.constraints] > 0.5)
        # A move that sets out from the present position takes the drift so far into its target.
        taken_up = np.fmax(np.abs(old[watched.constraints]) - np.abs(errors), 0.0)
        history.position_drifts = history.position_drifts + was_held * taken_up + takes_over * drifts
    allowed = _ROUNDING * history.position_sizes + drifts
    for j, jump, most in zip(watched.constraints, jumps.tolist(), allowed.tolist(), strict=True):
        if state.modes[j] is Mode.HELD and abs(jump) > most:
            raise MachineError(
                f"The position that {program.equations.owners[j]!r} prescribes jumps by {-jump:.6g}. "
                "Use md.ramp or md.move to get there."
            )


def book_energies(state: State, before: Floats | None) -> None:
    """An input that steps in a stiffness or an inertia supplies what that adds at the motion from before the event."""
    program, e = state.program, state.model.equations
    if before is None or not (blocks := [block for block, own in e.steering.items() if own.energy]):
        return
    deflections = [cell for cell, own in zip(program.states, e.states, strict=True) if own.position is not None]
    motion = [*program.positions, *program.speeds, *deflections]
    after = state.memory[: len(before)].copy()
    after[motion] = before[motion]
    gains = dict(zip(e.kinetic, program.stored(after) - program.stored(before), strict=True))
    accounts = dict(zip(e.powers, program.energies, strict=True))
    for block in blocks:
        state.memory[accounts[block, "supplied"]] += gains[block]
        old, new = (_kinetic(program, block)(memory).item() for memory in (before, after))
        if abs(new - old) > _ROUNDING * old and block not in state.inputs.history.jumped_inertias:
            state.inputs.history.jumped_inertias |= {block}
            warn(
                f"At t = {state.time:.6g} s: The inertia of {block!r} jumps while it moves. What joins or leaves is "
                "taken to have its speed, and that energy counts as supplied. To pick up a body at rest, use a Clutch."
            )


@functools.lru_cache(maxsize=64)
def _kinetic(program: Program, block: str) -> Interpreted:
    return program.interpreted([program.equations.kinetic[block]])
