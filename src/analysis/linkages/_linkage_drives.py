"""Finds the poses of a linkage for given values of its drives."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._errors import MachineError, listing, suggestion
from ..._types import Floats
from ...blocks._linkage import Linkage
from ...blocks._linkage_block import LinkageBlock
from ...blocks._linkage_views import freedoms
from ...blocks._mechanism import Mechanism
from ...geometry._forms import Form
from ...geometry._paths import TURN, Follower, Path
from ...geometry._rows import POSITION, TAU


class Drive(NamedTuple):
    """A link's angle, a slider's position or a coordinate of a point, with the names of its four signals."""

    name: str
    form: Form
    is_angle: bool
    signals: tuple[str, str, str, str]
    point: str | None = None

    @property
    def unit(self) -> str:
        return "rad" if self.is_angle else "m"

    def show(self, value: float) -> str:
        return f"{value:.6g} rad ({math.degrees(value):.6g}°)" if self.is_angle else f"{value:.6g} m"


def mechanism_of(linkage: Linkage) -> Mechanism:
    if not isinstance(linkage, Linkage | LinkageBlock):
        raise MachineError(f"Expected a Linkage, not {linkage!r}. Build one with md.Linkage and pass it first.")
    mechanism: Mechanism = linkage._mechanism() if isinstance(linkage, Linkage) else linkage._mechanism
    mechanism.assembly.check()
    return mechanism


def find_drive(mechanism: Mechanism, name: Any) -> Drive:
    skeleton = mechanism.skeleton
    owner, _, part = str(name).partition(".")
    if owner in skeleton.bodies:
        is_angle = skeleton.bodies[owner].guide is None
        first, effort = ("angle", "torque") if is_angle else ("position", "force")
        if part in ("", first):
            signals = f"{owner}.{first}", f"{owner}.speed", f"{owner}.acceleration", f"{owner}.{effort}"
            return Drive(owner, skeleton.coordinate(owner), is_angle, signals)
    if owner in skeleton.points and part in ("x", "y"):
        signals = name, f"{owner}.v{part}", f"{owner}.a{part}", f"{owner}.f{part}"
        return Drive(name, skeleton.places[owner] * (1 if part == "x" else -1j), False, signals, owner)
    valid = [*skeleton.bodies, *(f"{point}.{axis}" for point in skeleton.points for axis in "xy")]
    raise mechanism.error(f"has no link, slider or coordinate of a point called {name!r}. {suggestion(name, valid)}")


def find_drives(mechanism: Mechanism, names: str | Sequence[str] | None) -> list[Drive]:
    assembly = mechanism.assembly
    names = assembly.inputs if names is None else names
    drives = [find_drive(mechanism, name) for name in (names if isinstance(names, list | tuple) else [names])]
    if len(drives) != assembly.dof:
        advice = (
            f"Give {assembly.dof}, such as drive={assembly.inputs if assembly.dof > 1 else assembly.inputs[0]!r}."
            if assembly.dof
            else "It is rigid. If it should move on redundant links, give them exact lengths."
        )
        given = listing(drive.name for drive in drives) or "nothing"
        raise mechanism.error(f"has {freedoms(assembly.dof)}, but got {given} to drive it. {advice}")
    return drives


def follower_of(mechanism: Mechanism, drives: Sequence[Drive]) -> Follower:
    follower = Follower(mechanism.assembly, [drive.form for drive in drives])
    if not follower.settles(mechanism.assembly.pose):
        raise mechanism.error(
            f"cannot be driven by {listing(drive.name for drive in drives)} from its drawn pose: that is a dead point, "
            f"or leaves a part free. Draw it a little away from there, or drive {listing(mechanism.assembly.inputs)}."
        )
    return follower


def path_of(mechanism: Mechanism, drive: Drive) -> Path:
    if drive.name not in mechanism.paths:
        mechanism.paths[drive.name] = Path(follower_of(mechanism, [drive]), drive.is_angle)
    return mechanism.paths[drive.name]


def by_drive(mechanism: Mechanism, drives: Sequence[Drive], keyword: str, value: Any) -> dict[int, Any]:
    """An argument of `kinematics`, by the index of the drive that each value is for."""
    names = [drive.name for drive in drives]
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        if len(drives) != 1:
            raise mechanism.error(f"has {len(drives)} drives. Give `{keyword}` as a dictionary, with the keys {names}.")
        return {0: value}
    for name in value:
        if find_drive(mechanism, name).name not in names:
            raise mechanism.error(f"is not driven by {name!r}, which `{keyword}` names. {suggestion(name, names)}")
    return {names.index(find_drive(mechanism, name).name): item for name, item in value.items()}


def within_reach(mechanism: Mechanism, drive: Drive, values: Floats) -> Floats:
    """The values on the drive's path. A link that only rocks may be given its angles whole turns away."""
    path = path_of(mechanism, drive)
    low, high = path.ends[0] - path.slack, path.ends[1] + path.slack
    if path.period is not None:
        return values
    if drive.is_angle:
        turns = np.ceil((low - values) / TURN).clip(min=0) + np.floor((high - values) / TURN).clip(max=0)
        shifted = values + TURN * turns
        inside = (low <= shifted) & (shifted <= high)
        leaps = np.diff(turns, prepend=turns[0]).astype(bool) & (np.abs(np.diff(values, prepend=values[0])) < np.pi)
        missed = ~inside | leaps
    else:
        shifted, missed = values, (values < low) | (values > high)
    if missed.any():
        degrees = drive.is_angle and np.abs(values).max() > 2 * TURN
        raise mechanism.error(
            f"cannot bring {drive.name!r} to {drive.show(values[missed][0])}: as drawn, it reaches only from "
            f"{drive.show(path.ends[0])} to {drive.show(path.ends[1])}. Stay within that range, which md.reach "
            "gives, or drive another link." + " Angles are in rad." * bool(degrees)
        )
    return np.asarray(shifted)


def poses_in_turn(mechanism: Mechanism, drives: Sequence[Drive], values: Floats) -> Floats:
    """For several drives: each pose is reached from the one before it, with the drives moving in proportion."""
    follower, pose = follower_of(mechanism, drives), mechanism.assembly.pose
    present = follower.values(pose)
    # The first row is reached the short way round, unless a spring counts the turns.
    winds = any(spring.stiffness and not spring.ends for spring in mechanism.springs.values())
    turns = np.round((values[:, 0] - present) / TURN) * [drive.is_angle and not winds for drive in drives]
    poses = np.empty((len(pose), values.shape[1]))
    for k, wanted in enumerate(values.T - TURN * turns):
        if (stride := float(np.abs(wanted - present).max())) > 1e-14:
            knots = follower.follow(pose, present, (wanted - present) / stride, stride)
            reached = knots.marks[-1, TAU] / stride if len(knots.marks) else 0.0
            if abs(reached - 1) > 1e-12:
                ends = [values[:, k], values[:, k] + min(reached - 1, 0) * (wanted - present)]
                goal, limit = (", ".join(map(Drive.show, drives, end)) for end in ends)
                raise mechanism.error(
                    f"cannot bring {listing(drive.name for drive in drives)} to {goal}: on the straight way from "
                    f"{'the row before' if k else 'its drawing'}, links fall in line at {limit}. Keep short of "
                    "there, or add rows that lead around it."
                )
            pose, present = knots.poses[-1, POSITION], wanted
        poses[:, k] = pose
    return poses
