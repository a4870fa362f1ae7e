"""Steady states, against closed forms, Fourier series, the FRF and long simulations."""

import math
import pickle

import numpy as np
import pytest
import symengine
from helpers import RPM, balances, line, peak_error
from pytest import approx
from scipy.integrate import quad, solve_ivp
from test_universal_joint import SPEED, one_harmonic_bench, steady_torque

import machdyn as md
from machdyn import blocks as b
from machdyn.models import u_joint_bench

RESONANCE_HZ = math.sqrt(1e4 / 5) / math.tau
JOINT, DRAG = b.UniversalJoint("joint", angle=0.2), b.Friction("drag", viscous=0.3)
INITIAL = {"engine.speed": 200, "fan.speed": -133}


def oscillator(hz, *extra, **spring):
    shaker = b.Force("shaker", force=md.sine(100, hz=hz))
    return line(b.Mass("mass", mass=5), shaker, *extra, b.Spring("spring", stiffness=1e4, **spring), "ground")


def triangle(peak):
    return md.table([0, "90 deg", "180 deg", "360 deg"], [0, 0, peak, 0], over="angle", period="1 turn")


def engine_drive(**shaft):
    return line(
        b.PistonEngine("engine", inertia=0.2, torque=90, orders=[0.5, 1, 2], amplitudes=[30, 80, 50]),
        b.Shaft("shaft", stiffness=2e4, damping=5, **shaft),
        b.Gear("gear", teeth=(20, 30), efficiency=0.95),
        b.Load("fan", inertia=1, torque=120, at_speed=130),
    )


def agrees_with_simulation(machine, signals, seconds, initial=None, tolerance=1e-5):
    """Compares measures that do not depend on where a period starts."""
    steady = md.periodic(machine)
    times = seconds + steady.period * np.arange(50_000) / 50_000
    run = md.simulate(machine, times[-1], initial, times, progress=False)
    for signal in signals:
        values = run[signal]
        expected = values.min(), values.max(), values.mean(), np.sqrt(np.mean(values**2))
        found = *steady.extremes(signal), steady.mean(signal), steady.rms(signal)
        assert found == approx(expected, abs=tolerance * np.abs(values).max())
    assert balances(steady)
    return steady


def test_rigid_bench(cases):
    run = md.periodic(one_harmonic_bench(b.Flywheel("mechanism", inertia=0.5)))
    joint = md.periodic(line(b.Motor("m", speed=SPEED), b.UniversalJoint("j", angle="15 deg")))
    ripple = run.harmonics("flywheel.speed")
    found = {
        "excitation_frequency": 1 / joint.period,
        "transmissibility": run.amplitude("flywheel.speed") / run.amplitude("motor.speed"),
        "mean_speed": run.mean("flywheel.speed"),
        "relative_speed_ripple": ripple.amplitudes[1] / SPEED,
        "ripple_phase": ripple.phases[1],
        "peak_joint_torque": run.peak("shaft_a.torque"),
        "peak_spring_torque": 26e3 * run.peak("shaft_a.twist"),
        "exact_ripple": joint.harmonics("j.b.speed").amplitudes[1] / SPEED,
    }
    assert found == approx({key: cases["u-joint-bench-rigid"][key] for key in found}, rel=1e-7)


def test_flexible_bench(cases):
    bench = u_joint_bench.machine
    run = md.periodic(one_harmonic_bench(bench["shaft_b"], bench["mechanism"]))
    found = {
        "speed_ripple_a": run.amplitude("flywheel.speed"),
        "speed_ripple_b": run.amplitude("mechanism.speed"),
        "peak_speed_a": run.peak("flywheel.speed"),
        "peak_speed_b": run.peak("mechanism.speed"),
        "peak_torque_ab": run.peak("shaft_b.torque"),
        "peak_spring_torque_ab": 20e3 * run.peak("shaft_b.twist"),
        "peak_joint_torque": run.peak("shaft_a.torque"),
    }
    assert found == approx({key: cases["u-joint-bench-flexible"][key] for key in found}, rel=1e-7)


@pytest.mark.parametrize("rpm", [40, 435, -3000])
def test_the_true_joint_matches_its_fourier_series(rpm):
    run = md.periodic(u_joint_bench.machine, at="flywheel", speed=f"{rpm} rpm")
    assert run.period == approx(30 / abs(rpm))
    assert peak_error(run["shaft_b.torque"], steady_torque(run.time, rpm * RPM)) < 1e-7
    assert run.harmonics("shaft_b.torque", at="motor").orders[:3] == approx([0, 2, 4])


def test_the_frf_periodic_and_a_long_simulation_agree():
    machine = line(
        b.Motor("motor", speed=md.ramp(50, duration=1)),
        b.Shaft("coupling", stiffness=4e3, damping=8),
        b.Gear("gear", reduction=2, inertia_a=0.1),
        b.Shaft("shaft", stiffness=9e3, damping=12),
        b.Flywheel("wheel", inertia=0.8),
        b.Torque("ripple", torque=md.sine(40, hz=11, phase="90 deg") - 25),
    )
    steady = md.periodic(machine)
    run = md.simulate(machine, 12, times=11 + steady.time)
    for signal in ("coupling.torque", "shaft.torque", "wheel.speed"):
        response, lines = md.frf(machine, "ripple.torque", signal, hz=11), steady.harmonics(signal)
        assert lines.amplitudes[1] == approx(40 * response.magnitude[0], rel=1e-7)
        assert lines.phases[1] == approx(response.phase[0], abs=1e-7)
        assert peak_error(steady[signal], run[signal]) < 1e-6


@pytest.mark.parametrize(("hz", "damping"), [(15, 50), (15, 0), (RESONANCE_HZ, 0.05)])
def test_a_forced_oscillator_however_light_its_damping(hz, damping):
    s = 1j * math.tau * hz
    run = md.periodic(oscillator(hz, damping=damping))
    expected = np.imag(100 / (5 * s**2 + damping * s + 1e4) * np.exp(s * run.time))
    assert peak_error(run["mass.position"], expected) < 1e-6


def test_a_prescribed_position(cases):
    floor = b.BaseMotion("floor", position=md.sine("10 mm", hz=5, phase=1))
    run = md.periodic(line(floor, b.Spring("mount", stiffness=2e3, damping=100), b.Mass("mass", mass=50)))
    assert run.amplitude("mass.position") == approx(cases["base-excitation"]["amplitude"], rel=1e-7)
    assert run.mean("mass.position") == approx(0, abs=1e-10)


def test_an_unbalance_shakes_its_frame():
    machine = line(b.Motor("motor", speed=60)).add(b.Unbalance("u", mass=0.2, radius=0.03)).connect("motor", "u.shaft")
    machine.chain("u.body", b.Mass("frame", mass=4.8), b.Spring("mount", stiffness=1e4, damping=30), "ground")
    expected = 0.2 * 0.03 * 60**2 / abs(1e4 - 5 * 60**2 + 30 * 60j)
    assert md.periodic(machine).amplitude("frame.position") == approx(expected, rel=1e-7)


def test_the_measures_of_a_signal_with_jumps_are_exact():
    square = md.table([0, 0.3, 0.3, 1], [10, 10, 0, 0], period=1)
    run = md.periodic(line(b.Motor("m", speed=5), b.Torque("t", torque=square)))
    assert (run.mean("t.torque"), run.rms("t.torque"), *run.extremes("t.torque")) == approx((3, 30**0.5, 0, 10))
    k = np.arange(1, 33)
    assert run.harmonics("t.torque").amplitudes[1:] == approx(abs(20 * np.sin(0.3 * np.pi * k) / np.pi / k), abs=1e-9)


def test_a_flywheel_whose_torques_balance_at_any_speed(cases):
    case = cases["flywheel-sizing"]
    machine = line(
        b.Motor("motor", torque=case["motor_torque"]),
        b.Gear("gear", speed_ratio=0.4),
        b.Load("load", inertia=case["total_inertia"], torque=triangle(case["peak_load_torque"])),
    )
    with pytest.raises(md.MachineError, match="`at=` and `speed=`"):
        md.periodic(machine)
    run = md.periodic(machine, at="motor", speed="2950 rpm")
    lowest, highest = run.extremes("load.speed")
    assert run.mean("motor.speed") == approx(2950 * RPM, rel=1e-9)
    assert case["total_inertia"] * (highest**2 - lowest**2) / 2 == approx(case["energy_fluctuation"], rel=1e-7)
    assert run["load.angle"][run["load.speed"].argmax()] == approx(case["angle_of_max_speed"], abs=2e-3)
    assert run.balancing_torque == approx(0, abs=1e-4)

    # The case's mean speed is midway between the extremes, which is not quite the mean over time.
    run = md.periodic(machine, "load", case["mean_speed"] ** 2 / ((lowest + highest) / 2))
    assert run.irregularity("load") == approx(0.005, rel=1e-6)


def test_a_speed_that_the_machine_would_not_keep_is_held_with_a_warning():
    machine = line(b.Motor("motor", inertia=30), b.Load("load", torque=triangle(800)))
    with pytest.warns(md.MachineWarning, match="300 was added at 'motor'"):
        run = md.periodic(machine, "motor", 3)
    assert (run.period, run.balancing_torque) == approx((math.tau / 3, 300))


@pytest.mark.parametrize("sense", [1, -1])
def test_a_free_motor_finds_its_speed(sense):
    """With a drag c·ω², the square of the speed obeys a linear equation in the angle."""
    machine = line(
        b.Motor("motor", inertia=2, torque=sense * 50),
        b.Torque("ripple", torque=lambda angle: sense * 40 * math.cos(3 * angle)),
        b.Load("fan", torque=0.5, at_speed=1),
    )

    def speed(angle):
        return np.sqrt(100 + np.real(40 / (0.5 + 3j) * np.exp(3j * angle)))

    run = md.periodic(machine)
    assert run.period == approx(quad(lambda angle: 1 / speed(angle), 0, math.tau / 3)[0], rel=1e-8)
    assert sense * run["motor.speed"] == approx(speed(abs(run["motor.angle"])), rel=1e-8)


def test_coasting_through_a_joint_keeps_the_initial_energy():
    machine = line(b.Flywheel("a", inertia=1), b.UniversalJoint("j", angle="40 deg"), b.Flywheel("b", inertia=3))
    run = md.periodic(machine, initial={"a.speed": 10})
    assert run["a.speed"] ** 2 + 3 * run["b.speed"] ** 2 == approx(100 + 300 / math.cos(math.radians(40)) ** 2)


def test_the_common_period_goes_through_gears_and_time_laws():
    machine = line(
        b.Motor("motor", speed="600 rpm"),
        b.UniversalJoint("joint", angle=0.2),
        b.Shaft("shaft", stiffness=1e4, damping=10),
        b.Gear("gear", teeth=(21, 35)),
        b.Load("load", inertia=0.5, torque=triangle(40)),
    )
    assert md.periodic(machine).period == approx(1 / math.gcd(20, 6))
    machine.chain("load", b.Torque("hum", torque=md.sine(1, hz=3)))
    assert agrees_with_simulation(machine, ["shaft.torque"], 3, {"load.speed": -37}).period == approx(1)


@pytest.mark.parametrize("backlash", [0, 0.002])
def test_an_engine_with_losses_and_backlash(backlash):
    run = agrees_with_simulation(
        engine_drive(backlash=backlash), ["shaft.torque", "engine.speed"], 12 if backlash else 40, INITIAL
    )
    assert run["engine.angle"][[0, -1]] == approx([0, 4 * math.pi], abs=1e-8)
    assert any(event.kind == "separation" for event in run.events) == bool(backlash)


def test_stick_and_slip():
    machine = oscillator(2, b.LinearFriction("guide", force=60, breakaway=70), damping=20)
    run = agrees_with_simulation(machine, ["mass.position", "mass.speed"], 10)
    assert 0 < run.mean("guide.stuck") < 1
    assert {event.kind for event in run.events} >= {"stick", "slip"}


def test_an_induction_motor_that_runs_up_past_its_breakdown_torque():
    machine = line(
        b.InductionMotor("motor", rated_power="4 kW", rated_speed="1440 rpm", inertia=0.02),
        b.Belt("belt", reduction=5, stiffness=2e4, damping=40),
        b.Load("press", inertia=4, torque=md.repeating(lambda angle: 900 if angle < 0.5 else 0, "1 turn")),
    )
    agrees_with_simulation(machine, ["motor.torque", "press.speed"], 6, {"motor.speed": 150, "press.speed": 30})


@pytest.mark.parametrize("period", [None, 0.02])
def test_a_controller_with_an_integral(period):
    machine = line(b.Motor("motor", inertia=0.5), b.Torque("load", torque=md.sine(4, hz=5) - 3))
    machine.add(b.PID("pid", kp=8, ki=50, setpoint=100, period=period))
    machine.wire("motor.speed", "pid.measurement").wire("pid", "motor.torque")
    assert agrees_with_simulation(machine, ["motor.speed"], 3).mean("motor.torque") == approx(3)


@pytest.mark.parametrize(("capacity", "speed"), [(100, 100), (10, 50)])
def test_a_clutch_that_locks_or_slips(capacity, speed):
    machine = line(
        b.Motor("motor", speed=100),
        b.Clutch("clutch", torque=capacity),
        b.Friction("drag", viscous=0.2),
        b.Load("load", inertia=0.1),
        b.Torque("ripple", torque=lambda angle: 0.01 * math.sin(angle)),
    )
    assert md.periodic(machine).period == approx(math.tau / speed, rel=1e-7)


def test_a_torque_limiter_that_slips_in_each_turn():
    limiter, load = b.TorqueLimiter("limiter", torque=30), b.Load("load", inertia=0.1, torque=triangle(45))
    run = agrees_with_simulation(line(b.Motor("motor", speed=20), limiter, load), ["load.speed"], 2, {"load.speed": 20})
    assert 0 < run.mean("limiter.stuck") < 1


@pytest.mark.parametrize("start", [(0, 0), (-0.045, 4.5)])
def test_initial_values_choose_between_the_branches_of_a_hardening_spring(start):
    def rates(t, y):
        return y[1], (100 * math.sin(math.tau * 10 * t) - 10 * y[1] - 1e4 * y[0] - 2e6 * y[0] ** 3) / 5

    machine = oscillator(10, b.Force("cubic", force=lambda position: -2e6 * position**3), damping=10)
    run = md.periodic(machine, initial={"mass.position": start[0], "mass.speed": start[1]})
    expected = solve_ivp(rates, (0, 15.1), start, "DOP853", 15 + run.time[:-1], rtol=1e-8, atol=1e-12).y[0]
    assert peak_error(run["mass.position"][:-1], expected) < 1e-5
    assert (expected.max() > 0.05) == any(start)


def test_parametric_resonance_takes_two_periods():
    pumped = b.Force("pump", force=lambda time, position: -4e3 * math.sin(90 * time) * position - 1e7 * position**3)
    machine = line(b.Mass("mass", mass=5), pumped, b.Spring("spring", stiffness=1e4, damping=20), "ground")
    run = agrees_with_simulation(machine, ["mass.position"], 15, {"mass.position": 1e-3})
    assert run.period == approx(2 * math.tau / 90)


def test_a_mechanism_that_states_nothing_about_its_period():
    class Yoke(b.Block):
        ports, translating = ("a", "b"), ("b",)

        def physics(self, m, s):
            m.constraint(0.05 * symengine.sin(s.a.angle) - s.b.position)

    machine = line(
        b.CurveMotor("motor", inertia=0.05, curve=lambda speed: 20 - speed / 2),
        b.Shaft("shaft", stiffness=3e3, damping=1),
        b.Flywheel("crank", inertia=0.02),
        Yoke("yoke"),
        b.Mass("ram", mass=10),
        b.LinearFriction("guide", viscous=40),
        b.Spring("spring", stiffness=2e3),
        "ground",
    )
    agrees_with_simulation(machine, ["shaft.torque", "ram.speed"], 5)


def test_a_cam_with_an_elastic_drive_and_a_return_spring():
    law = md.CamLaw(md.rise("20 mm", "120 deg"), md.dwell("60 deg"), md.fall("20 mm", "180 deg"))
    follower = md.CamFollower(roller_radius="10 mm", grooved=True)
    machine = line(
        b.Motor("motor", inertia=0.02, torque=lambda speed: 30 - speed),
        b.Shaft("shaft", stiffness=800, damping=0.5),
        b.Cam("cam", inertia=5e-3, profile=md.CamProfile(law, follower, base_radius="50 mm")),
        b.Mass("valve", mass=1),
        b.Spring("spring", stiffness=2e4, damping=10),
        "ground",
    )
    agrees_with_simulation(machine, ["shaft.torque", "valve.speed"], 2)
    assert md.campbell(machine, "motor", (0, 50)).orders == {"cam": [1, 2, 3, 4]}


def test_two_unbalanced_motors_fall_into_step_on_one_frame():
    machine = line(b.Mass("frame", mass=20), b.Spring("mount", stiffness=2e4, damping=200), "ground")
    for name, torque in (("left", 5.0), ("right", 5.02)):
        machine.add(b.Motor(name, inertia=0.01, torque=lambda speed, torque=torque: torque - speed / 20))
        machine.add(b.Unbalance(f"{name}_mass", mass=1, radius=0.05))
        machine.connect(name, f"{name}_mass.shaft").connect("frame", f"{name}_mass.body")
    run = agrees_with_simulation(machine, ["frame.position", "right.speed"], 20)
    assert run.mean("left.speed") == approx(run.mean("right.speed"))


def turning(*rest):
    return line(b.Motor("motor", inertia=1, torque=lambda speed: 50 - speed), *rest)


@pytest.mark.parametrize(
    ("machine", "message"),
    [
        (oscillator(RESONANCE_HZ), "undamped resonance: mode 0, at 7.11763 Hz and largest at 'mass'.*'shaker'"),
        (oscillator(RESONANCE_HZ / 3), "undamped resonance.*harmonic 3"),
        (oscillator(15, b.Force("push", force=lambda speed: 60 * speed), damping=50), "is unstable"),
        (line(b.Motor("motor", inertia=1, torque=1 + md.sine(5, hz=3))), "do not fix a speed of 'motor'"),
        (line(b.Motor("motor", inertia=9, torque=50), b.Load("l", torque=triangle(80))), "do not fix a speed"),
        (line(b.Motor("motor", inertia=9, torque=20), b.Load("l", torque=triangle(80))), "'motor' stalls"),
        (line(b.Motor("m", speed=9 + md.sine(1, hz=2)), b.Shaft("bar", stiffness=10), "ground"), "'bar' winds up"),
        (turning(b.Torque("t", torque=md.sine(1, hz=1) + md.sine(1, hz=2**0.5))), "'t' repeat in the proportion"),
        (turning(b.Torque("t", torque=md.sine(1, hz=7)), b.Load("l", torque=triangle(9))), "cannot keep step"),
        (turning(b.Load("l", torque=lambda angle: 9 if angle < 900 else 0)), "'l' depends.*md.repeating"),
        (turning(b.Torque("t", torque=lambda time: math.sin(time) + time)), "'t' depends on the time"),
        (turning(b.Torque("t", torque=lambda angle: math.sin(angle) * (1 + angle / 1e3))), "'t' depends"),
        (turning(JOINT, b.Clutch("c", torque=3), DRAG, b.Load("l", inertia=1, torque=triangle(1))), "cannot keep step"),
        (turning(), "Nothing makes 'machine' periodic"),
    ],
)
def test_a_machine_with_no_steady_state_is_named(machine, message):
    with pytest.raises(md.MachineError, match=message):
        md.periodic(machine)


def test_wrong_requests():
    bench = u_joint_bench.machine
    run = md.periodic(bench)
    for request, message in [
        (lambda: md.periodic(bench, speed=5), "both `at` and `speed`"),
        (lambda: md.periodic(bench, "motor", 0), "cannot be 0"),
        (lambda: md.periodic(bench, "moter", 5), "Did you mean 'motor'"),
        (lambda: run.mean("flywheel.sped"), "Did you mean 'flywheel.speed'"),
        (lambda: run.harmonics("motor.torque", count=0), "whole number"),
        (lambda: md.periodic(oscillator(3)).irregularity("mass"), "no mean speed"),
        (lambda: b.Load("l", torque=md.repeating(lambda speed: speed, 1)), "cannot repeat"),
    ]:
        with pytest.raises(md.MachineError, match=message):
            request()


def test_it_pickles_prints_and_plots():
    run = md.periodic(u_joint_bench.machine)
    copy = pickle.loads(pickle.dumps(run))
    assert copy.peak("shaft_a.torque") == run.peak("shaft_a.torque")
    assert repr(copy) == repr(run)
    assert len(copy.plot()) == 3
