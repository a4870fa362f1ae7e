"""Measures what was drawn or exported. Points are complex numbers."""

import numpy as np
from matplotlib.path import Path


def drawn(axes, name):
    """The points of every line with this label or id."""
    return [line.get_xydata() @ [1, 1j] for line in axes.lines if name in (line.get_label(), line.get_gid())]


def distances(points, polyline):
    """From each point to the nearest chord."""
    chords, offsets = np.diff(polyline), np.atleast_1d(points)[:, None] - polyline[:-1]
    along = np.clip((offsets * chords.conj()).real / (abs(chords) ** 2 + 1e-300), 0, 1)
    return abs(offsets - along * chords).min(axis=1)


def inside(points, loop):
    return Path(np.c_[loop.real, loop.imag]).contains_points(np.c_[points.real, points.imag])


def polylines(document):
    """The closed polylines of a DXF document by layer, each with its first point again at its end."""
    found = {e.dxf.layer: np.array(e.get_points("xy")) @ [1, 1j] for e in document.query("LWPOLYLINE") if e.closed}
    return {layer: np.append(points, points[0]) for layer, points in found.items()}


def frames(animation):
    """Gives the axes as they are in each frame."""
    animation._init_draw()
    for frame in animation.new_frame_seq():
        animation._draw_frame(frame)
        yield animation._fig.axes[0]
