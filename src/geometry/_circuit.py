"""The whole motion of a linkage with one degree of freedom, as Fourier series of the distance along it.

Where two assemblies cross, the loop equations cannot tell them apart, but these series can.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from .._types import Floats
from ._assembly import Assembly
from ._forms import Form
from ._paths import TURN, Follower, Knots
from ._rows import BRIDGED, CLEARANCE, FIRST, POSITION, TAU

_ARC, _MOST_ARCS = 0.4, 600
_ACCURACY = 1e-13


class Circuit(NamedTuple):
    """Coordinate k is winding[k] · u + Re Σ harmonics[k, n] · exp(i n u), and u = 0 is the assembled pose.

    `movers` are coordinates, each with a rate by u, of which at least one has more than that rate in every pose.
    """

    winding: Floats
    harmonics: np.typing.NDArray[np.complex128]
    movers: list[tuple[int, float]]


class _Arc(NamedTuple):
    """A stretch of the motion, followed along its first tangent up to τ = `end`."""

    follower: Follower
    knots: Knots
    origin: Floats
    end: float

    def poses(self, taus: Floats) -> Floats:
        return self.follower.fill(self.knots, self.origin, [1.0], taus)

    def pace(self, taus: Any) -> Any:
        """The distance covered per unit of τ."""
        return np.linalg.norm(self.poses(taus)[FIRST].T / self.follower.assembly.skeleton.scale, axis=1)


class Tour:
    """One trip through every pose. It `crosses` if it meets a singular pose, and `closes` if it returns."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, self._arcs = assembly, list[_Arc]()
        self.crosses = self.closes = False
        for sense in (1, -1):
            if not self.closes:
                self._go(sense * assembly.tangents(assembly.pose)[:, 0])

    def _go(self, tangent: Floats) -> None:
        assembly, skeleton = self._assembly, self._assembly.skeleton
        pose, scale, first = assembly.pose, skeleton.scale, tangent
        self._arcs = []
        while (
            len(self._arcs) < _MOST_ARCS and np.abs(pose - assembly.pose)[~skeleton.is_angle].sum() < 30 * skeleton.size
        ):
            follower = Follower(assembly, [Form.linear(dict(enumerate(tangent / scale)))])
            origin = follower.values(pose)
            knots = follower.follow(pose, origin, [1.0], _ARC)
            straight = np.cumprod(np.linalg.norm(knots.poses[:, FIRST] / scale, axis=1) < 1.3).astype(bool)
            usable = np.flatnonzero(straight)[1:]
            if not len(usable):
                return
            last = max(usable[knots.marks[usable, CLEARANCE] > 0.005], default=usable[-1])
            arc = _Arc(follower, knots, origin, float(knots.marks[last, TAU]))
            self.crosses |= bool(knots.marks[: last + 1, BRIDGED].any())

            self._winding = np.where(skeleton.is_angle, np.round((pose - assembly.pose) / TURN), 0.0)
            home = assembly.pose + TURN * self._winding
            ahead = float(tangent @ ((home - pose) / scale))
            if self._arcs and 0 < ahead <= arc.end and tangent @ first > 0:
                self.closes = bool(np.abs((arc.poses(np.array([ahead]))[POSITION, :, 0] - home) / scale).max() < 1e-7)
            self._arcs.append(arc._replace(end=ahead) if self.closes else arc)
            if self.closes:
                return
            pose, tangent = knots.poses[last, POSITION], knots.poses[last, FIRST] / scale
            tangent = tangent / np.linalg.norm(tangent)

    def circuit(self) -> Circuit | None:
        """None if the motion does not return, or has corners too sharp for a series."""
        if not self.closes:
            return None
        scale = self._assembly.skeleton.scale[:, None]
        distances = [Chebyshev.interpolate(arc.pace, 24, [0, arc.end]).integ(lbnd=0) for arc in self._arcs]
        bounds = np.cumsum([0, *(distance(arc.end) for distance, arc in zip(distances, self._arcs, strict=True))])
        phases = np.arange(2048) / 2048
        poses = np.empty((len(scale), len(phases)))
        for arc, distance, low, high in zip(self._arcs, distances, bounds, bounds[1:], strict=False):
            inside = (low <= phases * bounds[-1]) & (phases * bounds[-1] < high)
            wanted, rate = phases[inside] * bounds[-1] - low, distance.deriv()
            taus = wanted * arc.end / (high - low)
            for _ in range(6):
                taus = taus - (distance(taus) - wanted) / rate(taus)
            poses[:, inside] = arc.poses(np.clip(taus, 0, arc.end))[POSITION]
        harmonics = np.fft.rfft(poses - np.outer(self._winding, TURN * phases)) * (2 / len(phases))
        harmonics[:, 0] /= 2
        harmonics[np.abs(harmonics) < _ACCURACY * scale] = 0
        count = int(np.flatnonzero(harmonics.any(axis=0)).max(initial=0)) + 1
        if count > len(phases) / 4:
            return None
        rates = np.abs(np.diff(poses)) * len(phases) / TURN / scale
        least, movers = 0.1 * rates.max(axis=0).min(), []
        while rates.size:
            best = int(np.argmax(np.sum(rates > 2 * least, axis=1)))
            movers.append((best, float(least * scale[best, 0])))
            rates = rates[:, rates[best] <= 2 * least]
        return Circuit(self._winding, harmonics[:, :count], movers)
