"""How to evaluate a machine while its constraints are in one set of modes.

Row reduction of the constraints that hold picks the independent speeds, and finds the redundant
constraints and the nodes that no inertia follows. The result is two tapes: no compilation.
"""

from __future__ import annotations

import enum
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import MachineError, listing
from .._types import Floats, Ints
from ..blocks._statement import Role
from ..graph._echelon import Echelon, Row, curved
from ..graph._mobility import joined
from ._program import Equation, Program
from ._tape import Cell, Factors, Scratch, Tape, Value
from .kernels import _engine as engine

_SINGULAR = 1e-4
"""With a pivot this weak, rounding would decide in which assembly a closed loop goes on."""


class Mode(enum.IntEnum):
    """Of a constraint. At a limit, a contact is at rest with its force saturated while others hold the rest."""

    BACKWARD = engine.BACKWARD
    HELD = engine.HELD
    FORWARD = engine.FORWARD
    AT_LOWER = engine.AT_LOWER
    AT_UPPER = engine.AT_UPPER
    OFF = engine.OFF

    @property
    def sign(self) -> int:
        return 0 if self is Mode.OFF else (self > 0) - (self < 0)

    @property
    def slides(self) -> bool:
        return abs(self) == 1

    @property
    def at_limit(self) -> bool:
        return abs(self) == 2


@dataclass(frozen=True)
class Solve:
    """One stage's unknown cells and its tape."""

    unknowns: Ints
    once: Ints
    always: Ints


class Plan:
    """`loose` contacts are at a limit with nothing else to hold them; `redundant` ones are held by others.

    A contact at a limit that others hold has one of the `indicators`: the sign of the load it would
    take if it could. Each `massless` coordinate has a cell with the net force on it, and one with
    the rate of that force. `shares` has the weights on the forces of each redundant set that holds.
    The first `loop_pivots` of the `pivot_cells` are those of closed loops, which pass through zero, and
    `weak` constraints hold a loop near a dead point.
    """

    def __init__(self, program: Program, modes: Sequence[Mode], memory: Floats) -> None:
        self._program, self._modes = program, modes
        self._values = program.coefficients(memory).tolist()
        self.scratch = Scratch(program.length)
        self.pivot_cells: list[int] = []
        self.shares: list[Row] = []
        self.massive = self._find_massive()
        self._plan_speeds()
        self._plan_dynamics()
        self.scratch_values = np.array(self.scratch.values)

    def _numbers(self, equation: Equation) -> Row:
        return {entry.column: self._values[entry.coefficient] for entry in equation.entries}

    def _operands(self, equation: Equation) -> dict[int, Value]:
        return {
            e.column: self._values[e.coefficient] if e.cell is None else Cell(e.cell, e.varies)
            for e in equation.entries
        }

    def _balance(self, coordinate: int) -> Equation:
        return self._program.dynamic_equations[len(self._modes) + coordinate]

    def _find_massive(self) -> Any:
        cells = self._program.accelerations.tolist()
        return np.array([bool(self._numbers(self._balance(i)).get(cell)) for i, cell in enumerate(cells)], dtype=bool)

    def _factor(self, tape: Tape, rows: Sequence[dict[int, Value]], columns: Sequence[int]) -> Factors:
        factors = Factors(tape, rows, columns)
        self.pivot_cells += [pivot.at for pivot in factors.pivots if isinstance(pivot, Cell)]
        return factors

    def _plan_speeds(self) -> None:
        program, constraints = self._program, self._program.equations.constraints
        first = int(program.speeds[0]) if len(program.speeds) else 0

        def strength(j: int) -> tuple[Role, bool, bool]:
            return constraints[j].role, j in program.two_way, j in program.leaders

        echelon: Echelon[int] = Echelon(tolerance=1e-9)
        self.redundant: dict[int, dict[int, float]] = {}
        self.weak: set[int] = set()
        loops = curved({j: self._numbers(program.speed_equations[j]) for j in program.closing})
        for j in sorted((j for j, mode in enumerate(self._modes) if mode is Mode.HELD), key=strength):
            equation = program.speed_equations[j]
            steady = {entry.column for entry in equation.entries if not entry.varies}
            leading = echelon.support(first + program.leaders[j]) if j in program.leaders else set()

            def prefer(column: int, size: float, steady: set[int] = steady, leading: set[int] = leading) -> Any:
                return column not in leading, not self.massive[column - first], column in steady, column

            if not echelon.add(j, loops.get(j) or self._numbers(equation), prefer):
                self.redundant[j] = echelon.dependency(self._numbers(equation)) or {}
                if constraints[j].role is Role.DRIVE:
                    raise self._overdriven(j)
            elif loops and echelon.last_strength < 0.1:
                self.weak.add(j)
            if j in loops and (j in self.redundant or echelon.last_strength < _SINGULAR):
                raise MachineError(
                    f"{program.equations.owners[j]!r} is in a singular pose, with links in line, from which it could "
                    "go on in two ways. Change a length a little so that it has only one. A parallelogram, or a "
                    "linkage with one degree of freedom, passes such a pose if no friction depends on its joint forces."
                )
        self.loose: set[int] = set()
        for j in (j for j, mode in enumerate(self._modes) if mode.at_limit):
            support = echelon.dependency(self._numbers(program.speed_equations[j]))
            if support is None:
                self.loose.add(j)
            else:
                self.redundant[j] = support

        self.enforced = {j: column - first for j, column in echelon.pivots}
        independent = [column - first for column in echelon.free(program.speeds.tolist())]
        if loops:
            # A link with no inertia may be the independent one, and then carries that of the links it moves.
            basis = echelon.null_space(program.speeds.tolist())
            self.massive[[free - first for i in np.flatnonzero(self.massive).tolist() for free in basis[first + i]]] = (
                True
            )
        self.independent = [i for i in independent if self.massive[i]]
        self.massless = [i for i in independent if not self.massive[i]]
        for j, leader in program.leaders.items():
            if any(column - first in self.massless for column in echelon.support(first + leader)):
                raise MachineError(
                    f"The shaft that drives {program.equations.owners[j]!r} has no inertia, so its speed is not "
                    "determined where the follower rests. Give that block an `inertia`, or prescribe the speed."
                )
        tape, columns = Tape(self.scratch), [column for _, column in echelon.pivots]
        equations = [program.speed_equations[j] for j in self.enforced]
        factors = self._factor(tape, [self._operands(equation) for equation in equations], columns)
        for cell, correction in factors.solve(tape, [Cell(equation.residual) for equation in equations]).items():
            tape.subtract_from(cell, correction)
        self.loop_pivots = len(self.pivot_cells) if loops else 0
        self.velocity = Solve(np.array(columns, dtype=np.int64), *tape.arrays())

    def _overdriven(self, j: int) -> MachineError:
        e = self._program.equations
        rivals = [e.owners[k] for k in self.redundant[j] if e.constraints[k].role is Role.DRIVE]
        if any(k in self._program.closing for k in self.redundant[j]) and not rivals:
            return MachineError(
                f"{e.owners[j]!r} prescribes the motion of a linkage that is at the end of its reach, or held. Keep "
                "within the range that md.reach gives, or drive it with a torque or a force."
            )
        if rivals:
            return MachineError(
                f"{listing([*rivals, e.owners[j]])} each prescribe the motion of the same rigid shaft. "
                "Give all but one "
                "a torque instead, or put a Shaft between them."
            )
        return MachineError(
            f"{e.owners[j]!r} prescribes the motion of a shaft that is fixed to the ground. Free the shaft."
        )

    def _share(self, tape: Tape, j: int) -> tuple[Row, dict[int, Value]]:
        """The equation that splits a load between the redundant constraint `j` and those it repeats.

        It makes the softest kind among them carry the least, in a weighted least-squares sense.
        """
        program, constraints = self._program, self._program.equations.constraints
        weights = {j: 1.0} | {k: -weight for k, weight in self.redundant[j].items()}
        softest = max(constraints[k].role for k in weights)
        numbers = {int(program.forces[k]): weight for k, weight in weights.items() if constraints[k].role is softest}
        if softest is Role.RIGID and not program.closing and self._are_gear_loops(j):
            # Each gear counts by its power, in whatever terms it is stated. Like paths then carry equal power.
            numbers = {cell: 1 / weight for cell, weight in numbers.items()}
        operands: dict[int, Value] = dict(numbers)
        if softest is Role.CONTACT:
            for k in weights:
                if (cell := int(program.forces[k])) in numbers:
                    operands[cell] = tape.less(0.0, Cell(program.softness[k]), -numbers[cell])
        return numbers, operands

    def _are_gear_loops(self, j: int) -> bool:
        """Whether the rigid loop that `j` closes shares no gear with another, or all of them are of plain ratios."""
        program, constraints = self._program, self._program.equations.constraints
        loops = {k: {k, *own} for k, own in self.redundant.items() if constraints[k].role is Role.RIGID}
        if all(loops[j].isdisjoint(loop) for k, loop in loops.items() if k != j):
            return True
        return all(len(program.speed_equations[k].entries) <= 2 for k in joined(loops.values(), [j]))

    def _indicator(self, tape: Tape, j: int) -> int:
        """The cell with the excess of the contact's share over its force: the residual of the share equation."""
        numbers, operands = self._share(tape, j)
        scale: Value = 0.0
        for cell, weight in numbers.items():
            scale = tape.less(scale, operands[cell], -1.0 if weight > 0 else 1.0)
        return self.scratch.cell_of(tape.over(tape.dot(operands), scale))

    def _plan_dynamics(self) -> None:
        program, modes = self._program, self._modes
        accelerations, forces = program.accelerations.tolist(), program.forces.tolist()
        net_forces = {i: self.scratch.new() for i in self.massless}
        active = {cell for cell, mode in zip(forces, modes, strict=True) if mode is not Mode.OFF}
        unknowns = (
            active | set(program.loops.tolist()) | {a for i, a in enumerate(accelerations) if i not in net_forces}
        )
        tape, echelon = Tape(self.scratch), Echelon[int](tolerance=1e-13)
        rows: list[dict[int, Value]] = []
        residuals: list[Value] = []
        drifts: list[Value] = []

        def add(
            numbers: Row, operands: dict[int, Value], wanted: Callable[[int], bool], what: Callable[[], str]
        ) -> None:
            usable = {
                column: value for column, value in numbers.items() if column in unknowns or column >= program.length
            }
            if not echelon.add(len(rows), usable, lambda column, size: (wanted(column), column in active, size)):
                raise MachineError(what())
            rows.append(operands)

        def add_equation(equation: Equation, wanted: int, what: Callable[[], str], extra: Row | None = None) -> None:
            extra = extra or {}
            add(self._numbers(equation) | extra, self._operands(equation) | extra, wanted.__eq__, what)
            residuals.append(Cell(equation.residual))
            drifts.append(Cell(equation.residual - program.dynamics.start + program.drift_start))

        laws = program.dynamic_equations[len(modes) + len(accelerations) :]
        for k, loop in enumerate(program.equations.loops):
            add_equation(
                laws[len(program.contacts) + k], int(program.loops[k]), functools.partial(_unsolvable, loop.path)
            )
        for j, i in self.enforced.items():
            add_equation(program.dynamic_equations[j], accelerations[i], functools.partial(self._singular, i))
        for j, equation in zip(program.contacts, laws, strict=False):
            if modes[j].slides or modes[j].at_limit:
                add_equation(equation, forces[j], functools.partial(self._singular, None))
        # The forces in a loop must be eliminated in the order of its speeds, whose pivots are strong.
        for j, i in self.enforced.items() if program.closing else reversed(self.enforced.items()):
            add_equation(self._balance(i), forces[j], functools.partial(self._singular, i))
        for i in self.independent:
            add_equation(self._balance(i), accelerations[i], functools.partial(self._singular, i))
        for i, cell in net_forces.items():
            add_equation(self._balance(i), cell, functools.partial(self._singular, i), {cell: 1.0})
        # Shares come last. Their weights span many decades, which would make tiny pivots of the balances.
        for j in self.redundant:
            if modes[j] is Mode.HELD:
                numbers, operands = self._share(tape, j)
                self.shares.append(numbers)
                add(numbers, operands, forces[j].__eq__, functools.partial(self._singular, None))
                residuals.append(0.0 if program.dynamics_is_linear else tape.less(0.0, tape.dot(operands), 1.0))
                drifts.append(0.0)

        factors = self._factor(tape, rows, [column for _, column in echelon.pivots])
        solution = factors.solve(tape, residuals)
        for cell in sorted(unknowns):
            tape.subtract_from(cell, solution[cell])
        self.indicators = {j: self._indicator(tape, j) for j in self.redundant if modes[j].at_limit}
        self.dynamics = Solve(np.array(sorted(unknowns), dtype=np.int64), *tape.arrays())
        self.idle = np.array(sorted({*accelerations, *forces} - unknowns), dtype=np.int64)

        drift = Tape(self.scratch)
        rates = factors.solve(drift, drifts) if net_forces else {}
        self.drift = Solve(np.empty(0, dtype=np.int64), *drift.arrays())
        found = [values[cell] for values in (solution, rates) for cell in net_forces.values()]
        self.net_forces = np.array([self.scratch.cell_of(value) for value in found], dtype=np.int64)
        self.mixed = np.array([self.scratch.new() for _ in net_forces], dtype=np.int64)

    def _singular(self, coordinate: int | None) -> str:
        e = self._program.equations
        where = listing(e.owners) if coordinate is None else repr(e.names[coordinate])
        return (
            f"The acceleration of {where} is not determined: its inertia cancels against a loss or against an "
            "acceleration or torque that is fed back. Give that shaft an inertia, or put a Lag in the feedback."
        )


def _unsolvable(path: str) -> str:
    return f"The algebraic loop {path} has no single solution. Change a gain in it, or put a Lag in it."
