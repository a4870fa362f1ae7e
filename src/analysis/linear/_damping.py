"""Damping that an analysis adds to the blocks' own: a ratio for each mode, and a loss factor for each spring."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..._errors import MachineError, suggestion
from ..._types import Floats
from ..._units import to_si, to_si_array
from ..steady._sparse import Sparse
from ._eigen import NormalModes
from ._rigid import Separation
from ._system import Linear


def modal_ratios(modal_damping: Any, found: NormalModes) -> Floats:
    """By mode. A list is for the elastic modes in order, and its last value holds for the rest."""
    many = np.iterable(modal_damping) and not isinstance(modal_damping, str)
    given = to_si_array(modal_damping if many else [modal_damping], "", "`modal_damping`")
    if not len(given) or not np.all((given >= 0) & (given < 1)):
        raise MachineError(
            f"`modal_damping` cannot be {modal_damping!r}. Give ratios from 0 to below 1, such as 0.02 or '2 %'."
        )
    elastic = found.squares > 0
    return np.where(elastic, given[np.clip(np.cumsum(elastic) - 1, 0, len(given) - 1)], 0.0)


def modal_term(linear: Linear, found: NormalModes, ratios: Floats, separation: Separation) -> Sparse:
    """The terms in s¹. They act through the springs, so a shaft's torque includes them and a moving base feels them."""
    free, static = linear.free, linear.system[0]
    gains = np.divide(2 * ratios, np.abs(found.squares) ** 1.5, out=np.zeros_like(ratios), where=ratios > 0)
    springs = linear.through_springs(np.ones(linear.stretching.shape[0]))
    forces = (
        separation.on_rows(sparse.vstack([static[:free, :free], springs[free:, :free]], format="csr")) @ found.shapes
    )
    strains = np.zeros((len(ratios), static.shape[1]))
    strains[:, : linear.motions] = found.adjoints.T @ separation.on_columns(static[:free, : linear.motions])
    return sparse.csr_array(forces * gains @ strains)


def loss_factors(linear: Linear, loss_factor: Any) -> Floats:
    """By deflection, from one value for all or a dictionary by block."""
    owners = linear.anatomy.springs
    if not owners:
        raise MachineError("`loss_factor` acts in shafts and springs, and this machine has none. Use `modal_damping`.")
    given = loss_factor if isinstance(loss_factor, Mapping) else dict.fromkeys(owners, loss_factor)
    known, factors = set(owners), {}
    for name, value in given.items():
        if name not in known:
            raise MachineError(f"{name!r} is no shaft or spring, so it has no loss factor. {suggestion(name, owners)}")
        factors[name] = to_si(value, "", f"The loss factor of {name!r}")
        if not 0 <= factors[name] <= 2:
            raise MachineError(f"The loss factor of {name!r} cannot be {value!r}. Give 0 to 2, such as 0.04 or '4 %'.")
    return np.array([factors.get(name, 0.0) for name in owners])
