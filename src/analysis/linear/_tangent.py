"""The exact linear system of a machine at one point, with its constraints and their forces eliminated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._errors import MachineError, listing
from ..._formulas import partial
from ..._types import Floats
from ...blocks._statement import TIME, Constraint, Role, input_symbol
from ...graph._echelon import Row
from ...graph._mobility import Ties, sound_pivot
from ...solver._plan import Mode
from ..steady._point import Point
from ..steady._slopes import functions_of
from ..steady._sparse import Sparse, matrix_of, padded, picking, placement_of
from ._null_spaces import exact_product
from ._polynomials import inverse
from ._rigid import Separation
from ._sources import Source
from ._system import DEGREES, Anatomy, Linear


class _Basis(NamedTuple):
    """Every motion is a sum of the `free` ones, of one for each of the constraints `driven`, and of corrections.

    A driven constraint is one whose speed something else sets, such as an input. A `curved` one
    ties positions nonlinearly while they move, so its speed and acceleration need a correction.
    """

    free: list[int]
    dependent: list[int]
    driven: list[int]
    curved: list[int]
    placement: Sparse
    corrections: Sparse


def system_at(point: Point, sources: Sequence[Source], outputs: Sequence[str], keep: Sequence[int]) -> Linear:
    slopes, slips = point.equations.slopes(point.memory), point.slips.slopes(point.memory)
    if not np.isfinite(slopes.data).all():
        raise _no_slope(point, slopes)
    enforced = point.enforced(point.rows())
    geometric = {j for j in enforced if _ties_positions(point.constraints[j]) or _is_integrable(point, j, sources)}
    basis = _basis(point, enforced, geometric, slopes, slips, keep)
    variables = _Variables(point, basis, sources)
    signals = [point.program.equations.signal(name) for name in outputs]

    # Each equation is a row on the cells, plus one on the variables for what no cell holds.
    kept = sparse.vstack(
        [
            -slopes[point.balance_rows[basis.free]],
            slips[basis.driven],
            -point.rates.slopes(point.memory),
            matrix_of([{}] * len(variables.integrated), point.width),
            functions_of(point.program, [signal.value for signal in signals]).slopes(point.memory),
        ],
        format="csr",
    )
    laws = [row for j, row in point.law_rows.items() if point.modes[j].slides or point.modes[j].at_limit]
    spent = sparse.vstack(
        [
            slopes[[*point.balance_rows[basis.dependent], *laws, *point.loop_rows, *basis.curved]],
            slips[basis.curved],
            point.shares(enforced),
        ],
        format="csr",
    )
    unknowns = _unknowns(point, basis)
    weights = sparse.csr_array(kept @ unknowns @ _inverse(point, spent @ unknowns))

    def reduced(change: Sparse) -> Sparse:
        return _difference(kept, weights, spent, change)

    system = [reduced(change) for change in variables.changes()]
    shape = system[0].shape
    system[0] = system[0] - padded(variables.forces[basis.free], shape)
    system[0] = system[0] - weights[:, : len(basis.dependent)] @ variables.forces[basis.dependent]
    system[:2] = [term + own for term, own in zip(system, variables.own_terms(shape), strict=False)]
    if not all(np.isfinite(term.data).all() for term in system):
        raise _no_slope(point, slopes)

    def through_springs(factors: Floats) -> Sparse:
        forces = np.array([1.0] * variables.size + [signal.unit not in ("rad", "m") for signal in signals])
        return sparse.csr_array(sparse.diags_array(forces) @ reduced(variables.stretching(factors)))

    system, placement = [sparse.csr_array(term) for term in system], basis.placement[:, : len(basis.free)]
    motions, springs = basis.placement.shape[1], picking(point.deflection_cells, point.width)
    stretching, free = (springs @ variables.stretching())[:, :motions], len(basis.free)
    rows = point.rows()
    return Linear(
        system=system,
        size=variables.size,
        coordinates=basis.free,
        placement=placement,
        motions=motions,
        through_springs=through_springs,
        stretching=stretching,
        separate=lambda: Separation.of(stretching, reduced(springs.T)[:free], system[2].diagonal()[:free]),
        ties=[rows[j] for j in sorted({*enforced} - {*basis.driven})],
        describe=lambda: Anatomy.at(point),
        driven=[rows[j] for j in basis.driven],
        own_states=len(point.own_states),
        poses=[point],
    )


def _basis(
    point: Point, enforced: Sequence[int], geometric: set[int], slopes: Sparse, slips: Sparse, keep: Sequence[int]
) -> _Basis:
    """Coordinates without inertia are the first to become dependent, and later ones before earlier ones.

    The `geometric` constraints tie positions, and not only speeds.
    """
    program, rows, count = point.program, point.rows(), len(point.names)

    def reads_more(matrix: Sparse, cells: Sequence[int]) -> Floats:
        others = np.ones(point.width)
        others[cells] = 0.0
        sizes: Floats = abs(matrix) @ others
        return sizes

    varying = reads_more(slips, program.speeds.tolist()) > 0
    bending = reads_more(slopes[: len(rows)], program.accelerations.tolist()) > 0
    driven = [j for j in enforced if j not in geometric and (varying[j] or point.constraints[j].role is Role.DRIVE)]
    curved = [j for j in enforced if j in geometric and (varying[j] or bending[j])]
    extra = {j: count + k for k, j in enumerate([*driven, *curved])}

    massive = point.mass_matrix(slopes).diagonal() != 0
    echelon = Ties()
    for j in enforced:
        sound = sound_pivot(rows[j], lambda i: (i not in keep, not massive[i]))

        def prefer(i: int, size: float, sound: Callable[[int, float], Any] = sound) -> Any:
            return (0,) if i >= count else (1, sound(i, size))

        echelon.add(j, rows[j] | ({extra[j]: -1.0} if j in extra else {}), prefer)
    free = echelon.free(range(count))
    free = [i for i in keep if i in free] + [i for i in free if i not in keep]
    whole = placement_of(echelon, count, [*free, *extra.values()], count + len(extra))
    split = len(free) + len(driven)
    return _Basis(free, [i for _, i in echelon.pivots], driven, curved, whole[:, :split], whole[:, split:])


def _ties_positions(constraint: Constraint) -> bool:
    return constraint.friction is not None or (constraint.role is Role.RIGID and constraint.position is not None)


def _is_integrable(point: Point, j: int, sources: Sequence[Source]) -> bool:
    """A ratio that depends only on the angle of one of its two shafts ties their positions, as a cam does."""
    e, constraint = point.model.equations, point.constraints[j]
    read = constraint.slip.free_symbols
    sides = [motion for motion in e.motions if motion.speed in read]
    moving = read & {TIME, *(x for motion in e.motions for x in motion), *(state.symbol for state in e.states)}
    angles = moving - {side.speed for side in sides}
    if constraint.role is not Role.RIGID or len(sides) != 2 or not any(angles == {side.position} for side in sides):
        return False
    weights = [partial(constraint.slip, side.speed) for side in sides]
    is_linear = all(weight.free_symbols.isdisjoint(side.speed for side in sides) for weight in weights)
    return is_linear and not any(source.input and input_symbol(source.input) in read for source in sources)


class _Variables:
    """The columns of the system: the motions, the own states, the integrals of some inputs, and then the inputs."""

    def __init__(self, point: Point, basis: _Basis, sources: Sequence[Source]) -> None:
        self._point, self._sources = point, sources
        self._motions = basis.placement.shape[1]
        self.integrated = [k for k, source in enumerate(sources) if source.shift < 0]
        self.size = self._motions + len(point.own_states) + len(self.integrated)
        self._width = self.size + len(sources)
        self._placement = padded(basis.placement, (len(point.names), self._width))
        forces: list[dict[int, float]] = [{} for _ in point.names]
        for k, source in enumerate(sources):
            if source.node is not None:
                forces[source.node][self.size + k] = 1.0
        self.forces = matrix_of(forces, self._width)
        """That the inputs put on each coordinate."""

    def _into(self, cells: Sequence[int], block: Sparse) -> Sparse:
        return picking(cells, self._point.width).T @ block

    def stretching(self, weights: Floats | None = None) -> Sparse:
        """The change of the deflections' cells."""
        point = self._point
        change = exact_product(point.deflections.slopes(point.memory)[:, point.program.positions], self._placement)
        return self._into(point.deflection_cells, change if weights is None else sparse.diags_array(weights) @ change)

    def changes(self) -> list[Sparse]:
        """For each power of s, the change of every cell per unit of each column."""
        point, program = self._point, self._point.program
        cells = (program.positions, program.speeds, program.accelerations)
        changes = [self._into(each.tolist(), self._placement) for each in cells]
        changes.append(sparse.csr_array(changes[0].shape))
        own = picking(self._motions + np.arange(len(point.own_states)), self._width)
        changes[0] = changes[0] + self.stretching() + self._into(list(point.own_states), own)
        for k, (name, shift, _) in enumerate(self._sources):
            if name is not None:
                column = self.size - len(self.integrated) + self.integrated.index(k) if shift < 0 else self.size + k
                for derivative, power in zip(range(3), range(max(shift, 0), DEGREES), strict=False):
                    cell = point.state.inputs.cells[name] + derivative
                    changes[power] = changes[power] + self._into([cell], picking([column], self._width))
        return [sparse.csr_array(change) for change in changes]

    def own_terms(self, shape: tuple[int, int]) -> tuple[Sparse, Sparse]:
        """The terms in s⁰ and s¹ that make each state, and each integral, follow its rate."""
        first = self.size - len(self.integrated)
        constant: list[Row] = [{}] * first + [{self.size + k: -1.0} for k in self.integrated]
        rates: list[Row] = [{}] * self._motions + [{k: 1.0} for k in range(self._motions, self.size)]
        return padded(matrix_of(constant, self._width), shape), padded(matrix_of(rates, self._width), shape)


def _unknowns(point: Point, basis: _Basis) -> Sparse:
    """The change of every cell per unit of each force, loop and correction that is eliminated."""
    program = point.program
    forces = [cell for cell, mode in zip(program.forces, point.modes, strict=True) if mode is not Mode.OFF]
    corrected = [picking(cells, point.width).T @ basis.corrections for cells in (program.speeds, program.accelerations)]
    return sparse.hstack([picking([*forces, *program.loops], point.width).T, *corrected], format="csr")


def _inverse(point: Point, matrix: Sparse) -> Sparse:
    """Cluster by cluster, so that it stays sparse."""
    size = matrix.shape[0]
    if not size:
        return sparse.csr_array((0, 0))
    matrix = sparse.csr_array(matrix)
    count, labels = connected_components(sparse.block_array([[None, matrix], [matrix.T, None]]), directed=False)
    rows, columns = (np.argsort(part, kind="stable") for part in (labels[:size], labels[size:]))
    ends = np.cumsum(np.bincount(labels[:size], minlength=count)).tolist()
    ordered = matrix[rows][:, columns]
    try:
        blocks = [inverse(ordered[a:b, a:b].toarray()) for a, b in zip([0, *ends], ends, strict=False)]
    except np.linalg.LinAlgError:
        loops = point.model.equations.loops
        what = f"the algebraic loop {loops[0].path}" if loops else listing(filter(None, point.owners))
        raise MachineError(
            f"At this operating point the forces of {what} are not determined, as at a dead center or where a gear "
            "just self-locks. Choose another point with `about=`, or put a Lag in the loop."
        ) from None
    result = sparse.csr_array(sparse.block_diag(blocks))[np.argsort(columns)][:, np.argsort(rows)]
    result.eliminate_zeros()
    return result


def _difference(kept: Sparse, weights: Sparse, spent: Sparse, change: Sparse) -> Sparse:
    """(kept - weights·spent)·change, with exact zeros where its terms cancel."""
    difference = sparse.csr_array(kept @ change - weights @ (spent @ change))
    sizes = abs(kept) @ abs(change) + abs(weights) @ (abs(spent) @ abs(change))
    result = sparse.csr_array(difference.multiply(abs(difference) > 1e-14 * sizes))
    result.eliminate_zeros()
    return result


def _no_slope(point: Point, slopes: Sparse) -> MachineError:
    sizes = abs(slopes[point.balance_rows]).sum(axis=1)
    names = [point.names[i] for i in np.flatnonzero(~np.isfinite(sizes))] or list(point.layout.blocks)
    return MachineError(
        f"A formula at {listing(names)} has no finite slope at this operating point. Choose another with `about=`."
    )
