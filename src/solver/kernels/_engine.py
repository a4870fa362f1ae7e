"""The record by which the kernels know a machine, and the layout of the tables that it points to.

A name in the plural is the address of an array, unless it is listed as a cell of the memory.
"""

from __future__ import annotations

from typing import Any

from ._native import floats, inline, ints, layout

FUNCTION = layout("code closure output groups group_count buffer before")
"""Machine code that reads the head of the memory, or else `groups` of it that each gather their own arguments."""
GROUP_WIDTH = 7
"""Code, closure, how many times it is called, and the address and width of its arguments' and its values' cells."""

TAPE = layout("unknowns count once once_count always always_count iterate previous")
PLAN = layout(
    "scratch scratch_count idle idle_count facts massive massless_count pivots pivot_values pivot_count loop_pivots",
    velocity=TAPE,
    dynamics=TAPE,
    drift=TAPE,
)
IS_REDUNDANT, IS_LOOSE, INDICATOR, FACT_WIDTH = range(4)
"""Columns of a plan's facts, which have a row for each constraint."""

VECTOR = layout("size core state_cells rate_cells kinds")
"""The integrated vector has `size` states. Only the first `core` of them affect any rate."""
MASSLESS = layout("balance count solved cells net_forces mixed mix kicks jacobian order work factored")
"""`count` nodes; `mix` combines their net forces and rates into as many values, of which the first
`solved` are residuals that fix the speeds in `cells`."""

_CELLS = "speeds accelerations forces paces flags sizes present whens switch_guards scratch zero changing rates"
_COUNTS = "speed_count constraint_count switch_count curve_count rate_count damper_count force_term_count"
JUMPING, CONTINUOUS, TOUCHING = range(3)
"""The kinds of `switches`. One that is TOUCHING reads a deflection, which may come to rest right on its edge."""

ENGINE = layout(
    f"all_rates fused all_laws memory stale terms term_count laws_steer {_CELLS} {_COUNTS} size_offset closing "
    "constraints switches curves periods watched notes old_speeds pieces new_flags new_pieces "
    "guard_count guard_cells guard_sizes guard_flags guard_signs guard_levels",
    "leniency still moved",
    plan=PLAN,
    vector=VECTOR,
    massless=MASSLESS,
    **dict.fromkeys(("velocity", "dynamics", "drift", "outputs", "force_terms", "measures"), FUNCTION),
)
"""`sizes` has the largest speed, force and acceleration before this point, and `present` those with it.

A guard's size is `size_offset` cells after its value. `still` is the slip that counts as none, and
`moved` the most that a trial has changed the speed of a body with inertia. `laws_steer` if a speed
constraint reads an input that varies. `fused` is the address of the plan's own function, or 0.
"""

TERM_WIDTH = 6
"""Of `terms`, whose columns are an input's cell, n, ω, the two parts of c, and the time from which τ counts."""

OFFSET, KICK, DIRECTION, AT_REST, AT_UPPER_LIMIT, AT_LOWER_LIMIT, SLIP, FORWARD_OK, BACKWARD_OK, LEADER = range(10)
PACE, CONSTRAINT_WIDTH = 10, 11
"""Columns of `constraints`. SLIP is the first of a contact's three guards, or -1; LEADER is a position's cell or -1.

PACE is the cell with the pace of its slip."""
CURVE_GUARD, CURVE_CELL, CURVE_LENGTH, BREAKS, BREAK_COUNT, CURVE_ROWS, CURVE_WIDTH = range(7)

MODE, PIN, GOAL, ERROR, JUMP, WEIGHTLESS, FINDING, OVER_UPPER, OVER_LOWER, NOTE_ROWS = range(10)
"""Rows of `notes`, which have a float for each constraint. PIN, GOAL and JUMP are NaN where there is none."""
BACKWARD, HELD, FORWARD, AT_LOWER, AT_UPPER, OFF = -1, 0, 1, -2, 2, 3

RELATIVE_ZERO, ABSOLUTE_ZERO = 1e-11, 1e-20
"""A guard is violated when it is below zero by RELATIVE_ZERO of its size, plus ABSOLUTE_ZERO."""
WEAKEST_PIVOT = 1e-2
"""A plan is made anew when one of its pivots has shrunk by this factor."""
WEAKEST_IN_LOOP = 0.2
"""A run stops for a new plan exactly where a pivot of a closed loop has shrunk by this factor."""


@inline
def notes(e: Any, row: int) -> Any:
    return floats(e.notes + 8 * e.constraint_count * row)


@inline
def constraint(e: Any, j: int) -> Any:
    return ints(e.constraints + 8 * CONSTRAINT_WIDTH * j)


@inline
def pace(e: Any, j: int) -> Any:
    return floats(e.memory)[ints(e.constraints)[CONSTRAINT_WIDTH * j + PACE]]


@inline
def facts(e: Any, j: int) -> Any:
    return ints(e.plan.facts + 8 * FACT_WIDTH * j)
