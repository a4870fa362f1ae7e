"""A program together with one machine's numbers."""

from __future__ import annotations

import contextlib
import functools
import gc
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._errors import MachineError, listing
from .._formulas import Formula
from .._laws import Table, Use
from .._turn_means import mean_over_turn
from .._types import Floats
from ..graph._echelon import Row, curved
from ..graph._equations import LOADED, POWERED
from ..graph._layout import Layout, find_input
from ..graph._loops import check_loops
from ..graph._structure import formulas_of, structure_of
from ._callbacks import Callbacks
from ._cells import symbols_in
from ._engines import Station, engine_of
from ._functions import Compiled
from ._inputs import Inputs
from ._plan import Mode, Plan
from ._program import Program, program_for
from .kernels._native import Record

_MOST_PLANS = 256
_ANY_HORIZON = sys.float_info.max
"""The end of a run that is not known yet. No law's value at time 0 depends on it."""


class Model:
    def __init__(
        self,
        layout: Layout,
        settings: Sequence[tuple[str, Formula | Table]],
        steady: bool,
        exact: frozenset[str] = frozenset(),
        turning: frozenset[str] = frozenset(),
        probed: int | None = None,
    ) -> None:
        """An input of a `turning` block that repeats in its angle has its mean over a turn."""
        self.layout, self.formulas = layout, formulas_of(layout, settings)
        stated = {name: [_stated(layout, name, x, turning) for x in own] for name, own in self.formulas.items()}
        structure = structure_of(layout, stated, steady, exact, probed)
        self.program = program = program_for(structure)
        self.equations = e = program.equations
        statements = [part.statement for part in structure.parts]
        self.curves = [curve for statement in statements for curve in statement.curves]
        callables = [item for statement in statements for item in statement.callables]
        self.callbacks = Callbacks(program, callables) if callables else None

        self.memory = memory = np.zeros(program.length)
        memory[program.parameters] = [value for statement in statements for value in statement.values]
        memory[[program.cell[gate] for gate in (LOADED, POWERED) if gate in program.cell]] = 1
        self.late_starts = _late_starts(program)
        """The states whose starting values are known only with the inputs and the motion."""
        _check_clocks(program)
        with_inputs = memory
        if self.late_starts or not symbols_in([state.stiffness for state in e.states]) <= set(e.parameters):
            with_inputs = memory.copy()
            Inputs(layout, program, self.formulas, with_inputs, _ANY_HORIZON).write_start(with_inputs)
        initial, self.stiffnesses, _, self.periods = (function(with_inputs) for function in program.constants)
        memory[program.states] = initial
        memory[program.positions[list(e.starts)]] = list(e.starts.values())
        memory[program.compliances] = np.divide(1, self.stiffnesses, where=self.stiffnesses > 0, out=0 * initial)
        program.gearing.set_paces(memory)
        self._stations: dict[Any, Station] = {}
        self._start: tuple[float | None, Floats, Inputs] | None = None
        self.last_initialized: tuple[Any, Floats, Any] | None = None
        """What the latest run was given at time 0, and the memory and the discrete state that came of it."""
        self._loops_checked = False

    def at_start(self, horizon: float | None) -> tuple[Floats, Inputs]:
        """The memory, with room for a plan, and the inputs as the blocks have them. Neither may be changed."""
        start = self._start
        if start is None or start[0] != horizon:
            memory = np.concatenate([self.memory, np.zeros(256)])
            start = self._start = horizon, memory, Inputs(self.layout, self.program, self.formulas, memory, horizon)
        return start[1:]

    def restitution(self, j: int, memory: Floats) -> float:
        """Of the constraint `j` at present, since it may follow an input."""
        contacts = self.program.contacts
        return self.program.constants[2](memory).item(contacts.index(j)) if j in contacts else 0.0

    def station(self, modes: tuple[Mode, ...], memory: Floats, fresh: bool = False) -> Station:
        program = self.program
        if program.closing:
            return Station(program, Plan(program, modes, memory))
        station = None if fresh else self._stations.get(modes)
        if station is None:
            if len(self._stations) >= _MOST_PLANS:
                self._stations.clear()
            station = self._stations[modes] = Station(program, Plan(program, modes, memory))
        return station

    @functools.cached_property
    def bare_engine(self) -> Record:
        """Without machine code."""
        return engine_of(self.program, self.curves)

    @functools.cached_property
    def engine(self) -> Record:
        names = ("velocity", "dynamics", "outputs", "force_terms", "measures")
        return self.bare_engine.copy().set(**{name: self.linked(getattr(self.program, name)) for name in names})

    def linked(self, function: Compiled) -> Record:
        """One of the program's functions, which first calls this machine's untraced ones."""
        record = function.record()
        return record if self.callbacks is None else record.copy().set(before=self.callbacks.address)

    def speed_rows(self, memory: Floats) -> list[Row]:
        """Each constraint's coefficients on the speeds, by coordinate."""
        program = self.program
        values = program.coefficients(memory).tolist()
        rows = [
            {
                entry.column - int(program.speeds[0]): values[entry.coefficient]
                for entry in row.entries
                if values[entry.coefficient]
            }
            for row in program.speed_equations
        ]
        loops = curved({j: rows[j] for j in program.closing})
        return [loops.get(j, row) for j, row in enumerate(rows)]

    def check_loops(self, memory: Floats) -> None:
        if not self._loops_checked:
            rows = self.speed_rows(memory)
            check_loops({j: rows[j] for j in self.equations.rigid if j not in self.program.closing}, self.equations)
            self._loops_checked = True


def _late_starts(program: Program) -> list[int]:
    e, parameters = program.equations, set(program.equations.parameters)
    late = [k for k, state in enumerate(e.states) if not state.initial.free_symbols <= parameters]
    if late:
        solved = program.symbols_at((*program.accelerations, *program.forces, *program.loops))
        for switch in e.switches:
            if not solved.isdisjoint(switch.argument.free_symbols):
                solved.add(switch.flag)
        if names := [e.states[k].name for k in late if not solved.isdisjoint(e.states[k].initial.free_symbols)]:
            raise MachineError(
                f"The state {listing(names)} starts from a force, an acceleration or an algebraic loop, which is known "
                "only once the states are. Start it from a parameter, or pass the signal that feeds it through a Lag."
            )
    return late


def _check_clocks(program: Program) -> None:
    e = program.equations
    for clock in e.clocks:
        if not clock.period.free_symbols <= set(e.parameters):
            names = [state.name for state in e.states if state.symbol in dict(clock.updates)]
            raise MachineError(f"The sampling period of {listing(names)} can change in a run. Make it a Parameter.")


def _stated(layout: Layout, name: str, source: Formula | Table, turning: frozenset[str]) -> Formula | Table:
    block, key = find_input(layout.blocks, name)
    if block.name not in turning:
        return source
    declared = block._inputs()[key]
    return mean_over_turn(source, Use(name, declared.unit), (declared.minimum, declared.maximum)) or source


@functools.lru_cache(maxsize=32)
def model_for(
    layout: Layout,
    settings: tuple[tuple[str, Formula | Table], ...] = (),
    steady: bool = False,
    exact: frozenset[str] = frozenset(),
    turning: frozenset[str] = frozenset(),
    probed: int | None = None,
) -> Model:
    with _without_collection():
        return Model(layout, settings, steady, exact, turning, probed)


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """A large machine makes millions of objects that all stay. Searching them for garbage would take half the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
