"""Closed forms, against expressions derived on paper and against simulation."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from helpers import line
from matplotlib.mathtext import MathTextParser
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import circular_saw, conveyor, u_joint_bench

s, t = sp.symbols("s t")


def same(found, expected):
    return sp.simplify(found - expected) == 0


def test_the_saw():
    form = pickle.loads(pickle.dumps(md.closed_form(circular_saw.machine)))
    motor, blade, ratio = sp.symbols("motor.inertia blade.inertia belt.speed_ratio")
    inertia = motor + blade * ratio**2
    assert form.inertia("motor") == inertia
    assert same(form.inertia("blade"), inertia / ratio**2)
    assert inertia.subs(form.values) == approx(0.158)
    assert same(form.transfer_function("motor.torque", "blade.speed"), ratio / inertia / s)
    assert same(form.transfer_function("motor.angle", "motor.torque"), inertia * s**2)
    (equation,) = form.equations()
    assert same(equation.lhs, inertia * sp.Function("motor.angle")(t).diff(t, 2))
    assert same(equation.rhs, form["motor.torque"] - form["bearings.torque"] - ratio * form["blade.torque"])


def test_latex():
    form = md.closed_form(circular_saw.machine)
    assert form.latex(form.inertia("motor")) == r"r_{\mathrm{belt}}^{2} I_{\mathrm{blade}} + I_{\mathrm{motor}}"
    assert r"\ddot{\varphi}_{\mathrm{motor}}" in form.latex(form.equations())
    bench = md.closed_form(u_joint_bench.machine)
    for equation in bench.equations():
        MathTextParser("path").parse(f"${bench.latex(equation)}$")


def test_two_inertias():
    machine = line(b.Motor("m", inertia=1), b.Shaft("k", stiffness=50, damping=2), b.Flywheel("f", inertia=3))
    first, second, link = (*sp.symbols("m.inertia f.inertia"), sp.Symbol("k.stiffness") + s * sp.Symbol("k.damping"))
    expected = second / (first * second * s**2 + (first + second) * link)
    assert same(md.closed_form(machine).transfer_function("m.torque", "k.twist"), expected)


def test_a_motor_circuit_a_lossy_gear_and_a_fan_at_its_speed():
    machine = line(
        b.DCMotor("m", constant=0.05, resistance=1, inductance=0.002, inertia=1e-4, voltage=24),
        b.Gear("g", speed_ratio=0.25, efficiency=0.9),
        b.Load("fan", inertia=0.01, torque=1, at_speed=100),
    )
    form = md.closed_form(machine, about={"m.speed": 200})
    k, ratio = form["m.constant"], form["g.speed_ratio"]
    load = form["fan.inertia"] * s + 2 * form["fan.torque"] * form["fan.speed"] / form["fan.at_speed"] ** 2
    mechanical = form["m.inertia"] * s + ratio**2 * load / form["g.efficiency"]
    expected = k * ratio / ((form["m.inductance"] * s + form["m.resistance"]) * mechanical + k**2)
    found = form.transfer_function("m.voltage", "fan.speed")
    assert same(found.subs(form["m.speed"], form["fan.speed"] / ratio), expected)


def test_the_state_of_a_clutch():
    machine = line(b.Motor("m", inertia=1), b.Clutch("c", torque=5), b.Flywheel("f", inertia=3))
    assert md.closed_form(machine).inertia("m") == sum(sp.symbols("m.inertia f.inertia"))
    slipping = md.closed_form(machine, states={"c": "slipping"})
    assert [equation.rhs for equation in slipping.equations()][1] == slipping["c.torque"]


def test_the_inertia_through_a_fluid_coupling_and_a_drum():
    form = md.closed_form(conveyor.machine)
    assert form.inertia("motor").subs(form.values) == approx(md.reduce(conveyor.machine, "motor").inertia)


def test_the_equations_hold_along_a_run_with_a_joint_and_a_gap():
    machine = line(
        b.Motor("m", inertia=0.3, torque=20 + md.sine(30, hz=3)),
        b.UniversalJoint("j", angle=0.5),
        b.Flywheel("yoke", inertia=0.1),
        b.Shaft("k", stiffness=500, damping=1, backlash=0.05),
        b.Load("fan", inertia=1, torque=9, at_speed=10),
        b.Torque("t", torque=lambda angle: 5 if math.sin(angle) > 0.3 else 0),
    )
    form, run = md.closed_form(machine), md.simulate(machine, 2, times=np.linspace(0.1, 2, 25))
    equations, parameters = form.equations(), form.values
    assert len(equations) == 3
    for k in range(len(run.time)):
        values = {sp.Function("m.torque")(t): run["m.torque"][k]}
        for block in ("m", "yoke", "fan"):
            for order, quantity in enumerate(("angle", "speed", "acceleration")):
                values[sp.Function(f"{block}.angle")(t).diff(t, order)] = run[f"{block}.{quantity}"][k]
        for equation in equations:
            left, right = (float(side.xreplace(values | parameters)) for side in equation.args)
            assert left == approx(right, abs=1e-5)


def test_wrong_requests():
    form = md.closed_form(circular_saw.machine)
    long = line(b.Motor("m", inertia=1), b.Shaft("k", stiffness=9, inertia=1, elements=12))
    for request, message in [
        (lambda: form["motor.inerta"], "Did you mean 'motor.inertia'"),
        (lambda: form.inertia("blad"), "Did you mean 'blade'"),
        (lambda: form.transfer_function("motor.torque", "blade.sped"), "Did you mean"),
        (lambda: form.latex("x"), "SymPy expression"),
        (lambda: md.closed_form(long).transfer_function("m.torque", "m.speed"), "at most 5.*has 13"),
    ]:
        with pytest.raises(md.MachineError, match=message):
            request()


def test_tooth_counts_are_no_symbols_since_no_expression_holds_them():
    form = md.closed_form(line(b.Motor("m", inertia=1), b.Gear("g", teeth=(20, 40)), b.Flywheel("f", inertia=4)))
    with pytest.raises(md.MachineError, match="speed_ratio"):
        form["g.teeth[1]"]


def test_the_motion_of_a_plain_port_is_an_input():
    machine = md.Machine().chain(b.Flywheel("a", inertia=2), b.Shaft("k", stiffness=100), b.Flywheel("b", inertia=5))
    form = md.closed_form(machine)
    k, s = form["k.stiffness"], sp.Symbol("s")
    assert sp.cancel(form.transfer_function("a.angle", "b.speed") - k * s / (form["b.inertia"] * s**2 + k)) == 0


@pytest.mark.parametrize(("about", "stiffness"), [({"bob.angle": "-30 deg"}, 15), ("rest", 30)])
def test_a_pendulum_is_taken_where_about_says(about, stiffness):
    form = md.closed_form(line(b.Unbalance("bob", mass=3, radius=1, gravity=10)), about=about)
    response = form.transfer_function("bob.torque", "bob.angle").subs(form.values)
    assert float(response.subs("s", 2)) == approx(1 / (3 * 4 + stiffness))
    assert float(form.inertia("bob").subs(form.values)) == approx(3) and len(form.equations()) == 1


def test_an_angle_poses_a_mechanism_for_its_inertia():
    machine = line(b.Flywheel("wheel", inertia=0.1))
    machine.add(md.slider_crank("sc", crank=0.1, rod=0.4, angle=0, masses={"slider": 5})).connect("wheel", "sc.crank")
    form = md.closed_form(machine, about={"wheel.angle": "90 deg"})
    assert float(form.inertia("wheel").subs(form.values)) == approx(0.1 + 5 * 0.1**2)


def test_an_angle_poses_a_universal_joint():
    machine = line(b.Motor("m", inertia=1), b.UniversalJoint("joint", angle=0.5), b.Flywheel("wheel", inertia=2))
    form = md.closed_form(machine, about={"m.angle": "90 deg"})
    assert float(form.inertia("m").subs(form.values)) == approx(1 + 2 * math.cos(0.5) ** 2)
