"""Searches for the tooth counts of gear trains and planetary stages."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import MachineError
from .._types import Floats, Ints, Quantity
from .._units import positive
from ..display._summary import Printable, Summary, Table, facts, number
from ._values import not_negative, two, whole

_MOST_TRIALS = 30_000_000
_ROUNDING = 1e-13


@dataclass(frozen=True)
class TrainTeeth(Printable):
    """The `teeth` of a gear train: (driving, driven) for each stage. `error` is relative to the ratio asked for."""

    teeth: tuple[tuple[int, int], ...]
    error: float

    @property
    def reduction(self) -> float:
        """The size of the input speed over that of the output speed."""
        return math.prod(b for _, b in self.teeth) / math.prod(a for a, _ in self.teeth)

    @property
    def speed_ratio(self) -> float:
        """The size of the output speed over that of the input speed."""
        return 1 / self.reduction

    def plot(self, *, axes: Any = None) -> Any:
        """Draw the pitch circles, with the shafts in a row and all stages at one module. Returns the axes."""
        from ..display.plots._wheels import pitch_circles

        gears, shaft = [], 0j
        for stage, (driving, driven) in enumerate(self.teeth, 1):
            gears.append((f"driving {stage}: {driving} teeth", [shaft], driving / 2))
            shaft += (driving + driven) / 2
            gears.append((f"driven {stage}: {driven} teeth", [shaft], driven / 2))
        return pitch_circles(
            f"Reduction {number(self.reduction)}: pitch circles, in a row and at one module", gears, axes
        )

    def _row(self) -> dict[str, Any]:
        teeth = {f"stage {stage}": f"{a} : {b}" for stage, (a, b) in enumerate(self.teeth, 1)}
        return teeth | {"reduction": self.reduction, "error [%]": 100 * self.error}

    def _summary(self) -> Summary:
        rows = [[stage, a, b, b / a] for stage, (a, b) in enumerate(self.teeth, 1)]
        return [
            f"Gear train with a reduction of {number(self.reduction, 7)}, off by {number(100 * self.error, 3)} %",
            Table(["stage", "driving teeth", "driven teeth", "reduction"], rows),
        ]


@dataclass(frozen=True)
class PlanetaryTeeth(Printable):
    """The teeth of a `sun`, each `planet` and a `ring`, without shift, and whether that many `planets` go together.

    PlanetaryTeeth(sun=18, planet=27, ring=72, planets=3).assembles
    """

    sun: int
    planet: int
    ring: int
    planets: int = 3

    def __post_init__(self) -> None:
        vars(self).update({key: whole(value, f"PlanetaryTeeth.{key}") for key, value in vars(self).items()})

    @property
    def reduction(self) -> float:
        """The speed of the sun over that of the carrier, with the ring held."""
        return 1 + self.ring / self.sun

    @property
    def coaxial(self) -> bool:
        """Whether a planet is as far from the ring's center as from the sun's: ring = sun + 2 · planet."""
        return self.ring == self.sun + 2 * self.planet

    @property
    def evenly_spaced(self) -> bool:
        """Whether the planets mesh at equal angles: their number divides sun + ring."""
        return (self.sun + self.ring) % self.planets == 0

    @property
    def planets_clear(self) -> bool:
        """Whether neighboring planets, with an addendum of one module, miss each other."""
        spacing = (self.sun + self.planet) * math.sin(math.pi / self.planets)
        return self.planets == 1 or spacing > self.planet + 2 + 1e-9

    @property
    def assembles(self) -> bool:
        """Whether all three conditions hold."""
        return self.coaxial and self.evenly_spaced and self.planets_clear

    def _heading(self) -> str:
        verdict = "assembles" if self.assembles else "does not assemble"
        return f"Planetary stage with a reduction of {number(self.reduction)}, which {verdict}"

    def plot(self, *, axes: Any = None) -> Any:
        """Draw the pitch circles, with the planets on the sun at equal angles. Returns the axes."""
        from ..display.plots._wheels import pitch_circles

        centers = (self.sun + self.planet) / 2 * np.exp(2j * np.pi * np.arange(self.planets) / self.planets)
        gears = {"sun": [0j], "planet": centers.tolist(), "ring": [0j]}
        circles = [(f"{name}: {getattr(self, name)} teeth", at, getattr(self, name) / 2) for name, at in gears.items()]
        return pitch_circles(self._heading(), circles, axes)

    def _row(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("sun", "planet", "ring", "planets", "reduction")}

    def _summary(self) -> Summary:
        checks = {"coaxial": self.coaxial, "evenly spaced": self.evenly_spaced, "planets clear": self.planets_clear}
        return [
            self._heading(),
            Table(
                ["gear", "teeth", "count"],
                [["sun", self.sun, 1], ["planet", self.planet, self.planets], ["ring", self.ring, 1]],
            ),
            facts(*((name, "yes" if holds else "no") for name, holds in checks.items())),
        ]


class _Found(Printable, list[Any]):
    """The results of a search, as a list that prints as a table."""

    def _summary(self) -> Summary:
        rows = [each._row() for each in self]
        return [Table(list(rows[0]), [list(row.values()) for row in rows]) if rows else "Nothing was found."]


class _Search:
    """What is wanted, and the order of merit of the candidates."""

    def __init__(self, reduction: Any, speed_ratio: Any, teeth: tuple[Any, Any], tolerance: Any, count: Any) -> None:
        if (reduction is None) == (speed_ratio is None):
            raise MachineError("A search for teeth needs one of `reduction=` (input over output) and `speed_ratio=`.")
        self.inverted = reduction is None
        self.name = "speed_ratio" if self.inverted else "reduction"
        self.wanted = positive(speed_ratio if self.inverted else reduction, "", f"The size of the `{self.name}`")
        self.least = whole(teeth[0], "`min_teeth`")
        self.most = whole(teeth[1], "`max_teeth`", self.least)
        self.tolerance = None if tolerance is None else not_negative(tolerance, "", "`tolerance`")
        self.count = whole(count, "`count`")

    def errors(self, driving: Any, driven: Any) -> Floats:
        errors = (driving / driven if self.inverted else driven / driving) / self.wanted - 1
        return np.where(np.abs(errors) < _ROUNDING, 0.0, errors)

    def best(self, errors: Floats, sizes: Any) -> Ints:
        """The indices of the closest candidates, or of the smallest among those within the tolerance."""
        misses = np.abs(errors)
        if self.tolerance is None:
            return np.lexsort((sizes, misses))[: self.count]
        within = np.flatnonzero(misses <= self.tolerance + _ROUNDING)
        if not len(within):
            raise self.failure(f"the nearest is off by {100 * misses.min():.3g} %")
        return within[np.lexsort((misses[within], sizes[within]))[: self.count]]

    def check_reach(self, errors: Floats) -> None:
        """Refuse a ratio that lies beyond all the candidates, unless a tolerance says how near is near enough."""
        if not len(errors):
            raise self.failure("none fit together")
        if self.tolerance is None and not errors.min() <= 0 <= errors.max():
            low, high = (self.wanted * (1 + error) for error in (errors.min(), errors.max()))
            raise self.failure(f"they reach from {low:.6g} to {high:.6g}")

    def check_effort(self, trials: int) -> None:
        if trials > _MOST_TRIALS:
            raise MachineError(
                f"Gears of {self.least} to {self.most} teeth give too many trains to search. Narrow that range or the "
                "tolerance, or search for fewer stages at a time."
            )

    def failure(self, reason: str) -> MachineError:
        return MachineError(
            f"No gears of {self.least} to {self.most} teeth give a {self.name} of {self.wanted:g} this way: {reason}. "
            "Widen `min_teeth`, `max_teeth` or `tolerance`, or change the number of stages or planets."
        )


def find_teeth(
    *,
    reduction: Quantity | None = None,
    speed_ratio: Quantity | None = None,
    stages: int | None = None,
    coaxial: bool = False,
    modules: Any = None,
    min_teeth: int = 17,
    max_teeth: int = 120,
    tolerance: Quantity | None = None,
    count: int = 10,
) -> list[TrainTeeth]:
    """Up to `count` trains of external gears for the size of a `reduction` or a `speed_ratio`, best first.

    The closest come first, and among equals those with the fewest teeth. With a relative
    `tolerance`, all are within it and the fewest teeth come first. A train has one stage unless
    `stages` says otherwise. A `coaxial` one has two, with one center distance and no shift;
    `modules` gives the two transverse modules if they differ.
    """
    search = _Search(reduction, speed_ratio, (min_teeth, max_teeth), tolerance, count)
    if coaxial:
        if stages not in (None, 2):
            raise MachineError(f"A coaxial train has two stages, not {stages!r}. Leave `stages` out.")
        given = (1, 1) if modules is None else two(modules, "`modules`")
        first, second = (positive(module, "m", "`modules`") for module in given)
        driving, driven = _coaxial_trains(search, first / second)
    elif modules is not None:
        raise MachineError(f"modules={modules!r} matters only in a coaxial train. Add coaxial=True, or leave it out.")
    else:
        driving, driven = _free_trains(search, 1 if stages is None else whole(stages, "`stages`"))
    errors = search.errors(driving.prod(axis=1), driven.prod(axis=1))
    sizes = (driving + driven).sum(axis=1)
    return _Found(
        TrainTeeth(tuple(zip(driving[k].tolist(), driven[k].tolist(), strict=True)), float(errors[k]))
        for k in search.best(errors, sizes)
    )


def _coaxial_trains(search: _Search, module_ratio: float) -> tuple[Ints, Ints]:
    """The driving and the driven teeth of the trains whose two stages have the same center distance."""
    search.check_effort((search.most - search.least) ** 3)
    trains, extremes = [], []
    for total in range(2 * search.least, 2 * search.most + 1):
        totals = total, round(total * module_ratio)
        choices = [
            np.arange(max(search.least, z - search.most), min(search.most, z - search.least) + 1) for z in totals
        ]
        if abs(totals[1] - total * module_ratio) < 1e-9 and len(choices[1]):
            driving = np.stack(np.meshgrid(*choices), axis=-1).reshape(-1, 2)
            driven = np.array(totals) - driving
            errors = search.errors(driving.prod(axis=1), driven.prod(axis=1))
            # Keep all that can be among the best: the closest with this center distance.
            misses = np.abs(errors)
            limit = max(np.sort(misses)[: search.count][-1], 0.0 if search.tolerance is None else search.tolerance)
            trains.append(np.hstack([driving, driven])[misses <= limit + _ROUNDING])
            extremes += [errors.min(), errors.max()]
    search.check_reach(np.array(extremes))
    found = np.vstack(trains)
    return found[:, :2], found[:, 2:]


def _gear_sets(search: _Search, stages: int) -> Ints:
    """For each product of that many tooth counts, in ascending order, the factors with the least sum."""
    search.check_effort(search.most - search.least)
    counts = np.arange(search.least, search.most + 1)
    if stages * math.log2(max(search.most, 2)) > 52:
        raise MachineError(f"{stages} stages are too many to search at once. Split the ratio between two searches.")
    sets = np.zeros((1, 0), dtype=np.int64)
    for _ in range(stages):
        search.check_effort(len(sets) * len(counts))
        products, sums = np.outer(sets.prod(axis=1), counts).ravel(), np.add.outer(sets.sum(axis=1), counts).ravel()
        order = np.lexsort((sums, products))
        kept = order[np.diff(products[order], prepend=0) > 0]
        sets = np.column_stack([sets[kept // len(counts)], counts[kept % len(counts)]])
    return np.sort(sets, axis=1)


def _free_trains(search: _Search, stages: int) -> tuple[Ints, Ints]:
    """The driving and the driven teeth of all the trains that can be among the best."""
    sets = _gear_sets(search, stages)
    products, sums = sets.prod(axis=1), sets.sum(axis=1)
    search.check_reach(search.errors(products[[0, -1]], products[[-1, 0]]))
    # The wanted ratio is a numerator over a denominator. The nearest numerator for each sets a mark to beat.
    ideal = products * search.wanted
    above = np.minimum(np.searchsorted(products, ideal), len(products) - 1)
    below = np.maximum(above - 1, 0)
    nearest = np.where(ideal - products[below] < products[above] - ideal, below, above)
    errors, sizes = products[nearest] / ideal - 1, sums + sums[nearest]
    marks = search.best(errors, sizes)
    width = (np.abs(errors[marks]).max() if search.tolerance is None else search.tolerance) + _ROUNDING
    if len(marks) < search.count and search.tolerance is None:
        width = math.inf
    first, stop = (
        np.searchsorted(products, ideal * (1 - width)),
        np.searchsorted(products, ideal * (1 + width), "right"),
    )
    if len(marks) == search.count and search.tolerance is not None:
        # Factors with a given sum have their largest product when they are equal.
        largest = (np.maximum(sizes[marks].max() - sums, 0) / stages) ** stages * (1 + _ROUNDING)
        stop = np.clip(np.searchsorted(products, largest, "right"), first, stop)
    lengths = stop - first
    search.check_effort(stages * int(lengths.sum()))
    denominators = np.repeat(np.arange(len(sets)), lengths)
    numerators = np.arange(len(denominators)) + np.repeat(stop - np.cumsum(lengths), lengths)
    return (sets[numerators], sets[denominators]) if search.inverted else (sets[denominators], sets[numerators])


def find_planetary_teeth(
    *,
    reduction: Quantity | None = None,
    speed_ratio: Quantity | None = None,
    planets: int = 3,
    min_teeth: int = 17,
    max_teeth: int = 200,
    tolerance: Quantity | None = None,
    count: int = 10,
) -> list[PlanetaryTeeth]:
    """Up to `count` planetary stages that assemble, for a ratio from sun to carrier with the ring held.

    They are ordered as in `find_teeth`. `max_teeth` limits the ring.
    """
    search = _Search(reduction, speed_ratio, (min_teeth, max_teeth), tolerance, count)
    planets = whole(planets, "`planets`")
    search.check_effort(20 * search.most**2)
    trials = (
        PlanetaryTeeth(sun, planet, sun + 2 * planet, planets)
        for sun in range(search.least, search.most)
        for planet in range(search.least, (search.most - sun) // 2 + 1)
    )
    stages = [stage for stage in trials if stage.assembles]
    suns, rings = np.array([stage.sun for stage in stages]), np.array([stage.ring for stage in stages])
    errors = search.errors(suns, suns + rings)
    search.check_reach(errors)
    return _Found(stages[k] for k in search.best(errors, rings))
