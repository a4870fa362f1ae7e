"""Machines whose cranks and angle-dependent loads keep turning are linearized at their mean over a turn."""

import math

import numpy as np
import pytest
from helpers import line
from pytest import approx

import machdyn as md
from machdyn import blocks as b

ANGLES = np.arange(2000) * math.tau / 2000
LEVER = -0.05 * np.sin(ANGLES) * (1 + 0.05 * np.cos(ANGLES) / np.sqrt(0.2**2 - (0.05 * np.sin(ANGLES)) ** 2))
PISTON = 3 * np.mean(LEVER**2)


def motor(**values):
    return b.Motor("m", torque=lambda speed: 5 * (105 - speed), **values)


def compressor(*drive, on_slider=()):
    machine = md.Machine().add(md.slider_crank("sc", crank=0.05, rod=0.2, angle=0))
    machine.chain(*drive, b.Flywheel("fw", inertia=0.6), "sc.crank")
    return machine.chain("sc.slider", b.Mass("p", mass=3), *on_slider)


@pytest.mark.parametrize("about", [None, {"m.speed": 105}, {"m.speed": 105, "sc.crank.angle": 0.8}])
def test_a_turning_crank_has_its_mean_inertia_and_no_spring(about):
    machine = compressor(motor())
    assert md.modes(machine, about=about).frequencies_hz.tolist() == [0]
    plant = md.transfer_function(machine, "fw.torque", "fw.speed", about=about)
    assert plant.dcgain() == approx(0.2)
    assert plant.poles() == approx([-5 / (0.6 + PISTON)])


@pytest.mark.parametrize(
    ("torque", "speed", "slope"),
    [
        (lambda angle: 50 + 40 * np.sin(angle), 95, 0),
        (lambda angle: 50 + 40 * np.sin(angle / 2), 95, 0),
        (md.table(["0 deg", "90 deg", "180 deg"], [0, 100, 0], over="angle", period="1 turn"), 100, 0),
        (md.repeating(lambda angle: 900 if angle < 0.1 else 0, "1 turn"), 105 - 18 / math.tau, 0),
        (lambda angle, speed: 4 * speed * np.sin(angle) ** 2, 75, 2),
    ],
)
def test_a_load_that_repeats_has_its_mean(torque, speed, slope):
    machine = line(motor(inertia=0.1), b.Load("l", inertia=1, torque=torque))
    for about in (None, {"m.speed": speed}):
        linear = md.linearize(machine, about=about)
        assert (linear.reduced_stiffness, linear.reduced_damping) == (0, approx(5 + slope))
        assert linear.operating_point["m.speed"] == approx(speed)


def test_a_load_on_the_slider_sets_the_mean_speed():
    machine = compressor(b.Motor("m", torque=20), on_slider=[b.Force("f", force=lambda speed: -200 * speed)])
    linear, damping = md.linearize(machine), 200 * np.mean(LEVER**2)
    assert (linear.reduced_stiffness, linear.reduced_damping) == (0, approx(damping))
    assert linear.operating_point["m.speed"] == approx(20 / damping)


def test_a_shaft_and_a_gear_before_the_crank():
    machine = compressor(motor(inertia=0.1), b.Shaft("s", stiffness=500), b.Gear("g", speed_ratio=0.4))
    square = 500 * (1 / 0.1 + 1 / (0.4**2 * (0.6 + PISTON)))
    assert md.modes(machine).frequencies_hz == approx([0, math.sqrt(square) / math.tau])
    assert md.transfer_function(machine, "m.torque", "fw.speed").dcgain() == approx(0.4 / 5)


def test_a_prescribed_speed_winds_the_shaft_by_the_mean_load():
    drag = b.Force("f", force=lambda speed: -200 * speed)
    machine = compressor(b.Motor("m", speed=100), b.Shaft("s", stiffness=50), on_slider=[drag])
    linear = md.linearize(machine)
    assert (linear.reduced_inertia, linear.reduced_stiffness) == approx((0.6 + PISTON, 50))
    assert linear.operating_point["s.torque"] == approx(200 * np.mean(LEVER**2) * 100)
    assert md.transfer_function(machine, "m.speed", "fw.speed").dcgain() == approx(1)


def test_a_speed_loop_carries_the_mean_load():
    machine = compressor(b.Motor("m"), on_slider=[b.Force("f", force=lambda speed: -200 * speed)])
    machine.add(b.PID("c", kp=2, ki=5, setpoint=80)).wire("m.speed", "c.measurement").wire("c", "m.torque")
    point = md.linearize(machine).operating_point
    assert (point["m.speed"], point["m.torque"]) == approx((80, 80 * 200 * np.mean(LEVER**2)))


def test_what_goes_to_and_fro_has_no_mean_response():
    with pytest.warns(md.MachineWarning, match="'p.speed' goes to and fro"):
        md.frf(compressor(motor()), "fw.torque", "p.speed", hz=1, about={"m.speed": 105})


def test_a_pose_that_must_be_frozen_warns():
    machine = line(motor(inertia=1), b.Load("l", torque=lambda angle: 50 + angle))
    with pytest.warns(md.MachineWarning, match="frozen in one pose"):
        md.modes(machine, about={"m.speed": 95})


def test_a_motor_that_a_repeating_torque_holds_warns():
    machine = line(motor(inertia=1), b.Torque("t", torque=lambda angle: -900 * np.sin(angle)))
    with pytest.warns(md.MachineWarning, match="'m' cannot start"):
        assert md.linearize(machine).reduced_stiffness == approx(math.sqrt(900**2 - 525**2))


def test_a_campbell_diagram_has_the_mean_inertia():
    machine = compressor(b.Motor("m", speed=100), b.Shaft("s", stiffness=5000))
    diagram = md.campbell(machine, "m", (0, 300))
    assert diagram.frequencies_hz == approx(math.sqrt(5000 / (0.6 + PISTON)) / math.tau)


def test_a_return_spring_does_not_hold_a_crank_that_turns():
    machine = compressor(motor(), on_slider=[b.Spring("k", stiffness=2000), "ground"])
    linear = md.linearize(machine)
    assert (linear.reduced_stiffness, linear.reduced_inertia) == (0, approx(0.6 + PISTON))
    assert linear.operating_point["m.speed"] == approx(105)


def test_a_gear_before_an_idle_crank_is_lossless_in_the_modes():
    machine = compressor(
        b.Motor("m", speed=100), b.Shaft("s", stiffness=500), b.Gear("g", speed_ratio=1, efficiency=0.7)
    )
    assert md.modes(machine).frequencies_hz == approx([math.sqrt(500 / (0.6 + PISTON)) / math.tau])


def test_a_ratio_that_repeats_counts_with_the_mean_of_its_square():
    motor = b.Motor("m", inertia=5, torque=lambda speed: 5 * (100 - speed))
    ratio = b.VariableRatio("index", speed_ratio=lambda angle: 1 + 0.8 * math.sin(angle))
    machine = md.Machine().chain(motor, ratio, b.Flywheel("table", inertia=1))
    assert md.linearize(machine).reduced_inertia == approx(5 + 1 + 0.8**2 / 2, rel=1e-4)
