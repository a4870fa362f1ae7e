"""The one-time compilation, tried on one small kernel in a copy of the package that cannot be written to."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import machdyn as md

KERNEL = "from .solver.kernels._native import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.mark.parametrize("has_home", [True, False])
def test_it_says_so_once_and_is_cached_elsewhere(tmp_path, has_home):
    package = shutil.copytree(
        Path(md.__file__).parent, tmp_path / "copied", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "_small.py").write_text(KERNEL)
    (package / "__pycache__").touch()  # Not even root can write into a file as into a folder.
    home = tmp_path / "home" if has_home else package / "__pycache__"
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(home)) | {"TMPDIR": str(tmp_path)}
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | places

    def start():
        command = [sys.executable, "-c", "from copied._small import twice; print(twice(21))"]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, text=True, stdout=-1, stderr=-1)

    together = [process.communicate() for process in [start(), start()]]
    assert [out for out, _ in together] == ["42\n"] * 2 and any("compiling" in said for _, said in together)
    assert start().communicate() == ("42\n", "")
