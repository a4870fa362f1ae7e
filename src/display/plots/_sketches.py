"""Sketches of planar linkages. Places are complex numbers, in m."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._types import Complexes, Floats
from .._summary import quantity
from ._animations import Animation, Film
from ._axes import legend, literal
from ._plane import CENTER_LINE, INK, Label, Labels, bounds, plane, xy

_COLORS = ["C0", "C1", "C2", "C4", "C5", "C9", "C6", "C8", "C3", "C7"]
_NEAR = 1.0
"""An instant center is in the picture if it is within so many sizes of the linkage."""


class Guide(NamedTuple):
    """The body that a slider runs `on`, or None for the ground, and the slider's `travel` in each row."""

    on: str | None
    travel: Floats


class Center(NamedTuple):
    """An instant center. At infinity, `place` is its direction, or 0 if it has none. `rays` lead to it from points."""

    name: str
    place: complex
    infinite: bool
    rays: Sequence[str]


class Sketch(NamedTuple):
    """`tracks` has the place of each point in each row, and `headings` the direction of each body.

    `bodies` lists the points of each. A spring is its two ends and whether it is only a damper, and `coils` are the
    pins that have a torsion spring.
    """

    title: str
    tracks: Mapping[str, Complexes]
    headings: Mapping[str, Complexes]
    bodies: Mapping[str, Sequence[str]]
    fixed: Sequence[str]
    guides: Mapping[str, Guide]
    springs: Sequence[tuple[str, str, bool]]
    coils: Sequence[str]

    @property
    def size(self) -> float:
        low, high = bounds(self.tracks.values())
        return max(xy(high - low)) or 1.0

    def color(self, body: str | None) -> str:
        return "0.35" if body is None else _COLORS[list(self.bodies).index(body) % len(_COLORS)]

    def rails(self, slider: str) -> Complexes:
        """The two ends of a guide in each row. One on a moving body starts abreast of that body's point."""
        on, travel = self.guides[slider]
        spare = self.size / 12
        ends = [travel.min() - spare, travel.max() + spare]
        if on is not None:
            ends = [min(ends[0], 0.0), max(ends[1], 0.0)]
        start = self.tracks[self.bodies[slider][0]]
        return np.array([start + (end - travel) * self.headings[slider] for end in ends])


def linkage_sketch(
    sketch: Sketch, row: int, paths: Sequence[str], centers: Sequence[Center], axes: Any, caption: str = ""
) -> Any:
    shown = [track if name in paths else track[row] for name, track in sketch.tracks.items()]
    shown += [sketch.rails(name)[:, row] for name in sketch.guides]
    low, high = bounds(shown)
    reach = (_NEAR + 0.5) * sketch.size
    near = [c for c in centers if not c.infinite and max(np.abs(xy(c.place - (low + high) / 2))) <= reach]
    margin = 0.1 if len(near) == len(centers) else 0.2
    axes = plane(axes, sketch.title, "m", [*shown, *(center.place for center in near)], margin)
    _draw_paths(axes, sketch, paths)
    lines = _draw_pose(axes, sketch, row)
    labels = _point_labels(sketch, row)
    labels += [_draw_center(axes, sketch, row, center, center in near) for center in centers]
    for name, points in sketch.bodies.items():
        middle = complex(np.mean([sketch.tracks[point][row] for point in points]))
        labels.append(Label(literal(name, 20), middle, sketch.color(name), small=True))
    Labels(axes, labels, lines)
    axes.set_title(literal(caption, 56), loc="left", fontsize="medium")
    legend(axes)
    return axes


def linkage_animation(sketch: Sketch, paths: Sequence[str], frames: Sketch, captions: Sequence[str], film: Film) -> Any:
    """The `paths` are those of the `sketch`, and the poses the rows of `frames`."""
    shown = [*sketch.tracks.values(), *(frames.rails(name) for name in frames.guides)]
    axes = plane(None, sketch.title, "m", shown, 0.1)
    _draw_paths(axes, sketch, paths)
    labels = Labels(axes, _point_labels(frames, 0))

    def draw(row: int) -> None:
        labels.move([track[row] for track in frames.tracks.values()], _draw_pose(axes, frames, row))
        axes.set_title(literal(captions[row], 56), loc="left", fontsize="medium")

    return Animation(axes, draw, film)


def _point_labels(sketch: Sketch, row: int) -> list[Label]:
    return [Label(literal(name, 20), track[row]) for name, track in sketch.tracks.items()]


def _draw_paths(axes: Any, sketch: Sketch, paths: Sequence[str]) -> None:
    for name in paths:
        axes.plot(*xy(sketch.tracks[name]), color="0.55", linewidth=0.8, zorder=1, gid=f"path {name}")


def _draw_pose(axes: Any, sketch: Sketch, row: int) -> list[Complexes]:
    """Returns the lines that labels should keep off."""
    places, unit, lines = {name: track[row] for name, track in sketch.tracks.items()}, sketch.size / 50, []

    def line(corners: Any, **style: Any) -> None:
        lines.append(np.asarray(corners, dtype=complex))
        axes.plot(*xy(lines[-1]), **{"color": "0.3", "linewidth": 1, "solid_capstyle": "round", **style})

    for name in sketch.fixed:
        foot = places[name] + unit * np.array([0, -0.9 - 1.5j, 0.9 - 1.5j, 0])
        axes.fill(*xy(foot), facecolor="0.85", edgecolor="0.3", linewidth=1, zorder=1.5)
        line(places[name] + unit * np.array([-1.5 - 1.5j, 1.5 - 1.5j]), linewidth=2, zorder=1.5)
    for name, points in sketch.bodies.items():
        corners, color, heading = np.array([places[p] for p in points]), sketch.color(name), sketch.headings[name][row]
        if name in sketch.guides:
            on, travel = sketch.guides[name]
            line(sketch.rails(name)[:, row], color=sketch.color(on), linestyle=CENTER_LINE, gid=f"guide {name}")
            if on is not None:
                arm = [places[sketch.bodies[on][0]], corners[0] - travel[row] * heading]
                line(arm, color=sketch.color(on), linewidth=1.5)
            block = corners[0] + heading * unit * np.array([2 + 1j, -2 + 1j, -2 - 1j, 2 - 1j, 2 + 1j])
            axes.fill(*xy(block), facecolor=color, edgecolor=INK, alpha=0.7, zorder=2)
            lines.append(block)
        elif len(corners) == 1:
            corners = corners[0] + heading * unit * np.array([0, 3])
        if len(corners) > 2:
            corners = corners[np.argsort(np.angle(corners - corners.mean()))]
            corners = np.append(corners, corners[0])
            axes.fill(*xy(corners), color=color, alpha=0.18, linewidth=0)
        line(corners, color=color, linewidth=3, label=literal(name, 30))
    for first, second, is_damper in sketch.springs:
        start, span = places[first], places[second] - places[first]
        across = 0.8j * unit * np.exp(1j * np.angle(span))
        if is_damper:
            along, aside = [0, 0.4, np.nan, 0.62, 0.4, 0.4, 0.62, np.nan, 0.52, 0.52, 0.52, 1], [0, 0, 0, 1, 1, -1, -1]
            aside += [0, 1, -1, 0, 0]
        else:
            along, aside = [0, *np.linspace(0.2, 0.8, 12), 1], [0, 0, *[1, -1] * 5, 0, 0]
        line(start + span * np.array(along) + across * np.array(aside))
    for name in sketch.coils:
        turns = np.linspace(0, 1, 80)
        line(places[name] + unit * (0.6 + 1.5 * turns) * np.exp(5j * np.pi * turns), linewidth=0.8)
    pins = xy(list(places.values()))
    axes.plot(*pins, "o", markersize=5.5, markerfacecolor="white", color=INK, zorder=4, gid="points")
    return lines


def _draw_center(axes: Any, sketch: Sketch, row: int, center: Center, is_near: bool) -> Label:
    """One that is out of the picture gets an arrowhead at the edge, on the line that leads to it."""
    text, place = f"IC({literal(center.name, 30)})", center.place
    starts = [sketch.tracks[point][row] for point in center.rays]
    if center.infinite and not place:
        return Label(f"{text}: none, at rest", starts[0], small=True)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    for start in starts:
        way = place if center.infinite else place - start
        end = place if is_near else start + 2 * (right - left + top - bottom) * way / abs(way)
        axes.plot(*xy([start, end]), color="0.4", linewidth=0.8, linestyle=":", zorder=1)
    if is_near:
        style = {"markersize": 11, "markerfacecolor": "none", "color": INK, "gid": f"center {center.name}"}
        axes.plot(*xy(place), "D", **style)
        return Label(text, place, small=True)
    start, inset = starts[0], 0.03 * (right - left)
    way = place if center.infinite else place - start
    text += " at infinity" if center.infinite else f" at ({', '.join(quantity(x, 'm', 3) for x in xy(place))})"
    way /= abs(way)
    walls = (right - inset if way.real > 0 else left + inset), (top - inset if way.imag > 0 else bottom + inset)
    edge = start + way * min((wall - at) / d for wall, at, d in zip(walls, xy(start), xy(way), strict=True) if d)
    axes.fill(*xy(edge + way * inset * np.array([0.5, -0.5 + 0.3j, -0.5 - 0.3j])), color=INK, gid=f"to {center.name}")
    return Label(text, edge, small=True)
