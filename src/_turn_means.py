"""The mean of a formula or a table that repeats as its shaft turns."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import symengine as se

from ._errors import MachineError
from ._formulas import Formula, argument_unit
from ._laws import Table, Use
from ._types import Expr

_MOST_TURNS = 12
_CELLS, _MOST_CELLS = 89, 100_000
"""To a turn at first, and in all. Each is halved further where a switch or a table's corner falls in it."""
_GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


@functools.lru_cache(maxsize=64)
def mean_over_turn(source: Formula | Table, use: Use, limits: tuple[float, float]) -> Formula | None:
    """As a formula of its other arguments. None if it does not repeat, or if its corners move with those."""
    if isinstance(source, Table):
        if source.period is None or source.over not in ("angle", "position"):
            return None
        curve = source._curve(argument_unit(source.over), use)
        assert curve.period is not None
        over, span, start = source.over, curve.period, curve.breaks[0]
        value = se.Symbol("table 0")
        source, curves = Formula((over,), value), {value: (se.Symbol(over), curve)}
        corners = {x - start for x in curve.breaks}
    else:
        if (period := source.period or _period(source)) is None or period[0] == "time":
            return None
        (over, span), start, corners = period, 0.0, set()
        curves = {symbol: (x, table._curve(None, Use(use.owner, None))) for symbol, x, table in source.tables}
    formula, angle = source, se.Symbol(over)
    others = tuple(name for name in formula.arguments if name != over)

    swept = {angle}
    for symbol, argument in (*((symbol, x) for symbol, (x, _) in curves.items()), *formula.switches):
        if argument.free_symbols & swept:
            if argument.free_symbols - swept:
                return None
            swept.add(symbol)
    if formula.opaque is not None and others:
        return None

    @functools.cache
    def at(x: float) -> tuple[Expr, tuple[int, ...]]:
        """The value, and the pieces and branches that give it."""
        values, branches = {angle: se.Float(start + x)}, []
        for symbol, (argument, curve) in curves.items():
            if symbol in swept:
                place = float(argument.xreplace(values))
                values[symbol] = se.Float(curve.piece(place)[0][0, 0.0].real)
                branches.append(curve.locate(place))
        for flag, condition in formula.switches:
            if flag in swept:
                branches.append(int(float(condition.xreplace(values)) > 0))
                values[flag] = se.Integer(branches[-1])
        value = se.Float(formula.at([x])) if formula.opaque else formula.expression.xreplace(values)
        return value if value.free_symbols else se.Float(min(max(float(value), limits[0]), limits[1])), tuple(branches)

    def parts(left: float, right: float) -> Iterator[Expr]:
        width = right - left
        if width > 1e-11 * span and at(left + 1e-13 * span)[1] != at(right - 1e-13 * span)[1]:
            yield from (*parts(left, left + width / 2), *parts(left + width / 2, right))
        else:
            yield from (se.expand(at(left + k * width)[0] * (width / 2 / span)) for k in _GAUSS)

    def terms(cells: int) -> list[Expr]:
        edges = sorted({span * k / cells for k in range(cells + 1)} | corners)
        return [part for left, right in itertools.pairwise(edges) for part in parts(left, right)]

    cells = _CELLS * min(_MOST_TURNS, math.ceil(span / math.tau))
    # The jumps of a function that was not traced cannot be located.
    cells, tolerance = (20 * cells, 1e-3) if formula.opaque else (cells, 1e-6)
    total = _converged(terms, cells, tolerance, use.owner)
    switches = tuple(switch for switch in formula.switches if switch[0] not in swept)
    return Formula(others, total, switches, tables=tuple(table for table in formula.tables if table[0] not in swept))


def _converged(terms: Callable[[int], list[Expr]], cells: int, tolerance: float, owner: str) -> Expr:
    """The sum of the terms, in ever more cells until two sums agree.

    The counts have no large common factor, so no ripple keeps step with the cells of both.
    """
    last = None
    while cells <= _MOST_CELLS:
        found = terms(cells)
        samples = np.array([_samples(term) for term in found])
        sums, sizes = samples.sum(axis=0), np.abs(samples).sum(axis=0)
        if last is not None and not (np.abs(sums - last) > tolerance * sizes).any():
            total = se.Add(*found)
            return total if total.free_symbols or abs(sums[0]) > 1e-12 * sizes[0] else se.Integer(0)
        last, cells = sums, 2 * cells + 3
    raise MachineError(
        f"The formula for {owner} changes too sharply for its mean over a turn to be found. Give it as an md.table "
        "with a `period`, or give its mean."
    )


def _samples(term: Expr) -> list[complex]:
    """With its other arguments at two values, for which each flag is once off and once on. NaN where it has none."""
    if not term.free_symbols:
        return [float(term)] * 2
    values = (term.xreplace(dict.fromkeys(term.free_symbols, se.Float(x))).n() for x in (0.3, 1.7))
    return [complex(value) if value.is_finite else math.nan for value in values]


def _period(formula: Formula) -> tuple[str, float] | None:
    """The fewest whole turns after which the formula is seen to repeat."""
    if "angle" not in formula.arguments:
        return None

    def at(angle: float) -> float:
        try:
            return formula.at([angle if name == "angle" else 1.7 for name in formula.arguments])
        except (ArithmeticError, ValueError):
            return math.nan

    for span in (math.tau * turns for turns in range(1, _MOST_TURNS + 1)):
        angles = [span * (k + 1e-3) / 61 for k in range(61)]
        values = list(map(at, angles))
        noise = 1e-8 * max(map(abs, values))
        if all(abs(at(x + n * span) - y) <= noise for x, y in zip(angles, values, strict=True) for n in (1, 1009)):
            return "angle", span
    return None
