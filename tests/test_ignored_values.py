"""A value is never dropped, ignored or taken in another unit without a word."""

import math

import pytest

import machdyn as md
from machdyn import blocks as b


def bar():
    return md.four_bar("bar", crank=0.1, coupler=0.35, rocker=0.25, ground=0.3)


def replaced(linkage, name, value):
    return md.Machine().add(linkage).replace({f"bar.{name}": value})


REFUSED = {
    "a curve in rpm": (lambda: b.CurveMotor("m", curve=lambda rpm: 50 - rpm / 30), "'rpm'.*SI"),
    "a loss in rpm": (lambda: b.Gear("g", reduction=2, drag=lambda n_RPM: n_RPM / 1e3), "'n_RPM'.*SI"),
    "a guide in degrees": (lambda: md.slider_crank("p", crank=0.1, rod=0.3, direction=-90), "'-90 deg'"),
    "a crank in degrees": (lambda: md.four_bar("p", crank=1, coupler=3, rocker=3, ground=3, angle=60), "'60 deg'"),
    "a pin of no size": (lambda: bar().friction("f", at="B", coefficient=0.2, radius="0 mm"), "radius"),
    "a new coefficient": (lambda: replaced(bar().friction("f", at="B", torque=1), "f.coefficient", 0.2), "radius"),
    "a new inertia": (lambda: replaced(bar().mass("p", at="B", mass=1), "p.inertia", 0.2), "`on=`"),
    "a new preload": (
        lambda: replaced(bar().torsion_spring("s", ["rocker", "ground"], stiffness=1, free_angle=1), "s.preload", 2),
        "free_angle",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused(name):
    make, words = REFUSED[name]
    with pytest.raises(md.MachineError, match=words):
        make()


def test_taking_one_alternative_away_keeps_the_other():
    assert b.Motor("m", torque=5).replace(speed=None).torque == 5
    assert b.Gear("g", reduction=2).replace(teeth=None).reduction == 2


def test_a_motion_says_why_it_prints_no_forces():
    motion = md.kinematics(bar().force("push", at="B", value=(md.sine(1, hz=1), 0)))
    assert "The forces are left out" in str(motion) and "'push.fx'" in str(motion)


def test_an_angle_is_found_however_many_turns_away_it_is_given():
    assert md.inverse_kinematics(bar(), "crank.angle", 1000) == pytest.approx([1000 % math.tau])
