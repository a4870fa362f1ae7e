"""The settings of a machine's inputs, and their time laws as data for the kernels."""

from __future__ import annotations

import copy
import math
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
from ._program import Program
from .kernels._native import Record


class _Slot(NamedTuple):
    """An input's declaration, the cell that chooses each of its formulas, and the values that make it rule."""

    declared: Input
    choices: list[int | None]
    rules: list[tuple[int, bool]]


class Inputs:
    """It starts with the blocks' own values, which it also writes to the `memory`."""

    def __init__(
        self, layout: Layout, program: Program, formulas: Formulas, memory: Floats, horizon: float | None
    ) -> None:
        self._program, self._formulas = program, formulas
        self.cells = dict(zip(program.equations.inputs, program.inputs.tolist(), strict=True))
        self._wired = {target for target, _ in layout.wires}
        self.profiles: dict[str, Profile] = {}
        self.unset: set[str] = set()
        self.follows_formula: set[str] = set()
        self._constant: dict[str, tuple[Profile, float]] = {}
        """Inputs whose cells are right as long as they keep this profile, up to this time."""
        self._slots: dict[str, _Slot] = {}
        self.shortest_period = math.inf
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
        other = copy.copy(self)
        other.profiles, other._constant = self.profiles.copy(), self._constant.copy()
        other.unset, other.follows_formula = self.unset.copy(), self.follows_formula.copy()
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
            memory[cell : cell + 4] = level, 0.0, 0.0, abs(level)
            self.profiles[name] = profile = constant(level)
            self._constant[name] = profile, math.inf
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
        self._constant = {}
        engine.set(law_count=0, term_count=0, watched=self._program.watched_switches(()))

    def load(self, memory: Floats, engine: Record) -> float:
        """Hand the kernels the laws from the present time on. Returns the next breakpoint."""
        time, end, fastest = memory.item(0), math.inf, 0.0
        rows, cells = [], []
        for name, profile in self.profiles.items():
            known, until = self._constant.get(name, (None, time))
            if known is not profile or time >= until:
                (terms, until), cell = profile.piece(time), self.cells[name]
                value, amplitude, varies = 0.0, 0.0, False
                for (n, omega), c in terms.items():
                    if c and not n:
                        value, amplitude = value + c.real, amplitude + abs(c)
                    if c and (n or omega):
                        varies, fastest = True, max(fastest, abs(omega))
                memory[cell : cell + 4] = value, 0.0, 0.0, amplitude
                self._constant[name] = profile, -math.inf if varies else until
                if varies:
                    cells.append(cell)
                    rows += [(cell, n, omega, c.real, c.imag) for (n, omega), c in terms.items() if c]
            end = min(end, until)
        self.shortest_period = math.tau / fastest if fastest else math.inf
        if rows:
            engine.set(terms=np.array(rows, dtype=float), laws=np.array(cells, dtype=np.int64), origin=time)
        engine.set(term_count=len(rows), law_count=len(cells), watched=self._program.watched_switches(tuple(cells)))
        return end
