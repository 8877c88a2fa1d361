"""Speeds and counts between two stations: by the model, and by two simple rules.

Where a queue's tail stands is the small difference of two large flows, and the ends do not measure
that well. So each queue is run with several demands, and the runs are averaged, each weighed by
how well it meets the speeds at the two ends. What that average still misses at the ends, such as
rain, is carried inwards by adaptive smoothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, gaussian_filter1d, label

from traffic2d.arrays import Floats
from traffic2d.detectors.data import DetectorData
from traffic2d.detectors.smoothing import adaptive_smoothing
from traffic2d.model.road import Grid
from traffic2d.solver.gauge import Gauge, Quantity
from traffic2d.solver.setup import Scheme
from traffic2d.studies.validate.detectors.boundaries import Ends, filled
from traffic2d.studies.validate.detectors.stations import can_drive
from traffic2d.units import KMH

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


_STEPS = np.linspace(-1.8, 1.8, 7)
"""The demands that are run, in standard deviations."""
_MOST_UNCERTAINTY = 0.15
_MISFIT, _MISFIT_SECONDS = 15 * KMH, 900.0
"""A run that misses the ends by so much more, for about so long, weighs e times less."""
_CRAWL = 1 * KMH


def solver_alone(ends: Ends, x: Floats, dx: float, scheme: Scheme) -> Passage:
    """The weighted mean of the runs at the places `x`, whose first and last are the ends."""
    mean = drive(ends, x, dx, scheme)
    for (episode,) in find_objects(label(ends.nearness > 0)[0]):
        part = replace(ends, day=ends.day.during(episode))
        if not can_drive(part.day):
            continue
        uncertainty = min(part.uncertainty, _MOST_UNCERTAINTY)
        runs = np.array([drive(part, x, dx, scheme, uncertainty * step) for step in _STEPS])
        misfit = np.mean(((runs[:, 1, [0, -1]] - part.speed) / _MISFIT) ** 2, axis=1)
        misfit = gaussian_filter1d(misfit, _MISFIT_SECONDS / part.day.interval)
        weight = np.exp(misfit.min(axis=0) - misfit - _STEPS[:, None] ** 2 / 2)
        averaged = np.einsum("rt,rqpt->qpt", weight / weight.sum(axis=0), runs)
        mean.vehicles[:, episode], mean.speed[:, episode] = averaged
    return mean


def corrected(run: Passage, ends: DetectorData, x: Floats) -> Passage:
    """`run` at the places `x`, with what it misses at the two `ends` spread between them."""
    count, speed = ends.totals()
    residuals = [count - run.vehicles[[0, -1]], speed - run.speed[[0, -1]]]
    _, more, faster = np.nan_to_num(
        adaptive_smoothing(ends.x, ends.interval, speed, x, others=residuals)
    )
    return Passage(np.maximum(run.vehicles + more, 0), np.maximum(run.speed + faster, _CRAWL))


def straight_line(ends: DetectorData, x: Floats) -> Floats:
    first, last = (filled(speed) for speed in ends.totals()[1])
    return first + np.outer(x / ends.x[-1], last - first)


def smoothed(ends: DetectorData, x: Floats) -> Floats:
    return adaptive_smoothing(ends.x, ends.interval, ends.totals()[1], x)[0]
