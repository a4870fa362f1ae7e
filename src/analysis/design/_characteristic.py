"""A machine in steady motion, and the net torque on one of its shafts against the speed at which that is held."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
import operator
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse.linalg import splu

from ..._errors import MachineError, listing
from ..._types import Floats
from ...blocks._statement import TIME, Role
from ...graph._layout import Layout
from ...solver._initial import assemble
from ...solver._model import model_for
from ...solver._plan import Mode
from ...solver._state import Discrete
from ...solver._switching import guess_switches
from ..steady._balance import Balance
from ..steady._equilibrium import Equilibrium
from ..steady._freedom import Demands, forward_motion, position_ties
from ..steady._point import Point
from ..steady._slopes import cell_count, functions_of
from ..steady._steady import Target, along, stated_contacts

CREEP, FASTEST = 1e-7, 1e5
"""The speed that stands for just moving, and the highest at which operating points are looked for."""
_SPEEDS = np.geomspace(CREEP, FASTEST, 97).tolist()
_DECADES = [_SPEEDS[k : k + 9] for k in range(0, 96, 8)]
_FAINTEST = 1e-9
"""The force that rounding is measured against where none acts."""
_FINEST = 1.01
"""Neighboring speeds come down to this proportion where the curve bends."""
_NEAREST_EDGE = 1e-6
"""How closely, as a part of the speed, a curve is followed to where it ends."""
_DRIFT = 1e-12
"""In 1/s. This much of the inertia keeps Newton's method regular where a part floats, with no force on it."""
_speed_of = operator.attrgetter("speed")


class SteadyMotion:
    """`lead` is the last shaft down the drive whose speed follows from the torques, or None if all are imposed."""

    def __init__(self, layout: Layout, states: Mapping[str, str]) -> None:
        self.point = point = Point(model_for(layout, steady=True))
        point.state.inputs.check_complete()
        point.state.inputs.freeze(point.memory, point.state.engine)
        assemble(point.state, {})
        guess_switches(point.state)
        self._start = point.memory.copy(), point.state.discrete()
        self._stated = stated_contacts(point.program, states)

        freedom, active = Equilibrium(point, Demands([], [], self._stated)).freedom(), point.active()
        engaged = [j for j in point.program.contacts if point.laws(j).engages and active[j]]
        forward = forward_motion(point, freedom, [j for j in engaged if self._stated.get(j) != "released"])
        self._require_uniform(forward)
        rows = point.rows()
        if backstops := [j for j in engaged if self.is_one_way(j) and along(rows[j], forward)]:
            self._stated = dict.fromkeys(backstops, "slipping") | self._stated
            freedom = Equilibrium(point, Demands([], [], self._stated)).freedom()
        self.lead = next((i for i in reversed(freedom.turning) if forward.get(i)), None)

    def is_one_way(self, j: int) -> bool:
        return self.point.laws(j).upper is None or self.point.laws(j).lower is None

    def _require_uniform(self, speeds: dict[int, float]) -> None:
        point, e = self.point, self.point.model.equations
        moved = {e.motions[i].position for row in position_ties(point) if along(row, speeds) for i in row} | {TIME}
        terms = [(block, force) for block, forces in e.block_forces.items() for force in forces.values()]
        terms += [(e.owners[j], point.program.rows[row]) for j, row in point.law_rows.items()]
        terms += [(state.name.rpartition(".")[0], e.rates[state.symbol]) for state in e.states]
        blocks = [block for block, term in terms if not moved.isdisjoint(term.free_symbols)]
        rows = point.rows()
        blocks += [e.owners[j] for j in e.stiff_deflections if len(rows[j]) == 1 and self._winds(j, speeds)]
        if blocks:
            raise MachineError(
                f"There is no steady operating point: the forces of {listing(blocks)} change with the position or "
                "with time. Use `periodic` for the state that repeats, or give a constant mean value."
            )

    def _winds(self, j: int, speeds: dict[int, float]) -> bool:
        model = self.point.model
        return bool(model.stiffnesses[model.equations.stiff_deflections[j]] and along(self.point.rows()[j], speeds))

    def find(self, held: Mapping[int, float]) -> Equilibrium:
        """Settle all that is not `held` at a speed. What finds no speed is held at rest, with its friction idle."""
        point = self.point
        point.memory[:] = self._start[0]
        point.state.restore(self._start[1])
        speeds = [Target(point.names[i], {i: 1.0}, speed) for i, speed in held.items()]
        search = Equilibrium(point, Demands(speeds, [row for _, row, speed in speeds if not speed], self._stated))
        search.find()
        stopped = search.pinned - held.keys()
        return self.find({**held, **dict.fromkeys(stopped, 0.0)}) if stopped else search

    def noise(self) -> float:
        """A force that is only rounding: of the forces, or of the speeds whose difference a damper feels."""
        program, memory = self.point.program, self.point.memory
        terms, speeds = functions_of(program, self.point.model.equations.force_terms), np.zeros(cell_count(program))
        speeds[program.speeds] = memory[program.speeds]
        slopes = terms.slopes(memory)
        by_speeds = np.nan_to_num(1e-3 * slopes.data * speeds[slopes.indices], posinf=0.0, neginf=0.0)
        return 1e-11 * float(np.abs([*terms.values(memory), *memory[program.forces], *by_speeds, _FAINTEST]).max())

    def slips(self) -> dict[int, float]:
        """Of the contacts that slide, each positive if it does so the way that its friction assumes."""
        point, active = self.point, self.point.active()
        slips = point.slips.values(point.memory)
        return {
            j: slips.item(j) * point.modes[j].sign
            for j in point.program.contacts
            if point.modes[j].slides and active[j]
        }

    def is_consistent(self) -> bool:
        return all(slip > -1e-10 for slip in self.slips().values())

    def holding_limit(self, j: int, way: float) -> float:
        limit = self.point.laws(j).upper if way > 0 else self.point.laws(j).lower
        if limit is None:
            return math.copysign(math.inf, way)
        return functions_of(self.point.program, [limit]).values(self.point.memory).item()

    def overloads(self) -> dict[int, tuple[float, float]]:
        """The contacts that are taken as locked but cannot hold, each with its load and its limit."""
        point, found, noise = self.point, {}, self.noise()
        for j in point.program.contacts:
            if point.modes[j] is Mode.HELD and self._stated.get(j) != "locked":
                force = point.memory.item(point.program.forces[j])
                if abs(force) > abs(limit := self.holding_limit(j, force)) + 100 * noise:
                    found[j] = abs(force), abs(limit)
        return found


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
                    self._factors = balance, splu(sparse.csc_array(balance.at(x).slopes - balance.inertia(_DRIFT)))
                except RuntimeError:
                    return None
            step = self._factors[1].solve(balance.residuals(x))
            x = x - step
            if np.all(np.abs(step) <= 1e-12 * (np.abs(x) + 1e-3 * np.abs(x).max())):
                balance.move(x)
                self.props = balance.prop_forces(x)
                return (balance, x) if self._motion.is_consistent() else None
        return None

    def breaks_away(self) -> bool:
        """Whether the surplus at rest is above zero, with static friction in place of sliding friction."""
        if not self.surplus(CREEP) > 0:
            return False
        motion, point = self._motion, self._motion.point
        loads, rows = np.zeros(len(point.names)), point.rows()
        for j, slip in motion.slips().items():
            if point.constraints[j].role is Role.CONTACT and 0 < slip < 1e4 * CREEP:
                more = motion.holding_limit(j, point.modes[j].sign) - point.memory[point.program.forces[j]]
                loads[list(rows[j])] -= more * np.array(list(rows[j].values()))
        return self._follow(CREEP, loads) is not None and self.sense * self.props.item(self._lead) < 0

    def crossings(self) -> Iterator[tuple[float, bool]]:
        """Each speed with no surplus, ascending, and whether it is stable. The machine is at each as it is yielded."""
        self._trace()

        def signed(speed: float) -> float:
            surplus = self._sample(speed)
            return surplus if surplus and math.isfinite(surplus) else -1e-300

        for (slow, before), (fast, after) in itertools.pairwise(sorted(self.surpluses.items())):
            if (before > 0) != (after > 0) and (before or after < 0):
                speed = brentq(signed, slow, fast, xtol=1e-13 * slow, rtol=1e-13, maxiter=200)
                if abs(self._sample(speed)) <= 1e-6 * abs(after - before):
                    yield speed, before > 0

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
