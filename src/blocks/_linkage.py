"""The builder of planar linkages."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import symengine as se

from .._errors import MachineError, listing
from .._limits import MOST_BODIES, check_count
from .._types import Quantity
from .._units import positive
from ..display._summary import Printable, Summary, Table, facts
from ..geometry._forms import Frame
from ..geometry._skeleton import GROUND
from . import _linkage_views as views
from ._block import Input
from ._drawing import BODIES, Drawing
from ._linkage_block import LinkageBlock
from ._mechanism import Mechanism


@dataclass(frozen=True, repr=False)
class Mobility(Printable):
    """The degrees of freedom `dof` by rank, those by Grübler's count, and the `redundant` constraints between them."""

    dof: int
    grubler: int
    redundant: int

    def _summary(self) -> Summary:
        counts = ("degrees of freedom", self.dof), ("by Grübler's count", self.grubler)
        return [facts(*counts, ("redundant constraints", self.redundant))]


@dataclass(frozen=True, repr=False)
class LoopEquations(Printable):
    """SymEngine matrices: `residuals` in m, two to a loop, and their `jacobian` by the `coordinates`."""

    coordinates: Any
    residuals: Any
    jacobian: Any

    def _summary(self) -> Summary:
        def rounded(residual: Any) -> str:
            return str(residual.xreplace({x: float(f"{float(x):.6g}") for x in residual.atoms(se.RealDouble)}))

        rows = [[k // 2 + 1, rounded(self.residuals[k])] for k in range(self.residuals.rows)]
        return [
            f"Loop equations in {', '.join(map(str, self.coordinates))}",
            Table(["loop", ("residual, which is 0", "m")], rows) if rows else "There are no loops.",
        ]


class Linkage(Printable):
    """A planar linkage, described as it is drawn: the `points` of one pose, and then each body by its points.

    A shared point is a pin, and `ground` lists those that are fixed. The drawing picks the assembly,
    and exact lengths override the drawn ones. There is no gravity unless it is given, as (x, y).
    Each method returns the linkage. A machine takes a snapshot of it, whose ports are the links
    pivoted on the ground and the sliders.

        bar = Linkage("bar", points={"O": (0, 0), "A": (0, 0.1), "B": (0.3, 0)}, ground=["O"])
        bar.link("crank", ["O", "A"]).link("rod", ["A", "B"], length=0.3).slider("ram", "B", along=(1, 0))
    """

    def __init__(
        self, name: str, points: Mapping[str, Any], ground: Sequence[str] = (), gravity: Sequence[Quantity] = (0, 0)
    ) -> None:
        self._use(Drawing(name, points, ground, gravity))

    @classmethod
    def _of(cls, block: LinkageBlock) -> Self:
        """The linkage that a machine's block stands for, with any numbers that were replaced there."""
        linkage = cls.__new__(cls)
        linkage._use(copy.copy(block._drawing))
        linkage._built = block._mechanism
        return linkage

    def _use(self, drawing: Drawing) -> None:
        self._drawing = drawing
        self._built: Mechanism | None = None
        self._snapshot: LinkageBlock | None = None

    def _add(self, kind: str, name: str, **values: Any) -> Self:
        drawing = copy.copy(self._drawing)
        drawing.add(kind, name, **values)
        check_count(len(drawing.names(*BODIES)), MOST_BODIES, f"Linkage {self.name!r} has {{}} bodies", "Split it.")
        self._use(drawing)
        return self

    def _mechanism(self) -> Mechanism:
        self._built = self._built or Mechanism(self._drawing)
        return self._built

    def _block(self) -> LinkageBlock:
        self._snapshot = self._snapshot or LinkageBlock(self._drawing)
        return self._snapshot

    @property
    def name(self) -> str:
        return self._drawing.name

    # Bodies

    def link(
        self,
        name: str,
        points: Sequence[str],
        *,
        length: Quantity | None = None,
        lengths: Mapping[tuple[str, str], Quantity] | None = None,
        local: Mapping[str, Any] | None = None,
        mass: Quantity = 0,
        inertia: Quantity = 0,
        center: Any = None,
    ) -> Self:
        """A rigid link. Its angle is the direction from its first point to its second, which `length` separates.

        A further point stays as drawn, unless `lengths` has its distances from others, or `local` its
        place along the link and to the left of it. `inertia` is about the `center` of mass, which
        is a place in the drawing or one of its points, and by default the mean of them.
        """
        drawing, owner = self._drawing, f"{self.name}.{name}"
        points = drawing.known_points(points, f"link {name!r}")
        for key, table in (("lengths", lengths), ("local", local)):
            if not isinstance(table, Mapping | None):
                raise drawing.error(f"cannot have {name}.{key}={table!r}. Give a dictionary.")
        exact = {}
        for ends, value in (lengths or {}).items():
            names = ends if isinstance(ends, str | tuple) else [ends]
            pair = [drawing.known(end, points, "point on that link called", f"{name}.lengths") for end in names]
            exact[tuple(drawing.known_points(pair, f"{name}.lengths", 2))] = positive(value, "m", f"{owner}.lengths")
        for first_two in (tuple(points[:2]), tuple(points[1::-1])):
            if length is None:
                length = exact.pop(first_two, None)
        placed = {
            drawing.known(point, points[2:], "third or later point", f"{name}.local"): drawing.pair(at, "m", point)
            for point, at in (local or {}).items()
        }
        body = {"points": points, "mass": mass, "inertia": inertia, "center": drawing.center(center, name, points)}
        return self._add("link", name, length=length, lengths=exact, local=placed, **body)

    def slider(
        self,
        name: str,
        points: str | Sequence[str],
        *,
        along: Any,
        on: str | None = None,
        through: Any = None,
        mass: Quantity = 0,
        inertia: Quantity = 0,
        center: Any = None,
    ) -> Self:
        """A body that slides without turning on the ground, or `on` another body. Its first point follows the guide.

        `along` names two points of the guide, and the position counts from the first. Or it is a
        direction as drawn, (x, y) or an angle: the guide then passes `through` a point or a place, by
        default the slider's own, and the position counts from abreast of the origin or of the first point of `on`.
        """
        drawing, user = self._drawing, f"slider {name!r}"
        points = drawing.known_points([points] if isinstance(points, str) else points, user)
        guides = [GROUND, *drawing.names(*BODIES)] if on is None else [drawing.known_body(on, user)]
        if isinstance(along, list | tuple) and along and all(isinstance(item, str) for item in along):
            along = drawing.known_points(along, f"{name}.along", 2)
            guides = [body for body in guides if set(along) <= set(drawing.points_of(body))]
            if not guides or through is not None:
                raise drawing.error(
                    f"cannot guide {name!r} along {listing(along)}. Name two points of the ground or of one earlier "
                    "body, with no `through`."
                )
        else:
            along = drawing.direction(along, f"{name}.along")
        if isinstance(through, str):
            through = drawing.known(through, drawing.points_of(guides[0]), "point on the guide called", user)
        elif through is not None:
            through = drawing.pair(through, "m", f"{name}.through")
        if points[0] in drawing.points_of(guides[0]):
            raise drawing.error(
                f"has {points[0]!r} on {guides[0]!r}, so {name!r} cannot slide there. Use another point."
            )
        body = {"points": points, "mass": mass, "inertia": inertia, "center": drawing.center(center, name, points)}
        return self._add("slider", name, along=along, on=guides[0], through=through, **body)

    def slot(self, name: str, pin: str, *, along: Any, on: str | None = None, through: Any = None) -> Self:
        """A straight slot for the point `pin`. It is a `slider` with no mass."""
        return self.slider(name, [pin], along=along, on=on, through=through)

    def point(self, name: str, *, on: str, local: Sequence[Quantity]) -> Self:
        """One more point on a body, at `local`: so far along it from its first point, and so far to the left."""
        drawing = self._drawing
        return self._add("point", name, on=drawing.known_body(on, repr(name)), local=drawing.pair(local, "m", name))

    def mass(self, name: str, *, at: str, mass: Quantity = 0, inertia: Quantity = 0, on: str | None = None) -> Self:
        """A mass at a point, such as a payload or a counterweight. Its `inertia` turns with the body `on`."""
        drawing = self._drawing
        drawing.known_points([at], repr(name))
        body = None if on is None else drawing.known_body(on, repr(name))
        return self._add("mass", name, at=at, mass=mass, inertia=inertia, on=body)

    # Loads

    def force(self, name: str, *, at: str, value: Sequence[Any], axes: str = GROUND) -> Self:
        """An active force (x, y) at a point, in the `axes` of the ground or of a body that it turns with.

        Its components are the inputs "name.fx" and "name.fy", so they may be time laws.
        """
        drawing = self._drawing
        drawing.known_points([at], repr(name))
        if isinstance(value, str) or not np.iterable(value) or len(parts := list(value)) != 2:
            raise MachineError(f"{self.name}.{name} cannot be {value!r}: give two values, x and y.")
        fx, fy = (Input("N")._convert(part, f"{self.name}.{name}") for part in parts)
        return self._add("force", name, at=at, fx=fx, fy=fy, axes=drawing.known_body(axes, repr(name)))

    def torque(self, name: str, *, on: str, value: Any, against: str = GROUND) -> Self:
        """An active counterclockwise torque `on` a link, reacting `against` a body. Its input is "name.torque"."""
        on, against = self._two_bodies([on, against], name)
        return self._add(
            "torque", name, on=on, against=against, torque=Input("N m")._convert(value, f"{self.name}.{name}")
        )

    def spring(
        self,
        name: str,
        points: Sequence[str],
        *,
        stiffness: Quantity,
        free_length: Quantity | None = None,
        damping: Quantity = 0,
    ) -> Self:
        """A spring between two points, relaxed as drawn unless it has a `free_length`. Tension is positive."""
        points = self._drawing.known_points(points, repr(name), 2)
        return self._add("spring", name, points=points, stiffness=stiffness, free_length=free_length, damping=damping)

    def damper(self, name: str, points: Sequence[str], *, damping: Quantity) -> Self:
        """A viscous damper between two points."""
        return self.spring(name, points, stiffness=0, damping=damping)

    def torsion_spring(
        self,
        name: str,
        links: Sequence[str],
        *,
        stiffness: Quantity,
        free_angle: Quantity | None = None,
        preload: Quantity | None = None,
        damping: Quantity = 0,
    ) -> Self:
        """A spring on the angle of the first of two `links` less that of the second, which may be "ground".

        It is relaxed as drawn, or at the `free_angle` within half a turn of there. Or it is drawn
        with a `preload`, in N·m. Its torque is positive when it turns the first link clockwise.
        """
        laws = {"stiffness": stiffness, "free_angle": free_angle, "preload": preload, "damping": damping}
        return self._add("torsion_spring", name, links=self._two_bodies(links, name), **laws)

    def torsion_damper(self, name: str, links: Sequence[str], *, damping: Quantity) -> Self:
        """A viscous damper on the angle between two links, of which one may be "ground"."""
        return self.torsion_spring(name, links, stiffness=0, damping=damping)

    def friction(
        self,
        name: str,
        *,
        at: str,
        torque: Quantity = 0,
        force: Quantity = 0,
        coefficient: Quantity = 0,
        radius: Quantity = 0,
        viscous: Quantity = 0,
        links: Sequence[str] | None = None,
    ) -> Self:
        """Friction that sticks and slips, `at` a pin or a slider.

        At a pin it is torque + coefficient · radius · |pin force| + viscous · speed; where more than
        two bodies meet, `links` names the two that rub. At a slider it is force + coefficient ·
        |normal force| + viscous · speed.
        """
        drawing, laws = self._drawing, {"at": at, "coefficient": coefficient, "viscous": viscous}
        drawing.known(at, [*drawing.points, *drawing.names("point", "slider")], "pin or slider", repr(name))
        if at in drawing.names("slider"):
            if torque or radius or links:
                raise drawing.error(f"has {name!r} at a slider. Give it a `force`, a `coefficient` or `viscous` only.")
            return self._add("guide_friction", name, force=force, **laws)
        if force:
            raise drawing.error(f"has {name!r} at a pin. Give it a `torque` in place of a `force`.")
        pair = None if links is None else self._two_bodies(links, name)
        return self._add("pin_friction", name, torque=torque, radius=radius, links=pair, **laws)

    def _two_bodies(self, names: Any, user: str) -> list[str]:
        if not isinstance(names, list | tuple) or len(names) != 2 or names[0] == names[1]:
            raise self._drawing.error(f"got {names!r} for {user!r}. Give two different links, or one and 'ground'.")
        return [self._drawing.known_body(name, repr(user)) for name in names]

    # Structure

    @property
    def mobility(self) -> Mobility:
        """Its degrees of freedom and redundant constraints."""
        assembly = self._mechanism().assembly
        return Mobility(assembly.dof, assembly.dof - assembly.redundant, assembly.redundant)

    @property
    def grashof(self) -> str:
        """The class of a four-bar, with its first link on the ground as the input.

        "crank-rocker", "rocker-crank", "double-crank" and "double-rocker" meet Grashof's condition,
        "change-point" is on its limit, and "triple-rocker" does not meet it.
        """
        if (kind := self._mechanism().skeleton.grashof()) is None:
            raise self._drawing.error(
                "has no Grashof class: it is not a four-bar. Use md.reach to see how far it moves."
            )
        return kind

    @property
    def loop_equations(self) -> LoopEquations:
        """In symbols named as the signals are: the angle of each link and the position of each slider."""
        skeleton = self._mechanism().skeleton
        names = [f"{name}.{'position' if body.guide else 'angle'}" for name, body in skeleton.bodies.items()]
        symbols = [se.Symbol(name) for name in names]
        rows = [se.sympify((row * skeleton.size).real(Frame.symbolic(symbols))) for row in skeleton.rows]
        slopes = [row.diff(symbol) for row in rows for symbol in symbols]
        return LoopEquations(
            se.Matrix(symbols), se.Matrix(len(rows), 1, rows), se.Matrix(len(rows), len(symbols), slopes)
        )

    # Pictures

    def plot(self, *, axes: Any = None) -> Any:
        """Draw it as it was described, with its exact lengths. Returns the axes."""
        return views.plot(self._drawing, self._mechanism(), axes)

    def animate(
        self,
        run: Any,
        path: Any = None,
        *,
        start: Quantity | None = None,
        end: Quantity | None = None,
        paths: Sequence[str] | None = None,
        frames: int | None = None,
        fps: float = 20,
        name: str | None = None,
    ) -> Any:
        """A matplotlib animation of its motion in a `run`, in equal steps of time. With a `path` it is saved as a GIF.

        `paths` lists the points whose paths are drawn, by default all. `name` is that of the linkage in the machine.
        """
        film = {"path": path, "frames": frames, "fps": fps}
        return views.animate_run(self._drawing, self._mechanism(), run, name or self.name, (start, end), paths, **film)

    def _summary(self) -> Summary:
        return views.summary(self._drawing)

    def __repr__(self) -> str:
        return f"<Linkage {self.name!r}: {listing(self._drawing.parts) or 'no links'}>"

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return self._drawing.__getstate__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._use(Drawing.restored(state))
