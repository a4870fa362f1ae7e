"""Frequencies in any order, and inputs that are not the signal of their name."""

import pickle

import control
import numpy as np
import pytest
from helpers import chain, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b

OSCILLATOR = line("ground", b.Spring("k", stiffness=800, damping=6), b.Mass("m", mass=2))
PLANT, LEAD = control.tf([1], [2, 6, 800]), control.tf([30, 200], [0.01, 1])


@pytest.mark.parametrize("hz", [[9, 5, 3, 1], [3, 9, 1, 5], [1, 3, 3, 9, 1]])
def test_arithmetic_is_right_for_frequencies_in_any_order(hz):
    response = pickle.loads(pickle.dumps(md.frf(OSCILLATOR, "m.force", "m.position", hz)))
    measured = control.frd(LEAD, 2 * np.pi * np.unique(hz))
    for found, expected in [
        (response * LEAD, PLANT * LEAD),
        (LEAD * response, PLANT * LEAD),
        (measured * response, PLANT * LEAD),
        (response + response, 2 * PLANT),
        (1 - response, 1 - PLANT),
        (response / LEAD, PLANT / LEAD),
        (-response * LEAD, -PLANT * LEAD),
        (response**2 * LEAD, PLANT**2 * LEAD),
        (response[0, 0] * LEAD, PLANT * LEAD),
        (control.feedback(response, LEAD), control.feedback(PLANT, LEAD)),
    ]:
        assert found.omega == approx(measured.omega) and found.complex == approx(expected(1j * found.omega))
    s = 2j * np.pi * np.array(hz)
    assert response.complex == approx(PLANT(s)) and response.omega == approx(s.imag)
    assert response(s[::-1]) == approx(PLANT(s[::-1])) and response(s[0]) == approx(PLANT(s[0]))


def driven(speed, **load):
    return line(b.Motor("motor", speed=speed), b.Shaft("s", stiffness=1e3, damping=1), b.Load("x", inertia=1, **load))


@pytest.mark.parametrize(("speed", "gain"), [(30, 0.09), (-200, -4), (0, 0)])
def test_a_fans_input_is_its_torque_at_the_rated_speed(speed, gain):
    machine = driven(speed, torque=5, at_speed=100)
    with pytest.warns(md.MachineWarning, match=f"changes by {gain} for.*'x.shaft.torque'"):
        assert md.frf(machine, "x.torque", "s.torque", [0]).complex == approx([gain])
    assert md.frf(machine, "x.shaft.torque", "s.torque", [0]).complex == approx([-1])


@pytest.mark.parametrize("analysis", [md.state_space, md.transfer_function, md.poles_and_zeros])
def test_every_plant_says_so(analysis):
    car = line(b.Force("push", force=75), b.LinearLoad("air", mass=900, force=300, at_speed=30))
    with pytest.warns(md.MachineWarning, match="changes by 0.25 for.*'air.body.force'"):
        analysis(car, "air.force", "air.speed")


@pytest.mark.parametrize("load", [{"torque": 5}, {"torque": 5, "at_speed": 100}, {}])
def test_an_input_that_is_its_signal_gives_no_warning(load):
    response = md.frf(driven(100, **load), ["x.torque", "motor.speed"], "s.torque", [0])
    assert response.complex[0, 0] == approx([1])


class Actuator(b.Block):
    gain = b.Parameter("")
    lag = b.Parameter("s", 0.0)
    torque = b.Input("N m", 0.0)

    def physics(self, m, s):
        torque = s.gain * s.torque
        if self.lag:
            torque = m.state("built_up")
            m.rate(torque, (s.gain * s.torque - torque) / s.lag)
        m.drive(torque, s.shaft.speed)
        m.signal("torque", torque, "N·m")


@pytest.mark.parametrize(("count", "lag"), [(2, 0), (2, 0.1), (25, 0)])
def test_a_block_of_ones_own_is_judged_by_its_equations(count, lag):
    def response(gain):
        return md.frf(chain(count).chain("f0", Actuator("x", gain=gain, lag=lag)), "x.torque", "f1.speed", [3]).complex

    with pytest.warns(md.MachineWarning, match="changes by 3 for.*'x.shaft.torque'"):
        tripled = response(3)
    assert tripled == approx(3 * response(1))
