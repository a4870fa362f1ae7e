import pytest
from helpers import final, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b


@pytest.fixture
def drive():
    return line(
        b.Motor("motor", inertia=0.1, torque=50),
        b.Friction("bearing", torque=1, breakaway=1.5, viscous=0.01),
        b.Gear("gear", teeth=(20, 80), efficiency=0.8, back_efficiency=0.5, inertia_b=1.6),
        b.Shaft("shaft", stiffness=1e5),
        b.Friction("seal", torque=8, breakaway=16),
        b.Load("drum", inertia=3.2, torque=40),
    )


def test_block_by_block_at_the_motor(drive):
    reduction = md.reduce(drive, at="motor", speed=100)
    zeros = dict.fromkeys(drive.blocks, 0)
    assert reduction.inertia_by_block == approx(zeros | {"motor": 0.1, "gear": 0.1, "drum": 0.2})
    assert reduction.passive_resistance_by_block == approx(zeros | {"bearing": 2, "gear": 0.5, "seal": 2})
    assert reduction.breakaway_by_block == approx(zeros | {"bearing": 1.5, "gear": 1, "seal": 4})
    assert reduction.total_resistance == approx(2 + (8 + 40) / 4 / 0.8)
    assert "4.5" in repr(reduction)


def test_from_the_other_end_the_gear_is_driven_backward(drive):
    reduction = md.reduce(drive, at="drum", speed=-25)
    assert reduction.inertia == approx(0.4 * 16)
    assert reduction.passive_resistance == approx(8 + 2 * 4 / 0.5)


def test_it_agrees_with_a_simulation_at_steady_speed(drive):
    stiff = drive.replace({"motor.speed": 100, "shaft.damping": 300})
    run = md.simulate(stiff, 2, {"drum.speed": -25})
    assert final(run, "motor.torque") == approx(md.reduce(drive, "motor", speed=100).total_resistance)


def test_a_hanging_weight_counts_only_under_load():
    hoist = line(b.Motor("m"), b.Gear("g", reduction=10, efficiency=0.8), b.Torque("weight", torque=-100))
    assert md.reduce(hoist, "m").passive_resistance == 0
    assert md.reduce(hoist, "m", speed=1).total_resistance == approx(10 / 0.8)
    assert md.reduce(hoist, "m", speed=-1).total_resistance == approx(-10 * 0.8)
    assert md.reduce(hoist, "m", settings={"weight.torque": -40}).total_resistance == approx(5)


def test_a_spring_or_damper_to_the_ground_does_not_lock_the_machine():
    machine = line(b.Flywheel("f", inertia=2), b.Shaft("s", stiffness=100, damping=3), "ground")
    reduction = md.reduce(machine, "f", speed=2)
    assert (reduction.inertia, reduction.passive_resistance) == approx((2, 6))


def test_several_degrees_of_freedom_get_advice():
    machine = line(b.Motor("m", inertia=1), b.Gear("g", reduction=2), b.Flywheel("out", inertia=4))
    machine.chain("g.housing", b.Flywheel("case", inertia=9))
    with pytest.raises(md.MachineError, match="more than one degree of freedom.*'case'.*hold="):
        md.reduce(machine, "m")
    assert md.reduce(machine, "m", hold="case").inertia == approx(2)
    assert md.reduce(machine, "m", hold=["out"]).inertia == approx(10)
    with pytest.raises(md.MachineError, match="fixed to the ground"):
        md.reduce(machine, "case", hold="case")


def test_a_body_behind_a_damper_is_not_left_out_silently():
    machine = line(b.Mass("a", mass=1), b.Damper("d", damping=3), b.Mass("c", mass=2))
    with pytest.raises(md.MachineError, match="'c' can move"):
        md.reduce(machine, "a")


def test_a_clutch_and_a_load_behind_a_lag_count_as_they_settle():
    machine = md.Machine().chain(b.Motor("motor", inertia=1), b.Clutch("clutch", torque=9), b.Load("load", inertia=4))
    machine.add(b.Lag("valve", time_constant=0.1, input=md.step(1, at=2))).wire("valve.output", "clutch.engage")
    reduction = md.reduce(machine.wire("valve.output", "load.torque"), "motor", 10)
    assert [reduction.inertia, reduction.total_resistance] == approx([5, 1])


def test_a_load_that_never_settles_warns():
    machine = (
        md.Machine()
        .chain(b.Motor("motor", inertia=1), b.Load("load"))
        .add(b.PID("wear", kp=0, ki=1, setpoint=1, measurement=0))
    )
    with pytest.warns(md.MachineWarning, match="No steady value was found for 'wear"):
        assert md.reduce(machine.wire("wear.output", "load.torque"), "motor").total_resistance == 0
