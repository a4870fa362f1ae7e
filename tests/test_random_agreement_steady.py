"""The analyses of steady running agree with runs of random drives."""

import agreement_checks as checks
from agreement_survey import numbers, survey
from random_drives import CONTINUOUS_MOTORS, EVEN_WORKS, UNEVEN_WORKS, axis, drive


def test_reduce_gives_the_torque_and_inertia_at_each_position():
    cases = [drive(number) for number in numbers((1, 2, 3, 5, 8, 11), 52)]
    survey(checks.reduction_matches_test_bed, cases + [axis(number) for number in numbers([0], 6)])


def test_an_even_drive_runs_at_its_operating_point():
    cases = [drive(number, CONTINUOUS_MOTORS, EVEN_WORKS) for number in numbers(range(7), 56)]
    survey(checks.operating_point_matches_run, cases)


def test_an_uneven_drive_runs_at_its_operating_point_in_the_mean():
    cases = [drive(number, CONTINUOUS_MOTORS, UNEVEN_WORKS) for number in numbers((5, 7, 8, 9), 18)]
    # In over a third of these a lossy gear lies in an elastic drive. Its ringing may cost more than the mean knows.
    survey(checks.operating_point_matches_run, cases, least=0.6)


def test_a_steady_start_does_not_ring():
    cases = [drive(number, CONTINUOUS_MOTORS, EVEN_WORKS) for number in numbers(range(7), 28)]
    survey(checks.starts_quietly, cases + [axis(number) for number in numbers([0], 4)])


def test_a_run_carries_on_from_another():
    cases = [drive(number, CONTINUOUS_MOTORS) for number in numbers((1, 2, 5, 11), 26)]
    survey(checks.carries_on, cases + [axis(number, is_shaken=True) for number in numbers([1], 4)])
