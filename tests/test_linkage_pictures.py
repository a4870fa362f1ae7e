import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import ODD_NAMES, faults, words
from linkages import five_bar, jansen_leg, three_cranks
from outlines import drawn, frames
from PIL import Image

import machdyn as md
from machdyn import blocks as b
from machdyn.analysis.linkages._linkage_range import whole_motion

TURN = np.linspace(0, math.tau, 361)


def engine():
    return md.slider_crank("engine", crank=0.05, rod=0.2).force("gas", at="B", value=(-100, 0))


def piston(angle, crank=0.05):
    return crank * np.cos(angle) + np.sqrt(0.2**2 - (crank * np.sin(angle)) ** 2)


def flat(item):
    return " ".join(str(item).split())


def test_as_drawn_with_exact_lengths():
    bar = md.Linkage("bar", {"O": (0, 0), "A": (0, 0.12), "B": (0.3, 0)}, ["O"])
    bar.link("crank", ["O", "A"], length=0.1).link("rod", ["A", "B"], length=0.26).slider("ram", "B", along=(1, 0))
    given = plt.subplots()[1]
    assert bar.plot(axes=given) is given
    assert drawn(given, "rod")[0] == pytest.approx([0.1j, 0.24])


def test_pose_paths_and_a_center():
    axes = md.kinematics(engine(), angle=TURN).plot("A", row=30, centers="rod")
    x = piston(math.radians(30))
    assert drawn(axes, "path A")[0] == pytest.approx(0.05 * np.exp(1j * TURN)) and not drawn(axes, "path B")
    assert drawn(axes, "center rod")[0] == pytest.approx(x + 1j * x * math.tan(math.radians(30)))
    assert faults(axes) == [] and {"IC(rod)", "x [m]", "crank.angle 0.5236 rad"} <= set(words(axes))


@pytest.mark.parametrize(("row", "text"), [(90, "IC(rod) at infinity"), (89, "IC(rod) at (0.195 m, 11.1 m)")])
def test_distant_centers_are_pointed_at(row, text):
    axes = md.kinematics(engine(), angle=TURN).plot(row=row, centers=True)
    assert faults(axes) == [] and {text, "IC(slider) at infinity"} <= set(words(axes))
    assert np.ptp(axes.get_ylim()) < 0.5
    (arrow,) = (patch.get_xy() for patch in axes.patches if patch.get_gid() == "to slider")
    assert arrow[0, 0] == pytest.approx(piston(TURN[row])) and axes.viewLim.contains(*arrow[0])


def test_crowded_and_odd_labels_stay_apart():
    leg = jansen_leg()
    for k, name in enumerate(ODD_NAMES):
        leg.point(name, on="CEF", local=(10, 0.01 * k))
    axes = md.kinematics(leg, angle=TURN).plot(centers=True)
    assert faults(axes) == [] and set(ODD_NAMES) <= set(words(axes))
    wheel = md.Linkage("$a_b", {"O": (0, 0)}, ["O"]).link("$x^2$", ["O"])
    for each in (wheel, five_bar(), three_cranks()):
        assert faults(each.plot()) == []
    assert "$x^2$.angle [rad]" in words(md.kinematics(wheel, angle=TURN).plot_signals())


def test_signals_against_the_drive():
    with md.display_units("engineering"):
        axes = md.kinematics(engine(), angle=TURN, speed=10).plot_signals()
    assert faults(axes) == [] and axes[-1].get_xlabel() == "crank.angle [deg]"
    assert [each.get_ylabel().split()[1] for each in axes] == ["[m]", "[m/s]", "[m/s²]", "[N·m]"]
    assert drawn(axes[0], "slider.position")[0] == pytest.approx(np.arange(361) + 1j * piston(TURN))
    assert drawn(axes[3], "crank.torque")[0][90] == pytest.approx(90 - 5j)
    by_speed = md.kinematics(engine(), angle=math.pi / 2, speed=[1, 2]).plot_signals("B.vx")
    assert by_speed.get_xlabel() == "crank.speed [rad/s]" and drawn(by_speed, "B.vx")[0][1] == pytest.approx(2 - 0.1j)


def test_stroke():
    stroke = pickle.loads(pickle.dumps(md.stroke(engine(), "slider.position")))
    axes = stroke.plot()
    (curve,) = drawn(axes, "slider.position")
    assert curve.imag == pytest.approx(piston(curve.real)) and faults(axes) == []
    assert drawn(axes, "extremes")[0] == pytest.approx([math.pi + 0.15j, 0.25j])
    assert "span 0.1 m" in flat(stroke) and "crank.angle at the minimum 3.1416 rad" in flat(stroke)


def test_animation_of_a_motion(tmp_path):
    film = md.kinematics(engine(), angle=TURN).animate(tmp_path / "engine.gif", frames=6)
    with Image.open(tmp_path / "engine.gif") as gif:
        assert gif.n_frames == 6
    seen = [(drawn(axes, "rod"), axes.viewLim.bounds) for axes in frames(film)]
    for ((rod,), limits), angle in zip(seen, TURN[:-1:60], strict=True):
        assert rod == pytest.approx([0.05 * np.exp(1j * angle), piston(angle)]) and limits == seen[0][1]


def test_animation_of_a_run_is_even_in_time():
    bar = engine()
    machine = md.Machine().add(b.Motor("motor", speed=md.ramp(20, duration=1)), bar).connect("motor", "engine.crank")
    longer = machine.replace({"engine.crank.length": 0.06})
    run = md.simulate(longer, 1)
    rods = [drawn(axes, "rod")[0] for axes in frames(bar.animate(run, start=0.2, end=0.6, frames=5))]
    angles = 10 * np.linspace(0.2, 0.6, 5) ** 2
    assert np.array(rods) == pytest.approx(np.c_[0.06 * np.exp(1j * angles), piston(angles, 0.06)], abs=1e-6)
    with pytest.warns(md.MachineWarning, match="between frames"):
        next(frames(bar.animate(run, frames=3)))
    for request, message in [
        (lambda: bar.animate(run, end=2), "within the run"),
        (lambda: bar.animate(run, name="other"), "is not in this run"),
        (lambda: bar.animate("engine.gif"), "md.simulate"),
        (lambda: bar.animate(md.simulate(longer, 1, times=[0, 0.5, 1])), "closer `times`"),
    ]:
        with pytest.raises(md.MachineError, match=message):
            request()
    assert drawn(md.Linkage._of(longer["engine"]).plot(), "rod")[0] == pytest.approx([0.06, 0.26])


def test_whole_motion_of_a_crank_and_of_a_rocker():
    assert whole_motion(engine())["crank.angle"] == pytest.approx(TURN)
    motion = whole_motion(md.four_bar("bar", crank=3, coupler=1.5, rocker=3.5, ground=4))
    assert motion["crank.angle"][[0, -1]] == pytest.approx([math.acos(21 / 24), math.pi / 2], abs=1e-6)


def test_exports(tmp_path):
    motion = md.kinematics(engine().point("=1+1", on="rod", local=(0.2, 0)), angle=TURN, speed=10)
    with md.display_units("engineering"):
        frame = motion.to_dataframe()
        motion.to_csv(tmp_path / "motion.csv", "=1+1.x", "crank.torque")
    assert sorted(frame.columns) == sorted(set(motion.signals)) and frame["B.x"].values == pytest.approx(piston(TURN))
    header = (tmp_path / "motion.csv").read_text().splitlines()[0]
    assert header == "crank.angle [rad],'=1+1.x [m],crank.torque [N m]"
    assert md.read_table(tmp_path / "motion.csv")["crank.torque"][90] == pytest.approx(-5)
    shaken = md.kinematics(engine().force("shake", at="B", value=(md.sine(1, hz=1), 0)), angle=0)
    assert shaken.to_dataframe()["B.x"].tolist() == pytest.approx([0.25]) and "B.x [m] 0.25" in flat(shaken)


def test_tables():
    bar = engine().spring("<b>x</b>", ["O", "B"], stiffness=400)
    assert "1 degree of freedom" in flat(bar) and "rod link A, B 0.2 0 0" in flat(bar)
    assert "stiffness 400 N/m" in flat(bar) and "&lt;b&gt;x" in bar._repr_html_()
    assert "has no links" in flat(md.Linkage("bar", {"O": (0, 0)}))
    assert "redundant constraints 1" in flat(three_cranks().mobility)
    assert "0.05*sin(crank.angle)" in flat(bar.loop_equations)
    with md.display_units("engineering"):
        text = flat(md.kinematics(bar, angle=TURN, speed="60 rpm"))
    assert "crank.speed [rpm] 60 60" in text and "slider.position [m] 0.15 0.25" in text


def test_bad_requests():
    motion = md.kinematics(engine(), angle=TURN)
    for request, message in [
        (lambda: motion.plot("crank.torque"), "plot_signals"),
        (lambda: motion.plot(row=361), "no row 361"),
        (lambda: motion.plot(centers=["rodd"]), "Did you mean 'rod'"),
        (lambda: motion.plot(centers=3), "list of bodies"),
        (lambda: motion.plot_signals("B.z"), "no signal"),
        (md.kinematics(engine()).animate, "nothing moves"),
        (md.Stroke(0, 1, 0, 1, (), None).plot, "md.stroke"),
    ]:
        with pytest.raises(md.MachineError, match=message):
            request()
