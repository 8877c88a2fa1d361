"""DLR Highway Traffic: vehicle centres in UTM metres, with a probability for each class."""

import polars as pl

from traffic2d.recordings.formats.format import Format
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import RecordingOptions
from traffic2d.tables.report import Report
from traffic2d.tables.table import Table

_CHANCE = "classifications"


class Dlr(Format):
    def columns(self, table: Table, options: RecordingOptions) -> dict[str, int]:
        columns = super().columns(table, options)
        chances = {key: at for at, key in enumerate(table.keys) if key.startswith(_CHANCE)}
        return columns if "class" in columns else columns | chances

    def complete(
        self, raw: RawRecording, table: Table, options: RecordingOptions, report: Report
    ) -> None:
        if chances := [role for role in raw.rows.columns if role.startswith(_CHANCE)]:
            best = pl.max_horizontal(*chances)
            label = pl.coalesce(
                pl.when((pl.col(key) == best) & (best > 0)).then(pl.lit(key.removeprefix(_CHANCE)))
                for key in chances
            )
            raw.rows = raw.rows.with_columns(label=label.cast(pl.Categorical)).drop(*chances)


DLR = Dlr(
    title="DLR Highway Traffic",
    signature=("center_easting center_northing",),
    names={
        "id": "id",
        "t": "timestamp",
        "x": "center_easting",
        "y": "center_northing",
        "speed": "velocity_magnitude",
    },
    clock=True,
)
