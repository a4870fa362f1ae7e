"""What moves together in a machine, and what gives way first when it is made to move.

A tie is a row of weights on the speeds of the coordinates, which sum to zero while it holds. From the firmest on:

1. gears and linkages, and the contacts that the user calls locked;
2. the motion that is asked for;
3. bases, which are prescribed motions other than a motor's;
4. springs and locked contacts between two moving bodies;
5. those against the ground, or against what 1 and 3 hold still.

So a brake slips before a shaft winds up, and a mount deflects before its floor moves.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import networkx as nx

from .._errors import MachineError, listing
from ._echelon import Echelon, Row
from ._equations import Equations

Key = TypeVar("Key", bound=Hashable)

CANCELLED = 1e-9
"""A sum of geared speeds is zero if it is below this part of its terms. Ratios are typed to fewer digits."""
_SOUND_PIVOT = 1e-6
"""A weight below this part of the largest in its row is avoided as a pivot."""


def along(row: Row, speeds: Row) -> float:
    """A combination of speeds, and exactly zero where its terms cancel."""
    return _sum([weight * speeds.get(i, 0.0) for i, weight in row.items()])


def through(row: Row, basis: Mapping[int, Row]) -> Row:
    """A row on the coordinates as one on the free ones, of which the `basis` makes each."""
    terms: dict[int, list[float]] = defaultdict(list)
    for column, weight in row.items():
        for free, share in basis[column].items():
            terms[free].append(weight * share)
    return {free: total for free, own in terms.items() if (total := _sum(own))}


def _sum(terms: Sequence[float]) -> float:
    return sum(terms) if abs(sum(terms)) > CANCELLED * sum(map(abs, terms)) else 0.0


def ratio(row: Row, other: Row) -> float | None:
    """The factor by which `other` gives `row`, if there is one."""
    if not row:
        return 0.0
    if row.keys() != other.keys():
        return None
    first, *rest = (row[column] / other[column] for column in row)
    return first if all(math.isclose(first, factor, rel_tol=CANCELLED) for factor in rest) else None


def sound_pivot(row: Row, rank: Callable[[int], Any] = lambda i: 0) -> Callable[[int, float], Any]:
    """Prefers a weight that is not tiny, then the highest `rank`, then the last, which leaves the motors' free."""
    floor = _SOUND_PIVOT * max(map(abs, row.values()), default=0.0)
    return lambda i, size: (size > floor, rank(i), i)


class Ties(Echelon[int]):
    """The span of some ties. One that repeats or contradicts those before it is left out."""

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        super().__init__(tolerance=CANCELLED)
        self.extend(rows)

    def extend(self, rows: Iterable[Row]) -> list[Row]:
        """Returns the rows that were independent."""
        return [row for row in rows if self.add(-1, row, sound_pivot(row))]


def parts(links: Iterable[Iterable[Key]]) -> list[set[Key]]:
    """The connected components. Each link joins all of its members."""
    graph: nx.Graph[Key] = nx.Graph()
    for members in links:
        nx.add_path(graph, members)
    return list(nx.connected_components(graph))


def joined(links: Iterable[Iterable[Key]], seeds: Iterable[Key]) -> set[Key]:
    """The `seeds`, and all that they reach through the links."""
    reached = set(seeds)
    return reached.union(*(part for part in parts(links) if not reached.isdisjoint(part)))


def group_leaders(basis: Mapping[int, Row], coordinates: Iterable[int]) -> dict[int, int]:
    """For each coordinate, the first whose speed keeps a ratio to its own. One that cannot move is by itself."""
    firsts: dict[frozenset[int], list[int]] = defaultdict(list)
    leaders = {}
    for i in coordinates:
        alike = firsts[frozenset(basis[i])] if basis[i] else []
        leaders[i] = next((other for other in alike if ratio(basis[i], basis[other])), i)
        if leaders[i] == i:
            alike.append(i)
    return leaders


def grounded_ties(ties: Mapping[Key, Row], fixed: Sequence[Row]) -> set[Key]:
    """Those that hold one body against the ground, or against what the `fixed` rows keep still."""
    basis = Ties(fixed).null_space({i for row in (*fixed, *ties.values()) for i in row})
    return {key for key, row in ties.items() if len(row) == 1 or sum(bool(basis[i]) for i in row) == 1}


def by_firmness(ties: Mapping[Key, Row], fixed: Sequence[Row]) -> list[Key]:
    """Springs and locked contacts, with those that give way first at the end."""
    return sorted(ties, key=grounded_ties(ties, fixed).__contains__)


class Motion(NamedTuple):
    """Speeds by coordinate. `held` are the bases, springs and contacts that stay rigid.

    `free` are the coordinates that could also move, of those that are joined to the driven ones in any way.
    """

    speeds: Row
    held: list[int]
    free: list[int]


class Mobility:
    """A machine's ties in one pose, as numbers of constraints. `rows` has the weights of every constraint.

    `firm` ties never give way. `drives` are the prescribed motions that are `active`, the `bases` among them.
    `soft` has the springs and the locked contacts, the firmest first.
    """

    def __init__(
        self,
        equations: Equations,
        rows: Sequence[Row],
        active: Sequence[bool],
        springs: Iterable[int],
        locked: Collection[int],
        stated: Mapping[int, str],
    ) -> None:
        self._equations, self.rows = equations, rows
        self._kept = [j for j in locked if stated.get(j) == "locked"]
        self.firm = [*equations.rigid, *self._kept]
        self.drives = [j for j in equations.drives if active[j]]
        self.bases = [j for j in self.drives if equations.owners[j] not in equations.prime_movers]
        self._elastic = [*springs, *(j for j in locked if stated.get(j) != "locked")]
        self.soft = self._by_firmness(self._elastic)

    def _fixed(self) -> list[Row]:
        return [self.rows[j] for j in (*self.firm, *self.bases)]

    def _by_firmness(self, ties: Iterable[int]) -> list[int]:
        return by_firmness({j: self.rows[j] for j in ties}, self._fixed())

    @property
    def yielding(self) -> list[int]:
        """All that can give way to a motion of the machine as a rigid one, the firmest first.

        That includes what drags another shaft along with a small slip, as a fluid coupling does.
        """
        return [*self.bases, *self._by_firmness([*self._elastic, *self._equations.dragging])]

    def driven(self, name: str, row: Row, speed: float) -> Motion:
        """How the machine moves, with its motors idle, while the combination `row`, called `name`, has this `speed`.

        Equally weak ties that forbid it all give way, so that a choice among them shows as a further freedom.
        """
        held = self.yielding
        grounded = grounded_ties({j: self.rows[j] for j in held}, self._fixed())
        while True:
            ties = Ties()
            for j in (*self.firm, *held):
                ties.add(j, self.rows[j])
            if ties.add(-1, row, value=speed):
                return Motion(ties.solve(), [*self._kept, *held], self._free(ties, row))
            blocking = ties.dependency(row) or {}
            weak = blocking.keys() & set(held)
            if not weak:
                others = listing(self._equations.owners[j] for j in blocking)
                raise MachineError(f"{name!r} cannot move as asked: it is held through {others}. Free one of them.")
            soft = weak.difference(self.bases)
            giving_way = soft & grounded or soft or weak
            held = [j for j in held if j not in giving_way]

    def _free(self, ties: Ties, driven: Row) -> list[int]:
        e = self._equations
        index = {motion.speed: i for i, motion in enumerate(e.motions)}
        links: list[Iterable[int]] = [self.rows[j] for j in (*self.firm, *self.soft)]
        for forces in e.block_forces.values():
            for i, force in forces.items():
                links.append([i, *(index[x] for x in force.free_symbols if x in index and index[x] in forces)])
        basis = ties.null_space(range(len(e.motions)))
        return sorted(i for i in joined(links, driven) if basis[i])

    def forward(self, commands: Sequence[tuple[Row, float]], efforts: Row) -> Row:
        """The speeds of the machine as it just turns the way that it is commanded, were nothing to hold it.

        Each separate part follows the first of the `commands`, which are combinations of speeds with their values.
        A part with none goes the way that the `efforts` of its drives push it, or else its first shaft goes forward.
        """
        e, rows = self._equations, self.rows
        ties, pushed = Ties(rows[j] for j in e.rigid), []
        for part in parts(e.block_coordinates.values()):
            if command := next(((row, value) for row, value in commands if not part.isdisjoint(row)), None):
                ties.add(-1, command[0], value=math.copysign(1.0, command[1]))
            elif 0 in part or not part.isdisjoint(efforts):
                ties.add(-1, {min(part): 1.0}, value=1.0)
                pushed.append(part)
        joining = dict.fromkeys([*self._kept, *self._elastic, *e.stiff_deflections, *e.dragging])
        ties.extend(rows[j] for j in (*self.bases, *self._by_firmness(joining)))
        speeds = ties.solve()
        for part in pushed:
            if along({i: effort for i, effort in efforts.items() if i in part}, speeds) < 0:
                speeds |= {i: -speeds[i] for i in part & speeds.keys()}
        return speeds
