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
    """The road from the station `upstream` to the next one."""

    upstream: str
    downstream: str
    ratio: float
    """Vehicles counted downstream for each one counted upstream."""
    ramp: Literal["on", "off", "both"] | None
    """None if the counts only drift; "both" if vehicles join at some hours and leave at others."""


def gaps(data: DetectorData) -> list[Gap]:
    """Each gap between neighbouring stations, in the order of travel."""
    count = hourly_counts(data)
    found = []
    for n in range(len(count) - 1):
        ratio = count_ratio(count[n], count[n + 1])
        ramp: Literal["on", "off"] | None = None
        if abs(ratio - 1) > DRIFT:
            ramp = "on" if ratio > 1 else "off"
        found.append(Gap(data.names[n], data.names[n + 1], ratio, ramp))
    return found


def hourly_counts(data: DetectorData) -> Floats:
    """By (station, hour); in shorter periods, if the data is short."""
    length = len(data.days()[0].start) * data.interval
    return data.over_lanes().over_classes().coarsened(min(HOUR, length / 4)).totals()[0]


def count_ratio(first: Floats, second: Floats) -> float:
    """What `second` counts for each vehicle of `first`, while both count. 1 if that is never."""
    both = np.isfinite(first + second)
    return float(second[both].sum() / first[both].sum()) if first[both].sum() > 0 else 1.0
