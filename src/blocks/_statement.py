"""What a block has stated about itself, as plain records for the graph layer to assemble."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import symengine as se

from .._profiles import Piecewise
from .._types import Expr

TIME = se.Symbol("time")
ZERO, ONE = se.Integer(0), se.Integer(1)


class Motion(NamedTuple):
    """The symbols of a port, or of a coordinate inside a block."""

    position: Expr
    speed: Expr
    acceleration: Expr

    @classmethod
    def named(cls, name: str) -> Motion:
        return cls(*(se.Symbol(f"{name} {part}") for part in cls._fields))

    @property
    def angle(self) -> Expr:
        return self.position


class Force(NamedTuple):
    """`value` pushes in the direction in which `speed` grows; its power goes to `account`."""

    value: Expr
    speed: Expr
    account: str


class State(NamedTuple):
    """An integrated variable. A deflection has the `position` expression that it tracks."""

    name: str
    symbol: Expr
    initial: Expr = ZERO
    position: Expr = None
    stiffness: Expr = ZERO


class Role(enum.IntEnum):
    """Kinds of constraint, in the order in which they take up an indeterminate load."""

    RIGID = 0
    DRIVE = 1
    CONTACT = 2
    MESH_LOSS = 3


class Friction(NamedTuple):
    """The laws of a contact. A limit of None means that it never slips that way."""

    direction: Expr
    at_rest: Expr
    sliding: Expr
    upper: Expr
    lower: Expr
    restitution: Expr
    engages: bool
    useful: bool


class Constraint(NamedTuple):
    """While `when` is 1, `force` resists the growth of `slip`, and holds it at `target` if it can."""

    name: str
    role: Role
    force: Expr
    slip: Expr
    when: Expr = ONE
    target: Expr = ZERO
    position: Expr = None
    friction: Friction | None = None
    leader: Expr = None
    closes_loop: bool = False


class Switch(NamedTuple):
    """`flag` is 1 while `argument` is above zero. Flipping a `continuous` one makes no force jump."""

    flag: Expr
    argument: Expr
    continuous: bool = False
    events: tuple[str, str] | None = None
    complaint: str | None = None
    fatal: bool = False


class Tangent(NamedTuple):
    """A function known to the equations only as value + Σ slope·(argument - origin), all run-time data."""

    arguments: tuple[Expr, ...]
    origins: tuple[Expr, ...]
    slopes: tuple[Expr, ...]
    value: Expr


class Lookup(NamedTuple):
    """The piece of a curve in which `argument` lies: where it starts, and its `row` of numbers, all run-time data."""

    argument: Expr
    origin: Expr
    row: tuple[Expr, ...]


class Excitation(NamedTuple):
    """The block shakes the machine `order` times in each turn of `angle`; unless `modeled`, only the real part does."""

    angle: Expr
    order: Expr
    modeled: bool


class Joined(NamedTuple):
    """Symbols for what other blocks join to a `port`: its inertia force, and its unbalance in the port's own axes."""

    port: Motion
    inertia_force: Expr
    unbalance: tuple[Expr, Expr]


class Eccentricity(NamedTuple):
    """A mass off the axis of a `shaft` that runs in `bearings`. Its `size` is mass times radius."""

    shaft: Motion
    bearings: Motion
    size: Expr
    phase: Expr


class Clock(NamedTuple):
    period: Expr
    updates: tuple[tuple[Expr, Expr], ...]


@dataclass
class Statement:
    """The symbolic part is the block's structure; `values`, `curves` and `callables` are its data."""

    block: str
    prime_mover: bool
    averages: bool = False
    has_roots: bool = False
    """Whether it has a fractional power, whose slope may be infinite."""
    rounds_off: bool = False
    """Whether it has a root of a speed, which is rounded off near rest."""
    coordinates: list[tuple[str, Motion]] = field(default_factory=list)
    starts: list[tuple[Motion, float]] = field(default_factory=list)
    kinetic: Expr = ZERO
    potential: Expr = ZERO
    forces: list[Force] = field(default_factory=list)
    powers: list[tuple[str, Expr]] = field(default_factory=list)
    states: list[State] = field(default_factory=list)
    rates: list[tuple[Expr, Expr]] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    lookups: list[Lookup] = field(default_factory=list)
    opaques: list[Tangent] = field(default_factory=list)
    clocks: list[Clock] = field(default_factory=list)
    excitations: list[Excitation] = field(default_factory=list)
    joined: list[Joined] = field(default_factory=list)
    unbalances: list[Eccentricity] = field(default_factory=list)
    jump_accounts: list[str] = field(default_factory=list)
    """The accounts that take energy in a jump, whether or not they have a power."""
    signals: list[tuple[str, Expr, str | None]] = field(default_factory=list)
    readings: list[tuple[str, Expr, str | None]] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    parameters: list[Expr] = field(default_factory=list)
    choices: list[Expr] = field(default_factory=list)

    values: list[float] = field(default_factory=list, compare=False)
    curves: list[Piecewise] = field(default_factory=list, compare=False)
    callables: list[tuple[str, Callable[..., float]]] = field(default_factory=list, compare=False)

    def __hash__(self) -> int:
        parts: list[Any] = [getattr(self, item.name) for item in fields(self) if item.compare]
        return hash(tuple(tuple(part) if isinstance(part, list) else part for part in parts))


def input_symbol(name: str, derivative: int = 0) -> Expr:
    """The part of the input "block.key" that is data against time, or one of its derivatives."""
    return se.Symbol(f"{name} input" + "'" * derivative)


def wire_symbol(name: str) -> Expr:
    return se.Symbol(f"{name} wire")


def choice_symbol(name: str, formula: int) -> Expr:
    """1 while the input follows this one of its formulas."""
    return se.Symbol(f"{name} formula {formula}")


def rule_symbol(name: str) -> Expr:
    """1 while the input is the one of its group that rules."""
    return se.Symbol(f"{name} rules")
