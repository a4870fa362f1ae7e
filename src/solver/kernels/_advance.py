"""The stepping loop: integrates until a time, a guard or the end of its budget, and stores samples."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._accuracy import (
    CARRY,
    CHANGE,
    END,
    HIGH,
    LOW,
    MOST_GROWTH,
    SIZES,
    STAGES,
    STATE,
    allow,
    clear_rows,
    keep_peaks,
    note_peaks,
    row,
)
from ._crossing import change_at, comes_close, note_starts, note_stops, slack, state_at
from ._engine import WEAKEST_PIVOT
from ._evaluate import WHOLE, evaluate, measure
from ._lanes import LANES, load, store
from ._native import floats, helper, ints, invoke, kernel
from ._radius import REACH, estimate_radius

REACHED, PAUSED, VIOLATED, STALE_PLAN, FAILED = range(5)
MOST_SAMPLES_PER_STEP = 200
_TIME_ROUNDING = 1e-15
"""Over the time. What has grown from nothing since an event is known no better than the time since then."""
_MEASURED_EVERY = 8
"""Steps, where a plan has a function of its own. Sizes that lag behind only make the tolerances tighter."""


@helper
def _store(e: Any, s: Any, time: float, theta: float) -> None:
    m, address = floats(e.memory), s.samples + 8 * s.width * s.sample_count
    sample = floats(address)
    sample[0] = time
    state_at(s, theta, e.vector.size, address + 8)
    for i in range(e.switch_count):
        sample[1 + e.vector.size + i] = m[e.flags + i]
    s.sample_count += 1


@helper
def _sample(e: Any, s: Any, t: float, h: float, until: float) -> None:
    """Store the samples from `t` up to, but not at, `until`: those asked for, or else some per step."""
    if s.times:
        times = floats(s.times)
        while s.sample_count < s.time_count and times[s.sample_count] < until:
            _store(e, s, times[s.sample_count], (times[s.sample_count] - t) / h)
        return
    spacing = s.spacing if s.spacing else (until - s.phase_start) / 100
    count = min(max(math.ceil((until - t) / spacing), 1 if s.stiff else 4), MOST_SAMPLES_PER_STEP) if until > t else 0
    for k in range(count):
        time = t + (until - t) * k / count
        if time >= s.next_sample:
            _store(e, s, time, (time - t) / h)
            s.next_sample = time + s.thinning


@helper
def _restart(e: Any, s: Any, t: float) -> bool:
    """Evaluate at the row STATE. True if a guard is violated there; the row LOW has the slack."""
    evaluate(e, t, row(s, STATE), row(s, STAGES), WHOLE)
    measure(e)
    m = floats(e.memory)
    for k in range(3):
        if math.isfinite(m[e.present + k]):
            m[e.sizes + k] = m[e.present + k]
    return slack(e, row(s, STAGES), row(s, LOW))


@helper
def _flip(e: Any, s: Any, t: float) -> bool:
    """Flip the violated switches here, if all are continuous ones. True if that mends every guard."""
    m, low, flags, signs = floats(e.memory), floats(row(s, LOW)), ints(e.guard_flags), floats(e.guard_signs)
    for k in range(e.guard_count):
        if low[k] < 0 and flags[k] < 0:
            return False
    for k in range(e.guard_count):
        if low[k] < 0:
            m[flags[k]], signs[k] = 1 - m[flags[k]], -signs[k]
    e.stale = 1
    s.has_jacobian = 2 if s.has_jacobian else 0
    return not _restart(e, s, t)


@helper
def _pivots_hold(e: Any) -> bool:
    m, cells, planned = floats(e.memory), ints(e.plan.pivots), floats(e.plan.pivot_values)
    weakest = 1.0
    for k in range(e.plan.pivot_count):
        weakest = min(weakest, abs(m[cells[k]] / planned[k]))
    return weakest > WEAKEST_PIVOT


@helper
def _accumulate(e: Any, s: Any) -> None:
    """Add the change to the state, carrying what rounding drops, so that a large angle loses nothing."""
    for i in range(0, e.vector.size, LANES):
        old, gain = load(row(s, STATE), i), load(row(s, CHANGE), i) + load(row(s, CARRY), i)
        store(row(s, STATE), i, old + gain)
        store(row(s, CARRY), i, gain - (old + gain - old))


@helper
def _step_factor(s: Any, error: float) -> float:
    """A vibration's error comes and goes within each cycle, so an explicit step gathers pace only slowly."""
    root = math.sqrt(math.sqrt(error + 1e-30))
    wanted = min(MOST_GROWTH, max(0.1, 0.9 / root if s.stiff else 0.8 / math.sqrt(root)))
    factor = min(wanted, s.growth)
    if s.stiff:
        s.growth = MOST_GROWTH
    elif factor < wanted or wanted == MOST_GROWTH:
        s.growth = factor + 0.1 * (wanted - factor)
    else:
        s.growth = 1.01
    return float(factor)


@helper
def _steps(e: Any, s: Any, t: float) -> tuple[int, float]:
    start, until = t, s.end
    while t < s.end:
        if s.steps >= s.budget or (not s.times and s.sample_count + MOST_SAMPLES_PER_STEP + 2 > s.capacity):
            return PAUSED, t
        s.steps += 1
        note_starts(e, s)
        if not s.stiff and (s.steps >= s.radius_due or min(s.step, REACH / s.radius) > 3 * s.radius_step):
            estimate_radius(e, s, t)
        s.step = min(s.step, s.longest, math.inf if s.stiff else REACH / s.radius)
        later = until if t + 1.01 * s.step >= until else t + s.step
        h = later - t
        s.measuring = not e.fused or e.plan.pivot_count or later == s.end or s.steps % _MEASURED_EVERY == 0
        error = invoke(s.attempt, (e, s, t, h)) / max(1.0, _TIME_ROUNDING * abs(t) / (later - start) / s.rtol)
        factor = _step_factor(s, error)
        # No step is short enough for a jump, or for a start like that of √t.
        unavoidable = (s.has_jumps or t == start) and h < 1e-11 * max(abs(t), 1e-2) and math.isfinite(error)
        if error > 1 and not unavoidable:
            s.step, s.growth = h * factor, 1.0
            if s.step < 2e-15 * max(abs(t), 1e-5):
                return FAILED, t
            if s.step < 1e-9 * abs(t):  # The rates from the end of the last step may differ by their rounding.
                _restart(e, s, t)
            continue
        if not (s.stiff and 1 <= factor <= 1.2):
            s.step = max(h * factor, s.step if unavoidable or (later == until and factor >= 1) else 0.0)

        if later == s.end:
            note_stops(e, s)
        pivots_hold = _pivots_hold(e)
        near = slack(e, row(s, END), row(s, HIGH))
        sizes = floats(row(s, SIZES))
        for k in range(3):
            sizes[k] = floats(e.memory)[e.present + k]
        for k in range(e.guard_count):
            near = near or comes_close(e, s, k)
        wanted = not s.times or (s.sample_count < s.time_count and floats(s.times)[s.sample_count] < later)
        if (near or wanted) and not s.stiff:
            invoke(s.interpolate, (e, s, t, h))
        theta = invoke(s.cross, (e, s, t, h)) if near else 2.0
        if 1e-3 < theta < 0.1 and error > 1e-6 and until == s.end and t + theta * h > t:
            until = t + 1.05 * theta * h  # The error was judged by what lies past the crossing, and never happens.
            _restart(e, s, t)
            continue
        until = s.end
        if theta <= 1:
            crossing = t + theta * h
            later = min(later, crossing if crossing - t >= theta * h else np.nextafter(crossing, math.inf))
            _sample(e, s, t, h, later)
            change_at(s, (later - t) / h, e.vector.size, row(s, CHANGE))
            _accumulate(e, s)
            t = start = later
            if _restart(e, s, t) and not _flip(e, s, t):
                return VIOLATED, t
        else:
            if wanted:
                _sample(e, s, t, h, later)
            _accumulate(e, s)
            for i in range(0, e.vector.size + e.guard_count, LANES):
                store(row(s, STAGES), i, load(row(s, END), i))
            for k in range(e.guard_count):
                floats(row(s, LOW))[k] = floats(row(s, HIGH))[k]
            for k in range(3):
                floats(e.memory)[e.sizes + k] = sizes[k]
            t = later
        note_peaks(e, s)
        if not pivots_hold:
            return STALE_PLAN, t
    return REACHED, t


@kernel
def begin(e: Any, s: Any) -> None:
    """Load the work area from the memory, with the row ALLOWED as if for a step that changes nothing."""
    m, y, cells = floats(e.memory), floats(row(s, STATE)), ints(e.vector.state_cells)
    clear_rows(e, s)
    for i in range(e.vector.size):
        y[i] = m[cells[i]]
    _restart(e, s, m[0])
    note_starts(e, s)
    allow(e, s, s.step, WHOLE)


@kernel
def advance(e: Any, s: Any) -> int:
    """Integrate from the state in the memory, and leave the state reached there."""
    begin(e, s)
    m, y, cells = floats(e.memory), floats(row(s, STATE)), ints(e.vector.state_cells)
    status, t = _steps(e, s, m[0])
    for i in range(e.vector.size):
        m[cells[i]] = y[i]
    _restart(e, s, t)
    keep_peaks(e, s)
    return status
