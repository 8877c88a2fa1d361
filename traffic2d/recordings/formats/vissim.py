"""Vissim's vehicle record (.fzp), whose columns are the attributes that its user chose.

The front bumper is given on the map, or as a distance along a link with a lane counted from the
right. PosLat runs from 0 at the lane's right edge to 1 at its left.
"""

import re

import polars as pl

from traffic2d.recordings.column_units import MEASURES, Unit
from traffic2d.recordings.formats.format import Format
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import RecordingOptions
from traffic2d.tables.decoding import head_text
from traffic2d.tables.headings import unit_called
from traffic2d.tables.report import Report
from traffic2d.tables.table import Table, column_key

_LANE_WIDTH = "3.5 m"
_ON_A_LINK = ("pos", "lateral", "index", "lane_name", "edge")
_DESCRIPTION = re.compile(r"(?m)^\* *([^:\n]+):.*\[([^\[\]\n]+)\][ ;]*$")


class Vissim(Format):
    def missing(self, table: Table, options: RecordingOptions) -> list[str]:
        found = self.columns(table, options).keys()
        stands_in = {"x": {"point", "pos"}, "y": {"point", "index", "lane_name", "pos"}}
        return [
            role
            for role in super().missing(table, options)
            if role in (options.columns or {}) or not stands_in.get(role, set()) & found
        ]

    def complete(
        self, raw: RawRecording, table: Table, options: RecordingOptions, report: Report
    ) -> None:
        if "x" not in raw.columns and "point" in raw.columns:
            _place_on_the_map(raw)
        elif not {"x", "y"} <= raw.columns.keys():
            _place_on_links(raw, report)
        raw.rows = raw.rows.drop("point", "point_rear", *_ON_A_LINK, strict=False)
        described = {
            column_key(name): unit for name, unit in _DESCRIPTION.findall(head_text(table.source))
        }
        for role in MEASURES.keys() & raw.columns.keys():
            if unit := unit_called(
                described.get(column_key(raw.columns[role]), ""), MEASURES[role]
            ):
                raw.units[role] = Unit(unit, "stated")


def _number(column: str, pattern: str) -> pl.Expr:
    text = pl.col(column).cast(pl.String).str.extract(pattern).str.replace(",", ".", literal=True)
    return text.cast(pl.Float64, strict=False)


def _place_on_the_map(raw: RawRecording) -> None:
    """A point is "x y z"."""
    patterns = r"^(\S+)", r"^\S+\s+(\S+)"
    x, y = (_number("point", pattern) for pattern in patterns)
    raw.rows = raw.rows.with_columns(x=x, y=y)
    raw.columns |= dict.fromkeys("xy", raw.columns["point"])
    if "point_rear" in raw.columns and "length" not in raw.columns:
        rear_x, rear_y = (_number("point_rear", pattern) for pattern in patterns)
        raw.rows = raw.rows.with_columns(length=((x - rear_x) ** 2 + (y - rear_y) ** 2).sqrt())
        raw.columns["length"] = raw.columns["point_rear"]


def _place_on_links(raw: RawRecording, report: Report) -> None:
    """Pos starts again on each link, and the file does not say how links join."""
    raw.frame, rows = "road", raw.rows
    if "x" not in raw.columns:
        rows, raw.columns["x"] = rows.with_columns(x=pl.col("pos")), raw.columns["pos"]
    if "lane_name" in raw.columns:  # "link-lane", or the lane alone beside a column of links
        rows = rows.with_columns(index=_number("lane_name", r"(\d+)$"))
        if "edge" not in rows.columns:
            link = pl.col("lane_name").cast(pl.String).str.extract(r"^(\d+)")
            rows = rows.with_columns(edge=link.cast(pl.Categorical))
    if "y" not in raw.columns:
        raw.lateral = "index" in rows.columns
        lane = pl.col("index") if raw.lateral else pl.lit(1.0)
        rows = rows.with_columns(y=lane - 1 + (pl.col("lateral") if "lateral" in rows else 0.5))
        raw.units["y"], raw.columns["y"] = Unit(_LANE_WIDTH, "assumed"), "lane numbers"
    if "edge" in rows.columns and rows["edge"].n_unique() > 1:
        site = pl.concat_str(pl.col("^(site|edge)$"), separator="-").cast(pl.Categorical)
        rows = rows.with_columns(site=site)
        report.say("Each link is a site of its own. Record CoordFront to follow the whole road.")
    raw.rows = rows


VISSIM = Vissim(
    title="a Vissim vehicle record (simulated)",
    signature=("SimSec SimTmOfDay", "No"),
    names={
        "id": "No",
        "t": "SimSec SimTmOfDay",
        "x": "CoordFrontX",
        "y": "CoordFrontY",
        "class": "VehType VehType/No VehType/Name",
        "length": "Length",
        "speed": "Speed",
        "site": "SimRun",
        "point": "CoordFront",
        "point_rear": "CoordRear",
        "pos": "Pos",
        "lateral": "PosLat",
        "index": "Lane/Index",
        "lane_name": "Lane",
        "edge": "Lane/Link/No Lane/Link Link",
    },
    units={"speed": "km/h"},
    position="front",
    codes={"100": "car", "200": "HGV", "300": "bus", "400": "tram"}
    | dict.fromkeys(("500", "510", "520"), "pedestrian")
    | dict.fromkeys(("600", "610", "620"), "bicycle"),
)
