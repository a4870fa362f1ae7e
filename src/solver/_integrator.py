"""Prepares the stepping kernels for each stretch between events, and chooses the method."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._errors import MachineError
from .._types import Ints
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
        self.stepper = Record(accuracy.STEPPER).set(work=self.work, stride=stride, peaks=self.peaks, width=trace.width)
        self.fields = fields = self.stepper.fields
        # A closed loop magnifies errors where its links come near to lining up.
        fields.rtol = max(options.rtol / 10, 1e-13) if program.closing else options.rtol
        fields.stiff, fields.step, fields.has_jumps = options.method == "stiff", 1e-4, bool(program.equations.opaques)
        state.engine.fields.all_rates = kernels.all_rates()
        if trace.times is not None:
            self.stepper.set(times=trace.times, time_count=len(trace.times))
        self.cells: Ints = np.empty(0, dtype=np.int64)
        self.methods: set[str] = set()
        self._steps_in: Counter[Plan] = Counter()
        self._is_fused = False
        self._interval = self._next_check = _FIRST_CHECK
        self._chunk = min(max(4_000_000 // program.length, 5), _STEPS_BETWEEN_CLOSINGS if program.closing else 20_000)

    @property
    def steps(self) -> int:
        return int(self.fields.steps)

    def prepare(self, extra: Watch) -> None:
        """Start a stretch in the present modes, with one more guard."""
        state, fields = self.state, self.fields
        vector = state.station.vector(extra.cell)
        state.engine.set(vector=vector).fields.fused = 0
        watch(state, extra)
        self.cells, self._is_fused = vector.kept["state_cells"], False
        self.work[accuracy.CARRY] = fields.has_jacobian = fields.radius_due = 0
        fields.energy_floor = 1e-6 * sum(map(abs, state.program.stored(state.memory).tolist())) + 1e-15
        if fields.stiff:
            self._allocate_matrices()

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
        trace, fields = self.trace, self.fields
        if fields.steps >= self._next_check:
            self._choose_method(end)
        trace.make_room()
        if trace.samples is not self.stepper.kept.get("samples"):
            self.stepper.set(samples=trace.samples, capacity=len(trace.samples))
        steps = fields.steps
        fields.end, fields.budget, fields.longest = (
            end,
            min(steps + self._chunk, self._next_check),
            self._longest_step(),
        )
        fields.sample_count, fields.thinning, fields.next_sample = trace.count, trace.thinning, trace.next_sample
        self.methods.add("stiff" if fields.stiff else "explicit")
        status = self._step()
        self._steps_in[self.state.plan] += fields.steps - steps
        trace.count, trace.next_sample = fields.sample_count, fields.next_sample
        self.state.pass_on_interrupt()
        return status

    def _longest_step(self) -> float:
        """A formula of time declares no breakpoints, so it is looked at often enough to see a narrow peak."""
        state, fields = self.state, self.fields
        longest = min(self.options.max_step, state.inputs.shortest_period / 2)
        if not state.program.reads_time:
            return longest
        return min(longest, float(fields.spacing / 5 or max(state.time - fields.phase_start, 10) / 1000))

    def _step(self) -> int:
        fields = self.fields
        if not self._is_fused and self._steps_in[self.state.plan] >= _FIRST_CHECK:
            self._fuse_if_it_pays()
        if fields.stiff:
            fields.attempt = stiff.attempt()
        else:
            fields.attempt, fields.interpolate = explicit.attempt(), explicit.interpolate()
        fields.cross = crossing.cross()
        return stepping.advance(self.state.engine.fields, self.fields)

    def _fuse_if_it_pays(self) -> None:
        state, fields = self.state, self.fields
        if self._steps_in[state.plan] + (fields.end - state.time) / fields.step < _FUSING_PAYS:
            return
        self._is_fused = True
        engine, vector = state.engine, state.engine.kept["vector"]
        laws = engine.kept["laws"].tolist() if engine.fields.law_count else []
        wiring = Wiring(
            tuple(self.cells[: vector.fields.core].tolist()),
            tuple(vector.kept["rate_cells"].tolist()),
            tuple(state.guard_cells[0, : engine.fields.guard_count].tolist()),
            tuple(laws),
        )
        if code := state.station.fused(wiring):
            engine.kept["fused"], engine.fields.fused = code, code.address
            engine.fields.all_laws = kernels.all_laws() if laws else 0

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
        long = was_stiff or fields.steps + (end - self.state.time) / step > _RAREST_CHECK
        if long and self.options.method == "auto" and self.state.engine.fields.vector.core <= _LARGEST_STIFF:
            fields.stiff = step > (1.0 if was_stiff else 0.6) * self._longest_explicit_step()
            if fields.stiff:
                self._allocate_matrices()
        self._next_check = fields.steps + (8 * _FIRST_CHECK if fields.stiff and not was_stiff else self._interval)
