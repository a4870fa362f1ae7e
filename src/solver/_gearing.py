"""How slowly each coordinate moves beside the fastest that it is geared to.

What counts as zero is a part of the largest speed or force in a run. Behind a reduction of 10⁵, or a
screw that turns radians into micrometers, speeds and forces differ from those by as many digits. Each
coordinate therefore has a *pace*, and its speed is divided by that and its force multiplied, before comparing.
"""

from __future__ import annotations

import math

import networkx as nx
import numpy as np

from .._formulas import partial
from .._types import Expr, Floats
from ._cells import Cells

_ORDINARY = 100.0
"""Up to this reduction, a coordinate keeps the pace 1."""


class Gearing:
    def __init__(self, cells: Cells) -> None:
        e = cells.equations
        self._cells, self._index = cells, {motion.speed: i for i, motion in enumerate(e.motions)}
        slips = [constraint.slip for constraint in e.constraints]
        self.of_constraints = [self.cell_for(slip) for slip in slips]
        self.of_states = [self.cell_for(e.rates[s.symbol] if s.position is not None else None) for s in e.states]

        # Ratios that change with the pose, as in a linkage, have no one value.
        parameters, closes = cells.symbols_at(cells.parameters), any(c.closes_loop for c in e.constraints)
        links = [self._row(speed) for speed in dict.fromkeys([*slips, *e.force_speeds])] if not closes else []
        self._links = [row for row in links if len(row) > 1]
        ratios = [c if c.free_symbols <= parameters else 1 for row in self._links for c in row.values()]
        self._ratios = cells.interpreted(ratios) if any(ratio not in (1, -1) for ratio in ratios) else None

    def _row(self, speed: Expr) -> dict[int, Expr]:
        present = sorted(speed.free_symbols & self._index.keys(), key=self._index.__getitem__)
        return {self._index[symbol]: partial(speed, symbol) for symbol in present}

    def cell_for(self, speed: Expr) -> int:
        """The cell with the pace of a combination of speeds: that of a coordinate in which it is measured, or 1."""
        row = {} if speed is None else self._row(speed)
        return int(self._cells.paces[next((i for i, ratio in row.items() if ratio in (1, -1)), -1)])

    def symbol_for(self, speed: Expr) -> Expr:
        return self._cells.arguments[self.cell_for(speed)]

    def set_paces(self, memory: Floats) -> None:
        cells = self._cells
        memory[cells.paces] = 1.0
        if self._ratios is not None:
            logarithms = np.log(np.abs(ratios := self._ratios(memory)) + (ratios == 0))
            if np.abs(logarithms).sum() > math.log(_ORDINARY):
                memory[cells.paces[:-1]] = np.clip(_ORDINARY * np.exp(self._spread(logarithms)), 1e-30, 1.0)
        memory[cells.paced_compliances] = memory[cells.compliances] / memory[self.of_states]

    def _spread(self, logarithms: Floats) -> Floats:
        """The logarithm of each speed over the fastest, if all the terms of each link are of one size."""
        count, values = len(self._index), iter(logarithms.tolist())
        graph: nx.Graph[int] = nx.Graph()
        graph.add_weighted_edges_from((count + k, i, next(values)) for k, row in enumerate(self._links) for i in row)
        levels = np.zeros(count + len(self._links))
        for group in nx.connected_components(graph):
            for near, far in nx.bfs_edges(graph, min(group)):
                levels[far] = levels[near] + graph[near][far]["weight"] * (1 if far >= count else -1)
            coordinates = [i for i in group if i < count]
            levels[coordinates] -= levels[coordinates].max()
        return levels[:count]
