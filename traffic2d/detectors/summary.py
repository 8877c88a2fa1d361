"""What a result's summary says of the detector data that it came from."""

from typing import Any

from traffic2d.detectors.data import DetectorData


def data_summary(data: DetectorData) -> dict[str, Any]:
    """The report of the reading, with the stations and the clock that pictures need."""
    return data.report.as_table() | {
        "clock": data.clock,
        "interval": data.interval,
        "unit": data.unit,
        "days": [day.day for day in data.days()],
        "stations": [
            {"name": station.name, "position": station.position, "x": x, "lanes": station.lanes}
            for station, x in zip(data.stations, data.x.tolist(), strict=True)
        ],
    }
