"""Random networks of clutches, frictions, freewheels and stops, against a method that knows no modes or events.

Where breakaway equals sliding friction and impacts are plastic, the speeds after a short step are those with the least
kinetic energy that the contacts' bounded impulses can leave (Moreau's time-stepping). That has a single solution.
"""

import math
import random

import numpy as np
from helpers import examples
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import machdyn as md
from machdyn import blocks as b

DURATION = 3


class Network:
    """A machine, and its matrices. A contact is a row, the bounds of its force, and the angle from which it acts."""

    def __init__(self, seed):
        self.random = r = random.Random(seed)
        count = r.randint(2, 5)
        self.machine, self.unit, self.contacts = md.Machine(), np.eye(count), []
        self.inertias = np.array([self.size() for _ in range(count)])
        self.stiffness, self.drives = np.zeros((count, count)), np.zeros((3, count))
        self.machine.add(*(b.Flywheel(f"n{i}", inertia=inertia) for i, inertia in enumerate(self.inertias)))
        for j in range(1, count):
            self.join(r.randrange(j), j)
        for _ in range(r.randint(0, 3)):
            self.join(*r.sample(range(count), 2))
        for i in range(count):
            self.equip(i)

    def size(self):
        return 10 ** self.random.uniform(-0.7, 0.7)

    def name(self):
        return f"part{len(self.machine.blocks)}"

    def join(self, i, j):
        start, ratio = f"n{i}", self.random.choice([1, 1, self.size(), -self.size()])
        if ratio != 1:
            self.machine.chain(start, gear := b.Gear(self.name(), speed_ratio=ratio))
            start = f"{gear.name}.b"
        row, size = ratio * self.unit[i] - self.unit[j], self.size()
        kind = self.random.choice([b.Clutch, b.Clutch, b.Freewheel, b.Shaft])
        if kind is b.Shaft:
            self.stiffness += size * np.outer(row, row)
        else:
            self.contacts.append((row, *((-size, size) if kind is b.Clutch else (0, math.inf)), -math.inf))
        arguments = {b.Clutch: {"torque": size}, b.Freewheel: {}, b.Shaft: {"stiffness": size}}[kind]
        self.machine.chain(start, kind(self.name(), **arguments), f"n{j}")

    def equip(self, i):
        r, parts = self.random, []
        if i == 0 or r.random() < 0.5:
            amplitude, hz, phase = self.drives[:, i] = 4 * self.size(), r.uniform(0.2, 1), r.uniform(0, math.tau)
            parts.append(b.Torque(f"push{i}", torque=md.sine(amplitude, hz=hz, phase=phase)))
        if r.random() < 0.5:
            parts.append(friction := b.Friction(f"friction{i}", torque=self.size() / 2))
            self.contacts.append((self.unit[i], -friction.torque, friction.torque, -math.inf))
        if r.random() < 0.3:
            parts.append(stop := b.EndStop(f"stop{i}", upper=self.size() / 4))
            self.contacts.append((self.unit[i], 0, math.inf, stop.upper))
        for part in parts:
            self.machine.add(part).connect(f"n{i}", f"{part.name}.shaft")

    def stepped(self, count):
        """The angles at the end of each step, by body."""
        h, root, (amplitudes, hz, phases) = DURATION / count, np.sqrt(self.inertias), self.drives
        angles, speeds = np.zeros((count + 1, len(root))), np.zeros(len(root))
        for k in range(count):
            middle = angles[k] + h * speeds / 2
            torques = amplitudes * np.sin(math.tau * hz * (k + 0.5) * h + phases) - self.stiffness @ middle
            speeds = speeds + h * torques / self.inertias
            if acting := [contact[:3] for contact in self.contacts if contact[0] @ middle >= contact[3]]:
                rows, lower, upper = map(np.array, zip(*acting, strict=True))
                forces = lsq_linear((rows / root).T, root * speeds / h, (lower, upper), "bvls", tol=1e-13).x
                speeds = speeds - h * forces @ rows / self.inertias
            angles[k + 1] = middle + h * speeds / 2
        return angles[1:].T


@examples(6, 600)
@given(st.integers(0, 2**32))
def test_sticking_and_slipping_agree_with_time_stepping(seed):
    """That is of first order, so it is refined until it comes within 1 % of the motion."""
    network = Network(seed)
    run = md.simulate(network.machine, DURATION, times=np.linspace(0, DURATION, 101)[1:])
    angles = np.array([run[f"n{i}.angle"] for i in range(len(network.inertias))])
    errors = (np.abs(network.stepped(100 * n)[:, n - 1 :: n] - angles).max() for n in (10, 100, 1000))
    assert any(error <= 0.01 * np.abs(angles).max() + 1e-9 for error in errors)
