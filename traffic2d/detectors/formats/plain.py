"""A plain table of station, x, time, count and speed; or the detectors.csv of `simulate`."""

import re
from dataclasses import replace

import polars as pl

from traffic2d.detectors.clock import DAY, Clock
from traffic2d.detectors.formats.columns import (
    plain_unit,
    read_lanes,
    read_times,
    size_of_unit,
)
from traffic2d.detectors.formats.headings import column_for, columns_of, parts_of
from traffic2d.detectors.formats.implied import loops_joined, past_midnight
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.options import MEASURES, DetectorOptions
from traffic2d.errors import InputError
from traffic2d.recordings.files.cells import Cells
from traffic2d.recordings.files.table import Table
from traffic2d.recordings.report import Report
from traffic2d.units import UNITS, split_per_lane

TITLE = "a detector table"

_WORDS = ("station", "date", "time", "end", "lane", "class", "site")
_OF_VEHICLES = ("y", "y_m", "vehicle_id", "veh_id", "track_id")
_FASTEST = {0.9: 60.0, 0.5: 45.0}
"""In m/s, by quantile. Faster speeds are in another unit."""
_CLOSEST = 10.0
"""In metres. Stations that are mostly closer have their positions in another unit."""
_SECONDS_IN_2000 = 9.4e8


def recognises(table: Table, options: DetectorOptions) -> bool:
    def has(role: str) -> bool:
        return column_for(table, role, options) is not None

    if not (has("time") or has("end")):
        return False
    if {"station", "count", "flow"} & set(options.columns or {}):
        return any(map(has, options.columns or {}))
    counted = has("count") or has("flow")
    if any(map(table.has, _OF_VEHICLES)):
        return counted and table.has("station")
    if counted or not has("station") or table.has("id"):
        return counted
    return has("speed") or bool(parts_of(table, options))


def read(table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
    frames = []
    for part, columns in parts_of(table, options).items():
        own = options.model_copy(update={"columns": (options.columns or {}) | columns})
        raw = _read(table, own, report)
        role, kind = ("lane", pl.Int8) if isinstance(part, int) else ("class", pl.Categorical)
        frames.append(raw.rows.with_columns(pl.lit(part, kind).alias(role)))
    if frames:
        return replace(raw, rows=pl.concat(frames, how="diagonal_relaxed"))
    return _read(table, options, report)


def _read(table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
    columns = columns_of(table, options)
    at_end = options.stamp == "end"
    if "time" not in columns:
        columns["time"], at_end = columns.pop("end"), options.stamp != "start"
    units = {role: unit for role, (_, unit) in columns.items() if unit and role != "count"}
    # Cells takes a role that starts with "id" or "lane" as text.
    roles = {role: f"id_{role}" for role in _WORDS} | {"lanes": "width"}
    cells = Cells(table, report, options.decimal)
    rows = cells.read({roles.get(role, role): column.at for role, column in columns.items()})
    _check_bare_numbers(rows, units, table)
    if (per_lane := split_per_lane(units.get("flow")))[1]:
        units["flow"] = str(per_lane[0])
        rows = rows.with_columns(pl.col("flow") * _lanes_in_a_row(rows, table, options))
    sizes = {role: _size(table, role, units.get(role)) for role in MEASURES if role in columns}

    time, clock = _times(rows, "time", table, options, sizes["time"])
    unnamed = pl.col("x").cast(pl.String) if "x" in columns else pl.lit("station")
    made: dict[str, pl.Expr | pl.Series] = {
        "station": pl.col("id_station") if "station" in columns else unnamed,
        "time": time if clock == "date" else past_midnight(time, report),
    }
    made |= {role: pl.col(role) * sizes[role] for role in ("x", "flow", "speed") if role in columns}
    made |= {r: pl.col(roles.get(r, r)) for r in ("count", "class", "lanes") if r in columns}
    if "end" in columns:
        end, end_clock = _times(rows, "end", table, options, sizes["end"])
        made["duration"] = end - time if clock == end_clock == "seconds" else (end - time) % DAY
    if "lane" in columns:
        made["lane"] = read_lanes(rows, "id_lane", table)
    if "site" in columns:
        made["site"] = pl.col("id_site").fill_null("unnamed")
    if table.has("detector", "x_m", "flow_veh_h", "density_veh_km"):
        made["direction"] = pl.lit(1, pl.Int8)  # simulated traffic drives towards +x
    unit = plain_unit(units.get("x", "m"))
    rows = loops_joined(rows.select(**made), report)
    return RawDetectors(rows, clock, unit if unit in UNITS["length"] else "m", "slow", at_end)


def _lanes_in_a_row(rows: pl.DataFrame, table: Table, options: DetectorOptions) -> pl.Series | int:
    if "id_lane" in rows.columns:
        return 1
    if "width" in rows.columns:
        return rows["width"]
    if not options.lanes:
        raise InputError(f"{table.source.name}: its flows are a lane's; give --lanes, as in 3")
    return options.lanes


def _size(table: Table, role: str, unit: str | None) -> float:
    if unit is None or (MEASURES[role] == "time" and re.search("[:-]|utc|local", unit.lower())):
        return 1.0
    try:
        return size_of_unit(unit, MEASURES[role])
    except ValueError as error:
        raise InputError(
            f"{table.source.name}: column {role}: {error}. Give it with --units {role}=UNIT"
        ) from None


def _times(
    rows: pl.DataFrame, role: str, table: Table, options: DetectorOptions, unit: float
) -> tuple[pl.Series, Clock]:
    time, clock = read_times(rows, f"id_{role}", table, options.date_order, unit=unit)
    if "id_date" in rows.columns and clock != "date":
        midnight, clock = read_times(rows, "id_date", table, options.date_order)
        if clock != "date":
            raise InputError(f"{table.source.name}: write the column date like 2024-10-07")
        return midnight + time, clock
    since_1970 = clock == "seconds" and (time > _SECONDS_IN_2000).all()
    return time, "date" if since_1970 else clock


def _check_bare_numbers(rows: pl.DataFrame, units: dict[str, str], table: Table) -> None:
    """A column with no unit is in SI. Refuse one whose values show that it is not."""
    bare = set(rows.columns) - set(units)
    problems, advice = [], []
    if "x" in bare:
        places = rows.select("^(x|id_site)$").unique().sort("x")
        apart = pl.col("x").diff().over("id_site" if "id_site" in places.columns else pl.lit(0))
        gaps = places.select(apart).to_series().drop_nulls()
        if len(gaps) and (gaps < _CLOSEST).sum() > len(gaps) / 2:
            problems.append("the stations are too close for x to be in metres")
            advice.append("x=km")
    if "speed" in bare and any((rows["speed"].quantile(q) or 0) > v for q, v in _FASTEST.items()):
        problems.append("the speeds are too high to be in m/s")
        advice.append(
            "speed=mph" if plain_unit(units.get("x", "")) in ("mi", "ft") else "speed=km/h"
        )
    if "flow" in bare:
        problems.append("flow may be a rate or a count (then give --columns count=flow)")
        advice.append("flow=veh/h")
    if problems:
        raise InputError(
            f"{table.source.name}: {', and '.join(problems)}; put the unit in the header, as in "
            f"'x [km]', or give it as in --units {','.join(advice)}"
        )
