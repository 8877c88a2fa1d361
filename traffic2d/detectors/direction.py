"""The direction of travel, from how patterns move between stations.

In free flow a bunch of vehicles reaches the next station a travel time later. In a queue, a wave
of low speed reaches the station upstream later.
"""

import numpy as np

from traffic2d.arrays import Bools, Floats
from traffic2d.detectors.congestion import CONGESTED_SPEED, congested
from traffic2d.detectors.data import DetectorData
from traffic2d.model.defaults import WAVE_SPEED
from traffic2d.units import KMH

SURE = 3.0
"""The size of `rising_score` that chance hardly ever reaches."""

_NEIGHBOURS = 3
_BLOCK = 3
"""Intervals whose evidence is summed, since neighbouring ones are not independent."""


def rising_score(data: DetectorData) -> float:
    """In standard errors, the evidence that the traffic goes towards rising positions."""
    count, speed = data.totals()
    x, evidence = data.x, np.zeros(len(data.start))
    for first in range(len(count)):
        for second in range(first + 1, min(first + 1 + _NEIGHBOURS, len(count))):
            pair = [first, second]
            reach = (x[second] - x[first]) / data.interval
            queued = congested(np.fmin(*speed[pair]))
            fast = speed[pair][speed[pair] >= CONGESTED_SPEED]
            free_speed = np.median(fast) if len(fast) else 100 * KMH
            evidence += _leads(np.sqrt(count[pair]), reach / free_speed, ~queued)
            evidence -= _leads(speed[pair], reach / WAVE_SPEED, queued)
    votes = np.add.reduceat(evidence, np.arange(0, len(evidence), _BLOCK))
    spread = np.sqrt(np.sum(votes**2))
    return float(data.direction * votes.sum() / spread) if spread else 0.0


def _leads(pair: Floats, delay: float, during: Bools) -> Floats:
    """By interval, how much more the first series leads the second than it trails it."""
    lag, lead = max(1, round(delay)), np.zeros(len(during))
    changes = np.where(during[lag:] & during[:-lag], pair[:, lag:] - pair[:, :-lag], np.nan)
    known = np.isfinite(changes).all(axis=0)
    if known.sum() > 2 * lag and (scale := changes[:, known].std(axis=1)).min() > 1e-9:
        a, b = np.clip(np.where(known, changes / scale[:, None], 0), -3, 3)
        lead[lag:-lag] = a[:-lag] * b[lag:] - b[:-lag] * a[lag:]
    return lead
