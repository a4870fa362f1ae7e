"""The shaking of a linkage, with the inertia that other blocks join to it."""

import math

import numpy as np
import pytest

import machdyn as md
from machdyn import blocks as b

CRANK, ROD, SPEED, PISTON = 0.05, 0.2, 100.0, 5.0
TIMES = np.linspace(0, math.tau / SPEED, 25)


def pump(*on_slider, **layout):
    machine = md.Machine().add(md.slider_crank("pump", crank=CRANK, rod=ROD, **layout))
    return machine.chain(b.Motor("motor", speed=SPEED), "pump.crank").chain("pump.slider", *on_slider)


def turn(machine):
    return md.simulate(machine, TIMES[-1], times=TIMES)


def test_a_joined_piston_shakes_the_frame():
    run = turn(pump(b.Mass("piston", mass=PISTON)))
    assert np.abs(run["pump.shaking.fx"]).max() == pytest.approx(PISTON * CRANK * SPEED**2 * (1 + CRANK / ROD))


def test_it_shakes_along_its_guide_and_about_the_origin():
    run = turn(pump(b.Mass("piston", mass=2), b.LinearLoad("seal", mass=3), offset=0.02, direction="90 deg"))
    force = -PISTON * run["piston.acceleration"]
    assert run["pump.shaking.fy"] == pytest.approx(force)
    assert run["pump.shaking.fx"] == pytest.approx(0, abs=1e-9)
    assert run["pump.shaking.moment"] == pytest.approx(run["pump.B.x"] * force)


def test_a_mass_beyond_a_spring_counts():
    run = turn(pump(b.Spring("rod", stiffness=1e5, damping=50), b.Mass("tray", mass=PISTON)))
    assert run["pump.shaking.fx"] == pytest.approx(-run["rod.force"], abs=1e-6)


def test_an_unbalance_on_the_crank_is_a_counterweight():
    machine = pump(b.Mass("piston", mass=PISTON))
    run = turn(machine.chain("pump.crank", b.Unbalance("weight", mass=2, radius=0.04, phase="150 deg")))
    whirl = 2 * 0.04 * SPEED**2 * np.exp(1j * (run["pump.crank.angle"] + math.radians(150)))
    assert run["pump.shaking.fx"] == pytest.approx(whirl.real - PISTON * run["piston.acceleration"])
    assert run["pump.shaking.fy"] == pytest.approx(whirl.imag)


def test_two_cylinders_share_the_moment_of_their_flywheel():
    machine = md.Machine().add(*(md.slider_crank(name, crank=CRANK, rod=ROD) for name in ("left", "right")))
    machine.chain(b.Motor("motor", inertia=0.5, torque=3), "left.crank").chain("motor", "right.crank")
    run = turn(machine)
    assert run["left.shaking.moment"] + run["right.shaking.moment"] == pytest.approx(-3)
