"""Runs the code in the README and the manual. A line `expression  # number` must give that number."""

import ast
import re
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        for statement in ast.parse(code).body:
            shown = re.search(r"  # (-?\d[\d.e-]*)(?: [^/].*)?$", code.splitlines()[statement.end_lineno - 1])
            if shown and isinstance(statement, ast.Expr):
                digit = 10.0 ** Decimal(shown[1]).as_tuple().exponent
                assert eval(ast.unparse(statement), scope) == pytest.approx(float(shown[1]), abs=digit / 2)
            else:
                exec(ast.unparse(statement), scope)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^):#]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
