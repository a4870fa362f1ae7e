"""Where a real vibration, however small, does not follow the linear model: at unloaded contacts, and in a turn."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from ..._errors import MachineError, collected_warnings, listing, warn
from ..._types import Floats
from ...graph._contacts import Kind
from ...graph._echelon import Row
from ...graph._mobility import through
from ..steady._balance import CREEP
from ..steady._point import Point
from ..steady._sparse import rows_of
from ..steady._turn import TOLERANCE
from ._eigen import normal_modes
from ._system import Linear

_UNLOADED = 1e-12
"""A deflection in SI, or a part of the largest force, that counts as none."""
_MOVED = 0.1
"""A resonance is in another place if it moves by this part."""
_LOWEST = 6
"""So many modes are compared."""


def caveats(linear: Linear, ringing: Callable[[], Linear]) -> list[str]:
    """Sentences for a printed response. `ringing` gives the machine in which unloaded gears are lossless."""
    if len(linear.poses) != 1:
        return _of_mean(linear.poses) if linear.poses else []
    (point,), notes = linear.poses, []
    e, active, slips = point.model.equations, point.active(), point.slips.values(point.memory)
    rows = point.rows()
    rubbing = [j for j, own in point.contacts.items() if own.kind is Kind.FRICTION and point.modes[j].slides]
    resting = [j for j in rubbing if active[j] and abs(slips[j]) <= CREEP]
    if sticky := [point.owners[j] for j in resting if point.values([point.contacts[j].laws.sliding]).any()]:
        notes.append(f"{listing(sticky)} is at rest, but taken as sliding. Its dry friction holds a small motion.")
    springs = [(own.name.rpartition(".")[0], own.symbol) for own in e.states if own.position is not None]
    if slack := [name for name, x in springs if name in e.averaged and abs(point.values([x])[0]) <= _UNLOADED]:
        notes.append(f"The backlash of {listing(slack)} is taken as closed, but no steady load keeps it so.")
    if meshes := [point.owners[j] for j in sorted(point.unloaded_meshes(_UNLOADED)) if _can_slip(linear, rows[j])]:
        notes.append(f"{listing(meshes)} has no steady load, and is taken as driving forward throughout.")
        if springs:
            _warn_of_resonances(linear, ringing, listing(meshes))
    return notes


def _can_slip(linear: Linear, row: Row) -> bool:
    """Not so the mesh of a planetary set that is locked as a block."""
    placement = linear.placement[list(row)]
    return bool(through(row, dict(zip(row, rows_of(placement), strict=True))))


def _of_mean(poses: Sequence[Point]) -> list[str]:
    notes = ["This is the mean over a turn. It leaves out the sidebands that the turn makes of each frequency."]
    if unloaded := sorted({pose.owners[j] for pose in poses for j in pose.unloaded_meshes(TOLERANCE)}):
        notes.append(f"{listing(unloaded)} has no steady load in a part of the turn, and is taken as driving forward.")
    return notes


def _warn_of_resonances(linear: Linear, ringing: Callable[[], Linear], meshes: str) -> None:
    def hz(system: Linear) -> Floats:
        return np.sqrt(np.abs(normal_modes(system.relaxed(), min(_LOWEST, system.free)).squares)) / (2 * np.pi)

    driven = free = np.zeros(0)
    with contextlib.suppress(MachineError), collected_warnings():
        driven, free = hz(linear), hz(ringing())
    for here, real in zip(driven, free, strict=False):
        if abs(here - real) > _MOVED * real > 0:
            warn(
                f"This response has a resonance at {here:.4g} Hz, as if power always flowed forward through {meshes}. "
                f"With no steady load it flows both ways, and the machine rings near {real:.4g} Hz. Give the load "
                "that it runs under, or use `periodic`."
            )
            return
