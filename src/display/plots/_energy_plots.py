"""Energy budgets, as bars by phase and as a Sankey diagram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from .._summary import number, quantity
from ._axes import label, legend, literal, panel

_COLORS = {"supplied": "#3b6fb0", "useful": "#3d9a50", "dissipated": "#d9743a", "stored": "#9a8fc0", "residual": "0.5"}
_MOST_PHASES = 24
_MOST_OF_A_TERM = 6


class Flow(NamedTuple):
    """Energy that enters or leaves, under a `term` of the budget. `verb` says what the `block` did with it."""

    block: str
    term: str
    verb: str
    energy: float


def energy_bars(title: str, by_phase: Mapping[str, Mapping[str, float]], axes: Any) -> Any:
    """A group of bars for each phase, with one for each term. Phases past those that fit are added up."""
    rows = list(by_phase.items())
    terms = list(rows[0][1])
    if len(rows) > _MOST_PHASES:
        rest = [energies for _, energies in rows[_MOST_PHASES - 1 :]]
        rows[_MOST_PHASES - 1 :] = [(f"{len(rest)} more", {term: sum(each[term] for each in rest) for term in terms})]
    axes = panel(axes, title, 0.6 + 0.55 * len(rows))
    largest = max(abs(energy) for _, energies in rows for energy in energies.values())
    for k, term in enumerate(terms):
        values = [energies[term] for _, energies in rows]
        places = np.arange(len(rows)) + 0.21 * (k - (len(terms) - 1) / 2)
        bars = axes.barh(places, values, 0.2, color=_COLORS[term], label=term)
        if axes.bbox.height / axes.figure.dpi > 0.42 * len(rows):
            texts = [number(value, 4) if abs(value) > 1e-9 * largest else "" for value in values]
            axes.bar_label(bars, texts, padding=2, fontsize=7)
    axes.set_yticks(range(len(rows)), [literal(name, 30) for name, _ in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.use_sticky_edges = False
    axes.margins(x=0.13)
    axes.axvline(0, color="0.2", linewidth=0.8)
    axes.grid(False, axis="y")
    for k in range(1, len(rows), 2):
        axes.axhspan(k - 0.5, k + 0.5, color="0.5", alpha=0.08, linewidth=0, zorder=0)
    label(axes.xaxis, None, "J")
    legend(axes)
    return axes


def sankey(title: str, inward: Sequence[Flow], outward: Sequence[Flow], axes: Any) -> Any:
    """Ribbons as wide as their energies, from what gave it on the left to what took it on the right."""
    sides = [_merged(inward), _merged(outward)]
    rows = max(map(len, sides))
    axes = panel(axes, title, 2.2 + 0.22 * rows)
    axes.set_axis_off()
    if not rows:
        axes.text(0.5, 0.5, "No energy was supplied, used, lost or stored.", ha="center", transform=axes.transAxes)
        return axes
    total, gap = max(sum(flow.energy for flow in side) for side in sides), 0.11
    half_height = (1 + gap * rows) / 2
    size = min(9.0, 0.75 * gap / (2 * half_height) * 72 * axes.bbox.height / axes.figure.dpi)
    for way, flows in zip((-1, 1), sides, strict=True):
        inner, outer = 0.5, 0.5 + gap * (len(flows) - 1) / 2
        for flow in flows:
            width = flow.energy / total
            axes.add_patch(_ribbon(way, inner, outer, width, _COLORS[flow.term]))
            text = f"{literal(flow.block, 28)} {flow.verb} {quantity(flow.energy, 'J', 4)}".lstrip()
            place = {"xytext": (4 * way, 0), "textcoords": "offset points", "ha": "left" if way > 0 else "right"}
            axes.annotate(f"{text} ({100 * width:.1f} %)", (way, outer - width / 2), va="center", size=size, **place)
            inner, outer = inner - width, outer - width - gap
    axes.add_patch(Rectangle((-0.02, -0.5), 0.04, 1, color="0.25", linewidth=0))
    axes.annotate(quantity(total, "J"), (0, 0.5), (0, 9), textcoords="offset points", ha="center", weight="bold")
    axes.set(xlim=(-1.001, 1.001), ylim=(-half_height, half_height + 0.05))
    return axes


def _merged(flows: Sequence[Flow]) -> list[Flow]:
    """By term, and in each from the largest down, with the smallest as one."""
    merged = []
    for term in _COLORS:
        own = sorted((flow for flow in flows if flow.term == term), key=lambda flow: -flow.energy)
        if len(own) > _MOST_OF_A_TERM:
            rest = own[_MOST_OF_A_TERM - 1 :]
            together = sum(flow.energy for flow in rest)
            own[_MOST_OF_A_TERM - 1 :] = [rest[0]._replace(block=f"{len(rest)} others", energy=together)]
        merged += own
    return merged


def _ribbon(way: int, inner: float, outer: float, width: float, color: str) -> PathPatch:
    """From the middle to one side, with its upper edge at the heights `inner` and `outer`."""
    upper = [(0, inner), (way / 2, inner), (way / 2, outer), (way, outer)]
    lower = [(x, y - width) for x, y in reversed(upper)]
    codes = [Path.MOVETO, *[Path.CURVE4] * 3, Path.LINETO, *[Path.CURVE4] * 3, Path.CLOSEPOLY]
    return PathPatch(Path([*upper, *lower, upper[0]], codes), color=color, alpha=0.8, linewidth=0.5)
