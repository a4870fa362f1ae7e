"""One instant of a run, as an operating point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..._types import Floats
from ...solver._model import Model
from ...solver._trace import Trace


@dataclass(frozen=True, repr=False, eq=False)
class Instant:
    """The whole state of a run at the `time`, in s. Linear analyses take it as `about=`."""

    time: float
    _formulas: tuple[tuple[str, Any], ...]
    _identity: tuple[Any, ...]
    _memory: Floats
    _modes: tuple[int, ...]
    _pieces: tuple[int, ...]

    def __repr__(self) -> str:
        return f"<Instant at {self.time:.6g} s>"


def instant_of(trace: Trace, sample: int, time: float) -> Instant:
    memory, discrete = trace.snapshot(sample, time)
    formulas = tuple((name, formula) for name, own in trace.model.formulas.items() for formula in own)
    return Instant(time, formulas, identity_of(trace.model), memory, tuple(map(int, discrete.modes)), discrete.pieces)


def identity_of(model: Model) -> tuple[Any, ...]:
    program = model.program
    return model.layout.nodes, tuple(map(str, program.arguments)), model.memory[program.parameters].tolist()
