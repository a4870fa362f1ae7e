"""Units at the door: numbers, strings and Pint quantities become SI floats.

Strings are split here and only single unit names go to Pint, so no text is ever evaluated as
arithmetic, and nameplate spellings ("2850 min^-1", "10 Nm", "4 PS", "1,5 kW") mean what an
engineer means by them.
"""

from __future__ import annotations

import functools
import itertools
import math
import numbers
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import MachineError
from ._limits import LARGEST, LONGEST_TEXT, MOST_GENERATED, MOST_ITEMS, SMALLEST, check_count
from ._types import Floats, Quantity

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_NUMBER = re.compile(
    r"([-+]?(?:\d[\d.,]*|[.,]\d+))"
    r"(?:(?:[eE]|\s*[*·⋅×x]\s*10(?:\^|\*\*))([-+]?\d+)|(?:\^|\*\*)([-+]?\d+))?(?:/(\d+))?\s*(.*)",
    re.DOTALL,
)
_TOKEN = re.compile(
    r"\s*(?:(?P<mark>[/()])|(?P<one>1(?=\s*/))|(?P<times>[*·⋅.×-])"
    r"|(?P<name>[^\W\d]+|[°%])(?:(?:\s*(?:\^|\*\*)\s*)?(-?\d)(?!\.?\d)|\s*(?:\^|\*\*)\s*\((-?\d)\))?)"
)
_DOUBTFUL = {
    **dict.fromkeys(("ton", "tons", "mt"), "t or short_ton"),
    **dict.fromkeys(("mil", "mils"), "thou or mm"),
    **dict.fromkeys(("k", "M", "G", "c", "e"), "the number in full, or a whole unit"),
    "gr": "g or grain",
    "grad": "deg or gon",
}
"""Pint knows these, but often not as what was meant."""
_ALIASES = {
    **dict.fromkeys(("rev", "revs", "r", "U", "tr"), "revolution"),
    **dict.fromkeys(("PS", "CV", "cv", "ch"), "metric_horsepower"),
    **dict.fromkeys(("°", "º"), "degree"),
    "RPM": "rpm",
    "HP": "hp",
    "hz": "Hz",
    "kw": "kW",
    "Kg": "kg",
    "kp": "kgf",
    "%": "percent",
}
_RUN_TOGETHER = re.compile(r"([mckM]?N|daN|kgf?|kp|g)(mm|cm|m)?(s)?")

Dimensions = dict[str, float]


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.lru_cache(maxsize=512)
def _named_unit(name: str) -> tuple[float, Dimensions, str]:
    """Its factor to SI, its dimensions and its full name. It is only looked up: Pint's parser would evaluate it."""
    import pint

    registry = _registry()
    try:
        full = registry.get_name(_ALIASES.get(name, name))
        unit = registry.UnitsContainer({full: 1} if full else {})
        factor, root = registry.get_root_units(unit)
        is_proportional = registry.Quantity(0.0, unit).to(root).magnitude == 0
    except (pint.PintError, ValueError, TypeError, KeyError):
        raise MachineError(f"{name!r} is not a known unit") from None
    if not is_proportional:
        raise MachineError(f"{name!r} has an offset or is logarithmic; convert it first")
    dimensions = dict((1 * root).unit_items())
    return float(factor) * 1e-3 ** dimensions.get("gram", 0), dimensions, full


def _plain(text: str) -> str:
    """With "^" before a raised number, so that 10³ is not 103."""
    if len(text) > LONGEST_TEXT:
        raise MachineError(f"a quantity has at most {LONGEST_TEXT} characters")
    raised = re.sub(r"\^?([⁰¹²³⁴-⁹⁻⁺]+)", lambda run: "^" + run[1].translate(_SUPERSCRIPTS), text)
    return raised.replace("−", "-").strip()


def _factors(text: str) -> list[tuple[str, float]]:
    """Split "N m s/rad" into names and exponents. A slash divides by the next name or bracket."""
    factors: list[tuple[str, float]] = []
    signs, before, position = [1], "", 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        kind = "" if token is None else token["mark"] or next(k for k in ("one", "times", "name") if token[k])
        is_stray = kind in ("/", ")", "times") and before in ("/", "times") or (kind == "one" and before not in "(")
        if token is None or is_stray or (kind == ")" and len(signs) == 1):
            raise MachineError(f"the unit cannot be read from {text[position:].strip()!r} on")
        sign = -signs[-1] if before == "/" else signs[-1]
        position, before = token.end(), kind
        if kind == "(":
            signs.append(sign)
        elif kind == ")":
            signs.pop()
        elif kind == "name":
            if token["name"] in _DOUBTFUL:
                raise MachineError(f"{token['name']!r} has more than one meaning; write {_DOUBTFUL[token['name']]}")
            joined = _RUN_TOGETHER.fullmatch(token["name"])
            *leading, last = filter(None, joined.groups()) if joined else [token["name"]]
            factors += [(name, sign) for name in leading] + [(last, sign * int(token[5] or token[6] or 1))]
    if before == "/" or len(signs) > 1 or (text and not factors):
        raise MachineError(f"the unit {text!r} is incomplete")
    if re.search(r"°\s*[CF]\b", text):
        raise MachineError("degrees Celsius and Fahrenheit have an offset; write kelvin")
    return factors


def _combine(factors: list[tuple[str, float]]) -> tuple[float, Dimensions]:
    scale, total = 1.0, Counter[str]()
    for name, exponent in factors:
        factor, dimensions, _ = _named_unit(name)
        if factor <= 0 or not abs(math.log(scale)) + abs(exponent * math.log(factor)) < 600:
            raise MachineError("the unit is too large or too small to work with")
        scale *= factor**exponent
        total.update({base: power * exponent for base, power in dimensions.items()})
    return scale, {base: power for base, power in total.items() if power}


def _counts_turns(factors: list[tuple[str, float]]) -> bool:
    """Whether a rate in it is one of revolutions, as min⁻¹ and Hz are on a nameplate."""
    return any(_named_unit(name)[2].endswith(("minute", "hour", "hertz")) for name, _ in factors)


def _scale(factors: list[tuple[str, float]], unit: str | None) -> float:
    """The factor from the given unit to the SI `unit`, or to SI base units if `unit` is None."""
    scale, given = _combine(factors)
    per_time = given == {"second": -1}
    if unit is None:
        if per_time:
            raise MachineError("a rate could be a speed or a frequency here; write rpm or rad/s, or a plain number")
        return scale
    wanted = in_base_units(unit)[1]
    if unit == "m/turn" and given in (wanted, {"meter": 1}):
        return scale * (2 * math.pi if given == wanted else 1)
    if unit in ("N m/A", "N m s/rad") and {"radian": -1, **given} == {"radian": -1, **wanted}:
        return scale / (2 * math.pi) if "radian" not in given and _counts_turns(factors) else scale
    if given == wanted:
        return scale
    if unit == "rad/s" and per_time:
        if not _counts_turns(factors):
            raise MachineError("1/s could mean radians or revolutions per second; write rad/s, Hz or rpm")
        return 2 * math.pi * scale
    if unit == "Hz" and given == {"radian": 1, "second": -1}:
        return scale / (2 * math.pi)
    raise MachineError(f"the unit does not convert to {unit}" if unit else "this is a pure number and takes no unit")


def in_base_units(unit: str) -> tuple[float, Dimensions]:
    """The factor from a unit to SI base units, and the power of each of those."""
    return _combine(_factors(_plain(unit)))


def _with_point(text: str) -> str:
    """Respell a number that may have a decimal comma or thousands separators."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        as_decimal, as_thousands = text.replace(",", "."), text.replace(",", "")
        raise MachineError(f"the comma is ambiguous; write {as_decimal} or {as_thousands}")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text):
        text = text.replace(",", "")
    elif re.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+,\d+", text):
        text = text.replace(".", "")
    return text.replace(",", ".")


@functools.lru_cache(maxsize=4096)
def _from_text(text: str, unit: str | None) -> float:
    parts = _NUMBER.fullmatch(_plain(text))
    if parts is None or (parts[4] and not int(parts[4])):
        example = "0.5, or True or False for a switch" if unit == "" else f"'2.5 {unit or 'm'}'"
        raise MachineError(f"write a finite number, with any unit after it, such as {example}")
    if parts[3] and parts[1].lstrip("+-") != "10":
        raise MachineError("a power of anything but 10 cannot be read; work it out first")
    digits = parts[1][:-1] if parts[3] else _with_point(parts[1])
    try:
        number = float(f"{digits}e{parts[2] or parts[3] or 0}") / int(parts[4] or 1)
    except ValueError:
        raise MachineError(f"{parts[1]!r} is not a number") from None
    return number * _scale(_factors(parts[5]), unit) if parts[5] else number


def has_unit(value: object) -> bool:
    """Whether `value` is a Pint quantity or a string with something after its number."""
    if isinstance(value, str):
        parts = _NUMBER.fullmatch(_plain(value[:LONGEST_TEXT]))
        return parts is None or parts[5] not in ("", "%")
    return hasattr(value, "unit_items")


def _is_real(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "fiub"
    return isinstance(value, numbers.Real | np.bool_)


def _refusal(value: object, owner: str, reason: object) -> MachineError:
    shown = "so large" if isinstance(value, int) and abs(value) > 1e300 else repr(value)[:LONGEST_TEXT]
    return MachineError(f"{owner} cannot be {shown}: {reason}.")


def to_si(value: Quantity, unit: str | None, owner: str) -> float:
    """Convert to the SI `unit` ("" for a pure number, None for any). `owner` is named in errors."""
    try:
        if isinstance(value, float | int):
            number = float(value) if abs(value) <= LARGEST else math.inf
        elif isinstance(value, str):
            number = _from_text(value, unit)
        elif has_unit(value) and _is_real(getattr(value, "magnitude", None)):
            number = float(value.magnitude) * _scale(list(value.unit_items()), unit)
        elif _is_real(value):
            number = float(value)
        else:
            raise MachineError("give one number in SI units, or a string with a unit")
        if not abs(number) <= LARGEST:
            raise MachineError(f"give a finite number, at most {LARGEST:g} in size")
    except (MachineError, OverflowError) as error:
        raise _refusal(value, owner, error) from None
    return number if abs(number) >= SMALLEST else 0.0 * number


def listed(values: Any, owner: str) -> Any:
    """Values that come in an order and are not too many, as something with a length."""
    is_unordered = isinstance(values, set | frozenset | Mapping)
    if is_unordered or isinstance(values, str | bytes) or not np.iterable(values):
        raise _refusal(values, owner, "give a list or an array of values")
    if isinstance(values, range) or not hasattr(values, "__len__"):
        values = list(itertools.islice(values, MOST_GENERATED + 1))
        if len(values) > MOST_GENERATED:
            raise MachineError(f"{owner} goes on for more than {MOST_GENERATED:,} values. Give a list or an array.")
    check_count(len(values), MOST_ITEMS, f"{owner} has {{}} values", "Give fewer.")
    return values


def to_si_array(values: Any, unit: str | None, owner: str) -> Floats:
    """Convert a sequence of quantities, or a Pint array, like `to_si`."""
    values = listed(values, owner)
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu" and len(values):
        numbers = values.astype(float)
        if not np.ma.is_masked(values) and numbers.min() >= -LARGEST and numbers.max() <= LARGEST:
            return numbers
    if has_unit(values):
        return to_si(type(values)(1.0, values.units), unit, owner) * to_si_array(values.magnitude, unit, owner)
    return np.array([to_si(value, unit, owner) for value in values], dtype=float)


def one_or_many(values: Any, unit: str, owner: str) -> Floats:
    """An array in SI with the shape of `values`, which has no axis for a single value."""
    if isinstance(values, np.ndarray):
        return to_si_array(values.ravel(), unit, owner).reshape(values.shape)
    if isinstance(values, str) or not np.iterable(values):
        return np.array(to_si(values, unit, owner))
    return to_si_array(values, unit, owner)


def to_si_values(value: Any, unit: str, owner: str) -> Floats:
    """As `one_or_many`, for values that make the rows of a result."""
    values = one_or_many(value, unit, owner)
    if values.ndim > 1 or not values.size:
        raise MachineError(f"{owner} cannot have the shape {values.shape}. Give one value, or a row of them.")
    return values


def positive(value: Quantity, unit: str | None, owner: str) -> float:
    """Convert like `to_si`, and insist on a value above zero."""
    number = to_si(value, unit, owner)
    if number <= 0:
        raise MachineError(f"{owner} cannot be {value!r}: give a value above 0.")
    return number
