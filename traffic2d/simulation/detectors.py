"""What a scenario's detectors measure between two moments of a run."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.conditions import Conditions
from traffic2d.scenario.problem import Problem
from traffic2d.solver.engine import Engine


class Reading(NamedTuple):
    """All lanes and classes together. `speed` is NaN if the road there was empty."""

    count: float  # type: ignore[assignment]
    """Vehicles."""
    flow: float
    """Vehicles a second."""
    density: float
    """Vehicles a metre."""
    speed: float
    """Metres a second."""


class Mark(NamedTuple):
    """The vehicles and the vehicle-seconds so far, as (2, detectors, classes × bands)."""

    time: float
    counters: Floats


class Detectors:
    """A detector counts at a cell's edge, and takes its density from the cell before."""

    def __init__(self, problem: Problem, solver: Engine) -> None:
        self._problem, self._solver = problem, solver
        self.index = {detector.name: n for n, detector in enumerate(problem.scenario.detector)}
        self._places = solver.ledger.at_faces(problem.detector_faces)

    def mark(self) -> Mark:
        return Mark(self._solver.time, self._solver.ledger.sums.take(self._places))

    def read(self, first: Mark, last: Mark) -> list[Reading]:
        """Nobody is faster than the free speed: see `edie`."""
        change, seconds = last.counters - first.counters, last.time - first.time or 1.0
        np.maximum(change[1], change[0] * self._free_times, out=change[1])
        dx = self._solver.grid.dx
        return [
            Reading(n, n / seconds, held / (seconds * dx), n * dx / held if held > 1e-9 else np.nan)
            for n, held in zip(*np.add.reduce(change, 2).tolist(), strict=True)
        ]

    @cached_property
    def _free_times(self) -> Floats:
        problem = self._problem
        free = np.abs(Conditions(problem.model, problem.grid, problem.controls).velocity)
        free = free[self._solver.band_lanes][:, :, problem.detector_faces - 1].transpose(2, 1, 0)
        return (problem.grid.dx / np.where(free > 0, free, np.inf)).reshape(self._places.shape[1:])
