"""The mean of a function that is smooth between breakpoints, as the forces of a machine are over a turn.

The breakpoints come from the switching functions, not from the forces, so a short working stroke
cannot fall between samples. Each piece is then integrated by the 15-point Gauss-Kronrod rule, and
split until its 7 Gauss points alone give the same result.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ._profiles import Piecewise
from ._types import Floats

AT_ZERO = Piecewise((0.0,), ((0.0,), (1.0,)))
"""The levels of a switching function that is compared with zero."""

NO_MEAN = 1e-9
"""A mean is zero if it is this part of the mean size. A Kronrod rule is far better than the tolerance that it met."""

_NARROWEST = 1e-8
"""As a part of the span: breakpoints that lie closer count as one. A switch has surely flipped that far on."""
_ROUNDING = 1e-12
"""As a part of its largest size: a switching function this near to a level is on neither side of it."""
_SPIKE = 10
"""A sample at which a function bends so many times more than nearby marks a feature finer than the scan."""
_MOST_SPLITS, _LEAST_ORDER = 1500, 2


def _kronrod_rule(order: int) -> tuple[Floats, Floats, Floats]:
    """On 0 to 1: the points, their weights, and the weights of the Gauss rule among them."""
    legendre = np.polynomial.legendre
    gauss, gauss_weights = legendre.leggauss(order)
    # The added points are the roots of the polynomial that is orthogonal to all lower ones, weighted by Legendre's.
    x, w = legendre.leggauss(2 * order + 2)
    basis = legendre.legvander(x, order + 1)
    moments = (basis[:, :-1].T * w * basis[:, order]) @ basis
    added = legendre.legroots([*np.linalg.solve(moments[:, :-1], -moments[:, -1]), 1.0]).real
    points = np.sort([*gauss, *added])
    weights = np.linalg.solve(legendre.legvander(points, 2 * order).T, np.eye(len(points))[0])
    coarse = np.zeros(len(points))
    coarse[1::2] = gauss_weights / 2
    return (points + 1) / 2, weights.astype(float), coarse


_POINTS, _WEIGHTS, _GAUSS_WEIGHTS = _kronrod_rule(7)


def breakpoints(
    functions: Callable[[float], Floats], levels: Sequence[Piecewise | None], start: float, end: float, cells: int
) -> list[float]:
    """From `start` to `end`, with both: the places at which a switching function crosses a break of its `levels`.

    A function comes after those at whose breakpoints it jumps. One with no levels is only watched for spikes.
    The scan has so many `cells`, and reaches one cell beyond each end.
    """
    if not levels:
        return [start, end]
    scan = _Scan(functions, levels, start + (end - start) / cells * np.arange(-1, cells + 2))
    inner = [x for x in sorted(scan.find()) if start + scan.gap < x < end - scan.gap]
    return [start, *(x for before, x in itertools.pairwise([start, *inner]) if x - before > scan.gap), end]


class _Scan:
    def __init__(self, functions: Callable[[float], Floats], levels: Sequence[Piecewise | None], grid: Floats) -> None:
        self._at, self._levels, self._grid = functools.cache(functions), levels, grid
        self.gap = _NARROWEST * float(grid[-1] - grid[0])
        self._on_grid = np.nan_to_num([self._at(x) for x in grid.tolist()], posinf=0.0, neginf=0.0)
        self._noise = _ROUNDING * np.abs(self._on_grid).max(axis=0)
        self._samples: set[float] = set(grid.tolist())
        self._edges: list[float] = []

    def find(self) -> list[float]:
        self._split()
        if tips := set(self._tips()):
            self._samples |= tips
            self._split()
        return [*self._edges, *self._spikes()]

    def _level_between(self, k: int, first: float, second: float) -> float | None:
        low, high = min(first, second) + self._noise[k], max(first, second) - self._noise[k]
        if (curve := self._levels[k]) is None or not -math.inf < low < high < math.inf:
            return None
        below, above = curve.locate(low), curve.locate(high)
        return curve.segment((below + above + 1) // 2)[0] if below != above else None

    def _split(self) -> None:
        """Find the crossings between neighboring samples, and sample both sides of each."""
        cells = list(itertools.pairwise(sorted(self._samples)))
        while cells:
            left, right = cells.pop()
            if right - left < 3 * self.gap:
                continue
            for k, ends in enumerate(zip(self._at(left).tolist(), self._at(right).tolist(), strict=True)):
                if (level := self._level_between(k, *ends)) is not None:
                    root = brentq(self._beyond, left, right, (k, level), self.gap / 100, disp=False)
                    self._edges.append(root)
                    self._samples |= {root - self.gap, root + self.gap}
                    cells += [(left, root - self.gap), (root + self.gap, right)]
                    break

    def _beyond(self, x: float, k: int, level: float, side: float = 1.0) -> float:
        return side * (self._at(x).item(k) - level)

    def _tips(self) -> Iterator[float]:
        """Of the humps that may reach a level and turn back between two samples."""
        places = sorted(self._samples)
        values = np.array([self._at(x) for x in places])
        steps = np.diff(values, axis=0)
        for n, k in np.argwhere(steps[:-1] * steps[1:] < 0).tolist():
            here, side = values[n + 1, k], np.sign(steps[n, k])
            reach = 2 * np.abs(steps[max(n - 1, 0) : n + 3, k]).max()
            if self._level_between(k, here, here + side * reach) is not None:
                bounds, arguments = (places[n], places[n + 2]), (k, 0.0, -side)
                yield float(minimize_scalar(self._beyond, bounds=bounds, args=arguments, options={"xatol": self.gap}).x)

    def _spikes(self) -> Iterator[float]:
        """The samples around each spike, or jump, that no crossing accounts for."""
        watched = [k for k, curve in enumerate(self._levels) if curve is None]
        values = self._on_grid[:, watched]
        bends = np.abs(np.diff(values, 2, axis=0)) / 2
        padded = np.pad(bends, ((3, 3), (0, 0)), mode="reflect")
        nearby = np.maximum(padded[:-6], padded[6:])
        for n in np.flatnonzero((bends > _SPIKE * nearby + self._noise[watched]).any(axis=1)):
            left, right = self._grid[[n, n + 2]].tolist()
            if not any(left <= edge <= right for edge in self._edges):
                yield from (left, right)


class Sample(Protocol):
    @property
    def checked(self) -> Sequence[Floats]:
        """The values whose means must be accurate, in groups that each have one unit."""

    @property
    def sizes(self) -> Sequence[float]:
        """For each group, the size of the terms that its values were summed from."""

    @property
    def guards(self) -> Floats:
        """Further switching functions, at whose zeros a piece is split if it proves to be rough."""


S = TypeVar("S", bound=Sample)


class Rule(NamedTuple, Generic[S]):
    """The `samples` at ascending `points`, with `weights` that sum to 1. `edges` are the breakpoints and the ends."""

    points: Floats
    samples: list[S]
    weights: Floats
    edges: Sequence[float]
    converged: bool


class _Panel(Generic[S]):
    def __init__(self, evaluate: Callable[[float], S], left: float, right: float) -> None:
        self.left, self.right, self.width = left, right, right - left
        self.points = left + self.width * _POINTS
        self.samples = [evaluate(x) for x in self.points.tolist()]
        groups = _groups(self.samples)
        self.sizes = self.width * _WEIGHTS @ [sample.sizes for sample in self.samples]
        self.errors = [self.width * np.abs((_WEIGHTS - _GAUSS_WEIGHTS) @ group).max() for group in groups]

    def cut(self, evaluate: Callable[[float], S]) -> float:
        """Where a guard changes its sign, or else in the middle."""
        guards = np.array([sample.guards for sample in self.samples])
        for n, k in np.argwhere(guards[:-1] * guards[1:] < 0).tolist():
            left, right = self.points[n : n + 2].tolist()
            known = {left: guards[n, k], right: guards[n + 1, k]}

            def guard(x: float, k: int, known: dict[float, float]) -> float:
                return known[x] if x in known else evaluate(x).guards.item(k)

            return float(brentq(guard, left, right, (k, known), _NARROWEST * self.width, disp=False))
        return self.left + self.width / 2


def mean_rule(evaluate: Callable[[float], S], edges: Sequence[float], widest: float, tolerance: float) -> Rule[S]:
    """For the mean from the first of the `edges` to the last, from pieces that are no wider than `widest`.

    The `tolerance` is a part of the mean size of each group of values.
    """
    panels = [
        _Panel(evaluate, *ends)
        for left, right in itertools.pairwise(edges)
        for ends in itertools.pairwise(np.linspace(left, right, 1 + math.ceil((right - left) / widest)).tolist())
    ]
    errors, sizes = np.array([panel.errors for panel in panels]), np.array([panel.sizes for panel in panels])
    for _ in range(_MOST_SPLITS):
        shares = errors / np.maximum(sizes.sum(axis=0), np.finfo(float).tiny)
        if converged := bool(shares.sum(axis=0).max() <= tolerance):
            break
        worst = panels[k := int(shares.max(axis=1).argmax())]
        cut = worst.cut(evaluate)
        panels[k], last = _Panel(evaluate, worst.left, cut), _Panel(evaluate, cut, worst.right)
        panels.append(last)
        errors[k], sizes[k] = panels[k].errors, panels[k].sizes
        errors, sizes = np.vstack([errors, last.errors]), np.vstack([sizes, last.sizes])
    panels.sort(key=lambda panel: panel.left)
    widths = np.array([panel.width for panel in panels]) / (edges[-1] - edges[0])
    return Rule(
        np.concatenate([panel.points for panel in panels]),
        [sample for panel in panels for sample in panel.samples],
        np.outer(widths, _WEIGHTS).ravel(),
        edges,
        converged,
    )


def thinned(rule: Rule[S], evaluate: Callable[[float], S], spacing: float, tolerance: float) -> Rule[S]:
    """A rule of fewer points, for a caller to whom each is costly. They lie no more than `spacing` apart, on average.

    Each piece gets one Gauss rule, whose order is raised until it agrees with the given `rule`.
    """
    fine, span = _groups(rule.samples), rule.edges[-1] - rule.edges[0]
    allowed = tolerance * rule.weights @ [sample.sizes for sample in rule.samples]

    def piece(left: float, right: float) -> Iterable[tuple[float, S, float]]:
        inside = np.flatnonzero((left < rule.points) & (rule.points < right))
        wanted = [rule.weights[inside] @ group[inside] for group in fine]
        order = _LEAST_ORDER + math.ceil((right - left) / spacing)
        while order < len(inside):
            points, weights = np.polynomial.legendre.leggauss(order)
            points, weights = left + (right - left) * (points + 1) / 2, weights * (right - left) / (2 * span)
            samples = [evaluate(x) for x in points.tolist()]
            misses = [np.abs(weights @ group - x).max() for group, x in zip(_groups(samples), wanted, strict=True)]
            if np.all(np.less_equal(misses, allowed)):
                return zip(points, samples, weights, strict=True)
            order += order // 3
        return ((rule.points[k], rule.samples[k], rule.weights[k]) for k in inside)

    points, samples, weights = zip(*(x for ends in itertools.pairwise(rule.edges) for x in piece(*ends)), strict=True)
    return Rule(np.array(points), list(samples), np.array(weights), rule.edges, rule.converged)


def _groups(samples: Sequence[Sample]) -> list[Floats]:
    """Each group of checked values, with a row for each sample."""
    return [np.array(group) for group in zip(*(sample.checked for sample in samples), strict=True)]
