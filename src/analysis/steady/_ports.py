"""The port that an analysis is asked about: its kind, its speed, and a block to put on it."""

from __future__ import annotations

from ..._types import Quantity
from ..._units import to_si
from ...blocks._block import Block
from ...graph._layout import Layout, find_port, is_translating
from ...graph._machine import Machine


def translates(layout: Layout, port: str) -> bool:
    return is_translating(layout.blocks, find_port(layout.blocks, port))


def speed_in_si(layout: Layout, port: str, speed: Quantity) -> float:
    return to_si(speed, "m/s" if translates(layout, port) else "rad/s", f"The speed of {port!r}")


def with_block(machine: Machine, at: str, block: Block) -> tuple[Machine, str]:
    """A copy with the block joined to `at`, and the name that was free for it."""
    name = block.name
    while name in machine:
        name += "_"
    return machine.copy().add(block.replace(name=name)).connect(at, name), name
