"""Finds the state that one period leaves unchanged: Newton's method, helped by letting the machine run."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._errors import MachineError
from ..._types import Floats
from ._period_map import PeriodMap, Shot

_CLOSED = 1e-9
"""The change over a period, and Newton's next step, that count as none, relative to each variable's size."""
_NUDGE = 1e-5
_NEUTRAL = 1e-6
"""A multiplier this near to 1 belongs to a motion that nothing damps."""
_GROWING = 1 + 1e-4
_WAITS = (4, 16, 64, 256)
"""The periods for which the machine is left to run, each time that Newton's method has failed."""
_RUNAWAY = 1e12
_MOST_STEPS, _LONGEST_SUBHARMONIC = 60, 8


class Outcome(NamedTuple):
    """`verdict` is "closed", "drifts", "unstable" or "restless". `share` is each variable's part in what is wrong."""

    verdict: str
    shot: Shot
    periods: int
    multipliers: Any
    share: Floats

    @property
    def neutral(self) -> int:
        return int(np.sum(np.abs(self.multipliers - 1) < _NEUTRAL))


def error_of(shot: Shot) -> float:
    return float(np.abs(shot.change / shot.sizes).max(initial=0))


def find_orbit(period: PeriodMap, shot: Shot, patient: bool = False) -> Outcome:
    """From a first shot to a stable orbit, which may take several periods to close; or else to what went wrong.

    A `patient` search lets the machine run first, so that it finds the orbit that the machine is heading for.
    """
    if patient and period.balance is None:
        shot = _wait(period, shot, _WAITS[2])[-1]
    if period.phases and _clutch_slips(period, shot):
        history = _wait(period, shot, _WAITS[1])
        shot, slips = history[-1], [np.abs(each.change[period.cyclic]).max() for each in history[-8:]]
        if np.median(slips) > 0.002 and all(_clutch_slips(period, each) for each in history):
            return _restless(shot, 1)
    outcome, unstable = _Newton(period, 1).run(shot), None
    if period.span.node is not None and not patient:
        shot = outcome.shot
    for wait in _WAITS:
        if outcome.verdict in ("closed", "drifts"):
            return outcome
        if outcome.verdict == "unstable":
            unstable = outcome
            if error_of(shot) < 1e-6:
                shot = outcome.shot._replace(change=1e-2 * outcome.share * outcome.shot.sizes)
        try:
            history = _wait(period, shot, wait)
            shot, count = history[-1], _recurrence(history)
            if period.is_spent or (wait > _WAITS[0] and _slides_on(period, history)):
                outcome = _restless(shot, 1)
                break
            outcome = _Newton(period, 1).run(shot)
            if count == 1 and outcome.verdict == "unstable" and outcome.multipliers.real.min() < -1:
                count = 2
            if outcome.verdict != "closed" and count > 1:
                longer = _Newton(period, count).run(period.shoot(shot.start, count))
                outcome = longer if longer.verdict == "closed" else outcome
        except MachineError:
            if unstable is None:
                raise
            break
    return outcome if outcome.verdict == "closed" else unstable or outcome


def _restless(shot: Shot, periods: int) -> Outcome:
    return Outcome("restless", shot, periods, np.empty(0), shot.change / shot.sizes)


def _clutch_slips(period: PeriodMap, shot: Shot) -> bool:
    """Whether a contact that is meant to join two shafts has let them go apart."""
    constraints = period.model.equations.constraints
    return any(
        shot.slip(j) > 0.01 and len(constraints[j].slip.free_symbols) > 1
        for j in period.program.contacts
        if (laws := constraints[j].friction) and laws.engages
    )


def _wait(period: PeriodMap, shot: Shot, count: int) -> list[Shot]:
    """Let the machine run. A speed that was asked for is kept as a gentle governor would."""
    history: list[Shot] = []
    for _ in range(count):
        x = shot.start + shot.change
        if period.balance is not None:
            _, node, speed = period.balance
            before, now = (each.travel[node] / each.duration for each in (history[-2:-1] or [shot]) + [shot])
            x[-1] = shot.start[-1] + period.inertia * (0.02 * (speed - now) - 0.25 * (now - before)) / shot.duration
        period.adopt(shot)
        period.expected = shot.duration
        shot = period.shoot(x)
        history.append(shot)
        if shot.sizes.max(initial=0) > _RUNAWAY or period.is_spent:
            break
    return history


def _slides_on(period: PeriodMap, history: list[Shot]) -> bool:
    """Whether a phase moves on by much the same large amount in every period, with no sign of locking."""
    slips = np.array([shot.change[period.cyclic] for shot in history[len(history) // 2 :]])
    return bool(np.any(np.abs(slips).min(axis=0) > 0.01 + np.ptp(np.abs(slips), axis=0)))


def _recurrence(history: list[Shot]) -> int:
    """After how many periods the machine comes back much nearer than it does after one."""
    last = history[-1]
    gaps = [np.abs((last.start - shot.start) / last.sizes).max() for shot in history[-2::-1][:_LONGEST_SUBHARMONIC]]
    return next((count for count, gap in enumerate(gaps, start=1) if gap < 0.05 * gaps[0]), 1)


class _Newton:
    def __init__(self, period: PeriodMap, periods: int) -> None:
        self._period, self._periods = period, periods
        self._is_free = period.span.node is not None and period.balance is None
        self._reach, self._heading = 0.5, 0.0

    def _shoot(self, x: Floats) -> Shot:
        return self._period.shoot(x, self._periods)

    def _jacobian(self, shot: Shot) -> Floats:
        """Of the change over a period, in the variables' own units."""
        columns = np.zeros((len(shot.start), len(shot.start)))
        for k, nudge in enumerate(_NUDGE * shot.sizes):
            x = shot.start.copy()
            x[k] += nudge
            moved = self._shoot(x)
            change = moved.change.copy()
            if self._period.balance is not None:
                change[-1] *= shot.sizes[-1] / moved.sizes[-1]
            columns[:, k] = (change - shot.change) / nudge
        return columns

    def _step(self, jacobian: Floats, shot: Shot) -> tuple[Floats, Floats]:
        """Newton's step, and the part of the change that no step can mend, both relative to the sizes.

        Where nothing damps a motion, the step is what the machine itself would do, so that it keeps
        its momentum. A free speed that would run away from a balance is sent the way that it would run.
        """
        if not len(jacobian):
            return shot.change, shot.change
        scaled, (balancing, _) = linalg.matrix_balance(
            jacobian * shot.sizes / shot.sizes[:, None], permute=False, separate=True
        )

        def is_ordinary(real: float, imaginary: float) -> bool:
            return math.hypot(real, imaginary) >= _NEUTRAL and not (self._is_free and real > 0 and imaginary == 0)

        schur: Any = linalg.schur
        triangle, basis, n = schur(scaled, sort=is_ordinary)
        change = basis.T @ (shot.change / shot.sizes / balancing)
        step, stuck = change.copy(), np.zeros_like(change)
        for k in reversed(range(n, len(change))):
            if self._is_free and triangle[k, k] >= _NEUTRAL:
                step[k] = (change[k] + triangle[k, k + 1 :] @ step[k + 1 :]) / triangle[k, k]
            else:
                stuck[k] = change[k]
        if n:
            own = triangle[:n, :n]
            along = np.zeros((n, 0))
            if n < len(change):
                along = linalg.solve_sylvester(own, -triangle[n:, n:], -triangle[:n, n:])
            step[:n] = along @ step[n:] - np.linalg.solve(own, change[:n] - along @ change[n:])
            stuck[:n] = along @ stuck[n:]
        return balancing * (basis @ step), balancing * (basis @ stuck)

    def _limited(self, step: Floats, shot: Shot) -> float:
        """The fraction of a step that keeps phases and free speeds where the slopes still mean something."""
        period = self._period
        fraction = 1 / max(1.0, np.abs(step[period.cyclic]).max(initial=0))
        if self._is_free and period.bodies:
            speeds = step[period.speeds] * shot.sizes[period.speeds] / shot.sizes[period.speeds].max()
            largest = float(speeds[np.abs(speeds).argmax()])
            if largest * self._heading < 0 and abs(largest) > self._reach / 2:
                self._reach /= 2
            self._heading = largest
            fraction = min(fraction, self._reach / max(abs(largest), self._reach))
        return float(fraction)

    def run(self, shot: Shot) -> Outcome:
        period, best, idle, drifting = self._period, shot, 0, 0
        jacobian, moved, period.slopes = period.slopes if self._periods == 1 else None, 0.0, None
        for _ in range(_MOST_STEPS):
            period.adopt(shot)
            period.expected = shot.duration / self._periods
            try:
                if jacobian is None:
                    jacobian, moved = self._jacobian(shot), 0.0
                step, stuck = self._step(jacobian, shot)
                size, error = float(np.abs(step).max(initial=0)), error_of(shot)
                if period.may_drift:
                    size, error = (float(np.abs(x - stuck).max(initial=0)) for x in (step, shot.change / shot.sizes))
                    stuck = 0 * stuck
                # Next to a resonance the step is the rounding error, much magnified.
                if error < _CLOSED and (size < 10 * _CLOSED or (idle and size < 1e-6)):
                    jacobian = jacobian if moved < 1e-4 else self._jacobian(shot)
                    period.slopes = jacobian if period.ticks is not None and self._periods == 1 else None
                    return self._judge(shot, jacobian)
                drifting = drifting + 1 if np.abs(stuck).max() > max(_CLOSED, 0.02 * size) else 0
                if drifting > 3:
                    if period.span.node is not None or _keeps_drifting(period, shot, stuck):
                        return Outcome("drifts", shot, self._periods, self._multipliers(jacobian)[0], stuck)
                    break
                following = self._advance(shot, self._limited(step, shot) * step)
            except MachineError:
                break
            moved += size
            if not error_of(following) < 0.05 * error and error_of(following) > _CLOSED:
                jacobian = None
            shot = following
            if error_of(shot) < 0.7 * error_of(best) or abs(self._heading) > self._reach:
                best, idle = shot, 0
            elif (idle := idle + 1) > 6:
                break
            if period.is_spent and error_of(shot) > 1e-4:
                break
        return _restless(best, self._periods)

    def _advance(self, shot: Shot, step: Floats) -> Shot:
        for fraction in (1.0, 0.3):
            try:
                return self._period.shoot(shot.start + fraction * step * shot.sizes, self._periods, is_guess=True)
            except MachineError:
                continue
        return self._period.shoot(shot.start + 0.05 * step * shot.sizes, self._periods, is_guess=True)

    def _multipliers(self, jacobian: Floats) -> tuple[Any, Any]:
        count = self._period.count
        return np.linalg.eig(jacobian[:count, :count] + np.eye(count))

    def _judge(self, shot: Shot, jacobian: Floats) -> Outcome:
        multipliers, vectors = self._multipliers(jacobian)
        growing = [k for k in np.argsort(-np.abs(multipliers)) if abs(multipliers[k]) > _GROWING]
        if self._period.balance is not None:
            # The mean speed is held as asked, so it does not matter whether it would stay there by itself.
            slow = [k for k in growing if multipliers[k].imag == 0 and multipliers[k].real > 0][-1:]
            growing = [k for k in growing if k not in slow]
        share = np.zeros(len(shot.start))
        if len(multipliers):
            vector = vectors[:, growing[0] if growing else np.abs(multipliers - 1).argmin()]
            vector = vector / shot.sizes[: len(vector)]
            share[: len(vector)] = (vector / vector[np.abs(vector).argmax()]).real
        return Outcome("unstable" if growing else "closed", shot, self._periods, multipliers, share)


def _keeps_drifting(period: PeriodMap, shot: Shot, drift: Floats) -> bool:
    """Whether a drift is still the same far ahead. One across a gap or a dead band comes to an end."""
    try:
        ahead = period.shoot(shot.start + 1000 * drift * shot.sizes)
    except MachineError:
        return True
    return bool(np.abs((ahead.change - shot.change) / shot.sizes).max() < 0.5 * error_of(shot))
