"""Spells in which a station's values are not measurements: dead, stuck or imputed."""

from collections.abc import Iterator

import numpy as np

from traffic2d.arrays import Bools, Floats
from traffic2d.detectors.data import DetectorData

_DEAD_SECONDS, _DEAD_VEHICLES = 900, 100
"""No count for so long is a fault, if each neighbour counts so many vehicles meanwhile."""
_STUCK_SECONDS, _STUCK_INTERVALS = 1800, 12
_JITTER = 0.01
"""The least share by which measured values bend from one interval to the next."""


def bad_spells(data: DetectorData) -> dict[str, Bools]:
    """For each kind of fault, where it is, by (station, interval)."""
    count, speed = data.totals()
    dead, stuck = np.zeros((2, *count.shape), bool)
    alive = np.flatnonzero((count > 0).any(axis=1) | (speed > 0).any(axis=1))
    for n in range(len(count)):
        neighbours = [*alive[alive < n][-1:], *alive[alive > n][:1]]
        if not neighbours:
            continue
        for spell in _runs(count[n] == 0, _DEAD_SECONDS / data.interval):
            dead[n, spell] = np.nansum(count[neighbours, spell], axis=1).min() >= _DEAD_VEHICLES
        shortest = max(_STUCK_SECONDS / data.interval, _STUCK_INTERVALS)
        for values in (count, speed):
            repeats = np.isclose(values[n, 1:], values[n, :-1], rtol=1e-9) & (values[n, 1:] > 0)
            for run in _runs(repeats, shortest - 1):
                spell = slice(run.start, run.stop + 1)
                # A simulation is as steady, but then its neighbours do not jitter either.
                stuck[n, spell] |= all(_jitters(values[other, spell]) for other in neighbours)
    return {"imputed": data.observed == 0, "dead": dead, "stuck": stuck}


def _runs(marked: Bools, shortest: float) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return (slice(*run) for run in edges[edges[:, 1] - edges[:, 0] >= shortest])


def _jitters(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 2 and np.median(np.abs(np.diff(values, 2))) > _JITTER * values.mean()
