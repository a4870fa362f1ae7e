"""A machine at one instant: its memory, its discrete modes, and the record that the kernels read."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._errors import MachineError, listing
from .._types import Floats, Ints
from ._engines import Station
from ._model import Model
from ._plan import Mode, Plan
from .kernels import _evaluate as kernels
from .kernels._discrete import take_up
from .kernels._engine import GOAL, JUMP, MODE, NOTE_ROWS, OFF, PIN
from .kernels._native import Record, address_of
from .kernels._watches import PLAIN

_MODES = {float(mode): mode for mode in Mode}
_GOAL_GUARDS = 4
"""The most that the end of a phase needs: two for each of two levels."""


class Discrete(NamedTuple):
    """The mode of each constraint, the flag of each switch, and the piece of each table."""

    modes: tuple[Mode, ...]
    flags: tuple[float, ...]
    pieces: tuple[int, ...]

    def with_modes(self, changes: Mapping[int, Mode]) -> Discrete:
        modes = list(self.modes)
        for j, mode in changes.items():
            modes[j] = mode
        return Discrete(tuple(modes), self.flags, self.pieces)

    def with_flags(self, changes: Mapping[int, float]) -> Discrete:
        return self._replace(flags=tuple(changes.get(k, flag) for k, flag in enumerate(self.flags)))


class Massless(NamedTuple):
    """What is known of the massless nodes in the present modes.

    `elastic` combines the net forces into those that only a jump of position can cancel, row by
    residual. Each row of `drifts` is a floating motion, and `slips` is each contact's slip per unit
    of each node's speed. The cells `floating` have the net force on parts that nothing resists.
    """

    elastic: Floats
    drifts: Floats
    slips: Floats
    kicks: Floats
    floating: Ints


class State:
    def __init__(self, model: Model, horizon: float | None = 1.0) -> None:
        self.model, self.program = model, model.program
        program = model.program
        memory, inputs = model.at_start(horizon)
        self.memory, self.inputs = memory.copy(), inputs.copy()
        self.engine = self._new_engine().set(memory=self.memory)
        self._allocate()
        self.modes = (Mode.OFF,) * len(program.controls)
        self.pinned: Mapping[int, Mode] = {}
        """Modes that an analysis has fixed."""
        self.massless: Massless | None = None
        self.station: Station
        self.plan: Plan
        take_up(self.engine.fields)

    def copy(self) -> State:
        """An independent one with the same memory, inputs and modes, and as yet no plan."""
        other = copy.copy(self)
        other.memory, other.inputs, other.massless = self.memory.copy(), self.inputs.copy(), None
        other.engine = other._new_engine().set(memory=other.memory)
        other._allocate()
        other.restore(self.discrete())
        other.load_inputs()
        return other

    def _new_engine(self) -> Record:
        return self.model.engine.copy()

    def _allocate(self) -> None:
        program, curves = self.program, self.model.curves
        self.notes = np.zeros((NOTE_ROWS, len(program.controls)))
        self.notes[MODE], self.notes[PIN : GOAL + 1], self.notes[JUMP] = OFF, math.nan, math.nan
        self.old_speeds, self.new_flags = np.empty(len(program.speeds)), np.empty(len(program.flags))
        self._pieces = np.array([curve.locate(0.0) for curve in curves], dtype=np.int64)
        self.new_pieces = self._pieces.copy()
        most = _GOAL_GUARDS + len(program.flags) + 2 * len(curves) + 5 * len(program.controls) + 2 * len(program.speeds)
        self.guard_cells, self.guard_numbers = np.empty((3, most), dtype=np.int64), np.empty((2, most))
        self.engine.set(notes=self.notes, old_speeds=self.old_speeds, new_flags=self.new_flags, pieces=self._pieces)
        fields, cells, numbers = self.engine.fields, address_of(self.guard_cells), address_of(self.guard_numbers)
        fields.guard_cells, fields.guard_sizes, fields.guard_flags = cells, cells + 8 * most, cells + 16 * most
        fields.guard_signs, fields.guard_levels = numbers, numbers + 8 * most
        fields.new_pieces = address_of(self.new_pieces)

    @property
    def time(self) -> float:
        return self.memory.item(0)

    def discrete(self) -> Discrete:
        flags = self.memory[self.program.flag_cells]
        return Discrete(self.modes, tuple(flags.tolist()), tuple(self._pieces.tolist()))

    def restore(self, discrete: Discrete) -> None:
        self.notes[MODE] = self.modes = discrete.modes
        self.memory[self.program.flag_cells] = discrete.flags
        if discrete.pieces:
            self._pieces[:] = discrete.pieces
        take_up(self.engine.fields)

    def add_guard(self, cell: int, size: int, sign: float, level: float) -> None:
        """To those that the kernels have listed: sign · (value - level) must stay positive."""
        fields = self.engine.fields
        self.guard_cells[:, fields.guard_count], self.guard_numbers[:, fields.guard_count] = (
            (cell, size, PLAIN),
            (sign, level),
        )
        fields.guard_count += 1

    def read_modes(self) -> None:
        """After a kernel has changed them."""
        self.modes = tuple(map(_MODES.__getitem__, self.notes[MODE].tolist()))

    def pin(self, modes: Mapping[int, Mode]) -> None:
        self.pinned, self.notes[PIN] = modes, [modes.get(j, math.nan) for j in range(len(self.modes))]
        self.restore(self.discrete().with_modes(modes))

    def load_inputs(self) -> float:
        """Take up the time laws from the present on, and return their next breakpoint."""
        end = self.inputs.load(self.memory, self.engine)
        kernels.read_laws(self.engine.fields)
        return end

    def peek(self) -> None:
        """Work out the guards from the memory as it stands, without solving for anything."""
        kernels.peek(self.engine.fields)

    def install(self, fresh: bool = False) -> None:
        """Hand the kernels the plan for the present modes."""
        program, engine = self.program, self.engine
        self.station = station = self.model.station(self.modes, self.memory, fresh)
        self.plan = plan = station.plan
        if engine.kept.get("plan") is not station.record:
            if (length := program.length + len(plan.scratch_values)) > len(self.memory):
                self.memory = np.concatenate([self.memory, np.zeros(length)])
                engine.set(memory=self.memory)
            if plan.massless:
                engine.set(drift=self.model.linked(program.drift))
            engine.set(plan=station.record)
        kernels.install(engine.fields)

    def refresh(self) -> None:
        """Solve for everything that follows from the time and the states."""
        kernels.refresh(self.engine.fields)
        kernels.measure(self.engine.fields)
        self.pass_on_interrupt()

    def pass_on_interrupt(self) -> None:
        if self.model.callbacks is not None:
            self.model.callbacks.reraise()

    def keep_sizes(self) -> None:
        first, present, memory = self.engine.fields.sizes, self.program.present_sizes, self.memory
        memory[first : first + 3] = memory[present : present + 3]

    @property
    def sizes(self) -> Floats:
        """The largest speed, force and acceleration so far, the present included."""
        return self.memory[self.program.present_sizes : self.program.present_sizes + 3]

    @property
    def spring_forces(self) -> float:
        """The largest stiffness times its deflection. With a gap, a spring's force is a small difference of such."""
        program, memory = self.program, self.memory
        forces = self.model.stiffnesses * memory[program.states] * memory[program.gearing.of_states]
        return float(np.abs(forces).max(initial=0.0))

    @property
    def net_forces(self) -> Floats:
        """On the massless nodes."""
        return self.memory.take(self.plan.net_forces[: len(self.plan.massless)])

    def undefined(self) -> MachineError:
        """The error for a state at which the equations give no number."""
        callbacks, program, e = self.model.callbacks, self.program, self.model.equations
        if callbacks is not None and (error := callbacks.error()) is not None:
            return error
        memory = np.nan_to_num(self.memory, nan=0.0, posinf=0.0, neginf=0.0)
        terms = {block: [*forces.values()] for block, forces in e.block_forces.items()}
        for (block, _), power in e.powers.items():
            terms[block].append(power)
        blocks = [
            block for block, values in terms.items() if not math.isfinite(program.interpreted(values)(memory).sum())
        ]
        if blocks:
            return MachineError(
                f"The equations of {listing(blocks)} give no finite number. Check the range of its formulas."
            )
        if e.loops:
            return MachineError(f"The algebraic loop {e.loops[0].path} has no solution. Put a Lag in it.")
        bodies = [e.names[i] for i in self.plan.massless] or e.names
        return MachineError(
            f"No motion of {listing(bodies)} balances the forces. Give it an inertia, and check the formulas."
        )
