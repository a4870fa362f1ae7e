"""Critical speeds: where the orders of a machine's blocks meet its natural frequencies."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..._errors import MachineError, listing, warn
from ..._limits import MOST_HARMONICS
from ..._stored import Stored
from ..._types import Floats
from ..._units import to_si_array
from ...display._summary import Printable, Summary, Table, as_html, number, quantity
from ...graph._layout import find_block, find_port, is_translating
from ...graph._machine import Machine, layout_of
from ...solver._model import model_for
from ..linear._resonances import SAME_FREQUENCY
from ..linear._stability import remedy_for_growth
from ..steady._setup import checked_states, stated_contacts
from ._excitation import CLOCK, lasting_state
from ._gearing import Gearing
from ._held_speed import HeldAtSpeed, at_speeds
from ._speed_setting import SpeedSetting

_POINTS = 41
_UNCHANGED = 1e-9
"""Values that differ by less than this part differ by rounding."""


class CriticalSpeed(NamedTuple):
    """At `speed`, in rad/s, an `order` of `block` meets a `mode`, which is its place in the result of `modes`."""

    speed: float
    frequency_hz: float
    mode: int
    order: float
    block: str

    def __str__(self) -> str:
        return (
            f"At {quantity(self.speed, 'rad/s')}, order {number(self.order)} of {self.block!r} meets "
            f"mode {self.mode}, of {number(self.frequency_hz)} Hz"
        )

    def _repr_html_(self) -> str:
        return as_html([_table([self])])


def _table(speeds: Sequence[CriticalSpeed]) -> Table:
    rows = [[c.block, c.order, c.mode, c.frequency_hz, c.speed] for c in speeds]
    return Table(["block", "order", "mode", ("frequency", "Hz"), ("speed", "rad/s")], rows)


@dataclass(frozen=True, repr=False, eq=False)
class Campbell(Printable, Stored):
    """What `campbell` returns. `frequencies_hz` has a row for each of the `speeds` and a column for each mode.

    A mode that has no resonance at a speed has 0 Hz there.
    `orders` gives each block's orders per turn of `at`, and `fixed_hz` the frequencies of its time laws.
    """

    name: str
    at: str
    speeds: Floats
    frequencies_hz: Floats
    orders: dict[str, list[float]]
    fixed_hz: dict[str, list[float]]
    critical_speeds: list[CriticalSpeed]

    def plot(self, *, axes: Any = None) -> Any:
        """Plot the diagram, with the critical speeds marked. Returns the axes."""
        from ...display.plots._spectra import campbell_plot

        crossings = [(critical.speed, critical.frequency_hz) for critical in self.critical_speeds]
        lines = self.frequencies_hz, self.orders, self.fixed_hz
        return campbell_plot(f"{self.name}: Campbell diagram", self.at, self.speeds, *lines, crossings, axes)

    def _summary(self) -> Summary:
        span = " to ".join(quantity(speed, "rad/s") for speed in self.speeds[[0, -1]])
        return [
            f"Critical speeds of {self.at!r} in {self.name!r}, from {span}",
            _table(self.critical_speeds) if self.critical_speeds else "None in this range.",
        ]


def turning_port(machine: Machine, at: str) -> str:
    """The name under which the port has its signals."""
    layout = layout_of(machine)
    port = find_port(layout.blocks, at)
    layout.node_of(at)  # Refuses a port on the ground.
    if is_translating(layout.blocks, port):
        raise MachineError(f"{at!r} translates, so it has no turns to count orders in. Choose a shaft.")
    block, key = find_block(layout.blocks, port)
    return block.name if key == block._only_port else port


def campbell(
    machine: Machine,
    at: str,
    speeds: Any,
    *,
    orders: Sequence[float] = (),
    harmonics: int = 4,
    states: Mapping[str, str] | None = None,
) -> Campbell:
    """The Campbell diagram and the critical speeds, between the lowest and the highest of the `speeds` of `at`.

    The orders are those that the blocks excite, referred to `at` through the gear ratios, and any
    further `orders` of `at` itself. A table, a cam or a linkage counts with so many `harmonics`.
    `states` is as for `modes`. Where damping or a controller moves a mode by over 1 %, its true pole counts.
    """
    port = turning_port(machine, at)
    given = to_si_array(speeds, "rad/s", "`speeds`")
    if len(given) < 2 or not np.ptp(given) or given.min() < 0 < given.max():
        raise MachineError(f"`speeds` cannot be {speeds!r}. Give a range on one side of 0, such as (0, '3000 rpm').")
    if not isinstance(harmonics, int | np.integer) or not 1 <= harmonics <= MOST_HARMONICS:
        raise MachineError(f"`harmonics` cannot be {harmonics!r}. Give a whole number from 1 to {MOST_HARMONICS}.")
    further = to_si_array(orders, "", "`orders`").tolist()
    if min(further, default=1) <= 0:
        raise MachineError(f"`orders` cannot be {orders!r}. Give values above 0.")

    gearing = _gearing(machine, checked_states(states))
    turning, fixed = _orders(gearing, at, int(harmonics))

    setting = SpeedSetting(machine, port, gearing, float(given.mean()), states)

    @functools.cache
    def held(speed: float) -> HeldAtSpeed:
        return HeldAtSpeed(setting.machine_at(speed), *setting.at_motor(speed), states)

    grid = np.linspace(given.min(), given.max(), _POINTS)
    # At a standstill contacts may hold, and a machine has other modes than just above it.
    moving = np.where(grid == 0, 1e-6 * grid.sum() / _POINTS, grid).tolist()
    samples = _samples(held, moving)
    frequencies = _frequencies(machine.name, samples)

    def frequency(mode: int, speed: float) -> float:
        if len(samples) < _POINTS:
            return float(np.interp(speed, moving, frequencies[:, mode]))
        resonances = held(speed).resonances_hz
        return float(resonances[mode]) if mode < len(resonances) else 0.0

    if further:
        turning[port] = _distinct([*turning.get(port, ()), *further])
    if not turning and not fixed:
        raise MachineError(
            f"No block of {machine.name!r} excites an order of {at!r}. Give some, as in `orders=[1, 2]`."
        )
    found = [
        CriticalSpeed(speed, abs(speed) * order / math.tau, mode, order, block)
        for block, own in turning.items()
        for order in own
        for mode, column in enumerate(frequencies.T)
        for speed in _crossings(grid, moving, column, order, functools.partial(frequency, mode))
    ]
    found.sort(key=lambda critical: abs(critical.speed))
    _warn_of_growth(samples, grid, [critical.speed for critical in found])
    return Campbell(machine.name, port, grid, frequencies, turning, fixed, found)


def _samples(held: Callable[[float], HeldAtSpeed], speeds: list[float]) -> dict[int, HeldAtSpeed]:
    """The machine at as many of the speeds as are needed, by their places. Five tell whether anything changes.

    Where each speed is costly, more are taken only where the resonances move.
    """
    samples = {k: held(speeds[k]) for k in range(0, _POINTS, _POINTS // 4)}
    first = samples[0]

    def is_same(one: Floats, other: Floats, tolerance: float = _UNCHANGED) -> bool:
        return one.shape == other.shape and np.allclose(one, other, rtol=tolerance, atol=0)

    def refine(low: int, high: int) -> None:
        if high - low > 1 and not is_same(samples[low].resonances_hz, samples[high].resonances_hz, SAME_FREQUENCY):
            middle = (low + high) // 2
            samples[middle] = held(speeds[middle])
            refine(low, middle)
            refine(middle, high)

    def is_like_first(other: HeldAtSpeed) -> bool:
        has_same_modes = is_same(other.modes.frequencies_hz, first.modes.frequencies_hz)
        return has_same_modes and is_same(other.decay_rates, first.decay_rates)

    if not first.is_costly and not all(map(is_like_first, samples.values())):
        return dict(enumerate(map(held, speeds)))
    for low, high in itertools.pairwise(list(samples)):
        refine(low, high)
    return dict(sorted(samples.items()))


def _frequencies(name: str, samples: dict[int, HeldAtSpeed]) -> Floats:
    """A row for each speed, on straight lines between the samples."""
    if len({len(sample.modes.frequencies_hz) for sample in samples.values()}) > 1:
        raise MachineError(f"The number of modes of {name!r} changes with the speed. Give a narrower range.")
    rows = [sample.resonances_hz for sample in samples.values()]
    table = np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])
    columns = [np.interp(range(_POINTS), list(samples), column) for column in table.T]
    return np.reshape(columns, (-1, _POINTS)).T


def _crossings(
    grid: Floats, moving: list[float], hz: Floats, order: float, exact: Callable[[float], float]
) -> list[float]:
    """The speeds at which an order meets one mode, which has the frequencies `hz` at the speeds `moving`."""
    if np.ptp(hz) <= _UNCHANGED * hz.max():
        speed = math.copysign(math.tau * hz[0] / order, grid.sum())
        return [speed] if speed and grid[0] <= speed <= grid[-1] else []

    def gap(speed: float) -> float:
        return exact(speed) - order * abs(speed) / math.tau

    above = hz > order * np.abs(moving) / math.tau
    rigid = hz <= 1e-3 * hz.max()
    changes = np.flatnonzero((above[:-1] != above[1:]) & ~rigid[:-1] & ~rigid[1:])
    roots = [brentq(gap, moving[k], moving[k + 1], rtol=_UNCHANGED) for k in changes]
    # Where a mode jumps across the order, as a damper takes hold, the two never meet.
    return [speed for speed in roots if abs(gap(speed)) <= 2 * SAME_FREQUENCY * exact(speed)]


def _warn_of_growth(samples: dict[int, HeldAtSpeed], grid: Floats, critical: list[float]) -> None:
    """Of a vibration that excites itself at any speed, and of critical speeds at which the machine cannot stay."""
    growing = {k: growth for k, sample in samples.items() if (growth := sample.growth) is not None}
    nearest = {min(samples, key=lambda k: abs(grid[k] - speed)) for speed in critical}
    if notable := [k for k, growth in growing.items() if growth.pole.imag or k in nearest]:
        worst = max(notable, key=lambda k: (bool(growing[k].pole.imag), growing[k].pole.real))
        linear = samples[worst].linear
        warn(
            f"{at_speeds(grid[list(growing)].tolist())} the machine is unstable: {growing[worst].described(linear)}. "
            f"It can only pass through a critical speed there. {remedy_for_growth(linear)}"
        )


def _distinct(values: Sequence[float]) -> list[float]:
    return sorted({float(f"{value:.12g}") for value in values})


def _gearing(machine: Machine, states: Mapping[str, str]) -> Gearing:
    layout = layout_of(machine)
    state = lasting_state(model_for(layout))
    stated = stated_contacts(state.program, states)
    locked = [j for j, word in stated.items() if word == "locked"]
    return Gearing(state, stated.keys() - locked, locked)


def _orders(gearing: Gearing, at: str, harmonics: int) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    """By block: the orders per turn of `at`, and the frequencies that do not depend on the speed."""
    ratios = gearing.speed_ratios(gearing.state.model.layout.node_of(at), at)
    turning: dict[str, list[float]] = {}
    fixed: dict[str, list[float]] = {}
    unknown, known = [], set()
    for block, row, has_harmonics, _ in gearing.excitations.waves:
        multiples = range(1, 1 + (harmonics if has_harmonics else 1))
        if row.keys() == {CLOCK}:
            fixed[block] = _distinct([*fixed.get(block, ()), *(k * abs(row[CLOCK]) for k in multiples)])
        elif row.keys() <= ratios.keys():
            terms = [math.tau * weight * ratios[i] for i, weight in row.items()]
            known.add(block)
            if abs(sum(terms)) > 1e-9 * sum(map(abs, terms)):
                turning[block] = _distinct([*turning.get(block, ()), *(k * abs(sum(terms)) for k in multiples)])
        else:
            unknown.append(block)
    if left_out := [block for block in unknown if block not in known]:
        warn(
            f"The orders of {listing(left_out)} are left out, because no fixed ratio ties them to {at!r}. "
            "Draw their diagram at a shaft on their side."
        )
    return turning, fixed
