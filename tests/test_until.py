"""Phases that end on any signal, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from helpers import final, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b

OMEGA = math.sqrt(800 / 2)
WAYS = [{}, {"method": "stiff"}, {"backend": "scipy"}, {"backend": "scipy", "method": "stiff"}]


def pushed(force=40.0):
    """The spring's force is force · (1 - cos ωt)."""
    return line(b.Force("push", force=force), b.Mass("mass", mass=2), b.Spring("spring", stiffness=800), "ground")


def wait(machine, until, initial=None, **options):
    return md.simulate(machine, md.Phase("wait", until), initial, **options)


@pytest.mark.parametrize("way", WAYS)
def test_a_force_is_met_exactly(way):
    run = wait(pushed(), md.until("spring.force", above="0.06 kN"), **way)
    assert run.duration == approx(math.acos(-0.5) / OMEGA, rel=1e-7)
    assert final(run, "spring.force") == approx(60, rel=1e-8)


def test_a_peak_that_barely_passes_the_level_is_seen():
    run = wait(pushed(), md.until("spring.force", above=79.999))
    assert run.duration == approx(math.acos(1 - 79.999 / 40) / OMEGA, rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_two_levels_make_a_band(sign):
    run = wait(pushed(40 * sign), md.until("spring.force", above=20, below=-60))
    assert run.duration == approx(math.acos(0.5 * sign) / OMEGA, rel=1e-7)


def test_a_power_an_acceleration_and_an_energy():
    spun = line(b.Motor("motor", torque=6, inertia=2))
    assert wait(spun, md.until("motor.power", above="0.09 kW")).duration == approx(5)
    assert wait(spun, md.until("motor.supplied_energy", above=36)).duration == approx(2)
    assert wait(pushed(), md.until("mass.acceleration", below=0)).duration == approx(math.pi / 2 / OMEGA)


def test_a_state_of_a_block():
    lag = md.Machine().add(b.Lag("lag", time_constant=0.4, input=5))
    assert wait(lag, md.until("lag.output", above=4)).duration == approx(0.4 * math.log(5), rel=1e-7)
    with pytest.raises(md.SimulationError, match="only tends toward"):
        wait(lag, md.until("lag.output", above=5))


def test_a_signal_of_a_linkage():
    crank = md.slider_crank("L", crank=0.05, rod=0.2, angle=0, masses={"slider": 3})
    machine = md.Machine().add(crank).chain(b.Motor("motor", speed=10), "L.crank")
    run = wait(machine, md.until("L.rod.angle", below=-0.1))
    assert run.duration == approx(math.asin(4 * math.sin(0.1)) / 10, rel=1e-7)
    run = wait(machine, md.until("motor.torque", above=0.3))
    assert final(run, "motor.torque") == approx(0.3) == run["motor.torque"].max()


@pytest.mark.parametrize("way", WAYS)
def test_a_jump_across_the_level(way):
    stepped = line(b.Motor("motor", torque=md.step(5, at=0.3), inertia=1))
    run = wait(stepped, md.until("motor.torque", above=2), **way)
    assert (run.duration, final(run, "motor.torque")) == approx((0.3, 5))

    sampled = line(b.Motor("motor", torque=1, inertia=1)).add(b.Sampler("encoder", period=0.1))
    sampled.wire("motor.speed", "encoder.input")
    assert wait(sampled, md.until("encoder.output", above=0.25), **way).duration == approx(0.3)


def test_a_level_that_is_touched_as_the_signal_falls_back():
    held = line(b.Motor("motor", torque=md.ramp(10, duration=10), inertia=1), b.Friction("f", torque=2, breakaway=3))
    assert wait(held, md.until("f.torque", above=3)).duration == approx(3)
    assert wait(held, md.until("f.margin", below=1)).duration == approx(2)
    assert wait(held, md.until("f.stuck", below=0.5)).duration == approx(3)


def test_a_signal_that_is_past_the_level_ends_the_phase_at_once():
    cycle = md.Cycle(md.Phase("none", md.until("mass.acceleration", above=1)), md.Phase("on", 0.1))
    run = md.simulate(pushed(), cycle)
    assert (run.phases["none"].duration, run.duration) == (0, 0.1)


def test_a_signal_that_starts_on_its_level_has_to_pass_it_or_come_back():
    gap = line(b.Motor("motor", torque=1, inertia=1), b.Shaft("shaft", stiffness=1e3, backlash=0.04), "ground")
    assert wait(gap, md.until("shaft.torque", above=0)).duration == approx(0.2)
    kicked = line(b.Motor("motor", torque=md.pulse(3, duration=1), inertia=1), b.Friction("f", torque=1))
    assert wait(kicked, md.until("motor.speed", below=0)).duration == approx(3)


def test_a_long_wait_among_many_steps():
    swelling = pushed(md.ramp(100, duration=400))
    run = wait(swelling, md.until("spring.force", above=90))
    time = run.duration
    assert time == approx(360, abs=0.1)
    assert (time - math.sin(OMEGA * time) / OMEGA) / 4 == approx(90, rel=1e-8)


def test_a_cycle_with_such_ends_is_pickled_printed_and_linearized_about():
    cycle = md.Cycle(
        md.Phase("up", md.until("spring.force", above="60 N", timeout=2)),
        md.Phase("down", md.until("spring.force", below=20)),
        repeat=2,
    )
    run = md.simulate(machine := pushed(), pickle.loads(pickle.dumps(cycle)))
    assert run.duration == approx((4 * np.pi - np.pi / 3) / OMEGA, rel=1e-7)
    assert "until spring.force is above 60 N, within 2 s" in str(cycle)
    assert md.modes(machine, about=run).frequencies_hz == approx([OMEGA / math.tau])


@pytest.mark.parametrize(
    ("signal", "levels", "message"),
    [
        ("spring.force", {}, "needs a level"),
        ("spring.forse", {"above": 1}, "spring.force"),
        ("spring.force", {"above": "1 rpm"}, "awaited spring.force"),
        ("spring.force", {"above": 1, "below": 2}, "must be the higher"),
        ("spring.force", {"above": 90, "timeout": 1}, "has not reached 90"),
        (3, {"above": 1}, "Name a signal"),
    ],
)
def test_what_cannot_be_waited_for(signal, levels, message):
    with pytest.raises(md.MachineError, match=message):
        wait(pushed(), md.until(signal, **levels))


def test_a_slow_approach_through_many_ticks_is_waited_for():
    """In its first second it covers a hundredth of its way. A step then takes it there."""
    machine = line(b.Motor("motor", inertia=1)).add(b.Sampler("hold", period=1e-4)).wire("hold", "motor.torque")
    machine = machine.replace({"hold.input": lambda time: 1 if time < 0.99995 else 990})
    run = md.simulate(machine, md.Phase("start", md.until("motor.speed", above=100)), times=[0], progress=False)
    assert run.duration == approx(1.1)


@pytest.mark.parametrize("until", [md.until_angle, md.until_speed])
def test_none_is_no_level(until):
    with pytest.raises(md.MachineError, match="None"):
        md.simulate(line(b.Motor("motor", inertia=1, torque=1)), md.Phase("run", until("motor", None)))
