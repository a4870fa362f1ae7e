"""The parts and lines of a block diagram, and where they lie on its grid. y grows upward."""

from __future__ import annotations

import functools
import itertools
import math
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ._axes import literal

STEP = 7.5
"""Of the grid, in points, at full size. All other lengths are in steps."""
PAGE = 10.9 * 72 / STEP
NAME, NOTE, PORT = 1.06, 0.92, 0.84
"""Sizes of type."""
LEADING = 1.17
FRAME = 2.6
"""Half the width of a frame around a symbol."""
_LABEL_WIDTH = 11.5
_LONGEST_NAME, _LONGEST_PORT = 44, 18
_CAP_ROOM = {"ground": 1.3, "grounded": 2.0, "open": 0.8, "arrow": 1.0}

Point = tuple[int, int]


class Pin(NamedTuple):
    """Where a shaft or a wire meets a part, on its left (`side` -1) or its right (1).

    `cap` is "" or "arrow" on a line, "grounded" on one that is fixed, and "ground" or "open" where there is none.
    """

    part: str
    side: int
    label: str
    is_wire: bool
    cap: str
    group: int | None
    key: str


class Part(NamedTuple):
    """`notes` are names with their values, `cell` is a row and a column, and `group` says how it is shaded."""

    name: str
    icon: str
    notes: Sequence[tuple[str, str]]
    cell: tuple[int, int]
    pins: Sequence[Pin]
    group: int | None


class Line(NamedTuple):
    pins: Sequence[Pin]
    is_wire: bool
    group: int | None


def text_width(text: str, size: float) -> float:
    """Of text that has been through `literal`, in the present font, with room for hinting."""
    return size * _width(
        text.replace(r"\$", "$"), FontProperties(size=100, weight="bold" if size == NAME else "normal")
    )


@functools.lru_cache(maxsize=4096)
def _width(text: str, font: FontProperties) -> float:
    with warnings.catch_warnings(action="ignore"):  # Drawing warns of a missing glyph, and once is enough.
        return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / 100 * 1.04


def _wrapped(text: str, size: float) -> list[str]:
    """Broken after a dot, an underscore or a space where there is one."""
    lines = [""]
    for word in re.findall(r"[^._ ]*[._ ]?", text):
        for piece in [word] if text_width(word, size) <= _LABEL_WIDTH else re.findall(r"\\\$|.", word):
            if lines[-1] and text_width((lines[-1] + piece).strip(), size) > _LABEL_WIDTH:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines if line.strip()]


class Shape:
    """A part about the center of its symbol: the `levels` of its pins, its `label`, and how far it reaches."""

    def __init__(self, part: Part) -> None:
        self.part = part
        has_shaft = any(not pin.is_wire for pin in part.pins)
        self.levels: dict[Pin, int] = {}
        for side, is_wire in itertools.product((-1, 1), (False, True)):
            pins = [pin for pin in part.pins if (pin.side, pin.is_wire) == (side, is_wire)]
            first = 2 * len(pins) if is_wire and has_shaft else 0
            self.levels |= {pin: first - 2 * k for k, pin in enumerate(pins)}
        self.names = {pin: literal(pin.label, _LONGEST_PORT) for pin in part.pins}
        self.framed = not has_shaft or any(self.levels.values()) or part.icon in ("box", "linkage")
        self.top = max([2, *(level + 1 for level in self.levels.values())]) + 0.3
        self.bottom = min([-2, *(level - 1 for level in self.levels.values())]) - 0.3

        self.label = [(line, NAME) for line in _wrapped(literal(part.name, _LONGEST_NAME), NAME)]
        for name, value in part.notes:
            name, value = literal(name, 24), literal(value, 36)
            fits = text_width(whole := f"{name} {value}".strip(), NOTE) <= _LABEL_WIDTH
            self.label += [(line, NOTE) for line in ([whole] if fits else _wrapped(name, NOTE) + _wrapped(value, NOTE))]
        self.label_half = max(text_width(*line) for line in self.label) / 2
        self.label_bottom = self.bottom - 0.5 - LEADING * len(self.label)
        self.leads = {side: self._lead([pin for pin in part.pins if pin.side == side]) for side in (-1, 1)}

    def _lead(self, pins: Sequence[Pin]) -> int:
        """How far from the center these pins end: past all their names, and then their caps."""
        names = max((0.4 + text_width(self.names[pin], PORT) for pin in pins if pin.label), default=0)
        return math.ceil(FRAME + names + max((_CAP_ROOM.get(pin.cap, 0) for pin in pins), default=0))

    def reach(self, side: int) -> int:
        return max(self.leads[side], math.ceil(self.label_half))


class Sheet:
    """Each column is as wide as its parts, and each row as tall. `room` adds tracks for lines between them."""

    def __init__(self, parts: Sequence[Part], room: int = 0) -> None:
        self.shapes = {part.name: Shape(part) for part in parts}
        self.columns: set[int] = set()
        """The x that lie within a column of parts, rather than between two."""
        xs, ys, x, y = {}, {}, 0, 0
        for column in sorted({part.cell[1] for part in parts}):
            own = [shape for shape in self.shapes.values() if shape.part.cell[1] == column]
            left = x + 2 + room
            xs[column] = left + max(shape.reach(-1) for shape in own)
            x = xs[column] + max(shape.reach(1) for shape in own)
            self.columns.update(range(left, x + 1))
        for row in sorted({part.cell[0] for part in parts}):
            own = [shape for shape in self.shapes.values() if shape.part.cell[0] == row]
            ys[row] = y - 2 - room - max(math.ceil(shape.top) for shape in own)
            y = ys[row] + min(math.floor(shape.label_bottom) for shape in own)
        self.width, self.height = x + 2 + room, 1 + room - y
        self.centers = {part.name: (xs[part.cell[1]], ys[part.cell[0]]) for part in parts}

    def tip(self, pin: Pin) -> Point:
        """The outer end of a pin's lead."""
        shape, (x, y) = self.shapes[pin.part], self.centers[pin.part]
        return x + pin.side * shape.leads[pin.side], y + shape.levels[pin]

    def covered(self) -> set[Point]:
        """The points of the grid that no line may pass."""
        points: set[Point] = set()
        for name, shape in self.shapes.items():
            (x, y), half, low = self.centers[name], math.ceil(shape.label_half), math.floor(shape.bottom)
            across = range(x - shape.leads[-1], x + shape.leads[1] + 1)
            points.update(itertools.product(across, range(y + low, y + math.ceil(shape.top) + 1)))
            points.update(
                itertools.product(range(x - half, x + half + 1), range(y + math.floor(shape.label_bottom), y + low + 1))
            )
        return points
