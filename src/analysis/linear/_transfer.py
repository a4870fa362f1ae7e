"""Transfer functions, in factors and in polynomials. Both are checked against the frequency response."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import MachineError
from ..._types import Complexes, Floats
from ...display._summary import Printable, Summary, Table, number
from ...graph._machine import Machine
from ..steady._about import About
from ..steady._setup import States
from . import _polynomials as polynomials
from ._channels import Channels, channels, defined
from ._deflation import connected

_LARGEST_POLYNOMIAL, _LARGEST_FACTORED = 50, 400
"""In variables. No transfer function of twice the first order fits in floating-point coefficients."""
_GOOD_FIT, _LARGEST_ERROR = 1e-9, 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class PolesAndZeros(Printable):
    """The response gain · Π(s - zeros) / Π(s - poles) of `output` to `input`, with roots in 1/s and ascending in size.

    Call it with values of s to evaluate it.
    """

    input: str
    output: str
    poles: Complexes
    zeros: Complexes
    gain: float

    def __call__(self, s: Any) -> Any:
        s = np.asarray(s, dtype=complex)[..., None]
        with np.errstate(divide="ignore", invalid="ignore"):
            above, below = (np.log(s - roots).sum(axis=-1) for roots in (self.zeros, self.poles))
            return np.sign(self.gain) * np.exp(np.log(abs(self.gain)) + above - below)

    def plot(self, *, axes: Any = None) -> Any:
        """Plot the poles and the zeros in the plane of s. Returns the axes."""
        from ...display.plots._bode import pole_zero_map

        return pole_zero_map(f"{self.output} / {self.input}", *self._cleaned(), axes)

    def _cleaned(self) -> tuple[Complexes, Complexes]:
        """The poles and the zeros, without the parts that are only rounding."""
        floor = 1e-15 * np.abs([*self.poles, *self.zeros]).max(initial=0.0)
        poles, zeros = (
            np.where(np.abs(x) > floor, x.real * (np.abs(x.real) > 1e-12 * np.abs(x)) + 1j * x.imag, 0)
            for x in (self.poles, self.zeros)
        )
        return poles, zeros

    def _summary(self) -> Summary:
        rows = [
            [kind + " pair" * bool(x.imag), x.real, x.imag, abs(x) / math.tau, -x.real / abs(x) if x else None]
            for kind, roots in zip(("pole", "zero"), self._cleaned(), strict=True)
            for x in roots[roots.imag >= 0]
        ]
        titles: list[Any] = ["root", ("real", "1/s"), ("imaginary", "1/s"), ("frequency", "Hz"), "damping ratio"]
        heading = f"From {self.input} to {self.output}, with the gain {number(self.gain, 6)} in SI"
        return [heading, Table(titles, rows) if rows else "There are no poles and no zeros."]


def poles_and_zeros(
    machine: Machine,
    input: str,
    output: str,
    *,
    modes: int | Sequence[int] | None = None,
    about: About = None,
    states: States = None,
    modal_damping: Any = None,
) -> PolesAndZeros:
    """A transfer function in factors, which stay accurate at orders where polynomials do not.

    The arguments are those of `state_space`, with one input and one output.
    """
    found = _single(machine, input, output, about, states, modal_damping, modes)
    refusal = _Refusal(found, "factors", "Keep fewer modes with `modes=`, or use `state_space` or `frf`.")
    factors, omega, exact = _factored(found, _LARGEST_FACTORED, refusal)
    refusal.check(factors(1j * omega), exact)
    return factors


def transfer_function(
    machine: Machine,
    input: str,
    output: str,
    *,
    modes: int | Sequence[int] | None = None,
    about: About = None,
    states: States = None,
    modal_damping: Any = None,
) -> Any:
    """A `control.TransferFunction`. It is checked against the FRF, and refused where polynomials cannot match it.

    The arguments are those of `state_space`, with one input and one output.
    """
    import control

    found = _single(machine, input, output, about, states, modal_damping, modes)
    remedy = "Use `state_space` or `frf`, ask for `poles_and_zeros`, or keep fewer modes, as with `modes=5`."
    refusal = _Refusal(found, "polynomial coefficients", remedy)
    factors, omega, exact = _factored(found, _LARGEST_POLYNOMIAL, refusal)
    with np.errstate(all="ignore"):
        above, below = (np.atleast_1d(np.poly(roots)).real for roots in (factors.zeros, factors.poles))
        above = factors.gain * above
        refusal.check(np.polyval(above, 1j * omega) / np.polyval(below, 1j * omega), exact)
    return control.tf(above, below, **found.labels())


@dataclass(frozen=True)
class _Refusal:
    found: Channels
    form: str
    remedy: str

    def error(self, reason: str = "") -> MachineError:
        return MachineError(
            f"The transfer function from {self.found.inputs[0]} to {self.found.outputs[0]} has too high an order for "
            f"accurate {self.form}{reason}. {self.remedy}"
        )

    def check(self, values: Complexes, exact: Complexes) -> None:
        if not (worst := polynomials.mismatch(values, exact)) <= _LARGEST_ERROR:
            raise self.error(f": they miss the FRF by {worst:.1g} of its value" * math.isfinite(worst))


def _single(
    machine: Machine, input: str, output: str, about: About, states: States, damping: Any, modes: Any
) -> Channels:
    if not isinstance(input, str) or not isinstance(output, str):
        raise MachineError("A transfer function has one input and one output. For several, use `state_space`.")
    return channels(machine, input, output, about, states, damping, modes=modes)


def _factored(found: Channels, largest: int, refusal: _Refusal) -> tuple[PolesAndZeros, Floats, Complexes]:
    """The factors, as the ratio of two determinants, and the frequencies and the response to check them by.

    The separated form has exact roots at zero, and the plain one keeps equal zeros apart. The closer fit is taken.
    """
    names, none = (found.inputs[0], found.outputs[0]), np.empty(0, dtype=complex)
    forms = [connected(found.separated), connected(found.plain)]
    if max(form.size for form in forms) > largest:
        raise refusal.error()
    with defined(found.linear):
        exact_poles = forms[0].poles()
        omega = polynomials.around(exact_poles, 60, peaks=2 * largest)
        exact = found.response(omega)[0, 0]
    omega, exact = omega[np.isfinite(exact)], exact[np.isfinite(exact)]
    if not exact.any():
        return PolesAndZeros(*names, none, none, 0.0), omega[:0], none

    best, least = None, math.inf
    for form in forms:
        with contextlib.suppress(polynomials.Singular, np.linalg.LinAlgError):
            dense = form.dense()
            above, own = polynomials.determinant(dense), polynomials.determinant(dense[:, : form.size, : form.size])
            if not abs(above.log_gain - own.log_gain) < 700:
                raise refusal.error(": its gain is beyond the range of floating-point numbers")
            gain = above.sign * own.sign * math.exp(above.log_gain - own.log_gain)
            for roots in (exact_poles, own.roots):
                zeros, poles = _cancel(above.roots.tolist(), roots.tolist())
                factors = PolesAndZeros(*names, _ascending(poles), _ascending(zeros), gain)
                if (error := max(polynomials.mismatch(factors(1j * omega), exact), _GOOD_FIT)) < least:
                    best, least = factors, error
    if best is None:
        raise refusal.error()
    return best, omega, exact


def _ascending(roots: list[complex]) -> Complexes:
    return np.array(sorted(roots, key=lambda root: (abs(root), root.imag)), dtype=complex)


def _cancel(zeros: list[complex], poles: list[complex]) -> tuple[list[complex], list[complex]]:
    """Take out each pole that a zero sits on: a mode that the input does not move or the output does not show."""
    remaining = []
    for zero in zeros:
        nearest = min(poles, key=lambda pole: abs(pole - zero), default=math.inf)
        if abs(nearest - zero) <= 1e-10 * abs(zero):
            poles.remove(nearest)
        else:
            remaining.append(zero)
    return remaining, poles
