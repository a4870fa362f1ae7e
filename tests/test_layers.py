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
    """`simulate` itself can start from a steady or a periodic state, so it stands above those."""
    order = ["simulation", "steady", "linear", "vibration", "simulate", "symbolic", "linkages", "design", "studies"]

    def rank(folder, module):
        return order.index("simulate" if (folder, module) == ("simulation", "_simulate") else folder)

    wrong = [
        (path.name, node.module)
        for path in SOURCE.glob("analysis/*/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level in (1, 2) and node.module
        if rank(*[path.parent.name, *node.module.split(".")][-2:]) > rank(path.parent.name, path.stem)
    ]
    assert wrong == []
