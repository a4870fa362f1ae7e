"""Machines that stick and slip, beside hand-written `solve_ivp` with events.

clutches: Modelica's CoupledClutches, with the four speeds each millisecond, against the closed form of each spell.
saw: its duty cycle, with the blade's speed each 50 ms, the coasting time and the energy budget, against closed forms.
"""

import itertools
import math

import numpy as np
from _harness import checked, compare, main, matched, peak_error, release
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import machdyn as md
from machdyn import blocks as b
from machdyn.models import circular_saw

METHODS = ["DOP853", "RK45", "LSODA"]
CLUTCH_TIMES = np.linspace(0, 1.5, 1501)
SLIDING, HOLDING, DRIVE, FADE = 10, 11, 10 * math.pi, 0.4 * math.pi
SAW_TIMES = np.linspace(0, 47.5, 951)
TOP, INERTIA, FRICTION, BELT, CUT, EFFICIENCY = 2850 * math.pi / 30, 0.158, 2.357765, 0.7, 10, 0.8


def stop(function, direction):
    function.terminal, function.direction = True, direction
    return function


def coupled_clutches():
    commands = [md.sine(1, hz=0.2, phase="90 deg"), md.step(1, at=0.4), md.step(1, at=0.9)]
    machine = md.Machine().chain(b.Motor("J1", inertia=1, torque=md.sine(10, hz=5)))
    for k, command in enumerate(commands, start=1):
        clutch = b.Clutch(f"clutch{k}", torque=SLIDING, breakaway=HOLDING, engage=command)
        machine.chain(f"J{k}", clutch, b.Flywheel(f"J{k + 1}", inertia=1))
    return machine


def exact_clutches():
    """Each group of locked bodies gains the impulse on it. The order of the spells is the published one."""

    def spell(start, speeds, groups, second, third, first=1):
        def at(t):
            drive = 10 * (np.cos(DRIVE * start) - np.cos(DRIVE * t)) / DRIVE
            passed = [first * SLIDING * (np.sin(FADE * t) - np.sin(FADE * start)) / FADE]
            passed += [on * SLIDING * (t - start) for on in (second, third)]
            gains = -np.diff([drive, *passed, 0 * t], axis=0)
            return np.array([speeds[k] + gains[group].mean(axis=0) for group in groups for k in group])

        return at

    def lock(k, near):
        return lambda at: brentq(lambda t: at(t)[k] - at(t)[k + 1], near - 1e-3, near + 1e-3, xtol=1e-15)

    def breakaway(behind, near):
        """The first clutch holds two more bodies, with the torque `behind` on them."""

        def room(t):
            return HOLDING * math.cos(FADE * t) - abs((20 * math.sin(DRIVE * t) + behind) / 3)

        return lambda _: brentq(room, near - 1e-3, near + 1e-3, xtol=1e-15)

    apart, pair, three, rear = [[0], [1], [2], [3]], [[0], [1, 2], [3]], [[0, 1, 2], [3]], [[0], [1, 2, 3]]
    spells = [
        (lambda _: 0.4, apart, 0, 0),
        (lock(1, 0.709622), apart, 1, 0),
        (lock(0, 0.791658), pair, 0, 0),
        (breakaway(0, 0.831109), three, 0, 0),
        (lambda _: 0.9, pair, 0, 0),
        (lock(0, 0.906849), pair, 0, 1),
        (breakaway(SLIDING, 1.000296), three, 0, 1),
        (lock(2, 1.143970), pair, 0, 1),
        (lambda _: 1.25, rear, 0, 0),
        (lambda _: 1.5, rear, 0, 0, 0),
    ]
    start, speeds, result = 0.0, [10, 0, 0, 0], np.empty((4, len(CLUTCH_TIMES)))
    for ending, *modes in spells:
        at = spell(start, speeds, *modes)
        later = start <= CLUTCH_TIMES
        result[:, later] = at(CLUTCH_TIMES[later])
        start = ending(at)
        speeds = at(start)
    return result


def clutch_equations(signs, engaged):
    """The accelerations, and the events that end these modes. A sign is that of the slip, and 0 while stuck."""
    edges = [0, *(k + 1 for k in range(3) if signs[k]), 4]
    groups = list(itertools.pairwise(edges))
    first, second, third = (SLIDING * sign * on for sign, on in zip(signs, engaged, strict=True))

    def torques(t):
        return [10 * math.sin(DRIVE * t), first * math.cos(FADE * t), second, third, 0]

    def rates(t, _):
        passed, result = torques(t), []
        for low, high in groups:
            result += [(passed[low] - passed[high]) / (high - low)] * (high - low)
        return result

    def carried(t, k):
        return torques(t)[0] - sum(rates(t, None)[: k + 1])

    def room(t, k):
        return HOLDING * (math.cos(FADE * t) if k == 0 else 1) - abs(carried(t, k))

    def event(k):
        return stop((lambda t, y: signs[k] * (y[k] - y[k + 1])) if signs[k] else (lambda t, y: room(t, k)), -1)

    return rates, carried, room, {k: event(k) for k in range(3) if engaged[k]}


def clutches_by_hand(method, rtol):
    """It finds the modes as it goes, as machdyn must."""
    t, y, signs, pieces, done = 0.0, np.array([10.0, 0, 0, 0]), [1, 1, 1], [], 0
    for end, engaged in ((0.4, (1, 0, 0)), (0.9, (1, 1, 0)), (1.25, (1, 1, 1)), (1.5, (0, 1, 1))):
        signs = [sign if on else 1 for sign, on in zip(signs, engaged, strict=True)]
        while t < end:
            rates, carried, room, events = clutch_equations(signs, engaged)
            slipping = next((k for k in events if not signs[k] and room(t, k) < 0), None)
            if slipping is None:
                wanted = CLUTCH_TIMES[done : np.searchsorted(CLUTCH_TIMES, end + 1e-9)].clip(t, end)
                result = solve_ivp(rates, (t, end), y, method, wanted, events=[*events.values()], rtol=rtol, atol=rtol)
                pieces.append(np.reshape(result.y, (4, -1)))
                done += len(result.t)
                if result.status == 0:
                    t, y = end, result.y[:, -1]
                    continue
                k, t, y = next(
                    (k, times[0], states[0])
                    for k, times, states in zip(events, result.t_events, result.y_events, strict=True)
                    if len(times)
                )
                if signs[k]:
                    signs[k], y[k] = 0, y[k + 1]
                    continue
                slipping = k
            signs[slipping] = math.copysign(1, carried(t, slipping))
            # A slip that starts at exactly zero would end the next spell at once.
            y[: slipping + 1] += 1e-14 * signs[slipping]
    return np.hstack(pieces)


def clutches():
    machine, exact = coupled_clutches(), exact_clutches()

    def simulate():
        run = md.simulate(machine, 1.5, {"J1.speed": 10}, CLUTCH_TIMES)
        return [run[f"J{k}.speed"] for k in range(1, 5)]

    def error(speeds):
        return peak_error(speeds, exact)

    ours = checked(simulate, error)
    compare(
        "CoupledClutches", ours, matched(release("scipy"), clutches_by_hand, METHODS, error, ours, loosest=1e-6), 10
    )


def saw_error(result):
    speed, coast, budget = result
    coasting = INERTIA * TOP / FRICTION
    supplied = (INERTIA * TOP**2 / 2 + FRICTION * TOP * 27.75 + CUT * BELT * TOP * 20) / EFFICIENCY
    useful = CUT * BELT * TOP * 20
    return max(
        peak_error(speed, BELT * np.interp(SAW_TIMES, [0, 0.5, 28, 28 + coasting], [0, TOP, TOP, 0])),
        peak_error([coast], [coasting]),
        peak_error(budget, [supplied, useful, supplied - useful, 0]),
    )


def saw_by_hand(method, rtol):
    """The states are the motor's speed, the energy supplied, the useful work, and the two losses."""

    def driven(acceleration, load):
        def rates(t, y):
            speed = float(y[0])
            power = (INERTIA * acceleration + FRICTION + BELT * load) * speed
            return [acceleration, power / EFFICIENCY, BELT * load * speed, power / EFFICIENCY - power, FRICTION * speed]

        return rates

    def coasting(t, y):
        return [-FRICTION / INERTIA, 0, 0, 0, FRICTION * y[0]]

    phases = [(0.5, driven(TOP / 0.5, 0)), (5.5, driven(0, 0)), (25.5, driven(0, CUT)), (28, driven(0, 0))]
    t, y, speeds = 0, np.zeros(5), [[0]]
    for end, rates in (*phases, (100, coasting)):
        rest = stop(lambda t, y: y[0], -1) if rates is coasting else None
        wanted = SAW_TIMES[slice(*np.searchsorted(SAW_TIMES, [t + 1e-9, end + 1e-9]))].clip(t, end)
        result = solve_ivp(rates, (t, end), y, method, wanted, events=rest, rtol=rtol, atol=rtol * 1e3)
        t, y = (result.t_events[0][0], result.y_events[0][0]) if rest else (end, result.y[:, -1])
        speeds.append(result.y[0])
    return BELT * np.concatenate(speeds), t - 28, [y[1], y[2], y[3] + y[4], INERTIA * y[0] ** 2 / 2]


def saw():
    def simulate():
        run = md.simulate(circular_saw.machine, circular_saw.cycle, times=SAW_TIMES)
        energy = run.energy
        budget = [energy.supplied, energy.useful, energy.dissipated, energy.stored]
        return run["blade.speed"], run.phases["coast"].duration, budget

    ours = checked(simulate, saw_error)
    theirs = matched(release("scipy"), saw_by_hand, ["RK23", *METHODS], saw_error, ours)
    compare("The saw's cycle, with its energy", ours, theirs, 10)


if __name__ == "__main__":
    main(__doc__, {"clutches": clutches, "saw": saw})
