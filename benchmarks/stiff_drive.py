"""A motor starts a fan in 60 s, through a mesh of 1e9 N·m/rad with a damping ratio of 0.05, beside `solve_ivp`.

The outputs are the fan's speed and the mesh's torque each 10 ms. The reference takes DOP853 while the mesh rings and
Radau from there, both at a tolerance of 1e-13. The peer has the twist and its rate as states, an absolute tolerance
scaled to each state, and the analytic Jacobian wherever that is faster.
"""

import numpy as np
from _harness import checked, compare, main, matched, peak_error, release
from scipy.integrate import solve_ivp

import machdyn as md
from machdyn import blocks as b

TIMES = np.linspace(0, 60, 6001)
ROTOR, FAN, REDUCTION, STIFFNESS, DAMPING = 2.0, 2000.0, 5.0, 1e9, 2.2e4
BREAKDOWN, CRITICAL_SLIP, SYNCHRONOUS, DRAG = 900.0, 0.2, 157.0, 2.0
REDUCED = ROTOR * REDUCTION**2
SIZES = np.array([4e-6, 2e-2, 30])


def kloss(speed):
    slip = 1 - speed / SYNCHRONOUS
    return 2 * BREAKDOWN * CRITICAL_SLIP * slip / (slip * slip + CRITICAL_SLIP**2)


def rates(t, y):
    twist, twisting, fan = y.tolist()
    mesh = STIFFNESS * twist + DAMPING * twisting
    acceleration = (mesh - DRAG * fan * fan) / FAN
    return [twisting, (REDUCTION * kloss(REDUCTION * (fan + twisting)) - mesh) / REDUCED - acceleration, acceleration]


def jacobian(t, y):
    _, twisting, fan = y.tolist()
    slip, critical = 1 - REDUCTION * (fan + twisting) / SYNCHRONOUS, CRITICAL_SLIP
    slope = 2 * BREAKDOWN * critical * (slip**2 - critical**2) / (slip**2 + critical**2) ** 2 / SYNCHRONOUS / ROTOR
    k, c, drag = STIFFNESS / FAN, DAMPING / FAN, -2 * DRAG * fan / FAN
    return np.array([[0, 1, 0], [-STIFFNESS / REDUCED - k, slope - DAMPING / REDUCED - c, slope - drag], [k, c, drag]])


def integrate(times, start, method, rtol, **options):
    return solve_ivp(rates, times[[0, -1]], start, method, times, rtol=rtol, atol=rtol * SIZES, **options).y


def outputs(states):
    return states[2], STIFFNESS * states[0] + DAMPING * states[1]


def reference():
    ringing = integrate(TIMES[:21], np.zeros(3), "DOP853", 1e-13, max_step=2e-5)
    rest = integrate(TIMES[20:], ringing[:, -1], "Radau", 1e-13, jac=jacobian, max_step=0.01)
    return outputs(np.hstack([ringing[:, :-1], rest]))


def by_hand(method, rtol):
    name, _, analytic = method.partition("+")
    return outputs(integrate(TIMES, np.zeros(3), name, rtol, jac=jacobian if analytic else None))


def stiff():
    machine = md.Machine().chain(
        b.CurveMotor("motor", inertia=ROTOR, curve=kloss),
        b.Gear("mesh", reduction=REDUCTION, stiffness=STIFFNESS, damping=DAMPING),
        b.Load("fan", inertia=FAN, torque=DRAG * 30**2, at_speed=30),
    )
    exact = reference()

    def simulate():
        run = md.simulate(machine, 60, times=TIMES, progress=False)
        return run["fan.speed"], run["mesh.b.torque"]

    def error(result):
        return peak_error(result, exact)

    ours = checked(simulate, error)
    theirs = matched(release("scipy"), by_hand, ["LSODA+jac", "LSODA", "Radau+jac", "Radau"], error, ours)
    compare("Stiff drive, 60 s start", ours, theirs, 10)


if __name__ == "__main__":
    main(__doc__, {"stiff": stiff})
