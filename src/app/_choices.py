"""What the report and the command line choose where the user has not."""

from __future__ import annotations

from .._errors import MachineError
from ..graph._layout import is_translating
from ..graph._machine import Machine, layout_of


def driven_port(machine: Machine) -> str:
    """That of the first motor, or else the first that can move."""
    layout = layout_of(machine)
    if not layout.nodes:
        raise MachineError(f"Nothing in {machine.name!r} can move. Add a block with a port that is not on the ground.")
    return layout.node_name(0)


def main_input(machine: Machine) -> str:
    """The speed of the driven port where that is prescribed, and else a torque or a force on it."""
    layout, port = layout_of(machine), driven_port(machine)
    for motion in ("speed", "angle", "position"):
        block = machine.blocks.get(port)
        if block is not None and motion in block._inputs() and getattr(block, motion) is not None:
            return f"{port}.{motion}"
    return f"{port}.{'force' if is_translating(layout.blocks, layout.nodes[0][0]) else 'torque'}"


def main_output(machine: Machine) -> str:
    """The speed of the last body along the drive, other than a motor."""
    layout = layout_of(machine)
    moving = [name for name, node in layout.short_ports().items() if node is not None]
    bodies = [name for name in moving if name in layout.blocks and not layout.blocks[name].prime_mover]
    massive = [name for name in bodies if any(getattr(machine[name], key, 0) for key in ("inertia", "mass"))]
    return f"{(massive or moving or [driven_port(machine)])[-1]}.speed"
