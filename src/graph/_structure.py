"""Traces every block of a machine, and separates its structure from its numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from .._formulas import Formula
from .._laws import Table
from ..blocks._block import is_state_dependent
from ..blocks._symbols import Surroundings, trace_block
from ._equations import Part, Port, Structure
from ._known_units import wired_units
from ._layout import Layout

Formulas = Mapping[str, Sequence[Formula | Table]]


def formulas_of(layout: Layout, settings: Sequence[tuple[str, Formula | Table]]) -> Formulas:
    """Every formula that each input will follow: the block's own, and those of later `settings`."""
    own = [(f"{name}.{key}", getattr(block, key)) for name, block in layout.blocks.items() for key in block._inputs()]
    formulas: dict[str, list[Formula | Table]] = {}
    for name, value in (*own, *settings):
        if is_state_dependent(value) and value not in formulas.setdefault(name, []):
            formulas[name].append(value)
    return formulas


def structure_of(
    layout: Layout, formulas: Formulas, steady: bool, exact: frozenset[str], probed: int | None
) -> Structure:
    """In `steady` equations, all blocks but the `exact` ones state their mean over a turn."""
    wired = frozenset(target for target, _ in layout.wires)
    node = layout.node_by_port
    parts = tuple(
        Part(
            trace_block(block, Surroundings(wired, formulas, mean=steady and name not in exact)),
            tuple(
                Port(p, node.get(f"{name}.{p}"), p in block.translating, p in block.outlets, p == block._only_port)
                for p in block.ports
            ),
        )
        for name, block in layout.blocks.items()
    )
    names = tuple(layout.node_name(index) for index in range(len(layout.nodes)))
    units = tuple(wired_units(layout.blocks, dict(layout.wires)).items())
    return Structure(parts, names, layout.wires, steady, probed, units, layout.observed)
