"""A linearized machine, as sparse matrices of polynomials in s.

It is P(s)·ξ = Q(s)·u and y = R(s)·ξ + W(s)·u. The variables ξ are the independent positions,
then the motions that are prescribed, then the blocks' own states. Constraint forces and
dependent positions have been eliminated, and deflections are written in the positions.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._formulas import partial
from ..._types import Floats, Ints
from ...graph._echelon import Row
from ...graph._layout import Layout
from ...graph._signals import Signal
from ..steady._point import Point
from ..steady._slopes import functions_of
from ..steady._sparse import Sparse, padded, picking
from ._null_spaces import exact_product, null_space
from ._polynomials import inverse
from ._rigid import Separation

DEGREES = 4
"""Polynomials run from s⁰ to s³: a prescribed angle may enter through the second derivative of a speed input."""


Strains: TypeAlias = tuple[list[str], Sparse, Sparse]
"""The owners of some variables, and two matrices that give, from the positions, those and the forces that they take."""


def translating(
    layout: Layout, names: Sequence[str], motions: Mapping[str, list[int]], signal: Callable[[str], Signal | None]
) -> list[int]:
    """The coordinates that are in meters. `motions` has those of each block."""
    sliding = (motions[name] for name, block in layout.blocks.items() if block.translating)
    return [i for i in sorted(set[int]().union(*sliding)) if signal(f"{names[i]}.position") is not None]


class Anatomy(NamedTuple):
    """What a system's coordinates stand for: their `names`, those that are `translating`, and those of the `blocks`.

    `springs` has the owner of each deflection, and `stretches` gives those from the positions.
    """

    layout: Layout
    names: list[str]
    translating: list[int]
    blocks: dict[str, list[int]]
    springs: list[str]
    stretches: Sparse
    strains: Callable[[], Strains]
    contact_states: dict[str, str]
    signal: Callable[[str], Signal | None]

    @classmethod
    def at(cls, point: Point) -> Anatomy:
        program, e = point.program, point.model.equations
        stretches = point.deflections.slopes(point.memory)[:, program.positions]

        def strains() -> Strains:
            cells = [*program.positions.tolist(), *point.deflection_cells]
            index = {program.arguments[cell]: k for k, cell in enumerate(cells)}
            places = [(name, s) for name, energy in e.potential.items() for s in energy.free_symbols if s in index]
            curvature = functions_of(program, [partial(e.potential[name], s) for name, s in places]).slopes(
                point.memory
            )
            changes = sparse.vstack([sparse.eye_array(len(point.names)), stretches], format="csr")
            own = picking([index[s] for _, s in places], len(cells))
            return [name for name, _ in places], own @ changes, curvature[:, cells] @ changes

        blocks = {name: [i for i in own.values() if i is not None] for name, own in e.block_motions.items()}
        return cls(
            point.layout,
            list(point.names),
            translating(point.layout, point.names, blocks, e.signals.get),
            blocks,
            [state.name.rpartition(".")[0] for state in e.states if state.position is not None],
            stretches,
            strains,
            point.contact_states(),
            e.signals.get,
        )


@dataclass(frozen=True)
class Linear:
    """`system[k]` holds the terms in s^k of [[P, -Q], [R, W]], whose first `size` rows and columns are P.

    `coordinates` are the independent ones, and `placement` gives all positions from theirs.
    They and the prescribed motions are the first `motions` variables. `through_springs(weights)` is
    the part of `system[0]` that acts through the springs' forces, with a weight on each deflection.
    `stretching` gives the deflections from the motions, and `driven` the prescribed motions from the positions.
    `ties` are the other constraints that hold.
    The system is the mean of those in the `poses`, with their `weights`, if it needed any.
    """

    system: list[Sparse]
    size: int
    coordinates: list[int]
    placement: Sparse
    motions: int
    through_springs: Callable[[Floats], Sparse]
    stretching: Sparse
    separate: Callable[[], Separation]
    ties: list[Row]
    describe: Callable[[], Anatomy]
    driven: Sequence[Row] = ()
    own_states: int = 0
    poses: Sequence[Point] = ()
    weights: Sequence[float] = (1.0,)

    @functools.cached_property
    def separation(self) -> Separation:
        return self.separate()

    @functools.cached_property
    def anatomy(self) -> Anatomy:
        return self.describe()

    @property
    def free(self) -> int:
        return len(self.coordinates)

    @functools.cached_property
    def rigid_motions(self) -> tuple[Sparse, Sparse]:
        """The right and the left null vectors of K, as columns."""
        return self.separation.null_spaces(self.matrices[2])

    @functools.cached_property
    def unforced(self) -> tuple[Sparse, Sparse, Sparse]:
        """The terms in s², s and 1 of the free motion: of the coordinates, and after them the blocks' own states."""
        if not self.own_states:
            return self.matrices
        kept = [*range(self.free), *range(self.motions, self.motions + self.own_states)]
        stiffness, damping, mass = (term[kept][:, kept] for term in self.system[:3])
        return mass, damping, stiffness

    def relaxed(self) -> Linear:
        """With the stiffness and the damping of slow motions, in which the blocks' own states keep up.

        Frozen, the filter of a derivative gain would pass for a stiff spring, and a motor's coil would hide its
        back-EMF. Integrals never settle, and stay frozen.
        """
        if not self.own_states:
            return self
        static, viscous, free = self.system[0], self.system[1], self.free
        own = _settling(static, np.arange(self.motions, self.motions + self.own_states))
        if not len(own):
            return self

        # The states are (at_rest + s·lagging)·x, to the first order in s.
        settle = -picking(own, static.shape[1]).T @ sparse.csr_array(inverse(static[own][:, own].toarray()))
        at_rest = sparse.csr_array(
            sparse.eye_array(static.shape[1], free) + exact_product(settle, static[own][:, :free])
        )
        lagging = exact_product(settle, exact_product(viscous[own], at_rest))
        stiffness = exact_product(static[:free], at_rest)
        both = sparse.hstack([viscous[:free], static[:free]], format="csr")
        damping = exact_product(both, sparse.vstack([at_rest, lagging], format="csr"))
        return replace(self, system=[padded(stiffness, static.shape), padded(damping, static.shape), *self.system[2:]])

    @functools.cached_property
    def matrices(self) -> tuple[Sparse, Sparse, Sparse]:
        """M, C and K, with prescribed motions held and the blocks' own states frozen."""
        stiffness, damping, mass = (term[: self.free, : self.free] for term in self.system[:3])
        return mass, damping, stiffness


def _settling(static: Sparse, states: Ints) -> Ints:
    """The states that come to rest under a constant input: all but the integrals.

    Each group of states that feed each other is judged alone. Otherwise a filter could be taken for the integral that
    feeds it, since the two drift together.
    """
    rates = static[states][:, states]
    count, groups = connected_components(rates, connection="strong")
    for members in (np.flatnonzero(groups == k) for k in range(count)):
        if drifting := null_space(rates[members][:, members])[0]:
            return _settling(static, np.delete(states, members[drifting[0]]))
    return states
