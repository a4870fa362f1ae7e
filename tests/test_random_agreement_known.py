"""Each analysis agrees with a run of the bundled models, and of nine machines that combine many kinds of block.

`make test` takes the pairs in QUICK, and `make fuzz` all of them.
"""

import agreement_checks as checks
import numpy as np
import pytest
from agreement_machines import BUNDLED, COMBINED, LOSSLESS_ROBOTS, SHAKEN_STOOL
from agreement_survey import Score, require
from helpers import LONG

import machdyn as md
import machdyn.models
from machdyn.models import punch_press

CASES = BUNDLED | COMBINED | LOSSLESS_ROBOTS | {"shaken_stool": SHAKEN_STOOL}


def having(*traits, but=()):
    return [name for name, case in CASES.items() if case.traits >= set(traits) and not case.traits & set(but)]


def besides(names, *others):
    return [name for name in names if name not in others]


TURNING = having(but=["held", "sampled loop"])
UNEVEN = having("uneven", but=["sampled loop"])
# Friction holds the waving robots through a light blow, and the shaken stool has no one pose.
LINEAR = [*TURNING, "servo_axis", "sprung_stool", "still_robot"]
# A prescribed speed leaves these three no motion of their own.
LINEAR = besides(LINEAR, "circular_saw", "hoist", "sheet_cutter")
PAIRS = {
    # The stool and the robots make no turn.
    checks.reduction_matches_test_bed: [*having(but=["held"]), "servo_axis"],
    checks.operating_point_matches_run: TURNING,
    checks.starts_quietly: [*having("even", but=["held"]), "servo_axis", "sprung_stool", "still_robot"],
    checks.periodic_matches_run: [*UNEVEN, "press_sampled", "shaken_stool", "smooth_robot", "smooth_robot_sampled"],
    checks.carries_on: [*besides(COMBINED, "press_sampled"), "cam_feeder", "conveyor", "punch_press"],
    checks.vibratory_torque_matches_run: UNEVEN,
    checks.flywheel_gives_its_irregularity: having("uneven", but=["speed", "sampled loop"]),
    checks.poles_and_frf_match_blow: LINEAR,
    checks.report_matches_run: TURNING,
}
SHAKING_DRIVES = ("u_joint_bench", "pump_jack", "geneva")
"""Their motors' torques ripple so much that they draw 17 to 96 % more power than at a steady speed."""
WARNED = {
    **{(checks.operating_point_matches_run, name): "A run gives" for name in SHAKING_DRIVES},
    **{(checks.report_matches_run, name): "leaves out its operating point" for name in SHAKING_DRIVES},
    # Its gear carries nothing while the wheel dwells.
    (checks.poles_and_frf_match_blow, "geneva"): "no steady load",
    # Its gear rattles without a period, with just the flywheel that would do.
    (checks.flywheel_gives_its_irregularity, "cam"): "least size",
}
"""What the analysis must say, where it cannot be right."""
QUICK = {
    checks.reduction_matches_test_bed: ["punch_press", "conveyor", "hoist", "geneva"],
    checks.operating_point_matches_run: ["hoist", "sheet_cutter"],
    checks.periodic_matches_run: ["twin", "u_joint_bench"],
    checks.poles_and_frf_match_blow: ["servo_axis", "marine_turbine"],
}


def test_every_bundled_model_is_among_the_cases():
    assert sorted(BUNDLED) == sorted(machdyn.models.__all__)


@pytest.mark.parametrize(
    ("check", "name"),
    [(check, name) for check, names in (PAIRS if LONG else QUICK).items() for name in names],
    ids=lambda x: getattr(x, "__name__", x),
)
def test_a_known_machine_agrees_with_its_run(check, name):
    saying = WARNED.get((check, name), "")
    require(check, CASES[name], "warned" if saying else "right", saying)


@pytest.mark.parametrize("name", having("sampled loop"))
def test_modes_refuses_a_sampled_loop_with_that_cause(name):
    require(checks.poles_explain_ringing, CASES[name], "refused")


def test_the_report_of_the_punch_press_agrees_with_its_cycle():
    score = Score()
    page = checks.Page(score, punch_press.machine, punch_press.cycle)
    run = md.simulate(punch_press.machine, punch_press.cycle, progress=False)
    _, supplied, *_ = page.row("Energy", "total")  # That of the phases, which begins with their duration.
    score.compare("The energy supplied", supplied, run.energy.supplied, checks.PRINTED * run.energy.supplied)

    # Its ten strokes still slow the flywheel down, so the motor's torque is taken from the settled press.
    case = CASES["punch_press"]
    speed, torque = (case.steady.mean(f"motor.{quantity}") for quantity in ("speed", "torque"))
    tolerance = checks.power_slack(case)[0] / speed + checks.PRINTED * torque
    found = np.array([page.row("Reduction", "total")[-1], page.row("Operating point", "motor")[1]])
    score.compare("The torque", found, np.full(2, torque), tolerance)
    assert (score.misses, score.caveats) == ([], [])
