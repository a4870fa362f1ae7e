import math
import pickle

import ezdxf
import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import faults, words
from outlines import distances, drawn, frames, inside, polylines
from PIL import Image

import machdyn as md


def law(lift, shape="cycloidal"):
    return md.CamLaw(md.rise(lift, "120 deg", shape), md.dwell("60 deg"), md.fall(lift, "180 deg", shape))


FOLLOWERS = {
    "roller": md.CamFollower(roller_radius=0.01, offset=0.008),
    "knife": md.CamFollower(roller_radius=0),
    "flat": md.CamFollower(flat=True, offset=-0.005),
    "groove": md.CamFollower(roller_radius=0.01, pivot_distance=0.1, arm_length=0.08, grooved=True),
    "flat arm": md.CamFollower(flat=True, pivot_distance=0.1, offset=0.01),
}
UNDERCUT = md.CamProfile(
    md.CamLaw(md.rise(0.02, "45 deg"), md.fall(0.02, "45 deg"), md.dwell("270 deg")),
    md.CamFollower(roller_radius=0.015),
    0.02,
)


def cam(name, clockwise=False):
    follower = FOLLOWERS[name]
    return md.CamProfile(law(0.2 if follower.oscillating else 0.02), follower, 0.04, clockwise=clockwise)


def test_law_is_drawn_with_its_jumps():
    with md.display_units("engineering"):
        axes = law("20 mm", "harmonic").plot(speed=10)
    assert faults(axes) == []
    assert {"rise, harmonic", "dwell", "cam angle [deg]", "acceleration\n[m/s²]", "unbounded"} <= set(words(axes))
    phase = np.radians(drawn(axes[0], "lift")[0].real[:500]) * 1.5
    expected = [1 - np.cos(phase), 15 * np.sin(phase), 15**2 * np.cos(phase), -(15**3) * np.sin(phase)]
    for panel, values in zip(axes, expected, strict=True):
        assert panel.lines[0].get_ydata()[:500] == pytest.approx(0.01 * values, abs=1e-12)
        assert [line[0].real for line in drawn(panel, "boundary")] == pytest.approx([120, 180])
    arrows = [line for line in axes[3].lines if line.get_marker() in "v^"]
    assert [(round(line.get_xdata()[0]), line.get_marker()) for line in arrows] == [(0, "^"), (120, "^"), (180, "v")]


def test_laws_from_tables_and_of_many_segments():
    angles = np.linspace(-1, math.tau - 1, 73)
    table = md.CamLaw.from_table(angles, 1 - np.cos(angles + 1)).plot()
    lift = drawn(table[0], "lift")[0]
    assert lift.imag == pytest.approx(1 - np.cos(lift.real + 1), abs=1e-8)
    many = md.CamLaw(*[md.rise("1 mm", "15 deg"), md.fall("1 mm", "15 deg")] * 12).plot()
    assert faults(table) == faults(many) == []


@pytest.mark.parametrize("clockwise", [False, True])
@pytest.mark.parametrize("name", FOLLOWERS)
def test_follower_touches_the_profile_in_every_frame(name, clockwise):
    limits = set()
    for axes in frames(cam(name, clockwise).animate(frames=11)):
        (profile,), bar = drawn(axes, "profile"), drawn(axes, "follower")[0]
        if FOLLOWERS[name].flat:
            heights = ((profile - bar[0]) / (bar[1] - bar[0])).imag * abs(bar[1] - bar[0])
            assert heights.max() == pytest.approx(0, abs=1e-3) and distances(profile, bar[:2]).min() < 1e-3
        elif name == "knife":
            assert distances(bar[0], profile) < 1e-3
        else:
            (roller,) = drawn(axes, "roller")
            center = roller[:-1].mean()
            assert abs(roller - center) == pytest.approx(10) and not inside(np.array([center]), profile)
            for flank in (profile, *drawn(axes, "outer flank")):
                assert distances(center, flank) == pytest.approx(10, abs=1e-3)
        assert all(axes.viewLim.contains(p.real, p.imag) for p in (*profile[::20], *bar))
        limits.add(axes.viewLim.bounds)
    assert len(limits) == 1


@pytest.mark.parametrize("turn", [1, -1])
def test_picture_at_an_angle(turn):
    axes = cam("roller", clockwise=turn < 0).plot("60 deg")
    assert faults(axes) == [] and "undercut" not in words(axes)
    assert drawn(axes, "roller")[0][:-1].mean() == pytest.approx(8 + 1j * (math.sqrt(50**2 - 8**2) + 10))
    assert abs(drawn(axes, "base circle")[0]) == pytest.approx(40)
    (arrow,) = drawn(axes, "rotation")
    assert np.sign(np.angle(arrow[1] / arrow[0])) == turn


def test_pressure_angle_and_curvature_of_an_eccentric():
    eccentric = md.CamLaw(md.rise(0.02, math.pi, "harmonic"), md.fall(0.02, math.pi, "harmonic"))
    axes = md.CamProfile(eccentric, md.CamFollower(flat=True), 0.03).plot_contact()
    assert drawn(axes[1], "radius of curvature")[0].imag == pytest.approx(0.04) and faults(axes) == []
    given = plt.subplots(2)[1]
    knife = md.CamProfile(eccentric, md.CamFollower(roller_radius=0), 0.03)
    assert list(knife.plot_contact(axes=given)) == list(given)
    x, y = given[0].lines[0].get_data()
    assert np.tan(y) == pytest.approx(0.01 * np.sin(x) / (0.04 - 0.01 * np.cos(x)))
    assert cam("groove").plot_motion()[0].get_ylabel() == "lift\n[rad]"


def test_undercut_is_shown_and_not_exported(tmp_path):
    axes = UNDERCUT.plot()
    (marked,), (pitch,) = drawn(axes, "undercut"), drawn(axes, "pitch curve")
    # These are the points that the roller would cut away as it passes elsewhere.
    assert distances(marked[np.isfinite(marked)], pitch).max() < 15
    assert faults(axes) == [] and "undercut" in words(UNDERCUT.plot_contact())
    for export in (UNDERCUT.to_csv, UNDERCUT.to_dxf):
        with pytest.raises(md.MachineError, match="is undercut"):
            export(tmp_path / "cam.dxf")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", FOLLOWERS)
def test_files_keep_the_tolerance(name, tmp_path):
    profile = cam(name)
    profile.to_csv(tmp_path / "cam.csv", tolerance="0.01 mm")
    profile.to_dxf(tmp_path / "cam.dxf", tolerance="0.01 mm")
    table, document = md.read_table(tmp_path / "cam.csv"), ezdxf.readfile(tmp_path / "cam.dxf")
    points, layers = table["x"] + 1j * table["y"], polylines(document)
    assert points == pytest.approx([1, 1j] @ profile.outline(table["angle"])) and points[0] == points[-1]
    assert 2e-6 < distances([1, 1j] @ profile.outline(np.linspace(0, math.tau, 3001)), points).max() <= 1e-5
    assert document.header["$INSUNITS"] == 4 and layers["OUTLINE"] == pytest.approx(1000 * points)
    assert len(layers) == {"roller": 2, "groove": 3}.get(name, 1)
    assert [circle.dxf.radius for circle in document.query("CIRCLE")] == pytest.approx([40])


def test_gif_and_notebook(tmp_path):
    film = cam("flat").animate(tmp_path / "cam.gif", frames=3, fps=10)
    with Image.open(tmp_path / "cam.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (3, 100)
    assert film._repr_html_().count("data:image/png") == 3 and plt.get_fignums() == []
    for options, message in [({"path": "a.mp4"}, "'.gif'"), ({"frames": 1}, "frames=1"), ({"fps": 0}, "fps=0")]:
        with pytest.raises(md.MachineError, match=message):
            cam("flat").animate(**options)


def test_a_failed_write_leaves_the_file(tmp_path, monkeypatch):
    def fail(self, path, *args, **options):
        with open(path, "w") as file:
            file.write("half")
        raise OSError("the disk is full")

    monkeypatch.setattr(Image.Image, "save", fail)
    monkeypatch.setattr(ezdxf.document.Drawing, "saveas", fail)
    for name, write in {"a.gif": lambda p: cam("flat").animate(p, frames=2), "a.dxf": cam("flat").to_dxf}.items():
        (tmp_path / name).write_text("whole")
        with pytest.raises(md.MachineError, match="disk is full"):
            write(tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"] * 2


def test_tables():
    with md.display_units("engineering"):
        text = " ".join(str(pickle.loads(pickle.dumps(cam("groove")))).split())
    for part in ("oscillating roller follower in a groove", "arm length 0.08 m", "dwell 120 180 11.459"):
        assert part in text
    assert "peak velocity 0.019099 m/rad" in " ".join(str(law("20 mm")).split())
    assert "stroke 2 m or rad" in " ".join(str(law(2)).split())
    assert str(FOLLOWERS["knife"]) == "A translating knife-edge follower"
