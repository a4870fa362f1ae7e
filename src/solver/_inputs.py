"""The settings of a machine's inputs, and their time laws as data for the kernels."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import MachineError
from .._laws import Use, bind
from .._profiles import Profile, Terms, constant, settled
from .._types import Floats
from ..blocks._block import Input, is_state_dependent
from ..blocks._statement import choice_symbol, rule_symbol
from ..graph._layout import find_input
from ._model import Model
from .kernels._native import Record


class Inputs:
    def __init__(self, model: Model, memory: Floats, horizon: float | None) -> None:
        self._model = model
        self.cells = dict(zip(model.equations.inputs, model.program.inputs.tolist(), strict=True))
        self._wired = {target for target, _ in model.layout.wires}
        self.profiles: dict[str, Profile] = {}
        self.unset: set[str] = set()
        self.follows_formula: set[str] = set()
        self._constant: dict[str, tuple[Profile, float]] = {}
        """Inputs whose cells are right as long as they keep this profile, up to this time."""
        self.shortest_period = math.inf
        for block in model.layout.blocks.values():
            names = {key: f"{block.name}.{key}" for key in block._inputs()}
            # The input that is set last rules its group: a wired one, else a given one, else the first declared.
            for key in sorted(reversed(names), key=lambda key: (names[key] in self._wired, key in block._given)):
                value = 0.0 if names[key] in self._wired else getattr(block, key)
                self.set(memory, names[key], value or 0.0, Use(names[key], None, horizon=horizon))
                if value is None:
                    self.unset.add(names[key])

    def declaration(self, name: str) -> Input:
        block, key = find_input(self._model.layout.blocks, name)
        return block._inputs()[key]

    def set(self, memory: Floats, name: str, value: Any, use: Use) -> None:
        """Give an input a value that its declaration has converted, from `use.origin` on."""
        declared = self.declaration(name)
        formulas = self._model.formulas.get(name, ())
        chosen = formulas.index(value) if is_state_dependent(value) else None
        for k in range(len(formulas)):
            self._put(memory, choice_symbol(name, k), k == chosen)
        self.profiles[name] = bind(value, replace(use, unit=declared.unit)) if chosen is None else constant(0.0)
        (self.follows_formula.discard if chosen is None else self.follows_formula.add)(name)
        self.unset.discard(name)
        self.give_rule(memory, name)

    def give_rule(self, memory: Floats, name: str) -> None:
        """Make this input the one of its group that rules."""
        block, key = find_input(self._model.layout.blocks, name)
        inputs = block._inputs()
        for other, rival in inputs.items():
            if rival.group is not None and rival.group == inputs[key].group:
                self._put(memory, rule_symbol(f"{block.name}.{other}"), other == key)

    def _put(self, memory: Floats, symbol: Any, value: float) -> None:
        if symbol in self._model.program.cell:
            memory[self._model.program.cell[symbol]] = value

    def is_switched_off(self, name: str, time: float) -> bool:
        """Whether the input that this one needs is set to zero from `time` on."""
        switch = f"{name.rpartition('.')[0]}.{self.declaration(name).needs}"
        if switch not in self.profiles or switch in self._wired | self.follows_formula:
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
        engine.set(law_count=0, term_count=0, watched=self._model.program.watched_switches(()))

    def load(self, memory: Floats, engine: Record) -> float:
        """Hand the kernels the laws from the present time on. Returns the next breakpoint."""
        time, end = float(memory[0]), math.inf
        rows, cells = [], []
        for name, profile in self.profiles.items():
            known, until = self._constant.get(name, (None, time))
            if known is not profile or time >= until:
                (terms, until), cell = profile.piece(time), self.cells[name]
                memory[cell : cell + 4] = _at_start(terms)
                if any(c and (n or omega) for (n, omega), c in terms.items()):
                    cells.append(cell)
                    self._constant.pop(name, None)
                    rows += [(cell, n, omega, c.real, c.imag) for (n, omega), c in terms.items() if c]
                else:
                    self._constant[name] = profile, until
            end = min(end, until)
        self.shortest_period = min((2 * math.pi / abs(row[2]) for row in rows if row[2]), default=math.inf)
        if rows:
            engine.set(terms=np.array(rows, dtype=float), laws=np.array(cells, dtype=np.int64), origin=time)
        watched = self._model.program.watched_switches(tuple(cells))
        engine.set(term_count=len(rows), law_count=len(cells), watched=watched)
        return end


def _at_start(terms: Terms) -> tuple[float, float, float, float]:
    """The cells of an input; the kernels fill in the derivatives of one that varies."""
    start = [c for (n, _), c in terms.items() if n == 0]
    return sum(c.real for c in start), 0.0, 0.0, sum(map(abs, start))
