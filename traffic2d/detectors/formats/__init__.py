"""One module a format. Each has a `TITLE`, `recognises(table, options)` and `read(...)`."""

from typing import Protocol

from traffic2d.detectors.formats import ndw, pems, pems_stations, plain, sumo, webtris
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.options import DetectorOptions
from traffic2d.recordings.files.table import Table
from traffic2d.recordings.report import Report


class Reader(Protocol):
    TITLE: str

    def recognises(self, table: Table, options: DetectorOptions) -> bool: ...

    def read(self, table: Table, options: DetectorOptions, report: Report) -> RawDetectors: ...


# The plain table is last, because it goes by the most general names.
READERS: dict[str, Reader] = {
    "pems": pems,
    "pems_stations": pems_stations,
    "ndw": ndw,
    "webtris": webtris,
    "sumo": sumo,
    "table": plain,
}
