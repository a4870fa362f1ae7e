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
from ._evaluate import WHOLE, evaluate, measure, quick_stages
from ._lanes import LANES, is_number, larger, largest, load, spread, store
from ._native import entry, helper

_TABLEAU: Any = integrate.DOP853
WEIGHTS = np.zeros((16, 16))
WEIGHTS[:12, :12], WEIGHTS[12, :12], WEIGHTS[13:] = _TABLEAU.A, _TABLEAU.B, _TABLEAU.A_EXTRA
NODES = np.concatenate([_TABLEAU.C, [1.0], _TABLEAU.C_EXTRA])
_BOUNDS = np.array([1, 12, 13, 16])
"""Of the stages within a step, and of those that only its interpolant needs."""
_E5, _E3 = np.array(_TABLEAU.E5), np.array(_TABLEAU.E3)


def _interpolant() -> Floats:
    """The weight of each stage in the coefficients of θ to θ⁷, from the method's nested form."""
    unit, whole = np.eye(16), WEIGHTS[12]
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
    if e.fused:
        quick_stages(e, y, k, s.stride, first, stop, t, h)
        return
    for stage in range(first, stop):
        for i in range(0, vector.core, LANES):
            total = spread(0.0)
            for j in range(stage):
                if WEIGHTS[stage, j]:
                    total = total + load(k, j * s.stride + i) * WEIGHTS[stage, j]
            store(row(s, POINT), i, load(y, i) + total * h)
        evaluate(e, t + NODES[stage] * h, row(s, POINT), k + 8 * s.stride * stage, WHOLE)


@entry(ENGINE, STEPPER, float, float)
def attempt(e: Any, s: Any, t: float, h: float) -> float:
    """Fill the rows CHANGE and END, and return the error over what is allowed."""
    _inner_stages(e, s, _BOUNDS[0], _BOUNDS[1 if s.measuring else 2], t, h)
    k, stride = row(s, STAGES), s.stride
    for i in range(0, e.vector.size, LANES):
        first = total = load(k, i)
        for j in range(5, 12):
            total = total + (load(k, j * stride + i) - first) * WEIGHTS[12, j]
        store(row(s, CHANGE), i, total * h)
        store(row(s, POINT), i, load(row(s, STATE), i) + total * h)
    if s.measuring:
        evaluate(e, t + h, row(s, POINT), row(s, END), WHOLE)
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
    # In a vibration, the estimate of third order passes through zero where the true error has no peak.
    third = max(third, min(s.third, 10 * third))
    error = h * fifth * fifth / math.sqrt(fifth**2 + 0.01 * third**2) if fifth > 1e-150 else 0.0
    if error <= 1:
        s.third = 0.9 * third
    return error


@entry(ENGINE, STEPPER, float, float)
def interpolate(e: Any, s: Any, t: float, h: float) -> float:
    """Fill the DENSE rows for the step just taken."""
    _inner_stages(e, s, _BOUNDS[2], _BOUNDS[3], t, h)
    k, dense, stride = row(s, STAGES), row(s, DENSE), s.stride
    for i in range(0, e.vector.size + e.guard_count, LANES):
        first = load(k, i)
        a = b = c = d = f = g = spread(0.0)
        for j in range(5, 16):
            x = load(k, j * stride + i) - first
            a, b, c = a + x * _P[1, j], b + x * _P[2, j], c + x * _P[3, j]
            d, f, g = d + x * _P[4, j], f + x * _P[5, j], g + x * _P[6, j]
        for power, total in enumerate((first, a, b, c, d, f, g)):
            store(dense, power * stride + i, total * h)
    return 0.0
