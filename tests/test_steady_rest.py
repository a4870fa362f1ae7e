"""A machine that comes to rest is taken where a run ends: by the linear analyses, and by a steady start."""

import math

import numpy as np
import pytest
from helpers import line
from pytest import approx
from scipy.optimize import brentq

import machdyn as md
from machdyn import blocks as b

ARM = b.Unbalance("arm", mass=8, radius=0.5, gravity=10)
"""Level, its weight gives 40 N·m."""


def steady(machine, signal):
    return md.simulate(machine, 0.1, "steady")[signal]


@pytest.mark.parametrize("stiffness", [0.01, 1, 3, 4, 10])
def test_an_arm_on_a_soft_spring_sinks_to_its_first_equilibrium(stiffness):
    machine = line(ARM, b.Shaft("spring", stiffness=stiffness, damping=1), "ground")
    angle = brentq(lambda angle: stiffness * angle + 40 * math.cos(angle), -math.pi / 2, 0)
    assert steady(machine, "arm.angle") == approx(angle)
    assert math.tau * md.modes(machine).frequencies_hz == approx([math.sqrt((stiffness - 40 * math.sin(angle)) / 2)])


def test_an_arm_that_its_motor_cannot_lift_hangs():
    machine = line(b.Motor("motor", torque=0.2), b.Gear("gear", reduction=100), ARM, b.Friction("drag", viscous=2))
    assert steady(machine, "arm.angle") == approx(-math.pi / 3)
    assert math.tau * md.modes(machine).frequencies_hz == approx([math.sqrt(20 * math.sin(math.pi / 3))])


def test_a_motor_at_a_speed_of_zero_holds_an_arm_through_a_shaft():
    machine = line(b.Motor("motor", speed=0), b.Shaft("shaft", stiffness=100), ARM)
    assert steady(machine, "shaft.torque") == approx(brentq(lambda x: x - 40 * math.cos(x / 100), 0, 40))


@pytest.mark.parametrize("restitution", [0, 0.8])
def test_a_weight_lies_on_a_stop_that_is_far_below_it(restitution):
    machine = line(b.Mass("weight", mass=1, gravity=10), b.LinearStop("stop", lower=-0.1, restitution=restitution))
    assert steady(machine, "weight.position") == approx(-0.1)


def test_a_load_that_sticks_behind_undamped_shafts_takes_the_torque():
    machine = line(b.Motor("motor", torque=1, inertia=1), b.Shaft("first", stiffness=1e4), b.Flywheel("hub", inertia=3))
    machine.chain("hub", b.Shaft("second", stiffness=3e3), b.Load("load", inertia=1, torque=5))
    with pytest.warns(md.MachineWarning, match="cannot start"):
        run = md.simulate(machine, 0.1, "steady")
    assert np.array([run["first.torque"], run["second.torque"]]) == approx(1)


def test_a_machine_that_speeds_up_for_ever_has_no_rest():
    with pytest.raises(md.MachineError, match="no steady state"):
        steady(line(b.Motor("motor", torque=1, inertia=1), b.Shaft("shaft", stiffness=1e4), ARM.replace(gravity=0)), "")


def test_a_counterweight_on_a_crank_that_keeps_turning_is_no_pendulum():
    machine = line(b.Motor("motor", inertia=5, torque=lambda speed: 5 * (100 - speed)), ARM)
    machine.add(md.slider_crank("pump", crank=0.05, rod=0.2, angle=0, masses={"slider": 1})).connect(
        "arm", "pump.crank"
    )
    assert md.linearize(machine).operating_point["motor.speed"] == approx(100)
    assert md.modes(machine).frequencies_hz.tolist() == [0]
