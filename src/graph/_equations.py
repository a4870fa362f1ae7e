"""Assembles the blocks' statements into one set of symbolic equations.

Every node has a position, a speed and a balance of forces. Every constraint has a force. Which
constraints hold is left open here: it is run-time data for the solver.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import symengine as se

from .._errors import MachineError
from .._formulas import partial
from .._types import Expr
from ..blocks._statement import (
    ONE,
    TIME,
    ZERO,
    Clock,
    Constraint,
    Excitation,
    Lookup,
    Motion,
    Role,
    State,
    Statement,
    Switch,
    Tangent,
    input_symbol,
)
from ._contacts import contacts_of
from ._joined import joined_values
from ._known_units import PORT_QUANTITIES, PORT_UNITS
from ._signals import Signal, Signals, Units, unknown_signal
from ._steering import Slopes, Steering, steering_of
from ._wiring import resolve_wires

LOADED, POWERED = se.symbols("loaded powered")
"""In steady equations, the factors on the active forces of the loads and of the prime movers."""


class Port(NamedTuple):
    name: str
    node: int | None
    translating: bool
    outlet: bool
    only: bool


class Part(NamedTuple):
    statement: Statement
    ports: tuple[Port, ...]


@dataclass(frozen=True)
class Structure:
    """All that the equations depend on. Machines that differ only in their numbers have equal ones.

    `steady` equations, for analyses about a steady motion, have two more things that are off
    until an analysis turns them on: a constraint that stops each deflection from changing
    (its force sets the deflection, and acts through the spring), and the factors LOADED and POWERED.
    The last constraint can then drive the coordinate that is `probed`, if one is.
    """

    parts: tuple[Part, ...]
    node_names: tuple[str, ...]
    wires: tuple[tuple[str, str], ...]
    steady: bool
    probed: int | None = None
    wired_units: tuple[tuple[str, str], ...] = ()
    observed: tuple[str, ...] = ()


class Equations:
    """The machine's equations in the symbols of its nodes. Lists of records have `owners` beside them."""

    def __init__(self, structure: Structure) -> None:
        self.names = list(structure.node_names)
        self.motions = [Motion.named(f"node {k}") for k in range(len(self.names))]
        self.starts: dict[int, float] = {}
        self.steady = structure.steady
        self.block_forces: dict[str, dict[int, Expr]] = {}
        self.block_motions: dict[str, dict[str, int | None]] = {}
        self.block_coordinates: dict[str, list[int]] = {}
        """The numbers of the coordinates that each block has, less those on the ground."""
        self.translating: set[int] = set()
        """The coordinates that are in meters."""
        self.only_nodes = {part.statement.block: p.node for part in structure.parts for p in part.ports if p.only}
        self.kinetic: dict[str, Expr] = {}
        self.potential: dict[str, Expr] = {}
        self.powers: dict[tuple[str, str], Expr] = {}
        self.states: list[State] = []
        self.rates: dict[Expr, Expr] = {}
        self.constraints: list[Constraint] = []
        self.owners: list[str] = []
        self.stiff_deflections: dict[int, int] = {}
        self.switches: list[Switch] = []
        self.switch_owners: list[str] = []
        self.lookups: list[Lookup] = []
        self.opaques: list[Tangent] = []
        self.clocks: list[Clock] = []
        self.excitations: dict[str, list[Excitation]] = {}
        self.steering: dict[str, Steering] = {}
        """For the blocks whose inputs enter their stored energies, or their constraints on positions."""
        self.signals = Signals()
        self.units = Units(self.signals)
        self.choices: set[Expr] = {LOADED, POWERED} if structure.steady else set()
        """The symbols by which phases choose among inputs and formulas, and analyses among forces."""
        self.force_terms: list[Expr] = []
        self.force_speeds: list[Expr] = []
        """The speed along which each of the `force_terms` acts."""
        self.averaged = [part.statement.block for part in structure.parts if part.statement.averages]
        self.with_roots = [part.statement.block for part in structure.parts if part.statement.has_roots]
        self.rounds_off = any(part.statement.rounds_off for part in structure.parts)
        self.prime_movers = [part.statement.block for part in structure.parts if part.statement.prime_mover]
        self.inputs = [name for part in structure.parts for name in part.statement.inputs]
        self.parameters = [symbol for part in structure.parts for symbol in part.statement.parameters]
        for part in structure.parts:
            self._add(part, structure.parts)
        self.misfits: dict[int, Expr] = {}
        """By constraint, the phase that it keeps between bodies that have a start of their own."""
        self._add_misfits()
        if structure.probed is not None:
            self._add_probe(structure.probed)
        self._apply_wires(dict(structure.wires), dict(structure.wired_units))
        self._sort_constraints()

        terms: dict[int, list[Expr]] = defaultdict(list)
        for forces in self.block_forces.values():
            for index, force in forces.items():
                terms[index].append(force)
        self.balances = [se.Add(*terms[index]) for index in range(len(self.motions))]
        self._derivatives = {TIME: ONE, **self.rates}
        for motion in self.motions:
            self._derivatives.update({motion.position: motion.speed, motion.speed: motion.acceleration})
        for name in self.inputs:
            self._derivatives.update({input_symbol(name, k): input_symbol(name, k + 1) for k in (0, 1)})
        self._follow_steering()
        self.observed = {name: self.signal(name).value for name in structure.observed}

    def signal(self, name: str) -> Signal:
        if name not in self.signals:
            raise unknown_signal(name, list(self.signals))
        return self.signals[name]

    def rate_of(self, expression: Expr) -> Expr:
        """The time derivative between events, with accelerations and constraint forces held still."""
        changing = (symbol for symbol in expression.free_symbols if symbol in self._derivatives)
        return se.Add(*(partial(expression, symbol) * self._derivatives[symbol] for symbol in changing))

    def _add(self, part: Part, parts: tuple[Part, ...]) -> None:
        statement, block = part.statement, part.statement.block
        local = {port.name: Motion.named(f"{block}.{port.name}") for port in part.ports} | dict(statement.coordinates)
        index = {port.name: port.node for port in part.ports}
        self.translating |= {port.node for port in part.ports if port.translating and port.node is not None}
        for name, _ in statement.coordinates:
            index[name] = len(self.motions)
            if all(port.translating for port in part.ports):
                self.translating.add(len(self.motions))
            self.names.append(f"{block}.{name}")
            self.motions.append(Motion.named(f"node {len(self.motions)}"))
        to_nodes = {
            symbol: ZERO if node is None else self.motions[node][order]
            for name, node in index.items()
            for order, symbol in enumerate(local[name])
        }
        to_nodes |= self._note_starts(statement, {motion: index[name] for name, motion in local.items()})

        constraints = list(statement.constraints)
        gate = (POWERED if statement.prime_mover else LOADED) if self.steady else ONE
        forces = _port_forces(statement, local, gate)
        rates = dict(statement.rates)
        for offset, state in enumerate(statement.states):
            if self.steady and state.position is not None:
                self.stiff_deflections[len(self.constraints) + len(constraints)] = len(self.states) + offset
                force = se.Symbol(f"{block}.{state.name} held")
                constraints.append(Constraint(state.name, Role.RIGID, force, rates[state.symbol], when=ZERO))
                to_nodes[state.symbol] = gate * state.symbol + force * compliance_symbol(state)
        powers = _powers(statement)
        if not self.steady and (steering := steering_of(statement, len(self.constraints))):
            self.steering[block] = _substituted(steering, to_nodes)
            powers.setdefault((block, "supplied"), ZERO)

        def placed(item: Any) -> Any:
            return _substituted(item, to_nodes)

        on_nodes: dict[int, Expr] = defaultdict(lambda: ZERO)
        for name, node in index.items():
            if node is not None:
                on_nodes[node] += placed(forces[name])
        self.block_forces[block], self.block_motions[block] = dict(on_nodes), index
        self.block_coordinates[block] = list(on_nodes)
        self.kinetic[block], self.potential[block] = placed(statement.kinetic), placed(statement.potential)
        self.excitations[block] = placed(statement.excitations)
        self.powers.update(placed(powers))
        self.states += [
            placed(state)._replace(name=f"{block}.{state.name}", symbol=state.symbol) for state in statement.states
        ]
        self.rates.update({state.symbol: placed(rates.get(state.symbol, ZERO)) for state in statement.states})
        self.constraints += placed(constraints)
        self.owners += [block] * len(constraints)
        self.switch_owners += [block] * len(statement.switches)
        self.force_terms += placed([force.value for force in statement.forces])
        self.force_terms += placed(
            [partial(statement.potential, s.symbol) for s in statement.states if s.position is not None]
        )
        self.force_terms += placed([partial(statement.potential, motion.position) for motion in local.values()])
        self.force_speeds += placed([force.speed for force in statement.forces])
        self.force_speeds += [self.rates[s.symbol] for s in statement.states if s.position is not None]
        self.force_speeds += placed([motion.speed for motion in local.values()])
        for field in ("switches", "lookups", "opaques", "clocks"):
            getattr(self, field).extend(placed(getattr(statement, field)))
        self.choices.update(statement.choices)
        accounts = [account for _, account in powers]

        def signals() -> dict[str, Signal]:
            energies = {f"{account}_energy": Signal(energy_symbol(block, account), "J") for account in accounts}
            own: dict[str, Signal] = placed(_signals(part, local, forces) | energies)
            if statement.joined:
                own = _substituted(own, joined_values(part, parts, self.kinetic, self.motions))
            return own

        self.signals.add(block, signals)

    def _note_starts(self, statement: Statement, nodes: Mapping[Motion, int | None]) -> dict[Expr, Expr]:
        """Record where the block's bodies start. Returns the positions of those that are on the ground."""
        block, grounded = statement.block, {}
        for motion, position in statement.starts:
            if (node := nodes[motion]) is None:
                grounded[motion.position] = se.Float(position)
            elif abs(self.starts.setdefault(node, position) - position) > 1e-9:
                raise MachineError(
                    f"{block!r} starts the shaft of {self.names[node]!r} at {position:.6g}, but another body starts it "
                    f"at {self.starts[node]:.6g}. Draw both in the same position, or keep their phase with a Gear of "
                    "speed_ratio=1 between them."
                )
        return grounded

    def _add_misfits(self) -> None:
        for j, constraint in enumerate(self.constraints if self.starts else ()):
            if constraint.role is Role.RIGID and constraint.position is not None and not constraint.closes_loop:
                self.misfits[j] = se.Symbol(f"{constraint.force} misfit")
                self.constraints[j] = constraint._replace(position=constraint.position - self.misfits[j])

    def _apply_wires(self, wires: Mapping[str, str], units: Mapping[str, str]) -> None:
        substitutions, self.loops = resolve_wires(wires, lambda name: self.signal(name).value)
        if substitutions:
            for field, records in vars(self).items():
                if field not in ("signals", "units"):  # These are made only when asked for.
                    setattr(self, field, _substituted(records, substitutions))

        def finished(signals: dict[str, Signal]) -> dict[str, Signal]:
            return {
                name: Signal(_substituted(value, substitutions), units.get(name) if unit is None else unit)
                for name, (value, unit) in signals.items()
            }

        if wires:
            self.signals.pass_through(finished)

    def _sort_constraints(self) -> None:
        """Each list has the numbers of one kind of constraint."""
        numbered = list(enumerate(self.constraints))
        ties = [(j, constraint.when) for j, constraint in numbered if constraint.role is Role.RIGID]
        self.rigid = [j for j, when in ties if when == ONE]
        self.dragging = [j for j, when in ties if when == ZERO and j not in self.stiff_deflections]
        """Those that only stand for a small slip, as in a fluid coupling."""
        self.drives = [j for j, constraint in numbered if constraint.role is Role.DRIVE]
        positions = {motion.position for motion in self.motions}
        deflections = {state.symbol for state in self.states if state.position is not None}
        self.contacts = contacts_of(self.constraints, self.owners, self.switches, positions, deflections)

    def _follow_steering(self) -> None:
        """Have constraints keep up with their inputs, and count the work of all such inputs as supplied."""

        def rate(slopes: Slopes) -> Expr:
            return se.Add(*(slope * self.rate_of(cause) for slope, cause in slopes))

        for block, steering in self.steering.items():
            self.powers[block, "supplied"] += rate(steering.energy)
            for j, slopes in steering.constraints.items():
                constraint = self.constraints[j] = self.constraints[j]._replace(target=-rate(slopes))
                self.powers[block, "supplied"] -= constraint.force * constraint.target

    def _add_probe(self, index: int) -> None:
        force = se.Symbol("probe force")
        self.constraints.append(Constraint("", Role.DRIVE, force, self.motions[index].speed, when=ZERO))
        self.owners.append("")
        self.block_forces[""] = {index: -force}


def energy_symbol(block: str, account: str) -> Expr:
    """The energy that has gone to one of the block's accounts since the run began."""
    return se.Symbol(f"{block} {account}")


def compliance_symbol(state: State) -> Expr:
    """One over a deflection's stiffness, and 0 for any other state."""
    return se.Symbol(f"{state.symbol} compliance")


def _sign(account: str) -> int:
    return 1 if account == "supplied" else -1


def _substituted(item: Any, values: Mapping[Expr, Expr]) -> Any:
    """Substitute in an expression, or in all those of a nest of records, lists and dictionaries."""
    if isinstance(item, se.Basic):
        present = {symbol: values[symbol] for symbol in item.free_symbols if symbol in values}
        return item.xreplace(present) if present else item
    if isinstance(item, dict):
        return {key: _substituted(value, values) for key, value in item.items()}
    if isinstance(item, list | tuple):
        parts = [_substituted(value, values) for value in item]
        return item._make(parts) if hasattr(item, "_make") else type(item)(parts)
    return item


def _powers(statement: Statement) -> dict[tuple[str, str], Expr]:
    """By (block, account). A block that stores energy can dissipate it in a snap, so it always has that account."""
    block = statement.block
    powers: dict[tuple[str, str], Expr] = defaultdict(lambda: ZERO)
    for account, power in [(f.account, f.value * f.speed * _sign(f.account)) for f in statement.forces]:
        powers[block, account] += power
    for account, power in statement.powers:
        if power != 0:
            powers[block, account] += power
    if statement.potential != 0:
        powers[block, "dissipated"] += 0
    for account in statement.jump_accounts:
        powers[block, account] += 0
    return dict(powers)


def _port_forces(statement: Statement, motions: Mapping[str, Motion], gate: Expr) -> dict[str, Expr]:
    """The force of the block on each of its ports and coordinates, by Lagrange's equations."""
    kinetic, potential = statement.kinetic, statement.potential
    springs = [(partial(potential, s.symbol), s.position) for s in statement.states if s.position is not None]
    pushes = [(-force, deflection) for force, deflection in springs]
    pushes += [((1 if f.account == "dissipated" else gate) * f.value, f.speed) for f in statement.forces]
    pushes += [(-constraint.force, constraint.slip) for constraint in statement.constraints]
    # Springs act along positions and the rest along speeds. Each visits only its own, for blocks with many bodies.
    acting: dict[Expr, list[Expr]] = defaultdict(list)
    positions, speeds = ({motion[order]: motion for motion in motions.values()} for order in (0, 1))
    for k, (force, measure) in enumerate(pushes):
        for symbol in measure.free_symbols & (positions if k < len(springs) else speeds).keys():
            acting[symbol].append(force * partial(measure, symbol))
    forces = {}
    for name, (position, speed, _) in motions.items():
        momentum = partial(kinetic, speed)
        terms = [partial(kinetic, position), -gate * partial(potential, position), *acting[position], *acting[speed]]
        terms += [-partial(momentum, v) * speeds[v].acceleration for v in momentum.free_symbols if v in speeds]
        terms += [-partial(momentum, q) * positions[q].speed for q in momentum.free_symbols if q in positions]
        forces[name] = se.Add(*terms)
    return forces


def _signals(part: Part, motions: Mapping[str, Motion], forces: Mapping[str, Expr]) -> dict[str, Signal]:
    statement = part.statement
    own = {name: Signal(value, unit) for name, value, unit in statement.signals}
    signals: dict[str, Signal] = {}
    for port in part.ports:
        names, units, motion = PORT_QUANTITIES[port.translating], PORT_UNITS[port.translating], motions[port.name]
        force = forces[port.name] if port.outlet else -forces[port.name]
        variants = {f"{port.name}.": force}
        if port.only:
            variants = {"": own[names[3]].value if names[3] in own else force, **variants}
        for prefix, value in variants.items():
            signals.update({prefix + n: Signal(x, u) for n, x, u in zip(names, (*motion, value), units, strict=True)})
            signals[prefix + "power"] = Signal(value * motion.speed, "W")
    translating = bool(part.ports) and part.ports[0].translating
    for name, motion in statement.coordinates:
        if name.startswith("_") or f"{name}.speed" in own:
            continue
        quantities = zip(PORT_QUANTITIES[translating], motion, PORT_UNITS[translating], strict=False)
        signals.update({f"{name}.{quantity}": Signal(x, unit) for quantity, x, unit in quantities})
    for state in statement.states:
        signals[state.name] = Signal(state.symbol, None if state.position is None else PORT_UNITS[translating][0])
    for constraint in statement.constraints:
        if (laws := constraint.friction) is not None:
            prefix = f"{constraint.name}_" if constraint.name else ""
            room = [
                side * (limit - constraint.force)
                for side, limit in ((1, laws.upper), (-1, laws.lower))
                if limit is not None
            ]
            signals[prefix + "stuck"] = Signal(laws.at_rest, "")
            margin = se.Piecewise((se.Min(*room), laws.at_rest > 0.5), (0, True))
            signals[prefix + "margin"] = Signal(margin, PORT_UNITS[translating][3])
    inputs = {name: Signal(value, unit) for name, value, unit in statement.readings if name not in signals}
    return signals | inputs | own
