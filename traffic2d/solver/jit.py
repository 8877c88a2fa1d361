"""The one place that sets numba's flags and works round its traps.

No fast-math is used: packs vectorise without it, and reordered sums would break the bounds.
"""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event, types
from numba.extending import lower_builtin, overload, register_jitable, type_callable

from traffic2d.solver import laws as speed_laws
from traffic2d.solver.packs import whole_packs

log = logging.getLogger(__name__)
F = TypeVar("F", bound=Callable[..., Any])

# Without reference counting (_nrt) a kernel cannot allocate, and passing an array costs nothing.
_FLAGS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# numba's cache watches only the kernel's own file, so all its sources go into the cached name.
_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), Path(speed_laws.__file__)]
_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in _SOURCES)).hexdigest()[:10]


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_FLAGS)(function)
    except RuntimeError:  # no folder to cache in
        return numba.njit(nogil=True, **_FLAGS)(function)
    # Before it reads its cache, numba imports all that it can compile, which takes half a second.
    # These kernels call none of that.
    with suppress(AttributeError):
        compiled._cache.load_overload = compiled._cache._load_overload
    return compiled


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    return register_jitable(**_FLAGS)(function)


def formula(function: F) -> F:
    """As `helper`, for a few operations that belong inside the caller's loop."""
    return register_jitable(forceinline=True, **_FLAGS)(function)


def none_or_else(for_none: Callable[..., None], otherwise: Callable[..., None]) -> Any:
    """A helper that is `for_none` if its last argument is None. Only that one is compiled."""

    def either(*args: Any) -> None:
        (for_none if args[-1] is None else otherwise)(*args)

    overload(either, jit_options=_FLAGS, strict=False)(
        lambda *args: for_none if args[-1] == types.none else otherwise
    )
    return either


for _law in (
    speed_laws.speed,
    speed_laws.speed_slope,
    speed_laws.critical_occupancy,
    speed_laws.passing_flow,
):
    formula(_law)
formula(whole_packs)


def claim(counter: Any) -> int:
    """The number in `counter[0]`, which goes up by one. No two threads get the same number."""
    counter[0] += 1
    return counter[0] - 1


@lower_builtin(claim, types.Array)
def _lower_claim(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    counter = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.atomic_rmw(
        "add", counter.data, context.get_constant(types.int64, 1), "monotonic"
    )


type_callable(claim)(lambda _: lambda counter: types.int64)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        if self.announced:
            return
        self.announced = True
        if started.data["dispatcher"].stats.cache_path:
            log.info("Compiling the solver. This takes some seconds, on first use only.")
        else:
            log.info("Compiling the solver. To keep it, set NUMBA_CACHE_DIR to a writable folder.")

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Say so if a kernel that is called in this context is not in the cache."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
