"""Kernels that follow a linkage along its assembly, and that solve many poses side by side.

The equations are a table of terms. `terms` has (row, angle, stretch) and `weights` the real and
imaginary part of c, for the real part of c · q[stretch] · exp(i · q[angle]); the index n stands for
no coordinate. Row r must equal origin[r] + τ · direction[r]. `scale` is 0 for an angle, and the
size of the linkage for a travel. The last axis of each work array runs over poses that are close
enough to share their pivots, so that the innermost loops use vector instructions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .._compiling import cached
from ._rows import BRIDGED, CLEARANCE, COS, FIRST, POSITION, RIGHT, SECOND, SIN, STEP, TAU

_Function = TypeVar("_Function", bound=Callable[..., Any])
_njit: Any = numba.njit
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}

LANES, _BATCH = 128, 16
"""A vector loop takes _BATCH poses at a time, and is much slower on those that are left over."""
_LONGEST_STEP = 0.15
_CROSSING, _BRIDGE = 1e-4, 0.01
"""A branch that runs straight to within _CROSSING of a singular pose is bridged, from _BRIDGE before it."""


def _compiled(function: _Function) -> _Function:
    return cast(_Function, cached(_njit, function, **_OPTIONS))


def _helper(function: _Function) -> _Function:
    return cast(_Function, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def _aligned(*shape: int) -> Any:
    """Zeros that start on a cache line."""
    spare = np.zeros(math.prod(shape) + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: len(spare) - 8].reshape(shape)


def workspace(count: int, lanes: int) -> tuple[Any, ...]:
    """`used` has, for each entry of the matrix, the number of lanes in which it may not be zero."""
    work = _aligned(7, count + 1, lanes)
    work[POSITION, count] = work[COS, count] = 1.0
    used, order = np.zeros((count, count + 1), dtype=np.int64), np.zeros(count, dtype=np.int64)
    return work, _aligned(count, count + 1, lanes), used, order, np.zeros(lanes)


@_helper
def _linearize(system: Any, space: Any, w: int) -> None:
    terms, weights, _, origin, direction = system
    work, matrix, used, _, taus = space
    n = len(origin)
    for r in range(n):
        for p in range(w):
            work[RIGHT, r, p] = origin[r] + taus[p] * direction[r]
        for c in range(n):
            for p in range(used[r, c]):
                matrix[r, c, p] = 0.0
            used[r, c] = 0
    for t in range(len(terms)):
        r, a, s, re, im = terms[t, 0], terms[t, 1], terms[t, 2], weights[t, 0], weights[t, 1]
        used[r, a] = used[r, s] = w
        for p in range(w):
            cos, sin, stretch = work[COS, a, p], work[SIN, a, p], work[POSITION, s, p]
            work[RIGHT, r, p] -= stretch * (re * cos - im * sin)
            matrix[r, a, p] -= stretch * (re * sin + im * cos)
        for p in range(w if s < n else 0):
            matrix[r, s, p] += re * work[COS, a, p] - im * work[SIN, a, p]


@_helper
def _factor(space: Any, w: int) -> None:
    """LU in place, with the pivots of the middle pose and their reciprocals on the diagonal."""
    _, matrix, used, order, _ = space
    n = len(order)
    for k in range(n):
        order[k] = k
    for k in range(n):
        for i in range(k + 1, n):
            if abs(matrix[order[i], k, w // 2]) > abs(matrix[order[k], k, w // 2]):
                order[k], order[i] = order[i], order[k]
        top = order[k]
        used[top, k] = w
        for p in range(w):
            matrix[top, k, p] = 1 / matrix[top, k, p]
        for i in range(k + 1, n):
            r = order[i]
            if used[r, k]:
                for p in range(w):
                    matrix[r, k, p] *= matrix[top, k, p]
                for c in range(k + 1, n):
                    if used[top, c]:
                        used[r, c] = w
                        for p in range(w):
                            matrix[r, c, p] -= matrix[r, k, p] * matrix[top, c, p]


@_helper
def _solve(space: Any, into: Any, w: int) -> None:
    work, matrix, used, order, _ = space
    n = len(order)
    for k in range(n):
        r = order[k]
        for p in range(w):
            into[k, p] = work[RIGHT, r, p]
        for c in range(k):
            if used[r, c]:
                for p in range(w):
                    into[k, p] -= matrix[r, c, p] * into[c, p]
    for k in range(n - 1, -1, -1):
        r = order[k]
        for c in range(k + 1, n):
            if used[r, c]:
                for p in range(w):
                    into[k, p] -= matrix[r, c, p] * into[c, p]
        for p in range(w):
            into[k, p] *= matrix[r, k, p]


@_helper
def _move(scale: Any, work: Any, w: int) -> float:
    """Add the small STEP, turning the cosines and sines by their series. Returns its size."""
    size = 0.0
    for k in range(len(scale)):
        squares = 0.0
        for p in range(w):
            work[POSITION, k, p] += work[STEP, k, p]
            squares += work[STEP, k, p] ** 2
        size += squares / (scale[k] + abs(work[POSITION, k, 0])) ** 2 if scale[k] else squares
        for p in range(0 if scale[k] else w):
            d = work[STEP, k, p]
            x = d * d
            sin = d + d * x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880 - x * (1 / 39916800)))))
            cos = 1 + x * (-1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320 + x * (x * (1 / 132) - 1) / 3628800))))
            c, s = work[COS, k, p], work[SIN, k, p]
            work[COS, k, p], work[SIN, k, p] = c * cos - s * sin, s * cos + c * sin
    return math.sqrt(size / w)


@_helper
def _start(pose: Any, work: Any, w: int) -> None:
    for k in range(len(pose)):
        cos, sin = math.cos(pose[k]), math.sin(pose[k])
        for p in range(w):
            work[POSITION, k, p], work[COS, k, p], work[SIN, k, p] = pose[k], cos, sin


@_helper
def _settle(system: Any, space: Any, w: int, clearance: float) -> bool:
    """Newton's method from a close guess, and then the first and second derivatives by τ.

    A step leaves an error of about its square over the `clearance`, which is 0 where it is not known.
    """
    terms, weights, scale, _, direction = system
    work, last = space[0], 1.0
    for _ in range(10):
        _linearize(system, space, w)
        _factor(space, w)
        if last**2 < 1e-15 * min(clearance, 1.0):
            break
        _solve(space, work[STEP], w)
        size = _move(scale, work, w)
        if not size < 0.03:
            return False
        if size < 1e-14 or (last < 1e-8 and size < 1e-9) or size < 1e-13 < last < 1:
            break
        last = size
    else:
        return False
    for r in range(len(scale)):
        for p in range(w):
            work[RIGHT, r, p] = direction[r]
    _solve(space, work[FIRST], w)
    for r in range(len(scale)):
        for p in range(w):
            work[RIGHT, r, p] = 0.0
    for t in range(len(terms)):
        r, a, s, re, im = terms[t, 0], terms[t, 1], terms[t, 2], weights[t, 0], weights[t, 1]
        for p in range(w if a < len(scale) else 0):
            cos, sin, rate = work[COS, a, p], work[SIN, a, p], work[FIRST, a, p]
            inward = work[POSITION, s, p] * rate * (re * cos - im * sin)
            work[RIGHT, r, p] += rate * (inward + 2 * work[FIRST, s, p] * (re * sin + im * cos))
    _solve(space, work[SECOND], w)
    return True


@_helper
def _nearness(system: Any, space: Any, w: int) -> float:
    """The size of J⁻¹ · dJ/dτ, which is one over the distance in τ to a singular pose."""
    terms, weights, scale, _, _ = system
    work, n = space[0], len(scale)
    rates = np.zeros((n, n + 1))
    for t in range(len(terms)):
        r, a, s, re, im = terms[t, 0], terms[t, 1], terms[t, 2], weights[t, 0], weights[t, 1]
        along, across = re * work[COS, a, 0] - im * work[SIN, a, 0], -re * work[SIN, a, 0] - im * work[COS, a, 0]
        rates[r, a] += work[FIRST, s, 0] * across - work[POSITION, s, 0] * work[FIRST, a, 0] * along
        rates[r, s] += work[FIRST, a, 0] * across
    for c in range(n):
        for r in range(n):
            work[RIGHT, r, 0] = rates[r, c]
        _solve(space, work[STEP], w)
        for r in range(n):
            rates[r, c] = work[STEP, r, 0]
    size = 0.0
    for r in range(n):
        for c in range(n):
            size += abs(rates[r, c] * rates[c, r])
    return math.sqrt(size)


@_helper
def _largest(values: Any, pose: Any, scale: Any) -> float:
    size = 1e-300
    for k in range(len(scale)):
        size = max(size, abs(values[k]) / (scale[k] + abs(pose[k]) if scale[k] else 1.0))
    return size


@_helper
def _has_escaped(pose: Any, scale: Any) -> bool:
    travel = 0.0
    for k in range(len(scale)):
        travel = max(travel, abs(pose[k]) / scale[k] if scale[k] else 0.0)
    return travel > 1e6


@_compiled
def track(system: Any, space: Any, knots: Any, marks: Any, end: float) -> int:
    """From the pose in knots[0] at marks[0, TAU], toward `end`. Returns the number of knots, 0 if it cannot start.

    A knot has the pose and its two derivatives. Steps shrink toward a singular pose. Where the drive
    can go no further they end there; where two assemblies cross they carry on along the same one.
    """
    scale, work, taus = system[2], space[0], space[4]
    n, w, count, h, bridging = len(scale), len(taus), 0, 0.0, False
    miss = np.zeros(n)
    while count < len(knots):
        knot = knots[max(count - 1, 0)]
        taus[0] = marks[max(count - 1, 0), TAU] + h
        _start(knot[POSITION], work, w)
        for k in range(n):
            work[STEP, k, 0] = h * (knot[FIRST, k] + h / 2 * knot[SECOND, k])
        _move(scale, work, w)
        found = _settle(system, space, w, 0.0)
        for k in range(n):
            miss[k] = work[FIRST, k, 0] - knot[FIRST, k] - h * knot[SECOND, k]
        speed = _largest(knot[FIRST], knot[POSITION], scale)
        if not found or (count and not _largest(miss, knot[POSITION], scale) < 0.03 * speed):
            h /= 2
            if bridging or not h * speed > 1e-9:
                return count
            continue
        knot = knots[count]
        for order in range(3):
            for k in range(n):
                knot[order, k] = work[order, k, 0]
        speed, bend = _largest(knot[FIRST], knot[POSITION], scale), _largest(knot[SECOND], knot[POSITION], scale)
        tau, room = taus[0], 1 / (_nearness(system, space, w) + 1e-300)
        marks[count, TAU], marks[count, CLEARANCE], marks[count, BRIDGED] = tau, room * speed, bridging
        count += 1
        if tau >= end - 1e-15 * abs(end):
            return count
        bridging = room * speed < _CROSSING and bend * room < 0.02 * speed
        if bridging:
            while count > 1 and not marks[count - 1, BRIDGED] and (tau - marks[count - 1, TAU]) * speed < _BRIDGE:
                count -= 1
            h = tau - marks[count - 1, TAU] + _BRIDGE / speed
        elif room * speed < 3e-7 or _has_escaped(knot[POSITION], scale):
            return count
        else:
            h = min(_LONGEST_STEP / speed, 0.2 * speed / bend, room / 2, end - tau)
    return count


@_helper
def _interpolate(knots: Any, start: float, span: float, space: Any, w: int, rates: bool) -> None:
    """The quintic between two knots: its STEP from the first, and its derivatives if `rates`."""
    work, taus, inverse = space[0], space[4], 1 / span
    for k in range(knots.shape[2]):
        c1, c2 = span * knots[0, FIRST, k], span**2 / 2 * knots[0, SECOND, k]
        gap = knots[1, POSITION, k] - knots[0, POSITION, k] - c1 - c2
        slope, bend = span * knots[1, FIRST, k] - c1 - 2 * c2, span**2 / 2 * knots[1, SECOND, k] - c2
        c3, c4, c5 = 10 * gap - 4 * slope + bend, 7 * slope - 15 * gap - 2 * bend, 6 * gap - 3 * slope + bend
        for p in range(w):
            x = (taus[p] - start) * inverse
            work[STEP, k, p] = x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * c5))))
        for p in range(w if rates else 0):
            x = (taus[p] - start) * inverse
            work[FIRST, k, p] = (c1 + x * (2 * c2 + x * (3 * c3 + x * (4 * c4 + x * 5 * c5)))) * inverse
            work[SECOND, k, p] = (2 * c2 + x * (6 * c3 + x * (12 * c4 + x * 20 * c5))) * inverse**2


@_compiled
def fill(system: Any, space: Any, knots: Any, marks: Any, wanted: Any, out: Any) -> int:
    """Solve at each `wanted` τ among the knots, into out[POSITION to SIN]. Returns how many were solved."""
    scale, work, taus = system[2], space[0], space[4]
    done, k, most = 0, 0, len(taus)
    while done < len(wanted):
        while k > 0 and wanted[done] < marks[k, TAU]:
            k -= 1
        while k < len(marks) - 2 and wanted[done] > marks[k + 1, TAU]:
            k += 1
        low, high, bridged = marks[k, TAU], marks[k + 1, TAU], marks[k + 1, BRIDGED] > 0
        w, taus[0] = min(1, most), wanted[done]
        while w < most and done + w < len(wanted) and low <= wanted[done + w] <= high:
            taus[w] = wanted[done + w]
            w += 1
        count, w = w, min(-(-w // _BATCH) * _BATCH, most) if w > 4 else w
        for p in range(count, w):
            taus[p] = taus[count - 1]
        _start(knots[k, POSITION], work, w)
        _interpolate(knots[k : k + 2], low, high - low, space, w, bridged)
        _move(scale, work, w)
        if not (bridged or _settle(system, space, w, min(marks[k, CLEARANCE], marks[k + 1, CLEARANCE]))):
            if count == 1:
                break
            most = count // 2
            continue
        for part in range(len(out)):
            for c in range(len(scale)):
                row = out[part, c, done : done + count]
                for p in range(count):
                    row[p] = work[part, c, p]
        done, most = done + count, len(taus)
    return done


@_compiled
def add_turning(out: Any, table: Any, order: int, cos: Any, sin: Any, speeds: Any, accelerations: Any) -> None:
    """Add a time derivative of the real part of c · exp(i · q[k]) for each row (k, Re c, Im c) of the table."""
    for t in range(len(table)):
        k, re, im = int(table[t, 0]), table[t, 1], table[t, 2]
        for p in range(len(out)):
            along, across = re * cos[k, p] - im * sin[k, p], -re * sin[k, p] - im * cos[k, p]
            if order == 0:
                out[p] += along
            elif order == 1:
                out[p] += speeds[k, p] * across
            else:
                out[p] += accelerations[k, p] * across - speeds[k, p] ** 2 * along
