"""A valid call of everything public, and the ways to spoil one of its arguments."""

import inspect
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import control
import numpy as np
from helpers import line
from test_every_block import ACTIVE, PASSIVE, rig

import machdyn as md
from machdyn import blocks as b

WRONG = {
    "None": None, "nan": math.nan, "inf": math.inf, "-inf": -math.inf, "0": 0, "-1": -1, "-2.5": -2.5, "10**12": 10**12,
    "1e300": 1e300, "10**400": 10**400, "1e-300": 1e-300, "''": "", "text": "abc", "unit": "3 K", "bytes": b"12",
    "[]": [], "[1]": [1], "[1, 2, 3]": [1, 2, 3], "[None]": [None, None], "[text]": ["a", "b"], "[[1]]": [[1], [1, 2]],
    "{}": {}, "dict": {"a": 1}, "{1: 2}": {1: 2}, "set": {1, 2}, "True": True, "complex": 1 + 2j, "object": object(),
    "function": lambda: 1, "0-D": np.array(2.0), "0-D text": np.array("a"), "2-D": np.ones((2, 2)),
    "empty": np.empty(0),
    "nans": np.full(2, np.nan), "complexes": np.array([1j, 2j]), "range": range(10**12),
}  # fmt: skip


class Call(NamedTuple):
    """`use` puts to work what is only checked then, such as a time law."""

    function: Callable
    arguments: dict
    use: Callable = lambda result: result

    def places(self):
        """Each argument, and the first item of each that has items."""
        declared = getattr(self.function, "_declared", {})
        named = [p.name for p in inspect.signature(self.function).parameters.values() if "VAR" not in p.kind.name]
        whole = [(key, False) for key in dict.fromkeys([*named, *declared, *self.arguments])]
        return whole + [(key, True) for key, value in self.arguments.items() if isinstance(value, dict | list | tuple)]

    def spoiled(self, key, inside, wrong):
        if inside:
            old, wrong = self.arguments[key], range(10**6 + 1) if isinstance(wrong, range) else wrong
            wrong = {**old, next(iter(old)): wrong} if isinstance(old, dict) else type(old)([wrong, *old[1:]])
        return self._replace(arguments={**self.arguments, key: wrong})

    def __call__(self):
        return self.use(self.function(**self.arguments))


def not_finite(value, place="result", depth=3):
    """The places in a result, and in its public attributes, that hold NaN or infinity."""
    if isinstance(value, float | complex | np.ndarray):
        return {place} if np.asarray(value).dtype.kind in "fc" and not np.isfinite(value).all() else set()
    if isinstance(value, md.Run | md.Kinematics):
        items = {name: value[name] for name in value.signals}
    elif isinstance(value, Mapping):
        items = value
    elif isinstance(value, list | tuple):
        return {found for item in value[:100] for found in not_finite(item, place, depth - 1)} if depth else set()
    else:
        names = (name for name in getattr(value, "__dict__", ()) if name[0] != "_")
        items = {name: getattr(value, name) for name in names}
    return {found for key, item in items.items() if depth for found in not_finite(item, f"{place}.{key}", depth - 1)}


def drive(**motor):
    return line(
        b.Motor("motor", inertia=0.1, **{"torque": 5} | motor),
        b.Gear("gear", reduction=2),
        b.Shaft("shaft", stiffness=1e3, damping=1),
        b.Load("load", inertia=0.4, torque=8, at_speed=10),
    )


def running(block):
    machine = rig(block) if block.ports and block.name == "x" else drive().add(block)
    return str(block), md.simulate(machine, 0.01, progress=False)


def driven(law):
    return repr(law), md.simulate(drive(torque=law), 0.5, progress=False)


def in_phase(until):
    phase = until if isinstance(until, md.Phase | md.Cycle) else md.Phase("p", until)
    return str(phase), md.simulate(DRIVE, phase, {"motor.speed": -1}, progress=False)


def moved(linkage):
    return str(linkage), md.kinematics(linkage, speed=1)


def bar():
    return md.four_bar("bar", crank=0.1, coupler=0.35, rocker=0.25, ground=0.3, masses={"coupler": 2}, gravity=(0, -9))


def method(make, name, use=lambda result: result, /, **arguments):
    """Of a new object each time."""

    def function(**given):
        return getattr(make(), name)(**given)

    function.__signature__ = inspect.signature(getattr(make(), name))
    function.__name__ = f"{type(make()).__name__}.{name}"
    return Call(function, arguments, use)


def call(function, use=lambda result: result, /, **arguments):
    return Call(function, arguments, use)


def unpacked(name, function, use, /, **arguments):
    """For a function whose arguments have no names."""

    def named(**given):
        return function(**given)

    named.__name__ = name
    return Call(named, arguments, use)


def table_file(path, **options):
    Path("curve.csv").write_text("speed [rpm],torque [Nm]\n0,30\n1200,42.5\n")
    return md.read_table(path, **options)


def shown_in(system):
    with md.display_units(system):
        return str(DRIVE)


def last_speed(machine):
    return md.reduce(machine, "motor").inertia


def declared(kind):
    def function(unit="", default=1.0, minimum=0, maximum=9, above=-1, formula_of=(), count=None, whole=False,
                 kind=None, group=None, _make=kind):  # fmt: skip
        options = {"minimum": minimum, "maximum": maximum, "above": above, "formula_of": formula_of, "count": count}
        own = type("Own", (b.Block,), {"size": _make(unit, default, **options, whole=whole, kind=kind, group=group)})
        return str(own("x", size="2"))

    signature = inspect.signature(function)
    function.__signature__ = signature.replace(parameters=list(signature.parameters.values())[:-1])
    function.__name__ = kind.__name__
    return Call(function, {})


table_file.__signature__, table_file.__name__ = inspect.signature(md.read_table), "read_table"
shown_in.__name__ = "display_units"

DRIVE, BAR = drive(), bar()
ENGINE = line(
    b.PistonEngine("engine", inertia=0.5, torque=8, orders=[1], amplitudes=[7]),
    b.Shaft("shaft", stiffness=3e3, damping=10),
    b.Load("load", inertia=0.4, torque=8, at_speed=50),
)
INDEX = md.Cycle(md.Phase("up", 0.2, {"motor.speed": md.ramp(100)}), md.Phase("down", 0.2, {"motor.speed": md.ramp(0)}))
AXIS = line(b.Motor("motor", inertia=1e-3), b.Gear("gear", reduction=5), b.Flywheel("table", inertia=0.4))
ROTOR = line(b.Motor("motor", inertia=0.05, torque=1), b.Friction("bearing", viscous=0.1))
DISK = line("ground", b.Shaft("shaft", stiffness=2500, damping=1), b.Flywheel("disk", inertia=0.1))
RISE, DWELL, FALL = md.rise(0.02, 2), md.dwell(2 * math.pi - 4), md.fall(0.02, 2)
LIFT, ROLLER = md.CamLaw(RISE, DWELL, FALL), md.CamFollower(roller_radius=0.01)
TIME, HZ = [0.1 * k for k in range(8)], [10.0 * k for k in range(1, 7)]
WAVE = [math.sin(9 * t) for t in TIME]
PLANT = {"machine": DRIVE, "input": "motor.torque", "output": "load.speed"}


def cam(*segments):
    return md.CamProfile(md.CamLaw(*segments), ROLLER, 0.05).pressure_angle(1)


def followed(follower):
    return md.CamProfile(LIFT, follower, 0.05).pressure_angle(1)


SIGNAL_BLOCKS = [
    b.Gain("x", gain=2, input=1),
    b.Lag("x", time_constant=0.1, input=1),
    b.Limiter("x", minimum=-1, maximum=1, input=2),
    b.Lookup("x", curve=md.table([0, 1], [0, 2]), input=0.5),
    b.PID("x", kp=1, ki=2, kd=0.1, filter_time=0.01, setpoint=1, measurement=0),
    b.Product("x", a=1, b=2),
    b.Sampler("x", period=1e-3, input=1),
    b.Sum("x", weights=(1, -1), a=1, b=2),
]
BY_SIZE = [
    b.Shaft("x", length=1, diameter=0.05),
    b.Gear("x", pair=md.GearPair(3e-3, (20, 40))),
    b.Belt("x", diameters=(0.1, 0.2)),
]
BLOCKS = [call(type(x), running, name="x", **x._given) for x in PASSIVE + ACTIVE + SIGNAL_BLOCKS + BY_SIZE]
BLOCKS.append(call(b.LinearSystem, running, name="x", system=control.tf([1], [1, 1]), input=1))

FUNCTIONS = [
    call(md.CamFollower, followed, roller_radius=0.01),
    call(md.CamFollower, followed, roller_radius=0.01, pivot_distance=0.12, arm_length=0.1),
    call(md.CamProfile, lambda x: (x, str(x)), law=LIFT, follower=ROLLER, base_radius=0.05),
    call(md.GearPair, lambda x: (x, str(x)), module=3e-3, teeth=(20, 40), shift=(0.1, 0.1)),
    call(md.Linkage, lambda x: moved(x.link("arm", ["O", "A"])), name="l", points={"O": (0, 0), "A": (1, 0)},
         ground=["O"], gravity=(0, -9)),
    call(md.Machine, lambda x: str(x.add(DRIVE)), name="m"),
    call(md.Phase, in_phase, name="p", duration=0.1, settings={"motor.torque": 1}),
    unpacked("CamLaw", lambda first: cam(first, DWELL, FALL), str, first=RISE),
    unpacked("Cycle", lambda first, repeat: md.Cycle(first, repeat=repeat), in_phase, first=md.Phase("p", 1), repeat=2),
    call(md.best_reduction, machine=AXIS, cycle=INDEX, gear="gear", between=(2, 50)),
    call(md.campbell, machine=ENGINE, at="engine", speeds=(30, 200), orders=[1]),
    call(md.check_motor, machine=AXIS, cycle=INDEX, rated_torque=3, rated_speed=300),
    call(md.closed_form, machine=DISK),
    call(md.coast_down, machine=ROTOR, at="motor", speed=[100 - 10 * t for t in TIME], time=TIME, terms=["dry"]),
    call(md.coast_down, machine=ROTOR, at="motor", speed=100, time=20),
    call(md.decibel_sum, levels=[60, 62]),
    call(md.decibels, value=2, reference=1e-6),
    call(shown_in, system="si"),
    call(md.dwell, lambda x: cam(RISE, x, FALL), over=2 * math.pi - 4),
    call(md.efficiency_map, lambda x: md.simulate(drive(efficiency=x), 0.1), speed=[0, 9], torque=[0, 9],
         values=[[0.5, 0.6], [0.7, 0.8]]),
    call(md.export, result=md.modes(DISK), path="modes.json"),
    call(md.fall, lambda x: cam(RISE, DWELL, x), lift=0.02, over=2),
    call(md.find_planetary_teeth, reduction=5, max_teeth=90),
    call(md.find_teeth, reduction=3.1, max_teeth=60),
    call(md.find_teeth, reduction=4, coaxial=True, modules=(2e-3, 3e-3), max_teeth=60),
    call(md.fit_frf, machine=DISK, parameters={"shaft.stiffness": 2400}, input="disk.torque", output="disk.angle",
         hz=HZ, measured=[1 / (2500 + 2j * math.pi * f - 0.1 * (2 * math.pi * f) ** 2) for f in HZ]),
    call(md.fit_trace, machine=ROTOR, parameters=["motor.inertia"], time=TIME,
         measured={"motor.speed": [10 * (1 - math.exp(-1.9 * t)) for t in TIME]}),
    call(md.four_bar, moved, name="bar", crank=0.1, coupler=0.35, rocker=0.25, ground=0.3, masses={"crank": 1}),
    call(md.frf, **PLANT, hz=HZ),
    call(md.from_decibels, level=20, reference=1e-6),
    call(md.from_sensor, reading=WAVE, sensitivity="100 mV/g"),
    call(md.inverse_kinematics, linkage=BAR, of="rocker.angle", value=1.7),
    call(md.kinematics, linkage=bar().force("push", at="B", value=(1, 0)), angle=[0, 1], settings={"push.fx": 2}),
    call(md.linearize, machine=DRIVE),
    call(md.modes, machine=DRIVE),
    call(md.move, lambda x: md.simulate(AXIS.replace({"motor.speed": x}), 1), distance=3, speed=9, acceleration=90),
    call(md.operating_point, machine=DRIVE),
    call(md.operating_point, machine=DRIVE, solve_for="motor.torque", target={"load.speed": 5}, between=(0.1, 9)),
    call(md.peak, values=WAVE),
    call(md.periodic, machine=ENGINE, at="engine", speed=50),
    call(md.poles_and_zeros, **PLANT),
    call(md.pulse, driven, value=1, at=0.1, duration=0.1),
    call(md.ramp, driven, to=1),
    call(md.reach, lambda ends: np.clip(ends, -9, 9), linkage=BAR, drive="rocker"),
    call(table_file, path="curve.csv", columns=["speed"], units={"speed": "rpm"}),
    call(md.reduce, machine=DRIVE, at="motor"),
    call(md.reduce, machine=md.Machine().add(BAR), at="bar.crank", position={"bar.crank": 1}),
    call(md.repeating, driven, function=lambda angle: angle, period=1),
    call(md.rest_pose, linkage=BAR),
    call(md.rise, lambda x: cam(x, DWELL, FALL), lift=0.02, over=2),
    call(md.rms, values=WAVE, time=TIME),
    call(md.simulate, machine=ROTOR, duration_or_cycle=1, initial={"motor.speed": 1}, times=TIME),
    call(md.simulate, machine=DISK, duration_or_cycle=0.1, initial={"disk.speed": 1}),
    call(md.sine, driven, amplitude=1, hz=2),
    call(md.size_flywheel, machine=ENGINE, at="engine", irregularity=0.002, speed=50),
    call(md.slider_crank, moved, name="bar", crank=0.1, rod=0.3, masses={"rod": 1}),
    call(md.smallest_base_radius, law=LIFT, follower=ROLLER, pressure_angle=0.5),
    call(md.spectrum, values=WAVE, time=TIME),
    call(md.spectrum, values=WAVE, rate=10),
    call(md.state_space, machine=DRIVE, inputs=["motor.torque"], outputs=["load.speed"]),
    call(md.step, driven, value=1, at=0.1),
    call(md.stroke, linkage=BAR, of="rocker.angle"),
    call(md.sweep, lambda x: x.results, machine=DRIVE, parameters={"load.inertia": [1, 2]}, evaluate=last_speed,
         workers=1, progress=False),
    call(md.table, driven, x=[0, 0.1], y=[1, 2]),
    call(md.transfer_function, **PLANT),
    call(md.until, in_phase, signal="motor.speed", above=3, below=-3),
    call(md.until_angle, in_phase, port="motor", angle=1),
    call(md.until_rest, in_phase, port="motor"),
    call(md.until_speed, in_phase, port="motor", speed=3),
    call(md.vibratory_torque, machine=ENGINE, at="engine", speeds=[50, 60], signals=["shaft.torque"]),
    call(md.report, machine=line(b.Flywheel("disk", inertia=1)), path="report.html"),
    declared(b.Parameter),
    declared(b.Input),
]  # fmt: skip

MOTION, PROFILE, PAIR = md.kinematics(BAR, angle=[0, 1]), md.CamProfile(LIFT, ROLLER, 0.05), BY_SIZE[1].pair
RUN, STEADY = md.simulate(DRIVE, 0.1), md.periodic(ENGINE, "engine", 50)
METHODS = [
    method(bar, "link", str, name="x", points=["A", "B", "G"], lengths={("A", "G"): 0.3}),
    method(bar, "link", lambda x: x.mobility, name="x", points=["A", "B", "G"], local={"G": (0.2, -0.2)}),
    method(bar, "slider", str, name="x", points=["B"], along=(1, 0)),
    method(bar, "slot", str, name="x", pin="B", along=["O", "G"]),
    method(bar, "point", moved, name="x", on="coupler", local=(0.1, 0.1)),
    method(bar, "mass", moved, name="x", at="B", mass=1),
    method(bar, "force", moved, name="x", at="B", value=(1, 2)),
    method(bar, "torque", moved, name="x", on="rocker", value=1),
    method(bar, "spring", moved, name="x", points=["O", "B"], stiffness=9),
    method(bar, "damper", moved, name="x", points=["O", "B"], damping=9),
    method(bar, "torsion_spring", moved, name="x", links=["rocker", "ground"], stiffness=9, preload=1),
    method(bar, "torsion_damper", moved, name="x", links=["rocker", "ground"], damping=9),
    method(bar, "friction", moved, name="x", at="B", coefficient=0.1, radius=0.01),
    method(drive, "copy", str),
    method(drive, "replace", str, changes={"load.inertia": 1}),
    method(drive, "wire", str, signal="load.speed", input="motor.torque"),
    unpacked("Machine.add", lambda block: drive().add(block), str, block=BAR),
    unpacked("Machine.chain", lambda item: drive().chain(item, "load"), str, item="motor"),
    unpacked("Machine.connect", lambda port: drive().connect(port, "load"), str, port="motor"),
    unpacked("Machine[]", lambda name: DRIVE[name], str, name="motor"),
    unpacked("Run[]", lambda name: RUN[name], np.array, name="motor.speed"),
    unpacked("Kinematics[]", lambda name: MOTION[name], np.array, name="B.x"),
    unpacked("Law", lambda term, factor, divisor: (md.step(1) + term) * factor / divisor, driven, term=1, factor=2,
             divisor=3),
    method(lambda: MOTION, "influence", of="rocker"),
    method(lambda: MOTION, "instant_center", body="coupler"),
    method(lambda: MOTION, "mechanical_advantage", input="crank", output="rocker"),
    method(lambda: MOTION, "reduced_force", at="rocker"),
    method(lambda: LIFT, "velocity", angle=[1, 2], speed=3),
    method(lambda: PROFILE, "outline", angle=[1, 2]),
    method(lambda: PROFILE, "to_csv", path="cam.csv"),
    method(lambda: PAIR, "forces", torque=3),
    method(lambda: PAIR, "outlines"),
    method(lambda: RUN, "at", time=0.05),
    method(lambda: STEADY, "harmonics", signal="shaft.torque"),
    method(lambda: STEADY, "irregularity", port="engine"),
    method(lambda: md.spectrum(WAVE, TIME), "peaks"),
]  # fmt: skip
CALLS = BLOCKS + FUNCTIONS + METHODS
