"""The flywheel that gives a wanted cyclic irregularity."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..._errors import MachineError, collected_warnings, warn
from ..._types import Floats, Quantity
from ..._units import positive
from ...blocks._bodies import Flywheel
from ...blocks._motors import Motor
from ...display._summary import Printable, Summary, facts, number, quantity
from ...graph._machine import Machine, layout_of
from ...solver._model import model_for
from ..simulation._start import Start
from ..steady._ports import speed_in_si, translates, with_block
from ..steady._reduce import reduce
from ..vibration._excitation import CLOCK, lasting_state
from ..vibration._gearing import Gearing
from ..vibration._orbit_faults import stall
from ..vibration._orbit_search import Seed, search
from ..vibration._periodic import periodic
from ..vibration._periodic_run import PeriodicRun
from ..vibration._quadrature import extremes_of

_POSITIONS = 47
"""For the mean inertia. A prime, so that no faster mechanism keeps step with them."""
_MOST_WIDENINGS = 12


@dataclass(frozen=True)
class _EnergyMethod:
    mean_speed: float
    energy_fluctuation: float
    angle_of_max_speed: float
    angle_of_min_speed: float
    machine_inertia: float
    classical_inertia: float
    _diagram: Floats = field(compare=False, kw_only=True)


@dataclass(frozen=True, repr=False)
class FlywheelSizing(_EnergyMethod, Printable):
    """The flywheel for the shaft `at`, in SI.

    `inertia` is what to add, from the full equations. `machine` has it added, and `run` is the
    periodic state of that machine. The rest is the classical energy method, with the shaft at its
    `mean_speed` throughout: `classical_inertia` is `energy_fluctuation` / (`irregularity` ·
    `mean_speed`²) less the machine's own mean `machine_inertia`. The angles are those of `at`.
    """

    at: str
    irregularity: float
    inertia: float
    machine: Machine
    run: PeriodicRun

    def _heading(self) -> str:
        return f"Flywheel on {self.at!r} for an irregularity of {number(self.irregularity)}"

    def _summary(self) -> Summary:
        figures = facts(
            ("flywheel, exact", self.inertia, "kg·m²"),
            ("flywheel, energy method", self.classical_inertia, "kg·m²"),
            ("machine without it", self.machine_inertia, "kg·m²"),
            ("energy fluctuation", self.energy_fluctuation, "J"),
            ("mean speed", self.mean_speed, "rad/s"),
            ("angle of highest speed", round(self.angle_of_max_speed, 9), "rad"),
            ("angle of lowest speed", round(self.angle_of_min_speed, 9), "rad"),
            ("irregularity reached", self.run.irregularity(self.at)),
        )
        return [self._heading(), figures]

    def plot(self, *, axes: Any = None) -> Any:
        """The flywheel diagram of the energy method: the torques over one period, and the energy. Returns two axes."""
        from ...display.plots._charts import finished
        from ...display.plots._design_plots import flywheel_diagram

        title = f"{self._heading()}: {quantity(self.inertia, 'kg·m²', 4)}"
        x, extremes = (f"angle of {self.at}", "rad"), (self.angle_of_max_speed, self.angle_of_min_speed)
        swing, backward = self.energy_fluctuation, self.mean_speed < 0
        return finished(flywheel_diagram(axes, title, x, self._diagram, extremes, swing, backward))


def size_flywheel(machine: Machine, at: str, irregularity: Quantity, speed: Quantity | None = None) -> FlywheelSizing:
    """The inertia to add at the port `at`, so that its (highest - lowest speed) / mean speed is `irregularity`.

    The mean speed follows from the torque curves. Where the mean torques balance at any speed,
    give the `speed` of `at`, as for `periodic`. A machine that is even enough already gets 0.
    """
    layout = layout_of(machine)
    if translates(layout, at):
        raise MachineError(f"{at!r} translates, so it cannot carry a flywheel. Choose a shaft.")
    if (wanted := positive(irregularity, "", "`irregularity`")) >= 2:
        raise MachineError(f"`irregularity` cannot be {irregularity!r}. Give a fraction, such as 0.02 or '2 %'.")
    if Gearing(lasting_state(model_for(layout))).advance({layout.node_of(at): 1.0}).keys() <= {CLOCK}:
        raise MachineError(
            f"The mean speed of {at!r} is prescribed, or a brake or a spring holds it, so there is no flywheel to "
            "size. Give the motor a torque or a curve in place of a speed, and release the brakes."
        )
    given = None if speed is None else speed_in_si(layout, at, speed)
    held, e = None if given is None else (at, given), model_for(layout).equations
    has_states = any(state.position is None for state in e.states)
    runs: dict[float, PeriodicRun] = {}
    doubts: dict[float, list[str]] = {}

    def fitted(inertia: float) -> Machine:
        return with_block(machine, at, Flywheel("flywheel", inertia=inertia))[0]

    def run_with(inertia: float) -> PeriodicRun:
        """Each tick is an event, so a sampled machine is spared the run-up, and starts from the nearest orbit."""
        if inertia not in runs:
            nearest = min(runs, key=lambda other: abs(other - inertia), default=None) if e.clocks else None
            start: Start = {} if nearest is None else runs[nearest]._first.snapshot()
            seed = Seed.POSE if nearest is None else Seed.NEAR
            with collected_warnings() as doubts[inertia]:
                run = search(fitted(inertia), start, seed, held)
            if not run.peak(f"{at}.speed"):
                raise stall(machine.name, at)
            runs[inertia] = run
        return runs[inertia]

    def energy_method(run: PeriodicRun | None) -> _EnergyMethod:
        mean = given if given is not None or run is None else run.mean(f"{at}.speed")
        return _energy_method(machine, at, wanted, mean or 0.0, run if has_states else None)

    with collected_warnings():  # Those of other flywheels, or of a shaft that is held, are not true of the result.
        classical = energy_method(_smooth_run(machine, at, run_with) if given is None or has_states else None)
        inertia = _exact(at, wanted, classical, run_with)
    run = run_with(inertia) if given is None else periodic(fitted(inertia), at, given)
    if given is None:
        for doubt in doubts[inertia]:
            warn(doubt)
        with collected_warnings():
            classical = energy_method(run)
    if inertia and not math.isclose(run.irregularity(at), wanted, rel_tol=1e-4):
        warn(
            f"With {inertia:.6g} kg·m² on {at!r} the irregularity is {run.irregularity(at):.4g}. With less, the "
            "machine stalls or its motion changes abruptly, so take this as a least size and add a margin."
        )
    return FlywheelSizing(
        **vars(classical), at=at, irregularity=wanted, inertia=inertia, machine=fitted(inertia), run=run
    )


def _smooth_run(machine: Machine, at: str, run_with: Callable[[float], PeriodicRun]) -> PeriodicRun:
    """That with the first of some heavy flywheels that keeps the machine turning."""
    own, errors = reduce(machine, at).inertia or 1e-3, []
    for factor in (1e2, 1e4, 1e6, 1.0):
        try:
            return run_with(factor * own)
        except MachineError as error:
            errors.append(error)
    raise errors[0]


def _energy_method(
    machine: Machine, at: str, irregularity: float, speed: float, free: PeriodicRun | None
) -> _EnergyMethod:
    """A motor holds the shaft at the mean speed. What it gives and takes back is what a flywheel would.

    A speed loop then sees no error, so nothing fixes its integral. It keeps the one that it has in the `free` run.
    """
    if not speed:
        raise MachineError(f"The speed of {at!r} cannot be 0. Give the mean speed that the flywheel is to have.")
    held, name = with_block(machine, at, Motor("hold", speed=speed, regenerative=True))
    seed = Seed.POSE if free is None else Seed.NEAR
    run = search(held, {} if free is None else free._first.snapshot(), seed, may_drift=free is not None)
    times, start = run._fine.time, run[f"{at}.angle"].item(0)
    lent = run._fine[f"{name}.supplied_energy"] - run.mean(f"{name}.power") * times
    fastest, slowest = extremes_of(lent, times)
    angles = ((start + speed * extreme.time) % abs(speed * run.period) for extreme in (fastest, slowest))
    positions = start + speed * run.period * np.arange(_POSITIONS) / _POSITIONS
    own, energy = float(np.mean(reduce(machine, at, position=positions).inertia)), slowest.value - fastest.value
    torques = _powers(machine, run, name) / abs(speed)
    diagram = _over_one_period(start + speed * times, abs(speed * run.period), *torques, slowest.value - lent)
    classical = max(0.0, energy / irregularity / speed**2 - own)
    return _EnergyMethod(speed, energy, next(angles), next(angles), own, classical, _diagram=diagram)


def _powers(machine: Machine, run: PeriodicRun, holder: str) -> Floats:
    """The driving and the resisting power. The mean of what the `holder` gives joins the side that falls short.

    The motors drive, or in a machine without any, the blocks that supply energy.
    """
    fine, driving = run._fine, np.zeros(len(run._fine.time))
    motors = [name for name, block in machine.blocks.items() if block.prime_mover]
    for name in motors or machine.blocks:
        if motors and f"{name}.power" in fine:
            driving += fine[f"{name}.power"]
        elif f"{name}.supplied_energy" in fine and run.energy.supplied_by_block[name] > 0:
            driving += np.gradient(fine[f"{name}.supplied_energy"], fine.time)
    lacking = run.mean(f"{holder}.power")
    driving += max(lacking, 0.0)
    return np.array([driving, driving + fine[f"{holder}.power"] - lacking])


def _over_one_period(angles: Floats, travel: float, *curves: Floats) -> Floats:
    """Rows of the angles, from 0 to `travel`, and of the curves. The samples nearest to those ends reach them."""
    rows = np.array([angles % travel, *curves])
    rows = np.pad(rows[:, np.argsort(rows[0], kind="stable")], ((0, 0), (1, 1)), mode="edge")
    rows[0, [0, -1]] = 0.0, travel
    return rows


def _exact(at: str, wanted: float, classical: _EnergyMethod, run_with: Callable[[float], PeriodicRun]) -> float:
    """One over the irregularity grows nearly in proportion to the inertia, so few steps are needed."""
    failures: dict[float, MachineError] = {}

    enough: list[float] = []

    def margin(inertia: float) -> float:
        if inertia not in failures:
            try:
                found = wanted / max(run_with(inertia).irregularity(at), 1e-6 * wanted) - 1
                enough.extend([inertia] * (found >= 0))
                return found
            except MachineError as error:
                failures[inertia] = error
        return -1.0

    own = classical.machine_inertia
    first = low = high = classical.classical_inertia
    step = 0.1 * (first + own)
    for count in range(_MOST_WIDENINGS):
        if margin(high) >= 0:
            break
        low, high = high, first + step * 3**count
    else:
        raise MachineError(
            f"No flywheel up to {low:.4g} kg·m² brings {at!r} to an irregularity of {wanted:g}. "
            f"{failures.get(low, 'Ask for a larger one, or choose a shaft nearer to the load.')}"
        )
    while margin(low) >= 0:
        if not low:
            return 0.0
        low, high, step = max(0.0, low - step), low, 3 * step
    tolerance = (1e-4 if low in failures else 1e-8) * (high + own)
    root = float(brentq(margin, low, high, xtol=tolerance))
    return root if margin(root) > -1e-4 else min(x for x in enough if x >= root)
