"""Sampled blocks whose ticks do not fit the period of a machine.

Such a machine never repeats exactly. Its ticks are moved evenly, by a few percent at most, so that a whole number of
them fits. The orbit is then held against a run with the true ticks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._errors import MachineError, collected_warnings, listing, warn
from ..._types import Floats
from ..simulation._recorder import Recorder
from ..simulation._settings import Step
from ._period_map import FittedTicks, PeriodMap, Shot
from ._periodic_run import PeriodicRun
from ._shooting import Outcome, find_orbit

_FEWEST_TICKS = 12
"""In an orbit. With fewer, rounding their number would change the sampling rate by over 4 %."""
_MOST_PERIODS = 64
"""That an orbit may span, to have that many."""
_FITTED = 1e-6
"""The part of a tick by which an orbit may miss a whole number of them."""
_MOST_FITTINGS = 8
_PERIODS_COMPARED = 6
_ALIKE = 0.02
"""The part of a signal's range by which its extremes may differ between the fitted ticks and the true ones."""
_RIPPLE = 1e-6
"""A range below this part of the signal's size is no vibration."""


def orbit_with_fitted_ticks(period: PeriodMap, shot: Shot, patient: bool) -> Outcome:
    """The ticks depend on the duration of the orbit and that, weakly, on the ticks, so the two are found in turn."""
    single, slowest = period.span.length, float(period.model.periods.max())
    turns, count = 1, 0
    for _ in range(_MOST_FITTINGS):
        duration = shot.duration / shot.periods
        if abs(duration / slowest - count) > 0.75 or not count:
            once = duration / turns
            turns, count = _fitting(period, once / slowest)
            duration, period.slopes = turns * once, None
        spacings = period.model.periods * duration / (count * slowest)
        period.span, period.expected = period.span._replace(length=turns * single), duration
        period.ticks = FittedTicks(spacings.tolist(), [max(1, round(duration / each)) for each in spacings])
        outcome = find_orbit(period, period.shoot(shot.start), patient)
        shot, patient = outcome.shot, False
        miss = abs(shot.duration / shot.periods - duration) / spacings.min()
        if miss < (_FITTED if outcome.verdict == "closed" else 0.5):
            break
    period.slopes = None
    return outcome


def _fitting(period: PeriodMap, ticks: float) -> tuple[int, int]:
    """Numbers of periods and of ticks that nearly agree, for `ticks` in one period.

    They have no common factor, so that the ticks fall evenly over the cycle, as in the long run they do.
    """
    for turns in range(1, _MOST_PERIODS + 1):
        if (count := round(turns * ticks)) >= _FEWEST_TICKS:
            nearest = sorted((count - 1, count, count + 1), key=lambda n: abs(n - turns * ticks))[:2]
            if fitting := [n for n in nearest if math.gcd(n, turns) == 1]:
                return turns, fitting[0]
    raise MachineError(
        f"The machine has no periodic state: {listing(_sampled(period))} is sampled only once in {1 / ticks:.3g} "
        "periods, and cannot keep step with them. Leave out its `period`, or use `simulate` and `spectrum`."
    )


def _sampled(period: PeriodMap) -> list[str]:
    return [str(clock.updates[0][0]).rpartition(".")[0] for clock in period.model.equations.clocks]


def compare_with_true_ticks(period: PeriodMap, x: Floats, orbit: PeriodicRun) -> None:
    """Warn if the machine, left to run from the start `x` of the orbit, differs from it."""
    fitted, period.ticks = period.ticks, None
    with collected_warnings():
        recorder = Recorder(orbit.name, period.driver(x, None), None, has_begun=True)
        recorder.play(Step("period", _PERIODS_COMPARED * orbit.period, None, {}), last=True)
    period.ticks, run, misses = fitted, recorder.run(), {}
    for name in orbit._main:
        extremes: Sequence[float] = orbit.extremes(name)
        miss = np.abs(np.subtract((run[name].min(), run[name].max()), extremes)).max()
        misses[name] = miss / (np.ptp(extremes) + _RIPPLE * orbit.peak(name) / _ALIKE or math.inf)
    if misses and misses[worst := max(misses, key=misses.__getitem__)] > _ALIKE:
        warn(
            f"The ticks of {listing(_sampled(period))} do not keep step with the machine, so no two periods are alike. "
            f"This is a typical one: in a run, the extremes of {worst} differ from it by {100 * misses[worst]:.0f} % "
            "of its range. Take peaks from `simulate`, or sample more often."
        )
