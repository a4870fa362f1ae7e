"""Prepares the stepping kernels for each stretch between events, and chooses the method."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._errors import MachineError
from .._types import Ints
from ._chatter import Chatter
from ._fusion import Wiring
from ._guards import Watch, watch
from ._plan import Plan
from ._state import State
from ._trace import Trace
from .kernels import _accuracy as accuracy
from .kernels import _advance as stepping
from .kernels import _crossing as crossing
from .kernels import _evaluate as kernels
from .kernels import _explicit as explicit
from .kernels import _stiff as stiff
from .kernels._engine import HELD, MODE
from .kernels._lanes import LANES, aligned
from .kernels._native import Record
from .kernels._radius import REACH, estimate_radius

_FIRST_CHECK, _RAREST_CHECK = 25, 5000
"""Steps between two looks at the stiffness."""
_FUSING_PAYS = 1000
"""Steps in one plan, taken or expected, from which it gets a function of its own."""
_STEPS_BETWEEN_CLOSINGS = 100
_LARGEST_STIFF = 3000
"""In states. The implicit method's matrices are dense."""
_ROUNDING = 1e-15
"""Of a sum of a few forces."""


@dataclass(frozen=True)
class Options:
    rtol: float = 1e-9
    method: str = "auto"
    max_step: float = math.inf


class Integrator:
    def __init__(self, state: State, trace: Trace, options: Options) -> None:
        self.state, self.trace, self.options = state, trace, options
        program = state.program
        stride = LANES * ((trace.width + state.guard_cells.shape[1]) // LANES + 2)
        self.work, self.peaks = aligned(accuracy.ROWS, stride), np.zeros(program.changing)
        self.stepper = Record(accuracy.STEPPER).set(work=self.work, peaks=self.peaks)
        self.fields = fields = self.stepper.fields
        fields.stride, fields.width, fields.step = stride, trace.width, 1e-4
        # A closed loop magnifies errors where its links come near to lining up.
        fields.rtol = max(options.rtol / 10, 1e-13) if program.closing else options.rtol
        fields.has_jumps, fields.cross = bool(program.equations.opaques), crossing.cross()
        state.engine.fields.all_rates = kernels.all_rates()
        self._use_method(options.method == "stiff")
        if trace.times is not None:
            self.stepper.set(times=trace.times, time_count=len(trace.times), samples=trace.samples)
        self.cells: Ints
        self._steps_in: dict[Plan, int] = {}
        self._is_fused, self._chatter = False, Chatter(state)
        first_damping = program.force_terms.start + len(program.speeds)
        self._damping_cells = slice(first_damping, first_damping + program.damper_count)
        paces = state.memory[program.gearing.of_states]
        self._stiffest, self._gap_rounding = float((state.model.stiffnesses * paces**2).max(initial=0.0)), 0.0
        self._is_idle, self._left_limits_at = True, math.nan
        self._interval = self._next_check = _FIRST_CHECK
        self._chunk = min(max(4_000_000 // program.length, 5), _STEPS_BETWEEN_CLOSINGS if program.closing else 20_000)

    def _use_method(self, is_stiff: bool) -> None:
        fields = self.fields
        fields.stiff = is_stiff
        if is_stiff:
            fields.attempt = stiff.attempt()
        else:
            fields.attempt, fields.interpolate = explicit.attempt(), explicit.interpolate()

    @property
    def steps(self) -> int:
        return int(self.fields.steps)

    def prepare(self, extra: Watch) -> None:
        """Start a stretch in the present modes, with one more guard."""
        state, fields = self.state, self.fields
        self._chatter.check()
        vector = state.station.vector(extra.cell)
        if state.engine.kept.get("vector") is not vector:
            state.engine.set(vector=vector)
        watch(state, extra)
        self.cells, self._is_fused = vector.kept["state_cells"], False
        state.engine.fields.fused, fields.is_new = 0, 1
        # A node without inertia may lie against the side of a gap, where no power flows but that of rounding.
        self._gap_rounding = 0.0 if state.massless is None else _ROUNDING * state.spring_forces
        if fields.stiff:
            self._allocate_matrices()

    def note_energy(self) -> None:
        """Until some power has flowed, the accounts are held to a part of what the blocks store now."""
        self.fields.energy_floor = 1e-6 * sum(map(abs, self.state.program.stored(self.state.memory).tolist())) + 1e-15

    def _allocate_matrices(self) -> None:
        n = self.state.engine.fields.vector.core
        if n > _LARGEST_STIFF:
            raise MachineError(
                f"The stiff method takes up to {_LARGEST_STIFF} states, and this machine has {n}. Use method='auto'."
            )
        self.stepper.set(jacobian=np.zeros((n, n)), factors=np.empty(2 * n * n, complex), has_jacobian=0)
        self.stepper.set(orders=np.empty(2 * n, np.int64), vectors=np.empty(2 * n, complex))

    def advance(self, end: float) -> int:
        """Integrate toward `end` for a bounded number of steps. Returns the kernel's status."""
        state, trace, fields = self.state, self.trace, self.fields
        steps, steps_here = fields.steps, self._steps_in.get(state.plan, 0)
        if steps >= self._next_check:
            self._choose_method(end)
        if trace.times is None:
            trace.make_room()
            if trace.samples is not self.stepper.kept.get("samples"):
                self.stepper.set(samples=trace.samples, capacity=len(trace.samples))
            fields.thinning, fields.next_sample = trace.thinning, trace.next_sample
        fields.end, fields.budget = end, min(steps + self._chunk, self._next_check)
        fields.force_rounding = self._gap_rounding + (self._twist_rounding() if self._is_idle else 0.0)
        fields.longest, fields.sample_count = self._longest_step(), trace.count
        if steps_here >= _FIRST_CHECK and not self._is_fused and self._will_take(end) >= _FUSING_PAYS - steps_here:
            self._fuse()
        status = self._step()
        self._steps_in[state.plan] = steps_here + fields.steps - steps
        trace.count, trace.next_sample = fields.sample_count, fields.next_sample
        state.pass_on_interrupt()
        return stepping.VIOLATED if status == stepping.FAILED and self._leave_limits() else status

    def _leave_limits(self) -> bool:
        """Where the forces cease to have a solution, hold the contacts that are at their limits. True if that is new.

        A limit that grows with a reaction has a least value. The load on such a contact may fall below that, with
        no guard to show it. The search then finds which of them are still at their limits.
        """
        state = self.state
        limited = [j for j in state.program.contacts if state.modes[j].at_limit and j not in state.pinned]
        if state.program.dynamics_is_linear or not limited or state.time == self._left_limits_at:
            return False
        self._left_limits_at, state.notes[MODE, limited] = state.time, HELD
        state.read_modes()
        return True

    def _twist_rounding(self) -> float:
        """The force that the rounding of the speeds leaves in a spring or a damper whose ends move together.

        While no other force has done more work, the energy accounts are not held to that: no step could follow it.
        """
        state, speed = self.state, self.state.sizes.item(0)
        damping = max(map(abs, state.memory[self._damping_cells].tolist()), default=0.0)
        force = float(_ROUNDING * speed * (damping + self._stiffest * state.time))
        self._is_idle = max(self.peaks[state.program.energy_cells].tolist(), default=0.0) <= force * speed
        return force if self._is_idle else 0.0

    def _will_take(self, end: float) -> float:
        """Steps, at the present size."""
        return float((end - self.state.time) / self.fields.step)

    def _longest_step(self) -> float:
        """A formula of time declares no breakpoints, so it is looked at often enough to see a narrow peak."""
        state, fields = self.state, self.fields
        longest = min(self.options.max_step, state.inputs.shortest_period / 2)
        if not state.program.reads_time:
            return longest
        return min(longest, float(fields.spacing / 5 or max(state.time - fields.phase_start, 10) / 1000))

    def _step(self) -> int:
        return stepping.advance(self.state.engine.fields, self.fields)

    def _fuse(self) -> None:
        state, self._is_fused = self.state, True
        engine, vector = state.engine, state.engine.kept["vector"]
        wiring = Wiring(
            tuple(self.cells[: vector.fields.core].tolist()),
            tuple(vector.kept["rate_cells"].tolist()),
            tuple(state.guard_cells[0, : engine.fields.guard_count].tolist()),
            state.inputs.varying,
        )
        if code := state.station.fused(wiring):
            engine.kept["fused"], engine.fields.fused = code, code.address
            engine.fields.all_laws = kernels.all_laws() if wiring.laws else 0

    def _longest_explicit_step(self) -> float:
        state = self.state
        memory = state.memory.copy()
        stepping.begin(state.engine.fields, self.fields)
        estimate_radius(state.engine.fields, self.fields, state.time)
        state.memory[:] = memory
        return REACH / float(self.fields.radius) if self.fields.radius else math.inf

    def _choose_method(self, end: float) -> None:
        """Go implicit when stability, not accuracy, limits the explicit step, and back when that gains nothing."""
        fields = self.fields
        step, was_stiff = fields.step, bool(fields.stiff)
        self._interval = min(10 * self._interval, _RAREST_CHECK)
        long = was_stiff or fields.steps + self._will_take(end) > _RAREST_CHECK
        if long and self.options.method == "auto" and self.state.engine.fields.vector.core <= _LARGEST_STIFF:
            self._use_method(step > (1.0 if was_stiff else 0.6) * self._longest_explicit_step())
            if fields.stiff:
                self._allocate_matrices()
        self._next_check = fields.steps + (8 * _FIRST_CHECK if fields.stiff and not was_stiff else self._interval)
