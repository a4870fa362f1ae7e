"""The poses that a linkage passes through as it is driven, always in the assembly that it starts in."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import MachineError
from .._types import Floats
from ._assembly import Assembly, null_space
from ._forms import NONE, Form, Frame, jacobian
from ._rows import BRIDGED, FIRST, POSITION, TAU

TURN = 2 * math.pi
_MOST_TURNS, _MOST_KNOTS = 32, 4000
_FARTHEST = 1e5
"""In sizes of the linkage. A travel that gets this far has no end."""


def _kernels() -> Any:
    """On first use, since Numba takes long to import."""
    from . import _tracking

    return _tracking


class Knots(NamedTuple):
    """Solved poses along a line of the drives' values. See `_tracking` for the layout."""

    poses: Floats
    marks: Floats

    def reversed(self) -> Knots:
        """As if the line had been followed the other way."""
        poses, marks = self.poses[::-1].copy(), self.marks[::-1].copy()
        poses[:, FIRST] *= -1
        marks[:, TAU] *= -1
        marks[:, BRIDGED] = np.roll(marks[:, BRIDGED], 1)
        return Knots(poses, marks)

    def followed_by(self, later: Knots) -> Knots:
        return Knots(*(np.concatenate([first, second[1:]]) for first, second in zip(self, later, strict=True)))


class Follower:
    """The loop equations of a linkage together with one more for each of its `drives`."""

    def __init__(self, assembly: Assembly, drives: Sequence[Form]) -> None:
        self.assembly, self.drives = assembly, list(drives)
        self.rows, skeleton = [*assembly.rows, *drives], assembly.skeleton
        count, scale = len(self.rows), [*skeleton.scale, 1.0]
        moving = ([abs(c) * scale[key[1]] for key, c in row.terms.items() if key != (NONE, NONE)] for row in self.rows)
        self._sizes = np.array([sum(sizes) or 1.0 for sizes in moving])
        """By how much each row can change, whatever the size of the linkage and wherever it stands."""
        table = [(row, *key, c) for row, form in enumerate(self.rows) for key, c in form.terms.items()]
        terms = np.array([[count if k == NONE else k for k in entry[:3]] for entry in table], dtype=np.int64)
        weights = np.array([[entry[3].real, entry[3].imag] for entry in table])
        self._system = terms.reshape(-1, 3), weights.reshape(-1, 2), np.where(skeleton.is_angle, 0.0, skeleton.size)

    def values(self, pose: Floats) -> Floats:
        """Of the drives."""
        frame = Frame.still(pose)
        return np.array([drive.real(frame) for drive in self.drives], dtype=float)

    def settles(self, pose: Floats) -> bool:
        """Whether holding the drives holds the linkage at this pose."""
        slopes = jacobian(self.rows, Frame.still(pose)) * self.assembly.skeleton.scale
        if null_space(slopes / self._sizes[:, None]).size:
            return False
        # Very near a dead point, rounding keeps Newton's method from settling.
        return bool(len(self.follow(pose, self.values(pose), np.ones(len(self.drives)), 0.0).marks))

    def _line(self, origin: Any, direction: Any) -> tuple[Any, ...]:
        padding = np.zeros(len(self.assembly.rows))
        return (*self._system, np.concatenate([padding, origin]), np.concatenate([padding, direction]))

    def follow(self, pose: Floats, origin: Any, direction: Any, end: float, start: float = 0.0) -> Knots:
        """From `pose` at τ = `start`, with the drives at origin + τ · direction, to `end` or as far as it goes."""
        knots, marks = np.empty((_MOST_KNOTS, 3, len(pose))), np.empty((_MOST_KNOTS, 3))
        knots[0], marks[0] = 0.0, 0.0
        knots[0, POSITION], marks[0, TAU] = pose, start
        count = _kernels().track(self._line(origin, direction), _kernels().workspace(len(pose), 1), knots, marks, end)
        if count == _MOST_KNOTS and marks[-1, TAU] < end:
            raise MachineError(
                f"Linkage {self.assembly.skeleton.name!r} comes near so many singular poses that it cannot be followed "
                "that far. Drive another link, or ask for rows that lie closer together."
            )
        return Knots(knots[:count].copy(), marks[:count].copy())

    def fill(self, knots: Knots, origin: Any, direction: Any, taus: Floats) -> Floats:
        """The poses, their two derivatives by τ, their cosines and their sines, each as (coordinate, τ)."""
        out = np.empty((5, len(self.rows), len(taus)))
        space = _kernels().workspace(len(self.rows), _kernels().LANES)
        done = _kernels().fill(self._line(origin, direction), space, *knots, np.ascontiguousarray(taus), out)
        out[:, :, done:] = np.nan
        return out


class Path:
    """All that one drive can reach from the assembled pose, where it has the value `start`.

    A drive that turns without end has a `period`, after which the pose repeats.
    """

    def __init__(self, follower: Follower, is_angle: bool) -> None:
        self._follower, pose, skeleton = follower, follower.assembly.pose, follower.assembly.skeleton
        self.start = float(follower.values(pose)[0])
        self.period: float | None = None
        self.low, self.high = -math.inf, math.inf
        stride = TURN if is_angle else _FARTHEST * skeleton.size
        ahead, endless = self._one_way(1.0, stride, _MOST_TURNS if is_angle else 1)
        self._knots = ahead
        if self.period is None:
            self.high = self.high if endless else self.start + float(ahead.marks[-1, TAU])
            behind, endless = self._one_way(-1.0, stride, _MOST_TURNS if is_angle else 1)
            self.low = self.low if endless else self.start - float(behind.marks[-1, TAU])
            self._knots = behind.reversed().followed_by(ahead)
        self.ends = self.start + self._knots.marks[[0, -1], TAU]
        """As far as it has been followed."""
        self.slack = 1e-9 * (1.0 if is_angle else skeleton.size)
        """How far past an end a value may lie and still count as that end."""

    def _one_way(self, sense: float, stride: float, most: int) -> tuple[Knots, bool]:
        follower, skeleton = self._follower, self._follower.assembly.skeleton
        knots = follower.follow(follower.assembly.pose, [self.start], [sense], stride)
        for count in range(1, most + 1):
            if knots.marks[-1, TAU] < count * stride * (1 - 1e-12):
                return knots, False
            last = knots.poses[-1, POSITION]
            change = last - knots.poses[0, POSITION]
            self._winding = np.where(skeleton.is_angle, TURN * np.round(change / TURN), 0.0)
            if np.abs((change - self._winding) / skeleton.scale).max() < 1e-7:
                self.period = count * stride
                break
            if count < most:
                more = follower.follow(last, [self.start], [sense], (count + 1) * stride, knots.marks[-1, TAU])
                knots = knots.followed_by(more)
        return knots, True

    @property
    def stations(self) -> Floats:
        """Values of the drive that are close together where the linkage moves fast."""
        return self.start + self._knots.marks[:, TAU]

    def poses(self, values: Floats) -> Floats:
        """As from `Follower.fill`, for values of the drive between `low` and `high`."""
        taus, marks = values - self.start, self._knots.marks
        if self.period is None:
            return self._follower.fill(self._knots, [self.start], [1.0], np.clip(taus, marks[0, TAU], marks[-1, TAU]))
        turns = np.floor(taus / self.period)
        out = self._follower.fill(self._knots, [self.start], [1.0], taus - turns * self.period)
        for index in np.flatnonzero(self._winding):
            out[POSITION, index] += self._winding[index] * turns
        return out


@functools.lru_cache(maxsize=4096)
def _split(form: Form) -> tuple[float, Floats, Form]:
    """The constant, the terms that only turn as a table for the kernel, and the others."""
    rest = dict(form.terms)
    constant = rest.pop((NONE, NONE), 0j).real
    turning = {angle: rest.pop((angle, stretch)) for angle, stretch in form.terms if angle != NONE == stretch}
    table = np.array([(k, c.real, c.imag) for k, c in turning.items()], dtype=float).reshape(-1, 3)
    return constant, table, Form(rest)


def evaluated(form: Form, frame: Frame, order: int) -> Floats:
    """`form.real` for a frame of many poses, as a new array. The terms that only turn take a compiled shortcut."""
    (_, speeds, accelerations), (constant, turning, rest) = frame.motion, _split(form)
    out = np.empty(speeds.shape[1])
    out.fill(0.0 if order else constant)
    if rest.terms:
        out += rest.real(frame, order)
    _kernels().add_turning(out, turning, order, frame.cos, frame.sin, speeds, accelerations)
    return out
