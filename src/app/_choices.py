"""What the report and the command line choose where the user has not."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import MachineError
from .._laws import Law, Use, bind
from .._profiles import frequencies, lasting, settled
from ..analysis.simulation._cycle import Cycle
from ..analysis.simulation._run import Run
from ..analysis.simulation._settings import checked_settings
from ..blocks._block import Block, is_state_dependent
from ..blocks._linkage_block import LinkageBlock
from ..blocks._wording import worded
from ..display._summary import Summary
from ..geometry._cam_profiles import CamProfile
from ..graph._known_units import stated_unit
from ..graph._layout import find_block, find_input, is_translating
from ..graph._machine import Machine, layout_of


def driven_port(machine: Machine) -> str:
    """That of the first motor, or else the first that can move."""
    layout = layout_of(machine)
    if not layout.nodes:
        raise MachineError(f"Nothing in {machine.name!r} can move. Add a block with a port that is not on the ground.")
    return layout.node_name(0)


def is_mechanism(block: Block) -> bool:
    return isinstance(block, LinkageBlock) or any(isinstance(value, CamProfile) for value in block._given.values())


def main_input(machine: Machine) -> str:
    """The speed of the driven port where that is prescribed, and else a torque or a force on it."""
    layout, port = layout_of(machine), driven_port(machine)
    block = machine.blocks.get(port)
    for motion in ("speed", "angle", "position"):
        if block is not None and motion in block._inputs() and block._given.get(motion) is not None:
            return f"{port}.{motion}"
    return f"{port}.{'force' if is_translating(layout.blocks, layout.nodes[0][0]) else 'torque'}"


def main_output(machine: Machine) -> str:
    """The speed of the last body along the drive, other than a motor. What a mechanism moves has no mean response."""
    layout = layout_of(machine)
    moving = [name for name, node in layout.short_ports().items() if node is not None]
    for name in moving:
        if is_mechanism(find_block(layout.blocks, name)[0]):
            return f"{name}.speed"
    bodies = [name for name in moving if name in layout.blocks and not layout.blocks[name].prime_mover]
    massive = [name for name in bodies if any(getattr(machine[name], key, 0) for key in ("inertia", "mass"))]
    return f"{(massive or moving or [driven_port(machine)])[-1]}.speed"


def cycle_summary(machine: Machine, cycle: Cycle) -> Summary:
    """With its values in the units of the machine's inputs and ports."""
    blocks = machine._shown_blocks()

    def say(name: str, value: Any) -> str:
        return str(worded(value, stated_unit(blocks, name), speed_unit=find_block(blocks, name)[0]._speed_unit))

    return cycle._summary(say)


def working_phase(machine: Machine, cycle: Cycle, run: Run) -> tuple[str, Machine]:
    """The phase with the most useful work, or else the most energy supplied, and the machine with its inputs.

    An input that comes and goes within that phase, as in a move or a pulse, is taken at its peak.
    """
    energies = [run.phases[phase.name].energy for phase in cycle.phases]
    phases = cycle.phases[: 1 + max(range(len(energies)), key=lambda k: (energies[k].useful, energies[k].supplied))]
    layout, part = layout_of(machine), run.phases[phases[-1].name]
    for phase in phases:
        for name, value in checked_settings(layout, phase.settings, 1.0).items():
            if phase is phases[-1] and isinstance(value, Law) and not is_state_dependent(value) and name in part:
                block, key = find_input(layout.blocks, name)
                profile = bind(value, Use(name, block._inputs()[key].unit))
                if not frequencies(lasting(profile)) and not settled(profile):
                    peak = float(part[name][np.abs(part[name]).argmax()])
                    value = abs(peak) if block._inputs()[key].minimum >= 0 else peak
            machine = machine.replace({name: value})
    return phases[-1].name, machine
