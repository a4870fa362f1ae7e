"""A machine with its shafts taken as rigid, driven from one node: the ground of `reduce`."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

from ..._errors import MachineError
from ...graph._echelon import Row
from ...graph._equations import LOADED, POWERED
from ...graph._layout import Layout
from ...graph._mobility import Mobility, Motion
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
    checked_states,
    formulas_in,
    locked_contacts,
    mean_model,
    settle_inputs,
    springs_of,
    stated_contacts,
)


class RigidMachine:
    """`settings` override inputs. `states` says of a clutch or a brake whether it is locked, slipping or released.

    The `exact` blocks keep their pose, where they would otherwise state their mean over a turn.
    """

    def __init__(
        self,
        layout: Layout,
        at: str,
        settings: Mapping[str, Any],
        states: States,
        speed: float = 0.0,
        exact: frozenset[str] = frozenset(),
    ) -> None:
        values, states = checked_settings(layout, settings, 1.0), checked_states(states)
        self._at, self.node = at, layout.node_of(at)
        self._build(layout, values, states, speed, exact)
        # The steady equations close each backlash. That of a spring which gives way has to be crossed first.
        e = self.equations
        if gapped := [j for j in springs_of(self.model) if e.owners[j] in e.averaged]:
            with contextlib.suppress(MachineError):
                held = self.unit_motion(1.0).held
                if flexing := {e.owners[j] for j in gapped} - {e.owners[j] for j in gapped if j in held}:
                    self._build(layout, values, states, speed, exact | flexing)

    def _build(
        self, layout: Layout, values: Mapping[str, Any], states: Mapping[str, str], speed: float, exact: frozenset[str]
    ) -> None:
        self.model = mean_model(layout, formulas_in(values), exact, probed=self.node)
        self.state = state = State(self.model)
        self.program, self.equations = self.model.program, self.model.equations
        settle_inputs(state, values)
        assemble(state, {})
        settle_own_states(state, values, states, Target(self._at, {self.node: 1.0}, speed))
        self.probe = len(self.equations.constraints) - 1
        self.stated = stated_contacts(self.program, states)
        mobility = self.find_mobility()
        self.soft = [*(j for j in mobility.firm if j in self.equations.contacts), *mobility.yielding]
        """What stays rigid as it is moved from the assembled pose, unless that would stop it. The firmest first."""

    def find_mobility(self) -> Mobility:
        """With the contacts that the present positions and speeds engage."""
        guess_switches(self.state)
        rows, active = self.model.speed_rows(self.state.memory), active_in(self.state)
        locked = locked_contacts(self.program, active, self.stated)
        return Mobility(self.equations, rows, active, springs_of(self.model), locked, self.stated)

    def unit_motion(self, sense: float) -> Motion:
        """How the machine moves in its present pose, while the node has the speed `sense`."""
        return self.find_mobility().driven(self._at, {self.node: 1.0}, sense)

    def set_motion(self, speeds: Row, loaded: bool) -> None:
        """With the motors idle, and the loads and active forces on or off."""
        program, memory = self.program, self.state.memory
        memory[program.speeds] = [speeds.get(i, 0.0) for i in range(len(program.speeds))]
        for gate, value in ((LOADED, loaded), (POWERED, False)):
            if gate in program.cell:
                memory[program.cell[gate]] = value
        guess_switches(self.state)

    def solve(self, modes: Mapping[int, Mode]) -> None:
        """Find the forces at the present speeds. The node gets whatever force keeps its speed."""
        state, program, memory, e = self.state, self.program, self.state.memory, self.equations
        held = dict.fromkeys([*e.rigid, self.probe], Mode.HELD)
        state.pin(dict.fromkeys(range(len(e.constraints)), Mode.OFF) | held | dict(modes))
        driving = [j for j in {*e.drives, self.probe} if state.pinned[j] is Mode.HELD]
        offsets = [program.controls[j].offset for j in driving]
        memory[offsets] = 0.0
        memory[offsets] = program.speed_errors(memory)[driving]
        Search(state, {}).run()
