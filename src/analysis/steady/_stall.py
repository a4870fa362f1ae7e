"""Tells when the point at which a machine settles is a stall."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..._errors import listing, warn
from ...graph._echelon import Row
from ._equilibrium import Equilibrium
from ._freedom import forward_motion
from ._point import Point
from ._sparse import along

CREEP = 1e-6
"""The speed, in rad/s, of what just turns."""


def _pushing(point: Point) -> Iterator[tuple[str, Row]]:
    """The prime movers that exert a force but stand still, with their forces on the coordinates."""
    e, speeds = point.model.equations, point.memory[point.program.speeds]
    for name in point.motors():
        forces = point.values(e.block_forces[name].values()).tolist()
        efforts = {i: force for i, force in zip(e.block_forces[name], forces, strict=True) if abs(force) > 1e-9}
        if efforts and all(abs(speeds[i]) <= CREEP for i in efforts):
            yield name, efforts


def stalled_motors(point: Point, search: Equilibrium) -> list[str]:
    """Those that need help from outside not to be pushed back."""
    forward = forward_motion(point, search.freedom(), search.locked())
    aid = along(dict(enumerate(search.prop_forces.tolist())), forward)
    pushes = {name: along(efforts, forward) for name, efforts in _pushing(point)}
    return [name for name, push in pushes.items() if aid * push > 1e-9 * push**2]


def straining_motors(point: Point) -> list[str]:
    """Those that a static load holds, and whose force follows their speed, as that of a motor made to run does."""
    e = point.model.equations
    return [
        name
        for name, efforts in _pushing(point)
        if any(e.motions[i].speed in e.block_forces[name][i].free_symbols for i in efforts)
    ]


def warn_of_stall(motors: Sequence[str]) -> None:
    warn(
        f"{listing(motors)} cannot start the load, so the machine is taken at a stall. For the running "
        f"machine, give a speed, as in `about={{'{motors[0]}.speed': ...}}`."
    )
