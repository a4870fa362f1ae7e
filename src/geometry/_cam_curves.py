"""The smooth pieces of which every cam law is made, and the standard laws in those terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._types import Floats

DEGREE = 7
_SAMPLES, _FINALISTS, _ZOOMS = 4096, 12, 7


class Piece(NamedTuple):
    """polynomial(u) + amplitude · sin(frequency · u + phase), in the distance u from `start`. Lowest power first."""

    start: float
    polynomial: tuple[float, ...]
    amplitude: float = 0.0
    frequency: float = 0.0
    phase: float = 0.0

    def stretched(self, start: float, width: float, level: float, height: float) -> Piece:
        """This piece of a unit rise, in a move from `level` by `height` that begins at `start` and takes `width`."""
        first, *rest = (height * c / width**power for power, c in enumerate(self.polynomial))
        wave = height * self.amplitude, self.frequency / width, self.phase
        if self.amplitude and not self.start:
            rest[0] = -wave[0] * wave[1] * math.cos(self.phase)  # A move starts from rest, to the last digit.
        return Piece(start + width * self.start, (level + first, *rest), *wave)

    def row(self) -> tuple[float, ...]:
        """Its numbers, in the order in which `derivative` reads them."""
        padding = (0.0,) * (DEGREE + 1 - len(self.polynomial))
        return (*self.polynomial, *padding, self.amplitude, self.frequency, self.phase)


def derivative(row: Any, u: Any, order: int, functions: Any = np) -> Any:
    """A derivative of the piece with this `row`. It takes arrays, or symbols with the `functions` for them."""
    *polynomial, amplitude, frequency, phase = row
    total = 0
    for power in range(DEGREE, order - 1, -1):
        total = total * u + math.perm(power, order) * polynomial[power]
    wave = (functions.cos if order % 2 else functions.sin)(frequency * u + phase)
    return total + (-1) ** (order // 2) * amplitude * frequency**order * wave


def _from_acceleration(*spans: tuple[float, float, float]) -> tuple[Piece, ...]:
    """A unit rise from rest whose acceleration follows sin(phase) through each span.

    A span is its width and the phase at its two ends, in quarter turns. Equal phases hold the acceleration.
    """
    pieces, start, lift, slope = [], 0.0, 0.0, 0.0
    for width, first, last in spans:
        phase, frequency = first * math.pi / 2, (last - first) * math.pi / 2 / width
        if frequency:
            line = lift + math.sin(phase) / frequency**2, slope + math.cos(phase) / frequency
            piece = Piece(start, line, -1 / frequency**2, frequency, phase)
        else:
            piece = Piece(start, (lift, slope, math.sin(phase) / 2))
        pieces.append(piece)
        start, lift, slope = start + width, *(float(derivative(piece.row(), width, order)) for order in (0, 1))
    return tuple(piece.stretched(0, 1, 0, 1 / lift) for piece in pieces)


UNIT_RISES = {
    "harmonic": _from_acceleration((1, 1, 3)),
    "cycloidal": _from_acceleration((1, 0, 4)),
    "3-4-5": (Piece(0, (0, 0, 0, 10, -15, 6)),),
    "4-5-6-7": (Piece(0, (0, 0, 0, 0, 35, -84, 70, -20)),),
    "modified sine": _from_acceleration((1 / 8, 0, 1), (3 / 4, 1, 3), (1 / 8, 3, 4)),
    "modified trapezoid": _from_acceleration((1 / 8, 0, 1), (1 / 4, 1, 1), (1 / 4, 1, 3), (1 / 4, 3, 3), (1 / 8, 3, 4)),
}


def spline(x: Floats, y: Floats, periodic: bool) -> tuple[Piece, ...]:
    """A quintic spline through the points, which repeats, or else starts and ends with no slope."""
    from scipy.interpolate import make_interp_spline

    if periodic:
        curve = make_interp_spline(x, y, k=5, bc_type="periodic")
        starts = x[:-1]
    else:
        level: Any = [(1, 0.0)]
        curve = make_interp_spline(x, y, k=5, t=np.r_[[x[0]] * 6, x[2:-2], [x[-1]] * 6], bc_type=(level, level))
        starts = np.r_[x[0], x[2:-2]]
    # The fifth derivative jumps at each start, so it is read in the middle of its piece.
    places = [*[starts] * 5, (starts + np.r_[starts[1:], x[-1]]) / 2]
    taylor = np.transpose([curve(at, nu=power) / math.factorial(power) for power, at in enumerate(places)])
    return tuple(Piece(start, tuple(row)) for start, row in zip(starts.tolist(), taylor.tolist(), strict=True))


class Curve:
    """Pieces that fill one turn and repeat. A boundary belongs to the piece that starts there."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self.starts = np.array([piece.start for piece in pieces])
        self.widths = np.diff(self.starts, append=self.starts[0] + math.tau)
        self.rows = np.array([piece.row() for piece in pieces])

    def at(self, angle: Floats, order: int) -> Any:
        # An angle that only rounding keeps short of a boundary counts as on it.
        rounding = 1e-15 * (math.tau + np.abs(angle))
        within = (angle - self.starts[0] + rounding) % math.tau + self.starts[0]
        index = np.searchsorted(self.starts, within, side="right") - 1
        return derivative(np.moveaxis(self.rows[index], -1, 0), within - rounding - self.starts[index], order)

    def jumps(self, order: int) -> Floats:
        """Of a derivative, at the start of each piece."""
        ends, starts = (derivative(self.rows.T, u, order) for u in (self.widths, 0.0))
        return np.asarray(starts - np.roll(ends, 1))

    def largest(self, function: Callable[..., Floats], orders: Sequence[int] = (0, 1, 2)) -> float:
        """The maximum of a function of these derivatives, with both sides of every boundary counted."""
        rows, low, high = self.rows, 0 * self.widths, self.widths
        count = max(9, _SAMPLES // len(rows))
        for _ in range(_ZOOMS):
            u = np.linspace(low, high, count)
            values = function(*(derivative(rows.T, u, order) for order in orders))
            kept = np.argsort(values.max(axis=0))[-_FINALISTS:]
            best = values.argmax(axis=0)[kept]
            rows, low, high = rows[kept], u[np.maximum(best - 1, 0), kept], u[np.minimum(best + 1, count - 1), kept]
            count = 33
        return float(values.max())
