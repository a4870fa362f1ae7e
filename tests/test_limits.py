"""Each row of the table of sizes in docs/limits.md: past it comes a refusal, before the work starts."""

import functools
import itertools
import math
import operator

import numpy as np
import pytest
from helpers import chain, final, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.display.files import _data_table

ROTOR = line(b.Motor("motor", inertia=1, torque=1))
BAR = md.four_bar("bar", crank=0.1, coupler=0.35, rocker=0.25, ground=0.3, masses={"crank": 1})


def many(count):
    """An array that takes no memory."""
    return np.broadcast_to(1.0, count)


def shafts(count, elements):
    return line("ground", *(b.Shaft(f"s{k}", stiffness=1e6, inertia=1, elements=elements) for k in range(count)))


@functools.cache
def long_line():
    return chain(5001)


def doubled(times):
    machine = ROTOR
    for _ in range(times):
        machine = md.Machine().add(machine.copy("a"), machine.copy("b"))


def arm(count):
    linkage = md.Linkage("arm", {f"P{k}": (k, k % 2) for k in range(count + 1)}, ["P0"])
    for k in range(count):
        linkage.link(f"L{k}", [f"P{k}", f"P{k + 1}"])
    return linkage


def driven(law):
    return ROTOR.replace({"motor.torque": law})


PAST = {
    "text": (lambda: b.Torque("t", torque="1" + " " * 99 + "Nm"), "100 characters"),
    "value": (lambda: b.Flywheel("f", inertia=1e51), r"1e\+50"),
    "array": (lambda: md.rms(many(10**8 + 1)), "100,000,000"),
    "range": (lambda: md.decibel_sum(range(10**6 + 1)), "1,000,000"),
    "iterator": (lambda: md.rms(itertools.repeat(1.0)), "1,000,000"),
    "blocks": (lambda: doubled(40), "200,000"),
    "elements": (lambda: md.modes(shafts(21, 10_000)), "210,000 blocks and shaft elements"),
    "elements of one": (lambda: shafts(1, 10_001), "10000"),
    "law": (lambda: functools.reduce(lambda law, _: law + law, range(60), md.step(1)), "10,000"),
    "nesting": (lambda: functools.reduce(lambda law, _: law * 2 + 1, range(60), md.step(1)), "nested"),
    "times": (lambda: md.simulate(ROTOR, 1, times=many(10**8)), "output times"),
    "ticks": (
        lambda: md.simulate(ROTOR.copy().add(b.Sampler("s", period=1e-6, input=1)), 3600),
        "3,600,000,000 events",
    ),
    "breaks": (lambda: md.simulate(driven(md.step(1) * md.table([0, 1e-6], [0, 1], period=2e-6)), 30), "motor.torque"),
    "phases": (
        lambda: md.simulate(ROTOR, md.Cycle(*(md.Phase(k, 1) for k in "abcdefghijk"), repeat=10**6)),
        "10,000,000",
    ),
    "repeats": (lambda: md.Cycle(md.Phase("a", 1), repeat=10**6 + 1), "1000000"),
    "steps": (lambda: md.simulate(ROTOR, 10, max_step=1e-9), "1,000,000,000"),
    "frequencies": (lambda: md.frf(ROTOR, "motor.torque", "motor.speed", many(10**6 + 1)), "1,000,000"),
    "all modes": (lambda: md.modes(long_line()), "count=20"),
    "modes times coordinates": (lambda: md.modes(chain(10_100), 2500), "2,500 modes .* limit is 2,475"),
    "matrices": (lambda: md.linearize(long_line()).mass, r"sparse\(\)"),
    "plant": (lambda: md.state_space(long_line(), "f0.torque", "f0.speed"), "modes=20"),
    "harmonics": (lambda: md.campbell(ROTOR, "motor", (0, 9), harmonics=1001), "1000"),
    "orders": (lambda: b.PistonEngine("e", orders=[1001], amplitudes=[1]), "at most 1000"),
    "bodies": (lambda: arm(101), "101 bodies"),
    "poses": (lambda: md.kinematics(BAR, angle=many(7 * 10**6)), "6,666,666"),
    "positions": (lambda: md.reduce(md.Machine().add(BAR), "bar.crank", position=many(10**5 + 1)), "100,000"),
    "turns": (lambda: md.simulate(md.Machine().add(BAR), 1, {"bar.crank.angle": 1e12}), "turns from the drawing"),
    "variants": (lambda: md.sweep(ROTOR, {"motor.inertia": many(10**7 + 1)}, str), "10,000,000"),
    "endless variants": (lambda: md.sweep(ROTOR, {"motor.inertia": itertools.count()}, str), "1,000,000"),
    "workers": (lambda: md.sweep(ROTOR, {"motor.inertia": [1]}, str, workers=1025), "1024"),
    "teeth": (lambda: md.find_teeth(reduction=3, max_teeth=10**12), "too many trains"),
    "frames": (lambda: md.kinematics(BAR, angle=[0, 1]).animate(frames=1001), "1000"),
}


@pytest.mark.parametrize("name", PAST)
def test_past_a_limit_comes_a_refusal(name):
    make, words = PAST[name]
    with pytest.raises(md.MachineError, match=words):
        make()


def test_a_file_that_is_too_large_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(250_000_001)
    with pytest.raises(md.MachineError, match="250 MB"):
        md.read_table(tmp_path / "huge.csv")


def test_a_table_with_too_many_cells_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_data_table, "MOST_TABLE_CELLS", 1000)
    (path := tmp_path / "wide.csv").write_text("a1,b1,c1,d1\n" + "1,2,3,4\n" * 250)
    assert len(md.read_table(path)["d1"]) == 250
    path.write_text(path.read_text() + "1,2,3,4\n")
    with pytest.raises(md.MachineError, match="more than 1,000 cells"):
        md.read_table(path)


def test_a_hundred_thousand_blocks_are_allowed():
    machine = md.Machine().add(*(b.Flywheel(f"f{k}", inertia=1) for k in range(1000)))
    assert len(md.Machine().add(*(machine.copy(f"m{k}") for k in range(100))).blocks) == 100_000


def test_a_vanishing_value_counts_as_zero():
    assert b.Flywheel("f", inertia=1e-300).inertia == 0


def test_a_long_sum_of_laws_does_not_run_out_of_stack():
    law = functools.reduce(operator.add, (md.step(1, at=k) for k in range(1200)))
    assert final(md.simulate(driven(law), 10), "motor.speed") == approx(math.comb(11, 2))
