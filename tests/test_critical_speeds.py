import math
import pickle
import re

import numpy as np
import pytest
from helpers import RPM, line
from pytest import approx
from test_universal_joint import steady_torque

import machdyn as md
from machdyn import blocks as b
from machdyn.models import u_joint_bench

BENCH = u_joint_bench.machine


def generator_set(damping=4):
    firing = [0, "180 deg", "360 deg", "540 deg"]
    return line(
        b.PistonEngine("engine", inertia=0.5, orders=[0.5, 1, 2, 4], amplitudes=[70, 80, 50, 10], firing_angles=firing),
        b.Shaft("coupling", stiffness=3e4, damping=damping),
        b.Gear("gear", teeth=(40, 20)),
        b.Load("generator", inertia=0.375),
    )


def test_the_bench_is_critical_where_the_joint_meets_its_modes(cases):
    first, second = (cases["u-joint-bench-flexible"][f"frequency_{k}"] for k in (1, 2))
    diagram = md.campbell(BENCH, "motor", ("200 rpm", "1000 rpm"))
    expected = [(first, 0, 4), (second, 1, 6), (first, 0, 2), (second, 1, 4)]
    assert [c[:4] for c in diagram.critical_speeds] == [approx((math.tau * f / n, f, k, n)) for f, k, n in expected]
    assert repr(pickle.loads(pickle.dumps(diagram))) == repr(diagram)
    assert len(diagram.plot().lines) == 2 + 3 + 1


def test_orders_are_referred_through_gears_and_cancelled_ones_are_left_out():
    diagram = md.campbell(generator_set(), "generator", (0, -1000), orders=[3])
    assert diagram.orders == {"engine": [1, 2], "gear": [20], "generator": [3]}
    omega = math.sqrt(3e4 * (1 / 0.5 + 1 / 1.5))
    assert [c.speed for c in diagram.critical_speeds] == approx([-omega / n for n in (20, 3, 2, 1)])


def test_the_orders_of_tables_formulas_laws_and_planetary_sets():
    machine = line(
        b.Motor("motor", inertia=1, torque=md.sine(1, hz=50)),
        b.Torque("sines", torque=lambda angle: math.sin(3 * angle) + math.cos(5 * angle)),
        b.Load("table", torque=md.table([0, 1], [0, 1], over="angle", period="2 turn")),
        b.Load("formula", torque=md.repeating(lambda angle: angle**2, "90 deg")),
    )
    machine.add(b.Planetary("set", sun=20, ring=60)).connect("motor", "set.sun").connect("set.ring", "ground")
    diagram = md.campbell(machine, "motor", (0, 100), harmonics=2)
    assert diagram.orders == {"sines": [3, 5], "table": [0.5, 1], "formula": [4, 8], "set": [15]}
    assert diagram.fixed_hz == {"motor": [50]}


def test_a_block_of_ones_own_with_a_stiffness_that_grows_with_speed():
    class Blade(b.Block):
        ports = ("a", "b")

        def physics(self, m, s):
            twist = m.deflection("twist", s.a.angle - s.b.angle, stiffness=900)
            m.resist((900 + 3 * s.a.speed**2) * twist, s.a.speed - s.b.speed)
            m.excites(s.a.angle, [2], modeled=False)

    machine = line(b.Motor("motor", speed=10), Blade("blade"), b.Flywheel("tip", inertia=1))
    assert [c.speed for c in md.campbell(machine, "motor", (0, 100)).critical_speeds] == approx([30])


def test_orders_behind_a_slipping_clutch_are_left_out_with_a_warning():
    machine = line(
        b.Motor("motor", inertia=1), b.Clutch("clutch", torque=9), b.UniversalJoint("j", angle=0.1), BENCH["flywheel"]
    )
    assert md.campbell(machine, "motor", (0, 9)).orders == {"j": [2, 4, 6]}
    with pytest.warns(md.MachineWarning, match="'j' are left out"):
        md.campbell(machine, "motor", (0, 9), orders=[1], states={"clutch": "slipping"})


def test_vibratory_torque_under_a_prescribed_speed():
    speeds = np.array([217.5, 435, 900]) * RPM
    found = md.vibratory_torque(BENCH, "motor", speeds)
    expected = [np.ptp(steady_torque(np.linspace(0, math.pi / speed, 20_000), speed)) / 2 for speed in speeds]
    assert found["shaft_b.torque"] == approx(expected, rel=1e-6)
    assert list(pickle.loads(pickle.dumps(found)).amplitudes) == ["shaft_a.torque", "shaft_b.torque"]
    assert len(found.plot("shaft_a.torque", orders=[2, 4]).lines) == 3
    assert f"resonance near {speeds[1]:.5g}" in str(found)


def test_vibratory_torque_of_a_free_engine():
    """Linear theory, which leaves out that the crank's own vibration shifts its torque."""
    speeds = np.array([110.0, 200.0, 400.0])
    found = md.vibratory_torque(generator_set(damping=20), "engine", speeds)
    s = 2j * speeds
    link = 3e4 + 20 * s
    assert found.order("coupling.torque", 2) == approx(abs(200 * 0.75 * link / (0.375 * s**2 + link)), rel=5e-3)
    with pytest.raises(md.MachineError, match="no order 3.*multiple of 2"):
        found.order("coupling.torque", 3)


def test_an_undamped_resonance_is_left_out_by_name():
    machine = line(b.Motor("motor", speed=1), BENCH["joint"], b.Shaft("s", stiffness=1e3), BENCH["flywheel"])
    with pytest.warns(md.MachineWarning, match="At 10.0 rad/s.*undamped resonance"):
        found = md.vibratory_torque(machine, "motor", [7, 10, 13])
    assert found.speeds.tolist() == [7, 13]
    assert list(found.failures) == [10]


def test_wrong_requests():
    for request, message in [
        (lambda: md.campbell(BENCH, "motor", (-5, 5)), "one side of 0"),
        (lambda: md.campbell(BENCH, "motor", 5), "give a list"),
        (lambda: md.campbell(line(b.Motor("m", inertia=1)), "m", (0, 5)), "`orders="),
        (lambda: md.vibratory_torque(BENCH, "motor", [0, 5]), "none of 0"),
        (lambda: md.vibratory_torque(BENCH, "motor", [5], "shaft_a.torq"), "Did you mean"),
    ]:
        with pytest.raises(md.MachineError, match=message):
            request()


def test_a_mode_has_one_number_everywhere():
    machine = md.Machine().chain(
        b.Motor("motor", inertia=1), b.Shaft("shaft", stiffness=5000), b.Flywheel("wheel", inertia=1)
    )
    modes, (critical,) = md.modes(machine), md.campbell(machine, "motor", (0, 200), orders=[1]).critical_speeds
    assert critical.mode == 1 and modes.frequencies_hz[1] == approx(100 / math.tau)
    assert modes.plot(1)[0].get_title("left").startswith("mode 1: 15.92 Hz")
    assert ["1", "15.915"] in [row.split()[:2] for row in str(modes).splitlines()]
    assert "mode 1," in str(critical) and re.findall(">([^<]+)</td>", critical._repr_html_())[2:4] == ["1", "15.915"]
