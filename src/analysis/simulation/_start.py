"""The one reader of `initial=`, and the state that a run starts in."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

from ..._errors import MachineError, collected_warnings, listing, warn
from ..._formulas import Formula
from ..._laws import Table
from ..._types import Quantity
from ..._units import to_si
from ...blocks._block import is_state_dependent
from ...graph._layout import Layout
from ...graph._machine import Machine, layout_of
from ...solver._initial import initialize, resume
from ...solver._model import Model, model_for
from ...solver._plan import Mode
from ...solver._program import Program
from ...solver._snapshot import Moment, Snapshot, coordinates_of, own_inputs
from ...solver._state import State
from ._instant import Instant, identity_of
from ._run import Run
from ._settings import NO_STEP, Step, apply_early

_SAME_SHAFT = 1e-9
"""Two signals of one shaft are copies of one number."""
_SAME_LEVEL = 1e-6
"""An input that differs by less than this part of itself is taken as unchanged."""


@runtime_checkable
class SteadyResult(Protocol):
    """What is read of an `OperatingPoint`, which a later analysis defines."""

    @property
    def _setup(self) -> tuple[Machine, dict[str, str]] | None: ...

    @property
    def _values(self) -> dict[str, float]: ...

    @property
    def _asked(self) -> Machine | None: ...

    @property
    def _turning(self) -> Any: ...


class Steady(NamedTuple):
    """A steady state that has yet to be found: of the machine itself, or else the one that a `result` describes."""

    result: SteadyResult | None = None


Initial: TypeAlias = Mapping[str, Quantity] | str | SteadyResult | Run | Instant | None
Start: TypeAlias = dict[str, float] | Snapshot
"""Some values in SI, or the whole state."""


def read_initial(layout: Layout, initial: Initial, first: Step = NO_STEP) -> Start | Steady:
    """Check `initial` against a machine and the `first` phase of its run."""
    if initial is None:
        return {}
    if isinstance(initial, Mapping):
        return read_values(layout, initial)
    if isinstance(initial, str) and initial == "steady":
        return Steady()
    if isinstance(initial, Run | Instant):
        snapshot = _end_of(layout, initial, first) if isinstance(initial, Run) else _state_at(layout, initial, first)
        _check_same_machine(layout, described(initial), snapshot.blocks, snapshot.nodes)
        _check_same_parts(layout, described(initial), snapshot)
        return snapshot
    if isinstance(initial, SteadyResult) and initial._setup is not None:
        source = layout_of(initial._setup[0])
        _check_same_machine(layout, described(initial), tuple(source.blocks), source.nodes)
        return Steady(initial)
    raise MachineError(
        f"`initial` cannot be {reprlib.repr(initial)}. Give a dictionary, such as {{'motor.speed': 10}}, or 'steady', "
        "an operating point, a run, or an instant such as `run.at(2.5)`."
    )


def read_values(layout: Layout, values: Mapping[str, Quantity]) -> dict[str, float]:
    """An `initial` that is a dictionary, in SI."""
    signal = model_for(layout, ()).equations.signal
    return {name: to_si(value, signal(name).unit, f"The initial {name}") for name, value in values.items()}


def described(initial: Initial) -> str:
    """In words that can follow "from"."""
    if isinstance(initial, Mapping):
        return ", ".join(f"{name} = {value}" for name, value in initial.items()) or "rest"
    if isinstance(initial, Run):
        return f"the end of a run of {initial.name!r}"
    if isinstance(initial, Instant):
        return f"the instant at {initial.time:g} s"
    return "rest" if initial is None else "its steady state" if isinstance(initial, str) else "an operating point"


def formulas_for(layout: Layout, start: Start, steps: Sequence[Step]) -> tuple[tuple[str, Formula | Table], ...]:
    """Those that the equations need besides the blocks' own."""
    later = (item for step in steps for item in step.settings.items() if is_state_dependent(item[1]))
    return (*(start.formulas(layout) if isinstance(start, Snapshot) else ()), *later)


def started(model: Model, start: Start, first: Step, horizon: float | None) -> State:
    """The state to which the `first` phase is to be applied."""
    state = State(model, horizon)
    if isinstance(start, Snapshot):
        _check_inputs(model.layout, start, first)
        resume(state, start, horizon)
    else:
        apply_early(state, first)
        initialize(state, start)
    return state


def state_signals(program: Program) -> dict[int, str]:
    """By cell, a signal for each position, speed and state that has one."""
    wanted = program.symbols_at((*program.positions, *program.speeds, *program.states))
    signals = reversed(list(program.equations.signals.items()))
    return {program.cell[signal.value]: name for name, signal in signals if signal.value in wanted}


def _another_machine(source: str, difference: str) -> MachineError:
    return MachineError(
        f"`initial` is {source}, which is from another machine: {difference}. Take it from this machine or from a "
        "variant made with `replace`, or give a dictionary of speeds and angles."
    )


def _check_same_machine(layout: Layout, source: str, blocks: Sequence[str], nodes: Sequence[Sequence[str]]) -> None:
    if missing := sorted(layout.blocks.keys() - set(blocks)):
        raise _another_machine(source, f"that one has no {listing(missing)}")
    if extra := sorted(set(blocks) - layout.blocks.keys()):
        raise _another_machine(source, f"this one has no {listing(extra)}")
    if differing := set(map(frozenset, nodes)) ^ set(map(frozenset, layout.nodes)):
        raise _another_machine(source, f"the joints of {listing(sorted(frozenset().union(*differing)))} differ")


def _check_same_parts(layout: Layout, source: str, snapshot: Snapshot) -> None:
    if differing := coordinates_of(model_for(layout, ()).equations).keys() ^ snapshot.motions.keys():
        raise _another_machine(source, f"only one of the two has the parts {listing(sorted(differing))}")


def _check_inputs(layout: Layout, snapshot: Snapshot, first: Step) -> None:
    if lost := [name for name, x in snapshot.carried(layout).items() if x is None and name not in first.settings]:
        raise MachineError(
            f"A phase of the earlier run gave {listing(lost)} a Python function, which was not pickled with it. "
            "Set that input in the first phase."
        )
    if not snapshot.time or not snapshot.own:
        return
    own, unchanged = own_inputs(layout), snapshot.unchanged(layout)
    timed = [name for name, x in own.items() if isinstance(x, Formula) and "time" in x.arguments]
    if new := [name for name in timed if name not in unchanged and name not in first.settings]:
        warn(
            f"The new formula on {listing(new)} gets the time since the earlier run began, which is "
            f"{snapshot.time:.6g} s where this one starts. Use a time law, which counts from 0, or subtract that."
        )


def _end_of(layout: Layout, run: Run, first: Step) -> Snapshot:
    if not run._spans:
        raise MachineError("`initial` is a run that never began, so it has no end. Give another.")
    added = [name for name in run._added_blocks() if name not in layout.blocks]
    if (snapshot := run._spans[-1].snapshot()) is not None:
        return snapshot.without(added)
    blocks = [name for name in run.energy.stored_by_block if name not in added]
    _check_same_machine(layout, described(run), blocks, layout.nodes)
    return _from_signals(layout, run, first)


def _from_signals(layout: Layout, run: Run, first: Step) -> Snapshot:
    """For a run that was pickled with nothing else."""
    model, end = model_for(layout, ()), run._spans[-1].end
    program, memory, names = model.program, model.memory.copy(), state_signals(model.program)
    cells = (*program.positions, *program.speeds, *program.states)
    if not len(run.time) or run.time[-1] < end * (1 - 1e-12) or not all(names.get(cell) in run for cell in cells):
        raise MachineError(
            "`initial` is a run that an earlier machdyn has pickled, and its signals do not give the whole state at "
            "its end. Simulate it again."
        )
    memory[0], memory[list(names)] = end, [run[name][-1] for name in names.values()]
    for name, signal in program.equations.signals.items():
        cell = program.cell.get(signal.value, 0)
        if cell in names and name in run and abs(run[name][-1] - memory[cell]) > _SAME_SHAFT * abs(memory[cell]):
            raise _another_machine(described(run), f"{name} and {names[cell]} differ there")
    levels = {name: run[name].item(-1) for name in program.equations.inputs if name in run}
    has_phases = any(span.phase not in ("run", "period") for span in run._spans)
    moment = Moment(model, memory, (Mode.OFF,) * len(program.controls), {}, end * (1 - 1e-12))
    return _with_own_laws(moment, levels if has_phases else {}, first, by_signal=True)


def _state_at(layout: Layout, instant: Instant, first: Step) -> Snapshot:
    if instant._snapshot is not None:
        return instant._snapshot
    model = model_for(layout, instant._formulas)
    if identity_of(model)[:2] != instant._identity[:2]:
        raise _another_machine(described(instant), "its blocks or their joints differ")
    levels = dict(zip(model.equations.inputs, instant._memory[model.program.inputs].tolist(), strict=True))
    moment = Moment(model, instant._memory, tuple(map(Mode, instant._modes)), {}, instant.time)
    return _with_own_laws(moment, levels, first, by_signal=False)


def _with_own_laws(moment: Moment, levels: Mapping[str, float], first: Step, by_signal: bool) -> Snapshot:
    """An earlier machdyn pickled no settings, so the blocks' own laws go on. `levels` tell where that is wrong."""
    model, snapshot = moment.model, moment.snapshot()
    state = State(model, snapshot.time or 1.0)
    own = Moment.of(state).snapshot()
    snapshot = replace(snapshot, inputs=own.inputs, ruling=own.ruling)
    with collected_warnings():  # The run gives them.
        resume(state, snapshot, None)
    program, now = model.program, {name: state.memory.item(cell) for name, cell in state.inputs.cells.items()}
    if by_signal:
        solved = program.symbols_at((*program.forces, *program.accelerations, *program.loops))
        plain = [name for name in levels if solved.isdisjoint(program.equations.signal(name).value.free_symbols)]
        now = {name: program.signal(name)(state.memory).item() for name in plain}
    kept = now.keys() & levels.keys() - first.settings.keys()
    if changed := [x for x in sorted(kept) if abs(now[x] - levels[x]) > _SAME_LEVEL * abs(levels[x])]:
        warn(
            f"`initial` was pickled by an earlier machdyn, without the settings of its phases. {listing(changed)} had "
            "another value there than this machine gives it. Set it in the first phase, if it is to stay."
        )
    return snapshot
