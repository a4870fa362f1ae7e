"""Finds the value of one parameter at which a result meets its target."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

from scipy.optimize import brentq, minimize_scalar

from ..._errors import MachineError

_FACTORS = (1.25, 1.6, 2, 3, 5, 8, 16, 32, 100, 1e3, 1e4, 1e6)
_MOST_HALVINGS = 16
_TIP = 1e-4
"""The tip of a hump is located to this part of its width, which gives its height to eight digits."""


class GoalSeek:
    """`result` may raise a MachineError where there is none, as beyond a stall. The search works outward."""

    def __init__(self, result: Callable[[float], float], target: float) -> None:
        self._result, self._target = result, target
        self._misses: dict[float, float] = {}
        self._failure: MachineError | None = None

    def _miss(self, x: float) -> float:
        if x not in self._misses:
            try:
                self._misses[x] = self._result(x) - self._target
            except MachineError as error:
                self._misses[x], self._failure = math.nan, self._failure or error
        return self._misses[x]

    def solve(self, parameter: str, signal: str, start: float, low: float, high: float) -> float:
        """Between `low` and `high`, and near `start` if there are several solutions."""
        tried, searched = list[float](), set[tuple[float, float]]()
        for x in dict.fromkeys(min(max(x, low), high) for x in _outward(start or 1.0)):
            if abs(self._miss(x)) <= 1e-11 * abs(self._target):
                return x
            tried = sorted([*tried, x])
            for pair in set(itertools.pairwise(tried)) - searched:
                searched.add(pair)
                if (root := self._between(*pair)) is not None:
                    return root
        if not self._reached():
            raise MachineError(f"No value of {parameter} gives an operating point. {self._failure}")
        if (root := self._on_hump(start)) is not None:
            return root
        reached = self._reached()
        best = min(reached, key=lambda x: abs(reached[x]))
        raise MachineError(
            f"No value of {parameter} gives {signal} = {self._target:.6g}. The nearest found is "
            f"{self._target + reached[best]:.6g}, with {parameter} = {best:.6g}. Check the target and its sign, or "
            "solve for another parameter."
        )

    def _reached(self) -> dict[float, float]:
        return {x: miss for x, miss in sorted(self._misses.items()) if not math.isnan(miss)}

    def _on_hump(self, start: float) -> float | None:
        """The result may reach its target and turn back between the two neighbors of the nearest trial."""
        reached = self._reached()
        tried = list(reached)
        k = min(range(len(tried)), key=lambda k: abs(reached[tried[k]]))
        low, high, side = tried[max(k - 1, 0)], tried[min(k + 1, len(tried) - 1)], math.copysign(1, reached[tried[k]])
        if low == high:
            return None
        found = minimize_scalar(
            lambda x: side * self._miss(x), bounds=(low, high), options={"xatol": _TIP * (high - low)}
        )
        tip = float(found.x)
        return self._between(tip, low if start < tip else high)

    def _between(self, near: float, far: float) -> float | None:
        if math.isnan(self._miss(near)):
            near, far = far, near
        for _ in range(_MOST_HALVINGS):
            if math.isnan(self._miss(near)) or not math.isnan(self._miss(far)):
                break
            miss = self._miss(middle := (near + far) / 2)
            if math.isnan(miss) or miss * self._miss(near) <= 0:
                far = middle
            elif abs(miss) < abs(self._miss(near)):
                near = middle
            else:
                return None
        if not self._miss(near) * self._miss(far) <= 0:
            return None
        try:
            root = float(brentq(self._miss, near, far, xtol=1e-12 * abs(far - near), rtol=1e-12, disp=False))
        except ValueError:  # There is no result somewhere in between.
            return None
        size = abs(self._target) or abs(self._miss(near) - self._miss(far))
        return root if abs(self._miss(root)) <= 1e-7 * size else None


def _outward(start: float) -> Iterator[float]:
    yield start
    for factor in _FACTORS:
        yield from (start * factor, start / factor)
    yield from (0.0, -start)
    for factor in _FACTORS[2::2]:
        yield from (-start * factor, -start / factor)
