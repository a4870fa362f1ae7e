"""What drawings to scale share: their axes, and labels that keep clear of each other. Places are complex numbers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.text import Text

from ..._types import Complexes
from ._axes import label, panel

INK, ALERT = "0.15", "C3"
CENTER_LINE = (0, (8, 2, 1, 2))
_DIRECTIONS = np.exp(1j * np.pi / 4 * np.array([1, 3, 7, 5, 2, 6, 0, 4]))
_DISTANCES = np.array([8.0, 18.0, 32.0, 50.0])
"""From a place to its label, in points."""


def xy(places: Any) -> tuple[Any, Any]:
    return np.real(places), np.imag(places)


def circle(center: complex, radius: float) -> Complexes:
    return np.asarray(center + radius * np.exp(1j * np.linspace(0, 2 * np.pi, 721)))


def bounds(places: Iterable[Any]) -> tuple[complex, complex]:
    """The lower left and the upper right corner."""
    every = np.concatenate([np.ravel(each) for each in places])
    x, y = xy(every[np.isfinite(every)])
    return complex(x.min(), y.min()), complex(x.max(), y.max())


def plane(axes: Any, title: str, unit: str, places: Iterable[Any], margin: float = 0.06) -> Any:
    """Axes with one scale for x and y, and fixed limits that hold the `places`."""
    low, high = bounds(places)
    middle, span = (low + high) / 2, high - low
    span += (2 + 2j) * margin * (max(span.real, span.imag) or 1.0)
    width, height = max(span.real, 0.8 * span.imag), max(span.imag, 0.42 * span.real)
    own = axes is None
    axes = panel(axes, title, min(6.3 * height / width, 5.6))
    if own:
        axes.figure.set_layout_engine("compressed")
    axes.set_xlim(middle.real - width / 2, middle.real + width / 2)
    axes.set_ylim(middle.imag - height / 2, middle.imag + height / 2)
    axes.set_aspect("equal", adjustable="box")
    axes.locator_params(nbins=7)
    label(axes.xaxis, "x", unit)
    label(axes.yaxis, "y", unit)
    return axes


def turning_arrow(axes: Any, center: complex, radius: float, middle: float, turn: int, name: str) -> None:
    """An arc about the direction `middle`, which points counterclockwise if `turn` is 1."""
    arc = center + radius * np.exp(1j * (middle + turn * np.linspace(-0.9, 0.7, 30)))
    head = arc[-1] + turn * 1j * (arc[-1] - center) * np.array([0.1j, 0.3, -0.1j])
    axes.plot(*xy(arc), color=INK, linewidth=1, zorder=3, gid=name)
    axes.fill(*xy(head), color=INK, linewidth=0, zorder=3)


class Label(NamedTuple):
    """The `text` is drawn as it is, so a name in it has been through `literal`."""

    text: str
    place: complex
    color: str = INK
    small: bool = False


class Labels(Artist):
    """Places labels whenever the figure is drawn, since only then is its scale known.

    Earlier labels choose first. Each keeps off the others, and off the `lines` if it can. One that finds no room is
    left out.
    """

    def __init__(self, axes: Any, labels: Sequence[Label], lines: Iterable[Any] = ()) -> None:
        super().__init__()
        self._notes = [
            axes.annotate(
                each.text,
                xy(each.place),
                xytext=(0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                color=each.color,
                fontsize="small" if each.small else "medium",
                arrowprops={"arrowstyle": "-", "color": "0.5", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3},
                bbox={"boxstyle": "square,pad=0.05", "facecolor": "white", "edgecolor": "none", "alpha": 0.6},
                in_layout=False,
                zorder=9,
            )
            for each in labels
        ]
        self._chosen = [-1] * len(labels)
        self._panel = axes
        self.move([each.place for each in labels], lines)
        self.set(zorder=-1, in_layout=False)
        axes.add_artist(self)

    def move(self, places: Sequence[complex], lines: Iterable[Any]) -> None:
        for note, place in zip(self._notes, places, strict=True):
            note.xy = xy(place)
        dots = [np.interp(np.linspace(0, len(line) - 1, 120), np.arange(len(line)), line) for line in lines]
        self._avoided = np.concatenate([np.repeat(np.asarray(places, dtype=complex), 40), *dots])

    def draw(self, renderer: Any) -> None:
        to_pixels, point, frame = self._panel.transData.transform, renderer.points_to_pixels(1.0), self._panel.bbox
        dots = to_pixels(np.column_stack(xy(self._avoided))) @ [1, 1j]
        directions, distances = np.tile(_DIRECTIONS, len(_DISTANCES)), np.repeat(_DISTANCES, len(_DIRECTIONS))
        taken: list[tuple[complex, complex]] = []
        for k, note in enumerate(self._notes):
            note.set_visible(True)
            half = complex(*Text.get_window_extent(note, renderer).size) / 2 + (1 + 1j) * point
            sides = np.sign(np.round(xy(directions), 6))
            offsets = directions * (distances - 2) * point + sides[0] * half.real + 1j * sides[1] * half.imag
            middles = complex(*to_pixels(note.xy)) + offsets
            free = _within(middles - complex(*(frame.min + frame.max)) / 2, complex(*frame.size) / 2 - half)
            for middle, other in taken:
                free &= ~_within(middles - middle, half + other)
            costs = np.sqrt(_within(middles[:, None] - dots, half + (2 + 2j) * point).sum(axis=1)) + distances / 8
            # In an animation a label stays on its side until another is clearly better.
            costs -= 2.5 * (np.arange(len(costs)) == self._chosen[k])
            self._chosen[k] = best = int(np.argmin(np.where(free, costs, np.inf)))
            note.set_visible(bool(free[best]))
            note.set_position(xy(offsets[best] / point))
            note.arrow_patch.set_visible(distances[best] > _DISTANCES[0])
            taken += [(middles[best], half)] * bool(free[best])


def _within(offsets: Any, half: complex) -> Any:
    return (np.abs(offsets.real) < half.real) & (np.abs(offsets.imag) < half.imag)
