"""The model that is driven: one from a file, or one from the two end stations alone."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from traffic2d.detectors.congestion import congested
from traffic2d.detectors.data import DetectorData
from traffic2d.errors import InputError
from traffic2d.model.defaults import LANE_CAPACITY, LANE_WIDTH, WAVE_SPEED
from traffic2d.model.road import Road
from traffic2d.model.traffic import Model
from traffic2d.scenario.model_file import ModelFile, load_model, read_model_tables
from traffic2d.settings import read_toml
from traffic2d.studies.validate.detectors.boundaries import filled
from traffic2d.units import HOUR, KMH, to_si

_WAVES = np.arange(12, 24.1, 0.5) * KMH
_FEWEST_QUEUED, _LEAST_MATCH = 10, 0.4
_CRITICAL_SPEEDS = 30 * KMH, 90 * KMH


def road_between(ends: DetectorData, lanes: int) -> Road:
    return Road(float(ends.x[-1]), lanes * LANE_WIDTH, lanes)


def _highest_flow(ends: DetectorData) -> float:
    coarse = ends.coarsened(300)
    return float(np.percentile(np.nan_to_num(coarse.totals()[0]), 98)) / coarse.interval


def wave_speed(ends: DetectorData) -> float:
    """The speed at which the last station's ups and downs best match the first's queues later."""
    first, last = (filled(speed) for speed in ends.totals()[1])
    near_queue = gaussian_filter1d(1.0 * congested(first), 300 / ends.interval) > 0.1
    if near_queue.sum() < _FEWEST_QUEUED:
        return WAVE_SPEED
    delayed = [np.interp(ends.t[near_queue] - ends.x[-1] / w, ends.t, last) for w in _WAVES]
    with np.errstate(invalid="ignore", divide="ignore"):  # a steady speed matches nothing
        match = np.nan_to_num(np.corrcoef(first[near_queue], delayed)[0, 1:])
    best = int(match.argmax())
    return _WAVES[best] if match[best] > _LEAST_MATCH and 0 < best < len(_WAVES) - 1 else WAVE_SPEED


def tables_from_ends(ends: DetectorData, road: Road) -> dict[str, Any]:
    """A model file of one class under Smulders' law.

    The highest flows give the capacity, and the highest speeds the critical speed. The free speed
    is then fitted by least squares to the intervals that are faster than that.
    """
    count, speed = ends.totals()
    seen = (count > 0) & np.isfinite(speed)
    flow, speed = count[seen] / ends.interval, speed[seen]
    critical = float(np.clip(0.8 * np.percentile(speed, 98), *_CRITICAL_SPEEDS))
    # A road that was never busy has not shown its capacity.
    was_full = np.mean(speed < 0.8 * critical) > 0.01
    capacity = max(_highest_flow(ends), road.lanes * LANE_CAPACITY * (0.3 if was_full else 1))
    room = np.maximum(1 - flow / speed * critical / capacity, 0) * (speed > critical)
    rise = np.sum(room * (speed - critical)) / max(np.sum(room**2), 1e-9)
    laws = {
        "speed_law": "smulders",
        "capacity": f"{capacity / road.lanes * HOUR:.0f} veh/h",
        "critical_speed": f"{critical / KMH:.1f} km/h",
        "wave_speed": f"{wave_speed(ends) / KMH:.1f} km/h",
    }
    free = critical + min(rise, critical)
    return {"model": laws, "classes": {"vehicle": {"vx": f"{free / KMH:.1f} km/h"}}}


def model_of(tables: dict[str, Any], road: Road) -> Model:
    file = ModelFile.parse(tables, "the model from the end stations")
    return file.model.build(file.classes, road)


def stations_of(path: Path | None) -> list[str]:
    """The stations that a model was fitted to, along the traffic. `calibrate` writes them into the
    scenario beside it."""
    if path is None or not (scenario := path.with_name("scenario.toml")).is_file():
        return []
    try:
        table = read_toml(scenario)
        places = {entry["name"]: to_si(entry["x"], "length") for entry in table["detector"]}
    except (InputError, KeyError, TypeError, ValueError):  # somebody else's file
        return []
    return sorted(places, key=places.__getitem__)


def given_model(path: Path, road: Road) -> Model:
    """Speeds for another number of lanes are stretched across the road; nothing drifts sideways."""
    own = ModelFile.parse(read_model_tables(path), str(path)).classes.values()
    lanes = next((len(c.vx) for c in own if isinstance(c.vx, tuple)), road.lanes)
    model = load_model(path, replace(road, width=lanes * road.lane_width, lanes=lanes))
    if not model.lane_speeds(lanes).min() > 0:
        raise InputError(f"{path}: between two stations every class must move; give each a vx > 0")
    across, given = np.linspace(0, 1, road.lanes), np.linspace(0, 1, lanes)
    classes = (
        replace(c, vy=0.0, lane_vx=c.lane_vx and tuple(np.interp(across, given, c.lane_vx)))
        for c in model.classes
    )
    return replace(model, classes=tuple(classes))
