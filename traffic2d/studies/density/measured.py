"""`kde` of detector data: the measured speed, flow and density against place and time."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from traffic2d import limits
from traffic2d.arrays import Floats
from traffic2d.detectors.data import DetectorData
from traffic2d.detectors.field import Field, measured_field, places
from traffic2d.detectors.gaps import gaps
from traffic2d.detectors.judging import leave_out_faulty
from traffic2d.detectors.needs import require
from traffic2d.detectors.read import read_detectors
from traffic2d.detectors.smoothing import CROSSOVER
from traffic2d.detectors.summary import data_summary
from traffic2d.progress import Progress
from traffic2d.recordings.report import listing
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result
from traffic2d.studies.density.settings import DetectorKdeSettings
from traffic2d.studies.output.publish import publish
from traffic2d.units import HOUR, KMH

FIELD = "field.npz"
_RAMPS = {"on": "joins", "off": "leaves", "both": "joins and leaves"}
_DAYS_LISTED = 7


def measure(
    settings: DetectorKdeSettings, out: str | Path, plots: bool, progress: Progress
) -> Result:
    with ResultFolder(out, [FIELD, "settings.toml"]) as folder:
        data = read_detectors(settings.dataset, settings)
        require(data, "kde", 2, counts=False)
        data = leave_out_faulty(data, settings.keep)
        require(data, "kde", 2, counts=False)
        between = gaps(data)
        data = data.coarsened(settings.every or data.interval)
        lanes = range(1, data.count.shape[2] + 1 if data.by_lane else 0)
        size = len(Field._fields) * (1 + len(lanes)) * len(data.start)
        cells = data.x[-1] / settings.dx if settings.dx else len(places(data))
        limits.CELLS.check(size * cells, "dx and every", "Make them larger, or give fewer --days")
        x, days = places(data, settings.dx), data.days()

        # By (quantity, whole road and then each lane, interval, place).
        fields = np.empty((len(Field._fields), 1 + len(lanes), len(data.start), len(x)), np.float32)
        edges = np.cumsum([0] + [len(day.start) for day in days])
        totals = []
        for n, day in enumerate(days):
            road = measured_field(day, x)
            totals.append(_day_summary(day, x, road))
            for k, field in enumerate([road, *(measured_field(day, x, lane) for lane in lanes)]):
                fields[:, k, edges[n] : edges[n + 1]] = field
            progress((n + 1) / len(days))
        folder.write_npz(
            FIELD,
            start=data.start,
            day_edges=edges,
            x=x,
            position=data.positions[0] + data.direction * x,
            **{name: field[0] for name, field in zip(Field._fields, fields, strict=True)},
            **{
                f"lane_{name}": field[1:] for name, field in zip(Field._fields, fields, strict=True)
            },
        )
        folder.write_toml("settings.toml", settings.to_table())
        summary = {
            "days": totals,
            "gaps": [asdict(gap) for gap in between],
            "detector_data": data_summary(data),
        }
        return publish(folder, "kde", summary, plots)


def _day_summary(day: DetectorData, x: Floats, road: Field) -> dict[str, Any]:
    def integral(values: Floats) -> float:
        return float(np.trapezoid(np.nan_to_num(values), x).sum() * day.interval)

    queue = np.trapezoid(1.0 * (road.speed < CROSSOVER), x)
    counted = np.isfinite(road.density).any()
    return {
        "day": day.day,
        "vehicle_metres": integral(road.flow) if counted else None,
        "vehicle_seconds": integral(road.density) if counted else None,
        "queue_area": queue.sum() * day.interval,
        "longest_queue": queue.max(),
        "longest_queue_at": day.show_time(day.start[queue.argmax()]),
    }


def describe(summary: dict[str, Any]) -> Iterator[str]:
    """The result in sentences."""
    yield from summary["detector_data"]["lines"]
    days, stations = summary["days"], summary["detector_data"]["stations"]
    first, last = stations[0], stations[-1]
    road = f"the {last['x'] / 1000:.1f} km from {first['name']} to {last['name']}"
    which = f", on the {_DAYS_LISTED} slowest of {len(days)} days" * (len(days) > _DAYS_LISTED)
    yield f"Traffic on {road}{which}:"
    if which:
        days = sorted(days, key=lambda day: -day["queue_area"])[:_DAYS_LISTED]
    for day in days:
        slow = f"no traffic under {CROSSOVER / KMH:.0f} km/h"
        if day["longest_queue"]:
            slow = (
                f"up to {day['longest_queue'] / 1000:.1f} km under {CROSSOVER / KMH:.0f} km/h, at "
                f"{day['longest_queue_at'].removeprefix(day['day'] + ' ')}"
            )
        if day["vehicle_seconds"]:
            metres, seconds = day["vehicle_metres"], day["vehicle_seconds"]
            slow = f"{metres / 1000:,.0f} veh·km in {seconds / HOUR:,.0f} veh·h; {slow}"
        yield f"  {'from ' * (summary['detector_data']['clock'] != 'date')}{day['day']}: {slow}"
    for kind, verb in _RAMPS.items():
        ramps = [gap for gap in summary["gaps"] if gap["ramp"] == kind]
        if ramps:
            where = (f"{gap['upstream']} ({100 * (gap['ratio'] - 1):+.0f} %)" for gap in ramps)
            yield f"By the counts, traffic {verb} after {listing(where)}."
