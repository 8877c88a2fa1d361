"""`kind = "vehicles"`: what it refuses, its solver, and its trajectories as a file."""

import logging
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from traffic2d import limits
from traffic2d.arrays import Floats
from traffic2d.errors import InputError
from traffic2d.model.conditions import Conditions
from traffic2d.results.folder import ResultFolder
from traffic2d.scenario.problem import Problem
from traffic2d.solver.gauge import Gauge
from traffic2d.text import csv_cell
from traffic2d.vehicles import setup

if TYPE_CHECKING:
    from traffic2d.vehicles.solver import VehicleSolver

log = logging.getLogger(__name__)

TRAJECTORIES = "trajectories.csv"
_CELLS_PER_PART = 10
"""A part takes about the memory of this many cells."""
_SPARSE = 2.0
"""Seconds between samples beyond which a lane change can no longer be seen."""


def make_solver(
    problem: Problem, density: Floats, gauges: Mapping[str, Gauge] | None
) -> "VehicleSolver":
    for key, remedy in _not_taken(problem):
        raise InputError(f'{key}: model.kind = "vehicles" does not take this; {remedy}')
    _check_size(problem)
    _check_rounding(problem, density)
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


def _not_taken(problem: Problem) -> Iterator[tuple[str, str]]:
    """Each key that means nothing for vehicles, and what to do about it."""
    scenario = problem.scenario
    if scenario.scheme.name != type(scenario.scheme).model_fields["name"].default:
        yield "scheme.name", "it has no fluxes to choose from, so remove it"
    if scenario.boundary.y != "wall":
        yield "boundary.y", 'vehicles stay on the road, so set it to "wall"'
    if "mixing_length" in scenario.model.model_fields_set:
        yield "model.mixing_length", "a vehicle's own length sets the size of waves, so remove it"
    for vehicle in problem.model.classes:
        if min(vehicle.lane_vx or (vehicle.vx,)) < 0:
            yield f"classes.{vehicle.name}.vx", "vehicles drive one way, so make it 0 or more"


def _check_size(problem: Problem) -> None:
    road, parts = (
        Conditions(problem.model, problem.grid, problem.controls),
        problem.scenario.model.parts,
    )
    most, steps = (
        setup.most_parts(road, parts),
        problem.scenario.time.end / setup.time_step(road, parts),
    )
    limits.CELLS.check(_CELLS_PER_PART * most, "model.parts", "Take fewer parts or a shorter road")
    for limit, amount in ((limits.STEPS, steps), (limits.WORK, _CELLS_PER_PART * most * steps)):
        limit.check(amount, "model.parts and time.end", "Take fewer parts or shorten the run")


def _check_rounding(problem: Problem, density: Floats) -> None:
    """The initial data becomes a whole number of parts."""
    parts, counts = problem.scenario.model.parts, density.sum(axis=(1, 2)) * problem.grid.cell_area
    for name, count in zip(problem.model.names, counts.tolist(), strict=True):
        placed = round(count * parts) / parts
        if count and not placed:
            raise InputError(
                f"initial: has only {count:.2g} vehicles of '{name}', which rounds to none; give "
                "their number with vehicles = 1, or raise model.parts"
            )
        if abs(placed - count) > 0.05 * count:
            message = (
                "initial: %.3g vehicles of '%s' are run as %g; raise model.parts to get closer"
            )
            log.warning(message, count, name, placed)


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
