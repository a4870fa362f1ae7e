"""The complex modes of a damped machine."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu

from ..._errors import MachineError
from ..._types import Complexes, Floats, Ints
from ...display._summary import Printable, Summary, Table, number
from ..steady._sparse import Sparse
from ._deflation import poles_at_zero, reached_from
from ._eigen import LARGEST_DENSE, NormalModes
from ._null_spaces import null_space
from ._polynomials import determinant, is_growing
from ._rigid import UNSEPARATED, Separation
from ._shapes import ByName, Places, checked_modes
from ._stability import LARGEST_JUDGED, Growth, is_passive

MOST_PLOTTED = 4
_REAL = 1e-7
"""A pole is real if its imaginary part is this small beside its real one. Rounding splits a double pole by less."""
_CLEAR = 10
"""A pole stands clear of those at zero if it is this many times as large as their rounding."""


@dataclass(frozen=True, repr=False, eq=False)
class DampedModes(Printable):
    """The modes that oscillate, each once, in ascending order of natural frequency.

    They are those of the whole machine, with the states of its motors, filters and controllers.
    `poles` are in 1/s, with a positive imaginary part. `shapes[port]` has that port's complex
    amplitude in each mode, where the largest of a mode is 1. `real_poles` are the motions that
    only creep or coast down, without the poles at zero of rigid ones and of integrals.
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


class _Roots(NamedTuple):
    """Poles by size, without those at zero, which were found within `rounding` of it. `vectors` has their shapes."""

    poles: Complexes
    vectors: Complexes
    rounding: float


@dataclass(frozen=True)
class Quadratic:
    """(s²·mass + s·(damping + pushes·pullsᵀ) + stiffness + i·hysteresis)·x = 0, with its undamped `omega`.

    x has the independent coordinates, and then so many of the blocks' `own_states`, whose rows are their rates.
    If `omega` are only the lowest, as many damped modes are found. `loss` is the largest loss factor.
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
    separation: Separation = UNSEPARATED
    own_states: int = 0

    @property
    def free(self) -> int:
        return int(self.mass.shape[0] - self.own_states)

    @property
    def is_passive(self) -> bool:
        return is_passive(self.mass, self.damping, self.stiffness, self.free)

    @property
    def is_judged_whole(self) -> bool:
        """Whether all its poles are looked at for stability."""
        return self.free <= LARGEST_JUDGED or not self.partial

    def solve(self, places: Places) -> DampedModes:
        # Rigid modes count where there are states, since a controller can make them ring.
        wanted = (len(self.omega) if self.own_states else int(np.count_nonzero(self.omega))) if self.partial else None
        poles, vectors, _ = self._lowest(wanted)
        ringing = np.flatnonzero(self._rings(poles))[:wanted]
        found, shapes = poles[ringing], vectors[:, ringing]
        found.real[np.abs(found.real) < 1e-13 * np.abs(found)] = 0.0
        largest = places.largest(shapes)
        named: ByName = places.named(shapes / np.where(largest == 0, 1, largest))
        return DampedModes(found, named, poles[self._creeps(poles)].real, places)

    def ringing(self) -> tuple[Complexes, Complexes]:
        """All poles that oscillate, each once, and their shapes on the coordinates as columns."""
        poles, vectors, _ = self._roots(None)
        return poles[self._rings(poles)], vectors[:, self._rings(poles)]

    def fastest_growth(self) -> Growth | None:
        """The pole that grows fastest, if any grows. In a very large machine, only the lowest are looked at."""
        if self.is_passive:
            return None
        poles, _, rounding = (
            self._roots(None, with_shapes=False) if self.is_judged_whole else self._lowest(len(self.omega))
        )
        poles = poles[is_growing(poles) & (self._rings(poles) | self._creeps(poles)) & (poles.real > _CLEAR * rounding)]
        if not len(poles):
            return None
        k = poles.real.argmax()
        return Growth(complex(poles[k] if self._rings(poles)[k] else poles[k].real), self._shape_at(poles[k]))

    def damping_of_states(self, found: NormalModes) -> Floats:
        """What the blocks' own states add to each elastic mode's damping at its frequency, per unit of its inertia."""
        rates, free, terms = np.zeros(len(found.squares)), self.free, (self.stiffness, self.damping, self.mass)
        own = np.array([term[free:, free:].toarray() for term in terms])
        fed = np.array([term[free:, :free] @ found.shapes for term in terms])
        acting = np.array([term[:free, free:].T @ found.adjoints for term in terms])
        for k in np.flatnonzero(self.omega):
            powers = (1j * self.omega[k]) ** np.arange(len(terms))
            with contextlib.suppress(np.linalg.LinAlgError):  # A filter with no damping is tuned to this very mode.
                states = -np.linalg.solve(np.tensordot(powers, own, 1), powers @ fed[..., k])
                rates[k] = (powers @ acting[..., k] @ states).imag / self.omega[k]
        return rates

    def _rings(self, poles: Complexes) -> Any:
        return poles.imag > (_REAL + self.loss) * np.abs(poles.real)

    def _creeps(self, poles: Complexes) -> Any:
        return np.abs(poles.imag) <= (_REAL + self.loss) * np.abs(poles.real)

    def _lowest(self, wanted: int | None) -> _Roots:
        """With at least so many that ring, if there are as many."""
        number = 2 * (len(self.omega) + self.own_states) + 6
        while wanted is not None and self.free > LARGEST_DENSE and number < len(self._parts[0]) // 2:
            roots = self._roots(number)
            if np.count_nonzero(self._rings(roots.poles)) >= wanted:
                return roots
            number *= 2
        return self._roots(None)

    @functools.cached_property
    def _parts(self) -> tuple[Ints, Ints]:
        """The variables that move the machine and are moved by it, and the states outside every such loop.

        Coordinates of motions that nothing resists are in neither, and so are held still.
        """
        terms = self.mass, self.damping, self.stiffness
        live = np.setdiff1d(np.arange(self.mass.shape[0]), null_space(sparse.vstack(terms, format="csr"))[0])
        if not self.own_states:
            return live, live[:0]
        links = abs(self.mass) + abs(self.damping) + abs(self.stiffness)
        moved, moving = (reached_from(np.arange(self.free), way) for way in (links, links.T))
        is_looped = moved[live] & moving[live]
        return live[is_looped], live[~is_looped]

    def _roots(self, number: int | None, with_shapes: bool = True) -> _Roots:
        """All, or the `number` that are nearest to the origin. A filter outside every loop has a shape of zeros."""
        looped, outside = self._parts
        poles, vectors, rounding = self._looped_roots(number, with_shapes)
        if len(outside):
            terms = [term[outside][:, outside].toarray() for term in (self.stiffness, self.damping, self.mass)]
            more = determinant(np.array(terms)).roots
            poles = np.concatenate([poles, more[more != 0]])
        coordinates = looped[looped < self.free]
        shapes = np.zeros((self.free, len(poles)), dtype=complex)
        shapes[coordinates, : vectors.shape[1]] = vectors[: len(coordinates)]
        order = np.argsort(np.abs(poles), kind="stable")
        return _Roots(poles[order], shapes[:, order], rounding)

    def _looped_roots(self, number: int | None, with_shapes: bool) -> _Roots:
        """They are found as 1 / (s - shift), which needs no inverse of the mass."""
        live, elastic = self._parts[0], self.omega[self.omega > 0]
        if not (size := len(live)):
            return _Roots(np.empty(0, dtype=complex), np.empty((0, 0), dtype=complex), 0.0)
        shift = 1.03 * math.sqrt(elastic[0] * elastic[0 if number else -1]) if len(elastic) else 1.03
        m, c, k = (x[live][:, live] for x in (self.mass, self.damping, self.stiffness))
        pushes, pulls, deflect = self.pushes[live], self.pulls[live], self._solver(shift)

        def inverted(state: Any) -> Any:
            x, v = state[:size], shift * state[size:]
            y = -deflect(m @ (v + shift * x) + c @ x + pushes @ (pulls.T @ x))
            return np.concatenate([y, x / shift + y])

        kind = complex if self.hysteresis.nnz else float
        if number is None:
            whole = inverted(np.eye(2 * size, dtype=kind))
            values, vectors = linalg.eig(whole) if with_shapes else (linalg.eigvals(whole), np.zeros_like(whole))
            # The poles at infinity are those at zero of the same polynomial in 1 / s.
            finite = np.argsort(-np.abs(values))[: 2 * size - poles_at_zero([m, c, k])]
            values, vectors = values[finite], vectors[:, finite]
        else:
            operator = LinearOperator((2 * size, 2 * size), inverted, dtype=kind)
            values, vectors = eigs(operator, number, v0=np.random.default_rng(0).standard_normal(2 * size))
        poles = shift + 1 / values
        order, at_zero = np.argsort(np.abs(poles)), self._poles_at_zero()
        rounding = float(np.abs(poles[order[:at_zero]]).max(initial=0.0))
        return _Roots(poles[order[at_zero:]], vectors[:size, order[at_zero:]], rounding)

    def _poles_at_zero(self) -> int:
        """Those of rigid motions and of integrals. They are counted exactly, with the rigid motions separated."""
        live, terms = self._parts[0], (self.stiffness, self.damping, self.mass)
        separation = self.separation if np.isin(np.arange(self.free), live).all() else UNSEPARATED
        return poles_at_zero([separation.applied(term)[live][:, live] for term in terms])

    def _solver(self, s: complex) -> Callable[[Any], Any]:
        """Gives the motion of the looped variables under forces that grow as exp(s·t)."""
        live = self._parts[0]
        matrix = s**2 * self.mass + s * self.damping + self.stiffness
        if self.hysteresis.nnz:
            matrix = matrix + 1j * self.hysteresis
        factors = splu(sparse.csc_array(matrix[live][:, live]))
        pulls, pushed = self.pulls[live], factors.solve(s * self.pushes[live].astype(matrix.dtype))
        coupling = np.linalg.solve(np.eye(pulls.shape[1]) + pulls.T @ pushed, pulls.T)

        def solve(forces: Any) -> Any:
            motion = factors.solve(forces)
            return motion - pushed @ (coupling @ motion)

        return solve

    def _shape_at(self, pole: complex) -> Complexes:
        """Just beside a pole, any forces give its shape."""
        live, shape = self._parts[0], np.zeros(self.mass.shape[0], dtype=complex)
        if len(live):
            forces = np.random.default_rng(0).standard_normal(len(live)).astype(complex)
            shape[live] = self._solver(pole * (1 + _REAL))(forces)
        return shape[: self.free]
