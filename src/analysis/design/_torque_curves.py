"""The curves of a drive and of its load against the speed of one motor."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..._errors import MachineError, collected_warnings, suggestion
from ..._types import Floats
from ...blocks._block import Block
from ...blocks._sources import Force, Torque
from ...blocks._statement import Role
from ...graph._layout import GROUND, Layout, find_input
from ...graph._machine import Machine, layout_of
from ..steady._point import Point
from ._characteristic import CREEP, Characteristic
from ._steady_motion import SteadyMotion

Drives = dict[str, tuple[float, float]]
"""The speed and the force of each block that may be the drive."""

_SAMPLES = 60
_HALVINGS = 5
_SWEEPS_APART = 0.15
"""Where cranks turn, the mean load is interpolated between speeds that differ by this part."""
_FARTHEST = 12.0
"""A drive's no-load speed is looked for up to this many times the operating speed."""


class TorqueCurves(NamedTuple):
    """All on the shaft of `motor`, with NaN where the machine has no steady motion.

    `drives` has the curves of the motors that turn with it, unless its speed is `prescribed`.
    With `other_drives`, the `load` is what those leave over.
    """

    motor: str
    translating: bool
    prescribed: bool
    commands_held: bool
    speeds: Floats
    drives: dict[str, Floats]
    load: Floats
    other_drives: bool
    points: list[tuple[float, float]]


def _port(block: Block) -> str:
    return f"{block.name}.{block.ports[0]}"


def drive_forces(motion: SteadyMotion, names: Sequence[str] | None = None) -> Drives:
    """By default of the prime movers or, in a machine without any, of every block with one port."""
    point = motion.point
    blocks, e = point.layout.blocks, point.model.equations
    names = names or point.motors() or [name for name, block in blocks.items() if len(block.ports) == 1]
    nodes = {name: e.block_motions[name][blocks[name].ports[0]] for name in names}
    pairs = {
        name: (e.motions[i].speed, e.block_forces[name].get(i, 0 * e.motions[i].speed))
        for name, i in nodes.items()
        if i is not None
    }
    values = motion.values([x for pair in pairs.values() for x in pair]).tolist()
    return dict(zip(pairs, zip(values[::2], values[1::2], strict=True), strict=True))


def torque_curves(
    machine: Machine,
    states: Mapping[str, str],
    motor: str | None,
    signals: Mapping[str, float],
    points: Sequence[Drives],
) -> TorqueCurves:
    """`signals` are those of the first of the operating `points`."""
    first = points[0]
    names = [name for name, (speed, force) in first.items() if machine[name].prime_mover or speed * force > 0]
    if not (names := sorted(names or first, key=lambda name: not first[name][0])):
        raise MachineError(f"Nothing drives {machine.name!r}, so it has no curves to plot. Add a motor.")
    if motor is not None and motor not in names:
        raise MachineError(f"{motor!r} does not drive {machine.name!r}. {suggestion(motor, names)}")
    asked, motor = motor, motor or names[0]
    with collected_warnings():
        stand = _Stand(layout_of(machine), states, motor, names, signals)
        operating = [point[motor][0] for point in points]
        speeds, table = stand.trace(operating)

    load, own, forces = table[:, 0], table[:, 1::2].T, table[:, 2::2].T
    drives, ratios = {}, {}
    for name, speed, force in zip(names, own, forces, strict=True):
        shares = (speed / speeds)[np.isfinite(speed)]
        if name == motor or (len(shares) and shares[0] and np.allclose(shares, shares[0], rtol=1e-6, atol=0)):
            ratios[name] = 1.0 if name == motor else float(shares[0])
            drives[name] = ratios[name] * force
    if not stand.prescribed and (setters := [name for name in ratios if name in stand.setters]):
        if asked:
            raise MachineError(f"The speed of {motor!r} is set by {setters[0]!r}. Plot the curves at that one.")
        return torque_curves(machine, states, setters[0], signals, points)
    if stand.prescribed:
        drives, ratios = {}, {motor: 1.0}
    load = load + sum(drives.values())
    load[np.abs(load) < 1e-13] = 0.0  # Or the rounding of an unloaded machine would fill the plot.
    marks = [(point[motor][0], sum(ratio * point[name][1] for name, ratio in ratios.items())) for point in points]
    translating = machine[motor].ports[0] in machine[motor].translating
    others = any(first[name][1] for name in names if name not in ratios)
    return TorqueCurves(motor, translating, stand.prescribed, stand.commands_held, speeds, drives, load, others, marks)


def _speed_setters(point: Point, names: Sequence[str]) -> set[str]:
    """Those of the blocks that prescribe the speed of their shaft, or try to within a limit."""
    rows, active, layout = point.rows(), point.active(), point.layout
    return {
        name
        for j, name in enumerate(point.owners)
        if name in names and active[j] and layout.node_of(_port(layout.blocks[name])) in rows[j]
        if point.constraints[j].role is Role.DRIVE or (j in point.contacts and point.contacts[j].laws.engages)
    }


class _Stand:
    """Holds the motor's shaft at one speed after another, as a test stand would.

    A controller with states would fight the stand, so its commands stay as they are at the operating point.
    """

    def __init__(
        self, layout: Layout, states: Mapping[str, str], motor: str, names: list[str], signals: Mapping[str, float]
    ) -> None:
        self._motor, self._names, self._states = motor, names, dict(states)
        point, blocks = SteadyMotion(layout, states).point, dict(layout.blocks)
        self.commands_held = point.is_controlled()
        wires = dict(layout.wires)
        if self.commands_held:
            for target, source in layout.wires:
                block, key = find_input(blocks, target)
                if block.ports and source in signals:
                    declared = block._declared[key]
                    command = np.clip(signals[source], declared.minimum, declared.maximum)
                    blocks[block.name] = block.replace(**{key: command})
            blocks, wires = {name: block for name, block in blocks.items() if block.ports}, {}

        self.setters = _speed_setters(point, names)
        for name in list(self.setters):
            wanted = signals.get(wires.get(f"{name}.speed", ""), blocks[name]._given.get("speed"))
            reached = signals.get(f"{name}.speed")
            if isinstance(wanted, float) and reached is not None and not math.isclose(wanted, reached, abs_tol=1e-9):
                self.setters.remove(name)
                self._states[name] = "slipping"
        self.prescribed = motor in self.setters
        self._layout = self._rebuilt(layout, blocks, wires)
        self._motions: dict[frozenset[str], SteadyMotion] = {}
        self._curves: dict[tuple[frozenset[str], int], Characteristic] = {}
        self._stalls: dict[tuple[frozenset[str], int], tuple[float, Characteristic]] = {}

    def _rebuilt(self, layout: Layout, blocks: dict[str, Block], wires: dict[str, str]) -> Layout:
        """An idle source takes the place of a motor whose speed is prescribed."""
        old = blocks[self._motor]
        ports = {f"{name}.{port}": f"{name}.{port}" for name, block in blocks.items() for port in block.ports}
        if self.prescribed:
            blocks[old.name] = (Force if old.ports[0] in old.translating else Torque)(old.name)
            ports = {key: key for key in ports if key.rpartition(".")[0] != old.name} | {_port(old): old.name}
            wires = {target: source for target, source in wires.items() if target.rpartition(".")[0] != old.name}
            self._states.pop(old.name, None)
        machine = Machine().add(*blocks.values())
        joints = [[ports.pop(port) for port in node if port in ports] for node in layout.nodes]
        for joint in [*joints, *([GROUND, port] for port in ports.values())]:
            if len(joint) > 1:
                machine.connect(*joint)
        for target, source in wires.items():
            machine.wire(source, target)
        return layout_of(machine)

    def sample(self, speed: float, slipping: frozenset[str] = frozenset()) -> list[float]:
        """What the stand must give, and then the speed and the force of each drive. What cannot hold, slips."""
        sense, node = (1 if speed > 0 else -1), self._layout.node_of(_port(self._layout.blocks[self._motor]))
        with contextlib.suppress(MachineError):
            if slipping not in self._motions:
                self._motions[slipping] = SteadyMotion(self._layout, self._states | dict.fromkeys(slipping, "slipping"))
            motion = self._motions[slipping]
            key = slipping, sense
            # A part that stalls is held at rest. That carries over to lower speeds, but not to higher ones.
            stall, curve = self._stalls.get(key, (0.0, None))
            if curve is None or abs(speed) > stall:
                curve = self._curves.setdefault(key, Characteristic(motion, node, sense))
            surplus = curve.surplus(abs(speed))
            if math.isfinite(surplus) and not motion.confirms(_SWEEPS_APART):
                surplus = curve.surplus(abs(speed))
            if abs(speed) > stall and np.abs(np.delete(curve.props, node)).max(initial=0.0) > 1e3 * motion.noise():
                self._stalls[key] = abs(speed), self._curves.pop(key)
            if overloaded := {motion.point.owners[j] for j in motion.overloads()} - slipping:
                return self.sample(speed, slipping | overloaded)
            if math.isfinite(surplus):
                drives = drive_forces(motion, self._names)
                return [-sense * surplus, *(x for name in self._names for x in drives[name])]
        return [math.nan] * (1 + 2 * len(self._names))

    def _no_load_speed(self, start: float, end: float) -> float | None:
        """The first beyond `start` at which the motor ceases to drive."""
        column = 2 + 2 * self._names.index(self._motor)

        def push(speed: float) -> float:
            return max(math.copysign(1, speed) * self.sample(speed)[column], 0.0) or -1e-300

        slow = start
        for fast in np.geomspace(start, end, 20).tolist():
            if math.isnan(force := push(fast)):
                return slow if slow != start else None
            if force < 0:
                return None if fast == start else float(brentq(push, slow, fast, rtol=1e-6, disp=False))
            slow = fast
        return None

    def _end(self, sense: int, operating: Sequence[float]) -> float:
        """How far the curves go in one direction: a little past the points, and as far as the motor drives."""
        fastest, own = max(map(abs, operating)), max(sense * speed for speed in operating)
        start = sense * (own if own > CREEP else 1e-3 * (fastest or 1.0))
        no_load = None if self.prescribed else self._no_load_speed(start, sense * (_FARTHEST * fastest or 1e5))
        if no_load is not None:
            return no_load
        return sense * own * (1.3 if own > CREEP else 0.0)

    def trace(self, operating: Sequence[float]) -> tuple[Floats, Floats]:
        """Ascending speeds and their samples, which lie closer where a curve bends."""
        known = {speed: self.sample(speed) for speed in operating if abs(speed) > CREEP}
        ends = [self._end(sense, operating) for sense in (1, -1)]
        for end in filter(None, ends if any(ends) else [1.0]):
            speeds = [*np.linspace(end, 0, _SAMPLES)[:-1].tolist(), 1e-5 * end]
            known |= {speed: self.sample(speed) for speed in speeds}
        for _ in range(_HALVINGS):
            x = np.array(sorted(known))
            y = np.array([known[speed] for speed in x])
            share = ((x[1:-1] - x[:-2]) / (x[2:] - x[:-2]))[:, None]
            off = np.abs(y[:-2] + share * (y[2:] - y[:-2]) - y[1:-1]) > 2e-3 * np.fmax.reduce(np.abs(y)) + 1e-12
            bends = np.pad(off.any(axis=1), 1)
            split = (bends[:-1] | bends[1:] | np.diff(np.isnan(y[:, 0]))) & (x[:-1] * x[1:] > 0)
            known |= {speed: self.sample(speed) for speed in ((x[:-1] + x[1:]) / 2)[split].tolist()}
        return np.array(sorted(known)), np.array([known[speed] for speed in sorted(known)])
