"""What all plots share: making or taking axes, labels with units, legends, and names that stay text."""

from __future__ import annotations

import contextlib
import textwrap
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._errors import MachineError
from .._shown_units import labeled, shown

WIDTH = 9.0
"""Of a figure, in inches."""
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
"""Tell curves apart in grayscale."""
_LONGEST_NAME = 44
_offscreen: ContextVar[bool] = ContextVar("offscreen", default=False)


@contextlib.contextmanager
def offscreen() -> Iterator[None]:
    """New figures stay unknown to pyplot, so that they open no window and need no closing."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[-(longest // 2 - 1) :]}"


def literal(text: str, longest: int = _LONGEST_NAME) -> str:
    """A name that matplotlib neither reads as mathematics nor hides from a legend. A long one loses its middle."""
    text = shortened(" ".join(text.split()), longest)
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def new_figure(title: str, height: float, width: float = WIDTH) -> Figure:
    if _offscreen.get():
        figure = Figure(figsize=(width, height), layout="constrained")
    else:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle("\n".join(literal(line, 999) for line in textwrap.wrap(title, int(9 * width), max_lines=2)))
    return figure


def panels(axes: Any, count: int, title: str, height: float = 2.0, sharex: bool = True) -> Any:
    """An array of `count` axes: the caller's, or new ones above each other, each `height` inches tall."""
    if axes is None:
        axes = new_figure(title, 1.0 + height * count).subplots(count, sharex=sharex, squeeze=False)
    given = np.ravel(axes)
    if not all(isinstance(each, Axes) for each in given):
        raise MachineError(f"`axes` cannot be {axes!r}. Give matplotlib axes, as from `figure, axes = plt.subplots()`.")
    if len(given) < count:
        raise MachineError(f"This plot needs {count} axes, and got {len(given)}. Make them with plt.subplots({count}).")
    for each in given[:count]:
        each.grid(alpha=0.3)
        each.set_axisbelow(True)
    return given[:count]


def panel(axes: Any, title: str, height: float = 3.8) -> Any:
    """The caller's axes, or new ones."""
    return panels(axes, 1, title, height)[0]


def label(axis: Any, name: str | None, unit: str | None) -> float:
    """Label an x or y axis, and return the factor from the SI `unit` to the one that it shows."""
    axis.set_label_text(labeled(name and literal(name, 70), unit))
    return shown(unit).factor


def legend(axes: Any, most: int = 12) -> None:
    """Beside the axes, where it hides nothing. Entries past the `most` that fit are counted."""
    handles, names = axes.get_legend_handles_labels()
    if len(names) > most:
        from matplotlib.lines import Line2D

        handles = [*handles[: most - 1], Line2D([], [], linestyle="")]
        names = [*names[: most - 1], f"and {len(names) - most + 1} more"]
    if names:
        axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False, fontsize="small")
