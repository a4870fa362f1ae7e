"""CSV and TSV files as rows: their encoding and their delimiter."""

from __future__ import annotations

import codecs
import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from ..._errors import MachineError
from ._headers import is_unit, split_header
from ._numbers import is_number
from ._sheets import NO_HEADER, Row, Sheet, filled, find_header, head_of, is_comment, numbers_in, row_of, sheet_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SPACES, _ONE_COLUMN = " ", "\0"


def decode(data: bytes, encoding: str | None) -> str:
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
            if (row := row_of(line, cells)).cells:
                yield row
            line = reader.line_num + 1
    except csv.Error:
        raise MachineError(f"line {line} has a quote that is not closed, or an overlong cell. Mend it.") from None


def _spaced_rows(lines: Iterator[str]) -> Iterator[Row]:
    """A unit in brackets belongs to the name before it, if there is one."""
    unit, thousands = r"[\[(][^\])]{0,300}[\])]", r"(?<=\d)[\xa0\u202f\u2009](?=\d{3})"
    cell, width = re.compile(rf'"([^"]*)"|({unit}(?!\S)|(?:{unit}|\S|{thousands})+(?: {unit})?)'), 0
    for k, line in enumerate(lines, 1):
        cells = row_of(k, ["".join(parts) for parts in cell.findall(line)]).cells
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
            head = head_of(_text_rows(text, delimiter), header_line)
        except MachineError as error:
            failure = error
            continue
        found = find_header(head, header_line)
        if not found or not (body := [row for row in head[found[1] :] if not is_comment(row)]):
            continue
        header, names, first = found[0], _line(text, found[0].line), _line(text, body[0].line)
        words[delimiter] = sum(filled(row) - numbers_in(row) for row in body)
        if delimiter == _SPACES:
            # Beside another delimiter, spaces must do more than cut up the thousands of a number.
            is_better = all(words[_SPACES] < words[other] for other in shares)
            if fits := is_better and len(body[0].cells) == len(header.cells) > 1:
                _check_spaces(header, body)
        elif re.fullmatch(r'(?:(?:"[^"]*"|[^\s",;|]+) +)+(?:"[^"]*"|[^\s",;|]+) *', names[:2000]):
            fits = False  # Its delimiters are all within quotes.
        elif any(delimiter in word and is_number(word) for word in re.sub(r'"[^"]*"', "", names).split()):
            fits = False  # It cuts a number in two, so this header is a row of data.
        else:
            fits = filled(header) > 1 or all(line.rstrip('" ').endswith(delimiter) for line in (names, first))
        if fits and not (delimiter == "," and _is_one_column(header, names, body, first, decimal)):
            shares[delimiter] = sum(map(numbers_in, body)) / sum(map(filled, body))
    return max(shares, key=shares.__getitem__, default=_ONE_COLUMN)


def _check_spaces(header: Row, body: Sequence[Row]) -> None:
    """Refuse rows that may each be one number, unless every column has a unit of its own."""
    may_be_one = all(is_number(" ".join(row.cells)) for row in body)
    if may_be_one and not all(split_header(cell).certain for cell in header.cells):
        raise MachineError(
            f"line {body[0].line} may hold several numbers, or one with spaces between its thousands. Separate the "
            "columns by tabs or ';', or take the spaces out of the numbers."
        )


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
    if decimal == "." and all(is_number(",".join(row.cells), ".") for row in body):
        raise MachineError(
            f"line {body[0].line} may hold two numbers, or one with a comma between its thousands. Separate the "
            "columns by ';', or put the unit in brackets."
        )
    return decimal == ","


def text_sheet(text: str, header_line: int | None, decimal: str | None) -> Sheet:
    delimiter = _delimiter(text, header_line, decimal)
    sheet = sheet_of(_text_rows(text, delimiter), header_line, "." if delimiter in (",", _SPACES) else None)
    if sheet is None:
        raise MachineError(NO_HEADER)
    return sheet
