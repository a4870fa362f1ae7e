"""A machine under test, and what its runs show.

Everything here comes from `md.simulate` alone, so that it can judge the other analyses.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

import machdyn as md
from machdyn import blocks as b

SAMPLES = 8000
SAMPLING = 2e-4
"""What samples miss of a peak or a mean: (2π · order / SAMPLES)² / 8, up to the 50th order of the window."""
SETTLED = 1e-5
"""A run has settled when two periods that lie well apart differ by this share of each signal's peak."""
BREAKDOWN_SLIP = 0.15
"""The least among these induction motors. It is the share of the speed over which their curves bend."""


class Unsettled(Exception):
    """The run finds no steady state, so there is nothing to compare with."""


@dataclass(frozen=True)
class Case:
    """A machine as Python `source`, which defines `machine`, and what is needed to watch it run."""

    source: str
    settling: float
    """A first guess at the time that it takes to settle from `initial`."""
    signals: tuple[str, ...]
    at: str = "motor"
    work: str = "work"
    """The shaft that the load is on. The motion repeats after `period`, or else with these `turns` of it."""
    turns: float = 1
    period: float | None = None
    initial: dict = field(default_factory=dict)
    torque: float = 1.0
    """The size of the load on `work`."""
    fastest: float = 100.0
    """In rad/s: about the highest frequency at which it rings."""
    bend: float = 1.0
    """The share of the speed over which the motor's torque curve bends."""
    elastic: tuple[str, ...] = ()
    """The blocks whose damping takes power only from vibration."""
    loaded: tuple[str, ...] = ()
    """The blocks whose loss goes by the load that they carry."""
    traits: frozenset[str] = frozenset()
    rigid_source: str | None = None
    """The same machine with its shafts and springs rigid."""

    def __str__(self):
        imports = "import math\nimport machdyn as md\nfrom machdyn import blocks as b"
        return f"{imports}\n{self.source}\nrun = md.simulate(machine, {self.settling:.4g}, {self.initial})"

    @cached_property
    def machine(self):
        names = {"math": math, "md": md, "b": b}
        exec(self.source, names)
        return names["machine"]

    def followed_by(self, line, **changes):
        return replace(self, source=f"{self.source}\n{line}", **changes)

    def simulate(self, span, initial=None, **options):
        return md.simulate(self.machine, span, self.initial if initial is None else initial, progress=False, **options)

    @cached_property
    def steady(self):
        """One period of a run that has settled."""
        run, earlier, elapsed = None, None, 0.0
        for share in (0.7, 0.3, 0.3, 0.5, 1, 2):
            # Laws and clocks start anew in each run, so each lasts a whole number of their periods.
            duration = share * self.settling
            duration = math.ceil(duration / self.period) * self.period if self.period else duration
            run, elapsed = self.simulate(duration, run, times=[duration]), elapsed + duration
            last = Window(self, run, elapsed)
            if earlier and (drift := max(last.distance(earlier, signal) for signal in self.signals)) < SETTLED:
                return last
            earlier = last
        raise Unsettled(f"it still drifts by {drift:.2g} after {elapsed:.4g} s")

    @cached_property
    def blows(self):
        return Blows(self.followed_by(f"machine.add(b.Torque('blow')).connect('blow', {self.work!r})"))


class Window:
    """One period of a run: even samples, merged with the solver's own, which lie on both sides of each jump."""

    def __init__(self, case, start, elapsed):
        turned = md.until_angle(case.work, case.turns * math.tau, relative=True, timeout=case.settling)
        phase = md.Phase("period", case.period or turned)
        own = case.simulate(phase, start)
        even = case.simulate(phase, start, times=np.linspace(0, own.duration, SAMPLES + 1)[1:-1])
        time = np.concatenate([own.time, even.time])
        self._parts, self._order = (own, even), np.argsort(time, kind="stable")
        self.time, self.period, self.energy = time[self._order], own.duration, own.energy
        self.start, self.elapsed = start, elapsed

    def __getitem__(self, signal):
        return np.concatenate([part[signal] for part in self._parts])[self._order]

    def _mean(self, values):
        return np.sum((values[1:] + values[:-1]) * np.diff(self.time)) / (2 * self.period)

    def mean(self, signal):
        return self._mean(self[signal])

    def rms(self, signal):
        return math.sqrt(self._mean(self[signal] ** 2))

    def peak(self, signal):
        return np.abs(self[signal]).max()

    def extremes(self, signal):
        return self[signal].min(), self[signal].max()

    def amplitude(self, signal):
        return np.ptp(self[signal]) / 2

    def harmonic(self, signal, number):
        """The amplitude of that many cycles in the window."""
        return 2 * abs(self._mean(self[signal] * np.exp(1j * math.tau * number * self.time / self.period)))

    def irregularity(self, port):
        speed = self[f"{port}.speed"]
        return 2 * np.ptp(speed) / abs(speed.max() + speed.min())

    def distance(self, other, signal):
        gaps = self.mean(signal) - other.mean(signal), self.rms(signal) - other.rms(signal)
        return max(map(abs, gaps)) / (self.peak(signal) or 1.0)


class Blows:
    """What a light blow on `work` adds to a steady run, for each unit of its impulse.

    The blow is a triangle in time. An even machine is struck both ways, which cancels the terms of second order.
    An uneven one is struck at three points of its turn, and `spread` says how much that point matters.
    """

    def __init__(self, case):
        self.case, steady, self.width = case, case.steady, 2 / case.fastest
        is_even, peak = "uneven" not in case.traits, 2e-3 * case.torque
        self.time = steady.elapsed * np.linspace(0, 1, SAMPLES) ** 3
        self.angles = list(dict.fromkeys(f"{port}.angle" for port in (case.at, case.work)))

        def struck(peak, delays):
            blow = md.table(delays[0] + np.array([0, 0.5, 1]) * self.width, [0, peak, 0])
            times = np.concatenate([delay + self.time for delay in delays])
            order = np.argsort(times)
            phase = md.Phase("run", times.max(), {"blow.torque": blow})
            run = case.simulate(phase, steady.start, times=times[order], rtol=1e-11)
            return lambda signal: run[signal][np.argsort(order)].reshape(len(delays), -1)

        if is_even:
            ahead, back = struck(peak, [0]), struck(-peak, [0])
            signals = dict.fromkeys([*self.angles, *case.signals])
            added = {signal: (ahead(signal) - back(signal)) / 2 for signal in signals}
        else:
            delays = steady.period / abs(case.turns) * np.arange(3) / 3
            calm, runs, added = struck(0, delays), [struck(peak, [delay]) for delay in delays], {}
            for angle in self.angles:
                # A shaft that runs ahead by some time meets its ripple earlier. That is no part of the response.
                speed = angle.removesuffix("angle") + "speed"
                lead = (np.concatenate([run(angle) for run in runs]) - calm(angle)) / calm(speed)
                added[angle] = lead * steady.mean(speed)
        self.responses = {signal: rows / (peak * self.width / 2) for signal, rows in added.items()}

    def frf(self, signal, omega):
        """The Fourier transform of the response over that of the blow, and its spread."""
        middle, step = (self.time[1:] + self.time[:-1]) / 2, np.diff(self.time)
        kernel = np.exp(-1j * np.outer(middle, omega)) * np.sinc(np.outer(step, omega) / math.tau) / (1j * omega)
        blow = np.sinc(omega * self.width / 2 / math.tau) ** 2 * np.exp(-0.5j * omega * self.width)
        each = np.diff(self.responses[signal]) @ kernel / blow
        return each.mean(axis=0), np.abs(each - each.mean(axis=0)).max(axis=0)

    def misfit(self, signal, poles):
        """How much of the ringing no sum of these poles' motions explains, and its spread. Both are shares of it."""
        after = self.time > self.width
        time, rows = self.time[after] - self.width, self.responses[signal][:, after]
        poles = np.array([pole for pole in poles if pole])
        motions = np.exp(np.minimum(poles.real * time[:, None], 50) + 1j * poles.imag * time[:, None])
        motions = np.hstack([motions.real, motions.imag[:, poles.imag != 0]])
        if signal in self.angles:
            rows, motions = np.diff(rows) / np.diff(time), np.diff(motions, axis=0) / np.diff(time)[:, None]
        ringing, motions = rows.mean(axis=0), motions / (np.linalg.norm(motions, axis=0) + 1e-300)
        left = ringing - motions @ np.linalg.lstsq(motions, ringing, rcond=1e-10)[0]
        size = np.linalg.norm(ringing)
        if not size:
            return 0.0, math.inf
        return np.linalg.norm(left) / size, np.linalg.norm(rows - ringing, axis=1).max() / size


def on_test_bed(machine, at):
    """With its own motors off, and a motor "bed" without inertia that turns the port `at`."""
    off = {f"{name}.on": False for name, block in machine.blocks.items() if block.prime_mover}
    return machine.replace(off).add(b.Motor("bed", speed=0)).connect("bed", at)
