"""Writes expressions as LLVM instructions for the body of a loop, and turns such text into machine code.

Each value is worked out once, and before the loop if it does not change there.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import struct
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import symengine as se

from .._types import Expr

_INTRINSICS = {se.Abs: "fabs", se.floor: "floor", se.ceiling: "ceil", se.log: "log"}
_LIBRARY = (se.tan, se.asin, se.acos, se.atan, se.atan2, se.sinh, se.cosh, se.tanh)
_CALLS = {kind: f"llvm.{name}.f64" for kind, name in _INTRINSICS.items()} | {kind: kind.__name__ for kind in _LIBRARY}
_COMPARISONS = {se.StrictLessThan: "olt", se.LessThan: "ole", se.Equality: "oeq", se.Unequality: "une"}
_SERIES_TERMS = 15


class UnlistedError(Exception):
    """An expression has a function that a `Listing` does not know."""


class Operand(NamedTuple):
    """`delay` counts the operations in the loop that it waits for, so it is 0 for what is known before."""

    delay: int
    name: str


def number(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


class Listing:
    """`known` has the operands of the symbols, and gains those of all that is worked out from them."""

    def __init__(self) -> None:
        self.known: dict[Expr, Operand] = {}
        self.before: list[str] = []
        self.within: list[str] = []
        self.declarations: dict[str, None] = {}
        self._written: dict[str, Operand] = {}

    def load(self, pointer: str, index: int, changes: bool) -> Operand:
        place = self._write(f"getelementptr double, double* {pointer}, i64 {index}", 0)
        return self._write(f"load double, double* {place.name}", int(changes))

    def _write(self, instruction: str, delay: int) -> Operand:
        if instruction not in self._written:
            result = self._written[instruction] = Operand(delay, f"%v{len(self._written)}")
            (self.within if delay else self.before).append(f"{result.name} = {instruction}")
        return self._written[instruction]

    def _apply(self, template: str, *operands: Operand) -> Operand:
        delay = max(operand.delay for operand in operands)
        return self._write(template.format(*(operand.name for operand in operands)), delay and delay + 1)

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
            return Operand(0, str(expression).lower())
        if not arguments and expression.is_number and expression.is_real:
            return Operand(0, number(float(expression)))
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

        turns = product(self.operand(angle), Operand(0, number(1 / math.tau)))
        rest = self._apply("fsub double {}, {}", turns, self._call("llvm.rint.f64", turns))
        orders = range(first, 2 * _SERIES_TERMS, 2)
        terms = [Operand(0, number((-1) ** (n // 2) * math.tau**n / math.factorial(n))) for n in orders]
        power = rest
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
