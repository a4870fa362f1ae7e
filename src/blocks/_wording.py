"""Numbers, time laws, tables and formulas in words, in the units that are shown."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from .. import _laws as laws
from .._errors import MachineError
from .._formulas import Formula, argument_unit
from .._moves import _Move
from .._units import has_unit, to_si
from ..display._shown_units import shown
from ..display._summary import number, quantity

_MOST_POINTS = 6
_LONGEST_FORMULA = 90


class Wording(NamedTuple):
    """The `kind` of a value that is no plain number, such as "ramp", and its `details`."""

    kind: str
    details: str = ""

    def __str__(self) -> str:
        return f"{self.kind} {self.details}".strip()


def amount(value: Any, unit: str | None) -> str:
    """A quantity in the SI `unit`. Where that is not known, one that has its own unit stays as it was typed."""
    if isinstance(value, bool):
        return str(value)
    if unit is not None or not has_unit(value):
        try:
            return quantity(to_si(value, unit, ""), unit)
        except MachineError:
            pass
    return f"{value:~P}" if hasattr(value, "unit_items") else plain(value)


def plain(value: Any) -> str:
    """Any object on one line, without its address."""
    text = value if isinstance(value, str) else " ".join(repr(value).split())
    return type(value).__name__ if re.search(r" at 0x[0-9a-fA-F]+", text) else text


def worded(value: Any, unit: str | None, over: str = "time", speed_unit: str | None = None) -> Wording:
    """A table is against `over` unless it says otherwise, and `speed_unit` is that of its speeds if known."""
    match value:
        case laws.Table():
            over = value.over or over
            return Wording("table", f"over {over}: {_points(value, argument_unit(over, speed_unit), unit)}")
        case laws.Grid():
            speeds, torques = _span(value.speed, "rad/s"), _span(value.torque, "N m")
            values = _span([x for row in value.values for x in row], unit)
            return Wording("map", f"of {len(value.speed)} × {len(value.torque)}: {values}, at {speeds} and {torques}")
        case Formula():
            return Wording("formula", _formula(value))
        case laws.Law():
            return _law(value, unit)
    return Wording("function") if callable(value) else Wording(amount(value, unit))


def _law(law: laws.Law, unit: str | None) -> Wording:
    match law:
        case laws._Steps(times=(), levels=(level,)):
            return Wording(amount(level, unit))
        case laws._Steps(times=(at,), levels=(_, level)):
            return Wording("step", f"to {amount(level, unit)} at {quantity(at, 's')}")
        case laws._Steps(times=(start, end), levels=(_, level, _)):
            return Wording("pulse", f"of {amount(level, unit)} from {quantity(start, 's')} to {quantity(end, 's')}")
        case laws._Ramp():
            within = f" in {quantity(law.duration, 's')}" if law.duration else ""
            return Wording("ramp", f"to {amount(law.to, unit)}{within}{_start(law.start)}")
        case laws._Sine():
            phase = f", phase {quantity(law.phase, 'rad')}" if law.phase else ""
            return Wording("sine", f"of {amount(law.amplitude, unit)} at {quantity(law.hz, 'Hz')}{phase}")
        case _Move():
            base = law._reading(unit)[0]
            limits = zip(("speed", "acceleration", "jerk"), law.limits, ("/s", "/s²", "/s³"), strict=True)
            within = ", ".join(f"{name} {amount(x, base and base + per)}" for name, x, per in limits if x is not None)
            gives = f", giving its {law.gives}" if law.gives else ""
            return Wording("move", f"by {amount(law.distance, base)}{_start(law.at)} ({within}){gives}")
        case laws._ScaledFromPresent():
            return _law(law.law * law.factor, unit)
        case laws._Combined(multiply=True):
            units = ("", unit) if any(map(has_unit, law.right._values())) else (unit, "")
            factors = (_term(side, own) for side, own in zip((law.left, law.right), units, strict=True))
            return Wording("product", "of " + " × ".join(factors))
        case laws._Combined():
            return Wording("sum", f"of {_term(law.left, unit)} + {_term(law.right, unit)}")
    return Wording("law", plain(law))


def _term(law: laws.Law, unit: str | None) -> str:
    words = worded(law, unit)
    if isinstance(law, laws._Combined):
        return f"({words.details.removeprefix('of ')})"
    return f"({words})" if words.details else words.kind


def _start(time: float) -> str:
    return f" from {quantity(time, 's')} on" if time else ""


def _span(values: Any, unit: str | None) -> str:
    try:
        ends = [pick(values, key=lambda x: to_si(x, unit, "")) for pick in (min, max)]
    except MachineError:
        ends = [values[0], values[-1]]
    return " to ".join(amount(end, unit) for end in ends)


def _points(table: laws.Table, x_unit: str | None, unit: str | None) -> str:
    period = "" if table.period is None else f", repeating every {amount(table.period, x_unit)}"
    if len(table.x) > _MOST_POINTS:
        return f"{len(table.x)} points from {_span(table.x, x_unit)}, with values from {_span(table.y, unit)}{period}"
    pairs = zip(table.x, table.y, strict=True)
    return ", ".join(f"{amount(y, unit)} at {amount(x, x_unit)}" for x, y in pairs) + period


def _formula(formula: Formula) -> str:
    text = f"of {', '.join(formula.arguments) or 'nothing'}"
    if formula.period is not None:
        over, period = formula.period
        text += f", repeating every {quantity(period, argument_unit(over))}"
    if formula.opaque is not None:
        return f"{text}, in Python"
    if formula.switches or formula.tables:
        return f"{text}, in pieces"
    body = re.sub(r"(?<![\w.])\d+\.\d+(e[-+]?\d+)?", lambda x: f"{float(x[0]):.5g}", str(formula.expression))
    body = body.replace("**", "^").replace("*", "·")
    return f"{text}, in SI units: {body}" if len(body) <= _LONGEST_FORMULA else text


def numbers(values: Any, unit: str | None, digits: int = 5) -> str:
    """Several SI numbers, without their unit."""
    return ", ".join(number(value * shown(unit).factor, digits) for value in values)
