import math
import pickle

import control
import numpy as np
import pytest
import symengine as se
from helpers import RPM, line
from pytest import approx
from scipy.optimize import brentq

import machdyn as md
from machdyn import blocks as b
from machdyn.models import conveyor


class Knees(b.Block):
    """The stool's bars: the seat rises by 0.3 m · sin(angle), against the torsion springs and dampers."""

    ports, translating = ("bar", "seat"), ("seat",)

    def physics(self, m, s):
        m.constraint(s.seat.position - 0.3 * se.sin(s.bar.angle))
        m.potential(400 * (s.bar.angle - 0.8) ** 2)
        m.resist(40 * s.bar.speed, s.bar.speed)


class Hardening(b.Block):
    ports = ("a", "b")

    def physics(self, m, s):
        twist = m.deflection("twist", s.a.angle - s.b.angle, stiffness=1000)
        m.potential(500 * twist**2 + 2500 * twist**4)


def omegas(machine, **options):
    return 2 * np.pi * md.modes(machine, **options).frequencies_hz


def pendulum(*others, phase=0.0):
    return line(b.Unbalance("u", mass=2, radius=0.5, gravity=10, phase=phase), *others)


def stool():
    return md.Machine().add(Knees("knees")).chain("knees.seat", b.Mass("sitter", mass=80, gravity=9.80665))


def test_the_sprung_stool_is_taken_at_its_static_equilibrium(cases):
    expected, modes = cases["sprung-stool"], md.modes(stool())
    response = md.frf(stool(), "knees.bar.torque", ["knees.bar.angle", "sitter.position"], hz=2).complex[:, 0, 0]
    reduced = md.linearize(stool(), at="knees.bar")
    found = {
        "equilibrium_angle": reduced.operating_point["knees.bar.angle"],
        "reduced_inertia": reduced.reduced_inertia,
        "reduced_stiffness": reduced.reduced_stiffness,
        "reduced_damping": reduced.reduced_damping,
        "natural_frequency": modes.frequencies_hz[0],
        "damping_ratio": modes.damping_ratios[0],
        "frf_magnitude": abs(response[0]),
        "frf_phase": np.angle(response[0]),
        "seat_amplitude": 5 * abs(response[1]),
    }
    assert found == approx({key: expected[key] for key in found}, rel=1e-9)


@pytest.mark.parametrize("phase", [0, 1.5, 1.64, 3, -2, -math.pi / 2])
def test_a_pendulum_falls_to_its_lowest_pose(phase):
    assert omegas(pendulum(phase=phase)) == approx([math.sqrt(20)], rel=1e-10)


def test_a_pendulum_is_held_at_a_given_angle():
    assert omegas(pendulum(), about={"u.angle": "-30 deg"}) == approx([math.sqrt(10)])
    with pytest.raises(md.MachineError, match="unstable"):
        md.modes(pendulum(), about={"u.angle": "90 deg"})
    plant = md.state_space(pendulum(), "u.torque", "u.angle", about={"u.angle": "90 deg"})
    assert np.sort(plant.poles().real) == approx([-math.sqrt(20), math.sqrt(20)])


def test_gravity_adds_to_a_spring_where_they_balance():
    angle = brentq(lambda x: 8 * x + 10 * math.cos(x), -2, 0)
    machine = pendulum(b.Motor("m"), b.Friction("f", torque=1), b.Shaft("s", stiffness=8), "ground")
    assert omegas(machine) == approx([math.sqrt((8 - 10 * math.sin(angle)) / 0.5)], rel=1e-10)


def test_a_pose_that_no_force_balances_is_reported():
    with pytest.raises(md.MachineError, match="no static equilibrium.*'u'"):
        md.modes(pendulum(b.Torque("t", torque=11)), about="rest")
    with pytest.raises(md.MachineError, match="no static equilibrium.* 3 acts on 'm'"):
        md.modes(line(b.Motor("m", inertia=1, torque=3)), about="rest")


def test_a_hardening_spring_is_as_stiff_as_its_load_makes_it():
    grounded = line(b.Motor("m", inertia=1, torque=110), Hardening("h"), "ground")
    turning = line(b.Motor("m", speed=50), Hardening("h"), b.Load("l", inertia=1, torque=110))
    for machine in (grounded, turning):
        assert omegas(machine) == approx([math.sqrt(1300)], rel=1e-10)
    assert omegas(grounded, about={"h.twist": 0.2}) == approx([math.sqrt(2200)])


def test_a_joint_that_stands_has_the_ratio_and_the_curvature_of_its_pose():
    machine = line(
        b.Motor("m", inertia=1, torque=50), b.UniversalJoint("j", angle=0.6), b.Shaft("s", stiffness=100), "ground"
    )

    def spring(a):
        c = math.cos(0.6)
        return 100 * math.atan(math.tan(a) / c) * c / (1 - math.sin(0.6) ** 2 * math.cos(a) ** 2)

    a = brentq(lambda x: spring(x) - 50, 0, 1)
    assert omegas(machine) ** 2 == approx([(spring(a + 1e-5) - spring(a - 1e-5)) / 2e-5], rel=1e-8)


@pytest.mark.parametrize(("lower", "expected"), [(-0.2, [10]), (-0.05, []), (0, [])])
def test_a_stop_holds_only_a_body_that_is_pressed_onto_it(lower, expected):
    machine = line(
        b.LinearStop("stop", lower=lower), b.Mass("m", mass=1, gravity=10), b.Spring("k", stiffness=100), "ground"
    )
    assert omegas(machine) == approx(expected)


FAN = b.Load("fan", inertia=0.5, torque=40, at_speed=150)
INDUCTION = b.InductionMotor("m", rated_power=7500, rated_speed="1450 rpm", inertia=0.04, starting=2.1)
COUPLING = b.FluidCoupling("c", torque=50, at_speed=150)


@pytest.mark.parametrize(
    ("parts", "source", "value"),
    [
        ([INDUCTION, FAN], "m.frequency", 45),
        ([INDUCTION, FAN], "m.frequency", -45),
        (
            [INDUCTION, COUPLING, b.Gear("g", teeth=(20, 25), efficiency=0.9), b.Friction("f", torque=5), FAN],
            "m.voltage",
            1,
        ),
        ([b.Motor("m"), COUPLING, FAN], "m.speed", 140),
        ([b.DCMotor("m", constant=0.8, resistance=0.5, inductance=0.01), FAN], "m.voltage", 100),
        ([b.Motor("m", inertia=0.1), b.Gear("g", reduction=2, efficiency=0.8), FAN], "m.torque", 20),
    ],
)
def test_a_drive_is_taken_at_the_speed_that_it_settles_to(parts, source, value):
    machine, times, small = line(*parts).replace({source: value}), np.linspace(0, 1, 21), 1e-5 * value
    cycle = md.Cycle(
        md.Phase("settle", 40, {source: md.ramp(value, duration=1)}), md.Phase("step", 1, {source: value + small})
    )
    run = md.simulate(machine, cycle, times=np.concatenate([[39.99], 40 + times[1:]]), rtol=1e-12)
    plant = md.state_space(machine, source, ["fan.speed", "fan.power"])
    step = small * np.asarray(control.step_response(plant, times).outputs)[:, 0]
    for signal, linear in zip(("fan.speed", "fan.power"), step, strict=True):
        assert (run[signal] - run[signal][0])[1:] == approx(linear[1:], abs=1e-3 * np.abs(linear).max())


def test_the_far_side_of_a_fluid_coupling_is_balanced_at_a_given_speed():
    given = md.frf(line(b.Motor("m", inertia=1), COUPLING, FAN), "m.speed", "fan.speed", 1, about={"m.speed": 140})
    prescribed = md.frf(line(b.Motor("m", speed=140), COUPLING, FAN), "m.speed", "fan.speed", 1)
    assert given.complex == approx(prescribed.complex, rel=1e-9)


def controlled(limit, setpoint=150):
    machine = line(b.Motor("m", inertia=0.5), FAN)
    machine.add(b.PID("c", kp=2, ki=4, minimum=-limit, maximum=limit, setpoint=setpoint))
    return machine.wire("m.speed", "c.measurement").wire("c", "m.torque")


@pytest.mark.parametrize("about", [None, {"m.speed": 150}])
def test_an_integral_carries_the_load(about):
    s, drag = 3j, 2 * 40 / 150
    speed = (2 * s + 4) / (s**2 + (2 + drag) * s + 4)
    plant = md.state_space(controlled(60), "c.setpoint", ["m.speed", "m.power"], about=about)
    assert plant(s)[:, 0] == approx([speed, speed * (40 + 150 * (s + drag))])


def test_a_saturated_controller_opens_its_loop():
    assert md.transfer_function(controlled(10), "fan.shaft.torque", "m.speed")(3j) == approx(1 / (3j + 2 * 10 / 75))
    with pytest.warns(md.MachineWarning, match="'c' is at a limit"):
        md.modes(controlled(60, setpoint=0), about={"m.speed": 150})


def test_a_motor_freed_from_speed_control_keeps_its_speed():
    machine = line(b.Motor("m", inertia=0.5, speed="1500 rpm"), FAN)
    assert md.transfer_function(machine, "m.torque", "m.speed").poles() == approx([-2 * 40 * 1500 * RPM / 150**2])


def test_a_variable_ratio_that_turns_leaves_the_machine_free():
    machine = line(
        b.Motor("m", inertia=4),
        b.VariableRatio("v", speed_ratio=2),
        b.Shaft("s", stiffness=50),
        b.Flywheel("f", inertia=1),
    )
    assert omegas(machine, about={"m.speed": 30}) == approx([0, 10])


def test_a_backstop_overruns_unless_it_holds_the_load():
    running = md.linearize(conveyor.machine)
    speed = md.simulate(conveyor.machine, 30)["goods.speed"][-1]
    assert (running.states["backstop"], running.operating_point["goods.speed"]) == ("slipping", approx(speed))
    stopped = md.linearize(conveyor.machine, about={"motor.on": False})
    assert stopped.states["backstop"] == "locked"
    assert stopped.operating_point["belt.force"] == approx(4000 * 9.81 * math.sin(math.radians(5)))


def test_the_filter_of_a_derivative_gain_is_no_spring():
    machine = line(b.Motor("m", inertia=2)).add(b.PID("c", kp=50, ki=9, kd=3, filter_time=1e-3, setpoint=1))
    assert omegas(machine.wire("m.angle", "c.measurement").wire("c", "m.torque")) == approx([5])


def engaging():
    return line(
        b.Motor("m", inertia=1, speed=100),
        b.Clutch("c", torque=80),
        b.Flywheel("f", inertia=0.5),
        b.Shaft("s", stiffness=800, damping=1),
        FAN,
    )


def test_an_instant_has_the_clutch_as_it_was():
    run = md.simulate(engaging(), 4)
    early = pickle.loads(pickle.dumps(run.at("300 ms")))
    assert omegas(engaging(), about=early) == approx([0, math.sqrt(3200)])
    assert omegas(engaging(), about=early, states={"c": "locked"}) == approx([40])
    assert omegas(engaging(), about=run) == approx([40])
    assert omegas(engaging(), about=run, states={"c": "slipping"}) == approx([0, math.sqrt(3200)])
    linear, speed = md.linearize(engaging(), about=early), md.simulate(engaging(), 0.3)["fan.speed"][-1]
    assert linear.states == {"c": "slipping"}
    assert linear.damping[1, 1] == approx(1 + 2 * 40 * speed / 150**2, rel=1e-7)


def test_an_instant_of_a_moving_mechanism_has_the_slopes_of_its_equation_of_motion():
    """With the seat as the coordinate, whose acceleration is known in closed form."""

    def acceleration(height, speed):
        angle = np.arcsin(height / 0.3)
        lever = 0.3 * np.cos(angle)
        return -9.80665 - (800 * (angle - 0.8) + 40 * speed / lever) / (80 * lever)

    run = md.simulate(stool(), 0.2, {"knees.bar.angle": 0.8})
    linear, tiny = md.linearize(stool(), about=run.at(0.1)), 1e-30
    height, speed = (linear.operating_point[f"sitter.{name}"] for name in ("position", "speed"))
    stiffness = -acceleration(height + tiny * 1j, speed).imag / tiny
    damping = -acceleration(height, speed + tiny * 1j).imag / tiny
    assert abs(speed) > 0.1
    assert [linear.reduced_damping, linear.reduced_stiffness] == approx([80 * damping, 80 * stiffness], rel=1e-8)


def test_instants_that_are_refused():
    run = md.simulate(engaging(), 1, times=[0, 0.5, 1])
    for call, words in [
        (lambda: run.at(2), "no instant at 2 s"),
        (lambda: run.at(0.2), "kept no state at 0.2 s"),
        (lambda: pickle.loads(pickle.dumps(run)).at(0.5), "pickled run"),
        (lambda: md.modes(engaging().replace({"f.inertia": 2}), about=run.at(0.5)), "with other values"),
    ]:
        with pytest.raises(md.MachineError, match=words):
            call()


@pytest.mark.parametrize(
    "law",
    [
        md.ramp(150, duration=2),
        md.step(150, at=3) + md.pulse(20, at=0, duration=1),
        150 + md.sine(30, hz=2, phase=1) + md.sine(5, hz=math.sqrt(2), phase=1),
        md.table([0, 1], [0, 300], period=2),
        md.sine(300, hz=3) * md.sine(1, hz=3),
    ],
)
def test_an_input_has_the_value_at_which_its_law_settles(law):
    linear = md.linearize(line(b.Motor("m", speed=law), b.Shaft("s", stiffness=800), FAN))
    assert linear.reduced_damping == approx(2 * 40 / 150)


def test_a_clutch_that_a_ramp_engages_is_locked():
    machine = engaging().replace({"c.engage": md.ramp(1, duration=0.3)})
    assert omegas(machine) == approx([40])


def test_a_function_of_time_warns():
    machine = line(b.Motor("m", inertia=1, torque=lambda time: min(time, 40)), FAN)
    with pytest.warns(md.MachineWarning, match="m.torque.* at time 0"):
        md.modes(machine)


def test_a_stall_warns():
    motor = b.InductionMotor("m", rated_power="7.5 kW", rated_speed="1450 rpm", inertia=0.04)
    machine = line(motor, b.Load("l", inertia=0.4, torque=45))
    with pytest.warns(md.MachineWarning, match="'m' cannot start.*about="):
        md.linearize(machine)
    assert md.linearize(machine, about={"m.speed": "1450 rpm"}).reduced_damping > 0


@pytest.mark.parametrize("about", [None, {"m.speed": 100}])
@pytest.mark.parametrize("load", [0, 5])
def test_a_gear_with_no_steady_load_is_lossless_in_the_modes(about, load):
    machine = line(
        b.Motor("m", inertia=0.1, torque=load / 1.4),
        b.Gear("g", speed_ratio=0.5, efficiency=0.7),
        b.Shaft("s", stiffness=800),
        b.Load("l", inertia=2, torque=load),
    )
    lossless, driven = (math.sqrt(800 * (1 / (0.4 * efficiency) + 1 / 2)) for efficiency in (1, 0.7))
    assert omegas(machine, about=about) == approx([0, driven if load else lossless])
    assert max(md.transfer_function(machine, "m.torque", "l.speed", about=about).poles().imag) == approx(driven)


def test_a_wired_input_gives_the_closed_loop():
    machine = line(b.Motor("m", inertia=2)).add(b.PID("c", kp=10, setpoint=1))
    machine.wire("m.speed", "c.measurement").wire("c", "m.torque")
    assert md.transfer_function(machine, "m.torque", "m.speed").poles() == approx([-5])


def test_a_stiff_coupling_takes_its_idle_side_along():
    coupling = b.FluidCoupling("coupling", torque=2e-2, at_speed=2.5e-4)
    machine = line(b.Motor("motor", speed=100), coupling, b.Flywheel("idler", inertia=1))
    assert md.linearize(machine).operating_point["idler.speed"] == approx(100)


@pytest.mark.parametrize("load", [1, 0])
@pytest.mark.parametrize(("speed", "inertia"), [(1e3, 1e-9), (5e-7, 1e18)])
def test_a_worm_has_its_forward_efficiency_in_a_machine_of_any_size(speed, inertia, load):
    torque = 1e-2 * inertia * speed**2
    machine = line(
        b.Motor("motor", speed=speed),
        b.Shaft("shaft", stiffness=1e6 * torque),
        b.Flywheel("worm", inertia=inertia),
        b.WormGear("gear", speed_ratio=0.1, efficiency=0.4),
        b.Shaft("output", stiffness=1e8 * torque),
        b.Load("load", inertia=100 * inertia, torque=load * torque),
    )
    assert md.linearize(machine, at="worm").reduced_inertia == approx(inertia * (1 + 1 / 0.4))


def test_a_filter_on_hundreds_of_megawatts_is_no_runaway():
    machine = line(b.Motor("turbine", inertia=1e4, torque=1e6), b.Load("pump", torque=1e6, at_speed=314))
    linear = md.linearize(machine.add(b.Lag("meter", time_constant=2)).wire("turbine.power", "meter"))
    assert [linear.operating_point["meter.output"], linear.reduced_damping] == approx([314e6, 2e6 / 314])


def test_a_motor_that_would_run_away_until_a_lag_engages_its_load():
    fan = b.Load("fan", inertia=1, torque=4, at_speed=100)
    machine = line(b.Motor("motor", inertia=1, torque=4), b.Clutch("clutch", torque=9), fan)
    machine.add(b.Lag("valve", time_constant=0.1, input=1)).wire("valve.output", "clutch.engage")
    assert md.linearize(machine).operating_point["fan.speed"] == approx(100)
    assert md.operating_point(machine)["fan.speed"] == approx(100)


def test_a_huge_mass_elsewhere_does_not_slow_the_search_for_a_light_shaft():
    coupling = b.FluidCoupling("coupling", torque=2, at_speed=1, slip=0.5)  # Its torque is 4·w·(w - turbine).
    machine = line(b.Motor("motor", speed=2), coupling, b.Load("fan", inertia=1, torque=8, at_speed=1))
    machine.chain("motor", b.Drum("screw", radius=1e-9), b.Mass("slide", mass=1e18))
    assert md.linearize(machine).operating_point["fan.speed"] == approx(1)
