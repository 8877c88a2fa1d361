"""One run of a corridor through the solver, and what its detectors measure."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from traffic2d.arrays import Bools, Floats
from traffic2d.detectors.data import DetectorData
from traffic2d.scenario.controls import build_controls
from traffic2d.scenario.initial import initial_density
from traffic2d.scenario.layout import Layout
from traffic2d.scenario.presets import laid_over
from traffic2d.scenario.problem import Problem
from traffic2d.scenario.scenario import Scenario
from traffic2d.simulation.simulation import Simulation
from traffic2d.solver.setup import longest_step
from traffic2d.studies.calibrate.detectors.corridor import Corridor, Table
from traffic2d.studies.calibrate.detectors.measured import Measured

GAUGES = "detector_count", "detector_seconds"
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
        self._run: Simulation | None = None
        layout = _layout(corridor, day.data, traffic, folder)
        self._density = initial_density(layout)
        scenario, controls = layout.scenario, build_controls(layout, [])
        step = longest_step(layout.model, layout.grid, scenario.scheme.name, controls)
        self._problem = Problem(
            scenario, layout.model, layout.grid, controls, np.zeros(0), step, ()
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_run": None}

    def run(self, corridor: Corridor) -> Simulated:
        layout = _layout(corridor, self.day.data, {}, Path())
        road = build_controls(layout, [])
        controls = replace(self._problem.controls, closures=road.closures, sections=road.sections)
        problem = replace(self._problem, model=layout.model, controls=controls)
        if self._run is None:
            self._run = Simulation.of(problem, self._density, gauges=GAUGES)
        else:
            self._run.restart(problem, self._density)
        return run_to_end(self._run)


def run_to_end(run: Simulation) -> Simulated:
    scenario = run.problem.scenario
    run.advance_to(scenario.time.end)
    count, seconds = (np.diff(run.solver.logs[key], axis=0).transpose(3, 0, 2, 1) for key in GAUGES)
    return Simulated(count / scenario.period, seconds / (scenario.period * run.problem.grid.dx))


def _layout(corridor: Corridor, day: DetectorData, traffic: Table, folder: Path) -> Layout:
    tables = laid_over(corridor.model_tables(), corridor.road_tables(day) | traffic)
    scenario = Scenario.parse(tables, "the fitted scenario", folder)
    return Layout(scenario, scenario.build_model(), scenario.build_grid())
