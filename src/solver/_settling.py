"""Brings a state to consistent modes at an event, carrying it through any jump on the way.

A jump is solved as a ramp so short that time stands still, with the ordinary equations. Losses,
slipping clutches and the energy accounts then need no rules of their own for impacts.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

import numpy as np

from .._errors import MachineError, listing
from .._types import Floats, Ints
from ..blocks._statement import Role
from ._closure import close_loops
from ._guards import slack, watch
from ._input_jumps import before_event, book_energies, check_positions, remember
from ._plan import Mode
from ._state import State
from ._switching import Search
from ._trial import SNAP_TIME, Jump
from .kernels._trials import IMPACT_TIME

_MOST_STAGES = 100
_HAIR = 1e-11


def settle(state: State, replan: bool = False) -> list[int]:
    """Returns the constraints that gave an impulse.

    A contact with a restitution e first stops the motion, and then gives back e² of the work that
    this took. Unlike a ratio of speeds, that never adds energy where a gear loses some on the way.
    """
    goals: dict[int, float] = {}
    kicked: dict[int, float] = {}  # With the slip at which each arrived.
    struck: dict[int, None] = {}
    owed: dict[int, float] = {}
    giving: dict[int, float] = {}
    before = before_event(state)
    for _ in range(_MOST_STAGES):
        jump = _search(state, goals, replan)
        if jump is None:
            if giving := {j: work for j, work in owed.items() if work > 0 and _touches(state, j, kicked[j])}:
                goals, owed = {j: -2 * kicked[j] for j in giving}, {}
                continue
            _balance_springs(state)
            state.keep_sizes()
            check_positions(state, before)
            book_energies(state, before)
            remember(state)
            return list(struck)
        kicked = {j: _slip(state, j) for j in jump.goals} | kicked
        struck |= dict.fromkeys(j for j in jump.goals if _carries_impulse(state, j))
        giving = {j: work for j, work in giving.items() if jump.goals.get(j)}
        complete, works = _carry(state, jump, giving)
        _heat_ratios(state, works)
        goals = {} if complete else dict(jump.goals)
        for j, work in works.items():
            if j not in giving:
                owed[j] = owed.get(j, 0.0) + work * state.model.restitution(j, state.memory) ** 2
            elif giving[j] + work > 1e-9 * giving[j]:
                giving[j] += work
            else:
                goals.pop(j, None)
    e = state.model.equations
    bodies = [e.owners[j] for j in kicked] or [e.names[i] for i in state.plan.massless]
    raise MachineError(
        f"The sudden motion of {listing(bodies)} does not come to an end. Give it an inertia or a damper."
    )


def _search(state: State, goals: dict[int, float], replan: bool) -> Jump | None:
    """A rebound that the machine cannot follow, as through a self-locking worm, does not happen."""
    if not any(goals.values()):
        return Search(state, goals).run(replan)
    before, speeds = state.discrete(), state.memory[state.program.speeds]
    with contextlib.suppress(MachineError):
        # With wide tolerances, a contact that stays where it is can pass for one that parts.
        if (jump := Search(state, goals).run(replan)) or state.engine.fields.leniency == 1:
            return jump
    state.restore(before)
    state.memory[state.program.speeds] = speeds
    return Search(state, {}).run(replan)


def _touches(state: State, j: int, arrival: float) -> bool:
    """Whether a contact that was struck has yet to part. It rebounds even if finite forces are about to part it."""
    slip = state.memory[state.program.contact_guards[j][0].value]
    return state.modes[j] is not Mode.OFF and bool(abs(slip) < abs(arrival))


def _carries_impulse(state: State, j: int) -> bool:
    """Not so one that only takes nodes without inertia along, while an impact goes on elsewhere."""
    program, memory = state.program, state.memory
    return bool(abs(memory[program.forces[j]]) * memory[program.gearing.of_constraints[j]] > 1e-14 * state.sizes[1])


def _slip(state: State, j: int) -> float:
    return float(state.memory[state.program.controls[j].offset])


def remove_drift(state: State) -> None:
    """Close the loops, and put massless nodes back where their springs balance. Only the rates of both are solved."""
    if state.program.closing:
        close_loops(state)
    _balance_springs(state)
    remember(state)


def _balance_springs(state: State) -> None:
    if (massless := state.massless) is None or not (imbalance := massless.elastic @ state.net_forces).any():
        return
    cells, rates = _positions(state)
    before = state.memory[rates]
    massless.kicks[: len(imbalance)] = -imbalance
    state.refresh()
    state.memory[cells] += state.memory[rates] - before
    massless.kicks[:] = 0.0
    state.refresh()


def _positions(state: State) -> tuple[Ints, Ints]:
    """The cells of the positions and deflections, and of their rates."""
    program = state.program
    springs = [k for k, own in enumerate(program.equations.states) if own.position is not None]
    cells = np.concatenate([program.positions, program.states[springs]])
    return cells, np.concatenate([program.speeds, program.rates[springs]])


def _carry(state: State, jump: Jump, owed: dict[int, float]) -> tuple[bool, dict[int, float]]:
    """Advance through the jump until a guard is violated, or a contact has given back what it `owed`.

    Returns whether the jump is complete, and the work that each kicked constraint took.
    """
    program, memory = state.program, state.memory
    offsets, kicks = ([getattr(program.controls[j], part) for j in jump.goals] for part in ("offset", "kick"))
    if jump.snaps:
        cells, rates = _positions(state)
    else:
        memory[program.sizes[0]] = state.sizes[0]  # What rounding leaves of the speeds is then no further impact.
        cells, rates = np.array([*program.speeds, *offsets]), np.array([*program.accelerations, *kicks])
    span = SNAP_TIME if jump.snaps else IMPACT_TIME
    start, change, powers = memory[cells], span * memory[rates], program.rates[len(program.states) :]
    stored, power = program.stored(memory), memory[powers]
    # The speeds of a snap are no real ones, and must not widen the tolerance within which a gap closes.
    gap_sizes = _gap_sizes(state) if jump.snaps else []
    calm = _unkicked(state) if jump.snaps else memory.copy()
    if jump.snaps:
        change -= span * calm[rates]
    memory[gap_sizes] = calm[gap_sizes]
    watch(state)

    def move(fraction: float) -> Floats:
        memory[cells] = start + fraction * change
        state.refresh()
        memory[gap_sizes] = calm[gap_sizes]
        return slack(state)

    impulses = {j: span * float(memory[program.forces[j]]) for j in jump.goals}
    slips = {j: (_slip(state, j), goal - _slip(state, j)) for j, goal in jump.goals.items()}
    fraction = _first_violation(np.maximum(slack(state), 0), move)
    for j, work in owed.items():
        linear, square = -impulses[j] * slips[j][0], -impulses[j] * slips[j][1] / 2
        if (
            linear + square > work
            and (paid := 2 * work / (linear + math.sqrt(linear**2 + 4 * square * work))) < fraction
        ):
            move(fraction := paid)
    works = fraction * span * ((power + memory[powers]) / 2 - (calm[powers] if jump.snaps else 0.0))
    memory[program.energies] += works
    if jump.snaps and state.massless is not None:
        _dissipate_rest(state, works, program.stored(memory) - stored)
        state.massless.kicks[:] = 0.0
        state.refresh()
    return fraction == 1.0, {
        j: impulses[j] * fraction * (start + fraction * rise / 2) for j, (start, rise) in slips.items()
    }


def _heat_ratios(state: State, works: dict[int, float]) -> None:
    """A constraint whose ratio has jumped slips until the speeds suit it, as a clutch would, and takes that heat.

    Where one shifts up while another shifts down, only the sum of their works has a meaning.
    """
    e, cells = state.model.equations, state.program.heat_cells
    shifted = {j: work for j, work in works.items() if e.constraints[j].role is Role.RIGID and e.owners[j] in cells}
    taking = {j: work for j, work in shifted.items() if work > 0} or shifted
    for j, work in taking.items():
        if work:
            state.memory[cells[e.owners[j]]] += sum(shifted.values()) * work / sum(taking.values())


def _first_violation(before: Floats, move: Callable[[float], Floats]) -> float:
    """The fraction of a jump just past which a guard is violated, or 1. Most guards are linear in it."""
    after = move(1.0)
    if not (violated := after < 0).any():
        return 1.0
    low = min(1.0, float(np.min(before[violated] / (before - after)[violated])) + _HAIR)
    if np.any(move(low)[violated] <= before[violated] / 2):
        return low
    high = 1.0
    while high - low > _HAIR:
        middle = (low + high) / 2
        low, high = (low, middle) if np.any(move(middle) < 0) else (middle, high)
    move(high)
    return high


def _gap_sizes(state: State) -> list[int]:
    """The cells with the sizes of the switches that read only deflections."""
    e = state.model.equations
    fixed = {*e.parameters, *(own.symbol for own in e.states if own.position is not None)}
    guards = zip(e.switches, state.program.switch_guards, strict=True)
    return [guard.size for switch, guard in guards if switch.argument.free_symbols <= fixed]


def _unkicked(state: State) -> Floats:
    """The memory without the snap. What would move anyway must not in a snap, since time stands still."""
    assert state.massless is not None
    kicks, kept = state.massless.kicks, state.massless.kicks.copy()
    kicks[:] = 0.0
    state.refresh()
    found, kicks[:] = state.memory.copy(), kept
    state.refresh()
    return found


def _dissipate_rest(state: State, work: Floats, stored: Floats) -> None:
    """A spring that snaps loses what a damper beside it would, however weak that damper is."""
    e = state.model.equations
    lost = (
        sum(value if key[1] == "supplied" else -value for key, value in zip(e.powers, work, strict=True)) - stored.sum()
    )
    shares = {block: abs(change) for block, change in zip(e.kinetic, stored, strict=True) if e.potential[block] != 0}
    for (block, account), cell in zip(e.powers, state.program.energies, strict=True):
        if account == "dissipated" and shares.get(block):
            state.memory[cell] += lost * shares[block] / sum(shares.values())
