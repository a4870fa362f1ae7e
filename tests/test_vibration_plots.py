"""The plots and tables of periodic states, critical speeds, spectra and closed forms."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from figures import faults, words
from helpers import RPM, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import cam_feeder, circular_saw

UNITS = [("si", 1, "rad/s"), ("engineering", 1 / RPM, "rpm")]
ENGINE = line(
    b.PistonEngine("$e$", inertia=2, orders=[1, 2], amplitudes=[30, 10], firing_angles=[0]),
    b.Shaft("_shaft", stiffness=1e4, damping=10),
    b.Flywheel("wheel", inertia=2),
)
"""Its natural frequency is 100 rad/s."""


@pytest.fixture(scope="module")
def vibration():
    return md.vibratory_torque(ENGINE, "wheel", [140, 100, 70], ["_shaft.torque", "wheel.speed"])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("units", "factor", "unit"), UNITS)
def test_a_campbell_diagram_follows_the_units(units, factor, unit, sign):
    diagram = md.campbell(ENGINE, "wheel", (0, sign * 150))
    with md.display_units(units):
        axes, table, sentence = diagram.plot(), str(diagram), str(diagram.critical_speeds[0])
    critical = [[sign * factor * speed, 100 / math.tau] for speed in (50, 100)]
    assert axes.lines[-1].get_xydata() == approx(np.array(critical))
    assert axes.get_xlim() == approx((0, sign * factor * 150))
    assert {"1×", "2×", "$e$", "mode 1, 15.92 Hz", f"speed of wheel [{unit}]"} <= set(words(axes))
    assert float(table.split()[-1]) == approx(sign * factor * 100, rel=1e-4) and f" {unit}, order 2" in sentence
    assert faults(axes) == []


def test_vibration_has_a_panel_for_each_unit_and_rising_speeds(vibration):
    with md.display_units("engineering"):
        torque, speed = axes = vibration.plot(orders=[1])
        assert "at [rpm]" in str(vibration)
    assert torque.lines[0].get_xdata() * RPM == approx([70, 100, 140])
    assert torque.lines[1].get_ydata()[1] == approx(15 * abs(1 + 0.1j) / 0.1, rel=1e-2)
    assert speed.lines[0].get_ydata() * RPM == approx(vibration["wheel.speed"][::-1])
    assert (torque.get_ylabel(), speed.get_ylabel()) == ("amplitude [N·m]", "amplitude [rpm]")
    assert "_shaft.torque" in words(axes) and faults(axes) == []


def test_a_speed_without_a_steady_state_breaks_the_curve(vibration):
    failed = dataclasses.replace(vibration, failures={120.0: "unstable"})
    axes = failed.plot("_shaft.torque")
    assert np.isnan(axes.lines[0].get_ydata()).tolist() == [False, False, True, False]
    assert "no steady state" in words(axes) and "no steady state at 120 rad/s" in str(failed)


def test_harmonics_are_drawn_against_orders_or_frequency():
    steady = md.periodic(ENGINE, at="wheel", speed=70)
    lines = pickle.loads(pickle.dumps(steady.harmonics("_shaft.torque", at="wheel")))
    assert {"1×", "2×", "order [cycles per turn of wheel]"} <= set(words(lines.plot()))
    assert {f"{70 / math.tau:.4g} Hz", "frequency [Hz]"} <= set(words(lines.plot(orders=False)))
    with md.display_units("engineering"):
        assert f"{70 / RPM:.2f}" in str(steady)


def test_a_spectrum_marks_its_tones_and_not_its_mean():
    time = np.arange(2000) / 2000
    lines = md.spectrum(-9 + 2 * np.sin(100 * np.pi * time) + 0.5 * np.sin(240 * np.pi * time), time)
    axes = lines.plot()
    assert np.array(axes.collections[-1].get_offsets()) == approx(np.array([[50, 2], [120, 0.5]]))
    assert "mean of -9." in str(lines) and faults(axes) == []
    for level in (0, 5):
        flat = md.spectrum(np.full(16, level), rate=16)
        assert "no other line" in str(flat) and faults(flat.plot()) == []


def test_a_closed_form_prints_its_equations_or_why_it_has_none():
    form = md.closed_form(line(b.Motor("<m>", inertia=2, torque=3)))
    assert "<m>.angle''(t)*<m>.inertia = <m>.torque" in str(form) and "2  kg·m²" in str(form)
    assert r"\ddot{\varphi}" in form._repr_latex_() and r"\ddot{\varphi}" in form._repr_html_()
    assert "<m>" not in form._repr_html_() and str(pickle.loads(pickle.dumps(form))) == str(form)
    assert "belt.speed_ratio**2*blade.inertia" in str(md.closed_form(circular_saw.machine))
    cam = md.closed_form(cam_feeder.machine)
    assert "made of pieces" in str(cam) and cam._repr_latex_() is None
