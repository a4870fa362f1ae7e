"""The complex modes of a damped machine."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu

from ..._errors import MachineError
from ..._types import Complexes, Floats
from ...display._summary import Printable, Summary, Table, number
from ..steady._sparse import Sparse
from ._eigen import LARGEST_DENSE
from ._null_spaces import exact_product, null_space
from ._shapes import ByName, Places, checked_modes

MOST_PLOTTED = 4


@dataclass(frozen=True, repr=False, eq=False)
class DampedModes(Printable):
    """The modes that oscillate, each once, in ascending order of natural frequency.

    `poles` are in 1/s, with a positive imaginary part. `shapes[port]` has that port's complex
    amplitude in each mode, where the largest of a mode is 1. `real_poles` are the motions that
    only creep or coast down, without the poles at zero of rigid ones.
    """

    poles: Complexes
    shapes: dict[str, Complexes]
    real_poles: Floats
    _places: Places | None = None

    @property
    def frequencies_hz(self) -> Floats:
        """At which the machine rings."""
        return self.poles.imag / (2 * math.pi)

    @property
    def natural_frequencies_hz(self) -> Floats:
        """The size of each pole."""
        return np.abs(self.poles) / (2 * math.pi)

    @property
    def damping_ratios(self) -> Floats:
        """Exact, with the coupling between modes."""
        return -self.poles.real / np.abs(self.poles) + 0.0

    def plot(self, *modes: int, axes: Any = None) -> Any:
        """Plot these modes, which are places in `poles`, or the lowest, as `Modes.plot` does. Returns the axes.

        A shape is drawn as its largest amplitude peaks, and a quarter period later. If none oscillates, the poles are.
        """
        from ...display.plots._bode import pole_zero_map
        from ._shaft_line import plot_shapes

        chosen = checked_modes(modes, len(self.poles)) or range(min(len(self.poles), MOST_PLOTTED))
        if chosen and self._places:
            hz, ratios = self.frequencies_hz, self.damping_ratios
            words = [(k, f"mode {k}: {number(hz[k], 4)} Hz, damping ratio {number(ratios[k], 2)}") for k in chosen]
            return plot_shapes(self._places, self.shapes, "damped mode shapes", words, axes)
        poles = np.concatenate([self.real_poles, self.poles, self.poles.conj()], dtype=complex)
        if len(poles):
            return pole_zero_map("poles of the damped modes", poles, poles[:0], axes)
        if not (self._places and self._places.joints and self._places.joints.heavy):
            raise MachineError("No inertia is free to move, so there is nothing to plot. Add a Shaft or a Spring.")
        return pole_zero_map("rigid motion only: no mode oscillates or decays", np.zeros(1, complex), poles, axes)

    def _table(self) -> Table:
        columns = zip(self.frequencies_hz, self.natural_frequencies_hz, self.damping_ratios, strict=True)
        titles: list[Any] = ["mode", ("damped frequency", "Hz"), ("natural frequency", "Hz"), "damping ratio"]
        return Table(titles, [[k, *values] for k, values in enumerate(columns)], most=40)

    def _summary(self) -> Summary:
        joints = self._places and self._places.joints
        heading = f"Damped modes of {joints.machine!r}" if joints else "Damped modes"
        rows = [[pole, -1 / pole if pole < 0 else "grows"] for pole in self.real_poles.tolist()]
        creeping = Table([("real pole", "1/s"), ("time constant", "s")], rows, most=20) if rows else None
        return [heading, self._table() if len(self.poles) else "No mode oscillates.", creeping]


def contact_table(states: dict[str, str]) -> Table | None:
    return Table(["contact", "taken as"], list(states.items()), most=40) if states else None


@dataclass(frozen=True)
class Quadratic:
    """(s²·mass + s·(damping + pushes·pullsᵀ) + stiffness + i·hysteresis)·x = 0, with its undamped `omega`.

    If those are only the lowest of them, as many damped modes are found. `loss` is the largest loss factor.
    """

    mass: Sparse
    damping: Sparse
    stiffness: Sparse
    hysteresis: Sparse
    pushes: Floats
    pulls: Floats
    omega: Floats
    partial: bool
    loss: float
    rigid_motions: tuple[Sparse, Sparse]

    def solve(self, places: Places) -> DampedModes:
        live = np.setdiff1d(np.arange(self.mass.shape[0]), self._lifeless())
        wanted = np.count_nonzero(self.omega) if self.partial else None
        number = 2 * len(self.omega) + 6
        while True:
            few = self.partial and len(live) > LARGEST_DENSE and number < len(live) // 2
            poles, vectors = self._roots(live, number if few else None)
            ringing = np.flatnonzero(poles.imag > (1e-7 + self.loss) * np.abs(poles.real))
            if not few or len(ringing) >= (wanted or 0):
                break
            number *= 2
        shapes = np.zeros((self.mass.shape[0], len(ringing[:wanted])), dtype=complex)
        shapes[live] = vectors[:, ringing[:wanted]]
        creeping = poles[np.abs(poles.imag) <= (1e-7 + self.loss) * np.abs(poles.real)].real
        found = poles[ringing[:wanted]]
        found.real[np.abs(found.real) < 1e-13 * np.abs(found)] = 0.0
        named: ByName = places.named(shapes / places.largest(shapes))
        return DampedModes(found, named, creeping, places)

    def _lifeless(self) -> list[int]:
        """Coordinates of motions that nothing resists, which are held still."""
        return null_space(sparse.vstack([self.mass, self.damping, self.stiffness], format="csr"))[0]

    def _poles_at_zero(self, lifeless: int) -> int:
        """One for each rigid motion, and another if nothing damps it."""
        right, left = self.rigid_motions
        drag = exact_product(left.T, exact_product(self.damping, right))
        return int(right.shape[1] + len(null_space(drag)[0]) - 2 * lifeless)

    def _roots(self, live: Any, number: int | None) -> tuple[Complexes, Complexes]:
        """By size, without those at zero. They are found as 1 / (s - shift), which needs no inverse of the mass."""
        m, c, k, h = (x[live][:, live] for x in (self.mass, self.damping, self.stiffness, self.hysteresis))
        size, pushes, pulls, elastic = len(live), self.pushes[live], self.pulls[live], self.omega[self.omega > 0]
        if not size:
            return np.empty(0, dtype=complex), np.empty((0, 0), dtype=complex)
        shift = 1.03 * math.sqrt(elastic[0] * elastic[0 if number else -1]) if len(elastic) else 1.03
        matrix = shift**2 * m + shift * c + k + (1j * h if h.nnz else 0)
        factors = splu(sparse.csc_array(matrix))
        pushed = factors.solve(shift * pushes.astype(matrix.dtype))
        coupling = np.linalg.solve(np.eye(pushes.shape[1]) + pulls.T @ pushed, pulls.T)

        def inverted(state: Any) -> Any:
            x, v = state[:size], shift * state[size:]
            y = -factors.solve(m @ (v + shift * x) + c @ x + pushes @ (pulls.T @ x))
            y -= pushed @ (coupling @ y)
            return np.concatenate([y, x / shift + y])

        if number is None:
            values, vectors = linalg.eig(inverted(np.eye(2 * size, dtype=matrix.dtype)))
            light = null_space(m)[1]
            viscous = null_space(m.T)[1].T @ c @ light
            finite = np.argsort(-np.abs(values))[: 2 * size - light.shape[1] - len(null_space(viscous)[0])]
            values, vectors = values[finite], vectors[:, finite]
        else:
            operator = LinearOperator((2 * size, 2 * size), inverted, dtype=matrix.dtype)
            values, vectors = eigs(operator, number, v0=np.random.default_rng(0).standard_normal(2 * size))
        poles = shift + 1 / values
        order = np.argsort(np.abs(poles))[self._poles_at_zero(self.mass.shape[0] - size) :]
        return poles[order], vectors[:size, order]
