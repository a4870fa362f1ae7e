"""The changes that make each variant of a sweep: a grid, a list, or random samples."""

from __future__ import annotations

import math
import operator
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import MachineError
from ..._limits import check_count
from ..._types import Floats
from ..._units import listed, to_si
from ...blocks._block import Parameter
from ...graph._layout import find_argument
from ...graph._machine import Machine

Changes = dict[str, Any]

_MOST_VARIANTS = 10_000_000


class _Computed(Sequence[Changes]):
    """Makes each dictionary when it is asked for, so that a long sweep does not hold them all."""

    @abstractmethod
    def _at(self, index: int) -> Changes: ...

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        return [self._at(k) for k in chosen] if isinstance(chosen, range) else self._at(chosen)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        return repr(self[:]) if len(self) <= 10 else f"[{self[0]!r}, ... {len(self) - 2} more ..., {self[-1]!r}]"


class Combinations(_Computed):
    def __init__(self, axes: dict[str, list[Any]]) -> None:
        self._axes, self._shape = axes, [len(axis) for axis in axes.values()]

    def __len__(self) -> int:
        return math.prod(self._shape)

    def _at(self, index: int) -> Changes:
        places = np.unravel_index(index, self._shape)
        return {name: axis[int(k)] for (name, axis), k in zip(self._axes.items(), places, strict=True)}


class _Samples(_Computed):
    def __init__(self, names: list[str], values: Floats) -> None:
        self._names, self._values = names, values

    def __len__(self) -> int:
        return len(self._values)

    def _at(self, index: int) -> Changes:
        return dict(zip(self._names, self._values[index].tolist(), strict=True))


def declaration(machine: Machine, name: str) -> Parameter:
    return find_argument(machine.blocks, name).declared()


def variants_of(machine: Machine, parameters: Any, samples: int | None, seed: int) -> Sequence[Changes]:
    """Names are checked here. A value that its block refuses is kept, and fails its own variant."""
    if isinstance(parameters, Mapping) and parameters:
        if samples is not None:
            return _sampled(machine, parameters, samples, seed)
        axes = {name: _axis(machine, name, values) for name, values in parameters.items()}
        _check_count(math.prod(map(len, axes.values())))
        return Combinations(axes)
    given = list(parameters) if np.iterable(parameters) else []
    if not given or not all(isinstance(changes, Mapping) for changes in given):
        raise MachineError(
            "A sweep takes values by parameter, as in {'belt.speed_ratio': [0.5, 0.7]}, or a list with a dictionary "
            f"of changes for each variant. It got {repr(parameters)[:100]}."
        )
    if samples is not None:
        raise MachineError("A list of variants cannot be sampled. Leave out `samples=`, or give ranges by parameter.")
    return [{name: _in_si(declaration(machine, name), value) for name, value in each.items()} for each in given]


def _check_count(count: int) -> None:
    check_count(count, _MOST_VARIANTS, "The sweep has {} variants", "Give fewer values, or draw some `samples=`.")


def _in_si(declared: Parameter, value: Any) -> Any:
    try:
        return declared._convert(value, "")
    except MachineError:
        return value.item() if isinstance(value, np.generic) else value


def _quantiles(distribution: Any) -> Any:
    """SciPy's older distributions call this function `ppf`, and its newer ones `icdf`."""
    return getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)


def _axis(machine: Machine, name: str, values: Any) -> list[Any]:
    declared = declaration(machine, name)
    if _quantiles(values):
        raise MachineError(f"{name} is given a distribution. Say how many variants to draw, with `samples=`.")
    if isinstance(values, str | Mapping | set) or not np.iterable(values):
        raise MachineError(f"{name} cannot be swept over {values!r}. Give a list or an array of values.")
    _check_count(operator.length_hint(values))
    if not (axis := [_in_si(declared, value) for value in listed(values, name)]):
        raise MachineError(f"{name} has no values to be swept over. Give at least one.")
    return axis


def _sampled(machine: Machine, parameters: Mapping[str, Any], samples: int, seed: int) -> _Samples:
    for argument, value, least in (("samples", samples, 1), ("seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise MachineError(f"`{argument}` cannot be {value!r}. Give a whole number of at least {least}.")
    _check_count(samples)
    values = np.random.default_rng(seed).random((int(samples), len(parameters)))
    for column, (name, source) in zip(values.T, parameters.items(), strict=True):
        column[:] = _drawn(declaration(machine, name), name, source, column)
    return _Samples(list(parameters), values)


def _drawn(declared: Parameter, name: str, source: Any, shares: Floats) -> Any:
    if quantiles := _quantiles(source):
        try:
            return quantiles(shares)
        except TypeError:
            raise MachineError(f"The distribution of {name} lacks its arguments. Call it, as in gamma(2).") from None
    if not isinstance(source, tuple | list) or len(source) != 2:
        raise MachineError(
            f"{name} cannot be sampled from {repr(source)[:100]}. Give a range (low, high), or a distribution from "
            "scipy.stats in SI."
        )
    low, high = sorted(to_si(end, declared.unit, f"An end of the range of {name}") for end in source)
    return np.floor(low + (high - low + 1) * shares) if declared.whole else low + (high - low) * shares
