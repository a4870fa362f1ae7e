"""Signals against time, with phases and events."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.collections import LineCollection

from ..._types import Floats
from ._axes import label, legend, literal
from ._charts import by_unit

_MOST_MARKED_PHASES = 60
_MOST_EVENT_LINES = 16
_MOST_EVENT_NAMES = 5
_MOST_MARKS = 1500
"""Of one kind. Closer than that, they could not be told apart."""
_NAME_ROWS = 3
_MARKERS = "v^sDo"

Phases = Sequence[tuple[str, float, float]]
Events = Sequence[tuple[float, str, str]]


def time_histories(
    title: str,
    time: Floats,
    curves: Sequence[tuple[str, Floats, str | None]],
    phases: Phases,
    events: Events,
    axes: Any,
) -> Any:
    """One panel for each unit among the `curves` (name, values, unit). An event is (time, block, kind)."""
    axes = by_unit(axes, title, time, curves, dots=len(time) == 1)
    for panel in axes:
        panel.margins(x=0.005, y=0.16 if events and panel is axes[0] else 0.05)
        _mark_phases(panel, phases[:_MOST_MARKED_PHASES])
        if len(events) <= _MOST_EVENT_LINES:
            _rule(panel, {when for when, _, _ in events}, color="0.3", linestyle=":")
    _mark_events(axes[0], events)
    for panel in axes:
        legend(panel, 10)
    label(axes[-1].xaxis, None, "s")
    if phases:
        _name_phases(axes[0], phases[:_MOST_MARKED_PHASES])
    return axes


def _mark_phases(panel: Any, phases: Phases) -> None:
    for _, start, end in phases[1::2]:
        panel.axvspan(start, end, color="0.5", alpha=0.1, linewidth=0)
    _rule(panel, [start for _, start, _ in phases[1:]], color="0.7")


def _rule(panel: Any, times: Iterable[float], **style: Any) -> None:
    """Not among the panel's `lines`, which are the signals alone."""
    segments = [[(time, 0), (time, 1)] for time in times]
    rules = LineCollection(segments, transform=panel.get_xaxis_transform(), linewidth=0.6, zorder=1, **style)
    panel.add_collection(rules, autolim=False)


def _mark_events(panel: Any, events: Events) -> None:
    """Along the top edge, named by block and kind or, if those are too many, by kind."""
    is_few = len({event[1:] for event in events}) <= _MOST_EVENT_NAMES
    kinds = list(dict.fromkeys(kind for _, _, kind in events))
    named = kinds if len(kinds) <= _MOST_EVENT_NAMES else kinds[: _MOST_EVENT_NAMES - 1]
    times = defaultdict(list)
    for when, block, kind in events:
        times[f"{block}: {kind}" if is_few else kind if kind in named else "other events"].append(when)
    for k, (name, own) in enumerate(times.items()):
        if len(own) > _MOST_MARKS:
            own = list({round((t - own[0]) / (own[-1] - own[0] or 1) * _MOST_MARKS): t for t in own}.values())
        style = {"s": 18, "marker": _MARKERS[k], "edgecolor": "0.15", "facecolor": "white" if k % 2 else "0.15"}
        height = [0.96 - 0.045 * (k % 2)] * len(own)
        panel.scatter(own, height, transform=panel.get_xaxis_transform(), label=literal(name), zorder=3, **style)


def _name_phases(panel: Any, phases: Phases) -> None:
    """Above the top edge. A name that would run into the one before moves up a row, or else is left out."""
    low, high = panel.get_xlim()
    inches = 0.8 * panel.get_position().width * panel.figure.bbox.width / panel.figure.dpi
    is_repeated = len({name for name, _, _ in phases}) < len(phases)
    free_from = [-float("inf")] * (1 if is_repeated else _NAME_ROWS)
    for name, start, end in phases:
        text, middle = literal(name, 24), (start + end) / 2
        half = (len(text) + 1) * 0.037 * (high - low) / inches
        row = next((row for row, free in enumerate(free_from) if middle - half >= free), None)
        if row is not None and low <= middle <= high:
            free_from[row] = middle + half
            place = {
                "xycoords": panel.get_xaxis_transform(),
                "xytext": (0, 4 + 10 * row),
                "textcoords": "offset points",
            }
            panel.annotate(text, (middle, 1), ha="center", va="bottom", fontsize=8, **place)
