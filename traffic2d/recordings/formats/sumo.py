"""SUMO floating-car data as XML, CSV or Parquet: the front bumper, in the network's x and y."""

import polars as pl

from traffic2d.errors import InputError
from traffic2d.recordings.files.cells import Cells
from traffic2d.recordings.files.table import Table
from traffic2d.recordings.formats.raw import RawRecording, degrees_to_metres
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.report import Report, plural

TITLE = "SUMO floating-car data (simulated)"

_ATTRIBUTES = ("id", "x", "y", "type", "speed", "pos", "lane", "edge")
_INSERTION_MARGIN = 0.1
"""By default SUMO inserts a vehicle with its rear this far into the lane."""
_VEHICLE_LENGTHS = (1.5, 26.0)
_SHORTEST_TRUCK = 7.0


def _columns(table: Table) -> dict[str, int]:
    if table.has("timestep_time"):
        time, prefix = "timestep_time", "vehicle_"
    elif table.has("time", "angle", "pos"):  # --output.column-header plain
        time, prefix = "time", ""
    else:
        return {}
    names = {"label" if name == "type" else name: prefix + name for name in _ATTRIBUTES}
    return table.positions(t=time, **names)


def recognises(table: Table, options: RecordingOptions) -> bool:
    return {"t", "id", "x", "y"} <= _columns(table).keys()


def read(table: Table, options: RecordingOptions, report: Report) -> RawRecording:
    rows = Cells(table, report, options.decimal).read(_columns(table))
    rows = rows.filter(pl.any_horizontal(pl.col("id", "x", "y").is_not_null()))  # empty steps
    if rows["x"].is_null().all():
        raise InputError(
            f"{report.name}: has no vehicle with an x and a y; check SUMO's routes and its "
            "--fcd-output.attributes"
        )
    if {"lane", "edge"} <= set(rows.columns) and rows["lane"].is_not_null().any():
        # A table lists persons under the vehicles' columns, with an edge in place of a lane.
        person = rows["lane"].is_null() & rows["edge"].is_not_null()
        report.count("person_rows", person.sum())
        rows = rows.filter(~person)
    if persons := report.counts.get("person_rows"):
        report.say(f"Left out {plural(persons, 'row')} of persons and containers.")
    if _in_degrees(rows):
        report.say("x and y are longitude and latitude, and were turned into metres.")
        rows = degrees_to_metres(rows)
    lengths = _lengths(rows) if {"label", "pos"} <= set(rows.columns) else {}
    if lengths:
        length = pl.col("label").cast(pl.String).replace_strict(lengths, default=None)
        rows = rows.with_columns(length=length)
    by_length = {k: "truck" if size >= _SHORTEST_TRUCK else "car" for k, size in lengths.items()}
    rows = rows.drop("speed", "pos", "lane", "edge", strict=False)
    return RawRecording(rows, "world", "front", fallback_classes=by_length)


def _in_degrees(rows: pl.DataFrame) -> bool:
    """Whether vehicles drive many metres while x and y hardly change, as with --fcd-output.geo."""
    if "speed" not in rows.columns:
        return False
    span = {name: pl.col(name).max() - pl.col(name).min() for name in "txy"}
    each = rows.group_by("id").agg(
        driven=pl.col("speed").mean() * span["t"], moved=span["x"] + span["y"]
    )
    return bool(each["driven"].sum() > 1000 * each["moved"].sum() > 0)


def _lengths(rows: pl.DataFrame) -> dict[str, float]:
    """The file has no lengths, but a new vehicle's front is one length along its lane.

    That holds for the default departPos alone, so a second vehicle of the type must agree.
    """
    first = pl.col("pos").get(pl.col("t").arg_min())
    inserted = rows.drop_nulls(["label", "pos", "t"]).group_by("label", "id").agg(first)
    agreeing = (pl.col("pos") - pl.col("pos").min() < 0.005).sum()
    types = inserted.group_by("label").agg(
        length=(pl.col("pos").min() - _INSERTION_MARGIN).round(2),
        sure=agreeing >= pl.min_horizontal(2, pl.len()),
    )
    types = types.filter("sure", pl.col("length").is_between(*_VEHICLE_LENGTHS))
    return dict(types.select("label", "length").iter_rows())
