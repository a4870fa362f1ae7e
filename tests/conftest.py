import json
import sys
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture(scope="session")
def cases():
    """Textbook and exam problems, each recomputed independently to 12 digits."""
    return json.loads((Path(__file__).parent / "data" / "worked-cases.json").read_text())


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
