"""A point that is already known, as from a run, and changes to which of its inputs rule and which contacts act."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..._errors import MachineError
from ...graph._layout import Layout
from ...graph._mobility import along
from ...solver._model import model_for
from ...solver._plan import Mode
from ...solver._state import Discrete
from ...solver._switching import guess_switches
from ..simulation._instant import Instant, identity_of
from ._point import Point
from ._setup import (
    stated_contacts,
)


def restate(point: Point, states: Mapping[str, str]) -> None:
    """Put an instant's contacts into the states that are asked for. One that is absent slides, with no force."""
    slips, forces = point.slips.values(point.memory), point.memory[point.program.forces]
    stated = stated_contacts(point.program, states)
    for j in point.program.contacts:
        word = stated.get(j, "slipping" if point.modes[j] is Mode.OFF else None)
        if word == "slipping" and not point.modes[j].slides:
            point.set_modes({j: point.sliding(j, slips[j] if point.modes[j] is Mode.OFF else forces[j])})
        elif word in ("locked", "released"):
            point.set_modes({j: Mode.HELD if word == "locked" else Mode.OFF})


def hand_over(point: Point, name: str) -> None:
    """Let an input rule, at the value that leaves the point as it is."""
    program, memory, inputs = point.program, point.memory, point.state.inputs
    switch = f"{name.rpartition('.')[0]}.{inputs.declaration(name).needs}"
    if switch in program.equations.signals and not point.signal(switch):
        raise MachineError(f"{name} has no effect while its block is off. Switch it on with `about=`.")
    before, was_active = memory.copy(), point.active()
    inputs.give_rule(memory, name)
    if np.array_equal(before, memory, equal_nan=True):
        return
    if name in program.equations.signals:
        memory[inputs.cells[name]] = program.signal(name)(before)[0]
    guess_switches(point.state)
    changed = {j: active for j, active in enumerate(point.active()) if active != was_active[j]}
    point.set_modes({j: Mode.HELD if active else Mode.OFF for j, active in changed.items()})
    rows, left = point.rows(), dict(enumerate(point.equations.values(memory)[point.balance_rows].tolist()))
    for j in (j for j, active in changed.items() if active and rows[j]):
        memory[program.forces[j]] = along(rows[j], left) / along(rows[j], rows[j])
    guess_switches(point.state)


def drop_absent_contacts(point: Point) -> None:
    """A contact that does not act still slides if its force is zero, so that an input can bring it on."""
    active = point.active()
    if absent := [j for j in point.program.contacts if point.modes[j].slides and not active[j]]:
        laws = point.equations.values(point.memory)
        point.set_modes({j: Mode.OFF for j in absent if laws[point.law_rows[j]]})


def point_at(layout: Layout, instant: Instant) -> Point:
    model = model_for(layout, instant._formulas)
    if identity_of(model) != instant._identity:
        raise MachineError(
            f"The instant at {instant.time:g} s is from a run of another machine, or of this one with other values. "
            "Simulate this machine, and take the instant from that run."
        )
    point = Point(model)
    point.memory[: len(instant._memory)] = np.nan_to_num(instant._memory)
    flags = tuple(point.memory[point.program.flags].tolist())
    point.state.restore(Discrete(tuple(map(Mode, instant._modes)), flags, instant._pieces))
    point.state.peek()
    return point
