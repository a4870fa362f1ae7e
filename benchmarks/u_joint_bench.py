"""The flexible universal-joint bench: 5 s, with the second shaft's torque each millisecond.

Errors are over that torque's peak, against the closed form. Every peer gets the equations with twists as states, which
is their best-conditioned form. A warm row leaves out the building of the model on both sides. The block-diagram
tools get the fewest blocks that they can take, with no checks, logs or graphics.
"""

import ctypes
import functools
import math
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import numpy as np
from _harness import FreshSide, checked, compare, main, matched, peak_error, release
from scipy.integrate import DOP853, solve_ivp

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
# Of the ratios of atol to rtol from 1e-3 to 10, this needs the fewest evaluations for a given error.
ABSOLUTE = 0.1
# Of the methods of solve_ivp, these two need the fewest evaluations here.
METHODS = ["DOP853", "LSODA"]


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

    return matched(release("scipy"), solve, ["DOP853"], error, warm(), loosest=1e-7)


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


def tableau():
    """SciPy's coefficients, and the bench's two constants, as a C header."""
    a = np.zeros((16, 16))
    a[:12, :12], a[13:] = DOP853.A, DOP853.A_EXTRA
    tables = {"A": a, "C": np.concatenate([DOP853.C, [1], DOP853.C_EXTRA])}
    tables |= {name: getattr(DOP853, name) for name in ("B", "E3", "E5", "D")}
    lines = [f"#define SPEED {SPEED!r}", f"#define COSINE {COSINE!r}"]
    for name, table in tables.items():
        shape, values = "".join(f"[{n}]" for n in table.shape), str(table.tolist()).translate(str.maketrans("[]", "{}"))
        lines.append(f"static const double {name}{shape} = {values};")
    return "\n".join(lines)


def beside_c():
    if not shutil.which("cc"):
        print("c: skipped, because there is no C compiler named cc")
        return
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tableau.h").write_text(tableau())
        source, built = Path(__file__).with_name("_u_joint.c"), Path(folder, "u_joint.so")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-I", folder, source, "-o", built, "-lm"], check=True)
        function = ctypes.CDLL(built).solve
    function.argtypes = [ctypes.c_double, ctypes.c_double, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p]
    function.restype = None

    def solve(_, rtol):
        torques = np.empty_like(TIMES)
        function(rtol, rtol * ABSOLUTE, len(TIMES), TIMES.ctypes.data, torques.ctypes.data)
        return torques

    compare("U-joint bench, warm", warm(), matched("C, cc -O2", solve, ["DOP853"], error, warm(), 1e-7), 1 / 3)


def beside_pathsim():
    """PathSim has no dense output, so it must step to each sample. Fixed steps of 1 ms are its fastest way to do so.

    Its accuracy is then set by the method. It gets the most accurate that is no more accurate than machdyn.
    """
    from pathsim import Connection, Simulation, blocks, solvers

    def side(method):
        line, scope = blocks.ODE(lambda y, _, t: np.array(rates(t, y)), START), blocks.Scope()
        wires = [Connection(line[1, 2, 3], scope[0, 1, 2])]
        simulation = Simulation([line, scope], wires, dt=1e-3, Solver=getattr(solvers, method), log=False)

        def run():
            simulation.run(5, reset=True, adaptive=False)
            return C[0, 1:] @ scope.read()[1][:, : len(TIMES)]

        return checked(run, error, f"{release('pathsim')} {method} 1 ms")

    sides = [side(method) for method in ("RK4", "RKCK54", "RKDP54", "RKV65")]
    fit = [side for side in sides if side.error >= warm().error] or sides[:1]
    compare("U-joint bench, warm", warm(), min(fit, key=lambda side: side.error), 500)


def beside_bdsim():
    import bdsim

    simulator = bdsim.BDSim(
        banner=False, sysargs=False, toolboxes=False, graphics=False, progress=False, quiet=True, check=False
    )
    diagram = simulator.blockdiagram()
    clock, joint, line = diagram.TIME(), diagram.FUNCTION(joint_speed), diagram.LTI_SS(A, B, C, x0=START)
    for source, sink in ((clock, joint), (joint, line), (line, diagram.NULL())):
        diagram.connect(source, sink)
    diagram.compile(verbose=False)

    def solve(method, rtol):
        tolerances = {"rtol": rtol, "atol": rtol * ABSOLUTE}
        return simulator.run(diagram, 5, dt=1e-3, solver=method, solver_args=tolerances).x @ C[0]

    compare("U-joint bench, warm", warm(), matched(release("bdsim"), solve, METHODS, error, warm(), 1e-8), 500)


def beside_control():
    import control

    joint = control.nlsys(None, lambda t, *_: joint_speed(t), inputs=0, outputs=["speed"], name="joint")
    line = control.ss(A, B, C, 0, inputs=["speed"], outputs=["torque"], name="line")
    system = control.interconnect([joint, line], inplist=[], outlist=["line.torque"])

    def solve(method, rtol):
        options = {"solve_ivp_method": method, "solve_ivp_kwargs": {"rtol": rtol, "atol": rtol * ABSOLUTE}}
        return control.input_output_response(system, TIMES, 0, START, **options).y[0]

    compare("U-joint bench, warm", warm(), matched(release("control"), solve, METHODS, error, warm(), 1e-8), 500)


if __name__ == "__main__":
    rows = {"scipy": beside_scipy, "c": beside_c, "new": as_new_model}
    main(__doc__, rows | {"pathsim": beside_pathsim, "bdsim": beside_bdsim, "control": beside_control})
