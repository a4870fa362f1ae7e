"""How costs grow with tenfold size. "About ten times as much" is taken as at most 15.

inertias: each size has a new process, in which a line of 20 has loaded the solver. The memory that is compared is what
the work adds to that process's peak; the limit of 1 GB is on the whole peak.
cycles: the saw's cycle, with its energy budget.
together, in-turn: a warm line of slipping clutches that all lock at one time, or each at its own. The second is timed
for each event. The error is that of the times at which they lock.
"""

import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np
from _chain import Chain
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


def analyze(count):
    """The seconds and the error of each stage."""
    chain, marks = Chain(count), [time.perf_counter()]

    def timed(result):
        marks.append(time.perf_counter())
        return result

    machine, first = timed(chain.machine()), f"{chain.names[0]}.speed"
    hz = timed(md.modes(machine, 10).frequencies_hz)
    response = timed(chain.frf(machine, HZ))
    timed(md.simulate(machine, 1e-6, {first: 1}, [1e-6], progress=False)[first])
    errors = None, np.abs(hz[1:] / chain.exact_hz()[:9] - 1).max(), np.abs(response / chain.exact_frf(HZ) - 1).max()
    stages = zip(("build", "ten modes", "FRF", "one step"), np.diff(marks), (*errors, None), strict=True)
    return {name: (seconds, error) for name, seconds, error in stages} | {"all four": (marks[-1] - marks[0], None)}


def measure(count):
    analyze(20)
    before = peak_megabytes()
    return analyze(count), peak_megabytes() - before, peak_megabytes()


def profile(count):
    analyze(20)
    return Side(lambda: analyze(count)).profile(seconds=0)


def inertias(size, timeout):
    results, met = {}, False
    try:
        for count in (size, 10 * size):
            results[count] = in_fresh_process(measure, count, timeout=timeout)
    except multiprocessing.TimeoutError:
        unfinished(f"{count:,} inertias", timeout)
    else:
        (small, small_added, _), (large, added, peak) = results.values()
        work, base = f"{count:,} inertias", f"{size:,} inertias"
        verdicts = [
            growth(f"{work}, {stage}", seconds, base, small[stage][0], MOST, error=error)
            for stage, (seconds, error) in large.items()
        ]
        verdicts.append(growth(f"{work}, memory added", added, base, max(small_added, 1), MOST, "MB"))
        met = limit(f"{work}, peak memory", peak, 1000, "MB") and all(verdicts)
    if results and not met:
        # Profiling doubles the time.
        count = max(n for n, (stages, *_) in results.items() if n == size or stages["all four"][0] < timeout / 3)
        print(f"   With {count:,} inertias:\n{in_fresh_process(profile, count)}")


def tenfold(work, base, side, per_event=False):
    small, large = side(10), side(100)
    few, many = best_times(small, large)
    if per_event:
        few, many = few / 10, many / 100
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
    tenfold("clutches in turn, for each event", "clutches", lambda count: clutch_line(count, 1), per_event=True)


if __name__ == "__main__":
    main(
        __doc__,
        {"inertias": inertias, "cycles": cycles, "together": together, "in-turn": in_turn},
        size=(1000, "the smaller number of inertias"),
        timeout=(90.0, "the seconds allowed for each number of inertias"),
    )
