"""The properties of `linkage_checks.py` on random linkages, and those that they have found a fault with."""

import random

import linkage_checks as checks
import numpy as np
import pytest
from linkage_checks import Design, assert_closed, design, sweep
from pytest import approx
from random_outcomes import COMPARED, survey

import machdyn as md

GROUPS = ["dyad", "dyad", "slider", "slot", "triad"]
SINGULAR = ["dead point", "singular pose", "in line", "reach"]
DEGENERATE = [*SINGULAR, "in one place", "degrees of freedom", "indeterminate"]
DEGENERATE += ["unstable equilibrium", "finds no rest", "has no stroke"]
"""Causes that a warning or a refusal may name. Only a linkage that is drawn on a grid is likely to be degenerate."""


def surveyed(check, quick, long, most_told, groups, cranks=(1,), on_grid=False):
    def script_of(seed):
        r = random.Random(seed)
        d = design(r, [r.choice(GROUPS) for _ in range(r.randint(1, groups))], cranks[seed % len(cranks)], on_grid)
        return f"from linkage_checks import *\nd = {d!r}\n{check.__name__}(d)"

    survey(script_of, quick, long, 1 - most_told, DEGENERATE if on_grid else SINGULAR, most_told)


def test_loops_close_and_the_assembly_holds():
    surveyed(checks.loops_close_and_the_assembly_holds, 30, 5000, 0.01, groups=4)


def test_rates_match_differences_and_power_balances():
    surveyed(checks.rates_match_differences_and_power_balances, 25, 3000, 0.01, groups=4)


def test_names_order_and_a_rigid_move_change_nothing():
    surveyed(checks.names_order_and_a_rigid_move_change_nothing, 25, 3000, 0.01, groups=4)


def test_two_degrees_of_freedom():
    """The path that the two cranks are asked along may leave their reach."""
    surveyed(checks.two_degrees_of_freedom, 30, 4000, 0.25, groups=3, cranks=(2,))


def test_a_run_conserves_energy_and_agrees_with_kinematics():
    surveyed(checks.a_run_conserves_energy_and_agrees_with_kinematics, 8, 600, 0.03, groups=2, cranks=(1, 2))


@pytest.mark.parametrize(
    "check",
    [
        checks.a_degenerate_linkage_moves,
        checks.a_degenerate_linkage_comes_to_rest,
        checks.a_degenerate_linkage_has_a_stroke,
    ],
)
def test_a_degenerate_linkage_ends_in_a_result_or_a_refusal(check):
    surveyed(check, 20, 2000, 0.5, groups=2, on_grid=True)


def test_batches_of_poses_leave_nothing_behind_for_each_other():
    d = Design(
        points={
            "P0": (-1.4757693197859056 - 0.2636417784751257j),
            "P1": (-1.6007558630936747 - 0.5077616506761019j),
            "P2": (-1.4426681580769254 - 0.37825899407436003j),
            "P3": (0.877350593450869 - 0.4002020579201116j),
            "P4": (-1.6725987321422955 - 1.322284861226458j),
            "P5": (-1.5014141438231068 - 1.2880003289663928j),
            "P6": (-0.6383640067891267 - 1.1961491249242862j),
            "P7": (-0.915754688946089 - 0.09090246450251604j),
            "P8": (-0.021383189481891884 - 0.8309461859568804j),
            "P9": (1.1606846528375934 - 0.6617797214252078j),
            "P10": (-0.37754008972781117 - 0.6169703509331069j),
            "P11": (-1.4210716792520897 - 0.27700068295406766j),
            "P12": (0.22230738526121818 - 0.768408508376044j),
            "P13": (-0.009175800775731241 + 0.19811796431758077j),
        },
        ground=["P0", "P3", "P9", "P10"],
        bodies={
            "L0": ["P0", "P1", "P2"],
            "L1": ["P3", "P4"],
            "L2": ["P2", "P4", "P5"],
            "L3": ["P5", "P6"],
            "L4": ["P9", "P7"],
            "L5": ["P10", "P8", "P12"],
            "L6": ["P6", "P7", "P8"],
            "L7": ["P11"],
            "L8": ["P8", "P11"],
            "L10": ["P11"],
            "L9": ["P12", "P13"],
        },
        guides={
            "L7": ("L4", (0.7795658965540535 - 0.6263202159677386j)),
            "L10": ("L9", (-0.8598622323678866 + 0.5105261416884691j)),
        },
        cranks=["L0"],
        size=0.00010536571783997341,
        origin=(6114.064713484354 + 7913.167044826331j),
    )
    linkage = d.linkage()
    angles = sweep(d, linkage, 400)[np.random.default_rng(0).random(400) < np.tile([0.9] * 25 + [0.1] * 25, 8)]
    assert_closed(d, md.kinematics(linkage, "L0", angle=angles), 1e-12)


def test_a_tiny_linkage_far_from_the_origin_can_be_driven_by_a_point():
    arm = md.Linkage("arm", {"O": (1, 1), "A": (1 + 3e-8, 1 + 4e-8)}, ["O"]).link("lever", ["O", "A"])
    assert md.kinematics(arm, "A.y", speed=3e-8)["lever.speed"] == approx(1)


def test_a_slider_far_from_the_origin_comes_to_rest():
    points = {"O": (1e5, 0), "A": (1e5 + 0.6, -0.8), "B": (1e5 + 3, 0)}
    linkage = md.Linkage("bar", points, ["O"], (0, -9.81)).link("crank", ["O", "A"], mass=1).link("rod", ["A", "B"])
    assert md.rest_pose(linkage.slider("ram", "B", along=(1, 0)))["crank.angle"] == approx(-np.pi / 2)


def test_a_drawing_within_rounding_of_a_dead_point_is_refused():
    points = {
        "P0": (0.01749570660631027, 0.01281843665229685),
        "P1": (0.01749617861662799, 0.01281791639592209),
        "P2": (0.017499066520760765, 0.012817866017050965),
        "P3": (0.01749939802752472, 0.01281791783460988),
        "P4": (0.017497005665436247, 0.01281709353096707),
        "P5": (0.017500113497824252, 0.01281940794623124),
        "P6": (0.01749520730840473, 0.012817869387235063),
        "P7": (0.017495649473933887, 0.012818765110153915),
        "P8": (0.017492649709058887, 0.012820094415798027),
    }
    linkage = md.Linkage("bar", points, ["P0", "P5"], (0.0, -1.952215734365641e-05))
    linkage.link("L0", ["P0", "P1"], mass=3.061802354364201e-17, inertia=1.4406143991411462e-29)
    linkage.link("L2", ["P1", "P2", "P3"], mass=4.082403139152268e-17, inertia=1.9208191988548616e-29)
    linkage.link("L4", ["P3", "P4"], mass=3.061802354364201e-17, inertia=1.4406143991411462e-29)
    linkage.link("L5", ["P5", "P6"], mass=3.061802354364201e-17, inertia=1.4406143991411462e-29)
    linkage.link("L6", ["P4", "P6", "P7"], mass=4.082403139152268e-17, inertia=1.9208191988548616e-29)
    linkage.link("L8", ["P7", "P8"], mass=3.061802354364201e-17, inertia=1.4406143991411462e-29)
    linkage.slider(
        "L1",
        ["P2"],
        along=(-0.6695314729341058, -0.7427836877252265),
        on=None,
        mass=2.041201569576134e-17,
        inertia=9.604095994274308e-30,
    )
    linkage.slider(
        "L3",
        ["P4"],
        along=(-0.5224345024691857, 0.8526794184391778),
        on=None,
        mass=2.041201569576134e-17,
        inertia=9.604095994274308e-30,
    )
    linkage.slider(
        "L7",
        ["P8"],
        along=(-0.40487497685024393, -0.9143720539914343),
        on=None,
        mass=2.041201569576134e-17,
        inertia=9.604095994274308e-30,
    )
    with pytest.raises(md.MachineError, match="that is a dead point"):
        md.kinematics(linkage, "L0")


def test_a_rest_in_a_singular_pose_is_refused():
    points = {
        "P0": (0.014327734575259937, 4.593771865606519),
        "P1": (0.8536500025477659, 4.593771865606519),
        "P2": (0.014327734575259937, 4.593771865606519),
        "P3": (1.2733111365340188, 4.593771865606519),
    }
    linkage = md.Linkage("bar", points, ["P0", "P2"], (0.0, -3.7769502058762767))
    linkage.link("L0", ["P0", "P1"], mass=0.22172645025790166, inertia=0.003904945741737442)
    linkage.link("L1", ["P2", "P3"], mass=0.22172645025790166, inertia=0.003904945741737442)
    linkage.link("L2", ["P1", "P3"], mass=0.22172645025790166, inertia=0.003904945741737442)
    with pytest.raises(md.MachineError, match="comes to rest in a singular pose"):
        md.rest_pose(linkage)


def test_a_run_from_beside_the_dead_point_of_its_crank_agrees_with_kinematics():
    d = Design(
        points={
            "P0": (1.3507752630138492 - 0.192714261863375j),
            "P1": (1.6101620977374858 + 0.00912463789534751j),
            "P2": (1.9680614462821255 + 0.22674441875391996j),
            "P3": (1.107611334322114 + 1.0653476372488855j),
            "P4": (2.412763986276368 + 0.30879831163685556j),
            "P5": (3.101679773859972 - 0.6976613795669881j),
            "P6": (0.630651593704848 + 1.2891795453486425j),
            "P7": (0.42189842389878623 - 1.0567857008843j),
            "P8": (3.4691427823264895 - 1.9822478032534379j),
            "P9": (4.226492648364255 - 0.2554909772668309j),
            "P10": (4.299892019783338 - 0.07739766043851204j),
            "P11": (1.23990283184087 + 1.0751906724459153j),
            "P12": (0.0411663331783642 + 1.2259670575733463j),
        },
        ground=["P0", "P6", "P7", "P12"],
        bodies={
            "L0": ["P0", "P1", "P2"],
            "L1": ["P2", "P3", "P11"],
            "L2": ["P6", "P4"],
            "L3": ["P7", "P5"],
            "L4": ["P3", "P4", "P5"],
            "L5": ["P5", "P8"],
            "L6": ["P11", "P9"],
            "L7": ["P12", "P10"],
            "L8": ["P8", "P9", "P10"],
        },
        guides={},
        cranks=["L0"],
        size=0.04739501598010322,
        origin=(-2867.1813739690087 + 9580.149840621762j),
    )
    assert checks.a_run_conserves_energy_and_agrees_with_kinematics(d) == COMPARED
