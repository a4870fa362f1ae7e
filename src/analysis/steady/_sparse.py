"""Sparse matrices, and their rows as dictionaries."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from ..._types import Floats
from ...graph._echelon import Echelon, Row

Sparse: TypeAlias = Any
Matrix: TypeAlias = Any
"""A sparse array or a full one."""


def solver_for(matrix: Matrix) -> Callable[[Floats], Floats]:
    """From its LU factors. Raises a RuntimeError if it is singular."""
    if not isinstance(matrix, np.ndarray):
        return splu(sparse.csc_array(matrix)).solve
    factors, pivots, zero_at = dgetrf(matrix)
    if zero_at or np.isnan(factors).any():
        raise RuntimeError("The matrix is singular.")
    return lambda right: dgetrs(factors, pivots, right)[0]


def matrix_of(rows: Sequence[Mapping[int, float]], width: int) -> Sparse:
    """A sparse matrix from its rows."""
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([column for row in rows for column in row], dtype=np.int64)
    values = np.array([value for row in rows for value in row.values()], dtype=float)
    return sparse.csr_array((values, columns, starts), shape=(len(rows), width))


def rows_of(matrix: Sparse) -> list[Row]:
    matrix = sparse.csr_array(matrix)
    columns, values, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    return [dict(zip(columns[a:b], values[a:b], strict=True)) for a, b in zip(starts, starts[1:], strict=False)]


def picking(cells: Any, width: int) -> Sparse:
    """The matrix whose rows pick these entries out of a vector."""
    cells = np.asarray(cells, dtype=np.int64)
    return sparse.csr_array((np.ones(len(cells)), cells, np.arange(len(cells) + 1)), shape=(len(cells), width))


def padded(matrix: Sparse, shape: tuple[int, int]) -> Sparse:
    """With zeros added below and to the right."""
    larger: Sparse = sparse.csr_array(matrix, copy=True)
    larger.resize(shape)
    return larger


def placement_of(echelon: Echelon[int], count: int, columns: Sequence[int], width: int | None = None) -> Sparse:
    """The matrix that gives the first `count` of all `width` variables from the free ones, in the order `columns`."""
    place, motions = {i: k for k, i in enumerate(columns)}, echelon.null_space(range(width or count))
    return matrix_of([{place[c]: x for c, x in motions[i].items()} for i in range(count)], len(columns))
