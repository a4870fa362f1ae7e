"""Brings a machine to rest by dynamic relaxation with kinetic damping.

It is run, and stopped each time that its kinetic energy has passed a peak. Stops, gaps and dry friction then take
their loads as they do in a run, however lightly it is damped.
"""

from __future__ import annotations

import contextlib

import numpy as np

from ..._errors import MachineError, collected_warnings
from ..._formulas import partial
from ..._types import Floats
from ...solver._driver import Driver
from ...solver._goal import LONGEST_WAIT
from ...solver._integrator import Integrator, Options
from ...solver._state import State
from ...solver._trace import Trace

_BALANCED = 1e-9
"""As a part of the largest force."""
_MOST_LOOKS, _LOOKS_IN_A_STEP = 5000, 4
_FIRST_LOOK = 1e-6
"""In seconds."""


def inertias_of(state: State) -> Floats:
    e = state.model.equations
    own = [partial(row, motion.acceleration) for row, motion in zip(e.balances, e.motions, strict=True)]
    return np.abs(state.program.interpreted(own)(state.memory))


def unbalanced(state: State, inertias: Floats, tolerance: float) -> int | None:
    """The coordinate with the largest inertia force, if that is above this part of the largest force."""
    program, memory = state.program, state.memory
    forces = np.abs(np.nan_to_num(inertias * memory[program.accelerations])) * memory[program.paces[:-1]]
    is_balanced = forces.max(initial=0.0) <= tolerance * max(state.sizes[1], state.spring_forces)
    return None if is_balanced else int(forces.argmax())


def relax(state: State) -> None:
    """Leaves it standing at its own time, and in balance if it has found one."""
    start, inertias, speeds = state.time, inertias_of(state), state.program.speeds
    with contextlib.suppress(MachineError), collected_warnings():
        driver = Driver(Integrator(state, Trace(state.model, np.zeros(1)), Options()), lambda time: None)
        driver.settle()
        before = 0.0
        for _ in range(_MOST_LOOKS):
            driver.run(state.time + (driver.integrator.fields.step / _LOOKS_IN_A_STEP or _FIRST_LOOK))
            if (energy := float(inertias @ state.memory[speeds] ** 2)) <= before:
                state.memory[speeds] = energy = 0.0
                driver.settle()
                if unbalanced(state, inertias, _BALANCED) is None:
                    break
            if state.time > LONGEST_WAIT:
                break
            before = energy
    state.memory[0], state.memory[speeds] = start, 0.0
