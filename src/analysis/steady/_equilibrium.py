"""Brings a machine to a static equilibrium or a steady speed, and finds the modes of its contacts there."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._errors import MachineError, listing
from ..._types import Expr, Floats
from ...graph._echelon import Row
from ...solver._plan import Mode
from ...solver._switching import guess_switches
from ._balance import Balance, Crank
from ._continuation import Outcome, settle
from ._freedom import Demands, Freedom, forward_motion, freedom_of, position_ties
from ._point import Point
from ._sparse import along

_NOISE, _NUDGE = 1e-14, 1e-7
"""A loss that counts as none, and the push that stands for gaining speed, beside the terms of the machine's balance."""
_MOST_REVERSALS = 3


class NoEquilibrium(MachineError):
    """The forces balance nowhere that the machine reaches."""


class Equilibrium:
    """A search. Each round solves with the contacts' modes fixed, and then mends what the result contradicts.

    A motion that finds no steady speed is pinned at rest, and a state that finds no rest is frozen.
    Without `may_turn`, all motions are pinned from the start.
    """

    def __init__(self, point: Point, demands: Demands, may_turn: bool = True) -> None:
        self._point, self.demands, self._may_turn = point, demands, may_turn
        self.ties, self._gaps, active = position_ties(point), _gaps(point), point.active()
        self._touching = {j for j in self._gaps if active[j]}
        self._active = active
        self._overrunning: set[int] = set()
        self.pinned: set[int] = set()
        self.abandoned: set[int] = set()
        """Those motions that were pinned only because the search gave up."""
        self.frozen: set[int] = set()
        self.prop_forces: Floats = np.zeros(len(point.names))
        self.balance: Balance
        """The equations of the latest round."""
        self.crank: Crank | None = None
        self.is_near = False
        """Whether the point is already all but where it belongs, as in the poses of a turn."""
        self._slips: dict[int, float] = {}
        self._backward = False
        self._speeds: Row = {}
        self._reversals = 0

    def freedom(self) -> Freedom:
        return freedom_of(self._point, self.demands, self.locked(), self.ties)

    def find(self) -> None:
        point = self._point
        start, discrete, tried = point.memory.copy(), point.state.discrete(), set[Any]()
        for _ in range((10 + len(point.names) + len(point.own_states)) * (1 + len(point.program.contacts))):
            if (assumed := self._assumptions()) in tried:
                break
            tried.add(assumed)
            point.memory[:] = start
            point.state.restore(discrete)
            if self._round():
                return
        raise NoEquilibrium(
            f"No state of {listing(point.owners[j] for j in point.program.contacts)} agrees with the forces at rest. "
            "Name their `states=`, or give an instant of a run as `about=`."
        )

    def _assumptions(self) -> tuple[Any, ...]:
        """All that a round depends on. If they come back, the search runs in a circle."""
        sets = self._touching, self._overrunning, self.pinned, self.frozen, self._slips.items(), self._speeds.items()
        return *map(frozenset, sets), tuple(self._active), self._backward, self._reversals

    def locked(self) -> set[int]:
        point, stated = self._point, self.demands.stated
        engaged = {j for j in point.program.contacts if point.laws(j).engages and self._active[j]} | self._touching
        return (engaged - self._overrunning - stated.keys()) | {j for j, word in stated.items() if word == "locked"}

    def _round(self) -> bool:
        point, freedom, rows = self._point, self.freedom(), self._point.rows()
        if not self._may_turn:
            self.pinned |= set(freedom.turning)
        forward = forward_motion(point, freedom, self.locked()) if point.program.contacts else {0: 1.0}
        modes = dict.fromkeys(range(len(rows)), Mode.OFF) | dict.fromkeys(freedom.held, Mode.HELD)
        idle = set()
        for j in point.program.contacts:
            if modes[j] is Mode.OFF and self.demands.stated.get(j) != "released":
                slip = self._slips.get(j) or along(rows[j], freedom.speeds)
                modes[j] = point.sliding(j, slip or along(rows[j], forward))
                if not self._active[j] or not (slip or (self._may_turn and freedom.can_turn(rows[j]))):
                    idle.add(j)
        point.set_modes(modes)
        point.memory[point.program.speeds] = [freedom.speeds.get(i, 0.0) for i in range(len(point.names))]
        guess_switches(point.state)

        pinned = [i for i in freedom.turning if i in self.pinned]
        self.balance = balance = Balance(point, freedom, pinned, self.frozen, idle, self._gaps, self.crank)
        outcome = self._solve(balance)
        if self._mend_stops(outcome.settled) or (outcome.settled and self._mend_freewheels(forward)):
            return False
        turning = [i for i in freedom.turning if i not in self.pinned]
        if not outcome.settled:
            self._give_way(set(balance.cells[outcome.drifting[: len(balance.cells)]].tolist()), turning)
            self.abandoned |= self.pinned.intersection(turning if outcome.gave_up else ())
            return False
        self.prop_forces = balance.prop_forces(outcome.unknowns)
        if self._mend_directions(turning, idle) or self._mend_engagement():
            return False
        is_backward = self._backward or along(forward, freedom.speeds) < 0
        self._direct_unloaded_meshes(outcome.unknowns, {i: -x if is_backward else x for i, x in forward.items()})
        return True

    def _solve(self, balance: Balance) -> Outcome:
        """Driven backward, a self-locking gear can make the inertia negative, and lead the search astray.

        A second one then comes near the root with all gears driven forward, where no inertia forces are left.
        """
        start = balance.start()
        outcome = settle(balance, start, self.is_near)
        if outcome.settled or not self._point.sliding_meshes():
            return outcome
        with balance.driven_forward():
            near = settle(balance, start)
        if near.settled and (second := settle(balance, near.unknowns, near=True)).settled:
            return second
        balance.move(outcome.unknowns)
        return outcome

    def _direct_unloaded_meshes(self, root: Floats, way: Row) -> None:
        """Let power flow through each gear that carries no load as it would if the machine gained speed this `way`."""
        point, balance = self._point, self.balance
        meshes = point.sliding_meshes()
        if not meshes or not way:
            return
        motion, rows = np.array([way.get(i, 0.0) for i in range(len(point.names))]), point.rows()
        size = balance.at(root).sizes[: len(motion)] @ np.abs(motion)
        losses = point.values(point.laws(j).sliding for j in meshes)
        unloaded = [j for j, x in zip(meshes, losses, strict=True) if abs(x * along(rows[j], way)) <= _NOISE * size]
        momenta = point.mass_matrix(point.equations.slopes(point.memory)) @ motion
        if not unloaded or not (inertia := momenta @ motion) > 0:
            return

        memory, discrete, lead = point.memory.copy(), point.state.discrete(), np.flatnonzero(motion)[0]
        balance.loads[:] = -_NUDGE * size / inertia * momenta
        balance.loads[lead] += _NUDGE * size / motion[lead]
        settle(balance, root, near=True)
        nudged, balance.loads[:], point.memory[:] = point.state.discrete().flags, 0.0, memory

        point.state.restore(discrete.with_flags({k: nudged[k] for k in point.power_switches(unloaded)}))

    def _give_way(self, drifting: set[int], turning: list[int]) -> None:
        """Pin a motion that runs away, or else freeze a state that does."""
        point = self._point
        if not np.isfinite(point.equations.values(point.memory)).all():
            raise _undefined(point)
        running = [i for i in turning if point.program.speeds[i] in drifting]
        winding = [cell for cell in point.own_states if cell in drifting]
        if running:
            self.pinned.add(running[-1])
        elif winding:
            self.frozen.add(winding[0])
        elif turning:
            self.pinned.update(turning)
        else:
            tied = sorted({i for row in self.ties for i in row})
            names = [point.names[i] for i in tied] or point.names
            raise NoEquilibrium(
                f"There is no static equilibrium: the forces on {listing(names)} depend on the pose, and balance in "
                "none that the machine reaches. Give an angle, a position or a speed to hold with `about=`, or an "
                "instant of a run."
            )
        self._slips, self._backward = {}, False

    def _mend_stops(self, settled: bool) -> bool:
        """Close a stop that was passed, or open one that does not push."""
        point, active = self._point, self._point.active()
        stops = [j for j in self._gaps if not point.laws(j).engages and j not in self.demands.stated]
        depths = point.values([self._gaps[j] for j in stops])
        for j, depth in zip(stops, depths, strict=True):
            push = point.memory[point.program.forces[j]] * (1 if point.laws(j).upper is None else -1)
            passed = j not in self._touching and active[j] and abs(depth) > 1e-9
            if passed or (settled and j in self._touching and push <= 0):
                self._touching ^= {j}
                return True
        return False

    def _mend_freewheels(self, forward: Row) -> bool:
        """Let a one-way contact overrun if it would have to pull, or if it is an idle backstop of a forward motion."""
        point, rows = self._point, self._point.rows()
        forces = point.memory[point.program.forces]
        noise = 1e-9 * np.abs(forces).max(initial=0.0)
        for j in point.program.contacts:
            laws = point.laws(j)
            one_way = (laws.upper is None) != (laws.lower is None)
            if one_way and point.modes[j] is Mode.HELD and j not in self._gaps and j not in self.demands.stated:
                side, limit = (1, laws.lower) if laws.upper is None else (-1, laws.upper)
                room = side * (forces[j] - point.values([limit])[0])
                backstop = len(rows[j]) == 1 and side * along(rows[j], forward) < 0
                if room < -noise or (backstop and self._may_turn and side * forces[j] <= noise):
                    self._overrunning.add(j)
                    self.pinned.clear()
                    return True
        return False

    def _mend_directions(self, turning: list[int], idle: set[int]) -> bool:
        """Turn friction against the speeds that were found. Only a motor may make the machine run backward."""
        point = self._point
        if not turning:
            return False
        found = point.memory[point.program.speeds]
        speeds, rows = dict(enumerate((found * (np.abs(found) > 1e-9)).tolist())), point.rows()
        slips = {j: along(rows[j], speeds) for j in point.program.contacts if point.modes[j].slides}
        wrong = [j for j, slip in slips.items() if j not in idle and slip * point.modes[j].sign < 0]
        # Without motors, any torque is the machine's drive.
        overhauled = turning[0] == 0 and speeds[0] < 0 and (power := point.motor_power()) is not None and power <= 0
        if not wrong and not overhauled:
            return False
        self._reversals += 1
        earlier, self._speeds = self._speeds, speeds

        def wavering(i: int) -> tuple[float, bool, int]:
            """The motion that friction stops is the one whose speed answers most to its direction."""
            change = abs(speeds[i] - earlier[i]) / (abs(speeds[i]) + abs(earlier[i]) or 1.0)
            return round(change, 6), speeds[i] < 0, i

        if self._reversals > _MOST_REVERSALS or (overhauled and not wrong):
            self.pinned.add(0 if overhauled else max(turning, key=wavering))
            self._slips, self._backward, self._reversals = {}, False, 0
        else:
            self._slips, self._backward = slips, speeds[0] < 0
        return True

    def _mend_engagement(self) -> bool:
        """Follow a clutch or a motor that a signal has switched on or off."""
        now = self._point.active()
        now = [self._active[j] if j in self._gaps else active for j, active in enumerate(now)]
        changed, self._active = now != self._active, now
        if changed:  # What ran away before may now find its rest.
            self.pinned.clear()
        return changed


def _gaps(point: Point) -> dict[int, Expr]:
    """For each one-way contact that acts only in some poses, the expression that is zero as it touches."""
    e = point.model.equations
    positions = {motion.position for motion in e.motions}
    positions |= {state.symbol for state in e.states if state.position is not None}
    by_flag = {s.flag: s.argument for s in e.switches if not positions.isdisjoint(s.argument.free_symbols)}
    return {
        j: by_flag[flag]
        for j in point.program.contacts
        if point.is_one_way(j)
        for flag in e.constraints[j].when.free_symbols & by_flag.keys()
    }


def _undefined(point: Point) -> MachineError:
    callbacks, e = point.model.callbacks, point.model.equations
    blocks = [block for block, forces in e.block_forces.items() if not np.isfinite(point.values(forces.values())).all()]
    return (callbacks and callbacks.error()) or MachineError(
        f"The equations of {listing(blocks or point.layout.blocks)} give no finite number at this operating point. "
        "Check the range of its formulas, or choose another point with `about=`."
    )
