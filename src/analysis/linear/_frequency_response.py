"""What `frf` returns. Importing this module imports python-control, which is slow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import control
import numpy as np

from ..._errors import MachineError
from ...display._curves import Curve, ratio_unit
from ...display._summary import Printable, Summary, Table, number

_MOST_LISTED = 12

Signals = Sequence[tuple[str, str | None]]
"""Names with their SI units."""


class FrequencyResponse(Printable, control.FrequencyResponseData):  # type: ignore[misc]
    """A `control.FrequencyResponseData` that knows its signals' units. Arithmetic gives plain ones, which do not."""

    _machine: str
    _inputs: Signals
    _outputs: Signals

    @property
    def _signal_units(self) -> dict[str, str | None]:
        signals = zip([*self.input_labels, *self.output_labels], [*self._inputs, *self._outputs], strict=True)
        return {label: unit for label, (_, unit) in signals}

    def _curves(self) -> list[Curve]:
        omega, order = np.unique(self.omega, return_index=True)
        return [
            Curve(f"{output} / {source}", unit.unit, omega / math.tau, unit.factor * self.frdata[i, j, order])
            for i, (output, above) in enumerate(self._outputs)
            for j, (source, below) in enumerate(self._inputs)
            for unit in [ratio_unit(above, below)]
        ]

    def plot(self, *args: Any, axes: Any = None, **options: Any) -> Any:
        """A Bode plot in Hz and true units, with the resonances marked. Returns the axes: magnitudes, then phases.

        Any other argument, such as "nichols" or `dB=True`, asks for python-control's own plot.
        """
        from ...display.plots._bode import bode

        if args or options:
            if axes is not None:
                raise MachineError("With further arguments this is python-control's plot. Give it the axes as `ax=`.")
            return super().plot(*args, **options)
        curves = self._curves()
        return bode(f"{self._machine}: {curves[0].name if len(curves) == 1 else 'frequency response'}", curves, axes)

    def _summary(self) -> Summary:
        curves = self._curves()
        hz = curves[0].hz
        span = f"{len(hz)} frequencies from {number(hz[0])} to " * (len(hz) > 1) + f"{number(hz[-1])} Hz"
        parts: list[str | Table] = [f"Frequency response of {self._machine!r} at {span}"]
        for curve in curves:
            points = dict.fromkeys(range(len(hz)), "")
            if len(hz) > _MOST_LISTED:
                peaks = {k: "peak" if curve.resolves(k) else "beside a higher peak" for k in curve.peaks()}
                points = {0: "first", **peaks, len(hz) - 1: "last"}
            phase, skipped = curve.phase(), int(len(hz) <= _MOST_LISTED)
            rows = [[word, hz[k], abs(curve.values[k]), phase[k]][skipped:] for k, word in points.items()]
            titles: list[Any] = ["point", ("frequency", "Hz"), f"magnitude [{curve.unit}]", ("phase", "rad")]
            parts += [curve.name, Table(titles[skipped:], rows, most=30)]
        return parts

    def _repr_markdown_(self) -> None:
        """python-control would pass off the HTML as Markdown."""
