"""What a block was given, one value to an entry, for its table and for its label in a diagram."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from .._formulas import Formula
from .._laws import Grid, Law
from ..display._shown_units import shown
from ..display._summary import Table, number
from ..geometry._cam_profiles import CamProfile
from ..geometry._gear_pairs import GearPair
from ._wording import numbers, plain, worded

_LONGEST_LIST = 4


class Entry(NamedTuple):
    """`value` is an SI number, a tuple of them, or a word or two that the `details` go on from."""

    name: str
    value: float | tuple[float, ...] | str
    unit: str | None = ""
    details: str = ""

    @property
    def is_long(self) -> bool:
        """Whether it has too many numbers for a label, which then only counts them."""
        return isinstance(self.value, tuple) and len(self.value) > _LONGEST_LIST

    def cells(self) -> list[Any]:
        value, (factor, unit) = self.value, shown(self.unit)
        if isinstance(value, tuple) and self.is_long:
            return [self.name, f"{len(value)} values", unit, numbers(value, self.unit)]
        if isinstance(value, tuple):
            return [self.name, numbers(value, self.unit), unit, self.details]
        return [self.name, value if isinstance(value, str) else value * factor, unit, self.details]

    def brief(self) -> str:
        """The value with its unit, as short as it can be."""
        value, (factor, unit) = self.value, shown(self.unit)
        if isinstance(value, str):
            return value
        if isinstance(value, tuple) and self.is_long:
            return f"{len(value)} values"
        text = numbers(value, self.unit, 4) if isinstance(value, tuple) else number(value * factor, 4)
        return f"{text} {unit}".rstrip()


def entries_of(
    name: str, value: Any, unit: str | None, over: str = "time", speed_unit: str | None = None
) -> Iterator[Entry]:
    if isinstance(value, CamProfile):
        yield from _cam(value)
    elif isinstance(value, GearPair):
        yield from _gear_pair(value)
    elif isinstance(value, Law | Grid | Formula):
        kind, details = worded(value, unit, over, speed_unit)
        # A formula gives SI whatever is shown, so a converted unit beside it would be wrong.
        yield Entry(name, kind, "" if isinstance(value, Formula) and shown(unit).factor != 1 else unit, details)
    elif all(isinstance(x, int | float) for x in (value if isinstance(value, tuple) else [value])):
        yield Entry(name, value, unit)
    elif value is not None:
        kind, text = type(value).__name__, plain(value)
        yield Entry(name, kind, "", "" if text == kind else text)


def _cam(profile: CamProfile) -> Iterator[Entry]:
    follower = profile.follower
    yield Entry("stroke", profile.law.stroke, "rad" if follower.oscillating else "m")
    yield Entry("base_radius", profile.base_radius, "m")
    face = "flat" if follower.flat else "roller" if follower.roller_radius else "knife edge"
    motion = "oscillating" if follower.oscillating else "translating"
    yield Entry("follower", face, "", motion + ", in a groove" * follower.grooved)
    for key in ("roller_radius", "offset", "pivot_distance", "arm_length"):
        if getattr(follower, key):
            yield Entry(key, getattr(follower, key), "m")
    if profile.clockwise:
        yield Entry("turns", "clockwise")
    segments = re.findall(r"(\w+)\(([^()]*)\)", profile.law._text.replace("'", "")) or [("cam law", profile.law._text)]
    yield from (Entry(f"law[{k}]", kind, "", given) for k, (kind, given) in enumerate(segments))


def _gear_pair(pair: GearPair) -> Iterator[Entry]:
    yield Entry("teeth", tuple(pair.teeth), "", "internal" if pair.internal else "")
    units = {"module": "m", "helix_angle": "rad", "center_distance": "m", "pressure_angle": "rad", "face_width": "m"}
    yield from (Entry(key, getattr(pair, key), unit) for key, unit in units.items() if getattr(pair, key))
    if any(pair.shift):
        yield Entry("shift", tuple(pair.shift))


def entry_table(titles: Sequence[str], groups: Iterable[tuple[Sequence[str], Sequence[Entry]]]) -> Table:
    """Every entry on a row. Each group's own cells, under `titles`, stand on its first row."""
    rows: list[list[Any]] = []
    for cells, entries in groups:
        own = [entry.cells() for entry in entries] or [[None] * 4]
        rows += [[*(cells if k == 0 else [None] * len(cells)), *row] for k, row in enumerate(own)]
    count = len(titles) + 3 + any(row[-1] for row in rows)
    titles = [*titles, "parameter", "value", "unit", "details"]
    return Table(titles[:count], [row[:count] for row in rows], most=len(rows))
