"""Adaptive smoothing (Treiber and Helbing 2002): a field between stations and intervals.

Measurements are averaged twice with the kernel exp(-|x| / sigma - |t - x / c| / tau): along
waves of free flow (c = 70 km/h), and along those of queues (c = -15 km/h). The slower either
average finds the traffic, the more the second counts.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from traffic2d.arrays import Floats
from traffic2d.units import KMH

FREE_WAVE, QUEUE_WAVE = 70 * KMH, -15 * KMH
CROSSOVER, CROSSOVER_WIDTH = 60 * KMH, 20 * KMH
TAU = 66.0


def adaptive_smoothing(
    stations: Floats,
    interval: float,
    speed: Floats,
    x: Floats,
    *,
    others: Sequence[Floats] = (),
    sigma: float | None = None,
    tau: float = TAU,
) -> list[Floats]:
    """The speed, and then each of `others`, at the places `x`, by (place, interval).

    `speed` and `others` are by (station, interval) over one unbroken day, with NaN for missing.
    `stations` and `x` are metres along the traffic. `sigma` defaults to half the mean spacing.
    """
    sigma = sigma or max(float(np.ptp(stations)) / max(len(stations) - 1, 1) / 2, 1.0)
    offsets = (x[None] - stations[:, None]) / interval
    nearness = np.exp(-np.abs(x[None] - stations[:, None]) / sigma)
    free, queued = (
        [_along(values, offsets / wave, nearness, interval / tau) for values in (speed, *others)]
        for wave in (FREE_WAVE, QUEUE_WAVE)
    )
    weight = (1 + np.tanh((CROSSOVER - np.fmin(free[0], queued[0])) / CROSSOVER_WIDTH)) / 2
    return [weight * slow + (1 - weight) * fast for fast, slow in zip(free, queued, strict=True)]


def _along(values: Floats, delays: Floats, nearness: Floats, decay: float) -> Floats:
    """The kernel's average at each place, where a wave takes `delays` intervals to get there.

    The kernel is exponential in time, so its sums over the past and over the future each follow
    a recursion, and a time between two intervals takes one from each side.
    """
    known = np.isfinite(values)
    terms = np.stack([np.where(known, values, 0), known], axis=1)
    recursion = [1], [1, -np.exp(-decay)]
    past, future = lfilter(*recursion, terms), lfilter(*recursion, terms[..., ::-1])[..., ::-1]
    last = values.shape[1] - 1
    sums = np.zeros((2, delays.shape[1], last + 1))
    for station, weights in enumerate(nearness):
        near = np.flatnonzero(weights > 1e-9 * nearness.max(axis=0))
        when = np.arange(last + 1) - delays[station, near, None]
        before = np.clip(np.floor(when), -1, last).astype(int)
        for side, at in ((past, before), (future, before + 1)):
            weight = np.exp(-decay * np.abs(when - at)) * ((at >= 0) & (at <= last))
            sums[:, near] += weights[near, None] * weight * side[station][:, at.clip(0, last)]
    return np.divide(sums[0], sums[1], out=np.full_like(sums[0], np.nan), where=sums[1] > 1e-200)
