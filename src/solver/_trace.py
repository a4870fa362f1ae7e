"""The samples of a run. Only states are stored; any signal is worked out from them when asked for."""

from __future__ import annotations

import ctypes
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import warn
from .._types import Floats, Ints
from ._differences import rates_of
from ._model import Model
from ._plan import Plan
from ._state import Discrete, State
from .kernels._advance import MOST_SAMPLES_PER_STEP
from .kernels._engine import ENGINE
from .kernels._lanes import LANES
from .kernels._native import Record, address_of
from .kernels._replay import REPLAY, replay

_FIRST_ROWS = 4 * MOST_SAMPLES_PER_STEP
_MOST_STORED = 40_000_000
"""Floats. Beyond this, samples that the solver chose are thinned out."""
_FIRST_STEP = 3e-3
"""For a rate by differences: this part of the run, or of the shortest period of its laws. It shrinks from there."""
_SHORTEST_SPAN = 1.0
"""In s. The last sample may come long before the end of the run, and a step that is too short cannot be mended."""


@dataclass(slots=True)
class _Segment:
    """Samples that share one plan, with the memory and the record to evaluate them by."""

    start: int
    memory: Floats
    engine: Record
    plan: Plan
    discrete: Discrete
    shortest_period: float
    """Of its time laws."""

    @property
    def rate_cells(self) -> Ints:
        """Of the integrated vector."""
        cells: Ints = self.engine.kept["vector"].kept["rate_cells"]
        return cells


class Trace:
    """A row of `samples` holds the time, the states in the order of its segment, and the flags."""

    def __init__(self, model: Model, times: Floats | None) -> None:
        self.model, self.times = model, times
        program = model.program
        self.width = 1 + 2 * len(program.positions) + len(program.states) + len(program.energies) + len(program.flags)
        self.samples = self._new_samples(_FIRST_ROWS if times is None else len(times))
        self.count = 0
        self.thinning = 0.0
        self.next_sample = -math.inf
        self.marks: list[int] = []
        """Sample indices that are kept up to date when samples are thinned out."""
        self._segments: list[_Segment] = []
        self._job: tuple[int, Record] | None = None
        """For the kernel to replay all samples, and how many there were when it was made."""

    def _new_samples(self, count: int) -> Floats:
        """The kernels write whole lanes, and so may run past the last row."""
        return np.empty(count * self.width + LANES)[: count * self.width].reshape(count, self.width)

    def open_segment(self, state: State, discrete: Discrete) -> None:
        self._job = None
        if self._segments and self._segments[-1].start == self.count:
            self._segments.pop()
        used = state.memory[: state.program.length + len(state.plan.scratch_values)]
        period = state.inputs.shortest_period
        self._segments.append(_Segment(self.count, used.copy(), state.engine.copy(), state.plan, discrete, period))

    def store(self, state: State, cells: Ints, final: bool = False) -> None:
        """Store the present as a sample. If times were asked for, it stands for all that are due."""
        time = state.time
        if self.times is None:
            due = [time] if final or time >= self.next_sample else []
        else:
            due = self.times[self.count : self.times.searchsorted(time * (1 + 1e-12), "right")].tolist()
        for sample_time in due:
            self.append(sample_time, state.memory[cells], state.memory[state.program.flag_cells])

    def append(self, time: float, states: Floats, flags: Floats) -> None:
        self.make_room()
        row, end = self.samples[self.count], 1 + len(states)
        row[0], row[1:end], row[end : end + len(flags)] = time, states, flags
        self.count += 1

    def make_room(self) -> None:
        if self.times is not None:
            return
        if self.count * self.width + len(self._segments) * 2 * self.model.program.length > _MOST_STORED:
            self._thin_out()
        if self.count + 2 * MOST_SAMPLES_PER_STEP > len(self.samples):
            grown = self._new_samples(2 * len(self.samples))
            grown[: self.count] = self.samples[: self.count]
            self.samples = grown

    def _thin_out(self) -> None:
        if not self.thinning:
            warn(
                "This run has too many steps to keep them all, so its samples are thinned out. "
                "Choose some with `times=`."
            )
        time = self.samples[: self.count, 0]
        self.thinning = max(2 * self.thinning, 2 * time[-1] / self.count)
        self.next_sample = time[-1] + self.thinning
        kept = np.unique(np.floor(time / self.thinning), return_index=True)[1]
        self.samples[: len(kept)], self.count = self.samples[kept], len(kept)
        self.marks[:] = np.searchsorted(kept, self.marks).tolist()
        for segment in self._segments:
            segment.start = int(np.searchsorted(kept, segment.start))
        self._job = None
        self._segments = list({segment.start: segment for segment in self._segments}.values())

    @property
    def units(self) -> Mapping[str, str | None]:
        return self.model.equations.units

    def time(self) -> Floats:
        return self.samples[: self.count, 0].copy()

    def signal(self, name: str) -> Floats:
        function = self.model.program.signal(name)
        return function.over(self._replay(function.cells))

    def snapshot(self, sample: int, time: float) -> tuple[Floats, Discrete]:
        """The arguments and the modes at a sample, or at a time before the next one, by Hermite's interpolation."""
        from scipy.interpolate import CubicHermiteSpline

        segment = next(segment for segment in reversed(self._segments) if segment.start <= sample)
        row = self.samples[sample : sample + 1].copy()
        if time > row[0, 0]:
            ends, cells = self.samples[sample : sample + 2], segment.rate_cells
            own = slice(1, 1 + len(cells))
            curve = CubicHermiteSpline(ends[:, 0], ends[:, own], self._evaluate(segment, ends, cells))
            row[0, 0], row[0, own] = time, curve(time)
        return self._evaluate(segment, row, np.arange(len(self.model.program.arguments)))[0], segment.discrete

    def _replay(self, cells: Ints) -> Floats:
        program = self.model.program
        if self._job is None or self._job[0] != self.count:
            bounds = [*(segment.start for segment in self._segments), self.count]
            self._job = self.count, self._job_for(self._segments, bounds, self.samples[: self.count])
        job = self._job[1]
        values = self._replayed(job, cells)
        if any(segment.plan.massless for segment in self._segments):
            for column in np.flatnonzero(np.isin(cells, program.accelerations)):
                self._fill_acceleration(values[:, column], cells[column] - program.accelerations[0])
        if self.model.callbacks is not None:
            self.model.callbacks.reraise()
        return values

    def _evaluate(self, segment: _Segment, samples: Floats, cells: Ints) -> Floats:
        return self._replayed(self._job_for([segment], [0, len(samples)], samples), cells)

    def _job_for(self, segments: Sequence[_Segment], bounds: Sequence[int], samples: Floats) -> Record:
        rows = [
            (ctypes.addressof(each.engine.fields), address_of(each.memory), len(each.memory), *own)
            for each, own in zip(segments, itertools.pairwise(bounds), strict=True)
        ]
        program, job = self.model.program, Record(REPLAY)
        job.set(segments=np.array(rows, dtype=np.int64), segment_count=len(rows), samples=samples, rows=len(samples))
        job.set(width=self.width, first_fixed=program.fixed.start, stop_fixed=program.fixed.stop)
        return job.set(longest=max([row[2] for row in rows], default=1))

    def _replayed(self, job: Record, cells: Ints) -> Floats:
        """The `job` stays as it is, so that threads may share it."""
        values, engine = np.empty((len(cells), job.fields.rows)), Record(ENGINE).fields
        own = job.copy().set(memory=np.empty(job.fields.longest), cells=cells, out=values)
        own.fields.engine, own.fields.cell_count = ctypes.addressof(engine), len(cells)
        replay(engine, own.fields)
        return values.T

    def _fill_acceleration(self, values: Floats, node: int) -> None:
        """Where no inertia follows the node, the equations leave it open. It is the rate of the speed."""
        program, stops = self.model.program, [*(segment.start for segment in self._segments[1:]), self.count]
        spans = [(x, stop) for x, stop in zip(self._segments, stops, strict=True) if stop > x.start]
        if not (spans := [(x, stop) for x, stop in spans if x.plan.massless and not x.plan.massive[node]]):
            return
        segments = [segment for segment, _ in spans]
        rows = np.concatenate([np.arange(segment.start, stop) for segment, stop in spans])
        bounds = np.cumsum([0, *(stop - segment.start for segment, stop in spans)])
        samples, direction = self.samples[rows], np.zeros((len(rows), self.width))
        first_steps = np.full(len(rows), _FIRST_STEP * max(self.samples[self.count - 1, 0], _SHORTEST_SPAN))
        for segment, (start, stop) in zip(segments, itertools.pairwise(bounds), strict=True):
            own, states = slice(start, stop), len(segment.rate_cells)
            samples[own, 1 + states + len(program.flags) :] = 0.0
            direction[own, 0] = 1.0
            direction[own, 1 : 1 + states] = self._evaluate(segment, samples[own], segment.rate_cells)
            first_steps[own] = np.minimum(first_steps[own], _FIRST_STEP * segment.shortest_period)

        def speeds_at(chosen: Ints, shifts: Floats) -> Floats:
            moved = samples[chosen] + shifts[:, None] * direction[chosen]
            job = self._job_for(segments, np.searchsorted(chosen, bounds).tolist(), moved)
            return self._replayed(job, program.speeds[[node]])

        values[rows] = rates_of(speeds_at, samples[:, 0], first_steps)[:, 0]
