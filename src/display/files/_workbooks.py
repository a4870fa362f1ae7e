"""xlsx workbooks as rows."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from ..._errors import MachineError, listing, suggestion
from ._sheets import NO_HEADER, Row, Sheet, check_size, row_of, sheet_of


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
        check_size(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
    return books.enter_context(contextlib.closing(book))


def workbook_sheet(data: bytes, name: str | None, header_line: int | None, books: contextlib.ExitStack) -> Sheet:
    pages = {page.title: page for page in _open_workbook(data, books, computed=False).worksheets}
    if name is None:
        chosen = [page for page in pages.values() if page.sheet_state == "visible"]
    elif not (chosen := [page for title, page in pages.items() if title.casefold() == str(name).casefold()]):
        raise MachineError(f"it has no sheet {name!r}. {suggestion(name, pages)}")
    sheets = {page.title: sheet_of(_workbook_rows(page, data, books), header_line) for page in chosen}
    tables = {title: sheet for title, sheet in sheets.items() if sheet is not None}
    if len(tables) > 1:
        raise MachineError(f"it has tables on the sheets {listing(tables)}. Choose one with `sheet=`.")
    if not tables:
        raise MachineError(NO_HEADER)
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
            if (row := row_of(line, [_cell_text(cell) for cell in cells])).cells:
                yield row


def _cell_text(cell: Any) -> str:
    """A number is written without a decimal mark, so that it says nothing about those typed as text."""
    value = cell.value
    if value is None or isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    percent = "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    sign, digits, exponent = Decimal(repr(value)).scaleb(2 * percent).as_tuple()
    return "-" * sign + "".join(map(str, digits)) + (f"e{exponent}" if exponent else "") + "%" * percent
