"""Nodes without inertia are solved as they are."""

import math

import numpy as np
import pytest
from helpers import balances, events, final, line, peak_error
from pytest import approx
from scipy import signal

import machdyn as md
from machdyn import blocks as b

T = np.linspace(0, 2, 101)


def between(*middle, torque=8):
    return line(b.Motor("m", inertia=1, torque=torque), *middle, b.Flywheel("f", inertia=3))


@pytest.mark.parametrize("options", [{}, {"method": "stiff"}, {"backend": "scipy"}])
def test_two_shafts_in_series_are_one(options):
    run = md.simulate(between(b.Shaft("s1", stiffness=100), b.Shaft("s2", stiffness=300)), 2, times=T, **options)
    assert run["s1.torque"] == approx(6 * (1 - np.cos(10 * T)), abs=1e-7)
    assert run["s2.torque"] == approx(run["s1.torque"], abs=1e-9)
    for quantity in ("speed", "acceleration"):
        assert run[f"s1.b.{quantity}"] == approx(0.25 * run[f"m.{quantity}"] + 0.75 * run[f"f.{quantity}"], abs=1e-6)


@pytest.mark.parametrize("dampings", [(2, 0), (2, 5), (0, 2, 0)])
def test_damped_shafts_in_series_follow_their_transfer_function(dampings):
    shafts = [b.Shaft(f"s{k}", stiffness=100 * (k + 1), damping=c) for k, c in enumerate(dampings)]
    top, bottom = np.poly1d([0]), np.poly1d([1])
    for shaft in shafts:
        own = np.poly1d([shaft.damping, shaft.stiffness])
        top, bottom = top * own + bottom, bottom * own
    expected = signal.step((6 * bottom.c, (bottom + 0.75 * np.poly1d([1, 0, 0]) * top).c), T=T)[1]
    run = md.simulate(between(*shafts), 2, times=T)
    assert peak_error(run["s0.torque"], expected) < 1e-7
    assert balances(run)


def test_a_massless_lossy_gear_between_shafts():
    machine = between(
        b.Shaft("s1", stiffness=100), b.Gear("g", reduction=2, efficiency=0.8), b.Shaft("s2", stiffness=900)
    )
    run = md.simulate(machine, 2, {"m.speed": 10, "f.speed": 5}, T)
    stiffness, inertia = 1 / (1 / 100 + 4 * 0.8 / 900), 3 / 4 / 0.8
    expected = 8 * inertia / (1 + inertia) * (1 - np.cos(math.sqrt(stiffness * (1 + 1 / inertia)) * T))
    assert run["s1.torque"] == approx(expected, abs=1e-6)
    assert balances(run)


def test_a_massless_joint_between_shafts_keeps_their_powers_equal():
    machine = between(b.Shaft("s1", stiffness=100), b.UniversalJoint("j", angle=0.4), b.Shaft("s2", stiffness=300))
    run = md.simulate(machine, 2, times=T)
    assert run["s1.b.power"] == approx(run["s2.a.power"], abs=1e-6)
    assert run.energy.stored == approx(8 * final(run, "m.angle"), rel=1e-7)


def test_a_massless_load_on_a_shaft_sticks_until_the_shaft_can_turn_it():
    machine = line(b.Motor("m", speed=md.sine(1, hz=0.5)), b.Shaft("s", stiffness=10), b.Load("l", torque=2))
    run = md.simulate(machine, 1.9)
    turned = [math.acos(1 - 0.2 * math.pi) / math.pi, 1 + math.acos(1 - 0.4 * math.pi) / math.pi]
    assert events(run, "l") == [
        (0, "stick"),
        (approx(turned[0]), "slip"),
        (approx(1), "stick"),
        (approx(turned[1]), "slip"),
    ]
    assert np.abs(run["s.torque"]).max() == approx(2)
    assert balances(run)


def test_a_massless_fan_on_a_shaft():
    machine = line(b.Motor("m", speed=5), b.Shaft("s", stiffness=10), b.Load("l", torque=2, at_speed=5))
    run = md.simulate(machine, md.Phase("up", md.until_speed("l", 4)))
    assert run.duration == approx(2 * 0.08 / 10 * (5 * math.log(5) - 4), rel=1e-6)


def test_a_torque_step_on_a_massless_end_snaps_the_shaft_and_loses_half_its_work():
    run = md.simulate(line(b.Torque("t", torque=md.step(6, at=1)), b.Shaft("s", stiffness=100), "ground"), 2)
    assert final(run, "s.twist") == approx(0.06)
    assert (run.energy.supplied, run.energy.stored, run.energy.dissipated) == approx((0.36, 0.18, 0.18))


def test_a_massless_motor_can_be_switched_off_and_stepped():
    machine = line(b.Motor("m"), b.Shaft("s", stiffness=100, damping=20), b.Flywheel("f", inertia=1))
    cycle = md.Cycle(md.Phase("wait", 1), md.Phase("go", 4, {"m.speed": 3}), md.Phase("off", 1, {"m.on": False}))
    run = md.simulate(machine, cycle)
    assert (final(run, "m.speed"), final(run, "f.speed"), run.energy.dissipated_by_block["s"]) == approx(
        (3, 3, 4.5), rel=1e-6
    )


@pytest.mark.parametrize("stiffness", [1e2, 1e6])
def test_a_massless_fan_on_an_undamped_shaft_starts_and_comes_to_rest(stiffness):
    machine = line(b.Motor("m", inertia=0.5), b.Friction("r", torque=0.5), b.Shaft("s", stiffness=stiffness))
    machine.chain("s.b", b.Load("fan", torque=3, at_speed=5))
    run = md.simulate(machine, md.Cycle(md.Phase("on", 10, {"m.torque": 3.5}), md.Phase("off", 10, {"m.torque": 0})))
    assert (final(run.phases["on"], "fan.speed"), final(run, "fan.speed")) == approx((5, 0), abs=1e-6)
    assert balances(run)


def test_a_brake_beyond_a_weaker_clutch_stops_a_node_at_once():
    """The damper then fixes the speed ahead of the clutch, and nothing that of the braked node."""
    parts = b.Motor("m", speed=3), b.Shaft("s", stiffness=1e-9, damping=2), b.Clutch("c", torque=1)
    run = md.simulate(line(*parts, b.Brake("brake", torque=5, engage=md.step(1, at=0.5))), 1)
    assert [final(run, "c.slip"), final(run, "brake.slip")] == approx([2.5, 0])


def test_a_weak_damper_is_seen_beside_a_strong_clutch():
    parts = b.Flywheel("f", inertia=1), b.Clutch("c", torque=2e5), b.Friction("oil", viscous=1e-5)
    assert final(md.simulate(line(*parts), 1, {"f.speed": 1}), "oil.speed") == approx(math.exp(-1e-5), rel=1e-9)


def test_an_idle_node_stays_against_the_side_of_its_gap_that_pushes_it():
    machine = line(b.Motor("m", speed=md.ramp(2, duration=1)), b.Shaft("s", stiffness=1e6, backlash=0.5))
    run = md.simulate(machine, 1)
    assert events(run, "s") == [(approx(0.5), "contact")]
    assert final(run, "s.b.speed") == approx(2)


@pytest.mark.parametrize("seconds", [1, 1e-4])
def test_an_idle_node_behind_a_damped_gap_takes_few_steps(seconds):
    motor = b.Motor("m", speed=md.ramp(2.1 / seconds, duration=seconds))
    run = md.simulate(line(motor, b.Shaft("s", stiffness=1.3e4, damping=310 * seconds, backlash=0.26)), seconds)
    assert final(run, "s.b.speed") == approx(2.1 / seconds)
    assert len(run.time) < 1000


@pytest.mark.parametrize("speed", [0.3, 1, 1.7])
def test_two_gaps_in_a_row_act_as_one_with_both_springs(speed):
    gaps = b.Shaft("s", stiffness=3, backlash=0.5), b.Shaft("t", stiffness=6, backlash=0.3)
    machine = line(b.Flywheel("f", inertia=2), *gaps).connect("t.b", "ground")
    run = md.simulate(machine, 0.4 / speed + 1, {"f.speed": speed})
    assert final(run, "f.speed") == approx(speed * math.cos(1))
