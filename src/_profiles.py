"""Numeric functions of one variable, made of smooth pieces with known breakpoints.

Between breakpoints every time law, and every sum or product of them, is the real part of a sum
of terms c·τⁿ·exp(iωτ). The solver gets those terms as data, so a new law compiles nothing.
"""

from __future__ import annotations

import bisect
import cmath
import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

Terms = dict[tuple[int, float], complex]
"""The coefficient c for each (n, ω)."""
_MOST_CYCLES = 2000
"""Factors with no common period within so many cycles count as unrelated."""


class Profile(Protocol):
    def piece(self, time: float) -> tuple[Terms, float]:
        """The terms in τ = t - `time` that hold from `time` on, and the breakpoint that ends them."""


@dataclass(frozen=True)
class Piecewise:
    """Polynomials in the distance from each one's left break; the first is a constant.

    `polynomials` has one more entry than `breaks`, each with its lowest power first. With a
    `period`, the pieces from the first break on repeat in both directions.
    """

    breaks: tuple[float, ...]
    polynomials: tuple[tuple[float, ...], ...]
    period: float | None = None

    @classmethod
    def through(cls, x: list[float], y: list[float], period: float | None = None) -> Piecewise:
        """Straight lines through the points. A repeated x is a jump; the end values hold outside."""
        if period is not None:
            x, y = [*x, x[0] + period], [*y, y[0]]
        rows = [
            (x0, (y0, (y1 - y0) / (x1 - x0))) for x0, x1, y0, y1 in zip(x, x[1:], y, y[1:], strict=False) if x1 > x0
        ]
        if period is None:
            rows.append((x[-1], (y[-1], 0.0)))
        return cls(tuple(row[0] for row in rows), ((y[0],), *(row[1] for row in rows)), period)

    def _break(self, index: int) -> float:
        if self.period is not None:
            turns, index = divmod(index, len(self.breaks))
            return self.breaks[index] + turns * self.period
        return -math.inf if index < 0 else self.breaks[index] if index < len(self.breaks) else math.inf

    def locate(self, x: float) -> int:
        """The index of the piece that holds `x`; a breakpoint belongs to the piece on its right."""
        if self.period is None:
            return bisect.bisect_right(self.breaks, x)
        first = (math.floor((x - self.breaks[0]) / self.period) - 1) * len(self.breaks)
        return first + bisect.bisect_right(range(first, first + 3 * len(self.breaks)), x, key=self._break)

    def segment(self, index: int) -> tuple[float, float, tuple[float, ...]]:
        """The two ends of a piece, and its polynomial."""
        row = index if self.period is None else (index - 1) % len(self.breaks) + 1
        return self._break(index - 1), self._break(index), self.polynomials[row]

    def piece(self, time: float) -> tuple[Terms, float]:
        start, end, polynomial = self.segment(self.locate(time))
        shifted, shift = list(polynomial), time - start
        terms: Terms = {}
        for n in range(len(shifted)):  # Horner's scheme, once for each derivative.
            for k in range(len(shifted) - 1, n, -1):
                shifted[k - 1] += shift * shifted[k]
            terms[n, 0.0] = shifted[n]
        return terms, end


def constant(value: float) -> Piecewise:
    return Piecewise((), ((value,),))


@dataclass(frozen=True)
class Sine:
    amplitude: float
    omega: float
    phase: float
    origin: float

    def piece(self, time: float) -> tuple[Terms, float]:
        angle = self.omega * (time - self.origin) + self.phase
        return {(0, self.omega): -1j * self.amplitude * cmath.exp(1j * angle)}, math.inf


@dataclass(frozen=True)
class Combination:
    """The sum, or the product, of two profiles."""

    left: Profile
    right: Profile
    multiply: bool

    def piece(self, time: float) -> tuple[Terms, float]:
        (left, left_end), (right, right_end) = self.left.piece(time), self.right.piece(time)
        terms: Terms = defaultdict(complex)
        if self.multiply:
            for (n, omega), c in left.items():
                for (k, other), d in right.items():
                    terms[n + k, omega + other] += c * d / 2
                    terms[n + k, omega - other] += c * d.conjugate() / 2
        else:
            for key, c in (*left.items(), *right.items()):
                terms[key] += c
        return terms, min(left_end, right_end)


def break_rate(profile: Profile) -> float:
    """The least number of breakpoints that it has in a second, in the long run."""
    if isinstance(profile, Combination):
        return max(break_rate(profile.left), break_rate(profile.right))
    return len(profile.breaks) / profile.period if isinstance(profile, Piecewise) and profile.period else 0.0


def lasting(profile: Profile) -> Profile:
    """What is left of a profile once its steps, ramps and moves are over."""
    if isinstance(profile, Combination):
        return Combination(lasting(profile.left), lasting(profile.right), profile.multiply)
    if isinstance(profile, Piecewise) and profile.period is None:
        return constant(profile.polynomials[-1][0])
    return profile


def frequencies(profile: Profile) -> dict[float, bool]:
    """Those of a lasting profile, in Hz, each with whether it has harmonics."""
    if isinstance(profile, Piecewise):
        return {} if profile.period is None else {1 / profile.period: True}
    if isinstance(profile, Combination):
        left, right = frequencies(profile.left), frequencies(profile.right)
        if any((*left.values(), *right.values())):
            return {hz: left.get(hz, False) or right.get(hz, False) for hz in left | right}
    return {abs(omega) / math.tau: False for (_, omega), c in profile.piece(0.0)[0].items() if omega and c}


def mean(profile: Profile, period: float) -> float:
    """The exact mean from time 0 to `period`."""
    time, total = 0.0, 0j
    while time < period:
        terms, end = profile.piece(time)
        span = min(end, period) - time
        for (n, omega), c in terms.items():
            integral: complex = span ** (n + 1) / (n + 1)
            if abs(omega * span) > 1e-9:
                turned = cmath.exp(1j * omega * span)
                integral = (turned - 1) / (1j * omega)
                for k in range(1, n + 1):
                    integral = (span**k * turned - k * integral) / (1j * omega)
            total += c * integral
        time = end
    return total.real / period


def settled(profile: Profile) -> float:
    """The value at which a profile ends up, or its mean if it goes on repeating."""
    profile = lasting(profile)
    rates = list(frequencies(profile))
    if not rates:
        return sum(c.real for (n, _), c in profile.piece(0.0)[0].items() if n == 0)
    slowest = min(rates)
    cycles = math.lcm(*(Fraction(hz / slowest).limit_denominator(_MOST_CYCLES).denominator for hz in rates))
    whole = all(math.isclose(n := cycles * hz / slowest, round(n), rel_tol=1e-9) for hz in rates)
    if isinstance(profile, Combination) and not (profile.multiply and whole and cycles <= _MOST_CYCLES):
        left, right = settled(profile.left), settled(profile.right)
        return left * right if profile.multiply else left + right
    period = cycles / slowest
    value = mean(profile, period)
    size = sum(abs(c) for k in range(7) for c in profile.piece(k * period / 7)[0].values())
    return value if abs(value) > 1e-13 * size else 0.0
