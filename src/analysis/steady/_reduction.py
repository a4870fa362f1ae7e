"""A machine as seen from one shaft, in one pose: the figures, and how they are found."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._errors import MachineError, listing, warn
from ..._quadrature import NO_MEAN
from ..._types import Expr, Floats
from ...display._summary import Printable, Summary, Table, quantity
from ...graph._contacts import Kind
from ...graph._echelon import Row
from ...graph._equations import Equations
from ...graph._layout import Layout
from ...graph._mobility import along
from ...solver._plan import Mode
from ._ports import translates
from ._rigid_machine import RigidMachine
from ._setup import active_in, check_switches
from ._slopes import functions_of

_ROUNDING = 1e-13
"""A resistance is zero if it is this part of the largest."""
_CREEPS, _TREND = (1e-9, 1e-12), 1.01
"""Two speeds that stand for just moving. A force that changes by this factor between them tends to 0 or infinity."""


@dataclass(frozen=True, repr=False)
class Reduction(Printable):
    """A machine reduced to the port `at`, in kg·m² and N·m, or at a translating port in kg and N.

    Resistances are positive against the motion. Each figure has a dictionary by block, which
    holds every block. `speed_ratios` gives the speed of each port over that of `at`. Where `reduce`
    got an array of positions, each figure is an array too.
    """

    at: str
    speed: float
    translating: bool
    speed_ratios: dict[str, float]
    inertia_by_block: dict[str, float]
    passive_resistance_by_block: dict[str, float]
    breakaway_by_block: dict[str, float]
    total_resistance_by_block: dict[str, float]
    _weights: Floats | None = field(default=None, compare=False)
    """Of the positions, where they are those of a mean over a turn."""

    @property
    def inertia(self) -> float:
        """The inertia, or the mass, with the machine's kinetic energy. Efficiencies play no part."""
        return sum(self.inertia_by_block.values())

    @property
    def passive_resistance(self) -> float:
        """What it takes at this port to keep the unloaded machine turning at `speed`."""
        return sum(self.passive_resistance_by_block.values())

    @property
    def breakaway(self) -> float:
        """What it takes at this port to start the unloaded machine from rest."""
        return sum(self.breakaway_by_block.values())

    @property
    def total_resistance(self) -> float:
        """What it takes to keep it turning under its loads and active torques, with the losses that they cause."""
        return sum(self.total_resistance_by_block.values())

    def _figures(self) -> list[tuple[str, str, dict[str, float]]]:
        """The name, the unit and the values by block of the inertia and of each resistance."""
        name, unit, effort = ("mass", "kg", "N") if self.translating else ("inertia", "kg·m²", "N·m")
        return [
            (name, unit, self.inertia_by_block),
            ("passive resistance", effort, self.passive_resistance_by_block),
            ("breakaway", effort, self.breakaway_by_block),
            ("under load", effort, self.total_resistance_by_block),
        ]

    def _mean(self, values: Any) -> float:
        """Over the positions. What cancels to within rounding is zero."""
        shares = np.atleast_1d(values) * (1 / np.size(values) if self._weights is None else self._weights)
        return 0.0 if abs(shares.sum()) < NO_MEAN * np.abs(shares).sum() else float(shares.sum())

    def _collapsed(self) -> Reduction:
        """With the means in place of the arrays."""
        tables = {key: own for key, own in vars(self).items() if isinstance(own, dict)}
        means: dict[str, Any] = {key: {name: self._mean(x) for name, x in own.items()} for key, own in tables.items()}
        return replace(self, **means, _weights=None)

    def _heading(self) -> str:
        mean = f", as the mean of {np.size(self.inertia)} positions" if np.ndim(self.inertia) else ""
        mean = mean if self._weights is None else ", as the mean over a turn"
        return f"Reduced to {self.at!r}, at {quantity(self.speed, 'm/s' if self.translating else 'rad/s')}{mean}"

    def _summary(self) -> Summary:
        figures = self._figures()
        rows = [[block, *(self._mean(values[block]) for *_, values in figures)] for block in self.inertia_by_block]
        total = ["total", *(self._mean(sum(values.values())) for *_, values in figures)]
        return [self._heading(), Table(["block", *(figure[:2] for figure in figures)], rows, total)]

    def plot(self, *, axes: Any = None) -> Any:
        """Bars of the inertia and, if there are any, of the resistances, by block. Returns their axes.

        Over several positions a bar is the mean, with a whisker over the range.
        """
        from ...display.plots._charts import bars, finished

        def named(name: str, unit: str, values: dict[str, float]) -> tuple[str, list[float]]:
            return f"{name}: {quantity(self._mean(sum(values.values())), unit, 4)} in all", list(values.values())

        inertia, *resistances = self._figures()
        groups = [(inertia[:2], dict([named(*inertia)]))]
        finite = [each for each in resistances if _finite(list(each[2].values()))]
        if acting := [named(*each) for each in finite if np.any(list(each[2].values()))]:
            groups.append((("resistance", resistances[0][1]), dict(acting)))
        return finished(bars(axes, self._heading(), list(self.inertia_by_block), groups, self._mean))


def _finite(values: Any) -> bool:
    return bool(np.isfinite(values).all())


def stacked(reductions: Sequence[Reduction]) -> Reduction:
    tables: dict[str, Any] = {
        key: {name: np.array([getattr(each, key)[name] for each in reductions]) for name in table}
        for key, table in vars(reductions[0]).items()
        if isinstance(table, dict)
    }
    return Reduction(**(vars(reductions[0]) | tables))


def reduction_here(name: str, rigid: RigidMachine, at: str, speed: float) -> Reduction:
    """In the present pose. Leaves the machine solved under its loads."""
    layout, e = rigid.model.layout, rigid.equations
    sense = -1.0 if speed < 0 else 1.0
    rigid.set_motion({i: abs(speed) * ratio for i, ratio in rigid.unit_motion(sense).speeds.items()}, loaded=True)
    unit, held, free = rigid.unit_motion(sense)
    if free:
        names = [e.names[i] for i in free if i < len(layout.nodes)] or [e.names[i] for i in free]
        raise MachineError(
            f"{name!r} has more than one degree of freedom: with {at!r} still, {listing(names)} can move. "
            f"Hold one of them with hold={names[-1]!r}, connect it to 'ground', or engage a brake or a clutch."
        )
    forces = _Resistances(rigid, unit, held, at)
    found = forces.at(abs(speed), False, 1), forces.at(0.0, False, 2), forces.at(abs(speed), True, 1)
    passive, breakaway, total = (dict(zip(layout.blocks, (values + 0.0).tolist(), strict=True)) for values in found)
    ratios, inertias = _ratios(layout, unit, sense), _inertias(rigid, unit)
    return Reduction(at, speed, translates(layout, at), ratios, inertias, passive, breakaway, total)


class _Resistances:
    """By block, against the `unit` motion, in which the constraints `held` stay rigid."""

    def __init__(self, rigid: RigidMachine, unit: Row, held: Sequence[int], at: str) -> None:
        self._rigid, self._unit, self._held, self._at = rigid, unit, held, at
        e, blocks = rigid.equations, rigid.model.layout.blocks
        forces = [(k, i, force) for k, block in enumerate(blocks) for i, force in e.block_forces[block].items()]
        self._blocks = np.array([k for k, _, _ in forces], dtype=np.int64)
        self._rates = np.array([unit.get(i, 0.0) for _, i, _ in forces])
        self._forces = functions_of(rigid.program, [force for *_, force in forces]).values
        self._gains = functions_of(rigid.program, _gains(e, tuple(blocks))).values
        self._rows = rigid.model.speed_rows(rigid.state.memory)

    def at(self, speed: float, loaded: bool, reach: int) -> Floats:
        """With a `reach` of 1 the contacts slide, and with 2 they are at their limits of static friction."""
        values = self._solved(speed, loaded, reach)
        if values is not None:
            return values
        # A law with no value at rest, such as a power over the speed, has its limit as the speed falls.
        slow, slower = (None if speed else self._solved(creep, loaded, reach) for creep in _CREEPS)
        if slow is None or slower is None:
            warn(f"{self._rigid.state.undefined()} The resistances are NaN. Give a `speed` within that range.")
            return np.full(len(self._rigid.model.layout.blocks), math.nan)
        grows, fades = np.abs(slower) > _TREND * np.abs(slow), _TREND * np.abs(slower) < np.abs(slow)
        return np.where(grows, np.copysign(math.inf, slower), np.where(fades, 0.0, slower))

    def _solved(self, speed: float, loaded: bool, reach: int) -> Floats | None:
        """None where a block's law has no value."""
        rigid, tried = self._rigid, []
        rigid.set_motion({i: speed * ratio for i, ratio in self._unit.items()}, loaded)
        # The forces may switch a contact on or off, as where a torque works a brake.
        while (modes := self._modes(loaded, reach)) not in tried:
            tried.append(modes)
            try:
                rigid.solve(modes)
            except MachineError as error:
                memory = rigid.state.memory
                memory[~np.isfinite(memory)] = 0.0
                if not _finite(rigid.program.interpreted(rigid.program.rows)(memory)):
                    return None
                if meshes := [own.owner for own in rigid.equations.contacts.values() if own.kind is Kind.MESH_LOSS]:
                    raise MachineError(
                        f"The train locks: no torques agree with the losses in {listing(meshes)} when it is driven "
                        f"from {self._at!r}. Reduce it to the other side, or raise those efficiencies."
                    ) from error
                raise
        check_switches(rigid.state, "this speed")
        memory = rigid.state.memory
        values = np.zeros(len(rigid.model.layout.blocks))
        np.subtract.at(values, self._blocks, self._forces(memory) * self._rates)
        # Where an inertia changes with the position, holding the speed takes a torque, but that is no resistance.
        storing = self._gains(memory) / speed if speed else 0 * values
        noise = _ROUNDING * (abs(values).max() + 100 * abs(storing).max())
        values -= storing
        values[abs(values) < noise] = 0.0
        return values

    def _modes(self, loaded: bool, reach: int) -> dict[int, Mode]:
        """Each contact that acts here slips with the motion. Those that do useful work are loads."""
        rigid, active = self._rigid, active_in(self._rigid.state)
        modes = dict.fromkeys(self._held, Mode.HELD)
        for j, contact in rigid.equations.contacts.items():
            slip = along(self._rows[j], self._unit)
            if slip and active[j] and rigid.stated.get(j) != "released":
                if contact.limit(slip) is None:
                    raise MachineError(
                        f"{contact.owner!r} keeps {self._at!r} from moving that way. Give the other sign of `speed`."
                    )
                if loaded or not contact.laws.useful:
                    modes[j] = Mode(reach if slip > 0 else -reach)
        return modes


@functools.lru_cache(maxsize=16)
def _gains(e: Equations, blocks: Sequence[str]) -> list[Expr]:
    """The rate of each block's kinetic energy."""
    return [e.rate_of(e.kinetic[block]) for block in blocks]


def _inertias(rigid: RigidMachine, unit: Row) -> dict[str, float]:
    program, memory, kinetic = rigid.program, rigid.state.memory.copy(), rigid.equations.kinetic
    memory[program.speeds] = [unit.get(i, 0.0) for i in range(len(program.speeds))]
    return dict(zip(kinetic, (2 * functions_of(program, kinetic.values()).values(memory)).tolist(), strict=True))


def _ratios(layout: Layout, unit: Row, sense: float) -> dict[str, float]:
    return {
        name: 0.0 if node is None else sense * unit.get(node, 0.0) + 0.0 for name, node in layout.short_ports().items()
    }
