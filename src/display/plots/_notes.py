"""Short notes beside the points of a plot. Those that would run into an earlier one are left out."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from matplotlib.transforms import Bbox

from ._axes import literal

_SIZE, _GAP = 8.0, 4.0
"""In points."""
_MOST_RINGS = 24
_SHRINKAGE = 0.75
"""Of axes, once the layout has made room for labels and a legend."""


class Notes:
    """Make it after the axes' limits and scales are set, and add the notes that matter most first."""

    def __init__(self, axes: Any) -> None:
        self._axes, self._taken = axes, list[Bbox]()
        axes.get_xlim(), axes.get_ylim()
        self._to_fractions = axes.transData + axes.transAxes.inverted()
        self._width, self._height = _SHRINKAGE * axes.bbox.size * 72 / axes.figure.dpi

    def add(self, x: float, y: float, text: str, side: str = "above", color: str = "0.15") -> None:
        """`side` is "above", "below" or "right". Only a note on the right may reach beyond the axes' width."""
        u, v = self._to_fractions.transform((x, y))
        if not (-1e-6 <= u <= 1 + 1e-6 and -1e-6 <= v <= 1 + 1e-6):
            return
        u, v, width, height = u * self._width, v * self._height, 0.62 * _SIZE * len(text), 1.2 * _SIZE
        if side == "right":
            across, up, dx, dy = "left", "center", 2 * _GAP, 0.0
        else:
            across = "left" if u < width / 2 else "right" if u > self._width - width / 2 else "center"
            dx = {"left": 2.0, "center": 0.0, "right": -2.0}[across]
            up, dy = ("bottom", _GAP) if side == "above" else ("top", -_GAP)
        left = u + dx - width * {"left": 0, "center": 0.5, "right": 1}[across]
        box = Bbox.from_bounds(left, v + dy - height * {"bottom": 0, "center": 0.5, "top": 1}[up], width, height)
        if box.count_overlaps(self._taken):
            return
        self._taken.append(box)
        place = {"xytext": (dx, dy), "textcoords": "offset points", "ha": across, "va": up, "annotation_clip": False}
        backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
        self._axes.annotate(literal(text), (x, y), fontsize=_SIZE, color=color, bbox=backing, **place)


def mark_peaks(axes: Any, peaks: Iterable[tuple[float, float, str]], most: int = 8) -> None:
    """Ring the highest of the (x, y, text), and write their texts where there is room. A text is written once."""
    highest = sorted(peaks, key=lambda peak: -peak[1])[:_MOST_RINGS]
    if not highest:
        return
    x, y, _ = zip(*highest, strict=True)
    axes.scatter(x, y, s=16, facecolors="white", edgecolors="0.15", linewidths=0.9, zorder=3, clip_on=False)
    notes, places = Notes(axes), dict[str, tuple[float, float]]()
    for a, b, text in highest:
        places.setdefault(text, (a, b))
    for text, place in list(places.items())[:most]:
        notes.add(*place, text)


def name_ticks(axis: Any, names: list[str], most: int, **style: Any) -> None:
    """Put the names at 0, 1, 2 and so on, or evenly spread ones if there are over `most`."""
    count = len(names) if len(names) <= most else most // 2
    ticks = [round(k * (len(names) - 1) / max(count - 1, 1)) for k in range(count)]
    axis.set_ticks(ticks, [literal(names[k], 30) for k in ticks], **style)
