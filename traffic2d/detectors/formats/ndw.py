"""Exports of flows and speeds by the Dutch NDW, with any choice of columns.

Flows are in veh/h and speeds in km/h, -1 is no value, and lane1 is the fast lane. A name such as
0131hrr0107ra gives the road (13), the carriageway (hrr) and the hectometre (107).
"""

import re

import polars as pl

from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.options import DetectorOptions
from traffic2d.errors import InputError
from traffic2d.tables.cells import Cells, labels, translated
from traffic2d.tables.report import Report, listing, plural
from traffic2d.tables.table import Table
from traffic2d.tables.times import TimeColumns
from traffic2d.units import HOUR, KMH

TITLE = "an NDW export"

_NAME = re.compile(r"(\d{3})\d([a-z]{3})(\d{4})ra")
_DIRECTIONS = {"hrr": 1, "hrl": -1}
"""The right main carriageway is the one along which the hectometres rise."""
_OUTER_LANES = {"rushhourlane": 98, "hardshoulder": 99}
_TIDAL_LANES = {"pluslane": 0, "tidalflowlane": -1}
_MOST_LANES = 7
_EXCLUDES = {"i": "flow", "v": "speed"} | dict.fromkeys(("cat", "0", "false", "nan", "null"), "")
"""What each code in technical_exclusion rules out. `cat` is the length classes; others, both."""


def recognises(table: Table, options: DetectorOptions) -> bool:
    named = table.has("id_meetlocatie") or table.has("naam_meetlocatie_mst")
    measured = table.has("gem_intensiteit") or table.has("gem_snelheid")
    return named and measured and table.has("start_meetperiode")


def read(table: Table, options: DetectorOptions, report: Report) -> RawDetectors:
    columns = table.positions(
        id_time="start_meetperiode",
        id_end="eind_meetperiode",
        id_lane="rijstrook_rijbaan",
        id_class="voertuigcategorie",
        flow="gem_intensiteit",
        speed="gem_snelheid",
        flow_minutes="gebruikte_minuten_intensiteit",
        flow_error="data_error_intensiteit",
        speed_error="data_error_snelheid",
        id_excluded="technical_exclusion",
    )
    columns |= table.positions(id="naam_meetlocatie_mst") | table.positions(id="id_meetlocatie")
    rows = Cells(table, report, options.decimal).read(columns)
    time, clock = TimeColumns(rows, table, report, options.date_order, "dmy").read("id_time")
    rows = rows.with_columns(time=time, **_places(rows["id"]))
    if "id_end" in columns:
        end = TimeColumns(rows, table, report, options.date_order, "dmy").read("id_end")[0]
        rows = rows.with_columns(duration=end - time)
    for role, size in (("flow", 1 / HOUR), ("speed", KMH)):
        if role in columns:
            valid = pl.col(role) >= 0
            if f"{role}_error" in columns:
                valid &= pl.col(f"{role}_error").ne_missing(1)
            if f"{role}_minutes" in columns:
                valid &= pl.col(f"{role}_minutes").ne_missing(0)
            if "id_excluded" in columns:
                valid &= ~_excluded(rows["id_excluded"], role, report)
            rows = rows.with_columns(pl.when(valid).then(pl.col(role) * size))
    if "id_class" in columns:
        rows = _one_classing(rows, report)
    rows = _named_lanes(rows, report) if "id_lane" in columns else _lanes_in_turn(rows, report)
    kept = "station|time|duration|x|site|direction|lane|class|flow|speed"
    return RawDetectors(rows.select(f"^({kept})$"), clock, "km", "fast")


def _excluded(cells: pl.Series, role: str, report: Report) -> pl.Series:
    """Where NDW has found the flow, or the speed, to be faulty."""
    meaning = {
        text: any(
            role == _EXCLUDES.get(code, role) for code in re.findall(r"[a-z]+|^\d", text.lower())
        )
        for text in labels(cells)
    }
    excluded = translated(cells, meaning, pl.Boolean).fill_null(False)
    if excluded.any():
        report.say(
            f"Took {plural(excluded.sum(), role)} as missing, for NDW's technical_exclusion."
        )
    return excluded


def _places(ids: pl.Series) -> dict[str, pl.Series]:
    names = {text: _NAME.search(text) for text in labels(ids)}
    coded = {text: name for text, name in names.items() if name}
    sites = {text: f"{int(name[1])}-{name[2]}" if name else "other" for text, name in names.items()}
    return {
        "station": translated(ids, {t: n[0] if n else t for t, n in names.items()}, pl.Categorical),
        "x": translated(ids, {t: 100.0 * int(n[3]) for t, n in coded.items()}, pl.Float64),
        "site": translated(ids, sites, pl.Categorical),
        "direction": translated(ids, {t: _DIRECTIONS.get(n[2]) for t, n in coded.items()}, pl.Int8),
    }


def _one_classing(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """Every site has anyVehicle, and only some have length classes."""
    together = rows["id_class"] == "anyVehicle"
    if not together.any():
        return rows.rename({"id_class": "class"})
    if not together.all():
        report.say("Took the rows of anyVehicle, and not those of its length classes.")
    return rows.filter(together)


def _named_lanes(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    order: dict[str, int] = {}
    for text in labels(rows["id_lane"]):
        if number := re.fullmatch(r"lane(\d)", text.lower()):
            order[text] = int(number[1])
        elif text.lower() in _OUTER_LANES | _TIDAL_LANES:
            order[text] = (_OUTER_LANES | _TIDAL_LANES)[text.lower()]
    if not order:
        return rows
    if others := [text for text in labels(rows["id_lane"]) if text not in order]:
        report.warn(f"Left out the rows of {listing(others)}, which is not one of the lanes.")
    rows = rows.with_columns(lane=translated(rows["id_lane"], order, pl.Int8)).drop_nulls("lane")
    busy = pl.col("flow" if "flow" in rows.columns else "speed").max().over("station", "lane") > 0
    rows = rows.filter(busy | pl.col("lane").is_between(1, 9))
    return rows.with_columns(pl.col("lane").rank("dense").over("station").cast(pl.Int8))


def _lanes_in_turn(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """With no column of lanes, the rows of a station and time are its lanes in NDW's order."""
    group = ["station", "time", *{"class"} & set(rows.columns)]
    rows = rows.with_columns(turn=pl.int_range(pl.len()).over(group), size=pl.len().over(group))
    rows = rows.with_columns(width=pl.col("size").mode().max().over("station"))
    if (rows["width"] > _MOST_LANES).any():
        raise InputError(
            f"{report.name}: has too many rows at one time for them to be lanes; export it with "
            "the columns rijstrook_rijbaan and voertuigcategorie"
        )
    if (rows["width"] == 1).all():
        return rows
    report.say("It has no rijstrook_rijbaan, so the rows of one time were taken as the lanes.")
    whole = rows["size"] % rows["width"] == 0
    if not whole.all():
        report.warn(f"Left out {plural((~whole).sum(), 'row')} of times that lack a lane.")
    return rows.filter(whole).with_columns(
        lane=(pl.col("turn") % pl.col("width") + 1).cast(pl.Int8)
    )
