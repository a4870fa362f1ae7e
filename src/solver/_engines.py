"""Fills the records by which the kernels know a machine and a plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._profiles import Piecewise
from .._types import Ints
from ._fusion import Wiring, fuse
from ._listing import MachineCode
from ._plan import Plan, Solve
from ._program import Program
from .kernels import _accuracy as accuracy
from .kernels._engine import (
    CONSTRAINT_WIDTH,
    CONTINUOUS,
    ENGINE,
    FACT_WIDTH,
    INDICATOR,
    IS_LOOSE,
    IS_REDUNDANT,
    JUMPING,
    PACE,
    PLAN,
    TAPE,
    TOUCHING,
    VECTOR,
)
from .kernels._native import Record, address_of


def _ints(values: Any) -> Ints:
    return np.array(values, dtype=np.int64)


def _switch_kinds(program: Program) -> list[int]:
    deflections = {state.symbol for state in program.equations.states if state.position is not None}
    return [
        CONTINUOUS if switch.continuous else TOUCHING if switch.argument.free_symbols & deflections else JUMPING
        for switch in program.equations.switches
    ]


def engine_of(program: Program, curves: Sequence[Piecewise]) -> Record:
    """What all runs of a machine share, apart from its compiled functions."""
    e, count = program.equations, len(program.positions)
    rows = np.full((len(e.constraints), CONSTRAINT_WIDTH), -1, dtype=np.int64)
    for j, (constraint, controls) in enumerate(zip(e.constraints, program.controls, strict=True)):
        rows[j, : len(controls)] = controls
        if (laws := constraint.friction) is not None:
            rows[j, 6:9] = program.contact_guards[j][0].value, laws.upper is not None, laws.lower is not None
        rows[j, PACE] = program.gearing.of_constraints[j]
        if j in program.leaders:
            rows[j, 9] = program.positions[program.leaders[j]]

    engine, table = Record(ENGINE), []
    numbers = engine.kept["numbers"] = []
    for guard, cells, curve in zip(program.lookup_guards, program.lookups, curves, strict=True):
        length, breaks = len(cells) - 1, np.array(curve.breaks, dtype=float)
        padded = np.array([(*row, *[0.0] * (length - len(row))) for row in curve.polynomials], dtype=float)
        numbers += [breaks, padded]
        table.append((guard.value, cells[0], length, address_of(breaks), len(breaks), address_of(padded)))
    accelerations = 1 + 2 * count + len(program.states) + len(program.energies)
    return engine.set(
        speeds=1 + count,
        accelerations=accelerations,
        forces=accelerations + count,
        paces=int(program.paces[0]),
        flags=program.flag_cells.start,
        sizes=int(program.sizes[0]),
        present=program.present_sizes,
        whens=program.velocity.end - len(e.constraints),
        switch_guards=program.outputs.start + len(program.rates),
        size_offset=program.measures.start - program.outputs.start - len(program.rates),
        rates=program.outputs.start,
        zero=program.zero,
        changing=program.changing,
        scratch=program.length,
        closing=bool(program.closing),
        speed_count=count,
        constraint_count=len(rows),
        switch_count=len(e.switches),
        curve_count=len(curves),
        rate_count=len(program.rates),
        damper_count=program.damper_count,
        force_term_count=len(program.force_terms.expressions) - count - program.damper_count,
        constraints=rows,
        switches=_ints(_switch_kinds(program)),
        curves=_ints(table),
        periods=np.array([curve.period or 0.0 for curve in curves]),
        leniency=1.0,
    )


class Station:
    """A plan, with what the kernels need of it."""

    def __init__(self, program: Program, plan: Plan) -> None:
        self._program, self.plan, self.record = program, plan, _plan_record(program, plan)
        self._vectors: dict[int, Record] = {}
        self._fused: dict[Wiring, MachineCode | None] = {}

    def vector(self, watched: int) -> Record:
        if watched not in self._vectors:
            self._vectors[watched] = _vector_record(self._program, self.plan, watched)
        return self._vectors[watched]

    def fused(self, wiring: Wiring) -> MachineCode | None:
        """One function for a step's stages, if that gains anything."""
        if wiring not in self._fused:
            self._fused[wiring] = fuse(self._program, self.plan, wiring)
        return self._fused[wiring]


def _plan_record(program: Program, plan: Plan) -> Record:
    def tape(solve: Solve, linear: bool) -> Record:
        record = Record(TAPE).set(unknowns=solve.unknowns, count=len(solve.unknowns), once=solve.once)
        record.set(once_count=len(solve.once), always=solve.always, always_count=len(solve.always))
        return record.set(iterate=not linear, previous=program.previous)

    facts = np.zeros((len(program.controls), FACT_WIDTH), dtype=np.int64)
    facts[list(plan.redundant), IS_REDUNDANT] = facts[list(plan.loose), IS_LOOSE] = 1
    facts[list(plan.indicators), INDICATOR] = list(plan.indicators.values())
    return Record(PLAN).set(
        velocity=tape(plan.velocity, program.velocity_is_linear),
        dynamics=tape(plan.dynamics, program.dynamics_is_linear),
        drift=tape(plan.drift, True),
        scratch=plan.scratch_values,
        scratch_count=len(plan.scratch_values),
        idle=plan.idle,
        idle_count=len(plan.idle),
        facts=facts,
        massive=_ints(plan.massive),
        massless_count=len(plan.massless),
        pivots=_ints(plan.pivot_cells),
        pivot_values=np.full(len(plan.pivot_cells), np.nan),
        pivot_count=len(plan.pivot_cells),
        loop_pivots=plan.loop_pivots,
    )


def _vector_record(program: Program, plan: Plan, watched: int) -> Record:
    """The integrated variables, the core first. `watched` is a cell that a guard reads directly."""
    rates = iter(program.rates.tolist())
    positions, speeds, paces = program.positions.tolist(), program.speeds.tolist(), program.paces.tolist()
    rows = [(q, v, accuracy.POSITION, pace) for q, v, pace in zip(positions, speeds, paces, strict=False)]
    rows += [(speeds[i], program.accelerations.item(i), accuracy.SPEED, paces[i]) for i in plan.independent]
    for cell, own, compliance in zip(program.states, program.equations.states, program.paced_compliances, strict=True):
        rows.append((cell, next(rates), accuracy.OTHER if own.position is None else accuracy.DEFLECTION, compliance))
    rows += [(cell, next(rates), accuracy.ENERGY, 0) for cell in program.energies.tolist()]
    core = [row[0] in program.read or row[0] == watched or row[2] == accuracy.SPEED for row in rows]
    table = _ints(rows).reshape(-1, 4)[np.argsort(np.logical_not(core), kind="stable")]
    cells, rate_cells, kinds = table[:, 0].copy(), table[:, 1].copy(), table[:, 2:].copy()
    return Record(VECTOR).set(size=len(rows), core=sum(core), state_cells=cells, rate_cells=rate_cells, kinds=kinds)
