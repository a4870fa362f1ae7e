"""Curves and marked points on axes with units, and bars by name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker

from .._shown_units import shown
from .._summary import number
from ._axes import DASHES, label, legend, literal, new_figure, panels, shortened

Title = tuple[str | None, str | None]
"""A name and an SI unit."""

_MARKERS = "os^vDP<>"
_FEW_POINTS = 40
_MOST_BARS = 24
_DENSE = 5000
_NOISE = 1e-10
_POINT = {"linestyle": "", "color": "black", "zorder": 4, "clip_on": False}
STYLES: dict[str, dict[str, Any]] = {
    "main": {"color": "C0", "linewidth": 1.8},
    "second": {"color": "C1", "linewidth": 1.8, "linestyle": "--"},
    "part": {"color": "0.45", "linewidth": 1.0},
    "limit": {"color": "C3", "linewidth": 1.4, "linestyle": "-."},
    "tried": {"color": "C0", "marker": "o", "markersize": 3.5},
    "samples": {"color": "0.55", "linestyle": "", "marker": ".", "markersize": 4},
    "point": {**_POINT, "marker": "o", "markersize": 8},
    "other point": {**_POINT, "marker": "s", "markersize": 7},
    "open point": {**_POINT, "marker": "o", "markersize": 8, "markerfacecolor": "white"},
    "highest": {**_POINT, "marker": "^", "markersize": 8},
    "lowest": {**_POINT, "marker": "v", "markersize": 8},
}


class Curve(NamedTuple):
    """SI values, with NaN for gaps. Without a `style` from STYLES, it takes the next of a series that suits gray."""

    name: str
    x: Any
    y: Any
    style: str = ""


def draw(axes: Any, x: Title, y: Title, curves: Sequence[Curve]) -> tuple[float, float]:
    """Returns the factors from SI to the units of the two axes. Only curves with a name enter the legend."""
    factors = label(axes.xaxis, *short(x, 44)), label(axes.yaxis, *y)
    for k, curve in enumerate(curves):
        xs, ys = (factor * np.atleast_1d(values) for factor, values in zip(factors, curve[1:3], strict=True))
        style: dict[str, Any] = {"linestyle": DASHES[k % len(DASHES)]} if curve.style in ("", "part") else {}
        if not curve.style:
            known = np.pad(np.isfinite(xs + ys), 1)
            marked = known[1:-1] if len(xs) <= _FEW_POINTS else known[1:-1] & ~known[:-2] & ~known[2:]
            if marked.any():
                style |= {"marker": _MARKERS[k % len(_MARKERS)], "markersize": 4, "markevery": marked}
        axes.plot(xs, ys, label=literal(curve.name), **(style | STYLES.get(curve.style, {})))
    _without_offset(axes.xaxis, axes.yaxis)
    legend(axes)
    return factors


def _without_offset(*each: Any) -> None:
    for axis in each:
        if isinstance(axis.get_major_formatter(), ticker.ScalarFormatter):
            axis.get_major_formatter().set_useOffset(False)


def logarithmic(axes: Any, which: str) -> None:
    """A logarithmic "x" or "y" axis with plain numbers. Call it after drawing."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(6))
    elif high < 200 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_formatter(ticker.NullFormatter())


def finished(axes: Any) -> Any:
    """One Axes or an array. Where panels share an x axis, only the lowest keeps its label."""
    for each in np.ravel(axes):
        if not each.xaxis.get_tick_params().get("labelbottom", each.xaxis.get_tick_params().get("labelleft", True)):
            each.set_xlabel("")
    return axes.item() if axes.size == 1 else axes


def short(title: Title, longest: int = 24) -> Title:
    """A long name loses its middle. The default suits the y axis of a low panel."""
    name, unit = title
    return name and shortened(name, longest), unit


def stacked(axes: Any, title: str, x: Title, rows: Sequence[tuple[Title, Sequence[Curve]]]) -> Any:
    """An array of panels above each other, one for each y axis and its curves."""
    made = panels(axes, len(rows), title, 3.8 if len(rows) == 1 else 2.3)
    for each, (y, curves) in zip(made, rows, strict=True):
        draw(each, x, short(y, 40 if len(rows) == 1 else 24), curves)
    return made


def by_unit(axes: Any, title: str, x: Any, curves: Sequence[tuple[str, Any, str | None]], dots: bool) -> Any:
    """An array of panels, one for each unit among the `curves` (name, SI values, unit). `x` is drawn as it is."""
    units = list({shown(unit).unit: unit for _, _, unit in curves}.values())
    made = panels(axes, len(units), title, 1.9 if len(units) > 1 else 3.2)
    # Dashes keep curves apart where they coincide, but turn a dense vibration into noise.
    dashes = DASHES if len(x) < _DENSE else DASHES[:1]
    for each, unit in zip(made, units, strict=True):
        factor = label(each.yaxis, None, unit)
        own = [(name, values * factor) for name, values, its in curves if shown(its).unit == shown(unit).unit]
        for k, (name, values) in enumerate(own):
            style = {"linestyle": dashes[k % len(dashes)], "marker": "o" if dots else "", "linewidth": 1.3}
            each.plot(x, values, label=literal(name), **style)
        _without_offset(each.yaxis)
        steady(each, np.concatenate([values for _, values in own]))
    return made


def steady(axes: Any, values: Any) -> None:
    """Keeps rounding errors on a constant from filling the panel."""
    finite = values[np.isfinite(values)]
    if len(finite) and 0 < np.ptp(finite) <= _NOISE * np.abs(finite).max():
        axes.set_ylim(sorted([0.9 * finite[0], 1.1 * finite[0]]))


def bars(
    axes: Any,
    title: str,
    names: Sequence[str],
    groups: Sequence[tuple[Title, dict[str, Any]]],
    mean_of: Callable[[Any], float],
) -> Any:
    """Panels side by side, with a bar for each name in each series.

    A series has a row for each name. A bar is the `mean_of` its row, with a whisker over the row's range.
    Names with nothing to show are left out, and of very many the smallest are summed.
    """
    tables = [np.array(list(series.values()), float).reshape(len(series), len(names), -1) for _, series in groups]
    shares = np.max([np.abs(table).max(axis=(0, 2)) / (np.abs(table).max() or 1) for table in tables], axis=0)
    ranked = [k for k in np.argsort(-shares, kind="stable") if shares[k] > 1e-12 or not shares.any()]
    kept = sorted(ranked if len(ranked) <= _MOST_BARS else ranked[: _MOST_BARS - 1])
    texts = [literal(names[k], 30) for k in kept]
    rest = ranked[len(kept) :]
    texts += [f"{len(rest)} others"] * bool(rest)
    if axes is None:
        height = 1.9 + len(texts) * (0.15 + 0.15 * max(map(len, tables)))
        axes = new_figure(title, min(height, 12.0)).subplots(1, len(groups), sharey=True, squeeze=False)
    made = panels(axes, len(groups), title)
    for each, table, (x, series) in zip(made, tables, groups, strict=True):
        rows = np.concatenate([table[:, kept], table[:, rest].sum(axis=1, keepdims=True)], axis=1)[:, : len(texts)]
        _bar_panel(each, dict(zip(series, label(each.xaxis, *x) * rows, strict=True)), mean_of)
        each.set_yticks(range(len(texts)), texts)
        each.set_ylim(len(texts) - 0.5, -0.5)
    return made


def _bar_panel(axes: Any, series: dict[str, Any], mean_of: Callable[[Any], float]) -> None:
    width, colors = 0.8 / len(series), ("#a9c8e4", "white", "#1f5a8a")
    for k, (name, rows) in enumerate(series.items()):
        means, places = list(map(mean_of, rows)), np.arange(len(rows)) + (k + 0.5) * width - 0.4
        ends = np.array([rows.min(axis=1), rows.max(axis=1)])
        axes.barh(places, means, width, label=name, color=colors[k % 3], edgecolor="0.2", linewidth=0.6)
        if (varies := np.ptp(ends, axis=0) > 1e-9 * np.abs(ends).max()).any():
            axes.hlines(places[varies], *ends[:, varies], color="black", linewidth=1)
        for place, mean, end in zip(places, means, ends[1], strict=True):
            if mean:
                where = {"xytext": (3, 0), "textcoords": "offset points", "va": "center", "fontsize": "x-small"}
                axes.annotate(number(mean, 4), (max(end, 0), place), **where)
    low, high = (extreme([0.0, *(extreme(rows) for rows in series.values())]) for extreme in (np.min, np.max))
    axes.set_xlim(1.05 * low, high + 0.22 * (high - low or 1.0))
    axes.axvline(0, color="0.2", linewidth=0.8)
    axes.locator_params(axis="x", nbins=4)
    axes.grid(False, axis="y")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize="small")
