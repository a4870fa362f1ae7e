"""Compiles one plan into a single function, for a small machine that stays in it for many steps.

The three stages of an evaluation and their tapes are followed through in symbols. The result shares
subexpressions between them, plays no tape, and runs inside the loop over a step's stages, so that
all that is constant is worked out once in a step. It gives only rates and guards, so it serves
within steps, and nothing else depends on it.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import symengine as se

from .._types import Expr
from ..blocks._statement import TIME
from ._cells import symbols_in
from ._listing import Listing, MachineCode, Operand, Place, UnlistedError
from ._plan import Plan
from ._program import Program
from ._stage_loop import stage_loop

_MOST_OPERATIONS = 300
_ELAPSED = se.Symbol("elapsed in the step")


class Wiring(NamedTuple):
    """The cells of the states that any rate reads, of all the rates, of the guards, and of the inputs that vary."""

    core: tuple[int, ...]
    rates: tuple[int, ...]
    guards: tuple[int, ...]
    laws: tuple[int, ...]


class _Shape(NamedTuple):
    """What a plan's function depends on. Its numbers, other than 0 and ±1, stay in the memory."""

    unknowns: tuple[int, ...]
    tapes: tuple[tuple[tuple[int, ...], ...], ...]
    literals: tuple[int | None, ...]


def fuse(program: Program, plan: Plan, wiring: Wiring) -> MachineCode | None:
    """None if the plan needs iteration, is too large to gain, or has a function that is rarely met."""
    solves = plan.velocity, plan.dynamics
    operations = sum(len(solve.once) + len(solve.always) for solve in solves)
    is_direct = program.velocity_is_linear and program.dynamics_is_linear and not plan.massless
    if not is_direct or program.equations.opaques or max(operations, len(program.rows)) > _MOST_OPERATIONS:
        return None
    shape = _Shape(
        tuple(np.concatenate([plan.idle, *(solve.unknowns for solve in solves)]).tolist()),
        tuple(tuple(map(tuple, np.concatenate([solve.once, solve.always]).tolist())) for solve in solves),
        tuple(int(value) if value in (-1, 0, 1) else None for value in plan.scratch_values.tolist()),
    )
    return _compile(program, shape, wiring)


def _follow(program: Program, shape: _Shape, symbols: list[Expr]) -> list[Expr]:
    """What each cell holds after an evaluation, given the `symbols` for what it held before."""
    m = list(symbols)
    zeros = [*shape.unknowns, *(cell for controls in program.controls for cell in (controls.offset, controls.kick))]
    for cell, literal in (*enumerate(shape.literals, program.length), *((cell, 0) for cell in zeros)):
        m[cell] = m[cell] if literal is None else se.Integer(literal)
    for function, tape in zip((program.velocity, program.dynamics, program.outputs), (*shape.tapes, ()), strict=True):
        solved = {symbols[cell]: m[cell] for cell in zeros}
        m[function.start : function.end] = [value.xreplace(solved) for value in function.expressions]
        for target, a, b, c in tape:
            m[target] = m[a] / m[b] if c < 0 else m[a] - m[b] * m[c]
    return m


@functools.lru_cache(maxsize=256)
def _compile(program: Program, shape: _Shape, wiring: Wiring) -> MachineCode | None:
    end = program.length + len(shape.literals)
    symbols = [*program.arguments, *(se.Symbol(f"cell {k}") for k in range(len(program.arguments), end))]
    m, listing = _follow(program, shape, symbols), Listing()
    values = [m[cell] for cell in wiring.rates]
    for k, cell in enumerate(wiring.guards):
        sign, level = se.Symbol(f"sign {k}"), se.Symbol(f"level {k}")
        listing.known |= {sign: listing.load("%signs", k), level: listing.load("%levels", k)}
        values.append(sign * (m[cell] - level))
    early = {0, *(law + k for law in wiring.laws for k in range(3))}
    read, moving = symbols_in(values), {symbols[cell] for cell in (*early, *wiring.core)}
    for cell, symbol in enumerate(symbols):
        if symbol in read and cell and cell not in wiring.core:
            listing.known[symbol] = listing.load("%memory", cell, Place.EARLY if cell in early else Place.BEFORE)
    listing.known |= {TIME: Operand(Place.EARLY, 0, "%time"), _ELAPSED: Operand(Place.EARLY, 0, "%elapsed")}
    try:
        summed = []
        for i, (cell, rate) in enumerate(zip(wiring.core, values, strict=False)):
            if moving.isdisjoint(rate.free_symbols):  # Such as the angle of a shaft at a prescribed speed.
                listing.known[start := se.Symbol(f"start {i}")] = listing.load("%start", i)
                listing.known[symbols[cell]] = listing.operand(start + _ELAPSED * rate)
            else:
                listing.known[symbols[cell]] = Operand(Place.LATE, 0, f"%state{i}")
                summed.append(i)
        results = [listing.operand(value).name for value in values]
    except UnlistedError:
        return None
    return stage_loop(listing, summed, results, bool(wiring.laws))
