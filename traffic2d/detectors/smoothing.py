"""Adaptive smoothing (Treiber and Helbing 2002): a field between stations and intervals.

Measurements are averaged twice with the kernel exp(-|x| / sigma - |t - x / c| / tau): along
waves of free flow (c = 70 km/h), and along those of queues (c = -15 km/h). The slower either
average finds the traffic, the more the second counts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.detectors.congestion import CONGESTED_SPEED
from traffic2d.detectors.data import DetectorData, combine
from traffic2d.units import KMH

FREE_WAVE, QUEUE_WAVE = 70 * KMH, -15 * KMH
CROSSOVER_WIDTH = 20 * KMH
TAU = 66.0
_FORGOTTEN = 40.0
"""A value that is so many times tau away is lost in rounding beside a near one."""
_NEGLIGIBLE = 1e-4
"""A station whose weight is less than this share of the nearest one's is passed over."""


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
    values = np.stack([speed, *others], axis=1)
    free, queued = (
        _along(values, offsets / wave, nearness, interval / tau) for wave in (FREE_WAVE, QUEUE_WAVE)
    )
    weight = (1 + np.tanh((CONGESTED_SPEED - np.fmin(free[0], queued[0])) / CROSSOVER_WIDTH)) / 2
    weight = np.nan_to_num(weight)  # with no speed at all, traffic is taken to be free
    return list(weight * queued + (1 - weight) * free)


def _along(values: Floats, delays: Floats, nearness: Floats, decay: float) -> Floats:
    """The kernel's average at each place, where a wave takes `delays` intervals to get there.

    `values` is by (station, quantity, interval). The kernel is exponential in time, so its sums
    over the past and over the future are found once, and a time between two intervals
    takes one from each side.
    """
    length = values.shape[2]
    sums = np.zeros((delays.shape[1], 2, values.shape[1], length))
    reporting = np.flatnonzero(np.isfinite(values).any(axis=(1, 2)))
    negligible = _NEGLIGIBLE * nearness[reporting].max(axis=0, initial=0)
    for station in reporting:
        near = np.flatnonzero(nearness[station] > negligible)
        before, part = np.divmod(-delays[station, near], 1)
        margin = int(np.abs(before).max(initial=0)) + 1
        terms = [np.nan_to_num(values[station]), np.isfinite(values[station])]
        padded = np.pad(terms, [(0, 0), (0, 0), (margin, margin)])
        past, future = _fading_sum(padded, decay), _fading_sum(padded[..., ::-1], decay)[..., ::-1]
        for place, at, since in zip(near, before.astype(int) + margin, part, strict=True):
            early, late = nearness[station, place] * np.exp(-decay * np.array([since, 1 - since]))
            sums[place] += early * past[..., at : at + length]
            sums[place] += late * future[..., at + 1 : at + 1 + length]
    total, weight = sums.transpose(1, 2, 0, 3)
    return np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)


def _fading_sum(values: Floats, decay: float) -> Floats:
    """Each value plus the earlier ones, faded by exp(-decay × age). A pass doubles the reach."""
    sums, reach = values.copy(), 1
    while reach < sums.shape[-1] and decay * reach < _FORGOTTEN:
        sums[..., reach:] += np.exp(-decay * reach) * sums[..., :-reach]
        reach *= 2
    return sums


_CELLS = 80, 200


class Field(NamedTuple):
    """Each by (interval, place), in SI. NaN where nothing was measured."""

    speed: Floats
    flow: Floats
    density: Floats


def places(data: DetectorData, dx: float | None = None) -> Floats:
    """Evenly spaced places from the first station to the last, in metres along the traffic."""
    cells = data.x[-1] / dx if dx else np.clip(8 * len(data.stations), *_CELLS)
    return np.linspace(0, data.x[-1], 1 + max(1, round(cells)))


def measured_field(day: DetectorData, x: Floats, lane: int | None = None) -> Field:
    """One day by adaptive smoothing, of the whole road or of one lane where it exists."""
    has_lane = np.array([lane is None or lane in station.lanes for station in day.stations])
    lanes = slice(None) if lane is None else slice(lane - 1, lane)
    count, speed = combine(day.count[:, :, lanes], day.speed[:, :, lanes], (2, 3))
    count, speed = (np.where(has_lane[:, None], values, np.nan) for values in (count, speed))
    flow = count / day.interval
    density = np.where(count == 0, 0, flow / speed)
    # The usual 1.1 minutes suit one-minute data: they would blur finer data, and step in coarser.
    tau = np.clip(TAU, day.interval / 2, 1.1 * day.interval)
    fields = adaptive_smoothing(day.x, day.interval, speed, x, others=[flow, density], tau=tau)
    exists = has_lane[np.abs(x[:, None] - day.x).argmin(axis=1)]
    measured = np.outer((np.isfinite(count) | np.isfinite(speed)).any(axis=0), exists)
    return Field(*(np.where(measured, field.T, np.nan) for field in fields))
