"""A machine with its shafts taken as rigid, driven from one node: the ground of `reduce`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import networkx as nx

from ..._errors import MachineError, listing
from ...blocks._statement import Role
from ...graph._echelon import Echelon, Row
from ...graph._equations import LOADED, POWERED
from ...graph._layout import Layout
from ...solver._initial import assemble
from ...solver._plan import Mode
from ...solver._state import State
from ...solver._switching import Search, guess_switches
from ..simulation._settings import checked_settings
from ._own_states import settle_own_states
from ._setup import (
    States,
    Target,
    active_in,
    check_switches,
    checked_states,
    formulas_in,
    mean_model,
    settle_inputs,
    springs_of,
    stated_contacts,
)


class Motion(NamedTuple):
    """Speeds by coordinate. `held` are the springs and contacts that stay rigid, and `free` what else could move."""

    speeds: Row
    held: list[int]
    free: list[int]


class RigidMachine:
    """`settings` override inputs. `states` says of a clutch or a brake whether it is locked, slipping or released."""

    def __init__(
        self, layout: Layout, at: str, settings: Mapping[str, Any], states: States, speed: float = 0.0
    ) -> None:
        values, states = checked_settings(layout, settings, 1.0), checked_states(states)
        self._at, self.node = at, layout.node_of(at)
        self.model = mean_model(layout, formulas_in(values), probed=self.node)
        self.state = state = State(self.model)
        self.program, self.equations = self.model.program, self.model.equations
        settle_inputs(state, values)
        assemble(state, {})
        settle_own_states(state, values, states, Target(at, {self.node: 1.0}, speed))
        guess_switches(state)

        e = self.equations
        self.probe = len(e.constraints) - 1
        self.rows = self.model.speed_rows(state.memory)
        self.active = active_in(state)
        self.drives = [j for j, c in enumerate(e.constraints) if c.role is Role.DRIVE and self.active[j]]
        self.stated = stated_contacts(self.program, states)
        engaging = [j for j in self.program.contacts if self.laws(j).engages and self.active[j]]
        self.locked = [j for j in engaging if j not in self.stated]
        self.locked += [j for j, word in self.stated.items() if word == "locked"]
        self._springs = springs_of(self.model)

    def laws(self, j: int) -> Any:
        return self.equations.constraints[j].friction

    def unit_motion(self, sense: float) -> Motion:
        """How the machine moves while the node has the speed `sense`.

        Springs, locked contacts and bases are rigid, except those that would forbid that. Of those, the ones
        against the ground give way first.
        """
        e, blocks, target = self.equations, self.model.layout.blocks, {self.node: 1.0}
        bases = [j for j in self.drives if not blocks[e.owners[j]].prime_mover]
        optional = (j for j, c in enumerate(e.constraints) if c.role is Role.RIGID and c.when == 0)
        soft = [*self._springs, *self.locked, *bases, *(j for j in optional if j not in e.stiff_deflections)]
        while True:
            echelon: Echelon[int] = Echelon(tolerance=1e-9)
            for j in (*self.model.rigid, *soft):
                echelon.add(j, self.rows[j])
            if echelon.add(-1, target, value=sense):
                return Motion(echelon.solve(), soft, self._free(echelon))
            blockers = echelon.dependency(target) or {}
            yielding = {j for j in soft if j in blockers and self.stated.get(j) != "locked"}
            if not yielding:
                others = listing(e.owners[j] for j in blockers)
                raise MachineError(f"{self._at!r} cannot move as asked: it is held through {others}. Free one of them.")
            yielding = {j for j in yielding if len(self.rows[j]) == 1} or yielding
            soft = [j for j in soft if j not in yielding]

    def _free(self, echelon: Echelon[int]) -> list[int]:
        """The coordinates, joined to the node in any way, that can move while it stands still."""
        graph: nx.Graph[int] = nx.empty_graph(len(self.equations.motions))
        for j in (*self.model.rigid, *self._springs, *self.locked):
            nx.add_path(graph, self.rows[j])
        index = {motion.speed: i for i, motion in enumerate(self.equations.motions)}
        for forces in self.equations.block_forces.values():
            for i, force in forces.items():
                nx.add_star(graph, [i, *(index[s] for s in force.free_symbols if s in index and index[s] in forces)])
        joined = nx.node_connected_component(graph, self.node)
        basis = echelon.null_space(range(len(self.equations.motions)))
        return sorted(i for i in joined if basis[i])

    def solve(self, modes: Mapping[int, Mode], speeds: Row, loaded: bool, powered: bool) -> None:
        """Find the forces at these speeds. The node gets whatever force keeps its speed."""
        state, program, memory = self.state, self.program, self.state.memory
        memory[program.speeds] = [speeds.get(i, 0.0) for i in range(len(program.speeds))]
        for gate, value in ((LOADED, loaded), (POWERED, powered)):
            if gate in program.cell:
                memory[program.cell[gate]] = value
        held = dict.fromkeys([*self.model.rigid, self.probe], Mode.HELD)
        state.pin(dict.fromkeys(range(len(self.rows)), Mode.OFF) | held | dict(modes))
        driving = [j for j in (*self.drives, self.probe) if state.pinned[j] is Mode.HELD]
        offsets = [program.controls[j].offset for j in driving]
        memory[offsets] = 0.0
        memory[offsets] = program.speed_errors(memory)[driving]
        Search(state, {}).run()
        check_switches(state, "this speed")
