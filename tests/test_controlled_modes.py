"""Modes of machines whose motors, filters and controllers have states of their own."""

import math
import pickle

import control
import numpy as np
import pytest
from helpers import chain, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b

S = control.tf("s")
NOTCH = control.tf([1, 25, 4e5], [1, 630, 4e5])
FILTERS = {
    "notch": NOTCH,
    "delay": control.tf(*control.pade(1e-3, 2)),
    "short delay": control.tf(*control.pade(2e-4, 3)),
    "lag": 1 / (2e-3 * S + 1),
    "lead": (4e-3 * S + 1) / (1e-3 * S + 1),
}


def all_poles(damped):
    return np.concatenate([damped.poles, damped.poles.conj(), damped.real_poles])


def same_poles(found, expected, rel=1e-6):
    expected = [pole for pole in expected if abs(pole) > 1e-7]
    return len(found) == len(expected) and all(np.abs(found - pole).min() <= rel * abs(pole) for pole in expected)


def wired(machine, *names):
    for source, target in zip(names, names[1:], strict=False):
        machine.wire(source, target)
    return machine


def cascade(filters, gain=25):
    servo = line(b.Motor("motor", inertia=8e-3))
    servo.add(b.PID("position", kp=gain, setpoint=0), b.PID("speed", kp=0.8, ki=16))
    servo.add(*(b.LinearSystem(name, system=FILTERS[name]) for name in filters))
    servo.wire("motor.angle", "position.measurement").wire("motor.speed", "speed.measurement")
    servo.wire("position", "speed.setpoint")
    loop = math.prod(FILTERS[name] for name in filters) * (0.8 + 16 / S) * (gain + S) / (8e-3 * S**2)
    return wired(servo, "speed", *filters, "motor.torque"), control.feedback(loop).poles()


def dc_drive(inductance):
    return line(
        b.DCMotor("motor", constant=0.4, resistance=2, inductance=inductance, voltage=-24, inertia=2e-3),
        b.Shaft("shaft", stiffness=30, damping=2e-3),
        b.Flywheel("load", inertia=5e-3),
    )


@pytest.mark.parametrize("inductance", [1e-6, 1e-3, 0.2])
def test_a_dc_motor_has_the_poles_and_shapes_of_its_circuit(inductance):
    link = 30 + 2e-3 * S
    rotor = (2e-3 * S**2 + link) * (inductance * S + 2) + 0.16 * S
    expected = (rotor * (5e-3 * S**2 + link) - link**2 * (inductance * S + 2)).zeros()
    damped = pickle.loads(pickle.dumps(md.modes(dc_drive(inductance)))).damped
    assert same_poles(all_poles(damped), expected)
    s = damped.poles
    assert damped.shapes["load"] / damped.shapes["motor"] == approx(link(s) / (5e-3 * s**2 + link(s)))


def test_a_small_inductance_leaves_the_damping_of_the_back_emf():
    assert md.linearize(dc_drive(1e-6), "load").reduced_damping == approx(0.4**2 / 2)
    assert md.modes(dc_drive(1e-6)).damping_ratios == approx(md.modes(dc_drive(0)).damping_ratios, rel=1e-6)


def test_a_large_inductance_takes_that_damping_from_a_fast_mode():
    modes = md.modes(dc_drive(0.2))
    assert modes.damping_ratios[1] == approx(modes.damped.damping_ratios[-1], rel=0.03)


@pytest.mark.parametrize(
    "filters", [("notch", "delay"), ("delay", "lag"), ("lag", "notch", "lead"), ("short delay", "lead", "notch", "lag")]
)
def test_filters_in_a_row_keep_the_static_gain_and_the_poles(filters):
    servo, expected = cascade(filters)
    assert md.linearize(servo).reduced_stiffness == approx(25 * 0.8)
    assert same_poles(all_poles(md.modes(servo).damped), expected)


def test_an_integral_in_one_block_with_its_filter_adds_no_stiffness():
    machine = line(b.Motor("m", inertia=1), b.Friction("f", viscous=20))
    machine.add(b.LinearSystem("c", system=-(50 + 9 / S) / (1e-3 * S + 1)), b.LinearSystem("notch", system=NOTCH))
    assert md.linearize(wired(machine, "m.angle", "c", "notch", "m.torque")).reduced_stiffness == approx(50)


@pytest.mark.parametrize("count", [None, 1])
def test_an_unstable_servo_is_named_with_the_growth_of_its_poles(count):
    servo, expected = cascade(("lag", "delay"), gain=400)
    with pytest.warns(md.MachineWarning, match=f"unstable.*'motor'.*grows at {expected.real.max():.4g} 1/s"):
        modes = md.modes(servo, count)
    assert modes.damped.damping_ratios.min() < 0 and modes.damping_ratios[0] < 0


def test_a_speed_loop_rings_as_in_a_run_though_the_machine_is_rigid():
    machine = line(b.Motor("m", inertia=2)).add(b.PID("c", kp=1, ki=50, setpoint=0))
    modes = md.modes(machine.wire("m.speed", "c.measurement").wire("c", "m.torque"))
    (pole,) = modes.damped.poles
    run = md.simulate(machine, 4, {"m.speed": 1}, [0, math.tau / pole.imag])
    assert run["m.speed"][-1] == approx(math.exp(math.tau * pole.real / pole.imag), rel=1e-5)
    assert "own states" in repr(modes) and modes.damped.plot()


def test_a_pendulum_that_an_integral_holds_upright_is_not_refused():
    machine = line(b.Motor("m", inertia=1, torque=0), b.Torque("weight", torque=lambda angle: 20 * angle))
    machine.add(b.PID("c", kp=6, ki=45, setpoint=0)).wire("m.speed", "c.measurement").wire("c", "m.torque")
    with pytest.warns(md.MachineWarning, match="is stable, but"):
        assert md.modes(machine).damped.poles == approx([-3 + 4j])


def test_feedback_that_would_flutter_without_the_damping_is_not_refused():
    machine = line(b.Motor("m", inertia=1), b.Shaft("s", stiffness=100, damping=20), b.Flywheel("f", inertia=1))
    machine.chain("m", b.Friction("drag", viscous=30)).add(b.PID("c", kp=150, setpoint=0))
    machine.wire("f.angle", "c.measurement").wire("c", "m.torque")
    link = 100 + 20 * S
    with pytest.warns(md.MachineWarning, match="is stable, but"):
        damped = md.modes(machine).damped
    assert same_poles(all_poles(damped), ((S**2 + 30 * S + link) * (S**2 + link) - link * (link - 150)).zeros())


def test_a_filter_outside_the_loop_has_its_poles_and_no_shape():
    machine = line("ground", b.Spring("k", stiffness=100), b.Mass("m", mass=1))
    machine.add(b.LinearSystem("meter", system=NOTCH), b.Lag("display", time_constant=0.5))
    damped = md.modes(wired(machine, "m.position", "meter", "display")).damped
    assert same_poles(all_poles(damped), [10j, -10j, -2, *NOTCH.poles()])
    assert damped.shapes["m"].tolist() == approx([1, 0])


def test_added_damping_gives_the_poles_of_the_plant():
    machine = dc_drive(1e-3).replace({"motor.voltage": 0})
    machine.add(b.PID("c", kp=20, ki=30, kd=0.3, filter_time=1e-3, setpoint=0))
    machine.wire("motor.angle", "c.measurement").wire("c", "motor.voltage")
    plant = md.state_space(machine, "c.setpoint", "load.angle", modal_damping=0.05)
    assert same_poles(all_poles(md.modes(machine, modal_damping=0.05).damped), plant.poles())


def test_the_lowest_poles_of_a_long_line_and_an_unstable_one_far_above_them():
    count = 305
    stretch = np.diff(np.eye(count), axis=0)
    springs, first = stretch.T @ stretch, np.eye(count)[:, :1]

    def controlled(lag):
        machine = chain(count).add(b.PID("c", kp=30, ki=20, setpoint=0), b.Lag("lag", time_constant=lag))
        machine.wire("f0.speed", "c.measurement").wire("c", "lag").wire("lag", "f0.torque")
        free = np.block([[0 * springs, np.eye(count)], [-1e4 * springs, -0.5 * springs]])
        plant = control.ss(free, np.vstack([0 * first, first]), np.vstack([0 * first, first]).T, 0)
        return machine, plant * control.ss((30 + 20 / S) / (lag * S + 1))

    machine, loop = controlled(1e-3)
    poles = control.feedback(loop).poles()
    assert md.modes(machine, 4).damped.poles == approx(sorted(poles[poles.imag > 1e-3], key=abs)[:4], rel=1e-6)

    machine = chain(count).chain("f150", b.Shaft("neck", stiffness=1e4), b.Motor("m", inertia=1e-3))
    machine.add(b.PID("c", kp=0.5, setpoint=0), b.LinearSystem("delay", system=FILTERS["delay"]))
    machine.wire("m.speed", "c.measurement").wire("c", "delay").wire("delay", "m.torque")
    with pytest.warns(md.MachineWarning, match="unstable.*of 'm' at"):
        md.modes(machine, 3)


def test_a_motor_held_past_its_breakdown_is_named():
    motor = b.InductionMotor("motor", rated_power="4 kW", rated_speed="1440 rpm", inertia=0.1)
    machine = line(motor, b.Load("fan", torque=20, at_speed=150))
    with pytest.warns(md.MachineWarning, match="unstable.*'motor' rises with its speed"):
        md.modes(machine, about={"motor.speed": 100})
    assert md.modes(machine, about={"motor.speed": 152}).damped.real_poles < 0
