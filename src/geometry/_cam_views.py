"""How cam laws and profiles are printed, drawn and exported."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import MachineError
from .._types import Complexes, Floats, Quantity
from .._units import to_si
from ..display._summary import Summary, Table, facts, quantity
from ..display.files._dxf import write_dxf
from ..display.files._files import target, write_columns
from ._cam_curves import Curve, derivative
from ._chords import chord_tolerance, stations

if TYPE_CHECKING:
    from ..display.plots._wheels import Disk, Rider
    from ._cam_laws import CamLaw
    from ._cam_profiles import CamProfile

_WHAT = "The cam"
_EITHER = "m\u00a0or\u00a0rad"
"""The unit of lifts that are plain numbers, until a follower settles it. A plain space would be read as a product."""
_MOTION = ("lift", "velocity", "acceleration", "jerk")


def _sampled(curve: Curve) -> tuple[Floats, list[Floats]]:
    """Angles over one turn, and the lift with three derivatives. Each boundary comes twice, so that a jump is sharp."""
    steps = [np.linspace(0, width, 2 + int(240 * width)) for width in curve.widths]
    pieces, u = np.repeat(np.arange(len(steps)), [len(each) for each in steps]), np.concatenate(steps)
    return curve.starts[pieces] + u, [derivative(curve.rows[pieces].T, u, order) for order in range(4)]


def _per(unit: str | None, base: str, order: int) -> str:
    if not order:
        return unit or _EITHER
    return f"{unit or f'({_EITHER})'}/{base}{['', '²', '³'][order - 1]}"


def _spans(law: CamLaw) -> list[tuple[str, float, float]]:
    ends = [*(start for _, start in law._segments[1:]), math.tau]
    return [(name, start, end) for (name, start), end in zip(law._segments, ends, strict=False)]


def _lift_unit(profile: CamProfile) -> str:
    return "rad" if profile.follower.oscillating else "m"


# Laws


def law_summary(law: CamLaw, unit: str | None) -> Summary:
    lift = _per(unit, "rad", 0)
    titles: list[Any] = ["segment", ("from", "rad"), ("to", "rad"), ("lift at its end", lift)]
    rows = [[name, start, end, law.lift(end)] for name, start, end in _spans(law)]
    peaks = law.peak_velocity, law.peak_acceleration, law.peak_jerk
    return [
        Table(titles, rows, noise=True) if rows else None,
        facts(
            ("stroke", law.stroke, lift),
            *((f"peak {_MOTION[order]}", peak, _per(unit, "rad", order)) for order, peak in enumerate(peaks, 1)),
        ),
    ]


def plot_law(law: CamLaw, unit: str | None, speed: Quantity | None, axes: Any) -> Any:
    from ..display.plots._motion_plots import Series, cam_panels, mark_impulses

    rate = 1.0 if speed is None else to_si(speed, "rad/s", "The speed of a cam")
    (angles, motion), curve = _sampled(law._curve), law._curve
    base, title = ("rad", "Cam law") if speed is None else ("s", f"Cam law at {quantity(rate, 'rad/s')}")
    curves = [Series(name, motion[k] * rate**k, _per(unit, base, k)) for k, name in enumerate(_MOTION)]
    found = cam_panels(title, angles, curves, _spans(law), axes)
    jumps = rate**3 * curve.jumps(2)
    sharp = np.abs(jumps) > 1e-6 * law.peak_acceleration * abs(rate) ** 3
    mark_impulses(found[3], curve.starts[sharp], np.sign(jumps[sharp]))
    return found


# Profiles


def _title(profile: CamProfile) -> str:
    return f"{'Undercut cam' if profile.undercut else 'Cam'} with {profile.follower._kind()}"


def profile_summary(profile: CamProfile) -> Summary:
    follower = profile.follower
    sizes = facts(
        ("base radius", profile.base_radius, "m"),
        *follower._sizes(),
        ("largest pressure angle, rising", profile.max_rise_pressure_angle, "rad"),
        ("largest pressure angle, falling", profile.max_fall_pressure_angle, "rad"),
        ("least radius of curvature", profile.min_curvature_radius, "m"),
    )
    heading = f"{_title(profile)}, turning {'clockwise' if profile.clockwise else 'counterclockwise'}"
    return [heading, sizes, *law_summary(profile.law, _lift_unit(profile))]


def plot_motion(profile: CamProfile, speed: Quantity | None, axes: Any) -> Any:
    return plot_law(profile.law, _lift_unit(profile), speed, axes)


def _undercut(profile: CamProfile, slope: Floats, curvature: Floats) -> Any:
    """Where the outline cannot be made, and where the outer flank of a groove cannot."""
    follower = profile.follower
    if follower.flat:
        return [(curvature < 0) | (follower.oscillating & (-profile._turn * slope >= 1))]
    return [side * curvature * follower.roller_radius > 1 for side in (1, -1)[: 1 + follower.grooved]]


def plot_contact(profile: CamProfile, axes: Any) -> Any:
    from ..display.plots._motion_plots import Series, cam_panels, mark_undercut

    angles, (lift, slope, bend, _) = _sampled(profile.law._curve)
    touch = profile._contact(lift, slope, bend)
    with np.errstate(divide="ignore"):
        radii = 1 / touch.curvature - profile.follower.roller_radius
    # Where the surface is nearly straight its radius leaves the picture, and may come back with the other sign.
    highest = 3 * max(profile.base_radius, float(np.median(np.abs(touch.point))))
    radii[~(np.abs(radii) < 3 * highest)] = np.nan
    radii[1:][(radii[1:] * radii[:-1] < 0) & (np.abs(np.diff(radii)) > highest) & (np.diff(angles) > 1e-12)] = np.nan
    curves = [
        Series("pressure angle", profile._pressure_angle(lift, slope), "rad"),
        Series("radius of curvature", radii, "m"),
    ]
    found = cam_panels(_title(profile), angles, curves, _spans(profile.law), axes)
    low, high = np.clip([np.nanmin(np.r_[radii, 0]), np.nanmax(np.r_[radii, 0])], -highest, highest)
    found[1].set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    mark_undercut(found[1], angles, np.any(_undercut(profile, slope, touch.curvature), axis=0))
    return found


def _curves(profile: CamProfile, angles: Floats) -> dict[str, Complexes]:
    """On the cam as it stands at the angle 0, by the names of their layers."""
    touch, turned = profile._at(angles)[1], np.exp(-1j * profile._turn * angles)
    curves = {"OUTLINE": touch.point}
    if profile.follower.roller_radius:
        if profile.follower.grooved:
            curves["OUTER_FLANK"] = 2 * touch.pitch - touch.point
        curves["PITCH_CURVE"] = touch.pitch
    return {name: points * turned for name, points in curves.items()}


def _stations(profile: CamProfile, tolerance: float) -> Floats:
    curve = profile.law._curve
    inside = (curve.starts + np.outer([0, 0.25, 0.5, 0.75], curve.widths)).ravel() % math.tau
    start = np.sort(np.r_[inside, np.linspace(0, math.tau, 37)[:-1]])
    start = np.r_[start[np.diff(start, append=math.tau) > 1e-9], math.tau]
    start[0] = 0.0
    if math.isinf(profile.min_curvature_radius):
        return np.linspace(0, math.tau, 2881)
    return stations(lambda angles: np.array(list(_curves(profile, angles).values())), start, tolerance)


def _span(profile: CamProfile) -> float:
    """About the largest radius of the cam, whatever becomes of an undercut."""
    follower = profile.follower
    lever = follower.arm_length or follower.pivot_distance or 1.0
    return profile.base_radius + follower.roller_radius + lever * profile.law.stroke


def _disk(profile: CamProfile) -> Disk:
    from ..display.plots._wheels import Disk

    span = _span(profile)
    angles = np.union1d(_stations(profile, 1e-4 * span), np.linspace(0, math.tau, 1441))
    curves = _curves(profile, angles)
    pitch = curves.pop("PITCH_CURVE", None)
    runs_off = math.isinf(profile.min_curvature_radius)
    flanks = [np.where(runs_off & ~(np.abs(flank) < 2 * span), np.nan, flank) for flank in curves.values()]
    bad = _undercut(profile, profile.law.velocity(angles), profile._at(angles)[1].curvature)
    undercut = np.concatenate([np.r_[np.where(b, f, np.nan), np.nan] for b, f in zip(bad, flanks, strict=False)])
    return Disk(_title(profile), flanks, pitch, undercut, profile.base_radius, profile._turn)


def _riders(profile: CamProfile, angles: Floats) -> list[Rider]:
    """Built from the lift and the follower's own sizes. A face is as long as the contact needs, and a little more."""
    from ..display.plots._wheels import Rider

    follower, span = profile.follower, _span(profile)
    pivot, radius, offset = follower.pivot_distance, follower.roller_radius, follower.offset
    used = profile._at(np.linspace(0, math.tau, 721))[1].point
    spare, stem, riders = 0.12 * span, 0.6 * span + radius, []
    for angle, lift, contact in zip(angles, profile.law.lift(angles), profile._at(angles)[1].point, strict=True):
        position = profile._lowest + lift
        if pivot is None:
            tip, back = complex(offset, position), 1j
            bars = [tip + np.array([0, 1j * stem])]
            if follower.flat:
                ends = min(used.real.min(), offset) - spare, max(used.real.max(), offset) + spare
                bars.insert(0, np.array(ends) + 1j * position)
        else:
            back = np.exp(-1j * position)
            length = follower.arm_length or min(float(np.nanmax(np.abs(used - pivot))), pivot + 2 * span) + spare
            heel = pivot - 1j * back * offset
            tip = heel - length * back
            bars = [np.array([tip, heel, pivot])]
        if not radius and not follower.flat:
            bars = [tip + spare * np.array([0, -0.3 + 1j, 0.3 + 1j, 0]), np.r_[tip + 1j * spare, bars[0][1:]]]
        riders.append(Rider(angle, bars, (tip, radius) if radius else None, pivot, contact))
    return riders


def plot_profile(profile: CamProfile, angle: float, axes: Any) -> Any:
    from ..display.plots._wheels import cam_drawing

    return cam_drawing(_disk(profile), _riders(profile, np.array([angle]))[0], axes)


def animate(profile: CamProfile, path: Any, frames: Any, fps: Any) -> Any:
    from ..display.plots._animations import Film
    from ..display.plots._wheels import cam_animation

    film = Film.of(path, frames, fps)
    return cam_animation(_disk(profile), _riders(profile, np.linspace(0, math.tau, film.frames, endpoint=False)), film)


def _exported(profile: CamProfile, tolerance: Quantity) -> tuple[Floats, dict[str, Complexes]]:
    if profile.undercut:
        raise MachineError(
            f"{profile!r} is undercut, so its surface crosses itself and cannot be made. Enlarge its base circle (see "
            "md.smallest_base_radius), or lengthen the moves. `plot` shows where."
        )
    angles = _stations(profile, chord_tolerance(tolerance, _span(profile)))
    return angles, {name: np.append(loop, loop[0]) for name, loop in _curves(profile, angles[:-1]).items()}


def to_csv(profile: CamProfile, path: Any, tolerance: Quantity) -> None:
    file, (angles, curves) = target(path, _WHAT), _exported(profile, tolerance)
    columns = [("angle", "rad", angles), ("lift", _lift_unit(profile), profile.law.lift(angles))]
    for layer, points in curves.items():
        prefix = {"OUTLINE": "", "OUTER_FLANK": "outer.", "PITCH_CURVE": "pitch."}[layer]
        columns += [(f"{prefix}x", "m", points.real), (f"{prefix}y", "m", points.imag)]
    write_columns(file, columns, _WHAT)


def to_dxf(profile: CamProfile, path: Any, tolerance: Quantity) -> None:
    file = target(path, _WHAT, [".dxf"])
    write_dxf(file, _exported(profile, tolerance)[1], {"BASE_CIRCLE": [(0j, profile.base_radius)]}, _WHAT)
