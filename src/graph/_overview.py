"""A machine as it was described, complete or not: what is joined to what, and its tables."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from ..blocks._block import Block
from ..blocks._entries import entry_table
from ..display._summary import Summary, Table
from ._layout import GROUND

Port = tuple[str, str]
"""The names of a block and of one of its ports."""


class Junction(NamedTuple):
    """Ports that are joined to each other, or one on its own."""

    ports: tuple[Port, ...]
    grounded: bool


def junctions_of(blocks: Mapping[str, Block], joints: Sequence[tuple[str, ...]]) -> list[Junction]:
    """Of all ports but the housings that are left on the ground, in the order of the blocks."""
    joined: nx.Graph[str] = nx.Graph()
    grounded: set[str] = set()
    for joint in joints:
        moving = [port for port in joint if port != GROUND]
        joined.add_nodes_from(moving)
        joined.add_edges_from(itertools.pairwise(moving))
        grounded.update(moving if GROUND in joint else ())
    ports = {
        f"{name}.{port}": (name, port)
        for name, block in blocks.items()
        for port in block.ports
        if port not in block.grounded or f"{name}.{port}" in joined
    }
    joined.add_nodes_from(ports)
    rank = {port: k for k, port in enumerate(ports)}
    groups = [sorted(group & rank.keys(), key=rank.__getitem__) for group in nx.connected_components(joined)]
    groups = sorted(filter(None, groups), key=lambda group: rank[group[0]])
    return [Junction(tuple(ports[port] for port in group), not grounded.isdisjoint(group)) for group in groups]


def machine_summary(
    name: str, blocks: Mapping[str, Block], joints: Sequence[tuple[str, ...]], wires: Mapping[str, str]
) -> Summary:
    if not blocks:
        return [f"Machine {name!r}, with no blocks"]
    joined, loose = [], []
    for ports, grounded in junctions_of(blocks, joints):
        names = [block if port == blocks[block]._only_port else f"{block}.{port}" for block, port in ports]
        if len(names) > 1 or grounded:
            joined.append([", ".join(names + [GROUND] * grounded)])
        else:
            loose += names
    return [
        f"Machine {name!r}, with {len(blocks)} block{'s' * (len(blocks) > 1)}",
        entry_table(("block", "kind"), (((key, block._kind), block._entries()) for key, block in blocks.items())),
        Table(("joined ports",), joined, most=len(joined)) if joined else None,
        f"Nothing is joined to {', '.join(loose)}." if loose else None,
        Table(("signal", "wired to"), [wire[::-1] for wire in wires.items()], most=len(wires)) if wires else None,
    ]
