"""A plain table of station, x, time, count and speed; or the detectors.csv of `simulate`."""

import re

import polars as pl

from traffic2d.detectors.clock import Clock
from traffic2d.detectors.formats.columns import plain_unit, read_lanes, read_times, size_of_unit
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.options import MEASURES, DetectorOptions
from traffic2d.errors import InputError, suggest
from traffic2d.recordings.files.cells import Cells
from traffic2d.recordings.files.table import Table
from traffic2d.recordings.report import Report, quoted
from traffic2d.units import UNITS

TITLE = "a detector table"

_NAMES = {
    "station": ("station", "station_id", "detector", "detector_id"),
    "x": ("x", "position", "km", "postmile", "milepost"),
    "date": ("date",),
    "time": ("time", "start", "t", "timestamp", "datetime"),
    "end": ("end",),
    "lane": ("lane",),
    "class": ("class", "vehicle_class"),
    "count": ("count", "volume"),
    "flow": ("flow",),
    "speed": ("speed",),
}
_SUFFIXES = {
    "x": ("m", "km", "mi", "ft"),
    "time": ("s", "min", "h"),
    "end": ("s", "min", "h"),
    "flow": ("veh_h", "vph"),
    "speed": ("km_h", "kph", "mph", "m_s", "mps"),
}
_UNIT_IN_NAME = {"km": "km", "postmile": "mi", "milepost": "mi"}
_WORDS = ("station", "date", "time", "end", "lane", "class")
_OF_VEHICLES = ("y", "y_m", "vehicle_id", "veh_id", "track_id")
_FASTEST = 60.0
"""In m/s. If a tenth of the speeds are faster, they are in another unit."""
_CLOSEST = 10.0
"""In metres. Stations that are mostly closer have their positions in another unit."""
_SECONDS_IN_2000 = 9.4e8


def _column(table: Table, role: str, options: DetectorOptions) -> tuple[int, str | None] | None:
    """Where the column for `role` is, and the unit that its name gives."""
    asked = (options.columns or {}).get(role)
    if asked and asked.isdecimal() and not table.has(asked):
        at = int(asked) - 1
        return (at, table.unit(at)) if 0 <= at < len(table.names) else None
    for name in [asked] if asked else _NAMES[role]:
        for suffix in ("", *_SUFFIXES.get(role, ())):
            if (found := table.position(f"{name}_{suffix}" if suffix else name)) is not None:
                return found, table.unit(found) or suffix or _UNIT_IN_NAME.get(name)
    return None


def recognises(table: Table, options: DetectorOptions) -> bool:
    if {"station", "count", "flow"} & set(options.columns or {}):
        asked = (_column(table, role, options) for role in options.columns or {})
        return any(asked) and bool(_column(table, "time", options))
    if any(map(table.has, _OF_VEHICLES)) or not _column(table, "time", options):
        return False
    station, count, flow, speed = (
        _column(table, role, options) for role in ("station", "count", "flow", "speed")
    )
    return bool(count or flow or (station and speed and not table.has("id")))


def read(table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
    columns, units = _columns(table, options)
    roles = {f"id_{role}" if role in _WORDS else role: at for role, at in columns.items()}
    rows = Cells(table, report, options.decimal).read(roles)
    sizes = {role: _size(table, role, units.get(role)) for role in MEASURES if role in columns}
    _check_bare_numbers(rows, units, table)

    time, clock = _times(rows, "time", table, options, sizes["time"])
    unnamed = pl.col("x").cast(pl.String) if "x" in columns else pl.lit("station")
    made: dict[str, pl.Expr | pl.Series] = {
        "station": pl.col("id_station") if "station" in columns else unnamed,
        "time": time,
    }
    made |= {role: pl.col(role) * sizes[role] for role in ("x", "flow", "speed") if role in columns}
    if "count" in columns:
        made["count"] = pl.col("count")
    if "end" in columns:
        end, end_clock = _times(rows, "end", table, options, sizes["end"])
        made["duration"] = end - time if clock == end_clock == "seconds" else (end - time) % 86400
    if "lane" in columns:
        made["lane"] = read_lanes(rows, "id_lane", table)
    if "class" in columns:
        made["class"] = pl.col("id_class")
    if table.has("detector", "x_m", "flow_veh_h", "density_veh_km"):
        made["direction"] = pl.lit(1, pl.Int8)  # simulated traffic drives towards +x
    unit = plain_unit(units.get("x", "m"))
    return RawDetectors(
        rows.select(**made),
        clock,
        unit if unit in UNITS["length"] else "m",
        stamped_at_end=options.stamp == "end",
    )


def _columns(table: Table, options: DetectorOptions) -> tuple[dict[str, int], dict[str, str]]:
    """The position of each role's column, and the units that are stated."""
    found = {role: column for role in _NAMES if (column := _column(table, role, options))}
    for role, name in (options.columns or {}).items():
        if role not in found:
            raise InputError(
                f"{table.source.name}: has no column {quoted(name)} for {role}; "
                f"{suggest(name, table.names[:50])}"
            )
    taken = {found[role][0] for role in options.columns or {}}
    if len(taken) < len(options.columns or {}):
        raise InputError(f"{table.source.name}: each role needs its own column; mend --columns")
    found = {r: c for r, c in found.items() if r in (options.columns or {}) or c[0] not in taken}
    if "count" in found and re.search("/|vph", found["count"][1] or ""):
        found["flow"] = found.pop("count")  # a rate, whatever it is called
    if "count" in found:
        found.pop("flow", None)
    units = {role: unit for role, (_, unit) in found.items() if unit and role in MEASURES}
    return {role: at for role, (at, _) in found.items()}, units | (options.units or {})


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
        gaps = rows["x"].drop_nulls().unique().sort().diff().drop_nulls()
        if len(gaps) and (gaps < _CLOSEST).sum() > len(gaps) / 2:
            problems.append("the stations are too close for x to be in metres")
            advice.append("x=km")
    if "speed" in bare and (rows["speed"] > _FASTEST).sum() > rows["speed"].count() / 10:
        problems.append("the speeds are too high to be in m/s")
        advice.append("speed=km/h")
    if "flow" in bare:
        problems.append("flow may be a rate or a count (then give --columns count=flow)")
        advice.append("flow=veh/h")
    if problems:
        raise InputError(
            f"{table.source.name}: {', and '.join(problems)}; put the unit in the header, as in "
            f"'x [km]', or give it as in --units {','.join(advice)}"
        )
