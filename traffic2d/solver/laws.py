"""How speed falls with occupancy r, which is 0 on an empty road and 1 in a jam.

    greenshields   u = v (1 − r)
    triangular     u = min(v, w (1/r − 1))

v ≥ 0 is the free speed and w the backward wave speed. The functions are pointwise: NumPy applies
them to arrays, and the solver compiles the same source into its kernels. A law's flow r·u must be
concave, and its slope must stay within ±max(v, w).
"""

from typing import Any, Literal, get_args

import numpy as np

SpeedLaw = Literal["greenshields", "triangular"]
SPEED_LAWS: tuple[SpeedLaw, ...] = get_args(SpeedLaw)
GREENSHIELDS, TRIANGULAR = range(len(SPEED_LAWS))

TINY = 1e-100
"""Stands in for zero under a division."""


def smaller(a: Any, b: Any) -> Any:
    return np.minimum(a, b)


def larger(a: Any, b: Any) -> Any:
    return np.maximum(a, b)


def speed(law: int, free: Any, wave: Any, r: Any) -> Any:
    """u(r)."""
    room = larger(1.0 - r, 0.0)
    if law == TRIANGULAR:
        return smaller(free, wave * room / larger(r, TINY))
    return free * room


def speed_slope(law: int, free: Any, wave: Any, r: Any) -> Any:
    """du/dr."""
    if law == TRIANGULAR:
        return (wave * (1.0 - r) < free * r) * -wave / larger(r * r, TINY)
    return -free


def critical_occupancy(law: int, free: Any, wave: Any) -> Any:
    """Where the flow r·u is highest."""
    if law == TRIANGULAR:
        return wave / larger(free + wave, TINY)
    return 0.5 + 0.0 * free  # in the shape of `free`


def steepest_speed_slope(law: int, free: Any, wave: Any) -> Any:
    """The most that r·|du/dr| and u/(1 − r) can be. It limits the step of lane changing."""
    return free + wave if law == TRIANGULAR else free


def passing_flow(law: int, free: Any, wave: Any, r_from: Any, r_into: Any) -> Any:
    """The flow r·u from one cell into the next: the lesser of demand and supply (Godunov's flux).

    With `r_into` = 0 this is the demand, with `r_from` = 1 the supply, and with both the capacity.
    """
    if law == TRIANGULAR:
        capacity = free * critical_occupancy(law, free, wave)
        return smaller(smaller(free * r_from, wave * (1.0 - r_into)), capacity)
    # The parabola is symmetric, so the side that is further from its top decides.
    r = smaller(smaller(r_from, 1.0 - r_into), 0.5)
    return free * r * (1.0 - r)
