"""Results against parameters: lines, a map, or scatter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._errors import MachineError
from ..._types import Floats
from .._shown_units import shown
from .._summary import quantity
from ._axes import WIDTH, label, legend, literal, new_figure, panels
from ._charts import Curve, Title, draw, logarithmic, short, stacked

MOST_LINES = 8
_MOST_TICKS = 12


class Series(NamedTuple):
    """A value for each variant, or NaN. With `words`, the values are their indices."""

    name: str
    unit: str | None
    values: Floats
    words: Sequence[str] = ()

    @property
    def title(self) -> Title:
        return self.name, self.unit

    @property
    def levels(self) -> Floats:
        return np.unique(self.values[np.isfinite(self.values)])

    def text(self, value: float) -> str:
        return self.words[int(value)] if self.words else quantity(value, self.unit)

    @property
    def is_geometric(self) -> bool:
        """Whether its levels span decades, and lie more evenly on a logarithmic axis."""
        levels = self.levels
        if self.words or len(levels) < 3 or levels[0] <= 0 or levels[-1] < 50 * levels[0]:
            return False
        return bool(np.median(levels) < 0.2 * levels[-1])


def lines(axes: Any, title: str, x: Series, family: Sequence[Series], results: Sequence[Series], failed: Any) -> Any:
    """A panel for each result, with a line for each combination of the `family`."""
    keys = np.array([np.zeros(len(x.values)), *(each.values for each in family)]).T
    order = np.argsort(x.values, kind="stable")
    members = [
        (", ".join(each.text(value) for each, value in zip(family, key[1:], strict=True)), (keys[order] == key).all(1))
        for key in np.unique(keys[np.isfinite(keys).all(axis=1)], axis=0)
    ]
    rows = [
        (y.title, [Curve(name, x.values[order[own]], y.values[order[own]]) for name, own in members]) for y in results
    ]
    made = stacked(axes, title, x.title, rows)
    for each in made:
        _mark_failures(each, x, failed)
        _scale(each, "x", x)
        if each.get_legend():
            each.get_legend().remove()
    legend(made[0])
    if family:
        made[0].get_legend().set_title(",\n".join(literal(each.name, 30) for each in family), {"size": "small"})
        made[0].get_legend().set_alignment("left")
    return made


def maps(axes: Any, title: str, x: Series, y: Series, results: Sequence[Series]) -> Any:
    """A panel for each result, with a cell for each variant. Those without a value are hatched."""
    title += ", hatched where there is no result" * any(np.isnan(result.values).any() for result in results)
    made = panels(axes, len(results), title, 4.2 if len(results) == 1 else 3.0)
    placed = np.isfinite(x.values + y.values)
    cells = tuple(np.searchsorted(each.levels, each.values[placed]) for each in (y, x))
    for each, result in zip(made, results, strict=True):
        across, up = label(each.xaxis, *x.title), label(each.yaxis, *short(y.title))
        grid = np.full((len(y.levels), len(x.levels)), np.nan)
        grid[cells] = result.values[placed]
        mesh = each.pcolormesh(
            across * _edges(x), up * _edges(y), shown(result.unit).factor * grid, cmap="viridis", rasterized=True
        )
        label(each.figure.colorbar(mesh, ax=each, pad=0.02).ax.yaxis, *short(result.title))
        each.grid(False)
        each.patch.set(hatch="xx", edgecolor="0.7")
        _scale(each, "x", x)
        _scale(each, "y", y)
    return made


def scatter(axes: Any, title: str, parameters: Sequence[Series], results: Sequence[Series], failed: Any) -> Any:
    """A row of panels for each result, and a column for each parameter."""
    shape = len(results), len(parameters)
    if axes is None:
        figure = new_figure(title, 1.0 + (3.8 if shape == (1, 1) else 2.4) * shape[0], max(WIDTH, 2.6 * shape[1]))
        axes = figure.subplots(*shape, sharex="col", sharey="row", squeeze=False)
    made = panels(axes, math.prod(shape), title).reshape(shape)
    for row, y in zip(made, results, strict=True):
        for each, x in zip(row, parameters, strict=True):
            draw(each, short(x.title, 22 if shape[1] > 2 else 44), short(y.title), [Curve("", x.values, y.values)])
            each.lines[-1].set(linestyle="", marker="o", markevery=None, markersize=5 if len(x.values) < 100 else 2.5)
            each.locator_params(axis="x", nbins=8 if shape[1] == 1 else 4)
            _mark_failures(each, x, failed)
            _scale(each, "x", x)
            if each is not row[0] and each.get_shared_y_axes().joined(each, row[0]):
                each.set_ylabel("")
    legend(made[0, -1])
    return made.ravel() if 1 in shape else made


def arranged(
    axes: Any, title: str, grid: Sequence[Series], results: Sequence[Series], failed: Any, kind: str | None
) -> Any:
    """For every combination of the parameters in `grid`, whose first is on the x axis."""
    x, *family = grid
    crowded = math.prod(len(each.levels) for each in family) > MOST_LINES
    if kind == "map" and len(grid) != 2:
        raise MachineError(f"A map needs two parameters that vary, and this sweep has {len(grid)}. Leave out `kind=`.")
    if kind == "map" or (kind is None and crowded and len(grid) == 2):
        return maps(axes, title, x, family[0], results)
    return lines(axes, title, x, family, results, failed)


def _mark_failures(axes: Any, x: Series, failed: Any) -> None:
    """Crosses on the x axis, which also keep the ends of its range in view."""
    places = np.unique(x.values[failed & np.isfinite(x.values)]) * shown(x.unit).factor
    if len(places):
        where = {"transform": axes.get_xaxis_transform(), "clip_on": False, "scaley": False, "zorder": 4}
        axes.plot(places, np.zeros(len(places)), "x", color="C3", label="failed", **where)


def _edges(series: Series) -> Floats:
    """Of cells around the levels."""
    middles = np.log(series.levels) if series.is_geometric else series.levels
    steps = np.diff(middles) if len(middles) > 1 else np.ones(1)
    edges = np.concatenate([middles[:1] - steps[0] / 2, (middles[1:] + middles[:-1]) / 2, middles[-1:] + steps[-1] / 2])
    return np.exp(edges) if series.is_geometric else edges


def _scale(axes: Any, which: str, series: Series) -> None:
    axis = getattr(axes, f"{which}axis")
    if series.words:
        places = range(0, len(series.words), math.ceil(len(series.words) / _MOST_TICKS))
        texts = [literal(series.words[k], 24) for k in places]
        crowded = which == "x" and len(texts) * max(map(len, texts)) > 24
        axis.set_ticks(places, texts, **({"rotation": 30, "ha": "right"} if crowded else {}))
    elif series.is_geometric:
        logarithmic(axes, which)
    elif series.name == "variant":
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
