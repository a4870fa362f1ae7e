"""A long run in one plan gets machine code of its own for its steps. It must give what the equations say."""

import numpy as np
import pytest
import symengine as se
from helpers import peak_error
from scipy.integrate import solve_ivp

import machdyn as md
from machdyn import blocks as b
from machdyn.solver import _engines, _fusion

TIMES = np.linspace(0, 6, 601)
FORMULAS = {
    "waves": lambda x: np.sin(3 * x + 1) * np.cos(40 * x) + np.tan(x / 2),
    "inverses": lambda x: np.arcsin(x / 2) - np.arccos(x / 3) * np.arctan(x) + np.arctan2(x, 2 + x),
    "exponentials": lambda x: np.exp(x) * np.log(2 + x) + np.sinh(x) / np.cosh(2 * x) + np.tanh(3 * x) + 2**x,
    "powers": lambda x: x**7 - x**2 + (2 + x) ** -3 + (2 + x) ** 2.5 / np.sqrt(3 + x) + (2 + x) ** 0.3,
    "branches": lambda x: max(x, 0.5) + abs(x) + (x**2 if x < -0.5 else 0.25),
}


@pytest.fixture
def compiled(monkeypatch):
    """What each attempt to compile a plan gave."""
    results = []

    def noting(*arguments):
        results.append(_fusion.fuse(*arguments))
        return results[-1]

    monkeypatch.setattr(_engines, "fuse", noting)
    return results


def swing(*blocks, **options):
    machine = md.Machine().chain(b.Flywheel("disk", inertia=0.01), *blocks, b.Shaft("bar", stiffness=100, damping=0.01))
    machine.connect("bar.b", "ground")
    return md.simulate(machine, TIMES[-1], {"disk.speed": 90}, TIMES, **options)["disk.angle"]


def by_hand(torque):
    def rates(t, y):
        return y[1], 100 * (torque(t, y[0]) - 100 * y[0] - 0.01 * y[1])

    return solve_ivp(rates, (0, TIMES[-1]), [0, 90], "DOP853", TIMES, rtol=1e-12, atol=1e-13).y[0]


@pytest.mark.parametrize("name", FORMULAS)
def test_each_function_of_a_formula(name, compiled):
    formula = FORMULAS[name]
    angle = swing(b.Torque("push", torque=lambda angle: formula(angle)))
    assert compiled
    assert all(compiled)
    assert peak_error(angle, by_hand(lambda t, x: formula(x))) < 1e-6


@pytest.mark.parametrize("method", ["explicit", "stiff"])
def test_time_laws_and_the_time_itself(method, compiled):
    law = md.sine(5, hz=3) * md.ramp(1, duration=4) + md.step(2, at=1)
    angle = swing(b.Torque("push", torque=law), b.Torque("pull", torque=lambda t: np.cos(t**2)), method=method)
    assert any(compiled)
    expected = by_hand(lambda t, x: 5 * np.sin(6 * np.pi * t) * min(t / 4, 1) + 2 * (t >= 1) + np.cos(t**2))
    assert peak_error(angle, expected) < 1e-6


def test_a_function_that_it_does_not_know_leaves_the_run_to_the_general_code(compiled):
    class Odd(b.Block):
        def physics(self, m, s):
            m.drive(se.asinh(s.shaft.angle), s.shaft.speed)

    assert peak_error(swing(Odd("odd")), by_hand(lambda t, x: np.arcsinh(x))) < 1e-6
    assert compiled == [None]
