"""Plots against frequency and against speed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats
from .._summary import number, quantity
from ._axes import DASHES, label, legend, literal, panel, panels
from ._notes import Notes, mark_peaks

_MOST_STEMS = 300
_MOST_NOTED_SPEEDS = 30


def spectrum_plot(
    title: str, across: str, x: Floats, amplitudes: Floats, unit: str | None, peaks: Mapping[int, str], axes: Any
) -> Any:
    """`across` is the label of `x`, and `peaks` has a note by place. The first line is the mean, and is left out."""
    axes = panel(axes, title)
    sizes = amplitudes * label(axes.yaxis, "amplitude", unit)
    if len(x) <= _MOST_STEMS:
        axes.vlines(x[1:], 0, sizes[1:], linewidth=2)
    else:
        axes.plot(x[1:], sizes[1:], linewidth=1)
    # Rounding beside a large mean is no vibration, and must not fill the panel.
    top = max(sizes[1:].max(), 1e-6 * sizes[0]) or 1.0
    last = np.flatnonzero(sizes >= 1e-3 * top).max(initial=0)
    end = x[min(max(8, 2 * last), len(x) - 1)]
    axes.set(xlabel=literal(across, 70), xlim=(0, 1.02 * end), ylim=(0, 1.12 * top))
    mark_peaks(axes, [(x[k], sizes[k], note) for k, note in peaks.items()])
    return axes


def campbell_plot(
    title: str,
    shaft: str,
    speeds: Floats,
    modes: Floats,
    orders: Mapping[str, Sequence[float]],
    fixed_hz: Mapping[str, Sequence[float]],
    crossings: Sequence[tuple[float, float]],
    axes: Any,
) -> Any:
    """`modes` has a column of frequencies for each mode. The speed grows in size to the right, whatever its sign."""
    axes = panel(axes, title, 4.4)
    factor = label(axes.xaxis, f"speed of {shaft}", "rad/s")
    label(axes.yaxis, None, "Hz")
    order = np.argsort(np.abs(speeds))
    x, turns, modes = factor * speeds[order], np.abs(speeds[order]) / math.tau, modes[order]
    reached = [turns[-1] * k for own in orders.values() for k in own] + [hz for own in fixed_hz.values() for hz in own]
    highest = max((hz for _, hz in crossings), default=max(reached))
    above = [float(column.min()) for column in modes.T if column.min() > highest * 1.001]
    top = 1.25 * (min(above) if above and not crossings else highest)
    axes.set(xlim=(x[0], x[-1]), ylim=(0, top))
    notes = Notes(axes)

    visible = [(k, column) for k, column in enumerate(modes.T) if column.max() > 0 and column.min() < top]
    for k, column in visible:
        name = "natural frequency" if k == visible[0][0] else None
        axes.plot(x, column, color="0.15", linewidth=1.5 if len(visible) < 20 else 0.5, label=name)
    for k, block in enumerate(dict.fromkeys([*orders, *fixed_hz])):
        style: dict[str, Any] = {
            "color": f"C{k % 10}",
            "linestyle": DASHES[1 + k % (len(DASHES) - 1)],
            "linewidth": 1.1,
        }
        lines = [(f"{number(n, 4)}×", n * turns) for n in orders.get(block, ())]
        lines += [(f"{number(hz, 4)} Hz", np.full(len(x), hz)) for hz in fixed_hz.get(block, ())]
        name = literal(block, 30) + " (off the scale)" * all(hz[0] >= top for _, hz in lines)
        for place, (note, hz) in enumerate(lines):
            axes.plot(x, hz, label=None if place else name, **style)
            if hz[-1] <= top:
                notes.add(x[-1], hz[-1], note, "above" if hz[-1] < 0.95 * top else "below", style["color"])
            elif hz[0] < top:
                notes.add(float(np.interp(top, hz, x)), top, note, "above", style["color"])
    room = np.diff([0.0, *(column[0] for _, column in visible), math.inf]) > 0.05 * top
    for (k, column), under, over in zip(visible, room, room[1:], strict=False):
        if under or over:
            note = f"mode {k}" + f", {number(column[0], 4)} Hz" * (not np.ptp(column))
            notes.add(x[0], column[0], note, "above" if over else "below")
    if crossings:
        at, hz = np.array(crossings).T
        size = 6 if len(at) <= _MOST_NOTED_SPEEDS else 2.5
        axes.plot(factor * at, hz, "o", color="C3", markerfacecolor="white", markersize=size, label="critical speed")
        for speed, frequency in crossings[::-1] if len(at) <= _MOST_NOTED_SPEEDS else ():
            notes.add(factor * speed, frequency, number(factor * speed, 4), "below", "C3")
    legend(axes)
    return axes


class Amplitudes(NamedTuple):
    """Of a signal at each speed: the `total`, and single orders under their names."""

    name: str
    unit: str | None
    total: Floats
    parts: Mapping[str, Floats]


def against_speed(
    title: str, shaft: str, speeds: Floats, curves: Sequence[Amplitudes], gaps: Sequence[float], axes: Any
) -> Any:
    """A panel for each unit. The curves are broken at the `gaps`, the speeds that have no result."""
    units = list(dict.fromkeys(curve.unit for curve in curves))
    axes = panels(axes, len(units), title, max(2.2, 3.8 / len(units)))
    factor = label(axes[-1].xaxis, f"speed of {shaft}", "rad/s")
    every = np.concatenate([speeds, gaps])
    order = np.argsort(every)

    def ordered(values: Floats) -> Floats:
        return np.pad(values, (0, len(gaps)), constant_values=np.nan)[order]

    for each, unit in zip(axes, units, strict=True):
        scale, x, peaks = label(each.yaxis, "amplitude", unit), factor * every[order], []
        for k, (name, _, total, parts) in enumerate(curve for curve in curves if curve.unit == unit):
            style = {"color": f"C{k % 10}", "marker": "osD^v"[k % 5], "markersize": 3}
            each.plot(x, scale * ordered(total), linewidth=1.4, label=literal(name), **style)
            for n, (part, values) in enumerate(parts.items()):
                dashes = DASHES[1 + n % (len(DASHES) - 1)]
                style |= {"markersize": 2, "linewidth": 1, "linestyle": dashes}
                each.plot(x, scale * ordered(values), label=literal(f"{name}, {part}"), **style)
            worst = speeds[total.argmax()]
            note = f"{quantity(total.max(), unit, 3)} at {quantity(worst, 'rad/s', 4)}"
            peaks += [(factor * worst, scale * total.max(), note)] * bool(total.any())
        for k, speed in enumerate(gaps):
            each.axvline(factor * speed, color="C3", linestyle=":", label=None if k else "no steady state")
        each.set_ylim(0, 1.15 * each.dataLim.y1 or 1.0)
        mark_peaks(each, peaks, 4)
        legend(each, 12 if len(units) == 1 else 9)
    return axes if len(axes) > 1 else axes[0]
