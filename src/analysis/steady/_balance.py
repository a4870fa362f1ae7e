"""The equations of a machine at rest or in steady motion, with its contacts in given modes."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Expr, Floats
from ...graph._echelon import Row
from ...solver._plan import Mode
from ...solver._switching import guess_switches
from ._continuation import Linearized
from ._freedom import Condition, Freedom
from ._point import Point
from ._slopes import Functions, functions_of
from ._sparse import Matrix, matrix_of, picking

CREEP = 1e-6
"""The speed, in rad/s, of what just turns."""
_FARTHEST_MOTION, _LARGEST_STATE = 1e8, 1e30
"""In SI. A block's own state may be any signal, such as a power in watts."""
_MOST_FULL = 150
"""Up to so many unknowns, full matrices are quicker than sparse ones."""


class Crank(NamedTuple):
    """A `node` that keeps its pose while it turns the others at these `rates`.

    Its `load` is a polynomial in its speed, highest power first, that makes up for what that pose lacks of the mean.
    """

    node: int
    rates: Floats
    load: Floats


class Balance:
    """The unknowns are the positions, speeds, accelerations, own states, forces and loops, and then the props' forces.

    A motion that turns keeps its position, and has its speed found instead. If it is `pinned`, it
    keeps its speed as well, and gets a prop. `idle` contacts carry no force, `frozen` states keep
    their values, and a contact in `gaps` holds that expression at zero.
    """

    def __init__(
        self,
        point: Point,
        freedom: Freedom,
        pinned: Collection[int],
        frozen: Collection[int],
        idle: Collection[int],
        gaps: Mapping[int, Expr],
        crank: Crank | None = None,
    ) -> None:
        self._crank = crank
        self._point, program, memory = point, point.program, point.memory
        count = len(program.positions)
        self.loads = np.zeros(count)
        """Further forces on the coordinates."""
        self._power_flags, self._is_forward = program.flags[point.power_switches(point.sliding_meshes())], False

        self._props = matrix_of([*freedom.propped, *({i: 1.0} for i in pinned)], count)
        carrying = [j for j, mode in enumerate(point.modes) if mode is not Mode.OFF and j not in idle]
        memory[program.forces[list(idle)]] = 0.0
        self._states = [k for k, cell in enumerate(point.own_states) if cell not in frozen]
        states = [cell for cell in point.own_states if cell not in frozen]
        moving = (program.positions, program.speeds, program.accelerations)
        self.cells = np.concatenate([*moving, states, program.forces[carrying], program.loops]).astype(np.int64)
        self._size = size = len(self.cells) + self._props.shape[0]
        self._is_full = size <= _MOST_FULL
        self._choose_equations(freedom, pinned, carrying, gaps)
        self._propping = self._in_form(picking(np.arange(count), size).T @ self._props.T)
        """The columns of the props' forces."""
        self._relaxed = point.deflections.values(memory) - memory[point.deflection_cells]

        masses = np.nan_to_num(point.mass_matrix(point.equations.slopes(memory)).diagonal())
        slight = min(masses[masses > 0].min(initial=np.inf), 1e-6 * masses.max(initial=0.0)) or 1.0
        self._masses = np.where(masses > 0, masses, slight)

    def _in_form(self, matrix: Matrix) -> Matrix:
        return matrix.toarray() if self._is_full else sparse.csr_array(matrix)

    def _entries(self, rows: Any, columns: Any, values: Any) -> Matrix:
        """A matrix of all equations by all unknowns."""
        if not self._is_full:
            return sparse.csr_array((values, (rows, columns)), shape=(self._size, self._size))
        matrix = np.zeros((self._size, self._size))
        matrix[rows, columns] = values
        return matrix

    def _slopes_of(self, *functions: Functions) -> Matrix:
        memory = self._point.memory
        if self._is_full:
            return np.concatenate([each.full_slopes(memory) for each in functions])
        return sparse.vstack([each.slopes(memory) for each in functions], format="csr")

    def _choose_equations(
        self, freedom: Freedom, pinned: Collection[int], carrying: list[int], gaps: Mapping[int, Expr]
    ) -> None:
        """Residuals are `_chosen` values of the `_functions`, plus `_linear` terms in the cells, less `_targets`."""
        point, program, count = self._point, self._point.program, len(self.loads)
        rows = point.rows()
        enforced = point.enforced(rows)
        places = {j: place for j in enforced if (place := gaps.get(j, point.constraints[j].position)) is not None}
        self._functions = [point.equations, point.slips, functions_of(program, places.values()), point.rates]
        slips, placed, rates, end = np.cumsum([len(program.rows), len(rows), len(places), len(point.own_states)])

        conditions = [*freedom.conditions, *(Condition({i: 1.0}) for i in pinned)]
        constrained = [c.constraint for c in conditions if c.constraint is not None]
        laws = [point.law_rows[j] for j in carrying if point.modes[j].slides]
        chosen = [*point.balance_rows, *laws, *point.loop_rows, *constrained]
        chosen += [*(slips + j for j in constrained), *range(placed, rates)]

        plain = [c for c in conditions if c.constraint is None]
        imposed = matrix_of([c.row for c in plain], count)
        turning = picking([i for i in freedom.turning if i not in pinned], count)
        anchors = sparse.vstack(
            [matrix_of([rows[j] for j in enforced if j not in places], count), self._props, turning]
        )
        if self._crank is not None and (moved := anchors @ self._crank.rates).any():
            k = int(np.argmax(np.abs(moved)))
            anchors = anchors - sparse.csr_array(moved[:, None] / moved[k]) @ sparse.csr_array(anchors)[[k]]
            anchors = anchors + picking([k], len(moved)).T @ picking([self._crank.node], count)
        shares = point.shares(enforced)
        linear = [
            anchors @ picking(program.positions, point.width),
            imposed @ picking(program.speeds, point.width),
            sparse.vstack([imposed, turning]) @ picking(program.accelerations, point.width),
            shares,
        ]
        before, after = (matrix_of([{}] * n, point.width) for n in (len(chosen), len(self._states)))
        self._linear = self._in_form(sparse.vstack([before, *linear, after], format="csr"))
        targets = [np.zeros(len(chosen)), anchors @ point.memory[program.positions], [c.value for c in plain]]
        self._targets = np.concatenate(targets)
        self._targets.resize(self._linear.shape[0], refcheck=False)
        self.imposed_speeds = self._targets[len(chosen) + anchors.shape[0] :][: len(plain)]
        """Those that were demanded come first. They may be changed in place."""
        between = matrix_of([{}] * sum(part.shape[0] for part in linear), end)
        last = picking([rates + k for k in self._states], end)
        self._chosen = sparse.vstack([picking(chosen, end), between, last], format="csr")

    def start(self, forward: Row | None = None) -> Floats:
        """Where the point is, or creeping `forward` if a law has no value or slope there, as power over speed."""
        start = np.concatenate([self._point.memory[self.cells], np.zeros(self._props.shape[0])])
        with np.errstate(all="ignore"):
            if forward and not self.at(start).is_finite():
                start[[len(self.loads) + i for i in forward]] += [CREEP * speed for speed in forward.values()]
        return start

    def prop_forces(self, unknowns: Floats) -> Floats:
        """On each coordinate."""
        forces: Floats = self._props.T @ unknowns[len(self.cells) :]
        return forces

    def inertia(self, rate: float) -> Matrix:
        """Each step starts from rest. The balances are the first equations, and the states' rates the last."""
        count, states, size = len(self._masses), len(self._states), self._size
        rows = np.concatenate([np.arange(count), np.arange(count), np.arange(size - states, size)])
        columns = np.concatenate([np.arange(2 * count), 3 * count + np.arange(states)])
        values = np.concatenate([rate**2 * self._masses, rate * self._masses, np.full(states, rate)])
        return self._entries(rows, columns, values)

    def is_far(self, step: Floats) -> bool:
        return bool(np.abs(step[: len(self._masses)]).max(initial=0.0) > 1)

    def has_run_away(self, unknowns: Floats) -> bool:
        count, sizes = len(self._masses), np.abs(unknowns)
        motions, states = sizes[: 2 * count], sizes[3 * count :][: len(self._states)]
        return bool(motions.max(initial=0.0) > _FARTHEST_MOTION or states.max(initial=0.0) > _LARGEST_STATE)

    def move(self, unknowns: Floats) -> None:
        point, memory = self._point, self._point.memory
        memory[self.cells] = unknowns[: len(self.cells)]
        speeds = np.abs(memory[point.program.speeds])
        # A shaft that stands must not take a direction from the rounding of the solution.
        memory[point.program.speeds[speeds < 1e-25 + 1e-16 * speeds.max(initial=0.0)]] = 0.0
        memory[point.deflection_cells] = point.deflections.values(memory) - self._relaxed
        memory[self._power_flags] = 0.0  # A gear with no load is driven forward, whatever was tried before.
        guess_switches(point.state)
        if self._is_forward:
            memory[self._power_flags] = 0.0

    @contextlib.contextmanager
    def driven_forward(self) -> Iterator[None]:
        """Gives every gear its forward efficiency, whichever way its power flows."""
        self._is_forward = True
        try:
            yield
        finally:
            self._is_forward = False

    def residuals(self, unknowns: Floats) -> Floats:
        """Move there, and evaluate without the slopes."""
        self.move(unknowns)
        point, memory = self._point, self._point.memory
        values = np.concatenate([functions.values(memory) for functions in self._functions])
        residuals: Floats = self._chosen @ values + self._linear @ memory[: point.width] - self._targets
        residuals += self._propping @ unknowns[len(self.cells) :]
        residuals[: len(self.loads)] += self.loads
        if self._crank is not None:
            node, _, load = self._crank
            residuals[node] += np.polyval(load, unknowns[len(self.loads) + node])
        return residuals

    def at(self, unknowns: Floats) -> Linearized:
        point, memory, program = self._point, self._point.memory, self._point.program
        residuals = self.residuals(unknowns)
        on_cells = self._chosen @ self._slopes_of(*self._functions) + self._linear
        stretching = self._slopes_of(point.deflections)
        with_springs = on_cells + on_cells[:, point.deflection_cells] @ stretching
        parts = [with_springs[:, self.cells], self._propping]
        slopes = np.hstack(parts) if self._is_full else sparse.hstack(parts, format="csr")
        if self._crank is not None:
            node, _, load = self._crank
            column = len(self.loads) + node
            slopes = slopes + self._entries([node], [column], [np.polyval(np.polyder(load), unknowns[column])])

        sizes = np.abs(memory[: point.width])
        for cells in (program.positions, program.speeds, program.accelerations, program.forces):
            sizes[cells] += 1e-3 * sizes[cells].max(initial=0.0) + 1e-6
        sizes[list(point.own_states)] += 1e-6
        sizes[point.deflection_cells] += abs(stretching) @ sizes
        props = abs(self._propping) @ np.abs(unknowns[len(self.cells) :])
        return Linearized(residuals, slopes, abs(on_cells) @ sizes + props)
