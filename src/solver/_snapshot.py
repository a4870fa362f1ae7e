"""The whole state of a machine at one time, by name, so that another run or a variant can go on from it."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._formulas import Formula
from .._laws import Law, Table, Use
from .._profiles import Profile
from .._types import Floats
from ..blocks._block import is_state_dependent
from ..blocks._statement import choice_symbol, rule_symbol
from ..graph._equations import Equations
from ..graph._layout import Layout
from ._model import Model
from ._plan import Mode
from ._program import Program
from ._state import State

_UNTRACED = "a formula that could not be traced"
"""Stands for such a one where inputs are compared, since it may not survive pickling."""


@dataclass(frozen=True)
class Snapshot:
    """Plain data. `time` is on the clock that the laws, the formulas and the sampled blocks go by.

    `motions` has the position, speed and acceleration of each port and inner coordinate, and `rest`
    has forces, flags and sizes. The ticks up to the time `ticked` have been taken.

    `inputs` has what each input follows, unless that is its block's own formula; None marks a formula that
    was lost in pickling. `own` has the values that the blocks gave, and `ruling` those that rule their groups.
    """

    nodes: tuple[tuple[str, ...], ...]
    blocks: tuple[str, ...]
    motions: Mapping[str, tuple[float, float, float]]
    states: Mapping[str, float]
    time: float = 0.0
    ticked: float = -math.inf
    rest: Mapping[str, float] = field(default_factory=dict)
    modes: Mapping[str, int] = field(default_factory=dict)
    inputs: Mapping[str, Any] = field(default_factory=dict)
    own: Mapping[str, Any] = field(default_factory=dict)
    ruling: tuple[str, ...] = ()

    def unchanged(self, layout: Layout) -> set[str]:
        """The inputs that go on in this machine: all but those to which it gives other values, and their rivals."""
        own, unchanged = own_inputs(layout), set[str]()
        for block in layout.blocks.values():
            groups = {f"{block.name}.{key}": declared.group or key for key, declared in block._inputs().items()}
            changed = {group for name, group in groups.items() if name not in self.own or self.own[name] != own[name]}
            unchanged.update(name for name, group in groups.items() if group not in changed)
        return unchanged

    def carried(self, layout: Layout) -> dict[str, Any]:
        unchanged = self.unchanged(layout)
        return {name: value for name, value in self.inputs.items() if name in unchanged}

    def formulas(self, layout: Layout) -> tuple[tuple[str, Formula | Table], ...]:
        """Those that the equations must have for it."""
        return tuple(item for item in self.carried(layout).items() if is_state_dependent(item[1]))

    def without(self, blocks: Collection[str]) -> Snapshot:
        """As if these blocks, each on one shaft, had not been there."""
        nodes = tuple(tuple(port for port in ports if port.rpartition(".")[0] not in blocks) for ports in self.nodes)
        motions = {name: motion for name, motion in self.motions.items() if name.rpartition(".")[0] not in blocks}
        return replace(self, nodes=nodes, motions=motions, blocks=tuple(x for x in self.blocks if x not in blocks))

    def stored(self) -> dict[str, Any]:
        """For a pickle, from which `Snapshot(**stored)` makes it again."""
        return vars(self) | {"inputs": {name: None if _is_untraced(x) else x for name, x in self.inputs.items()}}


class Moment(NamedTuple):
    """What a snapshot is made from. It is cheap enough to keep at the end of every phase."""

    model: Model
    memory: Floats
    modes: tuple[Mode, ...]
    profiles: Mapping[str, Profile]
    ticked: float

    @classmethod
    def of(cls, state: State, ticked: float = -math.inf) -> Moment:
        memory = state.memory[: len(state.program.arguments)].copy()
        return cls(state.model, memory, state.modes, state.inputs.profiles.copy(), ticked)

    def snapshot(self, described: Layout | None = None) -> Snapshot:
        """`described` is the machine as the user gave it, if an analysis has changed its inputs."""
        layout, program, e = self.model.layout, self.model.program, self.model.equations
        memory, own = np.nan_to_num(self.memory), own_inputs(described or layout)
        motions = np.transpose([memory[x] for x in (program.positions, program.speeds, program.accelerations)]).tolist()
        return Snapshot(
            layout.nodes,
            tuple(layout.blocks),
            {name: tuple(motions[i]) for name, i in coordinates_of(e).items()},
            {state.name: memory.item(cell) for state, cell in zip(e.states, program.states, strict=True)},
            memory.item(0),
            self.ticked,
            {name: memory.item(cell) for name, cell in _other_cells(program, layout).items()},
            {str(constraint.force): int(mode) for constraint, mode in zip(e.constraints, self.modes, strict=True)},
            {name: x for name, x in self._followed().items() if name not in own or _compared(x) != own[name]},
            own,
            _ruling(program, memory),
        )

    def _followed(self) -> dict[str, Any]:
        cell, followed = self.model.program.cell, dict[str, Any](self.profiles)
        for name, formulas in self.model.formulas.items():
            for k, formula in enumerate(formulas):
                if (choice := cell.get(choice_symbol(name, k))) is not None and self.memory[choice]:
                    followed[name] = formula
        return followed


def coordinates_of(e: Equations) -> dict[str, int]:
    """The index of each port that moves and of each inner coordinate, by a name that no order of blocks changes."""
    return {f"{block}.{key}": i for block, own in e.block_motions.items() for key, i in own.items() if i is not None}


def own_inputs(layout: Layout) -> dict[str, Any]:
    """What the blocks themselves give their inputs, in a form that can be compared and pickled."""
    given = {
        f"{name}.{key}": _compared(block._given.get(key))
        for name, block in layout.blocks.items()
        for key in block._inputs()
    }
    return given | {target: ("wired to", source) for target, source in layout.wires}


def load_inputs(state: State, snapshot: Snapshot, horizon: float | None) -> None:
    """Set the clock and the inputs. The laws of those that are not carried over count from now."""
    inputs, memory, layout = state.inputs, state.memory, state.model.layout
    carried, unchanged, wired = snapshot.carried(layout), snapshot.unchanged(layout), dict(layout.wires)
    ruling = [name for name in _ruling(state.program, memory) if name not in unchanged]
    ruling += [name for name in snapshot.ruling if name in unchanged]
    memory[0] = snapshot.time
    for block in layout.blocks.values():
        for key in block._inputs():
            name, value = f"{block.name}.{key}", getattr(block, key)
            use = Use(name, None, snapshot.time, horizon)
            if is_state_dependent(carried.get(name)):
                inputs.set(memory, name, carried[name], use)
            elif carried.get(name) is not None:
                inputs.set(memory, name, 0.0, use)
                inputs.profiles[name] = carried[name]
            elif isinstance(value, Law) and name not in wired:
                inputs.set(memory, name, value, use)
    for name in ruling:
        inputs.give_rule(memory, name)
    state.load_inputs()


def load_motion(state: State, snapshot: Snapshot) -> None:
    """Copy all that the machine has in common with the snapshot, whether it suits the constraints or not."""
    program, memory, e = state.program, state.memory, state.model.equations
    for name, i in coordinates_of(e).items():
        if name in snapshot.motions:
            memory[[program.positions[i], program.speeds[i], program.accelerations[i]]] = snapshot.motions[name]
    for own, cell in zip(e.states, program.states, strict=True):
        memory[cell] = snapshot.states.get(own.name, memory[cell])
    for name, cell in _other_cells(program, state.model.layout).items():
        memory[cell] = snapshot.rest.get(name, memory[cell])
    modes = {j: Mode(snapshot.modes.get(str(e.constraints[j].force), Mode.OFF)) for j in program.contacts}
    state.restore(state.discrete().with_modes(modes))


def _other_cells(program: Program, layout: Layout) -> dict[str, int]:
    """Energies count from the start of each run, unless a wire makes one a part of the state."""
    wired = program.symbols_at(program.energies) & {program.equations.signal(x).value for _, x in layout.wires}
    cells = (*program.forces, *program.loops, *program.flags, *program.sizes, *map(program.cell.__getitem__, wired))
    return {str(program.arguments[cell]): int(cell) for cell in cells}


def _ruling(program: Program, memory: Floats) -> tuple[str, ...]:
    cells = {name: program.cell.get(rule_symbol(name)) for name in program.equations.inputs}
    return tuple(name for name, cell in cells.items() if cell is not None and memory[cell])


def _is_untraced(value: Any) -> bool:
    return isinstance(value, Formula) and value.opaque is not None


def _compared(value: Any) -> Any:
    return _UNTRACED if _is_untraced(value) else value
