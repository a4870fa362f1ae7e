"""One period of a steady state, and its measures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._errors import MachineError, collected_warnings
from ..._types import Floats
from ...display._summary import Summary, Table, Value, quantity
from ...solver._snapshot import Moment
from ..simulation._recorder import Recorder
from ..simulation._run import Run
from ..simulation._settings import Step
from ._measures import Spectrum
from ._period_map import PeriodMap, Shot
from ._quadrature import extremes_of, mean_of, nodes_between

_FEWEST_SAMPLES = 2048


class PeriodicRun(Run):
    """What `periodic` returns: a run over one `period`, at even times from its start to its end.

    The measures come from the solution itself, not from those samples, so jumps and sharp peaks
    cost them no accuracy. `balancing_torque` is what was added to hold a mean speed that was asked for.
    """

    balancing_torque: float
    _fine: Run
    _widths: Floats
    _cycles: int
    _imbalance = 0.0
    _added: Sequence[str] = ()
    _first: Moment
    """The state at the start. It is not pickled."""

    def _added_blocks(self) -> list[str]:
        return list(self._added)

    @property
    def period(self) -> float:
        """In seconds."""
        return self.duration

    def _mean(self, values: Any) -> Any:
        return mean_of(values, self._widths)

    def mean(self, signal: str) -> float:
        """The mean over time."""
        return float(self._mean(self._fine[signal]))

    def rms(self, signal: str) -> float:
        """The root mean square, with the mean included."""
        return math.sqrt(self._mean(self._fine[signal] ** 2))

    def extremes(self, signal: str) -> tuple[float, float]:
        """The lowest and the highest value."""
        lowest, highest = extremes_of(self._fine[signal], self._fine.time)
        return lowest.value, highest.value

    def peak(self, signal: str) -> float:
        """The largest size, with the mean included."""
        return max(map(abs, self.extremes(signal)))

    def amplitude(self, signal: str) -> float:
        """Half of the distance from the lowest value to the highest: for a torque, the vibratory torque."""
        lowest, highest = self.extremes(signal)
        return (highest - lowest) / 2

    def irregularity(self, port: str) -> float:
        """The cyclic irregularity of a port: its highest speed less its lowest, over the mean of those two."""
        lowest, highest = self.extremes(self._speed_of(port))
        if abs(highest + lowest) <= 1e-6 * (highest - lowest):
            raise MachineError(f"{port!r} has no mean speed, so no cyclic irregularity. Ask for its `amplitude`.")
        return 2 * (highest - lowest) / abs(highest + lowest)

    def harmonics(self, signal: str, at: str | None = None, count: int | None = None) -> Spectrum:
        """The mean and the first `count` harmonics of the period. Orders count per turn of `at`, or else per period."""
        most = len(self._widths) // 4
        count = min(most, max(32, 8 * self._cycles)) if count is None else count
        if not isinstance(count, int | np.integer) or not 1 <= count <= most:
            raise MachineError(f"`count` cannot be {count!r}. Give a whole number from 1 to {most}.")
        turns = 1.0
        if at is not None:
            turns = abs(self.mean(self._speed_of(at))) * self.period / math.tau
            if self._samples.units[self._speed_of(at)] != "rad/s" or turns < 1e-6:
                raise MachineError(f"{at!r} does not turn, so it has no orders. Choose a shaft that does.")
        lines = np.arange(count + 1)
        unit, hz = self._samples.units.get(signal), lines / self.period
        shaft = None if at is None else at.removesuffix(".speed")
        return Spectrum._of(signal, unit, hz, self._lines(signal, count), lines / turns, shaft)

    def _lines(self, signal: str, count: int) -> Any:
        """The complex amplitudes, from the mean up."""
        term, turn = self._fine[signal].astype(complex), np.exp(-1j * math.tau * self._fine.time / self.period)
        lines = [self._mean(term)]
        term -= lines[0]
        for _ in range(count):
            term *= turn
            lines.append(2 * self._mean(term))
        return np.array(lines)

    def _speed_of(self, port: str) -> str:
        name = port if str(port).endswith(".speed") else f"{port}.speed"
        self[name]  # Refuses an unknown name.
        return name

    def _summary(self) -> Summary:
        rows = []
        for name in self._main:
            values = self.mean(name), self.amplitude(name), self.peak(name)
            shown = [value if abs(value) > 1e-8 * values[-1] else 0.0 for value in values]
            rows.append([name, *(Value(value, self._samples.units[name]) for value in shown)])
        heading = f"Steady state of {self.name!r}, with a period of {quantity(self.period, 's', 6)}"
        return [heading, Table(["signal", "mean", "amplitude", "peak"], rows)]

    def __getstate__(self) -> dict[str, Any]:
        own = {"fine": self._fine, "widths": self._widths, "cycles": self._cycles, "balance": self.balancing_torque}
        return super().__getstate__() | own | {"added": list(self._added)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._fine, self._widths, self._cycles = state["fine"], state["widths"], state["cycles"]
        self.balancing_torque = state["balance"]
        self._added = state.get("added", ["balance"])


def record(name: str, period: PeriodMap, shot: Shot, added: Sequence[str]) -> PeriodicRun:
    """Run the period that follows a closed `shot`, of a machine to which some blocks were `added`."""
    cycles = round(max(abs(shot.cycles(wave)) for wave in period.gearing.excitations.modeled()))
    period.adopt(shot)
    x = shot.start.copy()
    x[: period.count] += shot.change[: period.count]

    def play(times: Floats | None) -> Run:
        recorder = Recorder(name, period.driver(x, times, shot.periods), times, has_begun=True)
        recorder.play(Step("period", shot.duration, None, {}), last=True, is_period=True)
        return recorder.run()

    # Output times never change the solution, so the solver's own samples mark off its smooth stretches.
    own = play(None).time
    count = max(_FEWEST_SAMPLES, 2 ** math.ceil(math.log2(max(len(own), 128 * cycles))))
    even = np.linspace(0, shot.duration, count + 1)
    nodes, widths = nodes_between(np.union1d(own, even))
    with collected_warnings():  # The first run has given them.
        samples, fine, first = play(even), play(nodes), period.driver(x, None)
    run = PeriodicRun(name, samples._samples, samples._spans, samples._main, nudge=False)
    run._fine, run._widths, run._cycles, run._added = fine, widths, cycles, added
    run._first = Moment.of(first.state, first.ticks.taken)
    run.balancing_torque = 0.0
    if period.balance is not None:
        run.balancing_torque = float(x[-1])
        run._imbalance = abs(float(x[-1] / shot.sizes[-1]))
    return run
