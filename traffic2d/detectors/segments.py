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
class Segment:
    """The road from the station `upstream` to the station `downstream`."""

    upstream: str
    downstream: str
    ratio: float
    """Vehicles counted downstream for each one upstream, allowing for those still between."""
    scatter: float
    """How far the hours are from that ratio (root mean square), as a share of the mean count."""
    ramp: Literal["on", "off", "both"] | None
    """None if the counts only drift; "both" if vehicles join at some hours and leave at others."""


def segments(data: DetectorData) -> list[Segment]:
    """Each segment between neighbouring stations, in the order of travel.

    Leave the faulty stations out first, or a counting error will look like two ramps.
    """
    return [segment(data, n, n + 1) for n in range(len(data.stations) - 1)]


def segment(data: DetectorData, upstream: int, downstream: int) -> Segment:
    """The segment between two stations, given by their indices."""
    names = data.names[upstream], data.names[downstream]
    entered, left, uncertainty, lasting = _hourly_balance(data.at([upstream, downstream]))
    total = entered.sum()
    if not total > 0:
        return Segment(*names, 1.0, 0.0, None)
    ratio = float(left.sum() / total)
    scatter = float(np.sqrt(np.mean((left - ratio * entered) ** 2)) / entered.mean())
    joined, gone = (np.maximum(sign * (left - entered) - uncertainty, 0).sum() for sign in (1, -1))
    if min(joined, gone) > DRIFT / 2 * total:
        return Segment(*names, ratio, scatter, "both")
    if abs(ratio - 1) > DRIFT + lasting.sum() / total:
        return Segment(*names, ratio, scatter, "on" if ratio > 1 else "off")
    return Segment(*names, ratio, scatter, None)


def _hourly_balance(pair: DetectorData) -> Floats:
    """Four rows by hour: what passed the first station; what passed the second or stayed between
    them; how far off that can be; and the part of this uncertainty that no other hour cancels.

    The density between the stations is somewhere between theirs. Only intervals in which both
    count are taken, and short data gets shorter periods.
    """
    length = np.nan_to_num(pair.x[1])
    hours = []
    for day in pair.days():
        count, speed = day.totals()
        known = np.isfinite(count[0] + count[1])
        stored = np.pad(length * np.nan_to_num(count / speed) / day.interval, [(0,), (1,)], "edge")
        first, second = (stored[:, 1:] + stored[:, :-1]) / 2
        balance = np.where(known, [count[0], count[1] + np.diff(first + second) / 2], 0)
        parts = max(1, min(round(HOUR / day.interval), len(known) // 4))
        starts = np.arange(0, len(known), parts)
        uncertainty = np.abs(first - second)[[*starts, -1]] / 2
        lasting = np.where(starts == 0, uncertainty[0] + uncertainty[-1], 0)
        rows = np.vstack(
            [np.add.reduceat(balance, starts, 1), uncertainty[1:] + uncertainty[:-1], lasting]
        )
        hours.append(rows[:, np.add.reduceat(known, starts) > 0])
    return np.concatenate(hours, axis=1)
