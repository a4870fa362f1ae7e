"""The whole machine as seen from one shaft."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._errors import MachineError, listing, warn
from ..._limits import MOST_POSITIONS, check_count
from ..._quadrature import NO_MEAN
from ..._types import Expr, Floats, Quantity
from ..._units import to_si_values
from ...display._summary import Printable, Summary, Table, quantity
from ...graph._contacts import Kind
from ...graph._echelon import Row
from ...graph._equations import Equations
from ...graph._layout import Layout
from ...graph._machine import Machine, layout_of
from ...graph._mobility import along
from ...solver._plan import Mode
from ._ports import speed_in_si, translates
from ._posing import place, posed_blocks
from ._rigid_machine import RigidMachine
from ._setup import States, active_in, check_switches, springs_of, warn_of_time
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


def reduce(
    machine: Machine,
    at: str,
    speed: Quantity = 0,
    *,
    position: Any = None,
    hold: str | Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    states: Mapping[str, str] | None = None,
) -> Reduction:
    """Reduce a machine to the port `at`, driven from there at `speed` with its motors idle.

    Shafts count as rigid, and engaged clutches and brakes as locked unless that would stop `at`.
    A machine with more degrees of freedom needs ports to `hold` still. Inputs have the values at
    which their laws settle, or those in `settings`;
    `states` can say of a clutch or a brake that it is "locked", "slipping" or "released".

    With a linkage or a cam the figures depend on the `position`: the angle or the position of `at`,
    or a dictionary with that of one other port. It may be an array, and is by default as assembled.
    Without one, a universal joint has its mean ratio, and an unbalance that keeps turning has no weight.
    """
    layout = layout_of(machine)
    if hold:
        layout = layout_of(machine.copy().connect("ground", *([hold] if isinstance(hold, str) else hold)))
    layout.node_of(at)  # Refuses a port on the ground.
    speed = speed_in_si(layout, at, speed)
    rigid = _rigid_machine(layout, at, settings or {}, states, speed, position is not None)
    warn_of_time(rigid.state)
    if position is None:
        return reduction_here(machine.name, rigid, at, speed)

    if isinstance(position, Mapping) and len(position) != 1:
        raise MachineError(f"`position` cannot be {position!r}. Give one port, such as {{{at!r}: 0.5}}.")
    port, given = next(iter(position.items())) if isinstance(position, Mapping) else (at, position)
    unit = "m" if translates(layout, port) else "rad"
    values, reductions = to_si_values(given, unit, f"The position of {port!r}"), []
    check_count(values.size, MOST_POSITIONS, "`position` has {} values", "Give fewer.")
    for value in np.atleast_1d(values).tolist():
        place(rigid, port, value, unit)
        reductions.append(reduction_here(machine.name, rigid, at, speed))
    return stacked(reductions) if values.ndim else reductions[0]


def _finite(values: Any) -> bool:
    return bool(np.isfinite(values).all())


def _rigid_machine(
    layout: Layout, at: str, settings: Mapping[str, Any], states: States, speed: float, placed: bool
) -> RigidMachine:
    """A block's mean over a turn stands in for it only where no pose is asked for, and it does go round."""
    posed = posed_blocks(layout)
    if placed or not posed:
        return RigidMachine(layout, at, settings, states, speed, frozenset(posed))
    mean = RigidMachine(layout, at, settings, states, speed)
    weighty = frozenset(name for name, own in posed.items() if own.potential != 0)
    if not weighty or (speed and _goes_round(mean)):
        return mean
    return RigidMachine(layout, at, settings, states, speed, weighty)


def _goes_round(rigid: RigidMachine) -> bool:
    """Whether it moves at constant ratios, and meets no stop or spring on the way."""
    e, rows, unit = rigid.equations, rigid.find_mobility().rows, rigid.unit_motion(1.0).speeds
    positions = {motion.position for motion in e.motions}
    stops = [j for j, contact in e.contacts.items() if contact.kind is Kind.STOP]
    varying = [j for j in e.rigid if e.constraints[j].slip.free_symbols & positions]
    if any(unit.get(i) for j in varying for i in rows[j]):
        return False
    return not any(along(rows[j], unit) for j in (*stops, *springs_of(rigid.model)))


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
    resistances = [dict(zip(layout.blocks, (values + 0.0).tolist(), strict=True)) for values in found]
    ratios, inertias = _ratios(layout, unit, sense), _inertias(rigid, unit)
    return Reduction(at, speed, translates(layout, at), ratios, inertias, *resistances)


class _Resistances:
    """By block, against the `unit` motion, in which the constraints `held` stay rigid."""

    def __init__(self, rigid: RigidMachine, unit: Row, held: Sequence[int], at: str) -> None:
        self._rigid, self._unit, self._held, self._at = rigid, unit, held, at
        e, blocks = rigid.equations, rigid.model.layout.blocks
        forces = [(k, i, force) for k, block in enumerate(blocks) for i, force in e.block_forces[block].items()]
        self._blocks, self._rates = [k for k, _, _ in forces], np.array([unit.get(i, 0.0) for _, i, _ in forces])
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
            except MachineError:
                memory = rigid.state.memory
                memory[~np.isfinite(memory)] = 0.0
                if _finite(rigid.program.interpreted(rigid.program.rows)(memory)):
                    raise
                return None
        check_switches(rigid.state, "this speed")
        memory = rigid.state.memory
        values = -np.bincount(self._blocks, self._forces(memory) * self._rates, len(rigid.model.layout.blocks))
        # Where an inertia changes with the position, holding the speed takes a torque, but that is no resistance.
        storing = self._gains(memory) / speed if speed else 0 * values
        noise = _ROUNDING * (abs(values).max() + 100 * abs(storing).max())
        values -= storing
        values[abs(values) < noise] = 0.0
        return values.astype(float)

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
