"""A plain table of id, t, x, y and class, or any other table through a mapping."""

import polars as pl

from traffic2d.errors import InputError
from traffic2d.recordings.files.cells import Cells
from traffic2d.recordings.files.table import Table
from traffic2d.recordings.formats.raw import RawRecording, degrees_to_metres
from traffic2d.recordings.options import DEGREES, MEASURES, RecordingOptions, size_of_unit
from traffic2d.recordings.report import Report, quoted

TITLE = "a table"
REQUIRED = ("id", "t", "x", "y")

_NAMES = {
    "id": ("id", "vehicle_id", "veh_id", "track_id"),
    "t": ("t", "time", "timestamp", "t_s", "time_s"),
    "x": ("x", "x_m"),
    "y": ("y", "y_m"),
    "class": ("class", "vehicle_class", "type", "vehicle_type"),
    "length": ("length",),
    "site": (),
}
_MOST_LANES = 10
_LATEST_SECONDS = 1e11
"""Seconds since 1970 stay below this for three thousand years; milliseconds passed it in 1973."""


def _position(table: Table, role: str, options: RecordingOptions) -> int | None:
    asked = (options.columns or {}).get(role)
    if asked is None:
        return table.position(*_NAMES[role])
    if asked.isdecimal() and not table.has(asked):
        return int(asked) - 1 if 1 <= int(asked) <= len(table.names) else None
    return table.position(asked)


def missing_roles(table: Table, options: RecordingOptions) -> list[str]:
    roles = dict.fromkeys([*REQUIRED, *(options.columns or {})])
    return [role for role in roles if _position(table, role, options) is None]


def recognises(table: Table, options: RecordingOptions) -> bool:
    return not missing_roles(table, options)


def read(table: Table, options: RecordingOptions, report: Report) -> RawRecording:
    position = options.position or "centre"
    roles = [role for role in _NAMES if role != "length" or position != "centre"]
    found = {role: _position(table, role, options) for role in roles}
    columns = {role: at for role, at in found.items() if at is not None}
    _check_columns(table, columns, options, report)
    cells = Cells(table, report, options.decimal)
    rows = cells.read({"label" if role == "class" else role: at for role, at in columns.items()})

    units = {role: table.unit(columns[role]) for role in MEASURES if role in columns}
    if cells.clock:
        units["t"] = None
        if "t" in (options.units or {}):
            raise InputError(f"{report.name}: its times are clock times; take t out of --units")
    units |= {role: unit for role, unit in (options.units or {}).items() if role in columns}
    if not units["y"]:
        _doubt_lane_numbers(rows["y"], report)
    rows = _in_si(rows, {role: unit for role, unit in units.items() if unit}, report)
    if rows.select(pl.col("t").abs().max() > _LATEST_SECONDS).item():
        raise InputError(
            f"{report.name}: t is too large to be in seconds; give its unit, as in --units t=ms"
        )
    if options.y_axis == "right":
        rows = rows.with_columns(-pl.col("y"))
    on_a_map = units["x"] == DEGREES
    return RawRecording(rows, "world" if on_a_map else "either", position, bool(cells.clock))


def _check_columns(
    table: Table, columns: dict[str, int], options: RecordingOptions, report: Report
) -> None:
    if len({columns[role] for role in REQUIRED}) < len(REQUIRED):
        raise InputError(f"{report.name}: id, t, x and y need a column each; mend --columns")
    guessed = [
        f"{role} from {quoted(table.names[at])}"
        for role, at in columns.items()
        if role not in (options.columns or {}) and table.keys[at] != role
    ]
    if guessed:
        report.say(f"Took {', '.join(guessed)} (--columns).")


def _doubt_lane_numbers(y: pl.Series, report: Report) -> None:
    """Lanes one metre apart would be read as one lane, with several times the density."""
    low, high = y.to_frame().select(low=pl.first().min(), high=pl.first().max()).row(0)
    if low is None or not 1 <= high - low < _MOST_LANES or not (y == y.round()).all():
        return
    if y.n_unique() - y.has_nulls() == high - low + 1:
        report.warn(
            f"y has only the whole numbers {low:g} to {high:g}, which were taken as metres. If "
            "they are lane numbers, give a lane's width with --units y=3.75m, and --y-axis right "
            "if they count from the left."
        )


def _in_si(rows: pl.DataFrame, units: dict[str, str], report: Report) -> pl.DataFrame:
    if DEGREES in (units.get("x"), units.get("y")):
        on_earth = (pl.col("x").abs() <= 360).all() & (pl.col("y").abs() <= 90).all()
        if units.pop("x", None) != units.pop("y", None) or not rows.select(on_earth).item():
            raise InputError(
                f"{report.name}: in degrees, x must be the longitude and y the latitude; "
                "check --columns, and give --units x=deg,y=deg"
            )
        rows = degrees_to_metres(rows)
    for role, unit in units.items():
        try:
            size = size_of_unit(role, unit)
        except ValueError as error:
            raise InputError(
                f"{report.name}: column {role}: {error}. Give it with --units {role}=UNIT"
            ) from None
        rows = rows.with_columns(pl.col(role) * size)
    if units:
        report.say(f"Units: {', '.join(f'{role} in {unit}' for role, unit in units.items())}.")
    return rows
