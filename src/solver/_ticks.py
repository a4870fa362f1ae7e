"""When the sampled blocks of a run take their inputs."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ._state import State

SIMULTANEOUS = 1e-14
"""Times that differ by this part of themselves differ only by rounding."""


class Ticks:
    """Clock k ticks at `origin` + n · `spacings[k]`, from the time `start` on.

    Those up to the time `taken` are over. The tick with n = `omitted[k]` is left out.
    """

    def __init__(
        self,
        spacings: Sequence[float],
        start: float,
        taken: float = -math.inf,
        origin: float = 0.0,
        omitted: Sequence[int] = (),
    ) -> None:
        self._spacings, self._origin, self._omitted = spacings, origin, dict(enumerate(omitted))
        self.taken = taken
        self._counts = [math.ceil((start * (1 - SIMULTANEOUS) - origin) / each) for each in spacings]
        self._counts = [max(count, 0) for count in self._counts]
        self._pass(self._due(taken))

    def _time(self, k: int) -> float:
        return self._origin + self._counts[k] * self._spacings[k]

    def _due(self, time: float) -> list[int]:
        return [k for k in range(len(self._counts)) if self._time(k) <= time]

    def _pass(self, clocks: Sequence[int]) -> None:
        for k in clocks:
            self._counts[k] += 1 + (self._counts[k] + 1 == self._omitted.get(k))

    @property
    def next(self) -> float:
        return min(map(self._time, range(len(self._counts))), default=math.inf)

    def take(self, state: State) -> bool:
        """Update the blocks whose tick is now. True if there are any."""
        if not self._counts:
            return False
        program, self.taken = state.program, state.time * (1 + SIMULTANEOUS)
        due = self._due(self.taken)
        cells = {k: [program.cell[symbol] for symbol, _ in program.equations.clocks[k].updates] for k in due}
        before = state.memory.copy()
        # Each block reads its own old states and the others' new ones, so a chain of them adds no delay.
        for k in due * len(due):
            state.memory[cells[k]] = before[cells[k]]
            state.memory[cells[k]] = program.ticks[k](state.memory)
        self._pass(due)
        return bool(due)
