"""Lowers the order of a system by keeping chosen modes."""

from __future__ import annotations

import functools
from numbers import Integral
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..._errors import MachineError
from ..._types import Floats
from ._deflation import System
from ._eigen import NormalModes, normal_modes
from ._polynomials import Singular, product
from ._shapes import checked_modes
from ._system import Linear

_product = functools.partial(product, tolerance=1e-11)
"""Terms cancel only to the accuracy of a mode shape."""


def chosen_modes(linear: Linear, modes: Any) -> tuple[NormalModes, list[int]]:
    """The lowest modes, and the places of those to keep: the first so many or those of a list, and all rigid ones."""
    listed = np.iterable(modes) and not isinstance(modes, str)
    numbers = list(modes) if listed else [modes]
    least = 0 if listed else 1
    if not numbers or not all(isinstance(k, Integral) and not isinstance(k, bool) and int(k) >= least for k in numbers):
        raise MachineError(
            f"`modes` cannot be {modes!r}. Give how many of the lowest to keep, or a list such as [0, 2]."
        )
    rigid = linear.rigid_motions[0].shape[1]
    found = normal_modes(linear, max(max(numbers) + 1 if listed else modes, rigid))
    if found.flutters:
        raise MachineError(
            "Feedback or a following force leaves this machine no real undamped modes to keep. Leave out `modes=`."
        )
    count = len(found.squares)
    chosen = checked_modes(numbers, count) if listed else range(min(modes, count))
    return found, sorted({*chosen, *np.flatnonzero(found.squares <= 0).tolist()})


def truncated(linear: Linear, system: System, kept: NormalModes) -> System:
    """The modes that are left out still deflect under their load, but at once. So static gains stay as they are."""
    free, count, driven = linear.free, len(kept.squares), slice(linear.free, linear.motions)
    mass, _, stiffness = linear.matrices
    static = system.terms[0]
    bordered = sparse.block_array(
        [[stiffness, sparse.csr_array(mass @ kept.shapes)], [sparse.csr_array(kept.adjoints.T @ mass), None]]
    )
    try:
        factors = splu(sparse.csc_array(bordered))
    except RuntimeError:
        raise Singular from None

    def residual(forces: Floats) -> Floats:
        """The deflection of the modes that are left out."""
        return factors.solve(np.pad(forces, ((0, count), (0, 0))))[:free]

    # A prescribed motion carries the rest along statically, and the modes count from there.
    pulled = linear.separation.on_columns(static)[:free, driven].toarray()
    compliances = np.divide(1, kept.squares, out=np.zeros(count), where=kept.squares != 0)
    columns = linalg.block_diag(kept.shapes, np.eye(static.shape[1] - free))
    carried = slice(count, count + pulled.shape[1])
    columns[:free, carried] = -residual(pulled) - (kept.shapes * compliances) @ (kept.adjoints.T @ pulled)
    strainless = linear.separation.columns[:, driven].toarray()
    columns[:free, carried] += strainless[:free]
    columns[driven, carried] = strainless[free:]
    rows = linalg.block_diag(kept.adjoints.T, np.eye(static.shape[0] - free))

    terms = []
    for power, term in enumerate(system.terms):
        moved = _product(term, columns)
        if power == 0:
            moved[:free, :count], moved[:free, carried] = mass @ kept.shapes * kept.squares, 0.0
        reduced = _product(rows, moved)
        if power < 2:
            unbalanced = _product(
                sparse.hstack([sparse.eye_array(free), sparse.csr_array(-mass @ kept.shapes)]),
                np.vstack([moved[:free], reduced[:count]]),
            )
            unbalanced[:, :count] *= power
            reduced[count:] -= _product(static[free:, :free], residual(unbalanced))
        if power == 0:
            reduced[:count, :count] = np.diag(kept.squares)
        terms.append(sparse.csr_array(reduced))
    return System(terms, system.size - free + count, sparse.csr_array(terms[0].shape))
