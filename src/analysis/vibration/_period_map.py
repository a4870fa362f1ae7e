"""The map from a machine's state to its state one period later, on the fewest variables that fix it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._errors import MachineError
from ..._formulas import partial
from ..._profiles import constant
from ..._types import Floats
from ...graph._echelon import Echelon
from ...graph._mobility import CANCELLED
from ...solver._driver import Driver
from ...solver._goal import Goal, NeverReached
from ...solver._initial import Condition, Springs, adjust
from ...solver._integrator import Integrator, Options
from ...solver._state import State
from ...solver._ticks import SIMULTANEOUS, Ticks
from ...solver._trace import Trace
from ._excitation import CLOCK, Wave
from ._gearing import Gearing

_RTOL = 1e-11
_MOST_EFFORT, _EFFORT_OF_AN_EVENT = 3_000_000, 300
"""In steps of the solver."""
_PATIENCE = 100
"""A shaft that needs this many times its expected period has stalled."""
_WILD = 20
"""A guess that takes this many times the work of the last period has sent the machine astray."""


class Stalled(MachineError):
    """The shaft that marks the period did not get there."""


class Span(NamedTuple):
    """One period: `length` in s, or as the signed travel of the coordinate `node`.

    One that `fits_ticks` is no multiple of the sampling periods, so they have to be fitted to it.
    """

    length: float
    node: int | None = None
    fits_ticks: bool = False


class FittedTicks(NamedTuple):
    """For each sampled block, the time between its ticks and their number in a period."""

    spacings: list[float]
    counts: list[int]


class HeldSpeed(NamedTuple):
    """The `input` is a constant torque on `node`, to be chosen so that its mean speed is `speed`."""

    input: str
    node: int
    speed: float


class Shot(NamedTuple):
    """One period from `start`. `change` has whole cycles taken out, and `sizes` is the scale of each variable."""

    start: Floats
    change: Floats
    sizes: Floats
    duration: float
    travel: Floats
    end: State
    periods: int

    def slip(self, j: int) -> float:
        """How far a constraint has given way, on balance."""
        row = self.end.model.speed_rows(self.end.memory)[j]
        return abs(float(sum(weight * self.travel[i] for i, weight in row.items())))

    def cycles(self, wave: Wave) -> float:
        return float(sum(weight * (self.duration if i == CLOCK else self.travel[i]) for i, weight in wave.row.items()))


class PeriodMap:
    """The variables are deflections, phases and other positions; then speeds; the blocks' states; a balancing torque.

    Each shot starts from a copy of the state `home`, so prescribed shafts, or else the one that
    marks the period, start at the same place. Angles that nothing depends on are no variables.
    """

    def __init__(self, gearing: Gearing, waves: list[Wave], span: Span, balance: HeldSpeed | None) -> None:
        self.gearing, self.span, self.balance = gearing, span, balance
        self.home = home = gearing.state
        self.model, self.program = model, program = home.model, home.program
        e = model.equations
        self._memory = home.memory[: program.length].copy()
        self.waves, self._springs, self._elastic = waves, gearing.springs, Springs(home, gearing.springs)
        self._relaxed = self._elastic.stretch(self._memory) - self._memory[self._elastic.cells]
        sampled = {program.cell[x] for clock in e.clocks for _, new in clock.updates for x in new.free_symbols}
        self._read, self.samples_positions = program.read | sampled, not sampled.isdisjoint(program.positions.tolist())
        self.names: list[str] = []
        self._choose_positions(waves)
        self._choose_speeds()
        own = [k for k, state in enumerate(e.states) if state.position is None]
        self._own = program.states[[k for k in own if program.states[k] in self._read]]
        self._passive = program.states[[k for k in own if program.states[k] not in self._read]]
        self.names += [e.states[k].name.rpartition(".")[0] for k in own if program.states[k] in self._read]
        self.count = len(self.names)
        self.expected = abs(span.length)
        """The duration of a period, roughly."""
        self.ticks: FittedTicks | None = None
        self.slopes: Floats | None = None
        """Those of the last orbit that closed, for a search that differs only in its `ticks`."""
        self.least_sizes: Floats | float = 0.0
        """A machine that has come to rest has no scales but those of the motion that led there."""
        self._last_effort = math.inf
        self.may_drift = False
        """Whether a motion that nothing damps may move on from one period to the next."""
        self._shots = self._effort = 0

    @property
    def is_spent(self) -> bool:
        """Whether the search has done far more work than one that succeeds would."""
        return self._effort > _MOST_EFFORT and self._shots > 6 * (self.count + 4)

    def forget_effort(self) -> None:
        self._shots = self._effort = 0

    def _choose_positions(self, waves: list[Wave]) -> None:
        e, gearing, rows = self.model.equations, self.gearing, self.model.speed_rows(self._memory)
        echelon: Echelon[str] = Echelon(tolerance=CANCELLED)
        for j in (*gearing.rigid, *gearing.drives):
            if e.constraints[j].position is not None:
                echelon.add("", rows[j])
        fixed = [rows[j] for j in gearing.laws] + ([] if self.span.node is None else [{self.span.node: 1.0}])
        self._fixed = [row for row in fixed if echelon.add("", row)]
        self._free_springs = [k for k, row in enumerate(self._elastic.rows(self._memory)) if echelon.add("", row)]
        self._deflections = self.program.states[[self._springs[k] for k in self._free_springs]]
        self.names += [e.states[self._springs[k]].name.rpartition(".")[0] for k in self._free_springs]
        slowest = sorted(waves, key=lambda wave: max(map(abs, wave.row.values())))
        self.phases = [w for w in slowest if echelon.add("", {i: x for i, x in w.row.items() if i != CLOCK})]
        read = [i for i, cell in enumerate(self.program.positions) if cell in self._read]
        places = [i for i in read if echelon.add("", {i: 1.0})]
        self._rows = [{i: x for i, x in w.row.items() if i != CLOCK} for w in self.phases] + [{i: 1.0} for i in places]
        self._matrix = np.zeros((len(self._rows), len(e.motions)))
        for k, row in enumerate(self._rows):
            self._matrix[k, list(row)] = list(row.values())
        self.cyclic = slice(len(self.names), len(self.names) + len(self.phases))
        self.names += [wave.block for wave in self.phases] + [e.names[i] for i in places]
        self._places = places

    def _choose_speeds(self) -> None:
        e, rows = self.model.equations, self.model.speed_rows(self._memory)
        echelon: Echelon[int] = Echelon(tolerance=CANCELLED)
        for j in (*self.gearing.rigid, *self.gearing.drives):
            echelon.add(j, rows[j], lambda i, size: (i != self.span.node, i))
        self.inertias = self.program.interpreted(
            [-partial(row, motion.acceleration) for row, motion in zip(e.balances, e.motions, strict=True)]
        )(self._memory)
        basis = echelon.null_space(range(len(e.motions)))
        self.bodies = sorted({free for i, row in basis.items() if self.inertias[i] for free in row})
        self.speeds = slice(len(self.names), len(self.names) + len(self.bodies))
        self.names += [e.names[i] for i in self.bodies]

    def variables(self, memory: Floats) -> Floats:
        program = self.program
        places = self._matrix @ memory[program.positions]
        return np.concatenate(
            [memory[self._deflections], places, memory[program.speeds[self.bodies]], memory[self._own]]
        )

    def start(self, speeds: Mapping[int, float]) -> Floats:
        """The variables at home, with these speeds."""
        self._memory[self.program.speeds[list(speeds)]] = list(speeds.values())
        return np.concatenate([self.variables(self._memory), [0.0] * (self.balance is not None)])

    def reached(self, shot: Shot) -> Floats:
        """The variables at the end of a shot, with the whole cycles that a position loop would miss."""
        x: Floats = shot.start + shot.change
        x[self.cyclic] = shot.start[self.cyclic] + [shot.cycles(wave) for wave in self.phases]
        return x

    def adopt(self, shot: Shot) -> None:
        """Let later shots take what is no variable, such as the speeds of massless nodes, from the end of this one."""
        for cells in (self.program.speeds, self._passive):
            self._memory[cells] = shot.end.memory[cells]

    def driver(self, x: Floats, times: Floats | None, periods: int = 1) -> Driver:
        """A settled run that stands in the state `x`, for so many `periods`. The `times` count from there."""
        state, origin = self.home.copy(), self.home.time
        for cells in (self.program.speeds, self._passive):
            state.memory[cells] = self._memory[cells]
        if self.balance is not None:
            state.inputs.profiles[self.balance.input] = constant(float(x[-1]))
        state.load_inputs()
        state.memory[self._own] = x[self.speeds.stop : self.count]
        self._place(state, x)
        self._set_speeds(state, x[self.speeds])
        trace = Trace(self.model, None if times is None else origin + times)
        driver = Driver(Integrator(state, trace, Options(_RTOL)), lambda time: None)
        driver.log.origin, driver.ticks = origin, Ticks(self.model.periods.tolist(), origin)
        if self.ticks is not None:  # The tick that ends the last period belongs to the next, be it a little early.
            last = [periods * count for count in self.ticks.counts]
            driver.ticks = Ticks(self.ticks.spacings, origin, origin=origin, omitted=last)
        driver.settle()
        return driver

    def _place(self, state: State, x: Floats) -> None:
        program, memory, count = self.program, state.memory, len(self._free_springs)
        home = self._memory[program.positions]

        def conditions() -> list[Condition]:
            now, rows = memory[program.positions], self._elastic.rows(memory)
            errors = (self._elastic.stretch(memory) - self._relaxed)[self._free_springs] - x[:count]
            offsets = self._matrix @ now - x[count : self.speeds.start]
            wanted = [(row, sum(w * (now[i] - home[i]) for i, w in row.items())) for row in self._fixed]
            wanted += zip([rows[k] for k in self._free_springs], errors.tolist(), strict=True)
            wanted += zip(self._rows, offsets.tolist(), strict=True)
            return [Condition("", row, error, True) for row, error in wanted]

        adjust(state, conditions, positions=True)
        memory[program.states[self._springs]] = self._elastic.stretch(memory) - self._relaxed
        memory[self._deflections] = x[:count]

    def _set_speeds(self, state: State, speeds: Floats) -> None:
        program, memory = self.program, state.memory
        memory[program.speeds[self.bodies]] = speeds

        def conditions() -> list[Condition]:
            errors = (memory[program.speeds[self.bodies]] - speeds).tolist()
            return [Condition("", {i: 1.0}, error, True) for i, error in zip(self.bodies, errors, strict=True)]

        adjust(state, conditions, positions=False)

    def wound(self, shot: Shot) -> list[str]:
        """The springs that end a period with another deflection, though all the variables come back."""
        program, e = self.program, self.model.equations
        cells = program.states[self._springs]
        before, after = self.driver(shot.start, np.zeros(1)).state.memory[cells], shot.end.memory[cells]
        allowed = 1e-6 * (np.abs(before) + np.abs(after)) + 1e-8 * float(shot.end.sizes[0]) * shot.duration
        changed = np.abs(after - before) > allowed + 1e-7 * shot.sizes[: len(self._deflections)].max(initial=0)
        return [e.states[k].name.rpartition(".")[0] for k, moved in zip(self._springs, changed, strict=True) if moved]

    def shoot(self, x: Floats, periods: int = 1, is_guess: bool = False) -> Shot:
        driver, program, (length, node, _) = self.driver(x, np.zeros(1), periods), self.program, self.span
        state = driver.state
        before = state.memory[program.positions]

        def effort() -> int:
            return driver.integrator.steps + _EFFORT_OF_AN_EVENT * (driver.stops + 5)

        def give_up_if_wild(time: float) -> None:
            if is_guess and node is not None and effort() > _WILD * periods * self._last_effort:
                raise Stalled(self.model.equations.names[node])

        driver.report = give_up_if_wild
        try:
            if node is None:
                # A sampled block must not take the tick that opens the next period.
                driver.run((state.time + periods * length) * (1 - 10 * SIMULTANEOUS * bool(len(self.model.periods))))
                driver.pass_breakpoint()
            else:
                self._turn(driver, node, before[node] + periods * length, periods * _PATIENCE * self.expected)
        finally:
            self._shots += 1
            self._effort += effort()
        self._last_effort = effort() / periods
        change, travel = self.variables(state.memory) - x[: self.count], state.memory[program.positions] - before
        duration = state.time - self.home.time
        change[self.cyclic] += [wave.row.get(CLOCK, 0.0) * duration for wave in self.phases]
        change[self.cyclic] -= np.round(change[self.cyclic])
        sizes = self._sizes(driver, x, duration)
        if self.balance is not None:
            _, at, speed = self.balance
            torque = max(float(state.sizes[1]), abs(float(x[-1])), 1e-3 * self.inertia * abs(speed) / duration)
            change = np.append(change, (1 - travel[at] / duration / speed) * torque)
            sizes = np.append(sizes, torque)
        return Shot(x, change, np.maximum(sizes, self.least_sizes), duration, travel, state, periods)

    @property
    def inertia(self) -> float:
        """Roughly, as seen from the shaft with the balancing torque."""
        assert self.balance is not None
        return float(self.inertias @ (self._memory[self.program.speeds] / self.balance.speed) ** 2)

    def _turn(self, driver: Driver, node: int, target: float, timeout: float) -> None:
        e = self.model.equations
        goal = Goal(driver.state, e.names[node], timeout, reach=target, motion=e.motions[node].position)
        try:
            driver.run(goal.end, goal)
        except MachineError as error:
            if driver.state.time < goal.end and not isinstance(error, NeverReached):
                raise
            raise Stalled(e.names[node]) from None

    def _sizes(self, driver: Driver, x: Floats, duration: float) -> Floats:
        """The peak of each variable, with floors that keep rounding error from counting as motion."""
        program, state = self.program, driver.state
        peaks = np.maximum(driver.integrator.peaks, np.abs(state.memory[: program.changing]))
        speed, force = max(float(state.sizes[0]), 1e-9), float(state.sizes[1])
        compliances = state.memory[program.paced_compliances[[self._springs[k] for k in self._free_springs]]]
        floors = [
            np.maximum(1e-3 * force * compliances, 1e-6 * speed * duration),
            np.full(len(self.phases), 1 / math.tau),
            np.maximum(peaks[program.positions[self._places]], 1e-2 * speed * duration),
            np.full(len(self.bodies), 1e-3 * speed),
            np.full(len(self._own), 1e-6),
        ]
        largest = np.maximum(np.abs(self.variables(peaks)), np.abs(x[: self.count]))
        largest[self.cyclic] = 0.0
        sizes: Floats = np.maximum(largest, np.concatenate(floors))
        return sizes
