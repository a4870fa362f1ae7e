"""Eight floats side by side, for the kernels. They add, subtract and multiply, also with a single float.

A small machine has too few states for LLVM to vectorize a loop over them by itself. Rows that are
read this way are padded, and what stands in the padding means nothing.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_extending: Any = extending
_types: Any = types


class _LanesType(_types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="machdyn_lanes")


_lanes = _LanesType()


@_extending.register_model(_LanesType)
class _Model(_extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _define(operation: Any, instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _lanes if left == _lanes and right in (_lanes, types.float64) else None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = values
        if signature.args[1] != _lanes:
            first = builder.insert_element(ir.Constant(_VECTOR, None), right, ir.IntType(32)(0))
            right = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))
        return getattr(builder, instruction)(left, right, flags=["contract"])

    _extending.type_callable(operation)(lambda context: typer)
    for other in (_LanesType, types.float64):
        _extending.lower_builtin(operation, _LanesType, other)(build)


for _operation, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operation, _instruction)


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


load = _extending.intrinsic(_load)
"""The floats from `index` on, in the row at `address`."""
store = _extending.intrinsic(_store)
