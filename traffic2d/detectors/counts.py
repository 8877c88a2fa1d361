"""A table of traffic counts: `start`, `end` and `count`, and if wished `class` and `lane`."""

from pathlib import Path
from typing import Any, NamedTuple

from traffic2d.clock import Clock
from traffic2d.errors import InputError
from traffic2d.recordings.files.cells import Cells
from traffic2d.recordings.files.layouts import layouts
from traffic2d.recordings.files.sources import Dataset
from traffic2d.recordings.files.table import LINE, Table
from traffic2d.recordings.report import Report
from traffic2d.units import unit_size

_NEEDED = ("start", "end", "count")


class Count(NamedTuple):
    """`vehicles` passed between `start` and `end`, in seconds."""

    start: float
    end: float
    vehicles: float
    name: str | None
    lane: int | None


def read_counts(path: Path) -> list[Count]:
    with Dataset(path) as dataset:
        tables = (table for source in dataset.sources for table in layouts(source))
        table = next((table for table in tables if table.has(*_NEEDED)), None)
        if table is None:
            raise InputError(f"{path}: needs a header with the columns start, end and count")
        columns = table.positions(start="start", end="end", count="count", label="class", n="lane")
        rows = Cells(table, Report(str(path))).read(columns)
    seconds = {role: _seconds_per_unit(table, columns[role]) for role in ("start", "end")}
    return [_count(row, seconds, table.where(row[LINE])) for row in rows.iter_rows(named=True)]


class Step(NamedTuple):
    """A `value` that holds from `start` until `end`, for the class `name` or for all."""

    start: float
    end: float
    value: float
    name: str | None
    where: str


def read_series(path: Path, column: str, kind: str, clock: Clock | None = None) -> list[Step]:
    """The rows of a table with `start`, `end` and `column`, which measures `kind`, in SI."""
    with Dataset(path) as dataset:
        tables = (table for source in dataset.sources for table in layouts(source))
        table = next((table for table in tables if table.has("start", "end", column)), None)
        if table is None:
            raise InputError(f"{path}: needs a header with the columns start, end and {column}")
        columns = table.positions(start="start", end="end", count=column, label="class")
        rows = Cells(table, Report(str(path))).read(columns)
    seconds = {role: _seconds_per_unit(table, columns[role]) for role in ("start", "end")}
    size = _seconds_per_unit(table, columns["count"], kind)
    steps = []
    for row in rows.iter_rows(named=True):
        where = table.where(row[LINE])
        start, end, value, name, _ = _count(row, seconds, where)
        steps.append(Step(start, end, value * size, name, where))
    return steps


def _seconds_per_unit(table: Table, position: int, kind: str = "time") -> float:
    try:
        unit = table.unit(position)
        return unit_size(unit, kind) if unit else 1.0
    except ValueError as error:
        raise InputError(f"{table.source.name}, column {position + 1}: {error}") from None


def _count(row: dict[str, Any], seconds: dict[str, float], where: str) -> Count:
    if None in row.values():
        raise InputError(f"{where}: has an empty cell; fill it in, or remove the row")
    start, end = row["start"] * seconds["start"], row["end"] * seconds["end"]
    if not 0 <= start < end:
        raise InputError(f"{where}: start must be 0 or more, and end later than start")
    if row["count"] < 0:
        raise InputError(f"{where}: the count is negative; correct it")
    lane = row.get("n")
    if lane is not None and (lane < 1 or lane != int(lane)):
        raise InputError(f"{where}: lane is {lane:g}; count lanes from 1 at the right edge")
    return Count(start, end, row["count"], row.get("label"), lane and int(lane))
