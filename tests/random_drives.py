"""Random drives that come to a steady state, each written as the Python that builds it.

A drive is a motor, perhaps under a controller, a gear stage, perhaps an elastic shaft, and the shaft "work" with
what it drives. Its source starts with `way = 1` or `way = -1`, and the other sign gives its mirror image.
Sizes follow from the motor's torque and speed, so that it carries its load and settles within some hundred turns.
"""

import math
import random
from dataclasses import replace

from agreement_cases import BREAKDOWN_SLIP, Case

MOTORS = ("induction", "speed", "dc", "curve", "induction loop", "dc loop", "torque loop", "sampled loop")
CONTINUOUS_MOTORS = tuple(motor for motor in MOTORS if motor != "sampled loop")
EVEN_WORKS = ("fan", "lifting", "lowering", "winder")
UNEVEN_WORKS = ("crank", "cam", "stroke", "punch", "twin", "unbalance", "four-bar", "ripple", "joint")
WORKS = UNEVEN_WORKS + EVEN_WORKS
REPEATING_WORKS = (*UNEVEN_WORKS, "pulsed", "pulsed")


def call(function, *names, **arguments):
    """Source text. Numbers are rounded to be read, a string is an expression, and None is left out."""
    given = [f"{key}={short(value)}" for key, value in arguments.items() if value is not None]
    return f"{function}({', '.join([*map(repr, names), *given])})"


def short(value):
    return f"{value:.4g}" if isinstance(value, float) else str(value)


class Sketch:
    """Lines of source. An elastic part has a second wording, for the machine's rigid twin."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.way = self.random.choice([1, -1])
        self.lines = [(line, line) for line in (f"way = {self.way}", "machine = md.Machine()")]
        self.initial, self.signals, self.elastic, self.traits = {}, [], [], set()

    def between(self, low, high):
        return low * (high / low) ** self.random.random()

    def maybe(self, value, probability=0.5):
        return value if self.random.random() < probability else None

    def write(self, line, rigid=None):
        self.lines.append((line, line if rigid is None else rigid))

    def chain(self, *items, rigid=None):
        """An item without a bracket is the name of a port."""

        def line(items):
            return f"machine.chain({', '.join(item if '(' in item else repr(item) for item in items if item)})"

        self.write(line(items), None if rigid is None else line(rigid) if rigid else "")

    def spring(self, kind, name, mass, frequency):
        """On which the `mass` alone would ring at `frequency`, in rad/s."""
        self.elastic.append(name)
        self.signals.append(f"{name}.{'torque' if kind == 'Shaft' else 'force'}")
        damping = 2 * self.between(0.04, 0.2) * mass * frequency
        return call(f"b.{kind}", name, stiffness=mass * frequency**2, damping=damping)

    def case(self, settling, **more):
        source, rigid = ("\n".join(filter(None, lines)) for lines in zip(*self.lines, strict=True))
        more |= {"initial": self.initial, "elastic": tuple(self.elastic), "traits": frozenset(self.traits)}
        return Case(source, settling, tuple(self.signals), rigid_source=rigid, **more)


class Drive(Sketch):
    def __init__(self, seed, motor, work):
        super().__init__(seed)
        self.traits |= {motor, work, "even" if work in EVEN_WORKS else "uneven"}
        self.speed, self.torque = self.random.choice([100.0, 150.0, 300.0]), self.between(0.1, 1000)
        self.reduction = self.random.choice([2, 3, 4.5, 7, -2.5, -4])
        self.pace = self.speed / abs(self.reduction)
        self.load = self.between(0.3, 0.6) * self.torque * abs(self.reduction)
        # With this inertia, seen from "work", the work of a whole turn changes the speed by 1 to 4 %.
        self.inertia = math.tau * self.load / (self.between(0.01, 0.04) * self.pace**2)
        self.behind = self.between(0.15, 0.6) * self.inertia
        self.bend, self.slowest = 1.0, self.pace / 7
        self.hz = round(self.between(0.5, 2) * self.pace / math.tau, 1)
        self.add_motor(motor)
        self.add_transmission()
        getattr(self, work.replace("-", "_"))()

    def finished(self):
        turns = math.copysign(1, self.way * self.reduction)
        period = 1 / self.hz if "pulsed" in self.traits else math.tau / self.pace if "shaken" in self.traits else None
        sizes = {"torque": self.load, "fastest": 15 * self.pace, "bend": self.bend, "loaded": ("gear", "ram", "other")}
        return self.case(18 / self.slowest, turns=turns, period=period, **sizes)

    def start(self, port, ratio=1.0):
        """At about its running speed, which is `ratio` times that of "work"."""
        self.initial[f"{port}.speed"] = float(short(self.way * self.speed / self.reduction * ratio))

    def add_motor(self, motor):
        speed, torque, kind = self.speed, self.torque, motor.split()[0]
        inertia = (self.inertia - self.behind) / self.reduction**2
        droop, has_loop = self.between(0.05, 0.3), motor.endswith("loop")
        self.signals += ["motor.speed", "motor.torque", "work.speed"]
        if kind == "speed":
            self.chain(call("b.Motor", "motor", inertia=inertia, speed=f"way * {speed}"))
            return
        self.initial["motor.speed"] = self.way * speed
        # An input of the size `usual` gives that speed, and each unit of it gives the torque `gain`.
        if kind == "induction":
            droop, self.bend = 0.047, BREAKDOWN_SLIP
            key, usual, gain = "frequency", 50.0, torque / droop / 50
            block, given = "InductionMotor", {"rated_power": torque * speed, "rated_speed": speed}
            given |= {"starting": 2.1 if has_loop else self.maybe(2.1), "efficiency": self.maybe(0.88)}
        elif kind == "dc":
            constant = 200 / speed
            resistance = constant**2 * droop * speed / torque
            key, usual, gain = "voltage", 200 * (1 + droop / 2), constant / resistance
            lag = self.between(0.02, 0.5) * inertia * droop * speed / torque
            block, given = "DCMotor", {"constant": constant, "resistance": resistance}
            given["inductance"] = self.maybe(resistance * min(lag, 1 / self.pace), 0.7)
        elif kind == "curve":
            key, usual, block, given = "torque", None, "Motor", {}
            given[key] = f"lambda speed: {torque / droop / speed:.4g} * (way * {speed * (1 + droop / 2):.4g} - speed)"
        else:
            key, usual, gain, droop, block, given = "torque", torque / 2, 1.0, math.inf, "Motor", {}
        if usual and not has_loop:
            given[key] = f"way * {usual:.4g}"
        self.chain(call(f"b.{block}", "motor", inertia=inertia, **given))
        whole, slope = self.inertia / self.reduction**2, torque / droop / speed
        self.slowest = min(self.slowest, slope / whole)
        if has_loop:
            crossover = self.between(0.1, 0.25) * self.pace
            kp, ki = whole * crossover / gain, (whole * crossover + slope) * crossover / 3 / gain
            period = f"1 / {self.hz} / {self.random.randint(8, 20)}" if kind == "sampled" else None
            # An inverter with no limit would outrun its motor from rest.
            limits = {"minimum": -56, "maximum": 56} if kind == "induction" else {}
            self.add_loop(key, crossover, kp=kp, ki=ki, feedforward=f"way * {usual:.4g}", period=period, **limits)

    def add_loop(self, key, crossover, **gains):
        self.traits.add("loop")
        self.slowest = crossover / 3.5
        self.write(f"machine.add({call('b.PID', 'pid', setpoint=f'way * {self.speed}', **gains)})")
        measured = "motor.speed"
        if self.maybe(True):
            sensor = call("b.Lag", "sensor", time_constant=0.1 / crossover, initial=f"way * {self.speed}")
            self.write(f"machine.add({sensor}).wire('motor.speed', 'sensor')")
            measured = "sensor"
        self.write(f"machine.wire({measured!r}, 'pid.measurement').wire('pid', 'motor.{key}')")

    def add_transmission(self):
        losses = {}
        if self.maybe(True, 0.6):
            self.traits.add("lossy")
            losses = {"efficiency": self.between(0.85, 0.98), "back_efficiency": self.maybe(self.between(0.8, 0.95))}
            losses["drag"] = self.maybe(0.03 * self.torque, 0.3)
        gear = call("b.Gear", "gear", reduction=self.reduction, **losses)
        work = call("b.Flywheel", "work", inertia=self.behind)
        shaft = None
        if self.maybe(True, 0.6):
            self.traits.add("elastic")
            shaft = self.spring("Shaft", "shaft", self.behind, self.between(4, 12) * self.pace)
            self.start("work")
        bearing = call("b.Friction", "bearing", torque=self.maybe(0.05 * self.load), viscous=self.load / self.pace / 9)
        self.chain("motor", gear, shaft, work, bearing, rigid=("motor", gear, work, bearing))

    def fan(self, port="work", share=1.0):
        exponent = self.random.choice([1, 2, 2, 1.5])
        self.chain(port, call("b.Load", "fan", torque=share * self.load, at_speed=self.pace, exponent=exponent))

    def winder(self):
        # Its torque falls with speed by less than the bearing's and the motor's curves make up for.
        self.fan(share=0.6)
        demand = 0.4 * self.load * self.pace
        self.chain("work", call("b.ConstantPower", "winder", demand=demand, max_torque=self.load))

    def lifting(self, sense=1):
        radius = self.between(0.02, 0.5)
        mass = 0.1 * self.behind / radius**2
        slope = f"{'' if sense * self.reduction > 0 else '-'}way * math.pi / 2"
        weight = call("b.Mass", "weight", mass=mass, gravity=self.load / radius / mass, slope=slope)
        drum, rope = call("b.Drum", "drum", radius=radius), None
        if self.maybe(True):
            rope = self.spring("Spring", "rope", mass, self.between(1, 3) * self.pace)
            self.start("weight", radius)
        self.chain("work", drum, rope, weight, rigid=("work", drum, weight))

    def lowering(self):
        self.lifting(-1)

    def ripple(self):
        order, phase = self.random.randint(1, 3), self.random.uniform(0, 6)
        size = self.between(0.5, 3) * self.load
        wave = f"lambda angle: way * {size:.4g} * math.sin({order} * way * angle + {phase:.3g})"
        self.chain("work", call("b.Torque", "ripple", torque=wave))
        self.fan()

    def pulsed(self):
        self.chain("work", call("b.Torque", "pulse", torque=f"md.sine(way * {2 * self.load:.4g}, hz={self.hz})"))
        self.fan()

    def stroke(self):
        """All the work is done within 2° to 40°."""
        start, width = round(self.random.uniform(0.3, 5), 3), round(self.between(0.035, 0.7), 3)
        peak = short(math.tau * self.load / width)
        if self.maybe(True):
            corners = f"sorted(way * x % math.tau for x in ({start}, {start + width / 2:.5g}, {start + width:.5g}))"
            torque = f"md.table([0, *{corners}], [0, 0, 2 * {peak}, 0], over='angle', period='1 turn')"
        else:
            inside = f"abs(angle - math.pi - way * {start + width / 2 - math.pi:.4g}) < {width / 2}"
            torque = f"md.repeating(lambda angle: {peak} if {inside} else 0, '1 turn')"
        self.chain("work", call("b.Load", "tool", torque=torque))

    def swinging_mass(self, radius):
        """One whose inertia forces at that `radius` are of the size of the load."""
        return self.between(0.3, 2) * self.load / (radius * self.pace) ** 2

    def slider_crank(self, name, port):
        radius = round(self.between(0.02, 0.2), 3)
        rod, mass = round(self.between(3, 6) * radius, 3), self.swinging_mass(radius)
        given = {"angle": f"way * {self.random.uniform(-3, 3):.3g}", "offset": self.maybe(f"way * {radius / 3:.3g}")}
        given["masses"] = f"{{'rod': {mass / 4:.4g}, 'slider': {mass:.4g}}}"
        given["gravity"] = self.maybe(f"({0.3 * self.load / radius / mass:.4g}, way * -9.81)")
        self.write(f"{name} = {call('md.slider_crank', name, crank=radius, rod=rod, **given)}")
        if self.maybe(True, 0.3):
            self.write(
                call(f"{name}.friction", "guide", at="'slider'", force=0.03 * self.load / radius, coefficient=0.05)
            )
        self.write(f"machine.add({name}).connect({port!r}, '{name}.crank')")
        self.signals.append(f"{name}.slider.speed")
        return radius, rod

    def crank(self, name="ram", port="work", share=1.0):
        radius, _ = self.slider_crank(name, port)
        force = share * math.tau * self.load / (4 * radius)
        self.chain(f"{name}.slider", call("b.LinearLoad", f"{name}_load", force=force))

    def twin(self):
        self.crank(share=0.5)
        self.chain("work", call("b.Gear", "link", speed_ratio=self.random.choice([1, -1, 2])))
        self.crank("other", "link.b", 0.3)

    def punch(self):
        """All the work is done within 2 to 15 % of the slider's stroke."""
        radius, rod = self.slider_crank("ram", "work")
        start, depth = rod + self.random.uniform(-0.6, 0.5) * radius, self.between(0.04, 0.3) * radius
        force = (
            f"lambda position: {math.pi * self.load / depth:.4g} if {start:.5g} < position < {start + depth:.5g} else 0"
        )
        self.chain("ram.slider", call("b.LinearLoad", "tool", force=force))

    def four_bar(self):
        size = round(self.between(0.02, 0.2), 3)
        lengths = {"crank": size, "coupler": self.between(3, 3.6) * size, "rocker": 2.5 * size, "ground": 3.2 * size}
        mass = self.swinging_mass(size)
        given = {"angle": f"way * {self.random.uniform(-3, 3):.3g}", "crossed": "way < 0"}
        given["masses"] = f"{{'coupler': {mass:.4g}, 'rocker': {mass:.4g}}}"
        given["gravity"] = self.maybe(f"(0, way * -{0.5 * self.load / size / mass:.4g})")
        self.write(f"machine.add({call('md.four_bar', 'bar', **lengths, **given)}).connect('work', 'bar.crank')")
        self.chain("bar.rocker", call("b.Load", "tool", torque=3 * self.load))
        self.signals.append("bar.rocker.speed")

    def cam(self):
        lift, law = round(self.between(0.005, 0.02), 4), self.random.choice(["cycloidal", "modified sine"])
        up, down, top = (self.random.randrange(*span, 5) for span in ((70, 140), (70, 140), (10, 60)))
        self.write(f"up, down = ('{up} deg', '{down} deg')[::way]")
        rest = f"md.dwell('{(360 - up - down - top) / 2} deg')"
        moves = f"md.rise({lift}, up, {law!r}), md.dwell('{top} deg'), md.fall({lift}, down, {law!r})"
        follower = "md.CamFollower(roller_radius=0.01, grooved=True)"
        self.write(f"profile = md.CamProfile(md.CamLaw({rest}, {moves}, {rest}), {follower}, base_radius=0.06)")
        cam = call("b.Cam", "cam", profile="profile", phase=f"way * {self.random.uniform(0, 3):.3g}")
        mass, force = self.swinging_mass(2 * lift), math.pi * self.load / lift
        slide = call("b.Mass", "slide", mass=mass), call("b.LinearLoad", "tool", force=0.7 * force)
        self.chain(
            "work", cam, *slide, call("b.Spring", "closer", stiffness=self.between(0.2, 2) * force / lift), "ground"
        )
        self.signals.append("slide.speed")

    def unbalance(self):
        """On a frame that is sprung against a floor. The floor shakes if the motor can keep step with it."""
        radius = self.between(0.01, 0.1)
        mass = self.swinging_mass(radius)
        phase = f"math.pi / 2 + way * {self.random.uniform(-3, 3):.3g}"
        self.chain(
            "work", call("b.Unbalance", "rotor", mass=mass, radius=radius, phase=phase, gravity=self.maybe(9.81))
        )
        self.fan()
        hz = self.random.randint(1, 3) * self.pace / math.tau
        shaking = f"md.sine({radius / 50:.3g}, hz={hz!r})" if "speed" in self.traits else None
        self.traits |= {"shaken"} if shaking else set()
        mount = self.spring("Spring", "mount", 30 * mass, self.random.choice([0.5, 2.5]) * self.pace)
        floor, frame = call("b.BaseMotion", "floor", position=shaking), call("b.Mass", "frame", mass=30 * mass)
        self.chain(floor, mount, frame, "rotor.body", rigid=())

    def joint(self):
        joint = call("b.UniversalJoint", "joint", angle=self.between(0.1, 0.35))
        self.chain("work", joint, call("b.Flywheel", "roll", inertia=0.1 * self.behind))
        self.fan("roll")
        self.signals.append("roll.speed")


def drive(number, motors=MOTORS, works=WORKS):
    """Consecutive numbers go through all the `works` and `motors`, and in time through all their pairs."""
    rounds = number // math.lcm(len(motors), len(works))
    return Drive(number, motors[(number + rounds) % len(motors)], works[number % len(works)]).finished()


def axis(number, is_shaken=False):
    """A servo that holds an arm against its weight, on a sprung frame. Shaken by its floor, it may be sampled."""
    s = Sketch(number)
    mass, radius, reduction = s.between(0.5, 50), s.between(0.1, 0.8), s.random.choice([10, 40, -25])
    arm, crossover = mass * radius**2, s.between(3, 6) * math.sqrt(9.81 / radius)
    rotor, hz = s.between(0.7, 2) * arm / reduction**2, round(s.between(0.3, 2) * crossover / math.tau, 1)
    kd, key = (rotor + arm / reduction**2) * crossover, "torque"
    motor = call("b.Motor", "motor", inertia=rotor)
    if number % 2:
        constant, key = math.sqrt(0.2 * kd), "voltage"
        motor = call("b.DCMotor", "motor", inertia=rotor, constant=constant, resistance=1, inductance=0.05 / crossover)
        kd /= constant
    gear, work = call("b.Gear", "gear", reduction=reduction), call("b.Flywheel", "work", inertia=0.1 * arm)
    weight = call("b.Unbalance", "arm", mass=mass, radius=radius, phase="math.pi / 2", gravity=9.81)
    shaft = s.spring("Shaft", "shaft", arm, s.between(3, 6) * crossover)
    s.chain(motor, gear, shaft, work, weight, rigid=(motor, gear, work, weight))
    floor = call("b.BaseMotion", "floor", position=f"md.sine({radius / 100:.3g}, hz={hz})" if is_shaken else None)
    mount = s.spring("Spring", "mount", 6 * mass, s.between(1, 3) * crossover)
    s.chain(floor, mount, call("b.Mass", "frame", mass=5 * mass), "arm.body", rigid=())
    period = f"1 / {hz} / {round(20 * crossover / hz)}" if is_shaken and number % 4 < 2 else None
    gains = {"kp": kd * crossover / 2, "ki": kd * crossover**2 / 12, "kd": kd, "filter_time": 0.08 / crossover}
    setpoint = f"way * {s.random.uniform(0.3, 1.2) * reduction:.4g}"
    s.write(f"machine.add({call('b.PID', 'pid', setpoint=setpoint, period=period, **gains)})")
    s.write(f"machine.wire('motor.angle', 'pid.measurement').wire('pid', 'motor.{key}')")
    s.signals += ["motor.torque", "work.angle"]
    s.traits |= {"held", "loop", "shaken" if is_shaken else "even"} | ({"sampled loop"} if period else set())
    return s.case(120 / crossover, period=1 / hz, torque=mass * 9.81 * radius, fastest=8 * crossover)


MOUNTED_DISC = """class Disc(b.Block):
    inertia = b.Parameter("kg m^2")
    mount = b.Parameter("N m/rad", 0.0)
    is_mounted = False

    def derive(self):
        return {"is_mounted": True} if self.mount else {}

    def physics(self, m, s):
        m.inertia(s.inertia, s.shaft)
        if self.is_mounted:
            m.potential(s.mount * m.deflection("twist", s.shaft.angle, stiffness=s.mount) ** 2 / 2)"""


def shaft_line(number):
    """Under 40 blocks, all of them linear: geared and branched shafts at rest, and some discs of a user's own."""
    s = Sketch(number)
    unit, omega, ratios = s.between(1e-3, 1e3), s.between(10, 1000), {"motor": 1.0}
    s.write(MOUNTED_DISC)
    s.chain(call("b.Motor", "motor", inertia=unit), call("b.Shaft", "anchor", stiffness=unit * omega**2), "ground")
    names = [*(f"disc{k}" for k in range(s.random.randint(3, 7))), "work"]
    for name in names:
        start = s.random.choice(list(ratios)[-2:])
        step = s.maybe(s.random.choice([-1, 1]) * round(s.between(0.3, 3), 2))
        ratios[name] = ratios[start] * (step or 1)
        inertia = s.between(0.3, 3) * unit / ratios[name] ** 2
        gear = step and call("b.Gear", f"{name}_gear", speed_ratio=step, inertia_b=s.maybe(0.3 * inertia))
        shaft = s.spring("Shaft", f"{name}_shaft", inertia, s.between(1, 3) * omega)
        own = call("Disc", name, inertia=inertia, mount=s.maybe(inertia * omega**2))
        damper = call("b.Friction", f"{name}_damper", viscous=0.3 * inertia * omega)
        s.chain(start, gear, shaft, s.maybe(own) or call("b.Flywheel", name, inertia=inertia), damper)
    torque = unit * omega**2 / abs(ratios["work"])
    s.chain("work", call("b.Torque", "preload", torque=torque))
    s.signals, s.traits = ["motor.angle", "anchor.torque", "work_shaft.torque"], {"held", "even"}
    return s.case(300 / omega, period=1 / omega, torque=torque, fastest=5 * omega)


def padded(case):
    """The same machine in over 40 blocks."""
    return case.followed_by(
        f"machine.chain({case.work!r}, *(b.Flywheel(f'nothing{{k}}', inertia=0) for k in range(40)))"
    )


def with_idler(case, number):
    """With a shaft that is joined to nothing, and is far faster or slower and far stronger or weaker."""
    s = Sketch(number)
    speed, torque = s.way * s.between(1e-2, 1e4), s.between(1e-3, 1e3) * case.torque
    free = {"torque": f"lambda speed: {torque / abs(speed):.4g} * (2 * {speed:.4g} - speed)"}
    motor = call("b.Motor", "idler", inertia=torque / abs(speed), **(free if number % 2 else {"speed": speed}))
    fan = call("b.Load", "idler_fan", torque=torque, at_speed=abs(speed))
    return case.followed_by(f"machine.chain({motor}, {fan})")


def mirrored(case):
    way, rest = case.source.split("\n", 1)
    other = "way = 1" if way == "way = -1" else "way = -1"
    initial = {key: -value for key, value in case.initial.items()}
    return replace(case, source=f"{other}\n{rest}", initial=initial, turns=-case.turns)
