"""One step of the explicit method of order 8 by Dormand and Prince (DOP853), and its interpolant.

The sums for its end and its interpolant run over each stage's difference from the first, so
a constant rate is integrated exactly.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import integrate

from ..._types import Floats
from ._accuracy import ALLOWED, CHANGE, DENSE, END, POINT, STAGES, STATE, STEPPER, allow, row
from ._engine import ENGINE
from ._evaluate import evaluate, measure, rates
from ._lanes import LANES, is_number, larger, largest, load, row_sums, spread, store
from ._native import entry, floats, helper

_TABLEAU: Any = integrate.DOP853
_A = np.zeros((16, 16))
_A[:12, :12], _A[12, :12], _A[13:] = _TABLEAU.A, _TABLEAU.B, _TABLEAU.A_EXTRA
_C = np.concatenate([_TABLEAU.C, [1.0], _TABLEAU.C_EXTRA])
_BOUNDS = np.array([1, 12, 13, 16])
"""Of the stages within a step, and of those that only its interpolant needs."""
_stage_point = row_sums(_A)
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
def _inner_stages(e: Any, s: Any, first: int, stop: int, t: float, h: float) -> None:
    k, y, vector = row(s, STAGES), row(s, STATE), e.vector
    for stage in range(first, stop):
        floats(e.memory)[0] = t + _C[stage] * h
        _stage_point(stage, k, s.stride, y, h, e.memory, vector.state_cells, vector.core)
        rates(e, k + 8 * s.stride * stage, False)


@entry(ENGINE, STEPPER, float, float)
def attempt(e: Any, s: Any, t: float, h: float) -> float:
    """Fill the rows CHANGE and END, and return the error over what is allowed."""
    _inner_stages(e, s, _BOUNDS[0], _BOUNDS[1], t, h)
    k, stride = row(s, STAGES), s.stride
    for i in range(0, e.vector.size, LANES):
        first = total = load(k, i)
        for j in range(5, 12):
            total = total + (load(k, j * stride + i) - first) * _A[12, j]
        store(row(s, CHANGE), i, total * h)
        store(row(s, POINT), i, load(row(s, STATE), i) + total * h)
    evaluate(e, t + h, row(s, POINT), row(s, END), s.measuring)
    if s.measuring:
        measure(e)
    allow(e, s, h, s.measuring)
    worst5 = worst3 = probe = spread(0.0)
    for i in range(0, e.vector.size + e.guard_count, LANES):
        first = load(k, i)
        error5 = error3 = (load(k, 12 * stride + i) - first) * 0.0
        for j in range(5, 12):
            difference = load(k, j * stride + i) - first
            error5, error3 = error5 + difference * _E5[j], error3 + difference * _E3[j]
        weight = spread(1.0) / load(row(s, ALLOWED), i)
        worst5, worst3 = larger(worst5, error5 * weight), larger(worst3, error3 * weight)
        probe = probe + error5 * weight
    fifth, third = largest(worst5), largest(worst3)
    if not (fifth < 1e150 and is_number(probe)):
        return math.inf
    return h * fifth * fifth / math.sqrt(fifth**2 + 0.01 * third**2) if fifth > 1e-150 else 0.0


@entry(ENGINE, STEPPER, float, float)
def interpolate(e: Any, s: Any, t: float, h: float) -> float:
    """Fill the DENSE rows for the step just taken."""
    _inner_stages(e, s, _BOUNDS[2], _BOUNDS[3], t, h)
    k, dense, stride = row(s, STAGES), row(s, DENSE), s.stride
    for i in range(0, e.vector.size + e.guard_count, LANES):
        first = load(k, i)
        store(dense, i, first * h)
        for power in range(1, 7):
            total = spread(0.0)
            for j in range(5, 16):
                total = total + (load(k, j * stride + i) - first) * _P[power, j]
            store(dense, power * stride + i, total * h)
    return 0.0
