"""Contacts whose limits depend on what other stuck contacts carry, and which state is taken where several agree."""

import itertools
import math

import pytest
from helpers import final, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b

PIN = 0.1 * 0.01
"""The torque of a pin's friction, per unit of its force."""


def press(torque, load):
    """The crank pin turns 1.25 times as fast as the crank at the outer dead point, and 0.75 times at the inner."""
    bar = md.slider_crank("bar", crank=0.1, rod=0.4, angle=0, masses={"slider": 1})
    bar.friction("pin", at="A", coefficient=0.1, radius=0.01)
    machine = md.Machine().add(bar).chain(b.Motor("m", inertia=0.5, torque=torque), "bar.crank")
    return machine.chain("bar.slider", load)


@pytest.mark.parametrize("angle", [0, 1e-9, 1e-6, math.pi])
@pytest.mark.parametrize("way", [1, -1])
def test_a_load_at_a_dead_point_holds_a_crank_by_the_friction_of_its_pin(angle, way):
    lever = 1.25 if angle < 1 else 0.75
    machine = press(0.95 * way * PIN * lever * 4000, b.LinearLoad("work", force=4000))
    run = md.simulate(machine, 100, {"m.angle": angle})
    assert len(run.events) < 20
    assert (final(run, "m.speed"), final(run, "m.angle")) == approx((0, angle), abs=1e-7)


@pytest.mark.parametrize("angle", [0, 1e-6, -1e-5])
def test_it_breaks_away_at_the_torque_that_the_whole_load_gives(angle):
    """The torque first goes through zero, where the load has nothing to press on."""
    machine = press(-3 + md.ramp(10, duration=1), b.LinearLoad("work", force=4000))
    run = md.simulate(machine, 0.85, {"m.angle": angle})
    breakaway = max(event.time for event in run.events if event.kind == "slip")
    assert breakaway == approx((3 + PIN * 1.25 * 4000) / 10, abs=1e-3)
    assert len(run.events) < 50


def test_events_elsewhere_do_not_shake_it_loose():
    machine = press(4, b.LinearFriction("gib", force=4000))
    machine.chain(b.Torque("shaker", torque=md.sine(2, hz=5)), b.Flywheel("f", inertia=1), b.Friction("rub", torque=1))
    run = md.simulate(machine, 4)
    assert sum(event.block == "rub" for event in run.events) > 40
    assert sum(event.block != "rub" for event in run.events) < 20


def test_a_brake_behind_a_rack_holds_it_as_well():
    machine = press(4, b.Mass("ram", mass=5))
    machine.chain(b.Brake("brake", torque=200), b.Rack("rack", radius=0.05), "ram")
    run = md.simulate(machine, 100)
    assert len(run.events) < 20
    assert final(run, "m.angle") == approx(0, abs=1e-7)


def test_a_contact_that_slips_on_the_spot_without_end_says_so():
    class Snag(b.Block):
        """Its grip tightens within microseconds of a slip, and eases as fast at rest."""

        def physics(self, m, s):
            pull, grip = m.state("pull"), m.state("grip")
            m.rate(pull, (4 * m.switch(s.shaft.speed - 1e-12) - pull) / 1e-6)
            m.rate(grip, (pull - grip) / 1e-6)
            m.friction(s.shaft.speed, lambda way, speed: 1 + grip)

    with pytest.raises(md.SimulationError, match="'snag' sticks and slips without end"):
        md.simulate(line(b.Motor("m", inertia=1, torque=1.5), Snag("snag")), 100)


def test_a_worm_drives_rather_than_wedge_against_a_backstop_in_any_order_of_the_blocks():
    """Its wheel, of 4 kg·m² seen from the worm, could overrun it."""
    parts = (
        b.Motor("m", inertia=1, torque=md.sine(-11, hz=0.5)),
        b.WormGear("worm", reduction=10, efficiency=0.4),
        b.Flywheel("wheel", inertia=400),
        b.Freewheel("backstop"),
    )
    for order in itertools.permutations(parts):
        machine = md.Machine().add(*order).connect("m", "worm.a").connect("worm.b", "wheel", "backstop.b")
        run = md.simulate(machine.connect("ground", "backstop.a"), 1.5)
        assert final(run, "m.speed") == approx(1 / math.pi)
