"""Waiting for a signal to reach a level, and telling when it never will."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._errors import MachineError
from .._types import Expr, Floats
from ..blocks._edges import CREEP_SLIDING, CREEP_TURNING
from ..graph._equations import Equations
from ._guards import Watch
from ._state import State
from .kernels._engine import ABSOLUTE_ZERO, RELATIVE_ZERO

LONGEST_WAIT = 1e7
"""Seconds, where no timeout is given."""
_PATIENCE = 100_000
"""Steps between two looks at whether the goal has come any nearer."""
_PATIENCE_WITHOUT_RATE = 2_000_000
"""The same for a signal such as the force across a gap, which may give no sign until it gets there."""
_HEADWAY = 1e-5
"""At a smaller part of its way between two looks, a run would pass its most events before it got there."""
_NEAR = 1e-9
"""Within this part of its size, a signal has reached a level."""
_CLEAR = 100
"""A signal that starts on its level has left it once it is this many times as far away."""
_ROOT_STOPS = 0.2
"""At about this part of the speed below which a root is rounded off, the exact root would have come to rest."""
_CREEPING = 1e-6
"""At its present rate, a signal that only tends to a level would cover less than this part of its way."""


class NeverReached(MachineError):
    """A phase waits in vain."""


def is_motion(e: Equations, name: str) -> bool:
    """Whether a signal is a position or a speed. Any other needs a program that observes it."""
    value = e.signal(name).value
    return any(value in motion[:2] for motion in e.motions)


@dataclass
class _Level:
    """The wait goes on while `side` · (signal - `value`) is positive.

    Touching the level ends it only once the signal `is_clear` of it. Until then the signal has to go past.
    """

    value: float
    side: float
    is_clear: bool = False


class Goal:
    """The signal `name` must `reach` a level from either side, or get `above` one or `below` one.

    If it starts on the level that it `must_return` to, it first goes away. With a `timeout`, only that ends the wait.
    A position that has no signal is given as its symbol, the `motion`.
    """

    def __init__(
        self,
        state: State,
        name: str,
        timeout: float | None,
        *,
        reach: float | None = None,
        must_return: bool = False,
        above: float | None = None,
        below: float | None = None,
        motion: Expr = None,
    ) -> None:
        self._state, self._name, self._start = state, name, state.time
        self.end = self._start + (LONGEST_WAIT if timeout is None else timeout)
        self.has_timeout = timeout is not None
        self._find_cells(motion)
        self._levels = [_Level(x, side) for x, side in ((above, -1.0), (below, 1.0), (reach, 0.0)) if x is not None]
        self._distance = min(abs(self._value - level.value) for level in self._levels)
        self._has_arrived, self._is_directed = False, reach is None
        self._is_short = self._goes_on = False
        if reach is not None:
            offset = self._value - reach
            if abs(offset) <= self._tolerance():
                offset = self._rate() if must_return else 0.0
            self._levels = [_Level(reach, float(offset > 0) - float(offset < 0), is_clear=True)]
            self._has_arrived = not offset
            self._stop_short(offset)
        self._seen: list[tuple[float, float, float]] = []
        self._nearest = self._break_before = math.inf
        self._breaks_passed = 0
        self._effort, self._next_look = 0, _PATIENCE_WITHOUT_RATE if self._rate_cell is None else _PATIENCE

    def _find_cells(self, motion: Expr) -> None:
        """Of the signal, its size and its rate. `_read` has the coordinates whose accelerations count."""
        program = self._state.program
        value = program.equations.signal(self._name).value if motion is None else motion
        self._rate_cell: int | None = None
        if motion is None and not is_motion(program.equations, self._name):
            self._cell, self._size_cell = program.signal_guards[self._name]
            self._read = [i for i, x in enumerate(program.equations.motions) if x.acceleration == value]
            return
        self._cell = program.cell[value]
        is_speed, index = divmod(self._cell - int(program.positions[0]), len(program.positions))
        self._rate_cell = int((program.accelerations if is_speed else program.speeds)[index])
        self._size_cell, self._read = (program.present_sizes, [index]) if is_speed else (program.zero, [])

    def _stop_short(self, speed: float) -> None:
        """A root of the speed stops a body, but rounded off it only slows it. Rest is then where the root has it."""
        e = self._state.program.equations
        if e.rounds_off and self._read and not self._levels[0].value:
            level = _ROOT_STOPS * (CREEP_SLIDING if self._read[0] in e.translating else CREEP_TURNING)
            if abs(speed) > level:
                self._levels[0].value, self._is_short = math.copysign(level, speed), True

    @property
    def _value(self) -> float:
        return self._state.memory.item(self._cell)

    def _tolerance(self) -> float:
        if self._size_cell == self._state.program.zero:  # An angle grows without bound, so it is no measure.
            return _NEAR * (1e-3 * abs(self._levels[0].value) + self._distance) + ABSOLUTE_ZERO
        return _NEAR * self._state.memory.item(self._size_cell) + ABSOLUTE_ZERO

    def _gap(self, level: _Level) -> float:
        return level.side * (self._value - level.value)

    def _is_open(self) -> bool:
        """Whether it takes the acceleration of a node without inertia, which the equations do not give."""
        plan = self._state.plan
        return bool(plan.massless) and not all(plan.massive[i] for i in self._read)

    def _rate(self) -> float:
        state = self._state
        if self._rate_cell is not None:
            return state.memory.item(self._rate_cell)
        present, vector = state.memory.copy(), state.engine.kept["vector"].kept
        before, ahead = self._value, 1e-7 * (state.time - self._start) + 10 * math.ulp(state.time)
        state.memory[0] += ahead
        state.memory[vector["state_cells"]] += ahead * present[vector["rate_cells"]]
        state.refresh()
        after, state.memory[:] = self._value, present
        return (after - before) / ahead

    def watches(self) -> list[Watch]:
        """The guards: one on each level, and one that tells when the signal has got clear of it."""
        cells, margin = (self._cell, self._size_cell), 2 * _CLEAR * self._tolerance()
        return [Watch(*cells, level.side, level.value) for level in self._levels] + [
            Watch(*cells, -level.side, level.value + level.side * margin)
            for level in self._levels
            if not level.is_clear
        ]

    def is_met(self) -> bool:
        if self._rate_cell is None and self._is_open():
            raise MachineError(
                f"A phase cannot wait for {self._name}, since that shaft has no inertia. Give it one, or wait for a "
                "speed or a torque."
            )
        return self._has_arrived or (not (self._goes_on and self._value) and self._is_there())

    def _is_there(self) -> bool:
        state, tolerance = self._state, self._tolerance()
        past = (RELATIVE_ZERO * state.memory.item(self._size_cell) + ABSOLUTE_ZERO) / 2
        for level in self._levels:
            gap = self._gap(level)
            if (level.is_clear and state.time > self._start and gap <= tolerance) or (
                self._is_directed and gap < -past
            ):
                return True
            level.is_clear |= gap > _CLEAR * tolerance
        return False

    def check_arrival(self, next_break: float, by_guard: bool) -> None:
        """Before an event, which may throw the signal back.

        A value that only tends to its target crosses it by rounding error, at a time that means nothing.
        """
        self._goes_on = False
        if not self._is_there():
            return
        state, level = self._state, min(self._levels, key=self._gap)
        waited = state.time - self._start
        if self._is_short and 0 < level.side * self._value < _CREEPING * waited * abs(self._rate()):
            level.value, self._is_short, self._goes_on = 0.0, False, True  # Something else is about to stop it.
            return
        self._has_arrived = True
        if self._is_short:
            return
        is_crossed = by_guard and level.is_clear and (self._gap(level) < 0 or not self._is_directed)
        can_tell = is_crossed and not self._is_open() and next_break > state.time + 0.01 * waited
        if can_tell and abs(self._rate()) * waited < _CREEPING * self._distance:
            raise self.failure()

    def check_progress(self, effort: int, next_break: float) -> None:
        """Give up on a goal that, over the later half of the wait, has come no nearer and is not turning toward it."""
        if self.has_timeout:
            return
        self._effort += effort
        level = min(self._levels, key=self._gap)
        rate = 0.0 if self._rate_cell is None else level.side * self._rate()
        self._seen.append((self._state.time, self._gap(level), rate))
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
        level, waited = min(self._levels, key=self._gap), self._state.time - self._start
        if self._gap(level) < _CREEPING * self._distance:
            verb, remedy = "only tends toward", "Wait for a value a little short of it, or add dry friction to stop it."
        elif self._value * level.value < 0:
            remedy = "It has the other sign: check the direction, since a Gear given by its size reverses."
        else:
            remedy = (
                "Check that a torque or a friction takes it there and that no motor holds it back, give the phase a "
                "duration, or let it wait longer with `timeout=`."
            )
        return NeverReached(
            f"The phase never ends: {self._name} {verb} {level.value:.6g}, and is {self._value:.6g} after "
            f"{waited:.6g} s. {remedy}"
        )


def _ends_falling(time: Floats, values: Floats) -> bool:
    """Whether the last quarter of the values falls steadily, and by more than rounding."""
    count = max(len(time) // 4, 5)
    time, values = time[-count:], values[-count:]
    falls = values[0] - values[-1] > _HEADWAY * abs(values[-1]) and time[-1] > time[0]
    return bool(falls and np.corrcoef(time, values)[0, 1] < -0.9)
