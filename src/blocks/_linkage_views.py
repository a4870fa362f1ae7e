"""How a linkage is printed and drawn: as it was described, in given poses, and as it moves in a run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import MachineError, listing, suggestion, warn
from .._types import Complexes, Floats, Quantity
from .._units import to_si
from ..display._summary import Summary, Table, quantity
from ..geometry._forms import Form, Frame
from ..geometry._skeleton import GROUND
from ._drawing import BODIES, Drawing
from ._mechanism import Mechanism

if TYPE_CHECKING:
    from ..display.plots._sketches import Sketch

_STEP = math.radians(12)
"""How far a link should turn from one frame to the next."""
_FRAMES = 60, 240
_DEFAULT_ZERO = ("mass", "inertia", "damping", "coefficient", "radius", "viscous", "force", "stiffness")
_UNITS = {"fx": "N", "fy": "N", "torque": "N·m"}


def freedoms(count: int) -> str:
    return f"{count} degree{'s' * (count != 1)} of freedom"


def summary(drawing: Drawing) -> Summary:
    """It also prints a linkage that is not finished."""
    lengths = {}
    try:
        mechanism = Mechanism(drawing)
        state = ", ".join(filter(None, [freedoms(mechanism.assembly.dof), mechanism.skeleton.grashof()]))
        for name, body in mechanism.skeleton.bodies.items():
            if body.guide is None and len(body.points) > 1:
                lengths[name] = abs(list(body.points.values())[1])
        note = None
    except MachineError as error:
        state, note = "not complete", str(error)
    points = [[name, at.real, at.imag, GROUND * (name in drawing.ground)] for name, at in drawing.points.items()]
    bodies, others = [], []
    for name, part in drawing.parts.items():
        kind, values = part
        if kind in BODIES:
            kind += f" on {values['on']}" if kind == "slider" else ""
            length = lengths.get(name, values.get("length"))
            bodies.append([name, kind, ", ".join(values["points"]), length, values["mass"], values["inertia"]])
            continue
        where = values.get("points") or values.get("links") or [values.get("at") or values["on"]]
        units = {key: item.unit for key, item in part.numbers().items()} | _UNITS
        given = [
            f"{key} {quantity(value, units[key]) if isinstance(value, float) else 'varies'}"
            for key, value in values.items()
            if key in units and value is not None and not (key in _DEFAULT_ZERO and value == 0)
        ]
        if kind == "point":
            given = [f"{quantity(values['local'].real, 'm')} along, {quantity(values['local'].imag, 'm')} to the left"]
        others.append([name, kind.replace("_", " "), ", ".join(where), ", ".join(given).replace("_", " ")])
    gravity = ", ".join(quantity(part, "m/s²") for part in (drawing.gravity.real, drawing.gravity.imag))
    return [
        f"Linkage {drawing.name!r}: {state}" + f", gravity ({gravity})" * bool(drawing.gravity),
        Table(["point", ("drawn x", "m"), ("drawn y", "m"), "fixed to"], points, noise=True),
        Table(["body", "kind", "points", ("length", "m"), ("mass", "kg"), ("inertia", "kg·m²")], bodies)
        if bodies
        else None,
        Table(["part", "kind", "at", "values"], others) if others else None,
        note,
    ]


def sketch_of(drawing: Drawing, mechanism: Mechanism, poses: Floats) -> Sketch:
    """`poses` is (coordinate, row)."""
    from ..display.plots._sketches import Guide, Sketch

    skeleton, frame = mechanism.skeleton, Frame.still(poses)

    def track(form: Form) -> Complexes:
        vector = form.at(frame)
        return np.asarray(vector.x + 1j * vector.y + np.zeros(poses.shape[1]))

    twisted = [set(drawing.parts[name].values["links"]) for name in drawing.names("torsion_spring")]
    return Sketch(
        skeleton.name,
        {point: track(skeleton.places[point]) for point in skeleton.points},
        {name: track(skeleton.carried(name, 1)) for name in skeleton.bodies},
        {name: list(body.points) for name, body in skeleton.bodies.items()},
        list(skeleton.fixed),
        {
            name: Guide(None if body.guide == GROUND else body.guide, poses[skeleton.index[name]])
            for name, body in skeleton.bodies.items()
            if body.guide
        },
        [(s.ends[0], s.ends[1], not s.stiffness) for s in mechanism.springs.values() if s.ends],
        [point for point in skeleton.points if any(pair <= set(skeleton.holders(point)) for pair in twisted)],
    )


def plot(drawing: Drawing, mechanism: Mechanism, axes: Any) -> Any:
    from ..display.plots._sketches import linkage_sketch

    return linkage_sketch(sketch_of(drawing, mechanism, mechanism.assembly.pose[:, None]), 0, [], [], axes)


def traced(mechanism: Mechanism, names: Any) -> list[str]:
    """The points whose paths are drawn: those named, or for None all that are not fixed."""
    skeleton = mechanism.skeleton
    if names is None:
        return [point for point in skeleton.points if point not in skeleton.fixed]
    names = list(names) if isinstance(names, list | tuple) else [names]
    for name in names:
        if not isinstance(name, str) or name not in skeleton.points:
            advice = "For a signal, use plot_signals." if "." in str(name) else suggestion(name, skeleton.points)
            raise mechanism.error(f"has no point {name!r} to draw the path of. {advice}")
    return list(names)


def frames_for(mechanism: Mechanism, poses: Floats, at: Floats) -> int:
    """Enough frames, evenly spaced in `at`, to follow the fastest link."""
    steps = np.abs(np.diff(poses[mechanism.skeleton.is_angle])) / np.diff(at)
    return int(np.clip(steps.max(initial=0) * np.ptp(at) / _STEP, *_FRAMES))


def warn_of_leaps(mechanism: Mechanism, poses: Floats, remedy: str) -> None:
    leap = np.abs(np.diff(poses[mechanism.skeleton.is_angle])).max(initial=0)
    if leap > math.pi / 2 + 1e-9:
        warn(
            f"Linkage {mechanism.name!r} has a link that turns by {quantity(leap, 'rad', 3)} between frames, so it may "
            f"seem to stand or to turn backward. {remedy}"
        )


def animate_run(
    drawing: Drawing,
    mechanism: Mechanism,
    run: Any,
    name: str,
    span: Sequence[Quantity | None],
    paths: Any,
    **options: Any,
) -> Any:
    """Places come from the run, so that they are right for a machine in which a length was replaced."""
    from scipy.interpolate import CubicHermiteSpline

    from ..display.plots._animations import Film
    from ..display.plots._sketches import linkage_animation

    skeleton, paths = mechanism.skeleton, traced(mechanism, paths)
    if not hasattr(run, "time") or not hasattr(run, "signals") or np.ndim(run.time) != 1:
        raise mechanism.error(
            f"cannot be animated from {type(run).__name__!r}. Give the result of md.simulate, or use "
            "md.kinematics(...).animate()."
        )
    pairs = [(f"{n}.{'position' if body.guide else 'angle'}", f"{n}.speed") for n, body in skeleton.bodies.items()]
    pairs += [(f"{point}.{axis}", f"{point}.v{axis}") for point in skeleton.points for axis in "xy"]
    if missing := [f"{name}.{signal}" for signal, _ in pairs if f"{name}.{signal}" not in run]:
        raise mechanism.error(
            f"is not in this run, which has no {listing(missing, 3)}. If the machine calls it otherwise, give `name=`."
        )
    time, rows = np.unique(run.time, return_index=True)
    start, end = (
        float(limit) if given is None else to_si(given, "s", "The `start` and `end` of an animation")
        for given, limit in zip(span, time[[0, -1]], strict=True)
    )
    if not time[0] <= start < end <= time[-1] * (1 + 1e-12):
        raise mechanism.error(
            f"cannot be animated from {start:g} s to {end:g} s. Give a span within the run, from {time[0]:g} s "
            f"to {time[-1]:g} s."
        )
    values, rates = (np.array([run[f"{name}.{pair[k]}"][rows] for pair in pairs]) for k in (0, 1))
    spline, count = CubicHermiteSpline(time, values, rates, axis=1), len(skeleton.bodies)
    inside = (time[1:] > start) & (time[:-1] < end)
    if np.abs(np.diff(values[:count][skeleton.is_angle]))[:, inside].max(initial=0) > 1:
        raise mechanism.error(
            "turns too far between the samples of this run to be drawn. Simulate with closer `times`."
        )

    def sketch(times: Floats) -> Sketch:
        found = spline(times)
        tracks = dict(zip(skeleton.points, found[count::2] + 1j * found[count + 1 :: 2], strict=True))
        return sketch_of(drawing, mechanism, found[:count])._replace(tracks=tracks)

    dense = np.linspace(start, end, 4001)
    if options["frames"] is None:
        options["frames"] = frames_for(mechanism, spline(dense)[:count], dense)
    film = Film.of(**options)
    times = np.linspace(start, end, film.frames)
    warn_of_leaps(mechanism, spline(times)[:count], "Give more `frames`, or a shorter span with `start` and `end`.")
    decimals = max(0, 1 - math.floor(math.log10(times[1] - times[0])))
    return linkage_animation(sketch(dense), paths, sketch(times), [f"time {t:.{decimals}f} s" for t in times], film)
