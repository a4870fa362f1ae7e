"""An argument of the wrong kind, given to anything public, ends in a MachineError that names it.

The kinds are read from the annotations. They are looked at only once a call has failed with some
other error, so a function's own refusals, which can say more, come first and cost nothing extra.
What would not fail is checked beforehand: a flag that is no flag, and an endless range.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import itertools
import numbers
import re
import reprlib
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ._errors import MachineError
from ._limits import LARGEST, MOST_GENERATED, check_count


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_) or (isinstance(value, numbers.Integral) and value in (0, 1))


def _is_number(value: Any) -> bool:
    return -LARGEST <= value <= LARGEST if isinstance(value, int) else isinstance(value, numbers.Real)


def _is_quantity(value: Any) -> bool:
    return isinstance(value, str | numbers.Real) or getattr(value, "ndim", None) == 0


def _is_names(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)


def _is_by_name(value: Any) -> bool:
    return isinstance(value, Mapping) and all(isinstance(key, str) for key in value)


_KINDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "None": (lambda value: value is None, "None"),
    "EllipsisType": (lambda value: value is ..., "..."),
    "str": (lambda value: isinstance(value, str), "text"),
    "bool": (_is_flag, "True or False"),
    "int": (lambda value: isinstance(value, numbers.Integral), "a whole number"),
    "float": (_is_number, "a number"),
    "type": (lambda value: isinstance(value, type), "a class"),
    "Quantity": (_is_quantity, "one number in SI units, or a string with a unit"),
    "Sequence[str]": (_is_names, "a list of names"),
    "tuple[str": (_is_names, "a tuple of names"),
    "Mapping[str": (_is_by_name, "a dictionary by name"),
    "States": (lambda value: value is None or _is_by_name(value), "a dictionary by name"),
}


def check_kind(value: Any, annotation: Any, owner: str) -> None:
    """Anything passes for an annotation that has an alternative which is not known here."""
    kinds = [re.sub(r",.*", "", kind) for kind in re.split(r" \| (?![^\[]*\])", str(annotation))]
    if all(kind in _KINDS and not _KINDS[kind][0](value) for kind in kinds):
        wanted = ", or ".join(_KINDS[kind][1] for kind in kinds if kind != "None")
        raise MachineError(f"{owner} cannot be {reprlib.repr(value)}: give {wanted}.") from None


def _guarded(function: Any, label: str) -> Any:
    code, kinds = function.__code__, function.__annotations__
    positional = code.co_varnames[: code.co_argcount]
    rest = code.co_varnames[code.co_argcount + code.co_kwonlyargcount] if code.co_flags & inspect.CO_VARARGS else ""
    flags = [name for name, kind in kinds.items() if kind == "bool" and name != "return"]
    is_lookup = function.__name__ == "__getitem__"

    def given(unnamed: tuple[Any, ...], named: dict[str, Any]) -> Iterable[tuple[str, Any]]:
        return [*zip(itertools.chain(positional, itertools.repeat(rest)), unnamed, strict=False), *named.items()]

    @functools.wraps(function)
    def guarded(*unnamed: Any, **named: Any) -> Any:
        if not is_lookup and (flags or range in map(type, (*unnamed, *named.values()))):
            for name, value in given(unnamed, named):
                if type(value) is range:
                    check_count(len(value), MOST_GENERATED, f"`{name}` of {label} is a range of {{}}", "Give an array.")
                if name in flags and not _is_flag(value):
                    check_kind(value, "bool", f"`{name}` of {label}")
        try:
            return function(*unnamed, **named)
        except (TypeError, ValueError, AttributeError, LookupError, OverflowError) as error:
            if not isinstance(error, MachineError):
                for name, value in given(unnamed, named):
                    check_kind(value, kinds.get(name, "Any"), f"`{name}` of {label}")
            raise

    return guarded


def guard(namespace: dict[str, Any], names: Iterable[str]) -> None:
    """Wrap these functions, and the public methods of these classes."""
    for name in names:
        item = namespace[name]
        if isinstance(item, types.FunctionType):
            namespace[name] = _guarded(item, name)
            namespace[name].__module__ = namespace["__name__"]
        elif isinstance(item, type):
            for key, method in list(vars(item).items()):
                is_door = key == "__getitem__" or (key == "__init__" and not dataclasses.is_dataclass(item))
                if isinstance(method, types.FunctionType) and (is_door or key[0] != "_"):
                    setattr(item, key, _guarded(method, name if is_door else f"{name}.{key}"))
