import ast
import subprocess
import sys
from pathlib import Path

import pytest

import machdyn as md

SOURCE = Path(md.__file__).parent
LAYERS = ["", "display", "geometry", "blocks", "graph", "solver", "analysis", "app"]
MODULES = [path for path in SOURCE.rglob("_*.py") if not path.name.startswith("__")]


def test_imports_point_up_the_layers():
    wrong = []
    for path in MODULES:
        folders = path.relative_to(SOURCE).parts[:-1]
        own = folders[0] if folders else ""
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(folders) + 1:
                layer = (node.module or "").split(".")[0]
                if layer in LAYERS and LAYERS.index(layer) > LAYERS.index(own):
                    wrong.append((path.name, node.module))
    assert wrong == []


@pytest.mark.parametrize("module", [md, md.blocks])
def test_every_public_name_is_documented(module):
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_describing_a_machine_imports_no_heavy_library():
    code = (
        "import sys; from machdyn.models import circular_saw; str(circular_saw.machine)\n"
        "print(*sys.modules.keys() & {'numba', 'scipy.linalg', 'matplotlib', 'pandas', 'control', 'sympy'})"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_analyses_import_only_those_before_them():
    order = ["simulation", "steady", "linear", "vibration", "symbolic", "linkages", "design", "studies"]
    wrong = [
        (path.name, node.module)
        for path in SOURCE.glob("analysis/*/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level == 2
        if order.index(node.module.split(".")[0]) > order.index(path.parent.name)
    ]
    assert wrong == []
