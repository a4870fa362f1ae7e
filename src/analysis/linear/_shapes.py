"""Amplitudes under the names of ports, and the strain energy that they store."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..._errors import MachineError, listing, suggestion
from ...graph._echelon import Row
from ..steady._sparse import Sparse, picking, rows_of
from ._eigen import NormalModes
from ._system import Anatomy, Linear, Strains


class _Missing(MachineError, KeyError):
    __str__ = MachineError.__str__


class ByName(dict[str, Any]):
    """A dictionary that answers a wrong name with the right one."""

    def __missing__(self, name: str) -> Any:
        ports = [key for key in self if key.startswith(f"{name}.")]
        advice = f"Choose from {listing(ports)}." if ports else suggestion(name, self)
        raise _Missing(f"There is no entry {name!r}. {advice}")


def _station_names(anatomy: Anatomy, ports: dict[str, int | None]) -> list[str]:
    """A motor or a body names its shaft, ahead of a friction or a brake that sits on it too."""
    layout, names = anatomy.layout, list(anatomy.names)
    for name, i in reversed(ports.items()):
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
    def of(cls, machine: str, linear: Linear, ports: dict[str, int | None]) -> Joints:
        anatomy = linear.anatomy
        return cls(
            machine,
            _station_names(anatomy, ports),
            anatomy.translating,
            linear.ties,
            list(zip(anatomy.springs, rows_of(anatomy.stretches), strict=True)),
            anatomy.blocks,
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
        layout, names = linear.anatomy.layout, linear.anatomy.names
        inner = {names[i]: i for i in range(len(layout.nodes), len(names))}
        ports = layout.short_ports()
        return cls(linear.placement, ports | inner, len(layout.nodes), Joints.of(machine, linear, ports))

    def largest(self, shapes: Any) -> Any:
        """Of each shape, the first of the largest amplitudes at a port, or inside a block if no port moves."""
        amplitudes = self.placement @ shapes
        if not amplitudes.size:
            return np.ones(shapes.shape[1])
        sizes = np.abs(amplitudes)
        if len(sizes) > self.shafts:
            sizes[self.shafts :] *= sizes[: self.shafts].max(axis=0, initial=0.0) <= 1e-9 * sizes.max(axis=0)
        return amplitudes[np.argmax(sizes >= (1 - 1e-9) * sizes.max(axis=0), axis=0), np.arange(shapes.shape[1])]

    def named(self, shapes: Any) -> ByName:
        amplitudes = self.placement @ shapes
        amplitudes += 0.0
        still = np.zeros(shapes.shape[1], dtype=shapes.dtype)
        return ByName({name: still if i is None else amplitudes[i] for name, i in self.names.items()})


def checked_modes(chosen: Any, count: int) -> list[int]:
    for k in chosen:
        if not isinstance(k, Integral) or not 0 <= int(k) < count:
            raise MachineError(f"There is no mode {k!r} among these {count}, which count from 0. See `md.modes`.")
    return [int(k) for k in chosen]


def strain_energy_shares(strains: Strains, places: Places, found: NormalModes) -> ByName:
    """For each block whose stored energy is curved, its part of the whole in each of the elastic modes."""
    (owners, variables, forces), positions = strains, places.placement @ found.shapes
    index = {name: k for k, name in enumerate(dict.fromkeys(owners))}
    energies = (variables @ positions) * (forces @ positions)
    curved = abs(forces).sum(axis=1)
    if len(index) < len(owners):
        summing = picking([index[name] for name in owners], len(index)).T
        energies, curved = summing @ energies, summing @ curved
    whole = energies.sum(axis=0)
    energies *= np.divide(1, whole, out=np.zeros_like(whole), where=(found.squares > 0) & (whole != 0))
    return ByName({name: share for name, share, size in zip(index, energies + 0.0, curved, strict=True) if size > 0})
