import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import ODD_NAMES, faults, words
from helpers import RPM, chain, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b

pytestmark = pytest.mark.filterwarnings("ignore::machdyn.MachineWarning")
FAN = b.Load("fan", torque=40, at_speed=100)
RIG = line(b.Motor("motor", inertia=1), b.Gear("gear", reduction=2), b.Flywheel("disk", inertia=4))


def stored(result):
    return pickle.loads(pickle.dumps(result))


def drawn(axes, start):
    """The x and y of the one line whose label starts so."""
    (found,) = (each for each in axes.lines if each.get_label().startswith(start))
    return found.get_xydata().T


def point_plot(*blocks, **options):
    return stored(md.operating_point(line(*blocks), **options)).plot()


def inertia(machine):
    return machine["motor"].inertia + machine["disk"].inertia / machine["gear"].reduction ** 2


def sweep(parameters, evaluate=inertia, **options):
    return stored(md.sweep(RIG, parameters, evaluate, workers=1, **options))


def test_reduction_bars():
    machine = RIG.replace({"disk.inertia": 8}).chain("disk", b.Friction("$a_b", torque=6, breakaway=10))
    left, right = axes = md.reduce(machine, "motor").plot()
    assert [bar.get_width() for bar in left.patches] == approx([1, 2, 0])
    assert [bars[2].get_width() for bars in right.containers] == approx([3, 5, 3])
    assert {"$a_b", "inertia [kg·m²]", "resistance [N·m]"} <= set(words(axes)) and faults(axes) == []


def test_a_long_reduction_keeps_its_total():
    axes = md.reduce(chain(30), "f0").plot()
    assert sum(bar.get_width() for bar in axes.patches) == approx(30) and "7 others" in words(axes)


def test_an_induction_motor_with_its_unstable_point():
    motor = b.InductionMotor("motor", rated_power=7500, rated_speed="1450 rpm")
    with md.display_units("engineering"):
        axes = point_plot(motor, b.Gear("g", reduction=-4, efficiency=0.9), b.Load("load", torque=360))
    peak, tip = 2.5 * 7500 / (1450 * RPM), (2.5 + math.sqrt(5.25)) / 30
    rpm, torque = drawn(axes, "motor")
    slip = 1 - rpm / 1500
    assert torque == approx(2 * peak * slip * tip / (slip**2 + tip**2), abs=1e-8)
    assert (rpm[0], rpm[-1]) == approx((0, 1500), abs=0.1) and drawn(axes, "load")[1] == approx(100)
    for name, sign in (("runs", -1), ("unstable", 1)):
        speed = 1500 * (1 - tip * (peak / 100 + sign * math.sqrt((peak / 100) ** 2 - 1)))
        assert drawn(axes, name).ravel() == approx([speed, 100])
    assert axes.get_xlabel() == "speed of motor [rpm]" and faults(axes) == []


def test_two_motors_are_reduced_and_summed():
    second = b.DCMotor("second", constant=0.5, resistance=0.2, voltage=-24)
    axes = point_plot(b.CurveMotor("first", curve=lambda speed: 100 - speed), b.Gear("g", reduction=-2), second, FAN)
    speed, torque = drawn(axes, "all drives")
    assert torque == approx(100 - speed + 30 - 0.3125 * speed) and drawn(axes, "load")[1] == approx(speed**2 / 2000)


def test_a_prescribed_speed_behind_a_clutch_that_slips():
    axes = point_plot(b.Motor("m", speed=100), b.Clutch("c", torque=10), FAN)
    speed, load = drawn(axes, "load")
    assert load == approx(np.minimum(speed**2 / 250, 10), abs=1e-7) and drawn(axes, "m, speed")[0] == approx(100)
    assert drawn(axes, "runs").ravel() == approx([100, 10])


def test_the_motor_that_sets_the_speed_is_the_one_plotted():
    helper = b.CurveMotor("helper", curve=lambda speed: 100 - speed)
    point = md.operating_point(line(helper, b.Motor("m", speed=60), FAN))
    speed, load = drawn(point.plot(), "load, less other drives")
    assert load == approx(speed**2 / 250 - 100 + speed)
    for motor, message in (("helper", "set by 'm'"), ("fan", "does not drive")):
        with pytest.raises(md.MachineError, match=message):
            point.plot(motor)


def test_a_load_stalls_behind_a_fluid_coupling():
    coupling = b.FluidCoupling("c", torque=50, at_speed=150, slip=0.04, stall_torque=100)
    speed, load = drawn(point_plot(b.Motor("m", speed=150), coupling, b.Load("l", torque=50)), "load")
    assert load[speed < 100] == approx(100 * (speed[speed < 100] / 150) ** 2, abs=1e-6)
    assert load[speed > 120] == approx(50)


def test_a_force_drives_and_the_solved_value_is_plotted():
    blocks = b.Force("push", force=1), b.LinearLoad("air", force=100, at_speed=10)
    axes = point_plot(*blocks, solve_for="push.force", target={"air.speed": 20})
    assert drawn(axes, "push")[1] == approx(400) and drawn(axes, "runs").ravel() == approx([20, 400])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("speed of push [m/s]", "force [N]")


def test_a_controllers_command_is_held():
    machine = line(b.DCMotor("m", constant=1, resistance=1), FAN).add(b.PID("pid", kp=2, ki=5, setpoint=100))
    axes = md.operating_point(machine.wire("fan.speed", "pid.measurement").wire("pid", "m.voltage")).plot()
    speed, torque = drawn(axes, "m, command held")
    assert torque == approx(140 - speed, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_flywheel_diagram(sign):
    """Against a torque of 50 + 20 sin(angle), the energy is 20 (1 + cos(angle))."""
    load = b.Torque("load", torque=lambda angle: -sign * 50 - 20 * math.sin(angle))
    machine = line(b.Motor("motor", torque=sign * 50, inertia=0.01), load)
    upper, lower = axes = stored(md.size_flywheel(machine, "motor", 0.01, sign * 100)).plot()
    angle, resisting = drawn(upper, "resisting")
    assert resisting == approx(50 + sign * 20 * np.sin(angle), abs=0.01) and drawn(upper, "driving")[1] == approx(50)
    assert drawn(lower, "swing")[1] == approx(20 * (1 + np.cos(angle)), abs=1e-4)
    assert drawn(lower, "slowest").ravel() == approx([math.pi, 0], abs=1e-5)
    for area in upper.collections:
        outlines = [path.vertices.T for path in area.get_paths()]
        assert sum(abs(np.trapezoid(y, x)) for x, y in outlines) == approx(40, rel=1e-4)
    assert upper.xaxis_inverted() == (sign < 0) and faults(axes) == []


INDEX = md.Cycle(
    md.Phase("up", 1, {"motor.speed": md.ramp(10)}),
    md.Phase("down", 2, {"motor.speed": md.ramp(0)}),
    md.Phase("wait", 1),
)


def test_the_duty_against_the_ratings():
    check = stored(md.check_motor(RIG, INDEX, rated_torque=15, max_torque=30, max_power=240, max_speed=9))
    axes = check.plot()
    assert {(10, 20), (10, 10), (0, 20)} <= set(map(tuple, drawn(axes, "duty").T.round(6)))
    speed, peak = drawn(axes, "peak")
    assert peak[1:-1] == approx(240 / speed[1:-1]) and (speed[1], speed[-1], peak[0]) == approx((8, 9, 30))
    assert drawn(axes, "RMS").ravel() == approx([15 / 4, math.sqrt(600 / 4)]) and faults(axes) == []
    with md.display_units("engineering"):
        assert "is 95.493 rpm, above" in str(check) and "rad/s" not in str(check)


def test_the_best_reduction():
    axes = stored(md.best_reduction(RIG.replace({"disk.inertia": 25}), INDEX, "gear", between=(1, 20))).plot()
    size, torque = drawn(axes, "tried")
    assert torque == approx((size + 25 / size) * math.sqrt((25 + 2 * 6.25) / 4))
    assert (drawn(axes, "best")[0, 0], drawn(axes, "present")[0, 0]) == approx((5, 2), rel=1e-4) and faults(axes) == []


def test_a_coast_down():
    time = np.linspace(0, 8, 50)
    speed = 150 * np.exp(-time / 10) - 50
    upper, lower = axes = stored(md.coast_down(RIG, "motor", -speed, time + 7, terms=["dry", "viscous"])).plot()
    assert drawn(upper, "measured") == approx(np.array([time + 7, -speed]))
    time, fitted = drawn(upper, "fitted")
    assert fitted == approx(50 - 150 * np.exp(-(time - 7) / 10))
    speed, total = drawn(lower, "total")
    assert total == approx(10 - 0.2 * speed) and faults(axes) == []
    assert drawn(md.coast_down(RIG, "motor", 100, 20).plot()[1], "dry")[1] == approx(10)


def test_a_fitted_trace():
    time, noise = np.linspace(0, 1, 20), 0.01 * (-1.0) ** np.arange(20)
    fit = md.fit_trace(RIG.replace({"motor.torque": 6}), ["motor.inertia"], time, {"motor.speed": 2 * time + noise})
    upper, lower = axes = stored(fit).plot()
    slope = time @ (2 * time + noise) / (time @ time)
    assert drawn(upper, "measured")[1] == approx(2 * time + noise) and drawn(upper, "fitted")[1] == approx(slope * time)
    assert lower.lines[0].get_ydata() == approx(noise + (2 - slope) * time, abs=1e-6) and faults(axes) == []


def test_a_fitted_response_in_degrees():
    hz = np.geomspace(1, 100, 30)
    exact = 1 / (4000 - 0.1 * (math.tau * hz) ** 2 + 2j * math.tau * hz)
    rig = line("ground", b.Shaft("shaft", stiffness=3500, damping=2), b.Flywheel("disk", inertia=0.1))
    with md.display_units("engineering"):
        axes = md.fit_frf(rig, ["shaft.stiffness"], "disk.torque", "disk.angle", hz[::-1], exact[::-1]).plot()
    assert drawn(axes[0], "fitted") == approx(np.array([hz, np.degrees(abs(exact))]))
    assert drawn(axes[2], "fitted")[1] == approx(np.angle(exact, deg=True))
    assert axes[0].get_ylabel() == "magnitude [deg/(N·m)]" and faults(axes) == []


def test_a_sweep_is_a_sorted_line_with_gaps():
    study = sweep({"motor.speed": ["90 rpm", "30 rpm", "0 rpm", "-30 rpm"]}, lambda m: 1 / m["motor"].speed)
    with md.display_units("engineering"):
        axes = study.plot()
    expected = [[-30, 0, 30, 90], [-1 / math.pi, math.nan, 1 / math.pi, 1 / (3 * math.pi)]]
    assert approx(np.array(expected), nan_ok=True) == axes.lines[0].get_xydata().T
    assert drawn(axes, "failed")[0] == approx([0]) and axes.get_xlabel() == "motor.speed [rpm]"


def test_two_parameters_as_lines_or_as_a_map():
    study = sweep({"gear.reduction": [2, 1], "disk.inertia": ["-1 kg m^2", 4, 8]})
    assert drawn(study.plot(), "2") == approx(np.array([[-1, 4, 8], [math.nan, 2, 3]]), nan_ok=True)
    assert drawn(study.plot(against="gear.reduction"), "8 kg·m²") == approx(np.array([[1, 2], [9, 3]]))
    axes = study.plot(kind="map")
    assert axes.collections[0].get_array().tolist() == [[None, 5, 9], [None, 2, 3]] and faults(axes) == []


def test_samples_and_lists_are_scatter():
    study = sweep({"disk.inertia": (1, 2), "motor.torque": (0, 1)}, lambda m: (inertia(m), 1), samples=9)
    axes = study.plot()
    x, y = axes[0, 0].lines[0].get_xydata().T
    assert y == approx(1 + x / 4) and axes[0, 0].lines[0].get_linestyle() == "None" and faults(axes) == []
    assert study.plot(1, against="motor.torque").lines[0].get_ydata() == approx(1)
    assert sweep([{"disk.inertia": 8}, {"gear.reduction": 1}]).plot().lines[0].get_xydata().tolist() == [[0, 3], [1, 5]]


def test_results_are_chosen():
    study = sweep({"gear.teeth": [(10, 20), (10, 10)]}, lambda m: md.reduce(m, "motor"))
    with pytest.raises(md.MachineError, match="type Reduction.*Give a function"):
        study.plot()
    axes = study.plot({"inertia [kg m^2]": lambda result: result.inertia})
    assert axes.lines[0].get_ydata() == approx([2, 5]) and {"(10, 20)", "inertia [kg·m²]"} <= set(words(axes))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["mas"], {}, "Did you mean 'mass'"),
        ([], {"against": "disk"}, "no parameter"),
        ([], {"kind": "map"}, "two parameters"),
        ([], {"kind": "pie"}, "'lines' or 'map'"),
    ],
)
def test_what_a_sweep_cannot_plot(arguments, options, message):
    with pytest.raises(md.MachineError, match=message):
        sweep({"disk.inertia": [1, 2]}, lambda m: {"mass": 1}).plot(*arguments, **options)


def test_a_sweep_goes_through_csv_and_its_names_stay_text(tmp_path):
    study = sweep({"disk.inertia": [4, -1, 8]}, lambda m: {f"{name} [rad/s]": inertia(m) for name in ODD_NAMES})
    study.to_csv(tmp_path / "study.csv")
    assert ",'=1+1 [rad/s]," in (tmp_path / "study.csv").read_text("utf-8-sig")
    table = md.read_table(tmp_path / "study.csv", allow_gaps=True)
    assert list(table) == ["disk.inertia", *ODD_NAMES] and table["=1+1"] == approx([2, math.nan, 3], nan_ok=True)
    assert {f"{name} [rad/s]" for name in ODD_NAMES} <= set(words(study.plot()))
    assert set(ODD_NAMES) <= set(words(table.plot())) and "&lt;b&gt;x" in study._repr_html_()


def test_a_table_is_plotted_on_given_axes(tmp_path):
    (tmp_path / "a.csv").write_text("t [ms],n [rpm],m [rpm],torque [Nm]\n0,30,60,5\n500,60,90,7\n")
    table, (_, given) = md.read_table(tmp_path / "a.csv"), plt.subplots()
    speeds, torque = table.plot()
    assert drawn(speeds, "m") == approx(np.array([[0, 0.5], [2 * math.pi, 3 * math.pi]]))
    assert (torque.get_xlabel(), torque.get_ylabel()) == ("t [s]", "torque [N·m]")
    assert table.plot("Torque", against="n", axes=given) is given and given.get_xlabel() == "n [rad/s]"
    assert given.lines[0].get_xydata() == approx(np.array([[math.pi, 5], [2 * math.pi, 7]]))
