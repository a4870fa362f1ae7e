"""The units that a machine knows without its equations: of ports, of arguments, and of what is wired to those."""

from __future__ import annotations

from collections.abc import Mapping

import networkx as nx

from ..blocks._block import Block
from ..display._shown_units import respelled
from ._layout import find_block

PORT_QUANTITIES = {
    False: ("angle", "speed", "acceleration", "torque"),
    True: ("position", "speed", "acceleration", "force"),
}
PORT_UNITS = {False: ("rad", "rad/s", "rad/s²", "N·m"), True: ("m", "m/s", "m/s²", "N")}
"""Both go by whether the port translates."""


def stated_unit(blocks: Mapping[str, Block], name: str) -> str | None:
    """Of an argument, or of a quantity at a port. An angle at a port that translates is its position."""
    block, key = find_block(blocks, name)
    if key in block._declared:
        return block._declared[key].unit
    port, _, quantity = key.rpartition(".")
    if (port := port or block._only_port or "") in block.ports:
        for quantities in PORT_QUANTITIES.values():
            if quantity in quantities:
                return PORT_UNITS[port in block.translating][quantities.index(quantity)]
    return None


def wired_units(blocks: Mapping[str, Block], wires: Mapping[str, str]) -> dict[str, str]:
    """Those of the signals and arguments that state none, where wires tie them to just one."""
    alike: nx.Graph[str] = nx.Graph(list(wires.items()))
    for name in dict.fromkeys(find_block(blocks, end)[0].name for end in alike):
        for keys in blocks[name]._alike_in_unit:
            nx.add_path(alike, [f"{name}.{key}" for key in keys])
    found: dict[str, str] = {}
    for names in nx.connected_components(alike):
        stated = {name: stated_unit(blocks, name) for name in sorted(names)}
        if len(units := {respelled(unit) for unit in stated.values() if unit is not None}) == 1:
            found |= dict.fromkeys((name for name in stated if stated[name] is None), units.pop())
    return found


def with_wired_units(blocks: Mapping[str, Block], wires: Mapping[str, str]) -> dict[str, Block]:
    """The blocks as they are to be shown, with those units declared."""
    shown = dict(blocks)
    for name, unit in wired_units(blocks, wires).items():
        block, key = find_block(shown, name)
        if key in block._declared:
            shown[block.name] = block._with_unit(key, unit)
    return shown
