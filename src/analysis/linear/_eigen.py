"""The undamped modes of a linear system: all of them, or the lowest few of a large one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu

from ..._errors import listing
from ..._limits import MOST_DENSE, check_count, check_dense
from ..._types import Floats
from ..steady._sparse import Sparse
from ._null_spaces import null_space
from ._system import Linear

LARGEST_DENSE = 300
"""In coordinates, where only some modes are wanted."""


class NormalModes(NamedTuple):
    """In ascending order, with a column of `shapes` for each, on the independent coordinates.

    The `adjoints` are the left eigenvectors, scaled so that adjointsᵀ·M·shapes is the identity. They
    are not multiples of the shapes where a lossy gear or feedback makes the matrices unsymmetric.
    A square is negative where the stiffness is. In a machine that `flutters` without its damping, some modes are
    complex pairs, and two real shapes that span each pair stand in for them.
    """

    squares: Floats
    shapes: Floats
    adjoints: Floats
    flutters: bool = False

    def select(self, chosen: Any) -> NormalModes:
        return NormalModes(self.squares[chosen], self.shapes[:, chosen], self.adjoints[:, chosen], self.flutters)

    def diagonal(self, matrix: Sparse) -> Floats:
        """Of a matrix in modal coordinates, per unit of modal inertia."""
        return column_products(self.adjoints, matrix @ self.shapes)

    def is_rounding(self, values: Floats, matrix: Sparse, tolerance: float) -> Any:
        """Whether each value of the matrix's `diagonal` is that small beside its terms."""
        sizes = abs(matrix)
        lengths = np.sqrt(column_products(self.adjoints, self.adjoints) * column_products(self.shapes, self.shapes))
        largest = max(sizes.sum(axis=0).max(initial=0.0), sizes.sum(axis=1).max(initial=0.0))
        small = np.abs(values) <= tolerance * largest * lengths
        terms = column_products(np.abs(self.adjoints[:, small]), sizes @ np.abs(self.shapes[:, small]))
        small[small] = np.abs(values[small]) <= tolerance * terms
        return small


def column_products(left: Floats, right: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->j", left, right)
    return products


def normal_modes(linear: Linear, count: int | None = None) -> NormalModes:
    """The lowest `count`, or as many as there are."""
    mass, damping, stiffness = linear.matrices
    symmetric = is_symmetric(stiffness) and is_symmetric(mass)
    right = left = None
    if count is not None and linear.free > LARGEST_DENSE and 4 * count + 20 < np.count_nonzero(mass.diagonal()):
        check_count(count, MOST_DENSE**2 // linear.free, "{} modes of this machine are asked for", "Ask for fewer.")
        right = _lowest(mass, stiffness, count)
        left = right if symmetric else _lowest(mass.T, stiffness.T, count)
    if right is None or left is None:
        check_dense(linear.free, "Ask for only the lowest modes, as in `md.modes(machine, count=20)`.")
        right = _with_inertia(mass, damping, stiffness)
        left = right if symmetric else _with_inertia(mass.T, damping.T, stiffness.T)
    shapes, adjoints, flutters = _solve(left.T @ stiffness @ right, left.T @ mass @ right, symmetric)
    shapes = right @ shapes
    adjoints = shapes if symmetric else left @ adjoints

    # Rayleigh quotients keep the low modes accurate beside much stiffer ones.
    found = NormalModes(np.empty(0), shapes, adjoints)
    inertias = found.diagonal(mass)
    squares = found.diagonal(stiffness) / inertias
    motions, balances = linear.rigid_motions
    rigid = np.argsort(np.abs(squares))[: motions.shape[1] - len(null_space(mass @ motions)[0])]
    squares[rigid] = 0.0
    for vectors, basis in ((shapes, motions.toarray()), (adjoints, balances.toarray())) if len(rigid) else ():
        vectors[:, rigid] = basis @ np.linalg.lstsq(basis, vectors[:, rigid])[0]
    squares[found.is_rounding(squares * inertias, stiffness, 1e-15)] = 0.0
    order = slice(count) if np.all(np.diff(squares) >= 0) else np.argsort(squares, kind="stable")[:count]
    return NormalModes(squares, shapes, adjoints / inertias, flutters).select(order)


def moving(linear: Linear, shape: Any) -> str:
    """The bodies that move most in a shape."""
    sizes = np.abs(linear.placement @ shape)
    return listing((linear.anatomy.names[i] for i in np.argsort(-sizes) if sizes[i] > 0.3 * sizes.max()), most=4)


def is_symmetric(matrix: Sparse) -> bool:
    scale, skew = np.sqrt(np.abs(matrix.diagonal())), sparse.coo_array(matrix - matrix.T)
    return bool(np.all(np.abs(skew.data) <= 1e-11 * scale[skew.row] * scale[skew.col]))


def _solve(stiffness: Any, mass: Any, symmetric: bool) -> tuple[Floats, Floats, bool]:
    """Right and left eigenvectors for a regular mass matrix, and whether some stand in for complex ones."""
    if not stiffness.shape[0]:
        return np.empty((0, 0)), np.empty((0, 0)), False
    if symmetric and _bandwidth(mass) == 0 and _bandwidth(stiffness) == 1 and mass.diagonal().min() > 0:
        scale = 1 / np.sqrt(mass.diagonal())
        bands = stiffness.diagonal() * scale**2, stiffness.diagonal(1) * scale[1:] * scale[:-1]
        shapes = np.multiply(scale[:, None], linalg.eigh_tridiagonal(*bands)[1], order="C")
        return shapes, shapes, False
    k, m = (matrix if isinstance(matrix, np.ndarray) else matrix.toarray() for matrix in (stiffness, mass))
    if symmetric and np.diag(m).min() > 0:
        shapes = linalg.eigh(k, m)[1]
        return shapes, shapes, False
    values, vectors = linalg.eig(np.linalg.solve(m, k))
    flutters = bool(np.any(np.abs(values.imag) > 1e-6 * np.abs(values).max()))
    real = np.asarray(vectors.real + vectors.imag, dtype=np.float64)
    rigid = np.abs(values) <= 1e-12 * np.abs(values).max()
    if rigid.sum() > 1 and np.linalg.cond(real[:, rigid]) > 1e6:  # `eig` may give a repeated root one vector twice.
        real[:, rigid] = linalg.svd(k)[2][-rigid.sum() :].T
    return real, np.asarray(np.linalg.inv(m @ real).T, dtype=np.float64), flutters


def _bandwidth(matrix: Any) -> int:
    rows, columns = matrix.nonzero()
    return int(np.abs(rows - columns).max(initial=0))


def _with_inertia(mass: Sparse, damping: Sparse, stiffness: Sparse) -> Sparse:
    """The motions that have inertia. What has none sits where its springs balance, or else its dampers."""
    light, motions = null_space(mass)
    basis = sparse.eye_array(mass.shape[0], format="csr")[:, np.setdiff1d(np.arange(mass.shape[0]), light)]
    if not light:
        return basis
    forces = null_space(mass.T)[1].T
    springs, dampers = (forces @ stiffness).toarray(), (forces @ damping).toarray()
    balance = np.where(springs.any(axis=1, keepdims=True), springs, dampers)
    return basis + motions @ sparse.csr_array(balancing(balance @ motions, balance @ basis))


def balancing(own: Floats, others: Floats) -> Floats:
    """The x with own·x + others = 0. What that leaves open stays at zero."""
    scale = np.maximum(np.abs(np.hstack([own, others])).max(axis=1, keepdims=True), 1e-300)
    solution: Floats = -np.linalg.lstsq(own / scale, others / scale, rcond=1e-14)[0]
    return solution


def _lowest(mass: Sparse, stiffness: Sparse, count: int) -> Floats | None:
    """A basis of the lowest modes, or None if some stiffness is negative or missing, which needs a closer look."""
    size, heavy = mass.shape[0], mass.diagonal() != 0
    shift = 1e-9 * np.median(np.abs(stiffness.diagonal()[heavy] / mass.diagonal()[heavy])) or 1.0
    try:
        shifted = sparse.csc_array(stiffness + shift * mass)
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    if factors.U.diagonal().min() <= 0:
        return None

    def deflect(x: Any) -> Any:
        return factors.solve(mass @ x)

    # Arnoldi's method can miss a repeated frequency, which further vectors bring out under iteration.
    random, operator = np.random.default_rng(0), LinearOperator((size, size), deflect, dtype=float)
    vectors = eigs(operator, count + 2, v0=random.standard_normal(size))[1]
    basis = np.hstack([vectors.real + vectors.imag, random.standard_normal((size, count + 4))])
    for _ in range(15):
        basis = np.linalg.qr(deflect(basis))[0]
    values, vectors = linalg.eig(basis.T @ deflect(basis))
    vectors = vectors[:, np.argsort(-np.abs(values))[:count]]
    return np.linalg.qr(deflect(basis @ (vectors.real + vectors.imag)))[0]
