"""What the preset "freeway" takes from real roads, and how its law meets the A5's speeds.

    python -m benchmarks.freeway DATA

DATA is the folder with i210_west.csv.gz and a5_south.csv.gz.
"""

import logging
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.preset_scores import FLOWING, OPEN_ROAD, pick
from traffic2d.detectors.data import DetectorData
from traffic2d.detectors.read import read_detectors
from traffic2d.model.speed_laws import Breakpoint, Smulders
from traffic2d.units import HOUR, KMH, MILE

FULL = 2350 / HOUR


def lane_shares(data: DetectorData, lanes: int) -> np.ndarray:
    """(light or busy, lane): a straight line through the shares of flowing traffic, for the median
    station, since a few miscount."""
    lines = []
    for station, count, speed in zip(data.stations, data.count, data.totals()[1], strict=True):
        by_lane = count.sum(axis=-1)[:, :lanes]
        total = by_lane.sum(axis=1)
        free = (speed > FLOWING) & (total > 0)
        if len(station.lanes) == lanes and free.any():
            load = total[free] / data.interval / lanes / FULL
            slope, light = np.polyfit(load, by_lane[free] / total[free, None], 1)
            lines.append([light, light + slope])
    shares = np.median(lines, axis=0)
    return shares / shares.sum(axis=1, keepdims=True)


def speed_error(a5: DetectorData, law: type[Smulders | Breakpoint]) -> float:
    """The RMSE of cars' five-minute speeds in flowing traffic, against the road's density, with a
    free speed for each lane. Each station is scored by a fit to the others."""
    data = pick(a5, OPEN_ROAD).coarsened(300)
    count, speed = data.count[:, :, :3], data.speed[:, :, :3]
    density = np.nansum(count * [1, 2] / speed, axis=(2, 3)) / data.interval / 3
    known = (data.totals()[1] > FLOWING)[..., None] & (count[..., 0] >= 5) & (speed[..., 0] > 0)

    def errors(values: np.ndarray, stations: np.ndarray) -> np.ndarray:
        curve = law.of(values[:3], values[3], values[4])
        return (curve.speed(density[..., None] * MILE / 190) - speed[..., 0])[known & stations]

    each, start = np.eye(len(count), dtype=bool)[:, :, None, None], [33, 38, 44, 7, 30]
    left_out = [errors(least_squares(errors, start, args=(~one,)).x, one) for one in each]
    return float(np.sqrt(np.mean(np.concatenate(left_out) ** 2)))


def main() -> None:
    logging.disable(logging.WARNING)
    i210, a5 = (read_detectors(Path(sys.argv[1], f"{n}.csv.gz")) for n in ("i210_west", "a5_south"))
    light, busy = lane_shares(i210, 4).round(3).tolist()
    print(f"I-210: light = {light}, busy = {busy}")
    for law in (Smulders, Breakpoint):
        print(f"A5, {law.name}: {speed_error(a5, law) / KMH:.1f} km/h")


if __name__ == "__main__":
    main()
