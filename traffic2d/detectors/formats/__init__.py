"""One module a format. Each has a `TITLE`, `recognises(table, options)` and `read(...)`."""

from typing import Protocol

from traffic2d.detectors.demand.placing import Request
from traffic2d.detectors.formats import ndw, pems, pems_stations, plain, sumo, webtris
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.options import DetectorOptions
from traffic2d.tables.report import Report
from traffic2d.tables.table import Table


class Reader(Protocol):
    @property
    def TITLE(self) -> str: ...

    def recognises(self, table: Table, options: DetectorOptions) -> bool: ...

    def read(self, table: Table, options: DetectorOptions, report: Report) -> RawDetectors: ...


def readers(request: Request | None = None) -> dict[str, Reader]:
    """By format. The plain table is last, because it goes by the most general names."""
    agencies: dict[str, Reader] = {
        "pems": pems,
        "pems_stations": pems_stations,
        "ndw": ndw,
        "webtris": webtris,
        "sumo": sumo,
    }
    return ({} if request and request.series else agencies) | {"table": plain.PlainTables(request)}
