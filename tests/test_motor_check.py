import math
import pickle

import pytest
from helpers import RPM, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import circular_saw, hoist, punch_press

MOVE = md.Cycle(
    md.Phase("up", 0.2, {"motor.speed": md.ramp(100)}),
    md.Phase("run", md.until_angle("motor", 40, relative=True)),
    md.Phase("down", 0.2, {"motor.speed": md.ramp(0)}),
    md.Phase("wait", 0.2),
)


def axis(motor=None, weight=0, **ratio):
    gear = b.Gear("gear", **(ratio or {"reduction": 5}))
    load = b.Flywheel("load", inertia=0.4), b.Torque("weight", torque=-weight)
    return line(motor or b.Motor("motor", inertia=1e-3), gear, *load)


def test_the_saws_run_up_is_too_much_for_its_motor(cases):
    saw = cases["circular-saw"]
    check = md.check_motor(circular_saw.machine, circular_saw.cycle, rated_power="3 kW", rated_speed="2850 rpm")
    idle = saw["friction_torque"]
    rms = math.sqrt((0.5 * saw["runup_torque"] ** 2 + 7.5 * idle**2 + 20 * (idle + 7) ** 2) / 48)
    assert (check.peak_power, check.peak_torque) == approx((saw["runup_peak_shaft_power"], saw["runup_torque"]))
    assert (check.rms_torque, check.peak_speed, check.inertia_ratio) == approx((rms, 2850 * RPM, 0.098 / 0.06))
    assert not check.ok
    assert "The peak power of 'motor' is 28851 W, above its limit of 3000 W." in check.problems
    assert repr(pickle.loads(pickle.dumps(check))) == repr(check)


def test_a_smooth_motion_is_integrated_exactly():
    cycle = md.Phase("swing", 1, {"motor.speed": md.sine(10, hz=3)})
    check = md.check_motor(axis(), cycle, rated_torque=3, max_torque=4, max_speed=11, max_inertia_ratio=20)
    peak = 0.017 * 60 * math.pi
    assert (check.peak_torque, check.rms_torque, check.peak_power) == approx((peak, peak / math.sqrt(2), 5 * peak))
    assert check.ok
    assert md.check_motor(axis(), cycle, rated_torque=4, max_inertia_ratio=10).problems == (
        "The inertia ratio of 'motor' is 16, above its limit of 10.",
    )


def test_a_servo_that_cannot_follow_fails():
    check = md.check_motor(axis(b.Servo("motor", inertia=1e-3, max_torque=8)), MOVE, rated_torque=8)
    assert (check.ok, check.peak_torque) == (False, approx(8))
    assert "does not follow" in check.problems[0]


def test_a_stalled_motor_fails_although_its_torque_is_low():
    motor = b.InductionMotor("motor", rated_power="3 kW", rated_speed="1470 rpm", inertia=0.01)
    check = md.check_motor(line(motor, b.Load("load", torque=19)), md.Cycle(md.Phase("start", 5)))
    assert check.problems == ("'motor' stalls in phase 'start'.",)


@pytest.mark.parametrize("speeds", [(0, 50), (50, 0), (50, -50)])
def test_a_step_of_speed_takes_no_finite_torque(speeds):
    cycle = md.Cycle(*(md.Phase(str(speed), 1, {"motor.speed": speed}) for speed in speeds))
    with pytest.warns(md.MachineWarning, match="infinite torque"):
        check = md.check_motor(axis(), cycle, rated_torque=100)
    assert (check.ok, check.peak_torque) == (False, math.inf)
    assert "At 1 s" in repr(check)


def test_the_rating_is_read_from_the_block_and_a_clutch_brings_its_load():
    start, strokes = punch_press.cycle.phases[:2]
    check = md.check_motor(punch_press.machine, md.Cycle(start, md.Phase("stroke", 0.5, strokes.settings)))
    rated = 3000 / (1430 * RPM)
    assert check.limits == approx({"peak_torque": 2.5 * rated, "rms_torque": rated, "peak_power": 7500})
    assert check.peak_torque == approx(2.5 * rated)
    assert 46.2 + 60 * 0.05**2 < check.inertia_ratio < 46.2 + 90 * 0.05**2 * 1.1


@pytest.mark.parametrize(("weight", "sign"), [(0, 1), (30, 1), (30, -1)])
def test_the_best_reduction_matches_the_inertias(weight, sign):
    """The mean square torque is (Jm·n·a + J·a/n)² + (weight/n)², with a the load's RMS acceleration."""
    best = md.best_reduction(axis(weight=weight, reduction=5 * sign), MOVE, "gear")
    a = 100 * math.sqrt(0.4)
    n = ((0.4**2 + (weight / a) ** 2) / 1e-3**2) ** 0.25
    assert best.reduction == approx(sign * n, rel=1e-5)
    assert best.rms_torque == approx(math.hypot(1e-3 * n * a + 0.4 * a / n, weight / n))
    check = md.check_motor(best.machine, best.cycle, rated_torque=10)
    assert (check.run["load.angle"][-1], check.run.duration, check.rms_torque) == approx(
        (12 * sign, 1, best.rms_torque)
    )
    assert repr(pickle.loads(pickle.dumps(best))) == repr(best)


def test_the_best_reduction_keeps_to_its_bounds_and_to_a_servos_limit():
    assert md.best_reduction(axis(), MOVE, "gear", between=(2, 10)).reduction == approx(10)
    servo = b.Servo("motor", inertia=1e-3, max_torque=4.5)
    assert md.best_reduction(axis(servo), MOVE, "gear").reduction == approx(20, rel=1e-5)


def test_reductions_whose_run_fails_are_passed_over():
    best = md.best_reduction(hoist.machine, hoist.cycle, "reducer", between=(10, 300))
    assert best.reduction > 500 * 9.81 * 0.2 * 0.85 / 40  # Below that, the brake lets the load fall.


def test_a_coast_that_changes_its_length_is_noticed():
    coast = (0.06 + 0.2 / 4**2) * (2850 * RPM * 0.7 * 4) / 2.357765
    with pytest.warns(md.MachineWarning, match=f"takes {28 + coast:.4g} s in place of 48 s"):
        md.best_reduction(circular_saw.machine, circular_saw.cycle, "belt", between=(4, 6))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: md.check_motor(axis(), MOVE, rated_power="3 kW"), "no continuous rating"),
        (lambda: md.check_motor(axis(), MOVE, "load", rated_torque=1), "'load' is not a motor"),
        (lambda: md.check_motor(axis(), MOVE, rated_torque="3 kW"), "`rated_torque` of 'motor'"),
        (lambda: md.best_reduction(axis(), MOVE, "load"), "has no `reduction`"),
        (lambda: md.best_reduction(axis(), md.Phase("push", 1, {"motor.torque": 1}), "gear"), "does not prescribe"),
        (lambda: md.best_reduction(axis(b.Motor("motor")), MOVE, "gear"), "still falling"),
        (lambda: md.best_reduction(axis(b.Servo("motor", inertia=1e-3, max_torque=3)), MOVE, "gear"), "max_torque"),
    ],
)
def test_what_cannot_be_checked_says_why(call, message):
    with pytest.raises(md.MachineError, match=message):
        call()


def test_the_inertia_ratio_counts_a_load_that_is_engaged_only_within_a_phase():
    clutch = b.Clutch("clutch", torque=100, engage=md.pulse(1, at=0.1, duration=0.5))
    machine = md.Machine().chain(b.Motor("motor", inertia=1e-3), clutch, b.Flywheel("table", inertia=0.4))
    cycle = md.Cycle(md.Phase("run", 1, {"motor.speed": md.ramp(10)}))
    assert md.check_motor(machine, cycle, rated_torque=5).inertia_ratio == approx(400)


def test_a_motor_that_passes_with_a_hot_rotor_says_so():
    """An unloaded start on the line leaves as much heat in the rotor as kinetic energy in the machine."""
    motor = b.InductionMotor("motor", rated_power="3 kW", rated_speed="1470 rpm", inertia=0.1)
    machine, synchronous = md.Machine().chain(motor), 50 * math.pi
    rated_heat = 3000 * 30 / 1470
    often, seldom = (md.check_motor(machine, duration) for duration in (8, 30))
    assert often.ok and f"{0.1 * synchronous**2 / 2 / 8 / rated_heat:.3g} times its rated heat" in str(often)
    assert seldom.ok and "heat" not in str(seldom)


def test_the_inertia_ratio_has_the_peak_of_a_short_rise():
    """A cycloidal rise has a slope of 2 · lift / angle at most."""
    law = md.CamLaw(md.rise(0.01, "15 deg"), md.dwell("165 deg"), md.fall(0.01, "100 deg"), md.dwell("80 deg"))
    cam = b.Cam("cam", profile=md.CamProfile(law, md.CamFollower(roller_radius=0.005, grooved=True), base_radius=0.3))
    check = md.check_motor(
        line(b.Motor("motor", inertia=0.01, speed=3), cam, b.Mass("slide", mass=20)), 2.1, rated_torque=9
    )
    assert check.inertia_ratio == approx(20 * (0.02 / math.radians(15)) ** 2 / 0.01, rel=1e-3)
