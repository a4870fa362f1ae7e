"""The whole machine as seen from one shaft."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import MachineError, listing
from ..._limits import MOST_POSITIONS, check_count
from ..._types import Quantity
from ..._units import to_si_values
from ...display._summary import Printable, Summary, Table, quantity
from ...graph._echelon import Row
from ...graph._layout import Layout
from ...graph._machine import Machine, layout_of
from ...graph._mobility import along
from ...solver._plan import Mode
from ._ports import speed_in_si, translates
from ._posing import place
from ._rigid_machine import RigidMachine
from ._setup import warn_of_time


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

    def _heading(self) -> str:
        mean = f", as the mean of {np.size(self.inertia)} positions" if np.ndim(self.inertia) else ""
        return f"Reduced to {self.at!r}, at {quantity(self.speed, 'm/s' if self.translating else 'rad/s')}{mean}"

    def _summary(self) -> Summary:
        figures = self._figures()
        rows = [[block, *(np.mean(values[block]) for *_, values in figures)] for block in self.inertia_by_block]
        total = ["total", *(np.mean(sum(values.values())) for *_, values in figures)]
        return [self._heading(), Table(["block", *(figure[:2] for figure in figures)], rows, total)]

    def plot(self, *, axes: Any = None) -> Any:
        """Bars of the inertia and, if there are any, of the resistances, by block. Returns their axes.

        Over several positions a bar is the mean, with a whisker over the range.
        """
        from ...display.plots._charts import bars, finished

        def named(name: str, unit: str, values: dict[str, float]) -> tuple[str, list[float]]:
            return f"{name}: {quantity(float(np.mean(sum(values.values()))), unit, 4)} in all", list(values.values())

        inertia, *resistances = self._figures()
        groups = [(inertia[:2], dict([named(*inertia)]))]
        if acting := [named(*each) for each in resistances if np.any(list(each[2].values()))]:
            groups.append((("resistance", resistances[0][1]), dict(acting)))
        return finished(bars(axes, self._heading(), list(self.inertia_by_block), groups))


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

    Shafts count as rigid, engaged clutches and brakes as locked unless that would stop `at`, and
    a universal joint has its mean ratio. A machine with more degrees of freedom needs ports to
    `hold` still. Inputs have the values at which their laws settle, or those in `settings`;
    `states` can say of a clutch or a brake that it is "locked", "slipping" or "released".

    With a linkage or a cam the figures depend on the `position`: the angle or the position of `at`,
    or a dictionary with that of one other port. It may be an array, and is by default as assembled.
    """
    layout = layout_of(machine)
    if hold:
        layout = layout_of(machine.copy().connect("ground", *([hold] if isinstance(hold, str) else hold)))
    layout.node_of(at)  # Refuses a port on the ground.
    translating = translates(layout, at)
    speed = speed_in_si(layout, at, speed)
    rigid = RigidMachine(layout, at, settings or {}, states, speed)
    warn_of_time(rigid.state)
    if position is None:
        return _reduction(machine.name, rigid, at, speed, translating)

    if isinstance(position, Mapping) and len(position) != 1:
        raise MachineError(f"`position` cannot be {position!r}. Give one port, such as {{{at!r}: 0.5}}.")
    port, given = next(iter(position.items())) if isinstance(position, Mapping) else (at, position)
    unit = "m" if translates(layout, port) else "rad"
    values, reductions = to_si_values(given, unit, f"The position of {port!r}"), []
    check_count(values.size, MOST_POSITIONS, "`position` has {} values", "Give fewer.")
    for value in np.atleast_1d(values).tolist():
        place(rigid, port, value, unit)
        reductions.append(_reduction(machine.name, rigid, at, speed, translating))
    return _stacked(reductions) if values.ndim else reductions[0]


def _stacked(reductions: Sequence[Reduction]) -> Reduction:
    tables: dict[str, Any] = {
        field: {name: np.array([getattr(each, field)[name] for each in reductions]) for name in table}
        for field, table in vars(reductions[0]).items()
        if isinstance(table, dict)
    }
    return Reduction(**(vars(reductions[0]) | tables))


def _reduction(name: str, rigid: RigidMachine, at: str, speed: float, translating: bool) -> Reduction:
    layout, e = rigid.model.layout, rigid.equations
    sense = -1.0 if speed < 0 else 1.0
    unit, held, free = rigid.unit_motion(sense)
    if free:
        names = [e.names[i] for i in free if i < len(layout.nodes)] or [e.names[i] for i in free]
        raise MachineError(
            f"{name!r} has more than one degree of freedom: with {at!r} still, {listing(names)} can move. "
            f"Hold one of them with hold={names[-1]!r}, connect it to 'ground', or engage a brake or a clutch."
        )
    directions = _directions(rigid, unit, at)
    works = rigid.program.interpreted(
        [-sum(force * unit.get(i, 0.0) for i, force in e.block_forces[block].items()) for block in layout.blocks]
    )
    gains = rigid.program.interpreted([e.rate_of(e.kinetic[block]) for block in layout.blocks])

    def resistance(speed: float, loaded: bool, reach: int) -> dict[str, float]:
        modes = {j: Mode(way * reach) for j, way in directions.items() if loaded or not rigid.laws(j).useful}
        speeds = {i: abs(speed) * ratio for i, ratio in unit.items()}
        rigid.solve(dict.fromkeys(held, Mode.HELD) | modes, speeds, loaded, powered=False)
        values = works(rigid.state.memory)
        # Where an inertia changes with the position, holding the speed takes a torque, but that is no resistance.
        storing = gains(rigid.state.memory) / abs(speed) if speed else 0 * values
        noise = 1e-13 * (abs(values).max() + 100 * abs(storing).max())
        values -= storing
        values[abs(values) < noise] = 0.0
        return dict(zip(layout.blocks, (values + 0.0).tolist(), strict=True))

    resistances = resistance(speed, False, 1), resistance(0.0, False, 2), resistance(speed, True, 1)
    return Reduction(at, speed, translating, _ratios(layout, unit, sense), _inertias(rigid, unit), *resistances)


def _directions(rigid: RigidMachine, unit: Row, at: str) -> dict[int, int]:
    """Which way each contact slips that does."""
    directions = {}
    for j in rigid.program.contacts:
        slip = along(rigid.rows[j], unit)
        if slip and rigid.active[j] and rigid.stated.get(j) != "released":
            if (rigid.laws(j).upper if slip > 0 else rigid.laws(j).lower) is None:
                raise MachineError(
                    f"{rigid.equations.owners[j]!r} keeps {at!r} from moving that way. Give the other sign of `speed`."
                )
            directions[j] = 1 if slip > 0 else -1
    return directions


def _inertias(rigid: RigidMachine, unit: Row) -> dict[str, float]:
    program, memory, kinetic = rigid.program, rigid.state.memory.copy(), rigid.equations.kinetic
    memory[program.speeds] = [unit.get(i, 0.0) for i in range(len(program.speeds))]
    return dict(zip(kinetic, (2 * program.interpreted(list(kinetic.values()))(memory)).tolist(), strict=True))


def _ratios(layout: Layout, unit: Row, sense: float) -> dict[str, float]:
    return {
        name: 0.0 if node is None else sense * unit.get(node, 0.0) + 0.0 for name, node in layout.short_ports().items()
    }
