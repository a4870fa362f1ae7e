"""Draws a block diagram: symbols, labels, shafts, wires, shading and a caption."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import FancyBboxPatch

from ..._errors import MachineError
from ._axes import new_figure, panel
from ._diagram_routes import Path, Router
from ._diagram_sheet import FRAME, LEADING, NAME, NOTE, PAGE, PORT, STEP, Line, Part, Pin, Point, Shape, Sheet
from ._icons import ICONS, Stroke, circle, hatch, head, line

_INK, _GRAY, _WIRE, _OPEN = "0.15", "0.3", "#1f4e8c", "#b3261e"
_SHADES = ("#d3e3f4", "#f9e2c0", "#d5ead0", "#e6dbf0", "#f1eeb4", "#c9e9e6")
_SHAFT, _OUTLINE, _THIN, _BAND = 0.2, 0.12, 0.1, 0.85
"""Widths of lines, in steps of the grid."""
_GAP = 0.48
"""Left on either side of a line that another one crosses."""
_ROOMS = (0, 1, 2, 3, 5, 9, 16)
_EFFORT, _POLISH = 1_500_000, 50_000
"""Points that the search for ways may visit: in all, and before it is content with the first that it found."""
_NARROWEST = 46


class _Scaler(Artist):
    """Drawn first, it sizes type and lines to the scale that the axes then have, so that nothing ever overlaps."""

    zorder = -1

    def __init__(self) -> None:
        super().__init__()
        self.texts: list[tuple[Any, float]] = []
        self.lines: list[tuple[Any, float]] = []
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        step = np.abs(np.diff(axes.transData.transform([(0, 0), (1, 1)]), axis=0)).min() / renderer.points_to_pixels(1)
        for text, size in self.texts:
            text.set_fontsize(max(1.0, size * step))
            text.set_visible(size * step >= 1)  # Matplotlib has no smaller type.
        for artist, width in self.lines:
            artist.set_linewidth(width * step)


class _Pen:
    def __init__(self, axes: Any, shades: Mapping[int, str]) -> None:
        self.axes, self.shades, self._scaler = axes, shades, axes.add_artist(_Scaler())

    def text(self, x: float, y: float, text: str, size: float, color: str, align: str = "center") -> None:
        style = {"weight": "bold" if size == NAME else "normal", "clip_on": True, "in_layout": False, "zorder": 5}
        written = self.axes.text(x, y, text, size=size * STEP, color=color, ha=align, va="baseline", **style)
        self._scaler.texts.append((written, size))

    def lines(self, lines: Iterable[Any], width: float, color: Any, gid: str, zorder: float = 2, **style: Any) -> None:
        self._add(LineCollection([_xy(each) for each in lines], colors=color, gid=gid, zorder=zorder, **style), width)

    def strokes(self, strokes: Sequence[Stroke], color: str, gid: str) -> None:
        fills: Any = [(color if each.fill == _INK else each.fill) or "none" for each in strokes]
        style: dict[str, Any] = {"joinstyle": "round", "capstyle": "round", "gid": gid, "zorder": 3}
        outlines = [_xy(each.points) for each in strokes]
        self._add(PolyCollection(outlines, closed=False, facecolors=fills, edgecolors=color, **style), _OUTLINE)

    def plate(self, corner: complex, size: complex, **style: Any) -> None:
        patch = FancyBboxPatch(
            (corner.real, corner.imag), size.real, size.imag, "round,pad=0,rounding_size=0.5", **style
        )
        self._scaler.lines.append((self.axes.add_patch(patch), _THIN))

    def _add(self, collection: Any, width: float) -> None:
        self._scaler.lines.append((self.axes.add_collection(collection, autolim=False), width))


def _xy(points: Any) -> Any:
    return np.column_stack([np.real(points), np.imag(points)])


def _shades(parts: Sequence[Part]) -> dict[int, str]:
    """The shades in turn, but if possible not the same one on two sides of a spring or a clutch."""
    meeting = [{x for x in (part.group, *(pin.group for pin in part.pins)) if x is not None} for part in parts]
    shades: dict[int, str] = {}
    for group in sorted(set().union(*meeting)):
        near = [shades.get(other) for groups in meeting if group in groups for other in groups]
        turn = group % len(_SHADES)
        shades[group] = min(_SHADES[turn:] + _SHADES[:turn], key=near.count)
    return shades


def _routed(title: str, parts: Sequence[Part], lines: Sequence[Line]) -> tuple[Sheet, Router]:
    """With as much room between the parts as the lines need, and more if that saves detours and fits the page."""
    found: list[tuple[Sheet, Router]] = []
    effort = _EFFORT
    for room in _ROOMS:
        sheet = Sheet(parts, room)
        if found and (sheet.width > PAGE or room > 3 or _EFFORT - effort > _POLISH or not found[-1][1].detours):
            break
        if (router := Router(sheet, effort)).route(lines):
            found.append((sheet, router))
        effort = router.effort
    if not found:
        raise MachineError(
            f"The connections of {title!r} are too tangled to draw. Plot the machines that it is made of, "
            "or list it with `print(machine)`."
        )
    return min(found, key=lambda pair: pair[1].detours)


def draw_diagram(title: str, parts: Sequence[Part], lines: Sequence[Line], axes: Any) -> Any:
    sheet, router = _routed(title, parts, lines)
    width = max(sheet.width, _NARROWEST)
    caption = textwrap.wrap(_caption(parts, lines, bool(router.crossings)), int(width / (0.58 * NOTE)))
    height = sheet.height + 1 + LEADING * len(caption)
    if axes is None:
        axes = new_figure(title, height * STEP / 72 + 0.1 + 0.3 * bool(title), width * STEP / 72 + 0.1).subplots()
    axes = panel(axes, title)
    left = (sheet.width - width) / 2
    axes.set(xlim=(left - 0.6, left + width + 0.6), ylim=(-height, 0.6), aspect="equal", xticks=[], yticks=[])
    axes.set_axis_off()

    pen = _Pen(axes, _shades(parts))
    for name, shape in sheet.shapes.items():
        _draw_part(pen, shape, complex(*sheet.centers[name]))
    _draw_lines(pen, sheet, lines, router)
    for k, text in enumerate(caption, start=1):
        pen.text(left + width / 2, -sheet.height - 0.4 - LEADING * k, text, NOTE, _GRAY)
    return axes


def _caption(parts: Sequence[Part], lines: Sequence[Line], crossings: bool) -> str:
    pins = [pin for part in parts for pin in part.pins]
    sentences = {
        "Shading joins a rigid group: parts that move as one, with no spring or clutch between them.": any(
            part.group is not None for part in parts
        ),
        "Port a is on the left and b on the right, unless marked.": any(
            pin.key == "b" and not pin.is_wire for pin in pins
        ),
        "Dashed arrows are signals.": any(each.is_wire for each in lines),
        "Lines that cross are joined only at a dot.": crossings,
        "An open circle has nothing connected to it.": any(pin.cap == "open" for pin in pins),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _draw_part(pen: _Pen, shape: Shape, center: complex) -> None:
    part = shape.part
    corner, size = center + complex(-FRAME, shape.bottom), complex(2 * FRAME, shape.top - shape.bottom)
    if part.group is not None:
        pen.plate(
            corner, size, facecolor=pen.shades[part.group], edgecolor="none", zorder=1, gid=f"rigid group {part.group}"
        )
    if shape.framed:
        pen.plate(corner, size, facecolor="none", edgecolor=_GRAY, zorder=2)
    mirrored = any((pin.key, pin.side) == ("a", 1) and not pin.is_wire for pin in part.pins)
    strokes = [Stroke(center + (-np.conj(points) if mirrored else points), fill) for points, fill in ICONS[part.icon]]
    pen.strokes(strokes, _INK, f"symbol {part.icon}")
    for k, (text, type_size) in enumerate(shape.label, start=1):
        y = center.imag + shape.bottom - 0.1 - LEADING * k
        pen.text(center.real, y, text, type_size, "black" if type_size == NAME else _GRAY)
    for pin, level in shape.levels.items():
        if pin.label:
            x, color = center.real + pin.side * (FRAME + 0.3), _WIRE if pin.is_wire else _INK
            pen.text(x, center.imag + level + 0.55, shape.names[pin], PORT, color, "left" if pin.side > 0 else "right")


def _lead(sheet: Sheet, pin: Pin) -> tuple[complex, complex]:
    """From a part's symbol, or its frame, out to the pin's line or its cap."""
    shape, tip = sheet.shapes[pin.part], complex(*sheet.tip(pin))
    inner = FRAME if shape.framed and (shape.levels[pin] or pin.is_wire or shape.part.icon in ("box", "linkage")) else 2
    start = complex(sheet.centers[pin.part][0] + pin.side * inner, tip.imag)
    return start, tip - pin.side * {"ground": 0.5, "open": 0.4}.get(pin.cap, 0)


def _cap(pin: Pin, start: complex, end: complex) -> list[Stroke]:
    if pin.cap == "grounded":
        foot = end - 0.8 * pin.side - 0.9j
        return [line(foot + 0.9j, foot), *hatch(foot - 0.7, foot + 0.7)]
    caps = {"ground": hatch(end - 0.9j * pin.side, end + 0.9j * pin.side), "open": [circle(end, 0.36)]}
    return [head(start, start - end)] if pin.cap == "arrow" else caps.get(pin.cap, [])


def _pieces(path: Path, crossings: set[Point]) -> Iterator[list[complex]]:
    """The path, with a gap wherever it passes up or down through a crossing."""
    piece = [complex(*path[0])]
    for before, point in itertools.pairwise(path):
        way = complex(*point) - complex(*before)
        if point in crossings and way.imag:
            yield [*piece, complex(*point) - _GAP * way]
            piece = [complex(*point) + _GAP * way]
        else:
            piece.append(complex(*point))
    yield piece


def _draw_lines(pen: _Pen, sheet: Sheet, lines: Sequence[Line], router: Router) -> None:
    drawn: list[tuple[Pin | Line, Sequence[complex]]] = []
    marks: dict[str, list[Stroke]] = {_INK: [], _WIRE: [], _OPEN: []}
    for pin in (pin for shape in sheet.shapes.values() for pin in shape.levels):
        drawn.append((pin, lead := _lead(sheet, pin)))
        marks[_OPEN if pin.cap == "open" else _WIRE if pin.is_wire else _INK] += _cap(pin, *lead)
    for k, paths in router.paths.items():
        drawn += [(lines[k], piece) for path in paths for piece in _pieces(path, router.crossings)]
        dots = [circle(complex(*path[-1]), 0.2 if lines[k].is_wire else 0.28, _INK) for path in paths[1:]]
        marks[_WIRE if lines[k].is_wire else _INK] += dots
    shaded = [(points, pen.shades[owner.group]) for owner, points in drawn if owner.group is not None]
    pen.lines([points for points, _ in shaded], _BAND, [shade for _, shade in shaded], "shading", 1, joinstyle="round")
    pen.lines((points for owner, points in drawn if not owner.is_wire), _SHAFT, _INK, "shafts", joinstyle="miter")
    pen.lines((points for owner, points in drawn if owner.is_wire), _THIN, _WIRE, "wires", linestyles=[(0, (4, 2))])
    for color, gid in ((_INK, "joints"), (_WIRE, "arrows"), (_OPEN, "open ends")):
        pen.strokes(marks[color], color, gid)
