"""Inputs that jump in a ratio, a position or a stored energy; open gaps; accelerations without inertia."""

import math

import numpy as np
import pytest

import machdyn as md
from machdyn import blocks as b

ENGINE, CAR, SPEED = 0.2, 3.0, 300.0


def car(ratio, **losses):
    box = b.VariableRatio("box", **({} if ratio is None else {"speed_ratio": ratio}), **losses)
    return md.Machine().chain(b.Flywheel("engine", inertia=ENGINE), box, b.Flywheel("car", inertia=CAR))


def shift(machine, span=2, initial=None, **options):
    with pytest.warns(md.MachineWarning, match="imposes jumps") as caught:
        run = md.simulate(machine, span, {"engine.speed": SPEED} if initial is None else initial, **options)
    assert all("imposes jumps" in str(warning.message) for warning in caught)
    return run


def carnot_loss(old, new):
    """The kinetic energy of the lost relative speed."""
    return ((new - old) * SPEED) ** 2 / (new**2 / ENGINE + 1 / CAR) / 2


SHIFTS = {
    "step": lambda: shift(car(1 / 3 + md.step(1 / 6, at=1))),
    "scipy": lambda: shift(car(1 / 3 + md.step(1 / 6, at=1)), backend="scipy"),
    "phase": lambda: shift(car(1 / 3), md.Cycle(md.Phase("low", 1), md.Phase("high", 1, {"box.speed_ratio": 0.5}))),
    "table": lambda: shift(car(md.table([0, 100, 100], [1 / 3, 1 / 3, 0.5], over="angle"))),
    "formula": lambda: shift(car(lambda time: 1 / 3 if time < 1 else 0.5)),
    "sampled": lambda: shift(
        car(None)
        .add(b.Sampler("lever", input=1 / 3 + md.step(1 / 6, at=0.7), period=0.5))
        .wire("lever", "box.speed_ratio"),
        initial={"engine.speed": SPEED, "lever.output": 1 / 3},
    ),
}


@pytest.mark.parametrize("way", SHIFTS)
def test_a_jump_in_a_ratio_heats_the_gearbox(way):
    assert SHIFTS[way]().energy.dissipated_by_block["box"] == pytest.approx(carnot_loss(1 / 3, 0.5))


@pytest.mark.parametrize("new", [0.1, 0.0, -0.5])
def test_a_shift_down_or_into_reverse(new):
    energy = shift(car(1 / 3 + md.step(new - 1 / 3, at=1))).energy
    assert energy.dissipated == pytest.approx(carnot_loss(1 / 3, new))


@pytest.mark.parametrize("efficiency", [1.0, 0.8])
def test_a_motor_that_holds_its_speed_pays_for_the_shift(efficiency):
    box = b.VariableRatio("box", speed_ratio=1 / 3 + md.step(1 / 6, at=1), efficiency=efficiency)
    machine = md.Machine().chain(b.Motor("motor", speed=SPEED), box, b.Flywheel("car", inertia=CAR))
    energy = shift(machine, initial={}).energy
    work = CAR * (150 - 100) * 150 / efficiency
    assert (energy.supplied, energy.dissipated) == pytest.approx((work, work - CAR * (150**2 - 100**2) / 2))


def test_two_gearboxes_that_shift_against_each_other():
    machine = md.Machine().chain(
        b.Flywheel("engine", inertia=ENGINE),
        b.VariableRatio("range", speed_ratio=1 + md.step(1, at=1)),
        b.VariableRatio("splitter", speed_ratio=1 / 3 - md.step(1 / 12, at=1)),
        b.Flywheel("car", inertia=CAR),
    )
    energy = shift(machine).energy
    assert energy.dissipated == pytest.approx(carnot_loss(1 / 3, 0.5))
    assert min(energy.dissipated_by_block.values()) >= 0


def test_a_smooth_shift_makes_no_heat():
    assert md.simulate(car(1 / 3 + md.ramp(1 / 6, duration=1)), 2, {"engine.speed": SPEED}).energy.dissipated == 0


class Reel(b.Block):
    inertia = b.Input("kg m^2", 1.0)
    stiffness = b.Input("N m/rad", 0.0)

    def physics(self, m, s):
        m.inertia(s.inertia, s.shaft)
        m.potential(s.stiffness * s.shaft.angle**2 / 2)


def test_inertia_that_joins_at_speed_brings_its_energy():
    with pytest.warns(md.MachineWarning, match="inertia of 'reel' jumps"):
        run = md.simulate(md.Machine().add(Reel("reel", inertia=1 + md.step(2, at=1))), 2, {"reel.speed": 10})
    assert (run["reel.speed"][-1], run.energy.supplied) == pytest.approx((10, 100))


def test_inertia_that_grows_by_a_wire_brings_its_energy():
    machine = md.Machine().add(Reel("reel"), b.Gain("web", input=1 + md.ramp(2, duration=1)))
    assert md.simulate(machine.wire("web", "reel.inertia"), 2, {"reel.speed": 10}).energy.supplied == pytest.approx(100)


def test_a_step_in_a_stiffness_supplies_what_it_stores():
    spring = Reel("reel", stiffness=4 + md.step(5, at=math.pi))
    assert md.simulate(md.Machine().add(spring), 5, {"reel.angle": 2}).energy.supplied == pytest.approx(5 * 2**2 / 2)


class Jack(b.Block):
    ports = translating = ("a", "b")
    stroke = b.Input("m", 0.0)

    def physics(self, m, s):
        m.constraint(s.b.position - s.a.position - s.stroke)


def lift(stroke):
    return md.simulate(md.Machine().chain("ground", Jack("jack", stroke=stroke), b.Mass("car", mass=9, gravity=10)), 3)


def test_a_constraint_on_positions_follows_its_input():
    run = lift(md.move(0.5, speed=1, acceleration=2))
    assert (run["car.position"][-1], run.energy.supplied) == pytest.approx((0.5, 45))
    with pytest.raises(md.MachineError, match="'jack' prescribes jumps by 0.5"):
        lift(md.step(0.5, at=1))


@pytest.mark.parametrize(("base", "size"), [(0, 2e-3), (0, 1e-8), (50, 1e-5)])
def test_a_step_in_a_position_is_refused_whatever_else_has_moved(base, size):
    machine = md.Machine().chain(b.Motor("motor", speed=1e4), b.Flywheel("fan", inertia=1))
    machine.chain(b.BaseMotion("floor", position=base + md.step(size, at=10)), b.Mass("frame", mass=50))
    with pytest.raises(md.MachineError, match="'floor' prescribes jumps"):
        md.simulate(machine, 13)


def test_a_position_may_take_over_where_a_speed_has_left_the_body():
    machine = md.Machine().chain(b.BaseMotion("floor"), b.Damper("pad", damping=1), b.Mass("frame", mass=1))
    out = md.Phase("shake", 3, {"floor.speed": md.sine(1, hz=1)})
    md.simulate(machine, md.Cycle(out, md.Phase("stay", 1, {"floor.position": 0})))
    with pytest.raises(md.MachineError, match="'floor' prescribes jumps"):
        md.simulate(machine, md.Cycle(out, md.Phase("stay", 1, {"floor.position": 1e-7})))


@pytest.mark.parametrize("rtol", [1e-9, 1e-4])
def test_moves_that_return_to_a_position_are_no_jump(rtol):
    cycle = md.Cycle(
        md.Phase("out", 2, {"table.position": md.move(0.3, 1, 2, jerk=30)}),
        md.Phase("shake", 1, {"table.position": 0.3 + md.sine(0.01, hz=5)}),
        md.Phase("back", 2, {"table.position": md.move(-0.3, 1, 2)}),
        md.Phase("home", 1, {"table.position": 0}),
        repeat=3,
    )
    run = md.simulate(md.Machine().chain(b.BaseMotion("table"), b.Damper("pad", damping=1), "ground"), cycle, rtol=rtol)
    assert run["table.position"][-1] == pytest.approx(0, abs=rtol)


@pytest.mark.parametrize("elements", [1, 3])
@pytest.mark.parametrize("driven", ["left", "right"])
def test_no_torque_crosses_an_open_gap(elements, driven):
    torques = {"left": 0, "right": 0, driven: 10}
    shaft = b.Shaft("shaft", length=2, diameter="80 mm", backlash="10 deg", elements=elements)
    left, right = (b.Motor(name, inertia=0.05, torque=torque) for name, torque in torques.items())
    machine = md.Machine().chain(left, shaft, right)
    run = md.simulate(machine, 0.02, times=[0.02])
    assert run["right.speed" if driven == "left" else "left.speed"][-1] == 0
    assert md.reduce(machine, at="left").inertia == pytest.approx(0.1 + 7850 * math.pi * 0.08**4 / 32 * 2)


@pytest.mark.parametrize(("hz", "start"), [(1e-7, 0), (1, 0), (1e5, 0), (1e8, 0), (1e3, 1e4)])
def test_the_acceleration_of_a_node_without_inertia_at_any_pace(hz, start):
    machine = md.Machine().chain(b.Force("horn"), b.Damper("damper", damping=1), "ground")
    phases = [md.Phase("wait", start)] if start else []
    phases.append(md.Phase("hum", 2 / hz, {"horn.force": md.sine(1, hz=hz)}))
    run = md.simulate(machine, md.Cycle(*phases), times=start + np.linspace(0.1, 1.9, 19) / hz)
    expected = np.cos(math.tau * hz * (run.time - start))
    assert run["horn.acceleration"] / (math.tau * hz) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("lag", [1e-8, 1, 1e6])
def test_the_acceleration_of_a_node_without_inertia_as_it_creeps(lag):
    pull = b.Force("spring", force=lambda position: 1 - position**2)
    run = md.simulate(md.Machine().chain(pull, b.Damper("damper", damping=lag), "ground"), 3 * lag)
    position = np.tanh(run.time / lag)
    assert run["spring.acceleration"] * lag**2 == pytest.approx(-2 * position * (1 - position**2), abs=1e-6)


def test_the_acceleration_of_a_node_without_inertia_in_a_narrow_peak():
    blip = b.Force("blip", force=lambda time: math.exp(-(((time - 1) / 1e-6) ** 2)))
    run = md.simulate(md.Machine().chain(blip, b.Damper("damper", damping=1), "ground"), 2, times=[1 - 1e-6])
    assert run["blip.acceleration"][0] == pytest.approx(2e6 / math.e, rel=1e-6)
