"""The state at time 0: given values first, what is rigidly tied to them next, and zero for the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from .._errors import MachineError, listing
from .._types import Floats, Ints, Quantity
from .._units import to_si
from ..blocks._statement import Role
from ..graph._echelon import Echelon, Row
from ._closure import align, walk
from ._sharing import share_speeds
from ._state import State
from ._switching import guess_switches


class Condition(NamedTuple):
    """One equation on the coordinates. An `optional` one gives way to those before it."""

    name: str
    row: Row
    error: float
    optional: bool = False


def assemble(state: State, given: Mapping[int, tuple[str, float]]) -> None:
    """Set all but the speeds. `given` has the name and the value of some cells."""
    for cell in given.keys() & set(state.program.states.tolist()):
        state.memory[cell] = given[cell][1]
    guess_switches(state)
    state.model.check_loops(state.memory)
    if state.model.equations.starts:
        align(state)
    _place(state, given)
    if state.program.leaders:
        # On a boundary, start in the piece that follows it: at the end of the one before, zeros are rounded.
        state.peek()
        values = (state.memory.item(guard.value) for guard in state.program.lookup_guards)
        pieces = (
            curve.locate(x if math.isfinite(x) else 0.0) for curve, x in zip(state.model.curves, values, strict=True)
        )
        state.restore(state.discrete()._replace(pieces=tuple(pieces)))


def initialize(state: State, initial: Mapping[str, Quantity]) -> None:
    program, given = state.program, _given_cells(state, initial)
    key = state.memory.tobytes(), state.discrete(), given
    if (last := state.model.last_initialized) is not None and last[0] == key:
        state.memory[:] = last[1]
        return state.restore(last[2])
    assemble(state, given)
    guess_switches(state)

    def conditions() -> list[Condition]:
        return _constraints(state, program.speed_errors(state.memory), False) + _given(state, given, program.speeds)

    _solve(state, program.speeds, conditions, "speeds")
    if any(len(equation.entries) > 2 for equation in program.speed_equations):
        share_speeds(state, [condition.row for condition in conditions()], _braked(state))
    state.model.last_initialized = key, state.memory.copy(), state.discrete()


def adjust(state: State, wishes: Callable[[], list[Condition]], positions: bool) -> None:
    """Change the positions, or else the speeds, to meet the constraints and then the `wishes`."""
    program = state.program
    cells, errors = (
        (program.positions, program.position_errors) if positions else (program.speeds, program.speed_errors)
    )

    def conditions() -> list[Condition]:
        if positions and state.model.curves:
            guess_switches(state)
        return _constraints(state, errors(state.memory), positions) + wishes()

    _solve(state, cells, conditions, "positions" if positions else "speeds")


def _given_cells(state: State, initial: Mapping[str, Quantity]) -> dict[int, tuple[str, float]]:
    program = state.program
    if not isinstance(initial, Mapping):
        raise MachineError(f"`initial` cannot be {initial!r}. Give a dictionary, such as {{'motor.speed': 10}}.")
    settable = range(1, program.speed_cells.stop + len(program.states))
    given: dict[int, tuple[str, float]] = {}
    for name, quantity in initial.items():
        signal = program.equations.signal(name)
        value, cell = to_si(quantity, signal.unit, f"The initial {name}"), program.cell.get(signal.value)
        if value == 0 and signal.value == 0:
            continue
        if cell is None or cell not in settable:
            raise MachineError(
                f"{name} cannot be given an initial value, because it follows from others or is fixed to the ground. "
                "Give angles, positions, speeds, twists or the states of a block."
            )
        if cell in given and abs(given[cell][1] - value) > 1e-6 * abs(value):
            raise MachineError(
                f"The initial {given[cell][0]} and {name} differ, but they are one shaft. Give only one."
            )
        given[cell] = name, value
    return given


def _constraints(
    state: State,
    errors: Floats,
    positions: bool,
    roles: Sequence[Role] = (Role.RIGID, Role.DRIVE),
    without: Container[int] = (),
) -> list[Condition]:
    """A prescribed motion that contradicts another is left for the plan to report."""
    e, rows = state.model.equations, state.model.speed_rows(state.memory)
    active = state.program.whens(state.memory) > 0.5
    return [
        Condition(e.owners[j], rows[j], errors[j], optional=role is Role.DRIVE)
        for role in roles
        for j, constraint in enumerate(e.constraints)
        if constraint.role is role
        and active[j]
        and j not in without
        and not (positions and constraint.position is None)
    ]


def _given(state: State, given: Mapping[int, tuple[str, float]], cells: Ints) -> list[Condition]:
    return [
        Condition(given[cell][0], {i: 1.0}, state.memory[cell] - given[cell][1])
        for i, cell in enumerate(cells.tolist())
        if cell in given
    ]


def _place(state: State, given: Mapping[int, tuple[str, float]]) -> None:
    """Set the positions and the deflections. Springs are relaxed where no position is given."""
    program, memory, e = state.program, state.memory, state.model.equations

    def assembled() -> list[Condition]:
        return _constraints(state, program.position_errors(memory), True, [Role.RIGID], without=program.leaders)

    def placed() -> list[Condition]:
        if e.lookups:
            guess_switches(state)
        return _constraints(state, program.position_errors(memory), True) + _given(state, given, program.positions)

    if program.position_errors(memory).any():
        _solve(state, program.positions, assembled, "positions")
    springs = {int(cell): s for cell, s in zip(program.states, e.states, strict=True) if s.position is not None}
    if not program.position_drives and not program.leaders and given.keys() <= set(program.speeds.tolist()):
        return
    measure = program.interpreted([spring.position for spring in springs.values()])
    relaxed = measure(memory)
    _solve(state, program.positions, placed, "positions")
    if given.keys() & springs.keys() or program.leaders:
        index = {motion.position: i for i, motion in enumerate(e.motions)}
        columns = [sorted(index[x] for x in s.position.free_symbols if x in index) for s in springs.values()]
        following = _following(state, columns)
        pushrods = [len(own) > 1 and following.issuperset(own) for own in columns]
        wanted = [
            given[cell][1] if cell in given else 0.0 if pushrod else x
            for cell, pushrod, x in zip(springs, pushrods, measure(memory) - relaxed, strict=True)
        ]
        slopes = [
            program.interpreted([spring.position.diff(e.motions[i].position) for i in own])
            for spring, own in zip(springs.values(), columns, strict=True)
        ]

        def deflected() -> list[Condition]:
            errors = measure(memory) - relaxed - wanted
            is_given = [cell in given for cell in springs]
            order = sorted(range(len(springs)), key=lambda k: (not is_given[k], not pushrods[k]))
            rows = [dict(zip(columns[k], slopes[k](memory).tolist(), strict=True)) for k in order]
            wishes = [Condition("", row, errors[k], True) for k, row in zip(order, rows, strict=True)]
            count = len(given.keys() & springs.keys())
            stay = [Condition("", {leader: 1.0}, 0.0, True) for leader in program.leaders.values()]
            return placed() + wishes[:count] + stay + wishes[count:]

        _solve(state, program.positions, deflected, "positions")
    for cell, deflection in zip(springs, measure(memory) - relaxed, strict=True):
        memory[cell] = given[cell][1] if cell in given else deflection


def _following(state: State, springs: Sequence[Sequence[int]]) -> set[int]:
    """The coordinates that followers move, rigidly or through `springs`, which lists those of each spring."""
    leaders, rows = state.program.leaders, state.model.speed_rows(state.memory)
    graph: nx.Graph[int] = nx.empty_graph(len(state.program.positions))
    for joined in (*springs, *(rows[j] for j in state.model.rigid if j not in leaders)):
        nx.add_path(graph, joined)
    followers = (i for j, leader in leaders.items() for i in rows[j] if i != leader)
    return set().union(*(nx.node_connected_component(graph, i) for i in followers))


def _braked(state: State) -> set[int]:
    rows, active = state.model.speed_rows(state.memory), state.program.whens(state.memory) > 0.5
    return {i for j in state.program.contacts if active[j] and len(rows[j]) == 1 for i in rows[j]}


def _solve(state: State, cells: Ints, conditions: Callable[[], Sequence[Condition]], what: str) -> None:
    """Newton's method. Where there is a choice, shafts with a brake or a friction stay as they are."""
    if state.program.closing and what == "positions" and not walk(state, lambda: [c[1:3] for c in conditions()]):
        missed = max(conditions(), key=lambda condition: abs(condition.error))
        raise MachineError(
            f"The initial position that {missed.name!r} gives is out of a linkage's reach, by about "
            f"{abs(missed.error):.2g}. Give one in the range that md.reach gives."
        )
    memory, braked = state.memory, _braked(state)
    leading = set(state.program.leaders.values())
    for _ in range(50):
        present = conditions()
        if not any(condition.error for condition in present):
            return
        echelon: Echelon[int] = Echelon(tolerance=1e-9)
        kept = [
            echelon.add(k, c.row, lambda i, size: (i not in leading, i not in braked, i), -c.error)
            for k, c in enumerate(present)
        ]
        step = echelon.solve()
        memory[cells[list(step)]] += list(step.values())
        if all(abs(change) <= 1e-13 * (1 + abs(memory[cells[i]])) for i, change in step.items()):
            break
    for condition, independent in zip(conditions(), kept, strict=True):
        size = sum(abs(weight * memory[cells[i]]) for i, weight in condition.row.items())
        if not condition.optional and not abs(condition.error) <= 1e-6 * size + 1e-12:
            others = [] if independent else [present[k].name for k in echelon.dependency(condition.row) or {}]
            raise MachineError(
                f"The initial {what} disagree: {condition.name!r} cannot be met"
                + (f" together with {listing(others)}" if others else "")
                + ". Give one value for each rigid group of shafts, and none where the motion is prescribed."
            )
