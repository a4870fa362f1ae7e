"""Vibratory torque against speed."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import MachineError, collected_warnings, listing, suggestion, warn
from ..._formulas import partial
from ..._stored import Stored
from ..._types import Floats
from ..._units import positive, to_si_array
from ...display._summary import Printable, Summary, Table, Value, quantity
from ...graph._equations import Equations
from ...graph._machine import Machine, layout_of
from ...solver._model import model_for
from ._campbell import turning_port
from ._excitation import lasting_state
from ._gearing import Gearing
from ._held_speed import HeldAtSpeed, at_speeds
from ._measures import Spectrum
from ._periodic import steady_period
from ._periodic_run import PeriodicRun
from ._speed_setting import SpeedSetting

_SAME_AMPLITUDE = 0.01
"""A section is not listed if its amplitude is within this part of one that is."""
_RESOLVED = 0.8
"""With both neighbors above this part of it, a sample is within a few percent of a resonance's peak."""
_UNBALANCED = 1e-3
"""A speed is held if the torque that is added for it is above this part of the machine's own."""


@dataclass(frozen=True, repr=False, eq=False)
class VibratoryTorque(Printable, Stored):
    """What `vibratory_torque` returns. Each dictionary gives a signal's values at the `speeds`, in SI.

    An amplitude is half of the distance from the lowest value to the highest, with all orders in
    their true phases. `failures` has the reason for each speed that has no steady state and is left out.
    """

    name: str
    at: str
    speeds: Floats
    amplitudes: dict[str, Floats]
    means: dict[str, Floats]
    peaks: dict[str, Floats]
    failures: dict[float, str]
    _spectra: dict[str, list[Spectrum]]

    def __getitem__(self, signal: str) -> Floats:
        if signal not in self.amplitudes:
            raise MachineError(f"{signal!r} is not among these `signals`. {suggestion(signal, self.amplitudes)}")
        return self.amplitudes[signal].copy()

    def order(self, signal: str, order: float) -> Floats:
        """The amplitude of one order of `at` alone, at each speed."""
        self[signal]  # Refuses an unknown name.
        order, spectra = positive(order, "", "The `order`"), self._spectra[signal]
        lines = [np.isclose(spectrum.orders, order, rtol=1e-4, atol=0) for spectrum in spectra]
        if not any(line.any() for line in lines) or any(order > 1.0001 * each.orders[-1] for each in spectra):
            orders = spectra[0].orders
            raise MachineError(
                f"{signal} has no order {order:g}. Give a multiple of {orders[1]:.6g}, up to {orders[-1]:.6g}."
            )
        return np.array([spectrum.amplitudes[line].sum() for spectrum, line in zip(spectra, lines, strict=True)])

    def plot(self, *signals: str, orders: Sequence[float] = (), axes: Any = None) -> Any:
        """Plot the amplitudes, and those of any single `orders`, against the speed. Returns axes for each unit."""
        from ...display.plots._spectra import Amplitudes, against_speed

        curves, single = [], to_si_array(orders if np.iterable(orders) else [orders], "", "`orders`").tolist()
        for name in signals or self.amplitudes:
            total, parts = self[name], {f"order {order:g}": self.order(name, order) for order in single}
            curves.append(Amplitudes(name, self._spectra[name][0].unit, total, parts))
        return against_speed(f"{self.name}: steady vibration", self.at, self.speeds, curves, list(self.failures), axes)

    def _summary(self) -> Summary:
        rows = []
        for name, values in self.amplitudes.items():
            unit, k = self._spectra[name][0].unit, values.argmax()
            rows.append([name, Value(values[k], unit), self.speeds[k], Value(self.peaks[name].max(), unit)])
        count, failed = len(self.speeds), ", ".join(quantity(speed, "rad/s") for speed in self.failures)
        sharp = ", ".join(quantity(speed, "rad/s") for speed in self._unresolved_peaks())
        return [
            f"Vibration of {self.name!r} at {count} speed{'s' * (count > 1)} of {self.at!r}",
            Table(["signal", "largest amplitude", ("at", "rad/s"), "largest peak"], rows),
            failed and f"There is no steady state at {failed}, where the vibration may be the worst. See `failures`.",
            sharp and f"A resonance near {sharp} may be higher than these samples. Add the speeds from `campbell`.",
        ]

    def _unresolved_peaks(self) -> list[float]:
        """The speeds at which an amplitude peaks, with a neighbor that is far lower."""
        order, found = np.argsort(self.speeds), set[float]()
        for values in self.amplitudes.values():
            before, here, after = (values[order][k : len(order) - 2 + k] for k in range(3))
            is_sharp = (here >= np.maximum(before, after)) & (np.minimum(before, after) < _RESOLVED * here)
            found.update(self.speeds[order][1:-1][is_sharp].tolist())
        return sorted(found)


def vibratory_torque(
    machine: Machine, at: str, speeds: Any, signals: str | Sequence[str] | None = None
) -> VibratoryTorque:
    """The steady vibration at each of the mean `speeds` of `at`, found as by `periodic`.

    `signals` are by default the torques and forces of all elastic parts, or of the motors if there are none.
    A part with mass along its length also has the signals of its worst sections.
    """
    port, model = turning_port(machine, at), model_for(layout_of(machine))
    e, wanted = model.equations, to_si_array(speeds, "rad/s", "`speeds`")
    if not len(wanted) or not wanted.all():
        raise MachineError("`speeds` must hold at least one speed, and none of 0.")
    names = _loads(machine, e) if signals is None else [signals] if isinstance(signals, str) else list(signals)
    for name in names:
        e.signal(name)
    if not names:
        raise MachineError(f"{machine.name!r} has no elastic part and no motor. Name the `signals` to follow.")
    sections = _sections(e, names) if signals is None else {}
    followed = dict.fromkeys([*names, *(section for own in sections.values() for section in own)])
    setting = SpeedSetting(machine, port, Gearing(lasting_state(model)), wanted.item(-1))
    solved, held, failures = [], [], {}
    values: dict[str, list[tuple[float, float, float]]] = {name: [] for name in followed}
    spectra: dict[str, list[Spectrum]] = {name: [] for name in followed}
    for speed in wanted.tolist():
        try:
            run = _steady_at(setting, port, speed)
        except MachineError as error:
            failures[speed] = str(error)
            continue
        solved.append(speed)
        held += [speed] * (run._imbalance > _UNBALANCED)
        for name in values:
            values[name].append((run.amplitude(name), run.mean(name), run.peak(name)))
            spectra[name].append(run.harmonics(name, port))
    if failures:
        where = f"At {listing(float(f'{speed:.6g}') for speed in failures)} rad/s"
        if not solved:
            raise MachineError(f"{where}: {next(iter(failures.values()))}")
        warn(f"{where} there is no result, and the vibration there may be the worst. {next(iter(failures.values()))}")
    _warn_of_motors(setting, e, held)
    tables = {name: np.array(rows) for name, rows in values.items()}
    shown = [each for name in names for each in _worst(name, sections.get(name, []), tables)]
    amplitudes, means, peaks = ({name: tables[name][:, k] for name in shown} for k in range(3))
    spectra = {name: spectra[name] for name in shown}
    return VibratoryTorque(machine.name, port, np.array(solved), amplitudes, means, peaks, failures, spectra)


def _steady_at(setting: SpeedSetting, port: str, speed: float) -> PeriodicRun:
    """A surplus is taken off at the `port`, as by more load. What is lacking comes from the motor's side."""
    machine, at_motor = setting.machine_at(speed), setting.at_motor(speed)
    if at_motor[0] == port:
        return steady_period(machine, port, speed, None)
    with contextlib.suppress(MachineError):
        with collected_warnings() as doubts:
            run = steady_period(machine, port, speed, None)
        if run._imbalance <= _UNBALANCED or run.balancing_torque * speed < 0:
            for doubt in doubts:
                warn(doubt)
            return run
    return steady_period(machine, *at_motor, None)


def _warn_of_motors(setting: SpeedSetting, e: Equations, held: list[float]) -> None:
    """At the speeds that an added torque `held`, a motor may be on a part of its curve where it never runs."""
    if not any(
        e.motions[i].speed in x.free_symbols for name in e.prime_movers for i, x in e.block_forces[name].items()
    ):
        return
    exciting = {}
    for speed in held:
        # A machine with no linear model there, such as a sampled one, has its periodic state all the same.
        with contextlib.suppress(MachineError), collected_warnings():
            if names := HeldAtSpeed(setting.machine_at(speed), *setting.at_motor(speed)).exciting_motors():
                exciting[speed] = names
    if exciting:
        warn(
            f"{at_speeds(list(exciting))} the machine is held by an added torque, and the torque of "
            f"{listing(name for names in exciting.values() for name in names)} rises with its speed, as past a "
            "breakdown. That is a negative damper, so these amplitudes are not those of steady running. Set its supply "
            "to suit each speed, or put a Motor with a constant torque in its place."
        )


def _sections(e: Equations, names: list[str]) -> dict[str, list[str]]:
    """For the signal of each block whose load varies along it, the block's other signals of that kind."""
    deflections = Counter(own.name.rpartition(".")[0] for own in e.states if own.position is not None)
    sections = {}
    for block, count in deflections.items():
        speeds = [e.motions[i].speed for i in dict.fromkeys(e.block_motions[block].values()) if i is not None]
        # With its mass spread along a spring, even one element has other loads at its ends.
        is_spread = len(speeds) == 2 and partial(partial(e.kinetic[block], speeds[0]), speeds[1]) != 0
        name = next((name for name in names if name.startswith(f"{block}.")), None)
        if name is not None and (count > 1 or is_spread):
            alike = (x for x in e.signals if x.startswith(f"{block}.") and e.signals[x].unit == e.signals[name].unit)
            sections[name] = [x for x in alike if x != name]
    return sections


def _worst(name: str, sections: list[str], tables: dict[str, Floats]) -> list[str]:
    """The signal, and as few of its `sections` as show the largest amplitude at every speed."""
    shown = [name]
    amplitudes = {each: tables[each][:, 0] for each in (name, *sections)}
    largest = np.max([*amplitudes.values()], axis=0)
    for k in np.argsort(-largest):
        if largest[k] > (1 + _SAME_AMPLITUDE) * max(amplitudes[each][k] for each in shown):
            shown.append(next(each for each in sections if amplitudes[each][k] == largest[k]))
    return shown


def _loads(machine: Machine, e: Equations) -> list[str]:
    elastic = dict.fromkeys(own.name.rpartition(".")[0] for own in e.states if own.position is not None)
    blocks = elastic or [name for name, block in machine.blocks.items() if block.prime_mover]
    ends = ("torque", "force", "b.torque", "b.force")
    firsts = (next((f"{block}.{end}" for end in ends if f"{block}.{end}" in e.signals), None) for block in blocks)
    return [name for name in firsts if name is not None]
