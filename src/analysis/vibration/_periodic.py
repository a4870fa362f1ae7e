"""The periodic steady state, found directly."""

from __future__ import annotations

from collections.abc import Mapping

from ..._errors import MachineError, warn
from ..._types import Quantity
from ...blocks._sources import Force, Torque
from ...graph._machine import Machine, layout_of
from ...solver._model import model_for
from ..steady._ports import speed_in_si, translates, with_block
from ._excitation import lasting_state
from ._first_period import FirstPeriod
from ._gearing import Gearing
from ._orbit_faults import check, stall
from ._period_map import HeldSpeed, Shot, Stalled
from ._periodic_run import PeriodicRun, record
from ._shooting import find_orbit


def periodic(
    machine: Machine,
    at: str | None = None,
    speed: Quantity | None = None,
    *,
    initial: Mapping[str, Quantity] | None = None,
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


def steady_period(
    machine: Machine, at: str | None, speed: Quantity | None, initial: Mapping[str, Quantity] | None
) -> PeriodicRun:
    if (at is None) != (speed is None):
        raise MachineError("Give both `at` and `speed`, as in `at='motor', speed='1450 rpm'`, or neither.")
    slipping: tuple[int, ...] = ()
    while True:
        search = _Search(machine, initial, slipping)
        try:
            return search.run(at, speed)
        except MachineError:
            if not (more := search.slipping()):
                raise
            slipping += more


class _Search:
    """One search, in which the engaged contacts are taken as locked unless they are `slipping`."""

    def __init__(self, machine: Machine, initial: Mapping[str, Quantity] | None, slipping: tuple[int, ...]) -> None:
        self._machine, self._initial, self._slipping = machine, initial, slipping
        self._gearing = Gearing(lasting_state(model_for(layout_of(machine))), slipping)
        self._balance: HeldSpeed | None = None
        self._latest: Shot | None = None

    def _hold(self, at: str, speed: float) -> None:
        layout = layout_of(self._machine)
        if not speed:
            raise MachineError(f"The speed of {at!r} cannot be 0. Give the mean speed at which it turns.")
        if self._gearing.prescribe(layout.node_of(at), at, speed):
            return
        source, key = (Force, "force") if translates(layout, at) else (Torque, "torque")
        balanced, name = with_block(self._machine, at, source("balance"))
        layout = layout_of(balanced)
        self._gearing = Gearing(lasting_state(model_for(layout)), self._slipping)
        self._balance = HeldSpeed(f"{name}.{key}", layout.node_of(at), speed)

    def slipping(self) -> tuple[int, ...]:
        """The contacts that were wrongly taken as locked. With nothing to go by, brakes are suspected first."""
        gearing, latest = self._gearing, self._latest
        if latest is not None:
            return tuple(j for j in gearing.locked if latest.slip(j) > 1e-6)
        rows = gearing.state.model.speed_rows(gearing.state.memory)
        return tuple(j for j in gearing.locked if len(rows[j]) == 1) or tuple(gearing.locked)

    def run(self, at: str | None, speed: Quantity | None) -> PeriodicRun:
        if at is not None and speed is not None:
            self._hold(at, speed_in_si(layout_of(self._machine), at, speed))
        period, shot = FirstPeriod(self._machine.name, self._gearing, self._balance, self._initial).first_shot()
        self._latest = shot
        try:
            outcome = find_orbit(period, shot, patient=self._initial is not None)
        except Stalled as stalled:
            raise stall(self._machine.name, str(stalled)) from None
        self._latest = outcome.shot
        check(self._machine, period, outcome, self._initial is not None)
        return record(self._machine.name, period, outcome.shot)
