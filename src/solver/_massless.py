"""Works out what fixes the speed of each node that no inertia follows.

The net force on such a node is zero. Where dampers act, that fixes its speed. Where only springs
act, the rate of the net force does. Where neither does, the node floats: it keeps its speed for
as long as no force acts on it.
"""

from __future__ import annotations

import numpy as np

from .._types import Floats
from ..graph._echelon import Echelon
from ._state import Massless, State
from .kernels import _evaluate as kernels
from .kernels._engine import MASSLESS, WEIGHTLESS
from .kernels._massless_speeds import balance_massless
from .kernels._native import Record


def arrange(state: State) -> Massless:
    """Set the kernels up for the installed plan's massless nodes."""
    program, plan, memory = state.program, state.plan, state.memory
    count, cells = len(plan.massless), program.speeds[plan.massless]
    mix = np.zeros((count, 2 * count))
    record = Record(MASSLESS).set(balance=balance_massless(), count=count)
    state.engine.set(massless=record.set(net_forces=plan.net_forces, mixed=plan.mixed, mix=mix))
    watched = np.concatenate([plan.net_forces, [program.contact_guards[j][0].value for j in program.contacts]]).astype(
        int
    )

    # The forces of an impact would drown those of the dampers, and do not reach a node that gives way.
    kick_cells = [controls.kick for controls in program.controls]
    impact, memory[kick_cells] = memory[kick_cells], 0.0
    paces = memory[program.paces[plan.massless]]
    nudges = paces * max(1.0, np.abs(memory[program.speeds] / memory[program.paces[:-1]]).max())

    def response(cell: int, nudge: float) -> Floats:
        speeds = memory[cells]
        memory[cell] += nudge
        kernels.refresh(state.engine.fields)
        memory[cells] = speeds
        return memory.take(watched)

    moved = np.array([response(cell, nudge) for cell, nudge in zip(cells, nudges, strict=True)]).T
    base = response(cells[0], 0.0)[:, None]
    kernels.measure(state.engine.fields)
    noise = np.abs(base) + np.abs(moved)
    noise[:count] += state.sizes[1] / paces[:, None]
    slopes = np.where(np.abs(moved - base) > 1e-11 * noise, (moved - base) / nudges, 0.0)
    memory[kick_cells] = impact

    echelon: Echelon[int] = Echelon(tolerance=1e-7)
    unit = np.diag(np.tile(paces, 2))
    residuals, undamped, floating = list[Floats](), list[Floats](), list[Floats]()

    def take(combination: Floats) -> Floats | None:
        """Add a residual, or return it less the earlier ones that make it redundant."""
        terms = combination[:, None] * slopes[: 2 * count]
        row = {j: value for j, value in enumerate(terms.sum(0)) if abs(value) > 1e-7 * np.abs(terms[:, j]).sum()}
        if echelon.add(len(residuals), row, lambda column, size: size):
            residuals.append(combination)
            return None
        return combination - sum(weight * residuals[k] for k, weight in (echelon.dependency(row) or {}).items())

    for i in range(count):
        if (rest := take(unit[i])) is not None:
            undamped.append(np.roll(rest, count))
    for combination in undamped:
        if (rest := take(combination)) is not None:
            floating.append(np.concatenate([rest[count:], np.zeros(count)]))

    mix[:] = residuals + floating
    solved, kicks = len(residuals), np.zeros(count)
    record.set(
        solved=solved, cells=cells[[column for _, column in echelon.pivots]], kicks=kicks, work=np.empty(3 * count)
    )
    record.set(jacobian=np.empty(count * count), order=np.empty(count, dtype=np.int64))
    state.engine.set(massless=record)
    state.notes[WEIGHTLESS, program.contacts] = slopes[2 * count :].any(axis=1)
    motions = [echelon.solve({column: 1.0}) for column in echelon.free(range(count))]
    drifts = np.array([[motion.get(i, 0.0) for i in range(count)] for motion in motions]).reshape(-1, count)
    return Massless(mix[:solved, count:], drifts, slopes[2 * count :], kicks, plan.mixed[solved:])
