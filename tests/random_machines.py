"""Random machines as plain data, each made from one seed and sound by construction.

A machine is drawn at unit scale: inertias, torques, gaps and times are near 1, times a `contrast`
of up to six decades either way. `Script` then gives it its size, which must change nothing but the
units of the results. Sound means that no prescribed speed runs into a stop, and that nothing pushes
a node that has neither inertia nor a spring.
"""

import math
import random
from dataclasses import dataclass, field, replace
from typing import NamedTuple

# The powers of energy, time, angle and length in each unit; then another unit, and its value in SI.
UNITS = {
    "s": ((0, 1, 0, 0), "ms", 1e-3),
    "Hz": ((0, -1, 0, 0), "kHz", 1e3),
    "field Hz": ((0, -1, 1, 0), "kHz", 1e3),
    "W": ((1, -1, 0, 0), "kW", 1e3),
    "rad": ((0, 0, 1, 0), "deg", math.pi / 180),
    "rad/s": ((0, -1, 1, 0), "rpm", math.pi / 30),
    "N m": ((1, 0, -1, 0), "lbf ft", 4.4482216152605 * 0.3048),
    "kg m^2": ((1, 2, -2, 0), "g cm^2", 1e-7),
    "N m/rad": ((1, 0, -2, 0), "N m/deg", 180 / math.pi),
    "N m s/rad": ((1, 1, -2, 0), "N mm s/rad", 1e-3),
    "m": ((0, 0, 0, 1), "in", 0.0254),
    "m/s": ((0, -1, 0, 1), "km/h", 1 / 3.6),
    "m/s^2": ((0, -2, 0, 1), "ft/s^2", 0.3048),
    "N": ((1, 0, 0, -1), "kN", 1e3),
    "kg": ((1, 2, 0, -2), "lb", 0.45359237),
    "N/m": ((1, 0, 0, -2), "N/mm", 1e3),
    "N s/m": ((1, 1, 0, -2), "kN s/m", 1e3),
    "m/rad": ((0, 0, -1, 1), "mm", 1e-3),
    "V": ((0.5, -0.5, 0, 0), "mV", 1e-3),
    "N m/A": ((0.5, 0.5, -1, 0), "mN m/A", 1e-3),
    "H": ((0, 1, 0, 0), "mH", 1e-3),
}
ROTATING = {"position": "rad", "speed": "rad/s", "force": "N m", "mass": "kg m^2"}
ROTATING |= {"stiffness": "N m/rad", "damping": "N m s/rad"}
TRANSLATING = {"position": "m", "speed": "m/s", "force": "N", "mass": "kg", "stiffness": "N/m", "damping": "N s/m"}
GROUND = -1


class Amount(NamedTuple):
    value: float
    unit: str


class Law(NamedTuple):
    """A time law, with its times as parts of the run; or the "curve" of a motor from `size` down to the speed `at`."""

    kind: str
    size: Amount | float
    at: Amount | float
    lasts: float = 0.0


class Part(NamedTuple):
    kind: str
    name: str
    nodes: dict[str, int]
    arguments: dict


class Size(NamedTuple):
    energy: float = 1.0
    time: float = 1.0
    angle: float = 1.0
    length: float = 1.0

    def of(self, unit):
        return math.prod(base**power for base, power in zip(self, UNITS[unit][0], strict=True))


@dataclass
class Node:
    """`ratio` is its usual speed over that of node 0. A `driven` one may be forced along by a prescribed speed."""

    ratio: float
    translates: bool = False
    driven: bool = False
    inertia: float = 0.0
    sprung: bool = False

    @property
    def units(self):
        return TRANSLATING if self.translates else ROTATING


@dataclass
class Design:
    """The block "n3" is a body on node 3. `later` has the settings of a second phase, if there is one."""

    size: Size
    contrast: float
    nodes: list[Node] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    initial: dict = field(default_factory=dict)
    later: dict = field(default_factory=dict)
    duration: float = 0.0
    traits: set[str] = field(default_factory=set)


class Drawing:
    """Grows a tree from node 0, closes loops in it, and hangs sources and resistances on it.

    The `family` is "any"; "harsh", crowded with stops, freewheels, worms and nodes without inertia;
    "rigid", with one degree of freedom if its shafts were rigid; "linear", with no contacts; or
    "running", at a prescribed speed against loads on every node.
    """

    def __init__(self, seed, family):
        self.random = r = random.Random(f"{family} {seed}")
        self.crowding = 2.5 if family == "harsh" else 1
        family = "any" if family == "harsh" else family
        self.family, self.is_any = family, family == "any"
        decades = (-6, 6), (-4, 3), (-4, 2), (-6, 2)
        size = Size(*(10 ** r.uniform(*span) for span in decades)) if self.chance(0.6) else Size()
        contrast = r.choice([0.5, 1] if family == "running" else [0.5, 0.5, 0.5, 1, 1, 2, 3, 6])
        self.design = d = Design(size, contrast)
        self.nodes, self.drawn = d.nodes, {"mass": [], "stiffness": [], "force": [1.0]}
        self.prescribed = family == "running" or (family != "rigid" and self.chance(0.25))
        self.node(1.0, driven=self.prescribed, massless=self.prescribed and self.chance(0.3))
        for _ in range(r.randint(1, 5)):
            self.grow(r.choice([len(self.nodes) - 1, r.randrange(len(self.nodes))]))
        for _ in range(r.choice([0, 0, 1, 2]) if family in ("any", "linear") else 0):
            self.close_loop(*r.sample(range(len(self.nodes)), 2))
        self.drive()
        for i in range(len(self.nodes)):
            self.equip(i)
        # At most some ten cycles of the fastest vibration, or some tens of gaps at the highest acceleration.
        lightest = min(self.drawn["mass"], default=1.0)
        fastest = math.sqrt(max(self.drawn["stiffness"] + self.drawn["force"]) / lightest)
        d.duration = min(8, 40 / fastest) * r.uniform(0.5, 1)

    def chance(self, probability):
        return self.random.random() < probability

    def sign(self):
        return self.random.choice([-1, 1])

    def amount(self, i, quantity, times=1.0):
        """A value that is of the usual size when seen from node 0."""
        node, spread = self.nodes[i], self.design.contrast if quantity not in ("position", "speed") else 0.5
        value, unit = times * 10 ** self.random.uniform(-spread, spread), node.units[quantity]
        self.drawn.get(quantity, []).append(abs(value))
        return Amount(value * abs(node.ratio) ** sum(UNITS[unit][0][2:]), unit)

    def law(self, size, kinds=("constant", "constant", "step", "ramp", "pulse", "sine", "table")):
        kind = self.random.choice(kinds) if self.is_any else "constant"
        return size if kind == "constant" else Law(kind, size, *(self.random.uniform(0.05, 0.5) for _ in range(2)))

    def add(self, kind, nodes, name=None, **arguments):
        name = name or f"{kind.lower()}{len(self.design.parts)}"
        self.design.parts.append(Part(kind, name, nodes, {k: v for k, v in arguments.items() if v is not None}))
        return name

    def on(self, i, kinds, **arguments):
        """A block with one port: the first of the `kinds` on a shaft, and the second on a slide."""
        if self.nodes[i].translates:
            names = {"torque": "force", "inertia": "mass"}
            return self.add(kinds[1], {"body": i}, **{names.get(k, k): v for k, v in arguments.items()})
        return self.add(kinds[0], {"shaft": i}, **arguments)

    def node(self, ratio, translates=False, driven=False, massless=None):
        self.nodes.append(node := Node(ratio, translates, driven))
        i = len(self.nodes) - 1
        inertia = Amount(0.0, node.units["mass"])
        if not (self.chance(0.25 * self.crowding) if massless is None else massless):
            inertia = self.amount(i, "mass")
        node.inertia = inertia.value
        self.on(i, ("Flywheel", "Mass"), name=f"n{i}", inertia=inertia)
        return i

    def losses(self, i, probability=0.5):
        if self.family == "linear" or not self.chance(probability):
            return {}
        self.design.traits.add("lossy")
        forward, backward = (self.random.uniform(0.5, 0.99) for _ in range(2))
        losses = {"efficiency": forward, "back_efficiency": self.random.choice([forward, backward])}
        return losses | (dict.fromkeys(("drag", "back_drag"), self.amount(i, "force", 0.1)) if self.chance(0.3) else {})

    def elasticity(self, i):
        damping = self.amount(i, "damping", 0.2) if self.chance(0.6) else None
        gap = self.amount(i, "position", 0.3) if self.is_any and self.chance(0.35) else None
        return {"stiffness": self.amount(i, "stiffness", 5), "damping": damping, "backlash": gap}

    def spring(self, i, j):
        elasticity = self.elasticity(i)
        self.add("Spring" if self.nodes[i].translates else "Shaft", {"a": i, "b": j}, **elasticity)
        if j != GROUND and not elasticity["backlash"]:
            self.nodes[j].sprung |= self.nodes[i].inertia > 0

    def lining(self, i, times=1.0):
        torque = self.amount(i, "force", times)
        return {"torque": torque, "breakaway": Amount(1.3 * torque.value, torque.unit) if self.chance(0.3) else None}

    def clutch(self, i, j):
        if self.chance(0.3):
            self.add("TorqueLimiter", {"a": i, "b": j}, **self.lining(i))
        else:
            self.switchable(self.add("Clutch", {"a": i, "b": j}, **self.lining(i), engage=self.law(1.0)), "engage")

    def switchable(self, name, key):
        if self.is_any and self.chance(0.3):
            self.design.later[f"{name}.{key}"] = 0.0

    def ratio(self):
        return 10 ** (self.random.uniform(-1, 1) * min(self.design.contrast, 2))

    def grow(self, i):
        node, r = self.nodes[i], self.random
        kinds = ["spring"] * 3 + ["gear"] * 2 + ["planetary", "converter"]
        kinds += ["differential"] * (self.family in ("any", "linear")) + ["worm"] * (self.family != "linear")
        kinds += ["clutch", "clutch", "freewheel", "coupling"] * self.is_any + ["fluid"] * (self.family == "running")
        kinds += ["freewheel", "worm"] * 2 * (self.crowding > 1)
        kind = "spring" if node.translates else r.choice(kinds)
        if kind == "spring":
            self.spring(i, self.node(node.ratio, node.translates))
        elif kind == "clutch":
            self.clutch(i, self.node(node.ratio))
        elif kind == "freewheel":
            drag = self.lining(i, 0.1) if self.chance(0.3) else {}
            self.add("Freewheel", {"a": i, "b": self.node(node.ratio, driven=node.driven)}, **drag)
        elif kind == "fluid" or (kind == "coupling" and self.chance(0.5)):
            ports = {"a": i, "b": self.node(node.ratio, massless=False)}
            self.add("FluidCoupling", ports, torque=self.amount(i, "force", 9), at_speed=self.amount(i, "speed"))
        elif kind == "coupling":
            self.turns(i)
            ports = {"a": i, "b": self.node(node.ratio, driven=node.driven)}
            self.add("UniversalJoint", ports, angle=r.uniform(0.1, 0.7))
        else:
            getattr(self, kind)(i, node)

    def turns(self, i):
        """With a block that repeats in each turn, angles have no free scale, and each turn takes steps."""
        self.design.size = self.design.size._replace(angle=1.0)
        self.design.traits.add("turns")
        self.drawn["stiffness"].append(self.nodes[i].ratio ** 2)

    def gear(self, i, node):
        kind, ratio = self.random.choice(["Gear", "Gear", "Belt"]), self.sign() * self.ratio()
        elastic, slips = self.family != "rigid" and self.chance(0.25), self.is_any and kind == "Belt"
        j = self.node(node.ratio * ratio, driven=node.driven and not elastic)
        more = self.elasticity(j) if elastic else {}
        more |= {"slip_torque": self.amount(j, "force")} if slips and self.chance(0.5) else {}
        self.add(kind, {"a": i, "b": j}, speed_ratio=ratio, **self.losses(i), **more)
        if not more and self.family != "running" and self.chance(0.15):
            self.design.traits.add("redundant")
            self.add("Gear", {"a": i, "b": j}, speed_ratio=ratio)

    def worm(self, i, node):
        ratio, efficiency = 1 / self.random.uniform(5, 60), self.random.uniform(0.25, 0.7)
        self.design.traits |= {"lossy", "self-locking"} if efficiency < 0.5 else {"lossy"}
        ports = {"a": i, "b": self.node(node.ratio * ratio, driven=node.driven)}
        self.add("WormGear", ports, speed_ratio=ratio, efficiency=efficiency)

    def converter(self, i, node):
        radius = self.ratio()
        ports = {"a": i, "b": self.node(node.ratio * radius, translates=True, driven=node.driven)}
        self.add(self.random.choice(["Drum", "Rack"]), ports, radius=Amount(radius, "m/rad"), **self.losses(i, 0.3))

    def planetary(self, i, node):
        sun = self.random.randint(12, 40)
        ring = sun + 2 * self.random.randint(10, 40)
        weights = {"sun": sun, "ring": ring, "carrier": -sun - ring}
        first, second, third = self.random.sample(list(weights), 3)
        held = self.family in ("rigid", "running") or self.chance(0.4)
        ratio = -weights[first] / weights[second] if held else 1.0
        ports = {first: i, second: self.node(node.ratio * ratio, driven=node.driven, massless=None if held else False)}
        ports[third] = GROUND if held else self.node(node.ratio, driven=node.driven)
        self.add("Planetary", ports, sun=sun, ring=ring, **self.losses(i, 0.3))

    def differential(self, i, node):
        reduction = self.random.uniform(1, 5)
        left, right = (self.node(node.ratio / reduction, driven=node.driven, massless=m) for m in (False, None))
        self.add("Differential", {"input": i, "left": left, "right": right}, reduction=reduction, **self.losses(i, 0.3))

    def close_loop(self, i, j):
        first, second = self.nodes[i], self.nodes[j]
        if first.translates != second.translates or (first.translates and not 0.1 < first.ratio / second.ratio < 10):
            return
        self.design.traits.add("loop")
        if first.ratio != second.ratio and not first.translates:
            ratio = second.ratio / first.ratio * self.random.choice([1, 1.2])
            self.add("Gear", {"a": i, "b": j}, speed_ratio=ratio, **self.elasticity(j))
        elif self.is_any and not first.translates and self.chance(0.5):
            self.clutch(i, j)
        else:
            self.spring(i, j)

    def drive(self):
        d, shaft = self.design, {"shaft": 0}
        if self.prescribed:
            speed = Amount(0.0, "rad/s") if self.family == "linear" else self.amount(0, "speed")
            self.add("Motor", shaft, "motor", speed=self.law(speed, ("constant", "ramp", "sine", "table")))
            return
        if self.family == "rigid":
            return
        torque, speed = self.amount(0, "force", 3), self.amount(0, "speed", 2)
        kinds = ["Motor", "Motor", "Servo", "CurveMotor", "InductionMotor", "PistonEngine"] * self.is_any
        kind = self.random.choice([*kinds, "DCMotor", "Motor"])
        if kind == "DCMotor":
            constant = math.sqrt(torque.value / speed.value)
            arguments = {"constant": Amount(constant, "N m/A"), "resistance": 1.0}
            arguments["voltage"] = self.law(Amount(self.is_any * constant * speed.value, "V"))
            if self.chance(0.5):
                arguments["inductance"] = Amount(0.3 / self.amount(0, "damping").value, "H")
                self.drawn["stiffness"].append(constant**2 / arguments["inductance"].value)
        elif kind == "Servo":
            arguments = {"max_torque": torque, "speed": self.law(speed)}
        elif kind == "CurveMotor":
            arguments = {"curve": Law("curve", torque, speed), "throttle": self.law(1.0)}
        elif kind == "InductionMotor":
            arguments = {"rated_power": Amount(torque.value * speed.value / 2, "W"), "rated_speed": speed}
            arguments["rated_frequency"] = Amount(speed.value / math.pi / 0.95, "field Hz")
        elif kind == "PistonEngine":
            self.turns(0)
            arguments = {"torque": torque, "orders": [1, 2], "amplitudes": [torque, self.amount(0, "force")]}
        else:
            arguments = {"torque": self.law(Amount(self.is_any * self.sign() * torque.value, "N m"))}
            arguments |= {"efficiency": 0.8, "regenerative": self.chance(0.5)} if self.chance(0.3) else {}
        self.switchable(self.add(kind, shaft, "motor", **arguments), "on")
        if self.is_any and self.chance(0.4):
            d.initial["n0.speed"] = self.amount(0, "speed", self.sign())

    def equip(self, i):
        node, contacts, running = self.nodes[i], self.family != "linear", self.family == "running"
        frictions, loads = ("Friction", "LinearFriction"), ("Load", "LinearLoad")
        if contacts and self.chance(0.3):
            self.on(i, frictions, **self.lining(i, 0.3))
        if self.chance(0.2):
            self.on(i, frictions, viscous=self.amount(i, "damping", 0.3))
        if running or (contacts and self.chance(0.2)):
            law = {"at_speed": self.amount(i, "speed"), "exponent": self.random.choice([1, 2, 2])}
            self.on(i, loads, torque=self.amount(i, "force", 0.5), **(law if running or self.chance(0.6) else {}))
        if contacts and not running and (node.inertia or node.sprung) and self.chance(0.2):
            self.on(i, ("Torque", "Force"), torque=self.law(self.amount(i, "force", self.sign())))
        if contacts and not running and node.translates and node.inertia and self.chance(0.3):
            weight = self.amount(i, "force").value
            self.on(i, ("", "Mass"), inertia=Amount(node.inertia, "kg"), gravity=Amount(weight / node.inertia, "m/s^2"))
        if self.family in ("any", "linear") and self.chance(0.12):
            self.spring(i, GROUND)
        if not self.is_any:
            return
        if not node.translates and self.chance(0.15):
            self.switchable(self.add("Brake", {"shaft": i}, **self.lining(i), engage=self.law(1.0)), "engage")
        if not node.driven and not node.translates and self.chance(0.06 * self.crowding):
            self.add("Freewheel", dict(zip("ab", (GROUND, i)[:: self.sign()], strict=True)))
        if not node.driven and self.chance(0.15 * self.crowding):
            limits = {"lower": self.amount(i, "position", -1), "upper": self.amount(i, "position")}
            limits.pop(self.random.choice(["lower", "upper", ""]), None)
            kind, port = ("LinearStop", "body") if node.translates else ("EndStop", "shaft")
            self.add(kind, {port: i, "housing": GROUND}, **limits, restitution=self.random.choice([0, 0, 0.5, 0.8]))


def design_of(seed, family="any"):
    return Drawing(seed, family).design


def turned(part):
    """The same part, end for end, if its kind can be."""
    nodes, given = part.nodes, part.arguments

    def times(key, factor):
        return Amount(given[key].value * factor, given[key].unit)

    if part.kind in ("Shaft", "Spring", "Clutch", "TorqueLimiter", "FluidCoupling"):
        return part._replace(nodes={"a": nodes["b"], "b": nodes["a"]})
    if part.kind in ("EndStop", "LinearStop"):
        limits = {new: times(old, -1) for old, new in (("lower", "upper"), ("upper", "lower")) if old in given}
        ends = dict(zip(nodes, reversed(nodes.values()), strict=True))
        return part._replace(nodes=ends, arguments=limits | {"restitution": given["restitution"]})
    if part.kind == "Differential":
        return part._replace(nodes=nodes | {"left": nodes["right"], "right": nodes["left"]})
    # The losses are on side a of the spring or the slip, so a stage with both is not symmetric.
    if part.kind not in ("Gear", "Belt") or ("efficiency" in given and given.keys() & {"stiffness", "slip_torque"}):
        return part
    ratio = abs(given["speed_ratio"])
    factors = {"stiffness": ratio**2, "damping": ratio**2, "backlash": 1 / ratio, "slip_torque": ratio}
    new = {key: times(key, factor) for key, factor in factors.items() if key in given}
    if "efficiency" in given:
        new |= {"efficiency": given["back_efficiency"], "back_efficiency": given["efficiency"]}
    if "drag" in given:
        new["drag"] = times("back_drag", given["back_efficiency"] / ratio)
        new["back_drag"] = times("drag", 1 / given["efficiency"] / ratio)
    new["speed_ratio"] = 1 / given["speed_ratio"]
    return part._replace(nodes={"a": nodes["b"], "b": nodes["a"]}, arguments=new)


def reworded(design, seed):
    """The same machine with its blocks in another order, and about half of them end for end.

    Rigid-body mechanics leaves the load on a gear with a twin open, and so its loss. Such a gear stays as it is.
    """
    r, rigid = random.Random(seed), [p.nodes for p in design.parts if p.kind in ("Gear", "Belt")]
    parts = [
        turned(p) if r.random() < 0.5 and not ("efficiency" in p.arguments and rigid.count(p.nodes) > 1) else p
        for p in design.parts
    ]
    return replace(design, parts=r.sample(parts, len(parts)))


def nudged(design, by):
    """With each dimensioned argument changed by up to the fraction `by`."""
    r = random.Random(0)

    def nudge(key, x):
        return x._replace(value=x.value * (1 + by * r.uniform(-1, 1))) if isinstance(x, Amount) else x

    parts = [p._replace(arguments={k: nudge(k, x) for k, x in p.arguments.items()}) for p in design.parts]
    return replace(design, parts=parts)


class Script:
    """A design as Python. If `disguised`, its blocks have other names and its values other units."""

    IMPORTS = "from machine_checks import *\nimport machdyn as md\nfrom machdyn import blocks as b"

    def __init__(self, design, disguised=False):
        self._design, self._disguised = design, disguised
        self._duration = design.duration * design.size.time

    def machine(self):
        """Statements that make the variable `machine`."""
        lines, joints = ["machine = md.Machine().add("], {}
        for part in self._design.parts:
            arguments = "".join(f", {key}={self._value(x)}" for key, x in part.arguments.items())
            lines.append(f"    b.{part.kind}({self._name(part.name)!r}{arguments}),")
            for port, node in part.nodes.items():
                joints.setdefault(node, []).append(f"{self._name(part.name)}.{port}")
        joints = [*(["ground", port] for port in joints.pop(GROUND, [])), *joints.values()]
        connections = [f"machine.connect({', '.join(map(repr, ports))})" for ports in joints if len(ports) > 1]
        return "\n".join([*lines, ")", *connections])

    def case(self, variable="case"):
        """Statements that make a `Case` of it."""
        design, span = self._design, repr(self._duration)
        if later := {self._name(key): value for key, value in design.later.items()}:
            first, second = 0.6 * self._duration, 0.4 * self._duration
            span = f"md.Cycle(md.Phase('first', {first}), md.Phase('second', {second}, {later}))"
        initial = ", ".join(f"{self._name(key)!r}: {self._value(x)}" for key, x in design.initial.items())
        more = f", {{{initial}}}" * bool(initial) + f", energy={design.size.energy}" * (design.size.energy != 1)
        if self._disguised:
            bodies = [p.name for p in design.parts if p.kind in ("Flywheel", "Mass") and _inertia_of(p)]
            more += f", bodies={[self._name(name) for name in sorted(bodies)]}"
        return f"{self.machine()}\n{variable} = Case(machine, {span}{more})"

    def _name(self, name):
        block, dot, rest = name.partition(".")
        return f"{block[::-1]} é{dot}{rest}" if self._disguised else name

    def _value(self, x):
        if isinstance(x, list):
            return f"[{', '.join(map(self._value, x))}]"
        if isinstance(x, Law):
            return self._law(x)
        if not isinstance(x, Amount):
            return repr(x)
        value, (_, unit, factor) = x.value * self._design.size.of(x.unit), UNITS[x.unit]
        return f"'{value / factor:.17e} {unit}'" if self._disguised else repr(value)

    def _law(self, law):
        size, duration = self._value(law.size), self._design.duration
        if law.kind == "curve":
            return f"md.table([0, {self._value(law.at)}], [{size}, 0])"
        at, lasts = (self._value(Amount(part * duration, "s")) for part in law[2:])
        return {
            "sine": f"md.sine({size}, hz={self._value(Amount(1 / (law.at + law.lasts) / duration, 'Hz'))})",
            "table": f"md.table([0, {at}, {self._duration * (law.at + law.lasts)}], [0, {size}, 0])",
            "step": f"md.step({size}, at={at})",
            "ramp": f"md.ramp({size}, start={at}, duration={lasts})",
            "pulse": f"md.pulse({size}, at={at}, duration={lasts})",
        }[law.kind]


def _inertia_of(body):
    return body.arguments["mass" if body.kind == "Mass" else "inertia"].value
