"""Estimates the fastest rate at which a disturbance of the state changes: the Jacobian's spectral radius."""

from __future__ import annotations

import math
from typing import Any

from ._accuracy import POINT, RATE, STAGES, STATE, nudge, row
from ._evaluate import QUICK, evaluate
from ._native import floats, kernel

REACH = 4.0
"""The longest explicit step, times the spectral radius.

The method is stable up to about 6, and its error control lets single steps go far beyond that
while a fast mode is quiet. The interpolant of such a step is wrong in the fifth digit.
"""
_WARM_UP, _ROUNDS = 8, 24


@kernel
def estimate_radius(e: Any, s: Any, t: float) -> None:
    """The power method on finite differences from the rows STATE and STAGES.

    The growth is averaged over many rounds, since one round's depends on how the states are scaled.
    """
    y, base = floats(row(s, STATE)), floats(row(s, STAGES))
    point, rate = floats(row(s, POINT)), floats(row(s, RATE))
    s.radius, s.radius_step, s.radius_due = 0.0, s.step, s.steps + 200
    for i in range(e.vector.core):
        point[i] = y[i] + nudge(e, s, i) * math.cos(1.0 + i * i)
    logarithm = 0.0
    for count in range(_WARM_UP + _ROUNDS):
        evaluate(e, t, row(s, POINT), row(s, RATE), QUICK)
        growth = 0.0
        for i in range(e.vector.core):
            growth = max(growth, abs(rate[i] - base[i]) / nudge(e, s, i))
        if not 0 < growth < math.inf:
            return
        for i in range(e.vector.core):
            point[i] = y[i] + (rate[i] - base[i]) / growth
        logarithm += math.log(growth) if count >= _WARM_UP else 0.0
    s.radius = math.exp(logarithm / _ROUNDS)
