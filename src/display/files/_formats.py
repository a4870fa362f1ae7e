"""Labeled arrays as MATLAB, JSON, CSV and Universal files."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._errors import MachineError, listing
from ..._types import Complexes, Floats
from ._files import replacing, write_csv

FORMAT_VERSION = 1
_LARGEST_FULL = 1000
"""In rows. A larger sparse matrix is written as sparse."""

_QUANTITIES = {
    "rad": (8, 4, 0, 0),
    "rad/s": (11, 4, 0, 0),
    "rad/s²": (12, 4, 0, 0),
    "N·m": (9, 4, 1, 1),
    "m": (8, 1, 1, 0),
    "m/s": (11, 1, 1, 0),
    "m/s²": (12, 1, 1, 0),
    "N": (9, 1, 0, 1),
}
"""In dataset 58: the data type, the direction (along or about x), and the exponents of length and of force."""
_REACTION, _EXCITATION, _FREQUENCY, _FRF = 9, 13, 18, 4


class Responses(NamedTuple):
    """`values` are indexed [output, input, frequency], and `units` go by label."""

    name: str
    hz: Floats
    values: Complexes
    inputs: Sequence[str]
    outputs: Sequence[str]
    units: Mapping[str, str | None]


class Document(NamedTuple):
    """The same content as named `fields`, as a table, and where it is a frequency response, as that."""

    kind: str
    fields: Mapping[str, Any]
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    responses: Responses | None = None

    def content(self) -> dict[str, Any]:
        small = {
            k: x.toarray()
            for k, x in self.fields.items()
            if isinstance(x, sparse.csr_array) and x.shape[0] <= _LARGEST_FULL
        }
        return {"format": "machdyn", "version": FORMAT_VERSION, "kind": self.kind, **self.fields, **small}


def write(document: Document, path: Path) -> None:
    """In the format that the path's suffix names."""
    writers = {".mat": _mat, ".json": _json}
    writers |= {".uff": _uff, ".unv": _uff} if document.responses else {}
    if path.suffix.lower() not in (*writers, ".csv"):
        only = " Universal files hold only an FRF." * (path.suffix.lower() in (".uff", ".unv"))
        choices = listing([*writers, ".csv"])
        raise MachineError(f"This cannot be saved as {str(path)!r}.{only} End the name in one of {choices}.")
    if path.suffix.lower() == ".csv":
        return write_csv(path, document.header, document.rows, "The result")
    with replacing(path, "The result") as partial:
        partial.touch()
        writers[path.suffix.lower()](document, partial)


def _mat(document: Document, path: Path) -> None:
    from scipy.io import savemat

    content = {key: np.array(x, dtype=object) if isinstance(x, list) else x for key, x in document.content().items()}
    savemat(str(path), content, appendmat=False, oned_as="row")


def _json(document: Document, path: Path) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, sparse.csr_array):
            entries = value.tocoo()
            return {"shape": entries.shape, "rows": entries.row, "columns": entries.col, "values": entries.data}
        return {"real": value.real, "imag": value.imag} if np.iscomplexobj(value) else value.tolist()

    try:
        text = json.dumps(document.content(), default=plain, allow_nan=False)
    except ValueError:
        raise MachineError(f"This {document.kind} is not finite, which JSON cannot hold. Use .mat.") from None
    path.write_text(text + "\n", encoding="utf-8")


def _uff(document: Document, path: Path) -> None:
    """One dataset 58 for each pair. Nodes are numbered by the labels, less their last word, in order of appearance."""
    import pyuff

    responses = document.responses
    assert responses is not None
    places = [label.rpartition("_")[0] or label for label in (*responses.inputs, *responses.outputs)]
    nodes = {place: number for number, place in enumerate(dict.fromkeys(places), start=1)}

    def side(label: str, role: str, axis: str) -> dict[str, Any]:
        unit, place = responses.units.get(label), label.rpartition("_")[0] or label
        quantity, direction, length, force = _QUANTITIES.get(unit or "", (0, 0, 0, 0))
        return {
            f"{role}_ent_name": _ascii(place, 10),
            f"{role}_node": nodes[place],
            f"{role}_dir": direction,
            f"{axis}_spec_data_type": _EXCITATION if role == "ref" and quantity == _REACTION else quantity,
            f"{axis}_len_unit_exp": length,
            f"{axis}_force_unit_exp": force,
            f"{axis}_axis_lab": _ascii(label, 20),
            f"{axis}_axis_units_lab": _ascii((unit or "NONE").replace("·", "*").replace("²", "^2"), 20),
        }

    # pyuff works out a spacing from the first two frequencies, so a lone one gets a second that is not written.
    single = len(responses.hz) == 1
    datasets = [
        {
            "type": 58,
            "func_type": _FRF,
            "func_id": 1 + i * len(responses.inputs) + j,
            "id1": _ascii(f"{output} / {source}", 80),
            "id2": _ascii(responses.name, 80),
            "abscissa_spacing": int(single),
            "abscissa_spec_data_type": _FREQUENCY,
            "abscissa_axis_lab": "Frequency",
            "abscissa_axis_units_lab": "Hz",
            "x": responses.hz + np.arange(2) if single else responses.hz,
            "data": responses.values[i, j],
            **side(output, "rsp", "ordinate"),
            **side(source, "ref", "orddenom"),
        }
        for i, output in enumerate(responses.outputs)
        for j, source in enumerate(responses.inputs)
    ]
    try:
        pyuff.UFF(str(path)).write_sets(datasets, mode="overwrite")
    except Exception as error:
        # pyuff hides a failure of the disk behind bare exceptions of its own.
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, OSError):
            cause = cause.__context__
        if cause is None:
            raise
        raise cause from None


def _ascii(text: str, width: int) -> str:
    """For a field of fixed width, which must not be blank."""
    return " ".join(text.encode("ascii", "replace").decode().split())[:width] or "NONE"
