"""Impacts with exact answers, where a stop or a jam meets other contacts."""

import itertools
import math

import pytest
from helpers import balances, events, final, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b


def test_a_ball_rebounds_from_a_ceiling_that_gravity_pulls_it_away_from():
    machine = line(b.Mass("ball", mass=2, gravity=10), b.LinearStop("ceiling", upper=0.8, restitution=0.5))
    run = md.simulate(machine, 0.3, {"ball.speed": 5})  # It arrives at 0.2 s, at 3 m/s.
    assert final(run, "ball.speed") == approx(-1.5 - 10 * 0.1)
    assert run.energy.dissipated == approx(0.75 * 9)


def test_a_rebound_takes_along_what_holds_the_shaft_against_its_stop():
    """At the lower stop, the idler lies on its own stop, and the freewheel's drag presses it there."""
    parts = [
        b.Flywheel("f", inertia=1),
        b.EndStop("stop", lower=-1.5, restitution=0.5),
        b.Freewheel("ratchet", torque=1),
        b.EndStop("rest", lower=0),
        b.Torque("push", torque=-0.5),
    ]
    for order in itertools.permutations(parts):
        machine = md.Machine().add(*order)
        machine.connect("f.shaft", "stop.shaft", "ratchet.a", "push.shaft")
        machine.connect("ratchet.b", "rest.shaft")
        arrival = math.sqrt(4 - 1.5)
        run = md.simulate(machine, 2 * (2 - arrival) + 0.2, {"f.speed": -2})
        assert final(run, "f.speed") == approx(arrival / 2 - 0.5 * 0.2)


def test_a_rebound_passes_the_top_speed_of_a_motor_curve():
    """The motor's power is then a parabola in the speed, which crosses zero twice within the impact."""
    motor = b.CurveMotor("m", inertia=1, curve=md.table([0, 1], [1e-9, 0]))
    run = md.simulate(line(motor, b.EndStop("stop", lower=-1, restitution=0.8)), 0.5, {"m.speed": -4})
    assert final(run, "m.speed") == approx(3.2)


@pytest.mark.parametrize("seconds", [1, 1e-10])
def test_a_damper_has_no_part_in_an_impact_however_quick_the_machine_is(seconds):
    """The damper on the free output of a differential would drag the other output along, if the impact took time."""
    machine = md.Machine()
    machine.add(b.Flywheel("input", inertia=1), b.EndStop("stop", upper=0), b.Differential("d", reduction=1))
    machine.add(b.Flywheel("left", inertia=1), b.Flywheel("right", inertia=1), b.Friction("oil", viscous=1 / seconds))
    machine.connect("input.shaft", "stop.shaft", "d.input")
    machine.connect("d.left", "left.shaft")
    machine.connect("d.right", "right.shaft", "oil.shaft")
    run = md.simulate(machine, seconds / 100, {"left.speed": 3, "right.speed": 1})
    assert [run["left.speed"][0], run["right.speed"][0]] == approx([1, -1], rel=1e-9)


def test_a_jam_at_a_step_of_a_servos_command_is_no_jump_of_the_servos_speed():
    """Seen from the worm, the wheel has 4 kg·m², which overruns the servo's 1 kg·m² as soon as that brakes."""
    servo = b.Servo("m", inertia=1, max_torque=22, speed=md.pulse(1, at=0.1, duration=1))
    machine = line(servo, b.WormGear("worm", reduction=10, efficiency=0.4), b.Flywheel("wheel", inertia=400))
    run = md.simulate(machine, 1.2)
    assert (approx(1.1), "impact") in events(run, "worm")
    assert "impact" not in [kind for _, kind in events(run, "m")]
    assert final(run, "m.speed") == 0
    assert balances(run)
