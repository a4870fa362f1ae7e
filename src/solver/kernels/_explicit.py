"""One step of the explicit method of order 8 by Dormand and Prince (DOP853), and its interpolant.

Sums run over each stage's difference from the first, so a constant rate is integrated exactly.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import integrate

from ..._types import Floats
from ._accuracy import ALLOWED, CHANGE, DENSE, END, POINT, RATE, STAGES, STATE, STEPPER, allow, row
from ._engine import ENGINE
from ._evaluate import measure
from ._lanes import LANES, load, store
from ._native import entry, floats, helper, invoke

_TABLEAU: Any = integrate.DOP853
_A = np.zeros((16, 16))
_A[:12, :12], _A[12, :12], _A[13:] = _TABLEAU.A, _TABLEAU.B, _TABLEAU.A_EXTRA
_C = np.concatenate([_TABLEAU.C, [1.0], _TABLEAU.C_EXTRA])
_FIRST_USED = 1 + np.argmax(_A[:, 1:] != 0, axis=1)
_E5, _E3 = np.array(_TABLEAU.E5), np.array(_TABLEAU.E3)


def _interpolant() -> Floats:
    """The weight of each stage in the coefficients of θ to θ⁷, from the method's nested form."""
    unit, whole = np.eye(16), _A[12]
    nested = [whole, unit[0] - whole, 2 * whole - unit[0] - unit[12], *_TABLEAU.D]
    weights, basis = np.zeros((7, 16)), Polynomial([1.0])
    for k, stages in enumerate(nested):
        basis = basis * Polynomial([1.0, -1.0] if k % 2 else [0.0, 1.0])
        weights[: k + 1] += np.outer(basis.coef[1:].astype(float), stages)
    return weights


_P = _interpolant()


@helper
def _stage(e: Any, s: Any, stage: int, t: float, h: float) -> None:
    """Stage 12 is the end of the step, the only one that needs every state."""
    k, stride, ends = row(s, STAGES), s.stride, stage == 12
    for i in range(0, e.vector.size if ends else e.vector.core, LANES):
        first = load(k, i)
        total = first * _C[stage]
        for j in range(_FIRST_USED[stage], stage):
            total = total + (load(k, j * stride + i) - first) * _A[stage, j]
        store(row(s, POINT), i, load(row(s, STATE), i) + total * h)
        if ends:
            store(row(s, CHANGE), i, total * h)
    evaluate = e.evaluate if ends and s.measuring else e.quick
    invoke(evaluate, (e, t + _C[stage] * h, row(s, POINT), row(s, STAGES + stage)))


@entry(ENGINE, STEPPER, float, float)
def attempt(e: Any, s: Any, t: float, h: float) -> float:
    """Fill the rows CHANGE and END, and return the error over what is allowed."""
    for stage in range(1, END - STAGES + 1):
        _stage(e, s, stage, t, h)
    if s.measuring:
        measure(e)
    allow(e, s, h)
    k, stride, count = row(s, STAGES), s.stride, e.vector.size + e.guard_count
    for i in range(0, count, LANES):
        first = load(k, i)
        error5 = error3 = first - first
        for j in range(5, 13):
            difference = load(k, j * stride + i) - first
            error5, error3 = error5 + difference * _E5[j], error3 + difference * _E3[j]
        store(row(s, POINT), i, error5)
        store(row(s, RATE), i, error3)
    worst5 = worst3 = 0.0
    for i in range(count):
        weight = 1 / floats(row(s, ALLOWED))[i]
        fifth, third = abs(floats(row(s, POINT))[i]) * weight, abs(floats(row(s, RATE))[i]) * weight
        if not fifth < 1e150:
            return math.inf
        worst5, worst3 = max(worst5, fifth), max(worst3, third)
    return h * worst5 * worst5 / math.sqrt(worst5**2 + 0.01 * worst3**2) if worst5 > 1e-150 else 0.0


@entry(ENGINE, STEPPER, float, float)
def interpolate(e: Any, s: Any, t: float, h: float) -> float:
    """Fill the DENSE rows for the step just taken."""
    for stage in range(13, 16):
        _stage(e, s, stage, t, h)
    k, dense, stride = row(s, STAGES), row(s, DENSE), s.stride
    for i in range(0, e.vector.size + e.guard_count, LANES):
        first = load(k, i)
        store(dense, i, first * h)
        for power in range(1, 7):
            total = first - first
            for j in range(5, 16):
                total = total + (load(k, j * stride + i) - first) * _P[power, j]
            store(dense, power * stride + i, total * h)
    return 0.0
