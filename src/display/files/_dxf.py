"""Writes outlines for CAD and CAM programs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..._types import Complexes
from ._files import replacing

_MM = 1000


def write_dxf(
    path: Path, loops: Mapping[str, Complexes], circles: Mapping[str, Sequence[tuple[complex, float]]], what: str
) -> None:
    """Both are by layer, and in m; the file is in mm. A loop ends on its first point. A circle is (center, radius)."""
    from ezdxf import units, zoom
    from ezdxf.filemanagement import new

    document = new("R2010", units=units.MM)
    space = document.modelspace()
    for layer, loop in loops.items():
        document.layers.add(layer)
        polyline = space.add_lwpolyline([], close=True, dxfattribs={"layer": layer})
        # All at once: point by point, the time would grow with the square of their number.
        rows = np.zeros((len(loop) - 1, 5))
        rows[:, 0], rows[:, 1] = _MM * loop[:-1].real, _MM * loop[:-1].imag
        polyline.lwpoints.extend(rows.tolist())
    for layer, own in circles.items():
        document.layers.add(layer, color=8)
        for center, radius in own:
            space.add_circle((_MM * center.real, _MM * center.imag), _MM * radius, dxfattribs={"layer": layer})
    every = _MM * np.concatenate(list(loops.values()))
    zoom.window(space, (every.real.min(), every.imag.min()), (every.real.max(), every.imag.max()))
    with replacing(path, what) as partial:
        document.saveas(partial)
