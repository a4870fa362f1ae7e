"""Numbers as files spell them. A column is one string with a line for each cell, so that it is checked in one pass."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import MachineError, warn
from ..._types import Floats

_GROUPING = " \xa0\u202f\u2009'’"
_MISSING = r"(?i:|nan|n/?a|#n/a|null|none|-+|—|–)"
_SWITCHES = {"true": "1", "false": "0"}


def _pattern(mark: str, other: str) -> str:
    groups = "|".join(rf"(?:[{separator}][0-9]{{3}})+" for separator in other + _GROUPING)
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{groups}))"
    fraction = r"\.[0-9]*" if mark == "." else ",[0-9]+"
    return rf"[-+−–]?(?:{whole}(?:{fraction})?|[{mark}][0-9]+)(?:[eE][-+−]?[0-9]+)?(?:[ \xa0]?%)?"


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY = re.compile(f"{_NUMBER['.']}|{_NUMBER[',']}")
_NOT_IN = {mark: re.compile(rf"^(?!(?:{number}|{_MISSING})$).*", re.MULTILINE) for mark, number in _NUMBER.items()}
_EITHER_WAY = re.compile(r"^[-+−–]?[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9]).*", re.MULTILINE)
_GAP = re.compile(rf"^{_MISSING}$", re.MULTILINE)
_NAMES = {".": "point", ",": "comma"}


class Column(NamedTuple):
    """The cells under a header, and the line of the file that each is on."""

    header: str
    text: str
    lines: Sequence[int]

    def cell(self, match: re.Match[str]) -> str:
        """Words that point at a cell."""
        line = self.lines[self.text.count("\n", 0, match.start())]
        return f"line {line} has {repr(match[0][:60]) if match[0] else 'nothing'} under {self.header!r}"


def is_number(cell: str, mark: str | None = None) -> bool:
    """With this decimal mark, or else with either."""
    return (_ANY.fullmatch(cell) if mark is None else re.fullmatch(_NUMBER[mark], cell)) is not None


def with_switches(column: Column) -> Column:
    """A column of TRUE and FALSE as 1 and 0."""
    if re.search(r"(?im)^(?!(?:true|false|)$)", column.text):
        return column
    return column._replace(text=re.sub(r"\w+", lambda word: _SWITCHES[word[0].lower()], column.text))


def holds_numbers(column: Column) -> bool:
    """Whether at least half of the first cells that are filled are numbers."""
    cells = [cell[0] for cell, _ in zip(re.finditer(".+", column.text), range(1000), strict=False)]
    cells = [cell for cell in cells if not _GAP.fullmatch(cell)]
    return 2 * sum(map(is_number, cells)) >= len(cells) > 0


def decimal_mark(columns: Sequence[Column], given: str | None, implied: str | None) -> str:
    """The one mark under which every cell is a number. Where both fit and differ, the `implied` one is a guess."""
    misfits = {}
    for mark in given or ".,":
        misfit = next(((column, found) for column in columns if (found := _NOT_IN[mark].search(column.text))), None)
        if misfit is not None:
            misfits[mark] = misfit
    fitting = [mark for mark in given or ".," if mark not in misfits]
    if not fitting:
        raise MachineError(_why_none_fits(misfits))
    if len(fitting) > 1:
        _check_doubts(columns, implied)
    return fitting[0]


def _check_doubts(columns: Sequence[Column], implied: str | None) -> None:
    """Refuse a number such as 1.500 that fits either mark, or warn of it if it has the `implied` one."""
    doubt = "{}, and no number in the file shows whether that marks decimals or thousands."
    remedy = "Give the decimal mark: decimal=',' or decimal='.'."
    guessed = None
    for column in columns:
        for found in _EITHER_WAY.finditer(column.text):
            if implied is None or implied not in found[0]:
                raise MachineError(f"{doubt.format(column.cell(found))} {remedy}")
            guessed = guessed or column.cell(found)
    if guessed:
        warn(f"In the table, {doubt.format(guessed)} It is taken to mark decimals. {remedy}")


def _why_none_fits(misfits: dict[str, tuple[Column, re.Match[str]]]) -> str:
    for column, found in misfits.values():
        if found[0].startswith("="):
            return f"{column.cell(found)}, a formula without a value. Open the file in a spreadsheet and save it."
        if not is_number(found[0]):
            return f"{column.cell(found)}, which is not a number. Mend or delete it, or choose other `columns=`."
    causes = [
        f"{column.cell(found)}, which is no number with a decimal {_NAMES[mark]}"
        for mark, (column, found) in misfits.items()
    ]
    return f"{', and '.join(causes)}. Use one decimal mark throughout."


def values_of(column: Column, mark: str, in_percent: bool | None, allow_gaps: bool) -> Floats:
    """`in_percent` says whether the header's unit is %, or is None where it is a pure number."""
    text = column.text
    if gap := _GAP.search(text):
        if not allow_gaps:
            raise MachineError(
                f"{column.cell(gap)}. Fill it in, choose other `columns=`, or read gaps as NaN with allow_gaps=True."
            )
        text = _GAP.sub("nan", text)
    if in_percent is False and "%" in text and (found := re.search(".*%", column.text)):
        raise MachineError(f"{column.cell(found)}, a percentage in a column with another unit. Mend one of the two.")
    dropped = _GROUPING + "%" + ("," if mark == "." else ".")
    plain = text.translate({**dict.fromkeys(map(ord, dropped)), ord(mark): ".", ord("−"): "-", ord("–"): "-"})
    values = np.fromstring(plain, sep="\n")
    if in_percent is None and "%" in text:
        values[[cell.endswith("%") for cell in text.split("\n")]] /= 100
    if np.isinf(values).any():
        line = column.lines[int(np.isinf(values).argmax())]
        raise MachineError(f"line {line} has a number under {column.header!r} that is too large. Mend it.")
    return values
