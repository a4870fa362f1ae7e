"""Where a machine starts.

`initialize` takes the given values first, what is rigidly tied to them next, and the drawn pose or zero for the
rest. `resume` takes all from a snapshot. Every analysis starts from one of the two, or from a copy of that state.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._errors import MachineError, listing, warn
from .._formulas import partial
from .._types import Floats, Ints, Quantity
from .._units import to_si
from ..blocks._statement import Role
from ..graph._echelon import Echelon, Row
from ..graph._mobility import CANCELLED, joined
from ._closure import align, walk
from ._own_starts import start_states
from ._sharing import share_speeds
from ._snapshot import Snapshot, load_inputs, load_motion
from ._state import State
from ._switching import guess_switches

_DRIFT = 1e-6
"""A constraint that a snapshot misses by less than this part of its terms has only drifted in the earlier run."""
_SAME_VALUE = 1e-6
"""Two values that were typed for one shaft agree if they do so to this part."""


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
    start_states(state, given)
    guess_switches(state)
    state.model.check_loops(state.memory)
    if state.model.equations.starts:
        align(state)
    _place(state, given)
    start_states(state, given)
    if state.program.leaders:
        _locate_pieces(state)


def _locate_pieces(state: State) -> None:
    """On a boundary, start in the piece that follows it: at the end of the one before, zeros are rounded."""
    state.peek()
    values = (state.memory.item(guard.value) for guard in state.program.lookup_guards)
    pieces = (curve.locate(x if math.isfinite(x) else 0.0) for curve, x in zip(state.model.curves, values, strict=True))
    state.restore(state.discrete()._replace(pieces=tuple(pieces)))


def initialize(state: State, values: Mapping[str, float]) -> None:
    """`values` are those of some angles, speeds, twists or states, in SI."""
    program, given = state.program, given_cells(state, values, "{} cannot be given an initial value")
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
    if start_states(state, given):  # From a speed. A ratio or a prescribed speed may follow such a state in turn.
        _solve(state, program.speeds, conditions, "speeds")
    state.model.last_initialized = key, state.memory.copy(), state.discrete()


def resume(state: State, snapshot: Snapshot, horizon: float | None) -> None:
    """Go on from a snapshot of this machine, or of a variant of it. A prescribed motion is left for the run to impose.

    Where the variant's mechanisms or ratios differ, the shafts nearest to the motor stay as they were.
    """
    program, memory = state.program, state.memory
    load_inputs(state, snapshot, horizon)
    guess_switches(state)
    state.model.check_loops(memory)
    if state.model.equations.starts:
        align(state)
    load_motion(state, snapshot)
    _locate_pieces(state)
    guess_switches(state)
    _refit_positions(state)
    if kept := [j for j in program.misfits if j not in program.leaders]:
        memory[[program.misfits[j] for j in kept]] += program.position_errors(memory)[kept]
    _refit_speeds(state)


def _misses(state: State, conditions: Sequence[Condition], sizes: Floats) -> list[str]:
    return [c.name for c in conditions if abs(c.error) > _DRIFT * sum(abs(x) * sizes[i] for i, x in c.row.items())]


def _staying(coordinates: Iterable[int]) -> list[Condition]:
    return [Condition("", {i: 1.0}, 0.0, True) for i in coordinates]


def _refit_positions(state: State) -> None:
    """Close the loops, and put followers on their cams. Behind a gear, any angle is as good as another."""
    program, memory, springs = state.program, state.memory, Springs(state)
    offsets, before = program.position_errors(memory), springs.stretch(memory)
    offsets[[*program.closing, *program.leaders]] = 0.0

    def assembled() -> list[Condition]:
        guess_switches(state)
        return _constraints(state, program.position_errors(memory) - offsets, True, [Role.RIGID])

    # An angle grows without bound, but a mechanism repeats in it.
    if _misses(state, assembled(), np.minimum(np.abs(memory[program.positions]), 1.0)):
        _solve(state, program.positions, lambda: assembled() + _staying(range(len(program.positions))), "positions")
        memory[springs.cells] += springs.stretch(memory) - before


def _refit_speeds(state: State) -> None:
    program, memory, e = state.program, state.memory, state.model.equations

    def tied() -> list[Condition]:
        return _constraints(state, program.speed_errors(memory), False, [Role.RIGID])

    sizes = np.abs(memory[program.speeds]) + memory[program.sizes[0]] * memory[program.paces[:-1]]
    missed = _misses(state, tied(), sizes)
    mechanisms = {e.owners[j] for j in (*program.closing, *program.leaders)}
    if missed:
        _solve(state, program.speeds, lambda: tied() + _staying(range(len(program.speeds))), "speeds")
    if ratios := [name for name in missed if name not in mechanisms]:
        warn(
            f"The speeds in `initial` do not suit the ratio of {listing(ratios)}, so those on the far side from the "
            "motor were changed. Give initial='steady', or the speeds that you mean."
        )


class Springs:
    """Some deflections, or else all: their `cells`, and the `stretch` of the positions that each of them tracks."""

    def __init__(self, state: State, chosen: Sequence[int] | None = None) -> None:
        program, e = state.program, state.model.equations
        self.indices = [k for k, own in enumerate(e.states) if own.position is not None] if chosen is None else chosen
        self.cells = program.states[list(self.indices)]
        self._program, self._measures = program, [e.states[k].position for k in self.indices]
        self.stretch = program.interpreted(self._measures)

    @functools.cached_property
    def columns(self) -> list[list[int]]:
        """The coordinates that each joins."""
        index = {motion.position: i for i, motion in enumerate(self._program.equations.motions)}
        return [sorted(index[x] for x in measure.free_symbols if x in index) for measure in self._measures]

    @functools.cached_property
    def _slopes(self) -> Callable[[Floats], Floats]:
        motions, pairs = self._program.equations.motions, zip(self._measures, self.columns, strict=True)
        return self._program.interpreted([partial(x, motions[i].position) for x, own in pairs for i in own])

    def rows(self, memory: Floats) -> list[Row]:
        values = iter(self._slopes(memory).tolist())
        return [{i: next(values) for i in own} for own in self.columns]


def deflect(state: State, deflections: Floats) -> None:
    """Give all springs these deflections. Bodies on whose position a force depends are the last to be moved."""
    program, memory, springs = state.program, state.memory, Springs(state)
    wanted = springs.stretch(memory) + deflections - memory[springs.cells]
    order = sorted(range(len(program.positions)), key=lambda i: program.positions[i] not in program.read)

    def wishes() -> list[Condition]:
        errors = (springs.stretch(memory) - wanted).tolist()
        return [Condition("", *pair, True) for pair in zip(springs.rows(memory), errors, strict=True)] + _staying(order)

    adjust(state, wishes, positions=True)
    memory[springs.cells] = deflections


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


def given_cells(state: State, values: Mapping[str, Quantity], refusal: str) -> dict[int, tuple[str, float]]:
    """The name and the value of each position, speed or state that is given. `refusal` has a place for a name."""
    program, given = state.program, dict[int, tuple[str, float]]()
    settable = range(1, program.speed_cells.stop + len(program.states))
    states = {own.name: program.cell[own.symbol] for own in program.equations.states}
    for name, quantity in values.items():
        signal = program.equations.signal(name)
        value, cell = to_si(quantity, signal.unit, name), program.cell.get(signal.value, states.get(name, -1))
        if value == 0 and signal.value == 0:
            continue
        if cell not in settable:
            raise MachineError(
                f"{refusal.format(name)}, because it follows from other signals or is fixed to the ground. "
                "Give angles, positions, speeds, twists or the states of a block."
            )
        if not math.isclose(given.setdefault(cell, (name, value))[1], value, rel_tol=_SAME_VALUE):
            raise MachineError(f"{given[cell][0]} and {name} differ, but they are one shaft. Give only one.")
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
    if not program.position_drives and not program.leaders and given.keys() <= set(program.speeds.tolist()):
        return
    springs = Springs(state)
    cells, relaxed = springs.cells.tolist(), springs.stretch(memory)
    _solve(state, program.positions, placed, "positions")
    if given.keys() & cells or program.leaders:
        following = _following(state, springs.columns)
        pushrods = [len(own) > 1 and following.issuperset(own) for own in springs.columns]
        wanted = [
            given[cell][1] if cell in given else 0.0 if pushrod else x
            for cell, pushrod, x in zip(cells, pushrods, springs.stretch(memory) - relaxed, strict=True)
        ]
        order = sorted(range(len(cells)), key=lambda k: (cells[k] not in given, not pushrods[k]))
        count = len(given.keys() & cells)

        def deflected() -> list[Condition]:
            errors, rows = springs.stretch(memory) - relaxed - wanted, springs.rows(memory)
            wishes = [Condition("", rows[k], errors[k], True) for k in order]
            return placed() + wishes[:count] + _staying(program.leaders.values()) + wishes[count:]

        _solve(state, program.positions, deflected, "positions")
    for cell, deflection in zip(cells, springs.stretch(memory) - relaxed, strict=True):
        memory[cell] = given[cell][1] if cell in given else deflection


def _following(state: State, springs: Sequence[Sequence[int]]) -> set[int]:
    """The coordinates that followers move, rigidly or through `springs`, which lists those of each spring."""
    leaders, rows = state.program.leaders, state.model.speed_rows(state.memory)
    links = (*springs, *(rows[j] for j in state.model.equations.rigid if j not in leaders))
    return joined(links, (i for j, leader in leaders.items() for i in rows[j] if i != leader))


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
        echelon: Echelon[int] = Echelon(tolerance=CANCELLED)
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
