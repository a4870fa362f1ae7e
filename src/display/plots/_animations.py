"""Animations that play in a window and in Jupyter, and save as GIF."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.animation import FuncAnimation, PillowWriter

from ..._errors import MachineError
from ..._units import to_si
from ..files._files import replacing, target
from ._axes import legend

_WHAT = "The animation"
_DPI = 80
_MOST_FRAMES = 1000
_FASTEST = 50
"""A GIF counts in hundredths of a second, and browsers slow down a frame that is shorter than two."""


class Film(NamedTuple):
    """The checked arguments of an `animate` method."""

    path: Any
    frames: int
    fps: float

    @classmethod
    def of(cls, path: Any, frames: Any, fps: Any) -> Film:
        count, rate = to_si(frames, "", "`frames`"), to_si(fps, "Hz", "`fps`")
        if not count.is_integer() or not 2 <= count <= _MOST_FRAMES:
            raise MachineError(f"An animation cannot have frames={frames!r}. Give a whole number, 2 to {_MOST_FRAMES}.")
        if not 0.1 <= rate <= _FASTEST:
            raise MachineError(f"An animation cannot have fps={fps!r}. Give 0.1 to {_FASTEST} frames a second.")
        return cls(None if path is None else target(path, _WHAT, [".gif"]), int(count), rate)


class Animation(FuncAnimation):
    """`draw(k)` adds the lines and patches that move, as they are in frame k. They are removed for the next."""

    def __init__(self, axes: Any, draw: Callable[[int], None], film: Film) -> None:
        self._figure, self._html = axes.figure.figure, ""
        moving: list[Any] = []

        def show(frame: int) -> list[Any]:
            for artist in moving:
                artist.remove()
            still = {*axes.lines, *axes.patches}
            draw(frame)
            moving[:] = [artist for artist in (*axes.lines, *axes.patches) if artist not in still]
            return moving

        show(0)
        legend(axes)
        # The layout is worked out once, or the picture would tremble as labels change.
        self._figure.draw_without_rendering()
        # With the engine "none" instead, each frame would be drawn once more to be saved.
        with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            self._figure.set_layout_engine(None)
        super().__init__(self._figure, show, frames=film.frames, interval=1000 / film.fps)
        if film.path is not None:
            with replacing(film.path, _WHAT) as partial:
                self.save(partial, writer=PillowWriter(fps=film.fps), dpi=_DPI)  # type: ignore[arg-type]

    def _post_draw(self, *frame: Any, **options: Any) -> None:
        """A frame that is being saved is drawn by its writer, and need not be drawn on the screen too."""
        if not self._figure.canvas.is_saving():
            super()._post_draw(*frame, **options)  # type: ignore[misc]

    def _repr_html_(self) -> str:
        # Past its usual limit on size, the player would drop the last frames.
        with rc_context({"animation.embed_limit": 1000, "savefig.dpi": _DPI}):
            self._html = self._html or self.to_jshtml()
        # A notebook would show the open figure too, as a still under the player.
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close(self._figure)
        return self._html
