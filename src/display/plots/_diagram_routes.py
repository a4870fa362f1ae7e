"""Finds ways for a diagram's lines along its grid: around the parts, and across each other only at right angles."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence

from ._diagram_sheet import Line, Point, Sheet

_BEND, _CROSSING, _BESIDE, _ASTRAY = 4.0, 7.0, 0.3, 0.6
"""Costs, in steps of length. A line is astray where it runs up or down within a column of parts."""
_GREED = 1.3
"""Above 1, the search gives up a little of the best way for much speed."""
_WAYS = ((1, 0), (-1, 0), (0, 1), (0, -1))
_ACROSS, _UPRIGHT, _TURNING = range(3)

Path = list[Point]
_State = tuple[Point, Point]
"""A point, and the way in which it was reached."""


class Router:
    """`paths` has the branches of each line, point by point, and `crossings` the points where two lines cross."""

    def __init__(self, sheet: Sheet, effort: int) -> None:
        self.paths: dict[int, list[Path]] = {}
        self.crossings: set[Point] = set()
        self.effort = effort
        """How many more points the search may visit."""
        self._sheet, self._covered = sheet, sheet.covered()
        self._used: dict[Point, tuple[int, int]] = {}
        self._kept: dict[Point, set[int]] = {}

    @property
    def detours(self) -> int:
        """How much longer the lines are than they would be with nothing in their way."""
        return sum(len(path) - 1 - _apart(path[0], path[-1]) for paths in self.paths.values() for path in paths)

    def route(self, lines: Sequence[Line]) -> bool:
        """Whether all found a way. Shafts go before wires, and short lines before long ones."""
        tips = [[(self._sheet.tip(pin), (pin.side, 0)) for pin in line.pins] for line in lines]
        for k, own in enumerate(tips):
            for (x, y), (side, _) in own:
                self._kept.setdefault((x + side, y), set()).add(k)
        # The first two pins of every shaft are joined first, so that the rows are straight.
        jobs = [
            (lines[k].is_wire, n > 1, _apart(own[0][0], own[n][0]), k, n)
            for k, own in enumerate(tips)
            for n in range(1, len(own))
        ]
        trees = [{own[0][0]} for own in tips]
        for *_, k, n in sorted(jobs):
            path = self._search(k, tips[k][n], trees[k] - self.crossings, tips[k][0] if n == 1 else None)
            if path is None:
                return False
            self._lay(k, path)
            trees[k] = (trees[k] | set(path)) - self._covered
        return True

    def _lay(self, line: int, path: Path) -> None:
        self.paths.setdefault(line, []).append(path)
        for before, point, after in zip(path, path[1:], path[2:], strict=False):
            if point in self._used:
                self.crossings.add(point)
            self._used[point] = (
                line,
                _ACROSS if before[1] == after[1] else _UPRIGHT if before[0] == after[0] else _TURNING,
            )
        self._used[path[-1]] = line, _TURNING

    def _search(self, line: int, start: _State, tree: set[Point], tip: _State | None) -> Path | None:
        """A* from a pin to any point of the `tree`, or to the `tip` of another pin from straight ahead of it."""
        if not tree:
            return None
        (left, right), (low, high) = ((min(axis), max(axis)) for axis in zip(*tree, strict=True))
        entry = None if tip is None else (tip[0], (-tip[1][0], 0))
        came: dict[_State, _State | None] = {}
        queue: list[tuple[float, float, _State, _State | None]] = [(0.0, 0.0, start, None)]
        while queue and self.effort > 0:
            _, gain, state, before = heapq.heappop(queue)
            if state in came:
                continue
            came[state] = before
            self.effort -= 1
            if state[0] in tree:
                path, step = [], state
                while (earlier := came[step]) is not None:
                    path.append(step[0])
                    step = earlier
                return [start[0], *reversed(path)]
            for after, cost in self._steps(line, state, tree, entry):
                if after not in came:
                    x, y = after[0]
                    rest = max(left - x, 0, x - right) + max(low - y, 0, y - high)
                    heapq.heappush(queue, (cost - gain + _GREED * rest, gain - cost, after, state))
        return None

    def _steps(
        self, line: int, state: _State, tree: set[Point], entry: _State | None
    ) -> Iterator[tuple[_State, float]]:
        (x, y), heading = state
        straight = state[0] in self._used or state[0] in self._covered or self._is_kept(state[0], line)
        for way in (heading,) if straight else _WAYS:
            point = x + way[0], y + way[1]
            cost = 1 + _BEND * (way != heading) + _ASTRAY * (not way[0] and x in self._sheet.columns)
            if (point, way) == entry or (entry is None and point in tree):
                yield (point, way), cost
            elif self._is_free(line, point, way) and way != (-heading[0], -heading[1]):
                beside = sum((point[0] + s * way[1], point[1] + s * way[0]) in self._used for s in (-1, 1))
                hindered = point in self._used or self._is_kept(point, line)
                yield (point, way), cost + _CROSSING * hindered + _BESIDE * beside

    def _is_kept(self, point: Point, line: int) -> bool:
        """Whether it lies just ahead of another line's pin."""
        return point in self._kept and self._kept[point] != {line}

    def _is_free(self, line: int, point: Point, way: Point) -> bool:
        if point in self._covered or not (0 <= point[0] <= self._sheet.width and 0 <= -point[1] <= self._sheet.height):
            return False
        if point in self._used:
            other, course = self._used[point]
            return other != line and course == (_UPRIGHT if way[0] else _ACROSS) and point not in self.crossings
        return not (way[0] and self._is_kept(point, line))


def _apart(first: Point, second: Point) -> int:
    return abs(first[0] - second[0]) + abs(first[1] - second[1])
