"""Whether a linear machine can be unstable at all, and what to say if it is. Only its poles say whether it is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from ..._errors import listing
from ..._types import Complexes, Floats
from ..steady._slopes import functions_of
from ..steady._sparse import Sparse
from ._eigen import is_symmetric, moving
from ._system import Linear

LARGEST_JUDGED = 1000
"""In coordinates. Finding all the poles of a larger machine would take minutes."""
_SEMIDEFINITE = 1e-12
"""A matrix has no negative eigenvalue if adding this part of its diagonal, which covers rounding, makes it definite."""


class Growth(NamedTuple):
    """A pole in the right half-plane, and its shape on the independent coordinates."""

    pole: complex
    shape: Complexes

    def described(self, linear: Linear) -> str:
        subject = f"of {moving(linear, self.shape)} " if self.shape.any() else ""
        if not self.pole.imag:
            return f"a disturbance {subject}grows at {self.pole.real:.4g} 1/s"
        hz = self.pole.imag / math.tau
        return f"a vibration {subject}at {hz:.4g} Hz has negative damping, and grows at {self.pole.real:.4g} 1/s"


def remedy_for_growth(linear: Linear) -> str:
    if rising := rising_motors(linear):
        return (
            f"The torque of {listing(rising)} rises with its speed here, as past a breakdown, which is negative "
            "damping. Choose a speed at which it can run, or set its supply to suit the speed."
        )
    return "Check the gains, and look for a torque that rises with speed or a load that falls with it."


def rising_motors(linear: Linear) -> dict[str, dict[int, float]]:
    """The prime movers whose torque rises with their own speed, with that slope on each coordinate."""
    rising: dict[str, dict[int, float]] = {}
    for name in linear.poses[0].motors() if linear.poses else ():
        program = linear.poses[0].program
        for i, force in program.equations.block_forces[name].items():
            function = functions_of(program, [force])
            slope = np.mean([function.slopes(pose.memory)[0, program.speeds[i]] for pose in linear.poses])
            if slope > 0:
                rising.setdefault(name, {})[i] = float(slope)
    return rising


def is_passive(mass: Sparse, damping: Sparse, stiffness: Sparse, free: int) -> bool:
    """Whether the machine has an energy that never grows, so that no pole need be looked at.

    That holds if M and K are symmetric, and neither they nor C have a negative eigenvalue (Kelvin, Tait and Chetaev).
    Each equation may be weighted first, which covers lossy gears. The variables after the first `free` are blocks' own
    states. Each is taken as the rate of a further coordinate, as a current is of a charge.
    """
    if not mass.shape[0]:
        return True
    if free < mass.shape[0]:
        if mass[:, free:].nnz:
            return False
        nothing = sparse.csr_array(stiffness[:, free:].shape)
        mass, damping, stiffness = (
            sparse.hstack([own[:, :free], raised], format="csr")
            for own, raised in ((mass, damping[:, free:]), (damping, stiffness[:, free:]), (stiffness, nothing))
        )
    if free < mass.shape[0] or not (is_symmetric(mass) and is_symmetric(stiffness)):
        weights = sparse.diags_array(_weights(abs(mass) + abs(damping) + abs(stiffness)))
        mass, damping, stiffness = (weights @ matrix for matrix in (mass, damping, stiffness))
        if not (is_symmetric(mass) and is_symmetric(stiffness)):
            return False
    sizes = abs(damping) + abs(damping.T)
    dissipation = damping + damping.T
    dissipation = dissipation.multiply(abs(dissipation) > _SEMIDEFINITE * sizes)
    return _is_semidefinite(sparse.block_diag([mass, dissipation, stiffness], format="csr"))


def _weights(sizes: Sparse) -> Floats:
    """For the rows, such that the entries along a spanning tree are as large as their mirror images."""
    mutual = sparse.csr_array(sizes.multiply(sizes.T > 0))
    weights, (_, groups) = np.ones(sizes.shape[0]), connected_components(mutual, directed=False)
    for root in np.unique(groups, return_index=True)[1]:
        reached, parents = breadth_first_order(mutual, root)
        if len(children := reached[1:]):
            ratios = mutual[parents[children], children] / mutual[children, parents[children]]
            for child, ratio in zip(children, ratios, strict=True):
                weights[child] = weights[parents[child]] * ratio
    return weights


def _is_semidefinite(matrix: Sparse) -> bool:
    """Of a symmetric matrix, by the signs of its pivots."""
    diagonal = matrix.diagonal()
    if np.any((diagonal <= 0) & (abs(matrix).sum(axis=1) > 0)):
        return False
    shifted = sparse.csc_array(matrix + sparse.diags_array(np.where(diagonal > 0, _SEMIDEFINITE * diagonal, 1.0)))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool(factors.U.diagonal().min() > 0)
