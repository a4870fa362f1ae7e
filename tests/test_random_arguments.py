"""Whatever is public, given one argument of a wrong kind, ends in a finite result or a MachineError."""

import contextlib
import functools
import inspect
import pickle

import numpy as np
import pytest
from calls import BLOCKS, CALLS, DRIVE, FUNCTIONS, METHODS, WRONG, bar, not_finite
from helpers import examples
from hypothesis import given
from hypothesis import strategies as st

import machdyn as md
from machdyn import blocks as b

pytestmark = pytest.mark.filterwarnings("ignore::machdyn.MachineWarning")
MAY_BE_MISSING = ("result.residuals", "result.standard_errors")
"""A fit skips a sample that is NaN, and has an infinite error for what the data leave open."""


@functools.cache
def unbounded_when_valid(index):
    return not_finite(CALLS[index]())


def test_nothing_that_takes_arguments_is_left_out():
    built = {md.CamFollower, md.CamLaw, md.CamProfile, md.Cycle, md.GearPair, md.Linkage, md.Machine, md.Phase}
    public = {name for name in md.__all__ if inspect.isfunction(item := getattr(md, name)) or item in built}
    public |= set(b.__all__) - {"Block", "Physics", "Symbols"}
    assert public - {call.function.__name__ for call in CALLS} == set()


@pytest.mark.parametrize("calls", [BLOCKS, FUNCTIONS, METHODS], ids=["blocks", "functions", "methods"])
def test_a_wrong_argument_ends_in_a_result_or_a_refusal(calls, tmp_path):
    places = [
        (index, *place) for index, call in enumerate(CALLS) if any(call is c for c in calls) for place in call.places()
    ]
    results = []

    @examples(100, 5000)
    @given(st.sampled_from(places), st.sampled_from(list(WRONG)))
    def check(place, wrong):
        index, key, inside = place
        results.append(False)
        with contextlib.chdir(tmp_path):
            try:
                result = CALLS[index].spoiled(key, inside, WRONG[wrong])()
                unbounded = not_finite(result)  # A linkage's forces are worked out, or refused, when they are read.
            except md.MachineError:
                return
            results[-1] = bool(str(result))
            if found := {place for place in unbounded if not place.startswith(MAY_BE_MISSING)}:
                assert found <= unbounded_when_valid(index)

    check()
    assert any(results)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: md.reduce(DRIVE, "motor", states=5), "`states` cannot be 5. Give a dictionary"),
        (lambda: md.sweep(DRIVE, {"load.inertia": (1, 2)}, print, samples=10**400), "countless variants"),
        (lambda: md.reduce(DRIVE, np.ones(2)), "`at` of reduce .* give text"),
        (lambda: md.modes(DRIVE, states=np.ones(2)), "`states` of modes .* give a dictionary"),
        (lambda: DRIVE.copy().connect("load", np.ones(2)), "`ports` of Machine.connect .* give text"),
        (lambda: DRIVE.replace(["load.inertia", 1]), "`changes` of Machine.replace"),
        (lambda: md.until_angle("motor", 1, relative="no"), "`relative` of until_angle .* True or False"),
        (lambda: bar().friction("f", at="B", coefficient=np.ones(2)), "bar.f.coefficient cannot be"),
        (lambda: type("Own", (b.Block,), {"size": b.Parameter("m", minimum="1 mm")}), "`minimum` of Own.size"),
        (lambda: md.rms({1: 2}), "give a list or an array"),
        (lambda: md.stroke(bar(), lambda: 1), "lambda motion"),
        (lambda: md.stroke(bar(), lambda motion: 1), "one value for each row"),
    ],
)
def test_a_wrong_kind_is_named(make, words):
    with pytest.raises(md.MachineError, match=words):
        make()


def test_the_error_of_a_users_function_stays_its_own():
    with pytest.raises(TypeError, match="len"):
        md.stroke(bar(), lambda motion: len(3))


def test_public_functions_keep_their_signatures_and_pickle():
    assert pickle.loads(pickle.dumps(md.simulate)) is md.simulate
    assert list(inspect.signature(md.step).parameters) == ["value", "at"]
