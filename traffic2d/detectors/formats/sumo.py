"""The output of SUMO's induction loops (E1), as XML or as the table that SUMO writes for it.

Each loop covers one lane, lane 0 is the rightmost, and -1 is no speed. The output does not say
where a loop is: see `sumo_network`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.formats.sumo_network import elements, place_loops
from traffic2d.detectors.options import DetectorOptions
from traffic2d.tables.cells import Cells, labels, translated
from traffic2d.tables.decoding import head_text
from traffic2d.tables.report import Report
from traffic2d.tables.sources import Source
from traffic2d.tables.table import LINE, Table

TITLE = "SUMO's induction loops"

_ATTRIBUTES = ("begin", "end", "id", "nVehContrib", "speed", "harmonicMeanSpeed")


@dataclass(frozen=True)
class LoopXmlTable(Table):
    def blocks(self, columns: Mapping[str, int], report: Report) -> Iterator[pl.DataFrame]:
        schema = {LINE: pl.UInt32} | dict.fromkeys(columns, pl.String)
        wanted = [_ATTRIBUTES[at] for at in columns.values()]
        for found in elements(self.source, report, {"interval"}):
            rows = [(line, *map(attributes.get, wanted)) for line, _, attributes in found]
            yield pl.DataFrame(rows, schema, orient="row")


def xml_tables(source: Source) -> Iterator[Table]:
    text = head_text(source)
    if text.lstrip().startswith("<") and "<interval " in text and "nVehContrib=" in text:
        yield LoopXmlTable(source, tuple(f"interval_{name}" for name in _ATTRIBUTES))


def recognises(table: Table, options: DetectorOptions) -> bool:
    return table.has(*(f"interval_{name}" for name in _ATTRIBUTES[:5]))


def read(table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
    roles = ("time", "end", "id", "count", "mean", "harmonic")
    names = {role: f"interval_{name}" for role, name in zip(roles, _ATTRIBUTES, strict=True)}
    rows = Cells(table, report, options.decimal).read(table.positions(**names))
    loops = place_loops(labels(rows["id"]), table.source, report)
    speed = pl.coalesce(role for role in ("harmonic", "mean") if role in rows.columns)
    kinds = {"station": pl.Categorical, "x": pl.Float64, "lane": pl.Int8, "types": pl.Categorical}
    places = {
        role: translated(rows["id"], {id: getattr(at, role) for id, at in loops.items()}, kind)
        for role, kind in kinds.items()
    }
    rows = rows.select(
        "time",
        "count",
        duration=pl.col("end") - pl.col("time"),
        speed=pl.when(speed >= 0).then(speed),
        direction=pl.lit(None if options.positions else 1, pl.Int8),
        **places,
    )
    return RawDetectors(rows.rename({"types": "class"}).drop_nulls("station"), "seconds")
