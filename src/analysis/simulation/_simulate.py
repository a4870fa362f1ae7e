"""Simulation in time."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..._errors import MachineError, SimulationError, suggestion, warn
from ..._limits import check_count
from ..._types import Floats, Quantity
from ..._units import listed, positive, to_si, to_si_array
from ...blocks._block import is_state_dependent
from ...blocks._statement import Role
from ...display._progress import Progress
from ...graph._layout import Layout
from ...graph._machine import Machine, layout_of
from ...graph._signals import unknown_signal
from ...solver._driver import Driver
from ...solver._integrator import Integrator, Options
from ...solver._model import Model, model_for
from ...solver._plan import Mode
from ...solver._program import Program
from ...solver._scipy import SciPyIntegrator
from ...solver._state import State
from ...solver._trace import Trace
from ._cycle import Cycle, Phase
from ._effort import check_cycle, check_laws
from ._energy import Energy, Ledger
from ._run import Run, Span
from ._settings import Step, apply, goal_of, resolve

_BACKENDS = {"compiled": Integrator, "scipy": SciPyIntegrator}
_METHODS = ("auto", "explicit", "stiff")
_AT_REST = (Mode.HELD, Mode.AT_LOWER, Mode.AT_UPPER)
_LARGEST_RESIDUAL = 1e-5
_MOST_VALUES = 500_000_000


def simulate(
    machine: Machine,
    duration_or_cycle: Quantity | Phase | Cycle,
    initial: Mapping[str, Quantity] | None = None,
    times: Any = None,
    rtol: float = 1e-9,
    *,
    method: str = "auto",
    backend: str = "compiled",
    max_step: Quantity | None = None,
    progress: bool = True,
) -> Run:
    """Simulate a machine for a duration or through a `Cycle`.

    `initial` gives angles, speeds, twists or states at time 0; whatever is not rigidly tied to
    them or prescribed starts at zero. `times` are the output times, by default several in each
    step and both sides of each event; they never change the solution. `method` is "explicit",
    "stiff" or "auto", and `backend="scipy"` steps the same equations with `solve_ivp`.

    A run that fails midway raises a `SimulationError`, and Ctrl-C a `KeyboardInterrupt`; either
    has the run so far as its attribute `run`.
    """
    layout, cycle = layout_of(machine), as_cycle(duration_or_cycle)
    steps = [resolve(layout, phase) for phase in cycle.phases]
    for name, value, valid in (("method", method, _METHODS), ("backend", backend, tuple(_BACKENDS))):
        if value not in valid:
            raise MachineError(f"`{name}` cannot be {value!r}. {suggestion(value, valid)}")
    if not 1e-13 <= (rtol := to_si(rtol, "", "`rtol`")) <= 1e-2:
        raise MachineError(f"`rtol` cannot be {rtol:g}. Give a value from 1e-13 to 1e-2.")
    options = Options(rtol, method, math.inf if max_step is None else positive(max_step, "s", "`max_step`"))
    model = _model_of(layout, steps)
    check_cycle(cycle, model, options.max_step)
    trace = Trace(model, None if times is None else _output_times(times, cycle.duration, model))

    with Progress(machine.name, cycle.duration, progress) as bar:
        recorder = Recorder(
            machine.name, Driver(_BACKENDS[backend](State(model, cycle.duration), trace, options), bar.show)
        )
        try:
            for count in range(cycle.repeat * len(steps)):
                recorder.play(
                    steps[count % len(steps)],
                    {} if initial is None else initial,
                    count == cycle.repeat * len(steps) - 1,
                )
        except KeyboardInterrupt as interrupt:
            interrupt.run = recorder.run()  # type: ignore[attr-defined]
            raise
        except MachineError as error:
            if not recorder.has_begun:
                raise
            where = f" in phase {recorder.phase!r}" if isinstance(duration_or_cycle, Cycle | Phase) else ""
            failure = SimulationError(f"The run stopped at t = {recorder.time:.6g} s{where}. {error}")
            failure.run = recorder.run()
            raise failure from None
    run = recorder.run()
    _check_energy(run.energy, recorder)
    return run


def _check_energy(energy: Energy, recorder: Recorder) -> None:
    residual, least_heat = energy.residual, min(energy.dissipated_by_block.values(), default=0.0)
    if max(abs(residual), -least_heat) <= _LARGEST_RESIDUAL * recorder.largest_energy:
        return
    scale = max(recorder.largest_energy, recorder.driver.most_stored())
    if abs(residual) > (largest := 1e-15 + _LARGEST_RESIDUAL * scale):
        warn(
            f"The energy budget is off by {residual:.3g} J of {scale:.3g} J, so this run is "
            "less accurate than usual. Lower `rtol`; if that does not help, check the accounts of your own blocks."
        )
    elif cold := [item for item in energy.dissipated_by_block.items() if item[1] < -largest]:
        warn(
            f"{cold[0][0]!r} has dissipated {cold[0][1]:.3g} J, which no real block can. Check that "
            "its losses oppose the motion, and that inertias and torques span no more than about ten decades."
        )


def _model_of(layout: Layout, steps: Sequence[Step]) -> Model:
    formulas = (item for step in steps for item in step.settings.items() if is_state_dependent(item[1]))
    return model_for(layout, tuple(formulas))


def check_start(
    machine: Machine, cycle: Cycle | None, initial: Mapping[str, Quantity] | None, signals: Sequence[str] = ()
) -> None:
    """Raise what a run would before its first step."""
    layout = layout_of(machine)
    steps = [resolve(layout, phase) for phase in cycle.phases] if cycle else []
    model = _model_of(layout, steps)
    for name in signals:
        if name not in model.equations.signals:
            raise unknown_signal(name, list(model.equations.signals))
    state = State(model, cycle.duration if cycle else 1.0)
    driver = Driver(Integrator(state, Trace(model, None), Options(1e-9, "auto", math.inf)), lambda time: None)
    apply(state, steps[0] if steps else Step("run", 1.0, None, {}), initial or {})
    driver.settle()


def as_cycle(span: Quantity | Phase | Cycle) -> Cycle:
    if isinstance(span, Cycle):
        return span
    if isinstance(span, list | tuple):
        raise MachineError("`simulate` takes a duration or a cycle, not a list. For phases, write md.Cycle(*phases).")
    return Cycle(span if isinstance(span, Phase) else Phase("run", span))


def _output_times(times: Any, duration: float | None, model: Model) -> Floats:
    times, most = listed(times, "`times`"), _MOST_VALUES // model.program.changing
    check_count(len(times), most, "There are {} output times for this machine", "Ask for fewer.")
    values = to_si_array(times, "s", "`times`")
    if not len(values) or values[0] < 0 or (values[1:] < values[:-1]).any():
        raise MachineError("`times` must hold at least one time, start at 0 or later, and never go back.")
    if duration is not None and values[-1] > duration * (1 + 1e-12):
        raise MachineError(f"`times` go on to {values[-1]:g} s, but the run ends at {duration:g} s. Lengthen the run.")
    return values


class Recorder:
    """Plays phases, and keeps what each one did even if it fails."""

    def __init__(self, name: str, driver: Driver, has_begun: bool = False) -> None:
        self._name, self.driver, self._state = name, driver, driver.state
        self._spans: list[Span] = []
        e = driver.state.model.equations
        self._ledger = Ledger(list(e.powers), list(e.kinetic))
        self._accounts = driver.accounts() if has_begun else []
        self.phase, self.has_begun, self.largest_energy = "", has_begun, 0.0

    @property
    def time(self) -> float:
        return self._state.time

    def play(self, step: Step, initial: Mapping[str, Quantity], last: bool) -> None:
        driver, state = self.driver, self._state
        self.phase, start, logged = step.name, state.time, len(driver.log)
        apply(state, step, None if self.has_begun else initial)
        check_laws(state, step.duration or 0.0)
        driver.settle()
        if not self.has_begun:
            self._accounts, self.has_begun = driver.accounts(), True
        driver.trace.marks.append(driver.trace.count)
        finished = False
        try:
            goal = None if step.until is None else goal_of(state, step.until)
            driver.run(start + (step.duration or 0.0) if goal is None else goal.end, goal)
            finished = True
        finally:
            driver.close(final=last or not finished)
            events, marks = [(start, step.name, "phase", 0.0), *driver.log[logged:]], driver.trace.marks
            bounds = marks[-1], driver.trace.count
            self._spans.append(
                Span(step.name, start, state.time, *bounds, self._ledger, self._gains(), events, self._held())
            )

    def _gains(self) -> list[float]:
        """Since the last phase ended."""
        before, self._accounts = self._accounts, self.driver.accounts()
        self.largest_energy = max(self.largest_energy, *map(abs, before), *map(abs, self._accounts))
        return [gain if math.isfinite(gain := b - a) else 0.0 for a, b in zip(before, self._accounts, strict=True)]

    def _held(self) -> dict[str, float]:
        state, e = self._state, self._state.model.equations
        held = {}
        for j, (_, *rooms) in state.program.contact_guards.items():
            if state.modes[j] in _AT_REST and (laws := e.constraints[j].friction) is not None:
                limited = [
                    room for room, limit in zip(rooms, (laws.upper, laws.lower), strict=True) if limit is not None
                ]
                margin = max(0.0, min(state.memory.item(room.value) for room in limited))
                if (
                    e.constraints[j].role is Role.CONTACT
                    or abs(state.memory[state.program.forces[j]]) > 1e-9 * state.sizes[1]
                ):
                    held[e.owners[j]] = margin
        return held

    def run(self) -> Run:
        trace = self.driver.trace
        spans = list(self._spans)
        if trace.thinning:
            bounds = [*trace.marks, trace.count]
            spans = [span._replace(first=bounds[k], stop=bounds[k + 1]) for k, span in enumerate(spans)]
        return Run(self._name, trace, spans, _main_signals(trace.model.program), nudge=trace.times is None)


@functools.lru_cache(maxsize=16)
def _main_signals(program: Program) -> list[str]:
    """The speeds of up to four shafts, the efforts of what drives, works, grips or deflects, and the power drawn."""
    e = program.equations
    blocks = list(e.kinetic)
    by_node = {e.only_nodes[b]: b for b in reversed(blocks) if b in e.only_nodes and e.kinetic[b] != 0}
    bodies = [by_node[node] for node in range(len(e.names)) if node in by_node] or e.names
    working = [b for b in blocks if (b, "supplied") in e.powers or (b, "useful") in e.powers]
    engaging = [
        b for b, c in zip(e.owners, e.constraints, strict=True) if c.friction is not None and c.friction.engages
    ]
    elastic = [b for b in blocks if e.potential[b] != 0]
    efforts = [f"{b}.{q}" for b in (*working, *engaging, *elastic) for q in ("torque", "force")]
    groups = (
        [f"{name}.speed" for name in bodies[:3] + bodies[3:][-1:]],
        list(dict.fromkeys(efforts)),
        (f"{b}.input_power" if f"{b}.input_power" in e.signals else f"{b}.power" for b in working),
    )
    main = [name for group in groups for name in itertools.islice(filter(e.signals.__contains__, group), 4)]
    return main or list(itertools.islice(e.signals, 4))
