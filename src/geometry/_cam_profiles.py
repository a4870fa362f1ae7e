"""The shape of a disk cam, and the smallest base circle that meets a designer's limits."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import MachineError, warn
from .._types import Floats, Quantity
from .._units import one_or_many, positive, to_si
from ..display._summary import Printable, Summary
from . import _cam_views as views
from ._cam_followers import CamFollower, Contact, base_radius_range, contact, lowest_position, push
from ._cam_laws import CamLaw
from ._chords import TOLERANCE
from ._values import Frozen, acute, instance, not_negative, plain


def _radius_range(law: CamLaw, follower: CamFollower, owner: str) -> tuple[float, float]:
    """Check that the law and the follower suit each other, and return the base radii between which they work."""
    instance(law, CamLaw, f"The law of {owner}")
    instance(follower, CamFollower, f"The follower of {owner}")
    if law._unit not in (None, "rad" if follower.oscillating else "m"):
        kind, remedy = ("oscillates", "angles") if follower.oscillating else ("translates", "lengths")
        raise MachineError(f"{follower!r} {kind}, but its law lifts in {law._unit}. Give the lifts as {remedy}.")
    low, high = base_radius_range(follower, law.stroke)
    if high <= low:
        raise MachineError(
            f"{follower!r} cannot swing by {law.stroke:g} rad on any base circle. Shorten the stroke or move the pivot."
        )
    return low, high


class CamProfile(Frozen, Printable):
    """The disk cam that moves a `follower` by a `law`. `base_radius` is its smallest radius, in m.

    The cam angle grows as the cam turns counterclockwise, or `clockwise`, in the drawing that
    `CamFollower` describes. The methods take one cam angle or many. Points are (x, y) on the cam
    as it stands at the angle 0, and a radius of curvature is positive where the cam is convex.

        CamProfile(law, CamFollower(roller_radius="10 mm"), base_radius="40 mm")
    """

    law: CamLaw
    follower: CamFollower
    base_radius: float
    clockwise: bool
    _turn: int
    _lowest: float

    def __init__(self, law: CamLaw, follower: CamFollower, base_radius: Quantity, *, clockwise: bool = False) -> None:
        low, high = _radius_range(law, follower, "a CamProfile")
        radius = positive(base_radius, "m", "CamProfile.base_radius")
        if not low < radius < high:
            limits = f"above {low:.6g} m" + (f" and below {high:.6g} m" if math.isfinite(high) else "")
            raise MachineError(
                f"CamProfile.base_radius cannot be {base_radius!r}: {follower!r} can follow this law only on a base "
                f"radius {limits}. Change the radius or the follower."
            )
        vars(self).update(law=law, follower=follower, base_radius=radius, clockwise=bool(clockwise))
        vars(self).update(_turn=-1 if clockwise else 1, _lowest=lowest_position(follower, radius))

    def _contact(self, lift: Floats, slope: Floats, bend: Floats) -> Contact:
        return contact(self.follower, self._turn, self._lowest + lift, slope, bend)

    def _pressure_angle(self, lift: Floats, slope: Floats) -> Any:
        with np.errstate(divide="ignore"):
            return np.arctan(push(self.follower, self.follower, self._turn, self._lowest + lift, slope)[0])

    def _at(self, angle: Any) -> tuple[Floats, Contact]:
        angles = one_or_many(angle, "rad", "A cam angle")
        return angles, self._contact(*(self.law._curve.at(angles, order) for order in range(3)))

    def _on_cam(self, points: Any, angles: Floats) -> Floats:
        turned = points * np.exp(-1j * self._turn * angles)
        return np.array([turned.real, turned.imag])

    def pitch_curve(self, angle: Any) -> Floats:
        """The x and the y of the roller's center. For a flat face it is the `outline`."""
        angles, touch = self._at(angle)
        return self._on_cam(touch.pitch, angles)

    def outline(self, angle: Any) -> Floats:
        """The x and the y of the point of the cam's surface that touches the follower; of a groove, the inner flank."""
        if self.undercut:
            warn(f"{self!r} is undercut, so its surface crosses itself and cannot be made. Enlarge its base circle.")
        angles, touch = self._at(angle)
        return self._on_cam(touch.point, angles)

    def pressure_angle(self, angle: Any) -> Any:
        """The angle between the contact force and the motion of the point that it pushes.

        On a roller that moves along a radius it is positive in a rise and negative in a fall.
        """
        return plain(self._pressure_angle(self.law.lift(angle), np.asarray(self.law.velocity(angle))))

    def pitch_curvature_radius(self, angle: Any) -> Any:
        """The radius of curvature of the pitch curve."""
        with np.errstate(divide="ignore"):
            return plain(1 / self._at(angle)[1].curvature)

    def curvature_radius(self, angle: Any) -> Any:
        """The radius of curvature of the outline."""
        return self.pitch_curvature_radius(angle) - self.follower.roller_radius

    def contact_offset(self, angle: Any) -> Any:
        """The x of the contact point from a translating follower's axis, or its distance from the pivot.

        On a translating flat face, its range is the width that the face needs.
        """
        point, pivot = self._at(angle)[1].point, self.follower.pivot_distance
        return plain(point.real - self.follower.offset if pivot is None else np.abs(point - pivot))

    def _steepest(self, way: int) -> float:
        def size(lift: Floats, slope: Floats) -> Floats:
            return np.where(way * slope >= 0, np.abs(self._pressure_angle(lift, slope)), 0.0)

        return self.law._curve.largest(size, (0, 1))

    @property
    def max_pressure_angle(self) -> float:
        """The largest size of the pressure angle."""
        return self._steepest(0)

    @property
    def max_rise_pressure_angle(self) -> float:
        """The largest size of the pressure angle while the follower rises or rests."""
        return self._steepest(1)

    @property
    def max_fall_pressure_angle(self) -> float:
        """The largest size of the pressure angle while the follower falls or rests."""
        return self._steepest(-1)

    @functools.cached_property
    def min_curvature_radius(self) -> float:
        """The radius of the sharpest convex place of the surface, or of a groove's two flanks. Below 0 is undercut."""
        largest, follower = self.law._curve.largest, self.follower
        if not follower.flat:
            size: Any = np.abs if follower.grooved else np.positive
            return 1 / largest(lambda *motion: size(self._contact(*motion).curvature)) - follower.roller_radius
        if follower.oscillating and largest(lambda slope: -self._turn * slope, [1]) >= 1:
            return -math.inf  # The face keeps up with the cam's rotation, and the contact runs off along it.
        return -largest(lambda *motion: -1 / self._contact(*motion).curvature)

    @property
    def undercut(self) -> bool:
        """Whether the surface would have to cross itself, so that no real cam gives this law."""
        return self.min_curvature_radius < 0

    # Pictures and files

    def plot(self, angle: Quantity = 0, *, axes: Any = None) -> Any:
        """Draw the cam and its follower at a cam `angle`, in mm, with any undercut marked. Returns the axes."""
        return views.plot_profile(self, to_si(angle, "rad", "A cam angle"), axes)

    def plot_motion(self, *, speed: Quantity | None = None, axes: Any = None) -> Any:
        """As `CamLaw.plot`, in the unit in which this follower moves."""
        return views.plot_motion(self, speed, axes)

    def plot_contact(self, *, axes: Any = None) -> Any:
        """Plot the pressure angle and the outline's radius of curvature over a turn. Returns the two axes."""
        return views.plot_contact(self, axes)

    def animate(self, path: Any = None, *, frames: int = 60, fps: float = 20) -> Any:
        """A matplotlib animation of one turn. With a `path` it is saved as a GIF."""
        return views.animate(self, path, frames, fps)

    def to_csv(self, path: Any, *, tolerance: Quantity = TOLERANCE) -> None:
        """Write the outline in SI, as points whose chords keep within `tolerance` of it. An undercut cam is refused."""
        views.to_csv(self, path, tolerance)

    def to_dxf(self, path: Any, *, tolerance: Quantity = TOLERANCE) -> None:
        """Write the points of `to_csv` as closed polylines, in mm."""
        views.to_dxf(self, path, tolerance)

    def _summary(self) -> Summary:
        return views.profile_summary(self)

    def __repr__(self) -> str:
        turning = ", clockwise=True" * self.clockwise
        return f"CamProfile({self.law!r}, {self.follower!r}, base_radius={self.base_radius:.6g}{turning})"


def smallest_base_radius(
    law: CamLaw,
    follower: CamFollower,
    *,
    pressure_angle: Quantity | None = None,
    fall_pressure_angle: Quantity | None = None,
    curvature_radius: Quantity = 0,
    clockwise: bool = False,
) -> float:
    """The smallest base radius, in m, of a `CamProfile` that keeps these limits and is not undercut.

    `pressure_angle` is the largest allowed, on the falls too unless they have a
    `fall_pressure_angle`. `curvature_radius` is the smallest allowed on the convex surface.
    """
    low, high = _radius_range(law, follower, "smallest_base_radius")
    on_rise = math.pi / 2 if pressure_angle is None else acute(pressure_angle, "The `pressure_angle` of a cam")
    on_fall = on_rise if fall_pressure_angle is None else acute(fall_pressure_angle, "`fall_pressure_angle`")
    sharpest = not_negative(curvature_radius, "m", "The `curvature_radius` of a cam")
    size = high - low if follower.oscillating else law.stroke + follower.roller_radius + low + sharpest or 1.0

    def excess(radius: float) -> float:
        cam = CamProfile(law, follower, radius, clockwise=clockwise)
        too_sharp = math.atan((sharpest - cam.min_curvature_radius) / size)
        return max(cam.max_rise_pressure_angle - on_rise, cam.max_fall_pressure_angle - on_fall, too_sharp)

    fractions = np.linspace(1e-7, 1 - 1e-7, 41) if follower.oscillating else np.r_[1e-7, np.geomspace(1e-2, 1e6, 25)]
    radii = low + size * fractions
    if excess(radii[0]) <= 0:
        raise MachineError(
            f"These limits allow every base radius down to {low:g} m for {follower!r}. Give a `curvature_radius`, or a "
            "smaller `pressure_angle`."
        )
    radius, meets = _first_without(excess, radii)
    if not meets:
        best = CamProfile(law, follower, radius, clockwise=clockwise)
        raise MachineError(
            f"No base circle keeps these limits for {follower!r}. The nearest, of radius {radius:.4g} m, has a "
            f"pressure angle of {math.degrees(best.max_pressure_angle):.4g} deg and a radius of curvature of "
            f"{best.min_curvature_radius:.4g} m. Move the pivot, give the moves more cam angle, or ease the limits."
        )
    return radius


def _first_without(excess: Callable[[float], float], grid: Floats) -> tuple[float, bool]:
    """The smallest x with no excess, and True; or else the x with the least, and False. The grid starts with some."""
    from scipy.optimize import minimize_scalar

    values = [math.inf]
    while len(values) < len(grid) and values[-1] > 0:
        values.append(excess(grid[len(values)]))
    best = int(np.argmin(values))
    bad, good = float(grid[best - 1]), float(grid[best])
    if values[best] > 0:
        # The radii that suit an oscillating follower may all lie between two points of the grid.
        bounds = bad, float(grid[min(best + 1, len(grid) - 1)])
        good = float(minimize_scalar(excess, bounds=bounds, method="bounded", options={"xatol": 1e-9 * good}).x)
        if excess(good) > 0:
            return good, False
    while good - bad > 1e-10 * good:
        middle = (bad + good) / 2
        bad, good = (middle, good) if excess(middle) > 0 else (bad, middle)
    return good, True
