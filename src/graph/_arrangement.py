"""Puts a machine's blocks in rows and columns, along the flow of power.

The main line runs from a prime mover to the farthest end, and each branch gets a row below the place where it leaves.
A block with one port sits on its shaft and cuts it in two, so a junction is drawn as one or more *stretches*.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from ..blocks._block import Block
from ._overview import Junction, Port

LEFT, RIGHT = -1, 1
_TAIL = 2
"""So few blocks, left over from a full row, stay at the right."""
Node = str | int
"""A block with several ports, by name, or a junction of several ports, by number."""


class End(NamedTuple):
    """A port, on one side of its block."""

    block: str
    port: str
    side: int


class Arrangement:
    """`cells` has each block's row and column, `ends` its ports in order, and `stretches` the ends on each line.

    No row has more than `columns` blocks. If `packed`, short branches may stand beside each other.
    `signals` has an edge for each wire, from block to block.
    """

    def __init__(
        self,
        blocks: Mapping[str, Block],
        junctions: Sequence[Junction],
        signals: nx.DiGraph[str],
        columns: int,
        packed: bool,
    ) -> None:
        self.cells: dict[str, tuple[int, int]] = {}
        self.ends: dict[str, list[End]] = defaultdict(list)
        self.stretches: dict[int, list[list[End]]] = defaultdict(list)
        self._blocks, self._junctions, self._columns, self._packed = blocks, junctions, columns, packed
        self._junction = {port: k for k, each in enumerate(junctions) for port in each.ports}
        self._ports = {name: [p for p in block.ports if (name, p) in self._junction] for name, block in blocks.items()}
        self._graph: nx.Graph[Node] = nx.Graph()
        for name, ports in self._ports.items():
            for k in (self._junction[name, port] for port in ports):
                self._graph.add_node(name if len(ports) > 1 else k)
                if len(ports) > 1 and len(junctions[k].ports) > 1:
                    self._graph.add_edge(name, k)
        self._taken: set[Node] = set()
        self._forked: set[int] = set()
        self._depth: dict[int, int] = defaultdict(int)
        self._span = (0, 0)
        for node in sorted(self._graph, key=lambda node: (not self._drives(node), self._is_driven(node))):
            if node not in self._taken:
                self._piece(node)
        self._attach_the_rest()
        self._place_signals(signals)

    def _riders(self, junction: int) -> list[str]:
        names = [name for name, _ in self._junctions[junction].ports if len(self._ports[name]) == 1]
        return sorted(names, key=lambda name: not self._blocks[name].prime_mover)

    def _members(self, node: Node) -> list[str]:
        return [node] if isinstance(node, str) else self._riders(node)

    def _drives(self, node: Node) -> bool:
        return any(self._blocks[name].prime_mover for name in self._members(node))

    def _is_outlet(self, name: str, port: str) -> bool:
        return port in self._blocks[name].outlets

    def _is_driven(self, node: Node) -> bool:
        """Whether something comes before it, so that it is a poor place to start."""
        if isinstance(node, str):
            return len(self._junctions[self._junction[node, self._ports[node][0]]].ports) > 1
        return any(self._is_outlet(*port) and len(self._ports[port[0]]) > 1 for port in self._junctions[node].ports)

    def _port(self, name: Node, junction: Node) -> str:
        return next(port for port in self._ports[str(name)] if self._junction[str(name), port] == junction)

    def _sense(self, before: Node, after: Node) -> int:
        """-1 for a step into a block by its outlet, against the flow, and 1 for one out of it."""
        name, junction, way = (before, after, 1) if isinstance(before, str) else (after, before, -1)
        return way * self._is_outlet(str(name), self._port(name, junction))

    def _line(self, start: Node) -> list[Node]:
        """Take the way from `start` to the farthest end, by preference with the flow and not into a prime mover."""
        routes, worth = {start: [start]}, {start: 0}
        ends = {start: None}
        for before, after in nx.bfs_edges(nx.restricted_view(self._graph, self._taken, []), start):
            routes[after] = [*routes[before], after]
            size = len(self._members(after)) + 2 * min(0, self._sense(before, after)) - 1000 * self._drives(after)
            worth[after] = worth[before] + size
            ends.pop(before, None)
            ends[after] = None
        line = routes[max(ends, key=worth.__getitem__)]
        self._taken.update(line)
        return line

    def _thread(self, line: Sequence[Node], anchor: Node | None = None) -> list[str]:
        """Join the nodes from left to right, and list their blocks. The `anchor`, at either end, has its place."""
        names: list[str] = []
        stretch: list[End] = []
        for before, node, after in zip([None, *line], line, [*line[1:], None], strict=False):
            if isinstance(node, str):
                for junction, side in ((before, LEFT), (after, RIGHT)):
                    stretch = [] if side == RIGHT else stretch
                    if junction is not None:
                        self.ends[node].append(end := End(node, self._port(node, junction), side))
                        stretch += [end] * (junction != anchor)
                names += [node] * (node != anchor)
            elif node != anchor:
                self.stretches[node].append(stretch)
                for name in self._riders(node):
                    self.ends[name] += [End(name, self._ports[name][0], side) for side in (LEFT, RIGHT)]
                    stretch.append(self.ends[name][0])
                    self.stretches[node].append(stretch := [self.ends[name][1]])
                    names.append(name)
        return names

    def _piece(self, start: Node) -> None:
        line = self._line(start)
        against = [k for k in range(2, len(line)) if self._sense(line[k - 1], line[k]) < 0]
        if against and self._drives(line[-1]):  # The other prime mover gets a row of its own, on the left.
            self._taken.difference_update(line[against[0] :])
            del line[against[0] :]
        names = self._thread(line)
        self._place(names, self._span[0], 0, None if self._has_forks(names) else 0.0)

    def _branch(self, anchor: Node, start: Node, row: int) -> None:
        line = [anchor, *self._line(start)]
        closes = [x for other in self._graph[line[-1]] if other != line[-2] for x in self._places(other)]
        here = self._places(anchor)
        if any(map(self._drives, line[1:])):
            way = LEFT
        elif closes and (max(closes) < min(here) or min(closes) > max(here)):
            way = LEFT if closes[0] < here[0] else RIGHT
        elif isinstance(line[-1], int) and self._riders(line[-1]):
            way = RIGHT
        else:
            way = LEFT if sum(itertools.starmap(self._sense, itertools.pairwise(line))) < 0 else RIGHT
        names = self._thread(line[::way], anchor)
        first = math.floor(max(here)) + 1 if way == RIGHT else math.ceil(min(here)) - len(names)
        may_shift = self._packed and way == RIGHT and not closes and not self._has_forks(names)
        self._place(names, first, row + 1, 0.3 if may_shift else None)

    def _places(self, node: Node) -> list[float]:
        """The columns at which a node has been put so far. A stretch lies between two."""
        if isinstance(node, str):
            return [self.cells[node][1]] if node in self.cells else []
        firsts = (next((end for end in stretch if end.block in self.cells), None) for stretch in self.stretches[node])
        return [self.cells[end.block][1] + end.side / 2 for end in firsts if end is not None]

    def _folded(self, names: Sequence[str]) -> list[Sequence[str]]:
        """Into even rows, or into full ones where there are branches, which then fit beneath."""
        count = math.ceil(len(names) / self._columns)
        size = self._columns if self._has_forks(names) else len(names) / max(count, 1)
        cuts = [*(math.ceil(k * size - 1e-9) for k in range(count)), len(names)]
        return [names[start:end] for start, end in itertools.pairwise(cuts)]

    def _place(self, names: Sequence[str], first: int, top: int, shifting: float | None) -> None:
        """Put the blocks in rows from `top` down, each followed by its branches.

        With `shifting`, they move right of the column `first` if each column saves that much of a row.
        """
        for number, part in enumerate(self._folded(names)):
            low, high = self._span[1] - self._columns + 1, self._span[0] + self._columns - len(part)
            wanted = high if number and len(part) <= _TAIL else max(low, min(first, high))
            starts = [wanted] if shifting is None or number else range(wanted, high + 1)
            rows = {x: max(top, *(self._depth[x + k] for k in range(len(part)))) for x in starts}
            column = min(rows, key=lambda x: rows[x] + (shifting or 0) * x)
            row = rows[column]
            self._span = min(self._span[0], column), max(self._span[1], column + len(part) - 1)
            for k, name in enumerate(part):
                self.cells[name], self._depth[column + k] = (row, column + k), row + 1
            for name in reversed(part):  # From the right, so that the line down to a branch passes no other.
                self._fork(name, row)
            top = row + 1

    def _junctions_of(self, name: str) -> list[int]:
        own = (self._junction[name, port] for port in reversed(self._ports[name]))
        return [junction for junction in own if junction in self._graph and junction not in self._forked]

    def _has_forks(self, names: Sequence[str]) -> bool:
        junctions = (junction for name in names for junction in self._junctions_of(name))
        return any(not self._taken.issuperset([junction, *self._graph[junction]]) for junction in junctions)

    def _fork(self, name: str, row: int) -> None:
        for junction in self._junctions_of(name):
            if junction not in self._taken:
                self._branch(name, junction, row)
            elif self._places(junction):
                self._forked.add(junction)
                for other in self._graph[junction]:
                    if other not in self._taken:
                        self._branch(junction, other, row)

    def _attach_the_rest(self) -> None:
        """Give every port a side, and put it on the nearest stretch of its junction."""
        for k, junction in enumerate(self._junctions):
            own = [stretch for stretch in self.stretches[k] if stretch]
            on_line = {end[:2] for stretch in own for end in stretch}
            for port in junction.ports if len(junction.ports) > 1 else ():
                if port not in on_line:
                    sided = [end for end in self.ends[port[0]] if end[:2] == port]
                    options = sided or [End(*port, side) for side in self._free_sides(port)]
                    end, stretch = min(itertools.product(options, own), key=lambda pair: self._distance(*pair))
                    self.ends[end.block] += [end] * (not sided)
                    stretch.append(end)
        for k, junction in enumerate(self._junctions):
            if len(junction.ports) == 1:
                name, key = junction.ports[0]
                sides = (RIGHT,) if len(self._ports[name]) == 1 else self._free_sides((name, key))
                self.ends[name] = [*(end for end in self.ends[name] if end.port != key), End(name, key, sides[0])]
                self.stretches[k] = [self.ends[name][-1:]]

    def _free_sides(self, port: Port) -> list[int]:
        """The best first. A block with two ports has one on each side."""
        used = [end.side for end in self.ends[port[0]]]
        usual = RIGHT if self._is_outlet(*port) or port[1] != self._ports[port[0]][0] else LEFT
        sides = sorted((usual, -usual), key=used.count)
        return sides[:1] if used and len(self._ports[port[0]]) == 2 else sides

    def _distance(self, end: End, stretch: Sequence[End]) -> float:
        row, column = self.cells[end.block]
        places = ((self.cells[other.block], other.side) for other in stretch)
        nearest = min(abs(row - y) + abs(column + end.side / 2 - x - side / 2) for (y, x), side in places)
        return nearest + 0.1 * (len(stretch) == 1)

    def _place_signals(self, signals: nx.DiGraph[str]) -> None:
        """Blocks without ports go above the rest, in the order of their wires, and end before what they feed."""
        left = {name: None for name, ports in self._ports.items() if not ports}
        mechanical, height = dict(self.cells), defaultdict[int, int](int)
        while left:
            line = [next((name for name in left if left.keys().isdisjoint(signals.pred[name])), next(iter(left)))]
            del left[line[0]]
            while len(line) < self._columns and (after := [name for name in signals[line[-1]] if name in left]):
                line.append(after[0])
                del left[after[0]]
            fed = [mechanical[name][1] for name in signals[line[-1]] if name in mechanical]
            wanted = max(fed[0] - len(line), self._span[0] - 1) if fed else self._span[0]
            starts = range(self._span[1] - self._columns + 1, self._span[0] + self._columns - len(line) + 1)
            rows = {x: max(height[x + k] for k in range(len(line))) for x in starts}
            column = min(rows, key=lambda x: rows[x] + 0.2 * abs(x - wanted))
            for k, name in enumerate(line):
                self.cells[name], height[column + k] = (-1 - rows[column], column + k), rows[column] + 1
            self._span = min(self._span[0], column), max(self._span[1], column + len(line) - 1)
