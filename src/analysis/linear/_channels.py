"""The system between chosen inputs and outputs, with its added damping, and the labels that it is exported under."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._errors import MachineError, listing
from ..._types import Complexes, Floats
from ...graph._layout import find_port
from ...graph._machine import Machine, layout_of
from ...solver._model import model_for
from ..steady._about import About
from ..steady._ports import translates
from ..steady._setup import States
from ..steady._sparse import Sparse, matrix_of, padded, picking
from ._damping import loss_factors, modal_ratios, modal_term
from ._deflation import System
from ._eigen import normal_modes
from ._harmonic import response_of
from ._linear import linear_system
from ._null_spaces import null_space
from ._polynomials import Singular
from ._rigid import UNSEPARATED, Separation
from ._sources import ORDERS, effort_at, is_plain_motion
from ._system import Linear
from ._truncation import chosen_modes, truncated

REACTION = "reaction"
"""As an output, "port.reaction" is the torque or force that a motion given to that port as an input takes."""


@dataclass(frozen=True)
class Channels:
    """Two forms of one system. The `plain` one is banded, and accurate where little motion gets through.

    The `separated` one has exact rigid-body motions, and is accurate where those dwarf the deflections.
    """

    machine: Machine
    inputs: list[str]
    outputs: list[str]
    linear: Linear
    plain: System
    separate: Callable[[], System]

    @functools.cached_property
    def separated(self) -> System:
        return self.separate()

    def response(self, omega: Floats) -> Complexes:
        """Indexed [output, input, frequency]. It is NaN within rounding of a pole."""
        return response_of(self.plain, lambda: self.separated, omega)

    def labels(self) -> dict[str, Any]:
        """python-control refuses dots in names and accepts duplicates, so names that would clash get a number."""
        labels: dict[str, Any] = {"name": self.machine.name.replace(".", "_")}
        taken: dict[str, str] = {}
        for kind, names in (("inputs", self.inputs), ("outputs", self.outputs)):
            labels[kind] = []
            for name in names:
                label = plain = name.replace(".", "_")
                for number in range(2, len(self.inputs) + len(self.outputs) + 2):
                    if taken.setdefault(label, name) == name and label not in labels[kind]:
                        break
                    label = f"{plain}_{number}"
                labels[kind].append(label)
        return labels

    def unit(self, name: str) -> str | None:
        """Of an input or an output, where it is known."""
        layout = self.linear.anatomy.layout
        port, _, quantity = name.rpartition(".")
        if (signal := self.linear.anatomy.signal(name)) is not None:
            return signal.unit
        return {"torque": "N·m", "force": "N"}[effort_at(layout, port)] if quantity == REACTION else None


def names_in(names: str | Sequence[str], what: str) -> list[str]:
    listed = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    if not listed or not all(isinstance(name, str) for name in listed):
        raise MachineError(f"The {what} cannot be {names!r}. Give a name, or a list of names.")
    return listed


def channels(
    machine: Machine,
    inputs: str | Sequence[str],
    outputs: str | Sequence[str],
    about: About,
    states: States,
    modal_damping: Any = None,
    loss_factor: Any = None,
    modes: Any = None,
) -> Channels:
    """An input that is the motion of a plain port becomes a force there, which is then solved for."""
    layout, inputs, outputs = layout_of(machine), names_in(inputs, "input"), names_in(outputs, "output")
    imposed = {k: name.rpartition(".")[0] for k, name in enumerate(inputs) if is_plain_motion(layout, name)}
    ports = {k: find_port(layout.blocks, port) for k, port in imposed.items()}
    forces = [f"{ports[k]}.{effort_at(layout, ports[k])}" if k in ports else name for k, name in enumerate(inputs)]
    reactions = {f"{port}.{REACTION}": k for k, port in imposed.items()}
    observed = [name for name in outputs if name not in reactions]
    positions = [f"{port}.{'position' if translates(layout, port) else 'angle'}" for port in ports.values()]
    linear = linear_system(machine, forces, [*positions, *observed], about, states)
    for name in (inputs[k] for k in imposed):
        if linear.anatomy.signal(name) is None:
            model_for(layout).equations.signal(name)  # Refuses it, with the names that are near.

    if imposed:
        _check_freedom(linear, {inputs[k]: layout.node_of(port) for k, port in ports.items()}, len(imposed))

    orders = {k: ORDERS[inputs[k].rpartition(".")[2]] for k in imposed}
    plain, separate = _forms(linear, modal_damping, loss_factor, modes)

    def finished(form: System) -> System:
        return _imposing(form, orders, [reactions.get(name) for name in outputs]) if imposed else form

    return Channels(machine, inputs, outputs, linear, finished(plain), lambda: finished(separate()))


def _forms(linear: Linear, modal_damping: Any, loss_factor: Any, modes: Any) -> tuple[System, Callable[[], System]]:
    """The plain and the separated form. Where only some modes are kept, one form is both."""
    found, kept = (None, []) if modes is None else chosen_modes(linear, modes)
    hysteresis = sparse.csr_array(linear.system[0].shape)
    if loss_factor is not None:
        hysteresis = linear.through_springs(loss_factors(linear, loss_factor))
    if modal_damping is not None:
        modal = linear if found else linear.relaxed()
        every = found or normal_modes(modal)
        ratios = modal_ratios(modal_damping, every)
        if found is not None:
            every, ratios = every.select(kept), ratios[kept]

    def form(separation: Separation) -> System:
        terms = [separation.applied(term) for term in linear.system]
        if modal_damping is not None:
            terms[1] = terms[1] + modal_term(modal, every, ratios, separation)
        return System(terms, linear.size, separation.applied(hysteresis))

    if found is None:
        return form(UNSEPARATED), lambda: form(linear.separation)
    with defined(linear):
        only = truncated(linear, form(UNSEPARATED), found.select(kept))
    return only, lambda: only


def _check_freedom(linear: Linear, nodes: dict[str, int], count: int) -> None:
    if len(nodes) < count or null_space(linear.placement[list(nodes.values())].T)[0]:
        raise MachineError(
            f"The motion {listing(nodes)} cannot be an input: it is held, or set by another input or by a block that "
            "prescribes it. Use that block's own input, such as 'motor.speed', or choose a port that is free."
        )


def _imposing(system: System, orders: dict[int, int], reactions: Sequence[int | None]) -> System:
    """The inputs in `orders` turn from forces into that derivative of the positions, which are the first outputs.

    `reactions` has, for each final output, the input whose force it is, or None for the next other output.
    """
    size, (height, width), count = system.size, system.terms[0].shape, len(orders)
    inputs, place = width - size, {k: size + j for j, k in enumerate(orders)}
    columns = picking([*range(size), *(place.get(k, size + count + k) for k in range(inputs))], width + count)
    others = iter(range(size + count, height))
    picked = [{next(others): 1.0} if k is None else {} for k in reactions]
    forces = [{} if k is None else {place[k]: 1.0} for k in reactions]
    targets = [{size + count + k: -1.0} for k in orders]

    powers = np.array([0] * size + list(orders.values()) + [0] * len(reactions))
    rows = sparse.vstack([sparse.eye_array(size + count, height), matrix_of(picked, height)], format="csr")
    moved = [rows @ term @ columns for term in system.terms]
    terms: list[Sparse] = [
        sum(sparse.diags_array(1.0 * (powers == shift)) @ moved[power - shift] for shift in range(min(power, 2) + 1))
        for power in range(len(moved))
    ]
    terms[0] += padded(matrix_of([*[{}] * size, *targets, *forces], width + count), moved[0].shape)
    return System([sparse.csr_array(term) for term in terms], size + count, rows @ system.hysteresis @ columns)


@contextlib.contextmanager
def defined(linear: Linear) -> Iterator[None]:
    """Turns a system that is singular at every frequency into an error that names its cause."""
    try:
        yield
    except Singular:
        loose = null_space(sparse.vstack(linear.matrices, format="csr"))[0]
        names = [linear.anatomy.names[linear.coordinates[k]] for k in loose] or linear.anatomy.names
        raise MachineError(
            f"Some motion of {listing(names)} has no inertia, spring or damper, so the response is not defined. "
            "Give it an inertia."
        ) from None
    except np.linalg.LinAlgError:
        raise MachineError(
            f"The order of the response of {listing(linear.anatomy.names)} is lost to rounding. Give each node an "
            "inertia, or use `frf` with `hz=`."
        ) from None
