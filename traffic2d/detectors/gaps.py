"""What lies between neighbouring stations: a ramp, or only the drift of two counts."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.detectors.data import DetectorData
from traffic2d.units import HOUR

DRIFT = 0.05
"""The share by which two sound stations can differ with no ramp between them."""


@dataclass(frozen=True)
class Gap:
    """The road from the station `upstream` to the station `downstream`."""

    upstream: str
    downstream: str
    ratio: float
    """Vehicles counted downstream for each one upstream, allowing for those still between."""
    scatter: float
    """How far the hours are from that ratio (root mean square), as a share of the mean count."""
    ramp: Literal["on", "off", "both"] | None
    """None if the counts only drift; "both" if vehicles join at some hours and leave at others."""


def gaps(data: DetectorData) -> list[Gap]:
    """Each gap between neighbouring stations, in the order of travel.

    Leave the faulty stations out first, or a counting error will look like two ramps.
    """
    return [gap(data, n, n + 1) for n in range(len(data.stations) - 1)]


def gap(data: DetectorData, upstream: int, downstream: int) -> Gap:
    """The gap between two stations, given by their indices."""
    names = data.names[upstream], data.names[downstream]
    entered, left = _hourly_balance(data.at([upstream, downstream]))
    if not entered.sum() > 0:
        return Gap(*names, 1.0, 0.0, None)
    ratio = float(left.sum() / entered.sum())
    scatter = float(np.sqrt(np.mean((left - ratio * entered) ** 2)) / entered.mean())
    joined, gone = (np.maximum(way * (left - entered), 0).sum() / entered.sum() for way in (1, -1))
    if min(joined, gone) > DRIFT / 2:
        return Gap(*names, ratio, scatter, "both")
    if abs(ratio - 1) > DRIFT:
        return Gap(*names, ratio, scatter, "on" if ratio > 1 else "off")
    return Gap(*names, ratio, scatter, None)


def _hourly_balance(pair: DetectorData) -> tuple[Floats, Floats]:
    """By hour, what passed the first station, and what passed the second or stayed between them.

    Only intervals in which both count are taken. Short data gets shorter periods.
    """
    length = np.nan_to_num(pair.x[1])
    hours = []
    for day in pair.days():
        count, speed = day.totals()
        known = np.isfinite(count[0] + count[1])
        stored = length * np.nan_to_num(count / speed).mean(axis=0) / day.interval
        at_edges = np.convolve(np.pad(stored, 1, "edge"), [0.5, 0.5], "valid")
        balance = np.where(known, [count[0], count[1] + np.diff(at_edges)], 0)
        parts = max(1, min(round(HOUR / day.interval), len(known) // 4))
        starts = np.arange(0, len(known), parts)
        hours.append(np.add.reduceat(balance, starts, 1)[:, np.add.reduceat(known, starts) > 0])
    entered, left = np.concatenate(hours, axis=1)
    return entered, left
