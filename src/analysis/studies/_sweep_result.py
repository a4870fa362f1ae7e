"""What `sweep` returns."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..._errors import MachineError, listing, suggestion
from ..._units import to_si
from ...display._summary import Printable, Summary, Table, quantity
from ...display.files._files import csv_title, target, write_csv
from ._variants import Changes, Combinations

if TYPE_CHECKING:
    import pandas

    from ...display.plots._sweep_plots import Series

Choice = str | int | Callable[[Any], Any] | Mapping[str, Callable[[Any], Any]]

_SHOWN = 10
"""Rows printed at each end of a long sweep."""
_MOST_COLUMNS = 12
_MOST_RESULTS = 6
_MOST_PARAMETERS = 5


def _fields(result: Any) -> Any:
    return result._asdict() if isinstance(result, tuple) and hasattr(result, "_asdict") else result


def _entries(result: Any, name: str | None = None) -> Iterator[tuple[str, float | str]]:
    """The numbers and words in a result, by name. Those of a tuple or an array are numbered."""
    result = _fields(result.tolist() if isinstance(result, np.ndarray | np.generic) else result)
    if isinstance(result, Mapping):
        for key, value in result.items():
            yield from _entries(value, str(key) if name is None else f"{name}.{key}")
    elif isinstance(result, tuple | list):
        bare, unit = _split("result" if name is None else name)
        for k, value in enumerate(result):
            yield from _entries(value, f"{bare}[{k}]" + f" [{unit}]" * bool(unit))
    elif isinstance(result, numbers.Real | str):
        yield "result" if name is None else name, result if isinstance(result, str) else float(result)


def _split(key: str) -> tuple[str, str | None]:
    """A result's name may end in its unit, as in "speed [rad/s]"."""
    found = re.fullmatch(r"(.+?) ?\[([^\[\]]*[^\[\]\d][^\[\]]*)\]", key)
    return (found[1], found[2]) if found else (key, None)


def _cell(value: Any, unit: str) -> float | str | None:
    """A parameter's value. One that its block refused may still be a number with a unit."""
    try:
        return None if value is None else to_si(value, unit, "")
    except MachineError:
        if isinstance(value, tuple) and all(isinstance(x, numbers.Real) for x in value):
            return f"({', '.join(f'{x:.12g}' for x in value)})"
        return str(value)


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Printable):
    """What `sweep` returns. `results[k]` is the answer for `machine.replace(variants[k])`.

    A variant that failed has the result None, and its message in `errors[k]`. `warnings[k]`
    holds the warnings of a variant that gave any. `units` has each parameter's SI unit.
    """

    name: str
    variants: Sequence[Changes]
    results: list[Any]
    errors: dict[int, str]
    warnings: dict[int, tuple[str, ...]]
    units: dict[str, str]

    def _key(self, key: Any) -> Any:
        return f"result.{key}" if key in self.units or key == "error" else key

    def _row(self, index: int) -> dict[str, Any]:
        row, fields = dict(self.variants[index]), _fields(self.results[index])
        if index not in self.errors:
            for key, value in fields.items() if isinstance(fields, Mapping) else [("result", fields)]:
                row[self._key(key)] = value
        return row

    def to_dataframe(self) -> pandas.DataFrame:
        """A row for each variant, with its parameters in SI, its result, and its `error` if it failed.

        A result that is a dictionary or a named tuple gives a column for each entry, and any
        other gives the column "result".
        """
        import pandas

        frame = pandas.DataFrame([self._row(k) for k in range(len(self.results))])
        frame["error"] = pandas.Series([self.errors.get(k) for k in range(len(frame))], dtype=object)
        return frame

    def _settings(self, index: int) -> list[float | str | None]:
        changes = self.variants[index]
        return [_cell(changes.get(name), unit) for name, unit in self.units.items()]

    def _answers(self, indices: Sequence[int]) -> tuple[list[str], list[dict[str, Any]]]:
        rows = [{self._key(key): value for key, value in _entries(self.results[k])} for k in indices]
        return list(dict.fromkeys(key for row in rows for key in row)), rows

    def _kind_of_result(self) -> str:
        return next((type(x).__name__ for x in self.results if x is not None), "None")

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each variant: its parameters in SI, each number or word of its result, and its error."""
        file, indices = target(path, "The sweep"), range(len(self.results))
        keys, rows = self._answers(indices)
        if not keys and len(self.errors) < len(rows):
            raise MachineError(
                f"The results of this sweep are of type {self._kind_of_result()}, which a CSV file cannot hold. Let "
                "`evaluate` return a number or a dictionary of numbers."
            )
        header = [csv_title(name, unit.removesuffix("/turn")) for name, unit in self.units.items()]
        header += [csv_title(name, unit) if unit else name for name, unit in map(_split, keys)]
        lines = ([*self._settings(k), *map(rows[k].get, keys), self.errors.get(k)] for k in indices)
        write_csv(file, [*header, "error"], lines, "The sweep")

    def _summary(self) -> Summary:
        count = len(self.results)
        indices = sorted({*range(count)[:_SHOWN], *range(count)[-_SHOWN:]})
        keys, rows = self._answers(indices)
        keys, more = keys[:_MOST_COLUMNS], keys[_MOST_COLUMNS:]
        settings = [self._settings(k) for k in indices]
        titles: list[tuple[str, str | None]] = list(self.units.items())
        for j, (name, unit) in enumerate(self.units.items()):
            if any(isinstance(cells[j], str) for cells in settings):
                titles[j] = name, None
                for k, cells in zip(indices, settings, strict=True):
                    cells[j] = None if cells[j] is None else _words(self.variants[k][name], unit)
        body = [
            [str(k), *cells, *(row.get(key, math.nan) for key in keys)]
            for k, cells, row in zip(indices, settings, rows, strict=True)
        ]
        if count > len(indices):
            body.insert(_SHOWN, ["...", *[None] * (len(body[0]) - 1)])
        notes = [f"further results: {listing(more, 4)}"] if more else []
        notes += [f"variant {k}: {self.errors[k]}" for k in list(self.errors)[:3]]
        failed = f", {len(self.errors)} without a result" if self.errors else ""
        table = Table(["variant", *titles, *map(_split, keys)], body)
        return [f"Sweep of {self.name!r}: {count} variants{failed}", table, "\n".join(notes)]

    def plot(
        self,
        *results: Choice,
        against: str | None = None,
        kind: Literal["lines", "map"] | None = None,
        axes: Any = None,
    ) -> Any:
        """A panel for each number in the results, with gaps where a variant failed. Returns the axes.

        Choose `results` by name, by place in a tuple, or by a function of a result, as in
        {"energy [J]": lambda run: run.energy.supplied}. `against` is the parameter on the x axis.
        A grid gives lines, or a map where two parameters would give many; `kind` overrules that.
        Lists and random samples give scatter.
        """
        from ...display.plots import _sweep_plots as plots
        from ...display.plots._charts import finished

        if kind not in (None, "lines", "map"):
            raise MachineError(f"`kind` cannot be {kind!r}. Give 'lines' or 'map', or leave it out.")
        if against is not None and against not in list(self.units):
            raise MachineError(f"This sweep has no parameter {against!r}. {suggestion(against, self.units)}")
        ys, title = self._chosen(results), f"Sweep of {self.name!r}"
        if len(ys) > (most := _MOST_RESULTS + 2 * len(results)):
            ys, title = ys[:most], f"{title}: the first {most} of {len(ys)} results"
        failed, every = np.isin(np.arange(len(self.results)), list(self.errors)), self._parameters()
        xs = [x for x in every if len(x.levels) > 1 or x.name == against] or every[:1]
        if isinstance(self.variants, Combinations):
            xs.sort(key=lambda x: (x.name != against, bool(x.words), -len(x.levels)))
            if kind or len(xs) <= 2 or math.prod(len(x.levels) for x in xs[1:]) <= plots.MOST_LINES:
                return finished(plots.arranged(axes, title, xs, ys, failed, kind))
        elif kind:
            raise MachineError(f"kind={kind!r} needs a grid, not a list or random samples. Leave out `kind=`.")
        if against is not None:
            xs = [x for x in xs if x.name == against]
        elif not xs or not all(np.isfinite(x.values[~failed]).all() for x in every):
            xs = [plots.Series("variant", "", np.arange(len(failed), dtype=float))]
        elif len(xs) > _MOST_PARAMETERS:
            xs, title = xs[:_MOST_PARAMETERS], f"{title}, against the first {_MOST_PARAMETERS} of {len(xs)} parameters"
        return finished(plots.scatter(axes, title, xs, ys, failed))

    def _parameters(self) -> list[Series]:
        """One with values that are no numbers, such as laws or pairs of teeth, is taken value by value."""
        from ...display.plots._sweep_plots import Series

        columns, found = zip(*map(self._settings, range(len(self.results))), strict=True), []
        for (name, unit), cells in zip(self.units.items(), columns, strict=True):
            if any(isinstance(cell, str) for k, cell in enumerate(cells) if k not in self.errors):
                given = [(changes.get(name), cell) for changes, cell in zip(self.variants, cells, strict=True)]
                keys = [
                    _identity(value, cell) if isinstance(self.variants, Combinations) else cell for value, cell in given
                ]
                words = {
                    key: _words(value, unit) for key, (value, _) in zip(keys, given, strict=True) if key is not None
                }
                places = {key: float(k) for k, key in enumerate(words)}
                values = np.array([places.get(key, math.nan) for key in keys])
                found.append(Series(name, None, values, list(words.values())))
            else:
                found.append(Series(name, unit, np.array([x if isinstance(x, float) else math.nan for x in cells])))
        return found

    def _chosen(self, choices: Sequence[Choice]) -> list[Series]:
        if len(self.errors) == len(self.results):
            raise MachineError(f"No variant has a result to plot. The first failed with: {self.errors[0]}")
        every = self._series(lambda result: result)
        found = [] if choices else every
        for choice in choices:
            if callable(choice) or (isinstance(choice, Mapping) and all(map(callable, choice.values()))):
                for name, function in choice.items() if isinstance(choice, Mapping) else [(None, choice)]:
                    found += self._series(function, name)
                continue
            names = (f"result[{choice}]",) * isinstance(choice, int) + (_split(str(self._key(str(choice))))[0],)
            fitting = [y for y in every if y.name in names or y.name.startswith((f"{names[-1]}[", f"{names[-1]}."))]
            if every and not fitting:
                raise MachineError(
                    f"The results have no number {choice!r}. {suggestion(choice, [y.name for y in every])}"
                )
            found += fitting
        if not found:
            raise MachineError(
                f"There are no numbers to plot in these results of type {self._kind_of_result()}. Give a function that "
                "picks a real number out of one, as in plot({'energy [J]': lambda run: run.energy.supplied})."
            )
        return found

    def _series(self, function: Callable[[Any], Any], name: str | None = None) -> list[Series]:
        from ...display.plots._sweep_plots import Series

        columns: dict[str, Any] = {}
        for k, result in enumerate(self.results):
            for key, value in () if result is None else _entries(function(result), name):
                if isinstance(value, float) and math.isfinite(value):
                    if key not in columns:
                        columns[key] = np.full(len(self.results), np.nan)
                    columns[key][k] = value
        return [Series(*_split(self._key(key)), values) for key, values in columns.items()]


def _identity(value: Any, cell: float | str | None) -> Any:
    """Two laws or formulas may print alike."""
    return id(value) if isinstance(cell, str) and not isinstance(value, tuple | str) else cell


def _words(value: Any, unit: str) -> str:
    if isinstance(value, tuple) and all(isinstance(x, numbers.Real) for x in value):
        return f"({', '.join(quantity(x, unit) for x in value)})"
    return quantity(value, unit) if isinstance(value, int | float) else str(value)
