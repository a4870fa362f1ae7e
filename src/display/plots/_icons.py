"""The symbols of a block diagram. Each lies within 2 of its center, with its shaft along the x axis."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class Stroke(NamedTuple):
    """Points as complex numbers. With a `fill` the outline is closed."""

    points: Any
    fill: str | None = None


_PAPER, _METAL, _INK = "white", "0.8", "0.15"


def line(*points: complex) -> Stroke:
    return Stroke(np.array(points, dtype=complex))


def polygon(*points: complex, fill: str = _PAPER) -> Stroke:
    return Stroke(np.array([*points, points[0]], dtype=complex), fill)


def box(left: float, right: float, low: float, high: float, fill: str = _PAPER) -> Stroke:
    return polygon(complex(left, low), complex(right, low), complex(right, high), complex(left, high), fill=fill)


def arc(center: complex, radius: float, start: float, end: float) -> Any:
    return center + radius * np.exp(1j * np.radians(np.linspace(start, end, 40)))


def circle(center: complex, radius: float, fill: str = _PAPER) -> Stroke:
    return Stroke(arc(center, radius, 0, 360), fill)


def head(tip: complex, way: complex, size: float = 0.75) -> Stroke:
    back = size * way / abs(way)
    return polygon(tip, tip - back * (1 + 0.38j), tip - back * (1 - 0.38j), fill=_INK)


def hatch(start: complex, end: complex) -> list[Stroke]:
    """The ground, which lies on the right of the way from `start` to `end`."""
    way = (end - start) / abs(end - start)
    feet = np.linspace(start + 0.4 * way, end, max(2, round(abs(end - start) / 0.45)))
    return [line(start, end), *(line(foot, foot - 0.4 * way * (1 + 1j)) for foot in feet)]


def _hub(center: complex) -> Stroke:
    return circle(center, 0.14, _INK)


def _toothed(center: complex, radius: float, teeth: int, turn: float = 0.0, fill: str = _PAPER) -> Stroke:
    angles = (np.arange(teeth)[:, None] + turn + np.array([-0.3, -0.16, 0.16, 0.3])).ravel() * 2 * np.pi / teeth
    return polygon(*(center + (radius + np.tile([-0.14, 0.14, 0.14, -0.14], teeth)) * np.exp(1j * angles)), fill=fill)


def _leads(half: float) -> list[Stroke]:
    return [line(-2, -half), line(half, 2)]


def _thread(left: float, right: float, half: float) -> list[Stroke]:
    turns = np.arange(left + 0.05, right - 0.3, 0.4)
    return [box(left, right, -half, half), *(line(x - half * 1j, x + 0.3 + half * 1j) for x in turns)]


def _graph(*points: complex) -> list[Stroke]:
    return [line(-1.6 + 1.5j, -1.6 - 1.4j, 1.6 - 1.4j), line(*points)]


_SHAFT = line(-2, 2)
_PULLEYS = polygon(*arc(-1.15, 0.85, 90, 270), *arc(1.15, 0.85, -90, 90))
_RISE = np.linspace(0, 1, 30)
_TURN = np.linspace(0, 2 * np.pi, 80)
_COIL = np.linspace(0, 7 * np.pi, 120)

ICONS: dict[str, list[Stroke]] = {
    "box": [],
    "motor": [circle(0, 1.9), line(-0.8 - 0.8j, -0.8 + 0.8j, -0.3j, 0.8 + 0.8j, 0.8 - 0.8j)],
    "engine": [
        *_leads(0.9),
        line(-0.9, -0.6, -0.6 - 1.2j, 0.6 - 1.2j, 0.6, 0.9),
        line(-1.2j, 1j),
        line(-0.95 + 0.45j, -0.95 + 1.95j, 0.95 + 1.95j, 0.95 + 0.45j),
        box(-0.7, 0.7, 0.75, 1.5, _METAL),
    ],
    "flywheel": [
        _SHAFT,
        box(-0.25, 0.25, -1.3, 1.3, _METAL),
        *(box(-0.7, 0.7, y, y + 0.75, _METAL) for y in (-1.95, 1.2)),
    ],
    "mass": [*_leads(1.5), box(-1.5, 1.5, -1.2, 1.2, _METAL)],
    "unbalance": [_SHAFT, line(0, 1.2j), circle(1.3j, 0.6, _METAL), _hub(0)],
    "gear": [_toothed(-0.98, 0.94, 10), _toothed(0.98, 0.94, 10, 0.5), _hub(-0.98), _hub(0.98)],
    "belt": [_PULLEYS, *(part for x in (-1.15, 1.15) for part in (circle(x, 0.66, _METAL), _hub(x)))],
    "chain": [
        _PULLEYS,
        *(part for x in (-1.15, 1.15) for part in (_toothed(x, 0.6, 8, fill=_METAL), _hub(x))),
        *(circle(complex(x, y), 0.1) for x in np.linspace(-1.1, 1.1, 5) for y in (-0.85, 0.85)),
    ],
    "worm": [*_leads(1.3), _toothed(1.15j, 0.8, 10), _hub(1.15j), *_thread(-1.3, 1.3, 0.4)],
    "variator": [
        *_leads(1.3),
        polygon(-1.3 + 0.1j, 1.3 + 0.7j, 1.3 + 1.1j, -1.3 + 1.7j),
        polygon(-1.3 - 0.7j, 1.3 - 0.1j, 1.3 - 1.7j, -1.3 - 1.1j),
        box(-0.18, 0.18, -1.5, 1.5, _METAL),
        line(-1.3, -1.3 + 0.1j),
        line(1.3, 1.3 - 0.1j),
    ],
    "planetary": [
        circle(0, 2, _METAL),
        circle(0, 1.7),
        circle(0, 0.66, _METAL),
        *(part for z in 1.18j * np.exp(2j * np.pi * np.arange(3) / 3) for part in (circle(z, 0.52), _hub(z))),
    ],
    "differential": [
        circle(0, 2),
        *(
            polygon(*(1j**k * np.array([0.8 + 0.7j, 1.25 + 1.15j, 1.25 - 1.15j, 0.8 - 0.7j])), fill=_METAL)
            for k in range(4)
        ),
    ],
    "shaft": [line(-2, *(_COIL / _COIL[-1] * 2.2 - 1.1 - 0.45 * np.cos(_COIL) + 0.9j * np.sin(_COIL)), 2)],
    "spring": [line(-2, -1.5, *(-1.25 + 0.5 * k + 0.85j * (-1) ** k for k in range(6)), 1.5, 2)],
    "damper": [
        line(-2, -0.9),
        line(1 + 0.9j, -0.9 + 0.9j, -0.9 - 0.9j, 1 - 0.9j),
        box(0, 0.2, -0.6, 0.6, _INK),
        line(0, 2),
    ],
    "universal joint": [
        *_leads(1.65),
        *(line(*(side * arc(0.55, 1.1, -90, 90))) for side in (-1, 1)),
        *(line(x + 1.1j, -x - 1.1j) for x in (-0.55, 0.55)),
        *(circle(complex(x, y), 0.2) for x in (-0.55, 0.55) for y in (-1.1, 1.1)),
    ],
    "fluid coupling": [*_leads(1.3), polygon(*arc(-0.2, 1.5, 90, 270)), polygon(*arc(0.2, 1.5, -90, 90))],
    "clutch": [*_leads(0.6), box(-0.65, -0.22, -1.6, 1.6, _METAL), box(0.22, 0.65, -1.6, 1.6, _METAL)],
    "brake": [
        _SHAFT,
        box(-0.16, 0.16, -1.7, 1.3, _METAL),
        *(
            part
            for s in (-1, 1)
            for part in (box(0.36 * s, 0.75 * s, 0.5, 1.2, _INK), line(0.75 * s + 1j, 0.75 * s + 1.6j))
        ),
        *hatch(1.2 + 1.6j, -1.2 + 1.6j),
    ],
    "freewheel": [
        *_leads(1.7),
        circle(0, 1.7),
        polygon(*(1j ** (k / 2) * radius for k in range(8) for radius in (1.3, 0.8)), fill=_METAL),
        _hub(0),
    ],
    "friction": [
        _SHAFT,
        box(-0.9, 0.9, 0.3, 0.85, _METAL),
        box(-0.9, 0.9, -0.85, -0.3, _METAL),
        *hatch(-1.3 - 0.85j, 1.3 - 0.85j),
    ],
    "guide": [_SHAFT, box(-1, 1, -0.7, 0.5), *hatch(-1.8 - 0.85j, 1.8 - 0.85j)],
    "stop": [_SHAFT, box(-0.2, 0.2, 0, 1.4, _METAL), *hatch(0.9 + 0.4j, 0.9 + 1.8j), *hatch(-0.9 + 1.8j, -0.9 + 0.4j)],
    "drum": [
        *_leads(1.3),
        *_thread(-1.2, 1.2, 0.9),
        *(box(x, x + 0.28, -1.5, 1.5, _METAL) for x in (-1.45, 1.17)),
        line(0.6 - 0.9j, 0.6 - 1.95j),
    ],
    "wheel": [*_leads(1.5), circle(0, 1.5, _METAL), circle(0, 0.95), _hub(0), *hatch(-1.8 - 1.5j, 1.8 - 1.5j)],
    "rack": [
        line(-2, -1),
        line(2, 1.7, 1.7 - 1.2j),
        _toothed(0, 1, 10),
        _hub(0),
        polygon(
            -1.9 - 1.8j, *(-1.9 + 0.3 * k - (1.05j if k % 2 else 1.35j) for k in range(13)), 1.7 - 1.8j, fill=_METAL
        ),
    ],
    "screw": [*_leads(1.7), *_thread(-1.7, 1.7, 0.42), box(-0.3, 0.8, -1, 1, _METAL)],
    "cam": [
        line(-2, -1.2),
        Stroke(-0.7 + (0.9 + 0.85 * ((1 + np.sin(_TURN + 0.3)) / 2) ** 4) * np.exp(1j * _TURN), _METAL),
        _hub(-0.7),
        line(0.7, 2),
        circle(0.72, 0.4),
    ],
    "linkage": [
        line(-1.4 - 1.1j, -1.1 + 0.5j, 1.6 + 1.5j, 1.1 - 1.1j),
        *(part for x in (-1.4, 1.1) for part in hatch(x - 0.6 - 1.35j, x + 0.6 - 1.35j)),
        *(circle(pin, 0.25) for pin in (-1.4 - 1.1j, -1.1 + 0.5j, 1.6 + 1.5j, 1.1 - 1.1j)),
    ],
    "load": [*_leads(1.6), box(-1.6, 1.6, -1.4, 1.4), line(-0.45 + 0.8j, -0.45 - 0.8j, 0.6 - 0.8j)],
    "torque": [_SHAFT, line(*(0.7 * (z := arc(0, 1, 200, 490)).real + 1.6j * z.imag)), head(-0.72 + 0.55j, -0.3 - 1j)],
    "force": [_SHAFT, line(-1.6 + 1j, 1 + 1j), head(1.6 + 1j, 1, 1), line(-1.6, -1.6 + 1j)],
    "motion": [_SHAFT, *hatch(1.5j, -1.5j), line(0.7 + 1j, 1.6 + 1j), head(0.3 + 1j, -1, 0.55), head(2 + 1j, 1, 0.55)],
    "gain": [polygon(-1.4 + 1.5j, 1.7, -1.4 - 1.5j)],
    "sum": [line(1 + 1.3j, -1 + 1.3j, 0.2, -1 - 1.3j, 1 - 1.3j)],
    "product": [line(-1 - 1j, 1 + 1j), line(-1 + 1j, 1 - 1j)],
    "limiter": [line(-1.7 - 1j, -0.7 - 1j, 0.7 + 1j, 1.7 + 1j)],
    "lag": _graph(*(3.2 * _RISE - 1.6 + 1j * (1 - 2.4 * np.exp(-4 * _RISE)))),
    "curve": _graph(-1.6 - 0.9j, -0.7 - 0.6j, 0.2 + 0.8j, 1.6 + 1.1j),
    "sampler": _graph(-1.6 - 0.7j, -0.7 - 0.7j, -0.7 + 0.2j, 0.3 + 0.2j, 0.3 + 1j, 1.4 + 1j),
    "controller": _graph(-1.1 - 1.4j, -1.1 + 1.3j, -0.7 - 0.3j, 1.6 + 0.9j),
    "system": _graph(*(3.2 * _RISE - 1.6 + 1j * (0.3 - 1.7 * np.exp(-3 * _RISE) * np.cos(11 * _RISE)))),
}
