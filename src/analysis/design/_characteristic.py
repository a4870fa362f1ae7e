"""The net torque on one shaft of a machine, against the speed at which that shaft is held."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..._errors import MachineError
from ..._types import Floats
from ...graph._contacts import Kind
from ...solver._state import Discrete
from ..steady._balance import Balance
from ..steady._sparse import solver_for
from ._steady_motion import SteadyMotion

CREEP, FASTEST = 1e-7, 1e5
"""The speed that stands for just moving, and the highest at which operating points are looked for."""
_SPEEDS = np.geomspace(CREEP, FASTEST, 97).tolist()
_DECADES = [_SPEEDS[k : k + 9] for k in range(0, 96, 8)]
_FINEST = 1.01
"""Neighboring speeds come down to this proportion where the curve bends."""
_NEAREST_EDGE = 1e-6
"""How closely, as a part of the speed, a curve is followed to where it ends."""
_DRIFT = 1e-12
"""In 1/s. This much of the inertia keeps Newton's method regular where a part floats, with no force on it."""
_MOST_CORRECTIONS = 20
_speed_of = operator.attrgetter("speed")


class _Solution(NamedTuple):
    """The equations that hold at one speed, and their root."""

    speed: float
    balance: Balance
    discrete: Discrete
    unknowns: Floats


class Characteristic:
    """The surplus is the net torque or force that would speed the lead up, as it moves in one `sense`.

    Speeds are sizes here. One search finds the contacts' modes, and Newton's method carries its
    result to other speeds for as long as those modes fit.
    """

    def __init__(self, motion: SteadyMotion, lead: int, sense: int) -> None:
        self._motion, self._lead, self.sense = motion, lead, sense
        self._known: list[_Solution] = []
        """By rising speed."""
        self._factors: Any = None
        self.jumps: list[float] = []
        """The speeds at which the surplus ends abruptly, with no steady point."""
        self.failure: MachineError | None = None
        """The first reason for which a speed was left out of the curve."""
        self.surpluses: dict[float, float] = {}
        self.props: Floats
        """The outside forces that hold the machine at the latest speed."""

    def surplus(self, speed: float) -> float:
        """Leaves the machine at that speed. NaN if it cannot move so."""
        motion, point = self._motion, self._motion.point
        with np.errstate(all="ignore"):
            solved = self._follow(speed) if self._known else None
            if solved is None:
                search = motion.find({self._lead: self.sense * speed})
                if motion.survey(motion.crank_speed):
                    search = motion.find({self._lead: self.sense * speed})
                solved, self._factors = (search.balance, search.balance.start()), None
                self.props = search.prop_forces
                if search.frozen or not motion.is_consistent():
                    return math.nan
        bisect.insort(self._known, _Solution(speed, solved[0], point.state.discrete(), solved[1]), key=_speed_of)
        net = -self.sense * self.props.item(self._lead)
        self.surpluses[speed] = net if abs(net) > motion.noise() else 0.0
        return self.surpluses[speed]

    def _nearest(self, speed: float) -> _Solution:
        k = bisect.bisect(self._known, speed, key=_speed_of)
        return min(self._known[max(k - 1, 0) : k + 1], key=lambda known: abs(math.log(known.speed / speed)))

    def _follow(self, speed: float, loads: Floats | float = 0.0) -> tuple[Balance, Floats] | None:
        point = self._motion.point
        _, balance, discrete, x = self._nearest(speed)
        point.state.restore(discrete)
        balance.imposed_speeds[0], balance.loads[:] = self.sense * speed, loads
        for count in range(24):
            if self._factors is None or self._factors[0] is not balance or count % 4 == 3:
                try:
                    self._factors = balance, solver_for(balance.at(x).slopes - balance.inertia(_DRIFT))
                except RuntimeError:
                    return None
            step = self._factors[1](balance.residuals(x))
            x = x - step
            if np.all(np.abs(step) <= 1e-12 * (np.abs(x) + 1e-3 * np.abs(x).max())):
                balance.move(x)
                if self._motion.aim():
                    continue
                self.props = balance.prop_forces(x)
                fits = self._motion.is_consistent() and not self._motion.breaks_loose(self.props)
                return (balance, x) if fits else None
        return None

    def creeping(self, read: Callable[[], Floats]) -> Any:
        """Which of the speeds that `read` gives come to rest with the lead. Leaves that just moving."""
        self._sample(2 * CREEP)
        faster = read()
        self.surplus(CREEP)
        slower = read()
        return (np.abs(slower) <= CREEP) | (np.abs(faster - slower) > 0.2 * np.abs(slower))

    def breaks_away(self) -> bool:
        """Whether the surplus at rest is above zero, with static friction in place of sliding friction."""
        if not self.surplus(CREEP) > 0:
            return False
        motion, point = self._motion, self._motion.point
        loads, rows = np.zeros(len(point.names)), point.rows()
        creeping = self.creeping(lambda: point.slips.values(point.memory))
        for j, slip in motion.slips().items():
            limit = point.contacts[j].limit(point.modes[j].sign)
            if point.contacts[j].kind is not Kind.MESH_LOSS and slip > 0 and creeping[j] and limit is not None:
                more = point.values([limit]).item() - point.memory[point.program.forces[j]]
                loads[list(rows[j])] -= more * np.array(list(rows[j].values()))
        return self._follow(CREEP, loads) is not None and self.sense * self.props.item(self._lead) < 0

    def crossings(self) -> Iterator[tuple[float, bool]]:
        """Each speed with no surplus, ascending, and whether it is stable. The machine is at each as it is yielded."""
        self._trace()
        traced = dict(self.surpluses)
        # Where cranks turn, the curve is interpolated between sweeps. One is made at each crossing, until they stay.
        for _ in range(_MOST_CORRECTIONS if self._motion.turn else 0):
            if all(self._is_confirmed() for _ in self._roots()):
                break
            self.surpluses = traced
            self._resample()
            traced = dict(self.surpluses)
        self.surpluses = traced
        yield from (root for root in self._roots() if self._is_confirmed())

    def _is_confirmed(self) -> bool:
        try:
            return self._motion.confirms()
        except MachineError as error:
            self.failure = self.failure or error
            return False

    def _resample(self) -> None:
        """Near each change of sign, and as far on as that has moved."""
        speeds, fresh = sorted(self.surpluses), set[float]()
        while stale := {
            speed
            for slow, fast in itertools.pairwise(speeds)
            if (self.surpluses[slow] > 0) != (self.surpluses[fast] > 0)
            for speed in {slow, fast} - fresh
        }:
            for speed in stale:
                self._sample(speed)
            fresh |= stale

    def _roots(self) -> Iterator[tuple[float, bool]]:
        self.jumps = []
        for (slow, before), (fast, after) in itertools.pairwise(sorted(self.surpluses.items())):
            if (before > 0) != (after > 0) and (before or after < 0):
                ends = (not after or not before,)
                if self._motion.turn and self._side(slow, *ends) * self._side(fast, *ends) > 0:
                    continue
                speed = brentq(self._side, slow, fast, ends, 1e-13 * slow, 1e-13, 200)
                if abs(self._sample(speed)) <= 1e-6 * abs(after - before) + 2 * self._motion.noise():
                    yield speed, before > 0
                elif before > 0:
                    self.jumps.append(speed)

    def _side(self, speed: float, toward_edge: bool) -> float:
        """The surplus with its rounding. To find the edge of a range with none, that range counts as negative."""
        if math.isnan(surplus := self._sample(speed)) or (toward_edge and not surplus):
            return -1e-300
        return -self.sense * self.props.item(self._lead)

    def _sample(self, speed: float) -> float:
        """The surplus, or NaN where there is no steady motion, as beyond the range of a formula."""
        try:
            return self.surplus(speed)
        except MachineError as error:
            self.failure = self.failure or error
            return math.nan

    def _trace(self) -> None:
        """Sample the curve up to its edges, more closely where it bends near zero, and at the tips of its humps."""
        exists = functools.cache(lambda speed: not math.isnan(self._sample(speed)))
        for decade in _DECADES:
            for slow, fast in itertools.pairwise(decade) if exists(decade[0]) or exists(decade[-1]) else ():
                below, above = exists(slow), exists(fast)
                if below and above:
                    self._refine(slow, fast)
                elif below or above:
                    self._approach_edge(*((slow, fast) if below else (fast, slow)))
        self._probe_humps()

    def _refine(self, slow: float, fast: float) -> None:
        middle, ends = (slow + fast) / 2, (self.surpluses[slow], self.surpluses[fast])
        here = self._sample(middle)
        if abs(here - sum(ends) / 2) > 0.03 * min(map(abs, (here, *ends))) and fast / slow > _FINEST**2:
            self._refine(slow, middle)
            self._refine(middle, fast)

    def _approach_edge(self, inside: float, outside: float) -> None:
        while abs(outside / inside - 1) > _NEAREST_EDGE:
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if math.isnan(self._sample(middle)) else (middle, outside)

    def _probe_humps(self) -> None:
        """Sample the tip of each hump that points to zero, and so may cross it between two samples."""
        points = sorted(self.surpluses.items())
        for (slow, before), (_, here), (fast, after) in zip(points, points[1:], points[2:], strict=False):
            side = math.copysign(1, here)
            rises = sorted(side * (each - here) for each in (before, after))
            if here and rises[0] >= 0 and rises[1] > 1e-3 * abs(here):
                minimize_scalar(
                    lambda speed, side: side * self._sample(speed),
                    bounds=(slow, fast),
                    args=(side,),
                    options={"xatol": 1e-7 * fast},
                )
