"""Sorts a machine's motions into those that are imposed, those that can turn on and on, and those that must rest."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._errors import MachineError, listing
from ..._types import Expr, Floats
from ...graph._echelon import Row
from ...graph._mobility import CANCELLED, Ties, along, sound_pivot, through
from ...solver._cells import symbols_in
from ._point import Point
from ._setup import Target
from ._slopes import functions_of
from ._sparse import rows_of


class Demands(NamedTuple):
    """The speeds that are asked for, the combinations of positions to keep as they are, and the contacts' states.

    The springs that are `flexing` stretch to and fro as a mechanism turns, and so hold nothing still.
    """

    speeds: Sequence[Target]
    poses: Sequence[Row]
    stated: Mapping[int, str]
    flexing: Collection[int] = ()


class Condition(NamedTuple):
    """On the speeds: that of a `constraint`, or else that `row` has the `value`."""

    row: Row
    value: float = 0.0
    constraint: int | None = None


@dataclass
class Freedom:
    """The `conditions` fix all speeds but those of the `turning` coordinates, which are 0 in `speeds`.

    `held` are the constraints that hold, and `propped` the rows that an outside force must keep in
    place. `basis` gives each coordinate from those that could turn if the motors let them.
    """

    speeds: Row
    conditions: list[Condition]
    turning: list[int]
    held: list[int]
    propped: list[Row]
    basis: dict[int, Row]

    def can_turn(self, row: Row) -> bool:
        return bool(through(row, self.basis))


def freedom_of(point: Point, demands: Demands, locked: Collection[int], ties: Sequence[Row]) -> Freedom:
    """Springs, `ties` and `locked` contacts stand still, except those that the imposed speeds leave no way to."""
    e, mobility = point.model.equations, point.mobility(locked, demands.stated, demands.flexing)
    rows, firm, drives, soft = mobility.rows, mobility.firm, mobility.drives, mobility.soft
    prescribed = (-point.slips.values(_at_rest(point))).tolist()
    wanted = [
        *(Condition(rows[j], 0.0, j) for j in firm),
        *(Condition(row, value) for _, row, value in demands.speeds),
        *(Condition(rows[j], prescribed[j], j) for j in drives),
        *(Condition(rows[j], 0.0, j) for j in soft),
        *map(Condition, (*demands.poses, *ties)),
    ]
    echelon = Ties()
    conditions = [c for k, c in enumerate(wanted) if echelon.add(k, c.row, sound_pivot(c.row), c.value)]
    speeds = echelon.solve()

    owners = [*(e.owners[j] for j in firm), *(target.name for target in demands.speeds), *(e.owners[j] for j in drives)]
    for k, name in enumerate(owners[len(firm) :], start=len(firm)):
        row, value, j = wanted[k]
        if abs(along(row, speeds) - value) > 1e-6 * abs(value):
            others = [owners[key] for key in echelon.dependency(row) or {}]
            if j is None or not {target.name for target in demands.speeds} & set(others):
                raise MachineError(
                    f"{name!r} cannot move as asked: it is held through {listing(others or ['ground'])}. "
                    "Free one of them."
                )

    still = [j for j in soft if not along(rows[j], speeds)]
    held = [*firm, *drives, *(j for j in still if j in locked)]
    resting = [row for row in ties if not along(row, speeds)]
    bases = [j for j in mobility.bases if not along(rows[j], speeds)]
    poses = [row for row in demands.poses if not along(row, speeds)]
    basis = Ties([*(rows[j] for j in (*firm, *bases, *still)), *poses, *resting]).null_space(range(len(e.motions)))

    supports = Ties([rows[j] for j in held])
    propped = supports.extend(demands.poses)
    supports.extend([rows[j] for j in still if j not in locked])
    propped += supports.extend([row for _, row, value in demands.speeds if value])
    supports.extend(resting)
    propped += supports.extend([row for _, row, value in demands.speeds if not value])
    return Freedom(speeds, conditions, echelon.free(range(len(e.motions))), held, propped, basis)


def forward_motion(point: Point, freedom: Freedom, locked: Collection[int]) -> Row:
    """The speeds of the machine as it just turns forward, or the way that it is made to, were nothing to hold it."""
    commands = [(row, value) for row, value, _ in freedom.conditions if value]
    return point.mobility(locked, {}).forward(commands, starting_efforts(point))


def starting_efforts(point: Point, afresh: bool = False) -> Row:
    """What the drives exert at rest; `afresh`, with their own states as they start too.

    Without motors, any block that supplies power is a drive.
    """
    drives = point.motors() or [block for block, account in point.model.equations.powers if account == "supplied"]
    memory, own = _at_rest(point), list(point.own_states if afresh else ())
    memory[own] = point.model.memory[own]
    return point.efforts(drives, memory)


def position_ties(point: Point) -> list[Row]:
    """The combinations of positions on which some force or rate depends, so that they cannot change steadily.

    Where an expression keeps the direction of its gradient between two unrelated poses, that is the
    combination. Otherwise each of its positions counts by itself.
    """
    program, e = point.program, point.model.equations
    index = {motion.position: i for i, motion in enumerate(e.motions)}
    stated = [force for forces in e.block_forces.values() for force in forces.values()]
    stated += [new for clock in e.clocks for _, new in clock.updates]
    stated += [*e.rates.values(), *(program.rows[k] for k in (*point.law_rows.values(), *point.loop_rows))]
    springs = _unsized_springs(point, symbols_in(stated))
    stated = [expression for expression in stated if not index.keys().isdisjoint(expression.free_symbols)]
    if not stated:
        return springs
    functions, random, gradients = functions_of(program, stated), np.random.default_rng(0), []
    for _ in range(2):
        memory = point.memory.copy()
        memory[1 : program.inputs[0] if len(program.inputs) else point.width] += 0.1
        memory[program.positions] += random.uniform(-0.05, 0.05, len(index))
        gradients.append(rows_of(functions.slopes(memory)[:, program.positions]))
    combinations, singles = [], set[int]()
    for expression, first, second in zip(stated, *gradients, strict=True):
        positions = {index[symbol] for symbol in expression.free_symbols if symbol in index}
        ratios = np.array([first[i] / second[i] if i in first and i in second else np.nan for i in positions])
        if len(positions) > 1 and np.ptp(ratios) <= CANCELLED * np.abs(ratios).max():
            combinations.append(first)
        else:
            singles |= positions
    return [*springs, *combinations, *({i: 1.0} for i in sorted(singles))]


def _unsized_springs(point: Point, read: Collection[Expr]) -> list[Row]:
    """The deflections that are `read`, but state no stiffness, as a Hertz contact cannot."""
    states = point.model.equations.states
    measures = [x.position for x in states if x.position is not None and x.stiffness == 0 and x.symbol in read]
    if not measures:
        return []
    return rows_of(functions_of(point.program, measures).slopes(point.memory)[:, point.program.positions])


def _at_rest(point: Point) -> Floats:
    """A copy of the memory in which nothing moves, and no constraint carries a force."""
    memory, program = point.memory.copy(), point.program
    memory[np.concatenate([program.speeds, program.accelerations, program.forces])] = 0.0
    return memory
