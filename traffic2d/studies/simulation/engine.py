"""What steps a scenario of each kind, and the files that only this kind writes."""

from collections.abc import Mapping
from typing import Any, Protocol

from traffic2d.arrays import Floats
from traffic2d.model.road import Grid
from traffic2d.model.traffic import Model
from traffic2d.progress import Progress
from traffic2d.results.folder import ResultFolder
from traffic2d.scenario.problem import Problem
from traffic2d.scenario.scenario import Scenario
from traffic2d.solver.gauge import Gauge
from traffic2d.solver.setup import Boundary
from traffic2d.studies.simulation import vehicles


class Engine(Protocol):
    """All that a run asks of a solver. `Solver` says what each member means."""

    model: Model
    grid: Grid
    time: float
    steps: int
    solve_seconds: float

    @property
    def live_density(self) -> Floats: ...
    @property
    def totals(self) -> dict[str, Floats]: ...
    @property
    def logs(self) -> dict[str, Floats]: ...
    @property
    def queues(self) -> Floats: ...
    def vehicle_counts(self) -> dict[str, dict[str, float]]: ...
    def advance_to(self, end: float, progress: Progress = ...) -> None: ...
    def snapshot(self) -> dict[str, Any]: ...
    def restore(self, snapshot: Mapping[str, Any]) -> None: ...


def make_solver(
    problem: Problem, density: Floats, threads: int | None, gauges: Mapping[str, Gauge] | None
) -> Engine:
    scenario = problem.scenario
    if scenario.model.kind == "vehicles":
        return vehicles.make_solver(problem, density, gauges)
    from traffic2d.solver.solver import Solver  # numba is slow to import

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
    """The files that `write_extras` writes."""
    return [vehicles.TRAJECTORIES] if scenario.model.kind == "vehicles" else []


def write_extras(folder: ResultFolder, problem: Problem, solver: Engine) -> None:
    """Write what only this kind of model has. A density model has nothing more."""
    if problem.scenario.model.kind == "vehicles":
        vehicles.write_trajectories(folder, solver)
