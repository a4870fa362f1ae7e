"""Starts without ringing: the steady motion of a machine, or its periodic one where something shakes it."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..._errors import MachineError, collected_warnings, warn
from ..._formulas import partial
from ..._laws import Law, starts_from_present
from ..._profiles import Combination, Piecewise, Profile, constant, settled
from ..._types import Expr, Floats
from ...blocks._block import is_state_dependent
from ...graph._equations import Equations
from ...graph._layout import find_input
from ...graph._machine import Machine, layout_of
from ...solver._driver import Driver
from ...solver._guards import NOTHING
from ...solver._initial import Springs, deflect, initialize, resume
from ...solver._integrator import Integrator, Options
from ...solver._model import model_for
from ...solver._snapshot import Moment, Snapshot
from ...solver._state import State
from ...solver._switching import guess_switches
from ...solver._trace import Trace
from ..simulation._settings import NO_STEP, Step, apply_early
from ..simulation._start import Initial, Start, Steady, SteadyResult, formulas_for, read_initial
from ..steady._operating import Operating, operating
from ..steady._point import Point
from ._excitation import CLOCK, Excitations
from ._orbit_search import Seed, search
from ._relaxation import inertias_of, relax, unbalanced

_UNBALANCED = 1e-5
"""An inertia force above this part of the largest force is more than the error of a steady point."""
_SAME = 1e-7
"""Two steady points agree if they differ by less than this part."""
_WIDEST_GAP = 1e3
"""In rad or m."""


def start_of(machine: Machine, initial: Initial, first: Step = NO_STEP) -> Start:
    """Read `initial`, and find the steady state if it asks for one. The `first` phase's settings count in that."""
    start = read_initial(layout_of(machine), initial, first)
    if not isinstance(start, Steady):
        return start
    if start.result is not None:
        return _at_result(start.result)
    # The run takes up the machine's laws, of which the steady state knows only the values at time 0.
    snapshot = _SteadyStart(machine, first, {}, {}).find()
    held = {name: x for name, x in snapshot.inputs.items() if name in first.settings}
    own = {name: x for name, x in snapshot.own.items() if name in held or not isinstance(x, Law)}
    return dataclasses.replace(snapshot, inputs=held, own=own)


def _at_result(result: SteadyResult) -> Snapshot:
    """An operating point has no positions, so it is found again. The inputs that it has set are carried over."""
    assert result._setup is not None
    machine, states = result._setup
    names = [f"{ports[0]}.speed" for ports in layout_of(machine).nodes]
    start = _SteadyStart(machine, NO_STEP, states, {name: result._values[name] for name in names})
    return start.find(result._asked, result._turning and result._turning.initial)


def _at_first(profile: Profile) -> Profile:
    """A profile whose steps, ramps and moves stay as they are at time 0."""
    if isinstance(profile, Combination):
        return Combination(_at_first(profile.left), _at_first(profile.right), profile.multiply)
    if isinstance(profile, Piecewise) and profile.period is None:
        return constant(profile.piece(0.0)[0][0, 0.0].real)
    return profile


class _SteadyStart:
    """Of several steady states, it takes the one with these `speeds`, or else the one that is reached from rest."""

    def __init__(self, machine: Machine, first: Step, states: Mapping[str, str], speeds: Mapping[str, float]) -> None:
        self._machine, self._layout, self._states, self._speeds = machine, layout_of(machine), states, speeds
        self._settings = {name: x for name, x in first.settings.items() if not starts_from_present(x)}
        self._model = model_for(self._layout, formulas_for(self._layout, {}, [first]))
        self._home = home = State(self._model, first.duration)
        for name in first.settings.keys() - self._settings.keys():  # With nothing given, a ramp rules from its default.
            block, key = find_input(self._layout.blocks, name)
            group = home.inputs.declaration(name).group
            rivals = [other for other, own in block._inputs().items() if other == key or own.group == group is not None]
            if block._given.keys().isdisjoint(rivals):
                self._settings[name] = float(getattr(block, key) or 0.0)
        apply_early(home, first._replace(settings=self._settings))
        home.inputs.check_complete()
        home.inputs.profiles.update({name: _at_first(profile) for name, profile in home.inputs.profiles.items()})
        home.load_inputs()
        initialize(home, {})
        self._waves = [wave for wave in Excitations(home).waves if wave.modeled]

    def find(self, described: Machine | None = None, mean: Mapping[str, float] | None = None) -> Snapshot:
        """`mean` has the speeds and states of a mean over a turn, if that is known."""
        moment = self._moment() if mean is None else self._shaken(self._with_means(mean))
        snapshot = moment.snapshot(None if described is None else layout_of(described))
        return dataclasses.replace(snapshot, time=0.0)

    def _moment(self) -> Moment:
        try:
            with collected_warnings() as doubts:
                found = self._mean_motion()
        except MachineError as error:
            if not self._waves:
                raise self._failure(str(error).partition(". ")[0]) from None
            return self._orbit(None)
        state = self._transfer(found.point)
        speeds = state.memory[state.program.speeds]
        if any(CLOCK in wave.row or speeds[list(wave.row)].any() for wave in self._waves):
            return self._shaken(state)
        if not speeds.any():
            state.memory[state.program.sizes[0]] = _speed_scale(self._home.copy())
        moment = _settled(state)
        if (loose := unbalanced(state, inertias_of(state), _UNBALANCED)) is not None and not speeds.any():
            # The steady equations leave out dry friction at rest, and a stop that is still far off.
            relax(state)
            moment, loose = _settled(state), unbalanced(state, inertias_of(state), _UNBALANCED)
        if loose is not None:
            raise self._failure(f"The forces on {self._model.equations.names[loose]!r} do not come to a balance")
        for doubt in doubts if not speeds.any() else ():
            warn(doubt.partition(". ")[0] + ". For the running machine, give `initial` its speeds.")
        return moment

    def _with_means(self, means: Mapping[str, float]) -> State:
        program, moment = self._model.program, Moment.of(self._home)
        for name, value in means.items():
            if (cell := program.cell.get(program.equations.signal(name).value)) is not None:
                moment.memory[cell] = value
        return self._fitted(moment.snapshot())

    def _fitted(self, mean: Snapshot) -> State:
        """A ratio that varies is not at its mean in the starting pose, so the speeds behind it are worked out anew."""
        state = State(self._model)
        with collected_warnings():
            resume(state, mean, 1.0)
        return state

    def _shaken(self, mean: State) -> Moment:
        try:
            return self._orbit(mean)
        except MachineError as error:
            reason = str(error).partition(". ")[0]
        warn(f"The run starts from the mean motion, and may ring, as no periodic one was found. {reason}.")
        return _settled(mean)

    def _failure(self, reason: str) -> MachineError:
        return MachineError(
            f"{self._machine.name!r} has no steady state to start from, with its inputs as they are at time 0. "
            f"{reason.rstrip('.')}. Give `initial` speeds, or begin with settings under which the machine settles."
        )

    def _mean_motion(self) -> Operating:
        machine, profiles = self._machine, self._home.inputs.profiles
        laws = [
            f"{block.name}.{key}"
            for block in self._layout.blocks.values()
            for key in block._inputs()
            if isinstance(own := block._given.get(key), Law) and not is_state_dependent(own)
        ]
        for name in (*(name for name in laws if name not in self._settings), *self._settings):
            value = self._settings.get(name)
            machine = machine.replace({name: value if is_state_dependent(value) else settled(profiles[name])})
        layout, top = layout_of(machine), max(map(abs, self._speeds.values()), default=0.0)
        try:
            found = operating(layout, None, self._states, sampled=True)
            if all(abs(found.point.signal(name) - x) <= _SAME * top for name, x in self._speeds.items()):
                return found
        except MachineError:
            if not self._speeds:
                raise
        return operating(layout, self._speeds, self._states, sampled=True)

    def _orbit(self, mean: State | None) -> Moment:
        """From rest as `periodic` finds it, unless the speeds choose another or the machine cannot start."""
        attempts = [(self._home, Seed.POSE)] if mean is None or not self._speeds else []
        attempts += [] if mean is None else [(mean, Seed.NEAR)]
        failures = []
        for state, seed in attempts:
            try:
                with collected_warnings():  # The run itself gives those that are true of it.
                    return search(self._machine, Moment.of(state).snapshot(), seed)._first
            except MachineError as error:
                failures.append(error)
        raise failures[0]

    def _transfer(self, point: Point) -> State:
        """From the steady equations to the true ones, in which a spring may have a gap to cross."""
        mean = Moment(point.model, point.memory, point.modes, {}, -math.inf).snapshot()
        home = Moment.of(self._home).snapshot()
        state = self._fitted(dataclasses.replace(home, motions=mean.motions, states=mean.states))
        springs, e, memory = Springs(state), state.model.equations, state.memory.copy()
        gapped = {
            own.name: own for own in point.model.equations.states if _owner(own.name) in point.model.equations.averaged
        }
        for k, cell in zip(springs.indices, springs.cells, strict=True):
            if (own := gapped.get(e.states[k].name)) is not None:
                wanted = point.values([_spring_force(point.model.equations, own.name, own.symbol)]).item()
                force = state.program.interpreted([_spring_force(e, own.name, e.states[k].symbol)])
                memory[cell] = _deflection_for(state.copy(), cell, force, wanted)
        if not np.array_equal(memory[springs.cells], state.memory[springs.cells]):
            deflect(state, memory[springs.cells])
        return state


def _owner(name: str) -> str:
    return name.rpartition(".")[0]


def _spring_force(e: Equations, name: str, deflection: Expr) -> Expr:
    return partial(e.potential[_owner(name)], deflection)


def _deflection_for(state: State, cell: int, force: Callable[[Floats], Floats], wanted: float) -> float:
    """The one nearest to the present at which the `force` of a spring is as `wanted`."""

    def excess(deflection: float) -> float:
        state.memory[cell] = deflection
        guess_switches(state)
        return force(state.memory).item() - wanted

    start: Any = state.memory.item(cell)
    if abs(first := excess(start)) <= _SAME * abs(wanted) or not start:
        return float(start)
    step = -math.copysign(start, first)
    while abs(step) < _WIDEST_GAP:
        if excess(start + step) * first <= 0:
            return float(brentq(excess, start, start + step, xtol=_SAME**2 * abs(start)))
        step *= 2
    return float(start)


def _speed_scale(state: State) -> float:
    """The largest speed in the first steps of an ordinary start.

    A machine in its equilibrium has no speeds but those of rounding, which a run would follow in tiny steps.
    """
    with contextlib.suppress(MachineError), collected_warnings():
        driver = Driver(Integrator(state, Trace(state.model, np.zeros(1)), Options()), lambda time: None)
        driver.settle()
        driver.integrator.prepare(NOTHING)
        driver.integrator.advance(state.time + 1.0)
    return state.sizes.item(0)


def _settled(state: State) -> Moment:
    """With its modes and forces found."""
    with collected_warnings():
        driver = Driver(Integrator(state, Trace(state.model, None), Options()), lambda time: None)
        driver.settle()
    return Moment.of(state, driver.ticks.taken)
