"""How large the terms of each guard are, which sets the tolerance within which it counts as zero."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import symengine as se

from .._formulas import partial
from .._types import Expr
from ..blocks._statement import TIME, ZERO
from ._cells import Cells, input_symbols, symbols_in
from ._gearing import Gearing

PRESENT_SIZES = se.symbols("present_speed_size present_force_size present_acceleration_size")
"""The largest of each in a run, the present included, and each referred to the pace 1."""
_SMALL_PLACE = 1e-3
"""In rad or m. A place nearer to zero is resolved in proportion, down to the cube of this, which stands for zero."""


def sizes_of(cells: Cells, gearing: Gearing, guards: Sequence[Expr]) -> list[Expr]:
    """For each guard, Σ |∂guard/∂symbol| · size of that symbol."""
    e, read, at = cells.equations, symbols_in(guards), cells.arguments
    speed, force, acceleration = PRESENT_SIZES
    size = {TIME: (1 + abs(TIME)) / 1000}
    for motion, cell in zip(e.motions, cells.paces, strict=False):
        if not read.isdisjoint(motion):
            size[motion.position] = at[cell] + abs(motion.position) / 1000
            size[motion.speed], size[motion.acceleration] = at[cell] * speed, at[cell] * acceleration
    for state, cell in zip(e.states, cells.paced_compliances, strict=True):
        if state.symbol in read:
            size[state.symbol] = abs(state.symbol) + force * at[cell]
    size |= {c.force: force / at[cell] for c, cell in zip(e.constraints, gearing.of_constraints, strict=True)}
    size |= {symbol: abs(symbol) for symbol in cells.symbols_at(cells.energies) & read}
    size |= {symbol: abs(symbol) + force for symbol in cells.symbols_at(cells.loops)}
    for value, rate, _, amplitude in map(input_symbols, e.inputs):
        size[value] = abs(value) + abs(rate) * size[TIME] + amplitude
    paces = {motion.position: at[cell] for motion, cell in zip(e.motions, cells.paces, strict=False)}
    parameters = cells.symbols_at(cells.parameters)

    def size_of(guard: Expr) -> Expr:
        own = size
        if (part := _clearance(guard, paces, parameters)) is not None:
            own = {q: part * paces[q] + abs(q) / 1000 for q in guard.free_symbols & paces.keys()}
        return se.Add(*(abs(partial(guard, s)) * own[s] for s in guard.free_symbols if s in own))

    return [size_of(guard) for guard in guards]


def _clearance(guard: Expr, paces: Mapping[Expr, Expr], parameters: set[Expr]) -> Expr:
    """For the distance to a fixed place, such as a stop: the part of their usual size that positions have in it.

    A place that is microns from zero is then found as well as one that is millimeters from it. None for other guards.
    """
    moving = guard.free_symbols - parameters
    if not moving or not moving <= paces.keys():
        return None
    slopes = {q: partial(guard, q) for q in moving}
    place = abs(guard.xreplace(dict.fromkeys(moving, ZERO)))
    if place == 0 or not all(slope.free_symbols <= parameters for slope in slopes.values()):
        return None
    part = place / (_SMALL_PLACE * se.Add(*(abs(slope) * paces[q] for q, slope in slopes.items())))
    return se.Piecewise((part, se.And(part > _SMALL_PLACE**2, part < 1)), (1, True))


def force_terms(cells: Cells, gearing: Gearing) -> tuple[list[Expr], list[Expr], list[Expr]]:
    """What the size of the forces is taken from: each coordinate's inertia, the dampings, and the forces themselves.

    An inertia counts only if a constraint can bring it the rounding of another's acceleration.
    """
    e, at = cells.equations, cells.arguments
    paces = {motion.speed: at[cell] for motion, cell in zip(e.motions, cells.paces, strict=False)}
    acting = dict.fromkeys(zip(e.force_terms, e.force_speeds, strict=True))
    terms = list(dict.fromkeys(term * gearing.symbol_for(speed) for term, speed in acting if term != 0))
    tied = set().union(*(speeds for c in e.constraints if len(speeds := c.slip.free_symbols & paces.keys()) > 1))
    inertias = [
        partial(row, m.acceleration) * paces[m.speed] ** 2 if m.speed in tied else ZERO
        for row, m in zip(e.balances, e.motions, strict=True)
    ]
    dampings = dict.fromkeys(partial(term, v) * paces[v] for term in terms for v in term.free_symbols & paces.keys())
    return inertias, list(dampings), terms
