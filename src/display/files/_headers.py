"""The name and the unit in a column's header.

A header's unit has no target to be checked against, and Pint knows a unit for nearly any short
word: "(min)" would be minutes beside "(max)", and "[S]" siemens. So only the spellings listed here
are units, and those with two meanings are settled by the column's name or refused.
"""

from __future__ import annotations

import contextlib
import math
import re
import unicodedata
from typing import NamedTuple

from ..._errors import MachineError
from ..._units import in_base_units

_SYMBOLS = """
    s ms μs us ns sec min h hr m mm cm km μm um in ft rad mrad deg rev r U tr rpm rps Hz kHz mph N mN kN MN daN kgf kp
    lbf ozf Nm mNm kNm MNm daNm Ncm Nmm Nms Ns kgm kgcm kgmm gcm kgfm kgfcm kpm W mW kW MW hp PS CV J mJ kJ MJ Wh kWh
    kg g lb oz V mV kV A mA kA ohm Ω Pa kPa MPa GPa bar mbar psi K l
"""
_WORDS = """
    second millisecond minute hour meter metre millimeter millimetre inch radian degree revolution hertz newton watt
    kilowatt joule kilogram tonne volt ampere henry kelvin percent
"""
_SPELLINGS = {
    **{symbol: symbol for symbol in _SYMBOLS.split()},
    **{word + plural: word for word in _WORDS.split() for plural in ("", "s")},
    **{"secs": "s", "msec": "ms", "mins": "min", "revs": "rev", "lbs": "lb", "pct": "percent", "per": "/"},
}
_ANY_CASE = {spelling.casefold() for spelling in _SPELLINGS}
_KINDS = {
    "time": r"^t$|time|duration|period|zeit|dauer|temps|tiempo|tempo$|elapsed",
    "speed": r"^[nω]\d*$|speed|veloc|omega|angular|rotation|drehzahl|vitesse",
    "frequency": r"^f\d*$|^k?hz$|freq|fréq|frecuencia|\brate\b|strokes",
    "torque": r"^[mt][a-z]?\d*$|torque|moment|couple|coppia|\bpar\b",
    "length": r"^[xyz]$|position|displacement|length|distance|stroke\b|travel|lift|diameter|radius|height|deflection",
    "acceleration": r"^a[xyz]?$|\bacc|beschleunigung|vibration",
    "mass": r"^m$|mass|weight|load",
    "force": r"^f[a-z]?\d*$|force|thrust|tension|\bpull|kraft|fuerza",
    "load": r"load|\blast\b|charge|carga",
    "inductance": r"induct|indukt",
    "temperature": r"temp(?!s|o)",
    "difference": r"rise|delta|diff|δ|^dt$",
}
_TWO_MEANINGS = {
    "nm": {"torque": "Nm", "length": "nanometer"},
    "g": {"acceleration": "standard_gravity", "mass": "gram"},
    "t": {"mass": "tonne"},
    "min": {"time": "min"},
    "h": {"time": "h", "inductance": "henry"},
    "in": {"length": "inch"},
    "ps": {},
    "l": {},
    "r": {},
    "u": {},
}
"""Spellings that may also be a remark or another unit, and what each is in a column of a given kind."""
_PLAIN_IN_SQUARE_BRACKETS = ("min", "h", "in", "l", "L", "U", "r")
_SI = """
    s m kg rad rad/s rad/s² m/s m/s² N N·m W kg·m² N·m/rad N·m·s/rad N/m N·s/m V A Ω H Pa K m³ m³/s N·m/A rad/(N·m)
    rad/(s·N·m) rad/(s²·N·m) m/N
"""
_BASES = {"gram": "kg", "meter": "m", "second": "s", "radian": "rad", "ampere": "A", "kelvin": "K"}
_GRAVITY = 9.80665

_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_BRACKETED = re.compile(r"(.*?)[\s_,/]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})[\s:*]*")
_CLEAR = (
    r"rpm|rps|[1u]/min|rev/min|min\^?-1|(?:rad|deg|°|m|mm|km)/(?:s|h|min)(?:\^?2)?|deg(?:rees|[cf])?|°[cf]?|%|pct|percent"
    r"|mm|cm|ms|kw|kwh|hp|[km]nm|n[cm]m|kn|khz|krpm|kmh|kph|mph|lb[fs]?|lbft|psi"
)
_TRAILING = re.compile(rf"(?:(.*?)(?: in |[\s_,/]+))??({_CLEAR}|rad|nm|hz)", re.IGNORECASE)
_TRAILING_TIME = re.compile(r"(.*?)(?: in |[\s_,/]+)(s|sec|seconds|us|μs|min|minutes|h|hours)", re.IGNORECASE)
_STRAY = re.compile(rf"(?<![^\W_])(?:{_CLEAR})(?![^\W_])|(?-i:(?<=[a-z])(?:R[Pp][Mm]|Deg|Ms)\b)", re.IGNORECASE)


class Conversion(NamedTuple):
    """SI = factor · number + offset, in `unit`."""

    factor: float
    unit: str
    offset: float = 0.0


class Header(NamedTuple):
    """`unit` is None where the header gives none. It is `certain` if it cannot be a remark."""

    name: str
    unit: str | None
    certain: bool = False


def _normal(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).replace("−", "-").replace("–", "-")


def _kinds(name: str) -> set[str]:
    """In a name such as "block.quantity" the quantity decides, since a block may be called anything."""
    if signal := re.fullmatch(r".*[^ ]\.([a-z_]+)(?:\[\d+\])?", name):
        return _kinds_in(signal[1]) or _kinds_in(name) - {"time"}
    return _kinds_in(name)


def _kinds_in(name: str) -> set[str]:
    words = _normal(name).casefold().replace("_", " ").replace(".", " ")
    return {kind for kind, pattern in _KINDS.items() if re.search(pattern, words)}


def split_header(text: str) -> Header:
    """Split "speed [rpm]", "Torque (Nm)", "n / rpm" or "speed_rpm"."""
    text = text.translate(_WIDE_BRACKETS)
    if parts := _BRACKETED.fullmatch(text):
        unit = next(group for group in parts.groups()[1:] if group is not None).strip()
        return Header(parts[1] or unit, unit, certain=parts[3] is None)
    if parts := re.fullmatch(r"(.*?)\[([^\[\]]*[^\[\]\d][^\[\]]*)\](.*)", text):
        return Header(f"{parts[1].strip()} {parts[3].strip()}".strip(), parts[2].strip(), certain=True)
    if (parts := re.fullmatch(r"(.+?)(?: / | in |, )(.+)", text)) and is_unit(parts[2]):
        return Header(parts[1], parts[2])
    if parts := _TRAILING.fullmatch(_normal(text)):
        return Header(parts[1] or text, parts[2])
    if (parts := _TRAILING_TIME.fullmatch(_normal(text))) and "time" in _kinds(parts[1]):
        return Header(parts[1], parts[2])
    return Header(text, None)


def is_unit(text: str) -> bool:
    """Whether a cell holds nothing but a unit."""
    text = _normal(text)
    if re.fullmatch(r"\[.*\]|\(.*\)|-|%|° ?[CF]?", text):
        return True
    words = re.findall(r"[^\W\d]+", text)
    is_variable = text in ("n", "v", "a", "M", "w")
    return bool(words) and all(word.casefold() in _ANY_CASE for word in words) and not is_variable


def conversion(header: Header) -> Conversion:
    """How to bring a column to SI. The error gives the cause alone."""
    if header.unit is None:
        if stray := _STRAY.search(_normal(header.name)):
            raise MachineError(f"{stray[0]!r} looks like a unit, but is not in brackets at the end")
        return Conversion(1.0, "")
    unit, kinds = _normal(header.unit), _kinds(header.name)
    if unit.endswith("?"):
        raise MachineError("the unit is in doubt")
    if unit in ("", "-", "1", "/"):
        return Conversion(1.0, "")
    if scale := re.fullmatch(r"(°|deg(?:rees?)?)? ?(c|f|celsius|fahrenheit)", unit.casefold()):
        if not scale[1] and len(scale[2]) == 1 and "temperature" not in kinds:
            raise MachineError(f"{unit!r} may or may not be a temperature")
        factor, zero = (1.0, 273.15) if scale[2][0] == "c" else (5 / 9, 459.67 * 5 / 9)
        return Conversion(factor, "K", 0.0 if "difference" in kinds else zero)
    spelled = _spelled(unit, header, kinds)
    factor, dimensions = in_base_units(spelled)
    if dimensions == {"second": -1}:
        return _rate(spelled, factor, kinds)
    if dimensions == {"gram": 1, "meter": 1}:
        if "torque" not in kinds:
            raise MachineError(f"{unit!r} may be a torque or an unbalance")
        return Conversion(factor * _GRAVITY, "N·m")
    if dimensions == {"gram": 1} and "force" in kinds:
        return Conversion(factor * _GRAVITY, "N")
    if dimensions == {"gram": 1} and "load" in kinds and not re.search("(?i)mass|payload", header.name):
        raise MachineError(f"{unit!r} may be a mass ('kg', 'lb') or a force ('kgf', 'lbf')")
    if "torque" in kinds and dimensions.keys() == {"gram", "meter"} and dimensions["gram"] * dimensions["meter"] < 0:
        raise MachineError(f"{unit!r} divides where a torque multiplies, as in 'lbf ft'")
    if kinds == {"time"} and dimensions == {"meter": 1}:
        raise MachineError(f"{unit!r} is a length, in a column of times")
    return Conversion(factor, _label(spelled, dimensions))


def stated_conversion(name: str, unit: str) -> Conversion:
    """For a unit that the caller gave, which may be any that a quantity may have."""
    with contextlib.suppress(MachineError):
        return conversion(Header("frequency" if "Hz" in unit else name, unit, certain=True))
    factor, dimensions = in_base_units(unit)
    if dimensions == {"second": -1} or re.search(r"dB|decibel|deg_?[CF]|°[CF]", unit):
        raise MachineError(f"{unit!r} has no one factor to SI")
    return Conversion(factor, _label(unit, dimensions, strict=False))


def _spelled(unit: str, header: Header, kinds: set[str]) -> str:
    """The unit with each of its words in its proper spelling."""
    if unit != "Nm" and (meanings := _TWO_MEANINGS.get(unit.casefold())) is not None:
        fitting = [meaning for kind, meaning in meanings.items() if kind in kinds]
        if len(fitting) == 1:
            return fitting[0]
        plain = header.certain and unit in _PLAIN_IN_SQUARE_BRACKETS and not (meanings and kinds)
        if not plain and (unit.casefold() != "ps" or "time" in kinds):
            raise MachineError(f"{unit!r} has more than one meaning")
    unit = re.sub(r"(?i)\bms(?=\^?-)", "m s", unit)
    unit = re.sub(r"^/", "1/", unit)
    if re.search(r"(?i)\bg ?/|/ ?g\b", unit):
        raise MachineError("'g' may be grams or the acceleration of gravity")
    shouted = header.name.isupper() and len(header.name) > 2
    return re.sub(r"[^\W\d]+", lambda word: _word(word[0], shouted), unit)


def _word(word: str, shouted: bool) -> str:
    """In a `shouted` header, capitals say nothing about milli and mega."""
    if word in _SPELLINGS and not (shouted and word.isupper()):
        return _SPELLINGS[word]
    alike = [proper for spelling, proper in _SPELLINGS.items() if spelling.casefold() == word.casefold()]
    if len(alike) > 1:
        raise MachineError(f"{word!r} may be {alike[0]} or {alike[1]}")
    if not alike or (word[0] == "m" and not word.islower() and alike[0][0] == "M"):
        raise MachineError(f"{word!r} is not a unit that is known in a header")
    return alike[0]


def _rate(unit: str, factor: float, kinds: set[str]) -> Conversion:
    """A count per time is revolutions in a column of speeds, and cycles in one of frequencies."""
    speed, frequency = "speed" in kinds, "frequency" in kinds
    if frequency and not speed:
        return Conversion(factor, "Hz")
    if "min" in unit and not frequency or re.search("Hz|hertz", unit) and speed and not frequency:
        return Conversion(2 * math.pi * factor, "rad/s")
    raise MachineError(f"{unit!r} may be a frequency ('Hz') or a speed ('rev/s', 'rpm' or 'rad/s')")


def _label(unit: str, dimensions: dict[str, float], strict: bool = True) -> str:
    for label in _SI.split():
        if in_base_units(label)[1] == dimensions:
            return "J" if label == "N·m" and re.search("J|Wh|joule", unit) else label
    if strict and re.search("min|Hz", unit) and "radian" not in dimensions and "gram" not in unit.replace("kg", "gram"):
        raise MachineError(f"{unit!r} may or may not count revolutions")
    return "·".join(_BASES.get(base, base) + f"^{power:g}" * (power != 1) for base, power in dimensions.items())
