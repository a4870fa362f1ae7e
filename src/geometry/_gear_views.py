"""How a gear pair is printed, drawn and exported."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import warn
from .._types import Complexes, Quantity
from ..display._summary import Summary, Table, Value, facts, quantity
from ..display.files._dxf import write_dxf
from ..display.files._files import csv_title, target, write_csv
from ._chords import chord_tolerance
from ._gear_outlines import Mesh

if TYPE_CHECKING:
    from ._gear_pairs import GearPair

_WHAT = "The gears"


def _title(pair: GearPair) -> str:
    kind = f"{'Internal' if pair.internal else 'External'} {'helical' if pair.helix_angle else 'spur'} gears"
    return f"{kind}, {pair.teeth[0]} and {pair.teeth[1]} teeth, module {quantity(1000 * pair.module, 'mm')}"


def summary(pair: GearPair) -> Summary:
    helical = bool(pair.helix_angle)
    lengths = {
        "pitch diameter": pair.pitch_diameters,
        "working diameter": pair.working_diameters,
        "base diameter": pair.base_diameters,
        "tip diameter": pair.tip_diameters,
        "root diameter": pair.root_diameters,
        "normal tooth thickness": pair.normal_thicknesses,
        "tip thickness": pair.tip_thicknesses,
    }
    rows = [["teeth", *pair.teeth], ["shift", *pair.shift]]
    rows += [[name, *(Value(length, "m") for length in both)] for name, both in lengths.items()]
    mesh = facts(
        ("reduction", pair.reduction),
        ("center distance", pair.center_distance, "m"),
        ("pressure angle", pair.pressure_angle, "rad"),
        ("working pressure angle", pair.working_pressure_angle, "rad"),
        ("helix angle", pair.helix_angle, "rad") if helical else None,
        ("face width", pair.face_width, "m") if pair.face_width else None,
        ("contact ratio", pair.contact_ratio),
        ("overlap ratio", pair.overlap_ratio) if helical and pair.face_width else None,
        ("clearance", pair.clearance, "m"),
        ("backlash", pair.backlash, "m"),
    )
    problems = "\n".join(f"Problem: {problem}." for problem in pair.problems)
    return [_title(pair), mesh, Table(["", "a", "b"], rows), problems]


def plot(pair: GearPair, angle: float, close_up: bool, axes: Any) -> Any:
    from ..display.plots._wheels import Action, Wheel, gear_drawing

    mesh = Mesh(pair)
    outlines = mesh.outlines(angle, pair.module * (5e-4 if close_up else 2e-3))
    wheels = [
        Wheel(
            f"gear {name}",
            gear.center,
            outline,
            diameter / 2,
            gear.base,
            gear.root + 2.5 * pair.module if gear.is_ring else None,
        )
        for name, gear, outline, diameter in zip("ab", mesh.gears, outlines, pair.working_diameters, strict=True)
    ]
    ends = [*mesh.tangents, *mesh.path]
    path = mesh.path if mesh.path[0] < mesh.path[1] else []
    action = Action(mesh.on_line([min(ends), max(ends)]), mesh.on_line(path), mesh.contacts(angle))
    reach = max(1.5 * pair.transverse_pitch, 1.2 * np.abs(mesh.path).max())
    window = mesh.on_line(0) + reach * np.array([-0.8 - 1j, 0.8 + 1j]) if close_up else None
    title = _title(pair) + ": transverse section" * bool(pair.helix_angle)
    problems = "; ".join([*pair.problems, *mesh.problems])
    return gear_drawing(title, wheels, action, problems, window, axes)


def outlines(pair: GearPair, angle: float, tolerance: Quantity) -> list[Complexes]:
    return Mesh(pair).outlines(angle, chord_tolerance(tolerance, max(pair.tip_diameters) / 2))


def _exported(pair: GearPair, gear: Any, tolerance: Quantity) -> dict[int, tuple[complex, Complexes]]:
    """The center and the outline of both gears in mesh, or of one at the origin."""
    if gear is not None and not (isinstance(gear, str) and gear in ("a", "b")):
        raise pair._error(f"has no gear {gear!r}. Give 'a' or 'b', or leave it out for both.")
    mesh, loops = Mesh(pair), outlines(pair, 0.0, tolerance)
    if problems := [*pair.problems, *mesh.problems]:
        warn(f"The GearPair with teeth={pair.teeth} is exported as it is, but {'; '.join(problems)}.")
    if gear is None:
        return {k: (mesh.gears[k].center, loops[k]) for k in (0, 1)}
    k = "ab".index(gear)
    return {k: (0j, loops[k] - mesh.gears[k].center)}


def to_csv(pair: GearPair, path: Any, gear: Any, tolerance: Quantity) -> None:
    file, gears = target(path, _WHAT), _exported(pair, gear, tolerance)
    rows = ([k + 1, point.real, point.imag] for k, (_, loop) in gears.items() for point in loop.tolist())
    write_csv(file, [csv_title("gear", None), csv_title("x", "m"), csv_title("y", "m")], rows, _WHAT)


def to_dxf(pair: GearPair, path: Any, gear: Any, tolerance: Quantity) -> None:
    file, gears = target(path, _WHAT, [".dxf"]), _exported(pair, gear, tolerance)
    circles = {"PITCH_CIRCLES": [(center, pair.working_diameters[k] / 2) for k, (center, _) in gears.items()]}
    write_dxf(file, {f"GEAR_{'AB'[k]}": loop for k, (_, loop) in gears.items()}, circles, _WHAT)
