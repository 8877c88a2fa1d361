"""The Station 5-Minute and Station Raw text files of the PeMS Data Clearinghouse.

A row has no header. In the 5-minute file it has twelve fields of the station: the interval's start,
id, district, freeway, direction, lane type, length, samples, % observed, flow, occupancy and speed.
Then each of eight lanes, from the fast one, has five: samples, flow, occupancy, speed and observed.
A raw row is of 30 seconds. After its time and id, each lane has a flow, an occupancy and a speed.
"""

import re
from functools import partial

import polars as pl

from traffic2d.detectors.formats.pems import DIRECTIONS, MPH
from traffic2d.detectors.formats.pems_metadata import metadata
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.options import DetectorOptions
from traffic2d.detectors.ramps import ramp_kinds
from traffic2d.errors import InputError
from traffic2d.tables.cells import Cells
from traffic2d.tables.report import Report
from traffic2d.tables.sources import Source
from traffic2d.tables.table import Table
from traffic2d.tables.times import TimeColumns

TITLE = "PeMS station data"

_TIME_AND_ID = r"\d+[-/]\d+[-/]\d+[ T][\d:]+,\d+"
_START = re.compile(rf"{_TIME_AND_ID},\d+,\d+,[NESW],[A-Z]{{2}}")
_RAW_ROW = re.compile(rf"{_TIME_AND_ID}(,\d*,(0?\.\d+|[01](\.0*)?)?,[\d.]*)+,?")
_FIELDS = {"id_time": 0, "id": 1, "id_road": 3, "id_way": 4, "id_type": 5, "observed": 8}
_STATION_FIELDS, _LANE_FIELDS, _LANES = 12, 5, 8
_TOTAL_FLOW = 9
_HOURLY_FIELDS = 42
_RAW_SECONDS = 30.0
_MAIN_LINE = ["ML", "CH"]
_OF_THE_STATION = ("id_road", "id_way", "id_type")


def recognises(table: Table, options: DetectorOptions) -> bool:
    if table.has("Timestamp", "Station", "District"):  # a header that the user has added
        return len(table.keys) >= _STATION_FIELDS and table.keys[_FIELDS["id_type"]] == "lanetype"
    start = ",".join(cell.strip() for cell in table.first_row[:6])
    is_summed = len(table.first_row) >= _STATION_FIELDS and bool(_START.fullmatch(start))
    return is_summed or _is_raw(table)


def _is_raw(table: Table) -> bool:
    is_whole = (len(table.first_row) - 2) // 3 == _LANES or "station_raw" in table.source.name
    return is_whole and bool(_RAW_ROW.fullmatch(",".join(map(str.strip, table.first_row))))


def read(table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
    is_raw = _is_raw(table)
    flows = _flow_fields(table, is_raw)
    columns = {"id_time": 0, "id": 1} if is_raw else _FIELDS | {"count0": _TOTAL_FLOW}
    for lane, at in flows.items():
        columns |= {f"count{lane}": at, f"speed{lane}": at + 2}
        if lane and not is_raw:
            columns[f"observed{lane}"] = at + 3
    rows = Cells(table, report, options.decimal).read(columns)
    time, clock = TimeColumns(rows, table, report, options.date_order, "mdy").read("id_time")
    rows = rows.with_columns(station="id", time=time)
    if is_raw:
        rows = rows.with_columns(duration=_RAW_SECONDS)
    else:
        rows = rows.with_columns(pl.col("observed") / 100)
        if 1 in flows:
            rows = _with_lane_flags(rows, list(flows))
    lanes = [
        rows.select(
            f"^(station|time|duration|observed|{'|'.join(_OF_THE_STATION)})$",
            lane=pl.lit(lane or None, pl.Int8),
            count=f"count{lane}",
            speed=pl.col(f"speed{lane}") * MPH,
        ).filter(pl.col("count").is_not_null() | (pl.col("lane").fill_null(1) == 1))
        for lane in flows
    ]
    placed = partial(_placed, table.source, options, report)
    return RawDetectors(pl.concat(lanes, rechunk=False), clock, "mi", "fast", placed=placed)


def _flow_fields(table: Table, is_raw: bool) -> dict[int, int]:
    """Where each lane's flow is. Lane 0 is all of them together."""
    if is_raw:
        return {n + 1: at for n, at in enumerate(range(2, len(table.names) - 2, 3))}
    # The hourly file starts alike, but its further fields are others.
    further = 0 if len(table.names) == _HOURLY_FIELDS else len(table.names) - _STATION_FIELDS
    width = min(further // _LANE_FIELDS, _LANES) if further % _LANE_FIELDS <= 1 else 0
    return {n + 1: _STATION_FIELDS + _LANE_FIELDS * n + 1 for n in range(width)} or {0: _TOTAL_FLOW}


def _with_lane_flags(rows: pl.DataFrame, lanes: list[int]) -> pl.DataFrame:
    """An imputed lane keeps its count, which the station's total needs, and loses its speed.

    A station that only has a total, as on some ramps, gets that as its first lane.
    """
    counted = [pl.col(f"count{n}").is_not_null() for n in lanes]
    imputed = [
        has & pl.col(f"observed{n}").eq_missing(0) for n, has in zip(lanes, counted, strict=True)
    ]
    width, made_up = pl.sum_horizontal(counted), pl.sum_horizontal(imputed)
    in_part = (made_up > 0) & (made_up < width)
    return rows.with_columns(
        *(
            pl.when(~(flag & in_part)).then(f"speed{n}")
            for n, flag in zip(lanes, imputed, strict=True)
        ),
        observed=pl.min_horizontal("observed", pl.when(width > 0).then(1 - made_up / width)),
        count1=pl.when(width.max().over("station") > 0).then("count1").otherwise("count0"),
    )


def _placed(
    source: Source, options: DetectorOptions, report: Report, rows: pl.DataFrame
) -> pl.DataFrame:
    """With positions and carriageways, and without HOV lanes and connectors unless asked for."""
    if (stations := metadata(rows, source, options, report)) is not None:
        stations = stations.drop(set(_OF_THE_STATION) & set(rows.columns), strict=False)
        rows = rows.join(stations, on="station", how="left", maintain_order="left")
    if "id_type" in rows.columns:
        rows = rows.with_columns(ramp=ramp_kinds(rows["id_type"]))
        used = rows["id_type"].is_in(_MAIN_LINE).fill_null(True) | rows["ramp"].is_not_null()
        if report.in_scenario and options.keep:
            used |= rows["station"].is_in(options.keep)
        if not used.any():
            remedy = report.advice("check the download", "name one of the others with station")
            raise InputError(f"{report.name}: has no main-line (ML) station; {remedy}")
        if not used.all():
            report.say("Stations on connectors and HOV lanes were left out.")
            rows = rows.filter(used)
    if {"id_road", "id_way"} <= set(rows.columns):
        way = pl.col("id_way").cast(pl.String)
        usual = way.replace_strict(DIRECTIONS, default=None, return_dtype=pl.Int8)
        site = pl.col("id_road").cast(pl.String) + "-" + way
        rows = rows.with_columns(
            site=site.fill_null("other").cast(pl.Categorical),
            direction=usual,
        )
    return rows.drop(_OF_THE_STATION, strict=False)
