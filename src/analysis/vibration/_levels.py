"""What sensors read, and levels in decibels."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ..._errors import MachineError
from ..._types import Quantity
from ..._units import has_unit, positive, to_si, to_si_array

_OUTPUTS = ("V", "A", "C")
"""What a sensor gives out: a voltage, a current or a charge."""


def _with_gravity(value: Any) -> Any:
    """Among vibration engineers, g is standard gravity and not the gram."""
    if has_unit(value) and not isinstance(value, str) and np.ndim(value.magnitude) == 0:
        powers = dict(value.unit_items())
        if powers.get("gram") == -1 or powers == {"gram": 1}:
            raise MachineError(f"{value!r} has grams in it. Write it as a string, such as '100 mV/g', for gravity.")
    if not isinstance(value, str):
        return value
    prefixes = {"": "", "m": "milli", "u": "micro", "µ": "micro", "μ": "micro"}
    return re.sub(r"(?<![^\W\d])([muµμ]?)g(?![^\W\d])", lambda g: f" {prefixes[g[1]]}standard_gravity", value)


def _each(values: Any, unit: str | None, owner: str) -> Any:
    """One quantity as a float, or many as an array."""
    if isinstance(values, str) or not np.iterable(values):
        return to_si(_with_gravity(values), unit, owner)
    return to_si_array(values if isinstance(values, np.ndarray) else [*map(_with_gravity, values)], unit, owner)


def from_sensor(reading: Any, sensitivity: Quantity) -> Any:
    """What a sensor's reading, or an array of them, stands for in SI: `from_sensor("40 mV", "100 mV/g")`.

    Here g is standard gravity. An RMS reading gives an RMS value, and a peak reading a peak value.
    """
    factor = to_si(_with_gravity(sensitivity), None, "The `sensitivity`")
    if not factor:
        raise MachineError(f"The `sensitivity` cannot be {sensitivity!r}. Give one other than 0.")
    unit = None
    if isinstance(sensitivity, str) and has_unit(sensitivity):
        unit = next((unit for unit in _OUTPUTS if _converts(sensitivity.partition("/")[0], unit)), None)
        if unit is None or "/" not in sensitivity:
            raise MachineError(
                f"The `sensitivity` cannot be {sensitivity!r}. Give the voltage, current or charge for each unit "
                "that is measured, such as '100 mV/g'."
            )
    return _each(reading, unit, "The `reading`") / factor


def _converts(value: Quantity, unit: str) -> bool:
    try:
        to_si(value, unit, "")
    except MachineError:
        return False
    return True


def _reference(reference: Quantity) -> tuple[float, str | None]:
    """Its value, and its SI unit if that is one in which levels are usual."""
    reference = _with_gravity(reference)
    units = ("m", "m/s", "m/s^2", "N", "N m", "Pa", "V", "W", "W/m^2", "rad", "rad/s", "rad/s^2")
    unit = next((unit for unit in units if has_unit(reference) and _converts(reference, unit)), None)
    return positive(reference, unit, "The `reference`"), unit


def _per_decade(unit: str | None, power: bool) -> int:
    return 10 if power or unit in ("W", "W/m^2") else 20


def decibels(value: Any, reference: Quantity, *, power: bool = False) -> Any:
    """The level 20 · log10(value / reference) of an RMS value, or of an array of them.

    The factor is 10 for a `power`, which a reference in watts implies.
    """
    base, unit = _reference(reference)
    values = _each(value, unit, "The value of a level")
    if np.any(values <= 0):
        raise MachineError(f"{np.min(values):g} has no level in decibels. Give values above 0, such as RMS values.")
    levels = _per_decade(unit, power) * np.log10(values / base)
    return levels if np.ndim(levels) else float(levels)


def _levels(levels: Any) -> Any:
    def bare(level: Any) -> Any:
        return level.strip().removesuffix("dB") if isinstance(level, str) else level

    many = np.iterable(levels) and not isinstance(levels, str)
    values = _each([*map(bare, levels)] if many else bare(levels), "", "A level in decibels")
    if np.any(np.abs(values) > 1000):
        raise MachineError(f"A level cannot be {np.max(np.abs(values)):g} dB. Give one between -1000 and 1000.")
    return values


def from_decibels(level: Any, reference: Quantity, *, power: bool = False) -> Any:
    """The value, in SI, that has this level: the inverse of `decibels`."""
    base, unit = _reference(reference)
    return base * 10 ** (_levels(level) / _per_decade(unit, power))


def decibel_sum(levels: Any) -> float:
    """The level of uncorrelated sources together, whose powers add: `decibel_sum([62, 62])` is 65.01."""
    values = np.atleast_1d(_levels(levels))
    if not len(values):
        raise MachineError("There are no levels to add. Give a list of at least one.")
    return 10 * math.log10(np.sum(10 ** (values / 10)))
