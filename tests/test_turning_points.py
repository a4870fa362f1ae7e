"""Operating points of machines with cranks, cams and loads of angle, against closed forms and runs."""

import math

import numpy as np
import pytest
from helpers import line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import punch_press


def motor(inertia=3.0, way=1, slope=5.0):
    return b.Motor("motor", inertia=inertia, torque=lambda speed: slope * (105 * way - speed))


def pump(*drive, load):
    machine = md.Machine().add(md.slider_crank("sc", crank=0.05, rod=0.2, angle=0, masses={"slider": 3}))
    return machine.chain(*drive, "sc.crank").chain("sc.slider", *load)


def test_a_short_stroke_counts_in_reverse_behind_a_gear():
    punch = b.LinearLoad("punch", force=lambda position: 250e3 if abs(position - 0.2) < 1e-4 else 0)
    point = md.operating_point(pump(b.Motor("motor", speed=-50), b.Gear("gear", reduction=5), load=[punch]))
    assert point["motor.torque"] == approx(-2 * 250e3 * 2e-4 / math.tau / 5)
    assert (point["punch.speed"], point.output_power) == (0, approx(100 * 10 / math.tau))


def test_a_narrow_smooth_load_counts():
    bell = b.LinearLoad("bell", force=lambda position: 1e4 * np.exp(-(((position - 0.2) / 2e-4) ** 2)))
    point = md.operating_point(pump(b.Motor("motor", speed=10), load=[bell]))
    assert point["motor.torque"] == approx(2 * 1e4 * 2e-4 * math.sqrt(math.pi) / math.tau)


def test_the_period_spans_all_shafts():
    blow = b.Load("blow", torque=lambda angle: 500 if np.cos(angle) > 0.9999 else 0)
    machine = pump(b.Motor("motor", speed=10), load=[b.LinearLoad("work", force=300)])
    machine.chain("motor", b.Gear("gear", teeth=(20, 30)), blow)
    mean = 300 * 0.2 / math.tau + 2 / 3 * 500 * 2 * math.acos(0.9999) / math.tau
    assert md.operating_point(machine)["motor.torque"] == approx(mean)


def test_a_weight_that_goes_round_loses_in_the_gear_both_ways():
    wheel = b.Unbalance("wheel", mass=100, radius=1, gravity=10)
    machine = line(b.Motor("motor", speed=5), b.Gear("gear", reduction=50, efficiency=0.7, back_efficiency=0.6), wheel)
    assert md.operating_point(machine)["motor.torque"] == approx(1000 / 50 / math.pi * (1 / 0.7 - 0.6))


def test_a_flywheel_behind_a_gear_spares_it_the_swings():
    drive = motor(0.0), b.Gear("gear", reduction=2, efficiency=0.8), b.Flywheel("wheel", inertia=8)
    point = md.operating_point(pump(*drive, load=[b.LinearLoad("work", force=300)]))
    torque = 300 * 0.2 / math.tau / 2 / 0.8
    assert (point["motor.torque"], point["motor.speed"], point.starts) == (
        approx(torque),
        approx(105 - torque / 5),
        True,
    )


def test_a_flywheel_before_a_gear_does_not():
    machine = pump(motor(8, -1), b.Gear("gear", reduction=2, efficiency=0.8), load=[b.LinearLoad("work", force=30)])
    assert md.operating_point(machine)["motor.torque"] == approx(md.periodic(machine).mean("motor.torque"), rel=1e-3)


def test_the_punch_press_takes_the_torque_of_its_run():
    machine = punch_press.machine.replace({"brake.engage": 0, "clutch.engage": 1})
    run = md.periodic(machine)
    per_radian = run.mean("motor.power") / run.mean("motor.speed")
    assert md.operating_point(machine)["motor.torque"] == approx(per_radian, rel=1e-3)


def test_a_fan_feels_the_ripple_of_a_universal_joint():
    machine = line(b.Motor("motor", speed=100), b.UniversalJoint("joint", angle=0.6), b.Friction("fan", viscous=1))
    cosine = math.cos(0.6)
    assert md.operating_point(machine)["motor.torque"] == approx(100 * (1 + cosine**2) / (2 * cosine))


def test_a_cam_lifts_against_friction_and_a_spring():
    law = md.CamLaw(md.rise(0.02, over="20 deg"), md.dwell("220 deg"), md.fall(0.02, over="120 deg"))
    cam = b.Cam("cam", profile=md.CamProfile(law, md.CamFollower(roller_radius=0.002, grooved=True), base_radius=0.2))
    follower = b.Mass("slide", mass=4), b.LinearLoad("work", force=200), b.Spring("spring", stiffness=1e4), "ground"
    point = md.operating_point(line(b.Motor("motor", speed=3), cam, *follower))
    assert point["motor.torque"] == approx(200 * 0.04 / math.tau)


def test_a_brake_that_a_cam_switch_works():
    machine = line(motor(), b.Brake("brake", torque=100))
    machine.add(b.Lookup("switch", curve=md.table([0, 0.3, 0.3, math.tau - 1e-9], [1, 1, 0, 0], period=math.tau)))
    machine.wire("motor.angle", "switch").wire("switch", "brake.engage")
    for point in (md.operating_point(machine), md.linearize(machine).operating_point):
        assert point["motor.speed"] == approx(105 - 100 * 0.3 / math.tau / 5)


def test_a_train_that_locks_says_so():
    drive = b.Motor("motor", speed=1), b.Load("load", torque=1)
    machine = md.Machine().add(b.WormGear("worm", reduction=40, efficiency=0.3))
    with pytest.raises(md.MachineError, match="locks"):
        md.operating_point(machine.chain(drive[0], "worm.b").chain("worm.a", drive[1]))


def test_a_speed_that_fluctuates_widely_warns():
    machine = pump(motor(1e-4, slope=0.2), load=[b.LinearLoad("work", force=300), b.Mass("more", mass=1)])
    with pytest.warns(md.MachineWarning) as said:
        md.operating_point(machine.chain("motor", b.Flywheel("wheel", inertia=0.002)))
    assert "its speed fluctuates" in str(said[0].message)


def test_a_crank_that_cannot_compress_its_spring_does_not_start():
    machine = pump(motor(2, slope=0.2), load=[b.Spring("spring", stiffness=2e4), "ground"])
    with pytest.warns(md.MachineWarning, match="does not get over a dead point"):
        point = md.operating_point(machine)
    assert (point["motor.speed"], point.starts) == (approx(105), False)


def arm(speed):
    weight, stop = b.Unbalance("arm", mass=8, radius=0.4, gravity=10), b.EndStop("stop", lower=-1, upper=2)
    return line(b.Motor("motor", speed=speed), b.Gear("gear", reduction=100), weight, stop)


def test_an_arm_that_is_held_has_its_weight():
    with pytest.warns(md.MachineWarning, match="stands still"):
        assert md.operating_point(arm(0))["motor.torque"] == approx(0.32)


def test_an_arm_between_stops_has_no_mean():
    with pytest.raises(md.MachineError, match="'arm' change with the position"):
        md.operating_point(arm(1))


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("at_rest", [0, 5])
def test_a_generator_is_not_stalled(way, at_rest):
    generator = b.Motor("motor", torque=lambda speed: -way * at_rest - speed, regenerative=True)
    point = md.operating_point(line(b.Torque("wind", torque=20 * way), generator))
    assert point["motor.speed"] == approx(way * (20 - at_rest))


def test_of_two_overloaded_clutches_the_weaker_slips():
    drive = motor(), b.Clutch("first", torque=40), b.Gear("gear", reduction=2), b.Clutch("second", torque=50)
    with pytest.warns(md.MachineWarning, match="'second' slips"):
        assert md.operating_point(line(*drive, b.Friction("load", viscous=5)))["load.speed"] == approx(10)
