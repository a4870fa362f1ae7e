"""The result of `kinematics`."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._errors import listing, suggestion
from ..._stored import FORMAT_VERSION, check_format
from ..._types import Complexes, Floats
from ...blocks._linkage import Linkage
from ...blocks._linkage_signals import Signals, joint_signals, part_signals
from ...blocks._mechanism import Mechanism
from ...display._summary import Printable, Summary
from ...display.files._files import write_columns
from ...geometry._forms import Form, Frame, Vector, jacobian
from ...geometry._paths import evaluated
from ...geometry._skeleton import GROUND, Joint
from . import _motion_views as views
from ._linkage_drives import Drive, find_drive, mechanism_of
from ._linkage_forces import Forces

if TYPE_CHECKING:
    import pandas


class Solved(NamedTuple):
    """The drives' `motion` as (order, drive, row), and the coordinates' derivatives by one drive and by two."""

    drives: Sequence[Drive]
    motion: Floats
    frame: Frame
    first: Floats
    second: Floats
    inputs: Mapping[str, Any]

    @classmethod
    def at(
        cls, mechanism: Mechanism, drives: Sequence[Drive], poses: Floats, motion: Floats, inputs: Mapping[str, Any]
    ) -> Solved:
        """From poses that are known."""
        rows, frame = [*mechanism.assembly.rows, *(drive.form for drive in drives)], Frame.still(poses)
        inverse: Any = np.linalg.inv(jacobian(rows, frame)).transpose(2, 1, 0)
        first = inverse[len(rows) - len(drives) :]

        def bend(rates: Floats) -> Floats:
            coasting = frame.moving(rates, 0 * rates)
            return np.array(-sum(part * row.real(coasting, 2) for part, row in zip(inverse, rows, strict=True)))

        second = np.array([[(bend(a + b) - bend(a - b)) / 4 for b in first] for a in first])
        speeds, pushed = np.einsum("kcp,okp->ocp", first, motion[1:], order="C")
        return cls(drives, motion, frame.moving(speeds, pushed + bend(speeds)), first, second, inputs)


class Kinematics(Printable):
    """What `kinematics` returns. `motion["B.vx"]` has a value for each row, or is one number if no array went in."""

    def __init__(self, linkage: Linkage, solved: Solved, is_single: bool) -> None:
        self._linkage, self._solved, self._is_single = linkage, solved, is_single
        self._mechanism = mechanism_of(linkage)
        self._skeleton, self._frame = self._mechanism.skeleton, solved.frame
        self._known: dict[str, tuple[Any, str]] = {
            name: (solved.motion[order, k], self._mechanism.measures[name].unit)
            for k, drive in enumerate(solved.drives)
            for order, name in enumerate(drive.signals[:3])
        }

    def _shaped(self, value: Any) -> Any:
        values = np.empty(self._solved.motion.shape[2])
        values[:] = value
        return float(values[0]) if self._is_single else values

    # Signals

    def __getitem__(self, signal: str) -> Any:
        if isinstance(signal, str) and signal not in self._known and signal in self._mechanism.measures:
            form, order, _ = self._mechanism.measures[signal]
            values = evaluated(form, self._frame, order)
            return float(values[0]) if self._is_single else values
        return self._shaped(self._signal(signal)[0])

    def _unit(self, signal: str) -> str:
        measure = self._mechanism.measures.get(signal)
        return self._signal(signal)[1] if measure is None else measure.unit

    def _signal(self, name: str) -> tuple[Any, str]:
        if isinstance(name, str) and name not in self._known:
            for names, signals in self._groups:
                if name in names:
                    self._known.update((key, (value, unit)) for key, value, unit in signals())
        if not isinstance(name, str) or name not in self._known:
            raise self._unknown(name)
        return self._known[name]

    @functools.cached_property
    def _groups(self) -> list[tuple[list[str], Any]]:
        """The names of the signals that are worked out together, and the function that does it."""
        mechanism, frame = self._mechanism, self._frame
        drawn = Frame.still(mechanism.assembly.pose)
        determinate = [joint for joint in self._skeleton.joints if joint not in mechanism.indeterminate]
        efforts = [name for drive in self._solved.drives for name in (drive.signals[3], f"{drive.name}.power")]
        return [
            ([name for name, *_ in part_signals(mechanism, drawn)], lambda: part_signals(mechanism, frame)),
            ([name for name, *_ in self._geometric(drawn)], lambda: self._geometric(frame)),
            ([*efforts, *(contact.signal(name) for name, contact in mechanism.contacts.items())], self._driving),
            (
                self._joint_names(determinate),
                lambda: joint_signals(self._skeleton, frame, self._forces.joints, np.maximum),
            ),
        ]

    def _joint_names(self, joints: Sequence[Joint]) -> list[str]:
        drawn = Frame.still(self._mechanism.assembly.pose)
        return [name for name, *_ in joint_signals(self._skeleton, drawn, dict.fromkeys(joints, Vector()), max)]

    def _unknown(self, name: object) -> Exception:
        if name in self._joint_names(self._skeleton.joints):
            return self._indeterminate(str(name))
        own = [signal for signal in self.signals if signal.partition(".")[0] == str(name).partition(".")[0]]
        return self._mechanism.error(f"has no signal {name!r}. {suggestion(name, own or self.signals)}")

    def _indeterminate(self, what: str) -> Exception:
        joints = sorted({joint.outer for joint in self._mechanism.indeterminate})
        return self._mechanism.error(
            f"has redundant joints, so {what} is indeterminate: how {listing(joints)} share a load depends on their "
            "stiffness and fit. Leave out the redundant link to get the forces with no help from it."
        )

    @property
    def signals(self) -> list[str]:
        """The name of every signal."""
        return [*self._mechanism.measures, *(name for names, _ in self._groups for name in names)]

    def __contains__(self, signal: object) -> bool:
        return signal in self.signals

    @functools.cached_property
    def _forces(self) -> Forces:
        drives, motion, frame, first, _, inputs = self._solved
        if missing := [key for key in self._mechanism.inputs if key not in inputs]:
            raise self._mechanism.error(
                f"has {listing(missing)} changing with time, which kinematics does not have. Give its values with "
                f"settings={{{missing[0]!r}: ...}}."
            )
        rates = np.where(motion[1].any(axis=0), motion[1], np.where(motion[2].any(axis=0), motion[2], 1.0))
        return Forces(self._mechanism, drives, frame, first, np.einsum("kcp,kp->cp", first, rates), inputs)

    def _driving(self) -> Signals:
        for drive, effort, speed in zip(self._solved.drives, self._forces.efforts, self._solved.motion[1], strict=True):
            yield drive.signals[3], effort, "N·m" if drive.is_angle else "N"
            yield f"{drive.name}.power", effort * speed, "W"
        for name, effort in self._forces.frictions.items():
            contact = self._mechanism.contacts[name]
            yield contact.signal(name), effort, "N" if contact.normal else "N·m"

    def _geometric(self, frame: Frame) -> Signals:
        for point in self._skeleton.points:
            yield f"{point}.speed", self._skeleton.places[point].at(frame, 1).length, "m/s"
            yield f"{point}.acceleration", self._skeleton.places[point].at(frame, 2).length, "m/s²"
            if (arms := self._skeleton.arms(point)) is not None:
                first, second = (arm.at(frame) for arm in arms)
                yield f"{point}.transmission_angle", np.arctan2(abs(first.cross(second)), abs(first.dot(second))), "rad"

    # Geometry

    def _drive_index(self, drive: str | None) -> int:
        names = [each.name for each in self._solved.drives]
        if drive is None and len(names) == 1:
            return 0
        if drive is None or find_drive(self._mechanism, drive).name not in names:
            advice = f"Choose one of {listing(names)} with `drive=`." if names else "It is rigid."
            raise self._mechanism.error(
                f"has {len(names)} drives, so drive={drive!r} does not say how it moves. {advice}"
            )
        return names.index(find_drive(self._mechanism, drive).name)

    def _nudged(self, drive: str | None) -> Frame:
        """The poses as they are passed with that drive at a steady unit speed, and any others still."""
        k = self._drive_index(drive)
        return self._frame.moving(self._solved.first[k], self._solved.second[k, k])

    def _moving(self) -> Frame:
        """A motion for what depends only on the ratios of speeds."""
        if len(self._solved.drives) == 1:
            return self._nudged(None)
        if not self._solved.motion[1].any(axis=0).all():
            raise self._mechanism.error(
                f"has {len(self._solved.drives)} degrees of freedom, so this depends on how it moves. Give a `speed`."
            )
        return self._frame

    def influence(self, of: str, order: int = 1, *, drive: str | tuple[str, str] | None = None) -> Any:
        """The first or second derivative of an angle, a position or a point's coordinate by the drive.

        With several drives, `drive` names one, or two for a mixed second derivative.
        """
        form = find_drive(self._mechanism, of).form
        if (
            not isinstance(order, int | np.integer)
            or order not in (1, 2)
            or (isinstance(drive, tuple) and len(drive) != order)
        ):
            raise self._mechanism.error(f"has no influence of order {order!r} by {drive!r}. Give order=1 or order=2.")
        if not isinstance(drive, tuple):
            return self._shaped(form.real(self._nudged(drive), order))
        a, b = self._drive_index(drive[0]), self._drive_index(drive[-1])
        first, second = self._solved.first, self._solved.second[a, b]
        ahead, back = (self._frame.moving(first[a] + side * first[b], 2 * side * second) for side in (1, -1))
        return self._shaped((form.real(ahead, order) - form.real(back, order)) / (2 * order))

    @property
    def jacobian(self) -> Floats:
        """That of `Linkage.loop_equations`, in numbers: one matrix for each row."""
        matrices = jacobian(self._skeleton.rows, self._frame) * self._skeleton.size
        return matrices[0] if self._is_single else matrices

    def instant_center(self, body: str, other: str = GROUND) -> tuple[Any, Any]:
        """The x and y of the place where two bodies have the same velocity; infinite for a translation."""
        places, far = self._center(body, other)
        return self._shaped(np.where(far, np.inf, places.real)), self._shaped(np.where(far, np.inf, places.imag))

    def _center(self, body: str, other: str) -> tuple[Complexes, Any]:
        """Its place in each row, and whether it is at infinity, in which case its direction stands for its place."""
        skeleton, moving = self._skeleton, self._moving()
        for name in (body, other):
            if name not in (valid := [*skeleton.bodies, GROUND]):
                raise self._mechanism.error(f"has no link or slider {name!r}. {suggestion(name, valid)}")
        if body == other:
            raise self._mechanism.error(f"has no instant center of {body!r} on itself. Name two different bodies.")
        for point in skeleton.points:
            if {body, other} <= set(skeleton.holders(point)):
                places = np.atleast_1d(self[f"{point}.x"] + 1j * self[f"{point}.y"])
                return places, np.zeros(len(places), dtype=bool)

        def twist(order: int) -> tuple[Any, Vector]:
            """The relative turning rate, and the relative velocity at the origin; or the rates of those."""
            turning, drift = 0 * moving.motion[1][0], Vector()
            for name, sign in ((body, 1), (other, -1)):
                angle, place = skeleton.angle(name), skeleton.places[name]
                swept = place.at(moving).left * angle.real(moving, order)
                if order == 2:
                    swept += place.at(moving, 1).left * angle.real(moving, 1)
                turning, drift = (
                    turning + sign * angle.real(moving, order),
                    drift + (place.at(moving, order) - swept) * sign,
                )
            return turning, drift

        # At an instant of relative rest, the center is the limit of those before and after it.
        (turning, drift), (next_turning, next_drift) = twist(1), twist(2)
        zero = 1e-11 * np.abs(moving.motion[1].T / skeleton.scale).max(axis=1)
        rests = np.hypot(turning, drift.length / skeleton.size) < 1e3 * zero
        turning = np.where(rests, next_turning, turning)
        far = np.abs(turning) <= zero
        x, y = np.where(rests, next_drift.left.x, drift.left.x), np.where(rests, next_drift.left.y, drift.left.y)
        still = far & (np.hypot(x, y) <= zero * skeleton.size)
        return np.where(still, 0, (x + 1j * y) / np.where(far, 1.0, turning)), far

    def _rate(self, name: str, frame: Frame) -> Floats:
        """Of a link, a slider or a point's coordinate; or of a point along its own path."""
        zero = np.zeros(self._solved.motion.shape[2])
        if name in self._skeleton.points:
            return np.array(zero + self._skeleton.places[name].at(frame, 1).length)
        return np.array(zero + find_drive(self._mechanism, name).form.real(frame, 1))

    def mechanical_advantage(self, input: str, output: str) -> Any:
        """The size of the effort at `output` per unit effort at `input`, without friction.

        Each is a link, for its torque; a slider or a coordinate such as "B.y", for the force along
        it; or a point, for the force along its path.
        """
        moving = self._moving()
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._shaped(np.abs(self._rate(input, moving) / self._rate(output, moving)))

    # Forces

    def reduced_force(self, at: str) -> Any:
        """The one force or torque `at` a place that has the power of all the loads, inertia and friction included.

        `at` is named as for `mechanical_advantage`. The opposite force there would stand in for the drive.
        """
        if len(self._solved.drives) != 1:
            raise self._mechanism.error(
                f"has {len(self._solved.drives)} degrees of freedom, so no one force at {at!r} stands for its loads. "
                "Read the torque or force of each drive."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._shaped(-self._forces.efforts[0] / self._rate(at, self._nudged(None)))

    def least_friction(self, at: str, normal: Any) -> Any:
        """The least coefficient of friction with which a surface can give the force that the links get at a point.

        `normal` is the direction in which the surface pushes, as (x, y) or an angle. The result is
        infinite where it would have to pull.
        """
        skeleton, drawing = self._skeleton, self._linkage._drawing
        drawing.known(at, skeleton.points, "point", "least_friction")
        direction = Form.constant(drawing.direction(normal, "normal")).at(self._frame)
        links = [body for body in skeleton.holders(at) if body != GROUND and skeleton.pins(body) != [at]]
        joints = [Joint(body, at) for body in links or skeleton.holders(at)]
        if not self._mechanism.indeterminate.isdisjoint(joints):
            raise self._indeterminate(f"the force at {at!r}")
        force = sum((self._forces.joints[joint] for joint in joints), Vector())
        pressing, sliding = np.asarray(force.dot(direction), dtype=float), np.abs(force.cross(direction))
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._shaped(np.where(pressing <= 0, np.where(force.length > 0, np.inf, 0.0), sliding / pressing))

    # Pictures and tables

    def plot(self, *paths: str, row: int = 0, centers: Any = False, axes: Any = None) -> Any:
        """Draw the linkage in the pose of one `row`, with the paths of some points or of all. Returns the axes.

        `centers=True` marks the instant center of each body that is not pivoted on the ground. Or it
        lists bodies, and pairs of bodies for the center of one on the other.
        """
        return views.plot(self, paths, row, centers, axes)

    def plot_signals(self, *signals: str, axes: Any = None) -> Any:
        """Plot signals against the drive, a panel for each unit. By default: the outputs and the drive's effort."""
        return views.plot_signals(self, signals, axes)

    def animate(
        self, path: Any = None, *, paths: Sequence[str] | None = None, frames: int | None = None, fps: float = 20
    ) -> Any:
        """A matplotlib animation through the rows, or through `frames` of them. With a `path` it is saved as a GIF.

        `paths` lists the points whose paths are drawn, by default all.
        """
        return views.animate(self, path, paths, frames, fps)

    def to_dataframe(self, *signals: str) -> pandas.DataFrame:
        """A column in SI for each drive, and for each of these signals or of all."""
        import pandas

        return pandas.DataFrame(views.exported(self, signals))

    def to_csv(self, path: Any, *signals: str) -> None:
        """Write the columns of `to_dataframe`, with their units in the header."""
        columns = views.exported(self, signals)
        write_columns(path, [(name, self._unit(name), values) for name, values in columns.items()], "The motion")

    def _summary(self) -> Summary:
        return views.summary(self)

    def __getstate__(self) -> dict[str, Any]:
        drives, motion, frame, first, second, inputs = self._solved
        return {
            "version": FORMAT_VERSION,
            "linkage": self._linkage,
            "drives": [drive.name for drive in drives],
            "arrays": (motion, frame.motion, first, second),
            "inputs": dict(inputs),
            "single": self._is_single,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["version"])
        drives = [find_drive(mechanism_of(state["linkage"]), name) for name in state["drives"]]
        motion, coordinates, first, second = state["arrays"]
        solved = Solved(drives, motion, Frame(*coordinates), first, second, state["inputs"])
        Kinematics.__init__(self, state["linkage"], solved, state["single"])
