"""highD and exiD: NN_tracks.csv, with NN_tracksMeta.csv and NN_recordingMeta.csv beside it.

highD has metres in the drone's picture, whose y points down. (x, y) is the upper left corner of a
vehicle's box, whose `width` is along the road. The upper lanes run towards −x. exiD has centres on
a map.
"""

import re

import numpy as np
import polars as pl

from traffic2d.arrays import Floats
from traffic2d.errors import InputError
from traffic2d.recordings.column_units import Unit
from traffic2d.recordings.formats.format import Format
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import RecordingOptions
from traffic2d.tables.cells import Cells
from traffic2d.tables.headings import FRAMES
from traffic2d.tables.layouts import layouts
from traffic2d.tables.report import Report, quoted
from traffic2d.tables.table import Table

_MARKINGS = {"markings-x": "upperLaneMarkings", "markings+x": "lowerLaneMarkings"}


class LevelX(Format):
    def recognises(self, table: Table) -> bool:
        return super().recognises(table) and table.position("t", "time") is None

    def complete(
        self, raw: RawRecording, table: Table, options: RecordingOptions, report: Report
    ) -> None:
        needed = raw.units["t"].name == FRAMES and "t" not in (options.units or {})
        if "label" not in raw.rows.columns:
            names = {"id": self.names["id"], "label": "class"}
            vehicles = self._beside(table, "tracksMeta", needed, report, names)
            if vehicles is not None:
                raw.rows = _labelled(raw.rows, vehicles)
        names = {"rate": "frameRate"}
        about = self._beside(table, "recordingMeta", needed, report, names, _MARKINGS)
        if about is not None:
            if needed:
                raw.units["t"] = _frame_time(about["rate"][0], report)
            for role in _MARKINGS.keys() & about.columns:
                if len(places := _markings(about[role][0], report)) > 1:
                    raw.markings[role.removeprefix("markings")] = places
        if {"width", "height"} <= set(raw.rows.columns):
            raw.rows = raw.rows.with_columns(
                pl.col("x") + pl.col("width") / 2, pl.col("y") + pl.col("height") / 2
            ).drop("width", "height")

    def _beside(
        self,
        tracks: Table,
        kind: str,
        needed: bool,
        report: Report,
        names: dict[str, str],
        optional: dict[str, str] | None = None,
    ) -> pl.DataFrame | None:
        """The columns `names` of the file `kind` that belongs to `tracks`."""
        start = re.sub(r"(?i)(tracks)?(\.[^./\\]*)*$", "", tracks.source.name, count=1) + kind
        source = tracks.source.dataset.find(start)
        for table in layouts(source) if source else ():
            if table.has(*names.values()):
                return Cells(table, report).read(table.positions(**names, **optional or {}))
        if needed:
            raise InputError(
                f"{tracks.source.name}: has {self.title}'s columns, and needs {start}.csv beside "
                f"it, with {' and '.join(names.values())}; put it there, or do without it and "
                "give the time of a frame, as in --units t=0.04s"
            )
        return None


def _labelled(rows: pl.DataFrame, vehicles: pl.DataFrame) -> pl.DataFrame:
    whole_id = pl.col("id").cast(pl.String).str.replace(r"[.,]0+$", "").cast(pl.Categorical)
    labels = vehicles.select(whole_id, "label").unique("id", keep="first")
    return rows.with_columns(whole_id).join(labels, on="id", how="left", maintain_order="left")


def _frame_time(rate: float | None, report: Report) -> Unit:
    if rate is None or rate <= 0:
        raise InputError(f"{report.name}: the frameRate in its recordingMeta must be above 0")
    return Unit(f"{1 / rate:.15g} s", "stated")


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


HIGHD = LevelX(
    title="highD",
    signature=("frame", "x", "y", "width", "height"),
    names={"t": "frame", "speed": "xVelocity", "lane": "laneId"}
    | {name: name for name in ("id", "x", "y", "width", "height")},
    frame="road",
    y_axis="right",
    joins=False,
)
EXID = LevelX(
    title="exiD",
    signature=("trackId", "xCenter yCenter"),
    names={"id": "trackId", "t": "frame", "x": "xCenter", "y": "yCenter"}
    | {"class": "class", "length": "length", "vx": "xVelocity", "vy": "yVelocity"},
    joins=False,
)
