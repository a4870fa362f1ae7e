"""The compiled form of one structure: functions that read the symbols' cells, and fill more cells.

One evaluation has three stages. `velocity` gives the residuals of the speed constraints, from
which the dependent speeds are solved. `dynamics` gives those of the force balances, constraint
accelerations, friction laws and signal loops, from which accelerations and forces are solved.
`outputs` then gives the rates of the states, the powers and the guards.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import symengine as se

from .._errors import MachineError
from .._formulas import partial, select
from .._types import Expr, Ints
from ..blocks._statement import TIME, ZERO, Role
from ..graph._contacts import Contact, Kind
from ..graph._equations import Equations, Structure
from ._cells import SIZES, Cells, symbols_in
from ._functions import LARGEST_WHOLE, Compiled, Interpreted
from ._gearing import Gearing
from ._sizes import PRESENT_SIZES, force_terms, sizes_of

_LEAST_GRIP = 1e-6
"""In sharing a load, a contact counts as holding at least this part of the run's largest force."""


class Entry(NamedTuple):
    """A coefficient of an unknown. Its `cell` is None if it changes only with the contacts' modes."""

    column: int
    coefficient: int
    cell: int | None
    varies: bool


class Equation(NamedTuple):
    residual: int
    entries: list[Entry]


class Guard(NamedTuple):
    """The cell of a watched value, and the cell of its size."""

    value: int
    size: int


class Program(Cells):
    """Compiled functions write their values to the cells after the arguments, up to `length`.

    `rows` has the rate of each of the `speed_rows`, then the balances, the contacts' laws and the loops.
    """

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self.length = len(self.arguments)
        self.present_sizes = self._reserve(len(PRESENT_SIZES))
        self._readable, self._buffer = [*self.arguments, *PRESENT_SIZES], -1
        self.gearing = Gearing(self)
        self._sort_constraints()
        self._state_rows()
        self._compile_stages()
        self._compile_outputs()
        self.drift_start, self.zero = self._reserve(len(self.rows)), self._reserve(1)
        is_linear = self.velocity_is_linear and self.dynamics_is_linear
        self.previous = self._reserve(0 if is_linear else len(self._unknowns))
        """Where Newton's method keeps its last values."""
        self._prepare_for_events()
        self._signals: dict[str, Interpreted] = {}

    def _sort_constraints(self) -> None:
        numbered = list(enumerate(self.equations.constraints))
        coordinates = {motion.speed: i for i, motion in enumerate(self.equations.motions)}
        self.contacts = list(self.equations.contacts)
        self.two_way = {j for j, contact in self.equations.contacts.items() if contact.is_two_way}
        """The contacts that can slip either way."""
        self.closing = [j for j, c in numbered if c.closes_loop]
        self.position_drives = [j for j, c in numbered if c.role is Role.DRIVE and c.position is not None]
        self.leaders = {j: coordinates[c.leader] for j, c in numbered if c.leader in coordinates}

    def _state_rows(self) -> None:
        e, symbol, controls = self.equations, self.arguments, self.controls
        self.speed_rows = [self._speed_row(j) - symbol[cells.offset] for j, cells in enumerate(controls)]
        self.rows = [e.rate_of(row) - symbol[cells.kick] for row, cells in zip(self.speed_rows, controls, strict=True)]
        self.rows += e.balances
        for j, contact in e.contacts.items():
            self.rows.append(_law_row(contact, symbol[controls[j].at_upper], symbol[controls[j].at_lower]))
        self.rows += [loop.symbol - loop.value for loop in e.loops]
        self._unknowns = self.symbols_at((*self.accelerations, *self.forces, *self.loops))
        self._check_prescriptions()

    def _compile_stages(self) -> None:
        self._coefficients: list[Expr] = []
        constraints, speeds = self.equations.constraints, self.symbols_at(self.speeds)
        whens = [constraint.when for constraint in constraints]
        softness = [contact.softness(_LEAST_GRIP * SIZES[1]) for contact in self.equations.contacts.values()]
        self.velocity, self.speed_equations, self.velocity_is_linear = self._stage(self.speed_rows, speeds, whens)
        self.dynamics, self.dynamic_equations, self.dynamics_is_linear = self._stage(
            self.rows, self._unknowns, softness
        )
        self.softness = {j: self.dynamics.end - len(softness) + k for k, j in enumerate(self.contacts)}
        self.coefficients = self.interpreted(self._coefficients)

    def _prepare_for_events(self) -> None:
        """The functions that only Python calls."""
        e = self.equations
        self.whens = self.interpreted([constraint.when for constraint in e.constraints])
        self.speed_errors = self.interpreted(self.speed_rows)
        self.position_errors = self.interpreted([0 if c.position is None else c.position for c in e.constraints])
        self.stored = self.interpreted([e.kinetic[block] + e.potential[block] for block in e.kinetic])
        self.ticks = [self.interpreted([value for _, value in clock.updates]) for clock in e.clocks]
        constants = (
            [state.initial for state in e.states],
            [state.stiffness for state in e.states],
            [contact.laws.restitution for contact in e.contacts.values()],
            [clock.period for clock in e.clocks],
        )
        self.constants = [self.interpreted(values) for values in constants]

    @functools.cached_property
    def slip_rates(self) -> Interpreted:
        return self.interpreted([self.equations.rate_of(self.equations.constraints[j].slip) for j in self.contacts])

    @functools.cached_property
    def loss_switches(self) -> dict[int, list[int]]:
        """For the loss of each transmission, the switches that say which of its sides drives."""
        contacts = self.equations.contacts.items()
        return {j: list(contact.power_switches) for j, contact in contacts if contact.kind is Kind.MESH_LOSS}

    @functools.cached_property
    def clusters(self) -> list[int]:
        """For each constraint, a number that it shares with all whose forces are solved together with its own."""
        joined: Any = nx.utils.UnionFind()
        for equation in self.dynamic_equations:
            joined.union(*(entry.column for entry in equation.entries))
        for force, equation in zip(self.forces.tolist(), self.dynamic_equations, strict=False):
            joined.union(force, *(entry.column for entry in equation.entries))
        return [joined[force] for force in self.forces.tolist()]

    @functools.cached_property
    def drift(self) -> Compiled:
        """The rates of the `dynamics` residuals, which fix the speed of a node with neither inertia nor damping."""
        return Compiled(
            [self.equations.rate_of(row) for row in self.rows], self._readable, self.drift_start, self._buffer
        )

    def signal(self, name: str) -> Interpreted:
        if name not in self._signals:
            self._signals[name] = self.interpreted([self.equations.signal(name).value])
        return self._signals[name]

    def _reserve(self, count: int) -> int:
        self.length += count
        return self.length - count

    def _function(self, expressions: Sequence[Expr]) -> Compiled:
        start = self._reserve(len(expressions))
        if self._buffer < 0 and len(self.rows) > LARGEST_WHOLE // 4:
            self._buffer = self._reserve(len(self._readable) + LARGEST_WHOLE)
        return Compiled(expressions, self._readable, start, self._buffer)

    def _speed_row(self, j: int) -> Expr:
        constraint = self.equations.constraints[j]
        if constraint.role is Role.DRIVE and constraint.position is not None:
            return self.equations.rate_of(constraint.position)
        return constraint.slip - constraint.target

    def _check_prescriptions(self) -> None:
        e = self.equations
        untraced = {tangent.value for tangent in e.opaques}
        for row, constraint, owner in zip(self.speed_rows, e.constraints, e.owners, strict=True):
            if row.free_symbols & self._unknowns:
                raise MachineError(
                    f"The motion that {owner!r} prescribes depends at once on a torque or an acceleration, so it has "
                    "no "
                    "defined rate. Pass that signal through a Lag first."
                )
            if constraint.position is not None and constraint.position.free_symbols & untraced:
                raise MachineError(f"The position that {owner!r} prescribes needs a formula that can be compiled.")

    def _stage(self, rows: list[Expr], unknowns: set[Expr], extra: list[Expr]) -> tuple[Compiled, list[Equation], bool]:
        start, computed, equations, linear = self.length, list(rows), [], True
        untraced = {slope for tangent in self.equations.opaques for slope in tangent.slopes}
        for k, row in enumerate(rows):
            entries = []
            for symbol in sorted(row.free_symbols & unknowns, key=self.cell.__getitem__):
                coefficient = partial(row, symbol)
                symbols = coefficient.free_symbols
                linear = linear and not symbols & unknowns and not symbols & untraced
                cells = [self.cell[symbol] for symbol in symbols]
                fixed = all(cell in self.fixed for cell in cells)
                varies = any(cell in self.moving for cell in cells) or bool(symbols & untraced)
                cell = None if fixed else start + len(computed)
                entries.append(Entry(self.cell[symbol], len(self._coefficients), cell, varies))
                self._coefficients.append(coefficient)
                computed += [] if fixed else [coefficient]
            equations.append(Equation(start + k, entries))
        return self._function(computed + extra), equations, linear

    def _compile_outputs(self) -> None:
        e = self.equations
        watched = [switch.argument for switch in e.switches] + [lookup.argument for lookup in e.lookups]
        for j, contact in e.contacts.items():
            constraint, laws = e.constraints[j], contact.laws
            watched += [constraint.slip, 1 if laws.upper is None else laws.upper - constraint.force]
            watched += [1 if laws.lower is None else constraint.force - laws.lower]
        self.watched = watched = [se.sympify(value) for value in (*watched, *e.observed.values())]
        rates = [*e.rates.values(), *e.powers.values()]
        self.outputs = self._function(rates + watched)
        self.rates = np.arange(self.outputs.start, self.outputs.start + len(rates))

        own = len(watched) - len(e.observed)
        self.measures = self._function(sizes_of(self, self.gearing, [*watched[:own], *map(_smooth, watched[own:])]))
        inertias, dampings, forces = force_terms(self, self.gearing)
        self.force_terms, self.damper_count = self._function(inertias + dampings + forces), len(dampings)

        guards = [Guard(self.outputs.start + len(rates) + k, self.measures.start + k) for k in range(len(watched))]
        self.signal_guards = dict(zip(e.observed, guards[own:], strict=True))
        self.switch_guards, guards = guards[: len(e.switches)], guards[len(e.switches) :]
        self.lookup_guards, guards = guards[: len(e.lookups)], guards[len(e.lookups) :]
        self.contact_guards = {j: guards[3 * k : 3 * k + 3] for k, j in enumerate(self.contacts)}
        self._watched_switches: dict[tuple[int, ...], Ints] = {}
        self._switch_reads = [
            {self.cell[s] for s in x.argument.free_symbols if self.cell[s] in self.moving} for x in e.switches
        ]
        read = symbols_in(
            [*self.speed_rows, *self.rows, *watched, *rates, *(x for t in e.opaques for x in t.arguments)]
        )
        self.read, self.reads_time = {self.cell[symbol] for symbol in read}, TIME in read

    def watched_switches(self, varying: tuple[int, ...]) -> Ints:
        """1 for each switch that can change between two breakpoints, while the inputs at these cells vary."""
        if varying not in self._watched_switches:
            first_input = self.inputs[0] if len(self.inputs) else self.changing
            cells = {cell + k for cell in varying for k in range(3)}
            watched = [any(cell < first_input or cell in cells for cell in own) for own in self._switch_reads]
            self._watched_switches[varying] = np.array(watched, dtype=np.int64)
        return self._watched_switches[varying]


@functools.lru_cache(maxsize=64)
def program_for(structure: Structure) -> Program:
    return Program(Equations(structure))


def _smooth(value: Expr) -> Expr:
    """An expression of about the same size that has derivatives, which a least, a largest and a size do not."""
    while kinks := value.atoms(se.Min, se.Max, se.Abs, se.sign):
        value = value.xreplace({kink: max(kink.args, key=lambda x: len(x.free_symbols)) for kink in kinks})
    return value


def _law_row(contact: Contact, at_upper: Expr, at_lower: Expr) -> Expr:
    laws = contact.laws
    force = laws.sliding
    for flag, limit in ((at_upper, laws.upper), (at_lower, laws.lower)):
        force = select(flag, ZERO if limit is None else limit, force)
    return contact.force - force
