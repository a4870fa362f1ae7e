"""What `frf` returns. Importing this module imports python-control, which is slow."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence, Sized
from typing import Any

import control
import numpy as np

from ..._errors import MachineError
from ...display._curves import Curve, ratio_unit
from ...display._summary import Printable, Summary, Table, number

_MOST_LISTED = 12

Signals = Sequence[tuple[str, str | None]]
"""Names with their SI units."""


def _rising(system: Any) -> Any:
    """A response as a plain one with each frequency once and in rising order. Anything else stays as it is."""
    if not isinstance(system, FrequencyResponse):
        return system
    omega, order = np.unique(system.omega, return_index=True)
    labels = {"name": system.name, "inputs": system.input_labels, "outputs": system.output_labels}
    return control.FrequencyResponseData(system.frdata[..., order], omega, squeeze=system.squeeze, **labels)


def _in_rising_order(name: str) -> Callable[..., Any]:
    """One of python-control's methods, which take it for granted that frequencies rise."""
    method = getattr(control.FrequencyResponseData, name)

    @functools.wraps(method)
    def ordered(*operands: Any, **options: Any) -> Any:
        return method(*map(_rising, operands), **{key: _rising(value) for key, value in options.items()})

    return ordered


class FrequencyResponse(Printable, control.FrequencyResponseData):  # type: ignore[misc]
    """A `control.FrequencyResponseData` that knows its signals' units, with its frequencies in the order given.

    Arithmetic and indexing give plain ones, which have no units, and each frequency once and in rising order.
    """

    _machine: str
    _inputs: Signals
    _outputs: Signals
    _notes: Sequence[str] = ()

    __add__, __radd__ = _in_rising_order("__add__"), _in_rising_order("__radd__")
    __sub__, __rsub__ = _in_rising_order("__sub__"), _in_rising_order("__rsub__")
    __mul__, __rmul__ = _in_rising_order("__mul__"), _in_rising_order("__rmul__")
    __truediv__, __rtruediv__ = _in_rising_order("__truediv__"), _in_rising_order("__rtruediv__")
    __neg__, __pow__ = _in_rising_order("__neg__"), _in_rising_order("__pow__")
    feedback, append = _in_rising_order("feedback"), _in_rising_order("append")

    @property
    def omega(self) -> Any:
        """In rad/s. It is a copy, because python-control sorts what it gets in place, and without the values."""
        return vars(self)["omega"].copy()

    @omega.setter
    def omega(self, omega: Any) -> None:
        self.__dict__["omega"] = omega

    def __getitem__(self, key: Any) -> Any:
        is_channel = isinstance(key, Sized) and len(key) == 2  # A single index is into (omega, values).
        return _rising(self)[key] if is_channel else super().__getitem__(key)

    def eval(self, omega: Any, squeeze: bool | None = None) -> Any:
        """The values at some of its own angular frequencies, in the order asked for."""
        if np.ndim(omega) != 1:
            return _rising(self).eval(omega, squeeze)
        distinct, places = np.unique(omega, return_inverse=True)
        values = _rising(self).eval(distinct, squeeze=False)[..., places]
        return control.FrequencyResponseData(values, np.real(omega), squeeze=self.squeeze).eval(omega, squeeze)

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
            return _rising(self).plot(*args, **options)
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
        return [*parts, "\n".join(self._notes)]

    def _repr_markdown_(self) -> None:
        """python-control would pass off the HTML as Markdown."""
