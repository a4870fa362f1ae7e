"""The positions through which a machine goes as one shaft turns, with its springs and locked contacts rigid."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import DOP853

from ..._errors import MachineError
from ..._formulas import partial
from ..._types import Floats
from ...graph._mobility import Ties
from ...solver._functions import Interpreted
from ...solver._plan import Mode
from ...solver._program import Program
from ...solver._state import State
from ...solver._switching import guess_switches
from ._slopes import InterpretedState, functions_of

_LONGEST_STEP = math.tau / 16
_DRIFT = 1e-8
"""In rad or m, and as a part of a position: the error of a step. The constraints take most of it out again."""
_DEAD_POINT = 1e4
"""The crank has reached the end of its swing where the other speeds have grown so many times."""
ROUNDING = 1e-12
"""A speed is zero if it is this part of the largest."""


class NoTurn(MachineError):
    """The machine makes no turn after which its forces repeat."""


class Pose(NamedTuple):
    """The `positions` of all coordinates, and their `rates` per radian of the crank."""

    positions: Floats
    rates: Floats


@functools.lru_cache(maxsize=64)
def _weights(program: Program) -> tuple[Any, Interpreted]:
    """The places and the values of the constraints' weights on the speeds."""
    speeds = [motion.speed for motion in program.equations.motions]
    index = {speed: i for i, speed in enumerate(speeds)}
    places = [(j, index[x]) for j, row in enumerate(program.speed_rows) for x in row.free_symbols if x in index]
    values = program.interpreted([partial(program.speed_rows[j], speeds[i]) for j, i in places])
    return tuple(np.array(places, dtype=np.int64).reshape(-1, 2).T), values


def weights_in(state: State) -> Floats:
    """A row for each constraint, with its weight on each speed."""
    places, values = _weights(state.program)
    matrix = np.zeros((len(state.program.speed_rows), len(state.program.speeds)))
    matrix[places] = values(state.memory)
    return matrix


def set_sliding(state: State, slips: Floats, contacts: Sequence[int]) -> None:
    """Have each of the contacts slide the way that it slips, and forward if it does not."""
    modes = {j: Mode.BACKWARD if slips[j] < 0 else Mode.FORWARD for j in contacts}
    if any(state.modes[j] is not mode for j, mode in modes.items()):
        state.restore(state.discrete().with_modes(modes))


class Path:
    """From the pose of a `state`, in a copy of it. Of the `soft` constraints, those that would stop the crank give way.

    The rates are integrated over the crank's angle, which keeps each linkage in its assembly, and
    follows a ratio that is stated only on the speeds. What the crank does not move stays where it is.
    """

    def __init__(self, state: State, crank: int, soft: Sequence[int]) -> None:
        self.state, self.crank = InterpretedState(state.model), crank
        program, memory, e = state.program, self.state.memory, state.model.equations
        memory[: program.length] = state.memory[: program.length]
        memory[np.concatenate([program.accelerations, program.forces])] = 0.0
        self.state.restore(state.discrete())
        self.origin = memory.item(program.positions[crank])

        springs = {cell: own for cell, own in zip(program.states, e.states, strict=True) if own.position is not None}
        self._spring_cells = list(springs)
        self._stretch = functions_of(program, [own.position for own in springs.values()]).values
        self._relaxed = self._stretch(memory) - memory[self._spring_cells]

        rows, count = state.model.speed_rows(memory), len(program.speeds)
        ties = Ties()
        self._rigid = [j for j in e.rigid if ties.add(j, rows[j])]
        if not ties.add(-1, {crank: 1.0}):
            raise NoTurn(f"{e.names[crank]!r} cannot turn.")
        self.held = [j for j in soft if ties.add(j, rows[j])]
        self._steered = np.eye(count)[[*ties.free(range(count)), crank]]
        self._turning = np.eye(count)[-1]

        start = memory[program.positions]
        self._fastest = _DEAD_POINT * np.abs(self._rates(self.origin, start)).max()
        self._steps = DOP853(self._rates, self.origin, start, math.inf, _LONGEST_STEP, _DRIFT, _DRIFT)
        self._ends: list[float] = []
        self._interpolants: list[Any] = []
        self._poses: dict[float, Pose] = {}

    def _solved(self, positions: Floats, right: Floats) -> Floats:
        """The change of the positions that changes the ties, and last of all the crank's angle, by `right`."""
        state = self.state
        state.memory[state.program.positions] = positions
        guess_switches(state)
        matrix = np.concatenate([weights_in(state)[[*self._rigid, *self.held]], self._steered])
        try:
            return np.linalg.solve(matrix, right).astype(float)
        except np.linalg.LinAlgError:
            raise self._stuck() from None

    def _rates(self, angle: float, positions: Floats) -> Floats:
        return self._solved(positions, self._turning)

    def _stuck(self) -> NoTurn:
        return NoTurn(f"{self.state.model.equations.names[self.crank]!r} comes to a dead point, and cannot go round.")

    def pose(self, angle: float) -> Pose:
        """At an angle of the crank from the `origin` on."""
        if angle not in self._poses:
            steps, program = self._steps, self.state.program
            while not self._ends or self._ends[-1] < angle:
                if steps.status != "running" or steps.step() or not np.abs(steps.f).max() < self._fastest:
                    raise self._stuck()
                self._ends.append(steps.t)
                self._interpolants.append(steps.dense_output())
            positions = self._interpolants[bisect.bisect_left(self._ends, angle)](angle)
            self.state.memory[program.positions] = positions
            guess_switches(self.state)
            errors = np.zeros(len(positions))
            errors[: len(self._rigid)] = program.position_errors(self.state.memory)[self._rigid]
            positions = positions - self._solved(positions, errors)
            rates = self._rates(angle, positions)
            rates[np.abs(rates) < ROUNDING * np.abs(rates).max()] = 0.0
            self._poses[angle] = Pose(positions, rates)
        return self._poses[angle]

    def visit(self, angle: float, speed: float) -> Floats:
        """Put the state there, with the crank at this speed and every contact sliding. Returns the slips."""
        state, (positions, rates) = self.state, self.pose(angle)
        program, memory = state.program, state.memory
        memory[program.positions], memory[program.speeds] = positions, speed * rates
        guess_switches(state)
        memory[self._spring_cells] = self._stretch(memory) - self._relaxed
        slips = slips_in(state)
        set_sliding(state, slips, program.contacts)
        guess_switches(state)
        return slips


def slips_in(state: State) -> Floats:
    """Of all constraints, with exact zeros where the speeds cancel."""
    weights, speeds = weights_in(state), state.memory[state.program.speeds]
    slips: Floats = weights @ speeds
    slips[np.abs(slips) <= ROUNDING * (np.abs(weights) @ np.abs(speeds))] = 0.0
    return slips
