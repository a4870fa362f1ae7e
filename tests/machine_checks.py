"""Properties that hold for every machine. Each check returns a word of `random_outcomes.py`, or raises."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from random_outcomes import AT_REST, CHAOTIC, COMPARED, REFUSED, WARNED
from scipy.linalg import expm, matrix_balance

import machdyn as md
from machdyn import blocks as b

SAMPLES = np.append(0, np.arange(40) + 0.618) / 40
"""As parts of a run: its start, and times clear of the round ones at which events tend to fall."""
_NO_MOTION = 1e-12
"""Of the usual momentum. A machine that is held moves by rounding, which is a thousandth of this."""
_NO_POWER = 1e-20
"""In W. The solver gives a smaller power no direction, so a machine that has hardly more has no heat to compare."""


@dataclass
class Case:
    """A machine with what it is run through. `energy` is the usual one for its size, in J.

    The motion that is compared is that of the `bodies`, by default all flywheels and masses with an inertia.
    """

    machine: md.Machine
    span: float | md.Cycle
    initial: dict = field(default_factory=dict)
    energy: float = 1.0
    bodies: list | None = None

    def __post_init__(self):
        self.duration = getattr(self.span, "duration", self.span)
        self.shafts = sorted(name for name, x in self.machine.blocks.items() if isinstance(x, b.Flywheel | b.Mass))
        self.bodies = self.bodies or [name for name in self.shafts if self.inertia(name)]
        self.weights = np.sqrt([self.inertia(name) / self.energy for name in self.bodies])[:, None]

    def inertia(self, name):
        body = self.machine[name]
        return body.mass if isinstance(body, b.Mass) else body.inertia

    def simulate(self, **options):
        return md.simulate(self.machine, self.span, self.initial, progress=False, **options)

    def momenta(self, run):
        """Speeds times the root of their inertias: their squares are energies, so all can be compared."""
        return self.weights * np.reshape([run[f"{name}.speed"] for name in self.bodies], (-1, len(run.time)))

    def motion(self, **options):
        return self.momenta(self.simulate(times=SAMPLES * self.duration, **options))

    def pushed(self, body, effort):
        """The machine with one more torque or force."""
        translates = isinstance(self.machine[body], b.Mass)
        push = b.Force("push", force=effort) if translates else b.Torque("push", torque=effort)
        return self.machine.copy().chain(body, push)


def _work_of_rounding(case, run):
    """A spring's deflection is the difference of two travels, and so is known only to the last digit of those."""
    work = 0.0
    for name, block in case.machine.blocks.items():
        if getattr(block, "stiffness", None):
            speed = np.abs(run[f"{name}.b.speed"]).max()
            travel = speed * run.duration
            work += (block.stiffness * travel + block.damping * speed) * travel
    return np.finfo(float).eps * work


def energy_balances(case, tolerance=1e-6):
    """And no block gives heat back."""
    run = case.simulate()
    efforts = [name for name in run.signals if name.count(".") == 1 and name.endswith(("torque", "force"))]
    for name in (*efforts[::3], f"{case.shafts[-1]}.acceleration"):
        assert np.isfinite(run[name]).all(), f"{name} is not finite"
    accounts = {name: run[name] for name in run.signals if name.endswith("_energy")}
    kinetic = case.energy * case.momenta(run) ** 2 / 2
    energies = *accounts.values(), list(run.energy.stored_by_block.values()), kinetic
    scale = max(np.abs(values).max(initial=0.0) for values in energies)
    if scale < max(1e-14 * case.energy, _work_of_rounding(case, run)):
        return AT_REST
    if tolerance * scale < _NO_POWER * run.duration:
        return AT_REST
    residual = run.energy.residual / scale
    assert abs(residual) <= tolerance, f"the residual is {residual:.1e} of the energy"
    for name, values in accounts.items():
        if name.endswith(("dissipated_energy", "useful_energy")):
            given_back = (np.maximum.accumulate(values) - values).max() / scale
            assert given_back <= tolerance, f"{name} falls by {given_back:.1e} of the energy"
    return COMPARED


def same_motion(case, twin, nudged=None, **options):
    """To five digits of the largest motion in the run, with the `options` for the twin.

    No method can follow a chaotic motion for long. `nudged()` is the case with its arguments changed in their
    ninth digit, as by the error of one step. The comparison ends where that alone has changed the sixth.
    """
    own, other = case.motion(), twin.motion(**options)
    scale, differences = np.abs(own).max(), np.abs(other - own).max(axis=0)
    if max(scale, differences.max()) < _NO_MOTION:
        return AT_REST
    if differences.max() <= 1e-5 * scale:
        return COMPARED
    first = np.argmax(differences > 1e-5 * scale)
    spread = np.abs(nudged().motion() - own)[:, : first + 1].max() if nudged else 0.0
    assert spread > max(1e-6 * scale, differences[first] / 10), f"the speeds differ by {differences.max() / scale:.1e}"
    return CHAOTIC


def reduction_gives_the_acceleration(case, rigid):
    """With its shafts made `rigid`, a machine keeps the speed of "n0" under `total_resistance`. More torque speeds it
    up as its `inertia` says; where gears lose some on the way, that inertia still has its kinetic energy."""
    speed, blocks = case.initial["n0.speed"], case.machine.blocks.values()
    reduction = md.reduce(case.machine, "n0", speed)
    shares = sum(map(abs, reduction.total_resistance_by_block.values())) or case.energy / speed / case.duration
    moment = 1e-3 * reduction.inertia * speed / shares

    def pushed(torque):
        return md.simulate(rigid.pushed("n0", torque), moment, case.initial)

    # In a run, a fan with no inertia of its own is rounded near rest, which shows in the eighth digit.
    if any(isinstance(block, b.WormGear) and block.back_efficiency < 0 for block in blocks):
        # A torque may give a worm that self-locks two accelerations. A speed takes only one torque.
        run = md.simulate(rigid.machine.copy().chain(b.Motor("drive", speed=speed), "n0"), moment)
        excess = run["drive.torque"][0] - reduction.total_resistance
    else:
        excess = reduction.inertia * pushed(reduction.total_resistance)["n0.acceleration"][0]
    assert abs(excess) <= 1e-7 * shares, "it does not keep its speed"
    faster = pushed(reduction.total_resistance + shares)
    if all(getattr(block, "efficiency", 1) == 1 for block in blocks):
        assert abs(reduction.inertia * faster["n0.acceleration"][0] / shares - 1) <= 1e-7, "its acceleration differs"
    if not any(getattr(block, "gravity", 0) for block in blocks):
        gain = reduction.inertia * (faster["n0.speed"][-1] ** 2 - faster["n0.speed"][0] ** 2) / 2
        assert abs(faster.energy.stored - gain) <= 1e-9 * abs(gain), "its kinetic energy differs"
    return COMPARED


def _step_response(plant, times):
    count = plant.nstates
    matrix = np.block([[plant.A, plant.B], [np.zeros((1, count + 1))]])
    balanced, (scales, _) = matrix_balance(matrix, permute=False, separate=True)
    states = np.array([expm(balanced * t)[:count, count] * scales[:count] / scales[count] for t in times])
    return plant.C @ states.T + plant.D


def linear_model_gives_small_motions(case, body, effort):
    """A small step of `effort` on the `body`, up and down from the operating point, against `state_space`; and that
    against `frf`."""
    machine, weights, times = case.machine, case.weights, SAMPLES * case.duration
    pushed = f"{body}.{'force' if isinstance(machine[body], b.Mass) else 'torque'}"
    outputs, hz = [f"{name}.speed" for name in case.bodies], np.array([0.37, 2.9, 23]) / case.duration
    point = md.linearize(machine).operating_point
    response = md.frf(machine, pushed, outputs, hz=hz).frdata[:, 0]
    plant = md.state_space(machine, [pushed], outputs)
    error = np.abs(weights * (plant(2j * np.pi * hz, squeeze=False)[:, 0] - response)).max(axis=0)
    assert np.all(error <= 1e-4 * np.abs(weights * response).max(axis=0)), "frf and state_space differ"

    states = [f"{name}.speed" for name in case.shafts]
    initial = {name: point[name] for name in point if name in states or name.endswith((".twist", ".compression"))}

    def moved(effort):
        return case.momenta(md.simulate(case.pushed(body, effort), times[-1], initial, times, 1e-12))

    if 0 in map(point.get, outputs) and point["n0.speed"]:
        # The linear model of a stalled branch is that of just turning, which no run shows. It shows the stall.
        momenta = moved(0.0)
        assert np.abs(momenta - momenta[:, :1]).max() <= 1e-6 * np.abs(momenta).max(), "it does not stay stalled"
        return AT_REST
    expected = weights * _step_response(plant, times)
    error = np.abs((moved(effort) - moved(-effort)) / (2 * effort) - expected).max() / np.abs(expected).max()
    assert error <= 1e-4, f"the step responses differ by {error:.1e}"
    return COMPARED


def modes_swing_alone(case, speed):
    """An undamped machine that starts with the speeds of a mode, up to `speed`, keeps that shape and frequency."""
    modes = md.modes(case.machine)
    hz = modes.frequencies_hz
    for k in np.flatnonzero(hz > hz.max(initial=0.0) / 100):
        times, fastest = SAMPLES * 2 / hz[k], max(abs(modes.shapes[name][k]) for name in case.shafts)
        initial = {f"{name}.speed": modes.shapes[name][k] / fastest * speed for name in case.shafts}
        swing = case.momenta(md.simulate(case.machine, times[-1], initial, times))
        error = np.abs(swing - swing[:, :1] * np.cos(2 * np.pi * hz[k] * times)).max() / np.abs(swing).max()
        assert error <= 1e-5, f"mode {k} is off by {error:.1e}"
    return COMPARED if hz.any() else AT_REST


def analyses_answer_or_refuse(case, speed):
    """A word for each analysis: it gives finite numbers, with or without a warning, or an `md.MachineError`."""
    machine, last, hz = case.machine, f"{case.shafts[-1]}.speed", np.array([0.37, 2.9]) / case.duration

    def reduction():
        reduction = md.reduce(machine, "n0", speed)
        return [reduction.inertia, reduction.breakaway, reduction.total_resistance]

    def operating_point():
        point = md.operating_point(machine)
        return [point[name] for name in point.signals if not name.endswith("margin")]

    def transfer_function():
        function = md.transfer_function(machine, "n0.torque", last)
        return [*function.num[0][0], *function.den[0][0]]

    def modes():
        return md.modes(machine).frequencies_hz

    def frf():
        return md.frf(machine, "n0.torque", last, hz=hz).frdata

    def outcome(analysis):
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always", md.MachineWarning)
            try:
                assert np.isfinite(analysis()).all(), f"{analysis.__name__} is not finite"
            except md.MachineError:
                return REFUSED
        return WARNED if any(warning.category is md.MachineWarning for warning in told) else COMPARED

    return [outcome(analysis) for analysis in (reduction, operating_point, transfer_function, modes, frf)]
