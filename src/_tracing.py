"""Turns a user's Python function into a symbolic formula by calling it with tracers.

Comparisons are answered both ways in turn, so `if`, `min`, `max` and `abs` become switches that
the solver locates exactly. A function that cannot be traced stays a Python callable.
"""

from __future__ import annotations

import inspect
import itertools
import math
import operator
import types
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import symengine as se

from ._errors import MachineError, listing, warn
from ._formulas import Formula, _Repeating, argument_unit, is_total, select
from ._laws import Table
from ._types import Expr
from ._units import positive

_ALIASES = {"t": "time", "w": "speed", "omega": "speed", "v": "speed", "theta": "angle", "phi": "angle"}
_NOT_SI = {"rpm", "rps", "hz", "deg", "degrees", "mm", "ms", "kmh", "kph", "mph", "minutes", "hours"}
"""Words in the name of an argument which show that the formula expects another unit."""
_MOST_COMPARISONS = 64
_NOT_ASKED = se.Integer(0)
"""The argument of a switch while the formula does not come to its comparison."""
_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{name: getattr(se, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt")},
    **{prefix + name: getattr(se, "a" + name) for name in ("sin", "cos", "tan", "tan2") for prefix in ("a", "arc")},
    "log": se.log,
    "log10": lambda x: se.log(x) / math.log(10),
    "hypot": lambda x, y: se.sqrt(x**2 + y**2),
    "pow": operator.pow,
    "radians": lambda x: x * math.pi / 180,
    "degrees": lambda x: x * 180 / math.pi,
}


class _Undecided(BaseException):
    """Raised at the first comparison that has no answer yet; a user's `except Exception` lets it by."""


def _unwrap(value: Any) -> Expr:
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    if isinstance(value, _Tracer):
        return value.expression
    if isinstance(value, int | float):
        return se.sympify(int(value) if float(value).is_integer() and abs(value) < 2**31 else value)
    raise TypeError(f"a {type(value).__name__} is not a number")


def _lifted(function: Callable[..., Expr], swap: bool = False) -> Callable[..., Any]:
    def method(*values: Any) -> Any:
        tracer = next(value for value in values if isinstance(value, _Tracer))
        return tracer.giving(function(*map(_unwrap, values[::-1] if swap else values)))

    return method


class _Tracer:
    """Stands in for a float. NumPy's functions find their namesakes among its methods."""

    def __init__(self, expression: Expr, answers: dict[Expr, bool], tables: dict[tuple[Expr, Table], Expr]) -> None:
        self.expression, self.answers, self.tables = expression, answers, tables

    def giving(self, expression: Expr) -> _Tracer:
        return _Tracer(expression, self.answers, self.tables)

    def _through(self, x: Any, y: Any, period: float | None = None) -> _Tracer:
        table = Table(tuple(map(float, x)), tuple(map(float, y)), None, period)
        return self.giving(self.tables.setdefault((self.expression, table), se.Symbol(f"table {len(self.tables)}")))

    def __mod__(self, period: float) -> _Tracer:
        return self._through((0, period), (0, period), float(period))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.interp and arguments[0] is self and len(arguments) == 3 and not options:
            return self._through(*arguments[1:])
        boxed = [np.array(x, dtype=object) if isinstance(x, _Tracer) else x for x in arguments]
        return function(*boxed, **options)

    def _above_zero(self, difference: Expr) -> bool:
        if difference.is_number:
            return float(difference) > 0
        numerator, denominator = difference.as_numer_denom()
        if not denominator.is_number:  # As in min(10, 100 / speed): a guard must stay finite through the pole.
            return self._above_zero(se.expand(-numerator if self._above_zero(-denominator) else numerator))
        if difference not in self.answers:
            raise _Undecided(difference)
        return self.answers[difference]

    def __gt__(self, other: Any) -> bool:
        return self._above_zero(self.expression - _unwrap(other))

    def __lt__(self, other: Any) -> bool:
        return self._above_zero(_unwrap(other) - self.expression)

    def __ge__(self, other: Any) -> bool:
        return not self < other

    def __le__(self, other: Any) -> bool:
        return not self > other

    def __eq__(self, other: object) -> bool:
        return self >= other and self <= other

    def __bool__(self) -> bool:
        return self != 0

    def __abs__(self) -> Any:
        return self.giving(-self.expression) if self < 0 else self

    fabs = __abs__


def _copysign(size: Any, sign: Any) -> Any:
    if not isinstance(size, _Tracer) and not isinstance(sign, _Tracer):
        return math.copysign(size, sign)
    return -abs(size) if sign < 0 else abs(size)


for _name in ("add", "sub", "mul", "truediv", "pow", "neg", "pos"):
    setattr(_Tracer, f"__{_name}__", _lifted(getattr(operator, _name)))
for _name in ("add", "sub", "mul", "truediv", "pow"):
    setattr(_Tracer, f"__r{_name}__", _lifted(getattr(operator, _name), swap=True))
for _name, _function in _FUNCTIONS.items():
    setattr(_Tracer, _name, _lifted(_function))


def _accepting_tracers(value: Any, depth: int = 3) -> Any:
    """A stand-in for `math`, for one of its functions, or for a Python function that uses them."""
    if value is math:
        return types.SimpleNamespace(**{name: _accepting_tracers(item) for name, item in vars(math).items()})
    if value is math.fabs:
        return abs
    if value is math.copysign:
        return _copysign
    if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math" and value.__name__ in _FUNCTIONS:
        traced = _lifted(_FUNCTIONS[value.__name__])
        return lambda *values: (traced if any(isinstance(item, _Tracer) for item in values) else value)(*values)
    if not isinstance(value, types.FunctionType) or depth == 0:
        return value
    scope = dict(value.__globals__)
    scope.update(
        {name: _accepting_tracers(scope[name], depth - 1) for name in value.__code__.co_names if name in scope}
    )
    cells = tuple(types.CellType(_accepting_tracers(cell.cell_contents, depth - 1)) for cell in value.__closure__ or ())
    copy = types.FunctionType(value.__code__, scope, value.__name__, value.__defaults__, cells)
    copy.__kwdefaults__ = value.__kwdefaults__
    return copy


def _explore(function: Callable[..., Any], arguments: tuple[str, ...]) -> Formula:
    flags: dict[Expr, Expr] = {}
    tables: dict[tuple[Expr, Table], Expr] = {}
    comparisons = itertools.count(1)

    def branch(answers: dict[Expr, bool], path: tuple[tuple[Expr, bool], ...]) -> Expr:
        try:
            return _unwrap(function(*(_Tracer(se.Symbol(name), answers, tables) for name in arguments)))
        except _Undecided as undecided:
            condition = undecided.args[0]
        argument = condition
        if not is_total(condition):  # It may have a value only where the comparisons before it lead.
            for earlier, answer in reversed(path):
                argument = select(earlier, argument, _NOT_ASKED) if answer else select(earlier, _NOT_ASKED, argument)
        flag = flags.setdefault(argument, se.Symbol(f"flag {len(flags)}"))
        if next(comparisons) > _MOST_COMPARISONS:
            raise ValueError(f"it makes more than {_MOST_COMPARISONS} comparisons")
        yes, no = (branch({**answers, condition: answer}, (*path, (flag, answer))) for answer in (True, False))
        return select(flag, yes, no)

    expression = branch({}, ())
    switches = tuple((flag, condition) for condition, flag in flags.items())
    return Formula(arguments, expression, switches, tables=tuple((symbol, *key) for key, symbol in tables.items()))


def _check(formula: Formula, function: Callable[..., Any]) -> None:
    """Compare the formula with the function at a few points, to catch one with hidden state."""
    for x in (0.37, 2.9, 83.0):
        point = [x * (1 + 0.3 * k) for k in range(len(formula.arguments))]
        try:
            with np.errstate(all="ignore"):
                expected = float(function(*point))
        except (ArithmeticError, TypeError, ValueError):
            continue
        if math.isfinite(expected) and not math.isclose(formula.at(point), expected, rel_tol=1e-9, abs_tol=1e-12):
            raise ValueError("it does not give the same value each time")


def _arguments(function: Callable[..., Any], offered: Sequence[str], owner: str) -> tuple[str, ...]:
    try:
        parameters = inspect.signature(function).parameters.values()
        names = [p.name for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    except (TypeError, ValueError):
        names = ["?"]
    matched = tuple(name if name in offered else _ALIASES.get(name, name) for name in names)
    if len(offered) == len(matched) == 1 and matched[0] not in ("time", "speed", "angle", "position", "torque"):
        if offered[0] != "input" and not _NOT_SI.isdisjoint(names[0].lower().split("_")):
            raise MachineError(
                f"The formula for {owner} takes {names[0]!r}, but would get the {offered[0]} in SI units. "
                f"Write it as `lambda {offered[0]}: ...`, and convert inside it."
            )
        return (offered[0],)
    for name, argument in zip(names, matched, strict=True):
        if argument not in offered:
            raise MachineError(
                f"The formula for {owner} takes {name!r}, which has no meaning there. "
                f"Name its arguments from {listing(offered)}, as in `lambda {offered[-1]}: ...`."
            )
    return matched


def trace(function: Callable[..., Any], offered: Sequence[str], owner: str) -> Formula:
    """Trace `function`, whose argument names pick from the `offered` ones."""
    if isinstance(function, _Repeating):
        once = trace(function.function, offered, owner)
        for argument in ("angle", "position", "time"):
            if argument in once.arguments:
                period = positive(function.period, argument_unit(argument), f"The period on {owner}")
                return replace(once, period=(argument, period))
        raise MachineError(f"The formula for {owner} cannot repeat: it must take `angle`, `position` or `time`.")
    arguments = _arguments(function, offered, owner)
    try:
        formula = _explore(_accepting_tracers(function), arguments)
        _check(formula, function)
    except Exception as error:
        warn(
            f"The formula for {owner} cannot be compiled ({type(error).__name__}: {error}), so Python is called at "
            "every step and runs are much slower. Use arithmetic, `if`, `math` or NumPy functions, or md.table."
        )
        return Formula(arguments, opaque=function)
    if formula.expression.is_number and not np.isfinite(complex(formula.expression.n())):
        raise MachineError(f"The formula for {owner} gives {formula.expression}. Make it return a finite number.")
    return formula
