"""The contacts of a machine: the constraints that stick and slip, each with all that analyses ask about it."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import symengine as se

from .._types import Expr
from ..blocks._statement import Constraint, Friction, Role, Switch

_ONE_WAY_SOFTNESS = 1e-9
"""A contact that cannot slip its loaded way takes nearly all of a load that it shares."""
_LEAST_RANGE = 1e-12
"""In N or N·m. It keeps the softness of a contact with no grip finite."""


class Kind(enum.Enum):
    """What a contact does in a machine that runs steadily."""

    FRICTION = enum.auto()
    """Slides, as a bearing or a load does."""
    COUPLING = enum.auto()
    """Holds while it is engaged and not overloaded, as a clutch or a brake does."""
    FREEWHEEL = enum.auto()
    """Holds one way, and is overrun the other."""
    STOP = enum.auto()
    """Holds one way, once its gap has closed."""
    MESH_LOSS = enum.auto()
    """Slides with a force that depends on the power that a transmission passes."""


@dataclass(frozen=True)
class Contact:
    """The `gap` of a one-way contact that acts only in some poses is zero as it touches.

    The `power_switches` of a mesh's loss say which side drives. They are off while power flows from a to b.
    """

    owner: str
    kind: Kind
    force: Expr
    laws: Friction
    gap: Expr = None
    power_switches: tuple[int, ...] = ()

    @property
    def is_two_way(self) -> bool:
        return self.laws.upper is not None and self.laws.lower is not None

    @property
    def blocked_way(self) -> int:
        """The sign of the slip that it never allows, or 0 if it can slip both ways."""
        return 1 if self.laws.upper is None else -1 if self.laws.lower is None else 0

    def limit(self, way: float) -> Expr:
        """The signed force at which it starts to slip that way. None if it never does."""
        return self.laws.upper if way > 0 else self.laws.lower

    def softness(self, least_range: Expr = 0) -> Expr:
        """Contacts that hold one load share it in inverse proportion to this, and so reach their limits together."""
        if self.kind is Kind.MESH_LOSS:
            return se.Integer(1)
        if not self.is_two_way:
            return se.Float(_ONE_WAY_SOFTNESS)
        return 1 / se.Max(abs(self.laws.upper - self.laws.lower), least_range, _LEAST_RANGE)


def contacts_of(
    constraints: Sequence[Constraint],
    owners: Sequence[str],
    switches: Sequence[Switch],
    positions: set[Expr],
    deflections: set[Expr],
) -> dict[int, Contact]:
    """By constraint. `positions` and `deflections` are the symbols of the machine's coordinates and springs."""
    posed = positions | deflections
    gaps = {switch.flag: switch.argument for switch in switches if not posed.isdisjoint(switch.argument.free_symbols)}
    power_switches = _power_switches(constraints, switches, deflections)
    contacts = {}
    for j, (constraint, owner) in enumerate(zip(constraints, owners, strict=True)):
        if (laws := constraint.friction) is None:
            continue
        is_one_way = laws.upper is None or laws.lower is None
        flags = sorted(constraint.when.free_symbols & gaps.keys(), key=str) if is_one_way else []
        gap = gaps[flags[0]] if flags else None
        if constraint.role is Role.MESH_LOSS:
            kind = Kind.MESH_LOSS
        elif is_one_way:
            kind = Kind.FREEWHEEL if gap is None else Kind.STOP
        else:
            kind = Kind.COUPLING if laws.engages else Kind.FRICTION
        contacts[j] = Contact(owner, kind, constraint.force, laws, gap, tuple(power_switches.get(j, ())))
    return contacts


def _power_switches(
    constraints: Sequence[Constraint], switches: Sequence[Switch], deflections: set[Expr]
) -> Mapping[int, list[int]]:
    """Of the switches that a mesh makes within its laws, and so on its mode, those that read a load."""
    meshes = {j: c.friction for j, c in enumerate(constraints) if c.friction and c.role is Role.MESH_LOSS}
    mesh_of = {symbol: j for j, laws in meshes.items() for symbol in (laws.direction, laws.at_rest)}
    loads = deflections | {constraint.force for constraint in constraints}
    found: dict[int, list[int]] = {j: [] for j in meshes}
    for k, switch in enumerate(switches if meshes else ()):
        read = switch.argument.free_symbols
        if not loads.isdisjoint(read):
            for j in {mesh_of[symbol] for symbol in read & mesh_of.keys()}:
                found[j].append(k)
    return found
