"""Bode plots and pole-zero maps."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, MultipleLocator

from ..._types import Complexes
from .._curves import Curve
from .._summary import number
from ._axes import DASHES, label, legend, literal, panel, panels
from ._notes import Notes, mark_peaks

_MOST_DOTTED = 40
_MOST_DECADES = 12
_MOST_NOTED_ROOTS = 12


def bode(title: str, curves: Sequence[Curve], axes: Any) -> Any:
    """A panel of magnitudes for each unit, and under them one of all phases."""
    units, hz = list(dict.fromkeys(curve.unit for curve in curves)), curves[0].hz
    *upper, lower = axes = panels(axes, len(units) + 1, title, 2.3)
    for each in axes:
        each.set_xscale("log" if 0 < 10 * hz[0] <= hz[-1] else "linear")
        each.margins(x=0.02 if len(hz) <= _MOST_DOTTED else 0)
    factor, phases = label(lower.yaxis, "phase", "rad"), [curve.phase() for curve in curves]
    for k, (curve, phase) in enumerate(zip(curves, phases, strict=True)):
        style = {"color": f"C{k % 10}", "linestyle": DASHES[k % len(DASHES)], "linewidth": 1.3}
        style |= {"marker": "o", "markersize": 3} if len(hz) <= _MOST_DOTTED else {}
        name = curve.name if curve.values.any() else f"{curve.name}: none"
        short = " / ".join(literal(side, 26) for side in name.split(" / ", 1))
        upper[units.index(curve.unit)].plot(hz, np.abs(curve.values), label=short, **style)
        lower.plot(hz, factor * phase, **style)
    for each, unit in zip(upper, units, strict=True):
        own = [curve for curve in curves if curve.unit == unit]
        each.set_ylabel(f"magnitude\n[{literal(unit)}]")
        _scale_magnitudes(each, np.abs([curve.values for curve in own]))
        mark_peaks(each, [(hz[k], abs(c.values[k]), f"{number(hz[k], 3)} Hz") for c in own for k in c.peaks()])
        if len(curves) > 1:
            legend(each, 9)
    _scale_phases(lower, np.array(phases), factor)
    label(lower.xaxis, None, "Hz")
    return axes


def _scale_magnitudes(axes: Any, sizes: Any) -> None:
    if not sizes.any():
        axes.set(ylim=(-0.05, 1), yticks=[0])
        axes.text(0.5, 0.5, "The input does not reach the output.", ha="center", transform=axes.transAxes)
        return
    if sizes.max() < 10 * sizes.min():
        axes.set_ylim(0, 1.2 * sizes.max())
        return
    high = math.log10(sizes.max())
    low = max(
        math.log10(sizes[sizes > 0].min()), math.log10(sizes.max(axis=1)[sizes.any(axis=1)].min()) - _MOST_DECADES
    )
    spare = max(0.0, 1 - (high - low)) / 2
    span = high - low + 2 * spare
    axes.set_yscale("log", nonpositive="mask")
    axes.set_ylim(10 ** (low - spare - 0.05 * span), 10 ** (high + spare + 0.18 * span))


def _scale_phases(axes: Any, phases: Any, factor: float) -> None:
    """In whole quarter turns, so that rounding in a constant phase is not blown up."""
    known = phases[np.isfinite(phases)] / (np.pi / 2)
    low, high = (math.floor(known.min() + 0.02), math.ceil(known.max() - 0.02)) if len(known) else (0, 0)
    low, high = (low - 1, high + 1) if high <= low else (low, high)
    quarter = factor * np.pi / 2
    axes.set_ylim(quarter * (low - 0.06 * (high - low)), quarter * (high + 0.06 * (high - low)))
    if factor != 1:
        axes.yaxis.set_major_locator(MultipleLocator(quarter * 2 ** math.ceil(math.log2((high - low) / 5))))


def pole_zero_map(title: str, poles: Complexes, zeros: Complexes, axes: Any) -> Any:
    """Roots in 1/s. Where their sizes span over two decades, both scales are logarithmic away from 0."""
    axes = panel(axes, title, 4.2)
    axes.axhline(0, color="0.4", linewidth=0.8)
    axes.axvline(0, color="0.4", linewidth=0.8)
    for name, roots, marker, color in (("poles", poles, "x", "C3"), ("zeros", zeros, "o", "C0")):
        if len(roots):
            style = {"color": color, "markerfacecolor": "none", "markersize": 7, "markeredgewidth": 1.4, "zorder": 4}
            axes.plot(roots.real, roots.imag, marker, label=name, **style)
    roots = np.concatenate([poles, zeros])
    if not len(roots):
        axes.text(0.03, 0.9, "There are no poles and no zeros.", transform=axes.transAxes)
    sizes = np.abs(roots[roots != 0]) if roots.any() else np.ones(1)
    # Each scale reaches some way at least, so that the rounding in an undamped pole does not pass for damping.
    least = sizes.min() / 20
    left, right = max(-roots.real.min(initial=0), least), max(roots.real.max(initial=0), 0)
    top = max(roots.imag.max(initial=0), least) if roots.imag.any() else max(left, right)
    heights = np.abs(roots.imag[roots.imag != 0]) if roots.imag.any() else sizes
    for axis, low, high, nearest in ((axes.xaxis, -left, right, sizes.min()), (axes.yaxis, -top, top, heights.min())):
        if max(-low, high) > 100 * nearest:
            linear = 10.0 ** math.floor(math.log10(max(nearest, 1e-5 * max(-low, high))))
            getattr(axes, f"set_{axis.axis_name}scale")("symlog", linthresh=linear, linscale=1.5)
            axis.get_major_locator().set_params(numticks=9)
        else:
            axis.set_major_locator(MaxNLocator(7))
        scale = axis.get_transform()
        ends = scale.transform(np.array([low, high]))
        margins = np.ptp(ends) * np.array([-0.1, 0.16 if axis is axes.xaxis else 0.1])
        getattr(axes, f"set_{axis.axis_name}lim")(scale.inverted().transform(ends + margins))
    label(axes.xaxis, "real part", "1/s")
    label(axes.yaxis, "imaginary part", "1/s")
    notes = Notes(axes)
    for own, side in ((poles, "right"), (zeros, "below")):
        counts = Counter(complex(f"{root:.6g}") for root in own.tolist() if root.imag >= 0)
        for root, count in list(counts.items())[:_MOST_NOTED_ROOTS]:
            words = [f"{number(abs(root) / math.tau, 4)} Hz"] if root.imag and own is poles else []
            words += [f"{count} times"] * (count > 1)
            if words:
                notes.add(root.real, root.imag, ", ".join(words), side)
    legend(axes)
    return axes
