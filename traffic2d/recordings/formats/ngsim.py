"""NGSIM: the motorway files of 18 columns, the street files of 24, and the portal's export.

Feet and milliseconds. Local_Y runs along the road and Local_X to the right of its left edge, both
to the middle of the front bumper.
"""

import polars as pl

from traffic2d.recordings.column_units import Unit
from traffic2d.recordings.formats.format import Format
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import RecordingOptions
from traffic2d.tables.report import Report
from traffic2d.tables.table import Table

_ORDER = {
    "id": 0,
    "frame": 1,
    "t": 3,
    "y": 4,
    "x": 5,
    "length": 8,
    "class": 10,
    "speed": 11,
    "lane": 13,
}
_PORTAL_WIDTH = 25
_WIDTHS = (18, 19, 24, _PORTAL_WIDTH)
"""One more cell than 18 is a delimiter at the end of each line."""


class Ngsim(Format):
    def recognises(self, table: Table) -> bool:
        if any(table.names):
            return super().recognises(table)
        if len(table.names) not in _WIDTHS or self is not NGSIM:
            return False
        # Other tables have 18 columns too, but hardly with small whole numbers in these two.
        try:
            cells = (table.first_row[_ORDER[role]] for role in ("class", "lane"))
            kind, lane = (float(cell.replace(",", ".")) for cell in cells)
        except ValueError:
            return False
        return f"{kind:g}" in self.codes and lane.is_integer()

    def columns(self, table: Table, options: RecordingOptions) -> dict[str, int]:
        columns = super().columns(table, options)
        if not any(table.names) and len(table.names) in _WIDTHS:
            site = {"site": _PORTAL_WIDTH - 1} if len(table.names) == _PORTAL_WIDTH else {}
            return _ORDER | site | columns
        return columns

    def complete(
        self, raw: RawRecording, table: Table, options: RecordingOptions, report: Report
    ) -> None:
        """Global_Time is the clock, because thinned files have their frames renumbered."""
        if not any(table.names):
            count = len(table.names)
            report.assume(f"With no header, its {count} columns were taken in NGSIM's order.")
        if "frame" not in raw.rows.columns:
            return
        if raw.columns["t"] != raw.columns["frame"]:
            asked = "t" in (options.columns or {})
            if asked or 2 * raw.rows["t"].n_unique() > raw.rows["frame"].n_unique():
                return
            # As when a spreadsheet has saved it as 1.11343E+12.
            report.warn("Global_Time has lost its last digits, so time is taken from Frame_ID.")
        raw.rows = raw.rows.with_columns(t=pl.col("frame")).drop("frame")
        raw.columns["t"], raw.units["t"] = raw.columns["frame"], Unit(self.frame_time, "assumed")


NGSIM = Ngsim(
    title="NGSIM",
    signature=("Local_X Local_Y",),
    names={
        "id": "Vehicle_ID Veh_ID ID",
        "t": "Global_Time Time Frame_ID Frame",
        "frame": "Frame_ID",
        "x": "Local_Y",
        "y": "Local_X",
        "class": "v_Class Vehicle_Class Veh_Class Class Vehicle_Type v_Type Type",
        "length": "v_Length Vehicle_Length Veh_Length v_Len Length",
        "speed": "v_Vel Vehicle_Velocity Vehicle_Speed Veh_Velocity Velocity Speed",
        "lane": "Lane_ID Lane_Identification Lane_Num Lane",
        "site": "Location",
    },
    units={"t": "ms", "x": "ft", "y": "ft", "length": "ft", "speed": "ft/s"},
    frame_time="0.1 s",
    frame="road",
    position="front",
    y_axis="right",
    first_lane="left",
    clock=True,
    codes={"1": "motorcycle", "2": "car", "3": "truck"},
)
