"""Names in a machine, and its frozen layout: ports merged into nodes, blocks in the order of the drive."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx

from .._errors import MachineError, listing, suggestion, warn
from ..blocks._block import Block, Parameter

GROUND = "ground"


def find_block(blocks: Mapping[str, Block], name: str) -> tuple[Block, str]:
    """Split "block.rest" into the block and the rest, which may be empty."""
    if not isinstance(name, str):
        raise MachineError(f"Expected a name such as 'motor' or 'gear.b', not {name!r}.")
    prefix = name
    while prefix:
        if prefix in blocks:
            return blocks[prefix], name[len(prefix) + 1 :]
        prefix = prefix.rpartition(".")[0]
    wrong = name.rpartition(".")[0] or name
    raise MachineError(f"There is no block {wrong!r}, which {name!r} asks for. {suggestion(wrong, blocks)}")


class Argument(NamedTuple):
    """A parameter or an input of a block, or with a `place`, one of the numbers that make it up."""

    block: Block
    key: str
    place: int | None

    def declared(self) -> Parameter:
        whole = self.block._declared[self.key]
        return whole if self.place is None else dataclasses.replace(whole, count=None)

    @property
    def value(self) -> Any:
        whole = getattr(self.block, self.key)
        return whole if self.place is None else whole[self.place]


def find_argument(blocks: Mapping[str, Block], name: str) -> Argument:
    """Read "block.key", or "block.key[1]" for one number of several."""
    block, key = find_block(blocks, name)
    key, place = (indexed[1], int(indexed[2])) if (indexed := re.fullmatch(r"(.*)\[(\d+)\]", key)) else (key, None)
    if key not in block._declared:
        raise block.error(f"has no argument {key!r}. {suggestion(key, block._declared)}")
    if place is not None and not (isinstance(whole := getattr(block, key), tuple) and place < len(whole)):
        raise block.error(f"has {key}={whole!r}, so there is no {key}[{place}]. Name one of its numbers, from [0] on.")
    return Argument(block, key, place)


def find_port(blocks: Mapping[str, Block], name: str) -> str:
    """The full name of a port."""
    if name == GROUND:
        return name
    block, port = find_block(blocks, name)
    if not port and block._only_port:
        return f"{block.name}.{block._only_port}"
    if port not in block.ports:
        valid = [f"{block.name}.{each}" for each in block.ports]
        problem = f"has no port {port!r}" if port else "has several ports" if valid else "has no mechanical port"
        raise block.error(f"{problem}. " + (f"Choose from {listing(valid)}." if valid else "Use `add` and `wire`."))
    return name


def find_input(blocks: Mapping[str, Block], name: str) -> tuple[Block, str]:
    """The block and the key of an input. A bare block name stands for its input called "input"."""
    block, key = find_block(blocks, name)
    if (key or "input") not in block._inputs():
        valid = [f"{block.name}.{each}" for each in block._inputs()]
        fixed = " That is a parameter, fixed for a run: see `machine.replace`." if key in block._declared else ""
        advice = f"Its inputs are {listing(valid)}." if valid else "It has no inputs; to apply a torque, add a Torque."
        raise block.error(f"has no input {key or 'input'!r}.{fixed} {advice}")
    return block, key or "input"


def is_translating(blocks: Mapping[str, Block], port: str) -> bool:
    block, key = find_block(blocks, port)
    return key in block.translating


@dataclass(frozen=True, eq=False)
class Layout:
    """`nodes` lists the ports of each moving shaft; a port in none of them is on the ground."""

    blocks: dict[str, Block]
    nodes: tuple[tuple[str, ...], ...]
    wires: tuple[tuple[str, str], ...]
    observed: tuple[str, ...] = ()
    """Signals that a run waits for, and that the solver therefore works out in each step."""

    @classmethod
    def of(cls, blocks: Mapping[str, Block], joints: Sequence[tuple[str, ...]], wires: Mapping[str, str]) -> Layout:
        joined: nx.Graph[str] = nx.Graph()
        joined.add_edges_from(pair for joint in joints for pair in itertools.pairwise(joint))
        owner = {f"{name}.{port}": name for name, block in blocks.items() for port in block.ports}
        _warn_of_loose_blocks(blocks, set(map(owner.get, joined)), wires)
        housings = [f"{name}.{port}" for name, block in blocks.items() for port in block.grounded]
        joined.add_edges_from([(port, GROUND) for port in housings if port not in joined])
        joined.add_nodes_from([port for port in (*owner, GROUND) if port not in joined])
        fixed = nx.node_connected_component(joined, GROUND)

        neighbors: nx.Graph[str] = nx.Graph()
        neighbors.add_nodes_from(blocks)
        neighbors.add_edges_from((owner[a], owner[b]) for a, b in joined.edges if a not in fixed)
        order: dict[str, Block] = {}
        for start in sorted(blocks, key=lambda name: not blocks[name].prime_mover):
            if start not in order:
                order.update((name, blocks[name]) for name in nx.dfs_preorder_nodes(neighbors, start))

        shaft = {port: k for k, ports in enumerate(nx.connected_components(joined)) for port in ports}
        nodes: dict[int, list[str]] = {}
        for port in (f"{name}.{port}" for name, block in order.items() for port in block.ports):
            if port not in fixed:
                nodes.setdefault(shaft[port], []).append(port)
        return cls(order, tuple(map(tuple, nodes.values())), tuple(wires.items()))

    @functools.cached_property
    def node_by_port(self) -> dict[str, int]:
        return {port: index for index, ports in enumerate(self.nodes) for port in ports}

    def node_of(self, name: str) -> int:
        """The index of the node that a port moves with."""
        if (node := self.node_by_port.get(find_port(self.blocks, name))) is None:
            raise MachineError(f"{name!r} is fixed to the ground. Choose a port that can move.")
        return node

    def short_ports(self) -> dict[str, int | None]:
        """The node of every port under its shortest name, or None on the ground. Grounded housings are left out."""
        node = self.node_by_port
        return {
            name if port == block._only_port else f"{name}.{port}": node.get(f"{name}.{port}")
            for name, block in self.blocks.items()
            for port in block.ports
            if port not in block.grounded or f"{name}.{port}" in node
        }

    def node_name(self, index: int) -> str:
        """What to call a node in messages: its first one-port block, or else its first port."""
        for port in self.nodes[index]:
            block, key = find_block(self.blocks, port)
            if key == block._only_port:
                return block.name
        return self.nodes[index][0]


def _warn_of_loose_blocks(blocks: Mapping[str, Block], joined: set[str | None], wires: Mapping[str, str]) -> None:
    used = joined | {find_block(blocks, end)[0].name for wire in wires.items() for end in wire}
    mechanical = [name for name, block in blocks.items() if block.ports]
    loose = [name for name in mechanical if name not in used]
    if loose and len(mechanical) > 1:
        warn(
            f"Nothing is joined to {listing(loose)}, so it has no effect on the rest. "
            "Join it with `connect` or `chain`."
        )
