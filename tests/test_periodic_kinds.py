"""Periodic states of combined machines, against long runs and closed forms."""

import math
import warnings

import numpy as np
import pytest
from helpers import line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import sprung_stool

LIFT = md.CamLaw(md.rise(0.01, over="60 deg"), md.dwell("120 deg"), md.fall(0.01, over="60 deg"), md.dwell("120 deg"))
PROFILE = md.CamProfile(LIFT, md.CamFollower(roller_radius=0.01), base_radius=0.04)
STROKE = md.table([0, "90 deg", "180 deg", "360 deg"], [2, 2, 30, 2], over="angle", period="1 turn")


def crank(name, angle):
    return md.slider_crank(name, crank=0.05, rod=0.2, angle=angle, masses={"slider": 3})


def assert_like_a_run(machine, orbit, signals, seconds, initial=None, tolerance=1e-4, periods=1):
    times = seconds + periods * orbit.period * np.arange(4000) / 4000
    run = md.simulate(machine, times[-1], initial, times, progress=False)
    for name in signals:
        expected = run[name].min(), run[name].max(), run[name].mean()
        assert (*orbit.extremes(name), orbit.mean(name)) == approx(expected, abs=tolerance * np.abs(expected).max())


@pytest.mark.parametrize(
    ("between", "ratio"),
    [
        ([b.Gear("gear", speed_ratio=1)], 1),
        ([b.Gear("gear", speed_ratio=-2)], -2),
        ([b.Belt("belt", speed_ratio=0.5), b.Clutch("clutch", torque=500)], 0.5),
    ],
)
def test_cranks_keep_their_drawn_phase(between, ratio):
    one, two = crank("one", "30 deg"), crank("two", "120 deg")
    machine = md.Machine().add(one, two).chain(b.Motor("motor", speed=-50), "one.crank")
    machine.chain("one.crank", *between[:-1], b.Flywheel("hub", inertia=0.01), between[-1], "two.crank")
    orbit = md.periodic(machine)
    turn = -50 * orbit.time
    first = md.kinematics(one, angle=math.radians(30) + turn, speed=-50)["crank.torque"]
    second = md.kinematics(two, angle=math.radians(120) + ratio * turn, speed=-50 * ratio)["crank.torque"]
    assert orbit["motor.torque"] == approx(first + ratio * second, abs=1e-3 * orbit.peak("motor.torque"))


def test_cranks_keep_their_phase_across_a_shaft_that_twists():
    machine = md.Machine().add(crank("one", "30 deg"), crank("two", "120 deg"))
    machine.chain(b.Motor("motor", speed=50), "one.crank")
    shaft, hub = b.Shaft("shaft", stiffness=3e3, damping=2), b.Flywheel("hub", inertia=0.01)
    orbit = md.periodic(machine.chain("one.crank", shaft, hub, b.Gear("gear", speed_ratio=1), "two.crank"))
    assert orbit["two.crank.angle"] - orbit["one.crank.angle"] + orbit["shaft.twist"] == approx(math.pi / 2)


def test_a_cam_and_an_unbalance_keep_their_phase_to_a_crank():
    machine = md.Machine().add(crank("one", "70 deg"), crank("two", "200 deg"))
    machine.chain(b.Motor("motor", torque=3, inertia=0.05), b.Friction("drag", viscous=0.2), "one.crank")
    machine.chain("one.crank", b.Gear("gear", speed_ratio=-1), "two.crank")
    machine.chain("two.crank", b.Unbalance("weight", mass=1, radius=0.05, gravity=9.81))
    valve = b.Cam("cam", profile=PROFILE), b.Mass("valve", mass=0.3), b.Force("preload", force=-50)
    machine.chain("two.crank", b.Gear("timing", speed_ratio=0.5), *valve, b.Spring("k", stiffness=3e3), "ground")
    assert_like_a_run(machine, md.periodic(machine), ["motor.speed", "gear.b.torque"], 5, tolerance=1e-3)


def test_initial_sets_the_phase_between_a_shaft_and_the_clock():
    machine = line(
        b.Motor("motor", speed=math.tau),
        b.Torque("by_angle", torque=lambda angle: np.sin(angle)),
        b.Torque("by_time", torque=md.sine(1, hz=1)),
    )
    turned = {"motor.angle": "90 deg"}
    assert md.periodic(machine).peak("motor.torque") == approx(2)
    for start in (turned, md.simulate(machine, 0.37, turned)):
        assert md.periodic(machine, initial=start).peak("motor.torque") == approx(math.sqrt(2))


def test_a_linkage_that_sinks_to_its_place_repeats_with_its_shaker():
    assert md.periodic(sprung_stool.machine.replace({"shaker.torque": md.sine(5, hz=2)})).period == approx(0.5)


def test_an_impact_at_the_end_of_the_period_counts():
    shifts = md.table([0, 0.5, 0.5, 1], [1, 1, 2, 2], period=1)
    machine = line(b.Motor("motor", torque=3, inertia=1), b.VariableRatio("box", speed_ratio=shifts))
    machine.chain("box.b", b.Friction("drag", viscous=2), b.Flywheel("wheel", inertia=1))
    with pytest.warns(md.MachineWarning, match="infinite torque"):
        orbit, run = md.periodic(machine), md.simulate(machine, md.Cycle(md.Phase("up", 20.25), md.Phase("one", 1)))
    assert orbit.energy.dissipated_by_block == approx(run.phases["one"].energy.dissipated_by_block, rel=1e-6)


@pytest.mark.parametrize("way", [1, -1])
def test_a_machine_that_cannot_start_is_found_running_either_way(way):
    angles = sorted(way * angle % math.tau for angle in (0.1, 0.2, 0.3))
    blow = md.table([0, *angles], [0, 0, 60, 0], over="angle", period="1 turn")
    machine = line(b.Motor("motor", torque=2 * way, inertia=0.05), b.Friction("fan", viscous=0.02))
    orbit = md.periodic(machine.chain("fan", b.Load("tool", torque=blow)))
    assert orbit.mean("motor.speed") == approx(way * (2 - 6 / math.tau) / 0.02, rel=1e-3)


def governed(period, setpoint=40.0, **gains):
    machine = line(b.Motor("motor", inertia=0.1), b.Gear("gear", reduction=2), b.Load("ram", torque=STROKE))
    gains = {"kp": 0.6, "ki": 2, "minimum": -25, "maximum": 25} | gains
    machine.add(b.PID("pid", setpoint=setpoint, period=period, **gains))
    machine.wire("motor.speed", "pid.measurement")
    machine.wire("pid", "motor.torque")
    return machine


@pytest.mark.parametrize(("period", "setpoint"), [(0.007, 40), (0.007, -40), (0.01, 4 * math.tau)])
def test_a_sampled_loop_holds_the_mean_speed_of_a_free_shaft(period, setpoint):
    orbit = md.periodic(machine := governed(period, setpoint))
    assert orbit.mean("motor.speed") == approx(setpoint, rel=1e-4)
    assert_like_a_run(machine, orbit, ["motor.speed", "motor.torque"], 4, tolerance=5e-3, periods=3)


def test_a_loop_that_is_sampled_twice_in_a_turn_says_that_periods_differ():
    with pytest.warns(md.MachineWarning, match="no two periods are alike"):
        orbit = md.periodic(machine := governed(0.15, kp=0.5, ki=0.5))
    assert orbit.mean("motor.speed") == approx(40, rel=2e-3)
    assert_like_a_run(machine, orbit, ["motor.speed"], 20, tolerance=0.02, periods=5)


def test_a_sampled_loop_that_cannot_start_its_load_stands():
    orbit = md.periodic(governed(0.1, minimum=-0.5, maximum=0.5))
    assert (orbit.peak("motor.speed"), orbit.mean("motor.torque")) == approx((0, 0.5))


def test_a_sampled_position_loop_comes_to_rest_after_many_turns():
    machine = line(b.Motor("motor", inertia=0.01), b.Unbalance("arm", mass=1, radius=0.05, gravity=9.81))
    machine.add(b.PID("pid", kp=4, ki=20, kd=0.3, setpoint=20, minimum=-3, maximum=3, period=0.005))
    machine.wire("motor.angle", "pid.measurement")
    machine.wire("pid", "motor.torque")
    orbit = md.periodic(machine)
    assert orbit.mean("motor.angle") == approx(20)
    assert orbit.mean("motor.torque") == approx(md.simulate(machine, 4)["motor.torque"][-1], rel=1e-4)


def valve_train(drive, preload):
    follower = b.Spring("rod", stiffness=2e6, damping=60), b.Mass("valve", mass=0.3), b.Force("load", force=-preload)
    return line(*drive, b.Cam("cam", profile=PROFILE), *follower, b.Spring("k", stiffness=3e4), "ground")


def test_only_the_final_orbit_warns_of_a_lift_off():
    assert md.periodic(valve_train([b.Motor("motor", speed=100)], 500)).extremes("cam.contact_force")[0] > 400
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fast = md.periodic(valve_train([b.Motor("motor", speed=300)], 100))
    assert fast.extremes("cam.contact_force")[0] < 0
    assert ["lift off" in str(each.message) for each in caught] == [True]


class Governor(b.Block):
    ports = ("shaft",)
    most = b.Parameter("rad/s")

    def physics(self, m, s):
        m.require(s.most - s.shaft.speed, "the speed is too high", fatal=False)


def test_only_the_flywheel_that_is_chosen_warns():
    def press(most):
        return line(b.Motor("motor", inertia=0.01, torque=12.5), b.Load("ram", torque=STROKE), Governor("g", most=most))

    highest = md.size_flywheel(press(99), "motor", 0.01, speed=50).run.peak("motor.speed")
    md.size_flywheel(press(highest + 1e-4), "motor", 0.01, speed=50)
    with pytest.warns(md.MachineWarning, match="too high") as caught:
        md.size_flywheel(press(highest - 1e-4), "motor", 0.01, speed=50)
    assert len(caught) == 1


@pytest.mark.parametrize(("period", "speed"), [(None, None), (None, 40), (0.02, None)])
def test_a_flywheel_under_speed_control(period, speed):
    sizing = md.size_flywheel(governed(period), "motor", 0.02, speed)
    values = md.simulate(sizing.machine, 25, {"motor.speed": 40}, np.linspace(24, 25, 3000))["motor.speed"]
    assert np.ptp(values) / 40 == approx(0.02, rel=2e-3)
    # The load's triangle lies 17.5 N·m above its mean at the top, and 5/8 of its base is above that mean.
    assert sizing.energy_fluctuation == approx(17.5 * 5 / 8 * 1.5 * math.pi / 2, rel=1e-6)


@pytest.mark.parametrize("way", [1, -1])
def test_a_ratio_that_jumps_where_the_period_starts_has_that_impact_once(way):
    def machine(motor, shift):
        ratio = md.repeating(lambda angle: 0.5 if shift <= angle < 2 + shift else 0.25, "1 turn")
        return line(motor, b.VariableRatio("shift", speed_ratio=ratio), b.Load("table", inertia=0.4, torque=5))

    def heat(motor, shift):
        with pytest.warns(md.MachineWarning, match="jumps"):
            return md.periodic(machine(motor, shift)).energy.dissipated_by_block["shift"]

    assert heat(b.Motor("motor", speed=20 * way), 0) == approx(2 * 0.4 * 5**2 / 2)
    free = b.Motor("motor", inertia=0.5, torque=lambda speed: 2 * (22 * way - speed))
    assert heat(free, 0) == approx(heat(free, 1))
