import json
import math
import subprocess
import sys

import pytest
from pytest import approx

import machdyn as md
import machdyn.models
from machdyn.app._cli import main

HEADER = "import machdyn as md\nfrom machdyn import blocks as b\n"


@pytest.fixture
def model(tmp_path):
    def write(text):
        (tmp_path / "mine.py").write_text(HEADER + text)
        return str(tmp_path / "mine.py")

    return write


def test_the_saw_from_another_folder_with_its_plot(tmp_path):
    command = [sys.executable, "-m", "machdyn", "run", "circular_saw", "--plot", "saw.png"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert all(figure in result.stdout for figure in ("0.158", "2.3578", "85 434"))
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"]


@pytest.mark.parametrize("name", machdyn.models.__all__)
def test_every_bundled_model_runs(name, capsys):
    assert main(["run", name]) == 0
    out, errors = capsys.readouterr()
    assert "Reduced to" in out and "Energy by block" in out and "machdyn:" not in errors


def test_a_users_file_may_name_its_machine_as_it_likes(model, capsys):
    path = model("fan = md.Machine('my fan').chain(b.Motor('m', inertia=2, torque=4))")
    assert main(["run", path]) == 0
    assert "defines no cycle" in capsys.readouterr().out
    assert main(["run", path, "--duration", "0.5 min"]) == 0
    assert "3 600" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("b.Flywheel('f', inertia=-1)", "line 3: f.inertia cannot be -1"),
        ("x = (", "line 3: SyntaxError"),
        ("print(undefined)", "line 3: NameError"),
        ("", "defines no machine"),
        ("raise SystemExit(0)", "line 3: SystemExit"),
        ("one, two = md.Machine(), md.Machine()", "'one', 'two'"),
        ("m = md.Machine().add(b.Motor('m', speed=1))\ncycle = md.Phase('p', md.until_rest('m'))", "never ends"),
    ],
)
def test_a_bad_model_gets_one_line_and_no_traceback(model, capsys, text, words):
    assert main(["run", model(text)]) == 1
    error = capsys.readouterr().err
    assert words in error and error.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["circular_sa"], "Did you mean 'circular_saw'"),
        (["circular_saw", "--set", "belt.speed_rato=2"], "Did you mean 'speed_ratio'"),
        (["circular_saw", "--set", "blade.inertia=2 kg"], "blade.inertia cannot be '2 kg'"),
        (["circular_saw", "--signal", "blade.sped"], "Did you mean 'blade.speed'"),
        (["missing.py"], "Check the path"),
        (["circular_saw", "--at", "blad"], "Did you mean 'blade'"),
        (["circular_saw", "--plot", "saw.doc"], "'.png'"),
        (["circular_saw", "--plot", "no/such/saw.png"], "no folder"),
    ],
)
def test_bad_arguments(capsys, arguments, words):
    assert main(["run", *arguments]) == 1
    assert words in capsys.readouterr().err


@pytest.fixture
def as_json(capsys):
    def call(*arguments, code=0):
        assert main([*arguments, "--json"]) == code
        return json.loads(capsys.readouterr().out)

    return call


def test_list_and_version(as_json, capsys):
    assert [each["name"] for each in as_json("list")["models"]] == machdyn.models.__all__
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"machdyn {md.__version__}\n"


@pytest.mark.parametrize("arguments", [[], ["fly"], ["run"], ["run", "hoist", "--set", "load.mass"]])
def test_a_mistyped_command(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_set_changes_the_answer(as_json, tmp_path):
    changes = "--set", "belt.speed_ratio=1/2", "--set", "blade.inertia=4000 kg cm2"
    found = as_json("run", "circular_saw", *changes, "--csv", str(tmp_path / "saw.csv"), "--signal", "blade.speed")
    assert found["reduction"]["inertia"] == approx(0.06 + 0.4 / 4)
    assert found["phases"]["coast"]["duration"] == approx(0.16 * 2850 * math.pi / 30 / 2.357765)
    assert found["signals"]["blade.speed"]["highest"] == approx(1425 * math.pi / 30)
    assert list(md.read_table(tmp_path / "saw.csv")) == ["time", "blade.speed"]


@pytest.mark.parametrize("change", ["first_stage.teeth=25,75", "first_stage.teeth=(25; 75)", "first_stage.teeth[0]=25"])
def test_set_takes_several_numbers(as_json, change):
    inertia = as_json("run", "sheet_cutter", "--set", change)["reduction"]["inertia"]
    assert inertia == approx(0.002 + (0.018 + 0.017 * (37 / 75) ** 2) / 9)


def test_a_value_that_the_cycle_overrides_gets_a_warning(as_json):
    assert "Phase 'cut' sets blade.torque" in as_json("check", "circular_saw", "--set", "blade.torque=3")["warnings"][0]


def test_modes_and_transfer_functions(as_json, model, tmp_path):
    path = model(
        "print('chatter')\n"
        "m = md.Machine().chain(b.Motor('m', inertia=1), b.Shaft('s', stiffness=50), b.Flywheel('f', inertia=1),"
        " b.Clutch('c', torque=1), b.Flywheel('g', inertia=1))"
    )
    assert as_json("modes", path)["frequencies_hz"] == approx([0, math.sqrt(75) / math.tau])
    released = as_json("modes", path, "--state", "c=released", "--plot", str(tmp_path / "modes.svg"))
    assert released["frequencies_hz"] == approx([0, 0, 10 / math.tau]) and (tmp_path / "modes.svg").exists()
    found = as_json("tf", path, "--plot", str(tmp_path / "bode.pdf"))
    assert (found["input"], found["output"]) == ("m.torque", "g.speed")
    assert (found["numerator"], found["denominator"]) == (approx([25]), approx([1, 0, 75, 0]))
    assert sorted(pole["imag"] for pole in found["poles"]) == approx([-math.sqrt(75), 0, math.sqrt(75)])
    assert as_json("tf", "circular_saw", "motor.torque", "blade.speed")["gain"] == approx(0.7 / 0.158)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("m = md.Machine().add(b.Motor('m', torque=1))", "has no inertia"),
        ("m = md.Machine().add(b.Motor('m', inertia=1))\ncycle = md.Phase('p', 1, {'m.tork': 1})", "'m.torque'"),
        ("m = md.Machine().add(b.Motor('m', inertia=1))\ninitial = {'m.sped': 1}", "'m.speed'"),
    ],
)
def test_check_finds_what_a_run_would(as_json, model, text, words):
    found = as_json("check", model(text), code=1)
    assert not found["ok"] and words in found["error"]


def test_a_failed_run_keeps_what_it_had(as_json, model):
    text = "m = md.Machine().add(b.Motor('m', speed=1))\n"
    text += "cycle = md.Cycle(md.Phase('a', 2), md.Phase('p', md.until_rest('m')))"
    assert as_json("run", model(text), code=1)["phases"]["a"]["duration"] == 2


def test_a_model_file_may_sweep_in_workers(model):
    text = """
machine = md.Machine().add(b.Motor('m', inertia=2, torque=4))
def inertia(variant):
    return md.reduce(variant, 'm').inertia
assert list(md.sweep(machine, {'m.inertia': [1, 3]}, inertia, workers=2).results) == [1, 3]
"""
    assert main(["check", model(text)]) == 0


def test_the_units_option_overrules_the_file(model, capsys):
    path = model("md.display_units('engineering')\nmachine = md.Machine().add(b.Motor('m', speed='60 rpm'))")
    assert main(["check", path]) == 0 and "rpm" in capsys.readouterr().out
    assert main(["check", path, "--units", "si"]) == 0 and "6.2832  rad/s" in capsys.readouterr().out


def test_a_file_without_its_suffix_is_suggested(model, capsys):
    assert main(["check", model("").removesuffix(".py")]) == 1
    assert "mine.py'?" in capsys.readouterr().err


def test_tf_says_when_a_brake_is_in_the_way(model, capsys):
    path = model("m = md.Machine().chain(b.Motor('m'), b.Brake('brake', torque=5), b.Flywheel('f', inertia=4))")
    assert main(["tf", path]) == 0 and "does not reach f.speed" in capsys.readouterr().err
    assert main(["tf", path, "--state", "brake=released"]) == 0
    out, errors = capsys.readouterr()
    assert "gain 0.25" in out and not errors
