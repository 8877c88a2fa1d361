"""Packs: `PACK` neighbouring cells along x, which a kernel treats as one number.

A pack is a vector of the processor. Kernels thus read like formulas for one cell, may loop over
the classes inside, and need not hope that the compiler vectorises them. A comparison of packs
gives 1 or 0 in each cell. With the JIT off a pack is a NumPy array, and bounds are checked.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from traffic2d.solver.laws import larger, smaller

PACK = 8


def whole_packs(count: int) -> int:
    """`count`, rounded up to fill its last pack."""
    return (count + PACK - 1) // PACK * PACK


def _cells(array: Any, index: tuple[int, ...]) -> Any:
    if min(index) < 0 or index[-1] + PACK > array.shape[-1]:
        raise IndexError(f"a pack at {index} is outside an array of shape {array.shape}")
    return array[index[:-1]][index[-1] : index[-1] + PACK]


def load(array: Any, index: tuple[int, ...]) -> Any:
    """The pack that starts at `index` of a C-ordered array."""
    return _cells(array, index).copy()


def store(array: Any, index: tuple[int, ...], value: Any) -> None:
    _cells(array, index)[:] = value


def add(array: Any, index: tuple[int, ...], value: Any) -> None:
    _cells(array, index)[:] += value


def anywhere(value: Any) -> bool:
    """Whether any cell of the pack is not zero."""
    return bool(np.any(value))


def everywhere(number: float) -> Any:
    return np.full(PACK, number)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(condition, then, otherwise)


# The rest of this file tells numba what the functions above, and the operators, compile to.

_VECTOR = ir.VectorType(ir.DoubleType(), PACK)
_FLAGS = ir.IntType(PACK)
_ZEROS, _ONES = ir.Constant(_VECTOR, [0.0] * PACK), ir.Constant(_VECTOR, [1.0] * PACK)
# These let a minimum be one instruction, and 0·x be 0. They change no finite result, and a NaN
# lives on in its own cell, since sums do not have them.
_LOOSE = "nnan", "nsz"


class PackType(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


_PACK = PackType()
register_model(PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A pack as it is; a number in every cell."""
    if kind == _PACK:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_ZEROS, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PACK)(None))


def _define(function: Any, typer: Any, signatures: list[Any], emit: Callable[..., Any]) -> None:
    """Compile `function` of packs and numbers to `emit(builder, *vectors)`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    type_callable(function)(lambda _: typer)
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _binary(emit: Callable[..., Any], *functions: Any) -> None:
    mixes = [(PackType, PackType), (PackType, types.Number), (types.Number, PackType)]
    for function in functions:
        _define(function, lambda a, b: _PACK if _PACK in (a, b) else None, mixes, emit)


def _choose(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(
        builder.fcmp_ordered(comparison, a, b, flags=_LOOSE), a, b, flags=_LOOSE
    )


def _compare(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(
        builder.fcmp_ordered(comparison, a, b), _ONES, _ZEROS
    )


_binary(ir.IRBuilder.fadd, operator.add, operator.iadd)
_binary(ir.IRBuilder.fsub, operator.sub, operator.isub)
_binary(lambda builder, a, b: builder.fmul(a, b, flags=_LOOSE), operator.mul, operator.imul)
_binary(ir.IRBuilder.fdiv, operator.truediv)
_binary(_compare("<"), operator.lt)
_binary(_compare(">"), operator.gt)
_binary(_choose("<"), smaller)
_binary(_choose(">"), larger)
_define(operator.neg, lambda a: _PACK if a == _PACK else None, [(PackType,)], ir.IRBuilder.fneg)
_define(everywhere, lambda number: _PACK, [(types.Number,)], lambda _, number: number)
_define(
    anywhere,
    lambda value: types.boolean,
    [(PackType,)],
    lambda builder, value: builder.icmp_unsigned(
        "!=", builder.bitcast(builder.fcmp_unordered("!=", value, _ZEROS), _FLAGS), _FLAGS(0)
    ),
)
_define(
    where,
    lambda condition, then, otherwise: _PACK,
    [(PackType, types.Any, types.Any)],
    lambda builder, flag, a, b: builder.select(builder.fcmp_ordered("!=", flag, _ZEROS), a, b),
)

for _function, _comparison in ((smaller, "<"), (larger, ">")):  # of two plain numbers
    type_callable(_function)(lambda _: lambda a, b: None if _PACK in (a, b) else types.float64)
    lower_builtin(_function, types.Float, types.Float)(
        lambda _, builder, __, args, emit=_choose(_comparison): emit(builder, *args)  # noqa: B008
    )


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    # Loops over packs gain nothing from unrolling, which would double the time to compile.
    builder.function.attributes.add("optsize")
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    index = cgutils.unpack_tuple(builder, args[1])
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _lower_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, args), align=8)


def _lower_write(context: Any, builder: Any, signature: Any, args: Any, adding: bool) -> Any:
    pointer = _pointer(context, builder, signature, args)
    value = _as_vector(context, builder, args[2], signature.args[2])
    if adding:
        value = builder.fadd(builder.load(pointer, align=8), value)
    builder.store(value, pointer, align=8)
    return context.get_dummy_value()


type_callable(load)(lambda _: lambda array, index: _PACK)
lower_builtin(load, types.Array, types.UniTuple)(_lower_load)
for _write in (store, add):
    type_callable(_write)(lambda _: lambda array, index, value: types.none)
    lower_builtin(_write, types.Array, types.UniTuple, types.Any)(
        partial(_lower_write, adding=_write is add)
    )
