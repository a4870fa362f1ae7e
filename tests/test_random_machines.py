"""The properties of `machine_checks.py`, on the machines of `random_machines.py`.

Each function here writes a design out as a script that ends in its check, or gives None if that does not apply.
`pytest -rP` prints how the cases ended.
"""

from dataclasses import replace

import pytest
from random_machines import GROUND, Amount, Script, Size, design_of, nudged, reworded
from random_outcomes import survey

CONTRAST = r"about \d+ decades"
"""What a run says where its values differ by more than it can resolve."""


def energy(design):
    """To six digits. With a contrast of twelve decades, only to the five below which a run has to warn."""
    return Script(design).case(), f"energy_balances(case{', tolerance=1e-5' if design.contrast > 3 else ''})"


def _comparison(design, twin, arguments):
    if not any(node.inertia for node in design.nodes):
        return None
    # Only a case that differs needs the nudged one, so it is not built before.
    making = Script(nudged(design, 1e-9)).case("nudged").replace("\n", "\n    ")
    return Script(design).case(), twin, f"def nudged():\n    {making}\n    return nudged", f"same_motion({arguments})"


def wording(design):
    twin = Script(reworded(design, len(design.parts)), disguised=True)
    return _comparison(design, twin.case("twin"), "case, twin, nudged")


def size(design):
    tiny = Size(1e-6, 1e-3, 1.0 if "turns" in design.traits else 1e-3, 1e-5)
    twin = Script(replace(design, size=tiny if design.size == Size() else Size()))
    return _comparison(design, twin.case("twin"), "case, twin, nudged")


def back_ends(design):
    return _comparison(design, "", "case, case, nudged, backend='scipy'")


def reduction(design):
    if not any(node.inertia for node in design.nodes):
        return None
    design = replace(design, initial={"n0.speed": Amount(1.0, "rad/s")})
    merged = list(range(len(design.nodes)))
    for part in design.parts:
        if part.kind in ("Shaft", "Spring"):
            merged[part.nodes["b"]] = merged[part.nodes["a"]]
    parts = [
        part._replace(nodes={port: merged[i] if i != GROUND else i for port, i in part.nodes.items()})
        for part in design.parts
        if part.kind not in ("Shaft", "Spring")
    ]
    rigid = Script(replace(design, parts=parts))
    return Script(design).case(), rigid.case("rigid"), "reduction_gives_the_acceleration(case, rigid)"


def _free_bodies(design):
    return [i for i, node in enumerate(design.nodes) if node.inertia and not node.driven]


def small_motions(design):
    if not (free := _free_bodies(design)):
        return None
    node = design.nodes[free[-1]]
    effort = 1e-4 * design.size.of(node.units["force"]) / abs(node.ratio)
    return Script(design).case(), f"linear_model_gives_small_motions(case, 'n{free[-1]}', {effort})"


def modes(design):
    if not _free_bodies(design) or not any("stiffness" in part.arguments for part in design.parts):
        return None
    parts = [
        part._replace(arguments={key: x for key, x in part.arguments.items() if key != "damping"})
        for part in design.parts
        if part.kind not in ("Friction", "LinearFriction", "DCMotor")
    ]
    return Script(replace(design, parts=parts)).case(), f"modes_swing_alone(case, {design.size.of('rad/s')})"


def analyses(design):
    return Script(design).case(), f"analyses_answer_or_refuse(case, {design.size.of('rad/s')})"


def script_of(check, family, seed):
    statements = check(design_of(seed, family))
    return statements and "\n".join(filter(None, [Script.IMPORTS, *statements]))


@pytest.mark.parametrize(
    ("check", "family", "quick", "long", "least", "most_told"),
    [
        (energy, "harsh", 12, 2000, 0.75, 0.02),
        (energy, "any", 16, 2000, 0.8, 0.02),
        (wording, "any", 8, 1000, 0.85, 0.02),
        (wording, "harsh", 6, 500, 0.75, 0.02),
        (size, "any", 8, 1000, 0.85, 0.02),
        (back_ends, "any", 6, 700, 0.8, 0.02),
        (analyses, "any", 4, 600, 0.6, 0.4),
        (reduction, "rigid", 10, 1000, 0.98, 0.01),
        (small_motions, "linear", 7, 500, 0.9, 0.05),
        (small_motions, "running", 6, 400, 0.85, 0.01),
        (modes, "linear", 10, 500, 0.8, 0.01),
    ],
)
def test_random_machines(check, family, quick, long, least, most_told):
    causes = [CONTRAST, "would miss the FRF"]
    survey(lambda seed: script_of(check, family, seed), quick, long, least, causes, most_told)
