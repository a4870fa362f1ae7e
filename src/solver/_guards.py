"""The conditions that must keep holding for the present modes to stay right."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Floats
from ._state import State
from .kernels._crossing import EARLY
from .kernels._engine import ABSOLUTE_ZERO, RELATIVE_ZERO
from .kernels._watches import STOPPING, list_guards


class Watch(NamedTuple):
    """sign · (value - level) must stay positive, for the value in `cell`, whose size is in the cell `size`."""

    cell: int
    size: int
    sign: float
    level: float


NOTHING = Watch(-1, 0, 0.0, 0.0)


def watch(state: State, extra: Watch = NOTHING) -> None:
    """Hand the kernels the guards of the present modes."""
    list_guards(state.engine.fields, *extra)


def slack(state: State) -> Floats:
    """Negative for each guard that is violated."""
    memory, count = state.memory, state.engine.fields.guard_count
    (cells, sizes, flags), (signs, levels) = state.guard_cells[:, :count], state.guard_numbers[:, :count]
    tolerance = (RELATIVE_ZERO * memory[sizes] + ABSOLUTE_ZERO) * np.where(flags == STOPPING, -EARLY, 1)
    margins: Floats = signs * (memory[cells] - levels) + tolerance
    return margins
