"""What a duty cycle asks of a motor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._errors import MachineError, collected_warnings, listing, suggestion
from ..._types import Floats
from ...graph._machine import Machine, layout_of
from ..simulation._cycle import Cycle
from ..simulation._run import Run
from ..simulation._simulate import simulate
from ..simulation._start import Initial
from ..vibration._quadrature import extremes_of, mean_of, nodes_between


class Duty(NamedTuple):
    """`fault` says why these are not the figures of the motion that was asked for, if they are not.

    `path` has rows of the sizes of the speed and of the torque, and `mean_speed` is the mean of the former over time.
    `slip_torque` is the mean of the torque times the slip, if the motor has one. A rotor's heat goes with that.
    """

    run: Run
    peak_torque: float
    rms_torque: float
    peak_power: float
    peak_speed: float
    fault: str | None
    path: Floats
    mean_speed: float
    slip_torque: float = 0.0


def motor_of(machine: Machine, name: str | None) -> str:
    motors = [key for key, block in layout_of(machine).blocks.items() if block.prime_mover]
    if name is None and len(motors) != 1:
        found = f"the motors {listing(motors)}. Name one with `motor=`" if motors else "no motor. Add one"
        raise MachineError(f"{machine.name!r} has {found}.")
    if name is not None and name not in motors:
        raise MachineError(f"{name!r} is not a motor of {machine.name!r}. {suggestion(name, motors)}")
    return name or motors[0]


def duty_of(machine: Machine, cycle: Cycle, motor: str, initial: Initial) -> Duty:
    """The first run marks off the smooth stretches, and the second is sampled within them."""
    run = simulate(machine, cycle, initial, progress=False)
    nodes, widths = nodes_between(np.union1d(run.time, np.linspace(0, run.time[-1], 513)))
    if not len(nodes):
        raise MachineError(f"The cycle of {machine.name!r} takes no time. Give a phase a duration.")
    with collected_warnings():  # The first run has given them.
        fine = simulate(machine, cycle, initial, nodes, progress=False)
    torque, power, speed = (
        max(abs(extreme.value) for extreme in extremes_of(fine[f"{motor}.{quantity}"], nodes))
        for quantity in ("torque", "power", "speed")
    )
    path = np.abs([np.concatenate([run[name], fine[name]]) for name in (f"{motor}.speed", f"{motor}.torque")])
    path = path[:, np.argsort(np.concatenate([run.time, nodes]), kind="stable")]
    mean_speed = float(mean_of(np.abs(fine[f"{motor}.speed"]), widths))
    if (time := _jolt(run, motor)) is not None:
        fault = f"At {time:.6g} s the motion of {motor!r} jumps, which no torque can do. Give its speed a ramp."
        return Duty(run, math.inf, math.inf, math.inf, speed, fault, path, mean_speed)
    rms, limit = math.sqrt(mean_of(fine[f"{motor}.torque"] ** 2, widths)), None
    for key, peak in (("max_torque", torque), ("max_power", power)):
        if (own := getattr(machine[motor], key, None)) and peak >= own * (1 - 1e-6):
            limit = f"{motor!r} runs into its {key} of {own:.6g}, so it does not follow the cycle."
    has_slip = f"{motor}.slip" in fine
    slip_torque = float(mean_of(fine[f"{motor}.torque"] * fine[f"{motor}.slip"], widths)) if has_slip else 0.0
    return Duty(run, torque, rms, power, speed, limit or _stall(machine, run, motor), path, mean_speed, slip_torque)


def _stall(machine: Machine, run: Run, motor: str) -> str | None:
    """A motor that nothing controls is stalled if a phase ends with it pushing and standing still."""
    inputs = {f"{motor}.{key}" for key in machine[motor]._inputs()}
    if f"{motor}.speed" not in inputs and inputs.isdisjoint(dict(layout_of(machine).wires)):
        for name, phase in run.phases.items():
            if phase[f"{motor}.torque"][-1] and not phase[f"{motor}.speed"][-2:].any():
                return f"{motor!r} stalls in phase {name!r}."
    return None


def _jolt(run: Run, motor: str) -> float | None:
    """The first time at which the motor works in no time: an impulse, which its torque signal does not show."""
    instant = np.diff(run.time) <= 1e-12 * run.time[-1]
    for account in ("supplied", "dissipated"):
        if (name := f"{motor}.{account}_energy") in run:
            for k in np.flatnonzero(instant & (np.abs(np.diff(run[name])) > 1e-7 * np.abs(run[name]).max() + 1e-15)):
                return run.time.item(k)
    return None
