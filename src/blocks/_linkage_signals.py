"""The signals of a linkage, which are the same in `kinematics` and in a run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..geometry._forms import Frame, Vector
from ..geometry._skeleton import GROUND, Joint, Skeleton
from ._mechanism import Load, Mechanism

Signals = Iterator[tuple[str, Any, str]]
"""Each with its name, its value and its unit."""


def _components(name: str, force: Vector) -> Signals:
    yield from ((f"{name}.fx", force.x, "N"), (f"{name}.fy", force.y, "N"), (f"{name}.force", force.length, "N"))


def part_signals(mechanism: Mechanism, frame: Frame, joined: Iterable[Load] = ()) -> Signals:
    """Those of the springs and the masses. `joined` are the inertia forces of other blocks on its ports."""
    for name, spring in mechanism.springs.items():
        extent, effort = (("length", "m"), ("force", "N")) if spring.ends else (("angle", "rad"), ("torque", "N·m"))
        yield f"{name}.{extent[0]}", spring.extent(frame), extent[1]
        yield f"{name}.{effort[0]}", spring.tension(frame), effort[1]
    loads = [*mechanism.inertial(frame), *joined]
    yield from _components("shaking", sum((load.force for load in loads if load.on), Vector()))
    moments = (load.place.at(frame).cross(load.force) if load.on else load.force.x for load in loads)
    yield "shaking.moment", sum(moments), "N·m"
    yield "kinetic_energy", mechanism.kinetic(frame), "J"
    yield "potential_energy", mechanism.potential(frame), "J"


def joint_signals(skeleton: Skeleton, frame: Frame, forces: Mapping[Joint, Vector], largest: Any) -> Signals:
    """Those that follow from the given joint forces. `largest` picks the largest of two values."""
    for point in skeleton.points:
        joints = [Joint(body, point) for body in skeleton.holders(point)]
        if len(joints) > 1:
            for joint in filter(forces.__contains__, joints):
                yield from _components(f"{joint.inner}.{point}", forces[joint])
            if all(joint in forces for joint in joints):
                size = forces[joints[0]].length
                for joint in joints[1:]:
                    size = largest(size, forces[joint].length)
                yield f"{point}.force", size, "N"
    for name, body in skeleton.bodies.items():
        if body.guide is not None:
            if (force := forces.get(Joint(body.guide or GROUND, name))) is not None:
                yield f"{name}.normal_force", force.dot(skeleton.carried(name, -1j).at(frame)), "N"
        elif len(ends := skeleton.pins(name) if len(body.points) > 2 else list(body.points)) == 2:
            first, second = (forces.get(Joint(name, end)) for end in ends)
            if first is not None and second is not None and (span := body.points[ends[1]] - body.points[ends[0]]):
                along = skeleton.carried(name, span / abs(span) / 2).at(frame)
                yield f"{name}.tension", (second - first).dot(along), "N"
