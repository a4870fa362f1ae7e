"""The conditions that must keep holding for the present modes to stay right."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._errors import MachineError, listing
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


def undefined_guard(state: State) -> MachineError | None:
    """The error for a comparison or a holding limit that gives no number, although the forces do."""
    program, e = state.program, state.model.equations
    guards = [*zip(e.switch_owners, program.switch_guards, strict=True)]
    guards += [(e.owners[j], guard) for j, own in program.contact_guards.items() for guard in own]
    watched = set(state.guard_cells[0, : state.engine.fields.guard_count].tolist())
    blocks = [block for block, (cell, _) in guards if cell in watched and not np.isfinite(state.memory[cell])]
    if not blocks:
        return None
    return MachineError(f"The equations of {listing(blocks)} give no finite number. Check the range of its formulas.")
