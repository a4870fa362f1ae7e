"""Replaces a curve by chords that keep within a tolerance of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import MachineError
from .._types import Floats, Quantity
from .._units import positive

TOLERANCE = 1e-6
"""In m, of outlines that are exported."""
_FINEST = 1e-9
_PROBES = np.array([0.25, 0.5, 0.75])[:, None]
_SAFE = 0.85
"""Between the probes, a chord may stray a little farther than at them."""


def chord_tolerance(value: Quantity, radius: float) -> float:
    tolerance = positive(value, "m", "The `tolerance` of an outline")
    if tolerance < _FINEST * radius:
        raise MachineError(
            f"An outline of radius {radius:.3g} m would need too many points for tolerance={value!r}. Give "
            f"{2 * _FINEST * radius:.1g} m or more."
        )
    return tolerance


def stations(curve: Callable[[Floats], Any], start: Floats, tolerance: float) -> Floats:
    """The parameters of the chords' ends, `start` among them. `curve` gives the points of one curve or several."""
    found = np.asarray(start, dtype=float)
    for _ in range(30):
        ends, probes = curve(found), curve(found[:-1] + _PROBES * np.diff(found))
        chords, offsets = np.diff(ends)[..., None, :], probes - ends[..., None, :-1]
        along = np.clip((offsets * chords.conj()).real / (np.abs(chords) ** 2 + 1e-300), 0, 1)
        strays = np.abs(offsets - along * chords).reshape(-1, len(found) - 1).max(axis=0)
        if not (coarse := strays > _SAFE * tolerance).any():
            break
        found = np.unique(np.r_[found, (found[:-1] + found[1:])[coarse] / 2])
    return found
