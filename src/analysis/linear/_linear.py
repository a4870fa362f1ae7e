"""Chooses how a machine is linearized: from stamps, at its operating point, or as a mean over a turn."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence

from ..._errors import listing, warn
from ...graph._machine import Machine, layout_of
from ...solver._plan import Mode
from ..steady._about import About, is_input
from ..steady._operating import operating
from ..steady._setup import States, warn_of_time
from ..steady._steep import warn_of_infinite_stiffness
from ._mean_system import mean_system
from ._namesakes import warn_of_namesakes
from ._sources import source_of
from ._stamped import stamped_system
from ._stamps import NotLinear
from ._system import Linear
from ._tangent import system_at

FEWEST_STAMPED = 40
"""In blocks. For fewer, the general method is quick enough."""


def linear_system(
    machine: Machine,
    inputs: Sequence[str],
    outputs: Sequence[str],
    about: About,
    states: States,
    keep: Sequence[int] | None = None,
    ringing: bool = False,
) -> Linear:
    """The nodes to `keep` become the first independent coordinates, where they can. Given any list, it has `poses`.

    In a machine that is `ringing` freely, power goes both ways through a mesh with no steady load, which is lossless.
    """
    layout = layout_of(machine)
    sources = [source_of(layout, name) for name in inputs]
    if about is None and states in (None, {}) and keep is None and len(layout.blocks) >= FEWEST_STAMPED:
        with contextlib.suppress(NotLinear):
            return stamped_system(layout, sources, outputs)
    keep = keep or ()
    found = operating(layout, about, states, [source.input for source in sources if source.input])
    if isinstance(about, Mapping | str | None):
        warn_of_time(found.point.state)
        if ringing:
            # The mean load over a turn is known only as well as the poses give it.
            unloaded = set.intersection(*(x.unloaded_meshes(1e-4 if found.turn else 1e-12) for x in found.poses))
            for pose in found.poses:
                pose.set_modes(dict.fromkeys(unloaded, Mode.OFF))
    if found.frozen:
        warn(
            f"{listing(found.frozen)} moves, but makes no full turn after which the forces repeat, so it is frozen in "
            "one pose. The slopes of that pose count as springs and dampers, and low frequencies may be far off. "
            "Check the result with `simulate`, or choose the pose with an instant of a run as `about=`."
        )
    warn_of_namesakes(found.poses, [name for name in inputs if is_input(layout, name)])
    if found.turn is None:
        warn_of_infinite_stiffness(found.point.state)
        return system_at(found.point, sources, outputs, keep)
    return mean_system(found.poses, found.turn, sources, [*inputs, *outputs], keep)
