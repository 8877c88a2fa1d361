"""The Station Metadata of the PeMS Data Clearinghouse: where each station is, and on which road."""

import re
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import polars as pl

from traffic2d.clock import DAY, parse_moment
from traffic2d.detectors.formats.pems import DIRECTIONS
from traffic2d.detectors.options import DetectorOptions
from traffic2d.tables.cells import Cells, labels
from traffic2d.tables.layouts import layouts
from traffic2d.tables.report import Report
from traffic2d.tables.sources import Source
from traffic2d.units import MILE

_COLUMNS = {
    "id": "ID",
    "x": "Abs_PM",
    "width": "Lanes",
    "id_road": "Fwy",
    "id_way": "Dir",
    "id_type": "Type",
    "north": "Latitude",
    "east": "Longitude",
}
_MILES_A_DEGREE = {"north": 69.0, "east": 55.0}
"""In California."""
_CLEARLY = 0.3
"""Miles against its compass direction for each mile of a road that is numbered the other way."""


def metadata(
    rows: pl.DataFrame, data: Source, options: DetectorOptions, report: Report
) -> pl.DataFrame | None:
    """A row for each station of `rows`, from the file that held on their first day if it has it.

    `map_direction` is null unless the coordinates show postmiles that run against the rule.
    """
    wanted, found = set(labels(rows["station"])), []
    for source in _files(data, rows["time"].drop_nulls().sort()[0] // DAY * DAY):
        table = next(
            (table for table in layouts(source) if table.has("ID", "Abs_PM", "Lanes")), None
        )
        if table is None:
            continue
        cells = Cells(table, report, options.decimal)
        stations = cells.read(table.positions(**_COLUMNS), loose=_MILES_A_DEGREE)
        stations = _with_directions(stations.unique("id", maintain_order=True))
        stations = stations.filter(pl.col("id").cast(pl.String).is_in(wanted))
        if len(stations):
            report.say(f"Positions are the absolute postmiles in {source.name}.")
            found.append(stations)
            wanted -= set(labels(stations["id"]))
        if not wanted:
            break
    if not found:
        report.say("For positions, put the district's Station Metadata (dNN_text_meta) beside it.")
        return None
    stations = pl.concat(found, how="diagonal_relaxed")
    stations = stations.with_columns(station="id", x=pl.col("x") * MILE, lanes="width")
    return stations.select("^(station|x|lanes|map_direction|id_road|id_way|id_type)$")


def _files(data: Source, day: float) -> Iterator[Source]:
    """In the dataset, or the district's beside it: from `day` backwards, and then onwards."""
    dataset, path = data.dataset, PurePath(data.name)
    beside = dataset.find_all(str(path.with_name(f"{path.name.partition('_')[0]}_text_meta")))
    sources = {source.name: source for source in (*beside, *dataset.sources)}

    def age(name: str) -> tuple[bool, float]:
        dates = re.findall(r"(\d{4})[_-](\d\d)[_-](\d\d)", PurePath(name).name)
        moment = parse_moment("-".join(dates[-1])) if dates else None
        since = day - moment.seconds if moment else np.inf
        return since < 0, abs(since)

    return (
        sources[name] for name in sorted(sources, key=age) if b"Abs_PM" in sources[name].head[:1000]
    )


def _with_directions(stations: pl.DataFrame) -> pl.DataFrame:
    """Each carriageway is judged whole, since a part of it may well run against its name."""
    stations = stations.with_columns(map_direction=pl.lit(None, pl.Int8))
    if not {"id_road", "id_way", *_MILES_A_DEGREE} <= set(stations.columns):
        return stations
    roads = []
    for (_, way), road in stations.group_by("id_road", "id_way", maintain_order=True):
        axis = "north" if way in ("N", "S") else "east"
        # A station with no coordinates may have 0 for them.
        miles, degrees = road.filter(pl.col(axis) != 0).select("x", axis).drop_nulls().to_numpy().T
        if way in DIRECTIONS and len(miles) > 1 and np.ptp(miles) > 0:
            slope = np.polyfit(miles, degrees, 1)[0] * _MILES_A_DEGREE[axis]
            if slope < -_CLEARLY:
                road = road.with_columns(map_direction=pl.lit(-DIRECTIONS[str(way)], pl.Int8))
        roads.append(road)
    return pl.concat(roads)
