import subprocess
import sys

import pytest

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
    assert "Reduced to" in (out := capsys.readouterr().out) and "Energy by block" in out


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
        (["missing.py"], "Check the path"),
        (["circular_saw", "--at", "blad"], "Did you mean 'blade'"),
        (["circular_saw", "--plot", "saw.doc"], "'.png'"),
        (["circular_saw", "--plot", "no/such/saw.png"], "no folder"),
    ],
)
def test_bad_arguments(capsys, arguments, words):
    assert main(["run", *arguments]) == 1
    assert words in capsys.readouterr().err
