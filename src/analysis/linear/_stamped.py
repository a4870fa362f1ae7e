"""The linear system of a large machine of linear blocks, put together from numbers.

It needs no operating point, and symbols only once for each kind of block, which makes it about
thirty times as fast as the general method. Whatever it is not sure of, it leaves to that one.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._errors import MachineError
from ..._types import Ints
from ...blocks._alike import NAME, sorted_by_statement
from ...blocks._block import Block
from ...blocks._statement import Role
from ...graph._echelon import Row
from ...graph._layout import Layout, find_block
from ...graph._mobility import Ties, sound_pivot
from ...graph._signals import Signal
from ..steady._sparse import Sparse, padded, picking, placement_of, rows_of
from ._null_spaces import exact_product
from ._rigid import Separation
from ._sources import Source
from ._stamps import ACCELERATION, DEFLECTION, INPUT, POSITION, SPEED, NotLinear, Stamp, Term
from ._system import DEGREES, Anatomy, Linear, translating


class _Entries:
    """Of sparse matrices, one for each kind of variable. Those in a row or a column of -1, the ground, are dropped."""

    def __init__(self) -> None:
        self._parts: dict[int, list[tuple[Any, ...]]] = defaultdict(list)

    def add(
        self, terms: Sequence[Term], numbers: Any, rows: Ints, nodes: Ints, springs: Ints, inputs: Any = ()
    ) -> None:
        """The arrays have a row for each block, which turns its own numbering into the machine's."""
        for term, values in zip(terms, numbers.T, strict=True):
            columns = springs if term.kind == DEFLECTION else np.array([inputs]) if term.kind == INPUT else nodes
            self._parts[term.kind].append((values, rows[:, term.row], columns[:, term.column]))

    def triples(self, kind: int) -> tuple[Any, Ints, Ints]:
        empty = np.empty(0), np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
        values, rows, columns = map(np.concatenate, zip(empty, *self._parts[kind], strict=True))
        kept = (rows >= 0) & (columns >= 0) & (values != 0)
        return values[kept], rows[kept], columns[kept]

    def matrix(self, kind: int, height: int, width: int) -> Sparse:
        """With exact zeros where entries cancel, as they do if two ports of a block are on one shaft."""
        values, rows, columns = self.triples(kind)
        matrix = sparse.csr_array((values, (rows, columns)), shape=(height, width))
        matrix.eliminate_zeros()
        return matrix


class _Assembly:
    """Coordinates, deflections and constraints are numbered as in the general method: in the order of the blocks."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        try:
            stamps = [Stamp(kind) for kind in sorted_by_statement(layout.blocks.values())]
        except MachineError:
            raise NotLinear from None  # The general method says it under the block's own name.
        self.stamp_of = {block.name: stamp for stamp in stamps for block in stamp.kind.blocks}
        self._rank = rank = dict(zip(layout.blocks, range(len(layout.blocks)), strict=True))
        ranks = [np.array([rank[block.name] for block in stamp.kind.blocks]) for stamp in stamps]
        counts = np.zeros((len(rank) + 1, 3), dtype=np.int64)
        for stamp, places in zip(stamps, ranks, strict=True):
            counts[places + 1] = len(stamp.kind.statement.coordinates), len(stamp.equations.states), len(stamp.held)
        counts[0, 0] = len(layout.nodes)
        self._firsts = counts.cumsum(axis=0)
        self.count, self.spring_count, self.tie_count = self._firsts[-1].tolist()

        self.forces, self.slips, self.stretches, self.curvatures = (_Entries() for _ in range(4))
        self.is_drive = np.zeros(self.tie_count, dtype=bool)
        self.coordinates: dict[str, list[int]] = {}
        for stamp in stamps:
            blocks, terms = stamp.kind.blocks, (stamp.forces, stamp.slips, stamp.stretches, stamp.curvatures)
            nodes, springs, ties = self.numbering(stamp, blocks)
            self.coordinates.update(zip((block.name for block in blocks), nodes.tolist(), strict=True))
            self.is_drive[ties] = [role is Role.DRIVE for role in stamp.held]
            if any(terms):
                numbers = stamp.numbers([term for own in terms for term in own], blocks)
                parts = np.split(numbers, np.cumsum(list(map(len, terms)))[:-1], axis=1)
                targets = self.forces, self.slips, self.stretches, self.curvatures
                for entries, own, values, rows in zip(
                    targets, terms, parts, (nodes, ties, springs, springs), strict=True
                ):
                    entries.add(own, values, rows, nodes, springs)

    def numbering(self, stamp: Stamp, blocks: Sequence[Block]) -> tuple[Ints, Ints, Ints]:
        """For each block, the machine's numbers for its coordinates, its deflections and its constraints."""
        node, firsts = self.layout.node_by_port, self._firsts[[self._rank[block.name] for block in blocks]]
        ports = [[node.get(f"{block.name}.{port}", -1) for block in blocks] for port in stamp.kind.prototype.ports]
        sizes = len(stamp.kind.statement.coordinates), len(stamp.equations.states), len(stamp.held)
        inner, springs, ties = (firsts[:, k, None] + np.arange(size) for k, size in enumerate(sizes))
        return np.hstack([np.array(ports).T, inner]), springs, ties

    def signal(self, name: str) -> Signal | None:
        block, rest = find_block(self.layout.blocks, name)
        return self.stamp_of[block.name].equations.signals.get(f"{NAME}.{rest}")

    def basis(self, massive: Any) -> tuple[list[int], Sparse | None, list[Row]]:
        """The independent coordinates, all others from them, and the rigid constraints. Loops need a closer look."""
        if not self.tie_count:
            return list(range(self.count)), None, []
        _, ties, nodes = self.slips.triples(SPEED)
        size = self.tie_count + self.count
        graph = sparse.csr_array((np.ones(len(ties)), (ties, self.tie_count + nodes)), shape=(size, size))
        rows = rows_of(self.slips.matrix(SPEED, self.tie_count, self.count))
        if len(ties) != size - connected_components(graph, directed=False)[0] or not all(rows):
            raise NotLinear
        echelon = Ties()
        for j in np.argsort(self.is_drive, kind="stable").tolist():
            if not echelon.add(j, rows[j], sound_pivot(rows[j], lambda i: not massive[i])):
                raise NotLinear
        free = echelon.free(range(self.count))
        placement = placement_of(echelon, self.count, free)
        return free, placement, [row for row, is_drive in zip(rows, self.is_drive, strict=True) if not is_drive]

    def anatomy(self, stretches: Sparse) -> Anatomy:
        layout, stamp_of = self.layout, self.stamp_of
        names = [layout.node_name(k) for k in range(len(layout.nodes))]
        names += [f"{name}.{own}" for name in layout.blocks for own, _ in stamp_of[name].kind.statement.coordinates]
        blocks = {name: [i for i in self.coordinates[name] if i >= 0] for name in layout.blocks}
        springs = [name for name in layout.blocks for _ in stamp_of[name].equations.states]
        curvature = self.curvatures.matrix(DEFLECTION, self.spring_count, self.spring_count)
        return Anatomy(
            layout,
            names,
            translating(layout, names, blocks, self.signal),
            blocks,
            springs,
            stretches,
            lambda: (springs, stretches, curvature @ stretches),
            {},
            self.signal,
        )


def stamped_system(layout: Layout, sources: Sequence[Source], outputs: Sequence[str]) -> Linear:
    """Raises `NotLinear` for what it cannot do."""
    if layout.wires or any(source.shift for source in sources):
        raise NotLinear
    whole = _Assembly(layout)
    count, springs, width = whole.count, whole.spring_count, len(sources)
    acting, seen, units = _channels(whole, sources, outputs)
    stretches = whole.stretches.matrix(POSITION, springs, count)
    forces = [-whole.forces.matrix(kind, count, count) for kind in (SPEED, ACCELERATION)]
    free, placement, ties = whole.basis(forces[1].diagonal() != 0)

    def stacked(balances: Sparse, signals: Sparse) -> Sparse:
        balances = balances if placement is None else exact_product(placement.T, balances)
        return sparse.vstack([balances, signals], format="csr") if outputs else balances

    def placed(matrix: Sparse) -> Sparse:
        return matrix if placement is None else exact_product(matrix, placement)

    stretching, shape = placed(stretches), (len(free) + len(outputs), len(free) + width)
    sprung = stacked(-whole.forces.matrix(DEFLECTION, count, springs), seen.matrix(DEFLECTION, len(outputs), springs))
    system = [sprung @ stretching]
    for kind, term in zip((SPEED, ACCELERATION), forces, strict=True):
        system.append(placed(stacked(term, seen.matrix(kind, len(outputs), count))))
    if outputs:
        system[0] += placed(stacked(sparse.csr_array((count, count)), seen.matrix(POSITION, len(outputs), count)))
    if width:
        driving = stacked(-acting.matrix(INPUT, count, width), seen.matrix(INPUT, len(outputs), width))
        system[0] = sparse.hstack([system[0], driving], format="csr")
    system = [padded(term, shape) for term in system] + [sparse.csr_array(shape)] * (DEGREES - len(system))

    def through_springs(factors: Any) -> Sparse:
        are_forces = np.array([1.0] * len(free) + [unit not in ("rad", "m") for unit in units])
        return padded(sparse.diags_array(are_forces) @ sprung @ sparse.diags_array(factors) @ stretching, shape)

    return Linear(
        system=system,
        size=len(free),
        coordinates=free,
        placement=picking(free, count) if placement is None else placement,
        motions=len(free),
        through_springs=through_springs,
        stretching=stretching,
        separate=lambda: Separation.of(stretching, sprung[: len(free)], system[2].diagonal()[: len(free)]),
        ties=ties,
        describe=functools.partial(whole.anatomy, stretches),
    )


def _channels(whole: _Assembly, sources: Sequence[Source], outputs: Sequence[str]) -> tuple[Any, Any, list[Any]]:
    """The entries of the inputs' forces, and those of the outputs with their units."""
    acting, seen, units, blocks = _Entries(), _Entries(), [], whole.layout.blocks
    ruling: dict[str, dict[str, int]] = defaultdict(dict)
    for k, source in enumerate(sources):
        if source.input is None:
            unit = [Term(0, INPUT, 0, 1)], np.ones((1, 1)), np.array([[source.node]])
            acting.add(*unit, unit[2], unit[2], [k])
            continue
        block, key = find_block(blocks, source.input)
        if ruling[block.name] or whole.stamp_of[block.name].held:
            raise NotLinear
        ruling[block.name][key] = k
    stamps = {name: Stamp(whole.stamp_of[name].kind, list(own)) for name, own in ruling.items()}

    def add(entries: _Entries, block: Block, terms: list[Term], rows: Ints | None) -> None:
        stamp = whole.stamp_of[block.name]
        nodes, springs, _ = whole.numbering(stamp, [block])
        if terms:
            columns = list(ruling.get(block.name, {}).values())
            entries.add(terms, stamp.numbers(terms, [block]), nodes if rows is None else rows, nodes, springs, columns)

    for name, stamp in stamps.items():
        pushes = [term for term in stamp.forces if term.kind == INPUT]
        if not pushes or {*stamp.forces} - {*pushes} != {*whole.stamp_of[name].forces}:
            raise NotLinear
        if not all(stamp.shows_input(key, blocks[name]) for key in ruling[name]):
            raise NotLinear  # The general method warns of it.
        add(acting, blocks[name], pushes, None)
    for row, name in enumerate(outputs):
        block = find_block(blocks, name)[0]
        if (signal := whole.signal(name)) is None:
            raise NotLinear
        terms = stamps.get(block.name, whole.stamp_of[block.name]).terms([signal.value], {*range(INPUT + 1)})
        add(seen, block, terms, np.array([[row]]))
        units.append(signal.unit)
    return acting, seen, units
