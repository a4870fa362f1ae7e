import math
import pickle

import pytest
from helpers import RPM, line
from pytest import approx
from scipy.optimize import brentq

import machdyn as md
from machdyn import blocks as b
from machdyn.models import conveyor, hoist, sheet_cutter

METRIC_HP = 735.5
RATED, SYNCHRONOUS = 7500 / (1450 * RPM), 1500 * RPM
PEAK_SLIP = (2.5 + math.sqrt(2.5**2 - 1)) / 30


def induction():
    return b.InductionMotor("motor", rated_power=7500, rated_speed="1450 rpm", inertia=0.04)


def kloss_speeds(torque):
    """Where Kloss's curve with a breakdown of 2.5 has this torque: the running speed, and the unstable one."""
    k = 2.5 * RATED / torque
    return [SYNCHRONOUS * (1 - PEAK_SLIP * (k + sign * math.sqrt(k * k - 1))) for sign in (-1, 1)]


def falling(**more):
    return b.CurveMotor("motor", curve=lambda speed: 100 - speed, **more)


def heaviest(drive, power, speed, gravity):
    machine = line(b.Motor("motor"), *drive, b.Mass("load", mass=100, gravity=gravity))
    return md.operating_point(machine, "motor", speed, solve_for="load.mass", target={"motor.power": power})


def test_crane_winch(cases):
    drive = b.Gear("reducer", reduction=50, efficiency=0.85), b.Drum("drum", diameter="400 mm")
    point, standard = (heaviest(drive, 4 * METRIC_HP, "1850 rpm", g) for g in (9.8, 9.80665))
    found = {f"drum_{name}": point[f"drum.a.{name}"] for name in ("power", "speed", "torque")}
    found |= {"max_mass": point.solved["load.mass"], "max_mass_standard_g": standard.solved["load.mass"]}
    assert found | {"lift_speed": point["load.speed"]} == approx(cases["crane-winch"], rel=1e-9)
    assert (point.efficiency, point.efficiency_by_port["drum.b"]) == approx((0.85, 0.85))


def test_drum_hoist(cases):
    drive = b.Belt("one", diameters=(0.2, 0.3)), b.Belt("two", diameters=(0.1, 0.4)), b.Drum("drum", diameter=0.25)
    point, standard = (heaviest(drive, 3 * METRIC_HP, "750 rpm", g) for g in (9.8, 9.80665))
    found = {
        "motor_torque": point["motor.torque"],
        "ratio": point["drum.a.speed"] / point["motor.speed"],
        "drum_torque": point["drum.a.torque"],
        "max_mass": point.solved["load.mass"],
        "max_mass_standard_g": standard.solved["load.mass"],
        "lift_speed": point["load.speed"],
    }
    assert found == approx(cases["drum-hoist"], rel=1e-9)


def test_pillar_drill(cases):
    belt = b.Belt("belt", diameters=("80 mm", "80 mm"), efficiency=0.94)
    drill = line(b.Motor("motor", speed="1460 rpm", efficiency=0.76), belt, b.Load("spindle"))
    pulleys = md.operating_point(drill, solve_for="belt.diameters[1]", target={"spindle.speed": 1460 * RPM * 5 / 7})
    drill = drill.replace(pulleys.solved)
    point = md.operating_point(drill, solve_for="spindle.torque", target={"motor.input_power": "1100 W"})
    found = {
        "motor_shaft_power": point["motor.power"],
        "spindle_speed": point["spindle.speed"],
        "spindle_torque": point["spindle.torque"],
        "dissipated_power": point.dissipated_power,
        "spindle_pulley_diameter": drill["belt"].diameters[1],
    }
    assert found == approx(cases["pillar-drill"], rel=1e-9)


def test_sheet_cutter(cases):
    machine = sheet_cutter.machine
    full, half = (
        md.operating_point(machine, "cutter", "710 rpm", solve_for="cutter.torque", target={"cutter.power": power})
        for power in ("2.2 kW", "1.1 kW")
    )
    found = {
        "ratio": full["cutter.speed"] / full["motor.speed"],
        "inertia_at_output": md.reduce(machine, "cutter").inertia,
        "breakaway_torque": md.reduce(machine, "motor").breakaway,
        "motor_speed": full["motor.speed"],
        "motor_torque": full["motor.torque"],
        "reducer_efficiency": full["cutter.power"] / full["motor.power"],
        "reducer_efficiency_half_load": half["cutter.power"] / half["motor.power"],
        "electric_power": full.input_power,
        "electric_energy": full.input_power * 6 * 3600,
    }
    assert found == approx(cases["sheet-cutter"], rel=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_induction_motor_behind_a_lossy_gear(sign):
    point = md.operating_point(
        line(induction(), b.Gear("g", reduction=4 * sign, efficiency=0.9), b.Load("l", torque=90))
    )
    assert point["l.speed"] == approx(sign * kloss_speeds(25)[0] / 4, rel=1e-10)
    assert (point.stable, point.starts, point.others) == (True, True, ())
    assert point.input_power == approx(25 * SYNCHRONOUS) == point.output_power + point.dissipated_power


@pytest.mark.parametrize("share", [2.0, 2.49999])
def test_a_load_between_starting_and_breakdown_torque_runs_but_does_not_start(share):
    with pytest.warns(md.MachineWarning, match="stalls if started from rest"):
        point = md.operating_point(line(induction(), b.Load("load", torque=share * RATED)))
    (other,) = point.others
    assert [point["load.speed"], other["load.speed"]] == approx(kloss_speeds(share * RATED), rel=1e-8)
    assert (point.stable, point.starts, other.stable) == (True, False, False)
    assert "another point: unstable" in repr(pickle.loads(pickle.dumps(point)))


def test_static_friction_can_prevent_the_start():
    with pytest.warns(md.MachineWarning, match="from rest"):
        point = md.operating_point(line(falling(), b.Friction("f", torque=60, breakaway=110)))
    assert point["f.speed"] == approx(40)


def test_a_saddle_gives_several_stable_points():
    curve = md.table([0, 40, 50, 60, 140, 150], [80, 80, 30, 80, 100, 0])
    with pytest.warns(md.MachineWarning, match="several operating points"):
        point = md.operating_point(line(b.CurveMotor("motor", curve=curve), b.Load("load", torque=40)))
    assert [(p["load.speed"], p.stable, p.starts) for p in (point, *point.others)] == [
        (approx(48), True, True),
        (approx(146), True, False),
        (approx(52), False, False),
    ]


def test_an_unstable_point_is_named():
    with pytest.warns(md.MachineWarning, match="no stable"):
        point = md.operating_point(line(b.Motor("m", torque=10), b.ConstantPower("w", demand=500, max_torque=80)))
    assert (point["w.speed"], point.stable) == (approx(50), False)


def test_a_fluid_coupling_slips_and_the_conveyor_agrees_with_a_run():
    point, run = md.operating_point(conveyor.machine), md.simulate(conveyor.machine, 60)
    for signal in ("motor.speed", "goods.speed", "motor.input_power", "belt.force"):
        assert point[signal] == approx(run[signal][-1], rel=1e-6)
    assert point.output_power == approx(4000 * 9.81 * math.sin(math.radians(5)) * point["goods.speed"])


def test_a_speed_behind_a_fluid_coupling():
    machine = line(
        b.Motor("motor"), b.FluidCoupling("c", torque=50, at_speed=150, slip=0.04), b.Load("load", torque=50)
    )
    assert md.operating_point(machine, "load", 144)["motor.speed"] == approx(150, rel=1e-8)


def test_lowering_feeds_power_back():
    point = md.operating_point(hoist.machine, "load", "-0.5 m/s")
    assert (point.input_power, point.efficiency) == approx((500 * 9.81 * 0.5, 0.85 * 0.88))


def test_a_weight_drives_a_weak_motor_backward():
    motor = b.DCMotor("motor", constant=0.5, resistance=2, inductance=0.01, voltage=24)
    with pytest.warns(md.MachineWarning, match="backward"):
        point = md.operating_point(line(motor, b.Torque("weight", torque=-8)))
    assert point["motor.speed"] == approx((24 - 2 * 16) / 0.5)


def test_what_cannot_hold_slips():
    fan = b.Load("fan", torque=40, at_speed=100)
    for drive in ([b.Servo("m", speed=100, max_torque=10)], [b.Motor("m", speed=100), b.Clutch("c", torque=10)]):
        with pytest.warns(md.MachineWarning, match="slips"):
            assert md.operating_point(line(*drive, fan))["fan.speed"] == approx(50)


def test_a_released_clutch_leaves_the_load_idle():
    machine = line(falling(), b.Friction("f", torque=5), b.Clutch("c", torque=90), b.Load("load", torque=30))
    point = md.operating_point(machine, settings={"c.engage": 0})
    assert (point["motor.speed"], point["load.speed"]) == approx((95, 0))
    assert md.operating_point(machine)["load.speed"] == approx(65)


@pytest.mark.parametrize("ki", [5, 50])
def test_a_controller_is_stable_by_rouths_criterion(ki):
    """J·T·s³ + J·s² + kp·s + ki is stable while ki < kp / T = 20."""
    machine = line(b.Motor("motor", inertia=0.1), b.Load("load", torque=2))
    machine.add(b.PID("pid", kp=2, ki=ki, setpoint=md.ramp(100, duration=3)), b.Lag("lag", time_constant=0.1))
    machine.wire("load.speed", "pid.measurement").wire("pid", "lag").wire("lag", "motor.torque")
    if ki < 20:
        point = md.operating_point(machine)
    else:
        with pytest.warns(md.MachineWarning, match="unstable"):
            point = md.operating_point(machine)
    assert (point["load.speed"], point["motor.torque"], point.stable) == (approx(100), approx(2), ki < 20)


def test_the_ratio_that_gives_a_fan_its_speed_has_two_solutions():
    machine = line(falling(), b.Belt("belt", reduction=1), b.Load("fan", torque=40, at_speed=40))
    for between, sign in (((0.1, 1.2), -1), ((1.3, 5), 1)):
        point = md.operating_point(machine, solve_for="belt.reduction", target={"fan.speed": 40}, between=between)
        assert point.solved["belt.reduction"] == approx((100 + sign * 60) / 80)


def test_a_search_finds_its_way_out_of_a_stall():
    machine = line(induction(), b.Drum("drum", radius=0.01), b.Mass("load", mass=2000, gravity=10))
    point = md.operating_point(machine, solve_for="load.mass", target={"motor.power": "5 kW"})
    torque = brentq(lambda torque: torque * kloss_speeds(torque)[0] - 5000, 1, RATED)
    assert point.solved["load.mass"] == approx(10 * torque, rel=1e-8)


PLAIN = line(b.Motor("motor", speed=10), b.Gear("gear", teeth=(20, 40)), b.Load("load", torque=3))
CUT = md.table([0, 3], [0, 9], over="angle")


@pytest.mark.parametrize(
    ("machine", "arguments", "message"),
    [
        (line(induction(), b.Load("load", torque=2.5 * RATED + 1)), {}, "stalls.*short by 1 N·m"),
        (line(induction(), b.Torque("weight", torque=-200)), {}, "stalls"),
        (line(falling(), b.Torque("weight", torque=-120)).chain("ground", b.Freewheel("stop"), "motor"), {}, "stalls"),
        (line(b.Motor("motor", torque=5), b.Load("load", torque=3)), {}, "runs away"),
        (line(b.Motor("motor", torque=3), b.Load("load", torque=3)), {}, "fix none"),
        (line(falling(), b.Clutch("c", torque=10), b.Load("load", torque=30)), {}, "'c' slips.*stalls"),
        (line(falling(), b.Load("load", torque=CUT)), {}, "'load' change.*periodic"),
        (line(b.Motor("motor", speed=1), b.Shaft("spring", stiffness=1), "ground"), {}, "'spring' change"),
        (PLAIN, {"settings": {"motor.speed": 5 + md.sine(1, hz=1)}}, "motor.speed never stops"),
        (line(induction(), b.Load("load")), {"at": "load", "speed": 5}, "no motor .* takes a speed"),
        (line(b.Servo("m", max_torque=1), b.Friction("f", viscous=1)), {"at": "f", "speed": 5}, "'m' cannot bring"),
        (PLAIN, {"at": "load"}, "go together"),
        (PLAIN, {"solve_for": "load.torque"}, "with a `target`"),
        (PLAIN, {"solve_for": "load.torq", "target": {"motor.power": 1}}, "Did you mean 'torque'"),
        (PLAIN, {"solve_for": "gear.teeth[0]", "target": {"motor.power": 1}}, "vary freely"),
        (PLAIN, {"solve_for": "load.torque", "target": {"motor.power": "1 rpm"}}, "does not convert"),
        (PLAIN, {"solve_for": "gear.efficiency", "target": {"motor.power": 10}}, "nearest found is 15,"),
    ],
)
def test_what_has_no_answer_says_why(machine, arguments, message):
    with pytest.raises(md.MachineError, match=message):
        md.operating_point(machine, **arguments)


def test_a_counterweight_does_not_flatter_the_efficiency():
    lift = line(b.Motor("m", speed=100, efficiency=0.9), b.Gear("g", reduction=40, efficiency=0.75))
    lift.chain("g.b", b.Drum("up", radius=0.3), b.Mass("car", mass=1400, gravity=9.81))
    lift.chain("g.b", b.Drum("down", radius=0.3), b.Mass("weight", mass=1000, gravity=9.81, slope="-90 deg"))
    point = md.operating_point(lift)
    assert (point.output_power, point.efficiency) == approx((400 * 9.81 * 0.75, 0.9 * 0.75))


def test_the_rounding_in_a_damper_gives_no_points_where_nothing_acts():
    def unloaded(throttle):
        motor = b.CurveMotor("m", inertia=1, curve=md.table([0, 3.1], [20, 0]), throttle=throttle)
        joint = b.UniversalJoint("joint", angle=0.17)
        return md.Machine().chain(motor, b.Shaft("s", stiffness=3.7, damping=0.2868), joint, b.Flywheel("f", inertia=1))

    point = md.operating_point(unloaded(1))
    assert point["m.speed"] == approx(3.1, rel=1e-9)
    assert not point.others
    with pytest.raises(md.MachineError, match="balance over a range of speeds"):
        md.operating_point(unloaded(0))


def test_a_pair_of_points_at_a_crawl():
    hump = b.Motor("motor", inertia=1, torque=lambda speed: 11 - (1000 * speed - 3) ** 2)
    with pytest.warns(md.MachineWarning, match="stalls if started from rest"):
        point = md.operating_point(line(hump, b.Load("load", torque=10)))
    assert [each["motor.speed"] for each in (point, *point.others)] == approx([0.004, 0.002, (3 - 21**0.5) / 1000])


def test_a_point_just_before_the_end_of_a_formula():
    ellipse = b.Motor("motor", inertia=1, torque=lambda speed: 10 * math.sqrt(1 - (speed / 120) ** 2))
    assert md.operating_point(line(ellipse, b.Load("load", torque=1)))["motor.speed"] == approx(120 * 0.99**0.5)


def test_static_friction_counts_on_a_shaft_that_is_far_faster_than_the_motor():
    motor = b.Motor("motor", inertia=1, torque=lambda speed: 10 - speed / 10)
    machine = line(motor, b.Gear("gear", speed_ratio=2e4), b.Friction("seal", torque=1e-4, breakaway=1e-3))
    with pytest.warns(md.MachineWarning, match="stalls if started from rest"):
        point = md.operating_point(machine)
    assert point["motor.speed"] == approx(80) and not point.starts


def test_a_large_force_elsewhere_hides_no_point():
    motor = b.Motor("motor", inertia=1, torque=lambda speed: 1 - speed / 10)
    press = b.Drum("screw", radius=1e-7), b.LinearLoad("ram", force=3e6)
    assert md.operating_point(line(motor, *press))["motor.speed"] == approx(7, rel=1e-9)


def test_a_torque_that_jumps_across_its_load_is_named():
    governed = b.Motor("motor", inertia=1, torque=lambda speed: 10 if speed < 120 else 0)
    machine = line(governed, b.Load("load", torque=5))
    with pytest.raises(md.MachineError, match="ends abruptly at a speed of 120"):
        md.operating_point(machine)
    with pytest.warns(md.MachineWarning, match="No steady speed was found for 'motor'"):
        md.linearize(machine)


@pytest.mark.parametrize("time", [1e-6, 1e4])
def test_a_controller_is_unstable_by_rouths_criterion_at_any_pace(time):
    machine = line(b.Motor("motor", inertia=time))
    machine.add(b.PID("pid", kp=1, ki=2 / time, setpoint=10), b.Lag("lag", time_constant=time))
    machine.wire("motor.speed", "pid.measurement").wire("pid.output", "lag").wire("lag.output", "motor.torque")
    with pytest.warns(md.MachineWarning, match="unstable"):
        assert not md.operating_point(machine).stable
