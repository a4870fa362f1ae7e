"""Null vectors by row reduction, whose test for zero does not depend on the scale of a row or a column."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import (
    breadth_first_order,
    connected_components,
    maximum_bipartite_matching,
    reverse_cuthill_mckee,
)
from scipy.sparse.linalg import splu

from ..._types import Ints
from ...graph._echelon import Echelon, Row
from ..steady._sparse import Sparse, matrix_of, padded, rows_of

CANCELLED = 1e-12
"""A sum counts as zero when it is this small beside its terms."""
_FEWEST_FOR_SHORTCUTS = 100


def null_vectors(matrix: Sparse, ranks: Ints | None = None) -> Iterator[tuple[int, Row]]:
    """Each column that others add up to, with the weights of a zero sum that has 1 on it.

    Columns are taken in the order of their `ranks`, and then from the ends of each branch inward, with
    pivots on the diagonal. In a stiffness matrix that adds no entries, and rounding does not grow.
    """
    matrix, count = sparse.csr_array(matrix), matrix.shape[1]
    if not count:
        return
    if count > _FEWEST_FOR_SHORTCUTS:
        matrix = matrix.copy()
        matrix.eliminate_zeros()
        is_ratios = np.diff(matrix.indptr).max(initial=0) <= 2
        if (found := _along_trees(matrix, ranks) if is_ratios else _zero_columns(matrix)) is not None:
            yield from found.items()
            return
    sizes = abs(matrix)
    square, scale = padded(sizes, (count, count)), sizes.sum(axis=1).tolist()
    short_rows = np.diff(matrix.indptr).max(initial=0) <= 3
    order = reverse_cuthill_mckee(sparse.csr_array(sizes.T @ sizes) if short_rows else square)
    if ranks is not None:
        order = order[np.argsort(ranks[order], kind="stable")]
    strong = (square.diagonal() >= 0.1 * square.sum(axis=0)).tolist()
    columns, echelon = rows_of(matrix.T), Echelon[int](tolerance=CANCELLED)
    for j in order.tolist():

        def prefer(i: int, size: float, j: int = j) -> tuple[bool, float]:
            return i == j and strong[j], size / scale[i]

        if not echelon.add(j, columns[j], prefer):
            yield j, {k: -weight for k, weight in (echelon.dependency(columns[j]) or {}).items()} | {j: 1.0}


def _along_trees(matrix: Sparse, ranks: Ints | None) -> dict[int, Row] | None:
    """Where each row ties two columns in a ratio, or fixes one. None if they form a loop."""
    count, firsts, lengths = matrix.shape[1], matrix.indptr[:-1], np.diff(matrix.indptr)
    pairs = firsts[lengths == 2]
    left, right, ratios = matrix.indices[pairs], matrix.indices[pairs + 1], -matrix.data[pairs] / matrix.data[pairs + 1]
    trees, tree_of = connected_components(sparse.csr_array((ratios, (left, right)), shape=(count, count)), False)
    if len(pairs) != count - trees:
        return None
    roots = np.zeros(trees, dtype=np.int64)
    order = np.arange(count) if ranks is None else np.argsort(ranks, kind="stable")
    np.maximum.at(roots, tree_of[order], np.arange(count))
    roots = np.sort(np.delete(order[roots], tree_of[matrix.indices[firsts[lengths == 1]]]))
    if not len(roots):
        return {}
    starts, ends = np.concatenate([left, right, np.full(len(roots), count)]), np.concatenate([right, left, roots])
    steps = sparse.csr_array(
        (np.concatenate([ratios, 1 / ratios, np.ones(len(roots))]), (starts, ends)), (count + 1,) * 2
    )
    reached, parents = breadth_first_order(steps, count)
    columns, parents = reached[1:], parents[reached[1:]]
    vectors: dict[int, Row] = {}
    vector_of: dict[int, Row] = {}
    for column, parent, ratio in zip(columns.tolist(), parents.tolist(), steps[parents, columns].tolist(), strict=True):
        vector = vector_of[column] = vectors.setdefault(column, {}) if parent == count else vector_of[parent]
        vector[column] = ratio * vector.get(parent, 1.0)
    return vectors


def _zero_columns(matrix: Sparse) -> dict[int, Row] | None:
    """None unless the other columns are independent by a wide margin."""
    is_used = np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0
    used = matrix[:, np.flatnonzero(is_used)]
    rows = maximum_bipartite_matching(used, "row")
    if rows.min() < 0:
        return None
    square = used[rows]
    for axis in (1, 0):
        square = square.multiply(np.expand_dims(1 / abs(square).sum(axis=axis), axis))
    try:
        pivots = splu(sparse.csc_array(square)).U.diagonal()
    except RuntimeError:
        return None
    return {j: {j: 1.0} for j in np.flatnonzero(~is_used).tolist()} if np.abs(pivots).min() > 1e-5 else None


def null_space(matrix: Sparse) -> tuple[list[int], Sparse]:
    """The columns that depend on others, and a null vector for each as the columns of a matrix."""
    found = dict(null_vectors(matrix))
    return list(found), matrix_of(list(found.values()), matrix.shape[1]).T.tocsr()


def exact_product(left: Sparse, right: Sparse) -> Sparse:
    """With exact zeros where the terms of an entry cancel."""
    result = sparse.csr_array(left @ right)
    result = sparse.csr_array(result.multiply(abs(result) > CANCELLED / 10 * (abs(left) @ abs(right))))
    result.eliminate_zeros()
    return result
