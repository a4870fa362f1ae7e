"""What keeps a pickle readable by later releases, of machdyn and of the libraries under it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import symengine as se

from ._errors import MachineError
from ._types import Expr

FORMAT_VERSION = 1
"""Of pickled blocks, machines and results."""


def check_format(version: int) -> None:
    if version > FORMAT_VERSION:
        raise MachineError(f"This was stored in format {version}, by a newer machdyn. Upgrade machdyn to open it.")


def publish(namespace: Mapping[str, Any], names: Iterable[str]) -> None:
    """Have pickles, help and tracebacks call these classes by their public names, so that private modules may move."""
    for name in names:
        if isinstance(namespace[name], type):
            namespace[name].__module__ = namespace["__name__"]


def to_tree(expression: Expr) -> Any:
    """Plain data for an expression. SymEngine's own pickles open only in the version that wrote them."""
    if expression.is_Symbol:
        return str(expression)
    if expression.is_Integer:
        return int(expression)
    if expression.is_Rational:
        return ("Rational", int(expression.p), int(expression.q))
    if expression == se.true:
        return True
    if expression.is_number and not expression.args:
        return float(expression)
    return (type(expression).__name__, *map(to_tree, expression.args))


def from_tree(tree: Any) -> Expr:
    if not isinstance(tree, tuple):
        return se.Symbol(tree) if isinstance(tree, str) else se.sympify(tree)
    kind, arguments = tree[0], [from_tree(branch) for branch in tree[1:]]
    if kind == "Piecewise":
        return se.Piecewise(*zip(arguments[::2], arguments[1::2], strict=True))
    return getattr(se, kind)(*arguments)


class Stored:
    """A dataclass that is pickled as plain data under a version."""

    def __getstate__(self) -> dict[str, Any]:
        own: Any = self
        return {"version": FORMAT_VERSION, **{field.name: getattr(self, field.name) for field in fields(own)}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["version"])
        vars(self).update({key: value for key, value in state.items() if key != "version"})
