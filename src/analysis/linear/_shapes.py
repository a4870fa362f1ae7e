"""Amplitudes under the names of ports, and the strain energy that they store."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..._errors import MachineError, listing, suggestion
from ..._formulas import partial
from ..._types import Floats
from ...graph._echelon import Row
from ..steady._slopes import Sparse, functions_of, picking
from ._linear import Linear


class _Missing(MachineError, KeyError):
    __str__ = MachineError.__str__


class ByName(dict[str, Any]):
    """A dictionary that answers a wrong name with the right one."""

    def __missing__(self, name: str) -> Any:
        ports = [key for key in self if key.startswith(f"{name}.")]
        advice = f"Choose from {listing(ports)}." if ports else suggestion(name, self)
        raise _Missing(f"There is no entry {name!r}. {advice}")


def rows_of(matrix: Sparse) -> list[Row]:
    matrix = matrix.tocsr()
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return [{i: x for i, x in entries[a:b] if x} for a, b in itertools.pairwise(matrix.indptr.tolist())]


def translating(linear: Linear) -> list[int]:
    """The coordinates that are in meters."""
    signals = linear.point.model.equations.signals
    return [i for i, name in enumerate(linear.point.names) if f"{name}.position" in signals]


def _station_names(linear: Linear) -> list[str]:
    """A motor or a body names its shaft, ahead of a friction or a brake that sits on it too."""
    layout, names = linear.point.layout, list(linear.point.names)
    for name, i in reversed(layout.short_ports().items()):
        block = layout.blocks.get(name)
        if i is not None and block and (block.prime_mover or any(getattr(block, x, 0) for x in ("inertia", "mass"))):
            names[i] = name
    return names


class Joints(NamedTuple):
    """How the coordinates hang together: rigid `ties`, each spring's stretch by block, and each block's coordinates.

    The `heavy` ones are independent and have inertia. Ratios are `averaged` where a mechanism keeps turning.
    """

    machine: str
    names: list[str]
    translating: list[int]
    ties: list[Row]
    springs: list[tuple[str, Row]]
    blocks: dict[str, list[int]]
    heavy: list[int]
    averaged: bool

    @classmethod
    def of(cls, machine: str, linear: Linear) -> Joints:
        point, e = linear.point, linear.point.model.equations
        owners = [state.name.rpartition(".")[0] for state in e.states if state.position is not None]
        stretches = rows_of(point.deflections.slopes(point.memory)[:, point.program.positions])
        return cls(
            machine,
            _station_names(linear),
            translating(linear),
            linear.ties,
            list(zip(owners, stretches, strict=True)),
            {name: [i for i in own.values() if i is not None] for name, own in e.block_motions.items()},
            [i for i, inertia in zip(linear.coordinates, linear.system[2].diagonal(), strict=False) if inertia],
            len(linear.poses) > 1,
        )


@dataclass(frozen=True)
class Places:
    """`placement` gives every coordinate from the independent ones. The first `shafts` of them have ports."""

    placement: Sparse
    names: dict[str, int | None]
    shafts: int
    joints: Joints | None = None

    @classmethod
    def of(cls, machine: str, linear: Linear) -> Places:
        layout, names = linear.point.layout, linear.point.names
        inner = {names[i]: i for i in range(len(layout.nodes), len(names))}
        return cls(linear.placement, layout.short_ports() | inner, len(layout.nodes), Joints.of(machine, linear))

    def largest(self, shapes: Any) -> Any:
        """Of each shape, the first of the largest amplitudes at a port, or inside a block if no port moves."""
        amplitudes = self.placement @ shapes
        if not amplitudes.size:
            return np.ones(shapes.shape[1])
        sizes = np.abs(amplitudes)
        sizes[self.shafts :] *= sizes[: self.shafts].max(axis=0, initial=0.0) <= 1e-9 * sizes.max(axis=0)
        return amplitudes[np.argmax(sizes >= (1 - 1e-9) * sizes.max(axis=0), axis=0), np.arange(shapes.shape[1])]

    def named(self, shapes: Any) -> ByName:
        amplitudes = self.placement @ shapes + 0.0
        still = np.zeros(shapes.shape[1], dtype=shapes.dtype)
        return ByName({name: still if i is None else amplitudes[i] for name, i in self.names.items()})


def checked_modes(chosen: Any, count: int) -> list[int]:
    for k in chosen:
        if not isinstance(k, Integral) or not 0 <= int(k) < count:
            raise MachineError(f"There is no mode {k!r}: this machine has {count}, counted from 0. See `md.modes`.")
    return [int(k) for k in chosen]


def strain_energy_shares(linear: Linear, shapes: Floats, elastic: Any) -> ByName:
    """For each block whose stored energy is curved, its part of the whole in each of the `elastic` shapes."""
    point, program = linear.point, linear.point.program
    cells = [*program.positions.tolist(), *point.deflection_cells]
    index = {program.arguments[cell]: k for k, cell in enumerate(cells)}
    potentials = program.equations.potential
    places = [(name, s) for name, energy in potentials.items() for s in energy.free_symbols if s in index]
    curvature = functions_of(program, [partial(potentials[name], s) for name, s in places]).slopes(point.memory)

    positions = linear.placement @ shapes
    changes = np.vstack([positions, point.deflections.slopes(point.memory)[:, program.positions] @ positions])
    terms = changes[[index[s] for _, s in places]] * (curvature[:, cells] @ changes)
    owners = {name: k for k, name in enumerate(dict.fromkeys(name for name, _ in places))}
    summing = picking([owners[name] for name, _ in places], len(owners)).T
    energies, curved = summing @ terms, summing @ abs(curvature).sum(axis=1) > 0
    whole = energies.sum(axis=0)
    shares = np.divide(energies, whole, out=np.zeros_like(energies), where=elastic & (whole != 0))
    return ByName({name: shares[k] for name, k in owners.items() if curved[k]})
