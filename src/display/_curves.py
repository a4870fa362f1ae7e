"""What the tables and the plots of a frequency response share: its unit, its phase and its peaks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Complexes, Floats
from ._shown_units import Shown, shown

_LEAST_RISE = 1.05
_WIDEST_PEAK = 1.12
"""The ratio of the frequencies on both sides of a sample. Beyond it the samples do not show where a resonance is."""


def ratio_unit(output: str | None, input: str | None) -> Shown:
    """Such as "rpm/(N·m)". A side without a known unit stays in SI, and is called by its role."""
    above, below = shown(output), shown(input)
    names = [f"({unit})" if set(unit) & set("/·") else unit for unit in (above.unit or "output", below.unit or "input")]
    return Shown(above.factor / below.factor, "/".join(names))


class Curve(NamedTuple):
    """The response of one output to one input, at rising frequencies, in the `unit` that is shown."""

    name: str
    unit: str
    hz: Floats
    values: Complexes

    def phase(self) -> Floats:
        """In rad, unwrapped. It is NaN where there is no response.

        Half a turn between two samples could go either way: it is taken down at a peak, and up at a notch.
        """
        known = np.flatnonzero(self.values)
        phase = np.full(len(self.hz), np.nan)
        if not len(known):
            return phase
        angles, levels = np.angle(self.values[known]), np.log(np.abs(self.values[known]))
        steps, rises = np.diff(np.unwrap(angles)), np.pad(np.diff(levels), 1)
        falls = rises[:-2] >= rises[2:]
        wrong = (np.abs(steps) > 0.95 * np.pi) & ((steps > 0) == falls)
        steps[wrong] -= 2 * np.pi * np.sign(steps[wrong])
        # A curve that starts by falling lags, so two integrations start at -180° and not at +180°.
        near = np.sign(rises[1]) * np.pi / 3 if len(known) > 1 and abs(rises[1]) > 1e-3 else -0.1
        start = angles[0] + 2 * np.pi * np.round((near - angles[0]) / (2 * np.pi))
        phase[known] = start + np.concatenate([[0.0], np.cumsum(steps)])
        return phase

    def peaks(self) -> list[int]:
        """The places of the resonances that the samples locate."""
        from scipy.signal import find_peaks

        levels = np.log(np.maximum(np.abs(self.values), 1e-300))
        tops = find_peaks(levels, prominence=np.log(_LEAST_RISE))[0]
        return [int(k) for k in tops if self.hz[k + 1] <= _WIDEST_PEAK * self.hz[k - 1]]

    def resolves(self, peak: int) -> bool:
        """Whether the samples are close enough to give its height, within about 2 %."""
        return bool(np.abs(np.angle(self.values[[peak - 1, peak + 1]] / self.values[peak])).max() < 0.4)
