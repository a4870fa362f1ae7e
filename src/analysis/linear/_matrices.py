"""The mass, damping and stiffness matrices of a machine at an operating point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._errors import MachineError, listing
from ..._limits import check_dense
from ..._types import Floats
from ...display._summary import Printable, Summary, Table
from ...graph._equations import energy_symbol
from ...graph._machine import Machine, layout_of
from ..steady._about import About
from ..steady._setup import States
from ..steady._slopes import functions_of
from ..steady._sparse import Sparse
from ._channels import names_in
from ._damped import contact_table
from ._eigen import balancing
from ._linear import linear_system
from ._null_spaces import null_space
from ._shapes import ByName
from ._system import Linear

_MOST_PRINTED = 8
_NO_COORDINATES = "All is held or has its motion prescribed. Add a Shaft, or drive the motor by its torque."
_UNITS = {"rad": ("kg·m²", "N·m·s/rad", "N·m/rad"), "m": ("kg", "N·s/m", "N/m"), "": ("SI",) * 3}
"""Of the three matrices, by the unit that all coordinates share."""


@dataclass(frozen=True, repr=False, eq=False)
class Linearization(Printable):
    """mass · ẍ + damping · ẋ + stiffness · x = the torques or forces on the `coordinates`, for small motions x.

    `operating_point[signal]` is any signal's value where they were taken, or its mean if a mechanism
    turns. `states` says of each contact whether it is "locked", "slipping" or "released" there.
    """

    coordinates: list[str]
    operating_point: dict[str, float]
    states: dict[str, str]
    _matrices: tuple[Sparse, Sparse, Sparse]
    _machine: str = ""
    _units: tuple[str, ...] = ()

    @property
    def mass(self) -> Floats:
        """In kg·m², or kg where a coordinate translates."""
        return _dense(self._matrices[0])

    @property
    def damping(self) -> Floats:
        """In N·m·s/rad, or N·s/m. It includes the slopes of motors and loads."""
        return _dense(self._matrices[1])

    @property
    def stiffness(self) -> Floats:
        """In N·m/rad, or N/m. It includes what weights and preloads add through the geometry."""
        return _dense(self._matrices[2])

    def sparse(self) -> tuple[Any, Any, Any]:
        """The mass, damping and stiffness as SciPy sparse arrays."""
        mass, damping, stiffness = (matrix.copy() for matrix in self._matrices)
        return mass, damping, stiffness

    @property
    def reduced_inertia(self) -> float:
        """Or the mass, where there is one coordinate."""
        return self._only(0)

    @property
    def reduced_damping(self) -> float:
        """Where there is one coordinate."""
        return self._only(1)

    @property
    def reduced_stiffness(self) -> float:
        """Where there is one coordinate."""
        return self._only(2)

    def _only(self, which: int) -> float:
        if len(self.coordinates) != 1:
            raise MachineError(
                f"A reduced value needs one coordinate, and there are {len(self.coordinates)}: "
                f"{listing(self.coordinates)}. Name a port, as in `md.linearize(machine, at='motor')`."
            )
        return float(self._matrices[which][0, 0])

    def _titled(self) -> list[tuple[str, Sparse]]:
        units = _UNITS[self._units[0] if len(set(self._units)) == 1 else ""]
        named = zip(("mass", "damping", "stiffness"), units, self._matrices, strict=True)
        return [(f"{name} [{unit}]", matrix) for name, unit, matrix in named]

    def plot(self, *, axes: Any = None) -> Any:
        """Plot where the three matrices have entries, and how large. Returns the three axes."""
        from ...display.plots._mode_shapes import matrix_patterns

        if not self.coordinates:
            raise MachineError(f"There are no matrices to plot. {_NO_COORDINATES}")
        return matrix_patterns(f"{self._machine}: matrices".lstrip(": "), self.coordinates, self._titled(), axes)

    def _summary(self) -> Summary:
        names = self.coordinates
        heading = "Linearization" + f" of {self._machine!r}" * bool(self._machine)
        heading += f" in {len(names)} coordinate{'s' * (len(names) != 1)}"
        if not names:
            return [f"{heading}. {_NO_COORDINATES}", contact_table(self.states)]
        if len(set(self._units)) > 1:
            sliding = [name for name, unit in zip(names, self._units, strict=True) if unit == "m"]
            heading += f": {listing(sliding)} in meters, and the others in radians"
        if len(names) > _MOST_PRINTED:
            diagonals = zip(names, *(matrix.diagonal() for matrix in self._matrices), strict=True)
            table = Table(["coordinate", *(title for title, _ in self._titled())], list(diagonals), most=40)
            return [f"{heading}. The diagonals are:", table, contact_table(self.states)]
        tables = [
            Table([title, *names], [[name, *row] for name, row in zip(names, matrix.toarray(), strict=True)])
            for title, matrix in self._titled()
        ]
        return [heading, *tables, contact_table(self.states)]


def linearize(
    machine: Machine, at: str | Sequence[str] | None = None, *, about: About = None, states: States = None
) -> Linearization:
    """The exact matrices of small motions, with prescribed motions held.

    The blocks' own states, such as a controller's, add the stiffness and the damping that they give to a slow
    motion. An integral adds none.

    `at` names the ports that are to be the coordinates. All else then follows them as it would
    under a static load, so one port gives the reduced inertia, damping and stiffness there.
    `about` and `states` are as for `frf`.
    """
    names = [] if at is None else names_in(at, "port `at`")
    nodes = [layout_of(machine).node_of(name) for name in names]
    linear = linear_system(machine, [], [], about, states, keep=nodes).relaxed()
    point, matrices = linear.poses[0], linear.matrices
    for k, (name, node) in enumerate(zip(names, nodes, strict=True)):
        if linear.coordinates[k : k + 1] != [node] or node in nodes[:k]:
            others = f", or moves with {listing(names[:k] + names[k + 1 :])}" if len(names) > 1 else ""
            raise MachineError(
                f"{name!r} cannot be a coordinate: here it is held or its motion is prescribed{others}. "
                "Choose ports that move independently."
            )
    if 0 < len(nodes) < linear.free:
        matrices = _condensed(linear, len(nodes))

    e = point.model.equations
    accounts = {energy_symbol(*key) for key in e.powers}
    signals = {name: signal.value for name, signal in e.signals.items() if signal.value not in accounts}
    functions = functions_of(point.program, signals.values())
    values = np.average([functions.values(pose.memory) for pose in linear.poses], 0, linear.weights) + 0.0
    sliding = set(linear.anatomy.translating)
    return Linearization(
        names or [point.names[i] for i in linear.coordinates],
        ByName(zip(signals, values.tolist(), strict=True)),
        point.contact_states(),
        matrices,
        machine.name,
        tuple("m" if i in sliding else "rad" for i in nodes or linear.coordinates),
    )


def _condensed(linear: Linear, count: int) -> tuple[Sparse, Sparse, Sparse]:
    """Guyan's reduction to the first coordinates. A part that no spring ties to them is carried by its dampers."""
    _, damping, stiffness = map(_dense, linear.matrices)

    def following(springs: Floats, dampers: Floats) -> Floats:
        shapes = np.vstack([np.eye(count), balancing(springs[count:, count:], springs[count:, :count])])
        loose, pulls = (
            null_space(sparse.csr_array(x))[1].toarray() for x in (springs[count:, count:], springs[count:, count:].T)
        )
        if loose.size and pulls.size:
            drag = pulls.T @ dampers[count:]
            shapes[count:] += loose @ balancing(drag[:, count:] @ loose, drag @ shapes)
        return shapes

    right, left = following(stiffness, damping), following(stiffness.T, damping.T)

    def reduced(matrix: Sparse) -> Sparse:
        values = left.T @ (matrix @ right)
        return sparse.csr_array(values * (np.abs(values) > 1e-13 * (np.abs(left.T) @ (abs(matrix) @ np.abs(right)))))

    mass, damping, stiffness = map(reduced, linear.matrices)
    return mass, damping, stiffness


def _dense(matrix: Sparse) -> Floats:
    check_dense(matrix.shape[0], "Use `md.linearize(machine).sparse()`, without `at`.")
    return np.array(matrix.toarray())
