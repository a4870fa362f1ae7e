"""The forces in a machine through one turn at a steady speed, and their means.

A torque from outside keeps the speed steady, as a large flywheel would. It acts on the bodies that
turn evenly, in proportion to their inertias, so each gear carries the swings of torque that it does in a run.
A spring that is soft enough to isolate keeps those swings from all that lies beyond it.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._errors import listing, warn
from ..._quadrature import NO_MEAN, Rule, thinned
from ..._types import Expr, Floats
from ...blocks._statement import ZERO
from ...graph._mobility import Ties, joined
from ...solver._plan import Mode
from ...solver._state import Discrete, State
from ...solver._switching import guess_switches
from ._equilibrium import NoEquilibrium
from ._path import set_sliding, slips_in, weights_in
from ._point import Point
from ._setup import check_switches, complaints_in, springs_of
from ._slopes import functions_of
from ._sparse import rows_of
from ._turn import TOLERANCE, Turn

_MOST_STEPS = 30
_POSES, _POSES_TOLERANCE = 24, 1e-3
"""For the linear models, which cost far more than the forces: the fewest poses to a turn, and the error of a mean."""
_SETTLED = 1e-11
"""A balance is met when this part of its terms is left."""


class Balanced(NamedTuple):
    """The machine in one pose. `holding` is the torque on the crank that keeps the speed, that of a drive included.

    Of that, `storing` goes into the kinetic `energy`.
    """

    memory: Floats
    discrete: Discrete
    holding: float
    storing: float
    energy: float
    checked: list[Floats]
    sizes: list[float]
    guards: Floats


class Sweep:
    """The machine through a `turn`, with its crank at a `speed`.

    What the crank does not move, and the blocks' own states, stay as they are in the `mean` point, which
    stands in the turn's first pose. `lack` is the torque on the crank with which that pose needs the mean torque.
    `size` is the mean size of the torques.
    """

    def __init__(self, mean: Point, turn: Turn, speed: float) -> None:
        self.turn, self.speed, self._balance = turn, speed, (balance := _PoseBalance(mean, turn, speed))
        self.rule: Rule[Balanced] = turn.rule(balance.at, speed)
        self.holding = np.array([pose.holding for pose in self.rule.samples])
        self.size = float(self.rule.weights @ [pose.sizes[0] for pose in self.rule.samples])
        # The kinetic energy comes back in each turn. Left in, its rounding would swamp the rest at high speeds.
        needed = float(self.rule.weights @ (self.holding - [pose.storing for pose in self.rule.samples]))
        self.lack = balance.load_for(needed if abs(needed) > NO_MEAN * self.size else 0.0)

    @property
    def is_rigid(self) -> bool:
        """Whether the crank's angle and speed are all that the machine has for a state."""
        return self._balance.is_rigid

    def values(self, expressions: Iterable[Expr]) -> Floats:
        """A row for each pose."""
        function = functions_of(self._balance.point.program, expressions).values
        return np.array([function(pose.memory) for pose in self.rule.samples])

    def means(self, expressions: Iterable[Expr]) -> Floats:
        values, weights = self.values(expressions), self.rule.weights
        means = np.where(np.ptp(values, axis=0) == 0, values[0], weights @ values)
        return np.where(np.abs(means) < NO_MEAN * (weights @ np.abs(values)), 0.0, means)

    def irregularity(self) -> float:
        """About how far the speed would swing, over its mean, if nothing held it."""
        if self._balance.is_imposed:
            return 0.0
        weights = self.rule.weights
        lent = np.cumsum(weights * (self.holding - weights @ self.holding)) * self.turn.period
        energy = min(pose.energy for pose in self.rule.samples)
        return float(np.ptp(lent)) / (2 * energy) if energy else math.inf

    def _states(self) -> Iterator[State]:
        """With each setting of the switches that the turn has."""
        state = self._balance.point.state
        for discrete in dict.fromkeys(pose.discrete for pose in self.rule.samples):
            state.restore(discrete)
            yield state

    def complaints(self) -> list[str]:
        return list(dict.fromkeys(message for state in self._states() for message in complaints_in(state)))

    def has_impacts(self) -> bool:
        """Whether the speed of a body jumps, as at a step in a ratio. The means leave out the heat of that."""
        masses = self._balance.point.mass_matrix(self._balance.point.equations.slopes(self.rule.samples[0].memory))
        return bool((self.turn.jumping() & (masses.diagonal() > 0)).any())

    def check(self, where: str) -> None:
        """Raise the complaint of a block that is beyond what it can do in some pose, and warn of a rough mean."""
        for state in self._states():
            check_switches(state, where)
        if not self.rule.converged:
            warn(
                f"The forces on {self._balance.point.names[self.turn.crank]!r} change too sharply for their mean over "
                "a turn, so it is rough. Give a load that has many jumps as an md.table, or use `periodic`."
            )

    def poses(self) -> tuple[list[Point], Turn]:
        """The points to be linearized, and the turn with their positions, rates and weights."""
        rule = thinned(self.rule, self._balance.at, math.tau / (_POSES * self.turn.pace), _POSES_TOLERANCE)
        turn = copy.copy(self.turn)
        poses = [turn.path.pose(angle) for angle in rule.points.tolist()]
        turn.positions, turn.rates = (np.array(part) for part in zip(*poses, strict=True))
        turn.weights = rule.weights
        return [self._balance.as_point(pose) for pose in rule.samples], turn


class _PoseBalance:
    """Solves the equations of motion for the forces, by Newton's method, in one pose after another.

    After the accelerations, the constraints' forces and the loops, the unknowns are the props that hold the
    speeds that nothing else does. The last of them is a load on the crank, which is zero unless asked for.
    """

    def __init__(self, mean: Point, turn: Turn, speed: float) -> None:
        self.point, self._turn, self._speed = mean.copy(), turn, speed
        program, e, memory = mean.program, mean.model.equations, mean.memory
        self._moved = turn.rates.any(axis=0)
        self._other_speeds = memory[program.speeds] - memory[program.speeds[turn.crank]] * turn.rates[0]
        self._other_speeds[np.abs(self._other_speeds) <= TOLERANCE * np.abs(memory[program.speeds])] = 0.0
        self._relaxed = mean.deflections.values(memory) - memory[mean.deflection_cells]
        stretching = rows_of(mean.deflections.slopes(memory)[:, program.positions])
        self._flexing = [k for k, row in enumerate(stretching) if turn.moves(row)]
        self._cells = np.concatenate([program.accelerations, program.forces, program.loops])
        column = {cell: k for k, cell in enumerate(self._cells.tolist())}
        entries = [(k, column[x.column], x.coefficient) for k, y in enumerate(program.dynamic_equations) for x in y[1]]
        *self._places, self._coefficients = np.array(entries).T
        self._choose_constraints(mean)

        forces = [(k, i, x) for k, own in enumerate(e.block_forces.values()) for i, x in own.items()]
        self._blocks, self._nodes = ([force[k] for force in forces] for k in (0, 1))
        self._forces = functions_of(program, [force[2] for force in forces]).values
        kinetic = sum(e.kinetic.values(), ZERO)
        self._energies = functions_of(program, [kinetic, e.rate_of(kinetic), *e.powers.values()]).values
        self._guards = functions_of(program, [switch.argument for switch in e.switches]).values

    def _choose_constraints(self, mean: Point) -> None:
        """Those that hold, and the props."""
        turn, rows, count = self._turn, mean.rows(), len(mean.names)
        holding = [j for j, mode in enumerate(mean.modes) if mode is Mode.HELD]
        e, even = mean.model.equations, turn.rates[0] * turn.even
        momenta = turn.even * (mean.mass_matrix(mean.equations.slopes(mean.memory)) @ even)
        self._drives = [j for j in holding if j in e.drives]
        locked = [j for j in holding if j in mean.contacts and not turn.moves(rows[j])]
        self._sliding = [j for j in mean.contacts if j not in locked and mean.modes[j] is not Mode.OFF]
        springs = [j for j in springs_of(mean.model) if not turn.moves(rows[j])]
        driven = {i for j in self._drives for i in rows[j]}

        def group(ties: Iterable[int], seeds: Iterable[int]) -> list[int]:
            return sorted(joined((rows[j] for j in (*e.rigid, *locked, *ties)), seeds))

        def isolates(j: int) -> bool:
            """Whether the inertias on its two sides swing against each other slower than the crank turns."""
            sides = [group((k for k in springs if k != j), [i]) for i in rows[j]]
            if len(sides) != 2 or sides[0] == sides[1] or not turn.even[list(rows[j])].all():
                return False
            inertias = [momenta[side] @ even[side] for side in sides if driven.isdisjoint(side)]
            lever = max(abs(weight * even[i]) for i, weight in rows[j].items())
            stiffness = mean.model.stiffnesses[e.stiff_deflections[j]] * lever**2
            return bool(lever and all(inertias) and sum(stiffness / x for x in inertias) < self._speed**2)

        self._springs = [j for j in springs if not isolates(j)]
        ties = Ties()
        self._held = [j for j in (*e.rigid, *self._drives, *locked, *self._springs) if ties.add(j, rows[j])]
        self.is_imposed = not ties.add(-1, {turn.crank: 1.0})
        others = ties.free(range(count))
        has_gaps = any(e.owners[j] in e.averaged for j in springs_of(mean.model))
        self.is_rigid = not (others or springs or has_gaps or mean.own_states)

        self._propped = others if self.is_imposed else [*others, turn.crank]
        self._props = np.eye(count)[:, [*self._propped, turn.crank]]
        in_group = np.isin(range(count), group(self._springs, [turn.crank]))
        momenta *= in_group
        self._mean_props = self._props.copy()
        """As in the search for the mean point, which holds the motor's shaft."""
        motors = [i for name in e.prime_movers for i in e.block_coordinates[name] if in_group[i] and even[i]]
        if motors and not self.is_imposed:
            self._mean_props[:, -2] = np.eye(count)[motors[0]] / even[motors[0]]
        self._power_flags = mean.program.flags[mean.power_switches(mean.sliding_meshes())]
        if not self.is_imposed and momenta @ even > 0:
            self._props[:, -2] = momenta / (momenta @ even)

    def _place(self, angle: float) -> tuple[Floats, Floats]:
        """Returns the rates and the slips there."""
        point, (positions, rates) = self.point, self._turn.path.pose(angle)
        program, memory = point.program, point.memory
        memory[program.positions[self._moved]] = positions[self._moved]
        memory[program.speeds] = self._other_speeds + self._speed * rates
        guess_switches(point.state)
        deflections = point.deflections.values(memory) - self._relaxed
        memory[[point.deflection_cells[k] for k in self._flexing]] = deflections[self._flexing]
        slips = slips_in(point.state)
        set_sliding(point.state, slips, self._sliding)
        return rates, slips

    def _solve(self, angle: float, holding: float | None = None) -> tuple[float, float]:
        """The torque that holds the speed, and the load on the crank, which is such that the former is `holding`."""
        point, (rates, slips) = self.point, self._place(angle)
        memory, size, count = point.memory, len(self._cells), len(point.names)
        props = self._props.shape[1]
        to_holding = np.zeros(size + props)
        to_holding[count + np.array(self._drives, dtype=int)] = -(weights_in(point.state) @ rates)[self._drives]
        to_holding[-2] += not self.is_imposed
        x = np.concatenate([np.nan_to_num(memory[self._cells]), np.zeros(props)])
        for step in range(_MOST_STEPS):
            memory[self._cells] = x[:size]
            guess_switches(point.state)
            if holding is not None and not step:  # A self-locking gear takes the same torque for loads of either sign.
                memory[self._power_flags] = 0.0
            active = point.active()
            rubbing = [j for j in self._sliding if active[j] and slips[j]]
            chosen = [*self._held, *point.balance_rows, *(point.law_rows[j] for j in rubbing), *point.loop_rows]
            zeros = [*(count + j for j in {*range(len(slips))}.difference(self._held, rubbing)), *self._propped]

            slopes = np.zeros((len(point.program.rows), size + props))
            slopes[tuple(self._places)] = point.program.coefficients(memory)[self._coefficients]
            slopes[point.balance_rows, size:] = self._props if holding is None else self._mean_props
            residuals = point.equations.values(memory) + slopes[:, size:] @ x[size:]
            linear = np.eye(size + props)[[*zeros, -1]]
            if holding is not None:
                linear[-1] = to_holding
            matrix, errors = np.concatenate([slopes[chosen], linear]), np.concatenate([residuals[chosen], linear @ x])
            errors[-1] -= holding or 0.0
            if not np.isfinite(errors).all():
                raise point.state.undefined()
            # A force that is only the rounding of larger ones is measured against those.
            if step and np.all(np.abs(errors) <= _SETTLED * (np.abs(matrix) @ self._sizes(x))):
                return float(to_holding @ x), x.item(-1)
            try:
                x = x - np.linalg.solve(matrix, errors)
            except np.linalg.LinAlgError:
                break
        rubbing = [j for j in self._sliding if point.modes[j].slides]
        raise NoEquilibrium(
            f"The machine locks as {point.names[self._turn.crank]!r} turns: no forces agree with the friction in "
            f"{listing(point.owners[j] for j in rubbing)}. Drive it from the other side, or lower that friction."
        )

    def _sizes(self, unknowns: Floats) -> Floats:
        count, sizes = len(self.point.names), np.abs(unknowns)
        for part in (sizes[:count], sizes[count:]):
            part += part.max()
        sizes[:count] += self._speed**2
        return sizes

    def at(self, angle: float) -> Balanced:
        holding, memory = self._solve(angle)[0], self.point.memory
        works = np.bincount(self._blocks, self._forces(memory) * self._turn.path.pose(angle).rates[self._nodes])
        energy, gain, *powers = self._energies(memory).tolist()
        checked = [np.array([*works, holding]), np.array([energy]), np.array([0.0, *powers])]
        # In a machine that idles, the torques are only the rounding of its inertia forces.
        torque = max(np.abs(checked[0]).max(), TOLERANCE * energy)
        sizes = [torque, energy, max([abs(self._speed) * torque, *map(abs, powers)])]
        discrete, guards = self.point.state.discrete(), self._guards(memory)
        return Balanced(memory.copy(), discrete, holding, gain / self._speed, energy, checked, sizes, guards)

    def load_for(self, holding: float) -> float:
        return self._solve(self._turn.start, holding)[1]

    def as_point(self, pose: Balanced) -> Point:
        """With its springs deflected by the forces that held them rigid."""
        point = self.point.copy()
        program, memory = point.program, point.memory
        memory[:] = pose.memory
        point.state.restore(pose.discrete)
        for j in self._springs:
            k = point.model.equations.stiff_deflections[j]
            memory[program.states[k]] += memory[program.forces[j]] * memory[program.compliances[k]]
            memory[program.forces[j]] = 0.0
        return point


class Lack:
    """The lack of a turn's first pose against the crank's speed: parabolas through the speeds that were swept.

    `polynomial` is one of them, highest power first. It changes in place.
    """

    _NEAR = 0.01
    """Of two speeds that differ by this part, only the later is kept: rounding would bend the parabola."""
    _AGREED = 1e-8
    """As a part of the size of the torques."""

    def __init__(self) -> None:
        self.polynomial = np.zeros(3)
        self._known: dict[float, float] = {}
        self._secants: dict[float, float] = {}
        """For a speed that has replaced a near one, the slope between the two. It makes the search converge."""

    def knows(self, speed: float, within: float) -> bool:
        return any(abs(known / speed - 1) <= within for known in self._known)

    def noise(self, speed: float) -> float:
        """The error of the polynomial, from that of the means."""
        return NO_MEAN * float(np.polyval(np.abs(self.polynomial), abs(speed)))

    def aim(self, speed: float) -> bool:
        """Take the parabola for this speed. True if it is another one."""
        known = sorted((x for x in self._known if x * speed >= 0), key=abs)
        first = min(max(sum(abs(x) <= abs(speed) for x in known) - 2, 0), max(len(known) - 3, 0))
        near, before = known[first : first + 3], self.polynomial.copy()
        if close := [x for x in near if x in self._secants and abs(x - speed) <= self._NEAR * abs(x)]:
            slope = self._secants[close[0]]
            self.polynomial[:] = 0.0, slope, self._known[close[0]] - slope * close[0]
        elif near:
            self.polynomial[:] = 0.0
            self.polynomial[-len(near) :] = np.linalg.solve(np.vander(near), [self._known[x] for x in near])
        return not np.array_equal(before, self.polynomial)

    def learn(self, sweep: Sweep) -> bool:
        """Take in a sweep. True if the polynomial in use already gave its lack."""
        miss = abs(np.polyval(self.polynomial, sweep.speed) - sweep.lack)
        for replaced in [x for x in self._known if abs(x / sweep.speed - 1) <= self._NEAR]:
            lack, slope = self._known.pop(replaced), self._secants.pop(replaced, None)
            if abs(replaced / sweep.speed - 1) > TOLERANCE:
                slope = (sweep.lack - lack) / (sweep.speed - replaced)
            if slope is not None:
                self._secants[sweep.speed] = slope
        self._known[sweep.speed] = sweep.lack
        self.aim(sweep.speed)
        return bool(miss <= self._AGREED * sweep.size)
