"""The starting values of blocks' own states, where they follow from inputs, wires or the motion."""

from __future__ import annotations

from collections.abc import Container

import numpy as np

from .._errors import MachineError, listing
from ._state import State
from ._switching import guess_switches
from ._ticks import Ticks


def start_states(state: State, given: Container[int]) -> bool:
    """Start each such state from the memory as it stands, unless its cell is `given`. True if any has changed.

    One state may start from another, so this goes round until all agree.
    """
    program = state.program
    open_states = [k for k in state.model.late_starts if program.states[k] not in given]
    if not open_states:
        return False
    cells = program.states[open_states]
    for passes in range(len(cells) + 1):
        guess_switches(state)
        values = program.constants[0](_sampled(state).memory)[open_states]
        if np.array_equal(values, state.memory[cells], equal_nan=True):
            return passes > 0
        state.memory[cells] = values
    names = [program.equations.states[k].name for k in open_states]
    raise MachineError(f"The starting value of {listing(names)} depends on itself. Give it a value in `initial`.")


def _sampled(state: State) -> State:
    """As it will be after the first tick, which gives the sampled blocks their outputs."""
    if not len(state.model.periods):
        return state
    ticked = state.copy()
    Ticks(state.model.periods.tolist(), 0.0).take(ticked)
    guess_switches(ticked)
    return ticked
