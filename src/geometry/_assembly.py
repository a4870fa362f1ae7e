"""Closes a linkage near its drawing, counts its freedoms, and picks the equations to follow it by."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._errors import MachineError, listing
from .._types import Floats
from ._forms import Form, Frame, Vector, jacobian
from ._skeleton import Joint, Skeleton

_RANK = 1e-7
"""A singular value of the scaled Jacobian below this counts as zero."""
_CLOSED = 1e-12


def residuals(rows: Sequence[Form], pose: Floats) -> Floats:
    frame = Frame.still(pose)
    return np.array([row.real(frame) for row in rows], dtype=float)


def coarseness(pose: Floats, scale: Floats) -> float:
    """How many times the usual rounding a pose has. A slider far from the origin has a large coordinate."""
    return max(1.0, float(np.abs(pose / scale).max()) / 4)


def close(rows: Sequence[Form], pose: Floats, scale: Floats) -> Floats | None:
    """The nearby pose at which all rows vanish, in short damped steps. None if there is none."""
    for _ in range(300):
        errors = residuals(rows, pose)
        size = float(np.linalg.norm(errors))
        if size < 1e-15 * coarseness(pose, scale):
            break
        left, values, right = np.linalg.svd(jacobian(rows, Frame.still(pose)) * scale, full_matrices=False)
        step = right.T @ (values / (values**2 + 0.01 * size + 1e-18) * (left.T @ errors))
        longest = np.abs(step).max(initial=0)
        pose = pose - scale * step * min(1.0, 0.1 / max(longest, 1e-300))
        if longest < 1e-14:
            break
    return pose if np.all(np.abs(residuals(rows, pose)) < _CLOSED * (1 + np.abs(pose / scale).max())) else None


def null_space(matrix: Floats) -> Floats:
    """Orthonormal columns."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, right = np.linalg.svd(matrix)
    return np.array(right[np.count_nonzero(values > _RANK) :].T)


def _irregular(count: int, seed: int) -> Floats:
    """Numbers of the order of 1 that stand in no simple relation."""
    return np.sin(seed + 1.7 * np.arange(1, count + 1) ** 2)


class Assembly:
    """A linkage in the closed `pose` nearest to its drawing.

    `independent` are the indices of loop equations of which none repeats the others. `rows` are as
    many equations with the same motion, but where that motion is linear in the coordinates, as in a
    parallelogram, they say so and have no singular pose. These come first, one for each of `tied`,
    which is the coordinate that the row gives from the others.
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        pose = close(skeleton.rows, skeleton.drawn, skeleton.scale)
        if pose is None:
            joints = [j.inner if j.outer in skeleton.bodies else j.outer for j in skeleton.cuts]
            raise MachineError(
                f"Linkage {skeleton.name!r} cannot be assembled: with these lengths, the loops through "
                f"{listing(joints)} do not close near the drawing. Check each `length`, or draw the points closer to "
                "a real pose."
            )
        self.pose = pose
        tangents = self.tangents(pose)
        self.is_singular = False
        self.dof = tangents.shape[1]
        if self.dof > len(pose) - len(skeleton.rows):
            self._look_around(tangents)
        self.inputs = self.free_bodies(pose, skeleton.rows)
        held = [skeleton.coordinate(name) - Form.constant(skeleton.bodies[name].drawn) for name in self.inputs]
        held = [row * (1 / skeleton.scale[skeleton.index[name]]) for row, name in zip(held, self.inputs, strict=True)]
        as_drawn = close([*skeleton.rows, *held], pose, skeleton.scale)
        if as_drawn is not None and self.tangents(as_drawn).shape == tangents.shape:
            self.pose = as_drawn
        self.redundant = len(skeleton.rows) - len(pose) + self.dof
        self._choose_rows()

    def tangents(self, pose: Floats) -> Floats:
        """The ways to move from a pose, in scaled coordinates."""
        return null_space(self._slopes(pose))

    def _slopes(self, pose: Floats) -> Floats:
        return jacobian(self.skeleton.rows, Frame.still(pose)) * self.skeleton.scale

    def _look_around(self, tangents: Floats) -> None:
        """Tell a redundant joint, which lowers the rank everywhere, from a pose that lowers it only here."""
        skeleton = self.skeleton
        for seed in range(2):
            away = self.pose + 0.05 * skeleton.scale * (tangents @ _irregular(tangents.shape[1], seed))
            nearby = close(skeleton.rows, away, skeleton.scale)
            moved = nearby is not None and np.abs((nearby - self.pose) / skeleton.scale).max() > 1e-4
            dof = self.tangents(nearby).shape[1] if nearby is not None and moved else 0
            if dof == tangents.shape[1]:
                self.dof, self.is_singular = dof, False
                return
            self.dof, self.is_singular = max(dof, self.dof if seed else 0), True

    def check(self) -> None:
        if self.is_singular:
            raise MachineError(
                f"Linkage {self.skeleton.name!r} is drawn in a singular pose, with links in line, which does not show "
                "which way it is assembled. Draw it a few degrees away from there."
            )

    def free_bodies(self, pose: Floats, rows: Sequence[Form]) -> list[str]:
        """Bodies whose coordinates settle all others near a pose: the first ports, where they can."""
        skeleton = self.skeleton
        tangents = null_space(jacobian(rows, Frame.still(pose)) * skeleton.scale)
        order = [skeleton.index[name] for name in dict.fromkeys([*skeleton.ports, *skeleton.bodies])]
        chosen: list[int] = []
        for _ in range(tangents.shape[1]):
            sizes = np.linalg.norm(tangents, axis=1)
            chosen.append(next(k for k in order if sizes[k] > 0.02 * sizes.max()))
            unit = tangents[chosen[-1]] / sizes[chosen[-1]]
            tangents = tangents - np.outer(tangents @ unit, unit)
        return [list(skeleton.bodies)[k] for k in chosen]

    def _choose_rows(self) -> None:
        skeleton, slopes = self.skeleton, self._slopes(self.pose)
        left, linear = list(range(len(slopes))), list[int]()

        def extended(kept: list[int], rows: Sequence[int]) -> list[int]:
            for row in rows:
                if np.linalg.matrix_rank(slopes[[*kept, row]], _RANK) > len(kept):
                    kept = [*kept, row]
            return kept

        def is_linear(rows: list[int]) -> bool:
            moves = null_space(slopes[linear + rows])
            poses = (self.pose + skeleton.scale * (moves @ _irregular(moves.shape[1], seed)) for seed in range(2))
            return all(np.abs(residuals([skeleton.rows[k] for k in rows], pose)).max() < 1e-11 for pose in poses)

        while True:
            groups = [[k, k + 1] for k in left if k % 2 == 0 and k + 1 in left] + [[k] for k in left]
            if (group := next(filter(is_linear, groups), None)) is None:
                break
            linear, left = extended(linear, group), [k for k in left if k not in group]
        self.independent = extended(linear, left)
        self.tied: list[int] = []
        self.rows = [skeleton.rows[k] for k in self.independent[len(linear) :]]
        if linear:
            # Each row gives the coordinates that it brings in, so that the loops can be solved one by one.
            for column in np.argsort(-np.argmax(np.abs(slopes[linear]) > _RANK, axis=0), kind="stable").tolist():
                if np.linalg.matrix_rank(slopes[linear][:, [*self.tied, column]], _RANK) > len(self.tied):
                    self.tied.append(column)
            weights = np.linalg.solve(slopes[linear][:, self.tied], slopes[linear])
            weights = np.where(np.abs(weights - weights.round()) < 1e-9, weights.round(), weights) / skeleton.scale
            self.rows[:0] = [Form.linear(dict(enumerate(row))) - Form.constant(row @ self.pose) for row in weights]

    def indeterminate(self) -> set[Joint]:
        """The joints that can be stressed with no load on the linkage, so that statics cannot give their force."""
        skeleton = self.skeleton
        stresses = null_space(self._slopes(self.pose).T).T
        found: set[Joint] = set()
        for stress in stresses:
            forces: dict[Joint, Vector] = skeleton.joint_forces([], dict(enumerate(stress * skeleton.size)))
            found |= {joint for joint, force in forces.items() if force.length > _RANK}
        return found
