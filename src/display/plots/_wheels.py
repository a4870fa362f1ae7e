"""Drawings of cams and gears. Places are complex numbers, given in m and drawn in mm."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._types import Complexes
from .._summary import number, quantity
from ._animations import Animation, Film
from ._axes import label, legend, panel
from ._plane import ALERT, CENTER_LINE, INK, Label, Labels, circle, plane, turning_arrow, xy

_MM = 1000
_FILLS = ("#c9dcee", "#f0f0f0")


def _line(axes: Any, places: Any, name: str | None = None, **style: Any) -> None:
    axes.plot(*xy(_MM * np.asarray(places)), **{"color": INK, "linewidth": 0.9, "label": name, **style})


def _solid(axes: Any, loops: Sequence[Complexes], fill: str, name: str | None) -> None:
    """The area inside a counterclockwise loop, less that inside a second. The last loop is its outline."""
    area = np.concatenate([loops[0], *(loop[::-1] for loop in loops[1:])])
    axes.fill(*xy(_MM * area), facecolor=fill, linewidth=0, label=name, zorder=0.4)
    _line(axes, loops[-1], gid=name)


# Cams


class Disk(NamedTuple):
    """A cam at the angle 0. `flanks` is its outline, and for a groove the outer flank too; NaN where it has none.

    `undercut` has the flanks where they cannot be made, and NaN elsewhere. `turn` is 1 for counterclockwise.
    """

    title: str
    flanks: Sequence[Complexes]
    pitch: Complexes | None
    undercut: Complexes
    base_radius: float
    turn: int


class Rider(NamedTuple):
    """A follower at a cam angle: its `bars`, its `roller` as (center, radius), and where it has `contact`."""

    angle: float
    bars: Sequence[Complexes]
    roller: tuple[complex, float] | None
    pivot: complex | None
    contact: complex


def cam_drawing(disk: Disk, rider: Rider, axes: Any) -> Any:
    axes = _cam_plane(disk, [rider], axes)
    _draw_cam(axes, disk, rider)
    legend(axes)
    return axes


def cam_animation(disk: Disk, riders: Sequence[Rider], film: Film) -> Any:
    axes = _cam_plane(disk, riders, None)
    return Animation(axes, lambda frame: _draw_cam(axes, disk, riders[frame]), film)


def _cam_plane(disk: Disk, riders: Sequence[Rider], axes: Any) -> Any:
    curves = np.concatenate([*disk.flanks, [] if disk.pitch is None else disk.pitch])
    shown = [circle(0, float(np.nanmax(np.abs(curves)))), *(bar for rider in riders for bar in rider.bars)]
    shown += [circle(*rider.roller) for rider in riders if rider.roller]
    axes = plane(axes, disk.title, "mm", [_MM * each for each in shown])
    turning_arrow(axes, 0, 0.55 * _MM * disk.base_radius, -np.pi / 2, disk.turn, "rotation")
    _line(axes, 0, marker="+", markersize=10)
    return axes


def _draw_cam(axes: Any, disk: Disk, rider: Rider) -> None:
    turned = np.exp(1j * disk.turn * rider.angle)
    for k, flank in enumerate(disk.flanks):
        _line(axes, flank * turned, "outer flank" if k else "profile", linewidth=1.5)
    if np.isfinite(disk.flanks[0]).all():
        axes.fill(*xy(_MM * disk.flanks[0] * turned), facecolor=_FILLS[0], linewidth=0, zorder=0.4)
    if disk.pitch is not None:
        _line(axes, disk.pitch * turned, "pitch curve", color="C0", linestyle=CENTER_LINE)
    _line(axes, circle(0, disk.base_radius), "base circle", color="0.4", linestyle="--")
    for k, bar in enumerate(rider.bars):
        _line(axes, bar, None if k else "follower", color="C1", linewidth=2, solid_capstyle="butt", gid="follower")
    if rider.roller:
        _line(axes, circle(*rider.roller), color="C1", linewidth=1.5, gid="roller")
    for pin in (rider.pivot, rider.roller and rider.roller[0]):
        if pin is not None:
            _line(axes, pin, marker="o", markerfacecolor="white", markersize=5)
    _line(axes, rider.contact, "contact", marker="o", markersize=4, linestyle="")
    if (bad := np.isfinite(disk.undercut)).any():
        # An undercut can be too small to see, so each has a ring around it.
        edges = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2)
        rings = {"marker": "o", "markersize": 18, "markerfacecolor": "none", "markevery": list(edges.sum(axis=1) // 2)}
        _line(axes, disk.undercut * turned, "undercut", color=ALERT, linewidth=2.5, **rings)
    axes.set_title(f"cam angle {quantity(rider.angle, 'rad', 4)}", loc="left", fontsize="medium")


# Gears


class Wheel(NamedTuple):
    """A ring has the radius of a `rim`."""

    name: str
    center: complex
    outline: Complexes
    pitch_radius: float
    base_radius: float
    rim: float | None


class Action(NamedTuple):
    """The ends of the `line` of action and of the `path` of contact, and the `contacts` on it."""

    line: Complexes
    path: Complexes
    contacts: Complexes


def gear_drawing(
    title: str, wheels: Sequence[Wheel], action: Action, note: str, window: Complexes | None, axes: Any
) -> Any:
    """All of both gears, or what is between the corners of a `window`."""
    whole = [wheel.outline if wheel.rim is None else circle(wheel.center, wheel.rim) for wheel in wheels]
    axes = plane(axes, title, "mm", [_MM * each for each in (whole if window is None else [window])], 0.03)
    for wheel, edge, fill in zip(wheels, whole, _FILLS, strict=True):
        _solid(axes, [edge] if wheel.rim is None else [edge, wheel.outline], fill, wheel.name)
    for k, wheel in enumerate(wheels):
        pitch, base = (circle(wheel.center, radius) for radius in (wheel.pitch_radius, wheel.base_radius))
        _line(axes, pitch, None if k else "working pitch circles", color="C0", linestyle=CENTER_LINE, linewidth=0.7)
        _line(axes, base, None if k else "base circles", color="0.4", linestyle="--", linewidth=0.7)
        _line(axes, wheel.center, marker="+", markersize=8)
    _line(axes, action.line, "line of action", color=ALERT, linewidth=0.8)
    _line(axes, action.path, "path of contact", color=ALERT, linewidth=2.5, solid_capstyle="butt")
    _line(axes, action.contacts, "contacts", marker="o", markersize=3 if window is None else 5, linestyle="")
    if window is None:
        turning_arrow(axes, 0, 0.45 * _MM * wheels[0].base_radius, np.pi, 1, "rotation")
    axes.set_title(textwrap.fill(note, 70), loc="left", fontsize="small", color=ALERT)
    legend(axes)
    return axes


def pitch_circles(title: str, gears: Sequence[tuple[str, Sequence[complex], float]], axes: Any) -> Any:
    """Each kind of gear is its name, its centers and its radius, in modules."""
    loops = [[circle(center, radius) for center in centers] for _, centers, radius in gears]
    axes = plane(axes, title, "modules", [loop for own in loops for loop in own], 0.1)
    labels = []
    for k, ((name, centers, radius), own) in enumerate(zip(gears, loops, strict=True)):
        for loop in own:
            axes.plot(*xy(loop), color=f"C{k % 10}", gid=name)
        axes.plot(*xy(centers), "+", color=INK)
        labels.append(Label(name, centers[0] + radius * (-1j if k % 2 else 1j), f"C{k % 10}", small=True))
    Labels(axes, labels, [loop for own in loops for loop in own])
    return axes


def force_bars(title: str, forces: dict[str, float], axes: Any) -> Any:
    axes = panel(axes, title, 2.0)
    bars = axes.barh(list(forces), list(forces.values()), height=0.6)
    axes.bar_label(bars, [number(force, 4) for force in forces.values()], padding=3)
    axes.use_sticky_edges = min(forces.values()) >= 0
    axes.margins(x=0.15)
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    label(axes.xaxis, "force", "N")
    return axes
