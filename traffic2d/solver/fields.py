"""Closures and speed limits as values in cells."""

from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.controls import Closure, SpeedLimit
from traffic2d.model.road import Grid
from traffic2d.solver.jit import formula
from traffic2d.solver.laws import smaller
from traffic2d.solver.layout import CLOSED, HALO, LIMIT, NO_LIMIT, Axis
from traffic2d.solver.packs import PACK, everywhere, load, whole_packs
from traffic2d.solver.setup import Boundary


@formula
def limited(planes: Floats, axis: Axis, cell: int, velocity: float) -> Any:
    """The free speed in a tile's `cell`: that of `velocity`, or the limit if that is lower."""
    if len(axis.controlled):
        return smaller(abs(velocity), load(planes, (LIMIT, cell)))
    return everywhere(abs(velocity))


@formula
def closes(planes: Floats, axis: Axis, giver: int, taker: int) -> Any:
    """1 where the way from a tile's cell `giver` to `taker` leads into a closure."""
    if len(axis.controlled):
        return load(planes, (CLOSED, taker)) > load(planes, (CLOSED, giver))
    return everywhere(0.0)


def control_fields(
    grid: Grid, boundary: Boundary, closures: list[Closure], limits: list[SpeedLimit]
) -> Floats:
    """Two planes with a halo: the speed limit, and 1 where closed. Empty if neither."""
    if not closures and not limits:
        return np.empty((0, 0, 0))
    fields = np.zeros((2, grid.ny + 2 * HALO, whole_packs(grid.nx) + PACK))
    fields[0] = NO_LIMIT
    limit, closed = own_cells(fields, grid)
    for item in limits:
        where = grid.rows_in(item.lanes), grid.columns_in(item.x)
        limit[where] = np.minimum(limit[where], item.speed)
    for closure in closures:
        closed[grid.rows_in(closure.lanes), grid.columns_in(closure.x)] = 1

    axes = (boundary.x, fields.swapaxes(1, 2), grid.nx), (boundary.y, fields, grid.ny)
    for edge, view, count in axes:
        for ghost in (*range(-HALO, 0), *range(count, count + HALO)):
            if edge == "periodic":
                view[:, HALO + ghost] = view[:, HALO + ghost % count]
            else:  # a limit goes on beyond the edge; a closure does not, so nothing drives into it
                view[0, HALO + ghost] = view[0, HALO + min(max(ghost, 0), count - 1)]
    return fields


def own_cells(fields: Floats, grid: Grid) -> Floats:
    """A view of `fields` without their halo and padding."""
    return fields[:, HALO : HALO + grid.ny, HALO : HALO + grid.nx]


def appeal(grid: Grid, boundary: Boundary, closures: list[Closure], fields: Floats) -> Floats:
    """(ny, nx): the factor on a cell's speed as lane changers judge it. Empty if nothing is closed.

    It falls towards a closure, and also across it with the distance from an open row. Without that
    second slope, light traffic in the closure's outer rows would find no faster row beside it.
    """
    if not closures:
        return np.empty((0, 0))
    closed = own_cells(fields, grid)[1] > 0
    factor = np.ones((grid.ny, whole_packs(grid.nx)))
    rows = np.arange(grid.ny)
    for closure in closures:
        columns = grid.columns_in(closure.x)
        open_rows = rows[~closed[:, columns.start]]
        if open_rows.size == 0:
            continue
        depth = np.abs(rows[:, None] - open_rows).min(axis=1)
        depth = depth / depth.max()
        cells_ahead = columns.start - np.arange(grid.nx)
        if boundary.x == "periodic":
            cells_ahead %= grid.nx
        nearness = np.clip(1 - (cells_ahead - 1) * grid.dx / closure.warning, 0, 1)
        nearness[cells_ahead <= 0] = 0
        nearness[columns] = 1
        for row in rows[depth > 0]:
            own = factor[row, : grid.nx]
            np.minimum(own, 1 - depth[row] * nearness, out=own)
    return factor
