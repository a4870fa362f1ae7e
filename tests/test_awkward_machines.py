"""Small machines with exact answers, one for each kind of fault that random machines have shown."""

import itertools
import math

import numpy as np
import pytest
from helpers import balances, events, final, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b


def hoist_on_a_worm(*drive):
    """Seen from the worm, the wheel has 4 kg·m². With a back efficiency of -0.5, that overruns up to 2 kg·m²."""
    return line(*drive, b.WormGear("worm", reduction=10, efficiency=0.4), b.Flywheel("wheel", inertia=400))


def test_a_worm_that_is_overrun_from_the_start_jams():
    run = md.simulate(hoist_on_a_worm(b.Motor("m", inertia=1, torque=-1)), 1, {"m.speed": 3})
    assert final(run, "m.speed") == approx(-1 / (1 + 4 / 0.4))


def test_a_worm_starts_again_after_each_jam():
    # It speeds up while the torque drives, and jams as that changes sign.
    run = md.simulate(hoist_on_a_worm(b.Motor("m", inertia=1, torque=md.sine(-3, hz=0.5))), 2.9, times=[0.9, 1.9, 2.9])
    speed = 3 * (1 - math.cos(0.9 * math.pi)) / math.pi / 11
    assert run["m.speed"] == approx([-speed, speed, -speed])
    assert balances(run)


def test_a_servo_gives_way_to_a_worm_that_jams():
    servo = b.Servo("m", inertia=1, max_torque=22, speed=md.table([0, 1, 1.02], [0, 1, 0]))
    run = md.simulate(hoist_on_a_worm(servo), 2, times=[1 - 1e-9, 1.001])
    assert run["m.speed"] == approx([1, 0.001 * 22 / 11])


def test_a_massless_node_behind_a_damper_loses_nothing_in_an_impact():
    machine = line(b.EndStop("stop", upper=1), b.Flywheel("f", inertia=2), b.Shaft("s", stiffness=1, damping=0.02))
    machine.chain("s.b", b.Flywheel("node"))
    run = md.simulate(machine, 1, {"f.speed": 3})
    assert run.energy.dissipated_by_block == approx({"stop": 9, "f": 0, "s": 0, "node": 0}, abs=1e-9)


def test_a_freewheel_before_a_massless_node_takes_no_heat_from_an_impact():
    machine = line(b.Flywheel("f", inertia=2), b.Freewheel("free"), b.Flywheel("node"), b.EndStop("stop", upper=1))
    run = md.simulate(machine, 1, {"f.speed": 3, "node.speed": 5})
    assert final(run, "f.speed") == approx(0, abs=1e-12)
    assert run.energy.dissipated_by_block == approx({"stop": 9, "f": 0, "free": 0, "node": 0}, abs=1e-7)


def test_a_stop_carries_its_load_exactly_beside_a_brake_that_begins_to_engage():
    machine = line(b.Torque("t", torque=-2), b.Flywheel("f", inertia=0.5))
    machine.chain("f", b.Brake("brake", torque=1.2, engage=md.ramp(1, start=1, duration=1)))
    machine.chain("f", b.Gear("g", speed_ratio=-1.5), b.EndStop("stop", upper=0.5))
    run = md.simulate(machine, 2, times=[1, 1 + 1e-9, 1.5])
    assert run["stop.torque"] == approx(2 / 1.5, rel=1e-7)


def test_a_rebound_drags_a_limiter_against_an_idle_backstop():
    machine = line(
        b.EndStop("stop", upper=1, restitution=0.5), b.Flywheel("f", inertia=1), b.TorqueLimiter("t", torque=1)
    )
    machine.chain("t.b", b.Brake("brake", torque=5), b.Flywheel("held", inertia=1))
    machine.chain("ground", b.Freewheel("backstop"), "held")
    machine.chain("held", b.Torque("push", torque=2))
    arrival = math.sqrt(9 - 2)
    run = md.simulate(machine, 1, {"f.speed": 3})
    assert final(run, "f.speed") == approx(-arrival / 2 + 1 - (3 - arrival))


def test_a_start_against_a_backstop_ends_in_one_impact():
    machine = line("ground", b.Freewheel("backstop"), b.Motor("m", inertia=0.9825, torque=1))
    machine.chain("m", b.Gear("g", speed_ratio=0.0995), b.Flywheel("f", inertia=70))
    for speed in np.linspace(-3, -2, 12):
        assert final(md.simulate(machine, 1, {"m.speed": speed}), "m.speed") == approx(1 / (0.9825 + 70 * 0.0995**2))


def test_a_fluid_coupling_fixes_the_speed_of_a_massless_side_through_rest():
    def driven(inertia):
        motor = b.Motor("m", speed=md.table([0, 1.7, 2.2], [0, 1, 0]))
        coupling = b.FluidCoupling("c", torque=13, at_speed=0.8)
        parts = b.Shaft("s", stiffness=3.8), b.Flywheel("pump", inertia=inertia), coupling, b.Flywheel("f", inertia=1.5)
        return md.simulate(line(motor, *parts), 4, times=np.linspace(0, 4, 9))["f.speed"]

    assert driven(0) == approx(driven(1e-9), abs=1e-5)


def test_a_stalled_servo_draws_nothing():
    machine = line(b.Servo("m", inertia=5e6, max_torque=4.7e4, speed=0.0033), b.Friction("f", torque=3e5))
    assert md.simulate(machine, 220).energy.supplied == 0


@pytest.mark.parametrize("radius", [1, 1e-4, 1e-8])
def test_a_gap_closes_on_time_beside_a_slide_with_huge_forces(radius):
    machine = line(b.Motor("m", torque=1), b.Drum("d", radius=radius), b.Mass("slide", mass=radius**-2))
    machine.chain("m", b.Shaft("s", stiffness=100, backlash=1), "ground")
    run = md.simulate(machine, 1.1)
    assert next(event.time for event in run.events if event.kind == "contact") == approx(1, rel=1e-8)


@pytest.mark.parametrize("order", [("left", "right"), ("right", "left")])
def test_an_initial_speed_is_shared_as_a_blow_would_share_it(order):
    inertias = {"left": 1, "right": 3}
    machine = md.Machine().add(*(b.Flywheel(side, inertia=inertias[side]) for side in order), b.Differential("d"))
    machine.connect("d.left", "left").connect("d.right", "right")
    run = md.simulate(machine, 1, {"d.input.speed": 2})
    assert (run["left.speed"][0], run["right.speed"][0]) == approx((3, 1))


def test_two_gears_side_by_side_carry_equal_power_whichever_way_round_they_are():
    machine = line(b.Motor("m", speed=10), b.Gear("first", reduction=5), b.Load("load", torque=8))
    machine.chain("load", b.Gear("second", speed_ratio=5), "m")
    run = md.simulate(machine, 1)
    assert (final(run, "first.a.power"), final(run, "second.a.power")) == approx((8, -8))


def test_a_branch_that_friction_stalls_leaves_the_others_running():
    machine = line(b.Motor("m", speed=1))
    machine.chain("m", b.FluidCoupling("weak", torque=1, at_speed=1), b.Flywheel("stuck", inertia=1))
    machine.chain("stuck", b.Friction("seized", torque=2.5, viscous=3))
    machine.chain(
        "m", b.FluidCoupling("strong", torque=1, at_speed=1), b.Load("fan", inertia=1, torque=1, at_speed=0.97)
    )
    assert md.linearize(machine).operating_point["fan.speed"] == approx(0.97)


def test_negative_heat_gives_a_warning():
    class Wrong(b.Block):
        def physics(self, m, s):
            m.resist(-s.shaft.speed, s.shaft.speed)

    with pytest.warns(md.MachineWarning, match="'wrong' has dissipated -"):
        md.simulate(line(b.Flywheel("f", inertia=1), Wrong("wrong")), 1, {"f.speed": 1})


def test_a_massless_node_snaps_to_its_place_under_a_torque_that_rises_fast():
    torque = md.step(1, at=1e-6) + md.ramp(1, duration=2e-6)
    machine = line("ground", b.Shaft("s", stiffness=4), b.Torque("t", torque=torque))
    assert final(md.simulate(machine, 2e-6), "t.angle") == approx(2 / 4)


def test_a_light_rotor_is_braked_to_rest_late_in_a_long_run():
    brake = b.Brake("brake", torque=7e3, engage=md.step(1, at=1e6))
    run = md.simulate(line(b.Flywheel("f", inertia=1e-3), brake), 1e6 + 1, {"f.speed": 3})
    assert final(run, "f.speed") == 0
    assert run.energy.dissipated == approx(4.5e-3)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("ports", [("d.left", "d.right"), ("d.right", "d.left")])
def test_a_brake_keeps_its_breakaway_while_the_servo_that_pulls_at_it_gives_way(order, ports):
    # At the servo's limit each output gets 1 N·m, which is between the brake's two torques.
    servo = b.Servo("m", max_torque=2, speed=md.ramp(100, start=1, duration=1))
    left = b.Brake("left", torque=0.1, breakaway=1.5), b.Flywheel("l", inertia=1)
    right = b.Friction("right", torque=0.5), b.Flywheel("r", inertia=1000)
    machine = md.Machine().add(servo, b.Differential("d"), *(*left, *right)[::order])
    machine.connect("m", "d.input").connect(ports[0], "left", "l").connect(ports[1], "right", "r")
    run = md.simulate(machine, 2)
    assert (final(run, "l.speed"), final(run, "r.speed")) == approx((0, 0.0005))


def in_each_order(parts, *joints):
    for order in itertools.permutations(parts):
        machine = md.Machine().add(*order)
        for ports in joints:
            machine.connect(*ports)
        yield machine


def test_a_limiter_that_can_break_a_friction_away_does_not_slip_first():
    """It holds 5 N·m and slides at 3. The friction beyond it, on a node without inertia, holds and slides at 4."""
    parts = b.Servo("m", inertia=1, max_torque=10, speed=md.step(9, at=0.5)), b.Friction("f", torque=4)
    for ends in ("ab", "ba"):
        joints = ("m.shaft", f"t.{ends[0]}"), (f"t.{ends[1]}", "f.shaft")
        for machine in in_each_order([*parts, b.TorqueLimiter("t", torque=3, breakaway=5)], *joints):
            assert final(md.simulate(machine, 1), "f.speed") == approx(3)


def test_a_worm_lowers_a_load_rather_than_wedge_it_off_a_brake():
    """As a wedge, the worm could stay at rest with 80 N·m of the load on it, and only 50 on the friction."""
    motor, worm = b.Motor("m", inertia=0.01, torque=md.step(-4, at=0.5)), b.WormGear("w", reduction=10, efficiency=0.4)
    load = b.Torque("load", torque=130 + md.ramp(-180, duration=0.2) + md.step(-80, at=0.5))
    run = md.simulate(line(motor, worm, b.Flywheel("wheel", inertia=400), b.Friction("f", torque=100), load), 1.5)
    assert final(run, "wheel.speed") == approx(-(0.4 * 10 * 4 + 130 - 100) / (400 + 0.4 * 100 * 0.01))


def test_a_belt_that_steps_up_a_hundredfold_locks():
    belt = b.Belt("belt", speed_ratio=90, slip_torque=1)
    run = md.simulate(line(b.Motor("m", speed=1), belt, b.Flywheel("f", inertia=0.01)), 1, {"f.speed": 0})
    assert events(run, "belt") == [(0, "slip"), (approx(0.9), "stick")]


def test_the_interpolant_of_a_step_is_not_spoiled_by_what_lies_past_an_event():
    """Past the stop of the wheel, the fan's torque has a kink. The servo's command lets the step grow long."""
    servo = b.Servo("m", inertia=5, max_torque=0.35, speed=3)
    brake = b.Brake("brake", torque=4.5, engage=md.step(1, at=0.16))
    run = md.simulate(line(servo, b.Load("fan", torque=0.07, at_speed=1), b.Friction("oil", viscous=0.06), brake), 1.6)
    assert abs(run.energy.residual) < 1e-7 * run.energy.supplied


def test_a_light_servo_beside_a_heavy_wheel_draws_only_while_it_drives():
    """Catching up at first takes a great acceleration, which is no measure of the rounding in the wheel's forces."""
    servo = b.Servo("m", inertia=1e-6, max_torque=1e6, speed=md.sine(1, hz=1))
    gap = b.Shaft("gap", stiffness=1e-6, backlash=9)
    run = md.simulate(line(b.Torque("t", torque=-10), servo, gap, b.Flywheel("f", inertia=1e5)), 1, {"m.speed": 1e-3})
    assert run.energy.supplied_by_block["m"] == approx(10 / math.pi, rel=1e-5)


def test_scipy_changes_to_its_stiff_method():
    machine = line(b.Motor("m", inertia=1e-6, torque=md.ramp(1e3, duration=1)), b.Friction("oil", viscous=1e3))
    assert final(md.simulate(machine, 1, backend="scipy"), "m.speed") == approx(1)


def test_scipy_names_the_block_whose_formula_ends_ahead():
    machine = line(b.Mass("m", mass=0.2), b.Force("c", force=lambda position: -math.sqrt(5e-4 - position)))
    with pytest.raises(md.SimulationError, match="'c'"):
        md.simulate(machine, 1, {"m.speed": 1}, method="stiff", backend="scipy")


def test_a_fractional_power_sets_off_anew_after_a_switch():
    load = b.Load("c", torque=lambda angle: 100 * max(math.sin(angle), 0) ** 0.75)
    run = md.simulate(line(b.Motor("m", speed=10), load), math.tau / 10, method="stiff")
    assert run.energy.useful == approx(100 * math.sqrt(math.pi) * math.gamma(0.875) / math.gamma(1.375))


@pytest.mark.parametrize("stroke", [1e-2, 1e-5, 1e-8])
def test_a_stop_is_met_on_time_however_short_the_stroke(stroke):
    run = md.simulate(line(b.Mass("m", mass=1), b.LinearStop("stop", upper=stroke)), 2, {"m.speed": stroke})
    assert next(event.time for event in run.events if event.kind == "impact") == approx(1, rel=1e-7)


def test_where_only_rounding_does_work_a_run_is_short_and_quiet():
    """The elastic gear beside the worm is never loaded."""
    machine = line(b.Motor("m", speed=md.sine(2.7, hz=1.3)), b.WormGear("worm", speed_ratio=0.0467, efficiency=0.27))
    machine.chain("worm.b", b.Gear("beside", speed_ratio=1 / 0.0467, stiffness=1e3, damping=1e-2), "m")
    assert len(md.simulate(machine, 1).time) < 10_000


def beside_a_spindle(inertia):
    """A torque turns a wheel against its friction for a moment, beside a light spindle at 1000 rad/s."""
    push = b.Torque("push", torque=md.pulse(2, at=0.1, duration=0.1))
    machine = line(push, b.Flywheel("wheel", inertia=inertia), b.Friction("rub", torque=1))
    machine.chain(b.Motor("idle", torque=0), b.Flywheel("spindle", inertia=1e-9))
    return md.simulate(machine, 1, {"spindle.speed": 1e3})


def test_a_heavy_body_at_speeds_that_all_but_count_as_none_is_pointed_out():
    assert final(beside_a_spindle(1), "wheel.angle") == approx(0.01)
    with pytest.warns(md.MachineWarning, match="moves about 10 decades more slowly"):
        beside_a_spindle(1e6)


def test_a_run_that_stops_names_a_contrast_that_it_cannot_resolve():
    relay = b.Torque("relay", torque=lambda speed: 1 if speed < 1 else -1)
    machine = line(relay, b.Flywheel("light", inertia=1e-6))
    machine.chain(b.Motor("idle", torque=0), b.Flywheel("heavy", inertia=1e6))
    with pytest.raises(md.SimulationError, match="inertias span about 12 decades"):
        md.simulate(machine, 1)


def test_scipy_places_an_event_of_a_very_short_run():
    machine = line(b.Flywheel("f", inertia=1e-12), b.Friction("rub", torque=3))
    run = md.simulate(machine, 1e-12, {"f.speed": 1}, backend="scipy")
    assert events(run, "rub")[-1] == (approx(1e-12 / 3, rel=1e-8, abs=0), "stick")


@pytest.mark.parametrize("power", [0.3, 1.5])
def test_a_fractional_power_may_be_the_first_force_of_a_run(power):
    load = b.Load("c", torque=lambda angle: 1000 * max(angle - 40, 0) ** power)
    run = md.simulate(line(b.Motor("m", speed=10), load), 5)
    assert run.energy.useful == approx(1000 * 10 ** (power + 1) / (power + 1))
