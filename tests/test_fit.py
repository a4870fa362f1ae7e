"""Measurements here are made from closed forms, or by SciPy on hand-written equations, plus seeded noise."""

import math
import pickle
import re

import numpy as np
import pint
import pytest
from helpers import RPM, line
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

import machdyn as md
from machdyn import blocks as b
from machdyn.models import circular_saw

ROTOR = line(b.Flywheel("rotor", inertia=2))
TIME = np.linspace(0, 20, 400)
HZ = np.geomspace(2, 200, 150)


def noise(size, count, seed=0):
    return size * np.random.default_rng(seed).standard_normal(count)


def coasting(time, dry, viscous, quadratic, start=300.0):
    def rate(_, w):
        return -(dry + viscous * w + quadratic * w**2) / 2

    return np.maximum(solve_ivp(rate, (0, time[-1]), [start], t_eval=time, rtol=1e-11, atol=1e-11).y[0], 0)


def within_errors(values, errors, truth):
    return all(abs(values[name] - true) < 3 * errors[name] for name, true in truth.items())


def two_masses(stiffness, damping):
    shaft = b.Shaft("shaft", stiffness=stiffness, damping=damping)
    return line(b.Motor("motor", inertia=0.1), shaft, b.Flywheel("load", inertia=0.4))


def mobility(stiffness=2000, damping=0.8):
    s = 2j * math.pi * HZ
    link = stiffness / s + damping
    return 1 / (0.1 * s + 1 / (1 / link + 1 / (0.4 * s)))


def test_the_saws_friction_from_its_coast():
    saw = circular_saw.machine.replace({"bearings.torque": 0})
    coast = md.coast_down(saw, "motor", "2850 rpm", "20 s")
    assert coast.passive_resistance == coast.dry == pytest.approx(2.357765, abs=5e-7)
    assert md.coast_down(saw, "blade", -0.7 * 2850 * RPM, 20).dry == pytest.approx(2.357765 / 0.7, abs=1e-6)
    assert "2.3578" in repr(pickle.loads(pickle.dumps(coast)))


@pytest.mark.parametrize(
    "terms", [(8, 0.05, 2e-4), (2, 0.2, 1e-4), (40, 0, 0), (0, 0.3, 0), (0, 0, 1e-3), (35, 0, 1e-4)]
)
def test_an_exact_trace_gives_its_terms(terms):
    coast = md.coast_down(ROTOR, "rotor", coasting(TIME, *terms), TIME + 1000)
    found = coast.dry, 300 * coast.viscous, 300**2 * coast.quadratic
    assert found == pytest.approx(np.array(terms) * [1, 300, 300**2], abs=1e-5 * coast.passive_resistance)


def test_coast_errors_match_the_scatter_of_many_measurements():
    truth, clean = {"dry": 20, "viscous": 0.08, "quadratic": 4e-4, "speed": 300}, coasting(TIME, 20, 0.08, 4e-4)
    misses = []
    for seed in range(60):
        coast = md.coast_down(ROTOR, "rotor", clean + noise(0.5, 400, seed) * (clean > 0), TIME)
        misses.append([(getattr(coast, name) - true) / coast.standard_errors[name] for name, true in truth.items()])
    assert np.all(np.abs(np.sqrt(np.mean(np.square(misses), axis=0)) - 1) < 0.3)


def test_smoothed_noise_widens_the_errors():
    clean, misses = coasting(TIME, 20, 0, 0), []
    for seed in range(60):
        smoothed = np.convolve(noise(1, 402, seed), np.ones(3) / 3, "valid")
        coast = md.coast_down(ROTOR, "rotor", clean + smoothed, TIME, terms="dry")
        misses.append((coast.dry - 20) / coast.standard_errors["dry"])
    assert 0.5 < np.std(misses) < 1.3


def test_a_vehicle_coasting_backward_with_units_and_gaps():
    car = line(b.Mass("car", mass=1500))
    speed = -30 / (1 + 0.4 * 30 * TIME / 1500)
    speed[7] = np.nan
    coast = md.coast_down(car, "car", pint.Quantity(3.6 * speed, "km/h"), TIME, terms=["quadratic"])
    assert (coast.quadratic, coast.speed, coast.dry) == pytest.approx((0.4, -30, 0))


def test_a_short_coast_cannot_separate_the_terms():
    time = TIME / 10
    with pytest.warns(md.MachineWarning, match="cannot tell 'dry', 'viscous', 'quadratic'.* apart"):
        md.coast_down(ROTOR, "rotor", coasting(time, 8, 0.05, 2e-4) + noise(0.5, 400), time)


def test_a_trace_that_starts_before_the_coast_is_noticed():
    speed = np.minimum(300, 380 - 18 * TIME) + noise(0.3, 400)
    with pytest.warns(md.MachineWarning, match="not random noise"):
        md.coast_down(ROTOR, "rotor", speed, TIME, terms="dry")


def test_a_noisy_trace_gives_the_values_and_errors_of_a_closed_form_fit():
    def exact(t, dry, viscous, start):
        return (start + dry / viscous) * np.exp(-viscous * t / 2) - dry / viscous

    speed = exact(TIME, 5, 0.1, 300) + noise(1, 400)
    values, covariance = curve_fit(exact, TIME, speed, [5, 0.1, 300])
    machine = line(b.Flywheel("rotor", inertia=2), b.Friction("bearing"))
    names = ["bearing.torque", "bearing.viscous", "rotor.speed"]
    fit = md.fit_trace(machine, names, TIME, {"rotor.speed": speed}, initial={"rotor.speed": "2800 rpm"})
    errors = np.sqrt(np.diag(covariance))
    assert within_errors(fit.values, fit.standard_errors, dict(zip(names, (5, 0.1, 300), strict=True)))
    assert list(fit.values.values()) == pytest.approx(values, rel=1e-5)
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=0.15)
    assert fit.correlation == pytest.approx(covariance / np.outer(errors, errors), abs=1e-4)
    assert fit.residuals["rotor.speed"] == pytest.approx(speed - exact(TIME, *values), abs=1e-3)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.machine["bearing"].viscous == fit.values["bearing.viscous"] and machine["bearing"].viscous == 0
    assert re.search(r"bearing.viscous +[\d.]+ +N·m·s/rad", repr(copy))


@pytest.mark.parametrize("start", [900, 3500])
def test_ringing_is_fitted_from_a_wrong_frequency_with_two_signals(start):
    time = np.linspace(0, 1, 1000)
    decay = 0.2 / (2 * 0.08)
    omega = math.sqrt(2000 / 0.08 - decay**2)
    twist = 0.01 * np.exp(-decay * time) * (np.cos(omega * time) + decay / omega * np.sin(omega * time))
    speed = 0.2 * 0.01 * 2000 / 0.08 / omega * np.exp(-decay * time) * np.sin(omega * time)
    measured = {"shaft.twist": twist + noise(2e-4, 1000), "load.speed": speed + noise(0.05, 1000, 1)}
    names = ["shaft.stiffness", "shaft.damping"]
    fit = md.fit_trace(two_masses(start, 0), names, time, measured, initial={"shaft.twist": 0.01})
    assert within_errors(fit.values, fit.standard_errors, {"shaft.stiffness": 2000, "shaft.damping": 0.2})
    assert fit.standard_errors["shaft.stiffness"] < 1


def test_a_cycle_that_ends_at_rest():
    top, time = 2850 * RPM, np.linspace(0, 52, 200)
    speed = np.interp(time, [0, 0.5, 28, 48], [0, top, top, 0]) + noise(1, 200)
    starts = {"bearings.torque": "4 Nm"}
    fit = md.fit_trace(circular_saw.machine, starts, time, {"motor.speed": speed}, cycle=circular_saw.cycle)
    assert within_errors(fit.values, fit.standard_errors, {"bearings.torque": 0.158 * top / 20})


@pytest.mark.parametrize("size", [0, 0.5])
def test_parameters_that_the_data_cannot_tell_apart(size):
    machine = line(b.Flywheel("rotor", inertia=1.5), b.Friction("bearing", torque=10, viscous=1e-3))
    names = ["rotor.inertia", "bearing.torque", "bearing.viscous", "rotor.speed"]
    measured = {"rotor.speed": coasting(TIME, 15, 0.02, 0) + noise(size, 400)}
    with pytest.warns(md.MachineWarning, match="tell 'rotor.inertia', 'bearing.torque', 'bearing.viscous' apart"):
        fit = md.fit_trace(machine, names, TIME, measured, initial={"rotor.speed": 290})
    assert [math.isinf(error) for error in fit.standard_errors.values()] == [True, True, True, False]
    assert "inf" in repr(fit)


def test_a_parameter_without_effect():
    machine = line(b.Motor("motor", inertia=1, efficiency=0.8, torque=4))
    with pytest.warns(md.MachineWarning, match="hardly determine 'motor.efficiency'"):
        fit = md.fit_trace(machine, ["motor.inertia", "motor.efficiency"], TIME, {"motor.speed": 2 * TIME})
    assert fit.values["motor.inertia"] == pytest.approx(2)
    assert fit.standard_errors["motor.efficiency"] == math.inf


@pytest.mark.parametrize(("form", "start"), [(np.array, 500), (np.array, 8000), (np.abs, 1200)])
def test_a_noisy_frf(form, start):
    measured = form(mobility() * (1 + noise(0.03, 150) + 1j * noise(0.03, 150, 1)))
    truth = {"shaft.stiffness": 2000, "shaft.damping": 0.8, "load.inertia": 0.4}
    starts = {"shaft.stiffness": start, "shaft.damping": 0.1, "load.inertia": 0.3}
    fit = md.fit_frf(two_masses(1, 0), starts, "motor.torque", "motor.speed", HZ, measured)
    assert within_errors(fit.values, fit.standard_errors, truth)
    assert all(fit.standard_errors[name] < 0.05 * true for name, true in truth.items())


def test_an_frf_of_the_wrong_sign_is_noticed():
    with pytest.warns(md.MachineWarning, match="misses phase"):
        md.fit_frf(two_masses(1900, 0.8), "shaft.stiffness", "motor.torque", "motor.speed", HZ, mobility().conjugate())


SAW, SPEED = circular_saw.machine, {"motor.speed": TIME}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: md.coast_down(ROTOR, "rotor", 0, 20), "cannot be 0"),
        (lambda: md.coast_down(ROTOR, "rotor", 100, -1), "above 0"),
        (lambda: md.coast_down(ROTOR, "rotor", 100, TIME), "one `speed`"),
        (lambda: md.coast_down(ROTOR, "rotor", 100, 5, terms="viscous"), "only the dry term"),
        (lambda: md.coast_down(ROTOR, "rotor", TIME, 30 - TIME), "Check the order"),
        (lambda: md.coast_down(ROTOR, "rotor", TIME, TIME), "does not fall"),
        (lambda: md.coast_down(ROTOR, "rotor", 30 - TIME, TIME, terms=["viscos"]), "'viscous'"),
        (lambda: md.coast_down(ROTOR, "rotor", [3, 2, 1], [0, 1, 2]), "more values than parameters"),
        (lambda: md.fit_trace(SAW, ["blade.inerta"], TIME, SPEED), "'inertia'"),
        (lambda: md.fit_trace(SAW, ["blade.inertia"], TIME, {"motor.sped": TIME}), "'motor.speed'"),
        (lambda: md.fit_trace(SAW, ["blade.inertia"], TIME[1:], SPEED), "400 values .* 399 times"),
        (lambda: md.fit_trace(SAW, ["bearings.breakaway"], TIME, SPEED), "to start from"),
        (lambda: md.fit_trace(SAW, ["belt.teeth"], TIME, SPEED), "cannot be fitted"),
        (lambda: md.fit_trace(SAW, "motor.speed", TIME, SPEED, cycle=circular_saw.cycle), "the cycle or a wire"),
        (lambda: md.fit_frf(SAW, "blade.inertia", "motor.torque", "motor.speed", HZ, -HZ), "decibels"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(md.MachineError, match=message):
        call()
