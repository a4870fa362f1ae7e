"""The Machine: blocks, the joints between their ports, and the wires between their signals."""

from __future__ import annotations

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, Self

import networkx as nx

from .._errors import MachineError, listing, suggestion
from .._limits import MOST_BLOCKS, check_count
from .._stored import FORMAT_VERSION, check_format
from ..blocks._block import Block
from ..blocks._linkage import Linkage
from ..display._summary import Printable, Summary
from ._known_units import with_wired_units
from ._layout import GROUND, Layout, find_argument, find_block, find_input, find_port, is_translating
from ._overview import machine_summary


class Machine(Printable):
    """A machine, composed as a graph of blocks.

    A port is "block.port", a bare block name where it has one port, or "ground". Joined ports
    share their motion, and their torques sum to zero. A call that fails changes nothing.
    """

    def __init__(self, name: str = "machine") -> None:
        if not isinstance(name, str):
            raise MachineError(f"A Machine takes a name, not {name!r}. Add blocks with `add` or `chain`.")
        self.name = name
        self._blocks: dict[str, Block] = {}
        self._joints: list[tuple[str, ...]] = []
        self._wires: dict[str, str] = {}
        self._line: tuple[str, str] | None = None
        self._snapshot: Layout | None = None

    @property
    def blocks(self) -> Mapping[str, Block]:
        """The blocks by name, in the order in which they were added."""
        return MappingProxyType(self._blocks)

    @property
    def graph(self) -> nx.MultiGraph[str]:
        """A read-only networkx view: a node for each block, and an edge for each joint or wire.

        Nodes carry their `block`. Edges carry a `kind` ("joint" or "wire") and the two `ends`.
        """
        graph: nx.MultiGraph[str] = nx.MultiGraph(name=self.name)
        graph.add_nodes_from((name, {"block": block}) for name, block in self._blocks.items())
        edges = [("joint", pair) for joint in self._joints for pair in itertools.pairwise(joint)]
        for kind, ends in edges + [("wire", (signal, target)) for target, signal in self._wires.items()]:
            first, second = (end if end == GROUND else find_block(self._blocks, end)[0].name for end in ends)
            graph.add_edge(first, second, kind=kind, ends=ends)
        nx.freeze(graph)
        return graph

    def add(self, *blocks: Block | Linkage | Machine) -> Self:
        """Add blocks without joining them.

        A machine is added as a part: its blocks are copied in under its name, as in "reducer.gear".
        """
        with self._editing():
            for block in blocks:
                self._add(block)
        return self

    def connect(self, *ports: str) -> Self:
        """Join any number of ports into one shaft."""
        if len(ports) < 2:
            raise MachineError(f"connect got {listing(ports) or 'nothing'}. Give it two or more ports to join.")
        with self._editing():
            self._join(*(find_port(self._blocks, port) for port in ports))
        return self

    def chain(self, *items: Block | Linkage | Machine | str) -> Self:
        """Add blocks and join them in a line, each from its port `a` to its port `b`.

        A one-port block sits on the shaft at that place. A string names a port or a block that is
        already there, which is how a branch starts. A machine joins by the two ends of its first chain.
        """
        with self._editing():
            ends = [self._ends(item) for item in items]
            for (_, leaving), (entering, _) in itertools.pairwise(ends):
                self._join(leaving, entering)
            if ends and self._line is None:
                self._line = ends[0][0], ends[-1][1]
        return self

    def wire(self, signal: str, input: str) -> Self:
        """Feed a signal, such as "load.speed", to an input, such as "motor.torque"."""
        with self._editing():
            block, key = find_input(self._blocks, input)
            source, quantity = find_block(self._blocks, signal)
            target = f"{block.name}.{key}"
            if target in self._wires:
                raise MachineError(f"{target} is already wired to {self._wires[target]!r}. An input takes one wire.")
            self._wires[target] = f"{source.name}.{quantity or 'output'}"
        return self

    def replace(self, changes: Mapping[str, Any]) -> Machine:
        """A copy with other values: `saw.replace({"belt.speed_ratio": 0.5})`, or "belt.diameters[1]"."""
        by_block: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, value in changes.items():
            block, key, place = find_argument(self._blocks, name)
            if place is not None:
                others = by_block[block.name].get(key, getattr(block, key))
                value = (*others[:place], value, *others[place + 1 :])
            by_block[block.name][key] = value
        copy = self.copy()
        copy._blocks.update({name: self._blocks[name].replace(**values) for name, values in by_block.items()})
        return copy

    def copy(self, name: str | None = None) -> Machine:
        """An independent copy, under another name if one is given."""
        copy = Machine(self.name if name is None else name)
        copy._blocks, copy._joints, copy._wires = dict(self._blocks), list(self._joints), dict(self._wires)
        copy._line = self._line
        return copy

    __copy__ = copy

    def plot(self, *, axes: Any = None) -> Any:
        """Draw the block diagram, along the flow of power, and return the matplotlib axes.

        It shows each block's symbol and key parameters, shades the parts that move as one, and marks
        ports with nothing joined to them. The machine need not be complete.
        """
        from ._diagram import plot_machine

        return plot_machine(self.name, self._shown_blocks(), self._joints, self._wires, axes)

    def _shown_blocks(self) -> dict[str, Block]:
        return with_wired_units(self._blocks, self._wires)

    def _summary(self) -> Summary:
        return machine_summary(self.name, self._shown_blocks(), self._joints, self._wires)

    def __getitem__(self, name: str) -> Block:
        if name not in self._blocks:
            raise MachineError(f"There is no block {name!r}. {suggestion(name, self._blocks)}")
        return self._blocks[name]

    def __contains__(self, name: object) -> bool:
        return name in self._blocks

    def __repr__(self) -> str:
        return f"<Machine {self.name!r}: {listing(self._blocks) or 'no blocks'}>"

    def __getstate__(self) -> dict[str, Any]:
        parts = {"blocks": list(self._blocks.values()), "joints": self._joints, "wires": self._wires}
        return {"version": FORMAT_VERSION, "name": self.name, "line": self._line, **parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["version"])
        Machine.__init__(self, state["name"])
        self._blocks = {block.name: block for block in state["blocks"]}
        self._joints, self._wires, self._line = list(state["joints"]), dict(state["wires"]), state["line"]

    @contextlib.contextmanager
    def _editing(self) -> Iterator[None]:
        """Undo a failed edit. Edits only ever append, so the old lengths are all that is needed."""
        blocks, joints, wires = len(self._blocks), len(self._joints), len(self._wires)
        self._snapshot = None
        try:
            yield
            _check_size(len(self._blocks))
        except BaseException:
            del self._joints[joints:]
            for grown, length in ((self._blocks, blocks), (self._wires, wires)):
                while len(grown) > length:
                    grown.popitem()
            raise

    def _add_part(self, part: Machine) -> None:
        if part is self or "." in part.name or part.name in ("", GROUND) or self._has_prefix(part.name):
            raise MachineError(
                f"The machine {part.name!r} cannot be a part under that name. Give it one of its own, "
                "without dots, as in `part.copy('left')`."
            )
        for block in part._blocks.values():
            name = _within(part, block.name)
            self._blocks[name] = block._renamed(name)
        self._joints += [tuple(_within(part, port) for port in joint) for joint in part._joints]
        self._wires.update({_within(part, target): _within(part, signal) for target, signal in part._wires.items()})

    def _has_prefix(self, name: str) -> bool:
        return any(other.partition(".")[0] == name for other in self._blocks)

    def _add(self, block: Block | Linkage | Machine) -> None:
        if isinstance(block, Machine):
            return self._add_part(block)
        if isinstance(block, Linkage):
            block = block._block()
        if not isinstance(block, Block):
            raise MachineError(
                f"{block!r} is not a block. Pass blocks one by one, such as b.Flywheel('name', inertia=1)."
            )
        if self._blocks.setdefault(block.name, block) is not block:
            raise MachineError(f"The machine already has a block called {block.name!r}. Give each its own name.")

    def _ends(self, item: Block | Linkage | Machine | str) -> tuple[str, str]:
        if not isinstance(item, str):
            self._add(item)
        if isinstance(item, Machine):
            if item._line is None:
                raise MachineError(
                    f"The part {item.name!r} has no chain, so no ends. Use `add`, and `connect` its ports."
                )
            return _within(item, item._line[0]), _within(item, item._line[1])
        name = item if isinstance(item, str) else item.name
        if name in self._blocks and "a" in (ports := self._blocks[name].ports) and "b" in ports:
            return f"{name}.a", f"{name}.b"
        port = find_port(self._blocks, name)
        return port, port

    def _join(self, *ports: str) -> None:
        kinds = {is_translating(self._blocks, port): port for port in ports if port != GROUND}
        if len(kinds) > 1:
            raise MachineError(
                f"{kinds[False]!r} rotates and {kinds[True]!r} translates, so they cannot be joined. "
                "Put a Wheel, Drum, Rack or LeadScrew between them."
            )
        self._joints.append(ports)


def _check_size(count: int) -> None:
    check_count(count, MOST_BLOCKS, "The machine has {} blocks and shaft elements", "Lump some of them together.")


def _within(part: Machine, name: str) -> str:
    return name if name == GROUND else f"{part.name}.{name}"


def layout_of(machine: Machine) -> Layout:
    """The machine as it stands, frozen for an analysis."""
    if not isinstance(machine, Machine):
        raise MachineError(f"Expected a Machine, not {machine!r}. Build one with md.Machine(name) and pass it first.")
    if not machine._blocks:
        raise MachineError(f"The machine {machine.name!r} has no blocks. Add some with `chain` or `add`.")
    if machine._snapshot is None:
        _check_size(sum(block._pieces for block in machine._blocks.values()))
        machine._snapshot = Layout.of(machine._blocks, machine._joints, machine._wires)
    return machine._snapshot
