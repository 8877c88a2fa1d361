"""The 15-minute reports of National Highways' WebTRIS: a site's download, or the API's rows.

A row is stamped with its quarter's first or last minute. Counts are in four classes of length, of
which those over 6.6 m are trucks; one speed holds for them all.
"""

import csv
import re
from pathlib import PurePath

import polars as pl

from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.options import DetectorOptions
from traffic2d.errors import InputError
from traffic2d.tables.cells import Cells, labels, translated
from traffic2d.tables.decoding import head_text
from traffic2d.tables.report import Report, plural
from traffic2d.tables.table import Table
from traffic2d.tables.times import TimeColumns
from traffic2d.units import HOUR, KMH, MILE

TITLE = "a WebTRIS report"

_QUARTER = 900.0
_DOWNLOAD = {
    "id_date": "Local Date",
    "id_time": "Local Time",
    "total": "Total Carriageway Flow",
    "kmh": "Speed Value",
    "length1": "Total Flow vehicles less than 5.2m",
    "length2": "Total Flow vehicles 5.21m - 6.6m",
    "length3": "Total Flow vehicles 6.61m - 11.6m",
    "length4": "Total Flow vehicles above 11.6m",
    "quality": "Quality Index",
}
_API = {
    "id_date": "Report Date",
    "id_time": "Time Period Ending",
    "total": "Total Volume",
    "mph": "Avg mph",
    "length1": "0 - 520 cm",
    "length2": "521 - 660 cm",
    "length3": "661 - 1160 cm",
    "length4": "1160+ cm",
    "id": "Site Name",
}
_LENGTHS = [f"length{n}" for n in range(1, 5)]
_MIDAS = re.compile(r"([AM]\d+(?:[MT]|\(M\))?)/(\d{4})([ABJKLM])\d?")
"""A MIDAS site: its road, its marker post in hectometres, and its carriageway or slip road."""
_DIRECTIONS = {"A": 1, "B": -1}
_MINUTES, _ENOUGH = 15, 0.8


def _names(table: Table) -> dict[str, str] | None:
    fits = (n for n in (_DOWNLOAD, _API) if table.has(n["id_date"], n["id_time"], n["total"]))
    return next(fits, None)


def recognises(table: Table, options: DetectorOptions) -> bool:
    return _names(table) is not None


def read(table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
    rows = Cells(table, report, options.decimal).read(table.positions(**_names(table) or {}))
    midnight, clock = TimeColumns(rows, table, report, options.date_order, "dmy").read("id_date")
    time, time_clock = TimeColumns(rows, table, report, options.date_order, "dmy").read("id_time")
    if (clock, time_clock) != ("date", "clock"):
        raise InputError(f"{table.source.name}: write dates like 2024-10-07, and times like 05:30")
    if "id" not in rows.columns:
        rows = rows.with_columns(id=pl.lit(_site_name(table), pl.Categorical))
    speeds = [pl.col(c) * size for c, size in (("kmh", KMH), ("mph", MILE / HOUR)) if c in rows]
    rows = rows.with_columns(
        station="id",
        time=midnight + time // _QUARTER * _QUARTER,
        duration=_QUARTER,
        speed=speeds[0] if speeds else pl.lit(None, pl.Float64),
        **_places(rows["id"]),
    )
    rows = _with_quality(rows, report) if "quality" in rows.columns else rows
    rows = _by_class(rows, report) if set(_LENGTHS) <= set(rows.columns) else rows
    kept = "station|time|duration|x|site|direction|class|total|speed|observed"
    return RawDetectors(rows.select(f"^({kept})$").rename({"total": "count"}), clock, "km")


def _site_name(table: Table) -> str:
    """From the two lines of title, if there are any; else the file's name."""
    lines = head_text(table.source).lstrip().splitlines()[:2]
    if len(lines) == 2 and "site name" in lines[0].lower():
        if midas := _MIDAS.search(lines[1]):
            return midas[0]
        delimiter = next((mark for mark in ",;\t" if mark in lines[0]), ",")
        for name, value in zip(*csv.reader(lines, delimiter=delimiter), strict=False):
            if "legacy" in name.lower() and value.strip():
                return value.strip()
    return PurePath(table.source.name).stem


def _places(ids: pl.Series) -> dict[str, pl.Series]:
    sites = {text: found for text in labels(ids) if (found := _MIDAS.fullmatch(text))}
    if not sites:
        return {}
    roads = dict.fromkeys(labels(ids), "other") | {t: f"{s[1]}-{s[3]}" for t, s in sites.items()}
    rising = {text: _DIRECTIONS.get(site[3]) for text, site in sites.items()}
    return {
        "x": translated(ids, {text: 100.0 * int(s[2]) for text, s in sites.items()}, pl.Float64),
        "site": translated(ids, roads, pl.Categorical),
        "direction": translated(ids, rising, pl.Int8),
    }


def _with_quality(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """The Quality Index is the number of valid minutes. A count of too few of them is missing."""
    whole = pl.col("quality").max().clip(1, _MINUTES)
    rows = rows.with_columns(observed=(pl.col("quality") / whole).clip(0, 1))
    poor = (rows["observed"] < _ENOUGH).fill_null(False)
    if lost := (poor & rows["total"].is_not_null()).sum():
        report.say(f"Took {plural(lost, 'count')} as missing, for a low Quality Index.")
    return rows.with_columns(
        pl.when(~poor).then("total").alias("total"),
        pl.when(pl.col("quality").ne_missing(0)).then("speed").alias("speed"),
    )


def _by_class(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """The total, shared out as the lengths are. They can add up to less than it."""
    long, classed = pl.sum_horizontal(_LENGTHS[2:]), pl.sum_horizontal(_LENGTHS)
    if not rows.select(classed.sum()).item():
        return rows
    if unclassed := rows.select(((classed == 0) & (pl.col("total") > 0)).sum()).item():
        report.say(f"With no lengths, {plural(unclassed, 'row')} got the file's share of trucks.")
    report.say("Vehicles over 6.6 m are trucks, and the others cars.")
    share = pl.when(classed > 0).then(long / classed).otherwise(long.sum() / classed.sum())
    return pl.concat(
        rows.with_columns(pl.lit(name, pl.Categorical).alias("class"), pl.col("total") * part)
        for name, part in (("car", 1 - share), ("truck", share))
    )
