"""A machine in steady motion, with some of its shafts held at a speed. Where cranks turn, that is a mean motion."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping

import numpy as np

from ..._errors import MachineError, listing
from ..._types import Expr, Floats
from ...blocks._statement import TIME
from ...graph._contacts import Kind
from ...graph._layout import Layout
from ...graph._mobility import along, joined
from ...solver._initial import assemble
from ...solver._switching import guess_switches
from ..steady._balance import Crank
from ..steady._equilibrium import Equilibrium
from ..steady._freedom import Demands, forward_motion, position_ties
from ..steady._path import NoTurn
from ..steady._point import Point
from ..steady._posing import posed_blocks
from ..steady._setup import Target, locked_contacts, mean_model, settle_inputs, springs_of, stated_contacts
from ..steady._slopes import cell_count, functions_of
from ..steady._sweep import Lack, Sweep
from ..steady._turn import Turn, about_turn, even_nodes, move, soft_ties, switching_nodes, turn_of, untied

_FAINTEST = 1e-9
"""The force that rounding is measured against where none acts."""
_SURVEY = (1e-7, 2.0, 20.0, 200.0)
"""In rad/s: the speeds of a crank at which its mean load is first found, before any operating point is known."""
_MOST_SWEEPS = 20


class SteadyMotion:
    """`lead` is the last shaft down the drive whose speed follows from the torques, or None if all are imposed.

    With a `turn`, the `point` stands in its first pose, under a torque on the crank that makes up the mean.
    `sweep` then has the latest means. `passing` names what works switches on the way, with no period.
    """

    def __init__(self, layout: Layout, states: Mapping[str, str]) -> None:
        self._states, self._lack = states, Lack()
        self.turn: Turn | None = None
        self.sweep: Sweep | None = None
        self._surveyed: set[float] = set()
        self.first_speed = 0.0
        """That of the first shaft, forward, from which a search sets out."""
        exact = frozenset(posed_blocks(layout))
        try:
            self._prepare(layout, exact, frozenset())
        except NoTurn:
            # Formulas and blocks that repeat each in its own period still have their own means.
            if not (turning := self._going_round()):
                raise
            self._prepare(layout, exact - turning, turning)

    def _prepare(self, layout: Layout, exact: frozenset[str], turning: frozenset[str]) -> None:
        self.point = point = Point(mean_model(layout, (), exact, turning))
        settle_inputs(point.state, {})
        assemble(point.state, {})
        guess_switches(point.state)
        self.passing: list[str] = []
        self._positioners: list[str] = []
        """The controllers that follow a position, and so must bring it to rest."""
        self._demands = Demands([], [], stated := stated_contacts(point.program, self._states))

        rows, active = point.rows(), point.active()
        engaged = [j for j in locked_contacts(point.program, active, {}) if stated.get(j) != "released"]
        self._forward = forward = forward_motion(point, self._search().freedom(), engaged)
        backstops = [j for j in engaged if point.contacts[j].blocked_way and along(rows[j], forward)]
        self._demands = Demands([], [], dict.fromkeys(backstops, "slipping") | stated)
        if timed := self._blocks_reading({TIME}):
            raise MachineError(_unsteady(timed, "time"))
        if not self._is_held_still():
            self._find_turn()

        self._start = point.memory.copy(), point.state.discrete()
        freedom = self._search().freedom()
        self.lead = next((i for i in reversed(freedom.turning) if forward.get(i)), None)

    def _is_held_still(self) -> bool:
        """Whether its drives prescribe that it stands."""
        freedom, active = untied(self.point, self._search()), self.point.active()
        driven = any(active[j] for j in self.point.model.equations.drives)
        return driven and not freedom.turning and not any(freedom.speeds.values())

    def _find_turn(self) -> None:
        point, forward, e = self.point, self._forward, self.point.model.equations
        rows = point.rows()
        tied = {i for row in position_ties(point) if along(row, forward) for i in row}
        blocks = self._blocks_reading({e.motions[i].position for i in tied})
        sprung = [j for j in springs_of(point.model) if along(rows[j], forward)]
        blocks += [e.owners[j] for j in sprung]
        tied |= {i for j in sprung for i in rows[j] if forward.get(i)}
        stateful = {name.rpartition(".")[0] for name in point.own_states.values()}
        if positioners := [name for name in blocks if name in stateful and not point.layout.blocks[name].ports]:
            self._positioners = positioners
            return
        switching = [point.names[i] for i in sorted(switching_nodes(point.model)) if forward.get(i)]
        if not blocks and not switching:
            return
        motors = [i for name in point.motors() for i in e.block_coordinates[name] if forward.get(i)]
        all_tied = tied | {i for row in position_ties(point) for i in row}
        try:
            turn = turn_of(point.state, soft_ties(point, self._search()), all_tied, self._even(motors, tied))
            if stray := [point.names[i] for i in sorted(tied) if not turn.rates[:, i].any()]:
                raise NoTurn(f"{listing(stray)} does not turn in step with {point.names[turn.crank]!r}.")
        except NoTurn as failure:
            if blocks:
                raise NoTurn(f"{_unsteady(blocks, 'the position')} {failure}") from None
            self.passing = switching
            return
        self.turn, start = turn, (point.memory.copy(), point.state.discrete())
        move(point, turn.positions[0])
        freedom = self._search().freedom()
        if not freedom.speeds.get(turn.crank) and not freedom.basis[turn.crank]:
            self.turn, point.memory[:] = None, start[0]  # A brake holds it.
            point.state.restore(start[1])

    def _even(self, motors: list[int], tied: set[int]) -> list[int]:
        """The shafts with which the crank must keep step: the motors that are tied to it, or else the first that is."""
        point = self.point
        rows, tied = point.rows(), tied | switching_nodes(point.model)
        group = joined((rows[j] for j in (*point.model.equations.rigid, *soft_ties(point, self._search()))), tied)
        return [i for i in motors if i in group] or [min(i for i in group if self._forward.get(i))]

    def _going_round(self) -> frozenset[str]:
        """The blocks with formulas or means of their own, on shafts that go on at constant ratios and meet no stop."""
        point, e = self.point, self.point.model.equations
        rows = point.rows()
        if any(own.kind is Kind.STOP and along(rows[j], self._forward) for j, own in point.contacts.items()):
            return frozenset()
        mean = Point.assembled(point.layout, {})
        even = even_nodes(mean, [min(i for i, speed in self._forward.items() if speed)])
        blocks = {*(name.rpartition(".")[0] for name in point.model.formulas), *posed_blocks(point.layout)}
        return frozenset(name for name in blocks if next(iter(e.block_motions[name].values()), None) in even)

    def _blocks_reading(self, symbols: set[Expr]) -> list[str]:
        point, e = self.point, self.point.model.equations
        terms = [(block, force) for block, forces in e.block_forces.items() for force in forces.values()]
        terms += [(e.owners[j], point.program.rows[row]) for j, row in point.law_rows.items()]
        terms += [(state.name.rpartition(".")[0], e.rates[state.symbol]) for state in e.states]
        terms += [(str(x).rpartition(".")[0], new) for clock in e.clocks for x, new in clock.updates]
        return [block for block, term in terms if not symbols.isdisjoint(term.free_symbols)]

    def _search(self, held: Mapping[int, float] | None = None) -> Equilibrium:
        point, turn = self.point, self.turn
        speeds = [Target(point.names[i], {i: 1.0}, speed) for i, speed in (held or {}).items()]
        demands = self._demands._replace(speeds=speeds, poses=[row for _, row, speed in speeds if not speed])
        if turn is None:
            return Equilibrium(point, demands)
        search = Equilibrium(point, about_turn(point, demands, turn)._replace(poses=demands.poses))
        search.ties = [row for row in search.ties if not turn.moves(row)]
        search.crank = Crank(turn.crank, turn.rates[0], self._lack.polynomial)
        return search

    def find(self, held: Mapping[int, float]) -> Equilibrium:
        """Settle all that is not `held` at a speed. What finds no speed is held at rest, with its friction idle."""
        for _ in range(_MOST_SWEEPS):
            self.point.memory[:] = self._start[0]
            self.point.state.restore(self._start[1])
            search = self._search(held)
            search.guess = {i: self.first_speed * speed for i, speed in self._forward.items()}
            search.find()
            if not self.aim():
                break
        stopped = search.pinned - held.keys()
        return self.find({**held, **dict.fromkeys(stopped, 0.0)}) if stopped else search

    def find_mean(self) -> Equilibrium:
        """With no speed held, and with the mean load that is true of the speed found."""
        for count in range(_MOST_SWEEPS):
            search = self.find({})
            if self._positioners and any(self.point.memory[self.point.program.speeds[list(self._forward)]]):
                raise MachineError(_unsteady(self._positioners, "the position"))
            if self.turn is not None and not count and not self.crank_speed:
                self.survey(self._forward[self.turn.crank])  # Its first pose may stall what the mean does not.
            elif self.confirms():
                return search
        raise MachineError("No steady mean speed was found. Use `periodic` or `simulate`.")

    @property
    def crank_speed(self) -> float:
        return 0.0 if self.turn is None else self.point.memory.item(self.point.program.speeds[self.turn.crank])

    def aim(self) -> bool:
        """Suit the load on the crank to its present speed. True if that changes it."""
        return bool(self.crank_speed) and self._lack.aim(self.crank_speed)

    def survey(self, sense: float) -> bool:
        """Find the mean load roughly, at all speeds of the crank that have this sign. True if that was still to do."""
        if self.turn is None or not sense or np.sign(sense) in self._surveyed:
            return False
        self._surveyed.add(np.sign(sense))
        for speed in np.copysign(_SURVEY, sense).tolist():
            with contextlib.suppress(MachineError):
                self._lack.learn(Sweep(self.point, self.turn, speed))
        self.aim()
        return True

    def confirms(self, within: float = -1.0) -> bool:
        """Whether a sweep gives the mean load that the point was found with. If not, it must be found again.

        None is made where there has been one `within` this part of the speed.
        """
        if self.turn is None or not self.crank_speed or self._lack.knows(self.crank_speed, within):
            self.sweep = None
            return True
        self.sweep = Sweep(self.point, self.turn, self.crank_speed)
        return self._lack.learn(self.sweep)

    def values(self, expressions: Iterable[Expr]) -> Floats:
        """At the point that was last confirmed: where cranks turn, the means."""
        return self.point.values(expressions) if self.sweep is None else self.sweep.means(expressions)

    def noise(self) -> float:
        """A force that is only rounding: of the forces, or of the speeds whose difference a damper feels."""
        program, memory = self.point.program, self.point.memory
        terms, speeds = functions_of(program, self.point.model.equations.force_terms), np.zeros(cell_count(program))
        speeds[program.speeds] = memory[program.speeds]
        slopes = terms.slopes(memory)
        by_speeds = np.nan_to_num(1e-3 * slopes.data * speeds[slopes.indices], posinf=0.0, neginf=0.0)
        forces = 1e-11 * np.abs([*terms.values(memory), *memory[program.forces], *by_speeds, _FAINTEST]).max()
        return float(forces + self._lack.noise(self.crank_speed))

    def slips(self) -> dict[int, float]:
        """Of the contacts that slide, each positive if it does so the way that its friction assumes."""
        point, active = self.point, self.point.active()
        slips = point.slips.values(point.memory)
        return {j: slips.item(j) * point.modes[j].sign for j in point.contacts if point.modes[j].slides and active[j]}

    def is_consistent(self) -> bool:
        return all(slip > -1e-10 for slip in self.slips().values())

    def breaks_loose(self, props: Floats) -> bool:
        """Whether a shaft that friction was found to stop is now pushed by more than that friction."""
        point, grips = self.point, np.zeros(len(props))
        if resting := [j for j, slip in self.slips().items() if not slip]:
            rows = point.rows()
            for j, force in zip(resting, point.values(point.contacts[j].laws.sliding for j in resting), strict=True):
                grips[list(rows[j])] += np.abs(force * np.array(list(rows[j].values())))
        return bool(np.any((grips > 0) & (np.abs(props) > grips)))

    def overloads(self) -> dict[int, tuple[float, float]]:
        """The contacts that are taken as locked but cannot hold, each with the sizes of its load and its limit."""
        found, stated = self.point.overloads(100 * self.noise()), self._demands.stated
        return {j: (abs(force), abs(limit)) for j, (force, limit) in found.items() if stated.get(j) != "locked"}


def _unsteady(blocks: list[str], cause: str) -> str:
    return (
        f"There is no steady operating point: the forces of {listing(blocks)} change with {cause}. "
        "Use `periodic` or `simulate`, or give a constant mean value."
    )
