"""Sparse systems in s, and the removal of what their inputs do not reach or their outputs do not see."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..._limits import check_dense
from ..._types import Complexes, Floats, Ints
from ...graph._echelon import Row
from ..steady._sparse import Sparse, matrix_of, padded, picking
from ._null_spaces import CANCELLED, exact_product, null_space, null_vectors
from ._polynomials import Singular, determinant


@dataclass(frozen=True)
class System:
    """`terms[k]` holds the terms in s^k of [[P, -Q], [R, W]], whose first `size` rows and columns are P.

    The response is W + R·P⁻¹·Q. At frequencies above zero, i times `hysteresis` adds to the terms in s⁰.
    """

    terms: list[Sparse]
    size: int
    hysteresis: Sparse

    def dense(self) -> Floats:
        """Indexed [power, row, column]."""
        check_dense(self.size, "Keep only the lowest modes, with `modes=20`, or use `frf`.")
        return np.array([term.toarray() for term in self.terms])

    def poles(self) -> Complexes:
        return determinant(self.dense()[:, : self.size, : self.size]).roots

    def part(self, rows: list[int], columns: list[int], size: int) -> System:
        *terms, hysteresis = (sparse.csr_array(term[rows][:, columns]) for term in (*self.terms, self.hysteresis))
        return System(terms, size, hysteresis)

    def transposed(self) -> System:
        return System([term.T.tocsr() for term in self.terms], self.size, self.hysteresis.T.tocsr())

    def pattern(self) -> Sparse:
        return sparse.csr_array(sum(map(abs, self.terms), abs(self.hysteresis)))


def trimmed(system: System) -> System:
    """Less the loose parts and the poles at zero that the inputs do not reach or the outputs do not see."""
    return _divided(_divided(connected(system)).transposed()).transposed()


def poles_at_zero(terms: list[Sparse]) -> int:
    """Of a square matrix of polynomials, whose `terms` are in rising powers of s."""
    size, count = terms[0].shape[0], 0
    for _ in range(len(terms) * size + 1):
        targets, vectors = null_space(terms[0])
        if not targets:
            return count
        # Each null vector takes the place of its own column, which is then divided by s.
        count += len(targets)
        others = picking(np.setdiff1d(np.arange(size), targets), size).T
        higher = [*terms[1:], sparse.csr_array(terms[0].shape)]
        terms = [
            sparse.hstack([term @ others, exact_product(above, vectors)], format="csr")
            for term, above in zip(terms, higher, strict=True)
        ]
    raise Singular


def reached_from(starts: Ints, links: Sparse) -> Any:
    """Whether each variable is one of the `starts`, or on a path from one that goes from rows to columns."""
    size = links.shape[0]
    source = matrix_of([dict.fromkeys(starts.tolist(), 1.0)], size)
    graph = padded(sparse.vstack([links, source]), (size + 1, size + 1))
    return np.isin(np.arange(size), breadth_first_order(graph, size, return_predecessors=False))


def connected(system: System) -> System:
    """The variables on some path from an input to an output."""
    size, pattern = system.size, system.pattern()

    def reached(links: Sparse) -> Any:
        return reached_from(np.flatnonzero(links[size:, :size].sum(axis=0)), links[:size, :size])

    kept = np.flatnonzero(reached(pattern) & reached(pattern.T.tocsr())).tolist()
    rows, columns = ([*kept, *range(size, end)] for end in pattern.shape)
    return system.part(rows, columns, len(kept))


def _with_column(matrix: Sparse, target: int, column: Floats) -> Sparse:
    place = np.eye(1, matrix.shape[1], target)
    changed = sparse.csr_array(matrix.multiply(1 - place) + sparse.csr_array(column[:, None]) @ sparse.csr_array(place))
    changed.eliminate_zeros()
    return changed


def _combined(system: System, target: int, weights: Row) -> System:
    """With a column replaced by a weighted sum of columns, whose static part is zero."""
    vector = matrix_of([weights], system.terms[0].shape[1]).toarray()[0]
    changed = []
    for power, term in enumerate((system.hysteresis, *system.terms), start=-1):
        total = term @ vector
        total[np.abs(total) <= CANCELLED * (abs(term) @ np.abs(vector))] = 0.0
        total *= power > 0
        changed.append(_with_column(term, target, total))
    return System(changed[1:], system.size, changed[0])


def _divided(system: System) -> System:
    """Without each factor s that a combination of the columns of P and R has."""
    for _ in range(len(system.terms) * system.size + 1):
        static = sparse.vstack([term[:, : system.size] for term in (system.terms[0], system.hysteresis)], format="csr")
        if (found := next(null_vectors(static), None)) is None:
            return system
        target, system = found[0], _combined(system, *found)
        higher = [term[:, [target]].toarray()[:, 0] for term in system.terms[1:]]
        if not np.any([column[: system.size] for column in higher]):
            break
        zero = 0 * higher[0]
        terms = [_with_column(term, target, column) for term, column in zip(system.terms, [*higher, zero], strict=True)]
        system = replace(system, terms=terms, hysteresis=_with_column(system.hysteresis, target, zero))
    raise Singular
