"""Shares an initial speed among the outputs of a differential, which the constraints alone leave open."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from .._formulas import partial
from ..graph._echelon import Echelon, Row
from ..graph._mobility import CANCELLED, Ties, joined
from ._state import State


def share_speeds(state: State, rows: Sequence[Row], braked: Collection[int]) -> None:
    """Of the speeds that keep the `rows`, take those with the least kinetic energy, as a blow would give them.

    Shafts that are `braked` or sprung to the ground come first, with all that is geared to them, so they stay still
    where others can move instead.
    """
    program, e, memory = state.program, state.model.equations, state.memory
    speeds = memory[program.speeds]
    if program.closing or program.leaders or not any(len(row) > 2 and speeds[list(row)].any() for row in rows):
        return
    basis = Ties(rows).null_space(range(len(speeds)))
    free = sorted({column for row in rows if len(row) > 2 for i in row for column in basis[i]})
    motions = np.array([[basis[i].get(column, 0.0) for column in free] for i in range(len(speeds))])

    inertias = program.interpreted([partial(row, m.acceleration) for row, m in zip(e.balances, e.motions, strict=True)])
    weights = np.sqrt(np.abs(inertias(memory)))
    mounted = [e.rates[own.symbol].free_symbols for own in e.states if own.position is not None]
    held = {i for i, motion in enumerate(e.motions) if i in braked or {motion.speed} in mounted}
    held = joined((row for row in rows if len(row) == 2), held)
    anchored = np.isin(range(len(speeds)), list(held)).astype(float)

    # Each stage takes the motions that it has an opinion on, and leaves the others to the next.
    for stage in (weights * anchored, anchored, weights, np.ones(len(speeds))):
        taken: Echelon[int] = Echelon(tolerance=CANCELLED)
        for i in np.flatnonzero(stage).tolist():
            taken.add(i, dict(enumerate(motions[i].tolist())))
        columns = motions[:, [column for _, column in taken.pivots]]
        columns /= np.linalg.norm(stage[:, None] * columns, axis=0)
        speeds -= columns @ np.linalg.lstsq(stage[:, None] * columns, stage * speeds, rcond=None)[0]
        count = motions.shape[1]
        rest = [taken.solve({column: 1.0}) for column in taken.free(range(count))]
        motions = motions @ np.array([[own.get(k, 0.0) for own in rest] for k in range(count)]).reshape(
            count, len(rest)
        )
    speeds[np.abs(speeds) < 1e-13 * np.abs(memory[program.speeds])] = 0.0
    memory[program.speeds] = speeds
