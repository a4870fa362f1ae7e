"""How costs grow with tenfold size. "About ten times as much" is taken as at most 15.

inertias: each size has a new process, in which a line of 20 has loaded the solver. The memory that is compared is what
the work adds to that process's peak; the limit of 1 GB is on the whole peak.
nonlinear, reduce: the same line with a bearing, a lossy gear, a clutch and a fan, which need an operating point.
cycles: the saw's cycle, with its energy budget.
together, in-turn: a warm line of slipping clutches that all lock at one time, or each at its own. The second has an
event for each clutch. The error is that of the times at which they lock.
"""

import functools
import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np
from _chain import Chain, DrivenChain
from _harness import Side, best_times, checked, growth, in_fresh_process, limit, main, peak_error, unfinished

import machdyn as md
from machdyn import blocks as b
from machdyn.models import circular_saw

MOST = 15
HZ = np.linspace(0.5, 20, 200)


def peak_megabytes():
    # On Linux, getrusage would start from the parent's peak.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def vibrations(chain, timed):
    for _ in range(3):  # Python may collect its whole heap during one, which takes as long as the building.
        machine = timed("build", chain.machine)
    timed("ten modes", lambda: md.modes(machine, 10).frequencies_hz[1:], chain.exact_hz()[:9])
    timed("FRF", lambda: chain.frf(machine, HZ), chain.exact_frf(HZ))
    return machine


def linear_line(count, timed):
    chain = Chain(count)
    machine, first = vibrations(chain, timed), f"{chain.names[0]}.speed"
    timed("one step", lambda: md.simulate(machine, 1e-6, {first: 1}, [1e-6], progress=False)[first])


def driven_line(count, timed):
    vibrations(DrivenChain(count), timed)


def reduced_line(count, timed):
    chain = DrivenChain(count)
    machine = chain.machine()

    def figures():
        reduction = md.reduce(machine, "motor", chain.REDUCTION * chain.SPEED)
        return np.array([reduction.inertia, reduction.total_resistance])

    timed("reduce", figures, [chain.inertias.sum() / chain.REDUCTION**2, chain.TORQUE])


def analyze(work, count):
    """The least seconds and the error of each stage."""
    stages = {}

    def timed(name, stage, exact=None):
        start = time.perf_counter()
        result = stage()
        seconds = min(time.perf_counter() - start, stages.get(name, [np.inf])[0])
        stages[name] = seconds, None if exact is None else np.abs(result / exact - 1).max()
        return result

    work(count, timed)
    return stages | ({"in all": (total(stages), None)} if len(stages) > 1 else {})


def total(stages):
    return sum(seconds for name, (seconds, _) in stages.items() if name != "in all")


def measure(work, count):
    analyze(work, 20)
    before = peak_megabytes()
    return analyze(work, count), peak_megabytes() - before, peak_megabytes()


def profile(work, count):
    analyze(work, 20)
    return Side(lambda: analyze(work, count)).profile(seconds=0)


def long_line(work, kind, size, timeout):
    results, met = {}, False
    try:
        for count in (size, 10 * size):
            results[count] = in_fresh_process(measure, work, count, timeout=timeout)
    except multiprocessing.TimeoutError:
        unfinished(f"{count:,} {kind}", timeout)
    else:
        (small, small_added, _), (large, added, peak) = results.values()
        name, base = f"{count:,} {kind}", f"{size:,} inertias"
        verdicts = [
            growth(f"{name}, {stage}", seconds, base, small[stage][0], MOST, error=error)
            for stage, (seconds, error) in large.items()
        ]
        verdicts.append(growth(f"{name}, memory added", added, base, max(small_added, 1), MOST, "MB"))
        met = limit(f"{name}, peak memory", peak, 1000, "MB") and all(verdicts)
    if results and not met:
        # Profiling doubles the time.
        count = max(n for n, (stages, *_) in results.items() if n == size or total(stages) < timeout / 3)
        print(f"   With {count:,} inertias:\n{in_fresh_process(profile, work, count)}")


def tenfold(work, base, side):
    small, large = side(10), side(100)
    few, many = best_times(small, large)
    if not growth(f"100 {work}", many, f"10 {base}", few, MOST, error=large.error):
        print(large.profile())


def cycles(**_):
    def side(count):
        start = md.Phase("start", 0.5, {"motor.on": True, "motor.speed": md.ramp("2850 rpm")})
        cycle = md.Cycle(start, *circular_saw.cycle.phases[1:], repeat=count)
        # Each pass cuts with 10 N·m for 20 s.
        useful = count * 10 * 20 * 0.7 * 2850 * np.pi / 30
        return checked(
            lambda: md.simulate(circular_saw.machine, cycle, progress=False).energy.useful,
            lambda result: abs(result / useful - 1),
        )

    tenfold("cycles of the saw", "cycles", side)


def clutch_line(count, spread):
    """Behind a motor at 1 rad/s, each unit inertia lags by more, and gains speed steadily until its clutch locks."""
    lags = np.arange(1, count + 1) / count
    locks = 1 + spread * lags
    line = [b.Motor("motor", speed=1)]
    for k, torque in enumerate(np.cumsum((lags / locks)[::-1])[::-1].tolist()):
        line += [b.Clutch(f"clutch{k}", torque=torque), b.Flywheel(f"disk{k}", inertia=1)]
    machine, initial = md.Machine().chain(*line), {f"disk{k}.speed": 1 - lag for k, lag in enumerate(lags.tolist())}

    def simulate():
        events = md.simulate(machine, 3, initial, [3], progress=False).events
        return [event.time for event in events if event.kind == "stick"]

    return checked(simulate, lambda times: peak_error(times, locks))


def together(**_):
    tenfold("clutches that lock together", "clutches", lambda count: clutch_line(count, 0))


def in_turn(**_):
    tenfold("clutches that lock in turn", "clutches", lambda count: clutch_line(count, 1))


if __name__ == "__main__":
    main(
        __doc__,
        {
            "inertias": functools.partial(long_line, linear_line, "inertias"),
            "nonlinear": functools.partial(long_line, driven_line, "driven inertias"),
            "reduce": functools.partial(long_line, reduced_line, "driven inertias"),
            "cycles": cycles,
            "together": together,
            "in-turn": in_turn,
        },
        size=(1000, "the smaller number of inertias"),
        timeout=(90.0, "the seconds allowed for each number of inertias"),
    )
