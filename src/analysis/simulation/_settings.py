"""Checks a cycle against a machine, and applies its phases to a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

from ..._errors import MachineError, warn
from ..._laws import Law, Use, bind, starts_from_present
from ..._units import to_si
from ...blocks._block import is_state_dependent
from ...graph._layout import Layout, find_block, find_input, find_port, is_translating
from ...solver._goal import Goal
from ...solver._model import model_for
from ...solver._state import State
from ._cycle import Phase, _Until


class Step(NamedTuple):
    """A phase with its names checked and its values in SI. `until.port` is a signal here."""

    name: str
    duration: float | None
    until: _Until | None
    settings: dict[str, Any]


NO_STEP = Step("run", 1.0, None, {})
"""For a machine that is started without a cycle."""


def checked_settings(layout: Layout, settings: Mapping[str, Any], horizon: float | None) -> dict[str, Any]:
    """The settings under their inputs' full names, converted as those inputs declare."""
    if not isinstance(settings, Mapping):
        raise MachineError(f"Settings cannot be {settings!r}. Give a dictionary, such as {{'load.torque': 10}}.")
    wired, checked = dict(layout.wires), {}
    for name, value in settings.items():
        block, key = find_input(layout.blocks, name)
        name, declared = f"{block.name}.{key}", block._inputs()[key]
        if name in wired:
            raise MachineError(f"{name} is wired to {wired[name]!r}, so it cannot be set. Set what feeds it instead.")
        checked[name] = value = declared._convert(value, name)
        if isinstance(value, Law) and not is_state_dependent(value):
            bind(value, Use(name, declared.unit, horizon=horizon))
    return checked


def resolve(layout: Layout, phase: Phase) -> Step:
    try:
        if isinstance(phase.duration, _Until):
            return Step(
                phase.name, None, _resolve_until(layout, phase.duration), checked_settings(layout, phase.settings, None)
            )
        return Step(phase.name, phase.duration, None, checked_settings(layout, phase.settings, phase.duration))
    except MachineError as error:
        raise MachineError(f"In phase {phase.name!r}: {error}") from None


def _resolve_until(layout: Layout, until: _Until) -> _Until:
    if until.quantity:
        signal, unit = _motion_of(layout, until)
    else:
        signal, unit = until.port, model_for(layout, ()).equations.signal(until.port).unit
    resolved: Any = replace(until, port=signal).with_levels(until, lambda x: to_si(x, unit, f"The awaited {signal}"))
    if None not in (resolved.above, resolved.below) and resolved.above <= resolved.below:
        raise MachineError(
            f"{signal} is always above {resolved.above:.6g} or below {resolved.below:.6g}. With both levels the phase "
            "ends outside the band between them, so `above` must be the higher."
        )
    return cast(_Until, resolved)


def _motion_of(layout: Layout, until: _Until) -> tuple[str, str | None]:
    """The signal of a port's angle or speed, and its unit."""
    port = find_port(
        layout.blocks, until.port.removesuffix(f".{until.quantity}") if isinstance(until.port, str) else until.port
    )
    layout.node_of(port)
    linear = is_translating(layout.blocks, port)
    quantity = "position" if linear and until.quantity == "angle" else until.quantity
    unit = ("m" if linear else "rad") + ("/s" if quantity == "speed" else "")
    block, key = find_block(layout.blocks, port)
    return f"{block.name if key == block._only_port else port}.{quantity}", unit


def goal_of(state: State, until: _Until) -> Goal:
    levels: Any = until
    if not until.quantity:
        return Goal(state, until.port, until.timeout, above=levels.above, below=levels.below)
    origin = float(state.program.signal(until.port)(state.memory)[0]) if until.relative else 0.0
    return Goal(state, until.port, until.timeout, reach=origin + levels.value, must_return=until.is_rest)


def _put(state: State, step: Step, name: str, present: float = 0.0) -> None:
    state.inputs.set(state.memory, name, step.settings[name], Use(name, None, state.time, step.duration, present))


def apply_early(state: State, step: Step) -> None:
    """Set those inputs of a first phase that hold while the machine is assembled: all that need no present value."""
    for name, value in step.settings.items():
        if not starts_from_present(value):
            _put(state, step, name)
    state.load_inputs()


def apply(state: State, step: Step) -> None:
    """Set the phase's inputs."""
    present = {name: _present(state, name) for name, value in step.settings.items() if starts_from_present(value)}
    for name in step.settings:
        _put(state, step, name, present.get(name, 0.0))
    state.inputs.check_complete()
    _warn_if_switched_off(state, step)


def _present(state: State, name: str) -> float:
    """What a ramp starts from: the setting, or the signal itself where something else may have ruled it."""
    inputs = state.inputs
    indirect = inputs.declaration(name).group is not None or name in inputs.follows_formula
    if indirect and name in state.model.equations.signals:
        value = float(state.program.signal(name)(state.memory)[0])
        return abs(value) if inputs.declaration(name).minimum >= 0 else value
    return float(state.memory[inputs.cells[name]])


def _warn_if_switched_off(state: State, step: Step) -> None:
    for name, value in step.settings.items():
        switch = f"{name.rpartition('.')[0]}.{state.inputs.declaration(name).needs}"
        if value != 0 and switch not in step.settings and state.inputs.is_switched_off(name, state.time):
            warn(
                f"Phase {step.name!r} sets {name}, but {switch} is still off from before, so that has no effect. "
                f"Add {switch!r}: True to the phase."
            )
