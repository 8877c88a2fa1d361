"""Two optimisers over the unknowns: Gauss–Newton to get near, and CMA-ES to get past local minima.

Whether and when a road breaks down changes in jumps, so slopes alone stop short of the best fit.
They still tell which changes matter, and CMA-ES starts with its steps shaped by them.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from traffic2d.arrays import Floats
from traffic2d.studies.calibrate.detectors.corridor import Corridor
from traffic2d.studies.calibrate.detectors.misfit import Misfit, Residuals
from traffic2d.studies.calibrate.detectors.unknowns import Unknowns

_WIDEST = 4.0
"""Steps. No unknown is searched further than this, nor given a wider interval."""
_MOST_STEPS, _FIRST_WIDTH = 5, 1.2
_BLOCK_SECONDS = 1800.0
_SETTLED = 0.3
"""A search ends once its trials differ by less than this in cost."""


@dataclass(frozen=True)
class Search:
    misfit: Misfit
    run_all: Callable[[Sequence[Corridor]], list[Residuals]]
    rng: np.random.Generator

    def is_close(self, corridor: Corridor) -> bool:
        """Whether its errors are about those of the grid, as with simulated data."""
        return self.run_all([corridor])[0].is_negligible

    def cost(self, corridor: Corridor) -> float:
        return self.misfit.cost(self.run_all([corridor])[0])

    def residuals(self, unknowns: Unknowns, vectors: Floats, weight: Floats) -> Floats:
        found = self.run_all([unknowns.corridor(vector) for vector in vectors])
        return np.array([residuals.residuals(weight) for residuals in found])

    def slopes(self, unknowns: Unknowns, at: Floats, weight: Floats) -> Floats:
        """(residual, unknown), by central differences that are wide enough to span small jumps."""
        steps = np.eye(len(unknowns))
        up, down = np.split(self.residuals(unknowns, at + np.vstack([steps, -steps]), weight), 2)
        return (up - down).T / 2

    def weight(self, corridor: Corridor) -> Floats:
        return self.misfit.weights(self.run_all([corridor])[0])

    def descend(self, unknowns: Unknowns, runs: int) -> Corridor:
        steps = min(runs // (2 * len(unknowns) + 1), _MOST_STEPS)
        if steps < 1:
            return unknowns.start
        weight = self.weight(unknowns.start)
        # least_squares takes its first radius from the size of the start, so that is not 0.
        origin = np.full(len(unknowns), 1.5)
        found = least_squares(
            lambda x: self.residuals(unknowns, (x - origin)[None], weight)[0],
            origin,
            lambda x: self.slopes(unknowns, x - origin, weight),
            max_nfev=steps + 1,
            ftol=2e-3,
            xtol=1e-2,
        )
        return unknowns.corridor(found.x - origin)

    def evolve(self, unknowns: Unknowns, runs: int) -> Corridor:
        if runs < 3 * len(unknowns):
            return unknowns.start
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of plotting, which is not used
            import cma

        size = len(unknowns)
        shape = np.eye(size)
        if unknowns.in_detail:
            slopes = self.slopes(unknowns, np.zeros(size), self.weight(unknowns.start))
            values, vectors = np.linalg.eigh(covariance(slopes))
            shape = vectors * np.sqrt(values) @ vectors.T
        options = {
            "popsize": 2 * (3 + int(1.5 * np.log(size))),
            "maxfevals": runs,
            "tolfun": _SETTLED,
            "randn": lambda *dimensions: self.rng.standard_normal(dimensions),
            "seed": np.nan,
            "verbose": -9,
            "signals_filename": "",
        }
        strategy = cma.CMAEvolutionStrategy(np.zeros(size), _FIRST_WIDTH, options)
        best, least = unknowns.start, self.cost(unknowns.start)
        while not strategy.stop():
            asked = strategy.ask()
            corridors = [unknowns.corridor(shape @ vector) for vector in asked]
            costs = [self.misfit.cost(residuals) for residuals in self.run_all(corridors)]
            strategy.tell(asked, costs)
            if min(costs) < least:
                best, least = corridors[int(np.argmin(costs))], min(costs)
        return best

    def draws(self, unknowns: Unknowns, number: int) -> list[Corridor]:
        """Corridors that scatter about `unknowns.start` as widely as it is uncertain.

        That is the spread which the slopes give, plus that by which the half-hours disagree about
        the best values (a sandwich estimate), since the errors of a queue are far from independent.
        """
        here, weight = np.zeros(len(unknowns)), self.weight(unknowns.start)
        slopes = self.slopes(unknowns, here, weight)
        blocks, spread = self.misfit.blocks(_BLOCK_SECONDS), covariance(slopes)
        pulls = slopes * self.residuals(unknowns, here[None], weight).T
        by_block = np.zeros((blocks.max() + 1, len(here)))
        np.add.at(by_block, blocks, pulls[: len(blocks)])
        shifts = (by_block - by_block.mean(axis=0)) @ spread
        spread += shifts.T @ shifts + np.diag(unknowns.chance**2)
        vectors = self.rng.multivariate_normal(here, spread, number, method="eigh")
        return [unknowns.corridor(vector) for vector in vectors]


def covariance(slopes: Floats) -> Floats:
    """Of the unknowns, if the residuals were independent with a variance of 1."""
    return np.asarray(np.linalg.inv(slopes.T @ slopes + np.eye(slopes.shape[1]) / _WIDEST**2))
