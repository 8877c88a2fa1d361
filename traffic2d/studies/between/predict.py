"""Speeds and counts between two stations: by the model, and by two simple rules.

Where a queue's tail stands is the small difference of two large flows, and the ends do not measure
that well. So each queue is run with several demands, and the runs are averaged, each weighed by
how well it meets the speeds at the two ends. What that average still misses at the ends, such as
rain, is carried inwards by adaptive smoothing.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import find_objects, gaussian_filter1d, label

from traffic2d.arrays import Floats
from traffic2d.detectors.data import DetectorData
from traffic2d.detectors.smoothing import adaptive_smoothing
from traffic2d.solver.setup import Scheme
from traffic2d.studies.between.boundaries import Ends, filled
from traffic2d.studies.between.drive import Passage, drive
from traffic2d.studies.between.stations import can_drive
from traffic2d.units import KMH

_STEPS = np.linspace(-1.8, 1.8, 7)
"""The demands that are run, in standard deviations."""
_MOST_DOUBT = 0.15
_MISFIT, _MISFIT_SECONDS = 15 * KMH, 900.0
"""A run that misses the ends by so much more, for about so long, weighs e times less."""
_CRAWL = 1 * KMH


def solver_alone(ends: Ends, x: Floats, dx: float, scheme: Scheme) -> Passage:
    """The weighted mean of the runs at the places `x`, whose first and last are the ends."""
    mean = drive(ends, x, dx, scheme)
    for (spell,) in find_objects(label(ends.nearness > 0)[0]):
        part = replace(ends, day=ends.day.during(spell))
        if not can_drive(part.day):
            continue
        doubt = min(part.doubt, _MOST_DOUBT)
        runs = np.array([drive(part, x, dx, scheme, doubt * step) for step in _STEPS])
        misfit = np.mean(((runs[:, 1, [0, -1]] - part.speed) / _MISFIT) ** 2, axis=1)
        misfit = gaussian_filter1d(misfit, _MISFIT_SECONDS / part.day.interval)
        weight = np.exp(misfit.min(axis=0) - misfit - _STEPS[:, None] ** 2 / 2)
        averaged = np.einsum("rt,rqpt->qpt", weight / weight.sum(axis=0), runs)
        mean.vehicles[:, spell], mean.speed[:, spell] = averaged
    return mean


def corrected(run: Passage, ends: DetectorData, x: Floats) -> Passage:
    """`run` at the places `x`, with what it misses at the two `ends` spread between them."""
    count, speed = ends.totals()
    misses = [count - run.vehicles[[0, -1]], speed - run.speed[[0, -1]]]
    _, more, faster = np.nan_to_num(
        adaptive_smoothing(ends.x, ends.interval, speed, x, others=misses)
    )
    return Passage(np.maximum(run.vehicles + more, 0), np.maximum(run.speed + faster, _CRAWL))


def straight_line(ends: DetectorData, x: Floats) -> Floats:
    first, last = (filled(speed) for speed in ends.totals()[1])
    return first + np.outer(x / ends.x[-1], last - first)


def smoothed(ends: DetectorData, x: Floats) -> Floats:
    return adaptive_smoothing(ends.x, ends.interval, ends.totals()[1], x)[0]
