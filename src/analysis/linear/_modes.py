"""Natural frequencies and mode shapes."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from ..._errors import MachineError, listing, suggestion, warn
from ..._types import Floats
from ...display._summary import Printable, Summary, Table, Value, number
from ...graph._machine import Machine
from ..steady._about import About
from ..steady._setup import States
from ..steady._sparse import Sparse, padded
from ._damped import MOST_PLOTTED, DampedModes, Quadratic, contact_table
from ._damping import loss_factors, modal_ratios
from ._eigen import LARGEST_DENSE, NormalModes, column_products, moving, normal_modes
from ._linear import linear_system
from ._shapes import Places, checked_modes, strain_energy_shares
from ._stability import Growth, remedy_for_growth
from ._system import Linear, Strains

_SCALES = ("largest", "length", "inertia")
_WEAK_COUPLING = 0.05
NO_PEAK = math.sqrt(0.5)
"""From this damping ratio on, a response has no peak."""
_NO_MODES = "Every inertia is held or has its motion prescribed. Add a Shaft, or drive the motor by its torque."


@dataclass(frozen=True, repr=False, eq=False)
class Modes(Printable):
    """Undamped modes in ascending order, with rigid ones first at exactly 0 Hz. Mode k is place k of each array.

    `damping_ratios` ignore the coupling that damping makes between modes, and are 0 for rigid ones;
    `damped` has the exact modes, with the states of motors and controllers. It is printed too where they differ much.
    `shapes[port]` is that port's amplitude, and the modal inertias,
    stiffnesses and dampings belong to shapes of that size. `strain_energy_shares[block]` is a
    shaft's or a spring's part of the mode's strain energy. `states` says of each contact whether it
    was taken as "locked", "slipping" or "released".
    """

    frequencies_hz: Floats
    damping_ratios: Floats
    shapes: dict[str, Floats]
    modal_inertias: Floats
    modal_stiffnesses: Floats
    modal_dampings: Floats
    states: dict[str, str]
    _problem: Quadratic
    _places: Places
    _found: NormalModes
    _strains: Strains

    @functools.cached_property
    def strain_energy_shares(self) -> dict[str, Floats]:
        return strain_energy_shares(self._strains, self._places, self._found)

    @functools.cached_property
    def _coupling(self) -> float:
        return _coupling(self._found, self._problem.damping)

    @property
    def _may_differ(self) -> bool:
        """Whether the exact modes may be far from the undamped ones."""
        return bool(self._problem.own_states) or self._coupling >= _WEAK_COUPLING

    @functools.cached_property
    def damped(self) -> DampedModes:
        """The complex modes, which are worked out when first asked for."""
        return self._problem.solve(self._places)

    def plot(self, *modes: int, axes: Any = None) -> Any:
        """Plot shapes along the shaft line, referred to one shaft. Returns the axes, one for each mode.

        By default the `modes` are the lowest elastic ones, or else the rigid ones.
        """
        from ._shaft_line import plot_shapes

        hz = self.frequencies_hz
        usual = np.flatnonzero(hz).tolist() or list(range(len(hz)))
        chosen = checked_modes(modes, len(hz)) or usual[:MOST_PLOTTED]
        if not chosen:
            raise MachineError(f"There is no mode to plot. {_NO_MODES}")

        def heading(k: int) -> str:
            elastic = f"{number(hz[k], 4)} Hz, damping ratio {number(self.damping_ratios[k], 2)}"
            return f"mode {k}: {elastic if hz[k] else 'rigid, 0 Hz'}"

        kind = "undamped mode shapes" + " (damping changes them: see .damped)" * bool(self._caution())
        return plot_shapes(self._places, self.shapes, kind, [(k, heading(k)) for k in chosen], axes)

    def _summary(self) -> Summary:
        heading = f"Undamped modes of {self._places.joints.machine!r}" if self._places.joints else "Undamped modes"
        if not len(self.frequencies_hz):
            return [f"{heading}: none. {_NO_MODES}", contact_table(self.states)]
        columns = (self.frequencies_hz, self.damping_ratios, self.modal_inertias, self.modal_stiffnesses)
        rows: list[list[Any]] = [
            [k, hz, ratio, Value(inertia, units[0]), Value(stiffness, units[1])]
            for k, (hz, ratio, inertia, stiffness, units) in enumerate(zip(*columns, self._modal_units(), strict=True))
        ]
        titles: list[Any] = ["mode", ("frequency", "Hz"), "damping ratio", "modal inertia", "modal stiffness"]
        if self.strain_energy_shares and self.frequencies_hz.any():
            names, shares = list(self.strain_energy_shares), np.array([*self.strain_energy_shares.values()])
            titles.append("most strain energy")
            for row, own in zip(rows, shares.T, strict=True):
                row.append(f"{names[own.argmax()]}, {number(100 * own.max(), 2)} %" if own.any() else None)
        return [heading, Table(titles, rows, most=40), contact_table(self.states), *self._caution()]

    def _modal_units(self) -> list[tuple[str, str]]:
        """Of each mode's inertia and stiffness: those at the place whose amplitude is 1, if there is one."""
        joints, units = self._places.joints, [("", "")] * len(self.frequencies_hz)
        sliding = set(joints.translating) if joints else set()
        for name, i in reversed(self._places.names.items()) if joints else ():
            for k in np.flatnonzero(np.abs(self.shapes[name] - 1) < 1e-9):
                units[k] = ("kg", "N/m") if i in sliding else ("kg·m²", "N·m/rad")
        return units

    def _caution(self) -> Summary:
        """Where the exact modes differ from those in the table by over 5 % in frequency, or a fifth in damping."""
        elastic = self.frequencies_hz > 0
        hz, ratios = self.frequencies_hz[elastic], self.damping_ratios[elastic]
        if not self._may_differ:
            return []
        problem, words = self._problem, "Damping couples these modes strongly, so the machine does not ring as above. "
        if problem.free > LARGEST_DENSE and problem.own_states:
            unjudged = (
                "" if problem.is_passive or problem.is_judged_whole else " Stability was judged from those alone."
            )
            return [f"The blocks' own states may change these modes. `.damped` has the exact ones.{unjudged}"]
        if problem.free > LARGEST_DENSE:
            return [words + "See `.damped`."]
        if problem.own_states:
            words = "With its blocks' own states, the machine does not ring as above. "
        exact, hz, ratios = self.damped, hz[np.abs(ratios) < 1], ratios[np.abs(ratios) < 1]
        if not len(exact.poles):
            return [words + "In `.damped`, no mode oscillates."] if len(hz) else []
        # A filter adds poles of its own, which are no news unless they can resonate.
        kept = np.abs(exact.damping_ratios) < (NO_PEAK if problem.own_states and len(exact.poles) > len(hz) else np.inf)
        agrees = (
            np.count_nonzero(kept) == len(hz)
            and np.allclose(exact.natural_frequencies_hz[kept], hz, rtol=0.05, atol=0)
            and np.allclose(exact.damping_ratios[kept], ratios, rtol=0.2, atol=0.002)
        )
        return [] if agrees else [f"{words}`.damped` has the exact modes:", exact._table()]


def modes(
    machine: Machine,
    count: int | None = None,
    *,
    about: About = None,
    states: States = None,
    modal_damping: Any = None,
    loss_factor: Any = None,
    normalize: str = "largest",
) -> Modes:
    """The natural modes, of the matrices that `linearize` gives: a shaft whose speed is prescribed is held.

    A lossy gear that carries no steady load is taken as lossless here, since power goes both ways through it.
    An unstable machine gives a warning, or an error if it has no undamped modes either.

    `count` asks for only the lowest so many, rigid ones included, which is fast for a large machine.
    `normalize` makes 1 of each shape's "largest" amplitude, of its "length" over the independent
    coordinates that have inertia, or of its modal "inertia". The other arguments are those of `frf`.
    """
    if count is not None and (not isinstance(count, Integral) or isinstance(count, bool) or count < 1):
        raise MachineError(f"`count` cannot be {count!r}. Give the number of modes that you want, from 1 up.")
    if normalize not in _SCALES:
        raise MachineError(f"`normalize` cannot be {normalize!r}. {suggestion(normalize, _SCALES)}")
    linear = linear_system(machine, [], [], about, states, ringing=True)
    found = modes_of(machine.name, linear, count, modal_damping, loss_factor, normalize)
    growth = judged(found, linear)
    if growth is not None:
        warn(f"The machine is unstable here: {growth.described(linear)}. {remedy_for_growth(linear)}")
    return found


def judged(found: Modes, linear: Linear) -> Growth | None:
    """The motion that grows fastest, if any does. An unstable machine that has no undamped modes is refused."""
    undamped, growth = found._found, found._problem.fastest_growth()
    if undamped.flutters:
        flaw = f"feedback or a following force makes {listing(linear.anatomy.names, 4)} flutter"
    elif np.any(undamped.squares < 0):
        flaw = f"the motion of {moving(linear, undamped.shapes[:, 0])} has negative stiffness"
    else:
        return growth
    if growth is not None:
        raise MachineError(
            f"The equilibrium is unstable: {flaw}, and a disturbance grows at {growth.pole.real:.4g} 1/s. Check its "
            "weights, torques and feedback, or choose another point with `about=`. `state_space` gives the unstable "
            "plant."
        )
    warn(
        f"The machine is stable, but only through its damping or its controllers' states: without them {flaw}. "
        "So `frequencies_hz` and `shapes` do not describe it. Use `.damped`."
    )
    return None


def modes_of(
    name: str,
    whole: Linear,
    count: int | None = None,
    modal_damping: Any = None,
    loss_factor: Any = None,
    normalize: str = "largest",
) -> Modes:
    """The modes of a linear system, whether it is stable or not."""
    linear = whole.relaxed()
    mass, damping, _ = linear.matrices
    found, places = normal_modes(linear, count), Places.of(name, linear)
    omega, elastic = np.sqrt(np.maximum(found.squares, 0)), found.squares > 0

    added = np.zeros_like(omega) if modal_damping is None else 2 * omega * modal_ratios(modal_damping, found)
    hysteresis, losses = sparse.csr_array(mass.shape), np.zeros(0)
    if loss_factor is not None:
        losses = loss_factors(linear, loss_factor)
        hysteresis = linear.through_springs(losses)[: linear.free, : linear.free]
    damped, for_states = found.select(added > 0), ((0, whole.own_states), (0, 0))
    problem = Quadratic(
        *whole.unforced,
        hysteresis=padded(hysteresis, whole.unforced[0].shape),
        pushes=np.pad(mass @ damped.shapes * added[added > 0], for_states),
        pulls=np.pad(mass.T @ damped.adjoints, for_states),
        omega=omega,
        partial=len(omega) == count and len(omega) < int(np.count_nonzero(mass.diagonal())),
        loss=losses.max(initial=0.0),
        separation=linear.separation.of_coordinates(linear.free),
        own_states=whole.own_states,
    )

    rates = found.diagonal(damping)
    if whole.own_states:  # A filter that keeps up with a slow motion may not keep up with a mode.
        rates[elastic] = (found.diagonal(whole.matrices[1]) + problem.damping_of_states(found))[elastic]
    rates += added + np.divide(found.diagonal(hysteresis), omega, out=np.zeros_like(omega), where=elastic)
    rates[found.is_rounding(rates, damping, 1e-12)] = 0
    ratios = np.divide(rates, 2 * omega, out=np.zeros_like(omega), where=elastic)

    shapes = found.shapes / places.largest(found.shapes)
    if normalize == "length":
        shapes = shapes / np.linalg.norm(shapes[mass.diagonal() != 0], axis=0)
    inertias = column_products(shapes, mass @ shapes)
    if normalize == "inertia":
        shapes, inertias = shapes / np.sqrt(inertias), np.ones_like(inertias)
    return Modes(
        frequencies_hz=omega / (2 * math.pi),
        damping_ratios=ratios,
        shapes=places.named(shapes),
        modal_inertias=inertias,
        modal_stiffnesses=inertias * found.squares,
        modal_dampings=inertias * rates,
        states=linear.anatomy.contact_states,
        _problem=problem,
        _places=places,
        _found=found,
        _strains=linear.anatomy.strains(),
    )


def _coupling(found: NormalModes, damping: Sparse) -> float:
    """How hard damping pushes each elastic mode on the others, as a damping ratio; the largest.

    Where modes are left out, or nodes have no inertia, not all others are known, and its own damping counts too.
    """
    elastic = found.squares > 0
    modal = found.adjoints.T @ (damping @ found.shapes)
    pairs = np.abs(modal * modal.T)
    if len(modal) == damping.shape[0]:
        np.fill_diagonal(pairs, 0.0)
    return float(np.sqrt(pairs.sum(axis=0)[elastic] / found.squares[elastic]).max(initial=0.0) / 2)
