"""The point about which a machine is linearized is the one that a run reaches, whichever way it turns."""

import math

import numpy as np
import pytest
from helpers import line
from pytest import approx

import machdyn as md
from machdyn import blocks as b

MOTORS = {
    "induction": lambda way: b.InductionMotor(
        "m", rated_power="4 kW", rated_speed="1440 rpm", inertia=0.02, frequency=50 * way
    ),
    "dc": lambda way: b.DCMotor("m", constant=0.8, resistance=0.6, inductance=2e-3, voltage=90 * way, inertia=0.02),
    "curve": lambda way: b.Motor("m", inertia=0.02, torque=lambda speed: 2 * (100 * way - speed)),
}


def winch(motor, weight):
    return line(
        motor,
        b.Friction("bearing", torque=0.4),
        b.Gear("gear", reduction=-5, efficiency=0.9, back_efficiency=0.7),
        b.Shaft("shaft", stiffness=4000, damping=3),
        b.Flywheel("drum", inertia=1.5),
        b.Torque("weight", torque=weight),
    )


def poles(machine, **options):
    return np.sort_complex(md.state_space(machine, "drum.torque", "drum.speed", **options).poles())


@pytest.mark.parametrize("weight", [60, -60], ids=["lifts", "lowers"])
@pytest.mark.parametrize("kind", MOTORS)
def test_a_drive_in_reverse_is_the_mirror_image_and_is_where_a_run_ends(kind, weight):
    forward, reverse = (winch(MOTORS[kind](way), way * weight) for way in (1, -1))
    run = md.simulate(reverse, 8)
    assert md.linearize(reverse).operating_point["m.speed"] == approx(run["m.speed"][-1], rel=1e-6)
    assert poles(reverse) == approx(poles(forward), rel=1e-8)
    assert poles(reverse) == approx(poles(reverse, about=run), rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "speed"), [("induction", -50 * math.pi), ("dc", -90 / 0.8), ("curve", -100)], ids=list(MOTORS)
)
def test_a_motor_in_reverse_that_a_freewheel_unloads_runs_at_its_free_speed(kind, speed):
    machine = line(MOTORS[kind](-1), b.Freewheel("pawl"), b.Flywheel("w", inertia=1), b.Friction("f", viscous=1))
    point = md.linearize(machine).operating_point
    assert (point["m.speed"], point["w.speed"]) == approx((speed, 0))


def test_a_drive_with_no_steady_speed_just_turns_the_way_that_it_is_commanded():
    forward, reverse = (winch(b.Motor("m", inertia=0.02, torque=30 * way), 60 * way) for way in (1, -1))
    assert poles(reverse) == approx(poles(forward), rel=1e-8)
    assert poles(reverse) == approx(poles(reverse, about=md.simulate(reverse, 3)), rel=1e-5)


@pytest.mark.parametrize("way", [1, -1])
def test_a_shorted_motor_brakes_its_load_at_a_steady_speed(way):
    motor = b.DCMotor("m", constant=0.5, resistance=2, voltage=0, inertia=0.1)
    point = md.linearize(line(motor, b.Torque("weight", torque=3 * way))).operating_point
    assert point["m.speed"] == approx(way * 3 * 2 / 0.5**2)


@pytest.mark.parametrize("way", [1, -1])
def test_a_load_that_overpowers_a_motor_warns_and_one_that_drives_a_generator_does_not(way):
    def machine(regenerative):
        motor = b.Motor("m", inertia=1, torque=-20 * way, regenerative=regenerative)
        return line(motor, b.Torque("wind", torque=lambda speed: 50 * way - 3 * speed))

    assert md.linearize(machine(True)).operating_point["m.speed"] == approx(10 * way)
    with pytest.warns(md.MachineWarning, match="'m' cannot start"):
        assert md.linearize(machine(False)).operating_point["m.speed"] == approx(10 * way)


def test_a_dc_motor_that_brakes_above_its_free_speed_is_no_stall():
    motor = b.DCMotor("m", constant=0.5, resistance=2, inductance=0.01, voltage=20, inertia=0.1)
    point = md.linearize(line(motor, b.Torque("weight", torque=1))).operating_point
    assert point["m.speed"] == approx((20 + 2 * 1 / 0.5) / 0.5)


def test_a_speed_loop_lowers_its_load_without_a_warning():
    machine = winch(b.Motor("m", inertia=0.02), 60).add(b.PID("loop", kp=0.01, ki=2, setpoint=-40))
    machine.wire("m.speed", "loop.measurement").wire("loop", "m.torque")
    point = md.linearize(machine).operating_point
    assert (point["m.speed"], point["m.torque"]) == approx((-40, 60 / 5 * 0.7 - 0.4))


def test_an_integral_that_winds_up_from_rest_warns_and_a_given_speed_finds_the_running_point():
    motor = b.InductionMotor("m", rated_power=4000, rated_speed=150, inertia=0.5)
    machine = line(motor, b.Load("fan", torque=15, at_speed=150))
    machine.add(b.PID("loop", kp=0.2, ki=1, setpoint=150, feedforward=50))
    machine.wire("m.speed", "loop.measurement").wire("loop", "m.frequency")
    with pytest.warns(md.MachineWarning, match="'loop.integral' keeps growing"):
        md.linearize(machine)
    run = md.simulate(machine, 60, {"m.speed": 150})
    point = md.linearize(machine, about={"m.speed": 150}).operating_point
    assert point["m.frequency"] == approx(run["m.frequency"][-1])


def test_another_shaft_that_spins_backward_changes_nothing():
    alone = winch(b.Motor("m", inertia=0.02, torque=30), 60)
    beside = md.Machine().chain(b.Motor("other", speed=-300), b.Flywheel("disc", inertia=1))
    beside.chain(*alone.blocks.values())
    assert poles(beside) == approx(poles(alone), rel=1e-8)


def limited(limit):
    motor = b.Motor("m", inertia=0.1, torque=lambda speed: 2 * (100 - speed))
    return line(
        motor, b.TorqueLimiter("limiter", torque=limit), b.Friction("fan", viscous=3), b.Flywheel("w", inertia=1)
    )


def test_an_overloaded_coupling_slips_as_in_a_run():
    linear, run = md.linearize(limited(60)), md.simulate(limited(60), 10)
    assert linear.states["limiter"] == "slipping"
    for name, speed in (("m.speed", 70), ("w.speed", 20)):
        assert (linear.operating_point[name], run[name][-1]) == approx((speed, speed))
    assert md.linearize(limited(130)).operating_point["w.speed"] == approx(40)


def test_a_coupling_that_is_overloaded_at_a_given_speed_warns():
    with pytest.warns(md.MachineWarning, match="'limiter' is taken as locked, but it carries 90 .* slips at 60"):
        md.linearize(limited(60), about={"m.speed": 30})
    md.linearize(limited(60), about={"m.speed": 30}, states={"limiter": "locked"})


@pytest.mark.parametrize("setpoint", [0.02, -0.02])
def test_a_body_that_a_stop_has_pushed_along_rests_against_it(setpoint):
    machine = line(b.Force("push"), b.Mass("carriage", mass=2), b.LinearFriction("guide", viscous=40))
    machine.add(b.Mass("box", mass=1), b.LinearStop("play", lower=-1e-3, upper=1e-3))
    machine.connect("play.housing", "carriage").connect("play.body", "box")
    machine.add(b.PID("loop", kp=300, setpoint=setpoint))
    machine.wire("carriage.position", "loop.measurement").wire("loop", "push.force")
    point = md.linearize(machine).operating_point
    assert (point["carriage.position"], point["box.position"]) == approx((setpoint, 0.95 * setpoint))
    assert md.modes(machine).frequencies_hz == approx([math.sqrt(300 / 3) / math.tau])


@pytest.mark.parametrize("reduction", [4, -4])
def test_a_drive_of_constant_power_is_linearized_at_its_speed(reduction):
    machine = line(
        b.Motor("m", inertia=0.5, torque=lambda speed: 800 / speed),
        b.Gear("gear", reduction=reduction),
        b.Friction("drag", viscous=32),
    )
    linear = md.linearize(machine)
    assert linear.operating_point["m.speed"] == approx(20)
    assert md.state_space(machine, "drag.shaft.torque", "m.speed").poles() == approx([-(2 + 800 / 20**2) / 0.5])


def test_an_inertia_can_be_wired():
    class Reel(b.Block):
        inertia = b.Input("kg m^2", 1.0)

        def physics(self, m, s):
            m.inertia(s.inertia, s.shaft)

    machine = line(b.Motor("m", torque=6), b.Shaft("s", stiffness=400, damping=1), Reel("reel"))
    machine = machine.replace({"m.inertia": 1}).add(b.Gain("size", input=4)).wire("size", "reel.inertia")
    assert md.simulate(machine, 40)["reel.speed"][-1] == approx(6 * 40 / 5, rel=1e-6)
    assert md.reduce(machine, "m").inertia == approx(5)
    assert md.modes(machine).frequencies_hz[1] == approx(math.sqrt(400 * (1 + 1 / 4)) / math.tau)


@pytest.mark.parametrize("way", [1, -1])
def test_a_cam_that_only_loses_power_in_its_gear_has_a_running_speed(way):
    """The preload and the spring take and return 3.5 J in a turn, at a speed that the heavy cam keeps even."""
    law = md.CamLaw(md.rise(0.01, "180 deg", "harmonic"), md.fall(0.01, "180 deg", "harmonic"))
    cam = b.Cam("cam", profile=md.CamProfile(law, md.CamFollower(flat=True), base_radius=0.04))
    motor = b.DCMotor("m", constant=0.1, resistance=1, voltage=12 * way, inertia=1)
    follower = b.Force("preload", force=-300), b.Spring("spring", stiffness=1e4), "ground"
    point = md.linearize(line(motor, b.Gear("gear", reduction=3, efficiency=0.7), cam, *follower)).operating_point
    torque = 3.5 * (1 / 0.7 - 0.7) / (6 * math.pi)
    assert point["m.speed"] == approx(way * (120 - 100 * torque))


def test_a_motor_that_keeps_a_creeping_speed_is_not_stalled():
    coupling = b.FluidCoupling("coupling", torque=1, at_speed=5e-7)
    machine = line(b.Motor("m", speed=3e-7, inertia=1), coupling, b.Load("load", inertia=1, torque=100))
    assert md.linearize(machine).operating_point["m.speed"] == approx(3e-7)


@pytest.mark.parametrize("way", [1, -1])
def test_a_speed_loop_gets_a_load_of_the_angle_round(way):
    motor = b.DCMotor("m", inertia=8, constant=1.3, resistance=0.02, inductance=1e-4)
    ripple = b.Torque("ripple", torque=lambda angle: 300 * math.sin(angle))
    machine = line(motor, ripple, b.Load("fan", torque=200, at_speed=150))
    machine.add(b.PID("loop", setpoint=150 * way, kp=0.8, ki=4, feedforward=205 * way))
    point = md.linearize(machine.wire("m.speed", "loop.measurement").wire("loop", "m.voltage")).operating_point
    assert (point["m.speed"], point["m.torque"]) == approx((150 * way, 200 * way))
