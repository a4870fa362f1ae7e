"""How the result of `kinematics` is printed, drawn and exported."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import MachineError, collected_warnings, listing
from ..._types import Floats
from ...blocks._linkage_views import sketch_of, traced, warn_of_leaps
from ...display._shown_units import labeled, shown
from ...display._summary import Summary, Table, quantity
from ...geometry._skeleton import GROUND

if TYPE_CHECKING:
    from ...display.plots._sketches import Center
    from ._linkage_motion import Kinematics

_MOST_FRAMES = 90


def column(motion: Kinematics, signal: str) -> Floats:
    return np.atleast_1d(motion[signal])


def exported(motion: Kinematics, signals: Sequence[str]) -> dict[str, Floats]:
    """The drives, and then these signals or all. Forces are left out of all if a load follows a time law."""
    if not signals:
        known = motion._mechanism.inputs.keys() <= motion._solved.inputs.keys()
        forces = set() if known else {name for names, _ in motion._groups[2:] for name in names}
        signals = [signal for signal in motion.signals if signal not in forces]
    return {name: column(motion, name) for name in [*(drive.signals[0] for drive in motion._solved.drives), *signals]}


def _efforts(motion: Kinematics) -> list[str]:
    """Those of the drives that are not zero throughout."""
    return [drive.signals[3] for drive in motion._solved.drives if column(motion, drive.signals[3]).any()]


def _body_signals(motion: Kinematics, bodies: Sequence[str]) -> list[str]:
    """Speeds and accelerations only if the drives have any."""
    rates = [name for order, name in enumerate(("speed", "acceleration")) if motion._solved.motion[1 : order + 2].any()]
    skeleton = motion._skeleton
    return [f"{n}.{key}" for n in bodies for key in ("position" if skeleton.bodies[n].guide else "angle", *rates)]


def summary(motion: Kinematics) -> Summary:
    drives, count = motion._solved.drives, motion._solved.motion.shape[2]
    names = [*(d.signals[0] for d in drives), *_body_signals(motion, list(motion._skeleton.bodies))]
    names += [f"{point}.{axis}" for point in traced(motion._mechanism, None) for axis in "xy"]
    pins = [f"{point}.force" for point in motion._skeleton.points if f"{point}.force" in motion]
    with collected_warnings() as notes:
        try:
            names += [*_efforts(motion), *(name for name in pins if column(motion, name).any())]
        except MachineError as error:
            notes.append(f"The forces are left out. {error}")
    columns = {name: column(motion, name) for name in names}
    units, floors = {name: motion._unit(name) for name in columns}, dict[str, float]()
    for name, values in columns.items():
        floors[units[name]] = max(
            floors.get(units[name], 0), 1e-11 * np.abs(values[np.isfinite(values)]).max(initial=0)
        )
    floors["N·m"] = max(floors.get("N·m", 0), floors.get("N", 0) * motion._skeleton.size)
    rows = []
    for name, values in columns.items():
        ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)][: 1 + (count > 1)])
        ends[np.abs(ends) < floors[units[name]]] = 0
        rows.append([labeled(name, units[name]), *(ends * shown(units[name]).factor)])
    driven = listing(drive.name for drive in drives) or "nothing"
    return [
        f"Kinematics of {motion._skeleton.name!r}, driven by {driven}: {count} row{'s' * (count != 1)}",
        Table(["signal", *(["least", "greatest"] if count > 1 else ["value"])], rows),
        *notes,
    ]


def _caption(motion: Kinematics, row: int) -> str:
    values = motion._solved.motion[0, :, row]
    parts = (f"{d.signals[0]} {quantity(x, d.unit, 4)}" for d, x in zip(motion._solved.drives, values, strict=True))
    return ", ".join(parts)


def _centers(motion: Kinematics, wanted: Any, row: int) -> list[Center]:
    from ...display.plots._sketches import Center

    skeleton, found = motion._skeleton, []
    if isinstance(wanted, bool | np.bool_):
        wanted = [name for name in skeleton.bodies if wanted and skeleton.fixed.keys().isdisjoint(skeleton.pins(name))]
    for item in wanted if isinstance(wanted, list | tuple) else [wanted]:
        pair = item if isinstance(item, list | tuple) else (item, GROUND)
        if len(pair) != 2 or not all(isinstance(name, str) for name in pair):
            raise motion._mechanism.error(
                f"cannot draw the instant center of {item!r}. Give centers=True, or a list of bodies or pairs of them."
            )
        body, other = pair[::-1] if pair[0] == GROUND else pair
        place, infinite = (each[row] for each in motion._center(body, other))
        rays = skeleton.pins(body) or list(skeleton.bodies[body].points)
        name = body if other == GROUND else f"{body}, {other}"
        found.append(Center(name, complex(place), bool(infinite), rays if other == GROUND else rays[:1]))
    return found


def plot(motion: Kinematics, paths: Sequence[str], row: Any, centers: Any, axes: Any) -> Any:
    from ...display.plots._sketches import linkage_sketch

    mechanism, count = motion._mechanism, motion._solved.motion.shape[2]
    if not isinstance(row, int | np.integer) or not -count <= row < count:
        raise mechanism.error(f"has no row {row!r} in this motion. Give one from 0 to {count - 1}.")
    row, paths = int(row), traced(mechanism, paths or None)
    sketch = sketch_of(motion._linkage._drawing, mechanism, motion._frame.motion[0])
    return linkage_sketch(sketch, row, paths, _centers(motion, centers, row), axes, _caption(motion, row))


def plot_signals(motion: Kinematics, signals: Sequence[str], axes: Any) -> Any:
    from ...display.plots._motion_plots import Series, signal_panels

    skeleton, (drives, given, *_) = motion._skeleton, motion._solved
    if not signals:
        others = [name for name in skeleton.bodies if all(name != drive.name for drive in drives)]
        bodies = [name for name in others if name in skeleton.ports] or others or list(skeleton.bodies)
        signals = _body_signals(motion, bodies)
        with contextlib.suppress(MachineError):  # The printed table says why there are no forces.
            signals += _efforts(motion)

    def series(name: str) -> Series:
        return Series(name, column(motion, name), motion._unit(name))

    names = [drive.signals[order] for order in range(3) for drive in drives]
    varied = [name for name in names if np.ptp(column(motion, name))] if given.shape[2] > 1 else names
    across = series(varied[0]) if varied else Series("row", np.arange(given.shape[2], dtype=float), None)
    return signal_panels(skeleton.name, across, [series(name) for name in signals], axes)


def animate(motion: Kinematics, path: Any, paths: Any, frames: Any, fps: Any) -> Any:
    from ...display.plots._animations import Film
    from ...display.plots._sketches import linkage_animation

    mechanism, poses = motion._mechanism, motion._frame.motion[0]
    film, paths = Film.of(path, _MOST_FRAMES if frames is None else frames, fps), traced(mechanism, paths)
    if (count := poses.shape[1]) < 2:
        raise mechanism.error("has one pose in this motion, so nothing moves. Give md.kinematics an array of them.")
    sketch = sketch_of(motion._linkage._drawing, mechanism, poses)
    # In a loop, a last pose that repeats the first would be seen twice.
    count -= count > 2 and all(abs(track[-1] - track[0]) < 1e-9 * sketch.size for track in sketch.tracks.values())
    if frames is None:
        rows = np.arange(0, count, math.ceil(count / film.frames))
    else:
        loops = count < poses.shape[1]
        rows = np.unique(np.linspace(0, poses.shape[1] - 1, min(film.frames, count), not loops).round().astype(int))
    warn_of_leaps(mechanism, poses[:, rows], "Give more `frames`, or rows that lie closer together.")
    captions = [_caption(motion, row) for row in rows]
    return linkage_animation(
        sketch,
        paths,
        sketch_of(motion._linkage._drawing, mechanism, poses[:, rows]),
        captions,
        film._replace(frames=len(rows)),
    )
