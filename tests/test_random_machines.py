"""Properties that hold for every machine, tried on those of `random_machines.py`.

A check returns a word for how its case ended, or raises. Each property counts those words, so that
it cannot pass by refusing. `pytest -rP` prints the counts, and `check(design_of(seed, family))` repeats a case.
"""

import contextlib
import signal
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import LONG, examples
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from random_machines import GROUND, Built, Part, Size, design_of, nudged, reworded
from scipy.linalg import expm, matrix_balance

import machdyn as md

SAMPLES = (np.arange(40) + 0.618) / 40
"""As parts of a run, clear of the round times at which events tend to fall."""


def survey(check, family, quick, long, least):
    """Fails on any fault, and unless the share `least` of the cases were checked in full.

    A contrast of twelve decades is beyond the stated range, and may stop or warn in up to one run in a hundred.
    """
    outcomes, faults, stopped = Counter(), {}, {}

    @settings(examples(quick, long), phases=[Phase.generate])
    @given(st.integers(0, 2**48 if LONG else quick - 1))
    def case(seed):
        design = design_of(seed, family)
        try:
            with patience():
                outcomes[check(design)] += 1
        except Exception as error:
            is_told = isinstance(error, md.SimulationError) or str(error).startswith("The energy budget is off")
            is_limit = design.contrast > 3 and is_told
            (stopped if is_limit else faults)[seed] = f"{type(error).__name__}: {error}"

    case()
    print(f"{check.__name__} on {family!r}: {dict(outcomes)}, {len(faults)} faults, stopped: {stopped}")
    assert not faults, "\n".join(f"design_of({seed}, {family!r}): {fault}" for seed, fault in faults.items())
    assert len(stopped) <= 0.01 * outcomes.total()
    assert outcomes["below what counts as zero"] + outcomes["rattles without inertia"] <= 0.01 * outcomes.total()
    assert outcomes["checked"] >= least * outcomes.total() - 2


@contextlib.contextmanager
def patience(seconds=120):
    """In the long run, a case that hangs is a fault with its seed, and the others go on."""

    def give_up(*_):
        raise TimeoutError(f"no result in {seconds} s")

    if not LONG or not hasattr(signal, "alarm"):
        yield
        return
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)


@contextlib.contextmanager
def expecting(*phrases):
    """Any other warning is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", md.MachineWarning)
        warnings.simplefilter("error", RuntimeWarning)
        for phrase in phrases:
            warnings.filterwarnings("ignore", f".*{phrase}", md.MachineWarning)
        yield


def turnover(run):
    """The largest energy in any account at any time, or stored at the end."""
    accounts = [np.abs(run[name]).max() for name in run.signals if name.endswith("_energy")]
    return max(*accounts, *map(abs, run.energy.stored_by_block.values()), 0.0)


def speeds(built, run):
    """By node, each over its usual speed."""
    design = built.design
    return np.array(
        [
            run[built.name(f"n{i}.speed")] / node.ratio / design.size.of(node.units["speed"])
            for i, node in enumerate(design.nodes)
        ]
    )


def root_inertias(design):
    return np.array([[abs(node.ratio) * node.inertia**0.5] for node in design.nodes])


def momenta(built, run):
    """Speeds times the root of their inertias: their squares are energies, so all can be compared."""
    return speeds(built, run) * root_inertias(built.design)


def energy_balances(design):
    """To six digits. With a contrast of twelve decades, only to the five below which a run has to warn."""
    built, is_extreme = Built(design), design.contrast > 3
    try:
        with expecting():
            run = built.simulate()
    except md.MachineWarning:
        if is_extreme:
            return "warned"
        raise
    tolerance = 1e-5 if is_extreme else 1e-6
    efforts = [name for name in run.signals if name.count(".") == 1 and name.endswith(("torque", "force"))]
    for name in (*efforts[::3], f"n{len(design.nodes) - 1}.acceleration"):
        assert np.isfinite(run[name]).all(), f"{name} is not finite"
    scale = max(turnover(run), design.size.energy * (momenta(built, run) ** 2).max() / 2)
    if scale < 1e-14 * design.size.energy:
        return "nothing moves"
    assert abs(run.energy.residual) <= tolerance * scale, (
        f"the residual is {run.energy.residual / scale:.1e} of the energy"
    )
    for name in run.signals:
        if name.endswith(("dissipated_energy", "useful_energy")):
            given_back = (np.maximum.accumulate(run[name]) - run[name]).max()
            assert given_back <= tolerance * scale, f"{name} falls by {given_back / scale:.1e} of the energy"
    return "checked"


def motion(design, disguised=False, **options):
    built = Built(design, disguised)
    with expecting("energy budget", "has dissipated"):
        return momenta(built, built.simulate(times=SAMPLES * built.duration, **options))


def rattles(design):
    """Whether a node without inertia lies against a side of a gap, with no force there.

    It may stay or part. The least inertia would bounce about the gap, so there is no one answer to tend to.
    """
    run = Built(design).simulate()
    for part in design.parts:
        if part.arguments.get("backlash") and any(
            not design.nodes[i].inertia for i in {*part.nodes.values()} - {GROUND}
        ):
            node = design.nodes[part.nodes["a"]]
            force = run[f"{part.name}.a.{'force' if node.translates else 'torque'}"]
            times = [event.time for event in run.events if event.block == part.name]
            for start, end in zip(times[::2], [*times[1::2], run.duration], strict=False):
                during = np.abs(force[(start < run.time) & (run.time < end)])
                if len(during) and during.min() * abs(node.ratio) < 1e-10 * design.size.of(node.units["force"]):
                    return True
    return False


def same_motion(design, other):
    """To five digits, unless a change of the arguments in their ninth digit makes a tenth of the difference."""
    own = motion(design)
    scale, difference = np.abs(own).max(), np.abs(other - own).max()
    if max(scale, difference) < 1e-9 * design.duration:
        return "nothing moves"
    if difference <= 1e-5 * scale:
        return "checked"
    # A servo's command is of the usual speed even if all else creeps, and 10⁻¹¹ of the largest speed is zero.
    is_commanded = any(part.kind == "Servo" for part in design.parts)
    if design.contrast > 3 and is_commanded and np.all(np.abs(other - own) <= 1e-12 * root_inertias(design)):
        return "below what counts as zero"
    if np.abs(motion(nudged(design, 1e-9)) - own).max() > difference / 10:
        return "ill-conditioned"
    worms = [part.name for part in design.parts if part.kind == "WormGear"]
    if any(event.kind == "impact" and event.block in worms for event in Built(design).simulate().events):
        return "a worm jams"  # It may then stay wedged or come free, and rigid-body mechanics does not say which.
    if rattles(design):
        return "rattles without inertia"
    raise AssertionError(f"the speeds differ by {difference / scale:.1e}")


def wording_changes_nothing(design):
    return same_motion(design, motion(reworded(design, len(design.parts)), disguised=True))


def size_changes_nothing(design):
    size = Size(1e-6, 1e-3, 1.0 if "turns" in design.traits else 1e-3, 1e-5) if design.size == Size() else Size()
    return same_motion(design, motion(replace(design, size=size)))


def back_ends_agree(design):
    return same_motion(design, motion(design, backend="scipy"))


def reduction_gives_the_acceleration(design):
    """With its shafts made rigid, the machine keeps its speed under `total_resistance`. More torque speeds it up
    as its `inertia` says; where gears lose some on the way, that inertia still has its kinetic energy."""
    size, built = design.size, Built(design)
    speed = size.of("rad/s")
    with expecting():
        reduction = md.reduce(built.machine, "n0", speed)
    if not reduction.inertia:
        return "no inertia"
    merged = list(range(len(design.nodes)))
    for part in design.parts:
        if part.kind in ("Shaft", "Spring"):
            merged[part.nodes["b"]] = merged[part.nodes["a"]]
    parts = [
        part._replace(nodes={port: merged[i] if i != GROUND else i for port, i in part.nodes.items()})
        for part in design.parts
        if part.kind not in ("Shaft", "Spring")
    ]
    shares = sum(map(abs, reduction.total_resistance_by_block.values())) or size.of("N m")
    moment = 1e-3 * reduction.inertia * speed / shares

    def pushed(torque):
        push = Part("Torque", "push", {"shaft": 0}, {"torque": torque})
        with expecting():
            return md.simulate(Built(replace(design, parts=[*parts, push])).machine, moment, {"n0.speed": speed})

    # In a run, a fan with no inertia of its own is rounded near rest, which shows in the eighth digit.
    steady, faster = pushed(reduction.total_resistance), pushed(reduction.total_resistance + shares)
    # A heavy load that a self-locking worm lowers may also fall faster than that, with the worm pushing it down.
    # With no load at all, it is on the verge of jamming.
    for worm in (part for part in parts if part.kind == "WormGear" and part.arguments["efficiency"] < 0.5):
        beyond = {worm.nodes["b"]}
        for part in parts:
            if part is not worm and not beyond.isdisjoint(part.nodes.values()):
                beyond |= set(part.nodes.values()) - {GROUND}
        loads = [part.name for part in parts if part is not worm and not beyond.isdisjoint(part.nodes.values())]
        load = sum(map(reduction.total_resistance_by_block.get, loads))
        if load < 0 < steady[f"{worm.name}.b.power"][0] or load == 0 == steady["n0.speed"][0]:
            return "two solutions"
    assert abs(reduction.inertia * steady["n0.acceleration"][0]) <= 1e-7 * shares, "it does not keep its speed"
    if "lossy" not in design.traits:
        assert abs(reduction.inertia * faster["n0.acceleration"][0] / shares - 1) <= 1e-7, "its acceleration differs"
    if not any("gravity" in part.arguments for part in parts):
        gain = reduction.inertia * (faster["n0.speed"][-1] ** 2 - speed**2) / 2
        assert abs(faster.energy.stored / gain - 1) <= 1e-9, "its kinetic energy differs"
    return "checked"


def step_response(plant, times):
    count = plant.nstates
    matrix = np.block([[plant.A, plant.B], [np.zeros((1, count + 1))]])
    balanced, (scales, _) = matrix_balance(matrix, permute=False, separate=True)
    states = np.array([expm(balanced * t)[:count, count] * scales[:count] / scales[count] for t in times])
    return plant.C @ states.T + plant.D


def linear_model_gives_small_motions(design):
    """A small step of force, up and down from the operating point, against `state_space`; and that against `frf`."""
    size, held = design.size, {i for i, node in enumerate(design.nodes) if node.driven}
    bodies = [i for i, node in enumerate(design.nodes) if node.inertia]
    if not (free := [i for i in bodies if i not in held]):
        return "nothing moves"
    built, node = Built(design), design.nodes[free[-1]]
    kind, port, effort = ("Force", "body", "force") if node.translates else ("Torque", "shaft", "torque")
    pushed, outputs, times = f"n{free[-1]}.{effort}", [f"n{i}.speed" for i in bodies], SAMPLES * built.duration
    hz = np.array([0.37, 2.9, 23]) / built.duration
    try:
        with expecting():
            point = md.linearize(built.machine).operating_point
            response = md.frf(built.machine, pushed, outputs, hz=hz).frdata[:, 0]
            plant = md.state_space(built.machine, [pushed], outputs)
    except md.MachineError as error:
        if design.contrast > 2 and "would miss the FRF" in str(error):
            return "refused as inaccurate"
        raise
    weights = np.array([design.nodes[i].inertia ** 0.5 / size.of(design.nodes[i].units["speed"]) for i in bodies])
    error = np.abs(weights[:, None] * (plant(2j * np.pi * hz, squeeze=False)[:, 0] - response)).max(axis=0)
    assert np.all(error <= 1e-4 * np.abs(weights[:, None] * response).max(axis=0)), "frf and state_space differ"

    if 0 in map(point.get, outputs) and point["n0.speed"]:
        return "stalls"  # The linear model is then that of just turning.
    states = [f"n{i}.speed" for i in range(len(design.nodes))]
    states += [name for name in point if name.endswith((".twist", ".compression"))]
    initial = {name: point[name] for name in states}
    force = 1e-4 * size.of(node.units["force"]) / abs(node.ratio)

    def moved(force):
        push = Part(kind, "push", {port: free[-1]}, {effort: force})
        with expecting():
            run = md.simulate(
                Built(replace(design, parts=[*design.parts, push])).machine, times[-1], initial, times, 1e-12
            )
        return np.array([run[name] for name in outputs])

    expected = weights[:, None] * step_response(plant, times)
    error = np.abs(weights[:, None] * (moved(force) - moved(-force)) / (2 * force) - expected).max()
    assert error <= 1e-4 * np.abs(expected).max(), f"the step responses differ by {error / np.abs(expected).max():.1e}"
    return "checked"


def modes_swing_alone(design):
    """Without its dampers, a machine that starts with the speeds of a mode keeps that shape, at that frequency."""
    parts = [
        part._replace(arguments={key: x for key, x in part.arguments.items() if key != "damping"})
        for part in design.parts
        if part.kind not in ("Friction", "LinearFriction", "DCMotor")
    ]
    built = Built(replace(design, parts=parts))
    if not any(node.inertia and not node.driven for node in design.nodes):
        return "nothing moves"
    with expecting():
        modes = md.modes(built.machine)
    names, hz = [f"n{i}" for i in range(len(design.nodes))], modes.frequencies_hz
    if not hz.any():
        return "no elastic mode"
    for k in np.flatnonzero(hz > hz[-1] / 100):
        times, fastest = SAMPLES * 2 / hz[k], np.abs([modes.shapes[name][k] for name in names]).max()
        initial = {f"{name}.speed": modes.shapes[name][k] / fastest * design.size.of("rad/s") for name in names}
        with expecting():
            run = md.simulate(built.machine, times[-1], initial, np.append(0, times))
        swing = momenta(built, run)
        error = np.abs(swing - swing[:, :1] * np.cos(2 * np.pi * hz[k] * run.time)).max() / np.abs(swing).max()
        assert error <= 1e-5, f"mode {k} is off by {error:.1e}"
    return "checked"


def analyses_answer_or_refuse(design):
    built, last = Built(design), f"n{len(design.nodes) - 1}.speed"
    machine, hz = built.machine, np.array([0.37, 2.9]) / built.duration

    def transfer_function():
        function = md.transfer_function(machine, "n0.torque", last)
        return [*function.num[0][0], *function.den[0][0]]

    def operating_point():
        point = md.operating_point(machine)
        return [point[name] for name in point.signals if not name.endswith("margin")]

    def reduction():
        reduction = md.reduce(machine, "n0", design.size.of("rad/s"))
        return [reduction.inertia, reduction.breakaway, reduction.total_resistance]

    analyses = [reduction, operating_point, transfer_function, lambda: md.modes(machine).frequencies_hz]
    answers = 0
    for analysis in (*analyses, lambda: md.frf(machine, "n0.torque", last, hz=hz).frdata):
        with expecting(""), contextlib.suppress(md.MachineError):
            assert np.isfinite(analysis()).all(), f"{analysis.__name__} is not finite"
            answers += 1
    return "checked" if answers >= 3 else "mostly refused"


@pytest.mark.parametrize(
    ("check", "family", "quick", "long", "least"),
    [
        (energy_balances, "any", 16, 2000, 0.9),
        (energy_balances, "harsh", 12, 2000, 0.8),
        (wording_changes_nothing, "any", 8, 1000, 0.85),
        (wording_changes_nothing, "harsh", 6, 500, 0.75),
        (size_changes_nothing, "any", 8, 1000, 0.85),
        (back_ends_agree, "any", 6, 700, 0.85),
        (reduction_gives_the_acceleration, "rigid", 10, 1000, 0.9),
        (linear_model_gives_small_motions, "linear", 7, 500, 0.8),
        (linear_model_gives_small_motions, "running", 6, 400, 0.5),
        (modes_swing_alone, "linear", 10, 500, 0.7),
        (analyses_answer_or_refuse, "any", 4, 600, 0.9),
    ],
)
def test_random_machines(check, family, quick, long, least):
    survey(check, family, quick, long, least)


def test_a_brake_that_could_hold_does_so_in_any_order_of_the_blocks():
    assert wording_changes_nothing(design_of(295)) == "checked"


def test_a_fan_without_inertia_has_a_speed_at_each_sample_as_it_stops():
    assert energy_balances(design_of(394442)) == "checked"


def test_a_lossy_gear_shares_an_initial_speed_alike_from_either_end():
    assert wording_changes_nothing(design_of(1447, "harsh")) == "checked"


def test_power_flows_forward_through_the_gear_of_a_slow_and_heavy_machine():
    assert linear_model_gives_small_motions(design_of(18186, "running")) == "checked"


def test_a_machine_with_no_force_on_it_has_no_operating_point():
    with pytest.raises(md.MachineError, match="balance over a range of speeds"):
        md.operating_point(Built(design_of(100033347)).machine)


def test_scipy_sees_a_slip_that_dips_through_zero_within_a_step():
    assert back_ends_agree(design_of(1370689)) == "checked"


def test_a_limiter_beside_a_stiff_coupling_lets_go_at_a_slip_that_counts_as_none():
    assert energy_balances(design_of(104274, "harsh")) == "checked"


def test_a_limiter_holds_up_to_its_breakaway_in_any_order_of_the_blocks():
    assert wording_changes_nothing(design_of(103097, "harsh")) == "checked"


def test_a_freewheel_takes_up_a_speed_that_is_only_the_rounding_of_a_gears():
    assert energy_balances(design_of(5481663237393, "harsh")) == "checked"


def test_ever_smaller_jams_of_a_worm_come_to_an_end():
    assert energy_balances(design_of(3095206)) == "checked"


def test_a_brake_holds_a_shaft_that_has_hardly_begun_to_move():
    assert energy_balances(design_of(3582630871)) == "checked"


def test_a_node_without_inertia_rests_quietly_on_the_knee_of_a_fluid_coupling():
    assert energy_balances(design_of(2051946526, "harsh")) == "checked"


@pytest.mark.parametrize(("seed", "family"), [(410396353, "harsh"), (710639307, "any"), (735100293, "any")])
def test_a_node_without_inertia_lies_against_a_spring_in_few_steps(seed, family):
    assert len(Built(design_of(seed, family)).simulate().time) < 10_000


def test_two_gaps_close_on_a_node_without_inertia_between_them():
    assert energy_balances(design_of(951471734)) == "checked"


def test_of_two_worms_in_a_row_the_one_jams_that_turns_the_impact_into_heat():
    assert energy_balances(design_of(184870662)) == "checked"


def test_the_rounding_of_one_step_does_not_stop_the_next():
    assert energy_balances(design_of(470118628, "harsh")) == "checked"


def test_a_stop_holds_a_shaft_that_a_backstop_keeps_from_rebounding():
    assert energy_balances(design_of(10643)) == "checked"


def test_the_operating_point_of_a_slow_and_heavy_machine_is_found():
    assert linear_model_gives_small_motions(design_of(19461, "running")) == "checked"


def test_scipy_sees_a_guard_that_starts_past_its_edge():
    assert back_ends_agree(design_of(60959044)) == "checked"


def test_a_stalled_shaft_has_no_speed_at_all():
    assert linear_model_gives_small_motions(design_of(392144924, "running")) == "stalls"


def test_scipy_finds_the_speed_of_a_node_without_inertia_at_the_first_instant():
    assert back_ends_agree(design_of(24663)) == "checked"


def test_stiff_springs_to_a_node_without_inertia_add_up_no_force():
    assert modes_swing_alone(design_of(28473, "linear")) == "checked"


def test_two_rigid_modes_beside_a_lossy_planetary_leave_the_elastic_one():
    machine = Built(design_of(10**9)).machine
    linear = md.linearize(machine)
    square = np.trace(np.linalg.solve(linear.mass, linear.stiffness))
    with pytest.warns(md.MachineWarning, match="negative damping"):  # Its motor crawls, below the breakdown speed.
        modes = md.modes(machine)
    assert modes.frequencies_hz == pytest.approx([0, 0, square**0.5 / (2 * np.pi)], rel=1e-9)
