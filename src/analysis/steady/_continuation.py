"""Finds where a system comes to rest, by implicit Euler steps that grow into Newton's method.

Newton's method alone may jump to any root: a pendulum upside down, or a motor beyond its
breakdown torque. Following the forces leads to the one that the machine would reach.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..._types import Floats
from ._sparse import Matrix, solver_for

_FASTEST, _SLOWEST = 1e6, 1e-7
"""The usual range of the rate, in 1/s, that is one over the length of a step. A stiffer system gets a higher one."""
_MOST_STEPS = 250
_FARTHEST = 1e8
"""Newton's method is not trusted with a root beyond this, which a singular system can give by rounding."""
_PART = 0.382
"""Of a long step: where it is checked for a bend. No whole number of turns has a whole number there."""
_TOLERANCE = 1e-10
_NOTHING = 1e-30
"""A residual this small is only a formula's guard against dividing by zero."""


class Linearized(NamedTuple):
    """`sizes` are those of the terms that each residual sums."""

    residuals: Floats
    slopes: Matrix
    sizes: Floats

    def is_finite(self) -> bool:
        entries = self.slopes if isinstance(self.slopes, np.ndarray) else self.slopes.data
        return bool(np.isfinite(self.residuals).all() and np.isfinite(entries).all())

    def is_met(self) -> bool:
        return bool(np.all(np.abs(self.residuals) <= _TOLERANCE * self.sizes))


class System(Protocol):
    def at(self, unknowns: Floats) -> Linearized:
        """Move there, and evaluate."""

    def inertia(self, rate: float) -> Matrix:
        """What resists a step, by equation and unknown. Unknowns without any follow at once."""

    def is_far(self, step: Floats) -> bool:
        """Whether a force that repeats could have the same value after this step as before it."""

    def has_run_away(self, unknowns: Floats) -> bool:
        """Whether these are beyond anything that it could settle to."""


class Outcome(NamedTuple):
    """`drifting` says of each unknown whether it was still on its way at the end.

    A search that `gave_up` ran out of steps, with no sign that the system runs away.
    """

    settled: bool
    unknowns: Floats
    drifting: np.ndarray
    gave_up: bool = False


def settle(system: System, start: Floats, near: bool = False) -> Outcome:
    """Leaves the system at the unknowns that are returned. A root that is `near` needs no search for the right one."""
    with np.errstate(all="ignore"):
        here = system.at(start)
        if np.all(np.abs(here.residuals) < _NOTHING):
            return Outcome(True, start, np.zeros(len(start), dtype=bool))
        if (root := (_near_root if near else _linear_root)(system, start, here)) is not None:
            return Outcome(True, root, np.zeros(len(start), dtype=bool))
        outcome, hindered = _follow(system, start, downhill=True)
        if hindered and not outcome.settled:
            other = _follow(system, start, downhill=False)[0]
            outcome = other if other.settled else outcome
        system.at(outcome.unknowns)
    return outcome


def _scaled_solver(matrix: Matrix) -> Callable[[Floats], Floats]:
    """With the rows scaled alike. A heavy inertia over a short step would otherwise swamp the constraints."""
    largest = abs(matrix).max(axis=1)
    largest = largest if isinstance(largest, np.ndarray) else largest.toarray().ravel()
    scales = 1 / np.where(largest > 0, largest, 1.0)
    solve = solver_for(matrix * scales[:, None])
    return lambda right: solve(scales * right)


def _linear_root(system: System, start: Floats, here: Linearized) -> Floats | None:
    """The root if one Newton step reaches it, as it does in a linear system, stable or not."""
    try:
        solve = solver_for(here.slopes)
    except RuntimeError:
        return None
    root: Floats = start - solve(here.residuals)
    if not np.abs(root).max() < _FARTHEST:
        return None
    root = root - solve(system.at(root).residuals)
    there = system.at(root)
    same = abs(there.slopes - here.slopes).max() <= _TOLERANCE * abs(here.slopes).max()
    return root if same and there.is_met() else None


def _near_root(system: System, start: Floats, here: Linearized) -> Floats | None:
    """By Newton's method, with one step more than it takes to meet the tolerance."""
    for _ in range(6):
        try:
            start, was_met = start - solver_for(here.slopes)(here.residuals), here.is_met()
        except RuntimeError:
            return None
        if not np.abs(start).max() < _FARTHEST:
            return None
        if (here := system.at(start)).is_met() and was_met:
            return start
    return None


def _outweighs(slopes: Matrix, inertia: Matrix) -> bool:
    """Whether some unknown answers to its own forces within one step."""
    return bool((abs(slopes) * (inertia > 0) > inertia).sum())


def _follow(system: System, start: Floats, downhill: bool) -> tuple[Outcome, bool]:
    """Also returns whether a step was refused only for leading toward an unstable root."""
    unknowns, here, rate = start, system.at(start), _FASTEST
    step, met, slow = np.zeros(len(start)), 0, 0
    hindered = gave_up = False
    weights = np.asarray(abs(system.inertia(1.0)).sum(axis=0)).ravel()
    inert = weights > 0
    for _ in range(_MOST_STEPS):
        inertia, shortest = system.inertia(rate), rate >= _FASTEST
        try:
            solve = _scaled_solver(inertia - here.slopes)
        except RuntimeError:
            if met:  # At a dead center, the speeds are zero but no longer fixed by the same equations.
                return Outcome(True, unknowns, np.zeros(len(start), dtype=bool)), hindered
            if shortest:
                break
            rate *= 3
            continue
        trial = solve(here.residuals)
        on_the_way = system.at(unknowns + _PART * trial) if system.is_far(trial) else None
        there = system.at(unknowns + trial)
        # What is left of the error in a step that the inertia rules, a shorter one would not mend.
        shortest = shortest and not (there.is_finite() and _outweighs(there.slopes, inertia))
        scale = np.abs(trial) + 1e-2 * np.abs(trial[inert]).max(initial=0.0) + 1e-9 * (1 + np.abs(unknowns))
        error = (np.abs(solve(there.residuals - inertia @ trial)) / scale)[inert].max(initial=0.0)
        if on_the_way is not None:
            bend = on_the_way.residuals - (1 - _PART) * here.residuals - _PART * there.residuals
            error = max(error, (np.abs(solve(bend)) / scale)[inert].max(initial=0.0))
        # A motion that grows faster than the rate comes out of an implicit step with its sign reversed.
        uphill = downhill and not met and np.sum(weights * trial * solve(inertia @ trial)) < 0
        if not there.is_finite() or (not shortest and (uphill or not error < 0.3)):
            if shortest:
                break
            hindered |= bool(uphill and error < 0.3)
            rate *= 3
            continue
        unknowns, here, step = unknowns + trial, there, trial
        met, slow = (met + 1) * here.is_met(), slow + (rate <= _SLOWEST)
        if met > 2:
            return Outcome(True, unknowns, np.zeros(len(start), dtype=bool)), hindered
        if slow > 12 or system.has_run_away(unknowns):
            break
        rate = max(_SLOWEST, rate / (30 if error < 0.003 else 4 if error < 0.05 else 1.5))
    else:
        gave_up = True
    return Outcome(False, unknowns, np.abs(step) > 1e-3 * np.abs(unknowns) + 1e-9, gave_up), hindered
