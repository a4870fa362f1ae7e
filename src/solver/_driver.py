"""Runs a state forward through its events."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._errors import MachineError, listing
from .._limits import MOST_EVENTS
from ._goal import Goal
from ._guards import NOTHING, undefined_guard
from ._input_jumps import remember
from ._integrator import Integrator
from ._log import Log
from ._settling import remove_drift, settle
from ._ticks import SIMULTANEOUS, Ticks
from .kernels import _advance as stepping
from .kernels._engine import RELATIVE_ZERO
from .kernels._trials import is_finite

_CHATTER = 1000
"""This many stops within 1 µs, which widens to 100 µs by t = 10 s, mean that a switch is undoing itself."""
_EFFORT_OF_AN_EVENT = 200
_NEAR = 500 * RELATIVE_ZERO


class Driver:
    def __init__(self, integrator: Integrator, report: Callable[[float], None]) -> None:
        self.integrator, self.state, self.trace = integrator, integrator.state, integrator.trace
        self.log = Log(self.state)
        self.report = report
        self._next_break = self._law_break = math.inf
        self.ticks = Ticks(self.state.model.periods.tolist(), 0.0)
        self.stops = self._recent = 0
        self._recent_since = 0.0
        self._is_open = False

    def resume(self, ticked: float) -> None:
        """Count from a state that an earlier run has reached, in which the ticks up to `ticked` have been taken."""
        self.log.origin = self.state.time
        self.log.resume()
        self.ticks = Ticks(self.state.model.periods.tolist(), self.state.time, ticked)
        self.integrator.note_energy()

    def settle(self) -> None:
        """Take up the inputs and find the modes at the present time."""
        self._law_break = self.state.load_inputs()
        self._settle(replan=False)

    def _settle(self, replan: bool, only_ticks: bool = False) -> None:
        """Sampled blocks read a state whose modes are right, as they still are where `only_ticks` have stopped it."""
        state, kicked = self.state, list[int]()
        if only_ticks:
            remember(state)
        else:
            kicked = settle(state, replan)
        if self.ticks.take(state):
            kicked += settle(state)
        self._next_break = min(self._law_break, self.ticks.next)
        if self.log.last is None:
            state.memory[state.program.energy_cells] = 0.0
        if kicked or self.log.last is None:
            self.integrator.note_energy()
        self.log.note(kicked)

    def run(self, end: float, goal: Goal | None = None) -> None:
        """Go from a settled state to the time `end`, or to the goal if that comes first."""
        state, integrator = self.state, self.integrator
        integrator.fields.phase_start, integrator.fields.spacing = state.time, 0.0 if goal else (end - state.time) / 200
        while True:
            is_met = goal is not None and goal.is_met()
            self._open(goal)
            if state.time >= end or is_met:
                return
            status = stepping.PAUSED
            while status == stepping.PAUSED:
                steps = integrator.fields.steps
                status = integrator.advance(min(end, self._next_break))
                steps = integrator.fields.steps - steps
                remove_drift(state)
                self._check_headway(steps if status == stepping.PAUSED else 0)
                if goal is not None:
                    goal.check_progress(steps + _EFFORT_OF_AN_EVENT, self._law_break)
            if status == stepping.FAILED:
                raise self._breakdown()
            if goal is not None:
                goal.check_arrival(self._law_break, status == stepping.VIOLATED)
            if state.time >= end:
                if goal is not None and not (goal.has_timeout and goal.is_met()):
                    raise goal.failure()
                return
            if self.trace.times is None:
                self.trace.store(state, integrator.cells)
            self._is_open = False
            only_ticks = status == stepping.REACHED and self.ticks.next <= state.time < self._law_break
            if state.time >= self._law_break:
                self._law_break = state.load_inputs()
            self._settle(status == stepping.STALE_PLAN, only_ticks)

    def pass_breakpoint(self) -> None:
        """Go through a jump of a law that falls on the end of a period, so that its impact belongs to that period."""
        state = self.state
        if self._law_break <= state.time * (1 + 100 * SIMULTANEOUS):
            state.memory[0] = max(state.time, self._law_break)
            self._law_break = state.load_inputs()
            self.log.note(settle(state))

    def close(self, final: bool) -> None:
        """Store the last sample of a phase."""
        if self._is_open and (final or self.trace.times is None):
            self.trace.store(self.state, self.integrator.cells, final=True)
        self._is_open = False

    def _open(self, goal: Goal | None) -> None:
        first, *others = [NOTHING] if goal is None else goal.watches()
        self.integrator.prepare(first)
        for watch in others:
            self.state.add_guard(*watch)
        self.trace.open_segment(self.state, self.log.last or self.state.discrete())
        self._is_open = True

    def _check_headway(self, steps: int) -> None:
        state, time = self.state, self.state.time
        self.report(time)
        self.stops += 1
        if time > self._recent_since + 1e-6 * min(max(1, 10 * time), 100):
            self._recent, self._recent_since = 0, time
        self._recent += 1 + steps // 100
        if self._recent > _CHATTER or self.stops > MOST_EVENTS:
            e = state.model.equations
            guards = zip(e.switch_owners, state.program.switch_guards, strict=True)
            near = [owner for owner, (at, size) in guards if 0 < abs(state.memory[at]) < _NEAR * state.memory[size]]
            blocks = (
                [
                    change.block
                    for change in self.log.changes[-4:]
                    if change.time >= self._recent_since - self.log.origin
                ]
                or near
                or e.owners
            )
            raise MachineError(
                f"{listing(blocks)} switches back and forth without end. For a torque that opposes the speed, use "
                "Friction or Load, which can stick; otherwise smooth the jump, or shorten the run."
            )

    def _breakdown(self) -> MachineError:
        state, program = self.state, self.state.program
        present, rates = state.memory.copy(), state.engine.kept["vector"].kept["rate_cells"]
        ahead = 1e-9 * max(1.0, state.time)
        state.memory[0] += ahead
        state.memory[self.integrator.cells] += ahead * present[rates]
        state.refresh()
        error = undefined_guard(state) if is_finite(state.engine.fields) else state.undefined()
        state.memory[:] = present
        wildest = (
            program.equations.names[int(np.argmax(np.abs(present[program.accelerations])))]
            if len(program.speeds)
            else ""
        )
        if error is None and program.closing:
            return MachineError(
                f"The motion of {wildest!r} grows without bound. If a linkage is driven to the end of its reach, keep "
                "within the range that md.reach gives. If it is free, give its links a mass, so that it has an "
                "inertia at its dead points. If it has come to a singular pose, change a length a little."
            )
        return error or MachineError(
            f"The motion of {wildest or 'a signal'!r} grows without bound, or changes too abruptly to follow. "
            "Check the formulas and the feedback that act on it."
        )

    def most_stored(self) -> float:
        """The largest energy that a block would store here, at rest or at the highest speeds so far."""
        program, fastest = self.state.program, self.state.memory.copy()
        fastest[program.speed_cells] = self.integrator.peaks[program.speed_cells]
        energies: list[float] = program.stored(fastest).tolist()
        fastest[program.speed_cells] = 0.0
        energies += program.stored(fastest).tolist()
        return max(map(abs, energies))

    def accounts(self) -> list[float]:
        """The energy in each account so far, and then the energy now stored in each block."""
        state = self.state
        return [*state.memory[state.program.energy_cells].tolist(), *state.program.stored(state.memory).tolist()]
