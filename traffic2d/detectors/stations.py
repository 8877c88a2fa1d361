"""The stations of the data: which are asked for, their lanes, and whether they are enough."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from traffic2d.detectors.data import DetectorData, Station
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.options import DetectorOptions
from traffic2d.errors import InputError, suggest
from traffic2d.model.defaults import LANE_CAPACITY
from traffic2d.tables.cells import labels
from traffic2d.tables.directions import direction_key
from traffic2d.tables.report import Report, listing, plural, quoted
from traffic2d.units import to_si, unit_size

_SAME_PLACE = 0.5
"""In metres."""
_MOST_LANES = 100
_BOTH_WAYS = ("all", "both", "total", "combined", "c", "2way", "twoway", "bothdirections")


def choose_stations(raw: RawDetectors, options: DetectorOptions, report: Report) -> list[Station]:
    """The stations to use, by rising position. Leaves only their rows in `raw`."""
    raw.rows = one_site(raw.rows, options.site, report)
    stations = _listed(raw.rows, report)
    names = [station.name for station in stations]
    for key in ("positions", "exclude", "keep"):
        check_names(getattr(options, key) or (), names, key, report)
    given = {
        name: _metres(text, raw.unit, "positions")
        for name, text in (options.positions or {}).items()
    }
    stations = [replace(s, position=given.get(s.name, s.position)) for s in stations]
    nowhere = [station.name for station in stations if math.isnan(station.position)]
    if len(nowhere) < len(stations):
        stations = sorted((s for s in stations if s.name not in nowhere), key=lambda s: s.position)
        if nowhere:
            report.warn(f"Left out {listing(nowhere)}: no position is known (--positions).")
    if options.x_range:
        stations = _within(stations, options.x_range, raw.unit, report)
    if options.exclude:
        stations = [station for station in stations if station.name not in options.exclude]
        report.say(f"Left out {listing(options.exclude)}, as asked (--exclude).")
    if not stations:
        raise InputError(f"{report.name}: --exclude leaves no station; exclude fewer")
    if twins := [
        f"{a.name} and {b.name}" for a, b in pairwise(stations) if a.position == b.position
    ]:
        report.warn(
            f"Stations share a position: {listing(twins)}. If each is one lane or one "
            "carriageway, a table needs a column lane or direction; else give --exclude NAME."
        )
    raw.rows = raw.rows.drop("x", "lanes", "site", strict=False)
    if len(stations) < len(names):
        raw.rows = raw.rows.filter(pl.col("station").is_in([s.name for s in stations]))
    return stations


def check_names(asked: Iterable[str], names: list[str], key: str, report: Report) -> None:
    for name in asked:
        if name not in names:
            raise InputError(
                f"{report.name}: {key}: has no station {quoted(name)}; {suggest(name, names[:60])}"
            )


def one_site(rows: pl.DataFrame, asked: str | None, report: Report) -> pl.DataFrame:
    key = report.advice("--site", "direction")
    if "site" not in rows.columns:
        if asked:
            raise InputError(f"{report.name}: does not name its carriageways; leave out {key}")
        return rows
    sizes = rows.group_by(pl.col("site").cast(pl.String)).agg(n=pl.col("station").n_unique())
    sites = labels(sizes.sort("n", "site", descending=[True, False])["site"])
    sites.sort(key=lambda site: direction_key(site) in _BOTH_WAYS)
    fits = sites if asked is None else _sites_called(asked, sites, rows)
    if asked == "all" and not fits and "direction" not in rows.columns:
        return rows
    if asked and not fits:
        what = report.advice("site", "direction")
        raise InputError(f"{report.name}: has no {what} {quoted(asked)}; give {listing(sites)}")
    if len(sites) < 2:
        return rows
    tell = report.say if asked and len(fits) == 1 else report.warn
    how = report.advice(" (--site)", f'; choose as in direction = "{sites[1]}"')
    tell(f"It has {plural(len(sites), 'carriageway')}: {listing(sites)}. Took {fits[0]}{how}.")
    return rows.filter(pl.col("site") == fits[0])


def _sites_called(asked: str, sites: list[str], rows: pl.DataFrame) -> list[str]:
    """By their names, or else by a word of them, such as N of 405-N, or else by a station's."""
    way = direction_key(asked)
    return (
        [site for site in sites if _site_key(site) == _site_key(asked)]
        or [site for site in sites if way in map(direction_key, [site, *re.split(r"[\W_]+", site)])]
        or labels(rows["site"].filter(rows["station"].cast(pl.String) == asked))
    )


def _site_key(name: str) -> str:
    """The same for I405-N, 405N and 405 n."""
    return re.sub(r"^[a-z]+(?=\d)", "", re.sub(r"[\W_]", "", name.lower()))


def _listed(rows: pl.DataFrame, report: Report) -> list[Station]:
    x, lanes = (
        pl.col(name) if name in rows.columns else pl.lit(None, pl.Float64)
        for name in ("x", "lanes")
    )
    table = rows.group_by("station", maintain_order=True).agg(
        low=x.min(), high=x.max(), lanes=lanes.max()
    )
    stations = []
    for name, low, high, count in table.iter_rows():
        if low is not None and high - low > _SAME_PLACE:
            raise InputError(
                f"{report.name}: station {quoted(name)} is both at {low:g} m and at {high:g} m; "
                "give each place a name of its own"
            )
        if not 0 <= (count or 0) <= _MOST_LANES:
            raise InputError(
                f"{report.name}: station {quoted(name)} has {count:g} lanes; mend that column"
            )
        position = math.nan if low is None else round(low, 6)
        stations.append(Station(name, position, tuple(range(1, int(count or 0) + 1))))
    return stations


def _metres(text: str, unit: str, key: str) -> float:
    """A position as it was typed. A bare number is in `unit`."""
    try:
        bare = text.strip()[-1:].isdigit()
        return to_si(text, "length") * (unit_size(unit, "length") if bare else 1)
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def _within(
    stations: list[Station], x_range: tuple[str, str], unit: str, report: Report
) -> list[Station]:
    """Bare numbers are in the data's own unit; or in metres, if only that finds a station."""
    named = {station.name: station.position for station in stations}
    positions = np.array(list(named.values()))
    if np.isnan(positions).all():
        raise InputError(f"{report.name}: has no positions; leave out --x-range")
    for bare in (unit, "m"):
        ends = [named[end] if end in named else _metres(end, bare, "x_range") for end in x_range]
        inside = (positions >= min(ends) - _SAME_PLACE) & (positions <= max(ends) + _SAME_PLACE)
        if inside.any():
            return [station for station, chosen in zip(stations, inside, strict=True) if chosen]
    low, high = positions[[0, -1]] / unit_size(unit, "length")
    raise InputError(
        f"{report.name}: no station is in --x-range {','.join(x_range)}; they lie from "
        f"{low:g} to {high:g} {unit}"
    )


_AS_DEMAND = "It can still be the demand of a scenario: name it as counts in [[inflow]]."


def require(data: DetectorData, command: str, stations: int, *, counts: bool = True) -> None:
    """Refuse data that lacks positions, speeds, counts or that many stations."""
    has_counts, has_speeds = (data.count > 0).any(), np.isfinite(data.speed).any()
    places = len(np.unique(data.positions)) if np.isfinite(data.positions).all() else 0
    missing = []
    if len(data.stations) < stations or 0 < places < stations:
        usable = plural(len(data.stations), "usable station")
        if 0 < places < len(data.stations):
            usable += f" at {plural(places, 'place')}"
        missing.append(f"{stations} stations or more, and it has {usable} ({listing(data.names)})")
    if not places and len(data.stations) > 1:
        example = ",".join(f"{name}={n}km" for n, name in enumerate(data.names[:2]))
        missing.append(f"positions: add a column x, or give them as in --positions {example}")
    if not has_speeds:
        missing.append("speeds, and it has none (--columns speed=NAME)")
    if counts and not has_counts:
        missing.append("counts, and it has none (--columns count=NAME)")
    if not missing:
        return
    still = [_AS_DEMAND] if has_counts else []
    if has_speeds and places > 1 and command != "kde":
        still.append("kde can still draw what it measured.")
    if not (has_counts and has_speeds) or len(data.stations) < stations:
        still.append("If the download has more files, give their folder.")
    raise InputError(
        f"{data.report.name}: {command} needs {'; and '.join(missing)}. {' '.join(still)}"
    )


def count_lanes(data: DetectorData) -> dict[str, int]:
    """By station. Where the data does not say, as many as its highest quarter of an hour needs,
    and no fewer than the road's usual station does: a station may count too little."""
    coarse = data.coarsened(900)
    highest = np.nan_to_num(coarse.totals()[0]).max(axis=1) / coarse.interval
    needed = np.ceil(highest / LANE_CAPACITY)
    usual = math.ceil(np.median(needed[needed > 0])) if needed.any() else 1
    pairs = zip(data.stations, needed.tolist(), strict=True)
    return {station.name: len(station.lanes) or max(int(own), usual) for station, own in pairs}
