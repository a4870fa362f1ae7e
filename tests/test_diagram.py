import pickle
import re
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from diagrams import (
    bushy_tree,
    centers,
    collisions,
    four_square,
    long_chain,
    segments,
    shaded,
    shafts_as_built,
    shafts_as_drawn,
    tangle,
)
from figures import ODD_NAMES, faults, words

import machdyn as md
from machdyn import blocks as b
from machdyn import models
from machdyn.display.plots._icons import ICONS

HARD = [long_chain(), bushy_tree(), bushy_tree(fan=25), four_square(), *(tangle(k, 6 + 3 * k, k) for k in range(6))]


def symbols(axes):
    return [each.get_gid()[7:] for each in axes.collections if each.get_gid().startswith("symbol ")]


@pytest.mark.parametrize("name", models.__all__)
def test_bundled_models_are_legible(name):
    machine = getattr(models, name).machine
    axes = machine.plot()
    assert faults(axes) == [] and collisions(axes) == []
    assert set(centers(axes)) == set(machine.blocks)
    assert shafts_as_drawn(axes, machine) == shafts_as_built(machine)


@pytest.mark.parametrize("machine", HARD, ids=lambda machine: machine.name)
def test_the_lines_join_what_is_joined_and_nothing_else(machine):
    axes = machine.plot()
    assert shafts_as_drawn(axes, machine) == shafts_as_built(machine)
    assert faults(axes) == [] and collisions(axes) == []
    assert axes.figure.get_figwidth() < 12


def test_prime_movers_are_left_and_loads_right_in_whatever_order_they_were_added():
    machine = md.Machine().add(b.Load("load"), b.Gear("gear", reduction=2), b.Motor("first"))
    machine.chain("first", "gear", "load").chain(b.Motor("second"), b.Belt("belt", reduction=3), "load")
    x = {name: place[0] for name, place in centers(machine.plot()).items()}
    assert x["first"] < x["gear"] < x["load"] and x["second"] < x["belt"] < x["load"]


def test_a_long_chain_reads_like_a_page():
    machine = long_chain()
    places = centers(axes := machine.plot())
    assert sorted(places, key=lambda name: (-places[name][1], places[name][0])) == list(machine.blocks)
    assert 9 <= axes.figure.get_figwidth() <= 11


def test_a_reversed_block_names_its_ports():
    machine = md.Machine().add(b.Motor("motor"), b.Gear("gear", reduction=5), b.Load("load"))
    axes = machine.connect("motor", "gear.b").connect("gear.a", "load").plot()
    x = {text.get_text(): text.get_position()[0] for text in axes.texts}
    assert x["motor"] < x["b"] < x["gear"] < x["a"] < x["load"]


class Lever(b.Block):
    ports = ("a", "b")

    def physics(self, m, s):
        m.constraint(s.a.angle - 3 * s.b.angle)


class Rubber(b.Gear):
    def physics(self, m, s):
        m.potential((s.a.angle - s.b.angle) ** 2)


@pytest.mark.parametrize(
    ("link", "rigid"),
    [
        (Lever("x"), True),
        (Rubber("x", reduction=2), False),
        (b.Gear("x", reduction=2, efficiency=0.9), True),
        (b.Gear("x", reduction=2, stiffness=1e5), False),
        (b.Belt("x", reduction=2, slip_torque=5), False),
        (b.UniversalJoint("x", angle=0.3), True),
        (b.Clutch("x", torque=9), False),
        (b.FluidCoupling("x", torque=9, at_speed=100), False),
    ],
)
def test_rigid_groups_follow_from_the_physics(link, rigid):
    axes = md.Machine().chain(b.Motor("m"), link, b.Load("n")).plot()
    assert shaded(axes) == ([["m", "n", "x"]] if rigid else [["m"], ["n"]])


def test_a_planetary_is_rigid_once_it_has_one_freedom():
    free = md.Machine().add(b.Planetary("p", sun=20, ring=60), b.Motor("m"), b.Load("n"))
    free.connect("m", "p.sun").connect("n", "p.carrier")
    assert shaded(free.plot()) == [["m"], ["n"]]
    assert shaded(free.copy().connect("p.ring", "ground").plot()) == [["m", "n", "p"]]
    assert shaded(free.chain("m", b.Gear("g", reduction=-2), "p.ring").plot()) == [["g", "m", "n", "p"]]


def test_rigid_groups_pass_through_cams_and_linkages_and_stop_at_springs():
    assert shaded(models.cam_feeder.machine.plot()) == [["bearings", "cam", "preload", "slide"], ["motor", "reducer"]]
    assert ["brake", "crankshaft", "press", "punch"] in shaded(models.punch_press.machine.plot())
    assert shaded(four_square().plot()) == [["hub", "test"], ["motor", "slave"]]


def test_a_linkage_with_two_freedoms_parts_its_drives():
    points = {"O": (0, 0), "A": (0, 1), "B": (1, 2), "C": (2, 1), "G": (2, 0)}
    bars = md.Linkage("bars", points=points, ground=["O", "G"])
    for name in ("OA", "AB", "BC", "GC"):
        bars.link(name, list(name))
    machine = md.Machine().add(bars, b.Motor("m"), b.Motor("n")).connect("m", "bars.OA").connect("n", "bars.GC")
    assert shaded(machine.plot()) == [["m"], ["n"]]


def test_wires_are_dashed_arrows_with_their_names():
    axes = models.servo_axis.machine.plot()
    (wires,) = (each for each in axes.collections if each.get_gid() == "wires")
    assert wires.get_linestyle()[0][1] is not None and len(segments(axes, "arrows")) == 2
    assert {"position", "measurement", "torque", "lead 0.01 m/turn"} <= set(words(axes))


def test_a_machine_that_cannot_run_is_drawn_with_its_faults():
    class Broken(b.Block):
        def physics(self, m, s):
            raise KeyError("oops")

    machine = md.Machine().chain(b.Motor("motor"), Broken("broken"), b.Gear("gear", reduction=2))
    axes = machine.add(b.Flywheel("spare"), b.PID("pid", kp=1, setpoint=2)).plot()
    assert len(segments(axes, "open ends")) == 3  # gear.b, the flywheel, and pid.measurement
    assert {"(its physics fails)", "measurement"} <= set(words(axes))


def test_icons_are_inherited_chosen_or_plain():
    chosen = type("Chosen", (Lever,), {"icon": "belt"})
    axes = md.Machine().chain(Rubber("x", reduction=2), chosen("y"), Lever("z")).plot()
    assert symbols(axes) == ["gear", "belt", "box"]
    with pytest.raises(md.MachineError, match="Wrong 'x' has icon='gaer'.*Did you mean 'gear'"):
        md.Machine().add(type("Wrong", (Lever,), {"icon": "gaer"})("x")).plot()


def test_every_block_has_a_symbol_and_the_manual_lists_them():
    kinds = [kind for name in b.__all__ if issubclass(kind := getattr(b, name), b.Block) and kind is not b.Block]
    assert {kind.icon for kind in kinds} == set(ICONS) - {"box", "linkage"}
    page = (Path(__file__).parent.parent / "docs" / "diagrams.md").read_text("utf-8")
    assert [icon for icon in ICONS if f"`{icon}`" not in page] == []


def test_names_stay_text():
    part = md.Machine("left_hand_final_drive").chain(b.Gear("intermediate_stage", reduction=2), b.Load("W" * 90))
    machine = md.Machine("$a_b$").chain(*(b.Flywheel(name) for name in ODD_NAMES), part)
    axes = machine.plot()
    assert {*ODD_NAMES, "$a_b$"} <= set(words(axes)) and faults(axes) == [] and collisions(axes) == []
    assert "left_hand_final_drive.intermediate_stage" in "".join(words(axes))


@pytest.mark.parametrize("size", [(4, 2), (7, 7), (20, 6)])
def test_type_scales_to_the_callers_axes(size):
    _, (mine, other) = plt.subplots(2, figsize=size)
    other.plot([0, 1])
    other.set_axis_off()
    assert models.marine_turbine.machine.plot(axes=mine) is mine
    assert faults(mine) == [] and "bull" in words(mine)


def test_refusals():
    with pytest.raises(md.MachineError, match="no blocks"):
        md.Machine().plot()
    with pytest.raises(md.MachineError, match="`axes` cannot be 3"):
        four_square().plot(axes=3)
    machine, start = long_chain(3000), time.process_time()
    with pytest.raises(md.MachineError, match=r"3000 blocks.*print\(machine\)"):
        machine.plot()
    assert time.process_time() - start < 2


def rows(thing):
    return [re.split(r"\s{2,}", line.strip()) for line in str(thing).splitlines()]


def test_engineering_units_reach_diagrams_and_tables():
    machine = models.u_joint_bench.machine
    assert ["motor", "Motor", "speed", "31.416", "rad/s"] in rows(machine)
    with md.display_units("engineering"):
        assert {"speed 300 rpm", "angle 15 deg"} <= set(words(machine.plot()))
        assert ["joint", "UniversalJoint", "angle", "15", "deg"] in rows(machine)
        law = md.ramp(np.pi, duration=2) + md.sine(2, hz=5) * md.step("10 rpm", at=1)
        details = "of (ramp to 30 rpm in 2 s) + ((sine of 2 at 5 Hz) × (step to 10 rpm at 1 s))"
        assert ["speed", "sum", "rpm", details] in rows(b.Motor("m", speed=law))
        assert ["speed", "formula", "of time, in SI units: 3·time"] in rows(b.Motor("m", speed=lambda t: 3 * t))


@pytest.mark.parametrize(
    ("block", "row"),
    [
        (b.Gear("x", teeth=(17, 51)), ["teeth", "17, 51"]),
        (b.Gear("x", pair=md.GearPair("2 mm", (20, 40))), ["center_distance", "0.06", "m"]),
        (b.Torque("x", torque=md.pulse(4, 1, 2)), ["torque", "pulse", "N·m", "of 4 N·m from 1 s to 3 s"]),
        (
            b.CurveMotor("x", curve=md.table([0, 150], ["0.06 kN m", 0])),
            ["curve", "table", "N·m", "over speed: 60 N·m at 0 rad/s, 0 N·m at 150 rad/s"],
        ),
        (
            b.Force("x", force=md.table(range(11), [5, -2, 9, *[0] * 8])),
            ["force", "table", "N", "over time: 11 points from 0 s to 10 s, with values from -2 N to 9 N"],
        ),
        (
            b.BaseMotion("x", speed=md.move("200 mm", 1, 4)),
            ["speed", "move", "m/s", "by 0.2 m (speed 1 m/s, acceleration 4 m/s²)"],
        ),
        (
            b.Motor("x", efficiency=md.efficiency_map([0, 9], [1, 2], [[0.5, 0.6], [0.9, 0.7]])),
            ["efficiency", "map", "of 2 × 2: 0.5 to 0.9, at 0 rad/s to 9 rad/s and 1 N·m to 2 N·m"],
        ),
        (models.cam_feeder.machine["cam"], ["law[2]", "fall", "25 mm, 110 deg, cycloidal"]),
        (models.punch_press.machine["press"], ["rod.inertia", f"{18 * 0.35**2 / 12:g}", "kg·m²"]),
        (models.sprung_stool.machine["stool"], ["left_upper.length", "0.15", "m"]),
        (models.sprung_stool.machine["stool"], ["left_knee.stiffness", "100", "N·m/rad"]),
    ],
)
def test_a_block_lists_what_it_was_given(block, row):
    assert row in rows(block)


def test_a_machine_lists_every_value_its_joints_and_its_wires():
    listed = rows(models.servo_axis.machine)
    assert ["screw.b, guides, table, cut"] in listed and ["table.position", "pid.measurement"] in listed
    assert str(long_chain(600)).count("N·m/rad") == 200
    machine = md.Machine().add(b.Shaft("<b>x</b>", stiffness=1)).connect("<b>x</b>.a", "ground")
    assert ["<b>x</b>.a, ground"] in rows(machine) and "Nothing is joined to <b>x</b>.b." in str(machine)
    assert "<b>" not in machine._repr_html_() and "\n" not in repr(machine)
    assert str(pickle.loads(pickle.dumps(machine))) == str(machine)


def test_no_table_shows_an_address():
    class Holder(b.Block):
        thing = b.Parameter(kind=object)

    assert ["thing", "object"] in rows(Holder("x", thing=object()))
    assert ["p", "1 s", "load.torque", "function"] in rows(md.Phase("p", 1, {"load.torque": lambda t: t}))


def test_a_cycle_lists_its_phases():
    listed = rows(models.circular_saw.cycle)
    assert ["start", "0.5 s", "motor.speed", "ramp to 2850 rpm"] in listed and ["place", "5 s"] in listed
    assert ["coast", "until motor rests", "motor.on", "False"] in listed
    assert "run 3 times, 6 s in all" in str(md.Cycle(md.Phase("p", 2), repeat=3))
