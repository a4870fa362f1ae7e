"""Variants of the saw's cycle on one core and on two.

The two-core time includes starting the workers. Each variant reports the resident memory of its
process, so growth shows as the difference between the end of the first tenth and the end of the
sweep. Coasting times are checked against the closed form.
"""

import math
import os
import time

import numpy as np
import psutil
from _harness import Side, main, speedup

import machdyn as md
from machdyn.models import circular_saw

RANGES = {"blade.inertia": (0.1, 0.4), "belt.speed_ratio": (0.5, 0.9), "bearings.torque": (1.5, 3.5)}
TARGET = 1.7


def evaluate(variant):
    run = md.simulate(variant, circular_saw.cycle)
    return run.phases["coast"].duration, run.energy.supplied, os.getpid(), psutil.Process().memory_info().rss


def coast_error(study):
    inertia, ratio, friction = np.array([list(changes.values()) for changes in study.variants]).T
    exact = (0.06 + inertia * ratio**2) * 2850 * math.pi / 30 / friction
    return np.abs(np.array([result[0] for result in study.results]) / exact - 1).max()


def memory(study):
    """In MB: the most that a process held, and the most that one grew after its first tenth."""
    by_process = {}
    for *_, process, resident in study.results:
        by_process.setdefault(process, []).append(resident / 1e6)
    return max(map(max, by_process.values())), max(used[-1] - used[len(used) // 10] for used in by_process.values())


def cores(count):
    evaluate(circular_saw.machine)
    seconds, answers, errors, notes = [], [], [], []
    for workers in (1, 2):
        start, before = time.perf_counter(), psutil.Process().memory_info().rss
        study = md.sweep(circular_saw.machine, RANGES, evaluate, samples=count, workers=workers)
        seconds.append(time.perf_counter() - start)
        caller = (psutil.Process().memory_info().rss - before) / 1e6
        answers.append([result[:2] for result in study.results])
        peak, growth = memory(study)
        errors.append(coast_error(study))
        notes.append(
            f"   With {workers}: a process held {peak:.0f} MB and grew {growth:.1f} MB, and the caller {caller:.1f} MB."
        )
    if answers[0] != answers[1]:
        raise RuntimeError("The results differ between one core and two.")
    one, two = Side(None, max(errors), "one core"), Side(None, max(errors))
    speedup(f"{count:,} variants, two cores", two, seconds[1], one, seconds[0], TARGET)
    print(*notes, "   The results are identical.", sep="\n")


if __name__ == "__main__":
    main(__doc__, {"cores": cores}, count=(10_000, "the number of variants"))
