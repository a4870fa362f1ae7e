"""The kernel that solves for the speeds of nodes without inertia."""

from __future__ import annotations

import math
from typing import Any

from ._dense import factor, substitute
from ._engine import ENGINE
from ._evaluate import balance
from ._native import entry, floats, ints

_ROUNDING = 1e-15
"""Of a net force, as a part of the largest force."""


@entry(ENGINE)
def balance_massless(e: Any) -> float:
    """Find the speeds at which no massless node has a net force, by Newton's method."""
    free, m = e.massless, floats(e.memory)
    n, cells, mixed = free.solved, ints(free.cells), ints(free.mixed)
    jacobian, order, kicks = floats(free.jacobian), ints(free.order), floats(free.kicks)
    step, base, taken = floats(free.work), floats(free.work + 8 * n), floats(free.work + 16 * n)
    last, was_fresh, to_pace = math.inf, False, e.paces - e.speeds
    rounding = _ROUNDING * m[e.sizes + 1]
    for i in range(n):
        if not math.isfinite(m[cells[i]]):
            m[cells[i]], free.factored = 0.0, 0
    for _ in range(200):
        balance(e)
        scale = m[e.sizes]
        for i in range(n):
            base[i] = m[mixed[i]]
            step[i] = base[i] - kicks[i]
            scale = max(scale, abs(m[cells[i]]) / m[cells[i] + to_pace])
        fresh = not free.factored
        if fresh:
            for j in range(n):
                speed, own = m[cells[j]], m[cells[j] + to_pace]
                nudge = own * min(1e-6 * scale + 1e-6, max(0.1 * last, 1e-8 * abs(speed) / own, 1e-13))
                for _ in range(4):  # The slope of a weak damper is lost in a strong force.
                    m[cells[j]] = speed + nudge
                    balance(e)
                    m[cells[j]], is_lost = speed, True
                    for i in range(n):
                        jacobian[i * n + j] = (m[mixed[i]] - base[i]) / nudge
                        is_lost = is_lost and abs(m[mixed[i]] - base[i]) <= 1e-12 * abs(base[i]) + rounding
                    if not is_lost:
                        break
                    nudge *= 1e3
            factor(jacobian, order, n)
            free.factored = 1
            balance(e)
        substitute(jacobian, order, n, step)
        size = 0.0
        for i in range(n):
            size += abs(step[i]) / m[cells[i] + to_pace]
        if size <= 1e-14 * scale + 1e-30:
            for i in range(n):  # It changes no force, but a stiff spring would add it up.
                m[cells[i]] -= step[i]
            return 0.0
        if fresh and 0.7 * last < size <= 1e-8 * scale + 1e-12:
            return 0.0
        if fresh and last <= 1e-10 * scale and not math.isfinite(size):  # So near that the slope is lost in rounding.
            free.factored = 0
            return 0.0
        if not fresh and size > max(last, 1e-8 * scale):  # Too far, as across the knee of a fluid coupling.
            for i in range(n):
                taken[i] *= 0.5 if was_fresh else 1.0
                m[cells[i]] += taken[i]
            if not was_fresh:
                free.factored, last = 0, math.inf
            continue
        if not fresh and not size < 0.05 * last:
            free.factored = 0
            continue
        if not math.isfinite(size):
            break
        for i in range(n):
            m[cells[i]], taken[i] = m[cells[i]] - step[i], step[i]
        last, was_fresh = size, fresh
    for i in range(n):
        m[cells[i]] = math.nan
    balance(e)
    return math.nan
