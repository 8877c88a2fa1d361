"""A leaner `range`, which helpers are compiled with in place of numba's.

numba's first works out how many turns a loop has, and then keeps that count beside the index. Our
loops are short, over two classes or four rows, so that was much of their work.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model, type_callable


def with_lean_loops(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of `function` to compile. It may use `range` only to loop over."""
    code = function.__code__  # numba refuses a `range` that is not Python's, so it is renamed
    names = tuple("_lean_range" if name == "range" else name for name in code.co_names)
    scope = function.__globals__ | {"_lean_range": _lean_range}
    return FunctionType(code.replace(co_names=names), scope)


def _lean_range(*bounds: int) -> range:
    return range(*bounds)


class _LoopType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Loop", types.int64)


_LOOP = _LoopType()


@register_model(_LoopType)
class _LoopModel(models.StructModel):
    def __init__(self, manager: Any, kind: _LoopType) -> None:
        index = "index", types.EphemeralPointer(types.int64)
        super().__init__(manager, kind, [index, ("stop", types.int64), ("step", types.int64)])


@type_callable(_lean_range)
def _type_range(_: Any) -> Any:
    return lambda first, second=None, step=None: _LOOP


@lower_builtin(_lean_range, types.VarArg(types.Integer))
def _lower_range(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    given = [
        context.cast(builder, *pair, types.int64) for pair in zip(args, signature.args, strict=True)
    ]
    zero, one = (context.get_constant(types.int64, n) for n in (0, 1))
    start, stop, step = (zero, *given, one) if len(given) == 1 else (*given, one)[:3]
    index = cgutils.alloca_once_value(builder, start)
    return cgutils.make_anonymous_struct(builder, [index, stop, step])


@lower_builtin("iternext", _LoopType)
@iternext_impl(RefType.UNTRACKED)
def _lower_next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    index, stop, step = cgutils.unpack_tuple(builder, args[0], 3)
    value, rises = builder.load(index), builder.icmp_signed(">", step, step.type(0))
    below, above = (builder.icmp_signed(sign, value, stop) for sign in "<>")
    result.set_valid(builder.select(rises, below, above))
    result.yield_(value)
    builder.store(builder.add(value, step, flags=["nsw"]), index)
