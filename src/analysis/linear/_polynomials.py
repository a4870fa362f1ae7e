"""Matrices of polynomials in s, as arrays indexed [power, row, column].

Exact zeros matter here: they carry the rigid-body poles and the relative degree. So sums are
zeroed where their terms cancel, and ranks come from row reduction, which ignores scale.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from ..._types import Complexes, Floats, Ints
from ._null_spaces import CANCELLED, null_vectors


class Singular(ArithmeticError):
    """The determinant is zero for every s."""


def _combine(system: Floats, target: int, weights: dict[int, float], shifts: Ints) -> None:
    """Replace a column by the weighted sum of columns, each times s to the power of its shift."""
    terms = [weight * np.roll(system[:, :, k], shifts[k], axis=0) for k, weight in weights.items()]
    total = np.sum(terms, axis=0)
    system[:, :, target] = np.where(np.abs(total) > CANCELLED * np.abs(terms).sum(axis=0), total, 0.0)


def degrees(system: Floats) -> Ints:
    """Of each column; -1 for one that is zero."""
    present = np.asarray(system.any(axis=1))
    return np.where(present.any(axis=0), len(system) - 1 - np.argmax(present[::-1], axis=0), -1)


def leading(system: Floats, powers: Ints) -> Floats:
    return system[powers, :, np.arange(len(powers))].T


def divide_out_s(system: Floats, size: int) -> int:
    """Remove, in place, each factor s that a combination of the first `size` columns has. Returns how many."""
    for count in range(len(system) * size + 1):
        found = next(null_vectors(system[0, :, :size]), None)
        if found is None:
            return count
        target, weights = found
        _combine(system, target, weights, np.zeros(size, dtype=np.int64))
        system[0, :, target] = 0.0
        system[:, :, target] = np.roll(system[:, :, target], -1, axis=0)
    raise Singular


def reduce_columns(system: Floats, size: int) -> tuple[Floats, Ints]:
    """Combine the first `size` columns until the leading terms of their first `size` rows are independent.

    The determinant of that block stays the same. Returns the system and the columns' degrees in the block.
    """
    while True:
        powers = degrees(system[:, :size, :size])
        if (powers < 0).any():
            raise Singular
        found = next(null_vectors(leading(system[:, :size], powers), powers), None)
        if found is None:
            return system, powers
        target, weights = found
        shifts = powers[target] - powers
        spare = max(degrees(system[:, :, [k]])[0] + shifts[k] for k in weights) + 1 - len(system)
        system = np.pad(system, ((0, max(spare, 0)), (0, 0), (0, 0)))
        _combine(system, target, weights, shifts)
        system[powers[target], :size, target] = 0.0


def inverse(matrix: Floats) -> Floats:
    """With exact zeros where rounding is all that is left."""
    result = np.linalg.inv(matrix)
    return np.where(np.abs(result) > 1e-14 * (np.abs(result) @ np.abs(matrix) @ np.abs(result)), result, 0.0)


def product(left: Any, right: Floats, tolerance: float = CANCELLED / 10) -> Floats:
    """With exact zeros where the terms of an entry cancel."""
    result = left @ right
    return np.where(np.abs(result) > tolerance * (abs(left) @ np.abs(right)), result, 0.0)


def companion(system: Floats, powers: Ints) -> tuple[Floats, Floats, list[tuple[int, int]]]:
    """For a column-reduced P: A, and the derivative of order `powers` of each variable, from the states.

    Each state is a (variable, derivative) of the list that is returned.
    """
    size = len(powers)
    states = [(j, k) for j in range(size) for k in range(powers[j])]
    lower = np.array([system[k, :size, j] for j, k in states]).reshape(len(states), size).T
    highest = -product(inverse(leading(system[:, :size], powers)), lower)
    a = np.eye(len(states), k=1)
    for row, (j, k) in enumerate(states):
        if k == powers[j] - 1:
            a[row] = highest[j]
    return a, highest, states


class Factored(NamedTuple):
    """sign · exp(log_gain) · Π(s - root)"""

    sign: float
    log_gain: float
    roots: Complexes


def determinant(matrix: Floats) -> Factored:
    """Block by block of its triangular form, which keeps apart the equal zeros of equal shafts in a line."""
    pattern: Any = sparse.csr_array(np.abs(matrix).sum(axis=0))
    columns = maximum_bipartite_matching(pattern, perm_type="column")
    if (columns < 0).any():
        raise Singular
    count, labels = connected_components(pattern[:, columns], connection="strong")
    blocks = [np.flatnonzero(labels == k) for k in range(count)]
    parts = [_irreducible(matrix[:, rows][:, :, columns[rows]]) for rows in blocks]
    sign = np.linalg.det(np.eye(len(columns))[columns]) * math.prod(part.sign for part in parts)
    roots = np.concatenate([np.empty(0, dtype=complex), *(part.roots for part in parts)])
    return Factored(float(sign), sum(part.log_gain for part in parts), roots)


def _irreducible(matrix: Floats) -> Factored:
    matrix, size = matrix.copy(), matrix.shape[1]
    at_origin = divide_out_s(matrix, size)
    matrix, powers = reduce_columns(matrix, size)
    sign, log_gain = np.linalg.slogdet(leading(matrix, powers))
    a = companion(matrix, powers)[0]
    return Factored(
        float(sign),
        float(log_gain),
        np.concatenate([np.zeros(at_origin), linalg.eigvals(a) if a.size else []]).astype(complex),
    )


def realize(system: Floats, size: int) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, C and a polynomial D for the response W + R·P⁻¹·Q of the system [[P, -Q], [R, W]]."""
    system, powers = reduce_columns(system, size)
    a, highest, states = companion(system, powers)
    count, top = len(states), len(system)
    forced = -product(inverse(leading(system[:, :size], powers)), system[:, :size, size:])
    last = np.array([[k == powers[j] - 1 and j == i for i in range(size)] for j, k in states], dtype=float).reshape(
        count, size
    )

    # Every signal is a row on the states, followed by a row on each derivative of the inputs.
    inputs, span = system.shape[2] - size, 2 * top + 1

    def row(on_states: Floats, on_inputs: Floats) -> Floats:
        padded = np.pad(on_inputs, ((0, span - len(on_inputs)), (0, 0), (0, 0)))
        return np.hstack([on_states, *padded])

    derivative = np.vstack([row(a, last @ forced), np.eye(span * inputs, count + span * inputs, count + inputs)])
    position = row(highest, forced)
    for index, (j, k) in enumerate(states):
        if k == 0:
            position[j] = np.eye(1, count + span * inputs, index)
    terms, weights = [], []
    for power in range(top):
        terms.append(position)
        weights.append(system[power, size:, :size])
        position = product(position, derivative)
    direct = row(np.zeros((system.shape[1] - size, count)), system[:, size:, size:])
    output = product(np.hstack([*weights, np.eye(len(direct))]), np.vstack([*terms, direct]))

    # Shifting the states by multiples of the inputs takes the derivatives of the inputs out of B.
    b, d = (np.array(np.split(part[:, count:], span, axis=1)) for part in (derivative[:count], output))
    c = output[:, :count]
    for power in range(span - 1, 0, -1):
        b[power - 1] = product(np.hstack([np.eye(count), a]), np.vstack([b[power - 1], b[power]]))
        d[power - 1] = product(np.hstack([np.eye(len(c)), c]), np.vstack([d[power - 1], b[power]]))
    return a, b[0], c, d


def around(poles: Complexes, count: int, peaks: int = 0) -> Floats:
    """Angular frequencies from a decade below the poles to a decade above, and beside up to so many `peaks`."""
    sizes = np.abs(poles[np.abs(poles) > 1e-13 * np.abs(poles).max()]) if poles.any() else np.ones(1)
    ringing = np.sort(np.abs(poles[poles.imag > 0]))
    ringing = ringing[:: 1 + len(ringing) // (peaks + 1)][:peaks]
    spread = np.geomspace(sizes.min() / 10.3, sizes.max() * 10.7, count)
    return np.concatenate([spread, 0.99 * ringing, 1.013 * ringing])


def mismatch(values: Complexes, exact: Complexes) -> float:
    """The worst relative error along the last axis, where a response far below its usual size counts for less."""
    if not exact.size:
        return 0.0
    sizes = np.abs(exact) + 1e-6 * np.median(np.abs(exact), axis=-1, keepdims=True) + 1e-300
    return float(np.max(np.abs(values - exact) / sizes))


def is_growing(poles: Complexes) -> Any:
    """Whether each real part is above zero by more than rounding."""
    sizes = np.abs(poles)
    return poles.real > 1e-6 * sizes + 1e-13 * sizes.max(initial=0.0)


def growth_rate(poles: Complexes) -> float:
    """The largest real part that is more than rounding, or 0 if nothing grows."""
    return float(poles.real[is_growing(poles)].max(initial=0.0))
