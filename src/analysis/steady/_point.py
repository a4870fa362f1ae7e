"""A machine at one point, with the mode of each constraint: what is linearized."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import MachineError
from ..._types import Expr, Floats
from ...blocks._statement import Friction, Role
from ...graph._echelon import Echelon, Row, curved
from ...graph._layout import Layout
from ...solver._initial import assemble
from ...solver._model import Model
from ...solver._plan import Mode, Plan
from ...solver._switching import guess_switches
from ._setup import STATES, active_in, formulas_in, mean_model, settle_inputs
from ._slopes import InterpretedState, cell_count, functions_of
from ._sparse import Sparse, matrix_of


class Point:
    """The rows of `equations` are the constraints' rates, the balances, the contacts' laws and the loops."""

    def __init__(self, model: Model) -> None:
        self.model, self.layout, self.program = model, model.layout, model.program
        program, e = model.program, model.equations
        if e.clocks:
            raise MachineError(
                "A sampled block has no continuous linear model. Use its continuous form, with no `period`."
            )
        self.state = InterpretedState(model)
        self.memory = self.state.memory
        self.constraints, self.owners, self.names = e.constraints, e.owners, e.names
        self.width = cell_count(program)

        count, first_law = len(e.constraints), len(e.constraints) + len(e.motions)
        self.balance_rows = np.arange(count, first_law)
        self.law_rows = {j: first_law + k for k, j in enumerate(program.contacts)}
        self.loop_rows = list(range(first_law + len(program.contacts), len(program.rows)))
        self.equations = functions_of(program, program.rows)
        self.slips = functions_of(program, program.speed_rows)

        states = list(zip(program.states.tolist(), e.states, strict=True))
        self.own_states = {cell: state.name for cell, state in states if state.position is None}
        self.rates = functions_of(program, [e.rates[s.symbol] for _, s in states if s.position is None])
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

    def laws(self, j: int) -> Friction:
        laws = self.constraints[j].friction
        assert laws is not None
        return laws

    def is_one_way(self, j: int) -> bool:
        return j not in self.program.two_way

    def sliding(self, j: int, slip: float) -> Mode:
        """The mode of a contact that slides with this slip: forward at zero, unless it blocks that way."""
        laws = self.laws(j)
        return Mode.BACKWARD if laws.upper is None or (slip < 0 and laws.lower is not None) else Mode.FORWARD

    def active(self) -> list[bool]:
        return active_in(self.state)

    def values(self, expressions: Iterable[Expr]) -> Floats:
        return functions_of(self.program, expressions).values(self.memory)

    def motor_power(self) -> float | None:
        """What the prime movers give to their shafts, if there are any."""
        e, motors = self.model.equations, self.motors()
        powers = (force * e.motions[i].speed for name in motors for i, force in e.block_forces[name].items())
        return float(self.values(powers).sum()) if motors else None

    def motors(self) -> list[str]:
        return [name for name, block in self.layout.blocks.items() if block.prime_mover]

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
        for j in self.program.contacts:
            if self.constraints[j].role is Role.CONTACT:
                mode = self.modes[j]
                rank = 0 if mode is Mode.HELD or mode.at_limit else 1 if mode.slides and active[j] else 2
                if rank < 2 or self.laws(j).engages or self.laws(j).upper is None or active[j]:
                    ranks[self.owners[j]] = min(rank, ranks.get(self.owners[j], 2))
        return {name: STATES[rank] for name, rank in ranks.items()}

    def sliding_meshes(self) -> list[int]:
        """The losses of transmissions that act here."""
        return [j for j in self.program.contacts if self.constraints[j].role is Role.MESH_LOSS and self.modes[j].slides]

    def power_switches(self, meshes: Sequence[int]) -> list[int]:
        """Those that say which way power flows through these meshes. They are off while it flows forward."""
        read = set().union(*(self.laws(j).sliding.free_symbols for j in meshes))
        forces = {constraint.force for constraint in self.constraints} if meshes else set()
        switches = enumerate(self.model.equations.switches)
        return [k for k, switch in switches if switch.flag in read and switch.argument.free_symbols & forces]

    def unloaded_meshes(self, tolerance: float) -> set[int]:
        """Those whose laws give no force here, as a part of the largest force."""
        meshes = self.sliding_meshes()
        losses = self.values(self.laws(j).sliding for j in meshes)
        noise = 1e-12 + tolerance * np.abs(self.memory[self.program.forces]).max(initial=0.0)
        return {j for j, loss in zip(meshes, losses, strict=True) if abs(loss) <= noise}

    def enforced(self, rows: Sequence[Row]) -> list[int]:
        """The constraints that hold, less those that repeat stronger ones."""
        echelon: Echelon[int] = Echelon(tolerance=1e-9)
        held = sorted(self._held(), key=lambda j: self.constraints[j].role)
        return [j for j in held if echelon.add(j, rows[j], lambda i, size: (size, i))]

    def shares(self, enforced: Sequence[int]) -> Sparse:
        """Rows on the cells that split a load between constraints that repeat each other, as in a run."""
        if len(enforced) == len(self._held()):
            return matrix_of([], self.width)
        program = self.program
        contacts = [j for j in self._held() if self.constraints[j].role is Role.CONTACT]
        softness = {int(program.forces[j]): self._softness(j) for j in contacts}
        shares = Plan(program, self.modes, self.memory).shares
        return matrix_of([{c: x * softness.get(c, 1.0) for c, x in row.items()} for row in shares], self.width)

    def _held(self) -> list[int]:
        return [j for j, mode in enumerate(self.modes) if mode is Mode.HELD]

    def _softness(self, j: int) -> float:
        if self.is_one_way(j):
            return 1e-9
        limits = self.values([self.laws(j).upper, self.laws(j).lower])
        return 1 / (abs(limits.item(0) - limits.item(1)) + 1e-12)
