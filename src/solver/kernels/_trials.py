"""Kernels for one trial in the search for modes: set it up, solve it, and note what speaks against it."""

from __future__ import annotations

import math
from typing import Any

from ._discrete import follow_switches, read_switches, take_up, tolerance
from ._engine import (
    ABSOLUTE_ZERO,
    BACKWARD,
    BACKWARD_OK,
    ERROR,
    FINDING,
    FORWARD,
    FORWARD_OK,
    GOAL,
    HELD,
    INDICATOR,
    IS_LOOSE,
    IS_REDUNDANT,
    JUMP,
    KICK,
    LEADER,
    MODE,
    OFF,
    OFFSET,
    OVER_LOWER,
    OVER_UPPER,
    PIN,
    SLIP,
    WEAKEST_IN_LOOP,
    WEAKEST_PIVOT,
    WEIGHTLESS,
    constraint,
    facts,
    notes,
    pace,
)
from ._evaluate import measure, peek, refresh, run, solve
from ._native import floats, helper, ints, kernel

IMPACT_TIME = 1e-30
"""A jump of speed is solved as a ramp this short: so short that no finite force has a part in it."""
MOST_GUESSES = 8
SLIP_ZERO = 1e-9
"""At an event, a slip below this part of the largest speed counts as none."""
_CREEP = 1e3
"""When one joint of a linkage has no slip, others with more leverage may have this many times as much."""

AGREES, SWITCHED, UNDEFINED, CONTRADICTED, STALE = range(5)
"""Verdicts on a trial. STALE is added to the others where the plan no longer holds."""
FINE, DRAGGED_FORWARD, DRAGGED_BACKWARD, FORCED, STOPPED, RELIEVED, OVERLOADED = range(7)
"""Findings on a contact."""


@kernel
def unkick(e: Any) -> None:
    """Go back to the speeds from before the event."""
    m = floats(e.memory)
    for i in range(e.speed_count):
        m[e.speeds + i] = floats(e.old_speeds)[i]
    for cell in range(e.accelerations, e.accelerations + e.closing * (e.speed_count + e.constraint_count)):
        if not math.isfinite(m[cell]):
            m[cell] = 0.0
    for j in range(e.constraint_count):
        if math.isnan(notes(e, PIN)[j]):
            m[constraint(e, j)[OFFSET]] = m[constraint(e, j)[KICK]] = 0.0


@helper
def _read_errors(e: Any) -> None:
    """Of each constraint's speed. The same function tells whether it acts."""
    m = floats(e.memory)
    run(e.velocity, e.memory)
    for j in range(e.constraint_count):
        notes(e, ERROR)[j] = m[e.velocity.output + j]
    fastest = max(m[e.sizes], 1e-9)
    for i in range(e.speed_count):
        if abs(floats(e.old_speeds)[i]) > fastest * m[e.paces + i]:
            fastest = abs(floats(e.old_speeds)[i]) / m[e.paces + i]
    e.still = SLIP_ZERO * max(_CREEP if e.closing else 1.0, e.leniency) * fastest
    e.still = max(e.still, 1e-15 * m[0] * m[e.sizes + 2])  # No event is placed finer than the time's last digit.


@helper
def _still(e: Any, j: int) -> float:
    """The slip that counts as none: more than its guard leaves of it, also where it has a large ratio in it."""
    m, slip = floats(e.memory), constraint(e, j)[SLIP]
    leverage = m[slip + e.size_offset] / m[e.present] if slip >= 0 and m[e.present] > 0 else 0.0
    return float(e.still * (leverage / 10 if leverage > 10 * pace(e, j) else pace(e, j)) + 10 * ABSOLUTE_ZERO)


@helper
def _allows(e: Any, j: int, direction: float) -> bool:
    return bool(constraint(e, j)[FORWARD_OK if direction > 0 else BACKWARD_OK])


@helper
def _by_slip(e: Any, j: int) -> float:
    slip, mode, goal = notes(e, ERROR)[j], notes(e, MODE)[j], notes(e, GOAL)[j]
    if not math.isnan(goal) or abs(slip) <= _still(e, j) or not _allows(e, j, slip):
        return float(mode if abs(mode) == 2 and not abs(goal) > 0 else HELD)
    return float(FORWARD if slip > 0 else BACKWARD)


@kernel
def guess(e: Any) -> None:
    """Set the switches from the memory as it stands, and hold every engaged contact that has no slip."""
    unkick(e)
    for _ in range(MOST_GUESSES):
        peek(e)
        if not follow_switches(e):
            break
    _read_errors(e)
    for j in range(e.constraint_count):
        if constraint(e, j)[SLIP] >= 0 and math.isnan(notes(e, PIN)[j]) and notes(e, MODE)[j] != OFF:
            notes(e, MODE)[j] = _by_slip(e, j)


@kernel
def engage(e: Any) -> bool:
    """Switch each constraint on or off as its condition says. True if that changes a mode."""
    take_up(e)
    unkick(e)
    _read_errors(e)
    modes, changed = notes(e, MODE), False
    for j in range(e.constraint_count):
        mode = modes[j]
        if not math.isnan(notes(e, PIN)[j]):
            mode = notes(e, PIN)[j]
        elif floats(e.memory)[e.whens + j] < 0.5:
            mode = OFF
        elif mode == OFF:
            mode = HELD if constraint(e, j)[SLIP] < 0 else _by_slip(e, j)
        changed, modes[j] = changed or mode != modes[j], mode
    take_up(e)
    return changed


@helper
def _moved(e: Any) -> float:
    most = 0.0
    for i in range(e.speed_count):
        change = abs(floats(e.memory)[e.speeds + i] - floats(e.old_speeds)[i]) / floats(e.memory)[e.paces + i]
        if ints(e.plan.massive)[i] and (change > most or math.isnan(change)):
            most = change
    return most


@kernel
def kick(e: Any) -> bool:
    """Note in the row JUMP the slip that each held constraint must jump to, and kick it there. True if any must."""
    m, errors, goals, jumps = floats(e.memory), notes(e, ERROR), notes(e, GOAL), notes(e, JUMP)
    jumping = under_way = False
    for j in range(e.constraint_count):
        leader, has_goal = constraint(e, j)[LEADER], not math.isnan(goals[j])
        # A follower's law changes a hair past its boundary, where slopes differ.
        leeway = _still(e, j) if leader < 0 else e.still * 10 * (1 + abs(m[leader]) / 1000)
        jumps[j], under_way = math.nan, under_way or has_goal
        is_held = notes(e, MODE)[j] == HELD or facts(e, j)[IS_REDUNDANT]
        if is_held and math.isnan(notes(e, PIN)[j]) and (abs(errors[j]) > leeway or has_goal):
            jumps[j], jumping = goals[j] if has_goal else 0.0, True
    if jumping and not under_way:
        solve(e.velocity, e.plan.velocity, e.memory, e.stale)
        jumping = not _moved(e) <= 2 * e.still
        for i in range(e.speed_count):
            m[e.speeds + i] = floats(e.old_speeds)[i]
    for j in range(e.constraint_count):
        if not jumping:
            jumps[j] = math.nan
        elif not math.isnan(jumps[j]):
            m[constraint(e, j)[OFFSET]], m[constraint(e, j)[KICK]] = errors[j], (jumps[j] - errors[j]) / IMPACT_TIME
    return jumping


@kernel
def plan_holds(e: Any) -> bool:
    """Whether the pivots that change are still fit to divide by. A new plan takes them as they are."""
    m, planned, holds = floats(e.memory), floats(e.plan.pivot_values), True
    for k in range(e.plan.pivot_count):
        pivot = m[ints(e.plan.pivots)[k]]
        if math.isnan(planned[k]):
            planned[k] = pivot
        holds = holds and abs(pivot) > 2 * WEAKEST_PIVOT * abs(planned[k])
        holds = holds and (k >= e.plan.loop_pivots or pivot / planned[k] > 2 * WEAKEST_IN_LOOP)
    return holds


@kernel
def is_finite(e: Any) -> bool:
    m, total = floats(e.memory), 0.0
    for cell in range(e.changing):
        total += 0.0 * m[cell]
    for cell in range(e.rates, e.rates + e.rate_count):
        total += 0.0 * m[cell]
    return total == 0


@helper
def limit_size(e: Any, j: int) -> int:
    """For a contact at its limit, the cell with the size of the room under that limit."""
    return int(constraint(e, j)[SLIP] + (1 if notes(e, MODE)[j] > 0 else 2) + e.size_offset)


@helper
def wants_relief(e: Any, j: int) -> bool:
    """Whether a contact at its limit carries more than its share."""
    m = floats(e.memory)
    return bool(notes(e, MODE)[j] / 2 * m[facts(e, j)[INDICATOR]] < -tolerance(e, m[limit_size(e, j)]))


@helper
def _finding(e: Any, j: int) -> int:
    """What a contact calls for: first by its motion, and then by its force."""
    m, mode, cells = floats(e.memory), notes(e, MODE)[j], constraint(e, j)
    guard = cells[SLIP]
    slip, rate = m[guard], m[e.dynamics.output + j] + m[cells[KICK]]
    still, steady = _still(e, j), pace(e, j) * (1e-9 * m[e.present + 2] + 1e-13 * m[e.present] ** 2)
    trend = slip if abs(slip) > tolerance(e, m[guard + e.size_offset]) else 0.0
    if abs(slip) <= still and abs(rate) > steady and not (e.plan.massless_count and notes(e, WEIGHTLESS)[j]):
        trend = rate
    if abs(mode) == 1 or facts(e, j)[IS_LOOSE]:
        is_cleared = not _allows(e, j, slip) and mode * rate * IMPACT_TIME > still  # By an impact on another.
        creeps = e.leniency > 1 and mode * slip > 0  # Its rate may be only the rounding of a stiff damper's force.
        return STOPPED if mode * trend < 0 and not is_cleared and not creeps else FINE
    if facts(e, j)[IS_REDUNDANT] and trend and math.isnan(notes(e, JUMP)[j]):
        return FORCED if not _allows(e, j, trend) else DRAGGED_FORWARD if trend > 0 else DRAGGED_BACKWARD
    if abs(mode) == 2:
        return RELIEVED if wants_relief(e, j) else FINE
    upper = notes(e, OVER_UPPER)[j] = m[guard + 1] / tolerance(e, m[guard + 1 + e.size_offset])
    lower = notes(e, OVER_LOWER)[j] = m[guard + 2] / tolerance(e, m[guard + 2 + e.size_offset])
    return OVERLOADED if upper < -1 or lower < -1 else FINE


@kernel
def judge(e: Any) -> int:
    """Solve, fill the row FINDING, and return the verdict."""
    refresh(e)
    measure(e)
    e.moved = _moved(e)
    holds, contradicted = plan_holds(e), False
    run(e.dynamics, e.memory)  # At the solution, its first residuals are the rates of the slips.
    for j in range(e.constraint_count):
        is_free = constraint(e, j)[SLIP] >= 0 and math.isnan(notes(e, PIN)[j]) and notes(e, MODE)[j] != OFF
        finding = notes(e, FINDING)[j] = _finding(e, j) if is_free else FINE
        contradicted = contradicted or finding != FINE or (is_free and facts(e, j)[IS_LOOSE] != 0)
    verdict = SWITCHED if read_switches(e) else UNDEFINED if not is_finite(e) else CONTRADICTED * contradicted
    return verdict if holds else verdict + STALE
