"""One step of the implicit Radau IIA method of order 5, for stiff machines.

The three stages are solved by simplified Newton iterations in the eigenvectors of the method's
matrix, on the core states alone. The other variables follow by quadrature.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._accuracy import ALLOWED, CHANGE, DENSE, END, POINT, RATE, STAGES, STATE, STEPPER, allow, nudge, row
from ._dense import factor, substitute
from ._engine import ENGINE
from ._evaluate import QUICK, evaluate, measure
from ._native import complexes, entry, floats, helper, inline, ints

_C = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])
_POWERS = _C[:, None] ** np.arange(1, 4)
_A = (_POWERS / np.arange(1, 4)) @ np.linalg.inv(_POWERS / _C[:, None])
_INVERSE = np.linalg.inv(_A)
_P = np.linalg.inv(_POWERS)
_E = np.array([-13 - 7 * math.sqrt(6), -13 + 7 * math.sqrt(6), -1]) / 3
_values, _vectors = np.linalg.eig(_INVERSE)
_REAL_THEN_COMPLEX = np.argsort(_values.imag)[1:]
_EIGENVALUES = _values[_REAL_THEN_COMPLEX]
_TO_MODES = np.ascontiguousarray(np.linalg.inv(_vectors)[_REAL_THEN_COMPLEX])
_FROM_MODES = np.ascontiguousarray(_vectors[:, _REAL_THEN_COMPLEX] * [1, 2])

_RATES, _CHANGES = END - 2, STAGES + 1
"""The first of the three rows with the stages' rates, and with their changes of state."""
_LENIENCY = 5.0
"""The error estimate is of order 3, so it overstates the error of the result."""


@helper
def _differentiate(e: Any, s: Any, t: float) -> None:
    """The Jacobian of the core states, by forward differences from the rows STATE and STAGES."""
    n, jacobian = e.vector.core, floats(s.jacobian)
    y, point = floats(row(s, STATE)), floats(row(s, POINT))
    base, rate = floats(row(s, STAGES)), floats(row(s, RATE))
    for j in range(n):
        point[j] = y[j]
    for j in range(n):
        point[j] += nudge(e, s, j)
        evaluate(e, t, row(s, POINT), row(s, RATE), QUICK)
        for i in range(n):
            jacobian[i * n + j] = (rate[i] - base[i]) / (point[j] - y[j])
        point[j] = y[j]
    s.has_jacobian, s.factored_step = 1, 0.0


@inline
def _solve(s: Any, n: int, mode: int) -> None:
    matrix, order = complexes(s.factors + 16 * n * n * mode), ints(s.orders + 8 * n * mode)
    substitute(matrix, order, n, complexes(s.vectors + 16 * n * mode))


@helper
def _stages(e: Any, s: Any, t: float, h: float, whole: int) -> None:
    y, point = floats(row(s, STATE)), floats(row(s, POINT))
    for stage in range(3):
        z = floats(row(s, _CHANGES + stage))
        for i in range(e.vector.core):
            point[i] = y[i] + z[i]
        evaluate(e, t + _C[stage] * h, row(s, POINT), row(s, _RATES + stage), whole if stage == 2 else QUICK)


@helper
def _converge(e: Any, s: Any, t: float, h: float) -> bool:
    n, stride = e.vector.core, s.stride
    z, f, w = floats(row(s, _CHANGES)), floats(row(s, _RATES)), complexes(s.vectors)
    change, allowed = floats(row(s, CHANGE)), floats(row(s, ALLOWED))
    if abs(h - s.factored_step) > 1e-3 * h:
        jacobian = floats(s.jacobian)
        for mode in range(2):
            matrix = complexes(s.factors + 16 * n * n * mode)
            for i in range(n * n):
                matrix[i] = -jacobian[i]
            for i in range(n):
                matrix[i * n + i] += _EIGENVALUES[mode] / h
            factor(matrix, ints(s.orders + 8 * n * mode), n)
        s.factored_step = h
    for stage in range(3):
        for i in range(n):
            z[stage * stride + i] = 0.0
    last = math.inf
    for iteration in range(10):
        _stages(e, s, t, h, s.measuring)
        for i in range(n):
            w[i] = w[n + i] = 0.0
            for stage in range(3):
                residual = f[stage * stride + i]
                for other in range(3):
                    residual -= _INVERSE[stage, other] * z[other * stride + i] / h
                w[i] += _TO_MODES[0, stage] * residual
                w[n + i] += _TO_MODES[1, stage] * residual
        _solve(s, n, 0)
        _solve(s, n, 1)
        for i in range(e.vector.size):
            change[i] = z[2 * stride + i] if i < n else 0.0
        if s.measuring:
            measure(e)
        allow(e, s, h, s.measuring)
        size = 0.0
        for stage in range(3):
            for i in range(n):
                correction = (_FROM_MODES[stage, 0] * w[i] + _FROM_MODES[stage, 1] * w[n + i]).real
                if not math.isfinite(correction):
                    return False
                z[stage * stride + i] += correction
                size = max(size, abs(correction) / allowed[i])
        if size < 0.03 or (size < 1 and size > 0.5 * last):
            s.has_jacobian = 2 if iteration < 4 else 0
            return True
        if iteration > 1 and size > 0.5 * last:
            return False
        last = size
    return False


@entry(ENGINE, STEPPER, float, float)
def attempt(e: Any, s: Any, t: float, h: float) -> float:
    """Fill the rows CHANGE, END and DENSE, and return the error over what is allowed.

    `has_jacobian` is 0 without a Jacobian, 1 with one from this very point, and 2 with an older one.
    """
    while True:
        if not s.has_jacobian:
            _differentiate(e, s, t)
        if _converge(e, s, t, h):
            break
        if s.has_jacobian == 1:
            return math.inf
        s.has_jacobian = 0
    _stages(e, s, t, h, s.measuring)
    n, stride, total = e.vector.core, s.stride, e.vector.size + e.guard_count
    z, f, w = floats(row(s, _CHANGES)), floats(row(s, _RATES)), complexes(s.vectors)
    first, change, allowed = floats(row(s, STAGES)), floats(row(s, CHANGE)), floats(row(s, ALLOWED))
    dense, error = floats(row(s, DENSE)), floats(row(s, RATE))
    for i in range(total):
        for stage in range(3 if i >= n else 0):
            mean = _C[stage] * first[i]
            for other in range(3):
                mean += _A[stage, other] * (f[other * stride + i] - first[i])
            z[stage * stride + i] = h * mean
        change[i], error[i] = z[2 * stride + i], first[i]
        for power in range(7):
            dense[power * stride + i] = 0.0
        for stage in range(3):
            error[i] += _E[stage] * z[stage * stride + i] / h
            for power in range(3):
                dense[power * stride + i] += _P[power, stage] * z[stage * stride + i]
        if i < n:
            w[i] = error[i]
    _solve(s, n, 0)
    if s.measuring:
        measure(e)
    allow(e, s, h, s.measuring)
    worst = 0.0
    for i in range(total):
        relative = abs(w[i].real if i < n else error[i] * h / _EIGENVALUES[0].real) / allowed[i]
        if not math.isfinite(relative):
            return math.inf
        worst = max(worst, relative)
    return worst / _LENIENCY
