"""The mean motion of a machine: how far each shaft goes as the others turn, and when all its waves repeat."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from fractions import Fraction

from ..._errors import MachineError, listing
from ..._profiles import Combination, constant, settled
from ...blocks._statement import Role, input_symbol
from ...graph._echelon import Echelon, Row
from ...graph._mobility import CANCELLED, ratio, through
from ...solver._state import State
from ..steady._setup import active_in, mean_model
from ._excitation import CLOCK, Excitations

_MOST_CYCLES = 2000
"""Of the slowest wave in one common period."""


def common_period(rates: Sequence[tuple[str, float]]) -> float:
    """The shortest span in which each of the blocks' rates makes whole cycles."""
    slowest, count = min(abs(rate) for _, rate in rates), 1
    for _, rate in rates:
        exact = abs(rate) / slowest
        fraction = Fraction(exact).limit_denominator(_MOST_CYCLES)
        count = math.lcm(count, fraction.denominator)
        if count > _MOST_CYCLES or not math.isclose(fraction, exact, rel_tol=1e-9):
            proportion = " : ".join(dict.fromkeys(f"{abs(rate) / slowest:.9g}" for _, rate in rates))
            raise MachineError(
                f"The machine has no periodic state: {listing(block for block, _ in rates)} repeat in the proportion "
                f"{proportion}, which gives no common period within {_MOST_CYCLES} cycles. "
                "Give ratios exactly, as with "
                "`teeth=`, round a frequency, or use `simulate` and `spectrum`."
            )
    return count / slowest


class Gearing:
    """Rigid ratios, springs and the engaged contacts that are not `slipping` tie the mean speeds together.

    Mechanisms whose ratio varies tie nothing here, unless their block states a mean ratio.
    """

    def __init__(self, state: State, slipping: Collection[int] = (), locked: Collection[int] = ()) -> None:
        self.state, self.excitations = state, Excitations(state)
        e, model = state.model.equations, state.model
        active = active_in(state)
        speeds = {motion.speed: i for i, motion in enumerate(e.motions)}
        rows = {
            j: self.excitations.slopes(c.slip, speeds) for j, c in enumerate(e.constraints) if active[j] or j in locked
        }
        self.rigid = [j for j in rows if e.constraints[j].role is Role.RIGID]
        self.drives = [j for j in rows if e.constraints[j].role is Role.DRIVE]
        self.springs = [
            k
            for k, own in enumerate(e.states)
            if own.position is not None and (own.stiffness == 0 or model.stiffnesses[k] > 0)
        ]
        self.locked = [
            j
            for j, row in rows.items()
            if j in locked or ((laws := e.constraints[j].friction) and laws.engages and j not in slipping)
        ]
        self._rows = rows
        self._ties = [rows[j] for j in self.rigid]
        self.mechanisms = {e.owners[j] for j in self.rigid if rows[j] is None}
        """The blocks whose ratio varies, even on average."""
        self._ties += self._mean_ratios()
        self._springs = [self.excitations.slopes(e.states[k].position) for k in self.springs]
        self.laws = {j: name for j in self.drives if (name := self._law_of(j)) is not None}
        """The input that each prescribed motion follows, where that is a law of time alone."""
        self._basis = self._solve(self.laws)

    def _law_of(self, j: int) -> str | None:
        e = self.state.model.equations
        c = e.constraints[j]
        target = c.target if c.position is None else c.position
        names = [name for name in e.inputs if input_symbol(name) in target.free_symbols]
        if len(names) == 1 and self._rows[j]:
            rest = target.free_symbols - {input_symbol(names[0])}
            if target == input_symbol(names[0]) or (c.position is not None and len(rest) == len(self._rows[j] or ())):
                return names[0]
        return None

    def _mean_ratios(self) -> list[Row]:
        """Those that the mechanisms state for steady analyses. A block with no others is a mechanism no longer."""
        if not self.mechanisms:
            return []
        averaged = mean_model(self.state.model.layout)
        e, names, rows = averaged.equations, self.state.model.equations.names, averaged.speed_rows(averaged.memory)
        allowed = {*e.parameters, *(motion.speed for motion in e.motions)}
        own = [j for j in e.rigid if e.owners[j] in self.mechanisms]
        fixed = [j for j in own if e.constraints[j].slip.free_symbols <= allowed]
        self.mechanisms = {e.owners[j] for j in own if j not in fixed}
        return [{names.index(e.names[i]): weight for i, weight in rows[j].items()} for j in fixed]

    def _mean_speed(self, j: int) -> float:
        if self.state.model.equations.constraints[j].position is not None:
            return 0.0
        return settled(self.state.inputs.profiles[self.laws[j]])

    def _solve(self, drives: Collection[int], turning: int | None = None) -> dict[int, Row]:
        """A tie that would stop the clock, or the shaft `turning`, is left out: it slips, or it winds up."""
        prescribed = [{**(self._rows[j] or {}), CLOCK: -self._mean_speed(j)} for j in drives]
        echelon: Echelon[int] = Echelon(tolerance=CANCELLED)
        contacts = sorted((self._rows[j] or {} for j in self.locked), key=len, reverse=True)
        rows = [row or {} for row in (*self._ties, *prescribed, *self._springs, *contacts)]
        places: Echelon[int] = Echelon(tolerance=CANCELLED)
        for k, row in enumerate(rows):
            if turning is not None and k == len(rows) - len(contacts):
                places.add(-1, {turning: 1.0})
            if places.add(k, {i: weight for i, weight in row.items() if i != CLOCK}):
                echelon.add(k, row)
        return echelon.null_space([CLOCK, *range(len(self.state.program.speeds))])

    def advance(self, row: Row) -> Row:
        """The mean growth of a combination of positions, in terms of time and of the shafts that turn freely."""
        return through(row, self._basis)

    def speed_ratios(self, node: int, name: str) -> dict[int, float]:
        """The mean speed of each coordinate over that of `node`, for those that it decides."""
        e, blocks = self.state.model.equations, self.state.model.layout.blocks
        bases = [j for j in self.laws if not blocks[e.owners[j]].prime_mover and not self._mean_speed(j)]
        basis = self._solve(bases, node)
        if not basis[node]:
            raise MachineError(f"{name!r} cannot turn steadily: it is tied to the ground. Choose a shaft that turns.")
        ratios = {i: ratio(row, basis[node]) for i, row in basis.items() if i != CLOCK}
        return {i: value for i, value in ratios.items() if value is not None}

    def prescribe(self, node: int, name: str, speed: float) -> bool:
        """Move the prescribed speeds that decide that of `node`, so that its mean is `speed`. False if none do."""
        if not self._basis[node].keys() <= {CLOCK}:
            return False
        ratios, profiles = self.speed_ratios(node, name), self.state.inputs.profiles
        constraints = self.state.model.equations.constraints
        for j, law in self.laws.items():
            row = self._rows[j] or {}
            if constraints[j].position is None and row.keys() <= ratios.keys():
                wanted = speed * sum(weight * ratios[i] for i, weight in row.items())
                profiles[law] = Combination(profiles[law], constant(wanted - self._mean_speed(j)), multiply=False)
        self._basis = self._solve(self.laws)
        if not math.isclose(self._basis[node].get(CLOCK, 0.0), speed, rel_tol=1e-9):
            raise MachineError(f"The speed of {name!r} follows from a prescribed position. Leave out `speed=`.")
        return True
