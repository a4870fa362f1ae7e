"""A machine at one point, with the mode of each constraint: what is linearized."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._types import Expr, Floats
from ...graph._contacts import Kind
from ...graph._echelon import Echelon, Row, curved
from ...graph._layout import Layout
from ...graph._mobility import CANCELLED, Mobility
from ...solver._initial import assemble
from ...solver._model import Model
from ...solver._plan import Mode, Plan
from ...solver._switching import guess_switches
from ._setup import STATES, active_in, formulas_in, mean_model, settle_inputs, springs_of
from ._slopes import InterpretedState, cell_count, functions_of
from ._sparse import Sparse, matrix_of


class Point:
    """The rows of `equations` are the constraints' rates, the balances, the contacts' laws and the loops."""

    def __init__(self, model: Model) -> None:
        self.model, self.layout, self.program = model, model.layout, model.program
        program, e = model.program, model.equations
        self.state = InterpretedState(model)
        self.memory = self.state.memory
        self.constraints, self.contacts, self.owners, self.names = e.constraints, e.contacts, e.owners, e.names
        self.width = cell_count(program)

        count, first_law = len(e.constraints), len(e.constraints) + len(e.motions)
        self.balance_rows = np.arange(count, first_law)
        self.law_rows = {j: first_law + k for k, j in enumerate(program.contacts)}
        self.loop_rows = list(range(first_law + len(program.contacts), len(program.rows)))
        self.equations = functions_of(program, program.rows)
        self.slips = functions_of(program, program.speed_rows)

        states = list(zip(program.states.tolist(), e.states, strict=True))
        self.own_states = {cell: state.name for cell, state in states if state.position is None}
        # A sampled state is steady where its ticks leave it as it is.
        steps = {x: (new - x) / clock.period for clock in e.clocks for x, new in clock.updates}
        rates = [e.rates[s.symbol] + steps.get(s.symbol, 0) for _, s in states if s.position is None]
        self.rates = functions_of(program, rates)
        self.deflection_cells = [cell for cell, state in states if state.position is not None]
        self.deflections = functions_of(program, [s.position for _, s in states if s.position is not None])

    @classmethod
    def assembled(cls, layout: Layout, settings: Mapping[str, Any]) -> Point:
        """The mean machine in its starting pose, with its inputs where they settle."""
        point = cls(mean_model(layout, formulas_in(settings)))
        settle_inputs(point.state, settings)
        assemble(point.state, {})
        guess_switches(point.state)
        return point

    def copy(self) -> Point:
        other = Point(self.model)
        other.memory[:] = self.memory
        other.state.restore(self.state.discrete())
        other.state.inputs.follows_formula = self.state.inputs.follows_formula
        return other

    @property
    def modes(self) -> tuple[Mode, ...]:
        return self.state.modes

    def set_modes(self, changes: Mapping[int, Mode]) -> None:
        self.state.restore(self.state.discrete().with_modes(dict(changes)))
        self.memory[[self.program.forces[j] for j, mode in changes.items() if mode is Mode.OFF]] = 0.0

    def sliding(self, j: int, slip: float) -> Mode:
        """The mode of a contact that slides with this slip: forward at zero, unless it blocks that way."""
        return Mode.BACKWARD if (-self.contacts[j].blocked_way or slip) < 0 else Mode.FORWARD

    def mobility(self, locked: Collection[int], stated: Mapping[int, str], flexing: Collection[int] = ()) -> Mobility:
        """In this pose. The springs that are `flexing` tie nothing."""
        springs = [j for j in springs_of(self.model) if j not in flexing]
        return Mobility(self.model.equations, self.rows(), self.active(), springs, locked, stated)

    def active(self) -> list[bool]:
        return active_in(self.state)

    def values(self, expressions: Iterable[Expr]) -> Floats:
        return functions_of(self.program, expressions).values(self.memory)

    def motors(self) -> list[str]:
        return self.model.equations.prime_movers

    def efforts(self, blocks: Iterable[str], memory: Floats | None = None) -> Row:
        """The net force of these blocks on each coordinate that they act on, here or in another `memory`."""
        forces = [item for name in blocks for item in self.model.equations.block_forces[name].items()]
        values = functions_of(self.program, (force for _, force in forces)).values
        efforts: Row = {}
        for (i, _), value in zip(forces, values(self.memory if memory is None else memory).tolist(), strict=True):
            efforts[i] = efforts.get(i, 0.0) + value
        return efforts

    def is_controlled(self) -> bool:
        """Whether a block without ports, such as a controller, has states."""
        return any(not self.layout.blocks[name.rpartition(".")[0]].ports for name in self.own_states.values())

    def rows(self) -> list[Row]:
        """Each constraint's weights on the speeds, less those that are rounding, as in a link that lies flat."""
        rows = self.model.speed_rows(self.memory)
        floors = [1e-13 * max(map(abs, row.values()), default=0.0) for row in rows]
        kept = [{i: x for i, x in row.items() if abs(x) > floor} for row, floor in zip(rows, floors, strict=True)]
        loops = curved({j: kept[j] for j in self.program.closing})
        return [loops.get(j, row) for j, row in enumerate(kept)]

    def mass_matrix(self, slopes: Sparse) -> Sparse:
        return -slopes[self.balance_rows][:, self.program.accelerations]

    def signal(self, name: str) -> float:
        return float(self.program.signal(name)(self.memory)[0])

    def contact_states(self) -> dict[str, str]:
        """Of each block that can stick or slip. One with several contacts has the firmest of their states."""
        active, ranks = self.active(), dict[str, int]()
        for j, contact in self.contacts.items():
            mode = self.modes[j]
            rank = 0 if mode is Mode.HELD or mode.at_limit else 1 if mode.slides and active[j] else 2
            is_absent = contact.kind is Kind.FRICTION and rank == 2 and not active[j]
            if contact.kind is not Kind.MESH_LOSS and not is_absent:
                ranks[contact.owner] = min(rank, ranks.get(contact.owner, 2))
        return {name: STATES[rank] for name, rank in ranks.items()}

    def sliding_meshes(self) -> list[int]:
        """The losses of transmissions that act here."""
        return [j for j, contact in self.contacts.items() if contact.kind is Kind.MESH_LOSS and self.modes[j].slides]

    def power_switches(self, meshes: Sequence[int]) -> list[int]:
        """Those that say which way power flows through these meshes. They are off while it flows forward."""
        return [k for j in meshes for k in self.contacts[j].power_switches]

    def unloaded_meshes(self, tolerance: float) -> set[int]:
        """Those whose laws give no force here, as a part of the largest force."""
        meshes = self.sliding_meshes()
        losses = self.values(self.contacts[j].laws.sliding for j in meshes)
        noise = 1e-12 + tolerance * np.abs(self.memory[self.program.forces]).max(initial=0.0)
        return {j for j, loss in zip(meshes, losses, strict=True) if abs(loss) <= noise}

    def enforced(self, rows: Sequence[Row]) -> list[int]:
        """The constraints that hold, less those that repeat stronger ones."""
        echelon: Echelon[int] = Echelon(tolerance=CANCELLED)
        held = sorted(self._held(), key=lambda j: self.constraints[j].role)
        return [j for j in held if echelon.add(j, rows[j], lambda i, size: (size, i))]

    def shares(self, enforced: Sequence[int]) -> Sparse:
        """Rows on the cells that split a load between constraints that repeat each other, as in a run."""
        if len(enforced) == len(self._held()):
            return matrix_of([], self.width)
        program = self.program
        held = [j for j in self._held() if j in self.contacts]
        values = self.values(self.contacts[j].softness() for j in held)
        softness = dict(zip(program.forces[held].tolist(), values.tolist(), strict=True))
        shares = Plan(program, self.modes, self.memory).shares
        return matrix_of([{c: x * softness.get(c, 1.0) for c, x in row.items()} for row in shares], self.width)

    def _held(self) -> list[int]:
        return [j for j, mode in enumerate(self.modes) if mode is Mode.HELD]

    def overloads(self, noise: float) -> dict[int, tuple[float, float]]:
        """The contacts that are held with a force beyond their limit, each with that force and that limit."""
        found = {}
        for j, contact in self.contacts.items():
            force = self.memory.item(self.program.forces[j])
            if self.modes[j] is Mode.HELD and (limit := contact.limit(force)) is not None:
                (most,) = self.values([limit]).tolist()
                if abs(force) > abs(most) + noise:
                    found[j] = force, most
        return found
