"""The flywheel diagram, and measured values against fitted ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats
from .._summary import quantity
from ._axes import legend, new_figure, panels
from ._charts import Curve, Title, draw, short


def flywheel_diagram(
    axes: Any, title: str, x: Title, diagram: Floats, extremes: tuple[float, float], swing: float, backward: bool
) -> Any:
    """`diagram` has rows of angles, driving torques, resisting torques and energies above the lowest.

    `extremes` are the angles of the highest and of the lowest energy, which lie `swing` apart.
    """
    angle, driving, resisting, energy = diagram
    upper, lower = made = panels(axes, 2, title, 2.6)
    curves = [Curve("driving", angle, driving, "main"), Curve("resisting", angle, resisting, "second")]
    turned = draw(upper, x, ("torque", "N·m"), curves)[0] * angle
    surplus = {"label": "surplus", "facecolor": "#d3e3f2", "where": driving > resisting}
    deficit = {"label": "deficit", "facecolor": "#fdeedd", "where": driving < resisting, "hatch": "////"}
    for area in (surplus, deficit):
        upper.fill_between(turned, driving, resisting, interpolate=True, edgecolor="0.6", linewidth=0, **area)
    legend(upper)
    marks = [
        Curve(f"swing of {quantity(swing, 'J', 4)}", angle, energy, "main"),
        Curve(f"fastest at {quantity(round(extremes[0], 9), 'rad', 4)}", extremes[0], swing, "highest"),
        Curve(f"slowest at {quantity(round(extremes[1], 9), 'rad', 4)}", extremes[1], 0.0, "lowest"),
    ]
    draw(lower, x, ("energy", "J"), marks)
    end = turned[-1]
    for each in made:
        each.set_xlim((end, 0) if backward else (0, end))
        if round(end, 3) % 180 == 0 and end <= 1440:
            each.set_xticks(np.linspace(0, end, 9))
    return made


class Comparison(NamedTuple):
    """`misfit` is the y axis of the `residuals`."""

    y: Title
    measured: Floats
    fitted: Floats
    misfit: Title
    residuals: Floats


def comparisons(axes: Any, title: str, x: Title, places: Floats, rows: Sequence[Comparison]) -> Any:
    """Two panels for each comparison: the values, and the residuals below them."""
    if axes is None:
        figure = new_figure(title, 1.0 + 3.7 * len(rows))
        axes = figure.subplots(2 * len(rows), sharex=True, height_ratios=[1.7, 1] * len(rows))
    made = panels(axes, 2 * len(rows), title)
    for upper, lower, row in zip(made[::2], made[1::2], rows, strict=True):
        curves = [Curve("measured", places, row.measured, "samples"), Curve("fitted", places, row.fitted, "main")]
        draw(upper, x, short(row.y), curves)
        draw(lower, x, row.misfit, [Curve("", places, row.residuals, "samples")])
        lower.axhline(0, color="C0", linewidth=1)
    return made
