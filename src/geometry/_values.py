"""Reads the arguments that cams and gears share: counts, acute angles and pairs."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from .._errors import MachineError
from .._types import Quantity
from .._units import to_si


def plain(values: Any) -> Any:
    """A float in place of an array without dimensions."""
    return values + 0.0 if np.ndim(values) else float(values) + 0.0


def whole(value: Any, owner: str, least: int = 1) -> int:
    number = to_si(value, "", owner)
    if number < least or not number.is_integer():
        raise MachineError(f"{owner} cannot be {value!r}: give a whole number, {least} or more.")
    return int(number)


def not_negative(value: Quantity, unit: str, owner: str) -> float:
    if (number := to_si(value, unit, owner)) < 0:
        raise MachineError(f"{owner} cannot be {value!r}: give 0 or more.")
    return number


def acute(value: Quantity, owner: str, signed: bool = False) -> float:
    """An angle above 0 and below 90°, or if `signed` any within 90° of 0."""
    angle = to_si(value, "rad", owner)
    if not (-math.pi / 2 if signed else 0) < angle < math.pi / 2:
        hint = f" For degrees, write '{angle:g} deg'." if math.pi / 2 < abs(angle) < 90 else ""
        raise MachineError(f"{owner} cannot be {value!r}: it must lie between {-90 * signed} and 90 deg.{hint}")
    return angle


def two(values: Any, owner: str) -> tuple[Any, Any]:
    items = [] if isinstance(values, str) or not np.iterable(values) else list(itertools.islice(values, 3))
    if len(items) != 2:
        raise MachineError(f"{owner} cannot be {values!r}: give two values, as in (a, b).")
    return items[0], items[1]


def instance(value: Any, kind: type, owner: str) -> Any:
    if not isinstance(value, kind):
        raise MachineError(f"{owner} cannot be {value!r}: give an md.{kind.__name__}.")
    return value


class Frozen:
    """A value whose attributes are set once, through `vars(self)`."""

    def __setattr__(self, key: str, value: object) -> None:
        raise MachineError(f"A {type(self).__name__} cannot be changed. Make a new one with {key}={value!r}.")
