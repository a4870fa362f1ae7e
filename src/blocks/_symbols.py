"""The symbols of a block's ports, parameters and inputs, and the tracing of its physics."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import symengine as se

from .._errors import MachineError, suggestion
from .._formulas import Formula, argument_unit, select
from .._laws import Grid, Table, Use
from .._types import Expr
from .._units import to_si_array
from ._block import Block, Input, Parameter
from ._edges import extend_past_guards
from ._physics import Physics
from ._statement import TIME, Motion, Statement, choice_symbol, input_symbol, wire_symbol


@dataclass(frozen=True)
class Surroundings:
    """What a block's equations depend on besides the block: which inputs are wired, and their formulas."""

    wired: frozenset[str] = frozenset()
    formulas: Mapping[str, Sequence[Formula | Table]] = field(default_factory=dict)
    mean: bool = False


class Symbols:
    """A block's ports, parameters and inputs as symbols, by attribute: the `s` of `Block.physics`.

    A port has `angle` (or `position`) and `speed`; `s.time` is the time. Where the user gave a
    formula or a table, it is evaluated at the motion of the first port unless `at` says otherwise.
    """

    def __init__(self, physics: Physics, ports: Mapping[str, Motion], around: Surroundings, **arguments: Expr) -> None:
        self._physics, self._ports, self._around = physics, ports, around
        self._block, self._statement = physics._block, physics._statement
        first = next(iter(ports.values()), None)
        own = {} if first is None else {"speed": first.speed, "angle": first.position, "position": first.position}
        self._arguments = {"time": TIME, **own, **arguments}
        self._known: dict[str, Expr] = {"time": TIME, **ports}

    def at(self, **arguments: Expr) -> Symbols:
        """The same symbols, with formulas and tables evaluated at these arguments: `s.at(speed=0).torque`."""
        return Symbols(self._physics, self._ports, self._around, **{**self._arguments, **arguments})

    def is_set(self, key: str) -> Expr:
        """1 while the input `key` is above zero or follows a formula, and 0 otherwise."""
        name = f"{self._block.name}.{key}"
        choices = [choice_symbol(name, k) for k in range(len(self._around.formulas.get(name, ())))]
        return self._physics.switch(
            self._held_in_limits(self._data(key), name, self._block._inputs()[key]) + sum(choices)
        )

    def __getattr__(self, key: str) -> Any:
        if key not in self._known:
            if key.startswith("_") or key not in vars(self._block):
                valid = [*self._known, *self._block._declared]
                raise self._block.error(
                    f"uses s.{key} in its physics, which it does not have. {suggestion(key, valid)}"
                )
            self._known[key] = self._symbol(key, self._block._declared.get(key, Parameter(None)))
        return self._known[key]

    def _symbol(self, key: str, declared: Parameter) -> Any:
        name, value = f"{self._block.name}.{key}", getattr(self._block, key)
        if isinstance(declared, Input):
            total = self._data(key)
            for k, formula in enumerate(self._around.formulas.get(name, ())):
                total += select(choice_symbol(name, k), self._expression(formula, name, declared), se.Integer(0))
            return self._held_in_limits(total, name, declared)
        if isinstance(value, Formula | Table):
            expression = self._expression(value, name, declared)
            for margin in (expression - max(declared.minimum, declared.above), declared.maximum - expression):
                if isinstance(value, Formula) and not any(math.isinf(float(x)) for x in margin.atoms(se.Number)):
                    self._physics.require(margin, f"the formula for {name} must stay {declared._limits()}")
            return expression
        if isinstance(value, Grid):
            first, second = (self.at(speed=self._arguments[argument]) for argument in declared.formula_of)
            return sum(
                first._expression(row, name, declared)
                * second._expression(weight, name, Parameter(formula_of=("speed",)))
                for row, weight in value._slices(name)
            )
        if isinstance(value, tuple):
            return tuple(self._parameter(f"{name}[{k}]", number) for k, number in enumerate(value))
        if value is None:
            raise self._block.error(f"needs `{key}=` here.")
        return self._parameter(name, value)

    def _parameter(self, name: str, value: float) -> Expr:
        symbol = se.Symbol(name)
        if symbol not in self._statement.parameters:
            self._statement.parameters.append(symbol)
            self._statement.values.append(float(value))
        return symbol

    def _data(self, key: str) -> Expr:
        name = f"{self._block.name}.{key}"
        return input_symbol(name) + (wire_symbol(name) if name in self._around.wired else 0)

    def _held_in_limits(self, value: Expr, name: str, declared: Input) -> Expr:
        complaint = f"{name} must be {declared._limits()}, and is held at that limit"
        details = {} if declared.saturates else {"complaint": complaint}
        held = value
        for limit, side in ((declared.minimum, -1), (declared.maximum, 1)):
            if math.isfinite(limit):
                held = select(self._physics._switch(side * (value - limit), **details), se.sympify(limit), held)
        return held

    def _expression(self, source: Formula | Table, name: str, declared: Parameter) -> Expr:
        physics = self._physics
        if isinstance(source, Table):
            over = source.over or declared.formula_of[0]
            curve = source._curve(argument_unit(over, self._block._speed_unit), Use(name, declared.unit))
            distance, (value, slope) = physics._lookup(self._arguments[over], curve, 2)
            return value + slope * distance
        values = {se.Symbol(argument): se.sympify(self._arguments[argument]) for argument in source.arguments}
        if source.period is not None:
            over, period = source.period
            sawtooth = Table((0.0, period), (0.0, period), over, period)
            values[se.Symbol(over)] = self._within_formula(sawtooth, name, Parameter(None))
        if source.opaque is not None:
            if "angle" in source.arguments:  # The solver follows every guard, so this one keeps steps within a turn.
                physics.switch(2 + se.sin(8 * self._arguments["angle"]))
            self._statement.callables.append((name, source.opaque))
            return physics._tangent(tuple(values.values()))
        for symbol, argument, table in source.tables:
            values[symbol] = self.at(input=argument.xreplace(values))._within_formula(
                table, name, Parameter(None, formula_of=("input",))
            )
        for flag, condition in source.switches:
            values[flag] = physics._switch(condition.xreplace(values))
        return source.expression.xreplace(values)

    def _within_formula(self, table: Table, name: str, declared: Parameter) -> Expr:
        """A table's value leaves its range only where a step has overrun the end of a piece."""
        value = self._expression(table, name, declared)
        levels = to_si_array(table.y, None, name)
        self._physics._overruns += [float(levels.min()) - value, value - float(levels.max())]
        return value


def port_motions(block: Block) -> dict[str, Motion]:
    return {port: Motion.named(f"{block.name}.{port}") for port in block.ports}


def trace_block(block: Block, around: Surroundings, stand_in: Any = None) -> Statement:
    """Run the block's `physics`, with the `stand_in` as its `self` if there is one, and return what it stated."""
    ports = port_motions(block)
    physics = Physics(block, ports, around.mean)
    physics._statement.inputs += [f"{block.name}.{key}" for key in block._inputs()]
    for name in physics._statement.inputs:
        physics._statement.choices += [choice_symbol(name, k) for k in range(len(around.formulas.get(name, ())))]
    symbols = Symbols(physics, ports, around)
    try:
        type(block).physics(block if stand_in is None else stand_in, physics, symbols)
    except MachineError:
        raise
    except (TypeError, RuntimeError, AttributeError, se.SympifyError) as error:
        raise block.error(
            f"failed to state its physics ({error}). The values in `s` are symbols: use arithmetic, SymEngine's "
            "functions, and m.switch, m.maximum or m.minimum in place of `if`."
        ) from error
    used = [(key, declared) for key, declared in block._inputs().items() if key in symbols._known]
    physics._statement.readings += [(key, symbols._known[key], declared.unit) for key, declared in used]
    extend_past_guards(physics._statement, ports.values(), physics._overruns, slides=bool(block.translating))
    return physics._statement
