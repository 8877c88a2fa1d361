"""Which solver steps a scenario, and the times at which it hands back to Python."""

import math
from collections.abc import Mapping

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.scenario.problem import Problem
from traffic2d.solver.engine import Engine
from traffic2d.solver.gauge import Gauge
from traffic2d.solver.setup import Boundary

_WORK_BETWEEN_STOPS = 2e8
"""Cell-steps, times classes. A run stops at least this often, so that it can save a checkpoint."""


def make_solver(
    problem: Problem, density: Floats, threads: int | None, gauges: Mapping[str, Gauge] | None
) -> Engine:
    """numba is slow to import, so that waits until the scenario has been found good."""
    scenario, road = problem.scenario, (problem.model, problem.grid, density)
    if scenario.model.kind == "vehicles":
        from traffic2d.vehicles.solver import VehicleSolver

        return VehicleSolver(
            *road,
            parts=scenario.model.parts,
            seed=scenario.model.seed,
            ends=scenario.boundary.x,
            controls=problem.controls,
            gauges=gauges,
        )
    from traffic2d.solver.solver import Solver

    return Solver(
        *road,
        scheme=scenario.scheme.name,
        boundary=Boundary(scenario.boundary.x, scenario.boundary.y),
        controls=problem.controls,
        tally=True,
        threads=threads,
        gauges=gauges,
    )


def stops_of(problem: Problem, observed: Floats) -> list[tuple[float, bool]]:
    """Each stop's time, and whether its frame is saved. The solver meets `observed` by itself."""
    values = len(problem.model.classes) * problem.grid.nx * problem.grid.ny
    longest = problem.time_step * max(_WORK_BETWEEN_STOPS // values, 50)
    times = np.union1d(problem.saved_times, observed)
    parts = np.ceil(np.diff(times) / longest).astype(int)
    pauses = [np.linspace(times[n], times[n + 1], parts[n] + 1) for n in np.flatnonzero(parts > 1)]
    times = np.unique(np.concatenate([times, *pauses]))
    is_saved, is_due = np.isin(times, problem.saved_times), np.diff(times // longest, prepend=0) > 0
    stops = ~np.isin(times, observed) | is_saved | is_due
    return [*zip(times[stops].tolist(), is_saved[stops].tolist(), strict=True), (math.inf, False)]


def rounded(time: float) -> float:
    """As one would write it, so that ten advances of 0.1 s end at 1 s."""
    return time if float(time).is_integer() else float(f"{time:.14g}")
