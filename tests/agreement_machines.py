"""Known machines at work: the bundled models, and nine machines that each combine many kinds of block."""

import math

from agreement_cases import BREAKDOWN_SLIP, Case

SHAFT_SIGNALS = ("motor.speed", "motor.torque")
EVEN, UNEVEN = frozenset({"even"}), frozenset({"uneven"})


def bridged(source, *names):
    """With the two ends of each of these blocks joined, as `reduce` takes them."""
    return "\n".join([source, *(f"machine.connect('{name}.a', '{name}.b')" for name in names)])


def bundled(name, settings, yielding=(), **facts):
    source = f"from machdyn.models import {name}\nmachine = {name}.machine.replace({settings})"
    return Case(source, rigid_source=bridged(source, *yielding), **facts)


BUNDLED = {
    "cam_feeder": bundled(
        "cam_feeder",
        {"motor.speed": 50 * math.pi},
        ["camshaft"],
        settling=1,
        signals=(*SHAFT_SIGNALS, "camshaft.torque", "slide.speed", "cam.contact_force"),
        work="cam.a",
        initial={"cam.a.speed": 10 * math.pi},
        torque=2,
        fastest=2000,
        elastic=("camshaft",),
        loaded=("reducer",),
        traits=UNEVEN | {"speed", "elastic"},
    ),
    "circular_saw": bundled(
        "circular_saw",
        {"motor.speed": 298.0, "blade.torque": 10},
        settling=1,
        signals=SHAFT_SIGNALS,
        work="blade",
        torque=10,
        traits=EVEN | {"speed"},
    ),
    "conveyor": bundled(
        "conveyor",
        {},
        ["coupling", "belt"],
        settling=30,
        signals=(*SHAFT_SIGNALS, "belt.force", "goods.speed"),
        work="drum.a",
        initial={"belt.compression": 0.0228},
        torque=1500,
        fastest=40,
        traits=EVEN,
    ),
    "elliptical_trainer": bundled(
        "elliptical_trainer",
        {"rider.torque": -20},
        settling=45,
        signals=("rider.speed", "brake.torque", "trainer.roller.speed"),
        at="rider",
        work="trainer.crank",
        turns=-1,
        initial={"rider.speed": -6.0},
        torque=20,
        fastest=5,
        loaded=("belt",),
        traits=UNEVEN,
    ),
    "hoist": bundled(
        "hoist",
        {"motor.speed": -150.0},
        settling=3,
        signals=(*SHAFT_SIGNALS, "load.speed"),
        work="drum.a",
        turns=-1,
        torque=1000,
        traits=EVEN | {"speed"},
    ),
    # Without damping in their shafts, its turbines would ring against each other for an hour.
    "marine_turbine": bundled(
        "marine_turbine",
        {"lp_turbine.torque": 54e3, "hp_turbine.torque": 27.6e3}
        | {"lp_turbine_shaft.damping": 3e4, "lp_quill.damping": 2e5}
        | {"hp_turbine_shaft.damping": 1e4, "hp_quill.damping": 2e4},
        ["lp_turbine_shaft", "lp_quill", "hp_turbine_shaft", "hp_quill", "propeller_shaft"],
        settling=150,
        signals=("lp_turbine.speed", "hp_turbine.speed", "propeller_shaft.torque", "lp_quill.torque"),
        at="lp_turbine",
        work="propeller",
        torque=4e6,
        fastest=50,
        traits=EVEN,
    ),
    "punch_press": bundled(
        "punch_press",
        {"brake.engage": 0, "clutch.engage": 1},
        ["clutch"],
        settling=8,
        signals=(*SHAFT_SIGNALS, "clutch.b.torque", "press.slider.speed"),
        work="press.crank",
        initial={"motor.speed": 150.0, "crankshaft.speed": 15.0},
        torque=190,
        fastest=10,
        bend=BREAKDOWN_SLIP,
        loaded=("belt", "press"),
        traits=UNEVEN,
    ),
    # Dry friction would hold the table through a light blow, and only under load does the screw's power have a way.
    "servo_axis": bundled(
        "servo_axis",
        {"guides.force": 0, "guides.breakaway": 0, "screw.efficiency": 1, "pid.setpoint": 1e-4, "cut.force": -1500},
        ["coupling"],
        settling=0.6,
        signals=("motor.torque", "coupling.torque", "table.position"),
        work="screw.a",
        period=0.01,
        torque=2,
        fastest=4000,
        traits=EVEN | {"held", "loop"},
    ),
    "sheet_cutter": bundled(
        "sheet_cutter",
        {"motor.speed": 305.0, "cutter.torque": 30},
        settling=1,
        signals=SHAFT_SIGNALS,
        work="cutter",
        torque=30,
        traits=EVEN | {"speed"},
    ),
    "sprung_stool": bundled(
        "sprung_stool",
        {},
        settling=12,
        signals=("stool.seat.position", "stool.right_knee.torque"),
        at="shaker",
        work="shaker",
        period=0.5,
        torque=5,
        fastest=30,
        traits=EVEN | {"held"},
    ),
    "two_speed_gearbox": bundled(
        "two_speed_gearbox",
        {"clutch.engage": 1, "motor.torque": 40},
        ["clutch"],
        settling=1500,
        signals=("motor.speed", "car.speed", "axle.b.torque"),
        work="wheels.a",
        torque=140,
        fastest=1,
        traits=EVEN,
    ),
    "u_joint_bench": bundled(
        "u_joint_bench",
        {},
        ["shaft_a", "shaft_b"],
        settling=8,
        signals=("motor.torque", "mechanism.speed", "shaft_a.torque", "shaft_b.torque"),
        work="mechanism",
        initial={"flywheel.speed": 10 * math.pi, "mechanism.speed": 10 * math.pi},
        torque=100,
        fastest=400,
        elastic=("shaft_a", "shaft_b"),
        traits=UNEVEN | {"speed", "elastic"},
    ),
}
SHAKEN_STOOL = BUNDLED["sprung_stool"].followed_by("machine = machine.replace({'shaker.torque': md.sine(5, hz=2)})")

PRESS = """
masses = {"crank": 5, "rod": 6, "slider": 40}
ram = md.slider_crank("ram", crank=0.05, rod=0.25, angle=0, masses=masses, gravity=(0, -9.81))
ram.friction("guide", at="slider", force=50, coefficient=0.08)
machine = md.Machine("press").add(ram)
machine.chain(
    b.InductionMotor("motor", rated_power="4 kW", rated_speed="1440 rpm", inertia=0.02, efficiency=0.87),
    b.Clutch("clutch", torque=80),
    b.Brake("brake", torque=40, engage=0),
    b.Flywheel("wheel", inertia=0.1),
    b.Gear("gear", reduction=8, efficiency=0.95, stiffness=2e5, damping=60, backlash=0.002),
    b.Flywheel("work", inertia=0.3),
    "ram.crank",
)
machine.chain("ram.slider", b.LinearLoad("tool", force=3000))"""
INVERTER = """
machine.add(b.PID("pid", kp=0.1, ki=1.5, setpoint=140, feedforward=45, minimum=5, maximum=60, period={period}))
machine.wire("motor.speed", "pid.measurement").wire("pid", "motor.frequency")"""
CAM = """
law = md.CamLaw(md.rise(0.02, "120 deg"), md.dwell("60 deg"), md.fall(0.02, "120 deg"), md.dwell("60 deg"))
profile = md.CamProfile(law, md.CamFollower(roller_radius=0.01, grooved=True), base_radius=0.04)
machine = md.Machine("cam").chain(
    b.InductionMotor("motor", rated_power="0.75 kW", rated_speed="1400 rpm", inertia=0.003),
    b.Clutch("clutch", torque=20),
    b.Flywheel("wheel", inertia=0.005),
    b.Gear("gear", reduction=4, efficiency=0.95, stiffness=5e3, damping=1, backlash=0.002),
    b.Cam("cam", profile=profile, inertia=0.004),
    b.Spring("rod", stiffness=2e6, damping=200),
    b.Mass("slide", mass=4),
    b.LinearLoad("tool", force=200),
    b.Spring("closer", stiffness=1e4),
    "ground",
)"""
PUMP_JACK = """
inch = 0.0254
points = {"O": (0, 0), "A": (0, 42 * inch), "B": (6 * inch, 174 * inch), "S": (111 * inch, 136 * inch)}
jack = md.Linkage("jack", points, ground=["O", "S"], gravity=(0, -9.81))
jack.link("crank", ["O", "A"], length=42 * inch, mass=5200, inertia=2000, center="A")
jack.link("pitman", ["A", "B"], length=132 * inch, mass=200, inertia=200)
jack.link("beam", ["S", "B"], length=111.07 * inch, mass=1500, inertia=6000, center="S")
nameplate = {"rated_power": "30 kW", "rated_speed": "1120 rpm", "rated_frequency": 60, "poles": 6}
machine = md.Machine("pump jack").add(jack)
machine.chain(
    b.InductionMotor("motor", **nameplate, inertia=0.5, starting=2.2),
    b.Flywheel("wheel", inertia=0.3),
    b.Belt("belt", reduction=5, efficiency=0.96),
    b.Gear("gear", reduction=30, efficiency=0.93),
    "jack.crank",
)
machine.chain(
    "jack.beam",
    b.Drum("head", radius=129 * inch),
    b.Spring("rods", stiffness=7e4, damping=3e3),
    b.Mass("string", mass=3500, gravity=9.81),
    b.Force("fluid", force=-9e3),
    b.LinearLoad("pump", force=9e3),
)"""
TWIN = """
machine = md.Machine("twin")
for name, angle in (("one", 0), ("two", "90 deg")):
    machine.add(md.slider_crank(name, crank=0.05, rod=0.2, angle=angle, masses={"slider": 3}))
    machine.chain(f"{name}.slider", b.LinearLoad(f"{name}_load", force=300))
machine.chain(
    b.InductionMotor("motor", rated_power="4 kW", rated_speed="1440 rpm", inertia=0.02),
    b.Shaft("shaft", stiffness=3e3, damping=0.5),
    b.Flywheel("work", inertia=0.05),
    "one.crank",
)
machine.chain("one.crank", b.Gear("gear", speed_ratio=1), "two.crank")"""
ROBOT = """
points = dict(O=(0, 0), A=(-0.1, 0.173), P=(0.1, 0.4), C=(0.3, 0.173), G=(0.2, 0))
arms = md.Linkage("arms", points, ground=["O", "G"], gravity=(0, -9.81))
for name, ends, length in (("left", "OA", 0.2), ("a", "AP", 0.3), ("c", "CP", 0.3), ("right", "GC", 0.2)):
    arms.link(name, list(ends), length=length, mass=0.5, inertia=0.5 * length**2 / 12)
arms.mass("tool", at="P", mass=1)
machine = md.Machine("five-bar").add(arms)
for n, port, setpoint in (("", "arms.left", {left}), ("2", "arms.right", 0.847)):
    machine.chain(
        b.Servo("motor" + n, inertia=2e-5, max_torque=2),
        b.Flywheel("wheel" + n, inertia=1e-5),
        b.Gear("gear" + n, reduction=20, efficiency={efficiency}, stiffness=5e3, damping=2),
        port,
    )
    machine.add(b.PID("pid" + n, kp=20, ki=100, kd=0.6, filter_time=0.002, setpoint=setpoint, period={period}))
    machine.wire(port + ".angle", "pid" + n + ".measurement").wire("pid" + n, "motor" + n + ".torque")"""
GENEVA = """
def ratio(angle):
    c = math.sqrt(2) * math.cos(angle)
    return (c - 1) / (3 - 2 * c) if c > 1 else 0

machine = md.Machine("geneva").chain(
    b.InductionMotor("motor", rated_power="0.75 kW", rated_speed="1400 rpm", inertia=0.003),
    b.Flywheel("wheel", inertia=0.002),
    b.Gear("gear", reduction=20, efficiency=0.9),
    b.VariableRatio("geneva", speed_ratio=ratio),
    b.Shaft("shaft", stiffness=2e4, damping=10),
    b.Load("table", inertia=0.1, torque=5),
)"""


def press(control="", *traits):
    return Case(
        PRESS + control,
        settling=5,
        signals=(*SHAFT_SIGNALS, "gear.b.torque", "ram.slider.speed"),
        initial={"motor.speed": 140.0, "wheel.speed": 140.0, "work.speed": 17.5},
        torque=100,
        fastest=100,
        bend=BREAKDOWN_SLIP,
        elastic=("gear",),
        loaded=("ram",),
        traits=UNEVEN | set(traits),
        rigid_source=bridged((PRESS + control).replace(", stiffness=2e5, damping=60, backlash=0.002", ""), "clutch"),
    )


def robot(left, efficiency, period):
    return Case(
        ROBOT.format(left=left, efficiency=efficiency, period=period),
        settling=5,
        signals=("motor.torque", "motor2.torque", "arms.left.angle", "arms.right.angle"),
        work="arms.left",
        period=0.5,
        torque=2,
        fastest=1000,
        traits=EVEN | {"held", "loop"} | ({"sampled loop"} if period else set()),
    )


WAVING = "1.8 + md.sine(0.1, hz=2)"
COMBINED = {
    "press": press(),
    "press_pid": press(INVERTER.format(period=None), "loop"),
    "press_sampled": press(INVERTER.format(period=0.01), "loop", "sampled loop"),
    "cam": Case(
        CAM,
        settling=1.5,
        signals=(*SHAFT_SIGNALS, "gear.b.torque", "rod.force"),
        work="cam.a",
        torque=2,
        fastest=200,
        bend=BREAKDOWN_SLIP,
        elastic=("gear", "rod"),
        traits=UNEVEN,
        rigid_source=bridged(CAM.replace(", stiffness=5e3, damping=1, backlash=0.002", ""), "clutch", "rod"),
    ),
    "pump_jack": Case(
        PUMP_JACK,
        settling=60,
        signals=(*SHAFT_SIGNALS, "rods.force"),
        work="jack.crank",
        torque=1e4,
        fastest=20,
        bend=BREAKDOWN_SLIP,
        elastic=("rods",),
        loaded=("belt", "gear"),
        traits=UNEVEN,
        rigid_source=bridged(PUMP_JACK, "rods"),
    ),
    "twin": Case(
        TWIN,
        settling=1.5,
        signals=(*SHAFT_SIGNALS, "shaft.torque", "two.slider.speed"),
        torque=20,
        fastest=600,
        bend=BREAKDOWN_SLIP,
        elastic=("shaft",),
        traits=UNEVEN,
        rigid_source=bridged(TWIN, "shaft"),
    ),
    "robot": robot(WAVING, 0.9, None),
    "robot_sampled": robot(WAVING, 0.9, 0.001),
    "geneva": Case(
        GENEVA,
        settling=3,
        signals=(*SHAFT_SIGNALS, "shaft.torque", "table.speed"),
        work="geneva.a",
        torque=2,
        fastest=200,
        bend=BREAKDOWN_SLIP,
        elastic=("shaft",),
        loaded=("gear",),
        traits=UNEVEN,
        rigid_source=bridged(GENEVA, "shaft"),
    ),
}
LOSSLESS_ROBOTS = {
    "still_robot": robot(1.8, 1, None),
    "smooth_robot": robot(WAVING, 1, None),
    "smooth_robot_sampled": robot(WAVING, 1, 0.001),
}
"""Lossy gears hold a robot through a light blow, and its integrators hunt against them without ever repeating."""
