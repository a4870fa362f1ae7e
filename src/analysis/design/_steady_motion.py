"""A machine in steady motion, with some of its shafts held at a speed."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..._errors import MachineError, listing
from ...blocks._statement import TIME
from ...graph._layout import Layout
from ...graph._mobility import along
from ...solver._plan import Mode
from ..steady._equilibrium import Equilibrium
from ..steady._freedom import Demands, forward_motion, position_ties
from ..steady._point import Point
from ..steady._setup import Target, springs_of, stated_contacts
from ..steady._slopes import cell_count, functions_of

_FAINTEST = 1e-9
"""The force that rounding is measured against where none acts."""


class SteadyMotion:
    """`lead` is the last shaft down the drive whose speed follows from the torques, or None if all are imposed."""

    def __init__(self, layout: Layout, states: Mapping[str, str]) -> None:
        self.point = point = Point.assembled(layout, {})
        self._start = point.memory.copy(), point.state.discrete()
        self._stated = stated_contacts(point.program, states)

        freedom, active = Equilibrium(point, Demands([], [], self._stated)).freedom(), point.active()
        engaged = [j for j in point.program.contacts if point.laws(j).engages and active[j]]
        forward = forward_motion(point, freedom, [j for j in engaged if self._stated.get(j) != "released"])
        self._require_uniform(forward)
        rows = point.rows()
        if backstops := [j for j in engaged if point.is_one_way(j) and along(rows[j], forward)]:
            self._stated = dict.fromkeys(backstops, "slipping") | self._stated
            freedom = Equilibrium(point, Demands([], [], self._stated)).freedom()
        self.lead = next((i for i in reversed(freedom.turning) if forward.get(i)), None)

    def _require_uniform(self, speeds: dict[int, float]) -> None:
        point, e = self.point, self.point.model.equations
        moved = {e.motions[i].position for row in position_ties(point) if along(row, speeds) for i in row} | {TIME}
        terms = [(block, force) for block, forces in e.block_forces.items() for force in forces.values()]
        terms += [(e.owners[j], point.program.rows[row]) for j, row in point.law_rows.items()]
        terms += [(state.name.rpartition(".")[0], e.rates[state.symbol]) for state in e.states]
        blocks = [block for block, term in terms if not moved.isdisjoint(term.free_symbols)]
        rows = point.rows()
        blocks += [e.owners[j] for j in springs_of(point.model) if len(rows[j]) == 1 and along(rows[j], speeds)]
        if blocks:
            raise MachineError(
                f"There is no steady operating point: the forces of {listing(blocks)} change with the position or "
                "with time. Use `periodic` for the state that repeats, or give a constant mean value."
            )

    def find(self, held: Mapping[int, float]) -> Equilibrium:
        """Settle all that is not `held` at a speed. What finds no speed is held at rest, with its friction idle."""
        point = self.point
        point.memory[:] = self._start[0]
        point.state.restore(self._start[1])
        speeds = [Target(point.names[i], {i: 1.0}, speed) for i, speed in held.items()]
        search = Equilibrium(point, Demands(speeds, [row for _, row, speed in speeds if not speed], self._stated))
        search.find()
        stopped = search.pinned - held.keys()
        return self.find({**held, **dict.fromkeys(stopped, 0.0)}) if stopped else search

    def noise(self) -> float:
        """A force that is only rounding: of the forces, or of the speeds whose difference a damper feels."""
        program, memory = self.point.program, self.point.memory
        terms, speeds = functions_of(program, self.point.model.equations.force_terms), np.zeros(cell_count(program))
        speeds[program.speeds] = memory[program.speeds]
        slopes = terms.slopes(memory)
        by_speeds = np.nan_to_num(1e-3 * slopes.data * speeds[slopes.indices], posinf=0.0, neginf=0.0)
        return 1e-11 * float(np.abs([*terms.values(memory), *memory[program.forces], *by_speeds, _FAINTEST]).max())

    def slips(self) -> dict[int, float]:
        """Of the contacts that slide, each positive if it does so the way that its friction assumes."""
        point, active = self.point, self.point.active()
        slips = point.slips.values(point.memory)
        return {
            j: slips.item(j) * point.modes[j].sign
            for j in point.program.contacts
            if point.modes[j].slides and active[j]
        }

    def is_consistent(self) -> bool:
        return all(slip > -1e-10 for slip in self.slips().values())

    def holding_limit(self, j: int, way: float) -> float:
        limit = self.point.laws(j).upper if way > 0 else self.point.laws(j).lower
        if limit is None:
            return math.copysign(math.inf, way)
        return self.point.values([limit]).item()

    def overloads(self) -> dict[int, tuple[float, float]]:
        """The contacts that are taken as locked but cannot hold, each with its load and its limit."""
        point, found, noise = self.point, {}, self.noise()
        for j in point.program.contacts:
            if point.modes[j] is Mode.HELD and self._stated.get(j) != "locked":
                force = point.memory.item(point.program.forces[j])
                if abs(force) > abs(limit := self.holding_limit(j, force)) + 100 * noise:
                    found[j] = abs(force), abs(limit)
        return found
