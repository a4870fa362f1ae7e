"""Kernels that find where, within a step, a guard is first violated."""

from __future__ import annotations

from typing import Any

from ._accuracy import DENSE, END, HIGH, LOW, POINT, RATE, STAGES, STATE, STEPPER, row
from ._engine import ABSOLUTE_ZERO, ENGINE, RELATIVE_ZERO
from ._evaluate import WHOLE, evaluate, measure
from ._lanes import LANES, load, store
from ._native import entry, floats, helper, ints
from ._watches import STARTING, STOPPING

_GRID = 16
EARLY = 5
"""A STOPPING guard fires this many tolerances early: more than `_locate` and a late start can take back."""


@helper
def _change(s: Any, theta: float, i: int) -> Any:
    dense, stride = row(s, DENSE), s.stride
    total = load(dense, 6 * stride + i) * theta
    for power in range(5, -1, -1):
        total = (total + load(dense, power * stride + i)) * theta
    return total


@helper
def change_at(s: Any, theta: float, count: int, target: int) -> None:
    """Interpolate the change of the first `count` states at the fraction `theta` of the step."""
    for i in range(0, count, LANES):
        store(target, i, _change(s, theta, i))


@helper
def state_at(s: Any, theta: float, count: int, target: int) -> None:
    for i in range(0, count, LANES):
        store(target, i, _change(s, theta, i) + load(row(s, STATE), i))


@helper
def slack(e: Any, rates: int, target: int) -> bool:
    """Write each guard plus its tolerance, for the point just measured. True if any is negative."""
    m, guards, out, sizes = floats(e.memory), floats(rates + 8 * e.vector.size), floats(target), ints(e.guard_sizes)
    violated = False
    for k in range(e.guard_count):
        side = -EARLY if ints(e.guard_flags)[k] == STOPPING else 1
        out[k] = guards[k] + side * (RELATIVE_ZERO * m[sizes[k]] + ABSOLUTE_ZERO)
        violated = violated or out[k] < 0
    return violated


@helper
def note_starts(e: Any, s: Any) -> None:
    m, low, flags, sizes = floats(e.memory), floats(row(s, LOW)), ints(e.guard_flags), ints(e.guard_sizes)
    for k in range(e.guard_count):
        if flags[k] == STARTING and low[k] > 1e4 * (RELATIVE_ZERO * m[sizes[k]] + ABSOLUTE_ZERO):
            flags[k] = STOPPING


@helper
def note_stops(e: Any, s: Any) -> None:
    """A slip that stops with the step, as at the end of a ramp, needs no event of its own just before."""
    m, last, flags, sizes = floats(e.memory), floats(row(s, END)), ints(e.guard_flags), ints(e.guard_sizes)
    for k in range(e.guard_count):
        tolerance = RELATIVE_ZERO * m[sizes[k]] + ABSOLUTE_ZERO
        if flags[k] == STOPPING and -tolerance <= last[e.vector.size + k] <= 2 * EARLY * tolerance:
            flags[k] = STARTING


@helper
def _probe(e: Any, s: Any, t: float, h: float, theta: float) -> bool:
    """Evaluate within the step, leaving the slack of each guard in the row RATE."""
    state_at(s, theta, e.vector.core, row(s, POINT))
    evaluate(e, t + theta * h, row(s, POINT), row(s, RATE), WHOLE)
    measure(e)
    return slack(e, row(s, RATE), row(s, RATE))


@helper
def _copy(source: int, target: int, count: int) -> None:
    for k in range(count):
        floats(target)[k] = floats(source)[k]


@helper
def comes_close(e: Any, s: Any, k: int) -> bool:
    """Whether guard `k` came near zero at any stage of the step."""
    values = floats(row(s, STAGES) + 8 * (e.vector.size + k))
    least = most = values[0]
    for stage in range(END - STAGES - 2 if s.stiff else 5, END - STAGES + 1):
        least, most = min(least, values[stage * s.stride]), max(most, values[stage * s.stride])
    return bool(least < 0.25 * (most - least) and most > least)


@helper
def _estimate(s: Any, i: int, theta: float) -> float:
    """A guard times the step, from the slope of its integral's interpolant."""
    dense, total = floats(row(s, DENSE)), 0.0
    for power in range(6, -1, -1):
        total = total * theta + (power + 1) * dense[power * s.stride + i]
    return total


@helper
def _bracket(e: Any, s: Any, t: float, h: float) -> float:
    """The earliest fraction of the step that is found violated, or 2. The row HIGH gets its slack.

    Besides the end of the step, it tries each place where a guard dips toward zero and comes back.
    """
    found = 2.0
    for k in range(e.guard_count):
        if floats(row(s, HIGH))[k] < 0:
            found = 1.0
    for k in range(e.guard_count):
        if not comes_close(e, s, k):
            continue
        before, here = _estimate(s, e.vector.size + k, -1 / _GRID), _estimate(s, e.vector.size + k, 0.0)
        for point in range(_GRID + 1):
            after = _estimate(s, e.vector.size + k, (point + 1) / _GRID)
            bend = before - 2 * here + after
            if here <= before and here < after and here < 2 * bend:
                theta = (point + (before - after) / (2 * bend)) / _GRID
                if 0 < theta < min(found, 1.0) and _probe(e, s, t, h, theta):
                    found = theta
                    _copy(row(s, RATE), row(s, HIGH), e.guard_count)
            before, here = here, after
    return found


@helper
def _locate(e: Any, s: Any, t: float, h: float, high: float) -> float:
    """Narrow the bracket from 0 to `high` by the Illinois method. Returns a fraction just past the crossing."""
    m, sizes = floats(e.memory), ints(e.guard_sizes)
    at_low, at_high = floats(row(s, LOW)), floats(row(s, HIGH))
    low, weight, side = 0.0, 1.0, 0
    for iteration in range(300):
        resolution = 4e-16 * (abs(t) / h + high) + 1e-18
        if high - low <= 2 * resolution:
            break
        theta = high
        for k in range(e.guard_count):
            if at_high[k] < 0:
                aim = min(0.25 * RELATIVE_ZERO * m[sizes[k]], -0.5 * at_high[k])
                above, below = weight * (max(at_low[k], 0.0) + aim), at_high[k] + aim
                theta = min(theta, low + (high - low) * above / (above - below))
        if iteration % 8 == 7 or not low <= theta <= high:
            theta = 0.5 * (low + high)
        theta = min(max(theta, low + resolution), high - resolution)
        if _probe(e, s, t, h, theta):
            high, weight, side = theta, (0.5 * weight if side > 0 else 1.0), 1
            _copy(row(s, RATE), row(s, HIGH), e.guard_count)
            close = True
            for k in range(e.guard_count):
                close = close and at_high[k] >= -RELATIVE_ZERO * m[sizes[k]]
            if close:
                break
        else:
            low, weight, side = theta, (2 * weight if side < 0 else 1.0), -1
            _copy(row(s, RATE), row(s, LOW), e.guard_count)
    return high


@entry(ENGINE, STEPPER, float, float)
def cross(e: Any, s: Any, t: float, h: float) -> float:
    """The fraction of the step just past the first crossing, or 2. Rows LOW and HIGH have the slack at its ends."""
    high = _bracket(e, s, t, h)
    return _locate(e, s, t, h, high) if high <= 1 else high
