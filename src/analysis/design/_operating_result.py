"""What `operating_point` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._errors import listing
from ..._types import Expr
from ...display._summary import Printable, Summary, Table, Value, facts, quantity
from ...graph._contacts import Kind
from ...graph._layout import find_argument
from ...graph._machine import Machine
from ...graph._signals import unknown_signal
from ..steady._setup import check_switches, complaints_in
from ._starting import Start, start_of
from ._steady_motion import SteadyMotion
from ._torque_curves import drive_forces, torque_curves
from ._turning import Turning, shaking_of, turning_of

_GROWING = ("angle", "position", "supplied_energy", "useful_energy", "dissipated_energy")
_EXCHANGED = ("supplied", "useful")
_UNITS = {"torque": ("rad/s", "N·m"), "force": ("m/s", "N")}


@dataclass(frozen=True, repr=False)
class OperatingPoint(Printable):
    """A machine in steady motion. `point["block.quantity"]` is the value of a signal there, in SI.

    `input_power` is what motors draw, active torques give and sinking weights release;
    `output_power` is useful work, lifting, and what is fed back. `stable` says whether the machine
    returns here after a disturbance, and `starts` whether it gets here from rest. `others` are its
    further operating points. `solved` holds the parameter that was solved for, ready for `machine.replace`.

    Where a crank or a cam turns, each figure is the mean over a turn at a steady speed.
    """

    name: str
    input_power: float
    output_power: float
    dissipated_power_by_block: dict[str, float]
    _values: dict[str, float]
    _ports: dict[str, str]
    _drives: dict[str, tuple[float, float]]
    stable: bool = True
    starts: bool = True
    others: tuple[OperatingPoint, ...] = ()
    solved: dict[str, float] = field(default_factory=dict)
    _setup: tuple[Machine, dict[str, str]] | None = field(default=None, compare=False)
    _asked: Machine | None = field(default=None, compare=False)
    _turning: Turning | None = field(default=None, compare=False)
    _doubts: tuple[str, ...] = field(default=(), compare=False)
    """Why a mean over a turn is not what a run gives."""
    _complaints: tuple[str, ...] = field(default=(), compare=False)
    _stops: tuple[str, ...] = field(default=(), compare=False)
    _start: Start | None = field(default=None, compare=False)

    def __getitem__(self, signal: str) -> float:
        if signal not in self._values:
            raise unknown_signal(signal, self.signals)
        return self._values[signal]

    def __contains__(self, signal: object) -> bool:
        return signal in self._values

    @property
    def signals(self) -> list[str]:
        """The name of every signal, less the angles, positions and energies, which have no steady value."""
        return list(self._values)

    @property
    def dissipated_power(self) -> float:
        return sum(self.dissipated_power_by_block.values())

    @property
    def efficiency(self) -> float:
        """Output power over input power, and 0 if there is no input."""
        return self._share(self.output_power)

    @property
    def efficiency_by_port(self) -> dict[str, float]:
        """The size of the power through each port, over the input power."""
        return {port: self._share(abs(self[f"{port}.power"])) for port in self._ports}

    def _share(self, power: float) -> float:
        return power / self.input_power if self.input_power else 0.0

    def _place(self) -> str:
        port, effort = next(iter(self._ports.items()))
        speed = quantity(self[f"{port}.speed"], _UNITS[effort][0], 6)
        return f"{'stable' if self.stable else 'unstable'} with {port!r} at {speed}"

    def _summary(self) -> Summary:
        shares, tables = self.efficiency_by_port, []
        for effort, (speed, unit) in _UNITS.items():
            rows = [
                [port, *(self[f"{port}.{kind}"] for kind in ("speed", effort, "power")), shares[port]]
                for port, own in self._ports.items()
                if own == effort
            ]
            titles = ("port", ("speed", speed), (effort, unit), ("power", "W"), "share of input")
            tables += [Table(titles, rows, noise=True)] if rows else []
        blocks = self._setup[0].blocks if self._setup else {}
        totals = facts(
            ("input", self.input_power, "W"),
            ("output", self.output_power, "W"),
            ("efficiency", self.efficiency),
            *(
                (f"solved: {name}", Value(x, find_argument(blocks, name).declared().unit))
                for name, x in self.solved.items()
            ),
        )
        notes = [] if self._turning is None else [f"means over a turn of {self._turning.crank!r} at a steady speed"]
        notes += [*self._doubts, *self._complaints]
        notes += [f"only until it reaches {listing(self._stops)}"] if self._stops else []
        notes += [] if self.starts else ["not reached from rest"]
        notes += [f"another point: {other._place()}" for other in self.others]
        return [f"Operating point of {self.name!r}, {self._place()}", *tables, totals, "\n".join(notes)]

    def plot(self, motor: str | None = None, *, axes: Any = None) -> Any:
        """The curves of the drive and of the load at a `motor`'s shaft, with each operating point. Returns the axes.

        Motors that turn in a fixed ratio with it are reduced to that shaft and summed. All else is the load.
        """
        from ...display.plots._axes import panel
        from ...display.plots._charts import Curve, draw

        assert self._setup is not None
        points = [self, *self.others]
        found = torque_curves(*self._setup, motor, self._values, [point._drives for point in points])
        effort = "force" if found.translating else "torque"
        units, speeds = _UNITS[effort], found.speeds
        drive = np.sum([0 * found.load, *found.drives.values()], axis=0)
        held = ", command held" * found.commands_held
        curves = [Curve(name, speeds, y, "part") for name, y in found.drives.items() if len(found.drives) > 1]
        if not found.prescribed:
            name = "all drives" if curves else found.motor
            curves.append(Curve(name + held, speeds, drive, "main"))
        curves.append(Curve("load" + ", less other drives" * found.other_drives, speeds, found.load, "second"))
        for k, (point, (speed, torque)) in enumerate(zip(points, found.points, strict=True)):
            style = "open point" if not point.stable else "other point" if k else "point"
            name = "unstable" if not point.stable else "also stable" if k else "runs" if speed else "stands"
            place = f"{quantity(speed, units[0], 4)}, {quantity(torque, units[1], 4)}"
            curves.append(Curve(f"{name} at {place}", speed, torque, style))

        # A load that is far above the drive, as a fan's at the no-load speed, is left to run off the plot.
        sizes = np.concatenate([[0.0], drive, *found.drives.values(), [torque for _, torque in found.points]])
        reach = np.inf if found.prescribed else 2 * np.nanmax(np.abs(sizes)) or np.inf
        nearest = found.load[np.argsort(np.abs(found.load))[:1]]
        sizes = np.concatenate([sizes, np.clip(found.load, -reach, reach), nearest])
        margin = 0.06 * (np.nanmax(sizes) - np.nanmin(sizes)) or 1.0
        limits = np.nanmin(sizes) - margin, np.nanmax(sizes) + margin
        if found.prescribed:
            curves.insert(0, Curve(f"{found.motor}, speed prescribed", [found.points[0][0]] * 2, limits, "main"))
        axes = panel(axes, f"Operating point of {self.name!r}")
        draw(axes, (f"speed of {found.motor}", units[0]), (effort, units[1]), curves)
        axes.axhline(0, color="0.3", linewidth=0.6, zorder=1)
        axes.set_ylim(limits)
        return axes


def read_point(name: str, motion: SteadyMotion) -> OperatingPoint:
    point, e, sweep = motion.point, motion.point.model.equations, motion.sweep
    check_switches(point.state, f"the operating point of {name!r}")
    if sweep is not None:
        sweep.check(f"the operating point of {name!r}")
    signals = {key: signal.value for key, signal in e.signals.items() if key.rpartition(".")[2] not in _GROWING}
    powers = e.powers | {(block, "lifted"): e.rate_of(energy) for block, energy in e.potential.items()}

    def evaluated(group: dict[Any, Expr]) -> dict[Any, float]:
        numbers = motion.values(group.values()) + 0.0
        return dict(zip(group, numbers.tolist(), strict=True))

    slips = point.slips.values(point.memory)
    values, flows = evaluated(signals), evaluated(powers)
    entering = [flow if kind == "supplied" else -flow for (_, kind), flow in flows.items() if kind in _EXCHANGED]
    entering.append(-sum(flow for (_, kind), flow in flows.items() if kind == "lifted"))
    return OperatingPoint(
        name,
        sum(max(flow, 0.0) for flow in entering),
        sum(max(-flow, 0.0) for flow in entering),
        {block: flows.get((block, "dissipated"), 0.0) for block in point.layout.blocks},
        values,
        {
            port: "force" if e.signals[f"{port}.speed"].unit == "m/s" else "torque"
            for port in point.layout.short_ports()
        },
        drive_forces(motion),
        _turning=shaking_of(point) if sweep is None else turning_of(point, sweep),
        _complaints=tuple(complaints_in(point.state) if sweep is None else sweep.complaints()),
        _stops=tuple(
            own.owner for j, own in point.contacts.items() if own.kind is Kind.STOP and slips[j] and not sweep
        ),
        _start=start_of(point, sweep),
    )
