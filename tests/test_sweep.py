import _thread
import concurrent.futures as futures
import gc
import math
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import time
import weakref

import numpy as np
import pytest
import symengine
from helpers import RPM
from scipy import stats

import machdyn as md
from machdyn.models import circular_saw

SAW, CYCLE = circular_saw.machine, circular_saw.cycle
INERTIAS = np.linspace(0.1, 0.5, 24)
COASTS = (0.06 + 0.49 * INERTIAS) * 2850 * RPM / 2.357765


def inertia(variant):
    return md.reduce(variant, "motor").inertia


def coast_time(marker=None):
    """With a `marker`, the worker that first meets the tenth variant ends itself, and leaves that file."""

    def evaluate(variant):
        if marker and variant["blade"].inertia == INERTIAS[9] and not marker.exists():
            marker.touch()
            os._exit(1)
        return md.simulate(variant, CYCLE).phases["coast"].duration

    return evaluate


@pytest.fixture(scope="module")
def serial():
    return md.sweep(SAW, {"blade.inertia": INERTIAS}, coast_time(), workers=1).results


def test_serial_results_are_the_closed_form(serial):
    assert serial == pytest.approx(COASTS, rel=1e-9)


def test_processes_agree_though_one_is_ended(serial, tmp_path):
    study = md.sweep(SAW, {"blade.inertia": INERTIAS}, coast_time(tmp_path / "ended"))
    assert study.results == serial and (tmp_path / "ended").exists()


def test_threads_agree_and_need_no_pickling(serial):
    lock, evaluate = threading.Lock(), coast_time()
    with futures.ThreadPoolExecutor(4) as pool:
        assert md.sweep(SAW, {"blade.inertia": INERTIAS}, lambda m: lock and evaluate(m), pool).results == serial
        assert pool.submit(abs, -1).result() == 1


def test_dask_agrees_though_a_worker_is_ended(serial, tmp_path):
    from dask.distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        assert md.sweep(SAW, {"blade.inertia": INERTIAS}, coast_time(), executor=client).results == serial
        study = md.sweep(SAW, {"blade.inertia": INERTIAS}, coast_time(tmp_path / "ended"), executor=client)
    assert study.results == serial and (tmp_path / "ended").exists()
    with pytest.raises(md.MachineError, match="takes no work"):
        md.sweep(SAW, {"blade.inertia": INERTIAS}, inertia, executor=client)


def test_a_variant_that_always_ends_its_worker_fails_alone():
    def evaluate(variant):
        value = variant["blade"].inertia
        return os._exit(1) if value == 2 else threading.Lock() if value == 3 else value

    pool = futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(md.MachineWarning) as caught:
        study = md.sweep(SAW, {"blade.inertia": [1, 2, 3, 4]}, evaluate, pool)
    assert study.results == [1, None, None, 4]
    assert "worker ended" in study.errors[1] and "cannot be sent back" in study.errors[2]
    assert "went on in local processes" in str(caught[0].message)


def test_a_script_needs_no_guard_and_keeps_its_work_at_ctrl_c(tmp_path):
    script = tmp_path / "study.py"
    script.write_text("""
import os, time, threading, _thread, pathlib
import machdyn as md
from machdyn.models import circular_saw
print("started")
marker = pathlib.Path(__file__).with_name("reached")

def answer(variant):
    if variant["blade"].inertia >= 30:
        marker.touch()
        time.sleep(600)
    return variant["blade"].inertia, os.getpid()

def interrupt():
    while not marker.exists():
        time.sleep(0.01)
    _thread.interrupt_main()

threading.Thread(target=interrupt, daemon=True).start()
try:
    md.sweep(circular_saw.machine, {"blade.inertia": range(40)}, lambda variant: answer(variant))
except KeyboardInterrupt as stop:
    kept = {k: result for k, result in enumerate(stop.sweep.results) if k not in stop.sweep.errors}
    print(len(kept) > 0, all(value == k and pid != os.getpid() for k, (value, pid) in kept.items()))
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["started", "True", "True"], done.stderr


def test_ctrl_c_in_a_serial_sweep():
    def evaluate(variant):
        if variant["blade"].inertia == 2:
            _thread.interrupt_main()
            time.sleep(60)
        return variant["blade"].inertia

    with pytest.raises(KeyboardInterrupt) as stop:
        md.sweep(SAW, {"blade.inertia": range(4)}, evaluate, workers=1)
    assert stop.value.sweep.results == [0, 1, None, None] and list(stop.value.sweep.errors) == [2, 3]


def test_a_grid_with_units_and_its_dataframe():
    grid = {"blade.inertia": ["2000 kg cm2", 0.4], "belt.speed_ratio": (0.5, 1, 2)}
    study = pickle.loads(pickle.dumps(md.sweep(SAW, grid, lambda m: {"inertia": inertia(m)}, workers=1)))
    frame = study.to_dataframe()
    assert list(frame) == ["blade.inertia", "belt.speed_ratio", "inertia", "error"]
    assert frame["inertia"].tolist() == pytest.approx([0.06 + j * i**2 for j in (0.2, 0.4) for i in (0.5, 1, 2)])
    assert study.variants[1] == pytest.approx({"blade.inertia": 0.2, "belt.speed_ratio": 1})
    assert "blade.inertia [kg·m²]" in repr(study) and "1.66" in repr(study)


def test_failures_are_recorded_and_the_rest_kept():
    listed = [{"blade.inertia": -1}, {"belt.speed_ratio": 2}, {"blade.inertia": 0}, {}]
    with pytest.warns(md.MachineWarning, match="2 of 4 variants failed"):
        study = md.sweep(SAW, listed, lambda m: 1 / m["blade"].inertia, workers=1)
    assert study.results == [None, 5, None, 5]
    assert "at least 0" in study.errors[0] and "ZeroDivisionError" in study.errors[2]
    assert study.to_dataframe()["error"].notna().tolist() == [True, False, True, False]
    assert "2 without a result" in repr(study)


def test_warnings_of_variants_are_passed_on():
    cycle = md.Cycle(md.Phase("off", 1, {"motor.on": False}), md.Phase("go", 1, {"motor.torque": 5}))
    with futures.ThreadPoolExecutor(2) as pool, pytest.warns(md.MachineWarning, match="2 of 2 .* still off"):
        study = md.sweep(SAW, {"blade.inertia": [1, 2]}, lambda m: md.simulate(m, cycle).duration, pool)
    assert study.results == [2, 2] and [len(messages) for messages in study.warnings.values()] == [1, 1]


def test_samples_follow_their_seed_and_their_distributions():
    def draw(samples, seed):
        ranges = {"bearings.torque": ("200 Ncm", 4), "blade.inertia": stats.norm(1, 0.1)}
        return md.sweep(SAW, ranges, lambda m: m["blade"].inertia, samples=samples, seed=seed, workers=1)

    study = draw(400, 1)
    assert draw(5, 1).variants == study.variants[:5] != draw(5, 2).variants
    assert stats.kstest([each["bearings.torque"] for each in study.variants], stats.uniform(2, 2).cdf).pvalue > 0.01
    assert stats.kstest(study.results, stats.norm(1, 0.1).cdf).pvalue > 0.01
    assert "\n...\n" in repr(study)


def test_variants_compile_nothing_and_are_let_go(serial, monkeypatch):
    built, blocks, lambdify = [], weakref.WeakSet(), symengine.Lambdify
    monkeypatch.setattr(symengine, "Lambdify", lambda *a, **k: built.append(k["backend"]) or lambdify(*a, **k))

    def evaluate(variant):
        blocks.add(variant["blade"])
        return md.simulate(pickle.loads(pickle.dumps(variant)) if len(blocks) == 1 else variant, CYCLE).duration

    ranges = {"blade.inertia": (0.1, 1), "belt.speed_ratio": (0.4, 2), "motor.efficiency": (0.5, 1)}
    assert not md.sweep(SAW, ranges, evaluate, samples=50, workers=1).errors
    gc.collect()
    assert "llvm" not in built and len(blocks) <= 32


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({"blade.inerta": [1]}, {}, "'inertia'"),
        ({"blade.inertia": 1}, {}, "list or an array"),
        ({"blade.inertia": []}, {}, "no values"),
        ({}, {}, "values by parameter"),
        ({"blade.inertia": stats.norm(1, 0.1)}, {}, "samples="),
        ({"blade.inertia": [1, 2, 3]}, {"samples": 5}, r"range \(low, high\)"),
        ({"blade.inertia": (1, math.inf)}, {"samples": 5}, "finite"),
        ({"blade.inertia": range(10**9)}, {}, "limit"),
        ({"blade.inertia": [1]}, {"workers": 0}, "at least 1"),
        ({"blade.inertia": [1]}, {"executor": 4}, "workers="),
        ({"blade.inertia": [1]}, {"evaluate": 4}, "Give a function"),
        ({"blade.inertia": [1]}, {"evaluate": threading.Lock().acquire}, "workers=1"),
    ],
)
def test_mistakes(parameters, options, message):
    with pytest.raises(md.MachineError, match=message):
        md.sweep(SAW, parameters, **{"evaluate": inertia, **options})
