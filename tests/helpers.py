import math
import os

import numpy as np
from hypothesis import settings

import machdyn as md
from machdyn import blocks as b

RPM = math.pi / 30
LONG = float(os.environ.get("MACHDYN_FUZZ", 0))
"""Set by `make fuzz`: the share of the long run to make, with new random cases each time."""


def examples(quick, long):
    """How many cases a property gets in `make test`, and in `make fuzz`."""
    return settings(max_examples=max(1, round(LONG * long)) if LONG else quick)


def line(*items):
    return md.Machine().chain(*items)


def chain(count, damping=0.5):
    """A free line of unit inertias f0, f1, …, joined by shafts s1, s2, … of 10 kN·m/rad."""
    parts = [
        (b.Shaft(f"s{k}", stiffness=1e4, damping=damping), b.Flywheel(f"f{k}", inertia=1)) for k in range(1, count)
    ]
    return line(b.Motor("f0", inertia=1), *(block for part in parts for block in part))


def final(run, signal):
    return run[signal][-1]


def events(run, block):
    """The (time, kind) of each of a block's events."""
    return [(event.time, event.kind) for event in run.events if event.block == block and event.kind != "phase"]


def balances(run, tolerance=1e-7):
    energy = run.energy
    terms = [*energy.supplied_by_block.values(), *energy.dissipated_by_block.values(), *energy.stored_by_block.values()]
    return abs(energy.residual) <= tolerance * max(map(abs, terms))


def peak_error(values, expected):
    """The largest difference, over the largest expected magnitude."""
    return np.abs(values - expected).max() / np.abs(expected).max()
