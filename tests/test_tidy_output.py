import errno

import matplotlib.pyplot as plt
import pytest
from figures import words
from helpers import line

import machdyn as md
from machdyn import blocks as b


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def flat(result):
    return " ".join(str(result).split())


def test_a_long_budget_counts_its_idle_blocks():
    gears = [b.Gear(f"g{k}", reduction=1) for k in range(14)]
    text = flat(md.reduce(line(b.Motor("m", inertia=2), *gears, b.Load("load", torque=3)), "m"))
    assert "m 2 0 0 0 load 0 0 0 3 14 others 0 0 0 0" in text and "g0" not in text


def test_empty_columns_are_left_out():
    assert "setting" not in str(md.Cycle(md.Phase("run", 1)))
    assert "setting" in str(md.Cycle(md.Phase("run", 1, {"m.on": True})))


def test_modal_figures_have_the_units_of_what_moves_most():
    assert "2 kg 800 N/m" in flat(md.modes(line(b.Mass("m", mass=2), b.Spring("s", stiffness=800), "ground")))
    turning = line(b.Flywheel("f", inertia=2), b.Shaft("s", stiffness=800), "ground")
    assert "2 kg·m² 800 N·m/rad" in flat(md.modes(turning))


def test_a_mode_shape_names_the_body_behind_a_friction():
    blocks = b.Shaft("s", stiffness=800), b.Friction("seal", torque=1), b.Load("paddle", inertia=3)
    assert "paddle" in words(md.modes(line(b.Motor("m", inertia=1), *blocks)).plot())


def test_a_diagram_prefers_values_to_counts_of_them():
    engine = b.PistonEngine(
        "e", torque=400, inertia=1.2, efficiency=0.4, orders=[1, 2, 3, 4, 5], amplitudes=[9] * 5, firing_angles=[0]
    )
    assert "inertia 1.2 kg·m²" in str(words(md.Machine().add(engine).plot()))


def test_tooth_searches_print_as_tables():
    assert "21 : 66 3.1429" in flat(md.find_teeth(reduction=3.14159))
    assert "<td" in md.find_planetary_teeth(reduction=5)._repr_html_()


def test_a_full_disk_behind_pyuff_is_a_clear_error(tmp_path, monkeypatch):
    def write_sets(*given, **options):
        try:
            raise OSError(errno.ENOSPC, "No space left on device")
        except OSError:
            raise Exception("Error writing data-set #58")  # noqa: B904

    monkeypatch.setattr("pyuff.UFF.write_sets", write_sets)
    (path := tmp_path / "old.uff").write_text("old")
    with pytest.raises(md.MachineError, match="No space left"):
        md.export(md.frf(line(b.Flywheel("f", inertia=1)), "f.torque", "f.speed", hz=[1, 2]), path)
    assert path.read_text() == "old"
