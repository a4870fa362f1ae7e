"""Frequencies that show a response whole: a wide range, closer at its peaks and notches."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._types import Complexes, Floats
from ._polynomials import around

_SPREAD, _MOST = 500, 4000
_UNDAMPED = 1e-7
"""As a damping ratio."""
_BESIDE = np.array([0.2, 0.5, 1.0])
"""In half-power half-widths of a peak."""
_CLOSEST = 1e-3
"""Of two frequencies, as a part of either. An undamped peak has no top to look for."""
_LARGEST_STEP = 0.3
"""Of the complex logarithm of a response, from one frequency to the next."""


def resolved(poles: Complexes, respond: Callable[[Floats], Complexes]) -> tuple[Floats, Complexes]:
    """Rising angular frequencies, and the response at them, with the frequency as its last index.

    The poles place the peaks, which a search could step over. Halving the largest steps then finds the notches.
    """
    ringing = poles[poles.imag > np.abs(poles.real)]
    centers, ratios = np.abs(ringing), np.abs(ringing.real) / np.abs(ringing)
    offsets = np.outer(np.where(ratios > _UNDAMPED, ratios, _CLOSEST), [*-_BESIDE, *_BESIDE])
    new = np.concatenate([around(poles, _SPREAD), centers[ratios > _UNDAMPED], (centers[:, None] * (1 + offsets)).flat])
    omega = _distinct(new)
    response = respond(omega)
    bounded = np.isfinite(response).all(axis=(0, 1))
    if bounded.any():
        omega, response = omega[bounded], response[..., bounded]
    for _ in range(6):
        with np.errstate(all="ignore"):
            steps = np.abs(np.log(response[..., 1:] / response[..., :-1]))
        coarse = (np.isfinite(steps) & (steps > _LARGEST_STEP)).any(axis=(0, 1))
        new = np.sqrt(omega[1:] * omega[:-1])[coarse & (np.diff(omega) > 2 * _CLOSEST * omega[1:])]
        if not 0 < len(new) <= _MOST - len(omega):
            break
        more = respond(new)
        bounded = np.isfinite(more).all(axis=(0, 1))
        omega, order = np.unique(np.concatenate([omega, new[bounded]]), return_index=True)
        response = np.concatenate([response, more[..., bounded]], axis=-1)[..., order]
    return omega, response


def _distinct(omega: Floats) -> Floats:
    """Equal branches have poles that differ only by rounding."""
    omega = np.sort(omega)
    return omega[np.diff(omega, prepend=0.0) > 1e-9 * omega]
