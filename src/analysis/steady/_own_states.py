"""Brings the blocks' own states to rest for `reduce`, as that of a lag before a clutch."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from ..._errors import MachineError, listing, warn
from ...graph._equations import Equations
from ...solver._cells import symbols_in
from ...solver._state import State
from ._equilibrium import Equilibrium
from ._freedom import Demands
from ._point import Point
from ._setup import Target, stated_contacts


def settle_own_states(state: State, settings: Mapping[str, Any], states: Mapping[str, str], target: Target) -> None:
    """Give those that the passive blocks feel the values that they have while the machine keeps the `target` speed."""
    layout, e = state.model.layout, state.model.equations
    felt = felt_states(e, [name for name, block in layout.blocks.items() if block.ports and not block.prime_mover])
    if not felt:
        return
    try:
        values = _resting_values(Point.assembled(layout, settings), states, target)
    except MachineError:
        values = {}
    for own in e.states:
        if own.name in felt and own.name in values:
            state.memory[state.program.cell[own.symbol]] = values[own.name]
    if restless := [name for name in felt if name not in values]:
        warn(
            f"No steady value was found for {listing(restless)}, so it is taken as it starts. "
            "Name the `states=` of the contacts that it works, or give the input that it feeds a value in place of a "
            "wire."
        )


def felt_states(e: Equations, blocks: Collection[str]) -> list[str]:
    """The names of the own states that these blocks' forces, constraints and switches read, or that feed those."""
    if not (own := [state for state in e.states if state.position is None]):
        return []
    chosen = set(blocks)
    terms = [force for block in blocks for force in e.block_forces[block].values()]
    terms += [switch.argument for switch, owner in zip(e.switches, e.switch_owners, strict=True) if owner in chosen]
    for constraint in (c for c, owner in zip(e.constraints, e.owners, strict=True) if owner in chosen):
        laws = constraint.friction
        terms += [constraint.slip, constraint.when, *((laws.sliding, laws.upper, laws.lower) if laws else ())]
    read = symbols_in([term for term in terms if term is not None])
    changes = {state.symbol: e.rates[state.symbol] for state in own}
    changes |= {symbol: new for clock in e.clocks for symbol, new in clock.updates}
    while fed := symbols_in(changes[symbol] for symbol in read & changes.keys()) - read:
        read |= fed
    return [state.name for state in own if state.symbol in read]


def _resting_values(point: Point, states: Mapping[str, str], target: Target) -> dict[str, float]:
    search = Equilibrium(point, Demands([target], [], stated_contacts(point.program, states)))
    search.find()
    return {name: point.memory.item(cell) for cell, name in point.own_states.items() if cell not in search.frozen}
