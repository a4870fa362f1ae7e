"""What a command has to say, as text or as one JSON object."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Mapping
from typing import Any, TextIO

import numpy as np

_FORMAT_VERSION = 1


class Output:
    """Text is printed as it comes. JSON is printed by `close`, and is all that goes to the `stream` then."""

    def __init__(self, stream: TextIO, command: str, as_json: bool) -> None:
        self._stream, self._as_json, self._gap = stream, as_json, ""
        self._data: dict[str, Any] = {"format": "machdyn", "version": _FORMAT_VERSION, "command": command}
        self.warnings: list[str] = []

    def add(self, text: object, **data: Any) -> None:
        self._data |= data
        if not self._as_json:
            print(f"{self._gap}{text}", file=self._stream, flush=True)
            self._gap = "\n"

    def warn(self, message: object, *details: Any, **more: Any) -> None:
        """Takes the place of `warnings.showwarning`."""
        if str(message) not in self.warnings:
            self.warnings.append(str(message))
            print(f"machdyn: warning: {message}", file=sys.stderr)

    def close(self, error: str | None) -> None:
        if error is not None:
            print(f"machdyn: error: {error}", file=sys.stderr)
        if self._as_json:
            ending = {"ok": error is None, "error": error, "warnings": self.warnings}
            print(json.dumps(_plain(self._data | ending), indent=2), file=self._stream, flush=True)


def _plain(value: Any) -> Any:
    """JSON has no complex numbers, and none that are not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    return None if isinstance(value, float) and not math.isfinite(value) else value
