"""The flexible universal-joint bench: 5 s, with the second shaft's torque each millisecond.

Errors are over that torque's peak, against the closed form. Every peer gets the equations with twists as states, which
is their best-conditioned form. A warm row leaves out the building of the model on both sides.
"""

import functools
import math
import uuid

import numpy as np
from _harness import FreshSide, checked, compare, main, matched, peak_error
from scipy.integrate import solve_ivp

import machdyn as md
from machdyn import blocks as b
from machdyn.models import u_joint_bench

TIMES = np.linspace(0, 5, 5001)
SPEED, BEND = 10 * math.pi, math.radians(15)
COSINE = math.cos(BEND)
START = np.array([0, 0, SPEED, SPEED])
# The states are the two twists and the two speeds. The input is the speed behind the joint.
A = np.array([[0, 0, -1, 0], [0, 0, 1, -1], [10400, -8000, -12, 4], [0, 40000, 20, -20]], dtype=float)
B = np.array([[1.0], [0], [8], [0]])
C = np.array([[0, 20e3, 10, -10]])
ABSOLUTE = 1e-3


@functools.cache
def closed_form():
    """The response to the joint's Fourier series, plus the free motion that meets the initial state."""
    forced = np.zeros((4, len(TIMES)))
    for n in range(1, 15):
        s, amplitude = 2j * n * SPEED, 2 * SPEED * math.tan(BEND / 2) ** (2 * n)
        forced += np.outer(np.linalg.solve(s * np.eye(4) - A, amplitude * B[:, 0]), np.exp(s * TIMES)).real
    poles, shapes = np.linalg.eig(A)
    free = shapes @ (np.linalg.solve(shapes, -forced[:, 0])[:, None] * np.exp(np.outer(poles, TIMES)))
    return C[0] @ (forced + free.real)


def error(torque):
    return peak_error(torque, closed_form())


def joint_speed(t):
    return SPEED * COSINE / (1 - (1 - COSINE**2) * math.cos(SPEED * t) ** 2)


def rates(t, y):
    twist_a, twist_b, flywheel, mechanism = y.tolist()
    joint = joint_speed(t)
    first, second = 26e3 * twist_a + 20 * (joint - flywheel), 20e3 * twist_b + 10 * (flywheel - mechanism)
    return [joint - flywheel, flywheel - mechanism, (first - second) / 2.5, second / 0.5]


@functools.cache
def warm():
    return checked(lambda: md.simulate(u_joint_bench.machine, 5, u_joint_bench.initial, TIMES)["shaft_b.torque"], error)


@functools.cache
def by_hand():
    def solve(method, rtol):
        return C[0] @ solve_ivp(rates, (0, 5), START, method, TIMES, rtol=rtol, atol=rtol * ABSOLUTE).y

    return matched("scipy", solve, ["DOP853"], error, warm(), loosest=1e-7)


def load_solver():
    """Runs a machine that has little in common with the bench, for long enough to reach every kernel."""
    other = md.Machine().chain(
        b.Torque("push", torque=md.sine("1 N m", hz=7)), b.Flywheel("disk", inertia=1), b.Shaft("bar", stiffness=1e4)
    )
    other.connect("bar.b", "ground")
    md.simulate(other, 20, times=TIMES)["bar.torque"]


def new_model():
    tag = uuid.uuid4().hex
    machine = md.Machine().chain(
        b.Motor(f"motor{tag}", speed=SPEED),
        b.UniversalJoint(f"joint{tag}", angle=BEND),
        b.Shaft(f"first{tag}", stiffness=26e3, damping=20),
        b.Flywheel(f"flywheel{tag}", inertia=2.5),
        b.Shaft(f"second{tag}", stiffness=20e3, damping=10),
        b.Flywheel(f"mechanism{tag}", inertia=0.5),
    )
    initial = {f"flywheel{tag}.speed": SPEED, f"mechanism{tag}.speed": SPEED}
    return md.simulate(machine, 5, initial, TIMES)[f"second{tag}.torque"]


def beside_scipy():
    compare("U-joint bench, warm", warm(), by_hand(), 100)


def as_new_model():
    ours = FreshSide(new_model, error(new_model()), prepare=load_solver)
    compare("U-joint bench, a new model", ours, by_hand(), 1, budget=10)


if __name__ == "__main__":
    main(__doc__, {"scipy": beside_scipy, "new": as_new_model})
