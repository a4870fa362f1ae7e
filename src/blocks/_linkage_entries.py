"""The parts of a linkage, as entries of its block's table."""

from __future__ import annotations

import cmath
from collections.abc import Iterator, Mapping
from typing import Any

from ..geometry._skeleton import GROUND
from ._drawing import Drawing
from ._entries import Entry, entries_of
from ._mechanism import Mechanism

_PLACES = {"points": "at", "links": "between", "at": "at", "on": "on", "against": "against", "axes": "in the axes of"}


def linkage_entries(drawing: Drawing, mechanism: Mechanism) -> Iterator[Entry]:
    for name, part in drawing.parts.items():
        values = dict(part.values)
        yield Entry(name, part.kind.replace("_", " "), "", _place(values))
        if part.kind == "link" and len(values["points"]) > 1:
            first, second = (mechanism.skeleton.bodies[name].points[point] for point in values["points"][:2])
            values["length"] = abs(second - first)
        if part.kind == "spring" and values["stiffness"]:
            values["free_length"] = mechanism.springs[name].free
        for key, declared in part.numbers().items():
            if values[key] or (values[key] is not None and key.startswith("free_")):
                yield Entry(f"{name}.{key}", values[key], declared.unit)
        yield from _shape(name, values)
        for key, (unit, value) in mechanism.inputs.items():
            if key.partition(".")[0] == name:
                yield from entries_of(key, value, unit)
    for name, place in drawing.points.items():
        yield Entry(name, _pair(place), "m", "point on the ground" if name in drawing.ground else "point, as drawn")
    if drawing.gravity:
        yield Entry("gravity", _pair(drawing.gravity), "m/s^2")


def _pair(place: complex) -> tuple[float, float]:
    """Without the rounding error of a cosine of 90°."""
    x, y = (part if abs(part) > 1e-12 * abs(place) else 0.0 for part in (place.real, place.imag))
    return x, y


def _place(values: Mapping[str, Any]) -> str:
    given = ((word, values[key]) for key, word in _PLACES.items() if values.get(key) not in (None, GROUND))
    return ", ".join(f"{word} {names if isinstance(names, str) else ', '.join(names)}" for word, names in given)


def _shape(name: str, values: Mapping[str, Any]) -> Iterator[Entry]:
    for ends, length in values.get("lengths", {}).items():
        yield Entry(f"{name}.length {'-'.join(ends)}", length, "m")
    local = values.get("local", {})
    for point, place in local.items() if isinstance(local, dict) else [("local", local)]:
        yield Entry(f"{name}.{point}", _pair(place), "m", "in the axes of its body")
    for key in ("center", "through", "along"):
        if isinstance(value := values.get(key), str | list):
            yield Entry(f"{name}.{key}", value if isinstance(value, str) else ", ".join(value))
        elif value is not None and key == "along":
            yield Entry(f"{name}.{key}", cmath.phase(value), "rad")
        elif value is not None:
            yield Entry(f"{name}.{key}", _pair(value), "m", "as drawn")
