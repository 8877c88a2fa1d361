"""One module a format. Each has a `TITLE`, `recognises(table, options)` and `read(...)`."""

from typing import Protocol

from traffic2d.recordings.files.table import Table
from traffic2d.recordings.formats import dlr, highd, ngsim, plain, sumo
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import Format, RecordingOptions
from traffic2d.recordings.report import Report


class Reader(Protocol):
    TITLE: str

    def recognises(self, table: Table, options: RecordingOptions) -> bool: ...

    def read(self, table: Table, options: RecordingOptions, report: Report) -> RawRecording: ...


# The plain table is last, because it goes by the most general names.
READERS: dict[Format, Reader] = {
    "ngsim": ngsim,
    "highd": highd,
    "dlr": dlr,
    "sumo": sumo,
    "table": plain,
}
