"""Simulation in time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..._errors import MachineError, SimulationError, suggestion, warn
from ..._limits import check_count
from ..._types import Floats, Quantity
from ..._units import listed, positive, to_si, to_si_array
from ...blocks._block import is_state_dependent
from ...display._progress import Progress
from ...graph._layout import Layout
from ...graph._machine import Machine, layout_of
from ...graph._signals import unknown_signal
from ...solver._driver import Driver
from ...solver._integrator import Integrator, Options
from ...solver._model import Model, model_for
from ...solver._scipy import SciPyIntegrator
from ...solver._state import State
from ...solver._trace import Trace
from ._cycle import Cycle, Phase
from ._effort import check_cycle
from ._energy import Energy
from ._recorder import Recorder
from ._run import Run
from ._settings import Step, apply, resolve

_BACKENDS = {"compiled": Integrator, "scipy": SciPyIntegrator}
_METHODS = ("auto", "explicit", "stiff")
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
            for count in range(total := cycle.repeat * len(steps)):
                recorder.play(steps[count % len(steps)], {} if initial is None else initial, count == total - 1)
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
    state = recorder.driver.state
    rounding = 1e-15 * (1 + state.spring_forces * state.sizes[0] * state.time)
    if abs(residual) > (largest := rounding + _LARGEST_RESIDUAL * scale):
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
