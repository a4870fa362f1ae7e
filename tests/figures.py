"""Checks that a figure can be read."""

import itertools

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from matplotlib.transforms import Bbox

ODD_NAMES = ["<b>x</b>", "$a_b", "=1+1", "eix d'entrada ñ", "$x^2$", "_hidden"]


def figure_of(axes):
    return np.ravel(axes)[0].figure


def drawn_texts(axes):
    """Draws the figure, and gives (text, box) for all that is written on it. Boxes leave out leader lines."""
    figure, found, draw = figure_of(axes), {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found[id(text)] = text, Text.get_window_extent(text, renderer)

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    Text.draw = record
    try:
        figure.draw(canvas.get_renderer())
    finally:
        Text.draw = draw
    return list(found.values())


def words(axes):
    """All that is written on the figure, as a reader sees it. Text that is set as mathematics is left out."""
    shown = [text._preprocess_math(text.get_text()) for text, _ in drawn_texts(axes)]
    return [line.replace("\u200b", "") for line, is_math in shown if not (is_math and "mathdefault" not in line)]


def faults(axes):
    """Labels that are clipped or overlap, and panels that are empty."""
    figure, texts = figure_of(axes), drawn_texts(axes)
    page = figure.bbox.padded(1)
    found = [
        f"clipped: {t.get_text()}" for t, box in texts if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    upright = [(text, box.padded(-1)) for text, box in texts if text.get_rotation() % 90 == 0]
    for (a, first), (b, second) in itertools.combinations(upright, 2):
        if Bbox.intersection(first, second) is not None:
            found.append(f"overlap: {a.get_text()} / {b.get_text()}")
    return found + [f"empty panel {k}" for k, panel in enumerate(figure.axes) if not panel.has_data()]
