"""Critical speeds and vibratory torques where damping, controllers and distributed mass matter."""

import math

import numpy as np
import pytest
from helpers import line
from pytest import approx

import machdyn as md
from machdyn import blocks as b


def damped_engine(damping):
    return line(
        b.Flywheel("ring", inertia=1.5),
        b.Shaft("oil", stiffness=0, damping=damping),
        b.PistonEngine("engine", inertia=3, orders=[2], amplitudes=[10]),
        b.Shaft("crank", stiffness=1.2e5),
        b.Motor("mains", speed=80),
    )


@pytest.mark.parametrize(("damping", "sign"), [(5, 1), (220, 1), (220, -1), (2e4, 1)])
def test_a_viscous_damper_moves_the_critical_speed_to_the_peak(damping, sign):
    s = 1j * np.linspace(100, 300, 4001)
    receptance = 1 / (3 * s**2 + 1.2e5 + 1.5 * damping * s**2 / (1.5 * s + damping))
    (critical,) = md.campbell(damped_engine(damping), "mains", (0, sign * 150)).critical_speeds
    assert critical.speed == approx(sign * s[np.abs(receptance).argmax()].imag / 2, rel=0.015) and critical.mode == 1


def test_a_speed_loop_gives_a_rigid_machine_a_critical_speed():
    """2·s·(s / 4 + 1) + 200 = 0"""
    machine = line(b.Motor("m", inertia=2)).add(b.PID("c", kp=200, setpoint=10), b.Lag("lag", time_constant=0.25))
    machine.wire("m.speed", "c.measurement").wire("c", "lag").wire("lag", "m.torque")
    (critical,) = md.campbell(machine, "m", (1, 50), orders=[1]).critical_speeds
    assert (critical.speed, critical.mode) == (approx(20), 0)


def test_an_integral_gives_one_too_whatever_its_setpoint():
    """2·s² + 4·s + 800 = 0"""
    machine = line(b.Motor("m", inertia=2)).add(b.PID("c", kp=4, ki=800, setpoint=10))
    machine.wire("m.speed", "c.measurement").wire("c", "m.torque")
    (critical,) = md.campbell(machine, "m", (1, 50), orders=[1]).critical_speeds
    assert critical.speed == approx(20)


def test_a_damping_that_grows_with_the_speed_is_followed():
    machine = line(b.Motor("m", inertia=0.04, torque=lambda speed: -0.2 * speed**2), b.Shaft("s", stiffness=200))
    machine.chain("s.b", b.Flywheel("f", inertia=0.4))
    (critical,) = md.campbell(machine, "m", (30, 90), orders=[0.5]).critical_speeds
    slope = 0.4 * critical.speed
    poles = np.roots([0.04 * 0.4, slope * 0.4, 200 * 0.44, 200 * slope])
    assert critical.speed / 2 == approx(abs(poles[poles.imag.argmax()]), rel=1e-6)


def train(motor):
    ripple = b.Torque("ripple", torque=lambda angle: 2 * np.sin(angle))
    return line(motor, b.Shaft("s", stiffness=700, damping=0.6), b.Load("fan", inertia=0.2), ripple)


INDUCTION = b.InductionMotor("m", rated_power="4 kW", rated_speed="1440 rpm", inertia=0.1)


def test_a_critical_speed_past_breakdown_is_named_once():
    with pytest.warns(md.MachineWarning, match="unstable.*'m' rises with its speed") as said:
        md.campbell(train(INDUCTION), "m", (50, 155))
    assert len(said) == 1
    assert md.campbell(train(INDUCTION), "m", (50, 90)).critical_speeds == []


def test_a_motor_held_past_breakdown_is_named_at_those_speeds_only():
    with pytest.warns(md.MachineWarning, match="At 102 rad/s.*added torque.*'m' rises"):
        md.vibratory_torque(train(INDUCTION), "m", [102, 150])
    md.vibratory_torque(train(b.DCMotor("m", constant=1, resistance=2, voltage=200, inertia=0.1)), "m", [102])


def test_the_worst_section_of_a_shaft_is_shown():
    """A standing wave between a free end and a driven one, with its largest torque inside the shaft."""
    machine = line(
        b.Motor("m"),
        b.Shaft("s", stiffness=1e4, inertia=1, damping=0.2, elements=10),
        b.Torque("ripple", torque=md.sine(1, hz=40)),
    )
    wave = math.tau * 40 / 100
    found = md.vibratory_torque(machine, "m", [50])
    mean, worst = found.amplitudes
    assert (mean, worst) == ("s.torque", "s.torque_7")
    assert found[worst] == approx([1 / math.sin(wave)], rel=0.02)
    assert found[mean] == approx([math.tan(wave / 2) / wave], rel=0.03)
    assert list(md.vibratory_torque(machine, "m", [50], "s.torque").amplitudes) == ["s.torque"]


def speed_loop(**limits):
    ripple = b.Torque("ripple", torque=lambda angle: 2 * np.sin(2 * angle))
    machine = line(b.Motor("m", inertia=0.02), b.Shaft("s", stiffness=1000, damping=0.05))
    machine.chain("s.b", b.Load("load", inertia=0.1, torque=10), ripple)
    machine.add(b.PID("loop", kp=30, ki=60, setpoint=50, **limits), b.Gain("sensor", gain=0.5))
    return machine.wire("m.speed", "sensor").wire("sensor", "loop.measurement").wire("loop", "m.torque")


@pytest.mark.parametrize("limits", [{}, {"minimum": -40, "maximum": 40}])
def test_a_sweep_moves_the_setpoint_of_a_speed_loop(limits):
    motor, load, shaft = np.poly1d([0.02, 15, 30]), np.poly1d([0.1, 0, 0]), np.poly1d([0.05, 1000])
    characteristic, speeds = motor * load + shaft * (motor + load), np.array([50, 122])
    (critical,) = md.campbell(speed_loop(**limits), "m", (20, 150)).critical_speeds
    assert 2 * critical.speed == approx(abs(max(characteristic.roots, key=np.imag)))
    expected = np.abs(2 * (shaft * motor)(2j * speeds) / characteristic(2j * speeds))
    assert md.vibratory_torque(speed_loop(**limits), "m", speeds)["s.torque"] == approx(expected, rel=1e-4)


def test_above_its_own_speed_a_machine_is_driven_from_its_motor():
    def drive(volts):
        motor = b.DCMotor("m", constant=0.5, resistance=5, voltage=volts, inertia=0.002)
        parts = b.Gear("gear", reduction=10, efficiency=0.6), b.Shaft("s", stiffness=4000, damping=0.5)
        ripple = b.Torque("ripple", torque=lambda angle: np.sin(12 * angle))
        return line(motor, *parts, b.Load("load", inertia=1, torque=6), ripple)

    (critical,) = md.campbell(drive(60), "load", (5, 19)).critical_speeds
    assert 12 * critical.speed == approx((4000 * (1 + 1 / (0.6 * 100 * 0.002))) ** 0.5)
    found, run = (
        md.vibratory_torque(drive(60), "load", [12]),
        md.simulate(drive(70), 15, times=np.linspace(14, 15, 5000)),
    )
    assert found["s.torque"][0] == approx(np.ptp(run["s.torque"]) / 2, rel=1e-3)


def test_a_response_names_what_has_no_steady_load():
    def drive(efficiency=1, **gap):
        parts = b.Gear("gear", reduction=10, efficiency=efficiency), b.Shaft("s", stiffness=4000, damping=0.5, **gap)
        return line(b.Motor("m", inertia=0.002), *parts, b.Flywheel("wheel", inertia=1))

    def printed(machine):
        return str(md.frf(machine, "wheel.torque", "s.torque", hz=[20]))

    lossless = (4000 * (1 + 1 / 0.2)) ** 0.5 / (2 * np.pi)
    with pytest.warns(md.MachineWarning, match=f"rings near {lossless:.4g} Hz"):
        printed(drive(0.6))
    assert "'gear' has no steady load" in printed(drive(0.95))
    assert "backlash of 's'" in printed(drive(backlash=0.01))
    assert "'rub' is at rest" in printed(drive().chain("wheel", b.Friction("rub", torque=1)))
    assert "taken as" not in printed(drive())
