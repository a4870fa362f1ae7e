"""The plots and tables of the linear analyses."""

import math
import pickle
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import ODD_NAMES, faults, words
from helpers import RPM, chain, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import circular_saw, marine_turbine, u_joint_bench

HZ = 100 / math.tau


def oscillator(ratio=1e-4):
    """Its natural frequency is HZ."""
    return line("ground", b.Shaft("s", stiffness=2e4, damping=400 * ratio), b.Flywheel("f", inertia=2))


def stations(axes):
    return [tick.get_text() for tick in axes[-1].get_xticklabels()]


def joined(axes, k=0):
    """The heights at both ends of each line of a shape, by the names of its stations."""
    names = stations(axes)
    ends = (sorted(segment.tolist()) for segment in axes[k].collections[-1].get_segments())
    return {(names[int(i)], names[int(j)]): (y, z) for (i, y), (j, z) in ends}


def labeled(axes, name):
    return next(each for each in axes.lines if each.get_label() == name)


@pytest.mark.parametrize(("units", "speed", "angle"), [("si", 1, 1), ("engineering", 1 / RPM, 180 / math.pi)])
def test_a_bode_plot_has_true_units_and_the_top_of_a_sharp_peak(units, speed, angle):
    with md.display_units(units):
        magnitude, phase = axes = md.frf(oscillator(), "f.torque", "f.speed").plot()
    hz, sizes = magnitude.lines[0].get_data()
    s = 1j * math.tau * hz
    exact = s / (2 * s**2 + 0.04 * s + 2e4)
    assert sizes == approx(speed * np.abs(exact))
    assert phase.lines[0].get_ydata() == approx(angle * np.angle(exact), abs=1e-6)
    assert np.ravel(magnitude.collections[0].get_offsets()).tolist() == approx([HZ, speed / 0.04])
    assert ("[(rad/s)/(N·m)]" if units == "si" else "[rpm/(N·m)]") in magnitude.get_ylabel()
    assert {"15.9 Hz", "frequency [Hz]"} <= set(words(axes)) and faults(axes) == []


@pytest.mark.parametrize("output", ["f0", "f2"])
def test_an_undamped_phase_falls_at_each_peak_and_rises_at_each_notch(output):
    hz, phase = md.frf(chain(3, 0), "f0.torque", f"{output}.angle").plot()[1].lines[0].get_data()
    notches = [(5**0.5 - 1) / 2, (5**0.5 + 1) / 2] if output == "f0" else []
    turns = -1 - sum(hz > HZ * x for x in (1, 3**0.5)) + sum(hz > HZ * x for x in notches)
    assert phase == approx(math.pi * turns)


def test_each_unit_has_a_panel_on_the_callers_axes():
    response = md.frf(chain(3), ["f0.torque", "f2.torque"], ["f0.speed", "f1.speed", "s1.torque"], hz=[9, 3, 0.5])
    given = plt.subplots(3, figsize=(9, 8), layout="constrained")[1]
    assert list(response.plot(axes=given)) == list(given)
    assert [len(each.lines) for each in given] == [4, 2, 6] and faults(given) == []
    assert labeled(given[1], "s1.torque / f2.torque").get_ydata() == approx(np.abs(response.frdata[2, 1, ::-1]))
    with pytest.raises(md.MachineError, match="needs 3 axes"):
        response.plot(axes=given[:2])


def test_a_coarse_sample_is_not_called_a_resonance():
    response = md.frf(oscillator(), "f.torque", "f.angle", hz=np.arange(0, 100, 5))
    assert not response.plot()[0].collections and "peak" not in str(response)
    assert "beside a higher peak" in str(md.frf(oscillator(), "f.torque", "f.angle", hz=np.arange(1, 30, 0.1)))


@pytest.mark.parametrize(("source", "hz"), [("f.torque", None), ("f.torque", 5), ("motor.speed", None)])
def test_a_response_that_is_zero_or_constant_is_legible(source, hz):
    machine = line(b.Motor("motor", speed=10), b.Gear("g", reduction=2), b.Flywheel("f", inertia=1))
    axes = md.frf(machine, source, "f.speed", hz).plot()
    assert axes[0].lines[0].get_ydata() == approx(0.5 if source == "motor.speed" else 0)
    assert faults(axes) == []


def test_a_response_is_still_python_controls():
    response = pickle.loads(pickle.dumps(md.frf(oscillator(0.1), "f.torque", "f.angle")))
    plant = control.tf(1, [2, 40, 2e4])
    exact = plant(1j * response.omega)
    assert isinstance(response, control.FrequencyResponseData) and "magnitude [rad/(N·m)]" in response._repr_html_()
    assert np.ravel((plant * response / (2 * response) - response).frdata) == approx(-exact / 2)
    assert np.ravel(control.feedback(response, 1e4).frdata) == approx(exact / (1 + 1e4 * exact))
    assert control.margin(1e4 * response)[1] == approx(control.margin(1e4 * plant)[1], rel=1e-3)
    assert isinstance(response.plot("nichols"), control.ControlPlot)
    assert isinstance(control.bode_plot(response, ax=plt.subplots(2, squeeze=False)[1]), control.ControlPlot)


def test_a_geared_shape_is_referred_to_one_shaft():
    machine = line(
        b.Motor("motor", inertia=3),
        b.Gear("gear", reduction=-5),
        b.Drum("drum", diameter=0.4),
        b.Spring("rope", stiffness=1e5),
        b.Mass("load", mass=1 / 0.04**2),
    )
    axes = md.modes(machine).plot()
    assert joined(axes) == {("motor", "load"): approx((-1 / 3, 1))}
    assert labeled(axes[0], "node").get_xdata() == approx([0.25])
    assert (
        axes[0].get_title("left") == f"mode 1: {(160 * 4 / 3) ** 0.5 / math.tau:.4g} Hz, damping ratio 0; node in rope"
    )
    assert "referred to 'motor'" in axes[-1].get_xlabel() and faults(axes) == []


def test_branches_are_joined_where_they_meet():
    modes = md.modes(marine_turbine.machine)
    axes = modes.plot(0, 1)
    pairs = ["lp_turbine lp_first", "lp_first bull", "bull propeller", "bull hp_first", "hp_first hp_turbine"]
    assert joined(axes) == {tuple(pair.split()): approx((1, 1)) for pair in pairs}
    turbine = modes.shapes["hp_turbine"][1] / 78.2365 / modes.shapes["propeller"][1]
    assert joined(axes, 1)["hp_first", "hp_turbine"][1] == approx(turbine)
    assert faults(axes) == []


@pytest.mark.parametrize("holder", [b.Brake("hold", torque=1e3, engage=1), b.Shaft("hold", stiffness=1e5)])
def test_a_planetary_has_the_ratio_of_its_held_ring(holder):
    machine = line(b.Motor("m", inertia=1), b.Shaft("s", stiffness=1e3)).add(b.Planetary("p", sun=20, ring=60))
    machine.connect("s.b", "p.sun").chain("p.carrier", b.Flywheel("out", inertia=4))
    machine.chain("p.ring", b.Flywheel("ring", inertia=0.1), holder, *["ground"] * isinstance(holder, b.Shaft))
    heights = [ends for names, ends in joined(md.modes(machine).plot(0)).items() if not {"ring", "ground"} & {*names}]
    assert heights and np.array(heights) == approx(1)


def test_held_ends_and_the_inside_of_a_shaft_are_drawn():
    assert joined(md.modes(oscillator()).plot()) == {("ground", "f"): approx((0, 1))}
    assert list(joined(md.modes(u_joint_bench.machine).plot())) == [("motor", "flywheel"), ("flywheel", "mechanism")]
    axes = md.modes(line("ground", b.Shaft("s", stiffness=1e3, inertia=1, elements=8))).plot(0)
    assert [y for _, y in sorted(joined(axes).values())] == approx(np.sin(np.arange(1, 9) * math.pi / 16))


def test_a_rigid_machine_shows_its_ratios():
    axes = md.modes(circular_saw.machine).plot()
    assert joined(axes) == {("motor", "blade"): approx((1, 0.7))}
    assert "rigid" in axes[0].get_title("left") and faults(axes) == []


def test_a_long_line_is_legible():
    modes = md.modes(chain(500), 6)
    axes = modes.plot()
    for k, each in enumerate(axes, start=1):
        assert labeled(each, "node").get_xdata() == approx((np.arange(k) + 0.5) * 500 / k - 0.5, abs=1e-3)
    assert len(axes) == 4 and faults(axes) == []


def test_a_damped_shape_is_drawn_at_two_instants():
    machine = line(
        b.Motor("m", inertia=0.04, torque=lambda speed: 9 * (150 - speed)),
        b.Shaft("s", stiffness=200),
        b.Flywheel("f", inertia=0.4),
    )
    pole = max(np.roots([0.04 * 0.4, 9 * 0.4, 200 * 0.44, 200 * 9]), key=np.imag)
    shape = np.array([1 + 0.4 * pole**2 / 200, 1])
    shape /= shape[np.abs(shape).argmax()]
    axes = md.modes(machine).damped.plot()
    assert joined(axes)["m", "f"] == approx(shape.real)
    assert axes[0].collections[0].get_segments()[0][:, 1] == approx((1j * shape).real)
    assert any(".damped" in text for text in words(md.modes(machine).plot()))


def test_without_oscillation_the_poles_are_drawn():
    damped = md.modes(line(b.Flywheel("f", inertia=2), b.Friction("drag", viscous=8))).damped
    assert labeled(damped.plot(), "poles").get_xydata().tolist() == [approx([-4, 0])]
    assert str(damped).split()[-2:] == ["-4", "0.25"]


def test_a_rigid_motion_has_its_pole_at_zero():
    assert labeled(md.modes(circular_saw.machine).damped.plot(), "poles").get_xydata().tolist() == [[0, 0]]


def test_a_root_that_is_only_rounding_is_shown_at_zero():
    factors = md.PolesAndZeros("u", "y", np.array([-1e-3, -2e5], dtype=complex), np.array([1e-70j, -1e-70j]), 1.0)
    assert "e-70" not in str(factors) and "2 times" in words(factors.plot()) and faults(factors.plot()) == []


def test_a_held_machine_says_that_it_has_no_modes():
    machine = line(b.Motor("m", inertia=1, speed=10))
    for result in (md.modes(machine), md.linearize(machine)):
        assert "Add a Shaft" in str(result)
        with pytest.raises(md.MachineError, match="Add a Shaft"):
            result.plot()


def test_modes_stored_without_their_joints_are_drawn():
    modes = pickle.loads((Path(__file__).parent / "data" / "format-1.pickle").read_bytes())["modes"]
    assert stations(modes.plot()) == stations(modes.damped.plot()) == ["flywheel", "mechanism"]


def test_poles_are_not_shaft_speeds():
    with md.display_units("engineering"):
        factors = md.poles_and_zeros(oscillator(0.6), "f.torque", "f.speed")
        axes = factors.plot()
        assert "rpm" not in str(factors)
    assert labeled(axes, "poles").get_xydata() == approx(np.array([[-60, -80], [-60, 80]]))
    assert labeled(axes, "zeros").get_xydata().tolist() == [[0, 0]] and faults(axes) == []


def test_matrices_have_their_units_and_entries():
    machine = line(b.Mass("a", mass=2), b.Spring("k", stiffness=300), b.Mass("c", mass=5))
    axes = md.linearize(machine).plot()
    assert [each.get_title().splitlines()[0] for each in axes] == ["mass [kg]", "damping [N·s/m]", "stiffness [N/m]"]
    assert {text.get_position(): text.get_text() for text in axes[0].texts} == {(0, 0): "2", (1, 1): "5"}
    assert faults(axes) == []
    large = md.linearize(chain(60))
    assert [len(each.collections[0].get_paths()) for each in large.plot()] == [60, 178, 178]
    assert str(large).splitlines()[-1].split() == ["f59", "1", "0.5", "10", "000"]


def test_odd_names_stay_text():
    machine = md.Machine("$x$ <b>").chain(b.Flywheel(ODD_NAMES[0], inertia=1))
    for last, name in zip(ODD_NAMES, ODD_NAMES[1:], strict=False):
        machine.chain(last, b.Shaft(f"{name} shaft", stiffness=1e4, damping=1), b.Flywheel(name, inertia=1))
    signals = [f"{name}.speed" for name in ODD_NAMES]
    results = (
        md.modes(machine),
        md.modes(machine).damped,
        md.linearize(machine),
        md.frf(machine, "$a_b.torque", signals),
    )
    for result in results:
        axes = pickle.loads(pickle.dumps(result)).plot()
        shown = " ".join(words(axes))
        assert all(name in shown for name in ODD_NAMES) and faults(axes) == []
        assert "<b>" not in result._repr_html_()
