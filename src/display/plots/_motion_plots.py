"""Plots of the signals of a mechanism against its drive."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats
from .._shown_units import shown
from .._summary import quantity
from ._axes import label, legend, literal, panel, panels
from ._charts import by_unit, steady
from ._plane import ALERT, INK, Label, Labels


class Series(NamedTuple):
    name: str
    values: Floats
    unit: str | None


def signal_panels(title: str, drive: Series, curves: Sequence[Series], axes: Any) -> Any:
    """One panel for each unit."""
    found = by_unit(axes, title, drive.values * shown(drive.unit).factor, curves, dots=len(drive.values) < 13)
    label(found[-1].xaxis, drive.name, drive.unit)
    for each in found:
        each.margins(x=0.01)
        legend(each, 7)
    return found[0] if len(found) == 1 else found


def stroke_plot(title: str, drive: Series, signal: Series, extremes: Floats, dead: Sequence[float], axes: Any) -> Any:
    """`extremes` has the drive and the signal at the minimum, and at the maximum."""
    axes = panel(axes, title)
    across = label(axes.xaxis, drive.name, drive.unit)
    up = label(axes.yaxis, signal.name if len(signal.name) < 36 else None, signal.unit)
    curve = drive.values * across + 1j * signal.values * up
    axes.plot(curve.real, curve.imag, label=literal(signal.name, 30))
    for k, place in enumerate(dead):
        axes.axvline(place * across, color="0.4", linestyle=":", linewidth=1, label=None if k else "dead points")
    places = extremes @ np.array([across, 1j * up])
    axes.plot(places.real, places.imag, "o", color=INK, label="extremes")
    axes.margins(0.02, 0.18)
    steady(axes, curve.imag)
    texts = [f"{quantity(value, signal.unit, 4)} at {quantity(at, drive.unit, 4)}" for at, value in extremes]
    Labels(axes, [Label(text, place, small=True) for text, place in zip(texts, places, strict=True)], [curve])
    legend(axes)
    return axes


def cam_panels(
    title: str, angles: Floats, curves: Sequence[Series], segments: Sequence[tuple[str, float, float]], axes: Any
) -> Any:
    """One panel for each curve over a turn. The `segments` (name, start, end) are named if there is room."""
    found = panels(axes, len(curves), title, 1.5 if len(curves) > 2 else 2.2)
    across = label(found[-1].xaxis, "cam angle", "rad")
    for each, curve in zip(found, curves, strict=True):
        each.plot(angles * across, curve.values * label(each.yaxis, curve.name, curve.unit), gid=curve.name)
        each.set_ylabel(each.get_ylabel().replace(" [", "\n["))
        each.set_xlim(angles[0] * across, angles[-1] * across)
        each.grid(visible=not segments, axis="x")
        for _, start, _ in segments[1:]:
            each.axvline(start * across, color="0.45", linestyle="--", linewidth=0.7, gid="boundary")
    if across != 1:
        found[-1].set_xticks([tick for tick in range(-720, 1081, 60) if 0 <= tick - angles[0] * across <= 360.001])
    for name, start, end in segments:
        # A line of this text has room for about 90 letters.
        fitting = [text for text in (name, name.split(",")[0]) if len(text) + 1 <= 90 * (end - start) / (2 * np.pi)]
        if fitting:
            style = {"ha": "center", "va": "bottom", "fontsize": "small", "transform": found[0].get_xaxis_transform()}
            found[0].text((start + end) / 2 * across, 1.03, fitting[0], **style)
    return found


def mark_impulses(axes: Any, angles: Floats, signs: Floats) -> None:
    """Arrowheads at the edge, where a curve is unbounded."""
    for k, (angle, sign) in enumerate(zip(angles * shown("rad").factor, signs, strict=True)):
        style = {"color": ALERT, "transform": axes.get_xaxis_transform(), "clip_on": False}
        name = None if k else "unbounded"
        axes.plot([angle] * 2, [0.5, 0.5 + 0.45 * sign], "-" + "v^"[int(sign > 0)], markevery=[1], label=name, **style)
    legend(axes)


def mark_undercut(axes: Any, angles: Floats, undercut: Any) -> None:
    if undercut.any():
        style = {"color": ALERT, "alpha": 0.25, "hatch": "///", "transform": axes.get_xaxis_transform()}
        axes.fill_between(angles * shown("rad").factor, 0, 1, where=undercut, label="undercut", **style)
        legend(axes)
