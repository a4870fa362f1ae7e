"""The search for a periodic state, from the state that a run would start in."""

from __future__ import annotations

import enum
import functools
import math

import numpy as np

from ..._errors import MachineError, collected_warnings, warn
from ..._profiles import lasting
from ..._types import Floats, Quantity
from ...blocks._sources import Force, Torque
from ...graph._layout import Layout
from ...graph._machine import Machine, layout_of
from ...solver._initial import Condition, adjust, initialize
from ...solver._model import model_for
from ...solver._snapshot import Moment, Snapshot
from ...solver._state import State
from ...solver._switching import guess_switches
from ..simulation._settings import NO_STEP
from ..simulation._start import Start, formulas_for, started
from ..steady._path import weights_in
from ..steady._ports import speed_in_si, translates, with_block
from ..steady._turn import JUMP, switched_by
from ._first_period import FirstPeriod, follow
from ._gearing import Gearing
from ._orbit_faults import check, out_of_step, stall
from ._period_map import HeldSpeed, PeriodMap, Shot, Span, Stalled
from ._periodic_run import PeriodicRun, record
from ._sampling import compare_with_true_ticks, orbit_with_fitted_ticks
from ._shooting import find_orbit

_MOST_TICKS_FOLLOWED = 20_000
_MOST_PERIODS_FOLLOWED = 256
"""How long a machine is left to run, to see whether its shafts turn or come to rest."""
_ASIDE = 1e-6
"""In rad or m. It is well above the error with which the end of a period is located."""
_SAME_SPEED = 1e-4
"""A loop's mean speed is its setpoint to this part, even if it sees only samples of the ripple."""


class Seed(enum.Enum):
    """What the start of a search means."""

    POSE = "only the pose: the speeds are to be found"
    NEAR = "a state near the orbit"
    CHOSEN = "a state from which the machine is left to run, to find the orbit that it heads for"


def search(
    machine: Machine,
    start: Start,
    seed: Seed,
    held: tuple[str, Quantity] | None = None,
    may_drift: bool = False,
) -> PeriodicRun:
    """One period of the steady state.

    `held` is a port and the mean speed that it is to have. An integrator that `may_drift` need not come back.
    """
    slipping: tuple[int, ...] = ()
    while True:
        attempt = _Search(machine, start, seed, slipping, may_drift)
        try:
            return attempt.run(held)
        except MachineError:
            if not (more := attempt.slipping()):
                raise
            slipping += more


def _home(layout: Layout, start: Start) -> State:
    """Where a run would start, but with every step, ramp and move already over."""
    model = model_for(layout, formulas_for(layout, start, ()))
    state = started(model, start, NO_STEP, 1.0) if isinstance(start, Snapshot) else State(model)
    state.inputs.check_complete()
    state.inputs.profiles.update({name: lasting(profile) for name, profile in state.inputs.profiles.items()})
    state.load_inputs()
    if not isinstance(start, Snapshot):
        initialize(state, start)
    _step_off_jumps(state)
    return state


def _step_off_jumps(state: State) -> None:
    """A period that began right on a jump in a ratio would have that impact twice, or not at all."""
    model, memory, cells = state.model, state.memory, state.program.positions
    rigid = model.equations.rigid

    def weights(node: int, offset: float) -> Floats:
        other = state.copy()
        other.memory[cells[node]] += offset
        guess_switches(other)
        return weights_in(other)[rigid]

    for node in sorted(switched_by(model, [model.equations.constraints[j].slip for j in rigid])):
        before, after = weights(node, -_ASIDE), weights(node, _ASIDE)
        if np.any(np.abs(after - before) > JUMP * np.abs(after).max(axis=1, keepdims=True)):
            wish = functools.partial(_placed_at, state, node, memory[cells[node]] + _ASIDE)
            adjust(state, wish, positions=True)
            guess_switches(state)


def _placed_at(state: State, node: int, position: float) -> list[Condition]:
    return [Condition("", {node: 1.0}, state.memory[state.program.positions[node]] - position, optional=True)]


class _Search:
    """One search, in which the engaged contacts are taken as locked unless they are `slipping`."""

    def __init__(self, machine: Machine, start: Start, seed: Seed, slipping: tuple[int, ...], may_drift: bool) -> None:
        self._machine, self._start, self._seed = machine, start, seed
        self._is_given = seed is not Seed.POSE
        self._slipping, self._may_drift = slipping, may_drift
        with collected_warnings() as self._doubts:
            self._gearing = Gearing(_home(layout_of(machine), start), slipping)
        self._balance: HeldSpeed | None = None
        self._latest: Shot | None = None
        self._added: list[str] = []

    def _hold(self, at: str, speed: float) -> None:
        layout = layout_of(self._machine)
        if not speed:
            raise MachineError(f"The speed of {at!r} cannot be 0. Give the mean speed at which it turns.")
        if self._gearing.prescribe(layout.node_of(at), at, speed):
            return
        source, key = (Force, "force") if translates(layout, at) else (Torque, "torque")
        balanced, name = with_block(self._machine, at, source("balance"))
        layout, self._added = layout_of(balanced), [name]
        self._gearing = Gearing(_home(layout, self._start), self._slipping)
        self._balance = HeldSpeed(f"{name}.{key}", layout.node_of(at), speed)

    def slipping(self) -> tuple[int, ...]:
        """The contacts that were wrongly taken as locked. With nothing to go by, brakes are suspected first."""
        gearing, latest = self._gearing, self._latest
        if latest is not None:
            return tuple(j for j in gearing.locked if latest.slip(j) > 1e-6)
        rows = gearing.state.model.speed_rows(gearing.state.memory)
        return tuple(j for j in gearing.locked if len(rows[j]) == 1) or tuple(gearing.locked)

    def run(self, held: tuple[str, Quantity] | None) -> PeriodicRun:
        """Trial periods start from states that the machine never has, so only the last one may warn."""
        with collected_warnings():
            if held is not None:
                self._hold(held[0], speed_in_si(layout_of(self._machine), *held))
        if (unaided := self._unaided()) is not None:
            return unaided
        with collected_warnings():
            period, shot = self._orbit(FirstPeriod(self._machine.name, self._gearing, self._balance, self._is_given))
        for doubt in self._doubts:
            warn(doubt)
        orbit = record(self._machine.name, period, shot, self._added)
        if period.ticks is not None and not self._may_drift:
            compare_with_true_ticks(period, shot.start, orbit)
        return orbit

    def _unaided(self) -> PeriodicRun | None:
        """The machine's own orbit, if an integrator holds the speed that was asked for: it then carries the load."""
        home, balance = self._gearing.state, self._balance
        layout, states = home.model.layout, home.model.equations.states
        if balance is None or all(layout.blocks[state.name.rpartition(".")[0]].ports for state in states):
            return None
        start, ratios = home.copy(), self._gearing.speed_ratios(balance.node, balance.input)
        start.memory[start.program.speeds[list(ratios)]] = [balance.speed * ratio for ratio in ratios.values()]
        try:
            with collected_warnings() as doubts:
                orbit = search(self._machine, Moment.of(start).snapshot().without(self._added), Seed.CHOSEN)
        except MachineError:
            return None
        port = layout.nodes[balance.node][0]
        if not math.isclose(orbit.mean(f"{port}.speed"), balance.speed, rel_tol=_SAME_SPEED):
            return None
        for doubt in doubts:
            warn(doubt)
        return orbit

    def _orbit(self, first: FirstPeriod) -> tuple[PeriodMap, Shot]:
        """The period is a time if a wave is tied to the clock, or else a travel of a free shaft, or else a tick."""
        timed, turn, tick = first.timed_span(not self._may_drift), first.turning_span(), first.tick_span()
        if timed is not None:
            period, shot = self._solve(*first.first_shot(timed))
            may_stall = not self._is_given and self._balance is None
            stands = may_stall and turn is not None and np.abs(shot.travel).max() < turn.length / 2
            if stands and follow(*first.first_shot(timed), turn, _MOST_PERIODS_FOLLOWED).turns:
                raise out_of_step(self._machine.name, [wave.block for wave in period.waves])
            return period, shot
        if turn is not None and (tick is None or self._balance is not None):
            return self._solve(*first.first_shot(turn))
        if tick is None:
            raise first.nothing_repeats()
        return self._sampled_orbit(first, tick, turn)

    def _sampled_orbit(self, first: FirstPeriod, tick: Span, turn: Span | None) -> tuple[PeriodMap, Shot]:
        """Many a stall is a periodic state too, so only a run can tell whether the machine turns or stands."""
        period, shot = first.first_shot(tick)
        most = round(_MOST_TICKS_FOLLOWED * period.model.periods.min() / tick.length)
        if turn is None:
            try:
                return self._solve(period, shot)
            except MachineError:
                if not (course := follow(period, shot, None, most)).has_settled:
                    raise
                return self._solve(period, course.shot)
        course = follow(period, shot, turn, most, stop_if_turning=True)
        # As without sampling, a machine that cannot start may still run. Not so one whose loop holds a position.
        if course.turns or not (self._is_given or period.samples_positions):
            try:
                return self._solve(*first.first_shot(turn, course.turns))
            except MachineError:
                if course.turns and not (course := follow(period, shot, turn, most)).has_settled:
                    raise
        try:
            orbit = self._solve(period, course.shot)
        except MachineError:
            if not course.has_settled:
                raise
            raise MachineError(
                f"{self._machine.name!r} comes to rest, so nothing makes it periodic. For the torques that it then "
                "holds, use `simulate`, with initial='steady' if you like."
            ) from None
        if not course.has_settled:
            self._doubts.append(
                f"{self._machine.name!r} stands still in this periodic state, but a run had not come to rest after "
                f"{course.time:.3g} s. Follow it for longer with `simulate`, and give that run as `initial`."
            )
        return orbit

    def _solve(self, period: PeriodMap, shot: Shot) -> tuple[PeriodMap, Shot]:
        self._latest, period.may_drift = shot, self._may_drift
        try:
            outcome = (orbit_with_fitted_ticks if period.span.fits_ticks else find_orbit)(
                period, shot, self._seed is Seed.CHOSEN
            )
        except Stalled as stalled:
            raise stall(self._machine.name, str(stalled)) from None
        self._latest = outcome.shot
        if not (self._may_drift and outcome.verdict == "closed"):
            check(self._machine, period, outcome, self._is_given)
        return period, outcome.shot
