"""Finds modes in which every contact and switch agrees with the forces and speeds that result.

The search starts with every contact that has no slip held. Each trial solves the equations and
lists the changes that its violations call for, most urgent first. Going back to an untried
change when a path runs in a circle makes it hold up when several contacts interact.
The arithmetic of a trial is in `kernels/_trials.py`.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._errors import MachineError, listing
from .._types import Floats
from ..blocks._statement import Role
from ._massless import arrange
from ._plan import Mode
from ._state import Discrete, State
from .kernels import _trials as trials
from .kernels._discrete import follow_switches
from .kernels._engine import ABSOLUTE_ZERO, ERROR, FINDING, GOAL, JUMP, OVER_LOWER, OVER_UPPER, RELATIVE_ZERO

SNAP_TIME = 1e-9
"""A jump of a massless node's position is solved as a ramp this short."""
Change = dict[int, Mode]


class Jump(NamedTuple):
    """A discontinuity under way: the slip that each kicked constraint must reach, or a snap of position."""

    goals: dict[int, float]
    snaps: bool = False


def guess_switches(state: State) -> None:
    """Set the switches from the memory as it stands, which is right for all that depend on no force."""
    for _ in range(trials.MOST_GUESSES):
        state.peek()
        if not follow_switches(state.engine.fields):
            return


class Search:
    """One search for modes. `goals` are those of an impact that is already under way."""

    def __init__(self, state: State, goals: dict[int, float]) -> None:
        self._state, self._program, self._goals = state, state.program, goals
        self._constraints, self._owners = state.model.equations.constraints, state.model.equations.owners
        self._start = state.discrete()
        self._tried: dict[Discrete, None] = {}
        self._jump: Jump | None = None

    def run(self, replan: bool = False) -> Jump | None:
        """Leave the state in consistent modes, kicked for the jump that is returned, if any.

        Where two guards sit on their edges at once, rounding may fault every choice. The second
        attempt has wider tolerances for that.
        """
        state = self._state
        state.old_speeds[:] = state.memory[self._program.speed_cells]
        for j, goal in self._goals.items():
            state.notes[GOAL, j] = goal
        try:
            state.engine.fields.leniency = 1.0
            return self._attempt(replan)
        except MachineError:
            state.engine.fields.leniency, self._tried = 1000.0, {}
            state.restore(self._start)
            return self._attempt(replan)
        finally:
            for j in self._goals:
                state.notes[GOAL, j] = math.nan

    @property
    def _contacts(self) -> list[int]:
        return [j for j in self._program.contacts if j not in self._state.pinned]

    def _attempt(self, replan: bool) -> Jump | None:
        state, count = (
            self._state,
            len(self._program.contacts) - len(self._state.pinned.keys() & self._program.contacts),
        )
        trials.guess(state.engine.fields)
        state.read_modes()
        first = state.discrete()
        seen: dict[Discrete, None] = {}
        stack = [iter([first])]
        resorts = self._last_resorts()
        failure: MachineError | None = None
        can_let_go = bool(self._program.closing and count)
        slips = state.notes[ERROR].tolist() if can_let_go else []
        most = patience = 200 + 20 * count
        while len(seen) < 3 * most:
            if len(seen) >= patience:
                stack.clear()
            first = state.discrete() if len(seen) == 1 and can_let_go else first
            if can_let_go and (not stack or len(seen) > 2 * count):
                stack.append(iter([self._letting_go(first, slips)]))
                can_let_go = False
            if not stack:
                patience = len(seen) + 10 + 4 * count
            if (candidate := next(stack[-1] if stack else resorts, None)) is None:
                if not stack:
                    break
                stack.pop()
            elif candidate not in seen:
                if seen:
                    state.restore(candidate)
                seen[candidate] = None
                try:
                    if (changes := self._try(replan)) is None:
                        return self._jump
                    stack.append(iter(changes))
                except MachineError as error:
                    failure = failure or error
        raise failure or self._no_modes(seen)

    def _last_resorts(self) -> Iterator[Discrete]:
        """Neighbors of all that has failed, for where no violation points to the way out.

        A self-locking stage may agree with its forces on the wrong branch of its loss. If it can slide
        on neither, it jams, in an impact, and what held its shaft until then has to give way.
        """
        switches, done = self._state.model.equations.switches, set[tuple[Mode, ...]]()
        laws = {j: own for j in self._contacts if (own := self._constraints[j].friction)}
        meshes = [j for j in reversed(laws) if self._constraints[j].role is Role.MESH_LOSS]
        branches = {
            j: [k for k, s in enumerate(switches) if s.argument.free_symbols & {laws[j].direction, laws[j].at_rest}]
            for j in meshes
        }
        while failed := {tried.modes: tried for tried in self._tried if tried.modes not in done}:
            done.update(failed)
            for tried in failed.values():
                moving = [j for j in meshes if tried.modes[j].sign]
                yield from (tried.with_flags(dict.fromkeys(branches[j], flag)) for flag in (0.0, 1.0) for j in moving)
                yield from (tried.with_modes({j: Mode.HELD}) for j in moving if tried.modes[j].slides)
            for tried, j in itertools.product(failed.values(), laws):
                if tried.modes[j] is Mode.HELD and j not in self._goals:
                    limits = (Mode.AT_UPPER, laws[j].upper), (Mode.AT_LOWER, laws[j].lower)
                    yield from (tried.with_modes({j: mode}) for mode, limit in limits if limit is not None)

    def _letting_go(self, modes: Discrete, slips: list[float]) -> Discrete:
        """The resting contacts all at their limits, each against the way that it would move without friction.

        The joints of a linkage let go together. One by one, a joint near its own dead point would be
        left to hold it all, with a force that no law of friction can match.
        """
        state, still = self._state, self._state.engine.fields.still
        resting = [j for j in self._contacts if modes.modes[j] is not Mode.OFF and abs(slips[j]) <= still]
        free = [
            j
            for j in resting
            if self._slips_both_ways(j) and not ((own := self._constraints[j].friction) and own.engages)
        ]
        state.restore(modes.with_modes(dict.fromkeys(free, Mode.OFF)))
        trials.unkick(state.engine.fields)
        state.install()
        state.refresh()
        rates = dict(zip(self._program.contacts, self._program.slip_rates(state.memory).tolist(), strict=True))
        moving = [j for j in free if abs(rates[j]) > 1e-9 * state.sizes[2]]
        return modes.with_modes({j: Mode.AT_UPPER if rates[j] > 0 else Mode.AT_LOWER for j in moving})

    def _no_modes(self, seen: Collection[Discrete]) -> MachineError:
        e = self._state.model.equations
        blocks = [owner for j, owner in enumerate(e.owners) if len({tried.modes[j] for tried in seen}) > 1]
        blocks += [owner for k, owner in enumerate(e.switch_owners) if len({tried.flags[k] for tried in seen}) > 1]
        return MachineError(
            f"No state of {listing(blocks or e.owners)} agrees with the forces that it causes. This happens where a "
            "switch reverses its own cause. Put a Shaft or an inertia beside that block."
        )

    def _slips_both_ways(self, j: int) -> bool:
        laws = self._constraints[j].friction
        return laws is not None and laws.upper is not None and laws.lower is not None

    def _try(self, replan: bool) -> Iterable[Discrete] | None:
        """Solve in the state's modes. Returns the candidates that its violations suggest, best first, or None."""
        state = self._state
        if trials.engage(state.engine.fields):
            state.read_modes()
        now = state.discrete()
        self._tried[now] = None
        for fresh in (replan, True):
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
        if verdict == trials.CONTRADICTED and (changes := self._changes(now)):
            if not self._jump and (first := self._first_to_stop()) is not None:
                changes.insert(0, {first: Mode.HELD})
            return map(now.with_modes, changes)
        return self._arrest_floating(now) if state.massless is not None else None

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
            suspects, least = [j for j in self._contacts if j in plan.weak], 20 * fields.still
        else:  # Only a ratio that changes has dead points.
            suspects, least = (
                [j for j in self._contacts if self._start.modes[j].slides and not self._jump],
                1e5 * fields.still,
            )
        jumping = self._jump.goals if self._jump else {}
        held = [j for j in suspects if j in plan.enforced and j not in jumping]
        return list(filter(self._slips_both_ways, held)) if fields.moved > least else []

    def _solve(self) -> int:
        state = self._state
        self._jump = None
        if trials.kick(state.engine.fields):
            self._jump = Jump({j: goal for j, goal in enumerate(state.notes[JUMP].tolist()) if not math.isnan(goal)})
        state.massless = massless = arrange(state) if state.plan.massless else None
        if massless is not None and not self._jump:
            state.refresh()
            imbalance = massless.elastic @ state.net_forces
            if np.any(np.abs(imbalance) > 1e-8 * state.sizes[1] + 1e-18):
                massless.kicks[: len(imbalance)] = -imbalance / SNAP_TIME
                self._jump = Jump({}, snaps=True)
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
        singly += [(j, Mode.HELD) for j in found[trials.RELIEVED] if now.with_modes({j: Mode.HELD}) not in self._tried]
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
        if dragged and not closing and any(now.modes[j] is Mode.HELD for j in {*self._contacts} - {*dragged}):
            still = state.engine.fields.still * state.memory[self._program.gearing.of_constraints]
            if any(abs(state.notes[ERROR, j]) > still[j] for j in dragged):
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

    def _arrest_floating(self, now: Discrete) -> list[Discrete] | None:
        """A floating part with a net force runs off at once, until the first contact on its way sticks."""
        state, massless = self._state, self._state.massless
        zero = (RELATIVE_ZERO * state.sizes[1] + ABSOLUTE_ZERO) / 2
        if massless is None or not np.any(np.abs(state.memory[massless.floating]) > zero):
            return None
        motion: Floats = massless.drifts @ state.net_forces @ massless.drifts
        closing = [
            (abs(state.memory[self._program.contact_guards[j][0].value] / rate), j)
            for j, rate in zip(self._program.contacts, (massless.slips @ motion).tolist(), strict=True)
            if j not in state.pinned and state.modes[j].slides and state.modes[j].sign * rate < 0
        ]
        if not closing:
            names = [
                state.model.equations.names[i] for i, speed in zip(state.plan.massless, motion, strict=True) if speed
            ]
            raise MachineError(
                f"A net torque or force acts on {listing(names)}, which has no inertia, so its acceleration would be "
                "infinite. Give a block on that shaft an inertia, or prescribe its speed."
            )
        return [now.with_modes({j: Mode.HELD}) for _, j in sorted(closing)]
