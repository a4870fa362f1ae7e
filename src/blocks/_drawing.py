"""A linkage as its user described it: named points and parts, checked as they come, in SI."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import MachineError, listing, suggestion
from .._stored import FORMAT_VERSION, check_format
from .._units import to_si, to_si_array
from ..geometry._skeleton import GROUND, Body
from ._block import Parameter

_RESERVED = (GROUND, "shaking")
BODIES = ("link", "slider")
_AT_LEAST_ZERO = {"mass": "kg", "inertia": "kg m^2", "coefficient": "", "radius": "m"}
_OF_KIND = {
    "link": {"length": Parameter("m", None, above=0)},
    "spring": {
        "stiffness": Parameter("N/m", minimum=0),
        "damping": Parameter("N s/m", minimum=0),
        "free_length": Parameter("m", None, minimum=0),
    },
    "torsion_spring": {
        "stiffness": Parameter("N m/rad", minimum=0),
        "damping": Parameter("N m s/rad", minimum=0),
        "free_angle": Parameter("rad", None),
        "preload": Parameter("N m", None),
    },
    "pin_friction": {"torque": Parameter("N m", minimum=0), "viscous": Parameter("N m s/rad", minimum=0)},
    "guide_friction": {"force": Parameter("N", minimum=0), "viscous": Parameter("N s/m", minimum=0)},
}


class Part(NamedTuple):
    kind: str
    values: dict[str, Any]

    def numbers(self) -> dict[str, Parameter]:
        """The declarations of those values that are single numbers."""
        declared = {key: Parameter(unit, minimum=0) for key, unit in _AT_LEAST_ZERO.items()}
        return {key: item for key, item in (declared | _OF_KIND.get(self.kind, {})).items() if key in self.values}


class Drawing:
    """Places are complex numbers. A `copy.copy` is independent of its original."""

    def __init__(self, name: str, points: Mapping[str, Any], ground: Sequence[str], gravity: Any) -> None:
        if not isinstance(name, str) or not name.strip() or "." in name or name == GROUND:
            raise MachineError(f"A Linkage cannot be called {name!r}. Give a name without dots, other than 'ground'.")
        self.name, self.points, self.parts = name, dict[str, complex](), dict[str, Part]()
        if not isinstance(points, Mapping) or not points:
            raise self.error(f"cannot have points={points!r}. Give a dictionary, such as {{'O': (0, 0), 'A': (1, 0)}}.")
        for point, place in points.items():
            self._check_new(point)
            self.points[point] = self.pair(place, "m", point)
        self.ground = self.known_points([ground] if isinstance(ground, str) else ground, "`ground`") if ground else []
        self.gravity = self.pair(gravity, "m/s^2", "gravity")

    def __getstate__(self) -> dict[str, Any]:
        parts = {name: tuple(part) for name, part in self.parts.items()}
        return {**vars(self), "version": FORMAT_VERSION, "parts": parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["version"])
        self.name, self.ground, self.gravity = state["name"], list(state["ground"]), state["gravity"]
        self.points = dict(state["points"])
        self.parts = {name: Part(kind, dict(values)) for name, (kind, values) in state["parts"].items()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Drawing:
        drawing = cls.__new__(cls)
        drawing.__setstate__(state)
        return drawing

    def error(self, message: str) -> MachineError:
        return MachineError(f"Linkage {self.name!r} {message}")

    def pair(self, value: Any, unit: str, what: str) -> complex:
        numbers = to_si_array(value, unit, f"{self.name}.{what}")
        if len(numbers) != 2:
            raise MachineError(f"{self.name}.{what} cannot be {value!r}: give two values, x and y.")
        return complex(*numbers)

    def names(self, *kinds: str) -> list[str]:
        return [name for name, part in self.parts.items() if part.kind in kinds]

    def known(self, name: Any, valid: Iterable[str], kind: str, user: str) -> str:
        if not isinstance(name, str) or name not in (valid := list(valid)):
            raise self.error(f"has no {kind} {name!r}, which {user} asks for. {suggestion(name, valid)}")
        return name

    def known_body(self, name: Any, user: str) -> str:
        return self.known(name, [*self.names(*BODIES), GROUND], "link or slider", user)

    def known_points(self, names: Any, user: str, count: int | None = None) -> list[str]:
        if isinstance(names, str) or not np.iterable(names):
            raise self.error(f"cannot use {names!r} for {user}. Give a list of the names of points.")
        found = [self.known(name, [*self.points, *self.names("point")], "point", user) for name in names]
        if len(set(found)) < len(found) or not found or count not in (None, len(found)):
            raise self.error(f"got {found!r} for {user}. Give {count or 'one or more'} different points.")
        return found

    def points_of(self, body: str) -> list[str]:
        marked = [name for name in self.names("point") if self.parts[name].values["on"] == body]
        return [*(self.ground if body == GROUND else self.parts[body].values["points"]), *marked]

    def _check_new(self, name: Any) -> None:
        if not isinstance(name, str) or not name.strip() or "." in name or name in _RESERVED:
            raise self.error(f"cannot use the name {name!r}. Give text without dots, other than {listing(_RESERVED)}.")
        if name in self.points or name in self.parts:
            raise self.error(f"already has a point or a part called {name!r}. Give each its own name.")

    def add(self, kind: str, name: str, **values: Any) -> None:
        self._check_new(name)
        self.parts[name] = part = Part(kind, values)
        for key, declared in part.numbers().items():
            values[key] = declared._convert(values[key], f"{self.name}.{name}.{key}")
        self.check(name)

    def check(self, name: str) -> None:
        """Refuse a number of a part that would have no effect."""
        kind, values = self.parts[name]
        if kind == "link" and values["length"] is not None and len(values["points"]) < 2:
            raise self.error(f"has one point on {name!r}, so it has no length. Add a second point.")
        if kind == "mass" and values["inertia"] and values["on"] is None:
            raise self.error(f"has an inertia for {name!r}, but no body for it to turn with. Name one with `on=`.")
        if values.get("preload") is not None and (values["free_angle"] is not None or not values["stiffness"]):
            raise self.error(f"has a preload on {name!r}. Give that spring a stiffness, and no `free_angle`.")
        if kind == "pin_friction" and values["coefficient"] and not values["radius"]:
            raise self.error(f"has a `coefficient` for {name!r}, which is at a pin. Give the pin's `radius` too.")

    def center(self, value: Any, body: str, points: Sequence[str]) -> str | complex | None:
        if isinstance(value, str):
            return self.known(value, points, "point on that body called", f"the center of {body!r}")
        return None if value is None else self.pair(value, "m", f"{body}.center")

    def direction(self, value: Any, what: str) -> complex:
        """A unit vector, from an angle or from two components."""
        if isinstance(value, str) or not np.iterable(value):
            angle = to_si(value, "rad", f"{self.name}.{what}")
            if abs(angle) > 2 * math.pi and not isinstance(value, str):
                raise self.error(f"cannot have {what}={value!r} rad. For degrees, write '{angle:g} deg'.")
            return complex(math.cos(angle), math.sin(angle))
        if not (vector := self.pair(value, "", what)):
            raise self.error(f"cannot have {what}={value!r}, which points nowhere. Give a direction, such as (1, 0).")
        return vector / abs(vector)


class Shapes:
    """The exact shape of each body, in its own axes."""

    def __init__(self, drawing: Drawing) -> None:
        self._drawing, self._drawn = drawing, dict(drawing.points)
        self._axes: dict[str, tuple[complex, complex]] = {GROUND: (0, 1)}
        self._local = {GROUND: {point: drawing.points[point] for point in drawing.ground}}
        self.bodies: list[Body] = []
        for name, (kind, values) in drawing.parts.items():
            if kind == "point":
                origin, turn = self._axes[values["on"]]
                self._drawn[name], self._local[values["on"]][name] = origin + turn * values["local"], values["local"]
            elif kind in BODIES:
                self.bodies.append(self._link(name, values) if kind == "link" else self._slider(name, values))
        self.fixed = self._local[GROUND]
        if not self.bodies:
            raise drawing.error("has no links. Add some with `link` or `slider`.")
        if unused := [point for point in self._drawn if not any(point in own for own in self._local.values())]:
            raise drawing.error(f"has {listing(unused)} on no body. List each point in a link, a slider or `ground`.")

    def center(self, body: str) -> complex:
        values, local = self._drawing.parts[body].values, self._local[body]
        if values["center"] is None:
            return complex(np.mean([local[point] for point in values["points"]]))
        return self._located(body, values["center"])

    def _located(self, body: str, place: str | complex) -> complex:
        """One of a body's points, or a place in the drawing, in the axes of that body."""
        origin, turn = self._axes[body]
        return self._local[body][place] if isinstance(place, str) else (place - origin) / turn

    def _lay_out(self, name: str, points: Sequence[str], turn: complex) -> dict[str, complex]:
        self._axes[name] = self._drawn[points[0]], turn
        self._local[name] = {point: self._located(name, self._drawn[point]) for point in points}
        return self._local[name]

    def _link(self, name: str, values: Mapping[str, Any]) -> Body:
        points = values["points"]
        span = self._drawn[points[1]] - self._drawn[points[0]] if len(points) > 1 else 1
        if not span:
            raise self._drawing.error(
                f"has {listing(points[:2])} in one place, so {name!r} has no direction. Part them."
            )
        local = self._lay_out(name, points, span / abs(span))
        if len(points) > 1:
            local[points[1]] = values["length"] or abs(span)
        local.update(values["local"])
        self._fit(name, local, values["lengths"], [point for point in points[2:] if point not in values["local"]])
        return Body(name, local, math.atan2(span.imag + 0.0, span.real))

    def _fit(self, name: str, local: dict[str, complex], lengths: Mapping[Any, float], free: Sequence[str]) -> None:
        """Move the `free` points as little as it takes to meet the lengths."""
        for _ in range(100):
            spans = [local[first] - local[second] for first, second in lengths]
            errors = np.abs(spans) - list(lengths.values())
            if np.all(np.abs(errors) <= 1e-15 * max(map(abs, local.values())) * 4):
                return
            sides = np.array([[(point == a) - (point == b) for point in free] for a, b in lengths])
            slopes = sides * np.exp(1j * np.angle(spans))[:, None]
            step = np.linalg.lstsq(np.hstack([slopes.real, slopes.imag]), errors)[0].reshape(2, -1)
            for point, x, y in zip(free, *step, strict=True):
                local[point] -= complex(x, y)
        if np.any(np.abs(errors) > 1e-12 * max(lengths.values())):
            raise self._drawing.error(
                f"cannot give {name!r} the lengths {dict(lengths)}: no shape near its drawing has them. Correct one."
            )

    def _slider(self, name: str, values: Mapping[str, Any]) -> Body:
        guide, along, first = values["on"], values["along"], self._drawn[values["points"][0]]
        turn = self._axes[guide][1]
        if isinstance(along, list):
            origin, end = (self._local[guide][point] for point in along)
            if origin == end:
                raise self._drawing.error(
                    f"has {listing(along)} in one place, so they cannot guide {name!r}. Part them."
                )
            direction = (end - origin) / abs(end - origin)
        else:
            direction = along / turn
            through = self._located(guide, first if values["through"] is None else values["through"])
            origin = 1j * direction * (through / direction).imag
        local = self._lay_out(name, values["points"], turn * direction)
        return Body(name, local, ((self._located(guide, first) - origin) / direction).real, guide, origin, direction)
