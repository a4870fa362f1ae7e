"""Values that a user's block takes from its inputs, other than in its forces."""

import math

import pytest

import machdyn as md
from machdyn import blocks as b


class Housing(b.Block):
    ambient = b.Input("", 293.0, maximum=400, saturates=True)

    def physics(self, m, s):
        temperature = m.state("temperature", s.ambient)
        m.rate(temperature, (s.ambient - temperature) / 600)


def rig(**ambient):
    return md.Machine().chain(b.Motor("motor", inertia=1, speed=7), Housing("housing", **ambient))


def start(machine, span=1, initial=None):
    return md.simulate(machine, span, initial)["housing.temperature"][0]


@pytest.mark.parametrize(
    ("ambient", "expected"),
    [(280, 280), (280 + md.ramp(20), 280), (280 + md.sine(5, hz=1, phase="90 deg"), 285)],
)
def test_a_state_starts_from_its_input(ambient, expected):
    assert start(rig(ambient=ambient)) == pytest.approx(expected)


def test_an_initial_value_comes_first():
    assert start(rig(), initial={"housing.temperature": 350}) == 350


def test_a_state_starts_from_the_first_phase_and_within_the_limits():
    assert start(rig(), md.Cycle(md.Phase("a", 1, {"housing.ambient": 250}), md.Phase("b", 1))) == 250
    assert start(rig(ambient=md.step(500))) == 400


def test_a_state_starts_from_a_wire():
    assert start(rig().wire("motor.speed", "housing.ambient")) == 7
    chained = rig().add(Housing("room", ambient=260)).wire("room.temperature", "housing.ambient")
    assert start(chained, md.Phase("cold", 1, {"room.ambient": 240})) == 240


def test_a_state_cannot_start_from_a_force():
    with pytest.raises(md.MachineError, match="'housing.temperature' starts from a force"):
        start(rig().wire("motor.torque", "housing.ambient"))


def test_a_state_cannot_start_from_itself():
    machine = rig().add(b.Sum("warmer", weights=(1, 1), b=1)).wire("housing.temperature", "warmer.a")
    with pytest.raises(md.MachineError, match="depends on itself"):
        start(machine.wire("warmer", "housing.ambient"))


def test_a_restitution_follows_its_input():
    class Floor(b.Block):
        ports = translating = ("body",)
        bounce = b.Input("", 0.9)

        def physics(self, m, s):
            touching = 1 - m.switch(s.body.position)
            m.friction(s.body.speed, lambda *_: 0, {1: 0, -1: None}.get, when=touching, restitution=s.bounce)

    machine = md.Machine().chain(b.Mass("ball", mass=1), Floor("floor"))
    run = md.simulate(machine, md.Phase("drop", 2, {"floor.bounce": 0.5}), {"ball.position": 1, "ball.speed": -1})
    assert run["ball.speed"][-1] == pytest.approx(0.5)


def test_a_spring_whose_stiffness_is_an_input_is_rigid_in_a_reduction():
    class Coupling(b.Block):
        ports = ("a", "b")
        stiffness = b.Input("N m/rad", 100.0)

        def physics(self, m, s):
            m.potential(s.stiffness * m.deflection("twist", s.a.angle - s.b.angle, stiffness=s.stiffness) ** 2 / 2)

    machine = md.Machine().chain(b.Motor("motor", inertia=1), Coupling("coupling"), b.Flywheel("load", inertia=4))
    assert md.reduce(machine, at="motor").inertia == pytest.approx(5)
    assert md.modes(machine).frequencies_hz[-1] == pytest.approx(math.sqrt(125) / math.tau)


def test_a_sampling_period_cannot_be_an_input():
    class Counter(b.Block):
        period = b.Input("s", 0.1)

        def physics(self, m, s):
            count = m.state("count")
            m.sample(s.period, {count: count + 1})

    with pytest.raises(md.MachineError, match="Make it a Parameter"):
        md.simulate(md.Machine().chain(b.Motor("motor", speed=1), Counter("counter")), 1)


def test_a_state_starts_from_the_first_sample_of_a_sampled_wire():
    machine = rig().add(b.Sampler("sensor", input=300, period=0.1)).wire("sensor", "housing.ambient")
    assert start(machine) == 300
