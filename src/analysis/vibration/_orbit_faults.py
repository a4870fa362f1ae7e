"""Says why a machine has no periodic state."""

from __future__ import annotations

import math

import numpy as np

from ..._errors import MachineError, listing
from ...graph._machine import Machine
from ...graph._mobility import ratio
from ..linear._modes import modes
from ._excitation import Wave
from ._gearing import Gearing
from ._period_map import PeriodMap, Shot
from ._shooting import Outcome, error_of, find_orbit

_GIVE_A_SPEED = "Ask for a mean speed with `at=` and `speed=`, or give the motor or the load a torque curve."


def does_not_repeat(name: str, blocks: list[str]) -> MachineError:
    return MachineError(
        f"{name!r} has no periodic state: {listing(blocks)} depends on the time or on a growing "
        "angle in a way that does not repeat. Give a table its `period=`, or a formula its own with md.repeating."
    )


def stall(name: str, shaft: str) -> MachineError:
    return MachineError(
        f"{name!r} has no periodic state: {shaft!r} stalls before it gets through a period. Give it "
        "more torque or more inertia, or start it nearer to its running speed with `initial=`."
    )


def out_of_step(name: str, blocks: list[str]) -> MachineError:
    return MachineError(
        f"{name!r} has no periodic state: {listing(blocks)} cannot keep step with the rest. "
        "Prescribe the speed, take out one of the blocks that repeat, or use `simulate` and `spectrum`."
    )


def check(machine: Machine, period: PeriodMap, outcome: Outcome, speed_is_given: bool) -> None:
    """Raise the error that says why the outcome is no steady state, if it is none."""
    waves = period.waves if period.span.fits_ticks else period.gearing.excitations.modeled()
    name, shot, share = machine.name, outcome.shot, np.abs(outcome.share[: period.count])
    involved = [period.names[k] for k in np.argsort(-share) if share[k] >= 0.3 * share.max()]
    if outcome.neutral > 1 or outcome.verdict == "restless":
        _check_resonance(machine, waves, shot)
    free = period.span.node is not None and period.balance is None
    if outcome.verdict == "closed":
        if free and outcome.neutral and not speed_is_given and _is_any_speed(period, shot):
            raise MachineError(f"The mean torques on {name!r} balance at any speed. {_GIVE_A_SPEED}")
        if wound := period.wound(shot):
            raise MachineError(
                f"{name!r} has no periodic state: {listing(wound)} winds up further in each period. Give its two "
                "ends the same mean speed."
            )
        if loose := [wave.block for wave in waves if abs(math.remainder(shot.cycles(wave), 1)) > 1e-6]:
            raise out_of_step(name, loose)
        if changing := _changing_blocks(period, shot):
            raise does_not_repeat(name, changing)
        if error_of(period.shoot(shot.start, 2 * outcome.periods)) < 1e-6:
            return
    if outcome.verdict == "unstable":
        raise MachineError(
            f"The periodic state of {name!r} is unstable: a disturbance of {listing(involved)} grows by a factor "
            f"of {np.abs(outcome.multipliers).max():.4g} in each period, and no stable one was found. Add damping, "
            "change the speed, or follow the motion with `simulate`."
        )
    if np.abs(shot.change[period.cyclic]).max(initial=0) > 1e-4 and _are_untied(period.gearing, waves):
        raise out_of_step(name, [wave.block for wave in waves])
    if outcome.verdict == "drifts":
        speeding = period.speeds.start <= share.argmax() < period.speeds.stop
        problem, remedy = (
            ("the mean torques do not fix a speed of", _GIVE_A_SPEED)
            if speeding
            else ("there is a steady drift in", "Check for a spring that winds up, or an integrator that does.")
        )
        raise MachineError(f"{name!r} has no periodic state: {problem} {listing(involved)}. {remedy}")
    raise MachineError(
        f"No periodic state of {name!r} was found: the motion of {listing(involved)} does not come to repeat, as "
        "when gears rattle or a vibration excites itself. Add damping, try other `initial=` values, or use "
        "`simulate` and `spectrum`."
    )


def _changing_blocks(period: PeriodMap, shot: Shot) -> list[str]:
    """The blocks that would push differently in the same state some periods later."""
    driver, program, e = period.driver(shot.start, np.zeros(1)), period.program, period.model.equations
    driver.run(driver.state.time + 0.3719 * shot.duration)
    now, later = driver.state.memory, driver.state.memory.copy()
    later[0] += 10 * shot.duration
    later[program.positions] += 10 * shot.travel
    for lookup, curve in zip(e.lookups, period.model.curves, strict=True):
        if curve.period is not None:
            argument = program.interpreted([lookup.argument])
            later[program.cell[lookup.origin]] += (argument(later) - argument(now))[0]
    forces = {block: program.interpreted(list(own.values())) for block, own in e.block_forces.items()}
    noise = 1e-4 * max(float(shot.end.sizes[1]), *(np.abs(own(now)).max(initial=0) for own in forces.values()))
    return [block for block, own in forces.items() if np.any(np.abs(own(later) - own(now)) > noise + 1e-12)]


def _are_untied(gearing: Gearing, waves: list[Wave]) -> bool:
    advances = [row for wave in waves if (row := gearing.advance(wave.row))]
    return any(ratio(row, advances[0]) is None for row in advances)


def _is_any_speed(period: PeriodMap, shot: Shot) -> bool:
    """Whether the machine is also periodic, or nearly so, when it is started faster."""
    x = shot.start.copy()
    x[period.speeds] *= 1.01
    other = find_orbit(period, period.shoot(x))
    return not math.isclose(other.shot.duration, shot.duration, rel_tol=1e-4)


def _check_resonance(machine: Machine, waves: list[Wave], shot: Shot) -> None:
    try:
        found = modes(machine)
    except MachineError:
        return
    for number, (hz, damping) in enumerate(zip(found.frequencies_hz, found.damping_ratios, strict=True)):
        cycles = hz * shot.duration
        if cycles > 0.5 and abs(cycles - round(cycles)) < 1e-5 and abs(damping) * cycles < 1e-6:
            most = max(found.shapes, key=lambda port: (round(abs(found.shapes[port][number]), 9), "." not in port))
            raise MachineError(
                f"{machine.name!r} has an undamped resonance: mode {number}, at {hz:.6g} Hz and largest at "
                f"{most!r}, meets harmonic {round(cycles)} of {listing(wave.block for wave in waves)}, so no "
                "steady amplitude exists. Give a shaft or a spring some damping, or change the speed."
            )
