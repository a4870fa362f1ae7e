"""Writes expressions as LLVM instructions for the body of a loop, and turns such text into machine code.

Each value is worked out once, at the earliest `Place` that has all that it needs.
"""

from __future__ import annotations

import contextlib
import enum
import functools
import itertools
import math
import struct
from fractions import Fraction
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
import symengine as se
from numpy.polynomial import chebyshev

from .._types import Expr

_INTRINSICS = {se.Abs: "fabs", se.floor: "floor", se.ceiling: "ceil", se.log: "log"}
_LIBRARY = (se.tan, se.asin, se.acos, se.atan, se.atan2, se.sinh, se.cosh, se.tanh)
_CALLS = {kind: f"llvm.{name}.f64" for kind, name in _INTRINSICS.items()} | {kind: kind.__name__ for kind in _LIBRARY}
_COMPARISONS = {se.StrictLessThan: "olt", se.LessThan: "ole", se.Equality: "oeq", se.Unequality: "une"}


class UnlistedError(Exception):
    """An expression has a function that a `Listing` does not know."""


class Place(enum.IntEnum):
    """Where a value can first be worked out: before the loop, once a pass knows its time, or once it has its states."""

    BEFORE, EARLY, LATE = range(3)


class Operand(NamedTuple):
    """`delay` counts the operations that it waits for."""

    place: Place
    delay: int
    name: str


def _constant(value: float) -> Operand:
    return Operand(Place.BEFORE, 0, number(value))


def number(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


@functools.cache
def _series(first: int) -> list[float]:
    """Every other coefficient, from the power `first` on, of the cosine or the sine of up to half a turn.

    Taylor's series is shortened by Chebyshev's polynomials, in exact fractions.
    """
    orders = range(first, 34, 2)
    terms = np.zeros(orders[-1] + 1, dtype=object)
    terms[first::2] = [(-1) ** (n // 2) * Fraction(math.pi) ** n / math.factorial(n) for n in orders]
    shortened = chebyshev.cheb2poly(chebyshev.poly2cheb(terms)[:22])
    return [float(term * 2**n) for n, term in enumerate(shortened)][first::2]


class Listing:
    """`known` has the operands of the symbols, and gains those of all that is worked out from them."""

    def __init__(self) -> None:
        self.known: dict[Expr, Operand] = {}
        self.lines: dict[Place, list[str]] = {place: [] for place in Place}
        self.declarations: dict[str, None] = {}
        self._written: dict[str, Operand] = {}

    def load(self, pointer: str, index: int, place: Place = Place.BEFORE) -> Operand:
        address = self._write(f"getelementptr double, double* {pointer}, i64 {index}", Place.BEFORE, 0)
        return self._write(f"load double, double* {address.name}", place, 0)

    def _write(self, instruction: str, place: Place, delay: int) -> Operand:
        if instruction not in self._written:
            result = self._written[instruction] = Operand(place, delay, f"%v{len(self._written)}")
            self.lines[place].append(f"{result.name} = {instruction}")
        return self._written[instruction]

    def _apply(self, template: str, *operands: Operand) -> Operand:
        place, delay, _ = max(operands)
        return self._write(template.format(*(operand.name for operand in operands)), place, delay + 1)

    def _call(self, function: str, *operands: Operand) -> Operand:
        self.declarations[f"declare double @{function}({', '.join(['double'] * len(operands))})"] = None
        return self._apply(f"call double @{function}({', '.join(['double {}'] * len(operands))})", *operands)

    def _fold(self, instruction: str, operands: list[Operand]) -> Operand:
        """Those that are known first are taken first."""
        return functools.reduce(functools.partial(self._apply, instruction + " {}, {}"), sorted(operands))

    def _select(self, condition: Operand, chosen: Operand, other: Operand) -> Operand:
        return self._apply("select i1 {}, double {}, double {}", condition, chosen, other)

    def operand(self, expression: Expr) -> Operand:
        if (known := self.known.get(expression)) is None:
            known = self.known[expression] = self._translate(expression)
        return known

    def _translate(self, expression: Expr) -> Operand:
        kind, arguments = type(expression), expression.args
        if expression is se.true or expression is se.false:
            return Operand(Place.BEFORE, 0, str(expression).lower())
        if not arguments and expression.is_number and expression.is_real:
            return _constant(float(expression))
        if kind is se.Pow:
            return self._power(*arguments)
        if kind in (se.sin, se.cos):
            return self._wave(arguments[0], int(kind is se.sin))
        operands = [self.operand(argument) for argument in arguments]
        if kind in (se.Add, se.Mul):
            return self._fold(f"f{kind.__name__.lower()} contract double", operands)
        if kind in (se.And, se.Or):
            return self._fold(f"{kind.__name__.lower()} i1", operands)
        if kind in _COMPARISONS:
            return self._apply(f"fcmp {_COMPARISONS[kind]} double {{}}, {{}}", *operands)
        if kind in _CALLS:
            return self._call(_CALLS[kind], *operands)
        if kind in (se.Max, se.Min):
            name = "llvm.maxnum.f64" if kind is se.Max else "llvm.minnum.f64"
            return functools.reduce(functools.partial(self._call, name), sorted(operands))
        if kind is se.Piecewise:
            result = operands[-2]
            for k in range(len(operands) - 4, -1, -2):
                result = self._select(operands[k + 1], operands[k], result)
            return result
        raise UnlistedError(expression)

    def _power(self, base: Expr, exponent: Expr) -> Operand:
        if base == se.E:
            return self._call("llvm.exp.f64", self.operand(exponent))
        if not (exponent.is_Number and float(2 * exponent).is_integer() and 0 < abs(float(exponent)) <= 16):
            return self._call("llvm.pow.f64", self.operand(base), self.operand(exponent))
        whole, half = divmod(int(2 * abs(float(exponent))), 2)
        square = self.operand(base)
        factors = [self._call("llvm.sqrt.f64", square)] if half else []
        while whole:
            factors += [square] * (whole % 2)
            if whole := whole // 2:
                square = self._apply("fmul contract double {0}, {0}", square)
        product = self._fold("fmul contract double", factors)
        return product if exponent > 0 else self._apply("fdiv double 1.0, {}", product)

    def _wave(self, angle: Expr, first: int) -> Operand:
        """A sine or a cosine to 10⁻¹⁵, in arithmetic that the processor overlaps with the rest, as it cannot a call."""

        def sum_of(left: Operand, right: Operand) -> Operand:
            return self._apply("fadd contract double {}, {}", left, right)

        def product(left: Operand, right: Operand) -> Operand:
            return self._apply("fmul contract double {}, {}", left, right)

        turns = product(self.operand(angle), _constant(1 / math.tau))
        rest = self._apply("fsub double {}, {}", turns, self._call("llvm.rint.f64", turns))
        terms, power = [_constant(term) for term in _series(first)], rest
        while len(terms) > 1:
            power = product(power, power)
            pairs = itertools.zip_longest(terms[::2], terms[1::2])
            terms = [sum_of(low, product(power, high)) if high else low for low, high in pairs]
        return product(rest, terms[0]) if first else terms[0]


class MachineCode:
    """The function `name` of a module's text, at an `address` that is good for as long as this lives."""

    def __init__(self, text: str, name: str) -> None:
        target: Any = llvm.Target.from_triple(llvm.get_process_triple())
        features = ""
        with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every system.
            features = llvm.get_host_cpu_features().flatten()
        machine = target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=features, opt=2, jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(name)
