"""highD: NN_tracks.csv, with NN_tracksMeta.csv and NN_recordingMeta.csv beside it.

Metres in the drone's picture, whose y points down. (x, y) is the upper left corner of a vehicle's
box; the box's `width` is along the road. The upper lanes run towards −x.
"""

import re

import numpy as np
import polars as pl

from traffic2d.arrays import Floats
from traffic2d.errors import InputError
from traffic2d.recordings.files.cells import Cells
from traffic2d.recordings.files.layouts import layouts
from traffic2d.recordings.files.table import Table
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.report import Report, quoted

TITLE = "highD"

_NAMES = ("frame", "id", "x", "y", "width", "height")


def recognises(table: Table, options: RecordingOptions) -> bool:
    return table.has(*_NAMES) and table.position("t", "time") is None


def read(table: Table, options: RecordingOptions, report: Report) -> RawRecording:
    vehicles = _beside(table, "tracksMeta", report, id="id", label="class")
    about = _beside(
        table,
        "recordingMeta",
        report,
        rate="frameRate",
        markings_upper="upperLaneMarkings",
        markings_lower="lowerLaneMarkings",
    ).row(0, named=True)
    if not (about["rate"] or 0) > 0:
        raise InputError(f"{report.name}: the frameRate in its recordingMeta must be above 0")
    rows = Cells(table, report, options.decimal).read(table.positions(**{n: n for n in _NAMES}))
    whole_id = pl.col("id").cast(pl.String).str.replace(r"[.,]0+$", "").cast(pl.Categorical)
    labels = vehicles.select(whole_id, "label").unique("id", keep="first")
    rows = (
        rows.with_columns(whole_id)
        .join(labels, on="id", how="left", maintain_order="left")
        .select(
            "line",
            "id",
            "label",
            t=pl.col("frame") / about["rate"],
            x=pl.col("x") + pl.col("width") / 2,
            y=-(pl.col("y") + pl.col("height") / 2),
        )
    )
    markings = {
        "-x": -_markings(about["markings_upper"], report),
        "+x": -_markings(about["markings_lower"], report),
    }
    return RawRecording(rows, "road", markings={k: y for k, y in markings.items() if len(y) > 1})


def _beside(tracks: Table, kind: str, report: Report, **names: str) -> pl.DataFrame:
    """The columns `names` of the file `kind` that belongs to `tracks`."""
    start = re.sub(r"(?i)(tracks)?(\.[^./\\]*)*$", "", tracks.source.name, count=1) + kind
    source = tracks.source.dataset.find(start)
    if source is None:
        raise InputError(
            f"{tracks.source.name}: has highD's columns, and needs {start}.csv beside it; put it "
            "there, or read the file as a table with --columns and --units"
        )
    for table in layouts(source):
        if table.has(*names.values()):
            return Cells(table, report).read(table.positions(**names))
    raise InputError(
        f"{source.name}: needs the columns {', '.join(names.values())}; use highD's own file"
    )


def _markings(text: str | None, report: Report) -> Floats:
    try:
        places = np.unique([float(y.replace(",", ".")) for y in text.split(";")] if text else [])
    except ValueError:
        places = np.array([np.nan])
    if not np.isfinite(places).all():
        raise InputError(
            f"{report.name}: the lane markings {quoted(text)} in its recordingMeta are not "
            "numbers; write them like 8.5;12.5;16.5"
        )
    return places
