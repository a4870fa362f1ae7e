"""Rigid-body motions, found from the springs' geometry.

A stiffness matrix has lost them to rounding where a stiff shaft meets a soft one. The ratios by
which springs stretch, and by which their forces act, have not.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Floats
from ...graph._echelon import Row
from ..steady._sparse import Sparse, matrix_of
from ._null_spaces import exact_product, null_space, null_vectors


class Separation(NamedTuple):
    """A change of variables and of equations that gives one of each to every group of bodies that springs join.

    That variable moves the whole group without strain, and that equation is its overall balance.
    Both matrices cover the first variables, and leave the others as they are.
    """

    rows: Sparse
    columns: Sparse

    @classmethod
    def of(cls, stretching: Sparse, forces: Sparse, masses: Floats) -> Separation:
        """From the deflections per unit of each motion, and each deflection's forces on the free ones."""
        stiff, free = np.flatnonzero(abs(forces).sum(axis=0)), len(masses)
        prescribed = (np.arange(stretching.shape[1]) >= free).astype(np.int64)
        rows = _replacing(dict(null_vectors(forces[:, stiff].T)), masses, free)
        columns = _replacing(dict(null_vectors(stretching[stiff], prescribed)), masses, len(prescribed))
        return cls(rows, columns.T.tocsr())

    def on_rows(self, term: Sparse) -> Sparse:
        if not (self.rows.nnz and term.nnz):
            return term
        return exact_product(_fitted(self.rows, term.shape[0]), term)

    def on_columns(self, term: Sparse) -> Sparse:
        if not (self.columns.nnz and term.nnz):
            return term
        return exact_product(term, _fitted(self.columns, term.shape[1]))

    def applied(self, term: Sparse) -> Sparse:
        return self.on_rows(self.on_columns(term))

    def of_coordinates(self, free: int) -> Separation:
        """Without the prescribed motions, which follow the first `free` variables."""
        return Separation(self.rows, _fitted(self.columns, free))

    def null_spaces(self, stiffness: Sparse) -> tuple[Sparse, Sparse]:
        """The motions that a square stiffness matrix does not resist, and the sums of its rows that are zero."""
        separated, size = self.applied(stiffness), stiffness.shape[0]
        right = _fitted(self.columns, size) @ null_space(separated)[1]
        return right, self.rows.T @ null_space(separated.T)[1]


UNSEPARATED = Separation(sparse.csr_array((0, 0)), sparse.csr_array((0, 0)))


def _replacing(vectors: dict[int, Row], masses: Floats, count: int) -> Sparse:
    """The identity, with each vector in the row of the heaviest body that it alone moves, which cancels least later."""
    uses = Counter(i for target, vector in vectors.items() if target < len(masses) for i in vector)
    rows: list[Row] = [{i: 1.0} for i in range(count)]
    for target, vector in vectors.items():
        if target < len(masses):
            target = max((abs(masses[i]) * x**2, i) for i, x in vector.items() if uses[i] == 1)[1]
        rows[target] = {i: x / vector[target] for i, x in vector.items()}
    return matrix_of(rows, count)


def _fitted(matrix: Sparse, size: int) -> Sparse:
    if size <= matrix.shape[0]:
        return matrix[:size, :size]
    return sparse.block_diag([matrix, sparse.eye_array(size - matrix.shape[0])], format="csr")
