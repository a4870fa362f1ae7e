"""`reduce` in one pose after another, and its mean over a turn in the report."""

import math
import re

import numpy as np
import pytest
from helpers import line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import punch_press


@pytest.mark.parametrize("speed", [1, -1])
def test_a_brake_acts_only_where_its_cam_switch_says(speed):
    machine = line(b.Motor("motor"), b.Gear("gear", reduction=2, efficiency=0.8), b.Brake("brake", torque=10))
    machine.add(b.Lookup("switch", curve=md.table([0, 1, 1, 2, 2, 6], [1, 1, 0, 0, 1, 1])))
    machine.wire("brake.angle", "switch").wire("switch", "brake.engage")
    found = md.reduce(machine, "motor", speed, position={"brake": [0.5, 1.5, 2.5]})
    assert found.total_resistance == approx([6.25, 0, 6.25])


def test_a_brake_that_the_speed_applies():
    machine = line(b.Motor("motor"), b.Brake("brake", torque=10))
    machine.add(b.Lookup("governor", curve=md.table([0, 5, 5, 9], [0, 0, 1, 1])))
    machine.wire("motor.speed", "governor").wire("governor", "brake.engage")
    slow, fast = (md.reduce(machine, "motor", speed) for speed in (4, 6))
    assert (slow.total_resistance, fast.total_resistance, fast.breakaway) == approx((0, 10, 0))


def test_the_weight_of_an_arm_drives_its_gear_or_is_lifted_by_it():
    gear = b.Gear("gear", reduction=100, efficiency=0.8, back_efficiency=0.7)
    machine = line(b.Motor("motor"), gear, b.Unbalance("arm", mass=8, radius=0.5, gravity=10))
    found = md.reduce(machine, "motor", 1, position={"arm": [math.pi / 3, math.pi]})
    assert found.total_resistance == approx([0.2 / 0.8, -0.4 * 0.7])
    assert md.reduce(machine, "motor").total_resistance == approx(0.4 / 0.8)
    assert md.reduce(machine, "motor", 1).total_resistance == approx(0.4 * (1 / 0.8 - 0.7) / math.pi)
    assert md.reduce(machine.chain("arm", b.EndStop("stop", upper=1)), "motor", 1).total_resistance == approx(0.5)


def test_a_universal_joint_in_a_pose_has_its_ratio_there():
    machine = line(b.Motor("motor"), b.UniversalJoint("joint", angle=0.5), b.Flywheel("wheel", inertia=1))
    ratios = np.array([1 / math.cos(0.5), math.cos(0.5)])
    assert md.reduce(machine, "motor", position=[0, math.pi / 2]).inertia == approx(ratios**2)


def test_a_base_stands_still():
    mount = b.Spring("mount", stiffness=1e3, damping=7)
    found = md.reduce(line(b.BaseMotion("floor"), b.Mass("bed", mass=50), mount, b.Mass("part", mass=3)), "part", 2)
    assert (found.inertia, found.passive_resistance) == approx((3, 14))


def test_a_power_over_the_speed_leaves_the_inertia_and_the_breakaway():
    water = b.Torque("water", torque=lambda speed: 1e3 / speed)
    found = md.reduce(line(water, b.Flywheel("runner", inertia=4), b.Friction("seal", torque=3)), "runner")
    assert (found.inertia, found.breakaway, found.total_resistance) == (approx(4), approx(3), -math.inf)
    assert "runner" in str(found)


def test_the_report_has_the_mean_of_a_short_stroke(tmp_path):
    blow = b.Load("blow", torque=lambda angle: 900 if np.cos(angle - 1) > 0.99999 else 0)
    machine = line(b.Motor("motor", inertia=1, speed=-10), b.Gear("gear", reduction=3, efficiency=0.8), blow)
    page = md.report(machine, tmp_path / "press.html").read_text(encoding="utf-8")
    row = re.search(r"(?s)>total<.*?</tr>", page[page.index(". Reduction</h2>") :])[0]
    mean = 900 * 2 * math.acos(0.99999) / math.tau / 3 / 0.8
    assert float(re.sub(r"<[^>]+>", " ", row).split()[-1]) == approx(mean, rel=1e-4)


def test_the_punch_press_does_its_work_in_the_sheet():
    settings, angles = {"brake.engage": 0, "clutch.engage": 1}, np.radians([90, 235.5, 304.5])
    found = md.reduce(punch_press.machine, "motor", 150, settings=settings, position={"press.crank": angles})
    speeds = np.abs(found.speed_ratios["punch"])
    assert found.total_resistance_by_block["punch"] == approx(speeds * [0, 250e3, 10e3])


def test_a_weight_that_goes_round_has_the_losses_that_it_causes():
    """The gear loses 1 / 0.8 - 0.8 of the work of lifting it by twice its radius, in each turn."""
    weight = b.Unbalance("weight", mass=10, radius=0.2, gravity=9.81)
    machine = line(b.Motor("motor", inertia=0.02), b.Gear("gear", reduction=5, efficiency=0.8), weight)
    found = md.reduce(machine, "motor", 90)
    assert (found.total_resistance, found.inertia) == approx((0.45 * 10 * 9.81 * 0.4 / math.tau / 5, 0.02 + 0.4 / 25))


def test_a_worm_that_cannot_be_driven_from_its_load_is_called_locked():
    worm = b.WormGear("worm", reduction=40, lead_angle="4 deg", friction=0.1)
    machine = line(
        b.Motor("motor", inertia=0.02), b.Friction("bearing", torque=0.3), worm, b.Flywheel("drum", inertia=1)
    )
    with pytest.raises(md.MachineError, match="locks.*'worm'"):
        md.reduce(machine, "drum", -1)


def test_a_spring_to_the_ground_acts_only_beyond_its_backlash():
    rod, buffer = (b.Spring(name, stiffness=1000, backlash=0.02) for name in ("rod", "buffer"))
    machine = line(b.Mass("drive", mass=1), rod, b.Mass("ram", mass=1), buffer, "ground")
    found = md.reduce(machine, "drive", speed=1, position=[-0.04, 0.005, 0.03])
    assert (found.total_resistance, found.inertia) == (approx([-30, 0, 20]), approx([2, 2, 2]))
