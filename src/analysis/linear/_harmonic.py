"""Solves a sparse system at many frequencies, and says where the result cannot be trusted."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..._types import Complexes, Floats
from ._deflation import System, connected, trimmed

_WIDEST_BAND = 40
_BATCH = 200_000
"""Entries. The systems of many frequencies are solved as one, block by block along its diagonal."""
_ROUNDING = float(np.finfo(float).eps)


class _Solved(NamedTuple):
    """The response [frequency, output, input], the rounding error of each value, and the variables' relative error."""

    response: Complexes
    output_error: Floats
    variable_error: Floats


def response_of(plain: System, separated: Callable[[], System], omega: Floats) -> Complexes:
    """Indexed [output, input, frequency], from the form that rounds less. It is NaN within rounding of a pole."""
    response, error, spread = _Solver(connected(plain)).solve(omega)
    doubtful = ~np.all(error <= 1e-10 * np.abs(response), axis=(1, 2)) | ~(spread < 1e-3)
    if doubtful.any():
        again = _Solver(trimmed(separated())).solve(omega[doubtful])
        better = (error[doubtful] < again.output_error) & (spread[doubtful] < 1e-3)[:, None, None]
        again.response[~(again.variable_error < 1e-3)] = np.nan
        best = np.where(better, response[doubtful], again.response)
        response[doubtful] = np.where(np.abs(best) < np.where(better, error[doubtful], again.output_error), 0.0, best)
    return response.transpose(1, 2, 0)


class _Solver:
    def __init__(self, system: System) -> None:
        self._size = size = system.size
        if size:
            order = reverse_cuthill_mckee(system.pattern()[:size, :size]).tolist()
            rows, columns = ([*order, *range(size, end)] for end in system.terms[0].shape)
            system = system.part(rows, columns, size)
        terms = [*system.terms, system.hysteresis]
        self._rows, self._columns = system.pattern()[:size, :size].nonzero()
        self._p = np.array([term[self._rows, self._columns] if len(self._rows) else [] for term in terms])
        self._q = np.array([-term[:size, size:].toarray() for term in terms])
        self._w = np.array([term[size:, size:].toarray() for term in terms])
        self._used = [(k, term[:size, :size], term[size:, :size]) for k, term in enumerate(terms) if term.nnz]
        self._band = int(np.abs(self._rows - self._columns).max(initial=0))
        self._signs = np.exp(2j * np.pi * np.random.default_rng(0).random((size, 1)))

    def solve(self, omega: Floats) -> _Solved:
        entries = self._size * (3 * min(self._band, _WIDEST_BAND) + 1 + self._q.shape[2])
        batches = np.array_split(omega, min(len(omega), 1 + len(omega) * entries // _BATCH))
        with np.errstate(all="ignore"):
            return _joined([self._batch(batch) for batch in batches])

    def _batch(self, omega: Floats) -> _Solved:
        powers = np.column_stack([(1j * omega[:, None]) ** np.arange(len(self._p) - 1), 1j * np.sign(omega)])
        response, count = np.tensordot(powers, self._w, 1), len(omega)
        if not self._size:
            return _Solved(response, np.zeros(response.shape), np.zeros(count))
        solve = self._factored(powers @ self._p)
        if solve is None:
            if count > 1:
                return _joined([self._batch(half) for half in np.array_split(omega, 2)])
            return _Solved(response * np.nan, np.full(response.shape, np.inf), np.full(1, np.inf))

        def times(part: int, x: Any, size: Callable[[Any], Any] = lambda value: value) -> Any:
            flat = x.transpose(1, 0, 2).reshape(self._size, -1)
            parts = (
                size(powers[:, used[0], None]) * (size(used[part]) @ flat).reshape(-1, *x.shape[::2])
                for used in self._used
            )
            return np.asarray(sum(parts)).transpose(1, 0, 2)

        # The effect of rounding each term of P is found by one more solve, with arbitrary phases.
        x = solve(np.tensordot(powers, self._q, 1))
        magnitudes = np.abs(x)
        spread = solve(self._signs * times(1, magnitudes, abs))
        response = response + times(2, x)
        noise = np.abs(times(2, spread)) + times(2, magnitudes, abs)
        largest = magnitudes.max(axis=1)
        variable_error = np.where(largest == 0, 0.0, np.abs(spread).max(axis=1) / largest).max(axis=1)
        return _Solved(response, _ROUNDING * noise, _ROUNDING * variable_error)

    def _factored(self, values: Complexes) -> Callable[[Complexes], Complexes] | None:
        """A solver for arrays [frequency, variable, input], or None if P is singular at one of the frequencies."""
        count, size, band = len(values), self._size, self._band
        if band <= _WIDEST_BAND:
            packed = np.zeros((count, size, 3 * band + 1), dtype=complex)
            packed[:, self._columns, 2 * band + self._rows - self._columns] = values
            routines: Any = lapack
            factors, pivots, info = routines.zgbtrf(packed.reshape(count * size, -1).T, band, band, overwrite_ab=True)
            if info:
                return None
            substitute = functools.partial(routines.zgbtrs, factors, band, band, ipiv=pivots)
            return lambda b: substitute(b.reshape(count * size, -1))[0].reshape(b.shape)
        offsets = size * np.arange(count)[:, None]
        places = (offsets + self._rows).ravel(), (offsets + self._columns).ravel()
        # A rigid motion's row is full, and as a pivot it would fill all others. Made small, it comes last.
        scale = np.where(np.bincount(self._rows, minlength=size) > _WIDEST_BAND, 2.0**-20, 1.0)
        matrix = sparse.csc_array(((values * scale[self._rows]).ravel(), places), shape=(count * size, count * size))
        try:
            whole = splu(matrix)
        except RuntimeError:
            return None

        def refined(b: Complexes) -> Complexes:
            right = (b * scale[:, None]).reshape(count * size, -1)
            x = whole.solve(right)
            return np.reshape(x + whole.solve(np.asarray(right - matrix @ x)), b.shape)

        return refined


def _joined(parts: list[_Solved]) -> _Solved:
    return _Solved(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
