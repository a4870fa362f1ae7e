"""Roots, fractional powers, logarithms and quotients at the edge of their guards."""

import math

import numpy as np
import pytest
import symengine as se
from scipy.integrate import solve_ivp

import machdyn as md
from machdyn import blocks as b

WAYS = [{}, {"method": "stiff"}, {"backend": "scipy"}]
MASS, HERTZ = 0.2, 5e8


def stating(law):
    """A user's block on one translating port, whose physics is `law(m, position, speed)`."""

    class Own(b.Block):
        ports = translating = ("body",)

        def physics(self, m, s):
            law(m, s.body.position, s.body.speed)

    return Own("own")


def throw(contact, **options):
    machine = md.Machine().chain(b.Mass("ball", mass=MASS), contact)
    return md.simulate(machine, 2e-3, {"ball.position": -1e-3, "ball.speed": 1}, **options)


def check_hertz_bounce(contact, **options):
    """Hertz's impact lasts 2.94328 times the depth over the speed."""
    depth = (1.25 * MASS / HERTZ) ** 0.4
    run = throw(contact, times=[1e-3 + 2.94328 * depth / 2, 2e-3], **options)
    assert run["ball.position"] == pytest.approx([depth, -(1e-3 - 2.94328 * depth)], rel=1e-5)
    assert run["ball.speed"][-1] == pytest.approx(-1, rel=1e-6)


@pytest.mark.parametrize("options", WAYS)
def test_hertz_contact_with_every_method(options):
    check_hertz_bounce(b.Force("contact", force=lambda position: -HERTZ * max(position, 0) ** 1.5), **options)


@pytest.mark.parametrize(
    "force",
    [
        lambda position: -HERTZ * position**1.5 if position > 0 else 0,
        lambda position: 0 if position < 0 else -HERTZ * position * math.sqrt(position),
        lambda position: -HERTZ * ((position + abs(position)) / 2) ** 1.5,
        lambda position: -HERTZ * np.clip(position, 0, None) ** 1.5,
        lambda position: -HERTZ * math.exp(1.5 * math.log(position)) if position > 0 else 0,
        lambda position: -min(1e9, HERTZ * position**1.5) if position > 0 else 0,
    ],
)
def test_hertz_contact_behind_any_guard(force):
    check_hertz_bounce(b.Force("contact", force=force))


@pytest.mark.parametrize(
    "law",
    [
        lambda m, x, v: m.potential(HERTZ / 2.5 * m.maximum(x, 0) ** 2.5),
        lambda m, x, v: m.potential(HERTZ / 2.5 * m.switch(x) * x**2.5),
        lambda m, x, v: m.drive(-HERTZ * (1 - m.switch(-x)) * x * se.sqrt(x), v),
        lambda m, x, v: m.drive(-HERTZ * se.Max(x, 0) ** 1.5, v),
    ],
)
def test_hertz_contact_in_a_users_block(law):
    check_hertz_bounce(stating(law))


def test_hunt_crossley_damping_gives_its_restitution():
    """For a force k·xⁿ·(1 + a·v), a·v - ln(1 + a·v) is the same before and after, whatever k and n."""
    contact = b.Force("contact", force=lambda position, speed: -max(0, HERTZ * max(position, 0) ** 1.5 * (1 + speed)))
    after = throw(contact)["ball.speed"][-1]
    assert after < 0
    assert after - math.log1p(after) == pytest.approx(1 - math.log(2), rel=1e-6)


def test_a_weight_on_a_hertz_contact_has_its_tangent_stiffness():
    seat = b.Force("seat", force=lambda position: HERTZ * max(-position, 0) ** 1.5)
    machine = md.Machine().chain(b.Mass("ball", mass=MASS, gravity=9.81), seat)
    sag = (MASS * 9.81 / HERTZ) ** (2 / 3)
    assert md.modes(machine).frequencies_hz == pytest.approx([math.sqrt(1.5 * 9.81 / sag) / math.tau], rel=1e-6)


@pytest.mark.parametrize(
    ("torque", "humps"),
    [
        (lambda angle: 100 * max(math.sin(angle), 0) ** 0.75, 1),
        (md.repeating(lambda angle: 100 * math.sin(angle) ** 0.75 if angle < math.pi else 0, "1 turn"), 1),
        (md.repeating(lambda angle: 100 * math.sin(angle / 2) ** 0.75, "1 turn"), 2),
    ],
)
def test_the_work_of_a_milling_cutter(torque, humps):
    run = md.simulate(md.Machine().chain(b.Motor("spindle", speed=10), b.Load("cutter", torque=torque)), math.tau)
    hump = 100 * math.sqrt(math.pi) * math.gamma(0.875) / math.gamma(1.375)
    assert run.energy.useful == pytest.approx(10 * humps * hump, rel=1e-6)


@pytest.mark.parametrize("options", WAYS[:2])
@pytest.mark.parametrize("exponent", [2 / 3, 0.2])
def test_friction_in_a_root_of_the_speed_starts_from_rest(exponent, options):
    bearing = b.Friction("bearing", torque=lambda speed: 0.2 + 0.03 * speed**exponent)
    rig = md.Machine().chain(b.Motor("motor", inertia=0.5, torque=md.ramp(-2, duration=1)), bearing)

    def rate(time, speed):
        return np.maximum(0, 2 * min(time, 1) - 0.2 - 0.03 * np.abs(speed) ** exponent) / 0.5

    expected = solve_ivp(rate, (0.1, 2), [0], rtol=1e-10, atol=1e-12).y[0, -1]
    assert md.simulate(rig, 2, **options)["motor.speed"][-1] == pytest.approx(-expected, rel=1e-6)


def test_a_users_friction_in_a_root_of_the_speed_comes_to_rest():
    guide = stating(lambda m, x, v: m.friction(v, lambda direction, speed: 0.3 * speed ** (2 / 3)))
    run = md.simulate(md.Machine().chain(b.Mass("sled", mass=0.5), guide), 10, {"sled.speed": 4})
    assert run["sled.position"][-1] == pytest.approx(0.5 / 0.3 * 4 ** (4 / 3) * 0.75, rel=1e-6)


@pytest.mark.parametrize("torque", [0, 2])
def test_modes_with_such_a_bearing_behind_a_shaft(torque):
    rig = md.Machine().chain(
        b.Motor("motor", inertia=0.5, torque=torque),
        b.Shaft("shaft", stiffness=100),
        b.Flywheel("wheel", inertia=0.2),
        b.Friction("bearing", torque=lambda speed: 0.2 + 0.03 * speed ** (2 / 3)),
    )
    assert md.modes(rig).frequencies_hz[-1] == pytest.approx(math.sqrt(100 / 0.5 + 100 / 0.2) / math.tau)


@pytest.mark.parametrize(
    "drive",
    [
        b.Force("drive", force=lambda speed: min(10, 100 / speed)),
        b.Force("drive", force=lambda speed: 10 if speed < 10 else 100 / speed),
        stating(lambda m, x, v: m.drive(m.minimum(10, 100 / v), v)),
        stating(lambda m, x, v: m.drive(m.minimum(10, 100 / abs(v)), v)),
        stating(lambda m, x, v: m.drive(m.switch(v - 10) * 100 / v + (1 - m.switch(v - 10)) * 10, v)),
    ],
)
def test_power_over_speed_starts_from_rest(drive):
    """10 N for the first second, which gives 50 J, and 100 W for four more."""
    run = md.simulate(md.Machine().chain(b.Mass("cart", mass=1), drive), 5)
    assert run["cart.speed"][-1] == pytest.approx(math.sqrt(2 * 450), rel=1e-7)


@pytest.mark.parametrize(
    "load",
    [
        b.LinearLoad("winder", force=lambda speed, time: min(10 + 1e-12 * time, 100 / speed)),
        stating(lambda m, x, v: m.friction(v, lambda direction, speed: m.minimum(10, 100 / speed))),
        stating(lambda m, x, v: m.friction(v, lambda direction, speed: m.minimum(100 / speed, 10))),
    ],
)
def test_a_load_of_constant_power_holds_and_breaks_away(load):
    machine = md.Machine().chain(b.Force("pull", force=md.ramp(20, duration=1)), b.Mass("web", mass=1), load)
    assert md.simulate(machine, 1, times=[0.4, 1])["web.speed"] == pytest.approx([0, 2.5])


@pytest.mark.parametrize(
    "block",
    [
        b.Force("own", force=lambda position: -HERTZ * position**1.5),
        b.Force("own", force=lambda position: -math.sqrt(5e-4 - position)),
        b.Force("own", force=lambda position: -math.sqrt(5e-4 - position) if position > 0 else 0),
        b.Force("own", force=lambda position: -1 if math.sqrt(5e-4 - position) > 1 else 0),
        stating(lambda m, x, v: m.drive(-m.switch(x) * se.log(5e-4 - x) / 1e3, v)),
    ],
)
def test_a_formula_that_is_undefined_where_the_machine_goes_is_an_error(block):
    with pytest.raises(md.MachineError, match="'own' give no finite number"):
        throw(block)


def test_a_load_that_is_infinite_at_rest_cannot_start():
    machine = md.Machine().chain(
        b.Motor("motor", inertia=1, torque=5), b.Load("reel", torque=lambda speed: 100 / speed)
    )
    with pytest.raises(md.MachineError, match="'reel' give no finite number"):
        md.simulate(machine, 1)


def test_a_cutter_that_starts_on_its_edge_with_the_stiff_method():
    cutter = b.Load("cutter", torque=lambda angle: 100 * max(math.sin(angle), 0) ** 0.5)
    run = md.simulate(md.Machine().chain(b.Motor("spindle", speed=10), cutter), 0.5, method="stiff")
    assert run.energy.useful == pytest.approx(100 * math.sqrt(math.pi) * math.gamma(0.75) / math.gamma(1.25), rel=1e-6)


def test_a_closed_form_shows_the_power_as_it_was_written():
    drag = b.Torque("drag", torque=lambda speed: -3 * speed**1.5)
    (equation,) = md.closed_form(md.Machine().chain(b.Motor("motor", inertia=1, torque=3), drag)).equations()
    assert "Piecewise" not in str(equation)


@pytest.mark.parametrize(
    ("torque", "work"),
    [
        (lambda angle: math.acos(min(angle, 1)), 1),
        (lambda angle: math.acos(2 - angle) if 1 < angle < 3 else 0, math.pi),
        (lambda angle: math.sqrt(1 - (angle - 2) ** 2) if 1 < angle < 3 else 0, math.pi / 2),
    ],
)
def test_the_work_of_arcs_that_end_with_an_infinite_slope(torque, work):
    run = md.simulate(md.Machine().chain(b.Motor("motor", speed=1), b.Load("load", torque=torque)), 6)
    assert run.energy.useful == pytest.approx(work, rel=1e-6)


def test_a_signed_root_of_the_speed_comes_to_rest():
    brake = b.Torque("brake", torque=lambda speed: -3 * math.copysign(abs(speed) ** 0.5, speed))
    run = md.simulate(md.Machine().chain(b.Flywheel("wheel", inertia=0.5), brake), 20, {"wheel.speed": 400})
    assert run["wheel.angle"][-1] == pytest.approx(0.5 / 3 * 400**1.5 / 1.5, rel=1e-6)


def test_an_infinite_stiffness_is_named():
    spring = b.Force("spring", force=lambda position: -math.copysign(abs(position) ** 0.5, position))
    with pytest.warns(md.MachineWarning, match="'spring' has an infinite slope"):
        md.modes(md.Machine().chain(b.Mass("mass", mass=1), spring))
    loaded = md.modes(md.Machine().chain(b.Mass("mass", mass=1, gravity=2), spring))
    assert loaded.frequencies_hz == pytest.approx([math.sqrt(0.5 / 2) / math.tau])


@pytest.mark.parametrize("options", WAYS[:2])
@pytest.mark.parametrize("exponent", [0.3, 1.5])
def test_a_power_that_is_the_first_force_of_a_run(exponent, options):
    cutter = b.Load("cutter", torque=lambda angle: 1000 * max(angle - 40, 0) ** exponent)
    run = md.simulate(md.Machine().chain(b.Motor("spindle", speed=10), cutter), 4.1, **options)
    assert run.energy.useful == pytest.approx(1000 / (exponent + 1), rel=1e-6)


def test_a_weight_rests_on_a_deflection_that_states_no_stiffness():
    class Seat(b.Block):
        ports = translating = ("a", "b")

        def physics(self, m, s):
            m.potential(HERTZ / 2.5 * m.maximum(m.deflection("sag", s.a.position - s.b.position), 0) ** 2.5)

    machine = md.Machine().chain("ground", Seat("seat"), b.Mass("ball", mass=MASS, gravity=9.81))
    sag = (MASS * 9.81 / HERTZ) ** (2 / 3)
    assert md.modes(machine).frequencies_hz == pytest.approx([math.sqrt(1.5 * 9.81 / sag) / math.tau], rel=1e-6)


@pytest.mark.parametrize(("exponent", "speed"), [(0.2, 4), (0.5, -4), (2 / 3, 4), (0.5, 300)])
def test_a_root_of_the_speed_brings_a_coast_to_rest(exponent, speed):
    def coast(dry):
        machine = md.Machine().chain(
            b.Flywheel("wheel", inertia=1), b.Friction("rub", torque=lambda speed: dry + speed**exponent)
        )
        return md.simulate(machine, md.Phase("coast", md.until_rest("wheel")), {"wheel.speed": speed})

    assert coast(0).duration == pytest.approx(abs(speed) ** (1 - exponent) / (1 - exponent), rel=1e-3)
    assert abs(coast(0.5)["wheel.speed"][-1]) < 1e-8


def test_a_power_over_the_speed_leaves_the_running_machine_to_be_found():
    wind = b.Torque("wind", torque=lambda speed: 1000 / speed)
    ripple = b.Torque("ripple", torque=lambda angle: 5 * math.sin(angle))
    rotor = md.Machine().chain(wind, b.Flywheel("rotor", inertia=2), b.Friction("drag", viscous=0.4), ripple)
    assert md.periodic(rotor).rms("rotor.speed") == pytest.approx(math.sqrt(1000 / 0.4))

    motor = b.Motor("motor", inertia=1, torque=lambda speed: 10 * (100 - speed))
    winder = md.Machine().chain(motor, b.Load("load", inertia=1, torque=lambda speed: 9000 / speed))
    assert md.linearize(winder).operating_point["motor.speed"] == pytest.approx(90)
