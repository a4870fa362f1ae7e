"""Plain records of addresses, which are all that the compiled kernels are handed.

A kernel takes one record by reference and reads its arrays through raw pointers. Passing the
arrays themselves would cost a reference count on each at every call, more than a small machine's
equations take. Large kernels call each other through addresses too: Numba would otherwise
optimize a callee anew inside every caller, and compile what a run never uses.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, typeof_impl

from ..._compiling import cached

_Function = TypeVar("_Function", bound=Callable[..., Any])
_intrinsic: Any = intrinsic
_njit: Any = numba.njit
_types: Any = types
_typeof: Any = numba.typeof


class _Kernel:
    """After its first call it goes past Numba's look at the arguments' types, which costs more than most kernels."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._numba_type_ = dispatcher, _types.Dispatcher(dispatcher)
        self._entry: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        self._entry = self._dispatcher.compile(tuple(map(_typeof, arguments)))
        return self._entry(*arguments)

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)


def kernel(function: _Function) -> _Function:
    """A compiled function that Python calls, always with the same types, and that others may call."""
    return cast(_Function, _Kernel(cached(_njit, function, error_model="numpy", nogil=True, no_cfunc_wrapper=True)))


def helper(function: _Function) -> _Function:
    """A compiled function that only other compiled functions call."""
    return cast(
        _Function,
        _njit(error_model="numpy", fastmath={"contract"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function),
    )


def inline(function: _Function) -> _Function:
    """A one-line helper. Numba would compile any other anew for each constant that it is called with."""
    return cast(_Function, _njit(inline="always")(function))


def entry(*arguments: Any) -> Callable[[Callable[..., float]], Callable[[], int]]:
    """A compiled function for `invoke`. The result compiles it when first called, and gives its address."""

    def decorate(function: Callable[..., float]) -> Callable[[], int]:
        @functools.cache
        def compiled() -> Any:
            signature = _types.float64(*(numba.from_dtype(np.dtype(argument)) for argument in arguments))
            return cached(numba.cfunc, function, signature, error_model="numpy", fastmath={"contract"})

        return functools.cache(lambda: int(compiled().address))

    return decorate


def _pointer_to(element: Any) -> Any:
    def typer(context: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return _types.CPointer(element)(types.int64), build

    return _intrinsic(typer)


floats = _pointer_to(types.float64)
complexes = _pointer_to(types.complex128)
ints = _pointer_to(types.int64)


def _call(context: Any, function: Any, output: Any, arguments: Any, closure: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        target = builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(target, [builder.inttoptr(value, pointer) for value in values[1:]])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 4), build


def _invoke(context: Any, function: Any, arguments: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        items = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        kind = ir.FunctionType(ir.DoubleType(), [item.type for item in items])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), items)

    return types.float64(types.int64, arguments), build


call = _intrinsic(_call)
"""Call the C function `void f(double *output, const double *arguments, void *closure)`, all given as addresses."""
invoke = _intrinsic(_invoke)
"""Call the `entry` at an address with a tuple of arguments, which must have exactly its types."""


def layout(integers: str = "", reals: str = "", **records: np.dtype[Any]) -> np.dtype[Any]:
    """A record type. Counts and addresses are both among its `integers`."""
    fields: list[Any] = [(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in reals.split()]
    return np.dtype(fields + list(records.items()), align=True)


def address_of(array: Any) -> int:
    try:
        return ctypes.addressof(_first_byte(array))  # Four times as fast as the usual way.
    except (TypeError, ValueError):
        return int(array.ctypes.data)


_first_byte = ctypes.c_char.from_buffer


class _Fields(ctypes.Structure):
    @property
    def data(self) -> Self:
        """Where Numba looks for the memory of a record."""
        return self


_typeof_impl: Any = typeof_impl
_typeof_impl.register(_Fields)(lambda fields, context: fields._numba_type_)


@functools.cache
def _structure(dtype: np.dtype[Any]) -> Any:
    """The ctypes class with the same layout. Numba takes one far faster than a NumPy record."""
    if dtype.names is None:
        return np.ctypeslib.as_ctypes_type(dtype)
    fields = [(name, _structure(dtype[name])) for name in dtype.names]
    return type("Fields", (_Fields,), {"_fields_": fields, "_numba_type_": numba.from_dtype(dtype)})


class Record:
    """A record for the kernels, which keeps alive the arrays whose addresses it holds.

    Kernels take its `fields`. Python reads and writes numbers as attributes of those, and anything by `set`.
    """

    def __init__(self, dtype: np.dtype[Any], fields: Any = None) -> None:
        self.dtype = dtype
        self.fields: Any = _structure(dtype)() if fields is None else fields
        self.kept: dict[str, Any] = {}

    def set(self, **values: Any) -> Self:
        """Numbers, arrays and other records."""
        fields = self.fields
        for name, value in values.items():
            if type(value) is np.ndarray:
                self.kept[name], value = value, address_of(value)
            elif type(value) is Record:
                self.kept[name], value = value, value.fields
            setattr(fields, name, value)
        return self

    def copy(self) -> Record:
        """The same fields, pointing at the same arrays."""
        copy = Record(self.dtype, type(self.fields).from_buffer_copy(self.fields))
        copy.kept = self.kept.copy()
        return copy
