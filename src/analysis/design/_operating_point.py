"""The steady operating point, and the parameter that gives a wanted one."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..._errors import MachineError, listing, warn
from ..._laws import Law, Use, bind
from ..._profiles import frequencies, lasting, mean
from ..._types import Quantity
from ..._units import to_si, to_si_array
from ...blocks._block import is_state_dependent
from ...graph._layout import find_argument, find_block
from ...graph._machine import Machine, layout_of
from ..simulation._settings import checked_settings
from ..steady._ports import speed_in_si
from ..steady._rigid_machine import RigidMachine
from ..steady._setup import checked_states, mean_model
from ._crossings import Found, running_point
from ._goal_seek import GoalSeek
from ._operating_result import OperatingPoint
from ._starting import failure_to_start
from ._turning import doubts


def operating_point(
    machine: Machine,
    at: str | None = None,
    speed: Quantity | None = None,
    *,
    solve_for: str | None = None,
    target: Mapping[str, Quantity] | None = None,
    between: Sequence[Quantity] | None = None,
    settings: Mapping[str, Any] | None = None,
    states: Mapping[str, str] | None = None,
) -> OperatingPoint:
    """The speed, torque, power and efficiency at every port of a machine in steady motion.

    The speed follows from the torque curves, or is the prescribed one. With a `speed`, the motor
    is run at whatever gives that at the port `at`. `solve_for` names a parameter or an input, such
    as "load.mass" or "belt.diameters[1]", and `target` the signal that it must bring about, such as
    {"motor.power": "3 kW"}. The search starts from the present value, and stays `between` two if given.
    `settings` and `states` are as for `reduce`. Steps, ramps and moves count with their final values.

    With a crank, a cam or a load that repeats in an angle, the figures are means over a turn at a steady speed.

    A stall or a runaway is a `MachineError`. There is a warning if the point is unstable, is one of
    several stable ones, is not reached from rest, or is a mean that differs markedly from a run.
    """
    if (at is None) != (speed is None):
        raise MachineError("`at` and `speed` go together, as in `at='drum.a', speed='40 rpm'`. Give both or neither.")
    if (solve_for is None) != (target is None) or (between is not None and target is None):
        raise MachineError("Give `solve_for` with a `target`, as in 'load.mass' and {'motor.power': '3 kW'}.")
    states = checked_states(states)
    values = checked_settings(layout_of(machine), {} if settings is None else settings, 1.0)
    asked, machine = machine.copy(), _lasting(machine.replace(values) if values else machine)
    find: Callable[[Machine], Found] = functools.partial(_found, states=states)
    if at is not None and speed is not None:
        find = functools.partial(
            _at_speed, _speed_motor(machine, at), at, speed_in_si(layout_of(machine), at, speed), states
        )
    point, notes = find(machine) if solve_for is None else _solved(machine, find, solve_for, target, between)
    point, notes = _checked(point, notes, asked.replace(values | point.solved) if at is None else None)
    for note in notes:
        warn(note)
    return replace(point, _asked=asked, others=tuple(replace(other, _asked=asked) for other in point.others))


def _checked(point: OperatingPoint, notes: list[str], with_laws: Machine | None) -> Found:
    """Holds the point against runs, which are too slow for each trial of a search. A start follows the time laws."""
    notes = [*notes, *point._complaints]
    if point._setup is None or not point.stable:
        return point, notes
    machine, states = point._setup
    if point._turning is not None:
        point = replace(point, _doubts=tuple(doubts(machine, point._turning, states)))
        notes += point._doubts
    if not point.starts or states or point._start is None:
        return point, notes
    # A speed that a run does not have in the end is none to wait for.
    start = point._start._replace(speeds={}) if point._doubts else point._start
    if failure := failure_to_start(with_laws or machine, start):
        stall = f"{machine.name!r} is {point._place()}, but stalls if started from rest as it is assembled: {failure}."
        return replace(point, starts=False), [*notes, f"{stall} Start it with less load."]
    return point, notes


def _found(machine: Machine, states: Mapping[str, str]) -> Found:
    """Each point keeps what it was found from, so that its curves are traced only when they are plotted."""
    point, notes = running_point(machine, states)
    setup = machine.copy(), dict(states)
    return replace(point, _setup=setup, others=tuple(replace(other, _setup=setup) for other in point.others)), notes


def _lasting(machine: Machine) -> Machine:
    """With each time law replaced by its final value."""
    finals = {}
    for block in machine.blocks.values():
        for key, declared in block._inputs().items():
            name, law = f"{block.name}.{key}", block._given.get(key)
            if isinstance(law, Law) and not is_state_dependent(law):
                profile = lasting(bind(law, Use(name, declared.unit)))
                if frequencies(profile):
                    raise MachineError(f"{name} never stops changing. Use `periodic`, or give its mean in `settings`.")
                finals[name] = min(max(mean(profile, 1.0), declared.minimum), declared.maximum)
    return machine.replace(finals) if finals else machine


def _speed_motor(machine: Machine, at: str) -> str:
    motors = [name for name, block in machine.blocks.items() if block.prime_mover and "speed" in block._inputs()]
    if (own := find_block(machine.blocks, at)[0].name) in motors:
        return own
    if not motors:
        raise MachineError(
            f"The speed of {at!r} cannot be given: no motor of {machine.name!r} takes a speed. Leave out `at` and "
            f"`speed` to find it from the torques, or give it as a `target` with a parameter to `solve_for`."
        )
    if len(motors) > 1:
        raise MachineError(f"Any of {listing(motors)} could set the speed of {at!r}. Give one of them as `at`.")
    return motors[0]


def _at_speed(motor: str, at: str, speed: float, states: Mapping[str, str], machine: Machine) -> Found:
    """The motor's speed follows from the ratios, and is searched for where something slips on the way."""
    layout, name = layout_of(machine), f"{motor}.speed"
    if name in dict(layout.wires) or not machine[motor]._given.get("on", 1):
        raise MachineError(f"{motor!r} is wired or off, so it cannot set the speed of {at!r}. Leave out `speed=`.")
    rigid = RigidMachine(layout, motor, {}, {block: word for block, word in states.items() if word != "slipping"})
    if not (ratio := rigid.unit_motion(1.0).speeds.get(layout.node_of(at))):
        raise MachineError(f"{at!r} does not move with {motor!r}. Engage what lies between, or choose another port.")
    find = functools.cache(lambda value: _found(machine.replace({name: value}), states))
    point, notes = find(value := speed / ratio)
    if not math.isclose(point[f"{at}.speed"], speed, rel_tol=1e-9):
        if not math.isclose(point[name], value, rel_tol=1e-9):
            reasons = " ".join(notes)
            raise MachineError(f"{motor!r} cannot bring {at!r} to a speed of {speed:.6g}. Lower that. {reasons}")
        seek = GoalSeek(lambda value: find(value)[0][f"{at}.speed"], speed)
        value = seek.solve(name, f"{at}.speed", value, *sorted((value, 1e3 * value)))
    return find(value)


def _solved(machine: Machine, find: Callable[[Machine], Found], name: str, target: Any, between: Any) -> Found:
    if not isinstance(target, Mapping) or len(target) != 1:
        raise MachineError(f"`target` cannot be {target!r}. Give one signal, such as {{'motor.power': '3 kW'}}.")
    ((signal, wanted),) = target.items()
    wanted = to_si(wanted, mean_model(layout_of(machine)).equations.signal(signal).unit, signal)

    argument = find_argument(machine.blocks, name)
    declared, present = argument.declared(), argument.value
    is_number = isinstance(present, int | float | tuple | None) and declared.kind is None
    if declared.whole or not is_number:
        raise MachineError(f"{name} is not a number that can vary freely. Solve for another, such as a `speed_ratio`.")
    if declared.count is not None:
        raise MachineError(f"{name} is {present!r}. Name one number: 'block.key', or 'block.key[0]' out of several.")
    low, high = max(declared.minimum, declared.above), declared.maximum
    if between is not None:
        bounds = to_si_array(between, declared.unit, f"A bound on {name}").tolist()
        if len(bounds) != 2 or bounds[0] >= bounds[1]:
            raise MachineError(f"`between` cannot be {between!r}. Give the lowest and the highest value of {name}.")
        low, high = bounds

    variant = functools.cache(lambda x: find(machine.replace({name: x})))
    start = present or 0.0
    start = start if between is None or low < start < high else (low + high) / 2
    value = GoalSeek(lambda x: variant(x)[0][signal], wanted).solve(name, signal, start, low, high)
    point, notes = variant(value)
    return replace(point, solved={name: value}), notes
