import math
import pickle

import numpy as np
import pytest
from helpers import balances, events, final, line, peak_error
from scipy.integrate import quad
from scipy.optimize import brentq

import machdyn as md
from machdyn import blocks as b
from machdyn.models import cam_feeder

LIFT, RISE, MASS, STIFFNESS, PRELOAD = 0.02, 2.0, 1.5, 3000.0, 90.0
ROLLER = md.CamFollower(roller_radius=0.01)


def law_of(lift=LIFT, name="cycloidal"):
    return md.CamLaw(md.rise(lift, RISE, name), md.dwell(1), md.fall(lift, RISE, name), md.dwell(math.tau - 5))


def cycloid(angle):
    """The lift of `law_of()` and its two derivatives, from the textbook formula."""
    moves = np.clip([angle % math.tau / RISE, (angle % math.tau - 3) / RISE], 0, 1)
    turn = math.tau * moves
    parts = moves - np.sin(turn) / math.tau, (1 - np.cos(turn)) / RISE, math.tau * np.sin(turn) / RISE**2
    return [LIFT * (part[0] - part[1]) for part in parts]


def rig(*drive, law=None, follower=ROLLER, **options):
    cam = b.Cam("cam", profile=md.CamProfile(law or law_of(), follower, 0.04), **options)
    sprung = b.Mass("slide", mass=MASS), b.Force("preload", force=-PRELOAD), b.Spring("spring", stiffness=STIFFNESS)
    return line(*drive, cam, *sprung, "ground")


@pytest.mark.parametrize("backend", ["compiled", "scipy"])
@pytest.mark.parametrize(("speed", "phase", "start"), [(30, 0, 0), (-30, 0, 0), (30, 1, 0), (-25, -2.5, 1e4)])
def test_forces_at_constant_speed(speed, phase, start, backend):
    machine = pickle.loads(pickle.dumps(rig(b.Motor("motor", speed=speed), phase=phase)))
    run = md.simulate(machine, 0.7, {"motor.angle": start}, backend=backend)
    lift, slope, bend = cycloid(start + phase + speed * run.time)
    force = PRELOAD + STIFFNESS * lift + MASS * bend * speed**2
    assert peak_error(run["slide.position"], lift) < 1e-7
    assert peak_error(run["cam.a.torque"], force * slope) < 1e-6
    assert peak_error(run["cam.contact_force"], force * np.hypot(1, slope / (0.05 + lift))) < 1e-6
    assert peak_error(run["cam.pressure_angle"], np.arctan(slope / (0.05 + lift))) < 1e-6
    assert balances(run, 1e-6)


@pytest.mark.parametrize("speed", [20, -20])
def test_a_narrow_lobe_is_met_in_each_of_many_turns(speed):
    """A damper takes c·ω·∫s'² in each turn, which is 3h²/2β for each cycloidal move."""
    law = md.CamLaw(md.dwell(3), md.rise(1e-6, 0.01), md.fall(1e-6, 0.01), md.dwell(math.tau - 3.02))
    cam = b.Cam("cam", profile=md.CamProfile(law, md.CamFollower(roller_radius=0, grooved=True), 0.1))
    machine = line(b.Motor("motor", speed=speed), cam, b.Damper("damper", damping=1e6), "ground")
    run = md.simulate(machine, 200 * math.tau / 20)
    assert run.energy.dissipated == pytest.approx(200 * 1e6 * 20 * 3e-12 / 0.01, rel=1e-6)


@pytest.mark.parametrize("speed", [25, -25])
def test_a_coasting_cam_takes_the_time_that_its_energy_gives(speed):
    def slowness(angle):
        lift, slope, _ = cycloid(angle)
        left = 0.01 * speed**2 - 2 * PRELOAD * lift - STIFFNESS * lift**2
        return math.sqrt((0.01 + MASS * slope**2) / left)

    period = quad(slowness, 0, math.tau, points=[2, 3, 5], epsabs=1e-13)[0]
    run = md.simulate(rig(inertia=0.01), 10 * period, {"cam.a.speed": speed})
    assert final(run, "cam.a.angle") == pytest.approx(math.copysign(10 * math.tau, speed), rel=1e-6)


def test_a_cam_too_slow_for_its_nose_turns_back():
    top = brentq(lambda angle: 2 * PRELOAD * cycloid(angle)[0] + STIFFNESS * cycloid(angle)[0] ** 2 - 2.25, 0, 2)
    run = md.simulate(rig(inertia=0.01), 2, {"cam.a.speed": 15}, times=np.linspace(0, 2, 20001))
    assert (run["cam.a.angle"].max(), run["cam.a.angle"].min()) == pytest.approx((top, 5 - top - math.tau), abs=1e-5)


@pytest.mark.parametrize("clockwise", [False, True])
@pytest.mark.parametrize(
    "follower",
    [
        md.CamFollower(roller_radius=0.01, offset=0.015),
        md.CamFollower(flat=True),
        md.CamFollower(roller_radius=0.01, pivot_distance=0.15, arm_length=0.12),
        md.CamFollower(flat=True, pivot_distance=0.15, offset=0.01),
    ],
    ids=repr,
)
def test_the_contact_force_balances_cam_and_follower(follower, clockwise):
    """Its moment about the cam's center, from the outline alone, is the drive torque."""
    profile = md.CamProfile(law_of(0.2 if follower.oscillating else LIFT, "3-4-5"), follower, 0.07, clockwise=clockwise)
    load = b.Torque("load", torque=-7) if follower.oscillating else b.Force("load", force=-7)
    run = md.simulate(line(b.Motor("motor", speed=1), b.Cam("cam", profile=profile), load), 6)
    point, along = profile.outline(run.time), profile.outline(run.time + 1e-6) - profile.outline(run.time - 1e-6)
    arm = (point * along).sum(axis=0) / np.hypot(*along)
    assert peak_error(run["cam.contact_force"] * arm, 7 * profile.law.velocity(run.time)) < 1e-5
    assert peak_error(run["motor.torque"], 7 * profile.law.velocity(run.time)) < 1e-7
    assert run["cam.pressure_angle"] == pytest.approx(profile.pressure_angle(run.time), abs=1e-9)


def test_lift_off_starts_at_the_critical_speed():
    """A harmonic rise decelerates most at its top, by h·(π/β)²·ω²/2."""
    law, half = law_of(name="harmonic"), LIFT / 2
    critical = math.sqrt((PRELOAD + STIFFNESS * LIFT) / (MASS * half)) * RISE / math.pi
    assert events(md.simulate(rig(b.Motor("motor", speed=0.9999 * critical), law=law), 0.2), "cam") == []
    speed = 1.001 * critical
    with pytest.warns(md.MachineWarning, match="'cam'.*lift off"):
        run = md.simulate(rig(b.Motor("motor", speed=speed), law=law), 2.5 / speed)
    cosine = (PRELOAD + STIFFNESS * half) / (STIFFNESS * half - MASS * half * (speed * math.pi / RISE) ** 2)
    leaves = math.acos(cosine) * RISE / math.pi / speed
    assert events(run, "cam") == [(pytest.approx(leaves), "lift-off"), (pytest.approx(RISE / speed), "contact")]


def test_lash_is_no_lift_off():
    cam = b.Cam("cam", profile=md.CamProfile(law_of(), ROLLER, 0.04))
    valve = b.Mass("valve", mass=0.2), b.LinearStop("seat", lower=0), b.Force("preload", force=-100)
    rod = b.Spring("rod", stiffness=1e6, damping=50, backlash=4e-4)
    assert events(md.simulate(line(b.Motor("motor", speed=20), cam, rod, *valve), 1), "cam") == []


def test_a_jump_of_acceleration_is_no_impact_after_many_turns():
    follower = md.CamFollower(roller_radius=0, pivot_distance=0.2, arm_length=0.06, grooved=True)
    law = md.CamLaw(md.rise(1, 0.3, "harmonic"), md.dwell(1), md.fall(1, 0.3, "harmonic"), md.dwell(math.tau - 1.6))
    cam = b.Cam("cam", profile=md.CamProfile(law, follower, 0.18))
    run = md.simulate(line(b.Motor("motor", speed=5), cam, b.Flywheel("arm", inertia=0.01)), 5, {"motor.angle": 1e6})
    assert events(run, "cam") == []
    assert run["arm.angle"] == pytest.approx(law.lift(1e6 + 5 * run.time), abs=1e-6)


def test_a_groove_pulls_without_a_warning():
    run = md.simulate(rig(b.Motor("motor", speed=200), follower=md.CamFollower(roller_radius=0.01, grooved=True)), 0.1)
    assert run["cam.contact_force"].min() < -1000


def test_a_tabulated_eccentric():
    angles = np.radians(np.arange(5, 365, 10.0))
    law = md.CamLaw.from_table(angles, 0.01 * (1 - np.cos(angles - angles[0])))
    run = md.simulate(rig(b.Motor("motor", speed=-20), law=law), 1)
    assert peak_error(run["slide.speed"], -0.2 * np.sin(-20 * run.time - angles[0])) < 1e-6


@pytest.mark.parametrize("angle", [0.7, 2.5, 3.9])
def test_reduction_at_an_angle(angle):
    machine = rig(b.Motor("motor", inertia=1e-4), b.Gear("gear", reduction=4), inertia=2e-3, phase=angle)
    (lift, slope, _), reduced = cycloid(angle), md.reduce(machine, "motor")
    assert reduced.inertia == pytest.approx(1e-4 + (2e-3 + MASS * slope**2) / 16)
    assert reduced.total_resistance == pytest.approx((PRELOAD + STIFFNESS * lift) * slope / 4)
    assert reduced.passive_resistance == 0


def test_mode_of_a_cam_on_an_elastic_shaft():
    shaft = b.Shaft("shaft", stiffness=20)
    angle = brentq(lambda x: 20 * (x - 0.7) + (PRELOAD + STIFFNESS * cycloid(x)[0]) * cycloid(x)[1], 0, 0.7)
    lift, slope, bend = cycloid(angle)
    stiffness = 20 + STIFFNESS * slope**2 + (PRELOAD + STIFFNESS * lift) * bend
    found = md.modes(rig(b.Motor("motor", speed=0), shaft, inertia=1e-3, phase=0.7))
    assert found.frequencies_hz == pytest.approx([math.sqrt(stiffness / (1e-3 + MASS * slope**2)) / math.tau])


@pytest.mark.parametrize("phase", [0, 0.4])
def test_a_free_cam_rocks_in_the_hollow_of_its_law(phase):
    law = md.CamLaw(md.rise(LIFT, math.pi, "harmonic"), md.fall(LIFT, math.pi, "harmonic"))
    lift, slope, bend = 0.01 * (1 - math.cos(phase)), 0.01 * math.sin(phase), 0.01 * math.cos(phase)
    square = (STIFFNESS * slope**2 + (PRELOAD + STIFFNESS * lift) * bend) / (1e-3 + MASS * slope**2)
    machine = rig(law=law, inertia=1e-3, phase=phase)
    assert md.modes(machine, about={"cam.a.angle": 0}).frequencies_hz == pytest.approx([math.sqrt(square) / math.tau])
    assert md.modes(machine).frequencies_hz == pytest.approx([math.sqrt(PRELOAD * 0.01 / 1e-3) / math.tau])


@pytest.mark.parametrize("name", ["cycloidal", "4-5-6-7", "modified sine"])
def test_a_free_cam_beside_a_dwell_has_a_rigid_mode(name):
    for phase in (0, 2, 3, 5):
        assert md.modes(rig(law=law_of(name=name), inertia=1e-3, phase=phase)).frequencies_hz.tolist() == [0]


def test_a_valve_behind_a_pushrod():
    cam = b.Cam("cam", profile=md.CamProfile(law_of(), ROLLER, 0.04), phase=0.9)
    valve = b.Spring("rod", stiffness=1e6), b.Mass("valve", mass=0.2), b.Spring("spring", stiffness=3e4), "ground"
    machine = line(b.Motor("motor", speed=0), cam, *valve)
    assert md.modes(machine).frequencies_hz == pytest.approx([math.sqrt(1.03e6 / 0.2) / math.tau])
    (lift, slope, _), reduced = cycloid(0.9), md.reduce(machine, "motor")
    assert (reduced.inertia, reduced.total_resistance) == pytest.approx((0.2 * slope**2, 3e4 * lift * slope))
    run = md.simulate(machine.replace({"motor.speed": 1}), 1e-3, {"motor.angle": 0.3})
    assert (run["valve.position"][0], run["rod.force"][0]) == pytest.approx((cycloid(1.2)[0], 0), abs=1e-9)


def test_two_cams_half_a_turn_apart_and_friction_on_a_follower():
    profile = md.CamProfile(law_of(), ROLLER, 0.04)
    machine = md.Machine().add(b.Motor("motor", speed=10))
    for name, phase in (("left", 0), ("right", math.pi)):
        machine.chain("motor", b.Cam(name, profile=profile, phase=phase), b.Force(f"{name} load", force=-50))
    machine.chain("left.b", b.LinearFriction("guide", force=8))
    run = md.simulate(machine, 3 * math.tau / 10)
    left, right = (cycloid(10 * run.time + phase)[1] for phase in (0, math.pi))
    assert peak_error(run["motor.torque"], 50 * (left + right) + 8 * np.abs(left)) < 1e-6
    assert run.energy.dissipated_by_block["guide"] == pytest.approx(3 * 2 * LIFT * 8)


@pytest.mark.parametrize("backward", [False, True])
def test_a_cam_without_inertia_between_gears_in_any_order(backward):
    profile = md.CamProfile(law_of(), md.CamFollower(roller_radius=0, pivot_distance=1, arm_length=1, grooved=True), 1)
    blocks = [
        b.Flywheel("in", inertia=1e-4),
        b.Gear("before", reduction=2),
        b.Cam("cam", profile=profile, phase=1),
        b.Gear("after", speed_ratio=3),
        b.Flywheel("out", inertia=1),
    ]
    machine = md.Machine().add(*(blocks[::-1] if backward else blocks))
    for joint in (("in", "before.a"), ("before.b", "cam.a"), ("cam.b", "after.a"), ("after.b", "out")):
        machine.connect(*joint)
    run = md.simulate(machine, 1, {"in.speed": 20})
    lift, slope, _ = cycloid(run["in.angle"] / 2 + 1)
    inertia = 1e-4 + (1.5 * slope) ** 2
    assert run["in.angle"][0] == 0
    assert peak_error(run["out.angle"], 3 * lift) < 1e-6
    assert peak_error(run["in.speed"], 20 * np.sqrt(inertia[0] / inertia)) < 1e-6


@pytest.mark.parametrize("phase", [0, 1])
def test_a_free_cam_needs_an_inertia(phase):
    with pytest.raises(md.MachineError, match="drives 'cam' has no inertia"):
        md.simulate(rig(b.Motor("motor", speed=10), b.Shaft("shaft", stiffness=100, damping=1), phase=phase), 1)


def test_the_bundled_feeder():
    run = md.simulate(cam_feeder.machine, cam_feeder.cycle)
    assert run["slide.position"].max() == pytest.approx(0.025)
    assert run["cam.contact_force"].min() > 0
    assert balances(run, 1e-6)


def test_mistakes():
    with pytest.raises(md.MachineError, match="cam.profile cannot be .* give a CamProfile"):
        b.Cam("cam", profile=law_of())
    with pytest.raises(md.MachineError, match="'cam' is undercut"):
        b.Cam("cam", profile=md.CamProfile(law_of(), md.CamFollower(flat=True), 0.005))
    with pytest.raises(md.MachineError, match="cam.b"):
        line(b.Cam("cam", profile=md.CamProfile(law_of(), ROLLER, 0.04)), b.Flywheel("wheel", inertia=1))


class Ramps(b.Block):
    """Its signal is made of pieces that do not repeat."""

    starts = b.Parameter("rad", count=2)

    def physics(self, m, s):
        distance, (level, slope) = m.pieces(s.shaft.angle, self.starts, [(1, 2), (5, -1)])
        m.signal("level", level + slope * distance)


def test_pieces_without_a_period_go_on_both_ways():
    machine = line(b.Motor("motor", speed=1), Ramps("ramps", starts=(0, 1)))
    run = md.simulate(machine, 4, {"motor.angle": -1}, times=[0, 1.5, 3])
    assert run["ramps.level"] == pytest.approx([-1, 2, 4])
    with pytest.raises(md.MachineError, match="ascending starts"):
        md.simulate(line(b.Motor("motor", speed=1), Ramps("ramps", starts=(1, 0))), 1)


def test_a_follower_sticks_in_a_rise_after_it_has_done_so_in_a_dwell():
    law = md.CamLaw(md.dwell("90 deg"), md.rise(0.01, "90 deg"), md.fall(0.01, "180 deg"))
    profile = md.CamProfile(law, md.CamFollower(roller_radius=0.01, grooved=True), base_radius=0.06)
    machine = md.Machine().chain(
        b.Motor("motor", inertia=0.01, torque=0.1),
        b.Cam("cam", profile=profile),
        b.Mass("slide", mass=1),
        b.LinearLoad("tool", force=100),
    )
    assert md.simulate(machine, 0.1)["motor.speed"][-1] == pytest.approx(1)
    assert not md.simulate(machine, 0.1, {"motor.angle": "135 deg"})["motor.speed"].any()
