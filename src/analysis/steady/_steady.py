"""A machine in steady motion, with its shafts taken as rigid: the ground of `reduce` and the linear analyses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx

from ..._errors import MachineError, listing, suggestion, warn
from ..._formulas import Formula
from ..._laws import Use
from ...blocks._block import is_state_dependent
from ...blocks._statement import Role
from ...graph._echelon import Echelon, Row
from ...graph._equations import LOADED, POWERED
from ...graph._layout import Layout
from ...solver._initial import assemble
from ...solver._model import model_for
from ...solver._plan import Mode
from ...solver._program import Program
from ...solver._state import State
from ...solver._switching import Search, guess_switches
from ..simulation._settings import checked_settings

STATES = ("locked", "slipping", "released")


class Target(NamedTuple):
    """A combination of the speeds, and the value that it must have."""

    name: str
    row: Row
    value: float


class Motion(NamedTuple):
    """Speeds by coordinate. `held` are the springs and contacts that stay rigid, and `free` what else could move."""

    speeds: Row
    held: list[int]
    free: list[int]


def along(row: Row, speeds: Row) -> float:
    """A combination of speeds, and exactly zero where its terms cancel."""
    terms = [weight * speeds.get(i, 0.0) for i, weight in row.items()]
    return sum(terms) if abs(sum(terms)) > 1e-9 * sum(map(abs, terms)) else 0.0


def stated_contacts(program: Program, states: Mapping[str, str]) -> dict[int, str]:
    """The checked `states` by constraint."""
    e = program.equations
    contacts = {j: e.owners[j] for j in program.contacts if e.constraints[j].role is Role.CONTACT}
    for name, word in states.items():
        if name not in contacts.values():
            raise MachineError(f"{name!r} is not a block that can stick or slip. {suggestion(name, contacts.values())}")
        if word not in STATES:
            raise MachineError(f"The state of {name!r} cannot be {word!r}. Choose from {listing(STATES)}.")
    return {j: states[name] for j, name in contacts.items() if name in states}


def warn_of_time(state: State) -> None:
    """A Python function of time, unlike a law, does not tell where it settles."""
    formulas = {name: state.model.formulas[name][-1] for name in sorted(state.inputs.follows_formula)}
    if timed := [name for name, own in formulas.items() if isinstance(own, Formula) and "time" in own.arguments]:
        warn(
            f"The formula of time on {listing(timed)} is taken at time 0, since where it settles is not known. "
            "Give that input a value for this analysis, or use a law such as `md.ramp` or `md.table`."
        )


class Steady:
    """`settings` override inputs. `states` says of a clutch or a brake whether it is locked, slipping or released."""

    def __init__(self, layout: Layout, node: int, settings: Mapping[str, Any], states: Mapping[str, str]) -> None:
        values = checked_settings(layout, settings, 1.0)
        self.model = model_for(
            layout, tuple(item for item in values.items() if is_state_dependent(item[1])), steady=True, probed=node
        )
        self.state = state = State(self.model)
        self.program, self.equations = self.model.program, self.model.equations
        for name, value in values.items():
            state.inputs.set(state.memory, name, value, Use(name, None))
        state.inputs.check_complete()
        state.inputs.freeze(state.memory, state.engine)
        assemble(state, {})
        guess_switches(state)

        e = self.equations
        self.probe = len(e.constraints) - 1
        self.rows = self.model.speed_rows(state.memory)
        self.active = (self.program.whens(state.memory) > 0.5).tolist()
        self.drives = [j for j, c in enumerate(e.constraints) if c.role is Role.DRIVE and self.active[j]]
        self.stated = stated_contacts(self.program, states)
        engaging = [j for j in self.program.contacts if self.laws(j).engages and self.active[j]]
        self.locked = [j for j in engaging if j not in self.stated] + [
            j for j, word in self.stated.items() if word == "locked"
        ]
        self._springs = [j for j, k in e.stiff_deflections.items() if self.model.stiffnesses[k] > 0]

    def laws(self, j: int) -> Any:
        return self.equations.constraints[j].friction

    def motion(self, targets: Sequence[Target], held: Sequence[int] = ()) -> Motion:
        """Springs, locked contacts and the constraints `held` are rigid, except those that would forbid the targets.

        Of those, the ones against the ground give way first.
        """
        soft = [*self._springs, *self.locked, *held]
        while True:
            echelon: Echelon[int | str] = Echelon(tolerance=1e-9)
            for j in (*self.model.rigid, *soft):
                echelon.add(j, self.rows[j])
            blockers = self._meet(echelon, targets)
            if blockers is None:
                return Motion(echelon.solve(), soft, self._free(echelon, targets))
            name, keys = blockers
            yielding = {j for j in soft if j in keys and self.stated.get(j) != "locked"}
            if not yielding:
                others = [self.equations.owners[key] if isinstance(key, int) else key for key in keys]
                raise MachineError(
                    f"{name!r} cannot move as asked: it is held through {listing(others)}. Free one of them."
                )
            yielding = {j for j in yielding if len(self.rows[j]) == 1} or yielding
            soft = [j for j in soft if j not in yielding]

    @staticmethod
    def _meet(echelon: Echelon[Any], targets: Sequence[Target]) -> tuple[str, list[int | str]] | None:
        """Add the targets. Returns the first one that cannot be met, with the rows in its way."""
        values: dict[int | str, float] = {}
        for name, row, value in targets:
            if not echelon.add(name, row, value=value):
                weights = echelon.dependency(row) or {}
                if abs(sum(weight * values.get(key, 0.0) for key, weight in weights.items()) - value) > 1e-6 * abs(
                    value
                ):
                    return name, list(weights)
            values.setdefault(name, value)
        return None

    def _free(self, echelon: Echelon[Any], targets: Sequence[Target]) -> list[int]:
        """The coordinates, joined to the targets in any way, that can move while those stand still."""
        graph: nx.Graph[int] = nx.empty_graph(len(self.equations.motions))
        for j in (*self.model.rigid, *self._springs, *self.locked):
            nx.add_path(graph, self.rows[j])
        index = {motion.speed: i for i, motion in enumerate(self.equations.motions)}
        for forces in self.equations.block_forces.values():
            for i, force in forces.items():
                nx.add_star(graph, [i, *(index[s] for s in force.free_symbols if s in index and index[s] in forces)])
        joined = set().union(*(nx.node_connected_component(graph, i) for target in targets for i in target.row))
        basis = echelon.null_space(range(len(self.equations.motions)))
        return sorted(i for i in joined if basis[i])

    def solve(self, modes: Mapping[int, Mode], speeds: Row, loaded: bool, powered: bool) -> None:
        """Find the forces at these speeds. The probed node gets whatever force keeps its speed."""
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
        for switch, flag in zip(self.equations.switches, state.memory[program.flags], strict=True):
            if flag and switch.fatal:
                raise MachineError(f"At this speed, {switch.complaint}.")
