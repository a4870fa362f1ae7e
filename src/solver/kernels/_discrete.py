"""Kernels for the discrete state: the modes of contacts, the flags of switches and the pieces of tables."""

from __future__ import annotations

import math
from typing import Any

from ._engine import (
    ABSOLUTE_ZERO,
    AT_LOWER,
    AT_LOWER_LIMIT,
    AT_REST,
    AT_UPPER,
    AT_UPPER_LIMIT,
    BREAK_COUNT,
    BREAKS,
    CURVE_CELL,
    CURVE_GUARD,
    CURVE_LENGTH,
    CURVE_ROWS,
    CURVE_WIDTH,
    DIRECTION,
    HELD,
    JUMPING,
    MODE,
    RELATIVE_ZERO,
    SLIP,
    constraint,
    notes,
)
from ._native import floats, helper, ints, kernel


@helper
def tolerance(e: Any, size: float) -> float:
    """Half of that which a guard of this size gets in a step."""
    return float(e.leniency * (RELATIVE_ZERO * size + ABSOLUTE_ZERO) / 2)


@helper
def boundary(e: Any, k: int, index: int) -> float:
    """Where the piece `index` of table `k` ends."""
    curve, period = ints(e.curves + 8 * CURVE_WIDTH * k), floats(e.periods)[k]
    breaks, count = floats(curve[BREAKS]), curve[BREAK_COUNT]
    if period:
        return float(breaks[index % count] + (index // count) * period)
    return -math.inf if index < 0 else breaks[index] if index < count else math.inf


@helper
def _locate(e: Any, k: int, x: float) -> int:
    curve, period = ints(e.curves + 8 * CURVE_WIDTH * k), floats(e.periods)[k]
    low, high = 0, curve[BREAK_COUNT]
    if period:
        low = (math.floor((x - floats(curve[BREAKS])[0]) / period) - 1) * high
        high = low + 3 * high
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if x < boundary(e, k, middle) else (middle + 1, high)
    return low


@kernel
def take_up(e: Any) -> None:
    """Write what the modes and the pieces stand for into the memory."""
    m, modes = floats(e.memory), notes(e, MODE)
    for j in range(e.constraint_count):
        cells, mode = constraint(e, j), modes[j]
        if cells[SLIP] >= 0:
            m[cells[DIRECTION]] = mode if abs(mode) == 1 else 0.0
            m[cells[AT_REST]] = mode == HELD or abs(mode) == 2
            m[cells[AT_UPPER_LIMIT]], m[cells[AT_LOWER_LIMIT]] = mode == AT_UPPER, mode == AT_LOWER
    for k in range(e.curve_count):
        curve, piece = ints(e.curves + 8 * CURVE_WIDTH * k), ints(e.pieces)[k]
        start, length = boundary(e, k, piece - 1), curve[CURVE_LENGTH]
        m[curve[CURVE_CELL]] = start if math.isfinite(start) else boundary(e, k, piece)
        row = (piece - 1) % curve[BREAK_COUNT] + 1 if floats(e.periods)[k] else piece
        for i in range(length):
            m[curve[CURVE_CELL] + 1 + i] = floats(curve[CURVE_ROWS])[row * length + i]
    e.stale = 1


@helper
def read_switches(e: Any) -> bool:
    """Fill `new_flags` and `new_pieces` with where the arguments now put them. True if any differs."""
    m, flags, pieces, differs = floats(e.memory), floats(e.new_flags), ints(e.new_pieces), False
    for k in range(e.switch_count):
        value, flags[k] = m[e.switch_guards + k], m[e.flags + k]
        is_jumping = ints(e.switches)[k] == JUMPING
        if abs(value) > tolerance(e, m[e.switch_guards + k + e.size_offset]) or (value == 0 and is_jumping):
            flags[k] = value > 0
        differs = differs or flags[k] != m[e.flags + k]
    for k in range(e.curve_count):
        cell, piece = ints(e.curves + 8 * CURVE_WIDTH * k)[CURVE_GUARD], ints(e.pieces)[k]
        value, zero, pieces[k] = m[cell], tolerance(e, m[cell + e.size_offset]), piece
        if math.isfinite(value) and not boundary(e, k, piece - 1) - zero <= value <= boundary(e, k, piece) + zero:
            pieces[k] = _locate(e, k, value)
        differs = differs or pieces[k] != piece
    return differs


@kernel
def follow_switches(e: Any) -> bool:
    """Put each switch and table where its argument is. True if any has moved."""
    if not read_switches(e):
        return False
    for k in range(e.switch_count):
        floats(e.memory)[e.flags + k] = floats(e.new_flags)[k]
    for k in range(e.curve_count):
        ints(e.pieces)[k] = ints(e.new_pieces)[k]
    take_up(e)
    return True
