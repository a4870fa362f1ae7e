"""The settings of a machine's inputs, and their time laws as data for the kernels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._errors import MachineError
from .._laws import Use, bind
from .._profiles import Profile, constant, settled
from .._types import Floats
from ..blocks._block import Input, is_state_dependent
from ..blocks._statement import choice_symbol, rule_symbol
from ..graph._layout import Layout
from ..graph._structure import Formulas
from ._cells import symbols_in
from ._program import Program
from .kernels._native import Record


class _Slot(NamedTuple):
    """An input's declaration, the cell that chooses each of its formulas, and the values that make it rule."""

    declared: Input
    choices: list[int | None]
    rules: list[tuple[int, bool]]


class _Piece(NamedTuple):
    """What a profile does from `start` up to `end`. It has `terms` for the kernels only if it varies there."""

    profile: Profile
    start: float
    end: float
    terms: tuple[tuple[float, ...], ...] = ()


@dataclass
class History:
    """What a run has seen so far, by which it tells a jump from rounding. Values are replaced, never changed."""

    before_event: Floats | None = None
    """The arguments as they stood before the inputs last had a chance to jump."""
    position_sizes: Floats | float = 0.0
    position_drifts: Floats | float = 0.0
    """For each position that follows an input: its largest size, and the error of integration in its target."""
    jumped_inertias: frozenset[str] = frozenset()


class Inputs:
    """It starts with the blocks' own values, which it also writes to the `memory`."""

    def __init__(
        self, layout: Layout, program: Program, formulas: Formulas, memory: Floats, horizon: float | None
    ) -> None:
        self._program, self._formulas = program, formulas
        self.cells = dict(zip(program.equations.inputs, program.inputs.tolist(), strict=True))
        read = {program.cell[symbol] for symbol in symbols_in(program.velocity.expressions)}
        is_opaque = bool(program.equations.opaques)
        self._steering = {x for x in self.cells.values() if is_opaque or not read.isdisjoint(range(x, x + 3))}
        self._wired = {target for target, _ in layout.wires}
        self.profiles: dict[str, Profile] = {}
        self.unset: set[str] = set()
        self.follows_formula: set[str] = set()
        self._pieces: dict[str, _Piece] = {}
        self._terms: list[tuple[float, ...]] | None = None
        """Those that the kernels have."""
        self.varying: tuple[int, ...] = ()
        """The cells of the inputs that change between the present breakpoints."""
        self._slots: dict[str, _Slot] = {}
        self.shortest_period = math.inf
        self.history = History()
        for block in layout.blocks.values():
            declared = block._inputs()
            names = {key: f"{block.name}.{key}" for key in declared}
            for key, name in names.items():
                choices = [program.cell.get(choice_symbol(name, k)) for k in range(len(formulas.get(name, ())))]
                rivals = [other for other, rival in declared.items() if rival.group == declared[key].group is not None]
                rules = [(program.cell.get(rule_symbol(names[other]), 0), other == key) for other in rivals]
                self._slots[name] = _Slot(declared[key], choices, [rule for rule in rules if rule[0]])
            # The input that is set last rules its group: a wired one, else a given one, else the first declared.
            for key in sorted(reversed(names), key=lambda key: (names[key] in self._wired, key in block._given)):
                value = 0.0 if names[key] in self._wired else getattr(block, key)
                self.set(memory, names[key], value or 0.0, Use(names[key], None, horizon=horizon))
                if value is None:
                    self.unset.add(names[key])

    def copy(self) -> Self:
        """For a copy of the memory."""
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__.copy()
        other.profiles, other._pieces, other._terms = self.profiles.copy(), self._pieces.copy(), None
        other.unset, other.follows_formula = self.unset.copy(), self.follows_formula.copy()
        other.history = replace(self.history)
        return other

    def declaration(self, name: str) -> Input:
        declared, _, _ = self._slots[name]
        return declared

    def set(self, memory: Floats, name: str, value: Any, use: Use) -> None:
        """Give an input a value that its declaration has converted, from `use.origin` on."""
        declared, choices, _ = self._slots[name]
        chosen = self._formulas[name].index(value) if is_state_dependent(value) else None
        for k, cell in enumerate(choices):
            if cell is not None:
                memory[cell] = k == chosen
        (self.follows_formula.discard if chosen is None else self.follows_formula.add)(name)
        if chosen is not None or isinstance(value, float):
            level, cell = value if chosen is None else 0.0, self.cells[name]
            memory[cell], memory[cell + 1], memory[cell + 2], memory[cell + 3] = level, 0.0, 0.0, abs(level)
            self.profiles[name] = profile = constant(level)
            self._pieces[name] = _Piece(profile, -math.inf, math.inf)
        else:
            self.profiles[name] = bind(value, use._replace(unit=declared.unit))
        self.unset.discard(name)
        self.give_rule(memory, name)

    def give_rule(self, memory: Floats, name: str) -> None:
        """Make this input the one of its group that rules."""
        for cell, rules in self._slots[name].rules:
            memory[cell] = rules

    def is_switched_off(self, name: str, time: float) -> bool:
        """Whether the input that this one needs is set to zero from `time` on."""
        switch = f"{name.rpartition('.')[0]}.{self.declaration(name).needs}"
        if switch not in self.profiles or switch in self._wired or switch in self.follows_formula:
            return False
        terms, end = self.profiles[switch].piece(time)
        return math.isinf(end) and not any(terms.values())

    def check_complete(self) -> None:
        for name in sorted(self.unset):
            raise MachineError(
                f"The input {name} has no value. Give it one, or feed it with `machine.wire(signal, {name!r})`."
            )

    def freeze(self, memory: Floats, engine: Record) -> None:
        """Hold every input at the value at which its law settles: the mean, for one that goes on repeating."""
        for name, profile in self.profiles.items():
            value = settled(profile)
            memory[self.cells[name] : self.cells[name] + 4] = value, 0.0, 0.0, abs(value)
        self._pieces = {}
        self._hand_over([], engine)

    def write_start(self, memory: Floats) -> None:
        """Write the value of each law at time 0."""
        for name, profile in self.profiles.items():
            _take_up(profile, 0.0, memory, self.cells[name])

    def load(self, memory: Floats, engine: Record) -> float:
        """Hand the kernels the laws from the present time on. Returns the next breakpoint."""
        time, end, terms = memory.item(0), math.inf, list[tuple[float, ...]]()
        for name, profile in self.profiles.items():
            piece = self._pieces.get(name)
            if piece is None or piece.profile is not profile or not piece.start <= time < piece.end:
                piece = self._pieces[name] = _take_up(profile, time, memory, self.cells[name])
            if piece.end < end:
                end = piece.end
            terms += piece.terms
        if terms != self._terms:
            self._hand_over(terms, engine)
        return end

    def _hand_over(self, terms: list[tuple[float, ...]], engine: Record) -> None:
        self._terms, self.varying, self.shortest_period = terms, (), math.inf
        if terms:
            self.varying = tuple({int(term[0]): None for term in terms})
            if fastest := max([abs(term[2]) for term in terms]):
                self.shortest_period = math.tau / fastest
            engine.set(terms=np.array(terms))
        engine.fields.term_count, engine.fields.laws_steer = len(terms), not self._steering.isdisjoint(self.varying)
        engine.set(watched=self._program.watched_switches(self.varying))


def _take_up(profile: Profile, time: float, memory: Floats, cell: int) -> _Piece:
    """Write the present value and the amplitude of a law to its input's cells."""
    terms, end = profile.piece(time)
    value, amplitude, varies, rows = 0.0, 0.0, False, []
    for (n, omega), c in terms.items():
        if c:
            rows.append((float(cell), float(n), omega, c.real, c.imag, time))
            varies = varies or bool(n or omega)
            if not n:
                value, amplitude = value + c.real, amplitude + abs(c)
    memory[cell], memory[cell + 1], memory[cell + 2], memory[cell + 3] = value, 0.0, 0.0, amplitude
    return _Piece(profile, time, end, tuple(rows) if varies else ())
