"""Waiting for a speed or a position, and telling when it will never come."""

from __future__ import annotations

import math

import numpy as np

from .._errors import MachineError
from .._types import Floats
from ._guards import Watch
from ._state import State

LONGEST_WAIT = 1e7
"""Seconds, where no timeout is given."""
_PATIENCE = 100_000
"""Steps between two looks at whether the goal has come any nearer."""


class Goal:
    """The signal `name`, a speed or a position, must reach `target`. With a `timeout`, only that ends the wait."""

    def __init__(self, state: State, name: str, target: float, timeout: float | None, must_return: bool) -> None:
        self._state, self._name, self._target = state, name, target
        program = state.program
        self.cell = program.cell[program.equations.signal(name).value]
        is_speed = self.cell >= program.speeds[0]
        self._index = self.cell - int((program.speeds if is_speed else program.positions)[0])
        self._rate_cell = int((program.accelerations if is_speed else program.speeds)[self._index])
        self._start, offset = state.time, state.memory[self.cell] - target
        self._is_speed, self._distance = is_speed, abs(offset)
        if abs(offset) <= self._tolerance():
            offset = state.memory[self._rate_cell] if must_return else 0.0
        self._side = float(offset > 0) - float(offset < 0)
        self.end = self._start + (LONGEST_WAIT if timeout is None else timeout)
        self.has_timeout = timeout is not None
        self.watch = Watch(self.cell, program.present_sizes if is_speed else program.zero, self._side, float(target))
        self._seen: list[tuple[float, float, float]] = []
        self._nearest = self._break_before = math.inf
        self._breaks_passed = 0
        self._effort, self._next_look = 0, _PATIENCE

    def _tolerance(self) -> float:
        return 1e-9 * float(self._state.sizes[0] if self._is_speed else 1e-3 * abs(self._target) + self._distance)

    def _gap(self) -> float:
        return self._side * (float(self._state.memory[self.cell]) - self._target)

    def is_met(self) -> bool:
        return not self._side or (self._state.time > self._start and self._gap() <= self._tolerance())

    def check_arrival(self, next_break: float) -> None:
        """A value that only tends to its target crosses it by rounding error, at a time that means nothing."""
        state, waited = self._state, self._state.time - self._start
        known = not (self._is_speed and state.plan.massless and not state.plan.massive[self._index])
        creeps = known and abs(state.memory[self._rate_cell]) * waited < 1e-6 * self._distance
        if creeps and self._gap() <= self._tolerance() and next_break > state.time + 0.01 * waited:
            raise self.failure()

    def check_progress(self, effort: int, next_break: float) -> None:
        """Give up on a goal that, over the later half of the wait, has come no nearer and is not turning toward it."""
        state = self._state
        if self.has_timeout:
            return
        self._effort += effort
        self._seen.append((state.time, self._gap(), self._side * float(state.memory[self._rate_cell])))
        if self._effort < self._next_look:
            return
        time, gaps, rates = np.array(self._seen).T
        # A law's next breakpoint may change everything, unless breakpoints just keep coming.
        self._breaks_passed += next_break != self._break_before
        nothing_ahead = math.isinf(next_break) or self._breaks_passed > 3
        nearer = gaps.min() < 0.999 * self._nearest or _ends_falling(time, gaps) or _ends_falling(time, rates)
        if nothing_ahead and not nearer:
            raise self.failure("comes no nearer to")
        self._nearest, self._break_before = min(self._nearest, gaps.min()), next_break
        self._seen, self._next_look = [], 2 * self._effort

    def failure(self, verb: str = "has not reached") -> MachineError:
        value, waited = self._state.memory[self.cell], self._state.time - self._start
        if self._gap() < 1e-6 * self._distance:
            verb, remedy = "only tends toward", "Wait for a value a little short of it, or add dry friction to stop it."
        elif value * self._target < 0:
            remedy = "It has the other sign: check the direction, since a Gear given by its size reverses."
        else:
            remedy = (
                "Check that a torque or a friction takes it there and that no motor holds it back, give the phase a "
                "duration, or let it wait longer with `timeout=`."
            )
        return MachineError(
            f"The phase never ends: {self._name} {verb} {self._target:.6g}, and is {value:.6g} after {waited:.6g} s. "
            f"{remedy}"
        )


def _ends_falling(time: Floats, values: Floats) -> bool:
    """Whether the last quarter of the values falls steadily, and by more than rounding."""
    count = max(len(time) // 4, 5)
    time, values = time[-count:], values[-count:]
    falls = values[0] - values[-1] > 1e-3 * abs(values[-1]) and time[-1] > time[0]
    return bool(falls and np.corrcoef(time, values)[0, 1] < -0.9)
