"""The mean of a formula or a table that repeats as its shaft turns."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import symengine as se

from ._errors import MachineError
from ._formulas import Formula, argument_unit
from ._laws import Table, Use
from ._quadrature import AT_ZERO, breakpoints, mean_rule
from ._types import Expr, Floats

_MOST_TURNS = 12
_CELLS, _PIECES = 359, 47
"""To a turn: in the scan for breakpoints, and at least in the integral. No usual ripple keeps step with a prime."""
_TOLERANCE = 1e-6
_ROUNDING = 1e-12
"""A mean that is so small a part of the formula's size is zero."""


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
    else:
        if (period := source.period or _period(source)) is None or period[0] == "time":
            return None
        (over, span), start = period, 0.0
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

    tables = {symbol: table for symbol, table in curves.items() if symbol in swept}
    conditions = {flag: condition for flag, condition in formula.switches if flag in swept}

    def place(x: float) -> tuple[dict[Expr, Expr], Floats]:
        """The angle, the tables and the flags there, and the arguments of the latter two."""
        values, arguments = {angle: se.Float(x)}, []
        for symbol, (argument, curve) in tables.items():
            arguments.append(float(argument.xreplace(values)))
            values[symbol] = se.Float(curve.piece(arguments[-1])[0][0, 0.0].real)
        for flag, condition in conditions.items():
            arguments.append(float(condition.xreplace(values)))
            values[flag] = se.Integer(int(arguments[-1] > 0))
        return values, np.array(arguments)

    def term(x: float) -> _Term:
        value = se.Float(formula.at([x])) if formula.opaque else formula.expression.xreplace(place(x)[0])
        value = value if value.free_symbols else se.Float(min(max(float(value), limits[0]), limits[1]))
        return _Term(value, _samples(value))

    end, turns = start + span, min(_MOST_TURNS, math.ceil(span / math.tau))
    levels = [*(curve for _, curve in tables.values()), *[AT_ZERO] * len(conditions)]
    # The scan stays within the period, beyond which a repeating formula need not be defined.
    edges = breakpoints(lambda x: place(min(max(x, start), end))[1], levels, start, end, _CELLS * turns)
    rule = mean_rule(term, edges, span / (_PIECES * turns), _TOLERANCE)
    if not rule.converged:
        raise MachineError(
            f"The formula for {use.owner} changes too sharply for its mean over a turn to be found. Give it as an "
            "md.table with a `period`, or give its mean."
        )
    terms = [se.expand(each.value * weight) for each, weight in zip(rule.samples, rule.weights.tolist(), strict=True)]
    total = se.Add(*terms)
    size = rule.weights @ [each.sizes[0] for each in rule.samples]
    if not total.free_symbols and abs(float(total)) <= _ROUNDING * size:
        total = se.Integer(0)
    switches = tuple(switch for switch in formula.switches if switch[0] not in swept)
    return Formula(others, total, switches, tables=tuple(table for table in formula.tables if table[0] not in swept))


class _Term(NamedTuple):
    value: Expr
    checked: list[Floats]
    guards: Floats = np.empty(0)

    @property
    def sizes(self) -> list[float]:
        return [abs(value.item()) for value in self.checked]


def _samples(term: Expr) -> list[Floats]:
    """With its other arguments at two values, for which each flag is once off and once on. Zero where it has none."""
    if not term.free_symbols:
        return [np.array([float(term)])] * 2
    values = (term.xreplace(dict.fromkeys(term.free_symbols, se.Float(x))).n() for x in (0.3, 1.7))
    return [np.nan_to_num([complex(value).real if value.is_finite else 0.0]) for value in values]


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
