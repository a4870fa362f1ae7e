"""Turns lists of expressions into functions of the solver's memory.

A large machine repeats a few shapes of expression many times. Each shape gets one function, which
is called on the cells of each of its instances, so that the cost of building grows in proportion.
"""

from __future__ import annotations

import ctypes
import functools
import operator
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import symengine as se

from .._types import Expr, Floats, Ints
from .kernels import _evaluate as kernels
from .kernels._engine import FUNCTION
from .kernels._native import Record, address_of

LARGEST_WHOLE = 400
"""In expressions. Beyond this they are sorted by shape, and LLVM's optimizer takes longer than it saves."""
_FEWEST_REPEATS = 8
_COMPILING = threading.Lock()
"""Two threads that compiled one function would free the code that the first of them is running."""
_placeholder = functools.cache(lambda k: se.Symbol(f"argument {k}"))


class Group(NamedTuple):
    """For each instance, a row with the `cells` of the `symbols` and one with the `places` of the `expressions`."""

    symbols: Sequence[Expr]
    expressions: Sequence[Expr]
    cells: Ints
    places: Ints


def _together(expressions: Sequence[Expr], places: Sequence[int], cell: Mapping[Expr, int]) -> Group:
    symbols = sorted(set().union(*(x.free_symbols for x in expressions)), key=cell.__getitem__)
    cells = [cell[symbol] for symbol in symbols] or [0]
    return Group(symbols or [_placeholder(0)], expressions, np.array([cells]), np.array([places], dtype=np.int64))


def by_shape(expressions: Sequence[Expr], cell: Mapping[Expr, int]) -> list[Group]:
    """Expressions that differ only in their symbols make a group. The others are put together, a batch to a group."""
    if len(expressions) <= LARGEST_WHOLE:
        return [_together(expressions, range(len(expressions)), cell)] if expressions else []
    found: dict[Expr, list[tuple[int, ...]]] = defaultdict(list)
    for place, expression in enumerate(expressions):
        own = sorted((cell[symbol], symbol) for symbol in expression.free_symbols)
        shape = expression.xreplace({symbol: _placeholder(k) for k, (_, symbol) in enumerate(own)})
        found[shape].append((place, *([at for at, _ in own] or [0])))
    groups, rest = [], []
    for shape, instances in found.items():
        table = np.array(instances, dtype=np.int64)
        if len(table) < _FEWEST_REPEATS:
            rest += table[:, 0].tolist()
        else:
            symbols = [_placeholder(k) for k in range(table.shape[1] - 1)]
            groups.append(Group(symbols, [shape], table[:, 1:].copy(), table[:, :1].copy()))
    rest.sort()
    batches = (rest[k : k + LARGEST_WHOLE] for k in range(0, len(rest), LARGEST_WHOLE))
    return groups + [_together([expressions[place] for place in batch], batch, cell) for batch in batches]


class Interpreted:
    """Quick to build, for values that are needed at events or once per run. It is built on first use."""

    def __init__(self, expressions: Sequence[Expr], cells: Mapping[Expr, int]) -> None:
        self._expressions, self._cell = [se.sympify(expression) for expression in expressions], cells

    @functools.cached_property
    def _groups(self) -> list[tuple[Group, Any]]:
        groups = by_shape(self._expressions, self._cell)
        return [(group, se.Lambdify(group.symbols, group.expressions, backend="lambda")) for group in groups]

    @functools.cached_property
    def cells(self) -> Ints:
        """Those that a short list of expressions reads."""
        cells: Ints = self._groups[0][0].cells[0]
        return cells

    def __call__(self, memory: Floats) -> Floats:
        values = np.empty(len(self._expressions))
        if 0 < len(values) <= LARGEST_WHOLE:
            self._groups[0][1].unsafe_real(memory[self.cells], values)
        else:
            for group, function in self._groups:
                values[group.places] = np.reshape(function(memory[group.cells]), group.places.shape)
        return values

    def over(self, arguments: Floats) -> Floats:
        """The first expression for each row of `arguments`, whose columns are those of `cells`."""
        function = self._groups[0][1]
        if self._expressions[0].is_Symbol:
            return arguments[:, 0]
        if self._polynomial is None:
            return np.asarray(function(arguments)).reshape(len(arguments), -1)[:, 0] if len(arguments) else np.empty(0)
        with np.errstate(all="ignore"):
            values: Floats = self._polynomial(arguments.T)
        return values if isinstance(values, np.ndarray) else np.full(len(arguments), values)

    @functools.cached_property
    def _polynomial(self) -> Callable[[Floats], Any] | None:
        group = self._groups[0][0]
        return _polynomial(group.expressions[0], group.symbols)


def _polynomial(expression: Expr, symbols: Sequence[Expr]) -> Callable[[Floats], Any] | None:
    """A function of the symbols' columns, if it has only sums, products and powers. NumPy is ten times as fast."""
    if expression.is_Symbol:
        return operator.itemgetter(symbols.index(expression))
    if expression.is_Integer or expression.is_Rational or expression.is_Float:
        number = np.float64(float(expression))
        return lambda columns: number
    operation = {se.Add: operator.add, se.Mul: operator.mul, se.Pow: operator.pow}.get(type(expression))
    parts = [own for part in expression.args if operation and (own := _polynomial(part, symbols))]
    if operation is None or len(parts) < len(expression.args):
        return None
    return lambda columns: functools.reduce(operation, [part(columns) for part in parts])


class Compiled:
    """Machine code that reads the head of the memory and writes its values from the cell `start` on.

    A long list of expressions needs a `buffer`: the first of as many free cells as it has arguments and values.
    """

    def __init__(self, expressions: Sequence[Expr], arguments: Sequence[Expr], start: int, buffer: int = -1) -> None:
        self.start, self.end = start, start + len(expressions)
        self.expressions = [se.sympify(expression) for expression in expressions]
        self._arguments, self._buffer = arguments, buffer
        self._record: Record | None = None

    def record(self) -> Record:
        """For the kernels. It is compiled on first use."""
        with _COMPILING:
            if self._record is None:
                self._record = self._compile()
        return self._record

    def _compile(self) -> Record:
        record = Record(FUNCTION).set(output=self.start, buffer=self._buffer)
        codes = record.kept["codes"] = []

        def compiled(symbols: Sequence[Expr], expressions: Sequence[Expr], optimized: bool) -> tuple[int, int]:
            codes.append(se.Lambdify(symbols, expressions, backend="llvm", cse=True, opt_level=2 * optimized))
            function, closure = codes[-1].as_ctypes()
            return ctypes.cast(function, ctypes.c_void_p).value or 0, closure.value

        if self._buffer >= 0 and self.expressions:
            groups = by_shape(self.expressions, {symbol: k for k, symbol in enumerate(self._arguments)})
            tables = record.kept["tables"] = [(group.cells, group.places + self.start) for group in groups]
            rows = [
                (
                    *compiled(group.symbols, group.expressions, len(cells) > 1),
                    *(len(cells), address_of(cells), cells.shape[1], address_of(places), places.shape[1]),
                )
                for group, (cells, places) in zip(groups, tables, strict=True)
            ]
            record.set(code=kernels.run_groups(), groups=np.array(rows, dtype=np.int64), group_count=len(rows))
        elif self.expressions:
            code, closure = compiled(self._arguments, self.expressions, len(self.expressions) <= LARGEST_WHOLE)
            record.set(code=code, closure=closure)
        return record
