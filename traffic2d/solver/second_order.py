"""What second order adds to a step; `model/second_order.py` has the equation.

Densities move by the first-order fluxes plus that of the excess speed, under the same two caps. So
every control and every bound holds as it is, and without an excess the schemes are the same.
"""

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.errors import InputError
from traffic2d.model import second_order
from traffic2d.model.conditions import Conditions
from traffic2d.model.pointwise import TINY, where
from traffic2d.solver.compiler.formulas import formula, larger, smaller
from traffic2d.solver.compiler.jit import helper
from traffic2d.solver.compiler.packs import Pack, load, store, zeros
from traffic2d.solver.compiler.structs import struct
from traffic2d.solver.layout import (
    CARRIED,
    EXCESS,
    FLUX,
    LAWFUL,
    PACK,
    SPEED,
    Y0,
    Axis,
    Cells,
    Line,
    columns,
    own_cells,
)
from traffic2d.solver.upwind import occupancy_of, speed

EMPTY = 1e-12
"""A class with less occupancy than this has no speed of its own: it has the law's."""


@struct
class SecondOrder:
    anticipation: float
    relaxation_time: float
    viscosity: float
    carried: Floats  # [class, row, column]: u − α U
    before: Floats  # [class, row, column]: the density before vehicles move sideways
    speed_before: Floats


def start_second_order(road: Conditions, state: Floats, speed: Floats | None) -> SecondOrder | None:
    """With the vehicles of `state` at `speed`, or else at the law's. None for first order."""
    model, nx = road.model, road.grid.nx
    if model.relaxation_time is None:
        if speed is not None:
            raise InputError("speed: a first-order model has the law's; give a relaxation_time")
        return None
    lawful = road.speed(model.occupancy(own_cells(state, nx)))
    start = lawful if speed is None else np.asarray(speed, dtype=np.float64)
    if speed is not None and not (
        start.shape == lawful.shape and ((start >= 0) & (start <= road.speed(0.0))).all()
    ):
        raise InputError("speed: give one for each density, from zero to the free speed")
    arrays = [columns(nx, *state.shape[:2]) for _ in range(3)]
    own_cells(arrays[0], nx)[...] = start - model.anticipation * lawful
    mixing = second_order.viscosity(road)
    return SecondOrder(float(model.anticipation), float(model.relaxation_time), mixing, *arrays)


relaxed = formula(second_order.relaxed)


@formula
def mixed(u: Pack, own: Pack, other_u: Pack, other: Pack) -> Pack:
    """Viscous exchange with a neighbour. The weight is symmetric, which conserves momentum."""
    return (other_u - u) * (smaller(own, other) / larger(own, TINY))


@formula
def if_present(occupancy: Pack, u: Pack, lawful: Pack) -> Pack:
    return where(occupancy > EMPTY, u, lawful)


@helper
def relax(
    cells: Cells, axis: Axis, second_order: SecondOrder, work: Floats, line: Line, dt: float
) -> None:
    """Bring the speeds of a row nearer to their neighbours' and to the law's."""
    density, row, lane, alpha = (
        cells.density,
        line.row,
        cells.lane[line.row],
        second_order.anticipation,
    )
    for i in range(line.first - PACK, line.end + PACK, PACK):
        r = occupancy_of(cells, row, i)
        for k in range(len(density)):
            lawful = speed((axis.curves, lane, k, i), r)
            store(work, (LAWFUL, 0, k, i), lawful)
            store(work, (SPEED, 0, k, i), load(second_order.carried, (k, row, i)) + alpha * lawful)

    mixing = second_order.viscosity * line.ratio / axis.spacing
    for k in range(len(density)):
        for i in range(line.first, line.end, PACK):
            own, lawful = load(density, (k, row, i)), load(work, (LAWFUL, 0, k, i))
            u = load(work, (SPEED, 0, k, i))
            behind = mixed(u, own, load(work, (SPEED, 0, k, i - 1)), load(density, (k, row, i - 1)))
            ahead = mixed(u, own, load(work, (SPEED, 0, k, i + 1)), load(density, (k, row, i + 1)))
            free = speed((axis.curves, lane, k, i), zeros())
            u = relaxed(
                u + mixing * (behind + ahead), lawful, free, dt / second_order.relaxation_time
            )
            u = if_present(cells.size[k] * own, u, lawful)
            store(work, (EXCESS, 0, k, i), u - lawful)
            store(work, (CARRIED, 0, k, i), u - alpha * lawful)


@helper
def carry_along(
    cells: Cells, axis: Axis, second_order: SecondOrder, work: Floats, line: Line
) -> None:
    """After the update: each cell has the mean of what its old and its new vehicles carry."""
    for k in range(len(cells.size)):
        forwards = axis.heading[cells.lane[line.row], k] > 0
        face, upstream, sign = (0, -1, 1.0) if forwards else (1, 1, -1.0)
        for i in range(line.first, line.end, PACK):
            own, came = load(work, (CARRIED, 0, k, i)), sign * load(work, (FLUX, 0, k, i + face))
            share = came / larger(larger(load(cells.density, (k, line.row, i)), came), TINY)
            other = load(work, (CARRIED, 0, k, i + upstream))
            store(second_order.carried, (k, line.row, i), own + share * (other - own))


@helper
def note_speeds(cells: Cells, along: Axis, second_order: SecondOrder, first: int, end: int) -> None:
    """Before vehicles move sideways."""
    for row in range(Y0, Y0 + cells.ny):
        for i in range(first, end, PACK):
            r = occupancy_of(cells, row, i)
            for k in range(len(cells.size)):
                lawful = speed((along.curves, cells.lane[row], k, i), r)
                u = load(second_order.carried, (k, row, i)) + second_order.anticipation * lawful
                store(second_order.speed_before, (k, row, i), u)
                store(second_order.before, (k, row, i), load(cells.density, (k, row, i)))


@helper
def carry_across(
    cells: Cells, along: Axis, second_order: SecondOrder, work: Floats, first: int, end: int
) -> None:
    """After they have: those who came into a row bring their speed. The net flux between two rows
    is what all the rows to their right have lost."""
    speeds = second_order.speed_before
    for row in range(Y0, Y0 + cells.ny):
        right, left = row - (row > Y0), row + (row + 1 < Y0 + cells.ny)
        for i in range(first, end, PACK):
            r = occupancy_of(cells, row, i)
            for k in range(len(cells.size)):
                now, before = (
                    load(cells.density, (k, row, i)),
                    load(second_order.before, (k, row, i)),
                )
                below = load(work, (FLUX, 0, k, i)) if row > Y0 else zeros()
                above = below + (before - now)
                store(work, (FLUX, 0, k, i), above)
                from_right, from_left = larger(below, 0.0), larger(0.0 - above, 0.0)
                own = load(second_order.carried, (k, row, i))
                u = own + second_order.anticipation * speed(
                    (along.curves, cells.lane[row], k, i), r
                )
                gain = from_right * (load(speeds, (k, right, i)) - u)
                gain = gain + from_left * (load(speeds, (k, left, i)) - u)
                everyone = larger(larger(now, from_right + from_left), TINY)
                store(second_order.carried, (k, row, i), own + gain / everyone)
