"""Random networks of clutches, frictions, freewheels and stops, against a method that knows no modes or events.

Where breakaway equals sliding friction and impacts are plastic, the speeds after a short step are those with the least
kinetic energy that the contacts' bounded impulses can leave (Moreau's time-stepping). That has a single solution.
"""

import math
import random

import numpy as np
from random_outcomes import AT_REST, COMPARED, survey
from scipy.optimize import lsq_linear

import machdyn as md

DURATION = 3
NO_ANGLE = 1e-9
"""In rad. Time stepping lets a body that is held creep by rounding."""


class Network:
    """A machine as Python, and its matrices.

    A contact is a row, the bounds of its force, and the angle from which it acts.
    """

    def __init__(self, seed):
        self.random = r = random.Random(seed)
        count = r.randint(2, 5)
        self.lines, self.unit, self.contacts = ["machine = md.Machine()"], np.eye(count), []
        self.inertias = [self.size() for _ in range(count)]
        self.stiffness, self.drives = np.zeros((count, count)), np.zeros((3, count))
        self.lines += [f"machine.add(b.Flywheel('n{i}', inertia={inertia}))" for i, inertia in enumerate(self.inertias)]
        for j in range(1, count):
            self.join(r.randrange(j), j)
        for _ in range(r.randint(0, 3)):
            self.join(*r.sample(range(count), 2))
        for i in range(count):
            self.equip(i)

    def size(self):
        return 10 ** self.random.uniform(-0.7, 0.7)

    def join(self, i, j):
        number, ratio = len(self.lines), self.random.choice([1, 1, self.size(), -self.size()])
        gear = f"b.Gear('gear{number}', speed_ratio={ratio}), " if ratio != 1 else ""
        row, size = ratio * self.unit[i] - self.unit[j], self.size()
        kind = self.random.choice(["Clutch", "Clutch", "Freewheel", "Shaft"])
        if kind == "Shaft":
            self.stiffness += size * np.outer(row, row)
        else:
            self.contacts.append((row.tolist(), *((-size, size) if kind == "Clutch" else (0, math.inf)), -math.inf))
        argument = {"Clutch": f", torque={size}", "Freewheel": "", "Shaft": f", stiffness={size}"}[kind]
        self.lines.append(f"machine.chain('n{i}', {gear}b.{kind}('link{number}'{argument}), 'n{j}')")

    def equip(self, i):
        r, row, parts = self.random, self.unit[i].tolist(), []
        if i == 0 or r.random() < 0.5:
            amplitude, hz, phase = self.drives[:, i] = 4 * self.size(), r.uniform(0.2, 1), r.uniform(0, math.tau)
            parts.append(f"b.Torque('push{i}', torque=md.sine({amplitude}, hz={hz}, phase={phase}))")
        if r.random() < 0.5:
            parts.append(f"b.Friction('friction{i}', torque={(torque := self.size() / 2)})")
            self.contacts.append((row, -torque, torque, -math.inf))
        if r.random() < 0.3:
            parts.append(f"b.EndStop('stop{i}', upper={(upper := self.size() / 4)})")
            self.contacts.append((row, 0, math.inf, upper))
        self.lines += [f"machine.chain('n{i}', {part})" for part in parts]

    def script(self):
        imports = "from math import inf", "from test_random_contacts import agrees_with_time_stepping"
        imports += "import machdyn as md", "from machdyn import blocks as b"
        matrices = self.inertias, self.stiffness.tolist(), self.drives.tolist(), self.contacts
        return "\n".join([*imports, *self.lines, f"agrees_with_time_stepping(machine, *{matrices})"])


def stepped(count, inertias, stiffness, drives, contacts):
    """The angles at the end of each step, by body."""
    h, root, (amplitudes, hz, phases) = DURATION / count, np.sqrt(inertias), np.array(drives)
    angles, speeds, stiffness = np.zeros((count + 1, len(root))), np.zeros(len(root)), np.array(stiffness)
    for k in range(count):
        middle = angles[k] + h * speeds / 2
        torques = amplitudes * np.sin(math.tau * hz * (k + 0.5) * h + phases) - stiffness @ middle
        speeds = speeds + h * torques / inertias
        if acting := [contact[:3] for contact in contacts if contact[0] @ middle >= contact[3]]:
            rows, lower, upper = map(np.array, zip(*acting, strict=True))
            forces = lsq_linear((rows / root).T, root * speeds / h, (lower, upper), "bvls", tol=1e-13).x
            speeds = speeds - h * forces @ rows / inertias
        angles[k + 1] = middle + h * speeds / 2
    return angles[1:].T


def agrees_with_time_stepping(machine, inertias, *matrices):
    """That is of first order, so it is refined until it comes within 1 % of the motion."""
    run = md.simulate(machine, DURATION, times=np.linspace(0, DURATION, 101)[1:])
    angles = np.array([run[f"n{i}.angle"] for i in range(len(inertias))])
    errors = (np.abs(stepped(100 * n, inertias, *matrices)[:, n - 1 :: n] - angles).max() for n in (10, 100, 1000))
    assert any(error <= 0.01 * np.abs(angles).max() + NO_ANGLE for error in errors)
    return COMPARED if np.abs(angles).max() > NO_ANGLE else AT_REST


def test_sticking_and_slipping_agree_with_time_stepping():
    survey(lambda seed: Network(seed).script(), 6, 600, least=0.8)
