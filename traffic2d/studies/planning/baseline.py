"""The run without the closure, kept so that each start can branch off it and rejoin it."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.scenario.problem import Problem
from traffic2d.studies.simulation.engine import make_solver
from traffic2d.studies.simulation.measures import Measures
from traffic2d.studies.simulation.summary import summary_of

if TYPE_CHECKING:
    from traffic2d.solver.solver import Solver

Snapshot = dict[str, Any]

_LONGEST_GAP = 900.0
"""Seconds between two looks at whether a branch has rejoined."""
_SAME = 0.01
"""Two states are the same if fewer vehicles than this, in all, are somewhere else."""


@dataclass(frozen=True)
class Baseline:
    """`density`, `queues` and `delay` (by class, since time 0) have a row for each of `times`.

    `problem` still has the closure, and `logs` are the readings of the gauges of `measures`.
    """

    problem: Problem
    measures: Measures
    times: Floats
    density: Floats
    queues: Floats
    delay: Floats
    logs: dict[str, Floats]

    def is_rejoined(self, solver: "Solver", row: int) -> bool:
        on_road = np.abs(solver.live_density - self.density[row]).sum() * solver.grid.cell_area
        return bool(on_road + np.abs(solver.queues - self.queues[row]).sum() < _SAME)


def baseline_times(starts: Floats, end: float) -> Floats:
    """The starts, the run's end, and enough times between them."""
    marks = np.unique([*starts, end])
    parts = (np.linspace(a, b, math.ceil((b - a) / _LONGEST_GAP) + 1) for a, b in pairwise(marks))
    return np.unique(np.concatenate([marks, *parts]))


def run_baseline(
    problem: Problem, density: Floats, starts: Floats
) -> tuple[Baseline, dict[float, Snapshot]]:
    """The baseline, and its solver's state at each start."""
    controls = replace(problem.controls, closures=problem.controls.closures[1:])
    without, measures = replace(problem, controls=controls), Measures(problem, density)
    solver = make_solver(without, density, None, measures.gauges)
    times = baseline_times(starts, problem.scenario.time.end)
    rows, snapshots = [], {}
    for time, is_start in zip(times.tolist(), np.isin(times, starts), strict=True):
        solver.advance_to(time)
        rows.append((solver.density, solver.queues, delay_so_far(without, solver)))
        if is_start:
            state = solver.snapshot().items()  # the log is large, and is kept once
            snapshots[time] = {key: np.copy(value) for key, value in state if key != "log"}
    densities, queues, delay = map(np.array, zip(*rows, strict=True))
    return Baseline(problem, measures, times, densities, queues, delay, solver.logs), snapshots


def delay_so_far(problem: Problem, solver: "Solver") -> Floats:
    """By class, in vehicle-seconds."""
    return np.array([*summary_of(problem, solver, None)["delay_seconds_by_class"].values()])
