"""The mean of a machine's linear systems over the poses of a turn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._errors import MachineError, listing, warn
from ..._types import Floats
from ...graph._mobility import along
from ..steady._point import Point
from ..steady._sparse import Sparse, padded, picking
from ..steady._turn import POSES, Turn
from ._null_spaces import exact_product
from ._rigid import Separation
from ._sources import Source
from ._system import DEGREES, Linear
from ._tangent import system_at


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
    terms = [averaging.terms([x.system[k] for x in each]) for k in range(DEGREES)]
    system = [_mean_of(term) for term in terms]
    system[0] = averaging.unsprung(system[0], angles)

    if lost := _lost_in_mean(terms, system, size):
        warn(
            f"{listing(names[k] for k in lost)} goes to and fro with {crank!r}, so the mean over a turn leaves out "
            "most of its response. Use a shaft that turns, `periodic`, or an instant of a run as `about=`."
        )
    if _is_rough(terms[2], free):
        warn(
            f"The inertia at {crank!r} changes too sharply for the {POSES} poses to a turn that give its mean. "
            "Check it with `md.reduce` and an array as `position=`."
        )

    def through_springs(factors: Floats) -> Sparse:
        return averaging.unsprung(_mean_of(averaging.terms([x.through_springs(factors) for x in each])))

    stretching = averaging.unsprung(_mean_of(averaging.columns([x.stretching for x in each])))
    placements = averaging.columns([padded(x.placement, (len(turn.advance), first.motions)) for x in each])
    return replace(
        first,
        system=system,
        placement=_mean_of(placements)[:, :free],
        through_springs=through_springs,
        separate=lambda: Separation.of(stretching, stretching.T.tocsr()[:free], system[2].diagonal()[:free]),
        stretching=stretching,
        poses=poses,
    )


def _mean_of(matrices: Sequence[Sparse]) -> Sparse:
    """With exact zeros where the mean is within its own error, which every other pose gives."""
    even, odd = (sum(matrices[k::2][1:], matrices[k]) / len(matrices) for k in (0, 1))
    sizes = sum(map(abs, matrices[1:]), abs(matrices[0])) / len(matrices)
    mean: Sparse = even + odd
    clear = (abs(mean) > 1e-9 * sizes).multiply((abs(mean) > abs(even - odd)) + (abs(mean) > 0.5 * sizes))
    result = sparse.csr_array(mean.multiply(clear))
    result.eliminate_zeros()
    return result


def _lost_in_mean(terms: Sequence[Sequence[Sparse]], means: Sequence[Sparse], size: int) -> list[int]:
    """The inputs and then the outputs, counted together, that mostly cancel over the poses."""

    def weights(matrix: Sparse) -> Floats:
        return np.concatenate([abs(matrix[:size, size:]).sum(axis=0), abs(matrix[size:]).sum(axis=1)])

    whole = np.array([np.mean([weights(matrix) for matrix in term], axis=0) for term in terms])
    left = np.array([weights(mean) for mean in means])
    lost: list[int] = np.flatnonzero(whole.any(axis=0) & np.all(left <= 0.1 * whole, axis=0)).tolist()
    return lost


def _is_rough(masses: Sequence[Sparse], free: int) -> bool:
    """Whether every other pose alone gives an inertia that is more than 2 % off."""
    even, odd = (np.mean([mass.diagonal()[:free] for mass in masses[k::2]], axis=0) for k in (0, 1))
    return bool(np.any(np.abs(even - odd) > 0.02 * np.abs(even + odd)))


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
