"""Refuses at once a run that is certain to pass a limit, hours later."""

from __future__ import annotations

from ..._limits import MOST_EVENTS, MOST_STEPS, check_count
from ..._profiles import break_rate
from ...solver._model import Model
from ...solver._state import State
from ._cycle import Cycle


def check_cycle(cycle: Cycle, model: Model, max_step: float) -> None:
    check_count(
        cycle.repeat * len(cycle.phases), MOST_EVENTS, "The cycle has {} phases in all", "Repeat it less often."
    )
    least = cycle.repeat * sum(phase.duration for phase in cycle.phases if isinstance(phase.duration, float))
    check_count(least / max_step, MOST_STEPS, "`max_step` makes at least {} steps", "Lengthen it, or leave it out.")
    for period in model.periods.tolist():
        what = f"A block that is sampled every {period:g} s makes {{}} events"
        check_count(least / period, MOST_EVENTS, what, "Shorten the run, or sample less often.")


def check_laws(state: State, duration: float) -> None:
    """For a phase whose inputs have been set."""
    for name, profile in state.inputs.profiles.items():
        if rate := break_rate(profile):
            what = f"The repeating table on {name} makes {{}} events"
            check_count(rate * duration, MOST_EVENTS, what, "Shorten the run, or give it fewer points or its mean.")
