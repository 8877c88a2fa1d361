"""The measured speed, flow and density between the stations."""

from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.detectors.data import DetectorData, combine
from traffic2d.detectors.smoothing import TAU, adaptive_smoothing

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
