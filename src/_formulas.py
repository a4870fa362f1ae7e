"""A user's function as a symbolic formula, and the operations on expressions that all layers share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import symengine as se

from ._errors import MachineError
from ._laws import Table, Use
from ._stored import from_tree, to_tree
from ._types import Expr, Quantity

EDGE = se.Float(1e-300)
"""A base that is nearer to zero than this is on the edge of its domain. It also marks the choices made there."""


@dataclass(frozen=True)
class Formula:
    """A traced function of the named `arguments`.

    Each of `switches` pairs a symbol in `expression` with the expression whose being above zero
    makes that symbol 1, and each of `tables` is a symbol with the argument and the table that give
    its value. A function that could not be traced is kept as `opaque`. With a
    `period`, it repeats in the argument that is named there.
    """

    arguments: tuple[str, ...]
    expression: Expr = None
    switches: tuple[tuple[Expr, Expr], ...] = ()
    opaque: Callable[..., float] | None = None
    period: tuple[str, float] | None = None
    tables: tuple[tuple[Expr, Expr, Table], ...] = ()

    def at(self, point: Sequence[float]) -> float:
        """The value for these arguments, within one period."""
        if self.opaque is not None:
            return float(self.opaque(*point))
        values = dict(zip(map(se.Symbol, self.arguments), point, strict=True))
        for symbol, argument, table in self.tables:
            curve, x = table._curve(None, Use("a formula", None)), evaluate(argument, values)
            values[symbol] = curve.piece(x)[0][0, 0.0].real
        for flag, condition in self.switches:
            values[flag] = float(evaluate(condition, values) > 0)
        return evaluate(self.expression, values)

    def __getstate__(self) -> dict[str, Any]:
        return {
            **vars(self),
            "expression": None if self.expression is None else to_tree(self.expression),
            "switches": [tuple(map(to_tree, pair)) for pair in self.switches],
            "tables": [(to_tree(symbol), to_tree(argument), table) for symbol, argument, table in self.tables],
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            state,
            expression=None if state["expression"] is None else from_tree(state["expression"]),
            switches=tuple(tuple(map(from_tree, pair)) for pair in state["switches"]),
            tables=tuple(
                (from_tree(symbol), from_tree(argument), table) for symbol, argument, table in state["tables"]
            ),
        )

    def __repr__(self) -> str:
        return f"<formula of {', '.join(self.arguments)}>"


@dataclass(frozen=True)
class _Repeating:
    function: Callable[..., Any]
    period: Quantity

    def __call__(self, *values: Any) -> Any:
        return self.function(*values)


def repeating(function: Callable[..., Any], period: Quantity) -> Callable[..., Any]:
    """A formula that is given from 0 to `period`, and repeats: in its angle or position, or else in time.

    Load("press", torque=md.repeating(lambda angle: 900 if angle < 0.5 else 0, "1 turn"))
    """
    if not callable(function):
        raise MachineError(f"`repeating` takes a function, not {function!r}. A table has a `period=` of its own.")
    return _Repeating(function, period)


def argument_unit(name: str, speed_unit: str | None = None) -> str | None:
    """Of what a formula or a table is over. That of a speed depends on the port."""
    return {"time": "s", "speed": speed_unit, "angle": "rad", "position": "m"}.get(name)


def evaluate(expression: Expr, values: dict[Expr, float]) -> float:
    return float(se.Lambdify([se.Dummy(), *values], [expression], backend="lambda")([0.0, *values.values()]).item())


def select(flag: Expr, when_set: Expr, otherwise: Expr) -> Expr:
    """One of two expressions by a 0/1 flag; the other one may be undefined there."""
    return when_set if when_set == otherwise else se.Piecewise((when_set, flag > 0.5), (otherwise, True))


def is_fractional(exponent: Expr) -> bool:
    """Whether a power with this exponent may need a base of at least zero."""
    return not (exponent.is_Number and float(exponent).is_integer())


def is_total(expression: Expr) -> bool:
    """Whether it has a value everywhere: no root, quotient, logarithm or inverse sine of anything that varies."""
    partial_functions = expression.atoms(se.log, se.asin, se.acos)
    partial_functions |= {x for x in expression.atoms(se.Pow) if is_fractional(x.args[1]) or float(x.args[1]) < 0}
    return not any(function.args[0].free_symbols for function in partial_functions)


def as_written(expression: Expr) -> Expr:
    """Without the choices that keep its functions usable at the edges of their domains."""

    def is_edge(condition: Expr) -> bool:
        return any(EDGE in part.args for part in (condition.args if isinstance(condition, se.And) else [condition]))

    while edges := {choice: choice.args[2] for choice in expression.atoms(se.Piecewise) if is_edge(choice.args[1])}:
        expression = expression.xreplace(edges)
    return expression


@functools.lru_cache(maxsize=8)
def _terms_by_symbol(total: Expr) -> dict[Expr, list[Expr]] | None:
    """Of a long sum, so that its derivatives by all its symbols do not each read all of it."""
    if len(terms := total.args) < 50:
        return None
    index: dict[Expr, list[Expr]] = {}
    for term in terms:
        for symbol in term.free_symbols:
            index.setdefault(symbol, []).append(term)
    return index


def partial(expression: Expr, symbol: Expr) -> Expr:
    """The partial derivative. SymEngine alone leaves a choice between zeros in it, which hides that it is constant."""
    if isinstance(expression, se.Add) and (terms := _terms_by_symbol(expression)) is not None:
        expression = se.Add(*terms.get(symbol, ()))
    derivative = expression.diff(symbol)
    while zeros := {choice: 0 for choice in derivative.atoms(se.Piecewise) if all(x == 0 for x in choice.args[::2])}:
        derivative = derivative.xreplace(zeros)
    return derivative
