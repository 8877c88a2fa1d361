"""The run without the closure, kept so that each start can branch off it and rejoin it."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.controls import Closure
from traffic2d.scenario.problem import Problem
from traffic2d.studies.simulation.assumed import assumptions, capacities
from traffic2d.studies.simulation.delay import time_spent
from traffic2d.studies.simulation.engine import Engine, make_solver
from traffic2d.studies.simulation.measures import Measures
from traffic2d.studies.simulation.summary import summary_of

Snapshot = dict[str, Any]

_LONGEST_GAP = 900.0
"""Seconds between two looks at whether a branch has rejoined."""
_SAME = 0.01
"""Two states are the same if fewer vehicles than this, in all, are somewhere else."""


@dataclass(frozen=True)
class Baseline:
    """`density`, `queues` and `delay` (by class, since time 0) have a row for each of `times`.

    `problem` lacks the closure, and `logs` are the readings of the gauges of `measures`.
    `premises` has the `capacities` and `assumptions` of `simulate`, as sentences.
    """

    problem: Problem
    measures: Measures
    times: Floats
    density: Floats
    queues: Floats
    delay: Floats
    logs: dict[str, Floats]
    premises: dict[str, list[str]]

    def is_rejoined(self, solver: Engine, row: int) -> bool:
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
    planned, *others = problem.controls.closures
    without, measures = with_closures(problem, *others), Measures(problem, density)
    solver = make_solver(without, density, None, measures.gauges)
    times = baseline_times(starts, problem.scenario.time.end)
    rows, snapshots = [], {}
    for time, is_start in zip(times.tolist(), np.isin(times, starts), strict=True):
        solver.advance_to(time)
        rows.append((solver.live_density.copy(), solver.queues, time_spent(without, solver).delay))
        if is_start:
            state = solver.snapshot().items()  # the log is large, and is kept once
            snapshots[time] = {key: np.copy(value) for key, value in state if key != "log"}
    densities, queues, delay = map(np.array, zip(*rows, strict=True))
    measures.collect(solver.logs)
    # Described as if it never ended, since its times are what is to be found.
    timeless = with_closures(problem, replace(planned, start=0.0, end=math.inf), *others)
    summary = summary_of(timeless, solver, measures)
    premises = {"capacities": [*capacities(summary)], "assumptions": [*assumptions(summary)]}
    baseline = Baseline(without, measures, times, densities, queues, delay, solver.logs, premises)
    return baseline, snapshots


def with_closures(problem: Problem, *closures: Closure) -> Problem:
    return replace(problem, controls=replace(problem.controls, closures=closures))
