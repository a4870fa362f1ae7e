import math

import ezdxf
import numpy as np
import pytest
from figures import faults, words
from outlines import distances, drawn, inside, polylines

import machdyn as md

PAIRS = {
    "standard": md.GearPair(0.002, (20, 41)),
    "shifted": md.GearPair(0.003, (12, 24), (0.6, 0.36)),
    "negative shifts": md.GearPair(0.002, (30, 45), (-0.3, -0.4)),
    "undercut": md.GearPair(0.003, (8, 30)),
    "helical": md.GearPair(0.003, (13, 31), (0.1, 0), "30 deg"),
    "steep": md.GearPair(0.002, (14, 25), pressure_angle="25 deg"),
    "backlash": md.GearPair(0.002, (20, 30), (0, 0), center_distance=0.0505),
    "internal": md.GearPair(0.002, (24, 60), internal=True),
    "internal helical": md.GearPair(0.002, (18, 45), (0.2, 0.5), "20 deg", internal=True),
    "internal backlash": md.GearPair(0.002, (24, 60), (0, 0), internal=True, center_distance=0.0357),
}


def loops(pair, angle=0.0, tolerance=1e-6):
    return [x + 1j * y for x, y in pair.outlines(angle, tolerance=tolerance)]


def center_of_b(pair):
    return -pair.center_distance if pair.internal else pair.center_distance


@pytest.mark.parametrize("name", PAIRS)
def test_teeth_touch_on_the_line_of_action_and_never_overlap(name):
    pair, tolerance = PAIRS[name], 1e-6
    pitch_point = pair.center_distance * pair.teeth[0] / (pair.teeth[1] + (-1 if pair.internal else 1) * pair.teeth[0])
    action = pitch_point + np.array([-1, 1]) * 1j * np.exp(-1j * pair.working_pressure_angle)
    touching = 0
    for angle in np.linspace(0, math.tau / pair.teeth[0], 7, endpoint=False) + 2.0:
        a, b = loops(pair, angle)
        near_a, near_b = (loop[abs(loop - pitch_point) < 7 * pair.module] for loop in (a, b))
        assert distances(near_a[inside(near_a, b) != pair.internal], b).max(initial=0) <= tolerance
        assert distances(near_b[inside(near_b, a)], a).max(initial=0) <= tolerance
        # Where a's driving flanks cross the line of action, b is there too.
        sides = ((a - pitch_point) * np.exp(1j * pair.working_pressure_angle)).real
        k = np.flatnonzero(sides[:-1] * sides[1:] < 0)
        crossings = a[k] + (a[k + 1] - a[k]) * sides[k] / (sides[k] - sides[k + 1])
        assert distances(crossings, action).max() < 1e-12
        touching += distances(crossings, b).min() <= 2 * tolerance
    assert touching == 7 if name != "undercut" else touching >= 5


@pytest.mark.parametrize("name", PAIRS)
def test_thickness_count_and_circles(name):
    pair = PAIRS[name]
    for k, loop in enumerate(loops(pair, tolerance=1e-8)):
        loop, ring = loop - k * center_of_b(pair), k and pair.internal
        radius = pair.module * pair.teeth[k] / 2 / math.cos(pair.helix_angle)
        height = abs(loop) - radius
        i = np.flatnonzero((height[:-1] < 0) != (height[1:] < 0))
        crossings = loop[i] + (loop[i + 1] - loop[i]) * height[i] / (height[i] - height[i + 1])
        assert len(crossings) == 2 * pair.teeth[k]
        # From each place where the outline goes outward to the next: a tooth, or a ring's space.
        arcs = radius * np.angle(np.roll(crossings, -1) / crossings)[height[i] < 0]
        width = pair.module * (math.pi / 2 + 2 * pair.shift[k] * math.tan(pair.pressure_angle))
        assert arcs == pytest.approx(width / math.cos(pair.helix_angle), abs=3e-8)
        extremes = [abs(loop).min(), abs(loop).max()][:: -1 if ring else 1]
        assert extremes == pytest.approx([pair.root_diameters[k] / 2, pair.tip_diameters[k] / 2], rel=1e-12)


@pytest.mark.parametrize(("teeth", "shift", "helix"), [(8, 0, 0), (20, 0, 0), (30, 0.9, 0), (9, -0.1, 0.5)])
def test_a_rolling_rack_grazes_every_point_below_the_tips(teeth, shift, helix):
    pair, alpha = md.GearPair(1, (teeth, 40), (shift, -shift), helix), math.radians(20)
    radius, rounding = teeth / 2 / math.cos(helix), 0.25 / (1 - math.sin(alpha))
    a = loops(pair, tolerance=1e-3)[0]
    a = a[(np.angle(a) > 0) & (np.angle(a) <= math.pi / teeth) & (abs(a) < pair.tip_diameters[0] / 2 - 1e-9)]
    turns = np.linspace(-1.5, 1.5, 12001)[:, None]
    seen = a * np.exp(1j * (turns - math.pi / teeth))
    # In the normal section, a rack's tooth is all that lies within `rounding` of a smaller, sharp one.
    seen = abs(seen.imag - radius * turns) * math.cos(helix) + 1j * (seen.real - radius - shift)
    corner = math.pi / 4 - (1.25 - rounding) * math.tan(alpha) - rounding / math.cos(alpha) - 1j * (1.25 - rounding)
    core = np.array([1j * corner.imag, corner, corner + 9j * np.exp(-1j * alpha)])
    gaps = distances(seen.ravel(), core).reshape(seen.shape).min(axis=0) - rounding
    assert len(a) > 15 and gaps == pytest.approx(0, abs=1e-5)


def test_chords_keep_their_tolerance():
    pair = PAIRS["undercut"]
    coarse, fine = loops(pair, tolerance=1e-5)[0], loops(pair, tolerance=1e-8)[0]
    assert 2e-6 < distances(fine[: len(fine) // 8], coarse).max() <= 1e-5


@pytest.mark.parametrize("name", ["shifted", "internal helical", "backlash"])
def test_picture(name):
    pair = PAIRS[name]
    axes = pair.plot(0.4, close_up=name == "backlash")
    assert faults(axes) == [] and {"x [mm]", "y [mm]", "path of contact"} <= set(words(axes))
    (path,), (line,), (contacts,) = (drawn(axes, n) for n in ("path of contact", "line of action", "contacts"))
    assert abs(path[1] - path[0]) == pytest.approx(1000 * pair.contact_ratio * pair.base_pitch)
    centers = np.array([0, 1000 * center_of_b(pair)])
    assert distances(centers, line) == pytest.approx(500 * np.array(pair.base_diameters))
    assert len(contacts) in (1, 2)
    for gear in ("gear a", "gear b"):
        assert distances(contacts, drawn(axes, gear)[0]).max() < 2 * pair.module


def test_picture_names_problems_and_shortens_the_path():
    pair = PAIRS["undercut"]
    axes = pair.plot()
    assert any("gear a is undercut" in text for text in words(axes))
    assert abs(np.diff(drawn(axes, "path of contact")[0])) < 900 * pair.contact_ratio * pair.base_pitch


def test_files(tmp_path):
    pair = PAIRS["shifted"]
    a, b = loops(pair)
    pair.to_csv(tmp_path / "pair.csv")
    table = md.read_table(tmp_path / "pair.csv")
    assert (table["x"] + 1j * table["y"])[table["gear"] == 2] == pytest.approx(b)
    pair.to_dxf(tmp_path / "pair.dxf")
    document = ezdxf.readfile(tmp_path / "pair.dxf")
    assert document.header["$INSUNITS"] == 4 and not document.audit().has_errors
    assert polylines(document) == {"GEAR_A": pytest.approx(1000 * a), "GEAR_B": pytest.approx(1000 * b)}
    assert sum(circle.dxf.radius for circle in document.query("CIRCLE")) == pytest.approx(56.5, abs=1e-3)
    pair.to_dxf(tmp_path / "b.dxf", gear="b")
    (alone,) = polylines(ezdxf.readfile(tmp_path / "b.dxf")).values()
    assert abs(alone).max() == pytest.approx(500 * pair.tip_diameters[1])
    with pytest.warns(md.MachineWarning, match="gear a is undercut"):
        PAIRS["undercut"].to_csv(tmp_path / "pair.csv")


def test_bad_requests(tmp_path):
    pair = PAIRS["standard"]
    for request, message in [
        (lambda: pair.to_dxf(tmp_path / "pair.png"), "End the name in '.dxf'"),
        (lambda: pair.to_csv(tmp_path / "pair.csv", gear="c"), "no gear 'c'"),
        (lambda: pair.outlines(tolerance=1e-15), "too many points"),
        (lambda: pair.outlines(tolerance=0), "tolerance"),
        (md.GearPair(1, (30, 40), pressure_angle="33 deg").outlines, "rack's teeth would come to a point"),
        (md.GearPair(1, (4, 40), (-0.6, 0.6)).outlines, "cut away the teeth of gear a"),
    ]:
        with pytest.raises(md.MachineError, match=message):
            request()
    assert list(tmp_path.iterdir()) == []


def test_tables():
    with md.display_units("engineering"):
        text = " ".join(str(md.GearPair("2 mm", (12, 40))).split())
    assert "pressure angle 20 deg" in text and "tip diameter 0.028 m 0.084 m" in text and "a is undercut" in text
    assert "<td" in PAIRS["standard"]._repr_html_()
    assert str(PAIRS["standard"].forces(2)).split()[-4:] == ["100", "36.397", "0", "106.42"]
    assert str(md.TrainTeeth(((20, 50),), 0.01)).split()[-4:] == ["1", "20", "50", "2.5"]
    assert "evenly spaced no" in " ".join(str(md.PlanetaryTeeth(18, 27, 72, 4)).split())


def test_forces_and_pitch_circles():
    bars = PAIRS["standard"].forces(-2).plot()
    assert [bar.get_width() for bar in bars.patches] == pytest.approx([-100, 36.397, 0, 106.418], abs=1e-3)
    lines = PAIRS["standard"].forces([2, 4]).plot()
    assert drawn(lines, "tangential")[0].imag == pytest.approx([100, 200])
    stage, train = md.PlanetaryTeeth(18, 27, 72).plot(), md.TrainTeeth(((20, 50), (18, 54)), 0).plot()
    planets = abs(np.array(drawn(stage, "planet: 27 teeth")))
    assert planets.min(axis=1) == pytest.approx([9] * 3) and planets.max(axis=1) == pytest.approx([36] * 3)
    assert drawn(train, "driven 2: 54 teeth")[0].real.max() == pytest.approx(35 + 36 + 27)
    assert [faults(axes) for axes in (bars, lines, stage, train)] == [[]] * 4
