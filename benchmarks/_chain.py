"""A free line of inertias and shafts that grow threefold from end to end. No two are alike, yet its modes are known."""

import itertools

import numpy as np

import machdyn as md
from machdyn import blocks as b

_serial = itertools.count()


class Chain:
    """Each has names and values of its own, so that nothing computed for another can serve it."""

    def __init__(self, count):
        serial = next(_serial)
        sizes = (1 + serial / 64) * 3 ** (np.arange(count) / count)
        self.inertias, self.stiffnesses, self.dampings = 0.1 * sizes, 1e6 * sizes[:-1], 20 * sizes[:-1]
        self.names = [f"disk{serial}_{k}" for k in range(count)]

    def machine(self):
        return md.Machine().chain(*self.line())

    def line(self):
        parts = [b.Flywheel(name, inertia=j) for name, j in zip(self.names, self.inertias.tolist(), strict=True)]
        line = parts[:1]
        for disk, name, k, c in zip(parts[1:], self.names, self.stiffnesses, self.dampings, strict=False):
            line += [b.Shaft(f"after_{name}", stiffness=float(k), damping=float(c)), disk]
        return line

    def frf(self, machine, hz):
        """From a torque on the first inertia to the angle of the last."""
        return md.frf(machine, f"{self.names[0]}.torque", f"{self.names[-1]}.angle", hz=hz).complex

    def exact_hz(self):
        """The elastic modes."""
        count = len(self.names)
        taper = 3 ** (-0.5 / count)
        waves = np.sin(np.arange(1, count) * np.pi / (2 * count))
        return np.sqrt(1e7 * ((1 - taper) ** 2 + 4 * taper * waves**2)) / (2 * np.pi)

    def exact_frf(self, hz, end_damping=0):
        """Holzer's recurrence from the far end, in extended precision."""
        s = 2j * np.pi * np.asarray(hz, dtype=np.longdouble)
        angle, torque = np.ones_like(s), s**2 * self.inertias[-1] + s * end_damping
        for j, k, c in zip(self.inertias[-2::-1], self.stiffnesses[::-1], self.dampings[::-1], strict=True):
            angle = angle + torque / (k + c * s)
            torque = torque + s**2 * j * angle
        return (1 / torque).astype(complex)


class DrivenChain(Chain):
    """The line behind a motor, a bearing and a lossy gear, with a clutch halfway and a fan at its end.

    None of them has inertia, and the clutch holds, so the undamped modes are those of the line alone.
    """

    TORQUE, FRICTION, REDUCTION, EFFICIENCY, SPEED = 50, 2, 2, 0.9, 100
    LOAD = (TORQUE - FRICTION) * REDUCTION * EFFICIENCY

    def line(self):
        line = super().line()
        line.insert(len(line) // 2, b.Clutch("clutch", torque=500))
        return [
            b.Motor("motor", torque=self.TORQUE),
            b.Friction("bearing", torque=self.FRICTION),
            b.Gear("gear", reduction=self.REDUCTION, efficiency=self.EFFICIENCY),
            *line,
            b.Load("fan", torque=self.LOAD, at_speed=self.SPEED),
        ]

    def frf(self, machine, hz):
        return md.frf(machine, "motor.torque", "fan.angle", hz=hz).complex

    def exact_frf(self, hz):
        return self.REDUCTION * self.EFFICIENCY * super().exact_frf(hz, 2 * self.LOAD / self.SPEED)
