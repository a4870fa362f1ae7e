"""Turns a machine into the plain parts and lines of its block diagram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from .._errors import MachineError, suggestion
from ..blocks._block import REQUIRED, Block
from ..display.plots._diagram import draw_diagram
from ..display.plots._diagram_sheet import PAGE, Line, Part, Pin, Sheet
from ..display.plots._icons import ICONS
from ._arrangement import LEFT, RIGHT, Arrangement, End
from ._layout import find_block
from ._overview import Junction, junctions_of
from ._rigid_groups import RigidGroups, rigid_groups

_MOST_BLOCKS = 200
_MOST_PARAMETERS = 4
_MOST_COLUMNS, _FEWEST_COLUMNS = 8, 4
_MOST_ROWS = 10
"""Beyond these, branches are packed beside each other."""


def plot_machine(
    name: str, blocks: Mapping[str, Block], joints: Sequence[tuple[str, ...]], wires: Mapping[str, str], axes: Any
) -> Any:
    if not blocks:
        raise MachineError(f"The machine {name!r} has no blocks to draw. Add some with `chain` or `add`.")
    if len(blocks) > _MOST_BLOCKS:
        raise MachineError(
            f"The machine {name!r} has {len(blocks)} blocks, and a diagram can be read with at most {_MOST_BLOCKS}. "
            "Plot the machines that it is made of, or list it with `print(machine)`."
        )
    for block in blocks.values():
        if not isinstance(icon := type(block).icon, str) or icon not in ICONS:
            raise block.error(f"has icon={icon!r}, which is not a symbol. {suggestion(icon, ICONS)}")
    junctions = junctions_of(blocks, joints)
    groups = rigid_groups(blocks, junctions)
    feeds = {_wire_end(blocks, target, LEFT): _wire_end(blocks, signal, RIGHT) for target, signal in wires.items()}
    signals: nx.DiGraph[str] = nx.empty_graph(blocks, nx.DiGraph)
    signals.add_edges_from((source.block, target.block) for target, source in feeds.items())

    for columns in range(_MOST_COLUMNS, _FEWEST_COLUMNS - 1, -1):
        arranged = Arrangement(blocks, junctions, signals, columns, packed=False)
        if _rows(arranged) > _MOST_ROWS:
            packed = Arrangement(blocks, junctions, signals, columns, packed=True)
            arranged = packed if _rows(packed) < 0.7 * _rows(arranged) else arranged
        parts, lines = _parts_and_lines(blocks, junctions, feeds, groups, arranged)
        if Sheet(parts).width <= PAGE:
            break
    return draw_diagram(name, parts, lines, axes)


def _rows(arranged: Arrangement) -> int:
    return len({row for row, _ in arranged.cells.values()})


def _wire_end(blocks: Mapping[str, Block], name: str, side: int) -> End:
    block, key = find_block(blocks, name)
    return End(block.name, key, side)


def _parts_and_lines(
    blocks: Mapping[str, Block],
    junctions: Sequence[Junction],
    feeds: Mapping[End, End],
    groups: RigidGroups,
    arranged: Arrangement,
) -> tuple[list[Part], list[Line]]:
    pins: dict[End, Pin] = {}
    lines: list[Line] = []
    for k, junction in enumerate(junctions):
        stretches, group = arranged.stretches[k], groups.junctions.get(k)
        drawn = {end: "" for stretch in stretches if len(stretch) > 1 for end in stretch}
        if junction.grounded:
            spare = [stretch[0] for stretch in stretches if len(stretch) == 1]
            drawn[spare[-1] if spare else next(iter(drawn))] = "ground" if spare else "grounded"
        elif len(junction.ports) == 1:
            drawn[stretches[0][0]] = "open"
        for end, cap in drawn.items():
            pins[end] = Pin(
                end.block, end.side, _port_label(blocks[end.block], end, arranged), False, cap, group, end.port
            )
        lines += [Line([pins[end] for end in stretch], False, group) for stretch in stretches if len(stretch) > 1]
    own = {name: [pins[end] for end in arranged.ends[name] if end in pins] for name in blocks}

    def wire_pin(end: End, cap: str) -> Pin:
        pin = Pin(end.block, end.side, "" if end.port in ("input", "output") else end.port, True, cap, None, end.port)
        own[end.block].append(pin)
        return pin

    targets: dict[End, list[Pin]] = {}
    for name, block in blocks.items():
        for key, declared in block._inputs().items():
            if (end := End(name, key, LEFT)) in feeds:
                targets.setdefault(feeds[end], []).append(wire_pin(end, "arrow"))
            elif declared.default is REQUIRED and key not in block._given:
                wire_pin(end, "open")
    lines += [Line([wire_pin(source, ""), *ends], True, None) for source, ends in targets.items()]
    parts = [
        Part(name, type(block).icon, _notes(block, groups), arranged.cells[name], own[name], groups.blocks.get(name))
        for name, block in blocks.items()
    ]
    return parts, lines


def _port_label(block: Block, end: End, arranged: Arrangement) -> str:
    """None for an only port, nor for a on the left and b on the right."""
    ends = {each[1:] for each in arranged.ends[block.name]}
    usual = ends == {("a", LEFT), ("b", RIGHT)} or {port for port, _ in ends} == {block._only_port}
    return "" if usual and (len(block.ports) == 1 or block.grounded or len(ends) == 2) else end.port


def _notes(block: Block, groups: RigidGroups) -> list[tuple[str, str]]:
    entries = sorted(block._key_entries(), key=lambda entry: entry.is_long)
    notes = [(entry.name, entry.brief()) for entry in entries[:_MOST_PARAMETERS]]
    return notes + [("", "(its physics fails)")] * (block.name in groups.failed)
