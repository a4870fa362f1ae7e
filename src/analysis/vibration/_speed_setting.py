"""How a sweep over the speed brings a machine to each one: as its operator would, at the motor and the setpoints."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping

from ..._errors import MachineError, collected_warnings
from ...graph._layout import Layout, find_block
from ...graph._machine import Machine, layout_of
from ..steady._operating import operating
from ..steady._setup import States
from ._gearing import Gearing


class SpeedSetting:
    """For speeds of the `port`, of which `typical` is one."""

    def __init__(self, machine: Machine, port: str, gearing: Gearing, typical: float, states: States = None) -> None:
        self._machine, layout = machine, layout_of(machine)
        self._setpoints = _setpoints_per_speed(layout, port, typical, states)
        self._motor, self._ratio, node = port, 1.0, layout.node_of(port)
        e = gearing.state.model.equations
        motors = [i for name in e.prime_movers for i in e.block_coordinates[name]]
        if motors and node not in motors:
            with contextlib.suppress(MachineError):
                ratios = gearing.speed_ratios(node, port)
                for i in [i for i in motors if ratios.get(i)][:1]:
                    self._motor, self._ratio = e.names[i], ratios[i]

    def machine_at(self, speed: float) -> Machine:
        """With the setpoint of each speed loop moved to suit."""
        moved = {name: factor * speed for name, factor in self._setpoints.items()}
        return self._machine.replace(moved) if moved else self._machine

    def at_motor(self, speed: float) -> tuple[str, float]:
        """The port and the speed of the first motor that turns in a fixed ratio, or else the port's own."""
        return self._motor, self._ratio * speed


def _setpoints_per_speed(layout: Layout, port: str, speed: float, states: States) -> dict[str, float]:
    """For each free setpoint of a speed loop, what the loop measures over the speed of the port."""
    wires = dict(layout.wires)
    loops = [
        name
        for name, block in layout.blocks.items()
        if "setpoint" in block._inputs()
        and f"{name}.setpoint" not in wires
        and _reads_speed(layout, wires, f"{name}.measurement")
    ]
    if loops:
        with contextlib.suppress(MachineError), collected_warnings():
            point = operating(layout, {f"{port}.speed": speed}, states, sampled=True).point
            measured = {name: point.signal(wires[f"{name}.measurement"]) for name in loops}
            return {f"{name}.setpoint": value / speed for name, value in measured.items() if value}
    return {}


def _reads_speed(layout: Layout, wires: Mapping[str, str], target: str) -> bool:
    """Whether an input is wired to the speed of a shaft, directly or through filters and gains."""
    for _ in wires:
        if target not in wires:
            break
        block, key = find_block(layout.blocks, wires[target])
        if block.ports:
            return key.endswith("speed")
        target = f"{block.name}.input"
    return False
