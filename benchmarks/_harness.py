"""What the benchmarks share: matching a peer's accuracy, timing two sides in turn, and printing the row."""

import argparse
import cProfile
import functools
import math
import multiprocessing
import os
import pstats
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

ROUNDING = 1e-12
_LAYOUT = "{:38} {:>8} {:>9} | {:40} {:>8} {:>9} | {:>7} {:>8}  {}"


@dataclass
class Side:
    """`run` does all the work that is compared, and `error` is that of its result."""

    run: Callable
    error: float | None = None
    name: str = "machdyn"

    def seconds(self):
        start = time.perf_counter()
        self.run()
        return time.perf_counter() - start

    def profile(self, seconds=1.0):
        runs, end = 0, time.perf_counter() + seconds
        with cProfile.Profile() as profiler:
            while not runs or time.perf_counter() < end:
                self.run()
                runs += 1
        calls = pstats.Stats(profiler).stats
        total = sum(own for _, _, own, _, _ in calls.values())
        inside = [key for key in calls if os.path.dirname(key[0]) != os.path.dirname(__file__)]
        shown = {key for column in (2, 3) for key in sorted(inside, key=lambda key: -calls[key][column])[:7]}
        lines = ["   total   own    calls  (a kernel's time may count as its caller's own)"]
        for path, line, function in sorted(shown, key=lambda key: -calls[key][3]):
            _, count, own, whole, _ = calls[path, line, function]
            place = f"  {os.path.basename(path)}:{line}" if line else ""
            lines.append(f"{whole / total:8.0%} {own / total:5.0%} {count // runs:8}  {function}{place}")
        return "\n".join(lines)


@dataclass
class FreshSide(Side):
    """Each run is in a new process, after `prepare`, which is not timed."""

    prepare: Callable = int

    def seconds(self):
        return in_fresh_process(self._prepared, Side.seconds)

    def profile(self):
        return in_fresh_process(self._prepared, functools.partial(Side.profile, seconds=0))

    def _prepared(self, measure):
        self.prepare()
        return measure(self)


def in_fresh_process(function, *arguments, timeout=300):
    """Raises `multiprocessing.TimeoutError`, and ends the process, if it takes too long."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(timeout)


def peak_error(values, exact):
    """The largest error of any signal, over that signal's peak. Signals run along the last axis."""
    values, exact = np.asarray(values), np.asarray(exact)
    if values.shape != exact.shape:
        raise ValueError(f"A result has the shape {values.shape}, and its reference {exact.shape}.")
    return float((np.abs(values - exact).max(axis=-1) / np.abs(exact).max(axis=-1)).max())


def checked(run, error, name="machdyn"):
    """A side whose first run gives its error, and warms it up."""
    return Side(run, error(run()), name)


def matched(peer, solve, methods, error, ours, loosest=1e-3):
    """A peer's fastest method, each at the tightest tolerance at which it is still no more accurate than `ours`.

    `solve(method, tolerance)` gives the result. A method stops short of that tolerance once it is as accurate as
    rounding allows, and is dropped once it is slower than one that is already matched.
    """
    best, least = None, math.inf
    for method in methods:

        def side(tolerance, method=method):
            start = time.perf_counter()
            result = solve(method, tolerance)
            seconds = time.perf_counter() - start
            name = f"{peer} {method} {tolerance:.1e}"
            return Side(lambda: solve(method, tolerance), error(result), name), seconds

        tolerance, step = loosest, 10.0
        found, seconds = side(tolerance)
        while step > 1.1 and tolerance / step >= 1e-13 and found.error > ROUNDING and seconds < 2 * least + 0.02:
            trial, spent = side(tolerance / step)
            if trial.error >= ours.error or ours.error <= ROUNDING:
                tolerance /= step
                # Errors do not fall steadily, and a tighter tolerance that gains nothing would only be a handicap.
                if trial.error < found.error:
                    found, seconds = trial, spent
                step = step if step == 10 else math.sqrt(step)
            else:
                step = math.sqrt(step)
        if len(methods) > 1 and seconds < 2 * least + 0.02:
            seconds = min(found.seconds() for _ in range(3))
        if seconds < least:
            best, least = found, seconds
    return best


def release(package):
    return f"{package} {version(package)}"


def best_times(*sides, budget=3.0):
    """The least time of each side. They take turns, at least twice, and a fast one runs several times in its turn."""
    times, end = [[] for _ in sides], time.perf_counter() + budget
    for turn in range(100):
        if turn >= 2 and time.perf_counter() > end:
            break
        for side, own in zip(sides, times, strict=True):
            pause = time.perf_counter() + budget / 30
            own.append(side.seconds())
            while time.perf_counter() < pause:
                own.append(side.seconds())
    return [min(own) for own in times]


def compare(work, ours, theirs, target, budget=3.0, rounding=ROUNDING):
    """`target` is the least ratio of their time to ours, or None. Errors under `rounding` count as equal."""
    own, other = best_times(ours, theirs, budget=budget)
    if not speedup(work, ours, own, theirs, other, target, rounding):
        print(ours.profile(), flush=True)


def speedup(work, ours, own, theirs, other, target, rounding=ROUNDING):
    """The row for two sides and their times. Says whether the ratio is met."""
    slow = target is not None and other / own < target
    worse = ours.error is not None and not ours.error <= max(theirs.error, rounding)
    verdict = "" if target is None else "MISSED" if slow or worse else "met"
    if worse:
        verdict += " (machdyn is also less accurate)" if slow else " (machdyn is less accurate)"
    if ours.error is not None and theirs.error > max(10 * ours.error, rounding):
        verdict += f" (the peer's error is {theirs.error / ours.error:,.0f} times as large)"
    _print(work, ours.error, own, theirs.name, theirs.error, other, other / own, target and f">={target:.3g}", verdict)
    return not slow


def growth(work, large, base, small, most, unit="s", error=None):
    """A row for a cost that may be at `most` so many times that of a `base`. Says whether that is met."""
    met = large / small <= most
    _print(work, error, large, base, None, small, large / small, f"<={most:.3g}", "met" if met else "MISSED", unit)
    return met


def limit(work, value, most, unit="s"):
    met = value < most
    _print(work, None, value, "", None, None, None, f"<{most:g} {unit}", "met" if met else "MISSED", unit)
    return met


def unfinished(work, seconds):
    _print(work, None, None, "", None, None, None, None, f"MISSED (not finished in {seconds:g} s)")


def _print(work, own_error, own, peer, peer_error, other, ratio, target, verdict, unit="s"):
    def error(value):
        return "" if value is None else f"{value:.1e}"

    def cost(value):
        if value is None:
            return ""
        return f"{_digits(1e3 * value)} ms" if unit == "s" and value < 1 else f"{_digits(value)} {unit}"

    cells = work, error(own_error), cost(own), peer, error(peer_error), cost(other), _digits(ratio), target or ""
    print(_LAYOUT.format(*cells, verdict.strip()).rstrip(), flush=True)


def _digits(value):
    return "" if value is None else f"{value:.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def main(description, rows, **options):
    """Runs the rows named on the command line, or all. Each of the `options` is a default and its help.

    A row that fails does not stop the others, but makes the exit status 1. A missed target does not.
    """
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="row", help=f"any of {', '.join(rows)}; by default all")
    for name, (default, text) in options.items():
        parser.add_argument(f"--{name}", type=type(default), default=default, help=f"{text}; by default {default}")
    values = vars(parser.parse_args())
    chosen = values.pop("rows") or list(rows)
    if unknown := [name for name in chosen if name not in rows]:
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(rows)}")
    print(_LAYOUT.format("work", "error", "machdyn", "beside", "error", "its cost", "ratio", "target", "").rstrip())
    failed = False
    for name in chosen:
        try:
            rows[name](**values)
        except Exception as error:
            failed = True
            print(f"{name}: COULD NOT RUN: {type(error).__name__}: {error}", flush=True)
            if not isinstance(error, ImportError):
                traceback.print_exc()
    sys.exit(int(failed))
