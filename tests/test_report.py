import html
import json
import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from figures import ODD_NAMES, faults
from helpers import chain, line

import machdyn as md
import machdyn.models
from machdyn import blocks as b
from machdyn.app import _report
from machdyn.app._cli import main
from machdyn.display.plots._axes import offscreen
from machdyn.models import circular_saw, u_joint_bench

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
ALWAYS = {"Diagram", "Parameters", "Reduction", "Duty cycle", "Energy"}
ALSO = {
    "cam_feeder": {"Mechanisms", "Modes", "Frequency response", "Critical speeds", "Periodic steady state"},
    "conveyor": {"Operating point", "Motor check", "Modes"},
    "hoist": {"Operating point"},
    "marine_turbine": {"Operating point", "Modes", "Frequency response"},
    "punch_press": {"Mechanisms", "Motor check", "Periodic steady state"},
    "sprung_stool": {"Mechanisms", "Modes", "Periodic steady state"},
    "u_joint_bench": {"Modes", "Critical speeds", "Periodic steady state"},
}


def sections(path):
    found = re.findall(r"<h2>\d+\. (.*?)</h2>(.*?)</section>", Path(path).read_text("utf-8"), re.DOTALL)
    return {title: " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split()) for title, body in found}


@pytest.mark.parametrize("name", machdyn.models.__all__)
def test_every_bundled_model_gives_a_legible_report(name, tmp_path, monkeypatch):
    found, picture = [], _report.picture
    monkeypatch.setattr(_report, "picture", lambda *given: found.extend(faults(given[0].axes)) or picture(*given))
    monkeypatch.chdir(tmp_path)
    assert main(["report", name, "--units", "engineering"]) == 0
    assert set(sections(f"{name}.html")) >= ALWAYS | ALSO.get(name, set())
    assert found == [] and plt.get_fignums() == []
    warned = re.findall('class="warning">(.*)', Path(f"{name}.html").read_text("utf-8"))
    assert ["is unstable" in text for text in warned] == [True] * (name == "sheet_cutter")  # Its loss falls with speed.


def test_without_a_cycle_it_says_what_is_left_out(tmp_path):
    found = sections(md.report(circular_saw.machine, tmp_path / "saw.html"))
    assert "total 0.158 2.3578" in found["Reduction"] and "4.43038" in found["Frequency response"]
    assert (
        "Duty cycle It needs a run" in found["Not included"] and "Modes The machine is rigid" in found["Not included"]
    )


def test_steady_analyses_take_the_working_phase(tmp_path):
    hoist = machdyn.models.hoist
    found = sections(md.report(hoist.machine, tmp_path / "hoist.html", hoist.cycle))
    torque = 500 * 9.81 * 0.2 / 50 / 0.9
    assert "In phase 'lift'" in found["Operating point"] and f"motor 150 {torque:.1f}" in found["Operating point"]


def test_a_fan_is_reduced_at_its_steady_speed(tmp_path):
    fan = line(b.Motor("m", inertia=1, torque=8), b.Load("fan", torque=2, at_speed=50))
    found = sections(md.report(fan, tmp_path / "fan.html"))
    assert "at 100 rad/s" in found["Reduction"] and "total 1 0 0 8" in found["Reduction"]


def test_a_crank_is_reduced_over_its_turn():
    pump = md.Machine().add(md.slider_crank("pump", crank=0.04, rod=0.16))
    pump.chain(b.Motor("m", inertia=1, speed=10), "pump.crank").chain("pump.slider", b.LinearLoad("gas", force=1200))

    def text(at):
        with offscreen():
            return re.sub("(<[^>]*>)+", " ", "".join(_report._Study(pump, None, None, at)._reduction()))

    mean = float(re.search(r"total \S+ \S+ \S+ (\S+)", text("m"))[1])
    assert mean == pytest.approx(1200 * 4 * 0.04 / math.tau, rel=1e-3)
    with pytest.raises(md.MachineError):
        text("gas")  # The slider is drawn on a dead point, and has no mean inertia either.


def test_the_response_is_that_of_the_working_phase_if_a_brake_holds(tmp_path):
    machine = line(b.Motor("m", torque=1), b.Brake("brake", torque=5), b.Flywheel("f", inertia=4))
    found = sections(md.report(machine, tmp_path / "held.html", md.Phase("go", 1, {"brake.engage": 0})))
    assert "In phase 'go'" in found["Frequency response"] and "gain 0.25" in found["Frequency response"]
    assert "md.check_motor" in found["Not included"]


def test_the_periodic_state_has_its_irregularity(tmp_path):
    machine = line(b.Motor("m", inertia=1, speed=100 + md.sine(2, hz=5)))
    assert "irregularity of 0.04." in sections(md.report(machine, tmp_path / "a.html"))["Periodic steady state"]


def test_a_flywheel_is_sized_for_a_given_irregularity(tmp_path):
    machine = line(b.Motor("m", inertia=0.1, torque=10 + md.sine(3, hz=2)), b.Friction("f", viscous=0.5))
    found = sections(md.report(machine, tmp_path / "a.html", irregularity="2 %"))
    whole = math.sqrt((2 * 3 / (0.02 * 20)) ** 2 - 0.5**2) / (2 * math.tau)
    assert float(re.search(r"exact (\S+)", found["Flywheel"])[1]) == pytest.approx(whole - 0.1, rel=1e-4)


def test_warnings_stand_in_the_report(tmp_path):
    machine = line(b.Motor("m", inertia=1, speed=md.step(5, at=0.5)))
    with pytest.warns(md.MachineWarning, match="infinite torque"):
        found = sections(md.report(machine, tmp_path / "jump.html", 1))
    assert "infinite torque" in found["Warnings"]


def test_a_large_machine(tmp_path):
    found = sections(md.report(chain(120), tmp_path / "large.html"))
    assert "Diagram" in found["Not included"] and "Modes" in found


def test_a_failed_report_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "old.html").write_text("old")
    locked = line(b.Motor("m", inertia=1), b.Gear("g", reduction=2), "m")
    for arguments, words in (((locked, path), "locks it"), ((circular_saw.machine, tmp_path / "a.pdf"), "'.html'")):
        with pytest.raises(md.MachineError, match=words):
            md.report(*arguments)

    def full(file, *text, **options):
        file.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(md.MachineError, match="No space left"):
        md.report(line(b.Flywheel("f", inertia=1)), path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("old.html", "old")]


PROBE = """<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre>
<iframe src="report.html" width="1000" height="800" onload="
const page = this.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
const outside = (inner, outer) => inner.left < outer.left - 2 || inner.right > outer.right + 2
    || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2;
found.textContent = JSON.stringify({
    title: page.title,
    headings: all('h2').map((x) => x.textContent),
    cells: all('td').map((x) => x.textContent),
    labels: all('svg text').map((x) => x.textContent),
    foreign: all('b, i, script, link, iframe, [src]').length,
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
    heights: all('figure > svg').map((x) => x.getBoundingClientRect().height),
    clipped: all('svg text').filter((x) => outside(x.getBoundingClientRect(), x.closest('svg').getBoundingClientRect()))
        .map((x) => x.textContent),
    wide: page.documentElement.scrollWidth > page.documentElement.clientWidth,
});"></iframe>"""


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_in_a_browser(tmp_path):
    machine = u_joint_bench.machine.copy("<i>bench</i> & co")
    machine.chain("mechanism", *(b.Flywheel(name) for name in ODD_NAMES))
    with md.display_units("engineering"):
        md.report(machine, tmp_path / "report.html", u_joint_bench.cycle, u_joint_bench.initial)
    (tmp_path / "probe.html").write_text(PROBE)
    options = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    options += " disable-sync allow-file-access-from-files dump-dom"
    options += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags = [f"--{option}" for option in (*options.split(), f"user-data-dir={tmp_path / 'profile'}")]
    shown = subprocess.run([BROWSER, *flags, (tmp_path / "probe.html").as_uri()], capture_output=True, timeout=120)
    found = json.loads(html.unescape(re.search(r'"found">(.*?)</pre>', shown.stdout.decode(), re.DOTALL)[1]))

    assert found["title"] == "<i>bench</i> & co" and found["headings"][:2] == ["1. Diagram", "2. Parameters"]
    assert {*ODD_NAMES, "26 000", "300", "rpm"} <= set(found["cells"])
    assert {*ODD_NAMES[:-1], "speed [rpm]"} <= set(found["labels"])
    assert (found["foreign"], found["fetched"], found["clipped"], found["wide"]) == (0, 0, [], False)
    assert len(found["heights"]) >= 8 and min(found["heights"]) > 100
