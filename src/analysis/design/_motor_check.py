"""A motor's duty against its rating."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._errors import MachineError
from ..._types import Floats, Quantity
from ..._units import positive
from ...blocks._block import Block
from ...display._summary import Printable, Summary, Table, Value, quantity
from ...graph._layout import Layout
from ...graph._machine import Machine, layout_of
from ...solver._model import model_for
from ..simulation._cycle import Cycle
from ..simulation._run import Run
from ..simulation._simulate import as_cycle
from ..simulation._start import Initial
from ..steady._reduce import reduce
from ..vibration._excitation import lasting_state
from ..vibration._gearing import Gearing
from ._duty import Duty, duty_of, motor_of

_UNITS = {"peak_torque": "N·m", "rms_torque": "N·m", "peak_power": "W", "peak_speed": "rad/s", "inertia_ratio": ""}
_PEAK_ERROR = 3e-5
"""A peak is interpolated to about this part. A start on the line passes its breakdown torque by no more."""
_SPREAD = 55
_MOVING = 0.1
"""Below this part of its top speed, a motor's speed says little of the ratios: the rest may be ringing."""
_NOTABLY = 1.05
"""Heat up to this factor above its rating is within what a nameplate's slip is known to."""


@dataclass(frozen=True, repr=False)
class MotorCheck(Printable):
    """What a cycle asks of a `motor`, in SI. Peaks are sizes, and torque and power include the rotor's acceleration.

    `inertia_ratio` is the largest inertia that it drives, over its own. `limits` holds the limit
    of each figure that has one, under the figure's name, and `problems` a sentence for each fault.
    """

    motor: str
    peak_torque: float
    rms_torque: float
    peak_power: float
    peak_speed: float
    inertia_ratio: float
    limits: dict[str, float]
    problems: tuple[str, ...]
    run: Run
    _path: Floats = field(compare=False)
    _mean_speed: float
    _caveat: str = ""

    @property
    def ok(self) -> bool:
        """Whether it follows the cycle within all the `limits`."""
        return not self.problems

    def _heading(self) -> str:
        return f"Motor {self.motor!r} {'passes' if self.ok else 'fails'} over {quantity(self.run.duration, 's')}"

    def _summary(self) -> Summary:
        rows = []
        for key, unit in _UNITS.items():
            needed, limit = getattr(self, key), self.limits.get(key)
            checked = [Value(limit, unit), 100 * needed / limit] if limit else [None, None]
            rows.append([key.replace("_", " "), Value(needed, unit), *checked])
        excesses = _excesses(self.motor, [getattr(self, key) for key in _UNITS], self.limits, quantity)
        problems = [*self.problems[: len(self.problems) - len(excesses)], *excesses, *filter(None, [self._caveat])]
        return [self._heading(), Table(["figure", "needed", "limit", ("used", "%")], rows), "\n".join(problems)]

    def plot(self, *, axes: Any = None) -> Any:
        """The sizes of torque and speed through the cycle, against the ratings. Returns the axes.

        The RMS torque is marked at the mean speed. It must lie below the continuous rating, and the duty
        within the peak one.
        """
        from ...display.plots._axes import panel
        from ...display.plots._charts import Curve, draw

        most, rated, power = self.limits["peak_torque"], self.limits["rms_torque"], self.limits.get("peak_power")
        top = self.limits.get("peak_speed", 1.1 * self.peak_speed or 1.0)
        speeds, peaks = np.array([0.0, top]), np.array([most, most])
        if power and power < most * top:
            speeds = np.append(0.0, np.geomspace(power / most, top, 100))
            peaks = np.append(most, power / speeds[1:])
        if "peak_speed" in self.limits:
            speeds, peaks = np.append(speeds, top), np.append(peaks, 0.0)
        finite = math.isfinite(self.rms_torque)
        curves = [
            Curve("duty" if finite else "duty, less its infinite peaks", self._path[0], self._path[1], "main"),
            Curve("peak rating", speeds, peaks, "limit"),
            Curve("continuous rating", [0.0, top], [rated, rated], "second"),
        ]
        if finite:
            curves.append(
                Curve(f"RMS {quantity(self.rms_torque, 'N·m', 4)}", self._mean_speed, self.rms_torque, "point")
            )
        axes = panel(axes, self._heading())
        draw(axes, ("speed", "rad/s"), ("torque", "N·m"), curves)
        return axes


def check_motor(
    machine: Machine,
    cycle: Cycle,
    motor: str | None = None,
    *,
    rated_power: Quantity | None = None,
    rated_speed: Quantity | None = None,
    rated_torque: Quantity | None = None,
    max_torque: Quantity | None = None,
    max_power: Quantity | None = None,
    max_speed: Quantity | None = None,
    max_inertia_ratio: Quantity | None = None,
    initial: Initial = None,
) -> MotorCheck:
    """Run a cycle, and compare what it asks of a motor with its rating. What is not given is read from the block.

    The RMS torque over the whole cycle is held against `rated_torque`, which is otherwise
    `rated_power` / `rated_speed`. The peak torque is held against `max_torque`, which is otherwise
    the block's breakdown torque, or else the rated one. The peak power is held against `max_power`,
    which is otherwise `rated_power`, raised in the same proportion as the torque.
    """
    name, cycle = motor_of(machine, motor), as_cycle(cycle)

    def rating(key: str, value: Quantity | None, unit: str) -> float | None:
        return getattr(machine[name], key, None) if value is None else positive(value, unit, f"`{key}` of {name!r}")

    power, speed = rating("rated_power", rated_power, "W"), rating("rated_speed", rated_speed, "rad/s")
    rated = power / speed if power and speed and rated_torque is None else rating("rated_torque", rated_torque, "N m")
    if not rated:
        raise MachineError(
            f"{name!r} has no continuous rating. Give `rated_power` and `rated_speed`, or `rated_torque`."
        )
    power = power or (speed and rated * speed)
    most = rating("max_torque", max_torque, "N m") or rated * getattr(machine[name], "breakdown", 1.0)
    bounds = {
        "peak_torque": most,
        "rms_torque": rated,
        "peak_power": rating("max_power", max_power, "W") or (power and power * most / rated),
        "peak_speed": rating("max_speed", max_speed, "rad/s"),
        "inertia_ratio": rating("max_inertia_ratio", max_inertia_ratio, ""),
    }
    limits = {key: limit for key, limit in bounds.items() if limit}

    duty = duty_of(machine, cycle, name, initial)
    try:
        ratio = _inertia_ratio(machine, name, duty.run)
    except MachineError:  # The machine has no single reduced inertia.
        if "inertia_ratio" in limits:
            raise
        ratio = math.nan
    figures = duty.peak_torque, duty.rms_torque, duty.peak_power, duty.peak_speed, ratio
    problems = [duty.fault] if duty.fault else []
    problems += _excesses(name, figures, limits, lambda value, unit: f"{value:.5g} {unit}".rstrip())
    caveat = _rotor_heat(machine[name], duty)
    return MotorCheck(name, *figures, limits, tuple(problems), duty.run, duty.path, duty.mean_speed, caveat)


def _rotor_heat(motor: Block, duty: Duty) -> str:
    """RMS torque stands for heat only while the slip goes with the torque, which it does not in a start on the line."""
    keys = "synchronous_speed", "rated_speed", "rated_torque"
    synchronous, speed, torque = (getattr(motor, key, None) for key in keys)
    if not (synchronous and speed and torque):
        return ""
    heat = duty.slip_torque / (torque * (1 - speed / synchronous))
    if heat <= max(1.0, (duty.rms_torque / torque) ** 2) * _NOTABLY:
        return ""
    return (
        f"The RMS torque understates the heat of {motor.name!r}: at its high slip, the rotor dissipates {heat:.3g} "
        "times its rated heat over this cycle. Start it less often, or on a rising `frequency`."
    )


def _excesses(
    motor: str, figures: Sequence[float], limits: Mapping[str, float], text: Callable[[float, str], str]
) -> list[str]:
    return [
        f"The {key.replace('_', ' ')} of {motor!r} is {text(figure, unit)}, "
        f"above its limit of {text(limits[key], unit)}."
        for (key, unit), figure in zip(_UNITS.items(), figures, strict=True)
        if figure > limits.get(key, math.inf) * (1 + _PEAK_ERROR)
    ]


def _inertia_ratio(machine: Machine, motor: str, run: Run) -> float:
    """The largest, as clutches and ratios change, and over the travel of any mechanism."""
    layout = layout_of(machine)
    mechanisms = Gearing(lasting_state(model_for(layout))).mechanisms
    positions = _positions(layout, run, motor, mechanisms) if mechanisms else None
    reductions = [reduce(machine, motor, position=positions, settings=each) for each in _shifts(layout, run)]
    rotor = float(np.max(reductions[0].inertia_by_block[motor]))
    total = max(float(np.max(reduction.inertia)) for reduction in reductions)
    return total / rotor - 1 if rotor else math.inf


def _positions(layout: Layout, run: Run, motor: str, mechanisms: Collection[str]) -> Floats:
    """The motor's angles: some over its whole travel, and more where a port of a mechanism moves fastest for it."""
    angles, speeds = run[f"{motor}.angle"], np.abs(run[f"{motor}.speed"])
    spread = np.arange(_SPREAD) * (math.sqrt(5) - 1) / 2 % 1
    found = [angles.min() + np.ptp(angles) * spread]
    for port in (port for port in layout.short_ports() if port.partition(".")[0] in mechanisms and speeds.any()):
        k = int(np.argmax(np.abs(run[f"{port}.speed"]) / np.maximum(speeds, _MOVING * speeds.max())))
        found.append(np.linspace(angles[max(k - 1, 0)], angles[min(k + 1, len(angles) - 1)], 5))
    return np.unique(np.concatenate(found))


def _shifts(layout: Layout, run: Run) -> list[dict[str, float]]:
    """The inputs that may work a clutch or a ratio, as each phase leaves them and where each is at its extremes."""
    inputs = [(block, key, own.unit) for block in layout.blocks.values() for key, own in block._inputs().items()]
    names = [f"{b.name}.{key}" for b, key, unit in inputs if not b.ports or (unit == "" and not b.prime_mover)]
    names = [name for name in names if name in run and name not in dict(layout.wires)]
    found = {tuple(phase[name].item(-1) for name in names) for phase in run.phases.values()}
    columns = [run[name] for name in names]
    found |= {tuple(x.item(k) for x in columns) for own in columns if np.ptp(own) for k in (own.argmin(), own.argmax())}
    return [dict(zip(names, values, strict=True)) for values in sorted(found)]
