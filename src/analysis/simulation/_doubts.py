"""Looks a finished run over for signs that it has fewer digits than usual, and names the cause."""

from __future__ import annotations

import functools
import math

import numpy as np

from ..._errors import warn
from ..._formulas import partial
from ..._types import Floats
from ...solver._functions import Interpreted
from ...solver._program import Program
from ...solver._state import State
from ...solver.kernels._crossing import EARLY
from ...solver.kernels._engine import RELATIVE_ZERO
from ._recorder import Recorder
from ._run import Run

_LARGEST_ERROR = 1e-5
"""Of the largest energy in a run, or of the largest motion."""
_ROUNDING = 1e-15
"""Of a sum of a few numbers. As an energy in J, it is none in any machine."""
_STILL = 1e-13
"""Of the largest speed. Rounding alone may move a body that is held at up to this."""
_SLIPS = ("stick", "slip", "reverse")
_WIDE = 1e8
"""Inertias or stiffnesses that span this much leave the small ones too few digits."""


def check_accuracy(run: Run, recorder: Recorder) -> None:
    """Warn of the first sign that there is."""
    if doubt := _doubt_of_energy(run, recorder) or _doubt_of_motion(run, recorder):
        warn(doubt)


def contrast(recorder: Recorder) -> str:
    """Sentences to add to a warning or an error, if the machine's values differ by more than a run can resolve."""
    state = recorder.driver.state
    program, memory = state.program, state.memory
    stiffnesses = state.model.stiffnesses * memory[program.gearing.of_states] ** 2
    spans = {"inertias": _span(_inertias(state)), "stiffnesses": _span(stiffnesses)}
    widest = max(spans, key=spans.__getitem__)
    if spans[widest] > _WIDE:
        cause = f"Seen from one shaft, the {widest} span about {math.log10(spans[widest]):.0f} decades"
    elif _forces_dwarf_work(state, energy := _largest_energy(recorder)) and energy:
        decades = math.log10(_most_work(state) / energy)
        cause = f"The largest force is about {decades:.0f} decades above those that do the work"
    else:
        return ""
    return f" {cause}, so the small values lose their digits. Leave the smallest out, or make the largest rigid."


def _doubt_of_energy(run: Run, recorder: Recorder) -> str | None:
    state, energy = recorder.driver.state, run.energy
    heats = energy.dissipated_by_block
    if _forces_dwarf_work(state, recorder.largest_energy):
        # A power that counts as zero may flow the wrong way for a while, and leave no trace at the end.
        heats = {block: min(heat, -_given_back(run, block)) for block, heat in heats.items()}
    coldest = min(heats, key=heats.__getitem__, default="")
    heat = heats.get(coldest, 0.0)
    if max(abs(energy.residual), -heat) <= _LARGEST_ERROR * recorder.largest_energy:
        return None
    if (scale := _largest_energy(recorder)) < _work_of_rounding(state):
        return None
    allowed = _LARGEST_ERROR * scale + _ROUNDING * (1 + state.spring_forces * state.sizes[0] * state.time)
    if abs(energy.residual) > allowed:
        return (
            f"The energy budget is off by {energy.residual:.3g} J of {scale:.3g} J, so this run is less accurate "
            "than usual."
        ) + (contrast(recorder) or " Lower `rtol`; if that does not help, check the accounts of your own blocks.")
    if heat < -allowed:
        return f"{coldest!r} has dissipated {heat:.3g} J, which no real block can." + (
            contrast(recorder) or " Check that its losses oppose the motion."
        )
    return None


def _doubt_of_motion(run: Run, recorder: Recorder) -> str | None:
    """A contact stops at a slip that counts as none. That may be much of the speed of a slow and heavy body.

    Speeds are compared times the roots of their inertias, since the squares of those are energies.
    """
    driver, state = recorder.driver, recorder.driver.state
    program, fastest = state.program, state.sizes.item(0)
    if program.closing or not any(change.time and change.kind in _SLIPS for change in driver.log.changes):
        return None
    roots, zero = np.sqrt(_inertias(state)), EARLY * RELATIVE_ZERO * fastest
    paces, names = state.memory[program.paces[:-1]], program.equations.names
    speeds = driver.integrator.peaks[program.speed_cells] / paces
    # Those peaks are only of the speeds that were integrated. The others are looked up for as long as there is doubt.
    for i in np.argsort(-roots).tolist():
        if roots.max() * zero <= _LARGEST_ERROR * (roots * speeds).max():
            return None
        if (signal := f"{names[i]}.speed") in run:
            speeds[i] = max(speeds[i], np.abs(run[signal]).max(initial=0.0) / paces[i])
    is_sampled = speeds.max() > fastest / 2
    largest = (roots * speeds).max() if is_sampled else math.sqrt(2 * _largest_energy(recorder))
    at_stake = roots * np.minimum(speeds, zero) * (speeds > _STILL * fastest)
    if at_stake[slow := int(np.argmax(at_stake))] <= _LARGEST_ERROR * largest:
        return None
    return (
        f"{names[slow]!r} moves about {math.log10(fastest / speeds[slow]):.0f} decades more slowly than the fastest "
        "shaft, and yet is heavy enough to matter. Contacts stick at such speeds, so its motion may have few right "
        "digits. Leave the fastest part out of the model, or fix the slowest to the ground."
    )


def _largest_energy(recorder: Recorder) -> float:
    return max(recorder.largest_energy, recorder.driver.most_stored())


def _most_work(state: State) -> float:
    """That of the largest force at the largest speed, throughout the run."""
    speed, force, _ = state.sizes.tolist()
    return float(force * speed * state.time)


def _forces_dwarf_work(state: State, energy: float) -> bool:
    """Whether a force that counts as zero could do a tenth of the error that is allowed in the `energy`."""
    return RELATIVE_ZERO * _most_work(state) > _LARGEST_ERROR / 10 * energy


def _work_of_rounding(state: State) -> float:
    """A deflection is the difference of two travels, and so is known only to the last digit of those."""
    travels = state.sizes[0] * state.time * state.memory[state.program.gearing.of_states]
    return float(np.finfo(float).eps * (state.model.stiffnesses * travels**2).sum())


def _given_back(run: Run, block: str) -> float:
    """The most that a block's heat has fallen."""
    if (name := f"{block}.dissipated_energy") not in run:
        return 0.0
    return float((np.maximum.accumulate(run[name]) - run[name]).max(initial=0.0))


def _span(values: Floats) -> float:
    present = values[values > 0]
    return float(present.max() / present.min()) if len(present) else 1.0


def _inertias(state: State) -> Floats:
    """Of each coordinate, referred through the gears."""
    paces = state.memory[state.program.paces[:-1]]
    inertias: Floats = np.abs(_own_inertias(state.program)(state.memory)) * paces**2
    return inertias


@functools.lru_cache(maxsize=64)
def _own_inertias(program: Program) -> Interpreted:
    e = program.equations
    return program.interpreted([partial(row, m.acceleration) for row, m in zip(e.balances, e.motions, strict=True)])
