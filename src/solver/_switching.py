"""Finds modes in which every contact and switch agrees with the forces and speeds that result.

The search starts with every contact that has no slip held. Each trial lists the changes that its
violations call for, most urgent first. Going back to an untried change when a path runs in a circle
makes it hold up when several contacts interact.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from .._errors import MachineError, listing
from .._formulas import partial
from ..graph._contacts import Kind
from ._functions import Interpreted
from ._plan import Mode
from ._program import Program
from ._state import Discrete, State
from ._trial import Jump, Trials
from .kernels import _trials as trials
from .kernels._discrete import follow_switches
from .kernels._engine import ERROR, GOAL


def guess_switches(state: State) -> None:
    """Set the switches from the memory as it stands, which is right for all that depend on no force."""
    for _ in range(trials.MOST_GUESSES):
        state.peek()
        if not follow_switches(state.engine.fields):
            return


@functools.lru_cache(maxsize=64)
def _input_efforts(program: Program) -> Interpreted:
    """For each stage with a loss, the effort that it takes at the side where that loss acts: the loss and the load."""
    e, efforts = program.equations, []
    for j in program.loss_switches:
        slip = e.constraints[j].slip
        own = [c for c, owner in zip(e.constraints, e.owners, strict=True) if owner == e.owners[j]]
        side = next((motion.speed for motion in e.motions if motion.speed in slip.free_symbols), None)
        efforts.append(0 if side is None else sum(c.force * partial(c.slip, side) for c in own) / partial(slip, side))
    return program.interpreted(efforts)


class Search:
    """One search for modes. `goals` are those of an impact that is already under way."""

    def __init__(self, state: State, goals: dict[int, float]) -> None:
        self._state, self._goals = state, goals

    def run(self, replan: bool = False) -> Jump | None:
        """Leave the state in consistent modes, kicked for the jump that is returned, if any.

        Where two guards sit on their edges at once, rounding may fault every choice. The second
        attempt has wider tolerances for that. It also plans anew: a kept plan may be from a cam's dwell, in which
        the follower's friction was redundant.
        """
        state, start = self._state, self._state.discrete()
        state.old_speeds[:] = state.memory[state.program.speed_cells]
        for j, goal in self._goals.items():
            state.notes[GOAL, j] = goal
        try:
            state.engine.fields.leniency = 1.0
            return _Attempt(state, self._goals, start, replan).run()
        except MachineError:
            state.engine.fields.leniency = 1000.0
            state.restore(start)
            return _Attempt(state, self._goals, start, replan=True).run()
        finally:
            for j in self._goals:
                state.notes[GOAL, j] = math.nan


class _Attempt:
    """A search at one tolerance."""

    def __init__(self, state: State, goals: dict[int, float], start: Discrete, replan: bool) -> None:
        self._state, self._program, self._goals = state, state.program, goals
        self._start, self._trials = start, Trials(state, goals, start, replan)
        self._seen: dict[Discrete, None] = {}
        self._failure: MachineError | None = None

    def run(self) -> Jump | None:
        if not self._find():
            raise self._failure or self._no_modes()
        self._unwedge()
        self._keep_at_rest()
        return self._trials.jump

    def _explore(self, stack: list[Iterator[Discrete]], most: int) -> bool:
        """Go depth first through the candidates on the stack, for up to `most` trials. True if the last agrees."""
        seen, most = self._seen, len(self._seen) + most
        while stack and len(seen) < most:
            if (candidate := next(stack[-1], None)) is None:
                stack.pop()
            elif candidate not in seen:
                if seen:
                    self._state.restore(candidate)
                seen[candidate] = None
                try:
                    if (changes := self._trials.run()) is None:
                        return True
                    stack.append(iter(changes))
                except MachineError as error:
                    self._failure = self._failure or error
        return False

    def _follow(self, candidate: Discrete) -> bool:
        """Try a candidate that no violation has suggested, and a few of those that it leads to."""
        return self._explore([iter([candidate])], 10 + 4 * len(self._program.contacts))

    def _find(self) -> bool:
        state, count = self._state, len(self._program.contacts)
        trials.guess(state.engine.fields)
        state.read_modes()
        stack, most = [iter([state.discrete()])], 200 + 20 * count
        if self._program.closing and self._trials.contacts:
            slips = state.notes[ERROR].tolist()
            if self._explore(stack, 1):
                return True
            first = state.discrete()
            if self._explore(stack, 2 * count):
                return True
            stack.append(iter([self._letting_go(first, slips)]))
        if self._explore(stack, most):
            return True
        return any(map(self._follow, itertools.takewhile(lambda _: len(self._seen) < 3 * most, self._last_resorts())))

    def _unwedge(self) -> None:
        """A self-locking stage may agree with its forces as a wedge, which both of its sides press into.

        Where its worm could drive instead, the least turn of the worm or the least give of a shaft would undo the
        wedge. So that state comes first.
        """
        state, ranked = self._state, set[int]()
        while wedged := [j for j in self._wedges() if j not in ranked]:
            ranked.add(j := wedged[0])
            candidate = self._on_branch(state.discrete(), [j], 0.0)
            self._prefer(candidate, lambda: len(self._wedges()) < len(wedged))

    def _wedges(self) -> list[int]:
        """The stages at their full loss whose load drives, and yet pays for only a part of that loss."""
        state, program = self._state, self._program
        losing = [j for j in program.loss_switches if state.modes[j].sign]
        if not losing:
            return []
        needed = dict(zip(program.loss_switches, _input_efforts(program)(state.memory).tolist(), strict=True))
        losses = {j: state.memory.item(program.forces[j]) for j in losing}
        return [j for j in losing if 0 < needed[j] * losses[j] < losses[j] ** 2]

    def _keep_at_rest(self) -> None:
        """A contact that comes to rest keeps the force that it had, if the machine would otherwise move again.

        Statics leaves the force of a redundant contact open, and its share may be small or none, as at a dead point.
        Where that force presses on other contacts, their limits fall with it. They would slip, drag it along, and
        be stopped by its full force again, without end.
        """
        state, before = self._state, self._start.modes
        found = state.discrete()
        relaxed = [j for j in state.plan.redundant if found.modes[j] is Mode.HELD and before[j].sign]
        if not relaxed or self._trials.jump:
            return
        if starting := [j for j in self._trials.contacts if found.modes[j].slides and self._trials.rests(j)]:
            self._trials.kept = relaxed
            resting = dict.fromkeys(starting, Mode.HELD) | {j: Mode(2 * before[j].sign) for j in relaxed}
            self._prefer(found.with_modes(resting), lambda: not any(state.modes[j].slides for j in starting))

    def _prefer(self, candidate: Discrete, is_better: Callable[[], bool]) -> None:
        """Change from modes that agree to those that the candidate leads to, if they agree too and are better."""
        state = self._state
        found, speeds = state.discrete(), state.old_speeds.copy()
        self._seen = {found: None}
        if not (self._follow(candidate) and is_better()):
            state.old_speeds[:] = speeds
            state.restore(found)
            self._trials.run()

    def _on_branch(self, modes: Discrete, meshes: Sequence[int], flag: float) -> Discrete:
        """With side a driving these stages if `flag` is 0, and side b if it is 1."""
        return modes.with_flags({k: flag for j in meshes for k in self._program.loss_switches[j]})

    def _last_resorts(self) -> Iterator[Discrete]:
        """Neighbors of all that has failed, for where no violation points to the way out.

        A self-locking stage may agree with its forces on the wrong branch of its loss. If it can slide
        on neither, it jams, in an impact, and what held its shaft until then has to give way.
        """
        contacts, done = self._program.equations.contacts, set[tuple[Mode, ...]]()
        unpinned = self._trials.contacts
        meshes = [j for j in reversed(unpinned) if contacts[j].kind is Kind.MESH_LOSS]
        while failed := {tried.modes: tried for tried in self._trials.tried if tried.modes not in done}:
            done.update(failed)
            for tried in failed.values():
                moving = [j for j in meshes if tried.modes[j].sign]
                yield from (self._on_branch(tried, [j], flag) for flag in (0.0, 1.0) for j in moving)
                yield from (tried.with_modes({j: Mode.HELD}) for j in moving if tried.modes[j].slides)
            for tried, j in itertools.product(failed.values(), unpinned):
                if tried.modes[j] is Mode.HELD and j not in self._goals:
                    limits = [mode for mode in (Mode.AT_UPPER, Mode.AT_LOWER) if mode.sign != contacts[j].blocked_way]
                    yield from (tried.with_modes({j: mode}) for mode in limits)

    def _letting_go(self, modes: Discrete, slips: list[float]) -> Discrete:
        """The resting contacts all at their limits, each against the way that it would move without friction.

        The joints of a linkage let go together. One by one, a joint near its own dead point would be
        left to hold it all, with a force that no law of friction can match.
        """
        state, still = self._state, self._state.engine.fields.still
        contacts = self._program.equations.contacts
        resting = [j for j in self._trials.contacts if modes.modes[j] is not Mode.OFF and abs(slips[j]) <= still]
        free = [j for j in resting if contacts[j].is_two_way and contacts[j].kind is not Kind.COUPLING]
        state.restore(modes.with_modes(dict.fromkeys(free, Mode.OFF)))
        trials.unkick(state.engine.fields)
        state.install()
        state.refresh()
        rates = dict(zip(self._program.contacts, self._program.slip_rates(state.memory).tolist(), strict=True))
        moving = [j for j in free if abs(rates[j]) > 1e-9 * state.sizes[2]]
        return modes.with_modes({j: Mode.AT_UPPER if rates[j] > 0 else Mode.AT_LOWER for j in moving})

    def _no_modes(self) -> MachineError:
        e, seen = self._program.equations, self._seen
        blocks = [owner for j, owner in enumerate(e.owners) if len({tried.modes[j] for tried in seen}) > 1]
        blocks += [owner for k, owner in enumerate(e.switch_owners) if len({tried.flags[k] for tried in seen}) > 1]
        return MachineError(
            f"No state of {listing(blocks or e.owners)} agrees with the forces that it causes. This happens where a "
            "switch reverses its own cause. Put a Shaft or an inertia beside that block."
        )
