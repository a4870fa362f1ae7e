"""Sorts blocks into those with the same statement, without tracing each of them."""

from __future__ import annotations

import inspect
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from ._block import Block
from ._statement import Statement
from ._symbols import Surroundings, trace_block

NAME = "block"
"""What every block is called in a statement that serves many."""


class Alike(NamedTuple):
    """Blocks with the same inputs, that state the same in other numbers. `keys` names those for each parameter.

    The `prototype` is the first, under the common NAME. Its statement is that for a mean over a turn.
    """

    prototype: Block
    statement: Statement
    keys: list[str | None]
    blocks: list[Block]


class _Witness:
    """Stands in for a block in its own methods, and notes which of its values they look at."""

    def __init__(self, block: Block, seen: set[str]) -> None:
        object.__setattr__(self, "notes", (block, seen))

    def __getattribute__(self, key: str) -> Any:
        block, seen = object.__getattribute__(self, "notes")
        if key in ("__class__", "__dict__"):
            seen.update(vars(block) if key == "__dict__" else ())
            return getattr(block, key)
        if key in vars(block):
            seen.add(key)
            return vars(block)[key]
        attribute = inspect.getattr_static(block, key)
        return attribute.__get__(self, type(block)) if hasattr(attribute, "__get__") else attribute


def sorted_by_statement(blocks: Iterable[Block]) -> Iterator[Alike]:
    """Each kind as soon as it is met. Its list of blocks is complete only at the end.

    A statement follows from the block's class and from the values that its `physics` looks at. So a block
    needs no tracing if it agrees in those with one that has been traced.
    """
    tests: dict[type, dict[tuple[str, ...], tuple[Callable[[Any], Any], dict[Any, Alike]]]] = defaultdict(dict)
    kinds: dict[Any, Alike] = {}
    for block in blocks:
        values, own = vars(block), tests[type(block)]
        given = tuple(key for key in block._inputs() if key in block._given)
        for look, known in own.values():
            try:
                known[given, look(values)].blocks.append(block)
                break
            except (KeyError, TypeError):
                pass
        else:
            prototype, seen = block._renamed(NAME), set(block._inputs())
            statement = trace_block(prototype, Surroundings(mean=True), _Witness(prototype, seen))
            names = [str(symbol).removeprefix(f"{NAME}.") for symbol in statement.parameters]
            keys = [name if isinstance(values.get(name), float | int) else None for name in names]
            seen |= {name.partition("[")[0] for name, key in zip(names, keys, strict=True) if key is None}
            numbers = tuple(x for x, key in zip(statement.values, keys, strict=True) if key is None)
            inputs = tuple(id(x) if callable(x) else x for x in map(values.get, block._inputs()))
            is_new = (identity := (type(block), statement, given, inputs, numbers)) not in kinds
            kind = kinds.setdefault(identity, Alike(prototype, statement, keys, []))
            kind.blocks.append(block)
            if not any(map(callable, values.values())):
                _remember(own, tuple(sorted(seen - {"name"})), values, given, kind)
            if is_new:
                yield kind


def _remember(tests: dict[Any, Any], seen: tuple[str, ...], values: dict[str, Any], given: Any, kind: Alike) -> None:
    look, known = tests.setdefault(seen, (operator.itemgetter(*seen) if seen else lambda values: None, {}))
    try:
        known[given, look(values)] = kind
    except TypeError:
        return
