"""Eight floats side by side, for the kernels. They take + - * / with each other, or with a float on the right.

A small machine has too few states for LLVM to vectorize a loop over them by itself. Rows that are
read this way are padded, with zeros where their sums are used.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils as _cgutils

from ..._types import Floats
from ._native import address_of

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_extending: Any = extending
_numba_types: Any = types
cgutils: Any = _cgutils
_intrinsic: Callable[[Callable[..., Any]], Any] = _extending.intrinsic


class _LanesType(_numba_types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="machdyn_lanes")


_lanes = _LanesType()


@_extending.register_model(_LanesType)
class _Model(_extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", right, left), right, left)


def _define(operation: Any, instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _lanes if left == _lanes and right in (_lanes, types.float64) else None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], _spread(builder, values[1]), flags=["contract"])

    _extending.type_callable(operation)(lambda context: typer)
    for other in (_LanesType, types.float64):
        _extending.lower_builtin(operation, _LanesType, other)(build)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def aligned(rows: int, width: int) -> Floats:
    """Zeros whose lanes do not straddle the processor's cache lines."""
    space = np.zeros(rows * width + LANES)
    first = -address_of(space) // 8 % LANES
    return space[first : first + rows * width].reshape(rows, width)


def _pointer(builder: Any, address: Any, index: Any) -> Any:
    return builder.inttoptr(builder.add(address, builder.mul(index, index.type(8))), _VECTOR.as_pointer())


def _load(context: Any, address: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(builder, *values), align=8)

    return _lanes(types.int64, types.int64), build


def _store(context: Any, address: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, _lanes), build


load = _intrinsic(_load)
"""The floats from `index` on, in the row at `address`."""
store = _intrinsic(_store)


@_intrinsic
def spread(context: Any, value: Any) -> Any:
    return _lanes(types.float64), lambda context, builder, signature, values: _spread(builder, values[0])


@_intrinsic
def larger(context: Any, left: Any, right: Any) -> Any:
    """Of `left` and the size of `right`. A NaN on the right is passed over."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), "llvm.fabs.v8f64")
        return _larger(builder, values[0], builder.call(size, [values[1]]))

    return _lanes(_lanes, _lanes), build


@_intrinsic
def largest(context: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        for shift in (4, 2, 1):
            order = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [k ^ shift for k in range(LANES)])
            vector = _larger(builder, vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_lanes), build


@_intrinsic
def is_number(context: Any, lanes: Any) -> Any:
    """Whether no lane is NaN."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        undefined = builder.bitcast(builder.fcmp_unordered("uno", values[0], values[0]), ir.IntType(LANES))
        return builder.icmp_unsigned("==", undefined, undefined.type(0))

    return types.boolean(_lanes), build
