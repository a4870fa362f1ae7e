"""Works out cells of the memory at stored samples, each of which holds the time, the states and the flags."""

from __future__ import annotations

from typing import Any

from ._engine import ENGINE
from ._evaluate import read_laws, refresh, solve
from ._native import floats, helper, ints, kernel, layout

REPLAY = layout(
    "engine memory longest segments segment_count samples width cells cell_count first_fixed stop_fixed out rows"
)
"""`engine` and `memory` are addresses to work in, the latter for the `longest` of the segments' memories.

`out` has a column of `rows` values for each of the `cells`."""
SEGMENT_WIDTH = 5
"""The addresses of a segment's engine and memory, the length of that, and where its samples start and stop."""
_ENGINE_WORDS = ENGINE.itemsize // 8


@helper
def _copy_stored(e: Any, r: Any, segment: Any) -> bool:
    """False unless all the cells are integrated states or fixed data, which need nothing solved."""
    for i in range(r.cell_count):
        cell, column, out = ints(r.cells)[i], 0, floats(r.out + 8 * r.rows * i)
        for k in range(e.vector.size):
            column = 1 + k if ints(e.vector.state_cells)[k] == cell else column
        if not column and not r.first_fixed <= cell < r.stop_fixed:
            return False
        for k in range(segment[3], segment[4]):
            out[k] = floats(r.samples)[r.width * k + column] if column else floats(segment[1])[cell]
    return True


@helper
def _is_motion(e: Any, r: Any) -> bool:
    """Whether the cells are all known once the speeds are, before any force."""
    for i in range(r.cell_count):
        if ints(r.cells)[i] >= e.accelerations and not r.first_fixed <= ints(r.cells)[i] < r.stop_fixed:
            return False
    return not e.massless.solved


@kernel
def replay(e: Any, r: Any) -> None:
    """`e` is the record at the address `r.engine`."""
    m = floats(r.memory)
    for number in range(r.segment_count):
        segment = ints(r.segments + 8 * SEGMENT_WIDTH * number)
        for i in range(_ENGINE_WORDS):
            ints(r.engine)[i] = ints(segment[0])[i]
        if _copy_stored(e, r, segment):
            continue
        for i in range(segment[2]):
            m[i] = floats(segment[1])[i]
        e.memory, e.stale, e.massless.factored, size = r.memory, 1, 0, e.vector.size
        is_motion = _is_motion(e, r)
        for k in range(segment[3], segment[4]):
            sample = floats(r.samples + 8 * r.width * k)
            m[0] = sample[0]
            for i in range(size):
                m[ints(e.vector.state_cells)[i]] = sample[1 + i]
            for i in range(e.switch_count):
                if m[e.flags + i] != sample[1 + size + i]:
                    m[e.flags + i], e.stale = sample[1 + size + i], 1
            if is_motion:
                if e.laws_steer:
                    read_laws(e)
                solve(e.velocity, e.plan.velocity, e.memory, e.stale)
                e.stale = 0
            else:
                refresh(e)
            for i in range(r.cell_count):
                floats(r.out)[r.rows * i + k] = m[ints(r.cells)[i]]
