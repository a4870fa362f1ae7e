"""Writes linear models and their results for other programs."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import MachineError
from ...display.files._formats import Document, Responses, write
from ._damped import DampedModes
from ._matrices import Linearization
from ._modes import Modes
from ._transfer import PolesAndZeros


def export(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result to a file whose name ends in .mat, .json or .csv, or for an FRF also in .uff or .unv.

    It takes what `linearize`, `modes`, `frf`, `state_space`, `transfer_function` and `poles_and_zeros`
    return, and damped modes. Values are in SI. If writing fails, a file that was there stays whole.
    """
    if not isinstance(path, str | os.PathLike):
        raise MachineError(f"`export` takes the result and then a file name, not {path!r}. Write export(x, 'x.mat').")
    write(_document(result), Path(path))


def _document(result: Any) -> Document:
    if isinstance(result, Linearization):
        names, matrices = result.coordinates, dict(zip("MCK", result.sparse(), strict=True))
        rows = [row for key, matrix in matrices.items() for row in _entries(key, matrix, names, names)]
        return Document("linearization", {"coordinates": names, **matrices}, ["matrix", "row", "column", "value"], rows)
    if isinstance(result, Modes | DampedModes):
        return _modes(result)
    if isinstance(result, PolesAndZeros):
        fields = {key: getattr(result, key) for key in ("input", "output", "poles", "zeros", "gain")}
        rows = [[key[:-1], x.real, x.imag] for key in ("poles", "zeros") for x in fields[key].tolist()]
        return Document("poles_and_zeros", fields, ["term", "real", "imag"], [["gain", result.gain, 0.0], *rows])
    return _system(result)


def _entries(key: str, matrix: Any, rows: list[str], columns: list[str]) -> list[list[Any]]:
    """Those that are not zero."""
    return [[key, rows[i], columns[j], float(matrix[i, j])] for i, j in zip(*matrix.nonzero(), strict=True)]


def _modes(result: Modes | DampedModes) -> Document:
    keys, groups = ["frequencies_hz", "damping_ratios"], {"shapes": ("ports", result.shapes)}
    if isinstance(result, Modes):
        keys += ["modal_inertias", "modal_stiffnesses", "modal_dampings"]
        groups["strain_energy_shares"] = "springs", result.strain_energy_shares
    else:
        keys += ["natural_frequencies_hz", "poles"]
    fields = {key: getattr(result, key) for key in keys}
    columns = dict(fields)
    for key, (names, values) in groups.items():
        fields |= {names: list(values), key: np.array([*values.values()]).reshape(len(values), len(columns[keys[0]]))}
        columns |= {f"{key} {name}": row for name, row in values.items()}
    if isinstance(result, DampedModes):
        fields["real_poles"] = result.real_poles
    return Document("modes" if isinstance(result, Modes) else "damped_modes", fields, *_table(columns))


def _table(columns: dict[str, Any]) -> tuple[list[str], list[list[Any]]]:
    """A complex column becomes two."""
    plain: dict[str, Any] = {}
    for name, values in columns.items():
        parts = {f"{name} real": values.real, f"{name} imag": values.imag}
        plain |= parts if np.iscomplexobj(values) else {name: values}
    return list(plain), np.column_stack(list(plain.values())).tolist()


def _system(system: Any) -> Document:
    import control

    if not isinstance(system, control.StateSpace | control.TransferFunction | control.FrequencyResponseData):
        raise MachineError(
            f"A {type(system).__name__} cannot be exported. Give the result of `linearize`, `modes`, `frf`, "
            "`state_space`, `transfer_function` or `poles_and_zeros`."
        )
    if system.isdtime(strict=True):
        raise MachineError(f"{system.name!r} is discrete, which these files cannot say. Export it unsampled.")
    inputs, outputs = system.input_labels, system.output_labels
    fields = {"name": system.name, "inputs": inputs, "outputs": outputs}
    if isinstance(system, control.StateSpace):
        states = system.state_labels
        axes = {"A": (states, states), "B": (states, inputs), "C": (outputs, states), "D": (outputs, inputs)}
        fields |= {"states": states, **{key: getattr(system, key) for key in axes}}
        rows = [row for key, labels in axes.items() for row in _entries(key, fields[key], *labels)]
        return Document("state_space", fields, ["matrix", "row", "column", "value"], rows)
    if isinstance(system, control.TransferFunction):
        if not system.issiso():
            raise MachineError(f"{system.name!r} has several inputs or outputs. Export it as a state space.")
        above, below = (np.asarray(part[0][0], dtype=float) for part in (system.num, system.den))
        count = max(len(above), len(below))
        columns = {"numerator": above, "denominator": below}
        aligned = {key: np.pad(values, (count - len(values), 0)) for key, values in columns.items()}
        return Document("transfer_function", fields | columns, *_table({"power": np.arange(count)[::-1], **aligned}))

    hz, values = system.omega / (2 * math.pi), np.asarray(system.frdata, dtype=complex)
    columns = {f"{y}/{u}": values[i, j] for i, y in enumerate(outputs) for j, u in enumerate(inputs)}
    responses = Responses(system.name, hz, values, inputs, outputs, getattr(system, "_signal_units", {}))
    fields |= {"frequencies_hz": hz, "response": values}
    return Document("frf", fields, *_table({"frequency [Hz]": hz, **columns}), responses)
