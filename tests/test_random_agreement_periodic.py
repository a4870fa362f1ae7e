"""The analyses of a motion that repeats agree with runs of random drives."""

import agreement_checks as checks
from agreement_survey import numbers, survey
from random_drives import CONTINUOUS_MOTORS, MOTORS, REPEATING_WORKS, UNEVEN_WORKS, axis, drive

FREE_MOTORS = tuple(motor for motor in CONTINUOUS_MOTORS if motor != "speed")


def test_periodic_is_where_a_drive_settles():
    cases = [drive(number, MOTORS, REPEATING_WORKS) for number in numbers((1, 2, 5, 7, 31), 33)]
    survey(checks.periodic_matches_run, cases, least=0.85)


def test_periodic_is_where_a_shaken_servo_settles():
    survey(checks.periodic_matches_run, [axis(number, is_shaken=True) for number in numbers([2], 8)])


def test_vibratory_torque_is_that_of_a_run_at_that_speed():
    cases = [drive(number, CONTINUOUS_MOTORS, UNEVEN_WORKS) for number in numbers((1, 2, 8), 18)]
    survey(checks.vibratory_torque_matches_run, cases)


def test_a_sized_flywheel_gives_its_irregularity_in_a_run():
    cases = [drive(number, FREE_MOTORS, UNEVEN_WORKS) for number in numbers((5, 7), 12)]
    survey(checks.flywheel_gives_its_irregularity, cases)
