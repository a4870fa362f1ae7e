"""A linkage as a block of a machine."""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterable, Sequence
from typing import Any, Self

import symengine as se

from .._errors import MachineError, suggestion
from .._types import Expr
from ..geometry._circuit import Circuit, Tour
from ..geometry._cramer import combination
from ..geometry._forms import Form, Frame, Vector, total
from ..geometry._skeleton import GROUND, Joint, Skeleton
from ._block import Block, Input
from ._drawing import Drawing
from ._entries import Entry
from ._linkage_entries import linkage_entries
from ._linkage_signals import joint_signals, part_signals
from ._mechanism import Contact, Load, Mechanism
from ._physics import Physics
from ._statement import Motion
from ._symbols import Symbols


class LinkageBlock(Block):
    """The snapshot that a machine takes of a `Linkage`. Its ports, parameters and inputs are those of the drawing."""

    icon = "linkage"
    outlets = ()

    def __init__(self, drawing: Drawing) -> None:
        mechanism = Mechanism(drawing := copy.copy(drawing))
        mechanism.assembly.check()
        skeleton = mechanism.skeleton
        declared = {
            f"{name}.{key}": item for name, part in drawing.parts.items() for key, item in part.numbers().items()
        }
        declared |= {key: Input(unit, 0.0) for key, (unit, _) in mechanism.inputs.items()}
        values = {key: drawing.parts[key.split(".")[0]].values[key.split(".")[1]] for key in declared}
        vars(self).update(values, name=drawing.name, _drawing=drawing, _mechanism=mechanism)
        vars(self).update(_declared=declared, _given=values, ports=tuple(skeleton.ports))
        vars(self).update(translating=tuple(name for name, body in skeleton.bodies.items() if body.guide is not None))

    def physics(self, m: Physics, s: Symbols) -> None:
        mechanism: Mechanism = self._mechanism
        skeleton = mechanism.skeleton
        motions = [s._ports[name] if name in self.ports else m.coordinate(name) for name in skeleton.bodies]
        for motion, position in zip(motions, mechanism.assembly.pose.tolist(), strict=True):
            m.start(motion, position)
        frame, value = Frame.symbolic(*zip(*motions, strict=True)), functools.partial(getattr, s)

        m.kinetic(mechanism.kinetic(frame))
        m.potential(mechanism.potential(frame))
        for _, place, force in mechanism.applied(frame, value):
            velocity = place.at(frame, 1)
            m.drive(force.x, velocity.x)
            m.drive(force.y, velocity.y)
        for spring in mechanism.springs.values():
            if spring.damping:
                m.resist(spring.damping * spring.rate(frame), spring.rate(frame))

        loads = [(load.on, load.force) for load in mechanism.loads(frame, value) if load.on]
        forces: dict[Joint, Vector] = {}
        if (multipliers := self._close_loops(m, frame)) is not None:
            forces = skeleton.joint_forces(loads, dict(zip(mechanism.assembly.independent, multipliers, strict=True)))
            forces = {joint: force for joint, force in forces.items() if joint not in mechanism.indeterminate}
        for name, contact in mechanism.contacts.items():
            _rub(m, name, contact, frame, forces)
        for name, (form, order, unit) in mechanism.measures.items():
            m.signal(name, form.real(frame, order), unit)
        joined = [load for name in self.ports for load in _joined(m, name, s._ports[name], skeleton, frame)]
        for signal in (*part_signals(mechanism, frame, joined), *joint_signals(skeleton, frame, forces, se.Max)):
            m.signal(*signal)

    def _close_loops(self, m: Physics, frame: Frame) -> list[Expr] | None:
        """State the loops, in a form with no singular pose where there is one.

        Returns the multipliers of the independent loop equations, unless their formulas are too long.
        Friction that grows with a joint's force needs the loop equations as they are.
        """
        assembly = self._mechanism.assembly
        rows = [assembly.skeleton.rows[k] for k in assembly.independent]

        def hold(expression: Expr) -> Expr:
            return -m.constraint(expression, closes_loop=True)

        if any(contact.factor for contact in self._mechanism.contacts.values()):
            return [hold(row.real(frame)) for row in rows]
        if self._circuit is not None:
            series = _series(self._circuit, phase := m.coordinate("_phase").position)
            pushes = [hold(position - value) for position, value in zip(frame.motion[0], series, strict=True)]
            return _around(self._circuit, rows, frame, pushes, [value.diff(phase) for value in series])
        multipliers, count = [hold(row.real(frame)) for row in assembly.rows], len(assembly.tied)
        pushes = [push / assembly.skeleton.scale[k] for push, k in zip(multipliers, assembly.tied, strict=False)]
        replaced = combination(_gradients(rows[:count], frame, assembly.tied), pushes)
        return None if replaced is None else replaced + multipliers[count:]

    @functools.cached_property
    def _circuit(self) -> Circuit | None:
        """The motion as series, if it leads through a pose at which the loop equations are singular."""
        assembly = self._mechanism.assembly
        if assembly.dof != 1 or len(assembly.rows) == len(assembly.tied) or not (tour := Tour(assembly)).crosses:
            return None
        return tour.circuit()

    def error(self, message: str) -> MachineError:
        return MachineError(f"Linkage {self.name!r} {message}")

    def replace(self, **changes: Any) -> Self:
        """A copy with other numbers, named as "part.argument", or with another `name`."""
        drawing = copy.copy(self._drawing)
        drawing.name = Block(changes.pop("name")).name if "name" in changes else self.name
        for key, value in changes.items():
            if key not in self._declared:
                raise self.error(f"has no argument {key!r}. {suggestion(key, self._declared)}")
            part, argument = key.split(".")
            drawing.parts[part].values[argument] = self._declared[key]._convert(value, f"{self.name}.{key}")
        for name, (_, values) in drawing.parts.items():
            drawing.check(name)
            if f"{name}.inertia" in changes:
                values.pop("uniform", None)
            if values.get("uniform"):
                values["inertia"] = values["mass"] * values["length"] ** 2 / 12
        return type(self)(drawing)

    @property
    def _kind(self) -> str:
        return "Linkage"

    def _entries(self, keys: Iterable[str] | None = None) -> list[Entry]:
        return list(linkage_entries(self._drawing, self._mechanism))

    def _key_entries(self) -> list[Entry]:
        mechanism: Mechanism = self._mechanism
        mass = sum(each.mass for each in mechanism.masses)
        lengths = [
            x._replace(name=x.name.removesuffix(".length")) for x in self._entries() if x.name.endswith(".length")
        ]
        return [Entry("bodies", len(mechanism.skeleton.bodies)), *[Entry("mass", mass, "kg")] * bool(mass), *lengths]

    def __repr__(self) -> str:
        return f"<Linkage {self.name!r} in a machine>"

    def __getstate__(self) -> dict[str, Any]:
        drawing: Drawing = self._drawing
        return drawing.__getstate__() | {"name": self.name}

    def __setstate__(self, state: dict[str, Any]) -> None:
        LinkageBlock.__init__(self, Drawing.restored(state))


def _joined(m: Physics, name: str, port: Motion, skeleton: Skeleton, frame: Frame) -> list[Load]:
    """The inertia forces of other blocks on a port. One that slides on a moving link has no place in the plane."""
    body = skeleton.bodies[name]
    if body.guide not in (None, GROUND):
        return []
    force, (along, across) = m.joined(port)
    axis = skeleton.carried(name, 1)
    if body.guide == GROUND:
        return [Load(name, skeleton.places[name], axis.at(frame) * force)]
    pivot = next(point for point in body.points if point in skeleton.fixed)
    whirl = axis.at(frame, 2) * -along + axis.at(frame, 2).left * -across
    return [Load(None, skeleton.angle(name), Vector(force)), Load(pivot, skeleton.places[pivot], whirl)]


def _rub(m: Physics, name: str, contact: Contact, frame: Frame, forces: dict[Joint, Vector]) -> None:
    slip = se.sympify(contact.slip.real(frame, 1))
    effort = contact.viscous * slip
    m.resist(effort, slip)
    if (contact.constant or contact.factor) and slip != 0:
        dry = se.sympify(contact.dry(frame, forces.get(contact.joint, Vector())))
        effort += m.friction(slip, lambda direction, speed: dry, name=name)
    m.signal(contact.signal(name), effort, "N" if contact.normal else "N·m")


def _series(circuit: Circuit, phase: Expr) -> list[Expr]:
    waves = [(se.cos(n * phase), se.sin(n * phase)) for n in range(circuit.harmonics.shape[1])]
    return [
        se.Add(
            total([(winding, phase)]),
            *(total([(c.real, cos), (-c.imag, sin)]) for c, (cos, sin) in zip(harmonics, waves, strict=True)),
        )
        for winding, harmonics in zip(circuit.winding.tolist(), circuit.harmonics.tolist(), strict=True)
    ]


def _gradients(rows: Sequence[Form], frame: Frame, columns: Sequence[int]) -> list[list[Expr]]:
    return [[slopes.get(k, Vector()).x for k in columns] for slopes in (row.slopes(frame) for row in rows)]


def _around(
    circuit: Circuit, rows: Sequence[Form], frame: Frame, pushes: Sequence[Expr], rates: Sequence[Expr]
) -> list[Expr] | None:
    """The rows' multipliers that give these pushes: from the balance of all coordinates but one that is moving."""
    multipliers: list[Expr] = []
    for spare, least in reversed(circuit.movers):
        columns = [k for k in range(len(pushes)) if k != spare]
        if (found := combination(_gradients(rows, frame, columns), [pushes[k] for k in columns])) is None:
            return None
        pairs = zip(found, multipliers, strict=False)
        multipliers = [se.Piecewise((new, rates[spare] ** 2 > least**2), (old, True)) for new, old in pairs] or found
    return multipliers
