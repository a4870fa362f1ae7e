"""The frequencies at which a damped machine resonates, under the numbers of its undamped modes."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._types import Floats
from ._modes import NO_PEAK, Modes

SAME_FREQUENCY = 0.01
"""An undamped frequency stands for the true one if it is within this part of it."""
_SHARP = 0.2
"""A pole that belongs to no undamped mode, as a filter's does, counts as a resonance below this damping ratio."""


def resonances_hz(modes: Modes) -> Floats:
    """For each mode, the natural frequency of its true pole, or 0 if it has no resonance.

    A viscous damper, a steep torque curve or a controller can move a mode far, and can make a rigid one ring.
    Any sharp resonance that belongs to no mode follows at the end.
    """
    undamped = modes.frequencies_hz
    if not modes._may_differ or not len(undamped):
        return undamped
    poles, shapes = modes._problem.ringing()
    moves = shapes.any(axis=0)
    poles, shapes = poles[moves], shapes[:, moves]
    hz, ratios = np.abs(poles) / math.tau, np.abs(poles.real) / np.abs(poles)

    # Indexed [mode, pole]: the mode's part of the pole's kinetic energy, and its strain energy over that energy.
    mass = modes._problem.mass[: len(shapes), : len(shapes)]
    found = modes._found
    kinetic = (
        np.abs(found.adjoints.T @ (mass @ shapes)) ** 2
        * np.einsum("ij,ij->j", found.shapes, mass @ found.shapes)[:, None]
    )
    kinetic /= np.maximum(np.abs(kinetic).sum(axis=0), np.finfo(float).tiny)
    strain = kinetic * (undamped[:, None] / hz) ** 2

    # An elastic mode takes the pole in which it best balances the two. Rigid modes take from the rest.
    resonances, left = np.zeros_like(undamped), np.arange(len(poles))
    for kind, fit in ((undamped > 0, strain / (1 + strain**2)), (undamped == 0, kinetic)):
        own = np.flatnonzero(kind)
        rows, columns = linear_sum_assignment((fit * (1 - ratios))[own][:, left], maximize=True)
        own, taken = own[rows], left[columns]
        agrees = np.abs(hz[taken] - undamped[own]) <= SAME_FREQUENCY * hz[taken]
        resonances[own] = np.where(agrees, undamped[own], hz[taken] * (ratios[taken] < NO_PEAK))
        left = np.delete(left, columns)
    return np.concatenate([resonances, hz[left][ratios[left] < _SHARP]])
