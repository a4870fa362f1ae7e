"""Compiles one plan into a single function, for a small machine that stays in it for many steps.

The three stages and their tapes are followed through in symbols. The result shares subexpressions
between the stages, plays no tape and takes functions of parameters as known. It gives only rates
and guards, so it serves within steps, and nothing else depends on it.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import symengine as se

from .._types import Expr
from ._functions import Compiled, Interpreted
from ._plan import Plan
from ._program import Program

_MOST_OPERATIONS = 300


class _Shape(NamedTuple):
    """What a plan's function depends on. Its numbers, other than 0 and ±1, stay in the memory."""

    unknowns: tuple[int, ...]
    tapes: tuple[tuple[tuple[int, ...], ...], ...]
    literals: tuple[int | None, ...]
    results: tuple[int, ...]


class Fused(NamedTuple):
    """Before `function` runs, the values of `constants` must stand in the cells after the plan's."""

    function: Compiled
    constants: Interpreted


def fuse(program: Program, plan: Plan, results: tuple[int, ...]) -> Fused | None:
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
def _compile(program: Program, shape: _Shape) -> Fused:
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
    values, parameters = [m[cell] for cell in shape.results], program.symbols_at(program.parameters)
    costly = set().union(*(value.atoms(se.Pow, se.Function) for value in values))
    constants = sorted((x for x in costly if x.free_symbols <= parameters), key=str)
    names = {constant: se.Symbol(f"cell {k}") for k, constant in enumerate(constants, start=end)}
    values = [value.xreplace(names) for value in values]
    waves = {wave: _series(wave) for value in values for wave in value.atoms(se.sin, se.cos)}
    function = Compiled([value.xreplace(waves) for value in values], [*symbols, *names.values()], 0)
    return Fused(function, program.interpreted(constants))


def _series(wave: Expr) -> Expr:
    """A sine or a cosine to 10⁻¹⁵, in arithmetic that the processor overlaps with the rest, as it cannot a call."""
    turns, first = wave.args[0] * (1 / math.tau), int(isinstance(wave, se.sin))
    rest = turns - se.floor(turns + 0.5)
    terms = [(-1) ** k * math.tau ** (2 * k + first) / math.factorial(2 * k + first) for k in range(15)]
    power = rest**2
    while len(terms) > 1:
        terms = [low + power * high for low, high in itertools.zip_longest(terms[::2], terms[1::2], fillvalue=0)]
        power = power**2
    return rest**first * terms[0]
