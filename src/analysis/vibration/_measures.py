"""Measures of sampled signals, simulated or measured: spectra, RMS and peak."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._errors import MachineError, suggestion, warn
from ..._stored import Stored
from ..._types import Floats, Ints, Quantity
from ..._units import positive, to_si_array
from ...display._summary import Printable, Summary, Table, number, quantity

_WINDOWS = {"rectangular": "boxcar", "hann": "hann", "flattop": "flattop"}
_MOST_RESAMPLED = 2**22


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Printable, Stored):
    """A signal as Σ amplitude · cos(2π · frequency · t + phase), with t from its first sample.

    Amplitudes are peak values, and the line at 0 Hz is the mean. `orders` count cycles in one
    turn of a shaft, or else in the whole record.
    """

    name: str
    unit: str | None
    frequencies_hz: Floats
    amplitudes: Floats
    phases: Floats
    orders: Floats
    _shaft: str | None = None

    @classmethod
    def _of(cls, name: str, unit: str | None, hz: Any, lines: Any, orders: Any, shaft: str | None = None) -> Self:
        return cls(name, unit, hz, np.abs(lines), np.angle(lines), np.asarray(orders, dtype=float), shaft)

    def peaks(self, count: int = 5) -> list[tuple[float, float]]:
        """The frequency and amplitude of the `count` largest lines other than the mean, by rising frequency."""
        if not isinstance(count, int | np.integer) or count < 1:
            raise MachineError(f"`count` cannot be {count!r}. Give a whole number above 0.")
        return [(float(self.frequencies_hz[k]), float(self.amplitudes[k])) for k in self._largest(count)]

    def _candidates(self) -> Ints:
        """The lines that may count as a peak."""
        return np.arange(1, len(self.amplitudes))

    def _largest(self, count: int) -> list[int]:
        sizes, lines = self.amplitudes, self._candidates()
        lines = lines[sizes[lines] > 1e-9 * sizes.max()]
        return sorted(lines[np.argsort(-sizes[lines], kind="stable")[:count]].tolist())

    def plot(self, *, orders: bool | None = None, axes: Any = None) -> Any:
        """Plot the amplitudes without the mean, and name the largest. Returns the axes.

        They are against `orders` if those count turns of a shaft, and else against the frequency.
        """
        from ...display.plots._spectra import spectrum_plot

        if not isinstance(orders, bool | None):
            raise MachineError(f"`orders` cannot be {orders!r}. Give True to plot against orders, or False for Hz.")
        if orders or (orders is None and self._shaft):
            x, mark = self.orders, "×"
            across = f"order [cycles per turn of {self._shaft}]" if self._shaft else "order [cycles per record]"
        else:
            x, mark, across = self.frequencies_hz, " Hz", "frequency [Hz]"
        floor = 0.01 * self.amplitudes[1:].max()
        peaks = {k: number(x[k], 4) + mark for k in self._largest(6) if self.amplitudes[k] >= floor}
        return spectrum_plot(f"{self.name}: spectrum".lstrip(": "), across, x, self.amplitudes, self.unit, peaks, axes)

    def _summary(self) -> Summary:
        columns = (self.frequencies_hz, self.orders, self.amplitudes, self.phases)
        rows = [[k, *(column[k] for column in columns)] for k in self._largest(8)]
        order = f"order of {self._shaft}" if self._shaft else "order"
        table = Table(["line", ("frequency", "Hz"), order, ("amplitude", self.unit), ("phase", "rad")], rows)
        mean = self.amplitudes[0] * math.cos(self.phases[0]) * (self.amplitudes[0] > 1e-9 * self.amplitudes.max())
        heading = f"Spectrum{f' of {self.name}' * bool(self.name)}, with a mean of {quantity(mean, self.unit)}."
        return [f"{heading} Its largest lines:", table] if rows else [f"{heading} It has no other line."]


class _Windowed(Spectrum):
    """Of a record, where one tone spreads over neighboring lines, so that only the top of each counts."""

    def _candidates(self) -> Ints:
        sizes = np.concatenate([[0.0], self.amplitudes[1:], [0.0]])
        return 1 + np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))


def _signal(values: Any, time: Any) -> tuple[Floats, Floats | None]:
    samples = to_si_array(values, None, "A sample of the signal")
    if not len(samples):
        raise MachineError("The signal has no samples. Give at least one.")
    if time is None:
        return samples, None
    times = to_si_array(time, "s", "`time`")
    if len(times) != len(samples):
        raise MachineError(f"The signal has {len(samples)} samples and {len(times)} times. Give one time for each.")
    if np.any(np.diff(times) < 0) or times[-1] <= times[0]:
        raise MachineError("`time` must hold at least two different times, and never go back. Sort the samples.")
    return samples, times


def _is_even(times: Floats) -> bool:
    """Within what rounding the times in a file can explain."""
    even = np.linspace(times[0], times[-1], len(times))
    return bool(np.abs(times - even).max() <= 0.05 * (even[1] - even[0]))


def spectrum(values: Any, time: Any = None, *, rate: Quantity | None = None, window: str = "hann") -> Spectrum:
    """The one-sided amplitude spectrum of samples, given their `time` or their sampling `rate` in Hz.

    Samples at uneven times, as in a run, are first resampled along straight lines. A tone between
    two lines reads up to 15 % low with the "hann" `window`, 0.1 % with "flattop", and 36 % with
    "rectangular", which suits a record of whole periods.
    """
    from scipy.signal import get_window

    if (time is None) == (rate is None):
        raise MachineError("A spectrum needs either the `time` of each sample or the sampling `rate`. Give one.")
    if window not in _WINDOWS:
        raise MachineError(f"`window` cannot be {window!r}. {suggestion(window, _WINDOWS)}")
    samples, times = _signal(values, time)
    if len(samples) < 4:
        raise MachineError(f"A spectrum cannot be taken of {len(samples)} samples. Give at least 4.")
    if times is None:
        interval = 1 / positive(rate, "Hz", "The sampling `rate`")
    elif _is_even(times):
        interval = float(times[-1] - times[0]) / (len(times) - 1)
    else:
        count = max(len(times), min(4 * len(times), _MOST_RESAMPLED))
        interval = float(times[-1] - times[0]) / count
        if np.diff(times).max() > 0.05 * (times[-1] - times[0]):
            warn(
                f"The signal has a gap of {np.diff(times).max():.3g} s, which the spectrum bridges by a straight line."
            )
        samples = np.interp(times[0] + interval * np.arange(count), times, samples)
    name: Any = _WINDOWS[window]
    weights = np.asarray(get_window(name, len(samples)), dtype=float)
    mean = float(weights @ samples / weights.sum())
    lines = 2 * np.fft.rfft(weights * (samples - mean)) / weights.sum()
    lines[0] = mean
    if len(samples) % 2 == 0:
        lines[-1] /= 2
    kind = Spectrum if window == "rectangular" else _Windowed
    return kind._of("", None, np.fft.rfftfreq(len(samples), interval), lines, np.arange(len(lines)))


def rms(values: Any, time: Any = None) -> float:
    """The root mean square, with the mean included. Give the `time` of uneven samples, such as a run's."""
    samples, times = _signal(values, time)
    if times is None:
        return math.sqrt(np.mean(samples**2))
    return math.sqrt(np.trapezoid(samples**2, times) / (times[-1] - times[0]))


def peak(values: Any) -> float:
    """The largest size of any sample."""
    return float(np.abs(_signal(values, None)[0]).max())
