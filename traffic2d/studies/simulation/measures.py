"""What is observed during a road study: queues, counts at detectors and ramps, and speeds."""

import math
from typing import TYPE_CHECKING

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.pointwise import TINY
from traffic2d.scenario.problem import Problem

if TYPE_CHECKING:
    from traffic2d.solver.solver import Solver

QUEUE_SPEED = 0.45
"""Traffic slower than this share of its free speed is a queue. Under Greenshields' law a road at
capacity runs at one half, and must not count."""

_LONGEST_GAP = 10.0  # seconds between observations
_MOST_OBSERVATIONS = 20_000
_MAP_CELLS = 500  # of the speed diagram, each way


class Measures:
    """`series` has one row for each of `times`; all its counts are sums since the start."""

    def __init__(self, problem: Problem) -> None:
        scenario, grid, controls = problem.scenario, problem.grid, problem.controls
        periods = scenario.time.end / scenario.period
        per_period = max(4, math.ceil(min(scenario.period, scenario.time.end) / _LONGEST_GAP))
        per_period = max(1, min(per_period, int(_MOST_OBSERVATIONS / periods)))
        self.times = scenario.times_every(scenario.period / per_period)
        count = len(self.times)
        self.period_rows = np.unique(np.r_[0:count:per_period, count - 1])
        self.map_rows = np.unique(np.r_[0 : count : math.ceil(count / _MAP_CELLS), count - 1])
        self.map_faces = np.unique(np.r_[0 : grid.nx : math.ceil(grid.nx / _MAP_CELLS), grid.nx])

        # A detector counts at a face, and takes its density from the cell before it.
        self.detector_faces = np.array([max(grid.face_at(d.x), 1) for d in scenario.detector], int)
        # Between ramps the vehicles of a class keep their order, which gives their travel time.
        self._on_faces = [grid.columns_in(s.x).start if s.x else 0 for s in controls.sources]
        self._off_faces = [grid.inner_face_at(ramp.x) for ramp in controls.off_ramps]
        self._sections = np.unique([0, grid.nx, *self._on_faces, *self._off_faces])
        self._at_entrance = np.array([source.x is None for source in controls.sources], bool)

        classes = len(problem.model.classes)
        by_section = count, len(self._sections) - 1, classes
        by_detector = len(self.period_rows), classes, grid.road.lanes, len(self.detector_faces)
        by_place = len(self.map_rows), len(self.map_faces) - 1
        shapes = {
            **dict.fromkeys(("on_road", "waiting", "arrived", "admitted"), (count, classes)),
            **dict.fromkeys(("section_in", "section_out"), by_section),
            **dict.fromkeys(("detector_count", "detector_seconds"), by_detector),
            **dict.fromkeys(("map_metres", "map_seconds"), by_place),
            "section_initial": by_section[1:],
            "queue_length": (count,),
        }
        self.series = {key: np.zeros(shape) for key, shape in shapes.items()}

    def observe(self, solver: "Solver") -> None:
        """Take down the solver's state, if its time is one of `times`."""
        n = int(np.searchsorted(self.times, solver.time))
        if self.times[n] != solver.time:
            return
        series, totals, grid = self.series, solver.totals, solver.grid
        passed, held = totals["passed"], totals["held"]
        series["on_road"][n], series["waiting"][n] = solver.vehicles, solver.queues.sum(axis=0)
        series["queue_length"][n] = queue_length(solver)
        admitted = totals["joined"][self._at_entrance].sum(axis=0) + passed[:, :, 0].sum(axis=1)
        series["admitted"][n] = admitted
        series["arrived"][n] = admitted + solver.queues[self._at_entrance].sum(axis=0)

        if n == 0:
            by_column = solver.live_density.sum(axis=1).T * grid.cell_area
            series["section_initial"][:] = np.add.reduceat(by_column, self._sections[:-1])
        through = passed[:, :, self._sections].sum(axis=1).T
        series["section_in"][n], series["section_out"][n] = through[:-1], through[1:]
        for faces, counts in (
            (self._on_faces, totals["joined"]),
            (self._off_faces, -totals["turned_off"]),
        ):
            np.add.at(series["section_in"][n], np.searchsorted(self._sections, faces), counts)

        for row in np.flatnonzero(self.period_rows == n):
            series["detector_count"][row] = passed[:, :, self.detector_faces]
            series["detector_seconds"][row] = held[:, :, self.detector_faces - 1]
        for row in np.flatnonzero(self.map_rows == n):
            moving = [k for k, c in enumerate(solver.model.classes) if c.vx]
            metres = cell_metres(solver)[moving].sum(axis=(0, 1))
            seconds = held[moving].sum(axis=(0, 1))
            series["map_metres"][row] = np.add.reduceat(metres, self.map_faces[:-1])
            series["map_seconds"][row] = np.add.reduceat(seconds, self.map_faces[:-1])


def cell_metres(solver: "Solver") -> Floats:
    """(classes, lanes, nx): the distance driven in each cell, by those who have left it."""
    passed = solver.totals["passed"]
    forward = solver.model.lane_speeds(solver.grid.road.lanes).T[:, :, None] >= 0
    metres = np.where(forward, passed[:, :, 1:], passed[:, :, :-1])
    metres *= np.where(forward, solver.grid.dx, -solver.grid.dx)
    return metres


def queue_length(solver: "Solver") -> float:
    """The metres of road on which the mean vehicle is slower than `QUEUE_SPEED` allows."""
    model, grid, density = solver.model, solver.grid, solver.live_density
    free_speeds = np.abs(model.lane_speeds(grid.road.lanes))[grid.row_lanes]
    occupancy, margin = model.occupancy(density), np.zeros(grid.nx)
    for k in np.flatnonzero(free_speeds.any(axis=0)):
        free = np.minimum(free_speeds[:, k, None], solver.speed_limit)
        share = model.curve(free).speed(occupancy) / np.maximum(free, TINY)
        margin += np.einsum("ji,ji->i", density[k], np.where(free > 0, share - QUEUE_SPEED, 0))
    # A trace of cars inside a standing truck is slow, but it is no queue.
    return float(np.count_nonzero(margin < -1e-3 * model.jam_density * grid.ny) * grid.dx)
