"""`reduce`: in a pose, in several, or with what goes round at its mean."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import MachineError
from ..._limits import MOST_POSITIONS, check_count
from ..._types import Quantity
from ..._units import to_si_values
from ...graph._contacts import Kind
from ...graph._machine import Machine, layout_of
from ...graph._mobility import along
from ._mean_reduction import mean_over_turn
from ._path import NoTurn
from ._ports import speed_in_si, translates
from ._posing import place, posed_blocks
from ._reduction import Reduction, reduction_here, stacked
from ._rigid_machine import RigidMachine
from ._setup import springs_of, warn_of_time


def reduce(
    machine: Machine,
    at: str,
    speed: Quantity = 0,
    *,
    position: Any = None,
    hold: str | Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    states: Mapping[str, str] | None = None,
) -> Reduction:
    """Reduce a machine to the port `at`, driven from there at `speed` with its motors idle.

    Shafts count as rigid, and engaged clutches and brakes as locked unless that would stop `at`.
    A machine with more degrees of freedom needs ports to `hold` still. Inputs have the values at
    which their laws settle, or those in `settings`;
    `states` can say of a clutch or a brake that it is "locked", "slipping" or "released".

    With a linkage or a cam the figures depend on the `position`: the angle or the position of `at`,
    or a dictionary with that of one other port. It may be an array, and is by default as assembled.
    Without one, a universal joint has its mean ratio, and an unbalance that keeps turning its mean over a turn.
    """
    layout = layout_of(machine)
    if hold:
        layout = layout_of(machine.copy().connect("ground", *([hold] if isinstance(hold, str) else hold)))
    layout.node_of(at)  # Refuses a port on the ground.
    speed = speed_in_si(layout, at, speed)
    posed = posed_blocks(layout)

    def rigid_with(exact: Collection[str]) -> RigidMachine:
        return RigidMachine(layout, at, settings or {}, states, speed, frozenset(exact))

    rigid = rigid_with(() if position is None else posed)
    warn_of_time(rigid.state)
    if position is None:
        # A weight's mean over a turn stands in for it only if it does go round, and loses nothing in a gear.
        weighty = [name for name, own in posed.items() if own.potential != 0]
        if weighty and not (speed and _goes_round(rigid)):
            rigid = rigid_with(weighty)
        elif weighty and any(contact.kind is Kind.MESH_LOSS for contact in rigid.equations.contacts.values()):
            with contextlib.suppress(NoTurn):
                if mean := mean_over_turn(machine.name, rigid_with(weighty), at, speed):
                    return mean._collapsed()
        return reduction_here(machine.name, rigid, at, speed)

    if isinstance(position, Mapping) and len(position) != 1:
        raise MachineError(f"`position` cannot be {position!r}. Give one port, such as {{{at!r}: 0.5}}.")
    port, given = next(iter(position.items())) if isinstance(position, Mapping) else (at, position)
    unit = "m" if translates(layout, port) else "rad"
    values, reductions = to_si_values(given, unit, f"The position of {port!r}"), []
    check_count(values.size, MOST_POSITIONS, "`position` has {} values", "Give fewer.")
    for value in np.atleast_1d(values).tolist():
        place(rigid, port, value, unit)
        reductions.append(reduction_here(machine.name, rigid, at, speed))
    return stacked(reductions) if values.ndim else reductions[0]


def _goes_round(rigid: RigidMachine) -> bool:
    """Whether it moves at constant ratios, and meets no stop or spring on the way."""
    e, rows, unit = rigid.equations, rigid.find_mobility().rows, rigid.unit_motion(1.0).speeds
    positions = {motion.position for motion in e.motions}
    stops = [j for j, contact in e.contacts.items() if contact.kind is Kind.STOP]
    varying = [j for j in e.rigid if e.constraints[j].slip.free_symbols & positions]
    if any(unit.get(i) for j in varying for i in rows[j]):
        return False
    return not any(along(rows[j], unit) for j in (*stops, *springs_of(rigid.model)))
