"""A run as plots, tables and files."""

import csv
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas
import pytest
from figures import ODD_NAMES, faults, words
from helpers import RPM, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import circular_saw, hoist, punch_press


@pytest.fixture(scope="module")
def saw():
    return md.simulate(circular_saw.machine, circular_saw.cycle)


@pytest.fixture(scope="module")
def odd():
    machine = line(b.Motor(ODD_NAMES[0], inertia=1), *(b.Load(name, inertia=1, torque=1) for name in ODD_NAMES[1:]))
    phases = (md.Phase(name, 1, {f"{ODD_NAMES[0]}.torque": 10 + k}) for k, name in enumerate(ODD_NAMES))
    return md.simulate(machine.copy("$odd$ <i>"), md.Cycle(*phases))


def curve(axes, name):
    return next(each for panel in axes for each in panel.lines if each.get_label() == name)


def test_histories_mark_phases_and_events(saw):
    axes = saw.plot()
    assert [panel.get_ylabel() for panel in axes] == ["speed [rad/s]", "torque [N·m]", "power [W]"]
    assert {"start", "place", "cut", "remove", "coast", "time [s]"} <= set(words(axes))
    marks = {each.get_label(): each.get_offsets()[:, 0].tolist() for each in axes[0].collections}
    assert (marks["bearings: stick"], marks["motor: off"]) == (approx([48], rel=1e-6), approx([28]))
    low, high = saw.phases["cut"].plot("motor.speed", "blade.speed")[0].get_ylim()
    assert 150 < low < 0.7 * 2850 * RPM < 2850 * RPM < high < 350


def test_one_option_shows_rpm_and_degrees_and_leaves_results_in_si(saw):
    with md.display_units("engineering"):
        axes = saw.plot("motor.speed", "blade.angle")
        assert saw["motor.speed"].max() == approx(2850 * RPM)
    assert [panel.get_ylabel() for panel in axes] == ["speed [rpm]", "angle [deg]"]
    assert curve(axes, "motor.speed").get_ydata().max() == approx(2850)
    assert curve(axes, "blade.angle").get_ydata()[-1] == approx(0.7 * 2850 * 6 * (0.25 + 27.5 + 10), rel=1e-6)
    assert saw.plot("motor.speed")[0].get_ylabel() == "speed [rad/s]"
    with pytest.raises(md.MachineError, match="'engineering'"):
        md.display_units("rpm")


def test_plots_take_the_callers_axes(saw):
    axes = plt.subplots(3, figsize=(10, 11), layout="constrained")[1]
    assert [saw.plot("motor.speed", axes=axes[0])[0], saw.phases.plot(axes=axes[1])] == list(axes[:2])
    assert saw.energy.plot(axes=axes[2]) is axes[2]
    assert faults(axes) == [] and len(plt.get_fignums()) == 1
    with pytest.raises(md.MachineError, match="needs 3 axes"):
        saw.plot(axes=axes[0])
    with pytest.raises(md.MachineError, match="Give matplotlib axes"):
        saw.plot(axes=axes[0].figure)


def test_bars_and_ribbons_are_as_large_as_their_energies(saw):
    useful = 10 * 0.7 * 2850 * RPM * 20
    bars = {group.get_label(): [bar.get_width() for bar in group] for group in saw.phases.plot().containers}
    assert bars["useful"] == approx([0, 0, useful, 0, 0], abs=1e-3)
    assert bars["stored"][0] == approx(0.158 * (2850 * RPM) ** 2 / 2) == -bars["stored"][4]
    axes = saw.energy.plot()
    widths = [patch.get_path().vertices[3, 1] - patch.get_path().vertices[4, 1] for patch in axes.patches[:-1]]
    assert widths == approx([1, useful / 85434, 0.8 - useful / 85434, 0.2], rel=1e-4)
    assert "blade used 41 783 J (48.9 %)" in words(axes)


def test_a_sankey_diagram_shows_energy_that_comes_back():
    lowering = md.simulate(hoist.machine, hoist.cycle).phases["lower"]
    texts = " ".join(words(lowering.energy.plot()))
    assert "load released" in texts and "motor took back" in texts
    still = md.simulate(line(b.Flywheel("f", inertia=1)), 1)
    assert "No energy" in " ".join(words(still.energy.plot()))


def test_busy_runs_stay_legible():
    many = md.Cycle(*(md.Phase(f"phase number {k}", 0.1 + k % 3, {"m.torque": (-1) ** k * 9}) for k in range(40)))
    loads = (b.Friction(f"bearing {k}", torque=0.1) for k in range(15))
    runs = md.simulate(punch_press.machine, punch_press.cycle), md.simulate(line(b.Motor("m", inertia=1), *loads), many)
    assert [faults(each.plot()) for run in runs for each in (run, run.phases, run.energy)] == [[]] * 6


def test_names_stay_text(odd):
    assert set(ODD_NAMES) <= set(words(odd.phases.plot())) & set(words(odd.plot()))
    assert {f"{name}.speed" for name in ODD_NAMES} <= set(words(odd.plot(*(f"{name}.speed" for name in ODD_NAMES))))
    assert all(any(text.startswith(name) for text in words(odd.energy.plot())) for name in ODD_NAMES[:2])
    for result in (odd, odd.phases, odd.energy, odd.events):
        assert "<b>" not in result._repr_html_() and "&lt;b&gt;x&lt;/b&gt;" in result._repr_html_()
        assert "<b>x</b>" in str(result)


def test_tables_line_up(saw):
    lines = str(saw.phases).splitlines()
    assert lines[4].split()[:4] == ["cut", "20", "69", "821"]
    assert len({line.index(whole) + len(whole) for line, whole in zip(lines[2:5], ("0", "5", "20"), strict=True)}) == 1


def test_csv_and_dataframe_hold_every_digit(saw, tmp_path):
    saw.to_csv(tmp_path / "saw.csv")
    frame, read = saw.to_dataframe(), np.loadtxt(tmp_path / "saw.csv", delimiter=",", skiprows=1)
    assert list(frame) == ["time", *saw.signals] and frame.attrs["units"]["motor.torque"] == "N·m"
    assert np.array_equal(frame, read) and "motor.torque [N m]" in pandas.read_csv(tmp_path / "saw.csv")
    assert np.array_equal(md.read_table(tmp_path / "saw.csv")["blade.speed"], saw["blade.speed"])
    cut = pickle.loads(pickle.dumps(saw)).phases["cut"].to_dataframe("blade.torque")
    assert (cut["time"].min(), cut["time"].max(), cut["blade.torque"].mean()) == approx((5.5, 25.5, 10))


def test_no_name_becomes_a_formula_in_a_csv(odd, tmp_path):
    names = [f"{name}.speed" for name in ODD_NAMES]
    odd.to_csv(tmp_path / "odd.csv", *names)
    with (tmp_path / "odd.csv").open(encoding="utf-8-sig", newline="") as file:
        header = next(csv.reader(file))
    assert header[3:5] == ["'=1+1.speed [rad/s]", "eix d'entrada ñ.speed [rad/s]"]
    assert list(md.read_table(tmp_path / "odd.csv")) == ["time", *names]


def test_a_failed_write_leaves_the_old_file(saw, tmp_path, monkeypatch):
    (path := tmp_path / "saw.csv").write_text("old")
    with pytest.raises(md.MachineError, match="Did you mean"):
        saw.to_csv(path, "blade.sped")

    def full(file):
        file.write("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(csv, "writer", full)
    with pytest.raises(md.MachineError, match="No space left"):
        saw.to_csv(path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("saw.csv", "old")]
