"""The machine as a line of stations, for drawing mode shapes.

All that moves rigidly together is one station. Amplitudes are divided by the speed ratios, so that a
gear makes no step in a shape and a slope always means strain.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ..._errors import listing
from ..._types import Floats
from ...display.plots._mode_shapes import Link, mode_shapes
from ...graph._echelon import Row
from ...graph._mobility import group_leaders, through
from ..steady._sparse import matrix_of, rows_of
from ._null_spaces import null_space
from ._shapes import Joints, Places


class _Line(NamedTuple):
    """A station's amplitude is its weight times that of its coordinate."""

    names: list[str]
    coordinates: list[int]
    weights: Floats
    links: list[Link]
    caption: str


def plot_shapes(
    places: Places, shapes: dict[str, Any], kind: str, headings: Sequence[tuple[int, str]], axes: Any
) -> Any:
    """`headings` has the place of each mode that is to be drawn, and what to call it."""
    joints = places.joints or _unjoined(places)
    line = _line(places, joints)
    if len(line.names) < 2:
        line = _line(places, joints._replace(ties=[], springs=[]))
        if len(line.names) > 1:
            line = line._replace(caption=f"All moves together, so these amplitudes are speed ratios. {line.caption}")
    known = {i: shapes[name] for name, i in places.names.items() if i is not None}
    drawn = []
    for k, heading in headings:
        shape = line.weights * np.array([known[i][k] for i in line.coordinates])
        largest = shape[np.argmax(np.abs(shape) >= (1 - 1e-9) * np.abs(shape).max())]
        drawn.append((heading, shape / (largest or 1)))
    title = f"{joints.machine}: {kind}" if joints.machine else kind
    return mode_shapes(title, line.caption, line.names, line.links, drawn, axes)


def _unjoined(places: Places) -> Joints:
    """For a result that was stored without its joints."""
    by_length = sorted(places.names.items(), key=lambda item: -item[0].count("."))
    names = {i: name for name, i in by_length if i is not None}
    return Joints("", [names[i] for i in range(len(names))], [], [], [], {}, [], False)


def _line(places: Places, joints: Joints) -> _Line:
    moved = rows_of(places.placement)
    leaders, ratios = _rigid_groups(joints, moved)
    on_leaders = {i: {leader: ratio} for i, (leader, ratio) in enumerate(zip(leaders, ratios, strict=True))}
    graph, members = _stations(places, joints, leaders), defaultdict(list)
    for i, leader in enumerate(leaders):
        members[leader].append(i)
    within, elastic = defaultdict(list), {name for name, _ in joints.springs}
    for name, own in joints.blocks.items():
        if name not in elastic and len(on := {leaders[i] for i in own}) == 1:
            within[on.pop()].append(name)
    references, speeds = _referred(
        [through(row, on_leaders) for row in (*(row for _, row in joints.springs), *joints.ties)]
    )
    if not any(moved[i] for i in graph):
        graph.add_nodes_from(leaders)
    for i in [i for i in graph if not moved[i] and not any(own["elastic"] for own in graph[i].values())]:
        graph.remove_node(i)

    order = _in_order(graph, joints)
    place = {i: k for k, i in enumerate(order)}
    links = [Link(place[i], place[j], own["name"], own["elastic"]) for i, j, own in graph.edges(data=True)]
    names = ["ground" if i < 0 else _name(joints, members[i], within[i]) for i in order]
    weights = np.array([0.0 if i < 0 else 1 / speeds.get(i, 1.0) for i in order])

    bases = {i: references.get(leaders[i], leaders[i]) for i in range(places.shafts) if leaders[i] in place}
    geared = [bases[i] for i in bases if abs(ratios[i] * speeds.get(leaders[i], 1.0) - 1) > 1e-9 and moved[i]]
    named = [joints.names[i] for i in dict.fromkeys(geared)]
    caption = f"Amplitudes are referred to {listing(named, most=3)} through the speed ratios." if named else ""
    sliding = [joints.names[i] for i in dict.fromkeys(bases.values()) if i in joints.translating]
    if 0 < len(sliding) < len(set(bases.values())):
        caption += f" For {listing(sliding, most=3)}, a meter is drawn as large as a radian."
    return _Line(names, [max(i, 0) for i in order], weights, links, caption.strip())


def _rigid_groups(joints: Joints, moved: list[Row]) -> tuple[list[int], list[float]]:
    """For each coordinate, the first that it moves in proportion with, and its speed over that one's."""
    count = len(joints.names)
    motions = rows_of(null_space(matrix_of(joints.ties, count))[1])
    groups: dict[int, list[int]] = defaultdict(list)
    for i, first in group_leaders(dict(enumerate(motions)), range(count)).items():
        groups[first].append(i)
    leaders, ratios = list(range(count)), [1.0] * count
    for group in groups.values():
        leader = next((i for i in group if moved[i]), group[0])
        # A ratio that varies over a turn has its mean in the placement.
        rows = moved if joints.averaged and moved[leader] else motions
        for i in group if rows[leader] else ():
            column = min(rows[leader])
            leaders[i], ratios[i] = leader, rows[i].get(column, 0.0) / rows[leader][column]
    return leaders, ratios


def _referred(rows: list[Row]) -> tuple[dict[int, int], dict[int, float]]:
    """The first station that each has a fixed speed ratio to while no spring is strained, and that ratio.

    A row on more than two stations, as of a planetary, gives a ratio once those sprung to the ground are left out.
    """
    grounded = {i for row in rows if len(row) == 1 for i in row}
    graph: nx.Graph[int] = nx.Graph()
    for row in rows:
        pair = row if len(row) == 2 else {i: x for i, x in row.items() if i not in grounded}
        if len(pair) == 2:
            graph.add_edge(*pair, row=pair)
    references, speeds = {}, {}
    for first in map(min, nx.connected_components(graph)):
        references[first], speeds[first] = first, 1.0
        for i, j in nx.bfs_edges(graph, first):
            row = graph.edges[i, j]["row"]
            references[j], speeds[j] = first, -speeds[i] * row[i] / row[j]
    return references, speeds


def _stations(places: Places, joints: Joints, leaders: list[int]) -> nx.Graph[int]:
    """The leaders, joined by their blocks. A negative number is the ground at the end of a line."""
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(leaders[i] for i in (*range(places.shafts), *joints.heavy))
    for name, row in joints.springs:
        if len(ends := {leaders[i] for i in row}) == 2:
            graph.add_edge(*ends, name=name, elastic=True)
    for name, own in joints.blocks.items():
        stations = [i for i in dict.fromkeys(leaders[k] for k in own) if i in graph]
        parts = sorted(map(min, nx.connected_components(graph.subgraph(stations)))) if len(stations) > 1 else []
        graph.add_edges_from(((parts[0], other) for other in parts[1:]), name=name, elastic=False)
    anchors = [(name, leaders[i]) for name, row in joints.springs if len(row) == 1 for i in row]
    ends = {i for _, i in anchors if i in graph and graph.degree[i] < 2}
    for k, (name, i) in enumerate(anchors):
        if i in ends and graph.degree[i] < 2:
            graph.add_edge(i, -1 - k, name=name, elastic=True)
    return graph


def _in_order(graph: nx.Graph[int], joints: Joints) -> list[int]:
    """Each part from its earliest end, with a short branch before a long one, so that lines skip few stations."""

    def rank(i: int) -> tuple[int, int]:
        return (i, 0) if i >= 0 else (min(k for own in graph[i].values() for k in joints.blocks[own["name"]]), i)

    order: list[int] = []
    for part in sorted(nx.connected_components(graph), key=lambda part: min(map(rank, part))):
        pending = [min([i for i in part if graph.degree[i] < 2] or part, key=rank)]
        tree, sizes = nx.dfs_tree(graph, pending[0]), dict[int, int]()
        for i in nx.dfs_postorder_nodes(tree, pending[0]):
            sizes[i] = 1 + sum(sizes[j] for j in tree[i])
        while pending:
            order.append(pending.pop())
            pending += sorted(tree[order[-1]], key=lambda j: (sizes[j], rank(j)), reverse=True)
    return order


def _name(joints: Joints, members: list[int], within: list[str]) -> str:
    """The first and the last of the blocks that sit on a station, or else of those `within` it, or else a port."""
    names = [joints.names[i] for i in members]
    blocks = [name for name in names if name in joints.blocks] or within or names[:1]
    return blocks[0] if len(blocks) == 1 else f"{blocks[0]} + {blocks[-1]}"
