"""Rates by central differences, with a step that each sample finds for itself.

The step shrinks until Richardson's extrapolation agrees with that of the step before, or until rounding
would outweigh what is still to be gained.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._types import Floats, Ints

_SHRINK = 3.7
"""No whole number, so that two steps in a row do not both span whole periods of a vibration."""
_AGREEMENT = 1e-9
"""Of a rate, between two steps."""
_NOISE = 1e-15
"""The rounding of a value, over the largest one."""
_FINEST = 64
"""The shortest step, in units of the last digit of the time."""
_MOST_STEPS = 40


def rates_of(values_at: Callable[[Ints, Floats], Floats], times: Floats, first_steps: Floats) -> Floats:
    """`values_at(samples, shifts)` gives a row of values for each of those samples, that much later than its time."""
    samples, steps = np.arange(len(times)), first_steps
    middle = values_at(samples, np.zeros(len(times)))
    largest = np.fmax.reduce(np.abs(middle), initial=0.0)
    best, least_error = np.full_like(middle, np.nan), np.full_like(middle, np.inf)
    last_step = np.full((len(times), 1), np.nan)
    last_slope, last_estimate, last_bend = best.copy(), best.copy(), best.copy()
    for _ in range(_MOST_STEPS):
        steps = (times[samples] + steps) - times[samples]  # A step that the time can take without rounding.
        ahead, behind, step = values_at(samples, steps), values_at(samples, -steps), steps[:, None]
        with np.errstate(all="ignore"):
            slope = (ahead - behind) / (2 * step)
            estimate = slope + (slope - last_slope[samples]) / ((last_step[samples] / step) ** 2 - 1)
            noise = _NOISE * np.fmax(largest, np.abs(ahead))
            bend = np.abs(ahead + behind - 2 * middle[samples])
            # A peak that is narrower than the step leaves no slope, but a bend that does not shrink.
            unresolved = np.where(bend > last_bend[samples] / 2, bend, 0.0)
            error = np.abs(estimate - last_estimate[samples]) + (noise + unresolved) / step
            is_better = error < least_error[samples]
            best[samples] = np.where(is_better | np.isinf(least_error[samples]), estimate, best[samples])
            least_error[samples] = np.where(is_better, error, least_error[samples])
            enough = np.fmax(_AGREEMENT * np.abs(best[samples]), _SHRINK * noise / step)
        last_step[samples], last_slope[samples] = step, slope
        last_estimate[samples], last_bend[samples] = estimate, bend
        goes_on = ~(least_error[samples] <= enough).all(axis=1) & (steps > _FINEST * np.spacing(times[samples]))
        if not goes_on.any():
            break
        samples, steps = samples[goes_on], steps[goes_on] / _SHRINK
    return best
