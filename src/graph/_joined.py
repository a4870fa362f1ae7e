"""The inertia that other blocks join to a block's port, for the signals that ask for it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import networkx as nx
import symengine as se

from .._formulas import partial
from .._types import Expr
from ..blocks._statement import ZERO, Motion

if TYPE_CHECKING:
    from ._equations import Part


def joined_values(
    asking: Part, parts: Sequence[Part], kinetic: Mapping[str, Expr], motions: Sequence[Motion]
) -> dict[Expr, Expr]:
    """What each symbol of the `Joined` records of one part stands for.

    Where several blocks ask about one body, as do the cylinders on a crankshaft, each gets an equal share.
    """
    others = [part for part in parts if not part.statement.joined]
    energy = se.Add(*(kinetic[part.statement.block] for part in others))
    asked = [_node(part, joined.port) for part in parts for joined in part.statement.joined]
    values: dict[Expr, Expr] = {}
    for joined in asking.statement.joined:
        if (node := _node(asking, joined.port)) is None:
            values |= dict.fromkeys((joined.inertia_force, *joined.unbalance), ZERO)
            continue
        line = _in_line_with(node, others)
        sharers = sum(other in line for other in asked)
        momentum = se.Add(*(partial(energy, motions[i].speed) for i in line))
        values[joined.inertia_force] = -_rate(momentum, motions) / sharers
        for symbol, component in zip(joined.unbalance, _unbalance_on(node, others), strict=True):
            values[symbol] = component / sharers
    return values


def _node(part: Part, motion: Motion) -> int | None:
    """None for a port on the ground."""
    block = part.statement.block
    return next((port.node for port in part.ports if Motion.named(f"{block}.{port.name}") == motion), None)


def _in_line_with(node: int, parts: Sequence[Part]) -> set[int]:
    """A node, and those that blocks such as springs join to it along the same straight line."""
    graph: nx.Graph[int] = nx.empty_graph([node])
    for part in parts:
        if all(port.translating for port in part.ports):
            nx.add_path(graph, [port.node for port in part.ports if port.node is not None])
    return set(nx.node_connected_component(graph, node))


def _rate(momentum: Expr, motions: Sequence[Motion]) -> Expr:
    rates = {motion[order]: motion[order + 1] for motion in motions for order in (0, 1)}
    return se.Add(*(partial(momentum, symbol) * rates[symbol] for symbol in momentum.free_symbols & rates.keys()))


def _unbalance_on(node: int, parts: Sequence[Part]) -> tuple[Expr, Expr]:
    """Mass times radius, in the axes of the shaft. One whose bearings move shakes them, and not the ground."""
    along, across = ZERO, ZERO
    for part in parts:
        for unbalance in part.statement.unbalances:
            if _node(part, unbalance.shaft) == node and _node(part, unbalance.bearings) is None:
                along += unbalance.size * se.cos(unbalance.phase)
                across += unbalance.size * se.sin(unbalance.phase)
    return along, across
