"""Packs: `PACK` neighbouring cells along x, which a kernel treats as one number.

A pack is a vector of the processor. Kernels thus read like formulas for one cell, may loop over
the classes inside, and need not hope that the compiler vectorises them. With the JIT off a pack is
a NumPy array, and bounds are checked.
"""

import operator
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from traffic2d.arrays import Floats
from traffic2d.solver.compiler.structs import element, of_one_type
from traffic2d.solver.layout import PACK

Pack = Floats
Index = tuple[int, ...]


def _cells(array: Floats, index: Index) -> Pack:
    if min(index) < 0 or index[-1] + PACK > array.shape[-1]:
        raise IndexError(f"a pack at {index} is outside an array of shape {array.shape}")
    return array[index[:-1]][index[-1] : index[-1] + PACK]


def load(array: Floats, index: Index) -> Pack:
    """The pack that starts at `index` of a C-ordered array."""
    return _cells(array, index).copy()


def store(array: Floats, index: Index, value: Pack | float) -> None:
    _cells(array, index)[:] = value


def add(array: Floats, index: Index, value: Pack) -> None:
    _cells(array, index)[:] += value


def fetch(array: Floats, index: Index) -> None:
    """Have the processor bring a pack into its cache. It may lie beyond the array's end."""


def zeros() -> Pack:
    return np.zeros(PACK)


def total(value: Pack) -> float:
    return reduce(operator.add, value.tolist())


def anywhere(value: Pack) -> bool:
    """Whether any cell of the pack is not zero."""
    return bool(np.any(value))


# The rest of this file tells numba what the functions above compile to.

VECTOR = ir.VectorType(ir.DoubleType(), PACK)
_ZEROS = ir.Constant(VECTOR, [0.0] * PACK)


class PackType(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


PACK_TYPE = PackType()
register_model(PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))


def as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A pack as it is; a number in every cell."""
    if kind == PACK_TYPE:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_ZEROS, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PACK)(None))


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = cgutils.unpack_tuple(builder, args[1])
    first = element(context, builder, signature.args[0], args[0], index)
    return builder.bitcast(first, VECTOR.as_pointer())


def _lower_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, args), align=8)


def _lower_write(context: Any, builder: Any, signature: Any, args: Any, adding: bool) -> Any:
    pointer = _pointer(context, builder, signature, args)
    value = as_vector(context, builder, args[2], signature.args[2])
    if adding:
        value = builder.fadd(builder.load(pointer, align=8), value)
    of_one_type(builder.store(value, pointer, align=8), types.float64)
    return context.get_dummy_value()


def _lower_fetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = builder.bitcast(_pointer(context, builder, signature, args), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, *[cgutils.int32_t] * 3])
    prefetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
    to_read, second_level, data = map(cgutils.int32_t, (0, 2, 1))
    builder.call(prefetch, [pointer, to_read, second_level, data])
    return context.get_dummy_value()


def _lower_total(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    cells = [builder.extract_element(args[0], ir.IntType(32)(n)) for n in range(PACK)]
    return reduce(builder.fadd, cells)


def _lower_anywhere(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    bits = ir.IntType(PACK)
    flags = builder.bitcast(builder.fcmp_unordered("!=", args[0], _ZEROS), bits)
    return builder.icmp_unsigned("!=", flags, bits(0))


type_callable(load)(lambda _: lambda array, index: PACK_TYPE)
lower_builtin(load, types.Any, types.BaseTuple)(_lower_load)
for _write in (store, add):
    type_callable(_write)(lambda _: lambda array, index, value: types.none)
    lower_builtin(_write, types.Any, types.BaseTuple, types.Any)(
        partial(_lower_write, adding=_write is add)
    )
type_callable(fetch)(lambda _: lambda array, index: types.none)
lower_builtin(fetch, types.Any, types.BaseTuple)(_lower_fetch)
type_callable(zeros)(lambda _: lambda: PACK_TYPE)
lower_builtin(zeros)(lambda *_: _ZEROS)
type_callable(total)(lambda _: lambda value: types.float64)
lower_builtin(total, PackType)(_lower_total)
type_callable(anywhere)(lambda _: lambda value: types.boolean)
lower_builtin(anywhere, PackType)(_lower_anywhere)
