"""Tells when the point at which a machine settles is a stall."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..._errors import listing, warn
from ...blocks._statement import ZERO
from ...graph._echelon import Row
from ...graph._layout import find_block
from ...graph._mobility import along
from ...solver._plan import Mode
from ._balance import CREEP
from ._equilibrium import Equilibrium
from ._freedom import forward_motion, starting_efforts
from ._point import Point

_NO_FORCE = 1e-9
"""In N or N·m."""


def _pushing(point: Point) -> Iterator[tuple[str, Row]]:
    """The prime movers that exert a force but stand still, with their forces on the coordinates.

    One that keeps its prescribed speed is not stalled, however slow that is.
    """
    speeds = point.memory[point.program.speeds]
    e = point.model.equations
    imposed = {e.owners[j] for j in e.drives if point.modes[j] is Mode.HELD}
    for name in (name for name in point.motors() if name not in imposed):
        efforts = {i: force for i, force in point.efforts([name]).items() if abs(force) > _NO_FORCE}
        if efforts and all(abs(speeds[i]) <= CREEP for i in efforts):
            yield name, efforts


def stalled_motors(point: Point, search: Equilibrium) -> list[str]:
    """Those that need help from outside not to be pushed back, or that their load drives against their push."""
    if not search.prop_forces.any():
        return _overpowered(point)
    forward = forward_motion(point, search.freedom(), search.locked())
    aid = along(dict(enumerate(search.prop_forces.tolist())), forward)
    pushes = {name: along(efforts, forward) for name, efforts in _pushing(point)}
    return [name for name, push in pushes.items() if aid * push > 1e-9 * push**2]


def _overpowered(point: Point) -> list[str]:
    """Those that turn against their push at rest. A generator is meant to, and so is a motor that follows a signal."""
    wired = {find_block(point.layout.blocks, target)[0].name for target, _ in point.layout.wires}
    e, speeds = point.model.equations, dict(enumerate(point.memory[point.program.speeds].tolist()))
    moving = {i: speed for i, speed in speeds.items() if abs(speed) > CREEP}
    if (
        not along(starting_efforts(point, afresh=True), moving) < 0
        or not along(point.efforts(point.motors()), moving) < 0
    ):
        return []
    motors = [name for name in point.motors() if name not in wired]
    drawing = [name for name in motors if point.values([e.powers.get((name, "supplied"), ZERO)])[0] >= 0]
    return [name for name in drawing if along(point.efforts([name]), moving) < 0]


def straining_motors(point: Point) -> list[str]:
    """Those that a static load holds, and whose force follows their speed, as that of a motor made to run does."""
    e = point.model.equations
    return [
        name
        for name, efforts in _pushing(point)
        if any(e.motions[i].speed in e.block_forces[name][i].free_symbols for i in efforts)
    ]


def warn_of_stall(motors: Sequence[str], stands: bool = True) -> None:
    outcome = "at a stall" if stands else "as its load drives it backward"
    warn(
        f"{listing(motors)} cannot start the load, so the machine is taken {outcome}. For the running "
        f"machine, give a speed, as in `about={{'{motors[0]}.speed': ...}}`."
    )
