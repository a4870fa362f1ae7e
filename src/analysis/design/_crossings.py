"""Finds the steady points of a machine, and tells the one at which it runs from a stall or a runaway."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..._errors import MachineError, collected_warnings, listing
from ..._types import Floats
from ...blocks._statement import ZERO
from ...graph._machine import Machine, layout_of
from ...graph._mobility import along
from ..linear._channels import defined
from ..linear._deflation import System
from ..linear._linear import linear_system
from ..linear._polynomials import growth_rate
from ..steady._equilibrium import FLYING_STARTS
from ..steady._freedom import starting_efforts
from ._characteristic import CREEP, FASTEST, Characteristic
from ._operating_result import OperatingPoint, read_point
from ._steady_motion import SteadyMotion

Found = tuple[OperatingPoint, list[str]]
"""A point, and what to warn of."""


class _Overloaded(MachineError):
    def __init__(self, block: str, load: float, limit: float, overruns: bool) -> None:
        super().__init__(f"{block!r} slips: it would have to hold {load:.6g}, and its limit is {limit:.6g}.")
        self.block, self.overruns = block, overruns


def running_point(machine: Machine, states: Mapping[str, str]) -> Found:
    """Engaged contacts are taken as locked, and then as slipping if they cannot hold."""
    try:
        motion = SteadyMotion(layout_of(machine), states)
        controlled = motion.point.is_controlled()
        if controlled:
            point, notes = _controlled_point(machine, motion, states)
        elif motion.lead is None:
            point, notes = _only_point(machine, motion, None)
        else:
            point, notes = _best_crossing(machine.name, motion, motion.lead)
        if motion.passing:
            notes.append(
                f"The forces in {machine.name!r} switch with the position of {listing(motion.passing)}, and do not "
                "repeat. The operating point holds only up to the first change. Use `simulate` for what follows."
            )
        return point, notes
    except _Overloaded as overload:
        if overload.block in states:
            raise MachineError(f"{overload} Raise that limit, or lower the load.") from None
        try:
            point, notes = running_point(machine, {**states, overload.block: "slipping"})
        except MachineError as error:
            raise MachineError(f"{overload} {error}") from None
        return point, notes if overload.overruns else [f"{overload} The operating point is with it slipping.", *notes]


def _read(name: str, motion: SteadyMotion, props: Floats, lead: int | None = None) -> OperatingPoint:
    if overloads := motion.overloads():
        # As the load rises, the one that is furthest over its limit slips first, and relieves the others.
        j, (load, limit) = min(overloads.items(), key=lambda item: item[1][1] / item[1][0])
        raise _Overloaded(motion.point.owners[j], load, limit, not motion.point.contacts[j].is_two_way)
    for i in np.flatnonzero(np.abs(props) > 1e3 * motion.noise()):
        if i != lead:
            raise MachineError(
                f"{motion.point.names[i]!r} finds no steady speed: it stalls or runs away, with a net "
                f"{-props[i]:.6g} on it at rest. Change its load, or connect it to 'ground' if it is meant to stand."
            )
    if not motion.is_consistent():
        raise MachineError(f"The contacts of {name!r} do not slip as assumed. Give other `states=`, or use `simulate`.")
    return read_point(name, motion)


def _controlled_point(machine: Machine, motion: SteadyMotion, states: Mapping[str, str]) -> Found:
    """That which the machine settles to from rest. If it is unstable, one that it may settle to from a speed."""
    first = _only_point(machine, motion, states)
    for motion.first_speed in () if first[0].stable else FLYING_STARTS:
        with contextlib.suppress(MachineError):
            point, notes = _only_point(machine, motion, states)
            if point.stable and not notes:
                return replace(point, others=(first[0],)), notes
    return first


def _only_point(machine: Machine, motion: SteadyMotion, controlled: Mapping[str, str] | None) -> Found:
    """Where the speeds are imposed, or a controller sets them; `controlled` then has the contacts' states."""
    search = motion.find_mean()
    if search.frozen:
        names = listing(motion.point.own_states[cell] for cell in search.frozen)
        raise MachineError(f"{machine.name!r} has no steady point: {names} keeps growing. Give a setpoint in reach.")
    point = _read(machine.name, motion, search.prop_forces)
    if not motion.point.memory[motion.point.program.speeds].any():
        holding = [block for block, state in motion.point.contact_states().items() if state == "locked"]
        return point, [f"{machine.name!r} stands still" + (f", held by {listing(holding)}." if holding else ".")]
    if controlled is not None and motion.point.model.equations.clocks:
        return point, [
            f"{machine.name!r} has a sampled block, so its stability was not checked, nor its run-up. Use `simulate`."
        ]
    if controlled is not None and _grows(machine, motion, controlled):
        unstable = f"The operating point of {machine.name!r} is unstable: a disturbance grows. Check the gains."
        return replace(point, stable=False, starts=False), [unstable]
    return point, []


def _grows(machine: Machine, motion: SteadyMotion, states: Mapping[str, str]) -> bool:
    """Whether the linearized machine has a pole in the right half-plane."""
    point, about = motion.point, None
    if motion.first_speed and motion.lead is not None:
        about = {f"{point.names[motion.lead]}.speed": point.memory.item(point.program.speeds[motion.lead])}
    with collected_warnings():
        linear = linear_system(machine, [], [], about, states)
    system = System([linear.separation.applied(term) for term in linear.system], linear.size, 0 * linear.system[0])
    with defined(linear):
        return growth_rate(system.poles()) > 0


def _best_crossing(name: str, motion: SteadyMotion, lead: int) -> Found:
    """Stable points come first, then those in the direction that the motors push, then that reached from rest."""
    curves = [Characteristic(motion, lead, sense) for sense in (1, -1)]
    pushed = _pushed_way(motion, curves[0])
    found, slipping = list[tuple[OperatingPoint, bool]](), list[_Overloaded]()
    for curve in curves:
        for count, (speed, stable) in enumerate(curve.crossings()):
            try:
                point = _read(name, motion, curve.props, lead)
            except _Overloaded as overload:
                slipping += [overload] * stable
                continue
            backward = curve.sense * pushed < 0 and not _generates(motion)
            starts = stable and not count and speed > CREEP and curve.breaks_away()
            found.append((replace(point, stable=stable, starts=starts), backward))
    if not any(point.stable and not backward for point, backward in found):
        if slipping:
            raise slipping[0]
        if all(backward for _, backward in found) and not any(point.stable for point, _ in found):
            raise _no_crossing(name, motion, lead, curves, pushed)
    (point, backward), *rest = sorted(found, key=lambda item: (not item[0].stable, item[1], not item[0].starts))
    point = replace(point, others=tuple(other for other, _ in rest))

    notes = []
    if not point.stable:
        notes.append(f"{name!r} has no stable operating point. This one is {point._place()}.")
    elif backward:
        notes.append(f"The motor of {name!r} stalls, and the load drives it backward. It is {point._place()}.")
    elif not point.starts:
        notes.append(f"{name!r} is {point._place()}, but stalls if started from rest. Start it with less load.")
    if rivals := [other._place() for other in point.others if other.stable]:
        notes.append(f"{name!r} has several operating points: {point._place()}, and {', and '.join(rivals)}.")
    return point, notes + _jumps(motion.point.names[lead], curves)


def _jumps(shaft: str, curves: list[Characteristic]) -> list[str]:
    return [
        f"The net drive on {shaft!r} ends abruptly at a speed of {curve.sense * speed:.6g}. The machine may stay "
        "there, but with no steady torque. Give the curves a slope at that speed, or use `simulate`."
        for curve in curves
        for speed in curve.jumps[:1]
    ]


def _generates(motion: SteadyMotion) -> bool:
    """Whether the motors return power to their supply. A generator is meant to be driven against its torque."""
    powers = motion.point.model.equations.powers
    return bool(motion.values(powers.get((name, "supplied"), ZERO) for name in motion.point.motors()).sum() < 0)


def _pushed_way(motion: SteadyMotion, forward: Characteristic) -> int:
    """With the lead just moving forward: 1 if the motors drive, -1 if they hold back, and 0 if they are idle."""
    point, e = motion.point, motion.point.model.equations
    speeds = [e.motions[i].speed for motor in point.motors() for i in e.block_forces[motor]]
    if not forward.creeping(lambda: point.values(speeds)).all():
        return 0
    moving = dict(enumerate(point.memory[point.program.speeds].tolist()))
    return int(np.sign(along(starting_efforts(point), moving))) if point.motors() else 0


def _no_crossing(name: str, motion: SteadyMotion, lead: int, curves: list[Characteristic], pushed: int) -> MachineError:
    shaft = motion.point.names[lead]
    unit = "N" if f"{shaft}.position" in motion.point.model.equations.signals else "N·m"
    advice = "To find what a speed takes, give `at=` and `speed=`."
    traced = [curve for curve in curves if curve.surpluses and curve.sense * pushed >= 0]
    if jumps := _jumps(shaft, traced):
        return MachineError(jumps[0])
    if not traced:
        return MachineError(f"{shaft!r} has no steady motion at any speed. Give other `states=`, or use `simulate`.")
    curve = max(traced, key=lambda curve: max(curve.surpluses.values()))
    best, fastest = max(curve.surpluses.values()), max(curve.surpluses)
    if curve.failure is not None and fastest < FASTEST:
        advice += f" The search ends at a speed of {curve.sense * fastest:.6g}: {curve.failure}"
    if best > 0:
        return MachineError(
            f"{name!r} runs away: the net drive on {shaft!r}, up to {best:.6g} {unit}, falls to zero at no speed "
            f"up to {fastest:.6g}. Give the motor a torque curve, or the load one that rises with speed. {advice}"
        )
    if best == 0:
        return MachineError(f"The torques on {shaft!r} balance over a range of speeds, so they fix none. {advice}")
    return MachineError(
        f"{name!r} stalls: at every speed, the drive on {shaft!r} falls short by {-best:.6g} {unit} or more. Lower "
        f"the load, or give more reduction or a stronger motor. {advice}"
    )
