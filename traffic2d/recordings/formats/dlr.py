"""DLR Highway Traffic: vehicle centres in UTM metres, with a probability for each class."""

import polars as pl

from traffic2d.recordings.files.cells import Cells
from traffic2d.recordings.files.table import Table
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.report import Report

TITLE = "DLR Highway Traffic"

_NAMES = {"t": "timestamp", "id": "id", "x": "center_easting", "y": "center_northing"}
_CHANCE = "classifications"


def recognises(table: Table, options: RecordingOptions) -> bool:
    return table.has(*_NAMES.values())


def read(table: Table, options: RecordingOptions, report: Report) -> RawRecording:
    chances = {key: at for at, key in enumerate(table.keys) if key.startswith(_CHANCE)}
    rows = Cells(table, report, options.decimal).read(table.positions(**_NAMES) | chances)
    if chances:
        best = pl.max_horizontal(*chances)
        label = pl.coalesce(
            pl.when((pl.col(key) == best) & (best > 0)).then(pl.lit(key.removeprefix(_CHANCE)))
            for key in chances
        )
        rows = rows.with_columns(label=label.cast(pl.Categorical)).drop(*chances)
    return RawRecording(rows, "world", clock=True)
