"""The forces between two gears."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..display._summary import Printable, Summary, Table


@dataclass(frozen=True, eq=False, repr=False)
class MeshForces(Printable):
    """The force between two gears, in N, and its parts at the working pitch circle.

    `tangential` has the sign of the torque, and `axial` that of the torque times the helix angle.
    `radial` presses the teeth out of mesh; it and the whole force, `normal`, are never negative.
    """

    tangential: Any
    radial: Any
    axial: Any
    normal: Any

    def plot(self, *, axes: Any = None) -> Any:
        """Plot the four forces: as bars for one torque, and against their row for many. Returns the axes."""
        from ..display.plots._motion_plots import Series, signal_panels
        from ..display.plots._wheels import force_bars

        if not np.ndim(self.normal):
            return force_bars("Forces in the mesh", vars(self), axes)
        rows = Series("row", np.arange(np.size(self.normal), dtype=float), None)
        return signal_panels(
            "Forces in the mesh", rows, [Series(k, np.ravel(x), "N") for k, x in vars(self).items()], axes
        )

    def _summary(self) -> Summary:
        rows = np.transpose([np.ravel(force) for force in vars(self).values()]).tolist()
        return ["Forces in the mesh", Table([(name, "N") for name in vars(self)], rows, most=20)]
