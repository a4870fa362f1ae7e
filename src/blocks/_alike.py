"""Sorts blocks into those with the same statement, so that each statement is worked through only once."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

from ._block import Block, Input
from ._statement import Statement
from ._symbols import Surroundings, trace_block

NAME = "block"
"""What every block is called in a statement that serves many."""


class Alike(NamedTuple):
    """Blocks with the same ports and inputs, that state the same in other numbers.

    The `prototype` is the first, under the common NAME. Its `statement` is that for a mean over a turn, which
    `leaves_out_ripple` if the exact one differs. `keys` has the attribute that holds each parameter's number, or None
    where all the blocks share that number.
    """

    prototype: Block
    statement: Statement
    leaves_out_ripple: bool
    keys: list[str | None]
    blocks: list[Block]


def sorted_by_statement(blocks: Iterable[Block]) -> Iterator[Alike]:
    """Each kind as soon as it is met. Its list of blocks is complete only at the end.

    A user's `physics` may look at anything, so each such block is traced. Of the library's own blocks, only one of
    each outline is.
    """
    by_outline: dict[Hashable, Alike] = {}
    by_statement: dict[Hashable, Alike] = {}
    for block in blocks:
        try:
            kind = by_outline.get(outline := _outline(block))
        except TypeError:  # It holds a value that cannot be compared, such as an array.
            kind = outline = None
        if kind is None:
            traced = _traced(block)
            kind = by_statement.setdefault(_identity(block, traced), traced)
            if outline is not None:
                by_outline[outline] = kind
        kind.blocks.append(block)
        if len(kind.blocks) == 1:
            yield kind


def _traced(block: Block) -> Alike:
    """The symbols have the common NAME, while `physics` runs on the block itself."""
    prototype = block._renamed(NAME)
    statement = trace_block(prototype, Surroundings(mean=True), block)
    leaves_out_ripple = False
    if statement.averages and not statement.states:  # A gap in a spring is closed whether it turns or not.
        exact = trace_block(prototype, Surroundings(), block)
        exact.averages = True
        leaves_out_ripple = exact != statement
    names = [str(symbol).removeprefix(f"{NAME}.") for symbol in statement.parameters]
    keys = [name if isinstance(vars(block).get(name), float | int) else None for name in names]
    return Alike(prototype, statement, leaves_out_ripple, keys, [])


def _identity(block: Block, traced: Alike) -> Hashable:
    """All that blocks of one kind have in common."""
    ports = [tuple(names) for names in (block.ports, block.translating, block.outlets, block.grounded)]
    inputs = [
        (declared, key in block._given, _comparable(getattr(block, key))) for key, declared in block._inputs().items()
    ]
    shared = [value if key is None else key for value, key in zip(traced.statement.values, traced.keys, strict=True)]
    return traced.statement, traced.leaves_out_ripple, *ports, tuple(inputs), tuple(shared)


def _comparable(value: Any) -> Hashable:
    """A number stands for itself. A law, a table or an array is equal only to the same object."""
    return value if value is None or isinstance(value, float | int) else (id(value),)


def _outline(block: Block) -> Hashable:
    """All that the statement of one of the library's own blocks can depend on. None for any other block."""
    kind: type = type(block)
    if (sizes := _sizes(kind)) is None:
        return None
    values = vars(block) | {"name": None, "_given": tuple(block._given), "_declared": id(block._declared)}
    for key in sizes:
        if (size := values[key]) and type(size) is float:
            values[key] = 1 if size > 0 else -1
    return kind, tuple(values), tuple(values.values())


@functools.lru_cache(maxsize=256)
def _sizes(kind: type[Block]) -> frozenset[str] | None:
    """The parameters with a dimension. The library's blocks use these as symbols, and branch only on their sign."""
    if not kind.__module__.startswith(str(__package__)):
        return None
    fixed = {key: declared for key, declared in kind._declared.items() if not isinstance(declared, Input)}
    return frozenset(key for key, declared in fixed.items() if declared.unit not in (None, "", "rad"))
