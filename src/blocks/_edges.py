"""Keeps roots, fractional powers, logarithms and quotients usable at the edge of their domain.

A switch keeps its value through a whole step, and only then does the solver look for where it changed. So a formula
such as max(x, 0)**1.5 is evaluated a little past its guard, where it has no value. There, and only there, its base is
mirrored about the edge. Mirroring keeps the values in their range and the slopes in size, which the control of the
step relies on. Where no guard is overrun, an undefined formula stays undefined, and the run says so.

Exactly on the edge, a power below 1 has an infinite slope. It counts as 0, as does that of dry friction.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import symengine as se

from .._formulas import EDGE, is_fractional
from .._types import Expr
from ._statement import TIME, ZERO, Motion, Statement

CREEP_TURNING, CREEP_SLIDING = 1e-7, 1e-9
"""In rad/s and m/s. A root of a speed is rounded off below this, since no step can follow it to rest. Each is ten times
the error that a step may make at a high speed."""
_ROUNDING = 1e-14
"""Of the terms of a guard: a few dozen roundings."""
_NOT_REAL = (type(se.zoo), type(se.nan), type(se.I), type(se.I * 0.5), type(se.I * 2))
_UNDEFINED = se.Float(float("nan"))


def zero_at_rest(expression: Expr, statement: Statement, ports: Iterable[Motion]) -> bool:
    """Whether it is zero where a run starts by default: with no motion, at time 0."""
    moving = expression.free_symbols & moving_symbols(statement, ports)
    return bool(moving) and _is_zero(expression.xreplace(dict.fromkeys(moving, ZERO)))


def moving_symbols(statement: Statement, ports: Iterable[Motion]) -> set[Expr]:
    motions = [*ports, *(motion for _, motion in statement.coordinates)]
    return {TIME, *(symbol for motion in motions for symbol in motion), *(state.symbol for state in statement.states)}


def _is_zero(expression: Expr) -> bool:
    if isinstance(expression, se.Piecewise):
        return all(map(_is_zero, expression.args[::2]))
    if isinstance(expression, se.Mul):
        return any(map(_is_zero, expression.args))
    return bool(expression == 0)


def extend_past_guards(statement: Statement, ports: Iterable[Motion], overruns: Iterable[Expr], slides: bool) -> None:
    """Rewrite all that a block has stated. Each of the further `overruns` is above zero only past an event."""
    extension = _Extension(statement, list(ports), list(overruns), CREEP_SLIDING if slides else CREEP_TURNING)
    for field in fields(statement):
        if field.compare:
            setattr(statement, field.name, extension.of_records(getattr(statement, field.name)))


class _Extension:
    def __init__(self, statement: Statement, ports: list[Motion], overruns: list[Expr], creep: float) -> None:
        self._statement, self._ports, self._creeping_speed = statement, ports, se.Float(creep)
        contacts = [(c.friction, c.slip) for c in statement.constraints if c.friction is not None]
        self._overruns = [*overruns, *(-laws.direction * slip for laws, slip in contacts)]
        self._overruns += [(1 - 2 * x.flag) * x.argument for x in statement.switches if x.complaint is None]
        self._discrete = {*statement.choices, *(switch.flag for switch in statement.switches)}
        self._discrete |= {mode for laws, _ in contacts for mode in (laws.direction, laws.at_rest)}
        self._parameters = set(statement.parameters)
        self._steady = self._discrete | self._parameters
        """The symbols that do not change within a step."""
        self._done: dict[tuple[Expr, tuple[Expr, ...]], Expr] = {}

    def of_records(self, item: Any) -> Any:
        """Of an expression, or of all those in a nest of records and lists."""
        if isinstance(item, se.Basic):
            return self._of(item, ())
        if isinstance(item, list | tuple):
            parts = [self.of_records(part) for part in item]
            return item._make(parts) if hasattr(item, "_make") else type(item)(parts)
        return item

    def _of(self, expression: Expr, gates: tuple[Expr, ...]) -> Expr:
        """The `gates` are factors made of switches. While one is zero, the expression does not count."""
        if expression.is_Symbol:
            return expression
        if (expression, gates) not in self._done:
            self._done[expression, gates] = self._rewritten(expression, gates)
        return self._done[expression, gates]

    def _rewritten(self, expression: Expr, gates: tuple[Expr, ...]) -> Expr:
        if isinstance(expression, _NOT_REAL):  # A branch that is not taken at rest may have divided by a speed of 0.
            return _UNDEFINED
        if not (old := expression.args):
            return expression
        if isinstance(expression, se.Mul):
            gates += tuple(x for x in old if (symbols := x.free_symbols) and symbols <= self._discrete)
        new = [self._of(argument, gates) for argument in old]
        if isinstance(expression, se.Pow | se.log | se.asin | se.acos) and not old[0].free_symbols <= self._parameters:
            return self._extended(expression, new, gates)
        if isinstance(expression, se.Abs | se.Max | se.Min) and not expression.free_symbols <= self._steady:
            return _as_choice(type(expression), new)
        if all(a is b or a == b for a, b in zip(new, old, strict=True)):
            return expression
        if isinstance(expression, se.Piecewise):
            return se.Piecewise(*zip(new[::2], new[1::2], strict=True))
        return expression.func(*new)

    def _extended(self, function: Expr, arguments: list[Expr], gates: tuple[Expr, ...]) -> Expr:
        base, stated = arguments[0], function.args[0]
        idle = [se.Eq(gate, 0) for gate in gates]
        if isinstance(function, se.Pow) and not is_fractional(arguments[1]):
            power = base ** arguments[1]
            is_pole = bool(idle) and float(arguments[1]) < 0 and self._starts_at_zero(stated)
            return _unless(_on_edge(base), se.Or(*idle), ZERO, power) if is_pole else power

        read = stated.free_symbols | self._steady
        excused = se.Or(*idle, *(_has_passed(x) for x in self._overruns if x.free_symbols <= read))
        if isinstance(function, se.asin | se.acos):
            return _inverse_wave(function.func, base, excused)
        mirrored = _unless(base < EDGE, excused, -base, base)
        if isinstance(function, se.log):
            return _unless(_on_edge(base), excused, ZERO, se.log(mirrored))
        exponent = arguments[1]
        if exponent.is_Number and 0 < float(exponent) < 1 and (creep := self._creep(stated)) != 0:
            self._statement.rounds_off = True
            return _rounded_off(mirrored, exponent, creep)
        self._statement.has_roots = True
        is_root = se.And(exponent > 0, se.Ne(exponent, 1)) if exponent.free_symbols else exponent > 0
        return _unless(_on_edge(base), se.Or(is_root, excused), ZERO, mirrored**exponent)

    def _starts_at_zero(self, divisor: Expr) -> bool:
        return divisor in self._discrete or zero_at_rest(divisor, self._statement, self._ports)

    def _creep(self, base: Expr) -> Expr:
        """What a base that is made of speeds, and zero at rest, comes to at a creeping speed. Otherwise 0."""
        speeds = {motion.speed for motion in (*self._ports, *dict(self._statement.coordinates).values())}
        moving = base.free_symbols - self._steady
        if not moving <= speeds or not zero_at_rest(base, self._statement, self._ports):
            return ZERO
        first = min(moving, key=str)
        creep = base.xreplace(dict.fromkeys(moving, ZERO) | {first: self._creeping_speed})
        return abs(creep) if creep.is_Number else _as_choice(se.Abs, [creep])


def _rounded_off(base: Expr, exponent: Expr, creep: Expr) -> Expr:
    """Below `creep`, the cubic that leaves zero with no slope and meets the power without a kink."""
    part = base / creep
    cubic = creep**exponent * part**2 * (3 - exponent + (exponent - 2) * part)
    creeping = se.Piecewise((cubic, se.And(base >= 0, base - creep < EDGE)), (base**exponent, True))
    return _unless(_on_edge(base), se.true, ZERO, creeping)


def _inverse_wave(function: Any, value: Expr, excused: Expr) -> Expr:
    """An inverse sine or cosine, whose edges are at ±1. Beyond them, the reciprocal serves as the mirror image."""
    mirrored = _unless(1 - abs(value) < EDGE, excused, 1 / value, value)
    ends = se.Piecewise((function(1), value > 0), (function(-1), True))
    return _unless(_on_edge(1 - abs(value)), se.true, ends, function(mirrored))


def _as_choice(function: type, arguments: list[Expr]) -> Expr:
    """SymEngine gives a choice a slope, but not a size, a maximum or a minimum."""
    chosen, *others = arguments
    if function is se.Abs:
        return se.Piecewise((chosen, chosen >= 0), (-chosen, True))
    for other in others:
        chosen = se.Piecewise((chosen, chosen >= other if function is se.Max else chosen <= other), (other, True))
    return chosen


def _has_passed(overrun: Expr) -> Expr:
    """A guard and the base that it guards may round differently, so this holds from a hair before the edge."""
    return overrun + _ROUNDING * _size(overrun) > 0


def _size(expression: Expr) -> Expr:
    """Of its terms, which may cancel."""
    if isinstance(expression, se.Add | se.Mul):
        return expression.func(*map(_size, expression.args))
    return abs(expression)


def _on_edge(base: Expr) -> Expr:
    return abs(base) < EDGE


def _unless(at_edge: Expr, excused: Expr, instead: Expr, plain: Expr) -> Expr:
    return plain if excused == se.false else se.Piecewise((instead, se.And(at_edge, excused)), (plain, True))
