"""The vocabulary in which a block states its physics."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import symengine as se

from .._errors import listing
from .._formulas import select
from .._profiles import Piecewise
from .._types import Expr
from ._block import Block
from ._edges import moving_symbols, zero_at_rest
from ._statement import (
    ONE,
    ZERO,
    Clock,
    Constraint,
    Eccentricity,
    Excitation,
    Force,
    Friction,
    Joined,
    Lookup,
    Motion,
    Role,
    State,
    Statement,
    Switch,
    Tangent,
    rule_symbol,
)


class Physics:
    """Records one block's energies, forces, constraints and states: the `m` of `Block.physics`.

    "Force" and "position" stand for torque and angle on a rotating port. Expressions are built
    from the symbols in `s` with arithmetic, SymEngine's functions and the switches below.
    """

    def __init__(self, block: Block, ports: Mapping[str, Motion], mean: bool) -> None:
        self._mean = mean
        self._block = block
        self._motions = list(ports.values())
        self._overruns: list[Expr] = []
        """Expressions that are above zero only past an event, besides those of switches and contacts."""
        self._statement = Statement(block.name, block.prime_mover)
        self._relevant: Expr = ONE

    @property
    def mean(self) -> bool:
        """True in steady and linear analyses, where a ripple is averaged and a gap is closed."""
        self._statement.averages = self._mean
        return self._mean

    # Energies and forces

    def kinetic(self, energy: Expr) -> None:
        """Add kinetic energy, a function of positions and speeds."""
        self._statement.kinetic += energy

    def inertia(self, inertia: Expr, motion: Motion) -> None:
        """Add an inertia or a mass that moves with a port or a coordinate."""
        self.kinetic(inertia * motion.speed**2 / 2)

    def potential(self, energy: Expr) -> None:
        """Add stored energy, a function of positions, deflections and states. Its forces follow."""
        self._statement.potential += energy

    def drive(self, force: Expr, speed: Expr) -> None:
        """An active force that pushes `speed` up. Its work counts as supplied."""
        self._statement.forces.append(Force(se.sympify(force), se.sympify(speed), "supplied"))

    def resist(self, force: Expr, speed: Expr, *, useful: bool = False) -> None:
        """A force that pushes `speed` down. Its work counts as dissipated, or as useful."""
        self._statement.forces.append(
            Force(-se.sympify(force), se.sympify(speed), "useful" if useful else "dissipated")
        )

    def account(self, *, supplied: Expr = 0, useful: Expr = 0, dissipated: Expr = 0) -> None:
        """Add power that no mechanical force carries, such as a motor's electrical loss."""
        for name, power in (("supplied", supplied), ("useful", useful), ("dissipated", dissipated)):
            self._statement.powers.append((name, se.sympify(power)))

    def excites(self, angle: Expr, orders: Iterable[Expr], *, modeled: bool = True) -> None:
        """Say that the block shakes the machine at these `orders`, in cycles for each turn of `angle`.

        Orders that are not `modeled`, such as that of a gear mesh, are in the real part but not in
        its equations. A Campbell diagram shows them, and the period of a steady state ignores them.
        """
        self._statement.excitations += [Excitation(se.sympify(angle), se.sympify(order), modeled) for order in orders]

    def unbalance(self, size: Expr, shaft: Motion, bearings: Motion, *, phase: Expr = 0) -> None:
        """Say that mass times radius, `size`, turns at the angle of `shaft` plus `phase`. Only `joined` reads it."""
        self._statement.unbalances.append(Eccentricity(shaft, bearings, se.sympify(size), se.sympify(phase)))

    def joined(self, port: Motion) -> tuple[Expr, tuple[Expr, Expr]]:
        """For signals only: the inertia force of what other blocks join to a port, and its unbalance.

        On a translating port, the force includes the masses beyond springs and dampers. The unbalance
        is mass times radius, along the port's angle and across it, where the bearings are on the
        ground. Blocks that ask about the same body share it equally.
        """
        force, along, across = (se.Symbol(f"{port.speed} joined {part}") for part in ("force", "along", "across"))
        self._statement.joined.append(Joined(port, force, (along, across)))
        return force, (along, across)

    # Variables

    def coordinate(self, name: str) -> Motion:
        """A body inside the block, with a position and a speed of its own. A name like "_x" has no signals."""
        motion = Motion.named(self._qualified(name))
        self._statement.coordinates.append((name, motion))
        self._motions.append(motion)
        return motion

    def start(self, motion: Motion, position: float) -> None:
        """Have a port or a coordinate start at a position other than 0, and stay there if it is grounded."""
        self._statement.starts.append((motion, float(position)))

    def deflection(self, name: str, position: Expr, *, stiffness: Expr = 0) -> Expr:
        """A difference of positions, kept as a state so that it stays accurate while they grow.

        With a `stiffness` above zero, `reduce` takes it as rigid.
        """
        symbol = se.Symbol(self._qualified(name) + " state")
        self._statement.states.append(State(name, symbol, ZERO, se.sympify(position), se.sympify(stiffness)))
        self.rate(symbol, self._rate_of(position))
        return symbol

    def state(self, name: str, initial: Expr = 0) -> Expr:
        """A variable that is integrated from the `rate` given to it, or set by `sample`."""
        symbol = se.Symbol(self._qualified(name) + " state")
        self._statement.states.append(State(name, symbol, se.sympify(initial)))
        return symbol

    def rate(self, state: Expr, derivative: Expr) -> None:
        """Give a state its time derivative."""
        self._statement.rates.append((state, se.sympify(derivative)))

    def sample(self, period: Expr, updates: Mapping[Expr, Expr]) -> None:
        """At time 0 and after every `period`, give each state in `updates` its new value."""
        pairs = tuple((state, se.sympify(value)) for state, value in updates.items())
        self._statement.clocks.append(Clock(se.sympify(period), pairs))

    def signal(self, name: str, value: Expr, unit: str | None = None) -> None:
        """Publish a value as the signal "block.name"."""
        self._statement.signals.append((name, se.sympify(value), unit))

    # Constraints

    def constraint(
        self, expression: Expr, *, rate: Expr = None, leader: Motion | None = None, closes_loop: bool = False
    ) -> Expr:
        """Keep an expression of positions, or a linear one of speeds, at zero.

        Returns the force that resists its growth. `rate` may give a simpler form of the time
        derivative of an expression of positions. A jump in a ratio of speeds is an impact, whose
        heat is this block's. An input in an expression of positions supplies the work that it takes.

        Name a `leader` where another position is a function of that one with no inverse, as with a
        cam. The constraint is then never solved for the leader, and where it moves the follower
        away from zero at the start, it takes along what its springs join to it, and deflects
        those against the ground.

        One that `closes_loop`, as in a linkage, is kept from drifting and is followed through dead
        points. Scale it to have no unit.
        """
        position = None if self._has_speeds(expression) else expression
        slip = expression if position is None else self._rate_of(position) if rate is None else rate
        smooth = {*self._statement.parameters, *(symbol for motion in self._motions for symbol in motion)}
        if not se.sympify(slip).free_symbols <= smooth:
            self._statement.jump_accounts.append("dissipated")
        return self._constrain(
            Role.RIGID,
            slip,
            position=position,
            leader=None if leader is None else leader.speed,
            closes_loop=closes_loop,
        )

    def drag_along(self, slip: Expr) -> None:
        """Say that the block's forces keep `slip` small in normal running, so that `reduce` takes it as zero."""
        if self._mean:
            self._constrain(Role.RIGID, slip, when=ZERO)

    def prescribe(self, motion: Expr, target: Expr, *, when: Expr = 1) -> Expr:
        """Make a speed or a position follow `target` while `when` is 1. Returns the driving force."""
        if self._has_speeds(motion):
            force = self._constrain(Role.DRIVE, motion, when=se.sympify(when), target=se.sympify(target))
        else:
            force = self._constrain(Role.DRIVE, self._rate_of(motion), when=se.sympify(when), position=motion - target)
        self.account(supplied=-force * self._statement.constraints[-1].slip)
        return -force

    def friction(
        self,
        slip: Expr,
        sliding: Callable[[Expr, Expr], Expr],
        holding: Callable[[int], Expr] | None = None,
        *,
        when: Expr = 1,
        transmits: bool = False,
        useful: bool = False,
        engages: bool = False,
        restitution: Expr = 0,
        name: str = "",
    ) -> Expr:
        """A contact that sticks and slips. Returns its force, which resists `slip`.

        `sliding(direction, speed)` is the size of the force while it slips at `speed` in
        `direction` (+1 or -1). `holding(direction)` is the most that it holds at rest, by default
        the sliding force at speed 0; None means that it never slips that way, and a contact that
        arrives moving that way rebounds with `restitution`. It acts only while `when` is 1.
        Contacts that hold the same load share it in proportion to their limits; the loss of a
        block that `transmits` the load takes only what the others cannot.
        Linear analyses take one that `engages` as locked, and others as sliding.
        """
        prefix = f"{name}_" if name else ""
        direction, at_rest = (se.Symbol(self._qualified(prefix + part) + " mode") for part in ("direction", "at_rest"))
        self._relevant = direction**2
        slide = direction * sliding(direction, direction * slip)
        self._relevant = at_rest
        upper, lower = ((holding or (lambda way: sliding(way, ZERO)))(way) for way in (1, -1))
        self._relevant = ONE
        laws = Friction(
            direction,
            at_rest,
            slide,
            None if upper is None else se.sympify(upper),
            None if lower is None else -se.sympify(lower),
            se.sympify(restitution),
            engages,
            useful,
        )
        role = Role.MESH_LOSS if transmits else Role.CONTACT
        force = self._constrain(role, slip, name=name, when=se.sympify(when), friction=laws)
        self.account(**{"useful" if useful else "dissipated": force * slip})
        return force

    # Switches

    def switch(self, argument: Expr, *, events: tuple[str, str] | None = None) -> Expr:
        """1 while `argument` is above zero and 0 otherwise. The solver stops exactly at each change.

        `events` gives the words for the run's log when it becomes 1, and when it becomes 0.
        """
        return self._switch(self._without_poles(argument), events=events)

    def maximum(self, first: Expr, second: Expr) -> Expr:
        """The larger of two values; the first where they are equal."""
        return self._choose(first, second, second - first)

    def minimum(self, first: Expr, second: Expr) -> Expr:
        """The smaller of two values; the first where they are equal."""
        return self._choose(first, second, first - second)

    def pieces(
        self, argument: Expr, starts: Sequence[float], rows: Sequence[Sequence[float]], *, period: float | None = None
    ) -> tuple[Expr, tuple[Expr, ...]]:
        """For a function made of smooth pieces: how far `argument` is into its present piece, and that piece's row.

        Each piece has one of the ascending `starts` and one of the `rows` of numbers. With a `period`
        they repeat both ways; without, the first and the last go on for ever. The solver stops
        exactly at each start. The numbers are data: only the length of a row is compiled in.
        """
        breaks, table = tuple(map(float, starts)), tuple(tuple(map(float, row)) for row in rows)
        ends = (*breaks[1:], float("inf") if period is None or not breaks else breaks[0] + period)
        if len(breaks) != len(table) or len(set(map(len, table))) != 1 or not all(map(float.__lt__, breaks, ends)):
            raise self._block.error(
                f"has pieces that start at {listing(breaks)}, with {len(table)} rows. Give ascending starts within "
                "one period, and for each a row of the same length."
            )
        return self._lookup(argument, Piecewise(breaks, (table[0], *table), period), len(table[0]))

    def magnitude(self, value: Expr) -> Expr:
        """The absolute value, with no stop at zero: for smooth products such as v·|v|."""
        value = se.sympify(value)
        return abs(value) if value.is_number else se.Piecewise((value, value >= 0), (-value, True))

    def rules(self, name: str) -> Expr:
        """1 while the input `name` is the last one set of its group."""
        self._statement.choices.append(rule_symbol(self._qualified(name)))
        return self._statement.choices[-1]

    def require(self, margin: Expr, message: str, *, fatal: bool = True) -> None:
        """Stop the run with `message`, or only warn, if `margin` falls below zero."""
        self._switch(-margin, complaint=message, fatal=fatal)

    # Internals

    def _qualified(self, name: str) -> str:
        return f"{self._block.name}.{name}"

    def _has_speeds(self, expression: Expr) -> bool:
        return any(motion.speed in expression.free_symbols for motion in self._motions)

    def _rate_of(self, position: Expr) -> Expr:
        present = position.free_symbols
        return sum((position.diff(m.position) * m.speed for m in self._motions if m.position in present), ZERO)

    def _constrain(self, role: Role, slip: Expr, name: str = "", **details: Any) -> Expr:
        force = se.Symbol(self._qualified(f"constraint {len(self._statement.constraints)}"))
        self._statement.constraints.append(Constraint(name, role, force, slip, **details))
        return force

    def _choose(self, first: Expr, second: Expr, lead: Expr) -> Expr:
        """The `second` while its `lead` is above zero. A quotient by a plain 0 is what the choice guards against."""
        for value, other in ((first, second), (second, first)):
            if se.zoo in (value, *se.sympify(value).args):
                return se.sympify(other)
        return select(self._switch(self._without_poles(lead), continuous=True), second, first)

    def _without_poles(self, argument: Expr) -> Expr:
        """An expression of the same sign that stays finite, as the solver needs of one such as 10 - 100 / speed."""
        argument = se.sympify(argument)
        terms = argument.args if isinstance(argument, se.Add) else (argument,)
        factors = (x for term in terms for x in (term.args if isinstance(term, se.Mul) else (term,)))
        powers = (x.args for x in factors if isinstance(x, se.Pow) and x.args[1].is_negative)
        poles = [(base, -exponent) for base, exponent in powers if self._may_vanish(base)]
        if not poles:
            return argument
        base, order = max(poles, key=lambda pole: float(pole[1]))
        cleared = self._without_poles(se.Add(*(term * base**order for term in terms)))
        return select(self._switch(-base), -cleared, cleared) if float(order) % 2 == 1 else cleared

    def _may_vanish(self, divisor: Expr) -> bool:
        """One that has a choice in it, such as a maximum, is taken as guarded unless it is zero at rest."""
        if divisor.atoms(se.Piecewise):
            return zero_at_rest(divisor, self._statement, self._motions)
        changing = moving_symbols(self._statement, self._motions) | self._relevant.free_symbols
        return not divisor.free_symbols.isdisjoint(changing)

    def _switch(self, argument: Expr, **details: Any) -> Expr:
        argument = se.sympify(argument)
        if argument.is_number and "complaint" not in details:
            return ONE if float(argument) > 0 else ZERO
        switches = self._statement.switches
        new = Switch(se.Symbol(self._qualified(f"switch {len(switches)}")), self._relevant * argument, **details)
        known = next((switch for switch in switches if switch[1:] == new[1:]), None)
        if known is None:
            switches.append(new)
        return (known or new).flag

    def _lookup(self, argument: Expr, curve: Piecewise, length: int) -> tuple[Expr, tuple[Expr, ...]]:
        label = self._qualified(f"table {len(self._statement.lookups)}")
        origin, row = se.Symbol(f"{label} origin"), tuple(se.Symbol(f"{label} number {k}") for k in range(length))
        self._statement.lookups.append(Lookup(se.sympify(argument), origin, row))
        self._statement.curves.append(curve)
        return argument - origin, row

    def _tangent(self, arguments: tuple[Expr, ...]) -> Expr:
        records = self._statement.opaques
        label = self._qualified(f"function {len(records)}")
        origins, slopes = (
            tuple(se.Symbol(f"{label} {part} {k}") for k in range(len(arguments))) for part in ("origin", "slope")
        )
        value = se.Symbol(f"{label} value")
        records.append(Tangent(tuple(map(se.sympify, arguments)), origins, slopes, value))
        return value + sum(slope * (x - origin) for slope, x, origin in zip(slopes, arguments, origins, strict=True))
