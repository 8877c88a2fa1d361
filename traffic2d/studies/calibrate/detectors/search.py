"""A descent on the cheap road, by Adam (Kingma and Ba 2015)."""

from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.studies.calibrate.detectors.cheap_road import CheapRoad
from traffic2d.studies.calibrate.detectors.unknowns import OF_SECOND_ORDER

_MOMENTUM, _MEMORY = 0.8, 0.97
_LAW_EVERY = 10
"""Steps. The slopes of the law change slowly, and take as long to find as a small run."""


class Descent(NamedTuple):
    start: Floats
    runs: int
    stride: float = 1.0
    """The length of the first steps, in those of the unknowns. It falls to 0 by the last."""
    is_first: bool = False
    """If so, the priors come in slowly. A false queue starves the road beyond it, and until that is
    mended they alone would pull there, and lift real bottlenecks out of the data's reach."""


def descend(road: CheapRoad, descent: Descent) -> tuple[float, Floats]:
    """The least cost in the second half of the way, and where that was."""
    unknowns = road.unknowns
    step = np.where(unknowns.among(OF_SECOND_ORDER), 0, unknowns.step)
    vector = descent.start
    best, mean, square, usual = (np.inf, vector), 0 * step, 0 * step, np.inf
    for n in range(1, descent.runs + 1):
        if n % _LAW_EVERY == 1:
            law = road.law_slopes(vector)
        cost, slopes = road.cost(vector, law, (n / descent.runs) ** 3 if descent.is_first else 1.0)
        if n > descent.runs // 2 and cost < best[0]:
            best = cost, vector
        # On the brink of a breakdown the slopes are huge, and say little about a whole step.
        size = float(np.linalg.norm(slopes * step)) + 1e-12
        slopes, usual = slopes * step * min(1, 2 * usual / size), min(size, 2 * usual)
        mean += (1 - _MOMENTUM) * (slopes - mean)
        square += (1 - _MEMORY) * (slopes**2 - square)
        heading = mean / (1 - _MOMENTUM**n) / (np.sqrt(square / (1 - _MEMORY**n)) + 1e-9)
        stride = descent.stride * (1 - (n - 1) / descent.runs)
        vector = unknowns.bounded(vector - stride * step * heading)
    return best
