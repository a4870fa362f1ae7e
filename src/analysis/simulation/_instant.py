"""One instant of a run, as an operating point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..._types import Floats
from ...solver._model import Model
from ...solver._snapshot import Moment, Snapshot
from ...solver._trace import Trace


@dataclass(frozen=True, repr=False, eq=False)
class Instant:
    """The whole state of a run at the `time`, in s. Linear analyses take it as `about=`, and runs as `initial=`."""

    time: float
    _formulas: tuple[tuple[str, Any], ...]
    _identity: tuple[Any, ...]
    _memory: Floats
    _modes: tuple[int, ...]
    _pieces: tuple[int, ...]
    _snapshot: Snapshot | None = None

    def __repr__(self) -> str:
        return f"<Instant at {self.time:.6g} s>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_snapshot": self._snapshot and self._snapshot.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = state.get("_snapshot")
        vars(self).update(state, _snapshot=stored and Snapshot(**stored))


def instant_of(trace: Trace, sample: int, time: float, clock: float, phase: Moment) -> Instant:
    """`clock` is the `time` as the solver counts it, and `phase` has the laws and the ticks."""
    memory, discrete = trace.snapshot(sample, clock)
    formulas = tuple((name, formula) for name, own in trace.model.formulas.items() for formula in own)
    modes, snapshot = tuple(map(int, discrete.modes)), phase._replace(memory=memory, modes=discrete.modes).snapshot()
    return Instant(time, formulas, identity_of(trace.model), memory, modes, discrete.pieces, snapshot)


def identity_of(model: Model) -> tuple[Any, ...]:
    program = model.program
    return model.layout.nodes, tuple(map(str, program.arguments)), model.memory[program.parameters].tolist()
