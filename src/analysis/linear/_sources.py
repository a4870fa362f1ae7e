"""What the name of an input stands for: a block's own input, a force on a port, or the motion of one."""

from __future__ import annotations

from typing import NamedTuple

from ..._errors import MachineError, suggestion
from ...graph._layout import Layout, find_block, find_input
from ..steady._about import is_input
from ..steady._ports import translates

ORDERS = {"angle": 0, "position": 0, "speed": 1, "acceleration": 2}


class Source(NamedTuple):
    """An input acts on a block's `input`, once multiplied by s to the power `shift`, or as a force on a `node`."""

    input: str | None
    shift: int = 0
    node: int | None = None


def prescribing_input(layout: Layout, name: str) -> tuple[str, int] | None:
    """The block's own input that sets the motion `name`, and the power of s that turns that motion into it."""
    block, key = find_block(layout.blocks, name)
    own = max(ORDERS.keys() & block._inputs().keys(), key=ORDERS.__getitem__, default=None)
    key = key.removeprefix(f"{block._only_port}.")
    if key in ORDERS and own is not None and ORDERS[key] - ORDERS[own] < 2:
        return f"{block.name}.{own}", ORDERS[own] - ORDERS[key]
    return None


def source_of(layout: Layout, name: str) -> Source:
    if is_input(layout, name):
        block, key = find_input(layout.blocks, name)
        return Source(f"{block.name}.{key}")
    if prescribing := prescribing_input(layout, name):
        return Source(*prescribing)
    port, _, quantity = name.rpartition(".")
    if quantity in ("torque", "force"):
        return Source(None, node=layout.node_of(port))
    valid = [f"{owner}.{each}" for owner, other in layout.blocks.items() for each in other._inputs()]
    valid += [f"{port}.{each}" for port in layout.short_ports() for each in ("torque", "force", *ORDERS)]
    raise MachineError(f"{name!r} is neither an input nor a torque or a motion of a port. {suggestion(name, valid)}")


def is_plain_motion(layout: Layout, name: str) -> bool:
    return name.rpartition(".")[2] in ORDERS and not is_input(layout, name) and not prescribing_input(layout, name)


def effort_at(layout: Layout, port: str) -> str:
    return "force" if translates(layout, port) else "torque"
