"""Mode shapes along a shaft line, and the pattern of matrices."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from .._summary import number
from ._axes import literal, new_figure, panels
from ._notes import name_ticks

_MOST_NAMED = 30
_MOST_WRITTEN = 5
_STILL = 1e-6
_MARKERS = "osD^v"


class Link(NamedTuple):
    """Between two stations, through a block. Only an `elastic` one has a shape of its own, and so a node."""

    first: int
    second: int
    name: str
    elastic: bool


def mode_shapes(
    title: str,
    caption: str,
    stations: list[str],
    links: Sequence[Link],
    shapes: Sequence[tuple[str, Any]],
    axes: Any,
) -> Any:
    """A panel for each of the `shapes`: a heading, and a real or complex amplitude for each station, up to 1."""
    axes = panels(axes, len(shapes), title, max(1.35, 2.8 / len(shapes)))
    branches, few, keys = _branches(len(stations), links), len(stations) <= _MOST_NAMED, {}
    colors = [f"C{branch % 10}" for branch in branches]
    for each, (heading, shape) in zip(axes, shapes, strict=True):
        each.axhline(0, color="0.4", linewidth=0.8)
        is_standing = np.abs(shape.imag).max() < 0.02
        if not is_standing:
            _join(each, links, -shape.imag, colors=["0.6"] * len(links), linewidths=1)
            each.plot(-shape.imag, "." if few else "", color="0.6", linestyle="")
            keys["a quarter period later"] = Line2D([], [], color="0.6", linewidth=1, marker=".")
        _join(each, links, shape.real, colors=[colors[max(link[:2])] for link in links], linewidths=1.7)
        for branch in sorted(set(branches)) if few or not links else ():
            own = np.flatnonzero(np.array(branches) == branch)
            each.plot(own, shape.real[own], _MARKERS[branch % len(_MARKERS)], color=colors[own[0]], markersize=5)
        nodes = _nodes(stations, links, shape.real) if is_standing else []
        if nodes:
            style = {"marker": "o", "linestyle": "", "color": "black", "markerfacecolor": "white", "markersize": 5}
            keys["node"] = each.plot([x for x, _ in nodes], [0] * len(nodes), label="node", **style)[0]
            names = ", ".join(dict.fromkeys(name for _, name in nodes))
            where = f"node{'s' * (len(nodes) > 1)} in {names}"
            heading += f"; {where}" if len(heading + where) < 95 else f"; {len(nodes)} node{'s' * (len(nodes) > 1)}"
        each.set_title(literal(heading, 110), loc="left", fontsize="medium")
        each.set(ylim=(-1.2, 1.2), yticks=[-1, 0, 1], xlim=(-0.4, len(stations) - 0.6))
        each.set_ylabel("relative\namplitude", fontsize="small")
        is_level = min(len(stations), _MOST_NAMED) * (2 + max(map(len, stations))) < 95
        style = {} if is_level else {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        name_ticks(each.xaxis, stations, _MOST_NAMED, fontsize="small", **style)
    if not all(link.elastic for link in links):
        keys["joined, but\nnot by a spring"] = Line2D([], [], color="C0", linestyle=":")
    if keys:
        axes[0].legend(
            keys.values(), keys, loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False, fontsize="small"
        )
    axes[-1].set_xlabel("\n".join(literal(line, 999) for line in textwrap.wrap(caption, 100)), fontsize="small")
    return axes


def _join(axes: Any, links: Sequence[Link], heights: Any, **style: Any) -> None:
    if links:
        ends = [[(k, heights[k]) for k in link[:2]] for link in links]
        axes.add_collection(LineCollection(ends, linestyles=["-" if x.elastic else ":" for x in links], **style))


def _branches(count: int, links: Sequence[Link]) -> list[int]:
    """A new branch begins at each station that is not joined to the one on its left."""
    joined = {max(link[:2]) for link in links if abs(link.first - link.second) == 1}
    return [int(x) for x in np.cumsum([bool(links) and k > 0 and k not in joined for k in range(count)])]


def _nodes(stations: list[str], links: Sequence[Link], shape: Any) -> list[tuple[float, str]]:
    """Where the shape crosses zero, along a spring or at a station between two, and the name of either."""
    signs, found = np.sign(shape) * (np.abs(shape) > _STILL), []
    beside: dict[int, set[float]] = {}
    for i, j, name, _ in (link for link in links if link.elastic):
        if signs[i] * signs[j] < 0:
            found.append((float(i + (j - i) * shape[i] / (shape[i] - shape[j])), name))
        elif signs[i] != signs[j]:
            beside.setdefault(j if signs[i] else i, set()).add(signs[i] + signs[j])
    return sorted(found + [(float(k), stations[k]) for k, own in beside.items() if len(own) == 2])


def matrix_patterns(title: str, names: list[str], matrices: Sequence[tuple[str, Any]], axes: Any) -> Any:
    """Sparse square matrices side by side. An entry is darker the larger it is, and red if negative."""
    if axes is None:
        axes = new_figure(title, 3.6 + 0.06 * min(30, max(map(len, names)))).subplots(1, len(matrices), sharey=True)
    axes, count = panels(axes, len(matrices), title), len(names)
    corners = 0.5 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    for each, (heading, matrix) in zip(axes, matrices, strict=True):
        rows, columns = matrix.nonzero()
        each.grid(False)
        each.plot([-0.5, count - 0.5], [-0.5, count - 0.5], color="0.85", linewidth=0.8, zorder=0)
        extent = "all zero"
        if len(rows):
            values = np.ravel(matrix[rows, columns])
            sizes = np.abs(values)
            shades = 0.85 - 0.6 * np.log(sizes.max() / sizes) / max(np.log(sizes.max() / sizes.min()), np.log(10))
            colors = np.where(values[:, None] < 0, colormaps["Reds"](shades), colormaps["Blues"](shades))
            cells = np.column_stack([columns, rows])[:, None] + corners
            edges = colors if count > _MOST_NAMED else "white"
            each.add_collection(PolyCollection(list(cells), facecolors=colors, edgecolors=edges, linewidths=0.8))
            extent = "sizes " + " to ".join(dict.fromkeys(number(x, 3) for x in (sizes.min(), sizes.max())))
            for i, j, value, shade in zip(rows, columns, values, shades, strict=True) if count <= _MOST_WRITTEN else ():
                text = number(value, 3) if 0.01 <= abs(value) < 1e4 else f"{value:.2e}".replace("e+", "e")
                style = {"color": "white" if shade > 0.55 else "black", "fontsize": min(9, 24 / count)}
                each.text(j, i, text.replace("e0", "e").replace("e-0", "e-"), ha="center", va="center", **style)
        each.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5))
        each.set_title(f"{heading}\n{extent}", fontsize="medium")
        name_ticks(each.xaxis, names, 12, fontsize="small", rotation=90)
        name_ticks(each.yaxis, names, 12, fontsize="small")
    axes[len(axes) // 2].set_xlabel("darker is larger; red is negative", fontsize="small")
    return axes
