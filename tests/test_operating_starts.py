"""`starts` is what a run from rest does, and an operating point says what its mean leaves out."""

import math

import pytest
from helpers import line
from pytest import approx

import machdyn as md
from machdyn import blocks as b

MOTOR = b.InductionMotor("motor", rated_power=3000, rated_speed="1440 rpm", inertia=0.01, starting=2.2)
LIMITER = b.TorqueLimiter("limiter", torque=15, breakaway=22)


def sticky(breakaway):
    return b.Friction("bearing", torque=10, breakaway=breakaway), b.Load("load", inertia=0.5, torque=1)


def speed_loop(*load):
    machine = line(b.Motor("motor", inertia=0.02), *load)
    machine.add(b.PID("pid", kp=0.5, ki=5, minimum=-10, maximum=10, setpoint=100))
    return machine.wire("motor.speed", "pid.measurement").wire("pid", "motor.torque")


@pytest.mark.parametrize(
    "machine_with",
    [
        lambda torque: line(MOTOR, LIMITER, b.Load("load", inertia=0.5, torque=torque)),
        lambda torque: line(MOTOR, LIMITER, b.Load("load", inertia=0.5, torque=torque, at_speed=150)),
        lambda torque: line(MOTOR, b.Belt("belt", reduction=1, slip_torque=15), *sticky(torque)),
        lambda torque: line(b.Servo("motor", speed=100, max_torque=15, inertia=0.1), *sticky(torque)),
        lambda torque: speed_loop(b.Friction("bearing", torque=6, breakaway=torque - 5, viscous=0.01)),
    ],
    ids=["conveyor", "fan", "belt", "servo", "loop"],
)
def test_a_limit_on_the_way_decides_whether_it_starts(machine_with):
    """In a start each passes 15 N·m, or the loop 10."""
    assert md.operating_point(machine_with(12)).starts
    with pytest.warns(md.MachineWarning, match="stalls if started from rest"):
        assert not md.operating_point(machine_with(18)).starts


def test_a_ramp_gets_a_load_past_a_limiter_that_a_step_would_trip():
    def conveyor(speed):
        return line(b.Motor("motor", speed=speed), LIMITER, b.Load("load", inertia=0.5, torque=17))

    assert md.operating_point(conveyor(md.ramp(100, duration=20))).starts  # 17 + 0.5 · 5 is below 22.
    with pytest.warns(md.MachineWarning, match="stalls if started from rest"):
        assert not md.operating_point(conveyor(100)).starts


def test_a_loop_has_its_stable_point_beyond_a_hump_in_the_load():
    with pytest.warns(md.MachineWarning, match="stalls if started from rest"):
        point = md.operating_point(speed_loop(b.Load("load", torque=md.table([0, 20, 100], [12, 5, 6], over="speed"))))
    assert (point["motor.speed"], point["motor.torque"], point.stable) == (approx(100), approx(6), True)


def test_a_servo_that_a_punch_stops_does_not_start():
    punch = b.Load("load", inertia=0.1, torque=md.repeating(lambda angle: 6000 if 2 < angle < 2.02 else 0, "1 turn"))
    machine = line(b.Servo("motor", speed=100, max_torque=20, inertia=0.01), b.Gear("gear", reduction=10), punch)
    with pytest.warns(md.MachineWarning):
        assert not md.operating_point(machine).starts


def test_an_unbalance_that_is_caught_at_its_resonance_does_not_start():
    """Sommerfeld's effect. At 63 rad/s the damper takes 0.5 N·m, and the motor gives 0.37."""
    motor = b.Motor("motor", inertia=0.02, torque=lambda speed: 0.01 * (100 - speed))
    machine = line(motor, b.Unbalance("rotor", mass=2, radius=0.02))
    machine.chain("rotor.body", b.Mass("frame", mass=48), b.Spring("mount", stiffness=2e5, damping=200), "ground")
    with pytest.warns(md.MachineWarning) as said:
        point = md.operating_point(machine)
    assert not point.starts or any("A run gives" in str(each.message) for each in said)


def test_an_engine_that_a_resonance_holds_back_says_so():
    engine = b.PistonEngine("motor", inertia=0.15, torque=80, orders=[1, 2], amplitudes=[120, 90])
    machine = line(
        engine, b.Shaft("shaft", stiffness=3000, damping=2), b.Load("load", inertia=5, torque=80, at_speed=160)
    )
    run = md.simulate(machine, 100, times=[90, 100])
    with pytest.warns(md.MachineWarning, match=f"A run gives {(run['load.angle'] @ [-1, 1]) / 10:.0f}"):
        md.operating_point(machine)


def test_the_heat_of_a_ratio_that_jumps_is_not_passed_over():
    """Two impacts of 0.4 · 5² / 2 J in each turn, beside the load's 5 · 20 · (1 / 4 + 1 / 4π) W."""
    ratio = md.repeating(lambda angle: 0.5 if 1 < angle < 3 else 0.25, "1 turn")
    machine = line(
        b.Motor("motor", speed=20, regenerative=True),
        b.VariableRatio("shift", speed_ratio=ratio),
        b.Load("table", inertia=0.4, torque=5),
    )
    with pytest.warns(md.MachineWarning, match=f"impact is left out.* {25 + 25 / math.pi + 100 / math.pi:.4g} W"):
        md.operating_point(machine)


def test_a_follower_that_lifts_off_is_named():
    """A harmonic cam needs 2 · 0.005 · speed² N at its top, and the preload gives 100."""
    law = md.CamLaw(md.rise(0.01, "180 deg", "harmonic"), md.fall(0.01, "180 deg", "harmonic"))
    cam = b.Cam("cam", profile=md.CamProfile(law, md.CamFollower(flat=True), base_radius=0.04))
    machine = line(b.Motor("motor"), cam, b.Mass("slide", mass=2), b.Force("preload", force=-100))
    assert md.operating_point(machine, "motor", 98)["cam.contact_force"] == approx(100)
    with pytest.warns(md.MachineWarning, match="lift off"):
        md.operating_point(machine, "motor", 102)


def test_a_self_locking_worm_turns_a_weight():
    weight = b.Unbalance("weight", mass=100, radius=0.3, gravity=9.81)
    machine = line(MOTOR.replace(inertia=5), b.WormGear("worm", reduction=40, lead_angle="4 deg", friction=0.1), weight)
    angles = md.simulate(machine, 400, {"motor.speed": 155}, [100, 400])["motor.angle"]
    assert md.operating_point(machine)["motor.speed"] == approx((angles[1] - angles[0]) / 300, rel=2e-4)


def test_a_target_just_below_a_maximum_is_found():
    """The power is torque · (100 - torque), which is 2500 W at most."""
    machine = line(b.Motor("motor", inertia=1, torque=lambda speed: 100 - speed), b.Load("load", torque=44))
    point = md.operating_point(machine, solve_for="load.torque", target={"motor.power": 2499}, between=(40, 60))
    assert point.solved["load.torque"] == approx(49)


def test_a_point_says_that_a_stop_will_end_it():
    machine = line(b.Motor("motor", inertia=0.1, torque=lambda speed: 2 * (100 - speed)), b.EndStop("stop", upper=1))
    assert "only until it reaches 'stop'" in str(md.operating_point(machine))


def test_the_ring_of_a_planetary_slips_in_a_brake_that_is_too_weak():
    """The brake's 60 N·m make 20 at the sun and 80 at the carrier."""
    motor = b.Motor("motor", inertia=0.1, torque=lambda speed: 2 * (100 - speed))
    machine = line(motor).add(b.Planetary("set", sun=20, ring=60, inertia_ring=0.1), b.Brake("brake", torque=60))
    machine.chain("set.carrier", b.Load("fan", inertia=0.2, torque=200, at_speed=20))
    with pytest.warns(md.MachineWarning, match="'brake' slips"):
        point = md.operating_point(machine.connect("motor", "set.sun").connect("set.ring", "brake"))
    assert (point["motor.speed"], point["fan.speed"]) == approx((90, 20 * math.sqrt(80 / 200)))


@pytest.mark.parametrize("motor", [b.Motor("motor", speed=100), b.Motor("motor", torque=lambda speed: 110 - speed)])
def test_a_machine_without_inertias_is_judged_by_its_curves(motor):
    point = md.operating_point(line(motor, b.Clutch("clutch", torque=50), b.Load("load", torque=10)))
    assert (point["load.speed"], point.starts) == (approx(100), True)
