"""What inputs do to a machine through a block's energies and constraints, rather than through its forces."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from .._formulas import partial
from .._types import Expr
from ..blocks._statement import TIME, Constraint, Role, Statement, input_symbol, wire_symbol

Slopes = list[tuple[Expr, Expr]]
"""Partial derivatives, each with the input by which it is taken."""


class Steering(NamedTuple):
    """How one block's stored `energy`, and its `constraints` on positions, by number, change with its inputs."""

    energy: Slopes
    constraints: Mapping[int, Slopes]


def steering_of(statement: Statement, first_constraint: int) -> Steering | None:
    """None for most blocks, whose inputs are only in forces and prescribed motions."""
    inputs = [symbol for name in statement.inputs for symbol in (input_symbol(name), wire_symbol(name))]

    def slopes(expression: Expr, causes: list[Expr]) -> Slopes:
        read = expression.free_symbols if causes else ()
        return [(partial(expression, cause), cause) for cause in causes if cause in read]

    constraints = {
        j: found
        for j, constraint in enumerate(statement.constraints, first_constraint)
        if _ties_positions(constraint) and (found := slopes(constraint.position, [*inputs, TIME]))
    }
    energy = slopes(statement.kinetic + statement.potential, inputs) if inputs else []
    return Steering(energy, constraints) if energy or constraints else None


def _ties_positions(constraint: Constraint) -> bool:
    return constraint.role is Role.RIGID and constraint.position is not None
