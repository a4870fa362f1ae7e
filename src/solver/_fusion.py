"""Compiles one plan into a single function, for a small machine that stays in it for many steps.

The three stages and their tapes are followed through in symbols. The result shares subexpressions
between the stages and plays no tape, which halves the cost of an evaluation. It gives only rates
and guards, so it serves within steps, and nothing else depends on it.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import symengine as se

from .._types import Expr
from ._functions import Compiled
from ._plan import Plan
from ._program import Program

_MOST_OPERATIONS = 300


class _Shape(NamedTuple):
    """What a plan's function depends on. Its numbers, other than 0 and ±1, stay in the memory."""

    unknowns: tuple[int, ...]
    tapes: tuple[tuple[tuple[int, ...], ...], ...]
    literals: tuple[int | None, ...]
    results: tuple[int, ...]


def fuse(program: Program, plan: Plan, results: tuple[int, ...]) -> Compiled | None:
    """A function with the values of the cells `results`. None if the plan needs iteration or is too large to gain."""
    solves = plan.velocity, plan.dynamics
    operations = sum(len(solve.once) + len(solve.always) for solve in solves)
    linear = program.velocity_is_linear and program.dynamics_is_linear
    if (
        not linear
        or plan.massless
        or program.equations.opaques
        or max(operations, len(program.rows)) > _MOST_OPERATIONS
    ):
        return None
    shape = _Shape(
        tuple(np.concatenate([plan.idle, *(solve.unknowns for solve in solves)]).tolist()),
        tuple(tuple(map(tuple, np.concatenate([solve.once, solve.always]).tolist())) for solve in solves),
        tuple(int(value) if value in (-1, 0, 1) else None for value in plan.scratch_values.tolist()),
        results,
    )
    return _compile(program, shape)


@functools.lru_cache(maxsize=256)
def _compile(program: Program, shape: _Shape) -> Compiled:
    end = program.length + len(shape.literals)
    symbols = [*program.arguments, *(se.Symbol(f"cell {k}") for k in range(len(program.arguments), end))]
    m: list[Expr] = list(symbols)
    zeros = [*shape.unknowns, *(cell for controls in program.controls for cell in (controls.offset, controls.kick))]
    for cell, literal in (*enumerate(shape.literals, program.length), *((cell, 0) for cell in zeros)):
        m[cell] = m[cell] if literal is None else se.Integer(literal)
    for function, tape in zip((program.velocity, program.dynamics, program.outputs), (*shape.tapes, ()), strict=True):
        solved = {symbols[cell]: m[cell] for cell in zeros}
        m[function.start : function.end] = [value.xreplace(solved) for value in function.expressions]
        for target, a, b, c in tape:
            m[target] = m[a] / m[b] if c < 0 else m[a] - m[b] * m[c]
    return Compiled([m[cell] for cell in shape.results], symbols, 0)
