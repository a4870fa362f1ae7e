"""The linear analyses agree with what a light blow does to a run, for small machines and large ones."""

import agreement_checks as checks
import numpy as np
import pytest
from agreement_survey import numbers, survey
from random_drives import CONTINUOUS_MOTORS, EVEN_WORKS, UNEVEN_WORKS, axis, drive, padded, shaft_line

import machdyn as md


def can_ring(cases):
    """A blow does nothing to a shaft whose speed is prescribed."""
    return [case for case in cases if "elastic" in case.traits or "speed" not in case.traits]


def test_even_drives_ring_with_their_poles_and_respond_with_their_frf():
    cases = [drive(number, CONTINUOUS_MOTORS, EVEN_WORKS) for number in numbers(range(7), 56)]
    survey(checks.poles_and_frf_match_blow, can_ring(cases) + [axis(number) for number in numbers((0, 1), 10)])


def test_uneven_drives_do_so_in_the_mean_over_a_turn():
    cases = [drive(number, CONTINUOUS_MOTORS, UNEVEN_WORKS) for number in numbers((5, 7), 18)]
    survey(checks.poles_and_frf_match_blow, can_ring(cases), least=0.7)


@pytest.mark.parametrize("number", [0, 2, 5])
def test_poles_that_are_a_little_off_do_not_explain_the_ringing(number):
    """With enough poles, a fit could explain anything."""
    case = drive(number, CONTINUOUS_MOTORS, EVEN_WORKS)
    damped = md.modes(case.machine).damped
    poles = 1.03 * np.array([*damped.poles, *damped.real_poles], dtype=complex)
    assert max(case.blows.misfit(signal, poles)[0] for signal in case.signals) > 2 * checks.SMALL_MOTION


def blocks_that_do_nothing_change_nothing(case, score):
    def figures(machine):
        modes, hz = score.ask(md.modes, machine), np.geomspace(0.001, 0.2, 9) * case.fastest
        response = score.ask(md.frf, machine, "work.torque", list(case.signals), hz)
        found = {"the frequencies": modes.frequencies_hz, "the poles": modes.damped.poles}
        return found | dict(zip(case.signals, response.frdata[:, 0], strict=True))

    assert len(case.machine.blocks) < 40 <= len(padded(case).machine.blocks)
    checks.compare_figures(score, figures(padded(case).machine), figures(case.machine))


def test_the_method_for_large_machines_agrees_with_the_general_one():
    cases = [shaft_line(number) for number in numbers(range(4), 40)]
    cases += [drive(number, CONTINUOUS_MOTORS, EVEN_WORKS) for number in numbers((1, 2), 14)]
    survey(blocks_that_do_nothing_change_nothing, cases, least=1)


def test_large_machines_ring_and_respond_as_in_a_run():
    survey(checks.poles_and_frf_match_blow, [padded(shaft_line(number)) for number in numbers([0], 8)])
