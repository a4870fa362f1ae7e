"""Finds a stiffness that is infinite at a point, as is that of a root of a deflection at zero."""

from __future__ import annotations

import numpy as np

from ..._errors import listing, warn
from ..._formulas import as_written, partial
from ...solver._state import State


def warn_of_infinite_stiffness(state: State) -> None:
    """The equations give such a slope as 0, which suits a search but is the opposite of the truth."""
    program, e = state.program, state.model.equations
    places = {motion.position for motion in e.motions} | {own.symbol for own in e.states}

    def is_steep(block: str) -> bool:
        forces = map(as_written, e.block_forces[block].values())
        slopes = [partial(force, symbol) for force in forces for symbol in force.free_symbols & places]
        return bool(np.isinf(program.interpreted(slopes)(state.memory)).any())

    if blocks := list(filter(is_steep, e.with_roots)):
        warn(
            f"The force of {listing(blocks)} has an infinite slope at this point, which is left out, so the result "
            "does not show its stiffness. Give it a load, choose another point with `about=`, or use `simulate`."
        )
