"""The slow path for Python functions that could not be traced.

The equations hold such a function as its tangent. Before each compiled function runs, a callback
moves every tangent to the present arguments.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Sequence

import numpy as np

from .._errors import MachineError
from .._types import Floats
from ._program import Program

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


class Callbacks:
    def __init__(self, program: Program, callables: Sequence[tuple[str, Callable[..., float]]]) -> None:
        self._count = len(program.arguments)
        self._tangents = [
            (
                name,
                function,
                program.interpreted(t.arguments),
                [program.cell[s] for s in (*t.origins, *t.slopes, t.value)],
            )
            for (name, function), t in zip(callables, program.equations.opaques, strict=True)
        ]
        self._latest: dict[int, tuple[list[float], list[float]]] = {}
        self._callback = _SIGNATURE(self._before)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value
        self._interrupt: BaseException | None = None
        self.failure: str | None = None
        """Why a function last gave no number. A trial step may cause that without harm."""

    def _before(self, address: int, *unused: int) -> None:
        memory = np.ctypeslib.as_array((ctypes.c_double * self._count).from_address(address))
        try:
            if self._interrupt is None:
                self.update(memory)
        except BaseException as interrupt:
            self._interrupt = interrupt
        if self._interrupt is not None:
            memory[[cells[-1] for *_, cells in self._tangents]] = math.nan

    def reraise(self) -> None:
        """Pass on a Ctrl-C that arrived inside a callback, where it could not be raised."""
        interrupt, self._interrupt = self._interrupt, None
        if interrupt is not None:
            raise interrupt

    def update(self, memory: Floats) -> None:
        for k, (name, function, arguments, cells) in enumerate(self._tangents):
            point = arguments(memory).tolist()
            if k not in self._latest or self._latest[k][0] != point:
                value = self._call(name, function, point)
                slopes = [self._slope(name, function, point, i, value) for i in range(len(point))]
                self._latest[k] = point, [*point, *slopes, value]
            memory[cells] = self._latest[k][1]

    def _slope(self, name: str, function: Callable[..., float], point: list[float], i: int, value: float) -> float:
        """A one-sided difference of second order: toward zero, but never across it, where a speed's size ends."""
        step = 1e-6 * (1 + min(abs(point[i]), 100))
        step = -step if point[i] > 2 * step else step
        near, far = (self._call(name, function, [*point[:i], point[i] + n * step, *point[i + 1 :]]) for n in (1, 2))
        slope = (4 * near - far - 3 * value) / (2 * step)
        return slope if math.isfinite(slope) else 0.0

    def _call(self, name: str, function: Callable[..., float], point: list[float]) -> float:
        if not all(map(math.isfinite, point)):
            return math.nan
        try:
            return float(function(*point))
        except Exception as error:
            self.failure = f"the formula for {name} raised {type(error).__name__}: {error}, at {point}"
            return math.nan

    def error(self) -> MachineError | None:
        return None if self.failure is None else MachineError(f"{self.failure}. Make it return a number there.")
