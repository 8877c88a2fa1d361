"""NGSIM: the motorway files of 18 columns, the street files of 24, and the portal's export.

Feet and milliseconds. Local_Y runs along the road and Local_X to the right of its left edge, both
to the middle of the front bumper.
"""

import numpy as np
import polars as pl

from traffic2d.recordings.files.cells import Cells
from traffic2d.recordings.files.table import Table
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.report import Report
from traffic2d.units import FOOT

TITLE = "NGSIM"

_NAMES = {
    "id": "Vehicle_ID",
    "frame": "Frame_ID",
    "ms": "Global_Time",
    "y": "Local_X",
    "x": "Local_Y",
    "length": "v_Length",
    "kind": "v_Class",
    "site": "Location",
}
_POSITIONS = {"id": 0, "frame": 1, "ms": 3, "y": 4, "x": 5, "length": 8, "kind": 10}
_LANE = 13
_PORTAL_WIDTH = 25
_WIDTHS = (18, 24, _PORTAL_WIDTH)
_LABELS = {1.0: "motorcycle", 2.0: "car", 3.0: "truck"}
_FRAME_MS = 100.0


def _columns(table: Table) -> dict[str, int]:
    if any(table.names):
        return table.positions(**_NAMES)
    if len(table.names) == _PORTAL_WIDTH:
        return _POSITIONS | {"site": _PORTAL_WIDTH - 1}
    # One more cell than 18 is a delimiter at the end of each line.
    return _POSITIONS if len(table.names) in (*_WIDTHS, 19) else {}


def recognises(table: Table, options: RecordingOptions) -> bool:
    roles = _columns(table).keys()
    if not ({"id", "x", "y"} <= roles and {"frame", "ms"} & roles):
        return False
    return any(table.names) or options.format == "ngsim" or _has_class_and_lane(table.first_row)


def _has_class_and_lane(row: tuple[str, ...]) -> bool:
    """Other tables have 18 columns too, but hardly with small whole numbers in these two."""
    try:
        kind, lane = (float(row[at].replace(",", ".")) for at in (_POSITIONS["kind"], _LANE))
    except ValueError:
        return False
    return kind in _LABELS and lane.is_integer()


def read(table: Table, options: RecordingOptions, report: Report) -> RawRecording:
    rows = Cells(table, report, options.decimal).read(_columns(table))
    if not any(table.names):
        report.say(f"With no header, its {len(table.names)} columns were taken in NGSIM's order.")
    if "kind" in rows.columns:
        kinds = rows["kind"].drop_nulls().unique()
        labels = pl.Series([_LABELS.get(k, f"{k:g}") for k in kinds], dtype=pl.Categorical)
        label = pl.col("kind").replace_strict(kinds, labels, default=None)
        rows = rows.with_columns(label=label.cast(pl.Categorical)).drop("kind")
    rows = _with_time(rows, report)
    rows = rows.with_columns(pl.col("^(x|length)$") * FOOT, pl.col("y") * -FOOT)
    return RawRecording(rows, "road", "front", clock=True)


def _with_time(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """Global_Time is the clock, because files that were thinned have their frames renumbered."""
    if "ms" in rows.columns and "frame" in rows.columns:
        if 2 * rows["ms"].n_unique() > rows["frame"].n_unique():
            rows = _with_periods(rows).drop("frame")
        else:  # as when a spreadsheet has saved it as 1.11343E+12
            report.warn("Global_Time has lost its last digits, so time is Frame_ID at 10 Hz.")
            rows = rows.drop("ms")
    if "ms" in rows.columns:
        return rows.with_columns(t=pl.col("ms") / 1000).drop("ms")
    return rows.with_columns(t=pl.col("frame") * _FRAME_MS / 1000).drop("frame")


def _with_periods(rows: pl.DataFrame) -> pl.DataFrame:
    """Periods can overlap in time, but each has its own instant at which its frames start."""
    start = rows["ms"] - _FRAME_MS * rows["frame"]
    starts = np.sort(start.drop_nulls().unique().to_numpy())
    firsts = starts[np.diff(starts, prepend=-np.inf) > 1000]
    if len(firsts) < 2:
        return rows
    period = pl.Series("period", firsts).search_sorted(start, side="right")
    marked = rows.with_columns(pl.when(start.is_not_null()).then(period).alias("period"))
    vehicles = marked.select("id", "period").n_unique()
    # Renumbered frames would give each row or each vehicle a period of its own.
    shared = vehicles >= 2 * len(firsts) or vehicles > rows["id"].n_unique()
    return marked if shared and len(rows) >= 2 * vehicles else rows
