"""Brings a machine to a static equilibrium or a steady speed, and finds the modes of its contacts there."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._errors import MachineError, listing
from ..._types import Floats
from ...graph._contacts import Kind
from ...graph._echelon import Row
from ...graph._mobility import along, joined
from ...solver._plan import Mode
from ...solver._switching import guess_switches
from ._balance import Balance, Crank
from ._continuation import Outcome, settle
from ._freedom import Demands, Freedom, forward_motion, freedom_of, position_ties
from ._point import Point
from ._setup import locked_contacts
from ._slopes import functions_of

_NOISE, _NUDGE = 1e-14, 1e-7
"""A loss that counts as none, and the push that stands for gaining speed, beside the terms of the machine's balance."""
_SAME_FORCE = 1e-9
"""Forces differ by no more than rounding if they do so by this part of the largest."""
_STANDING, _TOUCHING = 1e-9, 1e-9
"""In SI: the speed and the depth in a stop that count as none."""
_MOST_REVERSALS = 3
FLYING_STARTS = (1000.0, 100.0, 10.0)
"""In rad/s: where a search sets out from if it gets nowhere from rest."""


class NoEquilibrium(MachineError):
    """The forces balance nowhere that the machine reaches."""


class Equilibrium:
    """A search. Each round solves with the contacts' modes fixed, and then mends what the result contradicts.

    A motion that finds no steady speed is pinned at rest, and a state that finds no rest is frozen.
    Without `may_turn`, all motions are pinned from the start.
    """

    def __init__(self, point: Point, demands: Demands, may_turn: bool = True) -> None:
        self._point, self.demands, self._may_turn = point, demands, may_turn
        self.ties, active = position_ties(point), point.active()
        self._gaps = {j: contact.gap for j, contact in point.contacts.items() if contact.kind is Kind.STOP}
        self._touching = {j for j in self._gaps if active[j]}
        self._reached: set[int] = set()
        """The stops that the machine has been seen to run into."""
        self._active = active
        self._loosened: dict[int, float] = {}
        """The engaged contacts that cannot hold, each with the way that it slips."""
        self.may_slip = False
        """Whether a coupling that is overloaded slips, as in a run. Otherwise it stays locked."""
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
        self._speeds: Row = {}
        self._reversals = 0
        self._locks = False
        """Whether the latest round failed only for the way that power flows through the gears."""
        self.guess: Row = {}
        """The speeds from which the motions that turn start, if not from rest."""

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
        sets = self._touching, self._reached, self.pinned, self.frozen
        ways = self._loosened.items(), self._slips.items(), self._speeds.items()
        return *map(frozenset, (*sets, *ways)), tuple(self._active), self._reversals

    def locked(self) -> set[int]:
        point, stated = self._point, self.demands.stated
        engaged = {*locked_contacts(point.program, self._active, stated), *(self._touching - stated.keys())}
        return engaged - self._loosened.keys()

    def overloads(self) -> dict[int, tuple[float, float]]:
        """The contacts that are taken as locked unasked but cannot hold, each with its force and its limit."""
        point = self._point
        found = point.overloads(_SAME_FORCE * np.abs(point.memory[point.program.forces]).max(initial=0.0))
        return {j: item for j, item in found.items() if j not in self.demands.stated}

    def _round(self) -> bool:
        point, freedom, rows = self._point, self.freedom(), self._point.rows()
        if not self._may_turn:
            self.pinned |= set(freedom.turning)
        forward = forward_motion(point, freedom, self.locked())
        modes = dict.fromkeys(range(len(rows)), Mode.OFF) | dict.fromkeys(freedom.held, Mode.HELD)
        idle, speeds = set(), freedom.speeds if self.pinned else self.guess | freedom.speeds
        for j in point.program.contacts:
            if modes[j] is Mode.OFF and self.demands.stated.get(j) != "released":
                slip = self._slips.get(j) or along(rows[j], speeds)
                modes[j] = point.sliding(j, slip or self._loosened.get(j) or along(rows[j], forward))
                if not self._active[j] or not (slip or (self._may_turn and freedom.can_turn(rows[j]))):
                    idle.add(j)
        point.set_modes(modes)
        point.memory[point.program.speeds] = [speeds.get(i, 0.0) for i in range(len(point.names))]
        guess_switches(point.state)

        pinned = [i for i in freedom.turning if i in self.pinned]
        self.balance = balance = Balance(point, freedom, pinned, self.frozen, idle, self._gaps, self.crank)
        outcome = self._solve(balance, forward)
        if self._mend_stops(outcome.settled) or (outcome.settled and self._mend_freewheels(forward)):
            return False
        turning = [i for i in freedom.turning if i not in self.pinned]
        if not outcome.settled:
            self._give_way(set(balance.cells[outcome.drifting[: len(balance.cells)]].tolist()), turning)
            self.abandoned |= self.pinned.intersection(turning if outcome.gave_up else ())
            return False
        self.prop_forces = balance.prop_forces(outcome.unknowns)
        if self._mend_directions(turning, idle) or self._mend_engagement() or self._mend_overloads():
            return False
        is_backward = along(forward, self._moving()) < 0
        self._direct_unloaded_meshes(outcome.unknowns, {i: -x if is_backward else x for i, x in forward.items()})
        return True

    def _moving(self) -> Row:
        """The speeds, less those that are only the rounding of a solution."""
        speeds = self._point.memory[self._point.program.speeds]
        return dict(enumerate((speeds * (np.abs(speeds) > _STANDING)).tolist()))

    def _solve(self, balance: Balance, forward: Row) -> Outcome:
        """Driven backward, a self-locking gear can make the inertia negative, and lead the search astray.

        A second one then comes near the root with all gears driven forward, where no inertia forces are left.
        """
        start = balance.start(forward)
        outcome = settle(balance, start, self.is_near)
        self._locks = False
        if outcome.settled or not self._point.sliding_meshes():
            return outcome
        with balance.driven_forward():
            near = settle(balance, start)
        if near.settled and (second := settle(balance, near.unknowns, near=True)).settled:
            return second
        self._locks = near.settled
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
        losses = point.values(point.contacts[j].laws.sliding for j in meshes)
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
        elif self._locks or (point.sliding_meshes() and not self.ties):
            raise NoEquilibrium(
                "The train locks: no torques agree with the losses in "
                f"{listing(point.owners[j] for j in point.sliding_meshes())} when it is driven from this side. "
                "Drive it from the other side, or raise those efficiencies."
            )
        else:
            tied = sorted({i for row in self.ties for i in row})
            names = [point.names[i] for i in tied] or point.names
            raise NoEquilibrium(
                f"There is no static equilibrium: the forces on {listing(names)} depend on the pose, and balance in "
                "none that the machine reaches. Give an angle, a position or a speed to hold with `about=`, or an "
                "instant of a run."
            )
        self._slips = {}

    def _mend_stops(self, settled: bool) -> bool:
        """Close a stop that was passed, or open one that pulls. With no force it is open, unless it was run into."""
        point, active = self._point, self._point.active()
        stops = [j for j in self._gaps if not point.contacts[j].laws.engages and j not in self.demands.stated]
        depths, forces = point.values([self._gaps[j] for j in stops]), point.memory[point.program.forces]
        noise = _SAME_FORCE * np.abs(forces).max(initial=0.0)
        for j, depth in zip(stops, depths, strict=True):
            push = forces[j] * point.contacts[j].blocked_way
            if j not in self._touching and active[j] and abs(depth) > _TOUCHING:
                self._touching.add(j)
                self._reached.add(j)
                return True
            if settled and j in self._touching and (push < -noise or (push <= 0 and j not in self._reached)):
                self._touching.remove(j)
                return True
        return False

    def _mend_freewheels(self, forward: Row) -> bool:
        """Let a one-way contact overrun if it would have to pull, or if it is an idle backstop of a forward motion."""
        point, rows = self._point, self._point.rows()
        forces = point.memory[point.program.forces]
        noise = _SAME_FORCE * np.abs(forces).max(initial=0.0)
        for j, contact in point.contacts.items():
            side = contact.blocked_way
            can_overrun = contact.kind is Kind.FREEWHEEL and contact.limit(-side) is not None
            if can_overrun and point.modes[j] is Mode.HELD and j not in self.demands.stated:
                room = side * (forces[j] - point.values([contact.limit(-side)])[0])
                backstop = len(rows[j]) == 1 and side * along(rows[j], forward) < 0
                if room < -noise or (backstop and self._may_turn and side * forces[j] <= noise):
                    self._loosened[j] = -side
                    self.pinned.clear()
                    return True
        return False

    def _mend_directions(self, turning: list[int], idle: set[int]) -> bool:
        """Turn friction against the speeds that were found.

        A motor that exerts nothing stands for an input that is yet to come, and is taken as just turning forward.
        """
        point = self._point
        if not turning:
            return False
        speeds, rows = self._moving(), point.rows()
        slips = {j: along(rows[j], speeds) for j in point.program.contacts if point.modes[j].slides}
        wrong = [j for j, slip in slips.items() if j not in idle and slip * point.modes[j].sign < 0]
        overhauled = next((i for i in turning if speeds[i] < 0 and self._is_idle(i)), None)
        if not wrong and overhauled is None:
            return False
        self._reversals += 1
        earlier, self._speeds = self._speeds, speeds

        def wavering(i: int) -> tuple[float, bool, int]:
            """The motion that friction stops is the one whose speed answers most to its direction."""
            change = abs(speeds[i] - earlier[i]) / (abs(speeds[i]) + abs(earlier[i]) or 1.0)
            return round(change, 6), speeds[i] < 0, i

        if self._reversals > _MOST_REVERSALS or not wrong:
            self.pinned.add(max(turning, key=wavering) if overhauled is None else overhauled)
            self._slips, self._reversals = {}, 0
        else:
            self._slips = slips
        return True

    def _is_idle(self, node: int) -> bool:
        """Whether the node is the first of a part of the machine whose motors exert nothing at any speed."""
        point, e = self._point, self._point.model.equations
        part = joined(e.block_coordinates.values(), [node])
        motors = [name for name in point.motors() if not part.isdisjoint(e.block_coordinates[name])]
        if node != min(part) or not motors:
            return False
        forces = functions_of(point.program, (force for name in motors for force in e.block_forces[name].values()))
        slopes = forces.slopes(point.memory)[:, [*point.program.speeds, *point.own_states]]
        return not forces.values(point.memory).any() and not slopes.nnz

    def _mend_overloads(self) -> bool:
        """Let the coupling slip that is loaded furthest beyond its limit. A pinned motion's prop would hide that."""
        if not self.may_slip or self.pinned or not (overloads := self.overloads()):
            return False
        j = min(overloads, key=lambda j: abs(overloads[j][1] / overloads[j][0]))
        self._loosened[j] = overloads[j][0]
        return True

    def _mend_engagement(self) -> bool:
        """Follow a clutch or a motor that a signal has switched on or off."""
        now = self._point.active()
        now = [self._active[j] if j in self._gaps else active for j, active in enumerate(now)]
        changed, self._active = now != self._active, now
        if changed:  # What ran away before may now find its rest.
            self.pinned.clear()
        return changed


def _undefined(point: Point) -> MachineError:
    callbacks, e = point.model.callbacks, point.model.equations
    blocks = [block for block, forces in e.block_forces.items() if not np.isfinite(point.values(forces.values())).all()]
    return (callbacks and callbacks.error()) or MachineError(
        f"The equations of {listing(blocks or point.layout.blocks)} give no finite number at this operating point. "
        "Check the range of its formulas, or choose another point with `about=`."
    )
