"""Kernels that evaluate a machine's equations by a plan: states in, rates and guards out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._engine import ENGINE, FUNCTION, GROUP_WIDTH, TERM_WIDTH, pace
from ._native import call, entry, floats, helper, inline, ints, invoke, kernel

_CONVERGED = 1e-12
"""Newton's method ends with a change of this part of the largest unknown."""
_ROUNDED = 1e-7
"""Below this part, a change that has ceased to shrink is rounding, which a contact near its dead point magnifies."""


@entry(FUNCTION, int)
def run_groups(function: Any, memory: int) -> float:
    m, buffer = floats(memory), memory + 8 * function.buffer
    for k in range(function.group_count):
        group = ints(function.groups + 8 * GROUP_WIDTH * k)
        reads, writes = group[4], group[6]
        for call_number in range(group[2]):
            arguments, values = ints(group[3] + 8 * reads * call_number), ints(group[5] + 8 * writes * call_number)
            for i in range(reads):
                floats(buffer)[i] = m[arguments[i]]
            call(group[0], buffer + 8 * reads, buffer, group[1])
            for i in range(writes):
                m[values[i]] = floats(buffer)[reads + i]
    return 0.0


@helper
def run(function: Any, memory: int) -> None:
    if function.before:
        call(function.before, memory, memory, memory)
    if function.group_count:
        invoke(function.code, (function, memory))
    elif function.code:
        call(function.code, memory + 8 * function.output, memory, function.closure)


@helper
def _play(m: Any, tape: Any, count: int) -> None:
    for k in range(0, 4 * count, 4):
        a, b, c = m[tape[k + 1]], m[tape[k + 2]], tape[k + 3]
        m[tape[k]] = a / b if c < 0 else a - b * m[c]


@kernel
def solve(function: Any, stage: Any, memory: int, stale: int) -> None:
    """One exact step if the stage is linear in its unknowns, and Newton's method otherwise."""
    m, unknowns, previous = floats(memory), ints(stage.unknowns), floats(memory + 8 * stage.previous)
    for k in range(stage.count):
        if not stage.iterate or not math.isfinite(m[unknowns[k]]):
            m[unknowns[k]] = 0.0
    last_change = math.inf
    for _ in range(60):
        run(function, memory)
        if stale:
            _play(m, ints(stage.once), stage.once_count)
        for k in range(stage.count if stage.iterate else 0):
            previous[k] = m[unknowns[k]]
        _play(m, ints(stage.always), stage.always_count)
        if not stage.iterate:
            return
        largest = change = 0.0
        for k in range(stage.count):
            largest, change = max(largest, abs(m[unknowns[k]])), max(change, abs(m[unknowns[k]] - previous[k]))
        if change <= _CONVERGED * largest or last_change <= change <= _ROUNDED * largest:
            return
        last_change = change
    for k in range(stage.count):
        m[unknowns[k]] = math.nan


@helper
def balance(e: Any) -> None:
    """Solve for speeds, accelerations and forces, with the speeds of massless nodes as they stand."""
    if e.plan.velocity.count:
        solve(e.velocity, e.plan.velocity, e.memory, e.stale)
    solve(e.dynamics, e.plan.dynamics, e.memory, e.stale)
    free = e.massless
    if free.count:
        solve(e.drift, e.plan.drift, e.memory, e.stale)
        m, mix, sources, mixed = floats(e.memory), floats(free.mix), ints(free.net_forces), ints(free.mixed)
        for i in range(free.count):
            total = 0.0
            for j in range(2 * free.count):
                if mix[2 * free.count * i + j]:
                    total += mix[2 * free.count * i + j] * m[sources[j]]
            m[mixed[i]] = total
    e.stale = 0


@kernel
def install(e: Any) -> None:
    """Write the numbers of the engine's plan into the memory, and clear what that plan does not solve for."""
    m = floats(e.memory)
    for k in range(e.plan.scratch_count):
        m[e.scratch + k] = floats(e.plan.scratch)[k]
    for k in range(e.plan.idle_count):
        m[ints(e.plan.idle)[k]] = 0.0
    e.massless.count = e.massless.solved = 0
    e.stale = 1


@kernel
def read_laws(e: Any) -> None:
    """Give each input that has a time law its value and two derivatives."""
    m, terms, last = floats(e.memory), floats(e.terms), -1
    for k in range(0, TERM_WIDTH * e.term_count, TERM_WIDTH):
        cell, omega, real, imaginary = int(terms[k]), terms[k + 2], terms[k + 3], terms[k + 4]
        if cell != last:
            m[cell] = m[cell + 1] = m[cell + 2] = 0.0
        tau, power, rate, curvature, last = m[0] - terms[k + 5], 1.0, 0.0, 0.0, cell
        for _ in range(int(terms[k + 1])):
            power, rate, curvature = power * tau, rate * tau + power, curvature * tau + 2 * rate
        wave, slope = real, 0.0
        if omega:
            cosine, sine = math.cos(omega * tau), math.sin(omega * tau)
            wave, slope = real * cosine - imaginary * sine, -omega * (real * sine + imaginary * cosine)
        m[cell] += power * wave
        m[cell + 1] += rate * wave + power * slope
        m[cell + 2] += curvature * wave + 2 * rate * slope - omega * omega * power * wave


@kernel
def refresh(e: Any) -> None:
    """Bring all of the memory into line with its time and states."""
    if e.term_count:
        read_laws(e)
    if e.massless.solved:
        invoke(e.massless.balance, (e,))
    else:
        balance(e)
    run(e.outputs, e.memory)


@helper
def _largest(least: float, address: int, count: int) -> float:
    for k in range(count):
        if abs(floats(address)[k]) > least:
            least = abs(floats(address)[k])
    return least


@kernel
def measure(e: Any) -> None:
    """Work out the largest speed, force and acceleration up to this point, and the size of each guard.

    Damping and inertia forces are rounded in proportion to the whole speed and acceleration.
    """
    m, base = floats(e.memory), e.memory
    run(e.force_terms, base)
    inertias = base + 8 * e.force_terms.output
    dampers, terms = inertias + 8 * e.speed_count, inertias + 8 * (e.speed_count + e.damper_count)
    speed, acceleration = m[e.sizes], m[e.sizes + 2]
    for i in range(e.speed_count):
        if abs(m[e.speeds + i]) > speed * m[e.paces + i]:
            speed = abs(m[e.speeds + i]) / m[e.paces + i]
        if abs(m[e.accelerations + i]) > acceleration * m[e.paces + i]:
            acceleration = abs(m[e.accelerations + i]) / m[e.paces + i]
    force = _largest(m[e.sizes + 1], terms, e.force_term_count)
    for j in range(e.constraint_count):
        if abs(m[e.forces + j]) * pace(e, j) > force:
            force = abs(m[e.forces + j]) * pace(e, j)
    damping, inertia = _largest(0.0, dampers, e.damper_count), _largest(0.0, inertias, e.speed_count)
    m[e.present], m[e.present + 2] = speed, acceleration
    m[e.present + 1] = max(force, damping * speed / 1000, inertia * acceleration / 10_000)
    run(e.measures, base)


@kernel
def peek(e: Any) -> None:
    run(e.outputs, e.memory)
    measure(e)


@entry(ENGINE, int)
def all_rates(e: Any, rate: int) -> float:
    """Bring the memory into line, and write the rates of the states, followed by the guards, to the address `rate`."""
    refresh(e)
    m, f, size = floats(e.memory), floats(rate), e.vector.size
    for i in range(size):
        f[i] = m[ints(e.vector.rate_cells)[i]]
    for k in range(e.guard_count):
        f[size + k] = floats(e.guard_signs)[k] * (m[ints(e.guard_cells)[k]] - floats(e.guard_levels)[k])
    return 0.0


@entry(ENGINE)
def all_laws(e: Any) -> float:
    read_laws(e)
    return 0.0


@inline
def quick_stages(e: Any, start: int, rows: int, stride: int, first: int, stop: int, t: float, h: float) -> None:
    """The rates and guards at some stages of an explicit step, by the plan's own function. It solves no cell."""
    invoke(e.fused, (e, e.all_laws, e.memory, e.guard_signs, e.guard_levels, start, rows, stride, first, stop, t, h))


@kernel
def evaluate(e: Any, time: float, state: int, rate: int, whole: int) -> None:
    """The rates and guards at a time, and at the states at the address `state`.

    Unless the `whole` memory is wanted, it may be left as it was.
    """
    if e.fused and not whole:
        quick_stages(e, state, rate, 0, 0, 1, time, 0.0)
        return
    m, y, cells = floats(e.memory), floats(state), ints(e.vector.state_cells)
    m[0] = time
    for i in range(e.vector.core):
        m[cells[i]] = y[i]
    invoke(e.all_rates, (e, rate))


WHOLE, QUICK = np.array([1, 0])
