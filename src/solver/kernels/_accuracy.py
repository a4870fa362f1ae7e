"""What the integrators share: their record, the layout of their work area, and the error they may make."""

from __future__ import annotations

from typing import Any

from ._lanes import LANES, larger, largest, load, spread, store
from ._native import floats, helper, inline, ints, kernel, layout

STEPPER = layout(
    "attempt interpolate cross work stride stiff is_new has_jumps budget steps radius_due peaks measuring "
    "jacobian factors orders vectors has_jacobian "
    "samples width capacity sample_count times time_count",
    "end step growth third longest rtol energy_floor force_rounding factored_step radius radius_step "
    "next_sample spacing thinning phase_start",
)

STATE, SIZES, CARRY, CHANGE, ALLOWED, POINT, RATE, LOW, HIGH, PEAKS, FLOORS = range(11)
IS_KIND = 11
"""Row IS_KIND + kind is 1 for the variables of that kind, and 0 elsewhere."""
DENSE = IS_KIND + 5
"""Rows DENSE to DENSE + 6 hold the coefficients of θ to θ⁷ in the interpolant of a step."""
STAGES = DENSE + 7
"""Row STAGES holds the rates at the start of a step, and row END those at its end."""
END = STAGES + 12
ROWS = STAGES + 16

MOST_GROWTH = 10.0
"""Of the step, from one to the next."""

POSITION, SPEED, DEFLECTION, OTHER, ENERGY = range(5)


@inline
def row(s: Any, index: int) -> int:
    """The address of a row of the work area."""
    address: int = s.work + 8 * s.stride * index
    return address


@helper
def clear_rows(e: Any, s: Any) -> None:
    """Make the work area ready for the present vector. Within a stretch, the rounding that is carried stays."""
    work, size = floats(s.work), e.vector.size
    for index in range(ROWS):
        for i in range(0, size + e.guard_count + LANES if index != CARRY or s.is_new else 0, LANES):
            store(row(s, index), i, spread(1.0 if index == ALLOWED else 0.0))
    for i in range(size):
        work[s.stride * (IS_KIND + ints(e.vector.kinds)[2 * i]) + i] = 1.0
        work[s.stride * PEAKS + i] = floats(s.peaks)[ints(e.vector.state_cells)[i]]
    if s.is_new:
        s.is_new = s.has_jacobian = s.radius_due = 0
        s.growth, s.third = MOST_GROWTH, 0.0


@helper
def _set_floors(e: Any, s: Any) -> None:
    m, kinds, floors = floats(e.memory), ints(e.vector.kinds), floats(row(s, FLOORS))
    for i in range(e.vector.size):
        if kinds[2 * i] == SPEED:
            floors[i] = max(1e-4 * m[e.present], 1e-9) * m[kinds[2 * i + 1]]
        elif kinds[2 * i] == DEFLECTION:
            floors[i] = max(1e-4 * m[e.present + 1] * m[kinds[2 * i + 1]], 1e-15)
        elif kinds[2 * i] == POSITION:
            floors[i] = m[kinds[2 * i + 1]]
        else:
            floors[i] = 1e-6 if kinds[2 * i] == OTHER else s.energy_floor


@helper
def allow(e: Any, s: Any, h: float, measured: int) -> None:
    """Fill the row ALLOWED with the error that each variable may make in this step.

    A position is held to an absolute error, since it grows without bound. Other variables are
    held relative to themselves, with a floor from their own past and from their kind. Where a
    vibration passes through zero, its change over a few steps stands for its amplitude. An energy
    is held relative to its gain. Each guard is integrated too, loosely, only so that steps stay
    short enough to see it move.
    """
    if measured:
        _set_floors(e, s)
    m, count, zero = floats(e.memory), e.vector.size, spread(0.0)
    rounding, gains = 2e-15 * min(h, 1e-3) * m[e.present] / s.rtol, zero
    for i in range(0, count, LANES):
        gain = larger(load(row(s, PEAKS), i) * h, load(row(s, CHANGE), i))
        gains = larger(gains, gain * load(row(s, IS_KIND + ENERGY), i))
    least_gain = spread(1e-3 * largest(gains) + s.force_rounding * m[e.present] * h / s.rtol)
    for i in range(0, count, LANES):
        y, change, peak = load(row(s, STATE), i), load(row(s, CHANGE), i), load(row(s, PEAKS), i)
        is_position, is_energy = load(row(s, IS_KIND + POSITION), i), load(row(s, IS_KIND + ENERGY), i)
        level = larger(larger(larger(peak * 0.01, y), y + change), change * 3.0)
        level = level * (spread(1.0) - is_position - is_energy)
        size = larger(load(row(s, FLOORS), i), level) + load(row(s, IS_KIND + DEFLECTION), i) * rounding
        size = (
            size + larger(zero, change) * is_position + larger(larger(least_gain, peak * h), change) * is_energy * 30.0
        )
        store(row(s, ALLOWED), i, larger(spread(1e-300), size * s.rtol))
    allowed, first, last = floats(row(s, ALLOWED)), floats(row(s, STAGES)), floats(row(s, END))
    for k in range(e.guard_count):
        i, guard_size = count + k, m[ints(e.guard_sizes)[k]]
        allowed[i] = h * max(1e-6, 100 * s.rtol) * (max(abs(first[i]), abs(last[i])) + guard_size + 1e-12)


@helper
def nudge(e: Any, s: Any, i: int) -> float:
    """A change of state `i` that suits a finite difference.

    The speed of a fan without inertia is the root of a deflection, whose slope near rest shows only from close by.
    Closer still, the rounding of the speeds would pass for a slope.
    """
    kind, size = ints(e.vector.kinds)[2 * i], floats(row(s, ALLOWED))[i] / s.rtol
    if kind == DEFLECTION and e.plan.massless_count:
        closest = max(1e-10 * size, 1e-11 * s.step * floats(e.memory)[e.present])
        return float(min(1e-6 * size, closest))
    return 1e-6 * float(1.0 if kind == POSITION else size if kind == DEFLECTION else max(size, 1e-6))


@helper
def note_peaks(e: Any, s: Any) -> None:
    """Keep the largest value of each state so far, and the largest rate of each energy."""
    for i in range(0, e.vector.size, LANES):
        is_energy = load(row(s, IS_KIND + ENERGY), i)
        value = load(row(s, STAGES), i) * is_energy + load(row(s, STATE), i) * (spread(1.0) - is_energy)
        store(row(s, PEAKS), i, larger(load(row(s, PEAKS), i), value))


@kernel
def keep_peaks(e: Any, s: Any) -> None:
    """By cell, for the stretches that follow."""
    note_peaks(e, s)
    for i in range(e.vector.size):
        floats(s.peaks)[ints(e.vector.state_cells)[i]] = floats(row(s, PEAKS))[i]
