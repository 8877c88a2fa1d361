"""Counts and speeds as a plain detector table, on the data's own positions and clock."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.detectors.data import DetectorData
from traffic2d.units import KMH


def plain_table(
    like: DetectorData, count: Floats, speed: Floats
) -> tuple[list[str], Iterator[list[Any]]]:
    """The header and the rows of `count` and `speed`, by (station, interval) of `like`."""
    dated = like.clock != "seconds"
    times = [like.show_time(start) if dated else start for start in like.start.tolist()]
    places = like.position_at(like.x).tolist()
    counts, speeds = count.round(3).tolist(), (speed / KMH).round(3).tolist()
    header = ["station", f"x [{like.unit}]", "time" if dated else "time [s]", "count"]
    rows = (
        [like.stations[s].name, places[s], times[n], counts[s][n], speeds[s][n]]
        for s, n in np.argwhere(np.isfinite(speed)).tolist()
    )
    return [*header, "speed [km/h]"], rows
