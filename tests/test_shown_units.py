"""Display units reach every value whose unit the machine knows, and no other."""

import pytest

import machdyn as md


@pytest.fixture(autouse=True)
def engineering():
    with md.display_units("engineering"):
        yield


def test_a_phase_alone_does_not_take_a_speed_for_a_rotation():
    phase = md.Phase("p", 1, {"air.force": md.table([0, 2], [0, 9], over="speed")})
    assert "0 at 0, 9 at 2" in str(phase) and "rpm" not in str(phase)
