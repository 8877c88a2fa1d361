"""One run of the solver from one end station to the other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.road import Grid
from traffic2d.solver.gauge import Gauge, Quantity
from traffic2d.solver.setup import Scheme
from traffic2d.studies.between.boundaries import Ends

_PATIENCE = 300.0
"""Seconds after which vehicles that still wait to enter are dropped."""
_EMPTY = 1e-6
_READ: tuple[Quantity, ...] = ("metres", "held")


class Passage(NamedTuple):
    """What detectors would measure, by (place, interval)."""

    vehicles: Floats
    speed: Floats


def drive(ends: Ends, x: Floats, dx: float, scheme: Scheme, more: float = 0.0) -> Passage:
    """Run the model under `ends.controls(more)`, and measure it at the places `x`."""
    from traffic2d.solver.solver import Solver  # numba is slow to import

    model, road, day = ends.model, ends.road, ends.day
    if not any(vehicle.lane_vx or vehicle.lane_shares for vehicle in model.classes):
        road = replace(road, lanes=1)  # all lanes are alike
    grid = Grid(road, max(round(road.length / dx), 4), road.lanes)
    density = np.repeat(ends.initial_density(grid.x)[:, None] / road.width, grid.ny, axis=1)
    times = np.append(day.t, day.t[-1] + day.interval)
    # The two cells round each place; the first cell of all is still being filled.
    cells = np.clip([grid.face_at(place) for place in x], 2, grid.nx - 1) - 1
    gauges = {str(key): Gauge(key, times, cells, 2, by_lane=False) for key in _READ}
    solver = Solver(
        model, grid, density, scheme=scheme, controls=ends.controls(more), gauges=gauges
    )

    # Beyond the first station the road goes on, so a queue there is not the model's to work off.
    stride = max(1, round(_PATIENCE / day.interval))
    for n in range(stride, len(times) - 1, stride):
        solver.advance_to(times[n])
        if solver.queues.sum() > 1:
            solver.drop_queues()
    solver.advance_to(times[-1])

    def by_interval(key: str) -> Floats:
        return np.diff(solver.logs[key].sum(axis=1).T)

    metres, held = by_interval("metres"), by_interval("held")
    free = ends.mix @ model.lane_speeds(road.lanes).mean(axis=0)
    speed = np.where(held > _EMPTY, metres / np.maximum(held, _EMPTY), free)
    return Passage(metres / (2 * grid.dx), speed)
