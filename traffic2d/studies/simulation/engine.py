"""What steps a scenario of each kind, and the files that only this kind writes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from traffic2d.arrays import Floats
from traffic2d.results.folder import ResultFolder
from traffic2d.scenario.problem import Problem
from traffic2d.scenario.scenario import Scenario
from traffic2d.solver.gauge import Gauge
from traffic2d.solver.setup import Boundary

if TYPE_CHECKING:
    from traffic2d.solver.solver import Solver

TRAJECTORIES = "trajectories.csv"


def make_solver(
    problem: Problem, density: Floats, threads: int | None, gauges: Mapping[str, Gauge] | None
) -> "Solver":
    from traffic2d.solver.solver import Solver  # numba is slow to import

    scenario = problem.scenario
    return Solver(
        problem.model,
        problem.grid,
        density,
        scheme=scenario.scheme.name,
        boundary=Boundary(scenario.boundary.x, scenario.boundary.y),
        controls=problem.controls,
        tally=True,
        threads=threads,
        gauges=gauges,
    )


def file_names(scenario: Scenario) -> list[str]:
    """The files that `write_extras` may write."""
    return [TRAJECTORIES] if scenario.model.kind == "vehicles" else []


def write_extras(folder: ResultFolder, problem: Problem, solver: "Solver") -> None:
    """Write what only this kind of model has. A density model has nothing more."""
