"""The mean over a turn of a formula, as linear analyses take it, against its integral."""

import math

import pytest
from helpers import line

import machdyn as md
from machdyn import blocks as b

MEANS = {
    "order 180": (lambda angle: 10 + 5 * math.cos(180 * angle), 10),
    "order 181": (lambda angle: 10 + 5 * math.cos(181 * angle), 10),
    "a square of order 90": (lambda angle, speed: speed * math.cos(90 * angle) ** 2, 5),
    "a narrow bell": (
        md.repeating(lambda angle: 1000 * math.exp(-(((angle - 1) / 0.005) ** 2)), "1 turn"),
        1000 * 0.005 * math.sqrt(math.pi) / math.tau,
    ),
}


@pytest.mark.parametrize("name", MEANS)
def test_a_fine_ripple_does_not_shift_the_mean(name):
    torque, mean = MEANS[name]
    machine = line(b.Motor("motor", inertia=1, speed=10), b.Load("load", torque=torque))
    assert md.linearize(machine).operating_point["motor.torque"] == pytest.approx(mean, rel=1e-6)
