"""Lists the conditions that must keep holding for the present modes to stay right."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._discrete import boundary, tolerance
from ._engine import (
    CONTINUOUS,
    CURVE_GUARD,
    CURVE_WIDTH,
    INDICATOR,
    IS_REDUNDANT,
    JUMP,
    MODE,
    OFF,
    SLIP,
    WEAKEST_IN_LOOP,
    constraint,
    facts,
    notes,
)
from ._native import floats, helper, ints, kernel
from ._trials import limit_size, wants_relief

PLAIN, STARTING, STOPPING = np.array([-1, -2, -3])
"""In place of a guard's flag. A slip is STARTING until it is well clear of zero. From then on its
guard fires just before zero rather than just after, so that a speed that stops never overshoots."""


@helper
def _watch(e: Any, cell: int, size: int, sign: float, level: float, flag: int) -> None:
    """sign · (value - level) must stay positive. The stepping loop may flip the cell `flag` itself."""
    k, e.guard_count = e.guard_count, e.guard_count + 1
    ints(e.guard_cells)[k], ints(e.guard_sizes)[k], ints(e.guard_flags)[k] = cell, size, flag
    floats(e.guard_signs)[k] = sign
    floats(e.guard_levels)[k] = level - (2 * sign * tolerance(e, floats(e.memory)[size]) if e.leniency > 1 else 0.0)


@helper
def _watch_contact(e: Any, j: int) -> None:
    m, mode, slip = floats(e.memory), notes(e, MODE)[j], constraint(e, j)[SLIP]
    size = slip + e.size_offset
    if abs(mode) == 1:
        lag = min(0.0, mode * m[slip])  # It may set off from a hair on the wrong side.
        _watch(e, slip, size, mode, mode * lag, STARTING)
        return
    if facts(e, j)[IS_REDUNDANT] and math.isnan(notes(e, JUMP)[j]):  # In an impact it is held although it slips.
        _watch(e, slip, size, 1.0, 0.0, PLAIN)
        _watch(e, slip, size, -1.0, 0.0, PLAIN)
    if abs(mode) != 2:
        _watch(e, slip + 1, size + 1, 1.0, 0.0, PLAIN)
        _watch(e, slip + 2, size + 2, 1.0, 0.0, PLAIN)
    elif not wants_relief(e, j):
        _watch(e, facts(e, j)[INDICATOR], limit_size(e, j), mode / 2, 0.0, PLAIN)


@kernel
def list_guards(e: Any, cell: int, size: int, sign: float, level: float) -> None:
    """The first is on the `cell` given, unless that is -1."""
    m, e.guard_count = floats(e.memory), 0
    if cell >= 0:
        _watch(e, cell, size, sign, level, PLAIN)
    for k in range(e.switch_count):
        if ints(e.watched)[k]:
            cell, is_quiet = e.switch_guards + k, ints(e.switches)[k] == CONTINUOUS and not e.plan.massless_count
            _watch(e, cell, cell + e.size_offset, 2 * m[e.flags + k] - 1, 0.0, e.flags + k if is_quiet else PLAIN)
    for k in range(e.curve_count):
        cell = ints(e.curves + 8 * CURVE_WIDTH * k)[CURVE_GUARD]
        for side in range(2):
            level = boundary(e, k, ints(e.pieces)[k] - 1 + side)
            if math.isfinite(level):
                _watch(e, cell, cell + e.size_offset, 1.0 - 2 * side, level, PLAIN)
    for j in range(e.constraint_count):
        if constraint(e, j)[SLIP] >= 0 and notes(e, MODE)[j] != OFF:
            _watch_contact(e, j)
    for k in range(e.plan.loop_pivots):
        value = floats(e.plan.pivot_values)[k]
        _watch(e, ints(e.plan.pivots)[k], e.zero, math.copysign(1.0, value), WEAKEST_IN_LOOP * value, PLAIN)
    # The net force on a massless part that nothing resists must stay zero.
    for k in range(2 * e.massless.solved, 2 * e.massless.count):
        _watch(e, ints(e.massless.mixed)[k // 2], e.present + 1, 1.0 - 2 * (k % 2), 0.0, PLAIN)
