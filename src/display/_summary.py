"""What machines and results print: sentences and tables, as text in a terminal and as HTML in Jupyter and reports."""

from __future__ import annotations

import html
import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ._shown_units import labeled, shown

_DIGITS = 5
_NOISE = 1e-9
_FEW_ROWS = 12


def number(value: float, digits: int = _DIGITS) -> str:
    if not math.isfinite(value):
        return "-" if math.isnan(value) else str(value)
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return re.sub(r"\.?0*e\+?(-?)0*", r"e\1", f"{value:.{digits - 1}e}")
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}".replace(",", " ")
    return text.rstrip("0").rstrip(".") if "." in text else text


def quantity(value: float, unit: str | None, digits: int = _DIGITS) -> str:
    """An SI value for a sentence, in the units that are shown."""
    factor, unit = shown(unit)
    return f"{number(value * factor, digits)} {unit}".rstrip()


class Value(NamedTuple):
    """An SI number with its unit, for a table whose rows differ in unit. The unit is shown after the number."""

    number: float
    unit: str | None


class _Column(NamedTuple):
    title: str
    cells: list[str]
    numeric: bool


@dataclass(frozen=True)
class Table:
    """Rows of text, SI numbers and `Value`s. None is an empty cell.

    A title is a name, or a name and the SI unit of its column. Without titles there is no heading row.
    With `noise`, a number that is tiny beside the largest of its unit is shown as 0.
    Of more than `most` rows, the first and the last are shown. A column of empty cells is left out, and so are
    the rows of zeros in a long table with a `total`.
    """

    titles: Sequence[str | tuple[str, str | None]]
    rows: Sequence[Sequence[Any]]
    total: Sequence[Any] | None = None
    noise: bool = False
    most: int = 200

    def _body(self) -> list[Sequence[Any]]:
        rows, half = self.rows, self.most // 2
        if self.total and len(rows) > _FEW_ROWS:
            adding = [row for row in rows if any(row[1:])]
            if (idle := len(rows) - len(adding)) > 1:
                rows = [*adding, [f"{idle} others", *[0] * (len(self.total) - 1)]]
        if len(rows) > self.most:
            rows = [*rows[:half], [f"… {len(rows) - 2 * half} more", *[None] * (len(rows[0]) - 1)], *rows[-half:]]
        return [*rows, *([self.total] if self.total else [])]

    def _columns(self) -> list[_Column]:
        body = self._body()
        titles = [(t, None) if isinstance(t, str) else t for t in self.titles or [""] * len(body[0] if body else ())]
        across = [[row[k] for row in body] for k in range(len(titles))]
        floors: dict[str | None, float] = {}
        for (_, unit), cells in zip(titles, across, strict=True) if self.noise else ():
            sizes = (_NOISE * abs(cell) for cell in cells if _is_number(cell) and math.isfinite(cell))
            floors[unit] = max([floors.get(unit, 0.0), *sizes])
        return [
            column
            for (name, unit), cells in zip(titles, across, strict=True)
            if not cells or any(cell is not None and cell != "" for cell in cells)
            for column in _formatted(name, unit, cells, floors.get(unit, 0.0))
        ]

    def __str__(self) -> str:
        columns = [_padded(column) for column in self._columns()]
        lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)] or [""]
        rule = "-" * (sum(_width(column[0]) + 2 for column in columns) - 2)
        if self.total:
            lines.insert(-1, rule)
        return "\n".join([lines[0], rule, *lines[1:]] if self.titles else lines[1:])

    def html(self) -> str:
        columns = self._columns()

        def row(tag: str, cells: Sequence[str], style: str = "") -> str:
            sides = ("right;white-space:nowrap" if column.numeric else "left" for column in columns)
            items = (
                f'<{tag} style="text-align:{side}{style}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(items)}</tr>"

        body = list(zip(*(column.cells for column in columns), strict=True))
        total = row("td", body.pop(), ";font-weight:bold") if self.total else ""
        head = f"<thead>{row('th', [column.title for column in columns])}</thead>" if self.titles else ""
        return f"<table>{head}<tbody>{''.join(row('td', cells) for cells in body)}{total}</tbody></table>"


def facts(*rows: tuple[str, Any] | tuple[str, float, str | None] | None) -> Table:
    """A table of (name, text or number) and (name, SI number, unit). A row that is None is left out."""
    return Table((), [[row[0], Value(*row[1:]) if len(row) == 3 else row[1]] for row in rows if row is not None])


def _is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool)


def _formatted(name: str, unit: str | None, cells: Sequence[Any], floor: float) -> list[_Column]:
    """One column of text, and a second for the units of its `Value`s."""

    def text(cell: Any) -> str:
        if isinstance(cell, Value):
            return number(cell.number * shown(cell.unit).factor)
        if _is_number(cell):
            return "0" if abs(cell) <= floor else number(cell * shown(unit).factor)
        return "" if cell is None else " ".join(str(cell).split())

    numeric = any(_is_number(cell) or isinstance(cell, Value) for cell in cells)
    units = [shown(cell.unit).unit if isinstance(cell, Value) else "" for cell in cells]
    own = _Column(labeled(name, unit), list(map(text, cells)), numeric)
    return [own, _Column("", units, False)] if any(units) else [own]


def _width(text: str) -> int:
    """In a terminal's cells."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _padded(column: _Column) -> list[str]:
    """The title and the cells at one width, with the decimal points in line."""
    cells = column.cells
    if column.numeric:
        tails = [len(found[1]) if (found := re.fullmatch(r"-?[\d ]+((?:[.e][\de-]+)?)", x)) else 0 for x in cells]
        cells = [cell + " " * (max(tails) - tail) for cell, tail in zip(cells, tails, strict=True)]
    width = max(map(_width, [column.title, *cells]))
    gaps = [(text, " " * (width - _width(text))) for text in (column.title, *cells)]
    return [gap + text if column.numeric else text + gap for text, gap in gaps]


Summary = Sequence[str | Table | None]
"""Paragraphs and tables. Those that are None or empty are left out."""


def as_text(summary: Summary) -> str:
    return "\n\n".join(str(part) for part in summary if part)


def as_html(summary: Summary) -> str:
    """The classes keep MathJax, in Jupyter, from reading a name such as "$a_b$" as a formula."""
    parts = (
        part.html() if isinstance(part, Table) else "<p>" + html.escape(part).replace("\n", "<br>") + "</p>"
        for part in summary
        if part
    )
    return f'<div class="machdyn tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Printable:
    """Prints its `_summary`. A class that appears inside messages may define a short `__repr__` of its own."""

    __slots__ = ()

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self._summary())

    __repr__ = __str__

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return as_html(self._summary())
