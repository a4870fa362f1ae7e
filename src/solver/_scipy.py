"""The cross-check back end: SciPy's `solve_ivp` steps the same equations between the same events."""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np
from scipy import integrate
from scipy.optimize import brentq

from .._types import Floats
from ._guards import slack
from ._integrator import Integrator
from .kernels import _accuracy as accuracy
from .kernels import _advance as stepping
from .kernels import _evaluate as kernels
from .kernels._trials import plan_holds

_STEPS_PER_CALL = 50
_SAMPLES_PER_STEP = 4


def _within_steps(ends: Floats) -> Floats:
    steps = np.arange((len(ends) - 1) * _SAMPLES_PER_STEP) / _SAMPLES_PER_STEP
    return np.unique(np.interp(steps, np.arange(len(ends)), ends))


def _dips(times: Floats, slacks: Floats) -> list[float]:
    """Where a parabola through three samples of a guard falls to under half of the middle one."""
    with np.errstate(all="ignore"):
        slopes = np.diff(slacks, axis=0) / np.diff(times)[:, None]
        before, middle, after = times[:-2, None], times[1:-1, None], times[2:, None]
        bends = np.diff(slopes, axis=0) / (after - before)
        lowest = (before + middle - slopes[:-1] / bends) / 2
        falls = bends * (lowest - middle) ** 2
        found: list[float] = lowest[(before < lowest) & (lowest < after) & (falls > slacks[1:-1] / 2)].tolist()
    return found


class SciPyIntegrator(Integrator):
    """Uses DOP853 or Radau. The guards are integrated too, as the compiled methods do, to keep them in view."""

    def _rates(self, time: float, y: Floats) -> Floats:
        y, rates = np.ascontiguousarray(y), np.empty(len(self.cells) + self.state.engine.fields.guard_count)
        kernels.evaluate(self.state.engine.fields, float(time), y.ctypes.data, rates.ctypes.data, kernels.WHOLE)
        return rates

    def _slacks(self, time: float, y: Floats) -> Floats:
        self._rates(time, y)
        kernels.measure(self.state.engine.fields)
        return slack(self.state)

    def _slack(self, time: float, y: Floats) -> float:
        return float(self._slacks(time, y).min(initial=1.0))

    def _step(self) -> int:
        state, fields, size = self.state, self.fields, len(self.cells)
        longest = min(fields.longest, np.inf if fields.stiff else self._longest_explicit_step())
        fields.step = min(fields.step, longest)
        start, end = state.time, min(fields.end, state.time + _STEPS_PER_CALL * fields.step)
        stepping.begin(state.engine.fields, self.fields)
        y = np.concatenate([state.memory[self.cells], np.zeros(state.engine.fields.guard_count)])
        floors = np.where(np.arange(len(y)) < size, 1e-4 * fields.rtol, 1e-9)
        floors[:size] *= 1 - self.work[accuracy.IS_KIND + accuracy.SPEED, :size]  # Speeds have a floor of their own.

        def event(time: float, y: Floats) -> float:
            return self._slack(time, y)

        event.terminal, event.direction = True, -1  # type: ignore[attr-defined]
        solve: Any = integrate.solve_ivp
        options = {"rtol": max(fields.rtol / 10, 3e-14), "max_step": longest, "events": event, "dense_output": True}
        options["atol"] = np.maximum(self.work[accuracy.ALLOWED, : len(y)] / 10, floors)
        with np.errstate(all="ignore"):
            try:
                result = solve(self._rates, (start, end), y, method="Radau" if fields.stiff else "DOP853", **options)
            except ValueError:
                # Radau refuses a Jacobian that reaches to where a formula has no value. DOP853 goes up to there.
                result = solve(self._rates, (start, end), y, method="DOP853", **options)
        if len(result.t) < 2:
            state.memory[0], state.memory[self.cells] = start, y[:size]
            stepping.begin(state.engine.fields, self.fields)
            return stepping.FAILED
        time = self._past_edge(result, float(result.t[-1]), end) if result.status == 1 else float(result.t[-1])
        if (crossing := self._first_crossing(result, time)) is not None:
            time, result.status = self._past_edge(result, crossing, end), 1
        self._sample(result, time)
        state.memory[0], state.memory[self.cells] = time, result.sol(time)[:size]
        stepping.begin(state.engine.fields, self.fields)
        accuracy.keep_peaks(state.engine.fields, self.fields)
        fields.steps += len(result.t)
        if result.status == 0:
            fields.step = max(np.diff(result.t).max(), fields.step * (len(result.t) < _STEPS_PER_CALL / 2))
        if result.status:
            return stepping.VIOLATED if result.status == 1 else stepping.FAILED
        return (
            stepping.STALE_PLAN
            if not plan_holds(state.engine.fields)
            else stepping.REACHED
            if time >= fields.end
            else stepping.PAUSED
        )

    def _past_edge(self, result: Any, time: float, end: float) -> float:
        """A root may lie a hair before the guard is violated."""
        nudge = float(np.spacing(time))
        while time < end and self._slack(time, result.sol(time)) > 0:
            time, nudge = min(end, time + nudge), 2 * nudge
        return time

    def _first_crossing(self, result: Any, until: float) -> float | None:
        """To the last digit of the time, where `solve_ivp` stops at 10⁻¹⁵ s.

        That also looks at the guards only at the ends of its steps, and misses one that starts past its edge.
        """

        @functools.cache  # Solved again, the speed of a node without inertia may round to the other side.
        def slack_at(time: float) -> float:
            return self._slack(time, result.sol(time))

        times = np.append(_within_steps(result.t), until)
        slacks = np.array([self._slacks(time, result.sol(time)) for time in times])
        places = list(zip(times, slacks.min(axis=1, initial=1.0), strict=True))
        places = sorted(places + [(time, slack_at(time)) for time in _dips(times, slacks)])
        for (before, _), (time, at_time) in itertools.pairwise(places):
            if at_time < 0:
                if slack_at(before) <= 0:
                    return float(min(before + np.spacing(time), until))
                if slack_at(time) < 0:
                    return float(brentq(slack_at, before, time, xtol=np.spacing(time), disp=False))
        return None

    def _sample(self, result: Any, until: float) -> None:
        trace, memory = self.trace, self.state.memory
        if trace.times is None:
            times = _within_steps(result.t)
            times = times[times < until]
        else:
            times = trace.times[trace.count : np.searchsorted(trace.times, until)]
        for time in times:
            trace.append(time, result.sol(time)[: len(self.cells)], memory[self.state.program.flags])
        self.fields.sample_count = trace.count
