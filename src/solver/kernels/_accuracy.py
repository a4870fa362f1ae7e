"""What the integrators share: their record, the layout of their work area, and the error they may make."""

from __future__ import annotations

from typing import Any

from ._native import floats, helper, inline, ints, kernel, layout

STEPPER = layout(
    "attempt interpolate cross work stride stiff has_jumps budget steps radius_due peaks measuring "
    "jacobian factors orders vectors has_jacobian "
    "samples width capacity sample_count times time_count",
    "end step longest rtol energy_floor factored_step radius radius_step next_sample spacing thinning phase_start",
)

STATE, SIZES, CARRY, CHANGE, ALLOWED, POINT, RATE, LOW, HIGH = range(9)
DENSE = 9
"""Rows DENSE to DENSE + 6 hold the coefficients of θ to θ⁷ in the interpolant of a step."""
STAGES = 16
"""Row STAGES holds the rates at the start of a step, and row END those at its end."""
END = STAGES + 12
ROWS = STAGES + 16

POSITION, SPEED, DEFLECTION, OTHER, ENERGY = range(5)


@inline
def row(s: Any, index: int) -> int:
    """The address of a row of the work area."""
    address: int = s.work + 8 * s.stride * index
    return address


@helper
def allow(e: Any, s: Any, h: float) -> None:
    """Fill the row ALLOWED with the error that each variable may make in this step.

    A position is held to an absolute error, since it grows without bound. Other variables are
    held relative to themselves, with a floor from their own past and from their kind. An energy
    is held relative to its gain over a few steps. Each guard is integrated too, loosely, only so
    that steps stay short enough to see it move.
    """
    m, peaks, kinds, cells = floats(e.memory), floats(s.peaks), ints(e.vector.kinds), ints(e.vector.state_cells)
    y, change, allowed = floats(row(s, STATE)), floats(row(s, CHANGE)), floats(row(s, ALLOWED))
    first, last = floats(row(s, STAGES)), floats(row(s, END))
    speed, force = m[e.present], m[e.present + 1]
    gain, rounding = 0.0, 2e-15 * min(h, 1e-3) * speed / s.rtol
    for i in range(e.vector.size):
        if kinds[2 * i] == ENERGY:
            gain = max(gain, h * peaks[cells[i]], abs(change[i]))
    for i in range(e.vector.size):
        kind, peak = kinds[2 * i], peaks[cells[i]]
        size = max(abs(y[i]), abs(y[i] + change[i]), 0.01 * peak)
        if kind == POSITION:
            size = 1 + abs(change[i])
        elif kind == SPEED:
            size = max(size, 1e-4 * speed, 1e-9)
        elif kind == DEFLECTION:
            size = max(size, 1e-4 * force * m[kinds[2 * i + 1]], 1e-15) + rounding
        elif kind == OTHER:
            size = max(size, 1e-6)
        else:
            size = 30 * max(abs(change[i]), h * peak, 1e-3 * gain) + s.energy_floor
        allowed[i] = s.rtol * size
    sizes = ints(e.guard_sizes)
    for k in range(e.guard_count):
        i = e.vector.size + k
        allowed[i] = h * max(1e-6, 100 * s.rtol) * (max(abs(first[i]), abs(last[i])) + m[sizes[k]] + 1e-12)


@helper
def nudge(e: Any, s: Any, i: int) -> float:
    """A change of state `i` that suits a finite difference."""
    kind, size = ints(e.vector.kinds)[2 * i], floats(row(s, ALLOWED))[i] / s.rtol
    return 1e-6 * float(1.0 if kind == POSITION else size if kind == DEFLECTION else max(size, 1e-6))


@kernel
def note_peaks(e: Any, s: Any) -> None:
    """Keep the largest value of each state so far, and the largest rate of each energy."""
    peaks, kinds, cells = floats(s.peaks), ints(e.vector.kinds), ints(e.vector.state_cells)
    y, rate = floats(row(s, STATE)), floats(row(s, STAGES))
    for i in range(e.vector.size):
        peaks[cells[i]] = max(peaks[cells[i]], abs(rate[i] if kinds[2 * i] == ENERGY else y[i]))
