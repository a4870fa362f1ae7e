"""The pose in which a linkage comes to rest."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._errors import listing
from ..._types import Floats
from ...blocks._linkage import Linkage
from ...blocks._mechanism import Mechanism
from ...geometry._assembly import close, coarseness, null_space
from ...geometry._forms import Frame, jacobian
from ._kinematics import inputs_of
from ._linkage_drives import find_drive, mechanism_of
from ._linkage_forces import generalized
from ._linkage_motion import Kinematics, Solved

_LONGEST_STEP, _MOST_STEPS = 0.05, 1000


def rest_pose(linkage: Linkage, *, settings: Mapping[str, Any] | None = None) -> Kinematics:
    """The stable static equilibrium that a linkage sinks into from its drawing, as `kinematics` gives a pose.

    Gravity, springs, forces and torques act, and friction does not. `settings` is as for `kinematics`.
    """
    mechanism = mechanism_of(linkage)
    inputs = inputs_of(mechanism, settings)
    if unclear := [key for key in mechanism.inputs if np.ndim(inputs.get(key, []))]:
        raise mechanism.error(f"needs one number for {listing(unclear)} to come to rest. Give it with `settings=`.")
    pose = _sink(mechanism, inputs) if mechanism.assembly.dof else mechanism.assembly.pose
    drives = [find_drive(mechanism, name) for name in mechanism.assembly.free_bodies(pose, mechanism.assembly.rows)]
    if len(drives) != mechanism.assembly.dof:
        raise mechanism.error(
            "comes to rest in a singular pose, with links in line, where its forces are not determined. "
            "Change a length or a load a little."
        )
    motion = np.zeros((3, len(drives), 1))
    motion[0, :, 0] = [drive.form.real(Frame.still(pose)) for drive in drives]
    return Kinematics(copy.copy(linkage), Solved.at(mechanism, drives, pose[:, None], motion, inputs), is_single=True)


def _sink(mechanism: Mechanism, inputs: Mapping[str, Any]) -> Floats:
    """Newton's method along the linkage's motions, turned downhill wherever the stiffness is negative."""
    rows, scale, pose = mechanism.assembly.rows, mechanism.skeleton.scale, mechanism.assembly.pose

    def forces(pose: Floats) -> tuple[Floats, Floats]:
        frame = Frame.still(pose)
        each = np.array([generalized([load], frame) * scale for load in mechanism.loads(frame, inputs.__getitem__)])
        return each.reshape(-1, len(pose)), jacobian(rows, frame) * scale

    for _ in range(_MOST_STEPS):
        each, slopes = forces(pose)
        moves, net = null_space(slopes), each.sum(axis=0)
        multipliers = np.linalg.lstsq(slopes.T, -net)[0]
        nearby = [[forces(pose + side * scale * move) for side in (1e-5, -1e-5)] for move in moves.T]
        changes = np.array([[loads.sum(axis=0) + multipliers @ matrix for loads, matrix in pair] for pair in nearby])
        stiffness = (changes[:, 1] - changes[:, 0]) @ moves / 2e-5
        values, shapes = np.linalg.eigh(stiffness + stiffness.T)
        values, pushes = values / 2, shapes.T @ moves.T @ net
        size = np.abs(each).sum() + np.abs(values).max() + 1e-300
        steps = np.where(np.abs(pushes) > 1e-14 * size, pushes / np.maximum(np.abs(values), 1e-9 * size), 0.0)
        if np.abs(steps).max() < 1e-12 * coarseness(pose, scale):
            if values[0] > -1e-8 * size:
                return pose
            raise mechanism.error(
                "is drawn in an unstable equilibrium, from which it could fall either way. Draw it a little toward "
                "the side that it should rest on."
            )
        step = moves @ shapes @ steps
        if (closed := close(rows, pose + scale * step * min(1, _LONGEST_STEP / np.abs(step).max()), scale)) is None:
            break
        pose = closed
    raise mechanism.error(
        "finds no rest: its loads keep it moving. Add a spring that holds it, or use md.kinematics for the torque "
        "that holds it in a pose."
    )
