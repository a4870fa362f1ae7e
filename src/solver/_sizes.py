"""How large the terms of each guard are, which sets the tolerance within which it counts as zero."""

from __future__ import annotations

from collections.abc import Sequence

import symengine as se

from .._formulas import partial
from .._types import Expr
from ..blocks._statement import TIME
from ..graph._equations import compliance_symbol
from ._cells import Cells, input_symbols, symbols_in

PRESENT_SIZES = se.symbols("present_speed_size present_force_size present_acceleration_size")
"""The largest of each in a run, the present included."""


def sizes_of(cells: Cells, guards: Sequence[Expr]) -> list[Expr]:
    """For each guard, Σ |∂guard/∂symbol| · size of that symbol."""
    e, read = cells.equations, symbols_in(guards)
    speed, force, acceleration = PRESENT_SIZES
    size = {TIME: (1 + abs(TIME)) / 1000}
    size |= {symbol: 1 + abs(symbol) / 1000 for symbol in cells.symbols_at(cells.positions) & read}
    size |= {s.symbol: abs(s.symbol) + force * compliance_symbol(s) for s in e.states if s.symbol in read}
    size |= {symbol: abs(symbol) for symbol in cells.symbols_at(cells.energies) & read}
    size |= {symbol: abs(symbol) + force for symbol in cells.symbols_at(cells.loops)}
    for value, rate, _, amplitude in map(input_symbols, e.inputs):
        size[value] = abs(value) + abs(rate) * size[TIME] + amplitude
    for kind, largest in ((cells.speeds, speed), (cells.forces, force), (cells.accelerations, acceleration)):
        size |= dict.fromkeys(cells.symbols_at(kind), largest)
    return [se.Add(*(abs(partial(guard, s)) * size[s] for s in guard.free_symbols if s in size)) for guard in guards]


def force_terms(cells: Cells) -> tuple[list[Expr], list[Expr], list[Expr]]:
    """What the size of the forces is taken from: each coordinate's inertia, the dampings, and the forces themselves."""
    e, speeds = cells.equations, cells.symbols_at(cells.speeds)
    terms = [term for term in dict.fromkeys(e.force_terms) if term != 0]
    inertias = [partial(row, motion.acceleration) for row, motion in zip(e.balances, e.motions, strict=True)]
    return inertias, list(dict.fromkeys(partial(term, v) for term in terms for v in term.free_symbols & speeds)), terms
