"""Display units reach every value whose unit the machine knows, and no other."""

import numpy as np
import pytest
from helpers import RPM, line

import machdyn as md
from machdyn import blocks as b
from machdyn.app._choices import cycle_summary
from machdyn.display._summary import as_text


@pytest.fixture(autouse=True)
def engineering():
    with md.display_units("engineering"):
        yield


def test_a_phase_alone_does_not_take_a_speed_for_a_rotation():
    phase = md.Phase("p", 1, {"air.force": md.table([0, 2], [0, 9], over="speed")})
    assert "0 at 0, 9 at 2" in str(phase) and "rpm" not in str(phase)


def loop(sensor):
    machine = line(b.Motor("motor", inertia=1)).add(sensor, b.PID("pid", kp=2, maximum=7, setpoint=600 * RPM))
    return machine.wire("motor.speed", "sensor").wire("sensor", "pid.measurement").wire("pid", "motor.torque")


def words(printed):
    return " ".join(str(printed).split())


def test_a_controller_takes_its_units_from_its_wires():
    machine = loop(b.Sampler("sensor", period=0.1))
    assert "setpoint 600 rpm" in words(machine) and "maximum 7 N·m" in words(machine)
    axes = md.simulate(machine, 0.2).plot("pid.setpoint")
    assert np.ravel(axes)[0].get_ylabel() == "speed [rpm]"
    assert np.ravel(axes)[0].lines[0].get_ydata() == pytest.approx(600)


def test_a_gain_hides_the_unit():
    assert "setpoint 62.832 " in words(machine := loop(b.Gain("sensor", gain=0.1))) and "rpm" not in words(machine)


def test_a_cycle_beside_its_machine_has_that_machines_units():
    machine = line(b.Motor("motor"), b.Wheel("wheel", radius=1), b.LinearLoad("car", mass=1))
    settings = {"motor.speed": md.ramp(600 * RPM, duration=1), "car.force": md.table([0, 2], [0, 9], over="speed")}
    cycle = md.Cycle(md.Phase("go", md.until_angle("car", 3), settings), md.Phase("on", md.until_speed("wheel.a", RPM)))
    text = as_text(cycle_summary(machine, cycle))
    assert all(part in text for part in ("ramp to 600 rpm", "9 N at 2 m/s", "car reaches 3 m", "reaches 1 rpm"))


def test_the_limits_of_a_move_are_converted():
    motor = b.Motor("motor", speed=md.move("1 turn", "2 rev/s", "3 rev/s^2"))
    assert "by 360 deg (speed 120 rpm, acceleration 180 rpm/s)" in str(motor)
