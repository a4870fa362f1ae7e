"""Random planar linkages, of any size and anywhere in the plane, and the geometry and mechanics that they obey.

Each check returns a word of `random_outcomes.py`, or raises.
"""

import cmath
import itertools
import math
import random
from dataclasses import dataclass, field, replace

import numpy as np
from pytest import approx
from random_outcomes import COMPARED

import machdyn as md


@dataclass
class Design:
    """In units of its own size. Bodies have their points, and sliders also their guide and its direction."""

    points: dict = field(default_factory=dict)
    ground: list = field(default_factory=list)
    bodies: dict = field(default_factory=dict)
    guides: dict = field(default_factory=dict)
    cranks: list = field(default_factory=list)
    size: float = 1.0
    origin: complex = 0j
    turn: complex = 1 + 0j
    prefix: str = ""

    def at(self, point):
        return (self.origin + self.points[point]) * self.turn * self.size

    def mass(self, body):
        return self.size**3 * (1 + len(self.bodies[body]))

    def inertia(self, body):
        return 0.1 * self.mass(body) * self.size**2

    @property
    def gravity(self):
        """Such that it swings about once in a second, whatever its size."""
        return -9j * self.turn * self.size

    def linkage(self):
        def xy(z):
            return z.real, z.imag

        n = self.prefix.__add__
        places = {n(point): xy(self.at(point)) for point in self.points}
        linkage = md.Linkage("bar", places, list(map(n, self.ground)), xy(self.gravity))
        for name in sorted(self.bodies, key=self.guides.__contains__):
            points, body = list(map(n, self.bodies[name])), {"mass": self.mass(name), "inertia": self.inertia(name)}
            if name in self.guides:
                on, along = self.guides[name]
                linkage.slider(n(name), points, along=xy(along * self.turn), on=on and n(on), **body)
            else:
                linkage.link(n(name), points, **body)
        return linkage


def design(rng, groups, cranks=1, on_grid=False):
    """Cranks, with groups hung on them that add no freedom. On a grid, links often fall exactly in line."""
    d = Design(size=10 ** rng.uniform(-6, 2.5), origin=rng.choice([0, 10, 1e4]) * cmath.rect(1, rng.uniform(0, 7)))

    def point(near=0j, reach=1.0):
        name, step = f"P{len(d.points)}", cmath.rect(reach * rng.uniform(0.4, 1.6), rng.uniform(0, 7))
        d.points[name] = complex(rng.randint(-2, 2), rng.randint(-2, 2)) if on_grid else near + step
        return name

    def body(*points):
        d.bodies[name := f"L{len(d.bodies)}"] = list(points)
        return name

    def fixed():
        d.ground.append(point())
        return d.ground[-1]

    def pin(owner):
        if owner is None:
            return fixed()
        if rng.random() < 0.5 or d.bodies[owner][-1] in d.ground:
            d.bodies[owner].append(point(d.points[d.bodies[owner][-1]], 0.3))
        return d.bodies[owner][-1]

    def direction():
        return 1j ** rng.randrange(4) if on_grid else cmath.rect(1, rng.uniform(0, 7))

    for _ in range(cranks):
        pivot = fixed()
        d.cranks.append(body(pivot, point(d.points[pivot], 0.25)))
    for k, kind in enumerate(groups):
        earlier = list(d.bodies)
        owner = earlier[-1] if k or cranks > 1 else earlier[0]
        other = d.cranks[0] if cranks > 1 and not k else rng.choice([None, None, *earlier[:-1]])
        start = pin(owner)
        other = None if other and start in d.bodies[other] else other
        if kind == "dyad":
            end, joint = pin(other), point(d.points[start])
            body(end, joint), body(start, joint)
        elif kind == "slider":
            joint = point(d.points[start])
            d.guides[body(joint)] = None if other in d.guides else other, direction()
            body(start, joint)
        elif kind == "slot":
            pivot = pin(other)
            lever = body(pivot, point(d.points[pivot]))
            span = d.points[start] - d.points[pivot]
            d.guides[body(start)] = (
                lever,
                direction() if on_grid else span / abs(span) * cmath.rect(1, rng.gauss(0, 0.3)),
            )
            d.bodies[lever] = d.bodies.pop(lever)
        else:
            corners = [point(d.points[start]) for _ in range(3)]
            for end, corner in zip((start, pin(other), fixed()), corners, strict=True):
                body(end, corner)
            body(*corners)
    return d


def sweep(d, linkage, count):
    """Angles of the crank over its reach, a little short of the ends, or over a turn."""
    low, high = md.reach(linkage, d.prefix + d.cranks[0])
    return np.linspace(0, 2 * np.pi, count) if math.isinf(high) else np.linspace(low, high, 2 * count + 1)[1::2]


def place(motion, point, rate=""):
    return motion[f"{point}.{rate}x"] + 1j * motion[f"{point}.{rate}y"]


def turning(d, motion, body, signal):
    """A slider turns with its guide."""
    body = d.guides[body][0] if body in d.guides else body
    return 0.0 if body is None else motion[f"{body}.{signal}"]


def assert_closed(d, motion, tolerance=1e-9):
    """Every body keeps its drawn shape, unmirrored, and every slider its line."""
    tolerance = d.size * (tolerance + 1e-13 * abs(d.origin))

    def spin(body):
        body = d.guides[body][0] if body in d.guides else body
        if body is None:
            return 1
        first, second = d.bodies[body][:2]
        return np.exp(1j * (motion[f"{body}.angle"] - cmath.phase(d.at(second) - d.at(first))))

    for point in d.ground:
        assert np.abs(place(motion, point) - d.at(point)).max() < tolerance
    for name, points in d.bodies.items():
        for p, q in itertools.combinations(points, 2):
            assert np.abs(place(motion, q) - place(motion, p) - (d.at(q) - d.at(p)) * spin(name)).max() < tolerance
    for name, (on, along) in d.guides.items():
        p, q = d.ground[0] if on is None else d.bodies[on][0], d.bodies[name][0]
        travel = (place(motion, q) - place(motion, p)) / spin(name) - (d.at(q) - d.at(p))
        assert np.abs((travel / (along * d.turn)).imag).max() < tolerance + 1e-12 * np.abs(travel).max()


def powers(d, motion):
    """The rate at which each body gains energy, from its center's motion."""
    for name, points in d.bodies.items():
        v, a = (np.mean([place(motion, point, rate) for point in points], axis=0) for rate in "va")
        spinning = d.inertia(name) * turning(d, motion, name, "speed") * turning(d, motion, name, "acceleration")
        yield d.mass(name) * (v.conjugate() * (a - d.gravity)).real + spinning


def assert_balanced(d, motion):
    gains = list(powers(d, motion))
    supplied = sum(motion[f"{crank}.torque"] * motion[f"{crank}.speed"] for crank in d.cranks)
    assert np.abs(supplied - sum(gains)).max() <= 1e-7 * np.abs(gains).max()
    for name, points in d.bodies.items():
        if name not in d.guides and all(on != name for on, _ in d.guides.values()):
            names = [f"{name}.{point}.f" for point in points if f"{name}.{point}.fx" in motion]
            forces = [motion[f"{pin}x"] + 1j * motion[f"{pin}y"] for pin in names]
            needed = d.mass(name) * (np.mean([place(motion, point, "a") for point in points], axis=0) - d.gravity)
            assert np.abs(sum(forces) - needed).max() <= 1e-7 * np.abs([*forces, needed]).max()


def loops_close_and_the_assembly_holds(d):
    linkage = d.linkage()
    assert (linkage.mobility.dof, linkage.mobility.redundant) == (1, 0)
    drawn = md.kinematics(linkage, d.cranks[0])
    assert max(abs(place(drawn, point) - d.at(point)) for point in d.points) < 1e-7 * d.size
    angles = sweep(d, linkage, 200)
    motion = md.kinematics(linkage, d.cranks[0], angle=angles)
    assert_closed(d, motion)
    # Two assemblies meet only where this determinant changes its sign.
    jacobians = np.delete(np.concatenate([motion.jacobian, [drawn.jacobian]]), 0, axis=2)
    assert len(set(np.linalg.slogdet(jacobians)[0])) == 1
    for row in (0, 77, 199):
        jumped = md.kinematics(d.linkage(), d.cranks[0], angle=angles[row])
        for point in d.points:
            assert place(jumped, point) == approx(place(motion, point)[row], rel=1e-11, abs=1e-8 * d.size)
    return COMPARED


def rates_match_differences_and_power_balances(d):
    d = replace(d, origin=d.origin / 1e3)
    linkage = d.linkage()
    angles, speed, acceleration = sweep(d, linkage, 5), 1.3, -0.7

    def at(t):
        path = {"angle": angles + speed * t + acceleration * t**2 / 2, "speed": speed + acceleration * t}
        return md.kinematics(linkage, d.cranks[0], acceleration=acceleration, **path)

    now = at(0)
    assert_balanced(d, now)
    fastest = max(np.abs(now[f"{body}.speed"]).max() / (d.size if body in d.guides else 1) for body in d.bodies)
    step = 5e-5 * min(1 / fastest, np.ptp(angles))  # Near a dead point, rounding rules a shorter one.
    ahead, behind = at(step), at(-step)
    for rate, of in (("v", ""), ("a", "v")):
        found = np.array([place(now, point, rate) for point in d.points])
        expected = np.array([place(ahead, point, of) - place(behind, point, of) for point in d.points]) / (2 * step)
        assert np.abs(found - expected).max() < 1e-5 * np.abs(found).max()
    return COMPARED


def names_order_and_a_rigid_move_change_nothing(d):
    rng = random.Random(d.size)
    points, bodies = (dict(rng.sample(list(items.items()), len(items))) for items in (d.points, d.bodies))
    turn, size = cmath.rect(1, rng.uniform(-3, 3)), 10 ** rng.uniform(-6, 2.5)
    twin = replace(d, points=points, bodies=bodies, prefix="ö 1", turn=turn, size=size)
    twin.origin += rng.uniform(-99, 99)
    # Far from the origin, rounding makes it another linkage, and a dead point magnifies that. So the first is
    # taken from the twin's coordinates as they are.
    places = {point: (twin.at(point) - twin.at("P0")) / (turn * size) for point in d.points}
    d = replace(d, points=places, origin=0j)
    found = []
    for each in (d, twin):
        linkage, crank = each.linkage(), each.prefix + d.cranks[0]
        start = md.kinematics(linkage, crank)[f"{crank}.angle"]
        reach = np.clip(np.subtract(md.reach(linkage, crank), start), -3, 3)
        turns = np.linspace(*(found[0][0] if found else reach), 9)[1:-1]
        motion = md.kinematics(linkage, crank, angle=start + turns, speed=2)
        places = np.array([place(motion, each.prefix + point) - each.at("P0") for point in d.points])
        found.append([reach, places / (each.turn * each.size), motion[f"{crank}.torque"] / each.size**5])
    for first, second in zip(*found, strict=True):
        assert np.abs(first - second).max() < 1e-6 * max(1, np.abs(first).max())
    return COMPARED


def two_degrees_of_freedom(d):
    linkage = d.linkage()
    drawn = md.kinematics(linkage, d.cranks)
    loop = 0.03 * (np.exp(1j * np.linspace(0, 2 * np.pi, 13)) - 1)
    angles = {c: drawn[f"{c}.angle"] + part for c, part in zip(d.cranks, (loop.real, loop.imag), strict=True)}
    rates = {"speed": dict(zip(d.cranks, (1, -2), strict=True)), "acceleration": {d.cranks[1]: 3}}
    motion = md.kinematics(linkage, d.cranks, angle=angles, **rates)
    assert_closed(d, motion)
    assert_balanced(d, motion)
    for point in d.points:
        assert abs(place(motion, point)[-1] - d.at(point)) < 1e-7 * d.size
    return COMPARED


def a_run_conserves_energy_and_agrees_with_kinematics(d):
    run = md.simulate(md.Machine().add(d.linkage()), 1, times=np.linspace(0, 1, 21), progress=False)
    motion = {name.removeprefix("bar."): run[name] for name in run.signals if name.count(".") == 2}
    energies = []
    for name, points in d.bodies.items():
        z, v = (np.mean([place(motion, point, rate) for point in points], axis=0) for rate in ("", "v"))
        kinetic = d.mass(name) * abs(v) ** 2 + d.inertia(name) * turning(d, motion, name, "speed") ** 2
        energies.append(kinetic / 2 - d.mass(name) * (d.gravity.conjugate() * (z - z[0])).real)
    assert np.abs(sum(energies)).max() < 1e-6 * np.abs(energies).max()
    assert_closed(d, motion, 1e-7)
    # The crank may come to the end of its reach later on, and go back in the other assembly.
    early = md.simulate(md.Machine().add(d.linkage()), 1e-3, times=[1e-3], progress=False)
    state = {key: {c: early[f"bar.{c}.{key}"][0] for c in d.cranks} for key in ("angle", "speed", "acceleration")}
    posed = md.kinematics(d.linkage(), d.cranks, **state)
    for point in d.points:
        assert posed[f"{point}.ax"] == approx(early[f"bar.{point}.ax"][0], rel=1e-5, abs=1e-5 * d.size)
    # Near a crank's dead point the least force takes a great torque, so it is the torque's power that must be small.
    scale = max(d.mass(name) * abs(d.gravity * place(posed, p, "v")) for name, own in d.bodies.items() for p in own)
    for crank in d.cranks:
        assert abs(posed[f"{crank}.torque"] * posed[f"{crank}.speed"]) <= 1e-6 * scale
    return COMPARED


def a_degenerate_linkage_comes_to_rest(d):
    assert "nan" not in str(md.rest_pose(d.linkage()))
    return COMPARED


def a_degenerate_linkage_has_a_stroke(d):
    assert "nan" not in str(md.stroke(d.linkage(), f"{list(d.points)[-1]}.x"))
    return COMPARED


def a_degenerate_linkage_moves(d):
    linkage = d.linkage()
    assert str(linkage)
    motion = md.kinematics(linkage, d.cranks[0], angle=sweep(d, linkage, 25), speed=1)
    assert_closed(d, motion, 1e-7)
    assert np.isfinite(motion[f"{d.cranks[0]}.torque"]).all()
    return COMPARED
