"""One run of a corridor through the solver, and what its detectors measure."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from traffic2d.arrays import Bools, Floats
from traffic2d.detectors.data import DetectorData
from traffic2d.scenario.controls import build_controls
from traffic2d.scenario.initial import initial_density
from traffic2d.scenario.layout import Layout
from traffic2d.scenario.presets import laid_over
from traffic2d.scenario.problem import Problem
from traffic2d.scenario.scenario import Scenario
from traffic2d.solver.gauge import Gauge
from traffic2d.studies.corridor.corridor import Corridor, Table
from traffic2d.studies.corridor.measured import Measured
from traffic2d.studies.simulation.engine import make_solver
from traffic2d.studies.simulation.measures import Measures

if TYPE_CHECKING:
    from traffic2d.solver.solver import Solver

_EMPTY = 1e-9
_QUEUE = 0.85
"""A station is queued below this share of its speed at capacity."""


@dataclass(frozen=True)
class Simulated:
    """By (station, interval, lane, class), as detector data is."""

    flow: Floats
    density: Floats

    def speed(self, over: tuple[int, ...] = (2, 3)) -> Floats:
        density = self.density.sum(axis=over)
        return np.where(density > _EMPTY, self.flow.sum(axis=over) / (density + 1e-300), np.nan)

    def queued(self, corridor: Corridor) -> Bools:
        """(section, interval)."""
        at_capacity = [corridor.speed_at_capacity(own) for own in corridor.speed_factors]
        return self.speed()[corridor.layout.anchors] < _QUEUE * np.array(at_capacity)[:, None]


class Trial:
    """A day with its traffic, which it reads once. It then runs any corridor of that layout."""

    def __init__(self, corridor: Corridor, day: Measured, traffic: Table, folder: Path) -> None:
        self.day = day
        self._solver: Solver | None = None
        layout = _layout(corridor, day.data, traffic, folder)
        self._density = initial_density(layout)
        scenario, controls = layout.scenario, build_controls(layout, [])
        self._problem = Problem(scenario, layout.model, layout.grid, controls, np.zeros(0), 0, ())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None}

    def run(self, corridor: Corridor) -> Simulated:
        layout = _layout(corridor, self.day.data, {}, Path())
        road = build_controls(layout, [])
        controls = replace(self._problem.controls, closures=road.closures, sections=road.sections)
        if self._solver is None:
            self._solver = detector_solver(self._problem, self._density)
        self._solver.reset(self._density, model=layout.model, controls=controls)
        return run_to_end(self._solver, self._problem.scenario)


def detector_solver(problem: Problem, density: Floats) -> "Solver":
    """One that reads only the detectors, but stops when `simulate` does, to take the same steps."""
    measures = Measures(problem, density)
    gauges = {key: measures.gauges[key] for key in ("detector_count", "detector_seconds")}
    stops = Gauge("passed", measures.times, np.zeros(0, int), by_lane=False)
    return cast("Solver", make_solver(problem, density, 1, gauges | {"stops": stops}))


def run_to_end(solver: "Solver", scenario: Scenario) -> Simulated:
    solver.advance_to(scenario.time.end)
    logs = solver.logs
    count, seconds = (
        np.diff(logs[key], axis=0).transpose(3, 0, 2, 1)
        for key in ("detector_count", "detector_seconds")
    )
    return Simulated(count / scenario.period, seconds / (scenario.period * solver.grid.dx))


def _layout(corridor: Corridor, day: DetectorData, traffic: Table, folder: Path) -> Layout:
    tables = laid_over(corridor.model_tables(), corridor.road_tables(day) | traffic)
    scenario = Scenario.parse(tables, "the fitted scenario", folder)
    return Layout(scenario, scenario.build_model(), scenario.build_grid())
