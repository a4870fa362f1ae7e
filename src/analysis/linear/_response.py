"""Frequency responses and state spaces, as python-control objects."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._errors import MachineError, listing, suggestion, warn
from ..._limits import MOST_FREQUENCIES, check_count
from ..._types import Complexes, Floats
from ..._units import listed, to_si_array
from ...graph._layout import Layout, find_block, find_port
from ...graph._machine import Machine, layout_of
from ..steady._about import About
from ..steady._setup import States
from . import _polynomials as polynomials
from ._channels import REACTION, Channels, channels, defined, names_in
from ._deflation import trimmed
from ._eigen import normal_modes
from ._frequencies import resolved
from ._linear import linear_system
from ._minimal import dynamic_response, minimal
from ._small_signal import caveats
from ._sources import effort_at, prescribing_input
from ._stability import LARGEST_JUDGED, is_passive, remedy_for_growth

_KINDS = ("receptance", "mobility", "accelerance", "impedance", "transmissibility")
_LARGEST_FACTORED = 100
"""In variables. The poles of a larger system would cost far more than its frequency response."""


def frf(
    machine: Machine,
    input: str | Sequence[str],
    output: str | Sequence[str],
    hz: Any = None,
    *,
    kind: str | None = None,
    about: About = None,
    states: States = None,
    modal_damping: Any = None,
    loss_factor: Any = None,
) -> Any:
    """The frequency response at the frequencies `hz`, as a `control.FrequencyResponseData`.

    An input is a block's input, a torque on any port, such as "flywheel.torque", or the motion of
    any port, such as "motor.speed", which is then prescribed. An output is any signal. With a `kind`,
    "receptance", "mobility", "accelerance", "impedance" or "transmissibility", both are ports instead.
    Without `hz`, a range around the poles is chosen, closer at peaks and notches. `.plot()` draws a Bode plot.

    `about` places the operating point: a dictionary of speeds, angles and inputs, "rest", or an
    instant of a run. `states` says of a clutch or a brake that it is "locked", "slipping" or
    "released". `modal_damping` adds a damping ratio to every elastic mode, or one to each from a
    list. `loss_factor` makes each stiffness k·(1 + i·loss_factor), or those of a dictionary by block.
    """
    from ._frequency_response import FrequencyResponse

    inputs, outputs = names_in(input, "input"), names_in(output, "output")
    count = len(inputs)
    if kind is not None:
        inputs, outputs = _signals_for(kind, layout_of(machine), inputs, outputs)
    found = channels(machine, inputs, outputs, about, states, modal_damping, loss_factor)
    with defined(found.linear):
        poles, may_grow = None, not is_passive(*found.linear.unforced, found.linear.free)
        if found.plain.size <= (LARGEST_JUDGED if may_grow else _LARGEST_FACTORED) and (hz is None or may_grow):
            poles = trimmed(found.separated).poles()

        def respond(omega: Floats) -> Complexes:
            return found.response(omega)[:, :count]

        if hz is None:
            omega, response = resolved(_modal_poles(found) if poles is None else poles, respond)
        else:
            many = np.iterable(hz) and not isinstance(hz, str)
            hz = listed(hz if many else [hz], "`hz`")
            check_count(len(hz), MOST_FREQUENCIES, "`hz` has {} frequencies", "Give fewer, or leave it out.")
            omega = 2 * math.pi * to_si_array(hz, "Hz", "`hz`")
            if not len(omega) or omega.min() < 0:
                raise MachineError("`hz` must hold at least one frequency, and none below zero.")
            response = respond(omega)
    _check_bounded(found, response, omega)
    if may_grow and poles is not None and (growth := polynomials.growth_rate(poles)):
        warn(
            f"The operating point is unstable: a motion between {listing(inputs)} and {listing(outputs)} grows at "
            f"{growth:.4g} 1/s. This is the response of the plant, but no steady vibration would be seen. "
            + remedy_for_growth(found.linear)
        )
    labels = found.labels()
    labels["inputs"] = labels["inputs"][:count]
    data = FrequencyResponse(response, omega, **labels)
    data._machine = machine.name
    data._notes = caveats(found.linear, lambda: linear_system(machine, [], [], about, states, ringing=True))
    data._inputs, data._outputs = ([(x, found.unit(x)) for x in names] for names in (inputs[:count], outputs))
    return data


def state_space(
    machine: Machine,
    inputs: str | Sequence[str],
    outputs: str | Sequence[str],
    *,
    modes: int | Sequence[int] | None = None,
    about: About = None,
    states: States = None,
    modal_damping: Any = None,
) -> Any:
    """A `control.StateSpace`, without the rigid-body angles and other states that these signals cannot see.

    `modes` lowers the order: it keeps so many of the lowest modes, or those of a list, numbered as
    in `md.modes`, and all rigid ones. The other arguments are those of `frf`.
    """
    import control

    found = channels(machine, inputs, outputs, about, states, modal_damping, modes=modes)
    with defined(found.linear):
        system = trimmed(found.separated)
        a, b, c, d = polynomials.realize(system.dense(), system.size)
        poles = system.poles()
    if d[1:].any():
        _, row, column = np.argwhere(d[1:])[0]
        block, _, quantity = found.inputs[column].rpartition(".")
        faster = {"angle": "speed", "position": "speed", "speed": "acceleration"}.get(quantity)
        advice = f"Use {block + '.' + faster!r} as the input" if faster else "Give that shaft an inertia"
        raise MachineError(
            f"{found.outputs[row]} follows the rate of {found.inputs[column]}, which a state space cannot express. "
            f"{advice}, or ask for `frf` or `transfer_function`."
        )
    _check_realization(found, poles, a, b, c, d[0])
    plant = control.ss(*minimal(a, b, c), d[0], **found.labels())
    # python-control's own two functions are lambdas, which would keep the plant from being pickled.
    plant.updfcn, plant.outfcn = functools.partial(_rates, plant), functools.partial(_outputs, plant)
    return plant


def _check_realization(found: Channels, poles: Complexes, a: Floats, b: Floats, c: Floats, d: Floats) -> None:
    omega = polynomials.around(poles, 12)
    exact = found.response(omega)
    states = dynamic_response(a, b, np.eye(len(a)), omega)
    terms = np.tensordot(np.abs(c), np.abs(states), 1) + np.abs(d[..., None])
    allowed = 1e-4 * np.abs(exact) + 1e-8 * terms.max(axis=-1, keepdims=True)
    errors = np.abs(np.tensordot(c, states, 1) + d[..., None] - exact)
    if np.any((errors > allowed) & (exact != 0)):
        raise MachineError(
            f"A state space from {listing(found.inputs)} to {listing(found.outputs)} would miss the FRF, because the "
            "machine's frequencies span too many decades. Take out its stiffest shafts, give each node an inertia, "
            "keep fewer modes with `modes=`, or use `frf`."
        )


def _rates(plant: Any, time: float, states: Floats, inputs: Floats, parameters: Any) -> Any:
    return plant.A @ np.atleast_1d(states) + plant.B @ np.atleast_1d(inputs)


def _outputs(plant: Any, time: float, states: Floats, inputs: Floats, parameters: Any) -> Any:
    return plant.C @ np.atleast_1d(states) + plant.D @ np.atleast_1d(inputs)


def _signals_for(kind: str, layout: Layout, inputs: list[str], outputs: list[str]) -> tuple[list[str], list[str]]:
    """The signals of a named response between ports. An impedance holds its output ports, as further inputs."""
    if kind not in _KINDS:
        raise MachineError(f"`kind` cannot be {kind!r}. {suggestion(kind, _KINDS)}")
    ports = {name: find_port(layout.blocks, name) for name in (*inputs, *outputs)}
    efforts = {name: effort_at(layout, name) for name in ports}
    if kind == "transmissibility":
        return [f"{name}.speed" for name in inputs], [f"{name}.speed" for name in outputs]
    if kind == "impedance":
        driven = {layout.node_of(name): name for name in inputs}
        held = [name for name in outputs if driven.setdefault(layout.node_of(name), name) == name not in inputs]
        at = [driven[layout.node_of(name)] for name in outputs]
        reactions = [efforts[name] if prescribing_input(layout, f"{name}.speed") else REACTION for name in at]
        return [f"{name}.speed" for name in (*inputs, *held)], [f"{x}.{y}" for x, y in zip(at, reactions, strict=True)]

    def force(name: str) -> str:
        own = efforts[name] in find_block(layout.blocks, name)[0]._inputs()
        return f"{ports[name] if own else name}.{efforts[name]}"

    def motion(name: str) -> str:
        position = "angle" if efforts[name] == "torque" else "position"
        return f"{name}.{(position, 'speed', 'acceleration')[_KINDS.index(kind)]}"

    return [force(name) for name in inputs], [motion(name) for name in outputs]


def _modal_poles(found: Channels) -> Complexes:
    """The lowest frequencies of a large machine."""
    return 1j * np.sqrt(np.abs(normal_modes(found.linear.relaxed(), 20).squares))


def _check_bounded(found: Channels, response: Complexes, omega: Floats) -> None:
    if not (bounded := np.isfinite(response).all(axis=(0, 1))).all():
        k = bounded.argmin()
        cause = "an undamped resonance" if omega[k] else "a rigid-body motion"
        raise MachineError(
            f"The response of {listing(found.outputs)} to {listing(found.inputs)} is unbounded at "
            f"{omega[k] / (2 * math.pi):g} Hz, {cause}. Leave that frequency out, or add damping."
        )
