"""Which parts of a machine move as one, from the constraints that its blocks state."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from .._errors import collected_warnings
from .._formulas import evaluate, partial
from ..blocks._block import Block
from ..blocks._statement import ONE, Role
from ..blocks._symbols import Surroundings, port_motions, trace_block
from ._echelon import Row
from ._mobility import Ties, group_leaders
from ._overview import Junction


class RigidGroups(NamedTuple):
    """The number of the group of each junction and block that is in one, and the blocks whose physics fails."""

    junctions: dict[int, int]
    blocks: dict[str, int]
    failed: list[str]


def _slopes(block: Block) -> list[dict[str | int, float]]:
    """Each constraint that always holds, as factors on the speeds of ports, by name, and of inner bodies, by number.

    All but the parameters take arbitrary values, so that no dead point or dwell hides a ratio.
    """
    with collected_warnings():
        statement = trace_block(block, Surroundings())
    speeds: dict[object, str | int] = {motion.speed: port for port, motion in port_motions(block).items()}
    speeds |= {motion.speed: k for k, (_, motion) in enumerate(statement.coordinates)}
    slips = [each.slip for each in statement.constraints if each.role is Role.RIGID and each.when == ONE]
    arbitrary = random.Random(0)
    values = {x: arbitrary.uniform(0.55, 0.95) for x in sorted({x for s in slips for x in s.free_symbols}, key=str)}
    values |= dict(zip(statement.parameters, statement.values, strict=True))
    rows = [
        {speeds[x]: evaluate(partial(slip, x), values) for x in sorted(slip.free_symbols & speeds.keys(), key=str)}
        for slip in slips
    ]
    return [{key: x for key, x in row.items() if x} for row in rows if all(map(math.isfinite, row.values()))]


def rigid_groups(blocks: Mapping[str, Block], junctions: Sequence[Junction]) -> RigidGroups:
    """Junctions are in one group if the speed of any one of them gives those of the others."""
    column: dict[tuple[str, str | int], int] = {port: k for k, each in enumerate(junctions) for port in each.ports}
    shown = set(column)
    moving = [k for k, each in enumerate(junctions) if not each.grounded]
    ties, tied, failed = Ties(), set(), []
    linked: nx.Graph[int] = nx.empty_graph(moving)
    for name, block in blocks.items():
        try:
            rows = _slopes(block)
        except Exception:  # A user's physics may fail in any way, and the diagram is there to show it.
            failed.append(name)
            continue
        for slopes in rows:
            row: Row = {}
            for key, slope in slopes.items():
                tied.add((name, key))
                k = column.setdefault((name, key), len(column)) if isinstance(key, int) else column.get((name, key))
                if k is not None and (isinstance(key, int) or k in linked):
                    row[k] = row.get(k, 0.0) + slope
            nx.add_path(linked, row)
            ties.extend([row])

    leader = group_leaders(ties.null_space(linked), moving)
    members: dict[str, int] = {}
    for name, block in blocks.items():
        ports = [(name, port) for port in block.ports if (name, port) in shown]
        free = [port for port in ports if column[port] in leader]
        groups = {leader[column[port]] for port in free}
        if len(groups) == 1 and (len(ports) == 1 or tied.issuperset(free)):
            members[name] = groups.pop()
    numbers = {group: k for k, group in enumerate(dict.fromkeys(members.values()))}
    return RigidGroups(
        {k: numbers[group] for k, group in leader.items() if group in numbers},
        {name: numbers[group] for name, group in members.items()},
        failed,
    )
