import json
import sys
from pathlib import Path

import matplotlib
import pytest
from helpers import LONG
from hypothesis import HealthCheck, settings

import machdyn as md
from machdyn._compiling import _Notice

matplotlib.use("agg")
_Notice.is_due = False  # With an empty cache, it would appear in the output of whichever test came first.


@pytest.fixture(scope="session")
def cases():
    """Textbook and exam problems, each recomputed independently to 12 digits."""
    return json.loads((Path(__file__).parent / "data" / "worked-cases.json").read_text())


@pytest.fixture(autouse=True)
def leave_no_figures_or_units():
    with md.display_units("si"):
        yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), derandomize=False, print_blob=True)
settings.load_profile("long" if LONG else "quick")
