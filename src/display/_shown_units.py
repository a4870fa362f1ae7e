"""The one option that chooses the units of plots, tables and reports. Results themselves are always SI."""

from __future__ import annotations

import contextlib
import math
import re
from typing import Any, Literal, NamedTuple

from .._errors import MachineError, listing


class Shown(NamedTuple):
    """A number in SI, times `factor`, is in `unit`."""

    factor: float
    unit: str


SYSTEMS: dict[str, dict[str, Shown]] = {
    "si": {},
    "engineering": {
        "rad": Shown(180 / math.pi, "deg"),
        "rad/s": Shown(30 / math.pi, "rpm"),
        "rad/s²": Shown(30 / math.pi, "rpm/s"),
    },
}
_QUANTITIES = {
    "s": "time",
    "Hz": "frequency",
    "rad": "angle",
    "rad/s": "speed",
    "rad/s²": "acceleration",
    "N·m": "torque",
    "m": "position",
    "m/s": "speed",
    "m/s²": "acceleration",
    "N": "force",
    "W": "power",
    "J": "energy",
    "A": "current",
    "V": "voltage",
}
_system = "si"


def display_units(system: Literal["si", "engineering"]) -> contextlib.AbstractContextManager[Any]:
    """Choose the units of all plots, tables and reports: "si", or "engineering" for rpm and degrees.

    The choice holds from now on or, in a `with` statement, until its end. Results and exported files stay in SI.
    """
    if not isinstance(system, str) or system.lower() not in SYSTEMS:
        raise MachineError(f"There are no display units {system!r}. Choose from {listing(SYSTEMS)}.")
    restore = contextlib.ExitStack()
    restore.callback(_choose, _system)
    _choose(system.lower())
    return restore


def _choose(system: str) -> None:
    global _system
    _system = system


def respelled(unit: str) -> str:
    """A declared spelling such as "kg m^2" becomes "kg·m²"."""
    return re.sub(r"(?<=[\w²³]) (?=\w)", "·", unit.replace("^2", "²").replace("^3", "³"))


def shown(unit: str | None) -> Shown:
    """How a quantity in an SI unit is shown."""
    unit = respelled(unit or "")
    return SYSTEMS[_system].get(unit, Shown(1.0, unit))


def labeled(name: str | None, unit: str | None) -> str:
    """Such as "speed [rpm]", from the SI unit. Without a name, that of the unit's quantity is taken."""
    name = _QUANTITIES.get(unit or "", "value") if name is None else name
    return f"{name} [{shown(unit).unit}]" if unit else name
