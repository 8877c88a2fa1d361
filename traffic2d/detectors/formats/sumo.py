"""The output of SUMO's induction loops (E1), as XML or as the table that SUMO writes for it.

Each loop covers one lane, lane 0 is the rightmost, and -1 is no speed. The output does not say
where a loop is: see `sumo_network`. In a mesoscopic run, a loop counts all lanes of its segment of
the edge, under other names.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import polars as pl

from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.formats.sumo_network import elements, place_loops
from traffic2d.detectors.labels import REST
from traffic2d.detectors.options import DetectorOptions
from traffic2d.tables.cells import Cells, labels, translated
from traffic2d.tables.classes import counted_class
from traffic2d.tables.decoding import head_text
from traffic2d.tables.report import Report
from traffic2d.tables.sources import Source
from traffic2d.tables.table import LINE, Table
from traffic2d.tables.times import TimeColumns

TITLE = "SUMO's induction loops"

_COMMON = {"id_time": "begin", "id_end": "end", "id": "id", "mean": "speed"}
_MICROSCOPIC = _COMMON | {"count": "nVehContrib", "harmonic": "harmonicMeanSpeed"}
_MESOSCOPIC = _COMMON | {"count": "entered", "departed": "departed"}


@dataclass(frozen=True)
class LoopXmlTable(Table):
    def blocks(self, columns: Mapping[str, int], report: Report) -> Iterator[pl.DataFrame]:
        schema = {LINE: pl.UInt32} | dict.fromkeys(columns, pl.String)
        wanted = [self.names[at].removeprefix("interval_") for at in columns.values()]
        for found in elements(self.source, report, {"interval"}):
            rows = [(line, *map(attributes.get, wanted)) for line, _, attributes in found]
            yield pl.DataFrame(rows, schema, orient="row")


def xml_tables(source: Source) -> Iterator[Table]:
    text = head_text(source)
    for names in (_MICROSCOPIC, _MESOSCOPIC) if text.lstrip().startswith("<") else ():
        if re.search(rf"<interval\s[^>]*\b{names['count']}=", text):
            yield LoopXmlTable(source, tuple(f"interval_{name}" for name in names.values()))


def recognises(table: Table, options: DetectorOptions) -> bool:
    is_counted = table.has("interval_nVehContrib") or table.has("interval_entered")
    return is_counted and table.has(*(f"interval_{name}" for name in _COMMON.values()))


def read(table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
    by_lane = table.has("interval_nVehContrib")
    names = _MICROSCOPIC if by_lane else _MESOSCOPIC
    columns = table.positions(**{role: f"interval_{name}" for role, name in names.items()})
    rows = Cells(table, report, options.decimal).read(columns)
    (time, clock), (end, _) = map(TimeColumns(rows, table, report).read, ("id_time", "id_end"))
    speed = pl.coalesce(role for role in ("harmonic", "mean") if role in rows.columns)
    rows = rows.select(
        station="id",
        time=time,
        duration=end - time,
        count=pl.col("count") + (pl.col("departed") if "departed" in columns else 0),
        speed=pl.when(speed >= 0).then(speed),
    )
    placed = partial(_placed, table.source, by_lane, options, report)
    return RawDetectors(rows, clock, is_simulated=True, placed=placed)


def _placed(
    output: Source, by_lane: bool, options: DetectorOptions, report: Report, rows: pl.DataFrame
) -> pl.DataFrame:
    """The loops of all files, joined into stations."""
    ids = rows["station"]
    loops = place_loops(labels(ids), output, by_lane, options, report)
    kinds = {
        "station": pl.Categorical,
        "x": pl.Float64,
        "site": pl.Categorical,
        "types": pl.Categorical,
    }
    kinds |= {"lane" if by_lane else "lanes": pl.Int8}
    rows = rows.with_columns(
        direction=pl.lit(None if options.positions else 1, pl.Int8),
        **{
            role: translated(ids, {id: getattr(at, role) for id, at in loops.items()}, kind)
            for role, kind in kinds.items()
        },
    )
    rows = rows.rename({"types": "class"}).drop_nulls("station")
    if not by_lane:  # the loops of a station all count the same vehicles
        rows = rows.unique(["station", "class", "time"], keep="first", maintain_order=True)
    if rows["site"].null_count() == len(rows):
        rows = rows.drop("site")
    return _with_rest(rows, report)


def _with_rest(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """Where a loop for all vehicles lies beside loops for some types, it gives the others."""
    is_typed, count = pl.col("class").is_not_null(), pl.col("count")
    is_whole = ~is_typed & is_typed.any().over("station")
    if not rows.select(is_whole.any()).item():
        return rows
    place = ["station", "time", *{"lane"} & set(rows.columns)]
    seconds = (count / pl.col("speed")).fill_nan(None).fill_null(0)
    rest, pace = (
        values - pl.when(is_typed).then(values).otherwise(0).sum().over(place)
        for values in (count, seconds)
    )
    typed = {counted_class(label) for label in labels(rows["class"])}
    overlap = rows.select((is_whole & (rest < 0)).any()).item()
    if overlap or ("car" in typed and "truck" not in typed):
        report.say("Its loops for some vehicle types give no classes, and were left out.")
        return rows.filter(~(is_typed & (~is_typed).any().over("station")))
    return rows.with_columns(
        pl.when(is_whole).then(pl.lit(REST, pl.Categorical)).otherwise("class").alias("class"),
        count=pl.when(is_whole).then(rest).otherwise(count),
        speed=pl.when(~is_whole).then("speed").when(pace > 0).then(rest / pace),
    )
