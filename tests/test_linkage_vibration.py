"""Small vibrations of linkages about their static equilibrium."""

import math

import numpy as np
import pytest
from linkages import with_links

import machdyn as md
from machdyn import blocks as b
from machdyn.models import sprung_stool


def test_sprung_stool(cases):
    case, machine = cases["sprung-stool"], sprung_stool.machine
    modes = md.modes(machine)
    assert modes.frequencies_hz == pytest.approx([case["natural_frequency"]], rel=1e-8)
    assert modes.damping_ratios == pytest.approx([case["damping_ratio"]], rel=1e-8)

    def response(output, hz):
        return md.frf(machine, "shaker.torque", output, hz=[hz]).frdata.item()

    angle = response("shaker.angle", 2)
    assert (abs(angle), np.angle(angle)) == pytest.approx((case["frf_magnitude"], case["frf_phase"]))
    assert 5 * abs(angle) == pytest.approx(case["angle_amplitude"])
    assert 5 * abs(response("stool.T1.y", 2)) == pytest.approx(case["seat_amplitude"])
    assert 1 / response("shaker.angle", 1e-9).real == pytest.approx(case["reduced_stiffness"])


def test_a_double_pendulum_hangs_down_first():
    """Equal point masses on equal links: ω² = (2 ∓ √2) · g / l."""
    chain = with_links(
        md.Linkage("chain", {"O": (0, 0), "A": (0.3, -0.4), "B": (0.8, -0.4)}, ["O"], (0, -10)), "OA", "AB"
    )
    modes = md.modes(md.Machine().add(chain.mass("upper", at="A", mass=1).mass("lower", at="B", mass=1)))
    assert (math.tau * modes.frequencies_hz) ** 2 == pytest.approx(20 * (2 + math.sqrt(2) * np.array([-1, 1])))


@pytest.mark.parametrize("angle", [-0.4, 0.5, -2.0])
def test_a_parallelogram_swings_like_a_pendulum(angle):
    swing = md.four_bar(
        "swing", crank=0.5, coupler=2, rocker=0.5, ground=2, angle=angle, crossed=angle < 0, gravity=(0, -10)
    )
    modes = md.modes(md.Machine().add(swing.point("C", on="coupler", local=(1, 0)).mass("seat", at="C", mass=30)))
    assert modes.frequencies_hz == pytest.approx([math.sqrt(20) / math.tau])


@pytest.mark.parametrize("angle", [0, 0.9, -2.5])
def test_a_slider_crank_is_pulled_to_its_dead_point(angle):
    """There the slider stands still, and the stiffness is the force times the curvature of its travel."""
    engine = md.slider_crank("engine", crank=0.05, rod=0.2, angle=angle, masses={"slider": 3})
    machine = md.Machine().add(engine.force("pull", at="B", value=(400, 0)))
    modes = md.modes(machine.chain(b.Flywheel("wheel", inertia=0.1), "engine.crank"))
    assert modes.frequencies_hz == pytest.approx([math.sqrt(400 * 0.05 * 1.25 / 0.1) / math.tau])


def test_a_four_bar_on_an_elastic_shaft():
    """With the motor held, the shaft is a spring against the linkage's inertia in its drawn pose."""
    bar = md.four_bar("bar", crank=0.1, coupler=0.35, rocker=0.25, ground=0.3, masses={"coupler": 2, "rocker": 1})
    machine = md.Machine().add(bar).chain(b.Motor("motor", speed=0), b.Shaft("shaft", stiffness=500), "bar.crank")
    inertia = 2 * md.kinematics(bar, speed=1)["kinetic_energy"]
    assert md.modes(machine).frequencies_hz == pytest.approx([math.sqrt(500 / inertia) / math.tau])


def test_a_sprung_four_bar_rings_at_its_natural_frequency():
    bar = md.four_bar("bar", crank=0.3, coupler=0.25, rocker=0.2, ground=0.4, masses={"coupler": 2}, gravity=(0, -10))
    machine = md.Machine().add(bar.torsion_spring("coil", ["rocker", "ground"], stiffness=15))
    rest, period = md.rest_pose(bar)["crank.angle"], 1 / md.modes(machine).frequencies_hz[0]
    run = md.simulate(machine, period, {"bar.crank.angle": rest + 1e-5}, times=period * np.array([0.25, 0.5, 1]))
    assert (run["bar.crank.angle"] - rest) / 1e-5 == pytest.approx([0, -1, 1], abs=1e-3)


def test_geared_pendulums_keep_their_phase_at_rest():
    """A quarter turn apart, they hang at ±45°."""
    pair = md.Linkage("pair", {"O": (0, 0), "A": (1, 0), "G": (3, 0), "B": (3, -1)}, ["O", "G"], (0, -10))
    with_links(pair, "OA", "GB").mass("left", at="A", mass=1).mass("right", at="B", mass=1)
    machine = md.Machine().add(pair).chain("pair.OA", b.Gear("gear", speed_ratio=1), "pair.GB")
    assert md.modes(machine).frequencies_hz == pytest.approx([math.sqrt(10 * math.sqrt(0.5)) / math.tau])


def test_a_torsion_damper_brakes_a_link():
    arm = with_links(md.Linkage("arm", {"O": (0, 0), "A": (2, 0)}, ["O"]), "OA").mass("bob", at="A", mass=0.5)
    run = md.simulate(md.Machine().add(arm.torsion_damper("oil", ["OA", "ground"], damping=3)), 1, {"arm.OA.speed": 1})
    assert run["arm.OA.speed"][-1] == pytest.approx(math.exp(-3 / 2))
    assert run.energy.dissipated == pytest.approx(1 - math.exp(-3))
