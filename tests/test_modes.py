import math
import pickle

import numpy as np
import pytest
from helpers import chain, line
from pytest import approx
from scipy import linalg

import machdyn as md
from machdyn import blocks as b
from machdyn.models import marine_turbine, u_joint_bench

BENCH = u_joint_bench.machine
MASS, DAMPING = np.diag([2.5, 0.5]), np.array([[30.0, -10], [-10, 10]])
STIFFNESS = np.array([[46e3, -20e3], [-20e3, 20e3]])


def five_disks():
    machine = line(b.Flywheel("d0", inertia=0.0035))
    for k, (stiffness, inertia) in enumerate([(12e3, 0.0035), (12e3, 0.0035), (14e3, 0.15), (10e3, 0.05)], start=1):
        machine.chain(f"d{k - 1}", b.Shaft(f"s{k}", stiffness=stiffness), b.Flywheel(f"d{k}", inertia=inertia))
    return machine


def two_rotors():
    gear = b.Gear("g", teeth=(1, 1), inertia_a=2.5e-5, inertia_b=2.5e-5)
    machine = line(b.Motor("m", inertia=4e-4), b.Shaft("s", stiffness=1e4), gear)
    for side in "ab":
        machine.chain(f"g.{side}", b.Shaft(f"s{side}", stiffness=5000), b.Flywheel(f"r{side}", inertia=7e-4))
    return machine


def tube(elements):
    size = {"length": 800, "diameter": 0.78, "inner_diameter": 0.65, "shear_modulus": 75e9, "density": 8000}
    return line(b.Flywheel("top", inertia=200), b.Shaft("s", elements=elements, **size), b.Flywheel("end", inertia=10))


@pytest.mark.parametrize(
    ("machine", "printed", "decimals"),
    [
        (five_disks(), [81.21, 141.21, 378.95, 536.36], 2),
        (two_rotors(), [425.4, 634.1, 3247.2], 1),
        (tube(5), [1.9417, 4.0719, 6.5437, 9.1547], 4),
        (tube(8), [1.9225, 3.9187, 6.0625, 8.4185], 4),
        (tube(50), [1.9106, 3.8232, 5.7394, 7.6613], 4),
    ],
)
def test_published_frequencies(machine, printed, decimals):
    """Friswell, Penny, Garvey and Lees, Dynamics of Rotating Machines, chapter 9, as OpenTorsion's tests quote it."""
    assert md.modes(machine).frequencies_hz[:5].round(decimals).tolist() == [0, *printed]


def test_the_marine_turbine():
    """Gunter and Chen, Introduction to Dynamics of Rotor-Bearing Systems, example 8.1, as OpenTorsion quotes it."""
    modes = md.modes(marine_turbine.machine)
    assert (60 * modes.frequencies_hz[:4]).round(1).tolist() == [0, 177.7, 220.2, 1282.6]
    rigid = [
        modes.shapes[name][0] / modes.shapes["propeller"][0] for name in ("lp_turbine", "hp_second.a", "hp_turbine")
    ]
    assert rigid == approx([40.0424, -9.4094, 78.2365])


@pytest.mark.parametrize("count", [2, 7, 60])
def test_modes_of_a_free_chain(count):
    modes = md.modes(chain(count))
    omega = 200 * np.sin(np.arange(count) * np.pi / (2 * count))
    assert modes.frequencies_hz[0] == 0
    assert modes.frequencies_hz == approx(omega / (2 * np.pi))
    assert modes.damping_ratios == approx(0.5 / 1e4 * omega / 2)
    assert modes.shapes[f"f{count - 1}"] / modes.shapes["f0"] == approx((-1) ** np.arange(count))


def test_modes_through_a_gear_and_massless_nodes():
    machine = line(
        b.Motor("m", inertia=1),
        b.Shaft("s1", stiffness=100),
        b.Gear("g", teeth=(10, 20)),
        b.Shaft("s2", stiffness=1200),
        b.Flywheel("f", inertia=12),
    )
    modes = md.modes(machine)
    assert modes.frequencies_hz == approx([0, 10 / (2 * np.pi)])
    assert [modes.shapes[name][1] for name in ("m", "g.a", "g.b", "f")] == approx([1, 0, 0, 1 / 6], abs=1e-12)


def test_a_low_mode_stays_accurate_beside_a_very_stiff_one():
    machine = line(
        "ground",
        b.Shaft("s1", stiffness=1),
        b.Flywheel("a", inertia=1e-6),
        b.Shaft("s2", stiffness=1e9),
        b.Flywheel("c", inertia=1),
    )
    assert md.modes(machine).frequencies_hz[0] == approx(1 / (2 * np.pi * math.sqrt(1 + 1e-6)), rel=1e-6)


def test_the_bench_has_its_matrices_and_modal_values(cases):
    linear, modes = md.linearize(BENCH), md.modes(BENCH, normalize="length")
    assert linear.coordinates == ["flywheel", "mechanism"]
    assert np.array([linear.mass, linear.damping, linear.stiffness]) == approx(np.array([MASS, DAMPING, STIFFNESS]))
    assert linear.operating_point["mechanism.speed"] == approx(10 * math.pi)
    expected = cases["u-joint-bench-flexible"]
    for key, values in (("modal_inertia", modes.modal_inertias), ("modal_stiffness", modes.modal_stiffnesses)):
        assert values == approx([expected[f"{key}_1"], expected[f"{key}_2"]], rel=1e-9)
    shapes = np.array([modes.shapes["flywheel"], modes.shapes["mechanism"]])
    assert modes.modal_dampings == approx(np.diag(shapes.T @ DAMPING @ shapes))
    assert modes.strain_energy_shares["shaft_a"] == approx(26e3 * shapes[0] ** 2 / modes.modal_stiffnesses)
    assert sum(modes.strain_energy_shares.values()) == approx([1, 1])
    unit = md.modes(BENCH, normalize="inertia").shapes
    assert 2.5 * unit["flywheel"] ** 2 + 0.5 * unit["mechanism"] ** 2 == approx([1, 1])


def test_reduced_values_follow_the_static_shape():
    machine = line(
        b.Motor("m", inertia=1),
        b.Gear("g", reduction=5),
        b.Shaft("s1", stiffness=300, damping=4),
        b.Flywheel("f", inertia=8),
        b.Shaft("s2", stiffness=100),
        "ground",
    )
    for at, ratio in (("m", 5), ("g.b", 1)):
        reduced = md.linearize(machine, at)
        values = [reduced.reduced_inertia, reduced.reduced_damping, reduced.reduced_stiffness]
        assert values == approx(np.array([25 + 8 * 0.75**2, 4 * 0.25**2, 75]) / ratio**2)
    free = md.linearize(chain(4), "f2")
    assert (free.reduced_inertia, free.reduced_damping, free.reduced_stiffness) == (approx(4), 0, 0)
    assert md.linearize(BENCH, ["mechanism", "flywheel"]).mass == approx(np.diag([0.5, 2.5]))


def test_a_spring_network(cases):
    machine = line(b.Mass("m", mass=10), b.Spring("k1", stiffness=1000), b.Spring("k2", stiffness=3000), "ground")
    for k, (stiffness, damping) in enumerate([(1000, 30), (3000, 50), (750, 0)]):
        machine.chain("m", b.Spring(f"branch{k}", stiffness=stiffness, damping=damping), "ground")
    modes = md.modes(machine)
    found = {
        "stiffness": md.linearize(machine, "m").reduced_stiffness,
        "natural_frequency": modes.frequencies_hz[0],
        "damping_ratio": modes.damping_ratios[0],
    }
    assert found == approx(cases["spring-network"], rel=1e-9)
    assert modes.damped.damping_ratios == approx([found["damping_ratio"]])


def test_damped_modes_match_the_first_order_form():
    machine = BENCH.replace({"shaft_b.damping": 120})
    damping = DAMPING + 110 * np.array([[1, -1], [-1, 1]])
    a = np.block([[np.zeros((2, 2)), np.eye(2)], [-np.linalg.solve(MASS, np.hstack([STIFFNESS, damping]))]])
    poles, vectors = linalg.eig(a)
    order = [k for k in np.argsort(np.abs(poles)) if poles[k].imag > 0]
    damped = pickle.loads(pickle.dumps(md.modes(machine))).damped
    assert damped.poles == approx(poles[order], rel=1e-10)
    assert damped.shapes["mechanism"] / damped.shapes["flywheel"] == approx(vectors[1, order] / vectors[0, order])
    assert damped.frequencies_hz == approx(damped.natural_frequencies_hz * np.sqrt(1 - damped.damping_ratios**2))


def test_a_damper_behind_a_spring_creeps():
    machine = line("ground", b.Spring("k", stiffness=50), b.Mass("m", mass=2), b.Spring("series", stiffness=30))
    machine.chain("series.b", b.Damper("c", damping=4), "ground")
    roots, damped = np.roots(np.polyadd(np.polymul([2, 0, 50], [4, 30]), [120, 0])), md.modes(machine).damped
    assert (damped.poles, damped.real_poles) == (approx(roots[roots.imag > 0]), approx(roots[roots.imag == 0].real))


def test_a_rigid_motion_is_no_damped_mode():
    assert len(md.modes(chain(3)).damped.real_poles) == 0
    coasting = md.modes(line(b.Motor("m", inertia=2), b.Friction("f", viscous=3))).damped
    assert (len(coasting.poles), coasting.real_poles) == (0, approx([-1.5]))


def test_modal_and_hysteretic_damping():
    machine, omega = chain(4, damping=0), 200 * np.sin(np.arange(1, 4) * np.pi / 8)
    modal = md.modes(machine, modal_damping=[0.01, "3 %"])
    assert modal.damping_ratios == approx([0, 0.01, 0.03, 0.03])
    assert modal.damped.damping_ratios == approx([0.01, 0.03, 0.03])
    lossy = md.modes(machine, loss_factor=0.1)
    assert lossy.damping_ratios == approx([0, 0.05, 0.05, 0.05])
    assert lossy.damped.poles == approx(1j * omega * np.sqrt(1 + 0.1j))
    one = md.modes(machine, loss_factor={"s2": 0.1})
    assert one.damping_ratios == approx(0.05 * one.strain_energy_shares["s2"])


def test_the_lowest_modes_of_a_large_machine_with_repeated_frequencies():
    """Three equal rods on a hub ring twice as rods that are clamped at one end, and once as free ones."""
    machine, count = md.Machine().add(b.Motor("hub")), 101
    for k in range(3):
        machine.chain("hub", b.Shaft(f"rod{k}", stiffness=400, damping=0.04, inertia=1, elements=count))
    angles = np.array([0, 1, 1, 2, 3, 3]) * np.pi / (2 * count)
    omega = 20 * count * np.sqrt(6 * (1 - np.cos(angles)) / (2 + np.cos(angles)))
    modes = md.modes(machine, 6, modal_damping=0.01)
    assert modes.frequencies_hz == approx(omega / (2 * np.pi), rel=1e-9)
    assert modes.damped.damping_ratios == approx(0.01 + 1e-4 * omega[1:] / 2, rel=1e-6)


def test_the_lowest_modes_behind_a_lossy_gear():
    machine = chain(305).chain(b.Motor("m", inertia=1, torque=0.625), b.Gear("g", reduction=2, efficiency=0.8), "f9")
    machine.chain("f9", b.Load("load", torque=1))
    linear = md.linearize(machine)
    squares = np.sort(linalg.eigvals(np.linalg.solve(linear.mass, linear.stiffness)).real)
    assert md.modes(machine, 4).frequencies_hz[1:] == approx(np.sqrt(squares[1:4]) / (2 * np.pi), rel=1e-8)


def test_the_state_of_each_contact_is_in_the_result():
    machine = line(b.Motor("m", inertia=1), b.Clutch("c", torque=5), b.Flywheel("f", inertia=3))
    machine.chain("f", b.Brake("brake", torque=1, engage=0), b.Friction("bearing", torque=1))
    assert md.modes(machine).states == {"c": "locked", "brake": "released", "bearing": "slipping"}
    stated = md.linearize(machine, states={"c": "slipping", "brake": "locked"})
    assert (stated.coordinates, stated.states["c"], stated.states["brake"]) == (["m"], "slipping", "locked")


def test_negative_damping_is_reported():
    machine = line(b.Motor("m", inertia=1, torque=lambda speed: 2 * speed), b.Shaft("s", stiffness=100), "ground")
    with pytest.warns(md.MachineWarning, match="unstable.*'m'.*negative damping"):
        assert md.modes(machine).damping_ratios == approx([-0.1])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: md.modes(BENCH, 0), "`count` cannot be 0"),
        (lambda: md.modes(BENCH, normalize="lenght"), "Did you mean 'length'"),
        (lambda: md.modes(BENCH, modal_damping=2), "'2 %'"),
        (lambda: md.modes(BENCH, loss_factor={"shaft_c": 0.1}), "Did you mean 'shaft_"),
        (lambda: md.modes(BENCH).shapes["joint"], "'joint.a', 'joint.b'"),
        (lambda: md.modes(BENCH).plot(2), "no mode 2"),
        (lambda: md.linearize(BENCH, "motor"), "'motor' cannot be a coordinate"),
        (lambda: md.linearize(BENCH).reduced_stiffness, "needs one coordinate"),
        (lambda: md.modes(BENCH, about="still"), "or 'rest'"),
        (lambda: md.modes(BENCH, about={"shaft_a.torque": 1}), "cannot set shaft_a.torque"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(md.MachineError, match=words):
        call()


@pytest.mark.parametrize(("slope", "misleads"), [(0.05, False), (9.0, True)])
def test_the_printed_modes_say_when_damping_couples_them(slope, misleads):
    machine = md.Machine().chain(
        b.Motor("m", inertia=0.04, torque=lambda speed: slope * (150 - speed)),
        b.Shaft("s", stiffness=200),
        b.Flywheel("f", inertia=0.4),
    )
    text = repr(md.modes(machine))
    assert (".damped" in text) == misleads
    if misleads:
        poles = np.roots([0.04 * 0.4, slope * 0.4, 200 * 0.44, 200 * slope])
        assert float(text.splitlines()[-1].split()[1]) == pytest.approx(poles.imag.max() / (2 * np.pi), rel=1e-4)
