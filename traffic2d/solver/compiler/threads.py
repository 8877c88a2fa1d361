"""Several threads in one kernel. Each runs the whole time loop on its own share of the cells."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from traffic2d.arrays import Ints
from traffic2d.solver.compiler.jit import helper
from traffic2d.solver.compiler.structs import TableType, element, struct

ARRIVALS, ABANDONED = range(2)


@struct
class Team:
    size: int
    signals: Ints


_ALONE = Team(1, np.zeros(2, dtype=np.int64))


def _raise_by(signals: Ints, n: int, step: int) -> int:
    """Add `step` to a signal at once for all threads, and return what it was."""
    with _WITH_JIT_OFF:
        signals[n] += step
        return signals[n] - step


def _give_way() -> None:
    """Let another thread have this core, in case there are more threads than cores."""
    time.sleep(0)


@helper
def barrier(team: Team) -> None:
    """A barrier: wait until every thread of the team has come this far."""
    if team.size > 1:
        everyone = (_raise_by(team.signals, ARRIVALS, 1) // team.size + 1) * team.size
        while _raise_by(team.signals, ARRIVALS, 0) < everyone and not team.signals[ABANDONED]:
            _give_way()


def work_together(size: int, work: Callable[[Team, int], None]) -> None:
    """Call `work(team, n)` on `size` threads. None outlives the call, so a fork finds none."""
    if size == 1:
        return work(_ALONE, 0)
    team = Team(size, np.zeros(2, dtype=np.int64))
    others = [threading.Thread(target=work, args=(team, n)) for n in range(1, size)]
    try:
        for other in others:
            other.start()
        work(team, 0)
    except BaseException:
        team.signals[ABANDONED] = 1
        raise
    finally:
        for other in filter(threading.Thread.is_alive, others):
            other.join()


_WITH_JIT_OFF = threading.Lock()
_YIELD = "traffic2d_yield"
if sys.platform == "win32":
    _system_yield = ctypes.windll.kernel32.SwitchToThread
else:
    _system_yield = ctypes.CDLL(None).sched_yield
binding.add_symbol(_YIELD, ctypes.cast(_system_yield, ctypes.c_void_p).value)


@lower_builtin(_raise_by, TableType, types.Integer, types.Integer)
def _lower_raise_by(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    signal = element(context, builder, signature.args[0], args[0], [args[1]])
    return builder.atomic_rmw("add", signal, args[2], "seq_cst")


@lower_builtin(_give_way)
def _lower_give_way(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = ir.FunctionType(ir.IntType(32), [])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])
    return context.get_dummy_value()


type_callable(_raise_by)(lambda _: lambda signals, n, step: types.int64)
type_callable(_give_way)(lambda _: lambda: types.none)
