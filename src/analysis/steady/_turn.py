"""Finds the shafts that keep turning, and takes the mechanisms that they drive through the poses of a turn."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from ..._types import Floats
from ...graph._echelon import Echelon, Row
from ...graph._layout import is_translating
from ...solver._closure import walk
from ...solver._switching import guess_switches
from ._equilibrium import Equilibrium
from ._freedom import Demands, Freedom, freedom_of
from ._point import Point
from ._setup import Target, springs_of
from ._slopes import functions_of

POSES = 36
"""To a turn."""
_MOST_TURNS = 6


class Turn(NamedTuple):
    """The machine's `positions` in equal steps of the `crank`, until it repeats, and their `rates` per radian of it.

    Each has a row for a pose. `advance` is the mean rate, which is zero for what only goes to and fro.
    """

    crank: int
    positions: Floats
    rates: Floats
    advance: Floats

    def moves(self, row: Row) -> bool:
        """Whether a combination of positions changes during the turn."""
        terms = self.rates[:, list(row)] * list(row.values())
        return bool(np.abs(terms.sum(axis=1)).max() > 1e-9 * max(np.abs(terms).max(initial=0.0), 1e-3))


def untied(point: Point, search: Equilibrium, flexing: Collection[int] = ()) -> Freedom:
    """How the machine could move if no force depended on its pose."""
    return freedom_of(point, search.demands._replace(flexing=flexing), search.locked(), [])


def running_nodes(point: Point, search: Equilibrium) -> set[int]:
    """Those that can keep moving, and that a speed or a prime mover reaches through no varying ratio."""
    e, blocks, freedom = point.model.equations, point.layout.blocks, untied(point, search)
    positions = {motion.position for motion in e.motions}
    varying = {owner for owner, c in zip(e.owners, e.constraints, strict=True) if c.slip.free_symbols & positions}
    graph: nx.Graph[int] = nx.empty_graph(len(e.motions))
    for name in blocks.keys() - varying:
        nx.add_path(graph, [i for i in e.block_motions[name].values() if i is not None])
    seeds = {i for _, row, value in search.demands.speeds if value for i in row}
    seeds |= {i for row, value, _ in freedom.conditions if value for i in row}
    seeds |= {i for name, block in blocks.items() if block.prime_mover for i in e.block_forces[name]}
    reached = set[int]().union(*(nx.node_connected_component(graph, i) for i in seeds))
    rows = point.rows()
    freedom = untied(point, search, [j for j in e.stiff_deflections if reached.isdisjoint(rows[j])])
    echelon: Echelon[int] = Echelon(tolerance=1e-9)
    for k, condition in enumerate(freedom.conditions):
        echelon.add(k, condition.row)
    free = echelon.null_space(range(len(e.motions)))
    return {i for i in reached if free[i] or freedom.speeds.get(i)}


def find_turn(point: Point, search: Equilibrium, running: set[int]) -> Turn | None:
    """That of a running shaft on whose angle forces depend. None if none goes round and leaves them as they were."""
    layout, tied = point.layout, {i for row in search.ties for i in row}
    shafts = [i for i, ports in enumerate(layout.nodes) if not any(is_translating(layout.blocks, p) for p in ports)]
    turns = (_turn_of(point.copy(), search, i) for i in shafts if i in running & tied)
    return min(filter(None, turns), key=lambda turn: len(turn.positions), default=None)


def _turn_of(point: Point, search: Equilibrium, crank: int) -> Turn | None:
    """The poses lie half a step off the start, which is often a dead center or a corner."""
    state, program, memory = point.state, point.program, point.memory
    rows, start = point.rows(), memory[program.positions[crank]]
    soft = sorted([*search.locked(), *springs_of(point.model)], key=lambda j: len(rows[j]) == 1)

    def wishes(miss: float, exact: bool) -> list[tuple[Row, float]]:
        guess_switches(state)
        rows, errors = point.model.speed_rows(memory), program.position_errors(memory) * exact
        return [({crank: 1.0}, miss), *((rows[j], errors[j]) for j in point.model.rigid), *((rows[j], 0) for j in soft)]

    positions, rates, first = list[Floats](), list[Floats](), np.empty(0)
    for k in range(_MOST_TURNS * POSES + 1):
        angle, before = start + (k + 0.5) * math.tau / POSES, memory[program.positions]

        def toward(angle: float = angle) -> list[tuple[Row, float]]:
            return wishes(memory[program.positions[crank]] - angle, True)

        if not walk(state, toward) or any(abs(error) > 1e-9 * (1 + abs(angle)) for _, error in toward()):
            return None
        after, memory[program.positions] = memory[program.positions], before
        move(point, after)
        if k % POSES == 0:
            forces = _forces(point)
            if k and np.allclose(forces, first, rtol=1e-6, atol=1e-9 * np.abs(first).max(initial=0.0)):
                advance = (after - positions[0]) / (k * math.tau / POSES)
                advance[np.abs(advance) < 1e-7 * np.abs(rates).max(axis=0)] = 0.0
                return Turn(crank, np.array(positions), np.array(rates), advance)
            first = first if k else forces
        echelon: Echelon[int] = Echelon(tolerance=1e-9)
        for n, (row, error) in enumerate(wishes(-1.0, False)):
            echelon.add(n, row, value=-error)
        solution = echelon.solve()
        positions.append(after)
        rates.append(np.array([solution.get(i, 0.0) for i in range(len(after))]))
    return None


def _forces(point: Point) -> Floats:
    """All that the equations give in this pose, for arbitrary speeds and forces."""
    probe, program = point.copy(), point.program
    for cells in (program.speeds, program.accelerations, program.forces):
        probe.memory[cells] = np.random.default_rng(0).uniform(1, 2, len(cells))
    probe.set_modes({j: probe.sliding(j, 1.0) for j in program.contacts})
    guess_switches(probe.state)
    arguments = [switch.argument for switch in point.model.equations.switches]
    parts = (probe.equations, probe.rates, functions_of(program, arguments))
    return np.concatenate([part.values(probe.memory) for part in parts])


def move(point: Point, positions: Floats) -> None:
    """Go to other positions, and stretch the springs to match."""
    memory = point.memory
    guess_switches(point.state)
    before = point.deflections.values(memory)
    memory[point.program.positions] = positions
    guess_switches(point.state)
    memory[point.deflection_cells] += point.deflections.values(memory) - before


def through_turn(mean: Point, demands: Demands, turn: Turn, speed: float) -> Iterator[tuple[Point, float]]:
    """The machine in each pose at a steady `speed` of the crank, with the torque that keeps it so.

    Its twists and its own states are those of the `mean` point, which stands in the first pose.
    """
    offsets = mean.memory[mean.program.positions] - turn.positions[0]
    crank = {turn.crank: 1.0}
    given: Sequence[Row] = [row for _, row, value in demands.speeds if value]
    speeds = [*demands.speeds, Target(mean.names[turn.crank], crank, speed)]
    held, ties = demands._replace(speeds=speeds, poses=[*given, crank, *demands.poses]), None
    for positions, rates in zip(turn.positions, turn.rates, strict=True):
        point = mean.copy()
        move(point, positions + offsets)
        search = Equilibrium(point, held)
        search.ties = ties = [row for row in search.ties if not turn.moves(row)] if ties is None else ties
        search.frozen |= point.own_states.keys()
        search.is_near = True
        search.find()
        yield point, float(search.prop_forces @ rates)
