"""What is observed during a road study: queues, counts at detectors and ramps, and speeds."""

import math
from typing import TYPE_CHECKING

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.scenario.problem import Problem
from traffic2d.solver.gauge import Gauge

if TYPE_CHECKING:
    from traffic2d.solver.solver import Solver

_LONGEST_GAP = 10.0  # seconds between observations
_MOST_OBSERVATIONS = 20_000
_MAP_CELLS = 500  # of the speed diagram, each way


class Measures:
    """The solver reads `gauges` as it runs, and `collect` then makes `series` of its logs.

    `series` has one row for each of `times`; all its counts are sums since the start.
    """

    def __init__(self, problem: Problem, density: Floats) -> None:
        scenario, grid, controls = problem.scenario, problem.grid, problem.controls
        periods = scenario.time.end / scenario.period
        per_period = max(4, math.ceil(min(scenario.period, scenario.time.end) / _LONGEST_GAP))
        per_period = max(1, min(per_period, int(_MOST_OBSERVATIONS / periods)))
        self.times = times = scenario.times_every(scenario.period / per_period)
        count = len(times)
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

        each_period, map_times = times[self.period_rows], times[self.map_rows]
        map_cells = self.map_faces[:-1], np.diff(self.map_faces)
        self.gauges = {
            **{key: Gauge(key, times) for key in ("on_road", "waiting", "joined", "turned_off")},
            "queue": Gauge("queue", times),
            "through": Gauge("passed", times, self._sections, by_lane=False),
            "detector_count": Gauge("passed", each_period, self.detector_faces),
            "detector_seconds": Gauge("held", each_period, self.detector_faces - 1),
            "map_metres": Gauge("metres", map_times, *map_cells, by_lane=False),
            "map_seconds": Gauge("held", map_times, *map_cells, by_lane=False),
        }
        by_column = density.sum(axis=1).T * grid.cell_area
        self.series = {"section_initial": np.add.reduceat(by_column, self._sections[:-1])}

    def collect(self, solver: "Solver") -> None:
        logs, entrance = solver.logs, self._at_entrance
        through = logs["through"].swapaxes(1, 2)
        admitted = logs["joined"][:, entrance].sum(axis=1) + through[:, 0]
        section_in = through[:, :-1].copy()
        for faces, counts in (
            (self._on_faces, logs["joined"]),
            (self._off_faces, -logs["turned_off"]),
        ):
            places = np.searchsorted(self._sections, faces)
            np.add.at(section_in.swapaxes(0, 1), places, counts.swapaxes(0, 1))
        moving = [k for k, c in enumerate(solver.model.classes) if c.vx]
        self.series |= {
            "on_road": logs["on_road"],
            "waiting": logs["waiting"].sum(axis=1),
            "queue_length": logs["queue"][:, 0],
            "admitted": admitted,
            "arrived": admitted + logs["waiting"][:, entrance].sum(axis=1),
            "section_in": section_in,
            "section_out": through[:, 1:],
            **{key: logs[key] for key in ("detector_count", "detector_seconds")},
            **{key: logs[key][:, moving].sum(axis=1) for key in ("map_metres", "map_seconds")},
        }


def cell_metres(solver: "Solver") -> Floats:
    """(classes, lanes, nx): the distance driven in each cell, by those who have left it."""
    passed = solver.totals["passed"]
    forward = solver.model.lane_speeds(solver.grid.road.lanes).T[:, :, None] >= 0
    metres = np.where(forward, passed[:, :, 1:], passed[:, :, :-1])
    metres *= np.where(forward, solver.grid.dx, -solver.grid.dx)
    return metres
