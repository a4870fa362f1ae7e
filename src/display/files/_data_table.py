"""Tables of numbers from CSV, TSV and xlsx files."""

from __future__ import annotations

import array
import contextlib
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import MachineError, suggestion
from ..._limits import MOST_TABLE_BYTES, MOST_TABLE_CELLS
from ..._types import Floats
from .._shown_units import shown
from .._summary import Printable, Summary, Table
from ._headers import Conversion, conversion, is_unit, split_header, stated_conversion
from ._numbers import Column, decimal_mark, holds_numbers, is_number, values_of, with_switches
from ._sheets import Row, Sheet, check_size, is_comment
from ._text_sheets import decode, text_sheet
from ._workbooks import workbook_sheet

if TYPE_CHECKING:
    import pandas

_ROWS_AT_ONCE = 200
_MOST_PANELS = 8
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average):?", re.IGNORECASE)


class _NoColumn(MachineError, KeyError):
    __str__ = MachineError.__str__


def _matches(name: object, names: Iterable[str]) -> list[str]:
    """The name itself, or else those that differ from it only in letter case, spaces and underscores."""

    def plain(text: object) -> str:
        return re.sub(r"[\s_]+", "", str(text)).casefold()

    choices = list(names)
    return [other for other in choices if other == name] or [other for other in choices if plain(other) == plain(name)]


class DataTable(Mapping[str, Floats], Printable):
    """What `read_table` returns. `table[name]` is a column in SI, and `units[name]` its unit there.

    A name is the header without its unit, in any letter case.
    """

    def __init__(self, name: str, columns: dict[str, Floats], units: dict[str, str], unread: dict[str, str]) -> None:
        self.name, self.units = name, units
        self._columns, self._unread = columns, unread

    def __getitem__(self, name: str) -> Floats:
        return self._columns[self._key(name)].copy()

    def _key(self, name: str) -> str:
        found = _matches(name, [*self._columns, *self._unread])
        if len(found) != 1:
            raise _NoColumn(f"{self.name!r} has no column {name!r}. {suggestion(name, self._columns)}")
        if found[0] in self._unread:
            raise _NoColumn(
                f"The column {name!r} of {self.name!r} holds no numbers: {self._unread[found[0]]}. "
                "Write plain numbers in it, with their unit in the header."
            )
        return found[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DataTable) or self.units != other.units:
            return False
        return all(np.array_equal(values, other[name], equal_nan=True) for name, values in self._columns.items())

    def to_dataframe(self) -> pandas.DataFrame:
        """The columns, in SI."""
        import pandas

        return pandas.DataFrame(self._columns)

    def _summary(self) -> Summary:
        rows = []
        for name, values in self._columns.items():
            factor, unit = shown(self.units[name])
            figures = factor * np.array([values[0], values[-1], np.fmin.reduce(values), np.fmax.reduce(values)])
            rows.append([f"{name} [{unit or '-'}]", *figures])
        count = len(next(iter(self._columns.values())))
        return [f"{self.name}: {count} rows", Table(["column", "first", "last", "least", "greatest"], rows)]

    def plot(self, *columns: str, against: str | None = None, axes: Any = None) -> Any:
        """The `columns`, by default all, against the first or the one given. Returns the axes.

        Columns with the same unit share a panel. A table of one column is drawn against its row numbers.
        """
        from ..plots._charts import Curve, Title, finished, stacked

        across = next(iter(self)) if against is None else self._key(against)
        names = [self._key(name) for name in columns] or [name for name in self if name != across]
        x: Title = across, self.units[across]
        places = self._columns[across]
        if not names:
            names, x, places = [across], ("row", ""), np.arange(1.0, len(places) + 1)
        groups: dict[tuple[str, str], list[str]] = {}
        for name in names:
            groups.setdefault((self.units[name], "" if self.units[name] else name), []).append(name)
        rows = [
            (
                (group[0] if len(group) == 1 else None, unit),
                [Curve(name * (len(group) > 1), places, self._columns[name]) for name in group],
            )
            for (unit, _), group in groups.items()
        ][: None if columns else _MOST_PANELS]
        count = sum(len(curves) for _, curves in rows)
        title = self.name + f": {count} of {len(names)} columns" * (count < len(names))
        return finished(stacked(axes, title, x, rows))


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    allow_gaps: bool = False,
) -> DataTable:
    """Read a CSV, TSV or xlsx file of up to 250 MB, with units from headers such as "speed [rpm]".

    The encoding, delimiter, decimal mark and header are found from the file. Where it leaves a
    doubt, the error names the line and the argument that settles it. `columns` are the names to
    read, by default all that hold numbers. `units` gives the unit that a column is written in,
    in place of its header's; "" takes its numbers as they are. `allow_gaps` reads blanks as NaN.
    """
    if not isinstance(path, str | os.PathLike):
        raise MachineError(f"`read_table` takes the path of a file, not {path!r}.")
    if decimal not in (None, ".", ","):
        raise MachineError(f"`decimal` cannot be {decimal!r}. Give '.' or ','.")
    if header_line is not None and (not isinstance(header_line, int) or not 1 <= header_line <= MOST_TABLE_BYTES):
        raise MachineError(f"`header_line` cannot be {header_line!r}. Give a line number, counted from 1.")
    if not isinstance(units := units or {}, Mapping) or not all(isinstance(unit, str) for unit in units.values()):
        raise MachineError(f"`units` cannot be {units!r}. Give a dictionary such as {{'speed': 'rpm'}}.")
    try:
        with _opened(Path(path).expanduser(), sheet, encoding, header_line, decimal) as found:
            named = _named(_columns(found), found.header.line)
        stated = {_find(name, named): unit for name, unit in units.items()}
        if columns is not None:
            wanted = [_find(name, named) for name in ([columns] if isinstance(columns, str) else columns)]
            named = {name: named[name] for name in wanted}
        numeric = {name: column for name, column in named.items() if columns or _is_numeric(column)}
        if not numeric:
            raise MachineError(f"there are no numbers below line {found.header.line}. Check `header_line=`.")
        mark = decimal_mark(list(numeric.values()), decimal, found.decimal)
        values, si_units = {}, {}
        for name, column in numeric.items():
            factor, si_units[name], offset = _conversion(name, column, stated.get(name), found.header.line)
            in_percent = None if (factor, si_units[name]) == (1, "") else (factor, si_units[name]) == (0.01, "")
            values[name] = factor * values_of(column, mark, in_percent, allow_gaps) + offset
    except OSError as error:
        raise MachineError(f"{os.fspath(path)!r} cannot be opened: {error.strerror}. Check the path.") from None
    except MachineError as error:
        raise MachineError(f"{os.fspath(path)!r} cannot be read: {error}") from None
    unread = {name: _first_text(column) for name, column in named.items() if name not in numeric}
    return DataTable(Path(path).name, values, si_units, unread)


@contextlib.contextmanager
def _opened(
    path: Path, sheet: str | None, encoding: str | None, header_line: int | None, decimal: str | None
) -> Iterator[Sheet]:
    if not path.is_file():
        near = [other.name for other in itertools.islice(path.parent.glob("*.*"), 1000)]
        raise MachineError(f"there is no such file. {suggestion(path.name, near) if near else 'Check the path.'}")
    check_size(path.stat().st_size)
    data = path.read_bytes()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise MachineError("it is an xls workbook, or has a password. Save it as xlsx or CSV, without a password.")
    if data.startswith(b"PK\x03\x04"):
        with contextlib.ExitStack() as books:
            yield workbook_sheet(data, sheet, header_line, books)
    elif sheet is not None:
        raise MachineError("it is a text file, which has no sheets. Leave out `sheet=`.")
    else:
        yield text_sheet(decode(data, encoding), header_line, decimal)


def _body(sheet: Sheet) -> Iterator[Row]:
    """The rows of data, less comments and the notes below a table whose first column holds numbers."""
    width, starts_with_number = len(sheet.header.cells), False
    notes: list[Row] = []
    for row in sheet.body:
        first = row.cells[0]
        if is_comment(row):
            continue
        if first[:1].isalpha():
            if _SUMMARY.fullmatch(first):
                raise MachineError(f"line {row.line} is a summary ({first!r}), not a row of data. Delete it.")
            if starts_with_number and width > 1 and len(row.cells) == 1:
                notes.append(row)
                continue
        if notes:
            raise MachineError(f"line {notes[0].line} is text amid the numbers. Delete it, or start it with '#'.")
        if len(row.cells) > width:
            raise MachineError(
                f"line {row.line} has {len(row.cells)} cells, but the header on line {sheet.header.line} has {width}. "
                "Name every column, and separate cells by ';' if the numbers have commas."
            )
        starts_with_number = starts_with_number or is_number(first)
        yield row


def _columns(sheet: Sheet) -> list[Column]:
    headers, rows, lines = sheet.header.cells, _body(sheet), array.array("q")
    pieces: list[list[str]] = [[] for _ in headers]
    while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        lines.extend(row.line for row in batch)
        if len(lines) * len(headers) > MOST_TABLE_CELLS:
            raise MachineError(f"it has more than {MOST_TABLE_CELLS:,} cells. Split it, or thin it out.")
        across = itertools.zip_longest(headers, *(row.cells for row in batch), fillvalue="")
        for piece, (_, *cells) in zip(pieces, across, strict=True):
            piece.append("\0".join(cells).replace("\n", "¶").replace("\0", "\n"))
    if not lines:
        raise MachineError(f"there are no rows below line {sheet.header.line}. Check `header_line=`.")
    named = [Column(header, "\n".join(piece), lines) for header, piece in zip(headers, pieces, strict=True) if header]
    return [_without_units(with_switches(column)) for column in named]


def _without_units(column: Column) -> Column:
    """Move a unit that every cell ends in to the header, unless that has another."""
    first = re.match(r".*?\d[ \xa0]?([^\W\d].{0,20}|°.{0,20})", column.text[:100].partition("\n")[0])
    if first is None or not is_unit(unit := first[1]) or split_header(column.header).unit not in (None, unit):
        return column
    text, count = re.subn(rf"(?m)(?<=\d)[ \xa0]?{re.escape(unit)}$", "", column.text)
    header = column.header if split_header(column.header).unit else f"{column.header} ({unit})"
    bare = Column(header, text, column.lines)
    return bare if count == len(column.lines) and holds_numbers(bare) else column


def _named(columns: Sequence[Column], line: int) -> dict[str, Column]:
    """Columns that would share a name keep their whole headers."""
    names = [split_header(column.header).name for column in columns]
    counts = Counter(names)
    named: dict[str, Column] = {}
    for name, column in zip(names, columns, strict=True):
        if named.setdefault(name if counts[name] == 1 else column.header, column) is not column:
            raise MachineError(f"line {line} has two columns called {column.header!r}. Give each its own name.")
    return named


def _find(name: str, named: Mapping[str, Column]) -> str:
    by_header = {column.header: key for key, column in named.items()}
    found = _matches(name, named) or [by_header[header] for header in _matches(name, by_header)]
    if len(found) != 1:
        raise MachineError(f"it has no column {name!r}. {suggestion(name, named)}")
    return found[0]


def _is_numeric(column: Column) -> bool:
    """A column with a unit and any number is meant to hold numbers, however many of its cells are spoiled."""
    has_unit = split_header(column.header).unit is not None
    return holds_numbers(column) or (
        has_unit and re.search(r"(?m)^(?:=|-?[\d.,]*\d(?![\d:./-]))", column.text) is not None
    )


def _first_text(column: Column) -> str:
    found = next((cell for cell in re.finditer(".+", column.text) if not is_number(cell[0])), None)
    return "it is empty" if found is None else column.cell(found)


def _conversion(name: str, column: Column, stated: str | None, line: int) -> Conversion:
    header = split_header(column.header)
    try:
        return conversion(header) if stated is None else stated_conversion(header.name, stated)
    except MachineError as error:
        where = f"in {column.header!r} on line {line}" if stated is None else f"in `units` for {name!r}"
        raise MachineError(
            f"{where}, {error}. State the unit with units={{{name!r}: ...}}, where '' takes the numbers as they are, "
            "or choose other `columns=`."
        ) from None
