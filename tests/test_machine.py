import pickle

import networkx as nx
import pytest
from helpers import final, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import circular_saw, sheet_cutter


def looped(second_ratio):
    machine = line(b.Motor("m", inertia=1, torque=9), b.Gear("g1", speed_ratio=2), b.Flywheel("f", inertia=2))
    return machine.chain("m", b.Belt("g2", speed_ratio=second_ratio), "f")


def test_a_branch_starts_from_a_port_that_is_there():
    machine = line(b.Motor("m", inertia=1), b.Gear("g", teeth=(20, 40)), b.Flywheel("left", inertia=4))
    machine.chain("g.b", b.Belt("belt", reduction=2), b.Flywheel("right", inertia=32))
    reduction = md.reduce(machine, "m")
    assert reduction.inertia_by_block == approx({"m": 1, "g": 0, "left": 1, "belt": 0, "right": 2})
    assert reduction.speed_ratios["right"] == approx(-0.25)
    assert nx.shortest_path(machine.graph, "m", "right") == ["m", "g", "belt", "right"]


def test_a_consistent_loop_is_redundant_and_its_paths_share_the_torque():
    run = md.simulate(looped(2), 1)
    assert final(run, "m.speed") == approx(1)
    assert [final(run, "g1.a.torque"), final(run, "g2.a.torque")] == approx([4, 4])


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_three_layshafts_carry_equal_power(order):
    machine = md.Machine().add(b.Motor("m", speed=12), b.Load("load", torque=30))
    for k in order:
        first = (2, 3, 1.5)[k]
        machine.chain("m", b.Gear(f"in{k}", reduction=first), b.Gear(f"out{k}", speed_ratio=first / 6), "load")
    run, point = md.simulate(machine, 1), md.operating_point(machine)
    for k in order:
        assert (run[f"in{k}.a.power"][-1], point[f"in{k}.a.power"]) == approx((20, 20))


@pytest.mark.parametrize("analysis", [lambda m: md.simulate(m, 1), lambda m: md.reduce(m, "m"), md.modes])
def test_a_locked_loop_is_named(analysis):
    with pytest.raises(md.MachineError, match="'g1', 'g2' is locked.*Shaft"):
        analysis(looped(2.001))


def test_a_failed_call_changes_nothing():
    machine = line(b.Motor("motor", inertia=1))
    with pytest.raises(md.MachineError, match="Did you mean 'motor'"):
        machine.chain("motor", b.Gear("g", reduction=2), b.Flywheel("f"), "motr")
    assert list(machine.blocks) == ["motor"]
    assert md.reduce(machine, "motor").inertia == 1


def test_an_edit_shows_in_the_next_analysis_and_not_in_an_earlier_result():
    machine = line(b.Motor("m", inertia=1, torque=2))
    before = md.simulate(machine, 1)
    machine.chain("m", b.Flywheel("f", inertia=1))
    assert final(md.simulate(machine, 1), "m.speed") == approx(1)
    assert final(before, "m.speed") == approx(2)


def test_blocks_are_immutable_and_replace_makes_variants():
    saw = circular_saw.machine
    with pytest.raises(md.MachineError, match="replace"):
        saw["belt"].speed_ratio = 0.5
    assert md.reduce(saw.replace({"belt.speed_ratio": 0.5}), "motor").inertia == approx(0.06 + 0.2 / 4)
    assert md.reduce(saw, "motor").inertia == approx(0.158)
    assert b.Gear("g", teeth=(10, 20)).replace(reduction=-4).speed_ratio == -0.25
    with pytest.warns(md.MachineWarning, match="now does not"):
        b.Gear("g", teeth=(10, 20)).replace(reduction=4)
    assert b.Motor("m", speed=5).replace(torque=1).speed == 0


def test_machines_cycles_and_runs_pickle():
    machine, cycle = pickle.loads(pickle.dumps((sheet_cutter.machine, sheet_cutter.cycle)))
    run = md.simulate(machine, cycle)
    assert run.phases["cut"].energy.useful == approx(2200 * 6 * 3600)
    for original in (run, run.phases["coast"]):
        copy = pickle.loads(pickle.dumps(original))
        assert (copy.energy, copy.events, copy.signals) == (original.energy, original.events, original.signals)
        assert (copy.time == original.time).all()
        assert (copy.phases["coast"]["first_stage.b.torque"] == run.phases["coast"]["first_stage.b.torque"]).all()


def test_a_block_that_was_never_joined_is_pointed_out():
    machine = line(b.Motor("m", inertia=1), b.Flywheel("f", inertia=1)).add(b.Load("forgotten", torque=5))
    with pytest.warns(md.MachineWarning, match="'forgotten'"):
        md.reduce(machine, "m")


def test_a_users_block_works_in_every_analysis():
    class Paddle(b.Block):
        inertia = b.Parameter("kg m^2", minimum=0)
        drag = b.Parameter("N m s^2", minimum=0)

        def physics(self, m, s):
            m.inertia(s.inertia, s.shaft)
            m.resist(s.drag * s.shaft.speed * m.magnitude(s.shaft.speed), s.shaft.speed)

    machine = line(b.Motor("m"), Paddle("p", inertia=2, drag=0.5))
    run = md.simulate(machine, 1, {"p.speed": 4})
    assert final(run, "p.speed") == approx(4 / (1 + 0.5 * 4 / 2))
    assert run.energy.dissipated_by_block["p"] == approx(16 - 4)
    assert md.reduce(machine, "m", speed=4).passive_resistance == approx(8)
    assert md.transfer_function(machine, "m.torque", "p.speed", about={"p.speed": 4}).dcgain() == approx(1 / 4)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: b.Flywheel("f", inertia=-1), r"f\.inertia.*at least 0"),
        (lambda: b.Flywheel("f", inertia=float("nan")), r"f\.inertia.*finite"),
        (lambda: b.Flywheel("f", inertai=1), "Did you mean 'inertia'"),
        (lambda: b.Flywheel("f", 1), "without a name"),
        (lambda: b.Flywheel("a.b"), "without dots"),
        (lambda: b.Motor("m", efficiency=80), r"m\.efficiency.*at most 1.*'80 %'"),
        (lambda: b.Motor("m", torque=1, speed=2), "got 'torque', 'speed'"),
        (lambda: b.Gear("g", ratio=2), "speed_ratio=.*reduction="),
        (lambda: b.Gear("g"), "needs one of"),
        (lambda: b.Gear("g", reduction=2, teeth=(1, 2)), "got 'reduction', 'teeth'"),
        (lambda: b.Gear("g", teeth=(20.5, 40)), "whole number"),
        (lambda: b.Gear("g", speed_ratio=0), "ground"),
        (lambda: b.Shaft("s"), "one of .stiffness., .length."),
        (lambda: b.Friction("f", torque=3, breakaway=2), "at least 3"),
        (lambda: b.Load("l", torque=-1), r"l\.torque.*at least 0"),
        (lambda: line(b.Flywheel("f"), b.Load("f")), "already has a block called 'f'"),
        (lambda: line(b.Gear("g", reduction=2), b.Load("l")).connect("g.c", "l"), "'g' has no port 'c'.*'g.a', 'g.b'"),
        (lambda: line(b.Gear("g", reduction=2), b.Load("l")).connect("g", "l"), "several ports"),
        (lambda: md.Machine().add([b.Load("l")]), "not a block"),
        (lambda: md.simulate(line(b.Motor("m"), b.Gear("g", reduction=2), "m"), 1), "'g' has two ports on one shaft"),
        (lambda: md.simulate(md.Machine(), 1), "no blocks"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(md.MachineError, match=words):
        make()


def test_one_number_of_several_can_be_replaced():
    machine = line(b.Motor("m"), b.Belt("belt", diameters=(0.1, 0.2)))
    assert machine.replace({"belt.diameters[1]": "400 mm", "belt.diameters[0]": 0.3})["belt"].speed_ratio == approx(
        0.75
    )
    with pytest.raises(md.MachineError, match=r"no diameters\[2\]"):
        machine.replace({"belt.diameters[2]": 1})


def test_a_uniform_bar_keeps_its_shape_when_its_length_or_mass_is_replaced():
    machine = md.Machine().add(md.slider_crank("s", crank=0.05, rod=0.2, masses={"rod": 2}))
    changed = machine.replace({"s.rod.length": 0.1, "s.rod.mass": 3})
    assert md.reduce(changed, "s.crank", position=0).inertia == approx(3 * 0.05**2 / 3)
