"""A linkage driven through given motions."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import suggestion
from ..._formulas import Formula
from ..._laws import Law
from ..._limits import MOST_POSE_VALUES, check_count
from ..._types import Floats
from ..._units import to_si_values
from ...blocks._linkage import Linkage
from ...blocks._mechanism import Mechanism
from ...geometry._forms import Frame
from ...geometry._rows import COS, FIRST, POSITION, SECOND, SIN
from ._linkage_drives import (
    Drive,
    by_drive,
    find_drives,
    mechanism_of,
    path_of,
    poses_in_turn,
    within_reach,
)
from ._linkage_motion import Kinematics, Solved


def kinematics(
    linkage: Linkage,
    drive: str | Sequence[str] | None = None,
    *,
    angle: Any = None,
    position: Any = None,
    speed: Any = None,
    acceleration: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> Kinematics:
    """The motion of a linkage, and the forces that it takes, with one row for each value of its drive.

    `drive` is a link with its `angle`, or a slider or a point's coordinate such as "B.x" with its
    `position`; by default it is the first link on the ground, as drawn. `speed` and `acceleration`
    are the drive's, and 0 unless given. Each is one value or an array. With several degrees of freedom,
    `drive` is a list and the others are dictionaries by drive. `settings` has other values, or arrays,
    for the linkage's own forces and torques, such as {"push.fx": 50}.
    """
    mechanism = mechanism_of(linkage)
    drives = find_drives(mechanism, drive)
    places = {}
    for keyword, value in (("angle", angle), ("position", position)):
        for k, item in by_drive(mechanism, drives, keyword, value).items():
            if drives[k].is_angle != (keyword == "angle"):
                right = "angle" if drives[k].is_angle else "position"
                raise mechanism.error(f"got `{keyword}` for the drive {drives[k].name!r}. Give `{right}` instead.")
            places[k] = item
    drawn = Frame.still(mechanism.assembly.pose) if len(places) < len(drives) else None
    given = [places | {k: d.form.real(drawn) for k, d in enumerate(drives) if drawn and k not in places}]
    given += [by_drive(mechanism, drives, *item) for item in (("speed", speed), ("acceleration", acceleration))]
    columns = {
        each.signals[order]: to_si_values(
            values.get(k, 0.0), each.unit + ("", "/s", "/s^2")[order], f"{mechanism.name}.{each.signals[order]}"
        )
        for order, values in enumerate(given)
        for k, each in enumerate(drives)
    }
    inputs = inputs_of(mechanism, settings)

    lengths = {name: len(values) for name, values in (columns | inputs).items() if np.ndim(values)}
    if len(set(lengths.values())) > 1:
        raise mechanism.error(f"got arrays of different lengths, {lengths}. Give one value, or one for each row.")
    count = max(lengths.values(), default=1)
    most = MOST_POSE_VALUES // len(mechanism.skeleton.bodies)
    check_count(count, most, f"Linkage {mechanism.name!r} is asked for {{}} poses", "Ask for them in parts.")
    motion = np.empty((3, len(drives), count))
    for row, values in zip(motion.reshape(-1, count), columns.values(), strict=True):
        row[:] = values
    return Kinematics(copy.copy(linkage), solve(mechanism, drives, motion, inputs), is_single=not lengths)


def inputs_of(mechanism: Mechanism, settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """The linkage's forces and torques as numbers. One that follows a time law has none, unless `settings` gives it."""
    if not isinstance(settings, Mapping | None):
        raise mechanism.error(f"cannot use settings={settings!r}. Give a dictionary, such as {{'push.fx': 50}}.")
    inputs = {key: value for key, (_, value) in mechanism.inputs.items() if not isinstance(value, Law | Formula)}
    for key, value in (settings or {}).items():
        if key not in mechanism.inputs:
            raise mechanism.error(f"has no input {key!r}. {suggestion(key, mechanism.inputs)}")
        inputs[key] = to_si_values(value, mechanism.inputs[key][0], f"{mechanism.name}.{key}")
    return inputs


def solve(mechanism: Mechanism, drives: Sequence[Drive], motion: Floats, inputs: Mapping[str, Any]) -> Solved:
    """`motion` has the values, the speeds and the accelerations, each as (drive, row)."""
    if len(drives) != 1:
        still = np.repeat(mechanism.assembly.pose[:, None], motion.shape[2], axis=1)
        poses = poses_in_turn(mechanism, drives, motion[0]) if drives else still
        return Solved.at(mechanism, drives, poses, motion, inputs)
    found = path_of(mechanism, drives[0]).poses(within_reach(mechanism, drives[0], motion[0, 0]))
    if np.isnan(found[POSITION, 0, -1]):
        value = motion[0, 0, np.isnan(found[POSITION, 0])][0]
        raise mechanism.error(
            f"has no single pose with {drives[0].name!r} at {drives[0].show(value)}, where links fall in line. "
            "Keep a little away from there."
        )
    first, second = found[FIRST], found[SECOND]
    speed, acceleration = motion[1:, 0]
    accelerations = second * speed**2
    if acceleration.any():
        accelerations += first * acceleration
    frame = Frame(found[POSITION], first * speed, accelerations, found[COS], found[SIN])
    return Solved(drives, motion, frame, first[None], second[None, None], inputs)
