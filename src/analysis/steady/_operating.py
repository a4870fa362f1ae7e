"""Finds the point that `about=` and `states=` ask for, at which a machine is linearized."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import MachineError, listing, warn
from ...blocks._symbols import Surroundings, trace_block
from ...graph._layout import Layout
from ...graph._mobility import along
from ...solver._initial import assemble, given_cells
from ...solver._switching import guess_switches
from ._about import About, Asked, read_about
from ._balance import CREEP, Crank
from ._equilibrium import FLYING_STARTS, Equilibrium, NoEquilibrium
from ._freedom import Demands, forward_motion, freedom_of, starting_efforts
from ._own_states import felt_states
from ._point import Point
from ._restating import drop_absent_contacts, hand_over, point_at, restate
from ._setup import (
    States,
    Target,
    check_switches,
    checked_states,
    formulas_in,
    mean_model,
    settle_inputs,
    stated_contacts,
)
from ._sparse import rows_of
from ._stall import stalled_motors, straining_motors, warn_of_stall
from ._sweep import Lack, Sweep
from ._turn import Turn, about_turn, find_turn, move, running_nodes, switching_nodes

_MOST_SWEEPS = 15


class Operating(NamedTuple):
    """Where mechanisms keep turning, `poses` has the machine in each pose of the `turn`.

    Otherwise it has only the `point`. `frozen` names the bodies that move, but had to be left in one pose.
    """

    point: Point
    poses: Sequence[Point]
    turn: Turn | None = None
    frozen: Sequence[str] = ()


def operating(
    layout: Layout, about: About, states: States, ruling: Sequence[str] = (), sampled: bool = False
) -> Operating:
    """The point is found for the machine as it is described. Only then do the inputs `ruling` take over.

    Blocks with a period are refused unless they may be `sampled`: they have a steady state, but no continuous slopes.
    """
    states, asked = checked_states(states), read_about(layout, about)
    if not sampled and mean_model(layout, formulas_in(asked.settings)).equations.clocks:
        raise MachineError("A sampled block has no continuous linear model. Use its continuous form, with no `period`.")
    if asked.instant is None:
        found = _Request(layout, asked, states).find()
    else:
        point = point_at(layout, asked.instant)
        restate(point, states)
        found = Operating(point, [point])
    for point in dict.fromkeys([found.point, *found.poses]):
        for name in ruling:
            hand_over(point, name)
        drop_absent_contacts(point)
    return found


class _Request:
    """The search for the point that was asked for."""

    def __init__(self, layout: Layout, asked: Asked, states: Mapping[str, str]) -> None:
        self._layout, self._states = layout, states
        self._settings, self._given, self._at_rest = asked.settings, asked.given, asked.at_rest
        self._turning = frozenset[str]()
        self._turn: Turn | None = None
        self._lack = Lack()
        self._guess: dict[int, float] = {}

    def find(self) -> Operating:
        """Forces that depend on a pose hold the machine at rest if they can, unless it is given a speed."""
        point, search = self._prepared()
        is_posed = search.ties or point.model.formulas or switching_nodes(point.model)
        running = running_nodes(point, search) if is_posed and not self._at_rest else set()
        if not running:
            return self._finished(*self._steady(point, search))
        if all(running.isdisjoint(row) for row in search.ties) or _swept(point, search):
            return self._running(point, running)
        try:
            rest = self._steady(point, search)
        except NoEquilibrium:
            return self._running(point, running)
        if self._growing(*rest) and self._could_run(point, running):  # An integral wins against any load in the end.
            return self._running(point, running)
        if not self._given and (straining := straining_motors(rest[0])) and self._could_run(point, running):
            warn_of_stall(straining)
        return self._finished(*rest)

    def _at_mean_loads(self, point: Point, running: set[int]) -> tuple[Point, Equilibrium]:
        """A ratio is no load: what it drives counts with its square, so its poses are needed."""
        e, motions = point.model.equations, point.model.equations.block_motions
        blocks = {name.rpartition(".")[0] for name in point.model.formulas} - {e.owners[j] for j in e.rigid}
        self._turning = frozenset(name for name in blocks if next(iter(motions[name].values()), None) in running)
        return self._prepared()

    def _could_run(self, point: Point, running: set[int]) -> bool:
        point, search = self._at_mean_loads(point, running)
        return all(running.isdisjoint(row) for row in search.ties) or find_turn(point, search, running) is not None

    def _running(self, point: Point, running: set[int]) -> Operating:
        point, search = self._at_mean_loads(point, running)
        if (turn := find_turn(point, search, running)) is None:
            frozen = _swept(point, search)
            return self._finished(*self._steady(point, search))._replace(frozen=frozen)

        # What the first pose lacks of the mean torque is fitted against the speed, until that speed stays.
        self._turn = turn
        point, search = self._steady(*self._prepared())
        for count in range(_MOST_SWEEPS):
            speed = found = point.memory.item(point.program.speeds[turn.crank])
            if abs(found) <= CREEP:  # The first pose may stall a machine that the mean torque does not.
                speed = CREEP if count > 2 else 2.0**count
                speed = math.copysign(speed, forward_motion(point, search.freedom(), search.locked())[turn.crank])
            sweep = Sweep(point, turn, speed)
            if (self._lack.learn(sweep) and speed == found) or abs(speed) == CREEP:
                sweep.check("this operating point")
                return Operating(self._finished(point, search).point, *sweep.poses())
            self._guess = dict(enumerate((speed * turn.rates[0]).tolist()))  # The fit holds only near that speed.
            point, search = self._steady(*self._prepared())
        raise NoEquilibrium(
            f"No steady mean speed was found for {point.names[turn.crank]!r}. Give its speed with `about=`."
        )

    def _steady(self, point: Point, search: Equilibrium) -> tuple[Point, Equilibrium]:
        standing, swinging = self._unaveraged(point, search)
        if swinging:
            with contextlib.suppress(NoEquilibrium):
                rest = self._settled(standing | swinging, *self._prepared(standing | swinging))
                if not self._given and (straining := straining_motors(rest[0])):
                    warn_of_stall(straining)
                return rest
        return self._settled(standing, *(self._prepared(standing) if standing else (point, search)))

    def _settled(self, exact: frozenset[str], point: Point, search: Equilibrium) -> tuple[Point, Equilibrium]:
        if self._given and point.own_states and (own := self._unaided(exact)) is not None:
            return own
        try:
            search.find()
        except NoEquilibrium:
            if search.ties or self._given or self._at_rest or (running := self._flying_start(exact)) is None:
                raise
            return running
        return point, search

    def _flying_start(self, exact: frozenset[str]) -> tuple[Point, Equilibrium] | None:
        """For a machine whose forces lead nowhere from rest, as under a load of constant power."""
        for speed in FLYING_STARTS:
            point, search = self._prepared(exact)
            search.guess = {i: speed * x for i, x in forward_motion(point, search.freedom(), search.locked()).items()}
            with contextlib.suppress(NoEquilibrium):
                search.find()
                if not search.pinned:
                    return point, search
        return None

    def _finished(self, point: Point, search: Equilibrium) -> Operating:
        if self._at_rest:
            _require_rest(point, search)
        if abandoned := sorted(search.abandoned & search.pinned):
            warn(
                f"No steady speed was found for {listing(point.names[i] for i in abandoned)}, as where a torque jumps "
                "with the speed, so it is taken as just turning. Give its speed with `about=`."
            )
        growing = self._growing(point, search)
        if growing and not (search.demands.speeds and _is_linear_in_states(point)):
            warn(
                f"{listing(growing)} keeps growing as the machine starts, so it is taken at its initial value, and "
                "this is no steady state. Give the running speed or that state in `about=`, or a setpoint in reach."
            )
        if search.prop_forces.any():
            _warn_of_limits(point)
        if not self._given and (stalled := stalled_motors(point, search)):
            warn_of_stall(stalled, stands=bool(search.prop_forces.any()))
        if self._turn is None and not search.pinned:
            _warn_of_overloads(point, search)
        check_switches(point.state, "this operating point")
        return Operating(point, [point])

    def _growing(self, point: Point, search: Equilibrium) -> list[str]:
        """The states that found no rest although the machine feels them. One that only counts does no harm."""
        frozen = sorted(search.frozen - self._cells(point).keys())
        felt = felt_states(point.model.equations, point.layout.blocks) if frozen else []
        return [point.own_states[cell] for cell in frozen if point.own_states[cell] in felt]

    def _prepared(self, exact: frozenset[str] = frozenset(), held: bool = True) -> tuple[Point, Equilibrium]:
        """A search that has not begun. The `exact` blocks keep their pose. Unless `held`, `about` is only a start."""
        point = Point(mean_model(self._layout, formulas_in(self._settings), exact, self._turning))
        state, program = point.state, point.program
        settle_inputs(state, self._settings)
        given = self._cells(point)
        assemble(state, {cell: item for cell, item in given.items() if cell not in program.speeds})
        guess_switches(state)
        if self._turn is not None:
            move(point, self._turn.positions[0])

        demands = self._demands(point, given)
        search = Equilibrium(point, demands if held else demands._replace(speeds=[], poses=[]), not self._at_rest)
        search.guess = self._guess if held else freedom_of(point, demands, search.locked(), search.ties).speeds
        search.frozen |= given.keys() & point.own_states.keys()
        search.may_slip = self._turn is None and not self._given and not self._at_rest
        if self._turn is not None:
            search.ties = [row for row in search.ties if not self._turn.moves(row)]
            search.crank = Crank(self._turn.crank, self._turn.rates[0], self._lack.polynomial)
        return point, search

    def _demands(self, point: Point, given: Mapping[int, tuple[str, float]]) -> Demands:
        program, turn = point.program, self._turn
        speed_of = {cell: i for i, cell in enumerate(program.speeds.tolist())}
        speeds = [Target(name, {speed_of[cell]: 1.0}, x) for cell, (name, x) in given.items() if cell in speed_of]
        if self._at_rest:
            rows, active = point.rows(), point.active()
            drives = [j for j in program.equations.drives if active[j]]
            speeds = [Target(f"{point.owners[j]}.speed", rows[j], 0.0) for j in drives]
        poses = [{i: 1.0} for i, cell in enumerate(program.positions.tolist()) if cell in given]
        if given.keys() & point.deflection_cells:
            rows = rows_of(point.deflections.slopes(point.memory)[:, program.positions])
            poses += [row for cell, row in zip(point.deflection_cells, rows, strict=True) if cell in given]
        demands = Demands(speeds, poses, stated_contacts(program, self._states))
        return demands if turn is None else about_turn(point, demands, turn)

    def _cells(self, point: Point) -> dict[int, tuple[str, float]]:
        return given_cells(point.state, self._given, "`about` cannot set {}")

    def _unaveraged(self, point: Point, search: Equilibrium) -> tuple[frozenset[str], frozenset[str]]:
        """Of the blocks that state a mean over a turn: those that cannot turn, and those that may hang still.

        The latter store energy in their pose, like a pendulum. They are given no speed, and no motor that is idle or
        under control could give them one. A gap stays closed in any case.
        """
        e, blocks = point.model.equations, self._layout.blocks
        sprung = {state.name.rpartition(".")[0] for state in e.states if state.position is not None}
        averaged = frozenset(e.averaged) - sprung
        if not averaged or self._at_rest:
            return averaged, frozenset()
        freedom = search.freedom()
        moving = {i for i, motions in freedom.basis.items() if motions or freedom.speeds.get(i)}
        standing = frozenset(name for name in averaged if moving.isdisjoint(e.block_motions[name].values()))
        awaits_input = point.is_controlled() or not any(starting_efforts(point).values())
        is_running = self._turn is not None or any(freedom.speeds.values())
        if is_running or (e.prime_movers and freedom.turning and awaits_input):
            return standing, frozenset()
        turning = averaged - standing
        return standing, frozenset(n for n in turning if trace_block(blocks[n], Surroundings()).potential != 0)

    def _unaided(self, exact: frozenset[str]) -> tuple[Point, Equilibrium] | None:
        """The machine's own steady state, if that is the one asked for: a controller then carries the load."""
        point, search = self._prepared(exact, held=False)
        freedom = search.freedom()
        if any(speed and not freedom.basis[i] and not freedom.speeds.get(i) for i, speed in search.guess.items()):
            return None  # A spring or a position loop holds what is to turn.
        try:
            search.find()
        except NoEquilibrium:
            return None
        given = self._cells(point).items()
        met = all(abs(point.memory[c] - x) <= 1e-7 * abs(x) + 1e-12 for c, (_, x) in given)
        return (point, search) if met else None


def _swept(point: Point, search: Equilibrium) -> list[str]:
    """The bodies on whose position forces depend, and that an imposed speed moves all the same."""
    speeds = search.freedom().speeds
    return [point.names[i] for row in search.ties if along(row, speeds) for i in row]


def _is_linear_in_states(point: Point) -> bool:
    """Whether the blocks' own states may have any values without a change in the linear model."""
    other, cells = point.memory.copy(), list(point.own_states)
    other[cells] += 1 + np.abs(other[cells])
    changes = (each.slopes(other) != each.slopes(point.memory) for each in (point.equations, point.rates))
    return not point.sliding_meshes() and not any(change.nnz for change in changes)


def _require_rest(point: Point, search: Equilibrium) -> None:
    slopes = abs(point.equations.slopes(point.memory)[point.balance_rows])
    noise = 1e-9 * (slopes @ np.abs(point.memory[: point.width])).max(initial=0.0)
    for i in np.flatnonzero(np.abs(search.prop_forces) > noise):
        raise MachineError(
            f"There is no static equilibrium: a net torque or force of {-search.prop_forces[i]:.6g} acts on "
            f"{point.names[i]!r}, and nothing holds it. Add a spring or a brake, or give its angle or speed in `about`."
        )


def _warn_of_overloads(point: Point, search: Equilibrium) -> None:
    for j, (force, limit) in search.overloads().items():
        owner = point.owners[j]
        warn(
            f"{owner!r} is taken as locked, but it carries {abs(force):.6g} here and slips at {abs(limit):.6g}. "
            f"Lower its load, or give `states={{{owner!r}: 'slipping'}}`."
        )


def _warn_of_limits(point: Point) -> None:
    e, flags = point.model.equations, point.memory[point.program.flags]
    limited = [
        owner
        for switch, owner, flag in zip(e.switches, e.switch_owners, flags, strict=True)
        if flag and switch.continuous and not point.layout.blocks[owner].ports
    ]
    if limited:
        warn(
            f"The machine does not stay at this operating point by itself, and {listing(limited)} is at a limit "
            "there, so it passes no signal. Give a setpoint that agrees with the speeds in `about=`."
        )
