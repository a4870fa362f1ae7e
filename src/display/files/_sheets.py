"""Opens a CSV, TSV or xlsx file as rows of text, and finds the header among them."""

from __future__ import annotations

import codecs
import contextlib
import csv
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from ..._errors import MachineError, listing, suggestion
from ._files import FORMULA_STARTS
from ._headers import is_unit, split_header
from ._numbers import is_number

MOST_BYTES = 250_000_000
_HEAD = 500
"""The header is looked for in this many rows."""
_LONGEST_HEADER = 300
_MOST_HEADER_ROWS = 5
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SPACES, _ONE_COLUMN = " ", "\0"
_PADDING = " \t\r\n\xa0\u202f\u2009\u200b\u3000\ufeff\x1a"
_NO_HEADER = (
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


@contextlib.contextmanager
def open_sheet(
    path: Path, sheet: str | None, encoding: str | None, header_line: int | None, decimal: str | None
) -> Iterator[Sheet]:
    if not path.is_file():
        near = [other.name for other in itertools.islice(path.parent.glob("*.*"), 1000)]
        raise MachineError(f"there is no such file. {suggestion(path.name, near) if near else 'Check the path.'}")
    _check_size(path.stat().st_size)
    data = path.read_bytes()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise MachineError("it is an xls workbook, or has a password. Save it as xlsx or CSV, without a password.")
    if data.startswith(b"PK\x03\x04"):
        with contextlib.ExitStack() as books:
            yield _workbook_sheet(data, sheet, header_line, books)
    elif sheet is not None:
        raise MachineError("it is a text file, which has no sheets. Leave out `sheet=`.")
    else:
        yield _text_sheet(_decode(data, encoding), header_line, decimal)


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise MachineError(
            f"it holds {size / 1e6:.0f} MB, and the limit is {MOST_BYTES / 1e6:.0f} MB. Split it, or thin it out."
        )


def _row(line: int, cells: Sequence[str]) -> Row:
    stripped = [cell.strip(_PADDING) for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return Row(line, stripped)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _numbers(row: Row) -> int:
    return sum(map(is_number, row.cells))


def _find_header(head: Sequence[Row], header_line: int | None) -> tuple[Row, int] | None:
    """The header, joined with a row of units next to it, and the index of the first row after them."""
    if header_line is not None:
        places = [k for k, row in enumerate(head[:-1]) if row.line == header_line]
        for k in range(places[0] + 1, min(places[0] + _MOST_HEADER_ROWS, len(head) - 1)) if places else ():
            if _numbers(head[k + 1]) and _is_stacked(head[places[0] : k + 1]):
                return _stacked(head[places[0] : k + 1]), k + 1
        return _joined(head, places[0] + _holds_units(head[places[0]], head[places[0] + 1])) if places else None
    numbers = [_numbers(row) for row in head]
    wordy = [not any(is_number(cell) and cell != "1" for cell in row.cells) for row in head]
    found = []
    for k in range(len(head) - 1):
        if not numbers[k] or (k and wordy[k] and not numbers[k - 1] and _holds_units(head[k - 1], head[k])):
            below = next((j for j in range(k + 1, len(head)) if not is_comment(head[j])), k)
            is_remark = is_comment(head[k]) and _is_remark(head, k)
            if below > k and numbers[below] and not is_remark and max(map(len, head[k].cells)) <= _LONGEST_HEADER:
                header, after = _joined(head, k)
                has_units = any(split_header(cell).certain for cell in header.cells)
                rank = min(_filled(header), _filled(head[below])), numbers[below], has_units, not is_comment(head[k])
                found.append(((*rank, -below, k), (header, after)))
    return max(found)[1] if found else None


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
    fits = len(row.cells) <= len(names.cells) and _filled(row) <= _filled(names)
    return fits and 2 * sum(is_unit(cell[:_LONGEST_HEADER]) for cell in row.cells) >= _filled(row)


def _with_unit(name: str, cell: str) -> str:
    """A header that has a unit already keeps it, unless the cell below it gives another."""
    unit = re.sub(r"^[\[(](.*)[\])]$", r"\1", cell)
    own = split_header(name)
    if not unit or unit == own.unit or (unit == "-" and own.unit is not None):
        return name
    return f"{own.name} [{own.unit} or {unit}?]" if own.certain else f"{name} [{unit}]"


def _joined(head: Sequence[Row], k: int) -> tuple[Row, int]:
    line, cells = head[k]
    for names, units in itertools.permutations(head[k - 1 : k + 1]) if k and not _numbers(head[k - 1]) else ():
        if _holds_units(names, units) and (units.line == line or _filled(units) > 1):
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
    return 2 * sum(is_unit(cell[:_LONGEST_HEADER]) or cell == "1" for cell in row.cells) >= _filled(row)


def _is_stacked(rows: Sequence[Row]) -> bool:
    """Whether adjacent rows look like one header, with its names on several of them and its units on one."""
    top, names = rows[0], [row for row in rows if not _is_units(row)]
    if len(names) < 2 or rows[-1].line - top.line >= len(rows) or any(map(_numbers, names)):
        return False
    if any(map(is_comment, rows)) or top.cells[0].endswith(":"):
        return False
    width = max(len(row.cells) for row in rows)
    spans = len(top.cells) == width > 1 and (_filled(top) > 1 or not top.cells[0])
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


def _sheet(rows: Iterator[Row], header_line: int | None, decimal: str | None = None) -> Sheet | None:
    head = list(itertools.islice(rows, _HEAD + (header_line or 0)))
    if (found := _find_header(head, header_line)) is None:
        return None
    header, after = found
    for row in head[:after] if header_line is None else ():
        if row.line < header.line and _numbers(row) == _filled(row) >= min(2, _filled(header)):
            raise MachineError(
                f"line {row.line} holds numbers, but the header seems to be line {header.line}. Keep one table in "
                "the file, or choose the header with `header_line=`."
            )
    for first in range(max(0, after - _MOST_HEADER_ROWS), after) if header_line is None else ():
        if _is_stacked(head[first:after]):
            top, names = head[first].line, next(row for row in head[after - 1 :: -1] if not _is_units(row)).line
            raise MachineError(
                f"lines {top} and {names} may both hold the names of its columns. Give header_line={top} to join "
                f"them, or header_line={names} if what is above that line is a title."
            )
    return Sheet(header, itertools.chain(head[after:], rows), decimal)


def _decode(data: bytes, encoding: str | None) -> str:
    """Text with "\\n" for every line ending. Without a mark or UTF-16's zeros, it is UTF-8 or else Windows-1252."""
    marked = [name for mark, name in _MARKS if data.startswith(mark)]
    if not marked and data[:1000].count(0) > len(data[:1000]) / 4:
        marked = ["utf-16-le" if data[1:1000:2].count(0) > data[:1000:2].count(0) else "utf-16-be"]
    for name in [encoding] if encoding else marked[:1] or ["utf-8", "cp1252"]:
        try:
            text = data.decode(name).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0")
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(name, "replace").count("\n") + 1
        except LookupError:
            raise MachineError(f"there is no encoding {name!r}. Give one such as 'utf-8' or 'cp1250'.") from None
        else:
            if "\0" not in text:
                return text.lstrip("\ufeff")
            line = text.count("\n", 0, text.index("\0")) + 1
    raise MachineError(f"line {line} has bytes that are not text. Save it as CSV in UTF-8, or give its `encoding=`.")


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    if delimiter == _SPACES:
        yield from _spaced_rows(lines)
        return
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells):
                raise csv.Error
            if (row := _row(line, cells)).cells:
                yield row
            line = reader.line_num + 1
    except csv.Error:
        raise MachineError(f"line {line} has a quote that is not closed, or an overlong cell. Mend it.") from None


def _spaced_rows(lines: Iterator[str]) -> Iterator[Row]:
    """A unit in brackets belongs to the name before it, if there is one."""
    unit, thousands = r"[\[(][^\])]{0,300}[\])]", r"(?<=\d)[\xa0\u202f\u2009](?=\d{3})"
    cell, width = re.compile(rf'"([^"]*)"|({unit}(?!\S)|(?:{unit}|\S|{thousands})+(?: {unit})?)'), 0
    for k, line in enumerate(lines, 1):
        cells = _row(k, ["".join(parts) for parts in cell.findall(line)]).cells
        if len(cells) < width and cells and all(map(is_unit, cells)):
            raise MachineError(
                f"line {k} has fewer units than there are names. Write '-' for each one that is missing."
            )
        if cells and cells != ["#"]:
            yield (row := Row(k, [" ".join(cells[:2]), *cells[2:]] if cells[0] in ("#", "//") else cells))
            width = 0 if is_comment(row) else len(row.cells)


def _swallows_rows(cells: Sequence[str]) -> bool:
    """Whether a quoted cell runs on over lines that start like rows of numbers."""
    return any(re.search(r"\n[^\n,;\t]*[,;\t] *-?\d", cell) for cell in cells)


def _delimiter(text: str, header_line: int | None, decimal: str | None) -> str:
    """The one that stands in a header, and under which the most of what follows are numbers."""
    if declared := re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE):
        return declared[1]
    shares: dict[str, float] = {}
    words: dict[str, int] = {}
    failure = None
    for delimiter in ("\t", ";", "|", ",", _SPACES):
        if delimiter == _SPACES and failure and not shares:
            raise failure
        try:
            head = list(itertools.islice(_text_rows(text, delimiter), _HEAD + (header_line or 0)))
        except MachineError as error:
            failure = error
            continue
        found = _find_header(head, header_line)
        if not found or not (body := [row for row in head[found[1] :] if not is_comment(row)]):
            continue
        header, names, first = found[0], _line(text, found[0].line), _line(text, body[0].line)
        words[delimiter] = sum(_filled(row) - _numbers(row) for row in body)
        if delimiter == _SPACES:
            # Spaces also split at tabs, and must do more than cut up the thousands of a number.
            is_better = "\t" not in shares or words[_SPACES] < words["\t"]
            fits = is_better and len(body[0].cells) == len(header.cells) > 1
        elif re.fullmatch(r'(?:(?:"[^"]*"|[^\s",;|]+) +)+(?:"[^"]*"|[^\s",;|]+) *', names[:2000]):
            fits = False  # Its delimiters are all within quotes.
        else:
            fits = _filled(header) > 1 or all(line.rstrip('" ').endswith(delimiter) for line in (names, first))
        if fits and not (delimiter == "," and _is_one_column(header, names, body, first, decimal)):
            shares[delimiter] = sum(map(_numbers, body)) / sum(map(_filled, body))
    return max(shares, key=shares.__getitem__, default=_ONE_COLUMN)


def _line(text: str, number: int) -> str:
    return next(itertools.islice(re.finditer(r"(?m)^.*", text), number - 1, None))[0]


def _is_one_column(header: Row, names: str, body: Sequence[Row], first: str, decimal: str | None) -> bool:
    """Whether a header such as "speed, rpm" is a name and its unit, rather than two names."""
    if len(header.cells) != 2 or ", " not in names or not is_unit(header.cells[1]) or names[-1] in ";|\t":
        return False
    if all(len(row.cells) == 1 for row in body):
        return True
    if not all(is_number(",".join(row.cells)) for row in body) or ", " in first:
        return False
    if decimal is None:
        raise MachineError(
            f"line {header.line} may name two columns, or one with its unit. Give decimal='.' for two, or decimal=','."
        )
    return decimal == ","


def _text_sheet(text: str, header_line: int | None, decimal: str | None) -> Sheet:
    delimiter = _delimiter(text, header_line, decimal)
    sheet = _sheet(_text_rows(text, delimiter), header_line, "." if delimiter in (",", _SPACES) else None)
    if sheet is None:
        raise MachineError(_NO_HEADER)
    return sheet


@contextlib.contextmanager
def _reading_workbook() -> Iterator[None]:
    """A damaged workbook fails with whatever its zip, XML or style parser raises."""
    try:
        yield
    except MachineError:
        raise
    except Exception as error:
        raise MachineError(f"it is not a sound xlsx workbook ({error}). Save it again, as xlsx or CSV.") from None


def _open_workbook(data: bytes, books: contextlib.ExitStack, computed: bool) -> Any:
    import openpyxl

    with _reading_workbook(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        _check_size(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
    return books.enter_context(contextlib.closing(book))


def _workbook_sheet(data: bytes, name: str | None, header_line: int | None, books: contextlib.ExitStack) -> Sheet:
    pages = {page.title: page for page in _open_workbook(data, books, computed=False).worksheets}
    if name is None:
        chosen = [page for page in pages.values() if page.sheet_state == "visible"]
    elif not (chosen := [page for title, page in pages.items() if title.casefold() == str(name).casefold()]):
        raise MachineError(f"it has no sheet {name!r}. {suggestion(name, pages)}")
    sheets = {page.title: _sheet(_workbook_rows(page, data, books), header_line) for page in chosen}
    tables = {title: sheet for title, sheet in sheets.items() if sheet is not None}
    if len(tables) > 1:
        raise MachineError(f"it has tables on the sheets {listing(tables)}. Choose one with `sheet=`.")
    if not tables:
        raise MachineError(_NO_HEADER)
    return tables.popitem()[1]


def _cells_of(page: Any) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()  # The size that a sheet states may be too small, which would cut rows off.
    return enumerate(page.iter_rows(), start=1)


def _workbook_rows(page: Any, data: bytes, books: contextlib.ExitStack) -> Iterator[Row]:
    """Formulas are read as well as their values, since one that was never computed would look blank."""
    computed: Iterator[tuple[int, Any]] | None = None
    with _reading_workbook():
        for line, cells in _cells_of(page):
            if any(cell.data_type == "f" for cell in cells):
                computed = computed or _cells_of(_open_workbook(data, books, computed=True)[page.title])
                values = next(row for number, row in computed if number == line)
                pairs = zip(cells, values, strict=True)
                cells = [cell if value.value is None and value.data_type == "n" else value for cell, value in pairs]
            if (row := _row(line, [_cell_text(cell) for cell in cells])).cells:
                yield row


def _cell_text(cell: Any) -> str:
    """A number is written without a decimal mark, so that it says nothing about those typed as text."""
    value = cell.value
    if value is None or isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    percent = "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    sign, digits, exponent = Decimal(repr(value)).scaleb(2 * percent).as_tuple()
    return "-" * sign + "".join(map(str, digits)) + (f"e{exponent}" if exponent else "") + "%" * percent
