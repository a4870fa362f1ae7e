"""Parameter studies: one question, asked of many variants of a machine."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..._errors import MachineError, warn
from ..._limits import MOST_WORKERS
from ...display._progress import Progress
from ...graph._machine import Machine, layout_of
from ._sweep_result import Sweep
from ._variants import declaration, variants_of
from ._workers import Dispatcher, Job

_NOT_RUN = "Not evaluated: the sweep was stopped."


def sweep(
    machine: Machine,
    parameters: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    evaluate: Callable[[Machine], Any],
    executor: Any = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
) -> Sweep:
    """Call `evaluate(variant)` for each variant of a machine, on all cores.

    `parameters` is {"block.parameter": values} for every combination, with the last name
    changing fastest, or a list with a dictionary for each variant. With `samples`, each
    parameter has a range (low, high) or a `scipy.stats` distribution, drawn from by `seed`.

    `workers` limits the number of processes, and 1 stays in this one. `executor` is a
    `dask.distributed.Client` or any `concurrent.futures.Executor` to use instead.

    A variant that fails is recorded, and the others go on. Ctrl-C raises a `KeyboardInterrupt`
    with the finished variants as its attribute `sweep`.
    """
    layout_of(machine)
    _check(evaluate, executor, workers)
    variants = variants_of(machine, parameters, samples, seed)
    names = parameters if isinstance(parameters, Mapping) else dict.fromkeys(key for each in variants for key in each)
    units = {name: declaration(machine, name).unit or "" for name in names}
    job, count = Job(machine.copy(), evaluate), len(variants)
    dispatcher = None if workers == 1 else Dispatcher(job, variants, executor, workers)
    results: list[Any] = [None] * count
    errors: dict[int, str] = {}
    warnings: dict[int, tuple[str, ...]] = {}
    done = bytearray(count)

    def so_far() -> Sweep:
        failed = {k: errors.get(k, _NOT_RUN) for k in range(count) if k in errors or not done[k]}
        return Sweep(machine.name, variants, results, failed, dict(sorted(warnings.items())), units)

    outcomes = ((k, job.outcome(variants[k])) for k in range(count)) if dispatcher is None else dispatcher.outcomes()
    try:
        with Progress(machine.name, count, progress, "variants") as bar, contextlib.closing(outcomes):
            bar.show(0)
            for finished, (k, outcome) in enumerate(outcomes, start=1):
                if outcome.error is not None:
                    errors[k] = outcome.error
                if outcome.warnings:
                    warnings[k] = outcome.warnings
                results[k], done[k] = outcome.result, True
                bar.show(finished)
    except (KeyboardInterrupt, MachineError) as stop:
        stop.sweep = so_far()  # type: ignore[union-attr]
        if any(done):
            stop.add_note(f"{sum(done)} finished variants are in this exception's `sweep`: see sys.last_value.sweep.")
        raise
    study = so_far()
    _report(study, [] if dispatcher is None else dispatcher.notes)
    return study


def _check(evaluate: Any, executor: Any, workers: Any) -> None:
    if not callable(evaluate):
        raise MachineError(
            f"`evaluate` cannot be {repr(evaluate)[:100]}. Give a function of a machine, such as "
            "lambda variant: md.simulate(variant, cycle).energy.supplied."
        )
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise MachineError(
            f"`executor` cannot be {executor!r}. Give a dask.distributed.Client or a concurrent.futures.Executor, or "
            "set a number of processes with `workers=`."
        )
    if workers is not None and (not isinstance(workers, numbers.Integral) or not 1 <= int(workers) <= MOST_WORKERS):
        raise MachineError(f"`workers` cannot be {workers!r}. Give a whole number of at least 1, up to {MOST_WORKERS}.")
    if workers is not None and executor is not None:
        raise MachineError("An `executor` has its own number of workers. Leave out `workers=`.")


def _report(study: Sweep, notes: Sequence[str]) -> None:
    for note in notes:
        warn(note)
    count = len(study.results)
    for k, error in list(study.errors.items())[:1]:
        warn(f"{len(study.errors)} of {count} variants failed: see `errors`. The first is {study.variants[k]}: {error}")
    for k, messages in list(study.warnings.items())[:1]:
        warn(
            f"{len(study.warnings)} of {count} variants gave warnings: see `warnings`. "
            f"The first is {study.variants[k]}: {messages[0]}"
        )
