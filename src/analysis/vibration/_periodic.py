"""The periodic steady state, found directly."""

from __future__ import annotations

from ..._errors import MachineError, warn
from ..._types import Quantity
from ...graph._machine import Machine
from ..simulation._start import Initial
from ._orbit_search import Seed, search
from ._periodic_run import PeriodicRun
from ._steady_start import start_of


def periodic(
    machine: Machine,
    at: str | None = None,
    speed: Quantity | None = None,
    *,
    initial: Initial = None,
) -> PeriodicRun:
    """One period of the steady state, as a run, whatever makes the machine periodic.

    Steps, ramps and moves count with their final values. With a `speed`, the port `at` has that
    mean speed: a prescribed speed is changed to suit, and a free machine gets a constant
    `balancing_torque` there. `initial` is as for `simulate`, and chooses among several steady states.
    """
    run = steady_period(machine, at, speed, initial)
    if run._imbalance > 1e-3:
        warn(
            f"The torques on {machine.name!r} do not balance at that speed, so a constant {run.balancing_torque:.6g} "
            f"was added at {at!r} to hold it. Leave out `speed=` to find the speed at which the machine settles."
        )
    return run


def steady_period(machine: Machine, at: str | None, speed: Quantity | None, initial: Initial) -> PeriodicRun:
    """As `periodic`, with no warning of a balancing torque."""
    if (at is None) != (speed is None):
        raise MachineError("Give both `at` and `speed`, as in `at='motor', speed='1450 rpm'`, or neither.")
    held = None if at is None or speed is None else (at, speed)
    if initial is None or (isinstance(initial, str) and initial == "steady"):
        return search(machine, {}, Seed.POSE, held)
    return search(machine, start_of(machine, initial), Seed.CHOSEN, held)
