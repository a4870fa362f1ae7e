"""What one kind of block adds to the matrices, if that is the same at every operating point."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import symengine as se

from ..._formulas import partial
from ..._laws import Use, bind
from ..._profiles import settled
from ..._types import Expr, Floats
from ...blocks._alike import NAME, Alike
from ...blocks._block import Block, is_state_dependent
from ...blocks._statement import Role, input_symbol, rule_symbol
from ...graph._equations import Equations, Part, Port, Structure

POSITION, SPEED, ACCELERATION, DEFLECTION, INPUT = range(5)
"""What an expression may be linear in."""


class NotLinear(Exception):
    """The machine needs the general method, which finds an operating point first."""


class Term(NamedTuple):
    """In the expression `row`, the `coefficient` of the `column`th variable of a `kind`."""

    row: int
    kind: int
    column: int
    coefficient: Expr


class Stamp:
    """The block's coordinates are its ports and then its own. A `ruling` input takes over its group and stays open.

    Its `forces` may depend on speeds, accelerations and deflections, but on no position and no switch that moves.
    """

    def __init__(self, kind: Alike, ruling: Sequence[str] = ()) -> None:
        self.kind, block, statement = kind, kind.prototype, kind.statement
        special = statement.lookups or statement.opaques or statement.clocks or statement.starts
        if special or not block.ports or any(state.position is None for state in statement.states):
            raise NotLinear
        if kind.leaves_out_ripple:  # Such a block is exact where it does not turn.
            raise NotLinear
        ports = [
            Port(p, k, p in block.translating, p in block.outlets, p == block._only_port)
            for k, p in enumerate(block.ports)
        ]
        self.equations = e = Equations(Structure((Part(statement, tuple(ports)),), block.ports, (), steady=False))
        self._variables = {x: (order, i) for i, motion in enumerate(e.motions) for order, x in enumerate(motion)}
        self._variables |= {state.symbol: (DEFLECTION, k) for k, state in enumerate(e.states)}
        self._variables |= {input_symbol(f"{NAME}.{key}"): (INPUT, k) for k, key in enumerate(ruling)}
        self._known = _settings(block, e, ruling)
        self.held: list[Role] = []
        slips = []
        for constraint in e.constraints:
            when, laws = self._number(constraint.when), constraint.friction
            if laws is not None and (when or ruling or laws.engages or laws.upper is None or laws.lower is None):
                raise NotLinear
            if when and (ruling or constraint.leader or (constraint.role is Role.RIGID and not constraint.position)):
                raise NotLinear
            if when:
                self.held.append(constraint.role)
                slips.append(constraint.slip)
            else:
                self._known[constraint.force] = se.Integer(0)
        unloaded = dict.fromkeys((constraint.force for constraint in e.constraints), 0)
        self.forces = self.terms([x.xreplace(unloaded) for x in e.balances], {SPEED, ACCELERATION, DEFLECTION, INPUT})
        self.slips = self.terms(slips, {SPEED})
        self.stretches = self.terms([state.position for state in e.states], {POSITION})
        self.curvatures = self.terms([partial(e.potential[NAME], state.symbol) for state in e.states], {DEFLECTION})

    def _number(self, expression: Expr) -> float:
        if not (value := se.sympify(expression).subs(self._known)).is_number:
            raise NotLinear
        return float(value)

    def terms(self, expressions: Iterable[Expr], kinds: set[int]) -> list[Term]:
        parameters, found = set(self.kind.statement.parameters), []
        for row, expression in enumerate(expressions):
            known = {
                x: self._known[x] for x in expression.free_symbols if x in self._known and x not in self._variables
            }
            expression = expression.subs(known) if known else expression
            for symbol in expression.free_symbols - parameters:
                if self._variables.get(symbol, (None,))[0] not in kinds:
                    raise NotLinear
                try:
                    coefficient = partial(expression, symbol)
                except RuntimeError:
                    raise NotLinear from None
                if not coefficient.free_symbols <= parameters:
                    raise NotLinear
                found.append(Term(row, *self._variables[symbol], coefficient))
        return found

    def shows_input(self, key: str, block: Block) -> bool:
        """Whether the block's signal `key`, if it has one, follows its only ruling input one to one."""
        if (signal := self.equations.signals.get(f"{NAME}.{key}")) is None:
            return True
        terms = [term for term in self.terms([signal.value], {*range(INPUT + 1)}) if term.kind == INPUT]
        return bool(terms) and self.numbers(terms, [block]).item() == 1

    def numbers(self, terms: Sequence[Term], blocks: Sequence[Block]) -> Floats:
        """A row for each block, with the value of each term's coefficient."""
        statement = self.kind.statement
        values = np.empty((len(blocks), len(statement.values) + 1))
        try:
            for k, key in enumerate(self.kind.keys):
                values[:, k] = statement.values[k] if key is None else list(map(operator.attrgetter(key), blocks))
        except (TypeError, ValueError):
            raise NotLinear from None
        function = se.Lambdify([*statement.parameters, se.Dummy()], [x.coefficient for x in terms], backend="lambda")
        numbers = np.asarray(function(values)).reshape(len(blocks), len(terms))
        if not (np.isfinite(numbers).all() and np.isfinite(values[:, :-1]).all()):
            raise NotLinear
        return numbers


def _settings(block: Block, e: Equations, ruling: Sequence[str]) -> dict[Expr, Expr]:
    """The inputs where they settle, which of them rule, and the switches that follow from those alone."""
    known: dict[Expr, Expr] = {}
    inputs = block._inputs()
    for key in sorted(reversed(inputs), key=lambda key: (key in ruling, key in block._given)):
        name, value = f"{NAME}.{key}", getattr(block, key)
        if value is None or is_state_dependent(value):
            raise NotLinear
        known[input_symbol(name)] = se.Float(settled(bind(value, Use(name, inputs[key].unit))))
        for other in (other for other, rival in inputs.items() if rival.group == inputs[key].group is not None):
            known[rule_symbol(f"{NAME}.{other}")] = se.Integer(int(other == key))
    for switch in e.switches:
        if (argument := switch.argument.subs(known)).is_number:
            known[switch.flag] = se.Integer(int(float(argument) > 0))
        if switch.complaint is not None and known.get(switch.flag) != 0:
            raise NotLinear
    return known
