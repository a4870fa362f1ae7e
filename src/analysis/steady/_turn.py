"""Finds the shafts that keep turning, the period of the mechanisms that they drive, and the breakpoints in it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from fractions import Fraction

import numpy as np

from ..._profiles import Piecewise
from ..._quadrature import AT_ZERO, Rule, S, breakpoints, mean_rule
from ..._types import Expr, Floats
from ...graph._contacts import Kind
from ...graph._echelon import Row
from ...graph._mobility import CANCELLED, Ties, joined
from ...solver._cells import symbols_in
from ...solver._model import Model
from ...solver._state import State
from ...solver._switching import guess_switches
from ._equilibrium import Equilibrium
from ._freedom import Demands, Freedom, freedom_of
from ._path import NoTurn, Path
from ._point import Point
from ._setup import active_in
from ._slopes import functions_of

TOLERANCE = 1e-6
"""Of a mean, as a part of the mean size of what is averaged."""
_LEAD = 0.1
"""In rad. The turn starts so far on from the assembled pose, which is often a dead center or a corner."""
_MOST_TURNS = 40
"""In one period, of the fastest shaft on whose angle forces depend."""
_MOST_ROUNDS = 6
"""So often the shafts may all come back to their angles before the forces repeat, as in a four-stroke engine."""
_CELLS, _PIECES = 181, 4
"""To a turn: in the scan for breakpoints, and at least in the integral."""
_SAME = 1e-6
"""Forces, ratios and phases that agree to this part count as the same. It is well above the drift along a path."""
JUMP = 1e-2
"""A rate that changes by this part of its peak right at a breakpoint has jumped."""


class Turn:
    """One period of a machine whose `crank` keeps turning: so many radians of that shaft from the `start` on.

    `positions` and their `rates` per radian have a row for each of some poses, of which the first is at the start.
    `advance` is the mean rate, which is zero for what only goes to and fro, and what is `even` always has that rate.
    The fastest shaft on whose angle forces depend turns `pace` times as fast as the crank.
    `switched` has the force symbols of the contacts that act in only a part of the turn.
    """

    def __init__(self, path: Path, shafts: Collection[int]) -> None:
        self.path, self.crank, self.start = path, path.crank, path.origin + _LEAD
        self._model = path.state.model
        self._name = self._model.equations.names[self.crank]
        first = np.array([path.pose(angle).rates for angle in self.start + np.linspace(0, math.tau, _CELLS + 1)])
        ratios = [abs(first[0, i]) for i in shafts if np.ptp(first[:, i]) <= CANCELLED * abs(first[0, i])]
        self.pace = max(1.0, *ratios)
        self.period = self._find_period(ratios)

        self._edges = self._scan(1.0, *self._switching(None), self._model.program.contacts)
        middles = np.convolve(self._edges, [0.5, 0.5], "valid").tolist()
        grid = np.linspace(self.start, self.start + self.period, self._cells + 1).tolist()
        poses = [path.pose(angle) for angle in (*grid, *middles)]
        self.positions, self.rates = (np.array(part) for part in zip(*poses, strict=True))
        sizes = np.abs(self.rates).max(axis=0)
        self.even = np.ptp(self.rates, axis=0) <= CANCELLED * sizes
        self.advance = np.where(self.even, self.rates[0], (poses[self._cells][0] - poses[0][0]) / self.period)
        self.advance[np.abs(self.advance) < _SAME * sizes] = 0.0
        self.switched = self._switched(middles)
        self.weights: Floats
        """Of the poses in a mean, once they are those of a `Sweep`."""

    @property
    def _cells(self) -> int:
        return round(_CELLS * self.pace * self.period / math.tau)

    def moves(self, row: Row) -> bool:
        """Whether a combination of positions changes during the turn."""
        terms = self.rates[:, list(row)] * list(row.values())
        return bool(np.abs(terms.sum(axis=1)).max() > CANCELLED * np.abs(terms).max(initial=0.0))

    def jumping(self) -> np.ndarray:
        """For each coordinate, whether its rate jumps at some breakpoint."""
        sides = np.array([[self.path.pose(edge + x).rates for x in (-_SAME, _SAME)] for edge in self._edges])
        jumps: np.ndarray = np.ptp(sides, axis=1).max(axis=0) > JUMP * np.abs(self.rates).max(axis=0)
        return jumps

    def rule(self, evaluate: Callable[[float], S], speed: float) -> Rule[S]:
        """For the mean of what `evaluate` gives at an angle of the crank, which has this `speed`."""
        motions = self._model.equations.motions
        uneven = {motion.speed for motion, even in zip(motions, self.even, strict=True) if not even}
        edges = sorted({*self._edges, *self._scan(speed, *self._switching(uneven))})
        return mean_rule(evaluate, edges, math.tau / (_PIECES * self.pace) * (1 + _SAME), TOLERANCE)

    def _find_period(self, ratios: Sequence[float]) -> float:
        fractions = [Fraction(x).limit_denominator(_MOST_TURNS) for x in ratios]
        turns = math.lcm(*(fraction.denominator for fraction in fractions))
        if np.allclose(ratios, list(map(float, fractions)), rtol=CANCELLED, atol=0):
            for count in range(turns, turns * _MOST_ROUNDS + 1, turns):
                if count * self.pace <= _MOST_TURNS and self._repeats(count * math.tau):
                    return count * math.tau
        raise NoTurn(f"The forces on {self._name!r} do not repeat within {_MOST_TURNS} turns of the fastest crank.")

    def _repeats(self, period: float) -> bool:
        for angle in (self.start, self.start + 1.0):
            (first, phases), (second, later) = self._imprint(angle), self._imprint(angle + period)
            same = np.allclose(second, first, rtol=_SAME, atol=_SAME * np.abs(first).max(initial=0.0) / 1000)
            if not same or np.abs(later - phases - np.round(later - phases)).max(initial=0.0) > _SAME:
                return False
        return True

    def _imprint(self, angle: float) -> tuple[Floats, Floats]:
        """All that the equations give in this pose, for arbitrary speeds and forces, and the cycles of the tables."""
        state, program, e = self.path.state, self._model.program, self._model.equations
        self.path.visit(angle, 1.0)
        kept = state.memory.copy()
        for cells in (program.speeds, program.accelerations, program.forces):
            state.memory[cells] = np.random.default_rng(0).uniform(1, 2, len(cells))
        guess_switches(state)
        tables = list(zip(e.lookups, self._model.curves, strict=True))
        terms = [*program.rows, *e.rates.values(), *(switch.argument for switch in e.switches)]
        terms += [table.argument for table, curve in tables if curve.period is None]
        cycles = [table.argument / curve.period for table, curve in tables if curve.period is not None]
        values, phases = (np.nan_to_num(functions_of(program, own).values(state.memory)) for own in (terms, cycles))
        state.memory[:] = kept
        return values, phases

    def _switching(self, speeds: set[Expr] | None) -> tuple[list[Expr], list[Piecewise | None]]:
        """The switching functions that the motion alone decides, with their levels: those of these `speeds`, if any.

        Otherwise they are those of the positions, and the forces come too, to be watched for spikes.
        """
        e, program = self._model.equations, self._model.program
        found: list[tuple[Expr, Piecewise | None]] = [
            *((table.argument, curve) for table, curve in zip(e.lookups, self._model.curves, strict=True)),
            *((switch.argument, AT_ZERO) for switch in e.switches),
        ]
        forces = [cell for j, cell in enumerate(program.forces) if j not in e.stiff_deflections]
        unknown = program.symbols_at([*program.accelerations, *forces, *program.loops])
        if speeds is None:
            found += [(force, None) for force in (*e.force_terms, *(own.laws.sliding for own in e.contacts.values()))]
            wanted = pose_symbols(self._model) | {table.origin for table in e.lookups}
        else:
            wanted = speeds
        found = [(x, levels) for x, levels in found if x.free_symbols & wanted and not x.free_symbols & unknown]
        return [x for x, _ in found], [levels for _, levels in found]

    def _scan(
        self, speed: float, functions: list[Expr], levels: list[Piecewise | None], contacts: Sequence[int] = ()
    ) -> list[float]:
        """The breakpoints of the functions, and the places at which the contacts reverse."""
        values, contacts = functions_of(self._model.program, functions).values, list(contacts)

        def switching(angle: float) -> Floats:
            slips = self.path.visit(angle, speed)
            return np.concatenate([values(self.path.state.memory), slips[contacts]])

        levels = [*levels, *[AT_ZERO] * len(contacts)]
        return breakpoints(switching, levels, self.start, self.start + self.period, self._cells)

    def _switched(self, angles: Sequence[float]) -> set[Expr]:
        """Refuses a turn that a stop ends, or in which a clutch lets go of what it drives."""
        acting = []
        for angle in angles:
            self.path.visit(angle, 1.0)
            acting.append(active_in(self.path.state))
        switched = set(np.flatnonzero(np.any(acting, axis=0) & ~np.all(acting, axis=0)).tolist())
        e = self._model.equations
        stops = [j for j, contact in e.contacts.items() if contact.kind is Kind.STOP]
        if spoilers := sorted(switched & {*self.path.held, *stops, *e.drives}):
            raise NoTurn(f"{e.owners[spoilers[0]]!r} takes hold and lets go as {self._name!r} turns.")
        return {e.constraints[j].force for j in switched}


def pose_symbols(model: Model) -> set[Expr]:
    """The positions and the deflections."""
    e = model.equations
    return {motion.position for motion in e.motions} | {own.symbol for own in e.states if own.position is not None}


def switching_nodes(model: Model) -> set[int]:
    """Those whose position works a switch or a table that forces depend on, other than a stop's."""
    e = model.equations
    whens = [c.when for j, c in enumerate(e.constraints) if j not in e.contacts or e.contacts[j].kind is not Kind.STOP]
    return switched_by(model, [*model.program.rows, *whens, *e.rates.values()])


def switched_by(model: Model, expressions: Sequence[Expr]) -> set[int]:
    """The nodes whose positions the expressions read through switches and tables."""
    e = model.equations
    arguments = {own.flag: own.argument for own in e.switches} | {own.origin: own.argument for own in e.lookups}
    felt, read = symbols_in(expressions), set[Expr]()
    while more := felt & arguments.keys():
        read |= symbols_in(arguments.pop(symbol) for symbol in more)
        felt |= read
    return {i for i, motion in enumerate(e.motions) if motion.position in read}


def turn_of(state: State, soft: Sequence[int], tied: Iterable[int], even: Collection[int]) -> Turn:
    """That of the first of the `tied` shafts, on whose angles forces depend, that goes round in step with the `even`.

    The `soft` constraints hold unless they would stop it, and the last give way first.
    """
    rotating = set(range(len(state.model.layout.nodes))) - state.model.equations.translating
    shafts = sorted({*tied, *switching_nodes(state.model)}.intersection(rotating))
    failures = []
    for crank in dict.fromkeys([*shafts, *sorted(set(even).intersection(rotating))]):
        try:
            path = Path(state, crank, soft)
            if any(path.pose(path.origin + _LEAD).rates[i] for i in even):
                turn = Turn(path, {crank, *shafts})
                if turn.even[list(even)].all():
                    return turn
        except NoTurn as failure:
            failures.append(failure)
    raise failures[0] if failures else NoTurn("No crank turns in step with the drive.")


def untied(point: Point, search: Equilibrium, flexing: Collection[int] = ()) -> Freedom:
    """How the machine could move if no force depended on its pose, and no brake that a position applies held it."""
    rows, stated = point.rows(), search.demands.stated
    brakes = [j for j in search.locked() if point.contacts[j].kind is Kind.COUPLING and len(rows[j]) == 1]
    passing = [j for j in brakes if j not in stated and switched_by(point.model, [point.constraints[j].when])]
    return freedom_of(point, search.demands._replace(flexing=flexing), search.locked().difference(passing), [])


def even_nodes(point: Point, seeds: Iterable[int]) -> set[int]:
    """Those that the `seeds` reach through no varying ratio."""
    e = point.model.equations
    positions = {motion.position for motion in e.motions}
    varying = {owner for owner, c in zip(e.owners, e.constraints, strict=True) if c.slip.free_symbols & positions}
    return joined((e.block_coordinates[name] for name in point.layout.blocks.keys() - varying), seeds)


def running_nodes(point: Point, search: Equilibrium) -> set[int]:
    """Those that can keep moving, and that a speed or a prime mover reaches through no varying ratio."""
    e, blocks, freedom = point.model.equations, point.layout.blocks, untied(point, search)
    seeds = {i for _, row, value in search.demands.speeds if value for i in row}
    seeds |= {i for row, value, _ in freedom.conditions if value for i in row}
    seeds |= {i for name, block in blocks.items() if block.prime_mover for i in e.block_forces[name]}
    reached = even_nodes(point, seeds)
    rows = point.rows()
    freedom = untied(point, search, [j for j in e.stiff_deflections if reached.isdisjoint(rows[j])])
    free = Ties(condition.row for condition in freedom.conditions).null_space(range(len(e.motions)))
    return {i for i in reached if free[i] or freedom.speeds.get(i)}


def soft_ties(point: Point, search: Equilibrium) -> list[int]:
    """What stays rigid in a turn unless it would stop it, the firmest first."""
    mobility = point.mobility(search.locked(), search.demands.stated)
    return [*(j for j in mobility.firm if j in point.contacts), *mobility.bases, *mobility.soft]


def find_turn(point: Point, search: Equilibrium, running: set[int]) -> Turn | None:
    """That of a running shaft on whose angle forces depend. None if none goes round and leaves them as they were."""
    tied = {i for row in search.ties for i in row}
    if driven := running & (tied | switching_nodes(point.model)):
        with contextlib.suppress(NoTurn):
            return turn_of(point.state, soft_ties(point, search), tied, [min(driven)])
    return None


def about_turn(point: Point, demands: Demands, turn: Turn) -> Demands:
    """For the mean point of a turn: what that moves is held by no pose, spring or brake that acts only at times."""
    rows = point.rows()
    flexing = [j for j in point.model.equations.stiff_deflections if turn.moves(rows[j])]
    passing = {j: "slipping" for j, contact in point.contacts.items() if contact.force in turn.switched}
    poses = [row for row in demands.poses if not turn.moves(row)]
    return Demands(demands.speeds, poses, passing | dict(demands.stated), flexing)


def move(point: Point, positions: Floats) -> None:
    """Go to other positions, and stretch the springs to match."""
    memory = point.memory
    guess_switches(point.state)
    before = point.deflections.values(memory)
    memory[point.program.positions] = positions
    guess_switches(point.state)
    memory[point.deflection_cells] += point.deflections.values(memory) - before
