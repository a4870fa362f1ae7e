"""Runs that start from a steady state, an operating point, a run or an instant."""

import math
import pickle

import numpy as np
import pytest
from agreement_machines import LOSSLESS_ROBOTS
from helpers import balances, final, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b

MOTOR = {"rated_power": "4 kW", "rated_speed": "1440 rpm", "inertia": 0.05}


def fan(sign=1, period=None, controlled=False):
    machine = line(
        b.Motor("motor", inertia=0.05, **({} if controlled else {"torque": 10 * sign})),
        b.Gear("gear", reduction=2, efficiency=0.9),
        b.Shaft("shaft", stiffness=2e3, damping=0.2, backlash=0.02),
        b.Load("fan", inertia=0.3, torque=18, at_speed=50),
    )
    if controlled:
        machine.add(b.PID("pid", kp=0.5, ki=3, setpoint=80 * sign, minimum=-30, maximum=30, period=period))
        machine.wire("motor.speed", "pid.measurement")
        machine.wire("pid", "motor.torque")
    return machine


def hoist(speed):
    return line(
        b.Motor("motor", speed=speed, inertia=0.1),
        b.Gear("gear", reduction=20, efficiency=0.9),
        b.Drum("drum", radius=0.2),
        b.Spring("rope", stiffness=4e5, damping=50),
        b.Mass("car", mass=1400, gravity=9.81),
    )


def twin():
    one, two = (
        md.slider_crank(name, crank=0.05, rod=0.2, angle=angle, masses={"slider": 3})
        for name, angle in (("one", "30 deg"), ("two", "120 deg"))
    )
    machine = md.Machine().add(one, two)
    machine.chain(b.InductionMotor("motor", **MOTOR), b.Shaft("shaft", stiffness=3e3, damping=1), "one.crank")
    machine.chain("one.crank", b.Flywheel("wheel", inertia=0.05), b.Gear("gear", speed_ratio=1), "two.crank")
    return machine.chain("two.slider", b.LinearLoad("work", force=300))


def shaken():
    return line(
        b.Force("shaker", force=md.sine(30, hz=3) + md.step(10, at=0.45)),
        b.Force("late", force=lambda time: 5 * time),
        b.Mass("mass", mass=2),
        b.LinearFriction("guide", force=12),
        b.Spring("spring", stiffness=500, damping=2),
        "ground",
    )


def assert_goes_on(rest, whole, tolerance=1e-6):
    for name in whole.signals:
        if not name.endswith("_energy"):
            assert final(rest, name) == approx(final(whole, name), abs=tolerance * np.abs(whole[name]).max() + 1e-9), (
                name
            )


@pytest.mark.parametrize("machine", [fan(), fan(-1, 0.01, True), twin(), shaken()], ids=range(4))
@pytest.mark.parametrize("cut", [0.3, 0.3137])
def test_a_run_in_two_parts_is_the_whole(machine, cut):
    whole, first = md.simulate(machine, 0.605), md.simulate(machine, cut)
    instant = md.simulate(machine, 0.5, times=[0.1, cut]).at(cut)
    for start in (first, first.at(cut), instant, *pickle.loads(pickle.dumps([first, instant]))):
        rest = md.simulate(machine, 0.605 - cut, start)
        assert_goes_on(rest, whole)
        assert rest.time[0] == 0 and balances(rest)
    later = [event.time - cut for event in whole.events if event.time > cut]
    assert [event.time for event in rest.events[1:]] == approx(later, abs=1e-6)


def test_a_run_in_many_parts_with_times():
    machine, run, times = fan(1, 0.01, True), None, np.linspace(0, 0.1, 11)
    for _ in range(6):
        run = md.simulate(machine, 0.1, run, times[:-3])
    assert np.array_equal(run.time, times[:-3])
    assert run["fan.speed"] == approx(md.simulate(machine, 0.6, times=0.5 + times[:-3])["fan.speed"], rel=1e-7)
    assert run.at(0.05).time == 0.05


def test_settings_hold_and_ramps_start_from_the_present():
    up = md.Phase("up", 0.5, {"motor.speed": md.ramp(60), "fan.torque": lambda speed: 0.2 * speed})
    down = md.Phase("down", 0.4, {"motor.torque": md.ramp(-3)})
    machine = fan()
    whole = md.simulate(machine, md.Cycle(up, down))
    for first in (md.simulate(machine, up), whole.phases["up"], pickle.loads(pickle.dumps(whole)).phases["up"]):
        assert_goes_on(md.simulate(machine, down, first), whole)
    assert md.simulate(machine, 0.1, first)["motor.speed"] == approx(60)


def test_a_variant_takes_the_state_and_keeps_its_own_changes():
    rotor = line(b.Motor("motor", torque=4, inertia=2), b.Torque("aid", torque=0))
    first = md.simulate(rotor, md.Phase("up", 5, {"motor.torque": 2}))
    heavier = rotor.replace({"motor.inertia": 4, "aid.torque": md.step(6, at=1)})
    assert final(md.simulate(heavier, 2, first), "motor.speed") == approx(5 + 2 * 2 / 4 + 6 / 4)
    assert final(md.simulate(rotor.replace({"motor.torque": -1}), 2, first), "motor.speed") == approx(4)
    with pytest.warns(md.MachineWarning, match="infinite torque"):
        jolted = md.simulate(rotor.replace({"motor.speed": 7}), 1, first)
    assert jolted.energy.stored == approx(7**2 - 5**2)
    with pytest.warns(md.MachineWarning, match="since the earlier run began"):
        md.simulate(rotor.replace({"aid.torque": lambda time: time}), 1, first)


def test_a_variant_with_another_ratio_or_another_linkage():
    first = md.simulate(fan(), 0.5)
    with pytest.warns(md.MachineWarning, match="ratio of 'gear'"):
        run = md.simulate(fan().replace({"gear.reduction": 4}), 0.01, first)
    assert run["gear.b.speed"][0] == approx(final(first, "motor.speed") / 4)

    first = md.simulate(twin(), 0.3)
    run = md.simulate(twin().replace({"two.crank.length": 0.06}), 0.01, first)
    angle = run["two.crank.angle"]
    assert (angle[0], run["shaft.twist"][0]) == approx((final(first, "two.crank.angle"), final(first, "shaft.twist")))
    assert 0.2 * np.sin(run["two.rod.angle"]) == approx(-0.06 * np.sin(angle), abs=1e-8)


def without_final_state(run):
    """As the first release pickled it."""
    old, stored = object.__new__(type(run)), run.__getstate__()
    del stored["finals"]
    old.__setstate__(stored)
    return old


@pytest.mark.parametrize("machine", [fan(-1, 0.01, True), twin(), shaken()], ids=range(3))
def test_a_run_that_has_only_its_signals(machine):
    first = without_final_state(md.simulate(machine, 0.3))
    assert_goes_on(md.simulate(machine, 0.305, first), md.simulate(machine, 0.605))


def test_what_an_old_run_lacks_is_said():
    with pytest.raises(md.MachineError, match="Simulate it again"):
        md.simulate(fan(), 1, without_final_state(md.simulate(fan(), 0.3, times=[0.1])))
    off = without_final_state(md.simulate(fan(), md.Phase("off", 0.1, {"motor.on": False})))
    with pytest.warns(md.MachineWarning, match=r"'motor\.on'"):
        md.simulate(fan(), 0.1, off)
    md.simulate(fan(), md.Phase("off", 0.1, {"motor.on": False}), off)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (lambda: md.simulate(hoist(0), 0.01), "another machine: that one has no 'fan'"),
        (lambda: md.simulate(fan(controlled=True), 0.01).at(0), "another machine: this one has no 'pid'"),
        (lambda: md.operating_point(hoist(10)), "another machine"),
        (lambda: md.simulate(fan().replace({"shaft.elements": 2, "shaft.inertia": 0.1}), 0.01), "the parts"),
        (lambda: "stedy", "'steady'"),
    ],
)
def test_a_start_that_does_not_fit(initial, message):
    with pytest.raises(md.MachineError, match=message):
        md.simulate(fan(), 0.1, initial())


@pytest.mark.parametrize("sign", [1, -1])
def test_steady_across_a_backlash(sign):
    for start in ("steady", md.operating_point(fan(sign))):
        run = md.simulate(fan(sign), 0.5, start)
        assert run["fan.speed"] == approx(50 * sign)
        assert run["shaft.twist"] == approx(sign * (0.01 + 18 / 2e3))
        assert run["gear.b.angle"] - run["fan.angle"] == approx(run["shaft.twist"])


@pytest.mark.parametrize("period", [None, 0.01])
def test_steady_under_control(period):
    run = md.simulate(fan(-1, period, True), 0.3, "steady")
    assert run["motor.speed"] == approx(-80)
    assert run["pid.integral"] == approx(-18 * 0.8**2 / 2 / 0.9)


@pytest.mark.parametrize("speed", [100, 0, -100])
def test_a_hoist_starts_with_its_sag(speed):
    run = md.simulate(hoist(speed), 0.5, "steady")
    assert run["rope.force"] == approx(1400 * 9.81)
    assert run["car.speed"] == approx(speed / 100, abs=1e-9)
    assert run["drum.b.position"] - run["car.position"] == approx(1400 * 9.81 / 4e5)


def test_a_move_holds_a_hoist_before_it_begins():
    lift = md.Phase("lift", 1, {"motor.speed": md.move(50, speed=100, acceleration=400)})
    run = md.simulate(hoist(0).replace({"motor.speed": None}), lift, "steady")
    assert (run["car.speed"][0], run["rope.force"][0]) == approx((0, 1400 * 9.81))


def test_an_operating_point_keeps_the_inputs_that_it_has_set():
    point = md.operating_point(machine := fan(), "fan", -30)
    assert md.simulate(machine, 0.2, point)["fan.speed"] == approx(-30)


def test_steady_goes_by_the_inputs_at_time_zero():
    machine = fan().replace({"motor.torque": 2.5 + md.step(7.5, at=0.2)})
    run = md.simulate(machine, 20, "steady", times=[0, 0.19, 20])
    assert run["fan.speed"] == approx([25, 25, 50], rel=1e-5)

    cycle = md.Cycle(md.Phase("slow", 0.2, {"motor.speed": 40}), md.Phase("up", 1, {"motor.speed": md.ramp(60)}))
    assert md.simulate(fan(), cycle, "steady").phases["slow"]["shaft.torque"] == approx(18 * 0.4**2)
    ramped = md.simulate(fan(), md.Phase("up", 1, {"motor.speed": md.ramp(120)}), "steady")
    assert ramped["motor.speed"] == approx(100 + 20 * ramped.time)


def test_steady_with_cranks_is_the_periodic_state():
    orbit = md.periodic(machine := twin())
    for start in ("steady", orbit, md.operating_point(machine)):
        run = md.simulate(machine, 3 * orbit.period, start, 2 * orbit.period + orbit.time)
        assert run["shaft.torque"] == approx(orbit["shaft.torque"], abs=1e-5 * orbit.peak("shaft.torque"))
        assert run["two.crank.angle"] - run["one.crank.angle"] == approx(math.pi / 2)


def test_steady_under_a_sine_has_no_transient():
    force = md.sine(30, hz=3) + 100
    machine = line(b.Force("f", force=force), b.Mass("m", mass=2), b.Spring("k", stiffness=500, damping=0.1), "ground")
    run, omega = md.simulate(machine, 1, "steady"), 3 * math.tau
    wave = 30 * np.exp(1j * omega * run.time) / (500 - 2 * omega**2 + 0.1j * omega)
    assert run["m.position"] == approx(0.2 + wave.imag, abs=1e-6)


def test_a_machine_that_runs_away_has_no_steady_start():
    with pytest.raises(md.MachineError, match="no steady state to start from"):
        md.simulate(line(b.Motor("motor", torque=3, inertia=1), b.Friction("f", torque=1)), 1, "steady")


def test_an_operating_point_with_currents_and_a_step_from_it():
    motor = b.DCMotor("motor", voltage=24, constant=0.1, resistance=1, inductance=0.01, inertia=1e-3)
    machine = line(motor, b.Torque("load", torque=-0.4))
    point = md.operating_point(machine)
    assert md.simulate(machine, 0.1, point)["motor.current"] == approx(4)
    run = md.simulate(machine.replace({"load.torque": -0.8}), 3, pickle.loads(pickle.dumps(point)))
    assert run["motor.speed"][[0, -1]] == approx([200, 160])


def test_a_periodic_state_at_a_held_speed_goes_on():
    load = md.table([0, "180 deg", "360 deg"], [0, 20, 0], over="angle", period="1 turn")
    press = line(b.Motor("motor", torque=10, inertia=0.5), b.Load("ram", torque=load))
    orbit = md.periodic(press, "motor", 30)
    assert md.simulate(press, orbit.period, orbit, orbit.time)["motor.speed"] == approx(orbit["motor.speed"], rel=1e-6)


def test_other_analyses_take_the_same_starts():
    check = md.check_motor(hoist(100), md.Phase("lift", 1), rated_torque=200, initial="steady")
    assert check.peak_torque == approx(1400 * 9.81 / 100 / 0.9)

    time, slowed = np.linspace(0, 1, 30), md.Phase("slow", 1, {"motor.torque": 10 - md.step(5, at=0.1)})
    measured = {"fan.speed": md.simulate(fan(), slowed, "steady", time)["fan.speed"]}
    fit = md.fit_trace(fan(), {"fan.inertia": 0.35}, time, measured, cycle=slowed, initial="steady")
    assert fit.values["fan.inertia"] == approx(0.3, rel=1e-4)


def test_a_steady_start_at_rest_takes_ordinary_steps():
    """Its speeds are only rounding. Its fastest mode is at 700 rad/s."""
    assert len(md.simulate(LOSSLESS_ROBOTS["still_robot"].machine, 0.01, "steady").time) < 1000
