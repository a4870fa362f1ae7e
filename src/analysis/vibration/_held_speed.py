"""A machine held at a speed that it may not keep by itself: its resonances there, and what makes them doubtful."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..._types import Floats
from ...display._summary import number
from ...graph._machine import Machine
from ..linear._linear import linear_system
from ..linear._modes import judged, modes_of
from ..linear._resonances import resonances_hz
from ..linear._stability import Growth, rising_motors
from ..steady._setup import States

_MOST_QUICK = 50
"""In coordinates."""
_NOTABLE_SHARE = 0.1
"""A motor's slope changes a resonance notably if it takes away this part of the mode's damping."""


class HeldAtSpeed:
    """The linear machine with `port` at a speed, where a constant torque keeps it if need be."""

    def __init__(self, machine: Machine, port: str, speed: float, states: States = None) -> None:
        self.linear = linear_system(machine, [], [], {f"{port}.speed": speed}, states, ringing=True)
        self.modes = modes_of(machine.name, self.linear)

    @functools.cached_property
    def growth(self) -> Growth | None:
        return judged(self.modes, self.linear)

    @functools.cached_property
    def resonances_hz(self) -> Floats:
        return resonances_hz(self.modes)

    @property
    def is_costly(self) -> bool:
        """Whether it takes seconds to find, as for a mean over a turn or a large machine."""
        return len(self.linear.poses) > 1 or self.linear.free > _MOST_QUICK

    @property
    def decay_rates(self) -> Floats:
        """Each mode's damping over its inertia."""
        return self.modes.modal_dampings / self.modes.modal_inertias

    def exciting_motors(self) -> list[str]:
        """The motors whose torque rises with their speed, if that makes the machine unstable or undamps a mode."""
        rising, modes = rising_motors(self.linear), self.modes
        if not rising or self.growth is not None:
            return list(rising)
        shapes, adjoints = (self.linear.placement @ x for x in (modes._found.shapes, modes._found.adjoints))
        taken = sum(slope * shapes[i] * adjoints[i] for slopes in rising.values() for i, slope in slopes.items())
        is_notable = (modes.frequencies_hz > 0) & (taken > _NOTABLE_SHARE * (self.decay_rates + taken))
        return list(rising) if np.any(is_notable) else []


def at_speeds(speeds: Sequence[float]) -> str:
    """For a message."""
    lowest, highest = number(min(speeds)), number(max(speeds))
    return f"At {lowest} rad/s" if lowest == highest else f"At speeds from {lowest} to {highest} rad/s"
