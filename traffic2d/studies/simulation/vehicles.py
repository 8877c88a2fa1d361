"""`kind = "vehicles"`: its solver, and its trajectories as a file."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from traffic2d.arrays import Floats
from traffic2d.results.folder import ResultFolder
from traffic2d.scenario.problem import Problem
from traffic2d.solver.gauge import Gauge
from traffic2d.text import csv_cell

if TYPE_CHECKING:
    from traffic2d.vehicles.solver import VehicleSolver

log = logging.getLogger(__name__)

TRAJECTORIES = "trajectories.csv"
_SPARSE = 2.0
"""Seconds between samples beyond which a lane change can no longer be seen."""


def make_solver(
    problem: Problem, density: Floats, gauges: Mapping[str, Gauge] | None
) -> "VehicleSolver":
    from traffic2d.vehicles.solver import VehicleSolver  # numba is slow to import

    scenario = problem.scenario
    return VehicleSolver(
        problem.model,
        problem.grid,
        density,
        parts=scenario.model.parts,
        seed=scenario.model.seed,
        ends=scenario.boundary.x,
        controls=problem.controls,
        gauges=gauges,
    )


def write_trajectories(folder: ResultFolder, solver: Any) -> None:
    """A plain recording of a `VehicleSolver`'s run, to the millimetre."""
    import polars as pl

    tracks, names = solver.tracks(), pl.Series([csv_cell(name) for name in solver.model.names])
    if tracks.interval > _SPARSE:
        log.warning(
            "%s has a position only every %g s, which keeps it small; shorten the run or the road "
            "for closer ones",
            TRAJECTORIES,
            tracks.interval,
        )
    columns = {key: getattr(tracks, key) for key in ("id", "t", "x", "y")}
    table = pl.DataFrame(columns | {"class": names.gather(tracks.vehicle)})
    with folder.file(TRAJECTORIES).open("wb") as file:
        table.write_csv(file, float_precision=3)
