"""Large machines take shorter ways to their equations. Each is checked against the long way, or a closed form."""

import math

import numpy as np
import pytest
from helpers import balances, chain, line
from pytest import approx
from scipy import linalg, sparse
from scipy.special import jv

import machdyn as md
from machdyn import blocks as b
from machdyn.analysis.linear import _linear
from machdyn.analysis.linear._null_spaces import null_space
from machdyn.models import marine_turbine

HZ = [0.3, 7, 40]


class Switchable(b.Block):
    """Its statement depends on a value that its physics reads through a property and a method."""

    ports = ("a", "b")
    stiffness = b.Parameter("N m/rad")

    @property
    def is_soft(self):
        return self.stiffness < 150

    def factor(self):
        return 3 if self.is_soft else 1

    def physics(self, m, s):
        twist = m.deflection("twist", s.a.angle - s.b.angle, stiffness=s.stiffness)
        m.potential(self.factor() * s.stiffness * twist**2 / 2)


def tree(seed):
    """Of linear blocks, with branches, gears, nodes without inertia, and a part that translates."""
    random = np.random.default_rng(seed)

    def size():
        return float(10 ** random.uniform(-1, 1))

    machine = line(b.Motor("m", inertia=size(), **({"speed": 5.0} if seed % 3 == 0 else {"torque": 0.0})))
    ends = ["m"]
    for k in range(9):
        link = [
            b.Shaft(f"s{k}", stiffness=1e3 * size(), damping=size(), inertia=size() * (k % 2), elements=1 + k % 2),
            b.Gear(f"s{k}", reduction=-size(), stiffness=1e3 * size(), inertia_b=size()),
            b.Belt(f"s{k}", speed_ratio=size(), inertia_a=size()),
            Switchable(f"s{k}", stiffness=100 * size()),
            b.Shaft(f"s{k}", stiffness=1e3 * size(), backlash=0.01),
        ][random.integers(5) if k else 0]
        damper = b.Friction(f"d{k}", viscous=size())
        machine.chain(str(random.choice(ends)), link, b.Flywheel(f"f{k}", inertia=size() * (k != 4)), damper)
        ends.append(f"f{k}")
    machine.chain(
        "f8", b.Drum("drum", radius=0.3), b.Spring("rope", stiffness=1e4), b.Mass("load", mass=5, gravity=9.8)
    )
    return machine.add(b.Torque("shaker")).connect("shaker", "f3")


def results(machine):
    found = md.modes(machine, loss_factor={"s0": 0.04})
    inputs = ["f8.torque", "shaker.torque", "f0.angle"]
    outputs = ["f2.speed", "s0.torque", "s0.twist", "load.acceleration", "rope.force", "shaker.torque"]
    response = md.frf(machine, inputs, outputs, HZ, loss_factor=0.02, modal_damping=0.01)
    return found, response


@pytest.mark.parametrize("seed", range(6))
def test_stamps_agree_with_the_general_method(seed, monkeypatch):
    general, response = results(tree(seed))
    monkeypatch.setattr(_linear, "FEWEST_STAMPED", 0)
    monkeypatch.delattr(_linear, "operating")
    stamped, again = results(tree(seed))
    assert stamped.frequencies_hz == approx(general.frequencies_hz, rel=1e-8)
    assert stamped.damping_ratios == approx(general.damping_ratios, rel=1e-6, abs=1e-12)
    assert stamped.states == general.states
    for own, other in ((stamped.shapes, general.shapes), (stamped.strain_energy_shares, general.strain_energy_shares)):
        assert list(own) == list(other)
        assert np.array([*own.values()]) == approx(np.array([*other.values()]), abs=1e-6)
    assert stamped._places.joints._replace(ties=[], springs=[]) == general._places.joints._replace(ties=[], springs=[])
    assert again.complex == approx(response.complex, rel=1e-7, abs=1e-13)
    assert (again._inputs, again._outputs) == (response._inputs, response._outputs)


@pytest.mark.parametrize(
    "extra",
    [
        [b.Load("x", inertia=1, torque=5, at_speed=10)],
        [b.Gear("x", reduction=2, efficiency=0.8), b.Load("y", inertia=1, torque=3)],
        [b.Clutch("x", torque=5, engage=0), b.Flywheel("y", inertia=1)],
        [b.Torque("x", torque=lambda angle: -50 * math.sin(angle))],
        [b.UniversalJoint("x", angle=0.5), b.Shaft("y", stiffness=50), "ground"],
    ],
    ids=["fan", "lossy gear", "clutch", "formula", "joint"],
)
def test_what_depends_on_the_operating_point_takes_the_general_method(extra, monkeypatch):
    machine = chain(22).replace({"f0.torque": 4}).chain("f21", *extra)
    found = md.modes(machine)
    monkeypatch.setattr(_linear, "FEWEST_STAMPED", math.inf)
    assert str(found) == str(md.modes(machine))


def test_blocks_that_differ_only_in_kind_of_value_are_not_taken_as_alike():
    machine = chain(25).chain("f24", b.Friction("plain", viscous=1), b.Friction("drag", torque=lambda speed: 2 * speed))
    response = md.frf(machine.replace({"f0.torque": 6}), "f0.torque", "f24.speed", [0])
    assert response.complex == approx([1 / 3])


def test_a_locked_loop_in_a_large_machine_is_still_reported():
    machine = chain(25).chain("f3", b.Gear("one", reduction=2), b.Gear("two", reduction=2), "f3")
    with pytest.raises(md.MachineError, match="locked"):
        md.modes(machine)


def test_the_marine_turbine_by_stamps(monkeypatch):
    monkeypatch.setattr(_linear, "FEWEST_STAMPED", 0)
    monkeypatch.delattr(_linear, "operating")
    assert (60 * md.modes(marine_turbine.machine).frequencies_hz[:4]).round(1).tolist() == [0, 177.7, 220.2, 1282.6]


@pytest.mark.parametrize("kind", ["forest", "loop", "square", "singular"])
def test_null_spaces_of_large_matrices(kind):
    random, count = np.random.default_rng(1), 150
    matrix = np.zeros((count, count))
    for k in range(1, count):
        matrix[k, [k, random.integers(k)]] = random.uniform(0.7, 1.4, 2) * (k % 40 != 0)
    matrix[0, 7] = 1.0
    if kind == "loop":
        matrix[40, [3, 9]] = 1.0
    if kind in ("square", "singular"):
        matrix = matrix.T @ matrix + np.eye(count) * (kind == "square")
        matrix[:, 5] = 0.0
    found = null_space(sparse.csr_array(matrix))[1].toarray()
    assert found.shape == linalg.null_space(matrix).shape and np.linalg.matrix_rank(found) == found.shape[1] > 0
    assert np.abs(matrix @ found).max() < 1e-9


def test_a_wave_runs_along_a_long_line():
    """In a chain with one end, a speed given to that end spreads as Bessel functions."""
    times = np.linspace(0, 0.5, 11)
    run = md.simulate(chain(150, damping=0), 0.5, {"f0.speed": 1}, times)
    for k in (0, 30):
        assert run[f"f{k}.speed"] == approx(jv(2 * k, 200 * times) + jv(2 * k + 2, 200 * times), abs=1e-7)
    assert run["f1.acceleration"] == approx(run["s1.torque"] - run["s2.torque"]) and balances(run)


def test_many_clutches_lock_each_at_its_time():
    machine = md.Machine()
    for k in range(1, 61):
        machine.chain(
            b.Flywheel(f"a{k}", inertia=2), b.Clutch(f"c{k}", torque=1 + k // 2), b.Flywheel(f"b{k}", inertia=2)
        )
    run = md.simulate(machine, 11, {f"a{k}.speed": 10 for k in range(1, 61)})
    locks = {event.block: event.time for event in run.events if event.kind == "stick"}
    assert locks == approx({f"c{k}": 10 / (1 + k // 2) for k in range(1, 61)})
    assert run.energy.dissipated == approx(60 * 50)


class Mounted(b.Block):
    """A disk on a spring to the ground. Each subclass comes by that spring's factor in its own way."""

    mount = b.Parameter("N m/rad", 0.0)

    def physics(self, m, s):
        m.inertia(1, s.shaft)
        m.potential(self.factor() * 100 * m.deflection("twist", s.shaft.angle, stiffness=100) ** 2 / 2)


class ByDerive(Mounted):
    scale = 0

    def derive(self):
        return {"scale": self.mount} if self.mount else {}

    def factor(self):
        return self.scale


class ByType(Mounted):
    ONE = 1

    def factor(self):
        return type(self).ONE * vars(self)["mount"]


class ByName(Mounted):
    def factor(self):
        return int(self.name[1:]) % 3


class BySubclass(b.Flywheel):
    mount = b.Parameter("N m/rad", 0.0)

    def physics(self, m, s):
        m.inertia(1, s.shaft)
        m.potential(self.mount * 100 * m.deflection("twist", s.shaft.angle, stiffness=100) ** 2 / 2)


@pytest.mark.parametrize("kind", [ByDerive, ByType, ByName, BySubclass])
def test_each_of_a_users_blocks_keeps_its_own_physics(kind, monkeypatch):
    monkeypatch.delattr(_linear, "operating")
    parts = [x for k in range(1, 22) for x in (b.Shaft(f"s{k}", stiffness=1e3), kind(f"d{k}", mount=k % 3))]
    stretch = np.diff(np.eye(22), axis=0)
    squares = np.linalg.eigvalsh(1e3 * stretch.T @ stretch + 100 * np.diag(np.arange(22) % 3))
    assert md.modes(line(kind("d0"), *parts)).frequencies_hz == approx(np.sqrt(squares) / math.tau)
