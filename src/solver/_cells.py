"""Gives each symbol of the equations a cell in one array, the memory."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import symengine as se

from .._errors import MachineError
from .._types import Expr, Ints
from ..blocks._statement import TIME, Constraint, input_symbol
from ..graph._equations import Equations, compliance_symbol, energy_symbol
from ._functions import Interpreted

SIZES = se.symbols("speed_size force_size acceleration_size")
"""The largest of each so far in a run: the measure of what counts as zero."""


class Controls(NamedTuple):
    """The cells by which the solver steers a constraint."""

    offset: int
    kick: int
    direction: int
    at_rest: int
    at_upper: int
    at_lower: int


class _BySymbol(dict[Expr, int]):
    def __missing__(self, symbol: Expr) -> int:
        raise MachineError(f"A block's physics uses the symbol {str(symbol)!r}. Take all symbols from its `s` and `m`.")


class Cells:
    """The `arguments` of every compiled function, in this order, with the cells of each kind as an array.

    1. What moves within a step: time, positions, speeds, states, energies, accelerations, constraint
       forces, the wires in loops, and inputs.
    2. The flags of the switches. With those, that makes `changing` cells.
    3. The present pieces of tables, and the tangents of untraced functions.
    4. The `fixed` cells: parameters, and what the solver sets with the modes.
    5. The sizes, and the choices that phases make among inputs and formulas.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = e = equations
        self.cell = _BySymbol({TIME: 0})
        self.positions = self._place(motion.position for motion in e.motions)
        self.speeds = self._place(motion.speed for motion in e.motions)
        self.speed_cells = slice(len(self.cell) - len(self.speeds), len(self.cell))
        self.states = self._place(state.symbol for state in e.states)
        self.energies = self._place(energy_symbol(*key) for key in e.powers)
        self.energy_cells = slice(len(self.cell) - len(self.energies), len(self.cell))
        accounts = zip(e.powers, self.energies.tolist(), strict=True)
        self.heat_cells = {block: cell for (block, account), cell in accounts if account == "dissipated"}
        self.accelerations = self._place(motion.acceleration for motion in e.motions)
        self.forces = self._place(constraint.force for constraint in e.constraints)
        self.loops = self._place(loop.symbol for loop in e.loops)
        self.inputs = self._place(symbol for name in e.inputs for symbol in input_symbols(name))[::4]
        self.moving = range(len(self.cell))

        self.flags = self._place(switch.flag for switch in e.switches)
        self.changing = len(self.cell)
        self.flag_cells = slice(self.changing - len(self.flags), self.changing)

        self.lookups = [self._place((lookup.origin, *lookup.row)) for lookup in e.lookups]
        self._place(s for tangent in e.opaques for s in (*tangent.origins, *tangent.slopes, tangent.value))

        first_fixed = len(self.cell)
        self.parameters = self._place(e.parameters)
        self.controls = [Controls(*self._place(_control_symbols(c)).tolist()) for c in e.constraints]
        self.misfits = dict(zip(e.misfits, self._place(e.misfits.values()).tolist(), strict=True))
        self.compliances = self._place(map(compliance_symbol, e.states))
        self.paces = self._place(se.Symbol(f"pace of node {i}") for i in range(len(e.motions) + 1))
        """See `_gearing.py`. The last is always 1."""
        self.paced_compliances = self._place(se.Symbol(f"{state.symbol} paced compliance") for state in e.states)
        self.fixed = range(first_fixed, len(self.cell))

        self.sizes = self._place(SIZES)
        self._place(sorted(e.choices, key=str))
        self.arguments = list(self.cell)

    def symbols_at(self, cells: Iterable[int]) -> set[Expr]:
        return {self.arguments[cell] for cell in cells}

    def interpreted(self, expressions: Sequence[Expr]) -> Interpreted:
        return Interpreted(expressions, self.cell)

    def _place(self, symbols: Iterable[Expr]) -> Ints:
        return np.array([self.cell.setdefault(symbol, len(self.cell)) for symbol in symbols], dtype=np.int64)


def symbols_in(expressions: Iterable[Expr]) -> set[Expr]:
    return set().union(*(expression.free_symbols for expression in expressions))


def input_symbols(name: str) -> list[Expr]:
    """The value, its two derivatives, and the amplitude of its law."""
    return [*(input_symbol(name, k) for k in range(3)), se.Symbol(f"{name} amplitude")]


def _control_symbols(constraint: Constraint) -> list[Expr]:
    symbols = [se.Symbol(f"{constraint.force} {part}") for part in Controls._fields]
    if constraint.friction is not None:
        symbols[2:4] = constraint.friction.direction, constraint.friction.at_rest
    return symbols
