"""An assembled linkage with its masses and loads, which it gives in numbers or in symbols."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from .._errors import listing
from ..geometry._assembly import Assembly
from ..geometry._forms import Form, Frame, Vector, root
from ..geometry._paths import Path
from ..geometry._skeleton import GROUND, Joint, Skeleton
from ._drawing import BODIES, Drawing, Shapes

_TINY = 1e-60
"""Under a root, so that the size of a force has a slope at zero."""
_PER_SECOND = ("", "/s", "/s²")


class Measure(NamedTuple):
    """The real part of a form, or its first or second time derivative."""

    form: Form
    order: int
    unit: str


class Load(NamedTuple):
    """A `force` at a `place` of the body or point `on`. With no `on`, its x is a couple on an angle."""

    on: str | None
    place: Form
    force: Vector


class Mass(NamedTuple):
    on: str
    place: Form
    mass: float
    angle: Form
    inertia: float


class Spring(NamedTuple):
    """Between two `ends`, where `span` is the vector from the second to the first. With none, `span` is an angle."""

    ends: tuple[str, ...]
    span: Form
    stiffness: float
    damping: float
    free: float

    def extent(self, frame: Frame) -> Any:
        return self.span.at(frame).length if self.ends else self.span.real(frame)

    def rate(self, frame: Frame) -> Any:
        if not self.ends:
            return self.span.real(frame, 1)
        return self.span.at(frame).dot(self.span.at(frame, 1)) / self.extent(frame)

    def energy(self, frame: Frame) -> Any:
        return self.stiffness / 2 * (self.extent(frame) - self.free) ** 2 if self.stiffness else 0

    def tension(self, frame: Frame) -> Any:
        elastic = self.stiffness * (self.extent(frame) - self.free)
        return elastic + self.damping * self.rate(frame) if self.damping else elastic

    def pull(self, frame: Frame) -> Vector:
        """The force on its second end."""
        span = self.span.at(frame)
        return span * (self.tension(frame) / span.length if self.free or self.damping else self.stiffness)


class Contact(NamedTuple):
    """Friction against the rate of `slip`: constant + factor · load, and a viscous part.

    The load is the size of the force in the `joint`, or of its part along a guide's `normal`.
    """

    slip: Form
    joint: Joint
    normal: Form | None
    constant: float
    factor: float
    viscous: float

    def signal(self, name: str) -> str:
        return f"{name}.torque" if self.normal is None else f"{name}.force"

    def pressing(self, frame: Frame, force: Vector) -> Vector:
        return force if self.normal is None else Vector(force.dot(self.normal.at(frame)))

    def dry(self, frame: Frame, force: Vector) -> Any:
        pressing = self.pressing(frame, force)
        return self.constant + self.factor * root(pressing.dot(pressing) + _TINY) if self.factor else self.constant


class Mechanism:
    """`inputs` has the unit and the value of each component of an applied force or torque."""

    def __init__(self, drawing: Drawing) -> None:
        shapes = Shapes(drawing)
        self.name, self.error, self.gravity = drawing.name, drawing.error, drawing.gravity
        self.skeleton = skeleton = Skeleton(drawing.name, shapes.fixed, shapes.bodies)
        self.assembly = Assembly(skeleton)
        self.paths: dict[str, Path] = {}
        """By drive, as they are asked for."""
        self.masses: list[Mass] = []
        self.springs: dict[str, Spring] = {}
        self.contacts: dict[str, Contact] = {}
        self.inputs: dict[str, tuple[str, Any]] = {}
        self._applied = {name: drawing.parts[name] for name in drawing.names("force", "torque")}
        for name, (kind, values) in drawing.parts.items():
            if kind in (*BODIES, "mass") and (values["mass"] or values["inertia"]):
                on, body = (values["at"], values["on"] or GROUND) if kind == "mass" else (name, name)
                place = skeleton.places[on] if kind == "mass" else skeleton.place(name, shapes.center(name))
                self.masses.append(Mass(on, place, values["mass"], skeleton.angle(body), values["inertia"]))
            elif kind in ("spring", "torsion_spring"):
                self.springs[name] = self._spring(name, values)
            elif kind in ("pin_friction", "guide_friction"):
                self.contacts[name] = self._contact(name, values)
            elif kind in ("force", "torque"):
                unit, keys = ("N", ("fx", "fy")) if kind == "force" else ("N m", ("torque",))
                self.inputs |= {f"{name}.{key}": (unit, values[key]) for key in keys}

    @functools.cached_property
    def indeterminate(self) -> set[Joint]:
        return self.assembly.indeterminate()

    @functools.cached_property
    def measures(self) -> dict[str, Measure]:
        """The signals of the motion of every body and point."""
        skeleton, found = self.skeleton, {}
        for name, body in skeleton.bodies.items():
            first, unit = ("angle", "rad") if body.guide is None else ("position", "m")
            for order, quantity in enumerate((first, "speed", "acceleration")):
                found[f"{name}.{quantity}"] = Measure(skeleton.coordinate(name), order, unit + _PER_SECOND[order])
        for point in skeleton.points:
            axes = {"x": skeleton.places[point], "y": skeleton.places[point] * -1j}
            for order, prefix in enumerate(("", "v", "a")):
                found |= {
                    f"{point}.{prefix}{k}": Measure(form, order, "m" + _PER_SECOND[order]) for k, form in axes.items()
                }
        return found

    def _spring(self, name: str, values: Mapping[str, Any]) -> Spring:
        skeleton, frame, ends = self.skeleton, Frame.still(self.assembly.pose), tuple(values.get("points", ()))
        stiffness, damping = values["stiffness"], values["damping"]
        if ends:
            span = skeleton.places[ends[0]] - skeleton.places[ends[1]]
            drawn = float(span.at(frame).length)
            free = drawn if values["free_length"] is None else values["free_length"]
            if drawn < 1e-9 * skeleton.size and (free > drawn or damping):
                raise self.error(f"has both ends of {name!r} in one place, so it has no direction. Draw them apart.")
            return Spring(ends, span, stiffness, damping, free)
        span = skeleton.angle(values["links"][0]) - skeleton.angle(values["links"][1])
        free = float(span.real(frame))
        if values["free_angle"] is not None:
            span += Form.constant(-2 * math.pi * round((free - values["free_angle"]) / (2 * math.pi)))
            free = values["free_angle"]
        elif values["preload"] and stiffness:
            free -= values["preload"] / stiffness
        return Spring((), span, stiffness, damping, free)

    def _contact(self, name: str, values: Mapping[str, Any]) -> Contact:
        skeleton, at, viscous = self.skeleton, values["at"], values["viscous"]
        if at in skeleton.bodies:
            joint, normal = Joint(skeleton.bodies[at].guide or GROUND, at), skeleton.carried(at, 1j)
            contact = Contact(skeleton.coordinate(at), joint, normal, values["force"], values["coefficient"], viscous)
        else:
            holders = skeleton.holders(at)
            pair = sorted(values["links"] or holders, key=GROUND.__eq__)
            if len(pair) != 2 or not set(pair) <= set(holders):
                raise self.error(
                    f"has {listing(holders)} at {at!r}, where the friction {name!r} needs two bodies. "
                    + ("Choose two of them with `links=`." if len(holders) > 1 else "Put it at a pin.")
                )
            slip, factor = skeleton.angle(pair[0]) - skeleton.angle(pair[1]), values["coefficient"] * values["radius"]
            contact = Contact(slip, Joint(pair[0], at), None, values["torque"], factor, viscous)
        if contact.factor and contact.joint in self.indeterminate:
            raise self.error(
                f"has redundant joints, so the force at {at!r} is indeterminate and the friction {name!r} cannot "
                "follow from a coefficient. Give it a fixed torque or force, or leave out the redundant link."
            )
        return contact

    def kinetic(self, frame: Frame) -> Any:
        energy: Any = 0
        for body in self.masses:
            velocity = body.place.at(frame, 1) if body.mass else Vector()
            energy += body.mass / 2 * (velocity.x**2 + velocity.y**2) if body.mass else 0
            energy += body.inertia / 2 * body.angle.real(frame, 1) ** 2 if body.inertia else 0
        return energy

    def potential(self, frame: Frame) -> Any:
        height = sum((body.place * (-body.mass * self.gravity.conjugate()) for body in self.masses), Form())
        return height.real(frame) + sum(spring.energy(frame) for spring in self.springs.values())

    def inertial(self, frame: Frame) -> Iterator[Load]:
        """D'Alembert's forces."""
        for body in self.masses:
            if body.mass:
                yield Load(body.on, body.place, body.place.at(frame, 2) * -body.mass)
            if body.inertia:
                yield Load(None, body.angle, Vector(-body.inertia * body.angle.real(frame, 2)))

    def applied(self, frame: Frame, value: Callable[[str], Any]) -> Iterator[Load]:
        """The user's forces and torques, given the `value` of each of the `inputs`."""
        skeleton = self.skeleton
        for name, (kind, values) in self._applied.items():
            if kind == "torque":
                angle = skeleton.angle(values["on"]) - skeleton.angle(values["against"])
                yield Load(None, angle, Vector(value(f"{name}.torque")))
            else:
                axis = skeleton.carried(values["axes"], 1).at(frame)
                force = axis * value(f"{name}.fx") + axis.left * value(f"{name}.fy")
                yield Load(values["at"], skeleton.places[values["at"]], force)

    def loads(self, frame: Frame, value: Callable[[str], Any]) -> list[Load]:
        """All that acts on the linkage but its drives and its dry friction."""
        loads = [*self.inertial(frame), *self.applied(frame, value)]
        if self.gravity:
            down = Vector(self.gravity.real, self.gravity.imag)
            loads += [Load(body.on, body.place, down * body.mass) for body in self.masses]
        for spring in self.springs.values():
            if spring.ends:
                pulls = zip(spring.ends, (spring.pull(frame) * -1, spring.pull(frame)), strict=True)
                loads += [Load(end, self.skeleton.places[end], pull) for end, pull in pulls]
            else:
                loads.append(Load(None, spring.span, Vector(-spring.tension(frame))))
        viscous = (contact for contact in self.contacts.values() if contact.viscous)
        return loads + [Load(None, c.slip, Vector(-c.viscous * c.slip.real(frame, 1))) for c in viscous]
