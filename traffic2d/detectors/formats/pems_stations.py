"""The Station 5-Minute text files of the PeMS Data Clearinghouse, with their Station Metadata.

A row has no header and twelve fields of the station: the interval's start, id, district, freeway,
direction, lane type, length, samples, % observed, flow, occupancy and speed. Then each of eight
lanes, from the fast one, has five: samples, flow, occupancy, speed and observed.
"""

import re
from pathlib import PurePath

import polars as pl

from traffic2d.detectors.formats.pems import DIRECTIONS, MPH
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.options import DetectorOptions
from traffic2d.detectors.ramps import ramp_kinds
from traffic2d.errors import InputError
from traffic2d.tables.cells import Cells
from traffic2d.tables.layouts import layouts
from traffic2d.tables.report import Report
from traffic2d.tables.table import Table
from traffic2d.tables.times import TimeColumns
from traffic2d.units import MILE

TITLE = "PeMS station data"

_START = re.compile(r"\d+[-/]\d+[-/]\d+[ T][\d:]+,\d+,\d+,\d+,[NESW],[A-Z]{2}")
_FIELDS = {"id_time": 0, "id": 1, "id_road": 3, "id_way": 4, "id_type": 5, "observed": 8}
_STATION_FIELDS, _LANE_FIELDS, _LANES = 12, 5, 8
_HOURLY_FIELDS = 42
_MAIN_LINE = ["ML", "CH"]


def recognises(table: Table, options: DetectorOptions) -> bool:
    if table.has("Timestamp", "Station", "District"):  # a header that the user has added
        return len(table.keys) >= _STATION_FIELDS and table.keys[_FIELDS["id_type"]] == "lanetype"
    start = ",".join(cell.strip() for cell in table.first_row[:6])
    return len(table.first_row) >= _STATION_FIELDS and bool(_START.fullmatch(start))


def read(table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
    # The hourly file starts alike, but its further fields are others.
    further = 0 if len(table.names) == _HOURLY_FIELDS else len(table.names) - _STATION_FIELDS
    width = min(further // _LANE_FIELDS, _LANES) if further % _LANE_FIELDS <= 1 else 0
    flows = {n + 1: _STATION_FIELDS + _LANE_FIELDS * n + 1 for n in range(width)} or {0: 9}
    columns = _FIELDS | {f"count{lane}": at for lane, at in flows.items()}
    columns |= {f"speed{lane}": at + 2 for lane, at in flows.items()}
    rows = Cells(table, report, options.decimal).read(columns)
    rows = rows.with_columns(ramp=ramp_kinds(rows["id_type"]))
    used = rows["id_type"].is_in(_MAIN_LINE) | rows["ramp"].is_not_null()
    if not used.any():
        raise InputError(f"{table.source.name}: has no main-line (ML) station; check the download")
    if not used.all():
        report.say("Stations on connectors and HOV lanes were left out.")
    rows = rows.filter(used)
    time, clock = TimeColumns(rows, table, report, options.date_order, "mdy").read("id_time")
    way = pl.col("id_way").cast(pl.String)
    rows = rows.with_columns(
        station="id",
        time=time,
        site=(pl.col("id_road").cast(pl.String) + "-" + way).cast(pl.Categorical),
        direction=way.replace_strict(DIRECTIONS, default=None, return_dtype=pl.Int8),
        observed=pl.col("observed") / 100,
    )
    lanes = [
        rows.select(
            *("station", "time", "ramp", "site", "direction", "observed"),
            lane=pl.lit(lane or None, pl.Int8),
            count=f"count{lane}",
            speed=pl.col(f"speed{lane}") * MPH,
        ).filter(pl.col("count").is_not_null() | (pl.col("lane").fill_null(1) == 1))
        for lane in flows
    ]
    stations = _metadata(table, options, report)
    rows = pl.concat(lanes, rechunk=False)
    if stations is not None:
        rows = rows.join(stations, on="station", how="left", maintain_order="left")
    return RawDetectors(rows, clock, "mi", "fast")


def _metadata(table: Table, options: DetectorOptions, report: Report) -> pl.DataFrame | None:
    """Positions and lanes, from the dataset or from the district's file beside it."""
    dataset, path = table.source.dataset, PurePath(table.source.name)
    beside = dataset.find(str(path.with_name(f"{path.name.partition('_')[0]}_text_meta")))
    for source in filter(None, [beside, *dataset.sources]):
        if b"Abs_PM" not in source.head[:1000]:
            continue
        for meta in layouts(source):
            if meta.has("ID", "Abs_PM", "Lanes"):
                columns = meta.positions(id="ID", x="Abs_PM", width="Lanes")
                rows = Cells(meta, report, options.decimal).read(columns).unique("id")
                report.say(f"Positions are the absolute postmiles in {source.name}.")
                return rows.select(station="id", x=pl.col("x") * MILE, lanes="width")
    report.say("For positions, put the district's Station Metadata (dNN_text_meta) beside it.")
    return None
