"""Rows of text cells, and the header among them."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._errors import MachineError
from ..._limits import MOST_TABLE_BYTES
from ._files import FORMULA_STARTS
from ._headers import is_unit, split_header
from ._numbers import is_number

_HEAD = 500
"""The header is looked for in this many rows."""
_LONGEST_HEADER = 300
_MOST_HEADER_ROWS = 5
_PADDING = " \t\r\n\xa0\u202f\u2009\u200b\u3000\ufeff\x1a"
NO_HEADER = (
    "no row of column names with numbers below it was found. Put a header such as 'time [s],speed [rpm]' above the "
    "numbers, or give its place with `header_line=`."
)


class Row(NamedTuple):
    """`cells` are stripped, and end with one that is not blank."""

    line: int
    cells: list[str]


class Sheet(NamedTuple):
    """`decimal` is the mark to assume where the numbers do not show it, if the format implies one."""

    header: Row
    body: Iterator[Row]
    decimal: str | None = None


def check_size(size: int) -> None:
    if size > MOST_TABLE_BYTES:
        raise MachineError(
            f"it holds {size / 1e6:.0f} MB, and the limit is {MOST_TABLE_BYTES / 1e6:.0f} MB. Split it, or thin it out."
        )


def head_of(rows: Iterator[Row], header_line: int | None) -> list[Row]:
    """The first rows, among which the header must be."""
    return list(itertools.islice(rows, _HEAD + (header_line or 0)))


def row_of(line: int, cells: Sequence[str]) -> Row:
    stripped = [cell.strip(_PADDING) for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return Row(line, stripped)


def filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def numbers_in(row: Row) -> int:
    return sum(map(is_number, row.cells))


def find_header(head: Sequence[Row], header_line: int | None) -> tuple[Row, int] | None:
    """The header, joined with a row of units next to it, and the index of the first row after them."""
    if header_line is not None:
        first = next((k for k, row in enumerate(head[:-1]) if row.line == header_line), None)
        return None if first is None else _header_from(head, first)
    numbers = [numbers_in(row) for row in head]
    wordy = [not any(is_number(cell) and cell != "1" for cell in row.cells) for row in head]
    found = []
    for k in range(len(head) - 1):
        if not numbers[k] or (k and wordy[k] and not numbers[k - 1] and _holds_units(head[k - 1], head[k])):
            below = next((j for j in range(k + 1, len(head)) if not is_comment(head[j])), k)
            is_remark = is_comment(head[k]) and _is_remark(head, k)
            if below > k and numbers[below] and not is_remark and max(map(len, head[k].cells)) <= _LONGEST_HEADER:
                header, after = _joined(head, k)
                has_units = any(split_header(cell).certain for cell in header.cells)
                rank = min(filled(header), filled(head[below])), numbers[below], has_units, not is_comment(head[k])
                found.append(((*rank, -below, k), (header, after)))
    return max(found)[1] if found else None


def _header_from(head: Sequence[Row], first: int) -> tuple[Row, int]:
    for last in range(first + 1, min(first + _MOST_HEADER_ROWS, len(head) - 1)):
        if numbers_in(head[last + 1]) and _is_stacked(head[first : last + 1]):
            return _stacked(head[first : last + 1]), last + 1
    return _joined(head, first + _holds_units(head[first], head[first + 1]))


def _is_remark(head: Sequence[Row], k: int) -> bool:
    """Whether a comment cannot be the header. Below other text it can only if it has a unit, and below data never."""
    above = next((row for row in reversed(head[:k]) if not is_comment(row)), None)
    has_unit = any(split_header(cell[:_LONGEST_HEADER]).unit for cell in head[k].cells)
    is_late = above is not None and (is_number(above.cells[0]) or not has_unit)
    return is_late or is_number(head[k].cells[0].lstrip("#/ "))


def is_comment(row: Row) -> bool:
    """A spreadsheet's error values, such as #N/A, start like a comment but are none."""
    first = row.cells[0]
    return first.startswith(("#", "//")) and not re.fullmatch(r"#[A-Z/0]+[!?]?|#+|#\d+", first) or row.cells == ["#"]


def _holds_units(names: Row, row: Row) -> bool:
    fits = len(row.cells) <= len(names.cells) and filled(row) <= filled(names)
    return fits and 2 * sum(is_unit(cell[:_LONGEST_HEADER]) for cell in row.cells) >= filled(row)


def _with_unit(name: str, cell: str) -> str:
    """A header that has a unit already keeps it, unless the cell below it gives another."""
    unit = re.sub(r"^[\[(](.*)[\])]$", r"\1", cell)
    own = split_header(name)
    if not unit or unit == own.unit or (unit == "-" and own.unit is not None):
        return name
    return f"{own.name} [{own.unit} or {unit}?]" if own.certain else f"{name} [{unit}]"


def _joined(head: Sequence[Row], k: int) -> tuple[Row, int]:
    line, cells = head[k]
    for names, units in itertools.permutations(head[k - 1 : k + 1]) if k and not numbers_in(head[k - 1]) else ():
        if _holds_units(names, units) and (units.line == line or filled(units) > 1):
            pairs = itertools.zip_longest(names.cells, units.cells, fillvalue="")
            line, cells = names.line, [_with_unit(name[:_LONGEST_HEADER], cell) for name, cell in pairs]
            break
    return _tidied(line, cells), k + 1


def _tidied(line: int, cells: Sequence[str]) -> Row:
    """Without a comment's mark, and without the apostrophe that keeps a spreadsheet from running a name."""
    cells = [re.sub(r"^(#|//)\s*(?=\w)", "", cells[0]), *cells[1:]]
    bare = (cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell for cell in cells)
    return Row(line, [" ".join(cell.split())[:_LONGEST_HEADER] for cell in bare])


def _is_units(row: Row) -> bool:
    return 2 * sum(is_unit(cell[:_LONGEST_HEADER]) or cell == "1" for cell in row.cells) >= filled(row)


def _is_stacked(rows: Sequence[Row]) -> bool:
    """Whether adjacent rows look like one header, with its names on several of them and its units on one."""
    top, names = rows[0], [row for row in rows if not _is_units(row)]
    if len(names) < 2 or rows[-1].line - top.line >= len(rows) or any(map(numbers_in, names)):
        return False
    if any(map(is_comment, rows)) or top.cells[0].endswith(":"):
        return False
    width = max(len(row.cells) for row in rows)
    spans = len(top.cells) == width > 1 and (filled(top) > 1 or not top.cells[0])
    units = [any(split_header(cell[:_LONGEST_HEADER]).unit for cell in row.cells) for row in names]
    return spans and (len(names) < len(rows) or (any(units) and not units[-1]))


def _stacked(rows: Sequence[Row]) -> Row:
    """Each column's names are joined by spaces, and its unit goes last."""
    headers, of_units = [], [_is_units(row) for row in rows]
    for cells in itertools.zip_longest(*(row.cells for row in rows), fillvalue=""):
        parts = [
            ("", cell) if only_unit else split_header(cell[:_LONGEST_HEADER])[:2]
            for cell, only_unit in zip(cells, of_units, strict=True)
        ]
        name = " ".join(name for name, _ in parts if name)
        units = list(dict.fromkeys(unit.strip("[]") for _, unit in parts if unit))
        headers.append(functools.reduce(_with_unit, units, name))
    return _tidied(rows[0].line, headers)


def sheet_of(rows: Iterator[Row], header_line: int | None, decimal: str | None = None) -> Sheet | None:
    head = head_of(rows, header_line)
    if (found := find_header(head, header_line)) is None:
        return None
    header, after = found
    if header_line is None:
        _check_above(head, header, after)
    return Sheet(header, itertools.chain(head[after:], rows), decimal)


def _check_above(head: Sequence[Row], header: Row, after: int) -> None:
    """Refuse a header that was found below numbers, or below what may be more of its names."""
    for row in head[:after]:
        if row.line < header.line and numbers_in(row) == filled(row) >= min(2, filled(header)):
            raise MachineError(
                f"line {row.line} holds numbers, but the header seems to be line {header.line}. Keep one table in "
                "the file, or choose the header with `header_line=`."
            )
    for first in range(max(0, after - _MOST_HEADER_ROWS), after):
        if _is_stacked(head[first:after]):
            top, names = head[first].line, next(row for row in head[after - 1 :: -1] if not _is_units(row)).line
            raise MachineError(
                f"lines {top} and {names} may both hold the names of its columns. Give header_line={top} to join "
                f"them, or header_line={names} if what is above that line is a title."
            )
