"""Tells a contact that sticks and slips on the spot without end from one that gets somewhere."""

from __future__ import annotations

import math

import numpy as np

from .._errors import MachineError, listing
from ._state import State
from .kernels._engine import RELATIVE_ZERO

_MOST_IDLE_SLIPS = 100
"""In a row. Ever smaller bounces or reversals that do come to an end take far fewer to go from zero to nothing."""


class Chatter:
    """Counts the slips that end with the machine where it was, and with no work done, as far as a run can tell.

    Only the solver's tolerances set the pace of such slips, so a run would take them by the million.
    """

    def __init__(self, state: State) -> None:
        self._state, program = state, state.program
        self._modes = state.modes
        losses = [account != "supplied" for _, account in program.equations.powers]
        self._cells = np.concatenate([program.positions, program.energies[np.array(losses, dtype=bool)]])
        self._values = np.full(len(self._cells), math.inf)
        self._count, self._since = 0, 0.0

    def check(self) -> None:
        """After each event."""
        state, before = self._state, self._modes
        self._modes = now = state.modes
        stopped = [j for j in state.program.contacts if before[j].slides and now[j] is not before[j]]
        if not stopped:
            return
        # A load that repeats may well bring on a tiny slip in each of its periods.
        if self._has_moved() or state.time > self._since + state.inputs.shortest_period:
            self._count, self._since = 0, state.time
        self._count += 1
        if self._count > _MOST_IDLE_SLIPS:
            raise MachineError(
                f"{listing(state.model.equations.owners[j] for j in stopped)} sticks and slips without end, and "
                "gets nowhere: once it slips, it meets more resistance than it could hold at rest. Check that no "
                "friction jumps up with the speed, or put a Shaft or a Spring between the contacts that share a load."
            )

    def _has_moved(self) -> bool:
        state, before = self._state, self._values
        self._values = state.memory[self._cells]
        paces = state.memory[state.program.paces[:-1]]
        changes = np.abs(self._values - before)
        travels, works = changes[: len(paces)], changes[len(paces) :]
        return bool((travels > RELATIVE_ZERO * paces).any() or (works > RELATIVE_ZERO * state.sizes[1]).any())
