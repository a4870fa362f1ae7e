"""The mean of a machine's linear systems over the poses of a turn."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._errors import MachineError, listing, warn
from ..._types import Floats
from ...graph._mobility import along
from ..steady._point import Point
from ..steady._sparse import Sparse, padded, picking
from ..steady._turn import Turn
from ._null_spaces import exact_product
from ._rigid import Separation
from ._sources import Source
from ._system import DEGREES, Linear
from ._tangent import system_at

_CANCELLED = 1e-6
"""A mean is zero if it is this part of its terms. The poses give those that must cancel no better than that."""


def mean_system(
    poses: Sequence[Point], turn: Turn, sources: Sequence[Source], names: Sequence[str], keep: Sequence[int]
) -> Linear:
    """`names` are those of the inputs and then of the outputs."""
    outputs, crank = names[len(sources) :], poses[0].names[turn.crank]
    first = system_at(poses[0], sources, outputs, [*keep, turn.crank] if turn.crank not in keep else keep)
    if first.coordinates[: len(keep)] != list(keep):
        first = system_at(poses[0], sources, outputs, keep)
    each = [first, *(system_at(pose, sources, outputs, first.coordinates) for pose in poses[1:])]
    free, size, driven = first.free, first.size, first.driven
    turned = [first.placement[[turn.crank]].toarray()[0], [turn.moves(row) for row in driven]]
    pivot = int(np.flatnonzero(np.concatenate(turned))[0])

    def of_variables(rates: Floats) -> Floats:
        return np.array([*rates[first.coordinates], *(along(row, dict(enumerate(rates))) for row in driven)])

    advance = of_variables(turn.advance)
    if not advance[pivot] or any((x.coordinates, x.size) != (first.coordinates, size) for x in each):
        raise MachineError(
            f"There is no mean over a turn of {crank!r}: a contact opens on the way, or a port in `at` only goes to "
            "and fro. Choose a lower speed, shafts that turn, or an instant of a run as `about=`."
        )
    rates = np.array([of_variables(row) for row in turn.rates]) / advance[pivot]
    averaging = _Averaging(rates, advance / advance[pivot], pivot, free)
    signals = [poses[0].program.equations.signal(name) for name in outputs]
    angles = [*range(free, first.motions), *(size + k for k, x in enumerate(signals) if x.unit in ("rad", "m"))]
    mean_of = functools.partial(_mean_of, weights=turn.weights)
    terms = [averaging.terms([x.system[k] for x in each]) for k in range(DEGREES)]
    system = [mean_of(term) for term in terms]
    system[0] = averaging.unsprung(system[0], angles)

    if lost := _lost_in_mean(terms, system, size, turn.weights):
        warn(
            f"{listing(names[k] for k in lost)} goes to and fro with {crank!r}, so the mean over a turn leaves out "
            "most of its response. Use a shaft that turns, `periodic`, or an instant of a run as `about=`."
        )

    def through_springs(factors: Floats) -> Sparse:
        return averaging.unsprung(mean_of(averaging.terms([x.through_springs(factors) for x in each])))

    stretching = averaging.unsprung(mean_of(averaging.columns([x.stretching for x in each])))
    placements = averaging.columns([padded(x.placement, (len(turn.advance), first.motions)) for x in each])
    return replace(
        first,
        system=system,
        placement=mean_of(placements)[:, :free],
        through_springs=through_springs,
        separate=lambda: Separation.of(stretching, stretching.T.tocsr()[:free], system[2].diagonal()[:free]),
        stretching=stretching,
        poses=poses,
        weights=turn.weights.tolist(),
    )


def _mean_of(matrices: Sequence[Sparse], weights: Floats) -> Sparse:
    """With exact zeros where the mean is within its own error."""
    parts = [weight * matrix for weight, matrix in zip(weights.tolist(), matrices, strict=True)]
    mean: Sparse = sum(parts[1:], parts[0])
    clear = abs(mean) > _CANCELLED * sum(map(abs, parts[1:]), abs(parts[0]))
    result = sparse.csr_array(mean.multiply(clear))
    result.eliminate_zeros()
    return result


def _lost_in_mean(terms: Sequence[Sequence[Sparse]], means: Sequence[Sparse], size: int, shares: Floats) -> list[int]:
    """The inputs and then the outputs, counted together, that mostly cancel over the poses."""

    def weights(matrix: Sparse) -> Floats:
        return np.concatenate([abs(matrix[:size, size:]).sum(axis=0), abs(matrix[size:]).sum(axis=1)])

    whole = np.array([shares @ [weights(matrix) for matrix in term] for term in terms])
    left = np.array([weights(mean) for mean in means])
    lost: list[int] = np.flatnonzero(whole.any(axis=0) & np.all(left <= 0.1 * whole, axis=0)).tolist()
    return lost


class _Averaging:
    """Measures each motion from the path on which the variable `pivot` takes it, and averages in those terms.

    `rates` has the rigid motion of the variables in each pose, and `advance` its mean, per unit of the pivot.
    The first `free` rows of a system are balances.
    """

    def __init__(self, rates: Floats, advance: Floats, pivot: int, free: int) -> None:
        self._swings, self._advance, self._pivot, self._free = rates - advance, advance, pivot, free
        self._swings[:, np.abs(self._swings).max(axis=0) <= 1e-9 * np.abs(advance)] = 0.0

    def _on_pivot(self, vector: Floats, size: int) -> Sparse:
        return padded(sparse.csr_array(vector[:, None]) @ picking([self._pivot], len(vector)), (size, size))

    def columns(self, matrices: Sequence[Sparse]) -> list[Sparse]:
        pairs = zip(matrices, self._swings, strict=True)
        return [
            exact_product(x, sparse.eye_array(x.shape[1], format="csr") + self._on_pivot(swing, x.shape[1]))
            for x, swing in pairs
        ]

    def terms(self, matrices: Sequence[Sparse]) -> list[Sparse]:
        """One term of the system in each pose, with the pivot's balance as that of the whole mechanism."""
        changed = self.columns(matrices)
        if self._pivot >= self._free:
            return changed
        return [
            sparse.csr_array(x + self._on_pivot(swing[: self._free], x.shape[0]).T @ x)
            for x, swing in zip(changed, self._swings, strict=True)
        ]

    def unsprung(self, static: Sparse, angles: Sequence[int] = ()) -> Sparse:
        """A force that repeats has no mean slope along the path. Only the rows `angles` grow along it."""
        size = static.shape[1]
        forces = sparse.diags_array(1.0 - np.isin(np.arange(static.shape[0]), angles)) @ static
        along = sparse.eye_array(size, format="csr") - self._on_pivot(self._advance, size)
        result = sparse.csr_array(static - forces + exact_product(sparse.csr_array(forces), along))
        result.eliminate_zeros()
        return result
