"""How a grid is shared among threads. Their number changes no bit of the result."""

from itertools import pairwise

import numpy as np

from traffic2d.arrays import Ints
from traffic2d.model.conditions import Conditions
from traffic2d.model.road import Grid
from traffic2d.solver.layout import FLUX, HALO, PACK, START, WORK_KINDS, Y0, columns, pack_end
from traffic2d.solver.setup import usable_cores
from traffic2d.solver.steps import Share

VALUES_PER_THREAD = 80_000
"""With fewer cells × classes than this to each, a thread costs more than it saves."""
_MOST_BANDS = 16


def _useful_threads(grid: Grid, classes: int) -> int:
    """Even, or 1, so that two threads get equal shares."""
    return max(min(classes * grid.nx * grid.ny // VALUES_PER_THREAD, _MOST_BANDS) // 2 * 2, 1)


def bands(grid: Grid, classes: int, tally: bool) -> tuple[Ints, Ints]:
    """The band of each row, and the lane of each band. They depend on the grid alone."""
    band = np.full(grid.ny + 2 * HALO, -1)
    if not tally:
        return band, np.empty(0, dtype=np.int64)
    begins = np.diff(grid.row_lanes, prepend=-1) > 0
    count = _useful_threads(grid, classes)
    begins[np.arange(count) * grid.ny // count] = True
    band[Y0:-HALO] = np.cumsum(begins) - 1
    return band, grid.row_lanes[begins]


def shares(road: Conditions, band: Ints, threads: int | None) -> list[Share]:
    """Whole bands for the sweep along x, and whole packs for all that goes across."""
    grid, model, classes = road.grid, road.model, len(road.model.classes)
    kinds = WORK_KINDS if model.relaxation_time else FLUX + 1
    slots = 4 if min(road.velocity.min(), *(c.vy for c in model.classes)) < 0 else 2
    count = min(threads or usable_cores(), _useful_threads(grid, classes))
    parts, own = np.arange(count + 1), band[Y0:-HALO]
    rows = parts * grid.ny // count
    if own[0] >= 0:
        rows[:-1] = own.searchsorted(own[rows[:-1]])
    ends = START + parts * ((pack_end(grid.nx) - START) // PACK) // count * PACK
    cuts = zip(pairwise((Y0 + rows).tolist()), pairwise(ends.tolist()), strict=True)
    return [
        Share(
            n == 0,
            *cut,
            work=columns(grid.nx, kinds, slots, classes),
            seen=columns(0, classes, grid.ny + 2 * HALO),
        )
        for n, cut in enumerate(cuts)
    ]
