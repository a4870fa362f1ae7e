"""One trial in the search for modes: solves the equations, and lists the changes that its violations call for.

The arithmetic is in `kernels/_trials.py`.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._errors import MachineError, listing
from .._types import Floats
from ._massless import arrange
from ._plan import Mode
from ._state import Discrete, State
from .kernels import _trials as trials
from .kernels._engine import ABSOLUTE_ZERO, ERROR, FINDING, JUMP, OVER_LOWER, OVER_UPPER, RELATIVE_ZERO

SNAP_TIME = 1e-9
"""A jump of a massless node's position is solved as a ramp this short."""
Change = dict[int, Mode]


class Jump(NamedTuple):
    """A discontinuity under way: the slip that each kicked constraint must reach, or a snap of position."""

    goals: dict[int, float]
    snaps: bool = False


class Trials:
    """Those of one search. `tried` has the modes of each, and `jump` is that of the last.

    Contacts that are `kept` at their limit stay there, even with more than their share of a load.
    """

    def __init__(self, state: State, goals: Mapping[int, float], start: Discrete, replan: bool) -> None:
        self._state, self._program, self._goals = state, state.program, goals
        self._contacts, self._owners = state.model.equations.contacts, state.model.equations.owners
        self._start, self._replan = start, replan
        self.tried: dict[Discrete, None] = {}
        self.jump: Jump | None = None
        self.kept: list[int] = []

    @property
    def contacts(self) -> list[int]:
        """Those whose modes are open."""
        return [j for j in self._program.contacts if j not in self._state.pinned]

    def rests(self, j: int) -> bool:
        """Whether a contact came to the event with a slip that counts as none."""
        state = self._state
        pace = state.memory.item(self._program.gearing.of_constraints[j])
        return bool(abs(state.notes.item(ERROR, j)) <= state.engine.fields.still * pace)

    def run(self) -> Iterable[Discrete] | None:
        """Solve in the state's modes. Returns the candidates that its violations suggest, best first, or None."""
        state = self._state
        if trials.engage(state.engine.fields):
            state.read_modes()
        now = state.discrete()
        self.tried[now] = None
        for fresh in (self._replan, True):
            state.install(fresh)
            if (verdict := self._solve()) < trials.STALE:
                break
            trials.unkick(state.engine.fields)
        verdict %= trials.STALE
        if (state.plan.pivot_cells or state.plan.weak) and (passing := self._passing()):
            ways = itertools.product((Mode.FORWARD, Mode.BACKWARD), repeat=len(passing))
            return (now.with_modes(dict(zip(passing, way, strict=True))) for way in ways)
        if verdict == trials.SWITCHED:
            switched = Discrete(now.modes, tuple(state.new_flags.tolist()), tuple(state.new_pieces.tolist()))
            singly = (now.with_flags({k: flag}) for k, flag in enumerate(switched.flags) if flag != now.flags[k])
            return itertools.chain([switched], singly, map(now.with_modes, self._changes(now)))
        if verdict == trials.UNDEFINED:
            raise state.undefined()
        if self._goals and (pinned := self._pinned_rebound()) is not None:
            return map(now.with_modes, self._giving_way(pinned))
        changes = self._changes(now) if verdict == trials.CONTRADICTED else []
        if (motion := self._runaway()) is not None and not (changes := self._arrests(motion) + changes):
            raise self._unresisted(motion)
        if (
            verdict == trials.CONTRADICTED
            and changes
            and not self.jump
            and (first := self._first_to_stop()) is not None
        ):
            changes.insert(0, {first: Mode.HELD})
        return map(now.with_modes, changes) if changes or self._jams_wrongly() else None

    def _jams_wrongly(self) -> bool:
        """Whether a gear would stop by pushing the way that it slips. Another gear of its train is then misjudged."""
        state, program = self._state, self._program
        if self.jump is None or state.engine.fields.leniency > 1:
            return False
        jammed = [j for j in self.jump.goals if j in program.loss_switches]
        return any(state.notes[ERROR, j] * state.memory[program.forces[j]] < 0 for j in jammed)

    def _pinned_rebound(self) -> int | None:
        """A contact that is to rebound, but that others hold in place."""
        state, program = self._state, self._program
        for j, goal in self._goals.items():
            if goal and j in state.plan.redundant:
                missed = state.memory[program.dynamic_equations[j].residual]
                if abs(missed) > 1e-6 * abs(state.memory[program.controls[j].kick]):
                    return j
        return None

    def _giving_way(self, j: int) -> Iterator[Change]:
        """Each of the contacts that hold `j` in place, sliding as its rebound would have it."""
        for k, weight in self._state.plan.redundant[j].items():
            way = Mode.FORWARD if weight * self._goals[j] > 0 else Mode.BACKWARD
            if k in self._contacts and self._contacts[k].limit(way.sign) is not None:
                yield {k: way}

    def _first_to_stop(self) -> int | None:
        """Where the speeds of massless nodes leap, take them only as far as the first contact that this stops.

        An impact that follows then starts with no slip there, and so books no work to that contact.
        """
        state, still = self._state, self._state.engine.fields.still
        fractions = {}
        for j in np.flatnonzero(state.notes[FINDING] == trials.STOPPED).tolist():
            before, after = state.notes.item(ERROR, j), state.memory.item(self._program.contact_guards[j][0].value)
            if (
                state.modes[j].sign * before > still * state.memory[self._program.gearing.of_constraints[j]]
                and before * after < 0
            ):
                fractions[j] = before / (before - after)
        if not fractions:
            return None
        first = min(fractions, key=fractions.__getitem__)
        state.old_speeds += fractions[first] * (state.memory[self._program.speed_cells] - state.old_speeds)
        return first

    def _passing(self) -> list[int]:
        """Held contacts that have no slip only because they are at a dead point: holding them would stop the rest."""
        plan, fields = self._state.plan, self._state.engine.fields
        if self._program.closing:
            suspects, least = [j for j in self.contacts if j in plan.weak], 20 * fields.still
        else:  # Only a ratio that changes has dead points.
            suspects, least = (
                [j for j in self.contacts if self._start.modes[j].slides and not self.jump],
                1e5 * fields.still,
            )
        jumping = self.jump.goals if self.jump else {}
        held = [j for j in suspects if j in plan.enforced and j not in jumping]
        return [j for j in held if j in self._program.two_way] if fields.moved > least else []

    def _solve(self) -> int:
        state = self._state
        self.jump = None
        if trials.kick(state.engine.fields):
            self.jump = Jump({j: goal for j, goal in enumerate(state.notes[JUMP].tolist()) if not math.isnan(goal)})
        state.massless = massless = arrange(state) if state.plan.massless else None
        if massless is not None and not self.jump:
            state.refresh()
            imbalance = massless.elastic @ state.net_forces
            size = np.abs(imbalance).max(initial=0.0)
            # A gap that is just found closed has a little force, and a snap would open it again.
            if size > 1e-8 * state.sizes[1] + 1e-18 and size > 10 * RELATIVE_ZERO * state.spring_forces:
                massless.kicks[: len(imbalance)] = -imbalance / SNAP_TIME
                self.jump = Jump({}, snaps=True)
        verdict = trials.judge(state.engine.fields)
        state.pass_on_interrupt()
        return verdict

    def _changes(self, now: Discrete) -> list[Change]:
        """What the contacts call for: first by their motion, and then by their forces."""
        state, notes = self._state, self._state.notes
        found: dict[float, list[int]] = defaultdict(list)
        for j, finding in enumerate(notes[FINDING].tolist()):
            if finding:
                found[finding].append(j)
        if forced := found[trials.FORCED]:
            # Once it holds, whatever can slip gives way to it. If it holds already, nothing can.
            if idle := [j for j in forced if now.modes[j].at_limit]:
                return [dict.fromkeys(idle, Mode.HELD)]
            raise self._forced(forced[0])
        changes, postponed = self._set_sliding(now, found)
        limits = (OVER_UPPER, Mode.AT_UPPER), (OVER_LOWER, Mode.AT_LOWER)
        overloads = sorted((notes.item(row, j), j, limit) for j in found[trials.OVERLOADED] for row, limit in limits)
        singly = [(j, Mode.HELD) for j in found[trials.STOPPED]]
        singly += [(j, limit) for room, j, limit in overloads if room < -1]
        relieved = [j for j in found[trials.RELIEVED] if j not in self.kept]
        singly += [(j, Mode.HELD) for j in relieved if now.with_modes({j: Mode.HELD}) not in self.tried]
        if len(singly) > 1 and state.massless is None:
            # Contacts that cannot feel each other at this instant take their first change together.
            changes.append(dict({self._program.clusters[j]: (j, mode) for j, mode in reversed(singly)}.values()))
        return changes + [{j: mode} for j, mode in singly] + postponed

    def _set_sliding(self, now: Discrete, found: Mapping[float, list[int]]) -> tuple[list[Change], list[Change]]:
        """The changes to try before those that the forces call for, and those to try after.

        Friction falls as a contact starts to slide, which it would then keep doing even if others gave way
        and let it hold. So it stays at its breakaway while another is overloaded.
        """
        state, closing = self._state, self._program.closing
        dragged = dict.fromkeys(found[trials.DRAGGED_FORWARD], Mode.FORWARD)
        dragged |= dict.fromkeys(found[trials.DRAGGED_BACKWARD], Mode.BACKWARD)
        changes = [dragged] if dragged else []
        loose = state.plan.loose - state.pinned.keys()
        if loose and loose.isdisjoint(found[trials.STOPPED]):
            changes.append({j: Mode(now.modes[j].sign) for j in loose})
        if dragged and not closing and any(now.modes[j] is Mode.HELD for j in {*self.contacts} - {*dragged}):
            if not all(map(self.rests, dragged)):
                return changes, []
            if any(now.modes[j] is Mode.HELD for j in dragged):
                return [{j: Mode(2 * way) for j, way in dragged.items()}, *changes], []
        return ([], changes) if found[trials.OVERLOADED] and not closing else (changes, [])

    def _forced(self, j: int) -> MachineError:
        drivers = [self._owners[k] for k in self._state.plan.redundant[j] if self._owners[k]]
        return MachineError(
            f"{self._owners[j]!r} is forced the way that it blocks, through {listing(drivers)}. Drive it with a torque "
            "rather than a prescribed motion, or put a Shaft or a TorqueLimiter between them."
        )

    def _runaway(self) -> Floats | None:
        """The way in which the massless nodes run off, if a net force acts on a part that nothing resists."""
        state, massless = self._state, self._state.massless
        if massless is None:
            return None
        zero = (RELATIVE_ZERO * state.sizes[1] + ABSOLUTE_ZERO) / 2
        runs = np.any(np.abs(state.memory[massless.floating]) > zero)
        return massless.drifts @ state.net_forces @ massless.drifts if runs else None

    def _arrests(self, motion: Floats) -> list[Change]:
        """A part that runs off goes on until a contact on its way sticks. The nearest comes first."""
        state = self._state
        assert state.massless is not None
        closing = [
            (abs(state.memory[self._program.contact_guards[j][0].value] / rate), j)
            for j, rate in zip(self._program.contacts, (state.massless.slips @ motion).tolist(), strict=True)
            if j not in state.pinned and state.modes[j].sign * rate < 0
        ]
        return [{j: Mode.HELD} for _, j in sorted(closing)]

    def _unresisted(self, motion: Floats) -> MachineError:
        state = self._state
        names = [state.model.equations.names[i] for i, speed in zip(state.plan.massless, motion, strict=True) if speed]
        return MachineError(
            f"A net torque or force acts on {listing(names)}, which has no inertia, so its acceleration would be "
            "infinite. Give a block on that shaft an inertia, or prescribe its speed."
        )
