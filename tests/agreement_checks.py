"""Each analysis, held to a run of the same machine. `agreement_survey.py` says how a check is scored."""

import html
import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from agreement_cases import SAMPLING, SETTLED, Window, on_test_bed
from scipy.ndimage import maximum_filter1d

import machdyn as md

EXACT = 1e-6
"""For a figure that a run gives directly: the solver's six digits."""
SMALL_MOTION = 1e-3
"""For the response to a light blow. It is the difference of two runs, so it has only about half of their digits."""
MISLEADING = 0.05
"""Whatever a method leaves out, a figure that is further off than this needs a warning."""
LINEAR_MEAN = 1e-3
"""The error to which the linear models of a turn are integrated."""
BLURRED = 0.25
"""A response that changes by more than this with the point of the turn at which it starts has no one value."""


def is_sampled(case):
    return "sampled loop" in case.traits


def rigid_twin(case):
    return replace(case, source=case.rigid_source or case.source)


def second_order(case, of_slopes=False):
    """The share by which a mean at constant speed may differ from that of the run.

    With an irregularity δ, the speed's variance is at most δ²/4 of its square. A curve that bends over the share
    `bend` of the speed moves a mean by that variance over `bend`, and a slope by it over `bend`². The factor 4 is
    left for the several curves of a machine, and for means over time being no means over the angle.
    """
    if "held" in case.traits:
        return 0.0
    motor, work = (case.steady.irregularity(port) for port in (case.at, case.work))
    return motor**2 / case.bend ** (2 if of_slopes else 1) + work**2


def reduction_matches_test_bed(case, score):
    """A motor turns the rigid machine at a constant speed, and its torque is read at each position."""
    twin, at, work = rigid_twin(case), case.at, case.work
    speed = case.initial.get(f"{at}.speed", math.copysign(100.0, case.turns))
    bed, reading = on_test_bed(twin.machine, at), np.linspace(0, 1, 25)[1:] - 0.0137

    def run(law, duration, **options):
        return md.simulate(bed, md.Phase("turn", duration, {"bed.speed": law}), progress=False, **options)

    turn = math.tau / abs(run(speed, 1e-6)[f"{work}.speed"][-1])
    turning = run(speed, turn, times=reading * turn)
    angles, step = turning[f"{work}.angle"], 1e-5
    # Either port may name the position. The machine with its shafts must give what its rigid twin does.
    machine, port = (case.machine, work) if twin.source != case.source else (twin.machine, at)
    found = score.ask(md.reduce, machine, at, speed, position={port: turning[f"{port}.angle"]})
    ratio = turning[f"{work}.speed"] / speed
    before, after = (score.ask(md.reduce, machine, at, speed, position={work: angles + x}) for x in (-step, step))
    inertia_torque = (after.inertia - before.inertia) / (2 * step) * ratio * speed**2 / 2
    torque = turning["bed.torque"]
    needed = np.sign(speed) * found.total_resistance + inertia_torque
    # The central difference is good to about step² and rounding over step, both far within this.
    score.compare("The torque", needed, torque, 10 * EXACT * max(np.abs(torque).max(), np.abs(inertia_torque).max()))
    score.compare("The speed ratio", np.broadcast_to(found.speed_ratios[work], ratio.shape), ratio, EXACT * abs(ratio))

    # Two ramps to the same position store the same potential energy, so their difference is kinetic.
    for k in (4, 15):
        slow, fast = (run(md.ramp(x * speed), 2 * reading[k] * turn / x).energy.stored for x in (1, 2))
        inertia = (fast - slow) / (1.5 * speed**2)
        score.compare("The inertia", found.inertia[k], inertia, EXACT * (inertia + abs(slow) / speed**2))


def power_slack(case):
    """The power that a mean at constant speed may miss, and the power that passes through the machine.

    Besides the terms of second order, it leaves out what vibration dissipates in elastic parts. And the losses of a
    gear or a guide go by the size of its load, to which a ripple in the speed adds inertia forces.
    """
    steady = case.steady
    losses = steady.energy.dissipated_by_block
    through = steady.rms(f"{case.at}.power")
    slack = (second_order(case) + SAMPLING) * through
    if "uneven" in case.traits:
        slack += sum(losses.get(name, 0.0) for name in case.elastic) / steady.period
        slack += sum(losses.get(name, 0.0) for name in case.loaded) / steady.period
    return min(slack, MISLEADING * through), through


def operating_point_matches_run(case, score):
    point = score.ask(md.operating_point, case.machine)
    steady, (slack, through) = case.steady, power_slack(case)
    for port in (case.at, case.work):
        # No motor here loses more than all of its speed under all of its power.
        speed = steady.mean(f"{port}.speed")
        score.compare(f"{port}.speed", point[f"{port}.speed"], speed, slack / through * abs(speed))
    speed = abs(steady.mean(f"{case.at}.speed"))
    score.compare("The motor's torque", point[f"{case.at}.torque"], steady.mean(f"{case.at}.torque"), slack / speed)
    score.compare("The motor's power", point[f"{case.at}.power"], steady.mean(f"{case.at}.power"), slack)
    for name, energy in steady.energy.dissipated_by_block.items():
        # A motor's own loss goes with the square of a torque whose ripple a constant speed does not show.
        if name != case.at or "uneven" not in case.traits:
            found = point.dissipated_power_by_block.get(name, 0.0)
            score.compare(f"The loss in {name}", found, energy / steady.period, slack)
    if not case.traits & {"speed", "loop"}:
        assert point.starts == gets_up_to_speed(case), f"`starts` is {point.starts}, but a run from rest differs"


def gets_up_to_speed(case):
    """From rest, within twenty times what it takes to settle."""
    speed = case.steady.mean(f"{case.at}.speed")
    try:
        case.simulate(
            md.Phase("start", md.until_speed(case.at, 0.9 * speed, timeout=20 * case.settling)), {}, times=[0]
        )
    except md.SimulationError as error:
        if "never ends" not in str(error):
            raise
        return False
    return True


def compare_amplitudes(score, steady, signal, **found):
    tolerance = 5 * SAMPLING * steady.amplitude(signal) + 3 * SETTLED * steady.peak(signal)
    for measure, value in found.items():
        score.compare(f"The {measure} of {signal}", value, getattr(steady, measure)(signal), tolerance)


def typical_turns(case):
    """A clock and a free shaft have no common period, so the run never repeats. Twelve turns stand for it."""
    start = case.simulate(2 * case.settling, times=[0])
    return Window(replace(case, turns=12 * case.turns), start, 2 * case.settling)


def periodic_matches_run(case, score):
    state = score.ask(md.periodic, case.machine)
    if is_sampled(case) and case.period is None:
        run = typical_turns(case)
        for signal in case.signals:
            found, expected = [state.mean(signal), *state.extremes(signal)], [run.mean(signal), *run.extremes(signal)]
            score.compare(f"The mean and extremes of {signal}", found, expected, MISLEADING * np.ptp(run[signal]))
        return
    steady = case.steady
    # The run's window is a whole turn, in which a load of higher order repeats several times.
    cycles = max(1, round(steady.period / state.period))
    score.compare("The period", cycles * state.period, steady.period, SETTLED * steady.period)
    for signal in case.signals:
        measures = {name: getattr(state, name)(signal) for name in ("mean", "rms", "amplitude", "peak")}
        compare_amplitudes(score, steady, signal, **measures)


def vibratory_torque_matches_run(case, score):
    """Unless a controller holds the speed, the run is moved to another, by a constant torque or by its motor."""
    at = case.at
    if "speed" in case.traits:
        factor = 1 if "shaken" in case.traits else 0.8
        moved = case.followed_by(f"machine = machine.replace({{'{at}.speed': {factor} * machine[{at!r}].speed}})")
    elif "loop" in case.traits:
        moved = case
    else:
        push = 0.1 * case.steady.mean(f"{at}.torque")
        moved = case.followed_by(f"machine.add(b.Torque('push', torque={push:.4g})).connect('push', {at!r})")
    steady = moved.steady
    signals = list(case.signals)
    found = score.ask(md.vibratory_torque, case.machine, at, [steady.mean(f"{at}.speed")], signals)
    for signal in signals:
        measures = {"amplitude": found[signal][0], "mean": found.means[signal][0], "peak": found.peaks[signal][0]}
        compare_amplitudes(score, steady, signal, **measures)
    # Twice in each turn of "work" is an order that every one of these machines has room for.
    signal, order = signals[-1], 2 * abs(steady.mean(f"{case.work}.speed") / steady.mean(f"{at}.speed"))
    if "ripple" not in case.traits:
        tolerance = 5 * SAMPLING * steady.amplitude(signal) + 3 * SETTLED * steady.peak(signal)
        expected = steady.harmonic(signal, 2 * abs(case.turns))
        score.compare(f"Order {order:.4g} of {signal}", found.order(signal, order)[0], expected, tolerance)


def flywheel_gives_its_irregularity(case, score):
    port = case.work if case.turns > 0 else case.at
    wanted = float(f"{0.6 * case.steady.irregularity(port):.3g}")
    sizing = score.ask(md.size_flywheel, case.machine, port, wanted)
    line = f"machine.add(b.Flywheel('added', inertia={float(sizing.inertia)!r})).connect('added', {port!r})"
    steady = case.followed_by(line, settling=1.7 * case.settling).steady
    # What is left of the transient moves both extremes alike, by far less than SETTLED within one turn.
    score.compare(f"The irregularity of {port}", steady.irregularity(port), wanted, 5 * SAMPLING * wanted)
    speed = steady.mean(f"{port}.speed")
    score.compare("The mean speed", sizing.run.mean(f"{port}.speed"), speed, 3 * SETTLED * abs(speed))


def poles_explain_ringing(case, score):
    """After a blow, every signal is a sum of the motions of the poles, and they all die away."""
    damped = score.ask(md.modes, case.machine, may_refuse="ampled" if is_sampled(case) else None).damped
    poles, blows = np.array([*damped.poles, *damped.real_poles], dtype=complex), case.blows
    assert np.all(poles.real < EXACT * case.fastest), f"The run settles, but the poles are {poles}"
    rough = MISLEADING * ("uneven" in case.traits)
    for signal in blows.responses:
        if not is_prescribed(case, signal):
            misfit, spread = blows.misfit(signal, poles)
            if spread < BLURRED:
                tolerance = SMALL_MOTION + spread + second_order(blows.case, of_slopes=True)
                score.compare(f"The share of {signal} that {poles.round(3)} leave out", misfit, 0.0, tolerance, rough)


def is_prescribed(case, signal):
    rigidly = (case.at,) if "elastic" in case.traits else (case.at, case.work)
    return "speed" in case.traits and signal in [f"{port}.{x}" for port in rigidly for x in ("angle", "speed")]


def frf_matches_blow(case, score):
    blows = case.blows
    omega = np.geomspace(10 / case.settling, case.fastest, 12)
    signals = [signal for signal in blows.responses if not is_prescribed(case, signal)]
    found = score.ask(md.frf, blows.case.machine, "blow.torque", signals, omega / math.tau)
    score.warnings += [line for line in str(found).splitlines() if "no steady load" in line]
    for signal, row in zip(signals, found.frdata[:, 0], strict=True):
        expected, spread = blows.frf(signal, omega)
        # Far down its flanks a response drowns in the errors of its peak, which an angle has in its speed.
        weight = omega if signal in blows.angles else 1.0
        floor = 0.1 * SMALL_MOTION * np.abs(weight * expected).max() / weight
        tolerance = (SMALL_MOTION + second_order(blows.case, of_slopes=True)) * np.abs(expected) + spread + floor
        clear = tolerance < BLURRED * np.abs(expected)
        # Sidebands fill in a notch, so there they are measured against its flanks.
        rough = MISLEADING * ("uneven" in case.traits) * maximum_filter1d(np.abs(weight * expected), 3) / weight
        if clear.any():
            what = f"{signal} at {omega[clear].round(2)} rad/s"
            score.compare(what, row[clear], expected[clear], tolerance[clear], rough[clear])


def poles_and_frf_match_blow(case, score):
    poles_explain_ringing(case, score)
    frf_matches_blow(case, score)


def starts_quietly(case, score):
    """From "steady" and from its operating point, an even machine stays where its long run ends."""
    steady, starts = case.steady, {"'steady'": "steady"}
    if "held" not in case.traits:
        starts["its operating point"] = score.ask(md.operating_point, case.machine)
    times = case.settling / 4 * np.linspace(0, 1, 50) ** 3
    for name, start in starts.items():
        run = score.ask(md.simulate, case.machine, case.settling / 4, start, times=times, progress=False)
        for signal in case.signals:
            tolerance = 3 * SETTLED * steady.peak(signal)
            score.compare(f"From {name}, {signal}", run[signal], np.full(len(run.time), steady.mean(signal)), tolerance)


def carries_on(case, score):
    """A run that starts from the end or an instant of another goes on as if nothing had happened."""
    # Laws and clocks start anew, so the cut lies at a whole number of their periods.
    period = case.period or case.steady.period
    cut, later = 3 * period, np.linspace(0.013, 1.97, 30) * period
    whole = case.simulate(md.Phase("all", cut + 2 * period), times=[cut, *(cut + later)])
    for name, start in {"an instant": whole.at(cut), "a run": case.simulate(md.Phase("first", cut))}.items():
        run = score.ask(md.simulate, case.machine, 2 * period, start, times=later, progress=False)
        for signal in case.signals:
            tolerance = 10 * EXACT * np.abs(whole[signal]).max()
            score.compare(f"From {name}, {signal}", run[signal], whole[signal][1:], tolerance)


PRINTED = 5e-4
"""A report prints four digits or more."""


class Page:
    """The figures of a report, as its reader sees them."""

    def __init__(self, score, machine, *arguments, **options):
        with tempfile.TemporaryDirectory() as folder:
            text = score.ask(md.report, machine, Path(folder, "report.html"), *arguments, **options).read_text("utf-8")
        self.sections = dict(re.findall(r"(?s)<h2>\d+\. (.*?)</h2>(.*?)</section>", text))
        self.score = score

    def row(self, section, title):
        """The numbers in the last row with that title. The section's warnings count as said."""
        assert section in self.sections, f"No {section!r}: {re.sub('<[^>]*>', ' ', self.sections['Not included'])}"
        self.score.warnings += re.findall('class="warning">(.*)', self.sections[section])
        rows = re.findall(r"(?s)<tr.*?</tr>", self.sections[section])
        rows = [[html.unescape(cell) for cell in re.findall(r"(?s)<t[dh][^>]*>(.*?)</t[dh]>", row)] for row in rows]
        cells = [row for row in rows if row[0] == title][-1][1:]
        numbers = (re.match(r"-?[\d.]+(e-?\d+)?", re.sub(r"\s", "", cell)) for cell in cells)
        return [float(number[0]) for number in numbers if number]


def report_matches_run(case, score):
    at, steady, (slack, through) = case.at, case.steady, power_slack(case)
    is_free = "uneven" in case.traits and "speed" not in case.traits
    wanted = float(f"{0.6 * steady.irregularity(at):.3g}") if is_free else None
    page = Page(score, case.machine, at=at, irregularity=wanted)
    speed, slack = steady.mean(f"{at}.speed"), slack + PRINTED * through
    torque = steady.mean(f"{at}.torque")
    drive = sum(steady.mean(f"{name}.power") for name, block in case.machine.blocks.items() if block.prime_mover)
    score.compare("The resistance", page.row("Reduction", "total")[-1], drive / abs(speed), slack / abs(speed))
    tolerances = slack * np.array([abs(speed) / through, 1 / abs(speed), 1])
    expected = [speed, torque, steady.mean(f"{at}.power")]
    if "A run gives" in page.sections.get("Not included", ""):
        score.warnings.append("The report leaves out its operating point, since a run differs.")
    else:
        score.compare("Speed, torque and power", page.row("Operating point", at)[:3], expected, tolerances)
    if "uneven" in case.traits:
        signal = f"{at}.torque"
        expected = [steady.mean(signal), steady.amplitude(signal), steady.peak(signal)]
        tolerance = (PRINTED + 5 * SAMPLING) * steady.peak(signal)
        score.compare("Mean, amplitude and peak", page.row("Periodic steady state", signal), expected, tolerance)
    if wanted:
        inertia = page.row("Flywheel", "flywheel, exact")[0]
        line = f"machine.add(b.Flywheel('added', inertia={inertia})).connect('added', {at!r})"
        found = case.followed_by(line, settling=1.7 * case.settling).steady.irregularity(at)
        score.compare("The irregularity with its flywheel", found, wanted, (PRINTED + 5 * SAMPLING) * wanted)


def figures(case, score, way=1):
    """What the analyses say of a drive, as figures that are the same for its mirror image with the other `way`."""
    machine, at, work, found = case.machine, case.at, case.work, {}
    reduction = score.ask(md.reduce, machine, at, way * 100.0, position={work: way * np.linspace(0.1, 6, 7)})
    found |= {name: getattr(reduction, name) for name in ("inertia", "passive_resistance", "total_resistance")}
    if "held" not in case.traits:
        point = score.ask(md.operating_point, machine)
        found |= {signal: way * point[signal] for signal in (f"{at}.speed", f"{at}.torque", f"{work}.speed")}
    response = score.ask(md.frf, machine, f"{work}.torque", f"{work}.speed", np.geomspace(0.002, 0.2, 4) * case.fastest)
    found["the mobility"] = response.frdata.ravel()
    damped = score.ask(md.modes, machine).damped
    found["the poles"] = np.array([*damped.poles, *damped.real_poles], dtype=complex)
    if "uneven" in case.traits:
        state = score.ask(md.periodic, machine)
        found |= {"the period": state.period, "the mean torque": way * state.mean(f"{at}.torque")}
        found |= {f"the peak of {signal}": state.peak(signal) for signal in case.signals}
    return found


def compare_figures(score, found, expected, rough=0.0):
    """`rough` is the share by which the linear figures may differ."""
    for name, values in expected.items():
        if not np.size(values):
            continue
        if name == "the poles":
            # An idler brings a pole of its own.
            nearest = found[name][np.abs(found[name] - values[:, None]).argmin(axis=1)]
            tolerance = 10 * EXACT * np.abs(values) + EXACT**2 * np.abs(values).max()
            score.compare(name, nearest, values, tolerance, rough * np.abs(values))
        else:
            size = np.abs(values).max()
            score.compare(name, found[name], values, 10 * EXACT * size, rough * size * (name == "the mobility"))
