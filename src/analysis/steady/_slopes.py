"""Values and exact derivatives of a program's expressions, without compiling anything."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..._errors import MachineError
from ..._formulas import partial
from ..._types import Expr, Floats
from ...solver._functions import Interpreted
from ...solver._program import Program
from ...solver._state import State
from ...solver.kernels._native import Record
from ._sparse import Sparse


class InterpretedState(State):
    """A state that reads its switches and tables without machine code, for an analysis that takes no steps."""

    def _new_engine(self) -> Record:
        return self.model.bare_engine.copy()

    def peek(self) -> None:
        program = self.program
        if self.model.callbacks is not None:
            self.model.callbacks.update(self.memory)
        cells = [guard.value for guard in (*program.switch_guards, *program.lookup_guards)]
        self.memory[cells] = functions_of(program, program.watched[: len(cells)]).values(self.memory)
        # A table that is reached at a corner stays on the piece that led there.
        for guard in program.lookup_guards:
            self.memory[guard.size] = 100 * abs(self.memory[guard.value])


def cell_count(program: Program) -> int:
    """How many cells, from the first on, can change smoothly. Derivatives have a column for each."""
    return len(program.moving)


class Functions:
    """Some expressions as functions of the memory."""

    def __init__(self, program: Program, expressions: Sequence[Expr]) -> None:
        self._program, self._expressions = program, expressions
        self.values = program.interpreted(expressions)

    def slopes(self, memory: Floats) -> Sparse:
        """The derivative of each expression by each cell that can change."""
        starts, columns, function = self._slopes
        shape = len(self._expressions), cell_count(self._program)
        matrix = sparse.csr_array((function(memory), columns.copy(), starts.copy()), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def full_slopes(self, memory: Floats) -> Floats:
        """The same as a full array, which for a small machine is ten times as quick to make and to use."""
        starts, columns, function = self._slopes
        matrix = np.zeros((len(self._expressions), cell_count(self._program)))
        matrix[np.repeat(np.arange(len(matrix)), np.diff(starts)), columns] = function(memory)
        return matrix

    @functools.cached_property
    def _slopes(self) -> tuple[Any, Any, Interpreted]:
        cell, count = self._program.cell, cell_count(self._program)
        read = [sorted(cell[s] for s in value.free_symbols if cell[s] < count) for value in self._expressions]
        places = [(value, column) for value, own in zip(self._expressions, read, strict=True) for column in own]
        try:
            function = self._program.interpreted([partial(x, self._program.arguments[column]) for x, column in places])
            function(np.zeros(self._program.length))
        except RuntimeError:
            raise MachineError(
                "An output or a block's law has no derivative, as with a margin. Choose a smooth signal."
            ) from None
        return np.cumsum([0, *map(len, read)]), np.array([column for _, column in places], dtype=np.int64), function


_cached_functions = functools.lru_cache(maxsize=256)(Functions)


def functions_of(program: Program, expressions: Iterable[Expr]) -> Functions:
    return _cached_functions(program, tuple(expressions))
