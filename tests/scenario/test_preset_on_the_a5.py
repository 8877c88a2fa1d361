"""The preset stays true to the road that it comes from. `make preset` has the full figures."""

import numpy as np

from benchmarks.preset_scores import FLOWING, QUARTER, car_speeds, misplaced, open_road, pick
from traffic2d.detectors.read import read_detectors
from traffic2d.units import KMH


def test_lanes_and_speeds_at_one_station(data, tmp_path):
    a5 = read_detectors(data / "detectors" / "a5_south.csv.gz")
    station = pick(a5, ["D08"]).coarsened(QUARTER)
    flowing = station.totals()[1][0] > FLOWING
    simulated, _ = open_road(station, tmp_path)
    assert misplaced(station.count[0, flowing], simulated[flowing]).max() < 6
    assert np.abs(np.subtract(*car_speeds(a5, tmp_path))).max() < 10 * KMH
