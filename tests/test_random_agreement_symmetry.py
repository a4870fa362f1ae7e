"""No analysis cares which way is forward, or what turns elsewhere. And a report prints what a run shows."""

from dataclasses import replace

import agreement_checks as checks
from agreement_survey import numbers, survey
from random_drives import CONTINUOUS_MOTORS, axis, drive, mirrored, with_idler


def mirror_image_gives_mirrored_results(case, score):
    figures = checks.figures(mirrored(case), score, way=-1), checks.figures(case, score)
    checks.compare_figures(score, *figures, rough=checks.LINEAR_MEAN * ("uneven" in case.traits))


def test_a_mirrored_machine_gives_mirrored_results():
    cases = [drive(number, CONTINUOUS_MOTORS) for number in numbers((5, 10, 11), 13)]
    survey(mirror_image_gives_mirrored_results, cases + [axis(number) for number in numbers([1], 4)], least=0.75)


def idler_changes_nothing(case, score):
    plain = replace(case, source=case.source.rpartition("\n")[0])
    checks.compare_figures(score, checks.figures(case, score), checks.figures(plain, score))


def test_an_unconnected_spinning_shaft_changes_nothing():
    cases = [with_idler(drive(number, CONTINUOUS_MOTORS), number) for number in numbers((7, 10, 11), 13)]
    cases += [with_idler(axis(number), number) for number in numbers([0], 4)]
    survey(idler_changes_nothing, cases, least=0.75)


def test_a_report_prints_the_figures_of_a_run():
    survey(checks.report_matches_run, [drive(number, CONTINUOUS_MOTORS) for number in numbers([10], 6)], least=0.7)
