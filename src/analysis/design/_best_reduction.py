"""The reduction with which a motor takes a load through its cycle at the least RMS torque."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ..._errors import MachineError, SimulationError, warn
from ..._laws import Law, scaled
from ..._types import Floats, Quantity
from ..._units import to_si, to_si_array
from ...blocks._block import is_state_dependent
from ...display._summary import Printable, Summary, facts, number, quantity
from ...graph._layout import find_block
from ...graph._machine import Machine, layout_of
from ...graph._mobility import joined
from ...solver._model import model_for
from ..simulation._cycle import Cycle, Phase
from ..simulation._settings import checked_settings, resolve
from ..simulation._simulate import as_cycle, as_values
from ..simulation._start import Initial
from ._duty import Duty, duty_of, motor_of

_UNFIT = 1e12
"""In N·m: more than any real RMS torque."""


@dataclass(frozen=True, repr=False)
class BestReduction(Printable):
    """The `reduction` of a `gear` (speed of a over b), and the motor's figures with it, in SI.

    `machine` has that reduction. `cycle` and `initial` have the motor's speeds changed to suit,
    ready for `check_motor`.
    """

    gear: str
    reduction: float
    rms_torque: float
    peak_torque: float
    peak_speed: float
    machine: Machine
    cycle: Cycle
    initial: dict[str, float]
    _trials: Floats = field(compare=False)
    _present: float

    def _heading(self) -> str:
        return f"Reduction of {self.gear!r} for the least RMS torque"

    def _summary(self) -> Summary:
        figures = facts(
            ("reduction", self.reduction),
            ("rms torque", self.rms_torque, "N·m"),
            ("peak torque", self.peak_torque, "N·m"),
            ("peak speed", self.peak_speed, "rad/s"),
        )
        return [self._heading(), figures]

    def plot(self, *, axes: Any = None) -> Any:
        """The RMS torque at each reduction that was tried, with gaps at those that will not do. Returns the axes."""
        from ...display.plots._axes import panel
        from ...display.plots._charts import Curve, draw, logarithmic

        def marked(name: str, size: float, torque: float, style: str) -> Curve:
            return Curve(f"{name}: {number(size, 4)}, with {quantity(torque, 'N·m', 4)}", size, torque, style)

        sizes, torques = self._trials
        curves = [
            Curve("tried", sizes, torques, "tried"),
            marked("best", abs(self.reduction), self.rms_torque, "point"),
        ]
        present = torques[(sizes == self._present) & (sizes != abs(self.reduction)) & np.isfinite(torques)]
        curves += [marked("present", self._present, torque, "open point") for torque in present]
        axes = panel(axes, self._heading())
        draw(axes, ("reduction" if self.reduction > 0 else "size of the reduction", ""), ("RMS torque", "N·m"), curves)
        logarithmic(axes, "x")
        if self.rms_torque:
            logarithmic(axes, "y")
        return axes


class _Regearing:
    """Gives a gear another reduction, and scales the motions on the motor's side so that the load's stay the same."""

    def __init__(self, machine: Machine, cycle: Cycle, gear: str, motor: str, initial: Mapping[str, Quantity]) -> None:
        self._machine, self._cycle, self._gear, self._motor, self._initial = machine, cycle, gear, motor, initial
        self._layout = layout = layout_of(machine)
        if "reduction" not in machine[gear]._declared or not {"a", "b"} <= set(machine[gear].ports):
            raise machine[gear].error("has no `reduction` between ports a and b. Name a gear, a belt or a chain.")
        owners = {port: find_block(layout.blocks, port)[0].name for ports in layout.nodes for port in ports}
        links = ([port if owners[port] == gear else owners[port] for port in ports] for ports in layout.nodes)
        self._side = joined(links, [motor])
        if (f"{gear}.a" in self._side) == (f"{gear}.b" in self._side):
            raise MachineError(f"{gear!r} does not part {motor!r} from its load. Name a stage that all power passes.")
        self._exponent = 1 if f"{gear}.a" in self._side else -1

        self._settings = [checked_settings(layout, phase.settings, 1.0) for phase in cycle.phases]
        own = {f"{motor}.{key}": value for key, value in machine[motor]._given.items()}
        speeds = [group[f"{motor}.speed"] for group in (own, *self._settings) if f"{motor}.speed" in group]
        torques = [group.get(f"{motor}.torque") for group in (own, *self._settings)]
        wired = {f"{motor}.speed", f"{motor}.torque"} & dict(layout.wires).keys()
        if not speeds or any(torques) or wired or any(map(is_state_dependent, speeds)):
            raise MachineError(
                f"The cycle does not prescribe the motion of {motor!r}, so that of the load would change with the "
                f"reduction. Set {motor}.speed with numbers or time laws, and do not set or wire its torque."
            )

    def variant(self, reduction: float) -> tuple[Machine, Cycle, dict[str, float]]:
        factor, name = (reduction / self._machine[self._gear].reduction) ** self._exponent, f"{self._motor}.speed"

        def faster(speed: Any) -> Any:
            return scaled(speed, factor) if isinstance(speed, Law) else factor * speed

        def moved(signal: str, value: Quantity) -> float:
            place, _, kind = signal.rpartition(".")
            near = place in self._side or find_block(self._layout.blocks, signal)[0].name in self._side
            number = to_si(value, model_for(self._layout).equations.signal(signal).unit, signal)
            return float(factor * number) if near and kind in ("angle", "position", "speed") else number

        phases = []
        for phase, settings in zip(self._cycle.phases, self._settings, strict=True):
            until = resolve(self._layout, phase).until
            end: Any = phase.duration
            end = end if until is None else end.with_levels(until, functools.partial(moved, until.port))
            phases.append(Phase(phase.name, end, {key: faster(x) if key == name else x for key, x in settings.items()}))
        changes = {f"{self._gear}.reduction": reduction}
        if "speed" in self._machine[self._motor]._given:
            changes[name] = faster(self._machine[self._motor].speed)
        initial = {signal: moved(signal, value) for signal, value in self._initial.items()}
        return self._machine.replace(changes), Cycle(*phases, repeat=self._cycle.repeat), initial


def best_reduction(
    machine: Machine,
    cycle: Cycle,
    gear: str,
    motor: str | None = None,
    *,
    between: Sequence[Quantity] | None = None,
    initial: Initial = None,
) -> BestReduction:
    """The reduction of a gear or a belt that gives the motor the least RMS torque, while the load moves as before.

    The cycle must prescribe the motor's speed. Sizes of the reduction are searched `between` two
    bounds, by default from 1/100 to 100 times the present one, whose sign is kept.
    """
    name = motor_of(machine, motor)
    regearing = _Regearing(machine, as_cycle(cycle), gear, name, as_values(machine, as_cycle(cycle), initial))
    present = machine[gear].reduction
    bounds = abs(present) * np.array([0.01, 100]) if between is None else to_si_array(between, "", "`between`")
    if len(bounds) != 2 or not 0 < bounds[0] < bounds[1]:
        raise MachineError(f"`between` cannot be {between!r}. Give the least and the most reduction, as in (3, 20).")

    @functools.cache
    def duty(size: float) -> Duty:
        variant, own_cycle, start = regearing.variant(math.copysign(size, present))
        return duty_of(variant, own_cycle, name, start)

    original = duty(abs(present))
    best, trials = _least(
        duty, sorted({*np.geomspace(bounds[0], bounds[1], 13).tolist(), np.clip(abs(present), *bounds)})
    )
    found, reduction = duty(best), math.copysign(best, present)
    if found.fault:
        raise MachineError(f"No reduction of {gear!r} that was tried will do. {found.fault}")
    if between is None and not bounds[0] * 1.001 < best < bounds[1] / 1.001:
        raise MachineError(
            f"The RMS torque of {name!r} is still falling at a reduction of {best:.6g}. Give the motor its `inertia` "
            "and the cycle its accelerations, or give the reductions that can be built as `between=`."
        )
    if not original.fault and not math.isclose(found.run.duration, original.run.duration, rel_tol=0.01):
        warn(
            f"With a reduction of {reduction:.6g} the cycle takes {found.run.duration:.4g} s in place of "
            f"{original.run.duration:.4g} s, which also changes the RMS torque. Give each phase a fixed duration."
        )
    figures = found.rms_torque, found.peak_torque, found.peak_speed
    return BestReduction(gear, reduction, *figures, *regearing.variant(reduction), trials, abs(present))


def _least(duty: Callable[[float], Duty], sizes: list[float]) -> tuple[float, Floats]:
    """The best of the sizes, refined between its neighbors. Any with a fault or a failed run ranks behind the rest.

    Also gives rows of all the sizes that were tried, and of their RMS torques, with NaN for the unfit.
    """
    costs: dict[float, float] = {}

    def cost(size: float) -> float:
        if size not in costs:
            try:
                costs[size] = _UNFIT if duty(size).fault else duty(size).rms_torque
            except SimulationError:
                costs[size] = 2 * _UNFIT
        return costs[size]

    k = sizes.index(best := min(sizes, key=cost))
    near = sizes[max(k - 1, 0)], sizes[min(k + 1, len(sizes) - 1)]
    best = float(min(best, minimize_scalar(cost, bounds=near, options={"xatol": 1e-6 * best}).x, key=cost))
    return best, np.array([(size, x if x < _UNFIT else math.nan) for size, x in sorted(costs.items())]).T
