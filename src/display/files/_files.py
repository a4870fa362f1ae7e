"""Writes files so that a failure leaves what was there before."""

from __future__ import annotations

import contextlib
import csv
import errno
import itertools
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import MachineError, listing
from ..._types import Floats

_ROWS_AT_ONCE = 1000
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")


def target(path: Any, what: str, suffixes: Sequence[str] = ()) -> Path:
    """The path of a file to write, checked before any work is done."""
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise MachineError(f"{what} cannot be saved as {path!r}. Give the path of a file.")
    file = Path(path).expanduser()
    if suffixes and file.suffix.lower() not in suffixes:
        remedy = f". End the name in {'one of ' * (len(suffixes) > 1)}{listing(suffixes)}"
    elif not os.path.isdir(file.parent):
        remedy = f": there is no folder {str(file.parent)!r}. Create it first"
    elif os.path.isdir(file):
        remedy = ": that is a folder. Give the name of a file in it"
    else:
        return file
    raise MachineError(f"{what} cannot be saved as {str(file)!r}{remedy}.")


@contextlib.contextmanager
def replacing(path: Path, what: str) -> Iterator[Path]:
    """Gives a file to write, which takes the place of `path` only once it is complete.

    A link is followed, and an existing file keeps its permissions.
    """
    real = Path(os.path.realpath(path))
    partial = real.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        if real.exists() and not real.is_file():
            raise OSError(errno.EINVAL, "it is not a plain file")
        yield partial
        if real.exists():
            shutil.copymode(real, partial)
        partial.replace(real)
    except OSError as error:
        raise MachineError(
            f"{what} could not be saved as {str(path)!r}: {error.strerror or error}. Choose another place."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def save_figure(axes: Any, path: Path) -> None:
    """The figure of one axes, or of an array of them."""
    with replacing(path, "The plot") as partial:
        np.ravel(axes)[0].figure.savefig(partial, dpi=120)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]], what: str) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it, which `read_table` takes off.

    A header that is not ASCII gets a byte-order mark, without which Excel takes the file for another encoding.
    In the first row 1.125 is written as 1.1250, which shows that the point does not group thousands.
    """

    def inert(cells: Sequence[Any]) -> list[Any]:
        return [f"'{x}" if isinstance(x, str) and x.startswith(FORMULA_STARTS) else x for x in cells]

    rest = iter(rows)
    first = [[_clearly_decimal(x) for x in row] for row in itertools.islice(rest, 1)]
    encoding = "utf-8" if all(title.isascii() for title in header) else "utf-8-sig"
    with replacing(path, what) as partial, partial.open("w", newline="", encoding=encoding) as file:
        csv.writer(file).writerows(map(inert, itertools.chain([header], first, rest)))


def _clearly_decimal(cell: Any) -> Any:
    return Decimal(f"{cell}0") if isinstance(cell, float) and re.fullmatch(r"-?[1-9]\d*\.\d{3}", str(cell)) else cell


def csv_title(name: str, unit: str | None) -> str:
    """Such as "motor.torque [N m]": a column's name with its SI unit in ASCII."""
    return f"{name} [{(unit or '-').replace('·', ' ').replace('²', '^2').replace('³', '^3')}]"


def write_columns(path: Any, columns: Sequence[tuple[str, str | None, Floats]], what: str) -> None:
    """A CSV file of (name, SI unit, values), with every digit."""
    file = target(path, what)
    pieces = (
        zip(*(values[k : k + _ROWS_AT_ONCE].tolist() for _, _, values in columns), strict=True)
        for k in range(0, len(columns[0][2]), _ROWS_AT_ONCE)
    )
    write_csv(file, [csv_title(name, unit) for name, unit, _ in columns], itertools.chain.from_iterable(pieces), what)
