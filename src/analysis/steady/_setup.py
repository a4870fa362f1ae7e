"""What every steady analysis starts from: its equations, its settled inputs, and the states of its contacts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ..._errors import MachineError, listing, suggestion, warn
from ..._formulas import Formula
from ..._laws import Use
from ...blocks._block import is_state_dependent
from ...graph._contacts import Kind
from ...graph._echelon import Row
from ...graph._layout import Layout
from ...solver._model import Model, model_for
from ...solver._program import Program
from ...solver._state import State

States: TypeAlias = Mapping[str, str] | None
STATES = ("locked", "slipping", "released")


class Target(NamedTuple):
    """A combination of the speeds, and the value that it must have."""

    name: str
    row: Row
    value: float


def stated_contacts(program: Program, states: Mapping[str, str]) -> dict[int, str]:
    """The checked `states` by constraint."""
    contacts = {j: own.owner for j, own in program.equations.contacts.items() if own.kind is not Kind.MESH_LOSS}
    for name, word in states.items():
        if name not in contacts.values():
            raise MachineError(f"{name!r} is not a block that can stick or slip. {suggestion(name, contacts.values())}")
        if word not in STATES:
            raise MachineError(f"The state of {name!r} cannot be {word!r}. Choose from {listing(STATES)}.")
    return {j: states[name] for j, name in contacts.items() if name in states}


def locked_contacts(program: Program, active: Sequence[bool], stated: Mapping[int, str]) -> list[int]:
    """Those that a steady motion starts with as locked: as they are `stated`, or else if they are engaged."""
    contacts = program.equations.contacts.items()
    return [j for j, own in contacts if (stated[j] == "locked" if j in stated else own.laws.engages and active[j])]


def warn_of_time(state: State) -> None:
    """A Python function of time, unlike a law, does not tell where it settles."""
    formulas = {name: state.model.formulas[name][-1] for name in sorted(state.inputs.follows_formula)}
    if timed := [name for name, own in formulas.items() if isinstance(own, Formula) and "time" in own.arguments]:
        warn(
            f"The formula of time on {listing(timed)} is taken at time 0, since where it settles is not known. "
            "Give that input a value for this analysis, or use a law such as `md.ramp` or `md.table`."
        )


def checked_states(states: States) -> Mapping[str, str]:
    if not isinstance(states, Mapping | None):
        raise MachineError(f"`states` cannot be {states!r}. Give a dictionary, such as {{'clutch': 'slipping'}}.")
    return states or {}


def formulas_in(settings: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """The settings that change the equations."""
    return tuple(item for item in settings.items() if is_state_dependent(item[1]))


def mean_model(
    layout: Layout,
    formulas: tuple[tuple[str, Any], ...] = (),
    exact: frozenset[str] = frozenset(),
    turning: frozenset[str] = frozenset(),
    probed: int | None = None,
) -> Model:
    """The steady equations. Models are cached by how they are asked for, so this is the one way to ask."""
    return model_for(layout, formulas, True, exact, turning, probed)


def settle_inputs(state: State, settings: Mapping[str, Any]) -> None:
    """Hold each input where its law settles: that of the checked `settings`, or else the block's own."""
    for name, value in settings.items():
        state.inputs.set(state.memory, name, value, Use(name, None))
    state.inputs.check_complete()
    state.inputs.freeze(state.memory, state.engine)


def springs_of(model: Model) -> list[int]:
    """The constraints that would make a spring rigid, less those of springs with no stiffness."""
    return [j for j, k in model.equations.stiff_deflections.items() if model.stiffnesses[k] > 0]


def active_in(state: State) -> list[bool]:
    """Whether each constraint acts at all."""
    active: list[bool] = (state.program.whens(state.memory) > 0.5).tolist()
    return active


def check_switches(state: State, where: str) -> None:
    """Raise the complaint of a block that is beyond what it can do."""
    for switch, flag in zip(state.model.equations.switches, state.memory[state.program.flags], strict=True):
        if flag and switch.fatal:
            raise MachineError(f"At {where}, {switch.complaint}.")


def complaints_in(state: State) -> list[str]:
    """Those that a run would warn of in this state."""
    e, flags = state.model.equations, state.memory[state.program.flags]
    raised = [(owner, x) for owner, x, flag in zip(e.switch_owners, e.switches, flags, strict=True) if flag]
    return [f"In block {owner!r}, {switch.complaint}." for owner, switch in raised if switch.complaint]
