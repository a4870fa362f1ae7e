"""Simulation in time. It can start from a steady state, so unlike the rest of this folder it stands above those."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..._errors import MachineError, SimulationError, suggestion
from ..._limits import check_count
from ..._types import Floats, Quantity
from ..._units import listed, positive, to_si, to_si_array
from ...display._progress import Progress
from ...graph._layout import Layout
from ...graph._machine import Machine, layout_of
from ...solver._driver import Driver
from ...solver._goal import NeverReached, is_motion
from ...solver._integrator import Integrator, Options
from ...solver._model import Model, model_for
from ...solver._scipy import SciPyIntegrator
from ...solver._snapshot import Snapshot
from ...solver._state import State
from ...solver._trace import Trace
from ..vibration._steady_start import start_of
from ._cycle import Cycle, Phase
from ._doubts import check_accuracy, contrast
from ._effort import check_cycle
from ._recorder import Recorder
from ._run import Run
from ._settings import NO_STEP, Step, apply, resolve
from ._start import Initial, Start, formulas_for, read_values, started, state_signals

_BACKENDS = {"compiled": Integrator, "scipy": SciPyIntegrator}
_METHODS = ("auto", "explicit", "stiff")
_MOST_VALUES = 500_000_000


def simulate(
    machine: Machine,
    duration_or_cycle: Quantity | Phase | Cycle,
    initial: Initial = None,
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
    them or prescribed starts at zero. It may also be "steady", for the steady state under the
    inputs at time 0, or an `OperatingPoint`, a `Run` (its end) or an `Instant` to go on from.

    `times` are the output times, by default several in each step and both sides of each event;
    they never change the solution. `method` is "explicit", "stiff" or "auto", and
    `backend="scipy"` steps the same equations with `solve_ivp`.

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
    start = start_of(machine, initial, steps[0])
    model = _model_of(layout, steps, start)
    check_cycle(cycle, model, options.max_step)
    asked = None if times is None else _output_times(times, cycle.duration, model)
    state = started(model, start, steps[0], cycle.duration)
    trace = Trace(model, None if asked is None else asked + state.time)

    with Progress(machine.name, cycle.duration, progress) as bar:
        origin = state.time
        driver = Driver(_BACKENDS[backend](state, trace, options), lambda time: bar.show(time - origin))
        if isinstance(start, Snapshot):
            driver.resume(start.ticked)
        recorder = Recorder(machine.name, driver, asked, has_begun=isinstance(start, Snapshot))
        try:
            for count in range(total := cycle.repeat * len(steps)):
                recorder.play(steps[count % len(steps)], count == total - 1)
        except KeyboardInterrupt as interrupt:
            interrupt.run = recorder.run()  # type: ignore[attr-defined]
            raise
        except MachineError as error:
            if not recorder.has_spans:
                raise
            where = f" in phase {recorder.phase!r}" if isinstance(duration_or_cycle, Cycle | Phase) else ""
            cause = str(error) if isinstance(error, NeverReached) else f"{error}{contrast(recorder)}"
            failure = SimulationError(f"The run stopped at t = {recorder.time:.6g} s{where}. {cause}")
            failure.run = recorder.run()
            raise failure from None
    run = recorder.run()
    check_accuracy(run, recorder)
    return run


def _model_of(layout: Layout, steps: Sequence[Step], start: Start) -> Model:
    formulas = formulas_for(layout, start, steps)
    model = model_for(layout, formulas)
    awaited = dict.fromkeys(step.until.port for step in steps if step.until is not None)
    observed = tuple(name for name in awaited if not is_motion(model.equations, name))
    return model_for(_observing(layout, observed), formulas) if observed else model


@functools.lru_cache(maxsize=32)
def _observing(layout: Layout, signals: tuple[str, ...]) -> Layout:
    """Always the same object, since models are cached by that."""
    return dataclasses.replace(layout, observed=signals)


def _first_state(machine: Machine, cycle: Cycle | None, initial: Initial) -> tuple[State, Step]:
    layout = layout_of(machine)
    steps = [resolve(layout, phase) for phase in cycle.phases] if cycle else [NO_STEP]
    start = start_of(machine, initial, steps[0])
    return started(_model_of(layout, steps, start), start, steps[0], cycle.duration if cycle else 1.0), steps[0]


def check_start(machine: Machine, cycle: Cycle | None, initial: Initial, signals: Sequence[str] = ()) -> None:
    """Raise what a run would before its first step."""
    state, step = _first_state(machine, cycle, initial)
    for name in signals:
        state.model.equations.signal(name)
    apply(state, step)
    Driver(Integrator(state, Trace(state.model, None), Options()), lambda time: None).settle()


def as_values(machine: Machine, cycle: Cycle, initial: Initial) -> dict[str, float]:
    """Any `initial` as angles, speeds, twists and states in SI, for an analysis that changes some of them."""
    if isinstance(initial, Mapping | None):
        return read_values(layout_of(machine), initial or {})
    state, _ = _first_state(machine, cycle, initial)
    return {name: state.memory.item(cell) for cell, name in state_signals(state.program).items()}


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
