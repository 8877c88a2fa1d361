"""Sites, periods and directions are never mixed: one is taken, and the others are named."""

import shlex
from collections.abc import Mapping
from datetime import UTC, datetime

import numpy as np
import polars as pl

from traffic2d.errors import InputError
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.tables.report import Report, listing, plural

_FRAME_TIME = 0.1
_SHORTEST_PAUSE = 300.0
_PAUSE_IN_HEADWAYS = 20
"""Random arrivals leave a gap of this many median headways once in a million."""
EPOCH_SECONDS = 1e8
"""A time above this is taken to count from 1970, or from some other far-off day."""


def choose(
    flag: str,
    sizes: Mapping[str, int],
    asked: str | None,
    report: Report,
    unit: str = "row",
    noun: str | None = None,
    notes: Mapping[str, str] | None = None,
    prefix: str = "",
) -> str:
    """The name that was `asked` for with `--flag`, or else the largest."""
    noun = noun or flag

    def about(name: str) -> str:
        note = f"{notes[name]}, " if notes else ""
        return f"{shlex.quote(prefix + name)} ({note}{plural(sizes[name], unit)})"

    if asked is not None and asked not in sizes:
        choices = listing(f"--{flag} {about(name)}" for name in sizes)
        raise InputError(f"{report.name}: has no {noun} '{asked}'; use one of: {choices}")
    name = asked or max(sizes, key=lambda name: sizes[name])
    report.facts[noun] = name
    if len(sizes) > 1:
        report.facts[f"other_{noun}s"] = {other: n for other, n in sizes.items() if other != name}
        if asked:
            report.say(f"Took {noun} {about(name)}, one of {len(sizes)}.")
        else:
            others = listing(f"--{flag} {about(other)}" for other in sizes if other != name)
            report.warn(
                f"The recording has {len(sizes)} {noun}s. Took the largest, {about(name)}. "
                f"Left out: {others}."
            )
    return name


def one_site(
    rows: pl.DataFrame, asked: str | None, file: str | None, report: Report
) -> pl.DataFrame:
    """`file` is what `--site` must name too, where the dataset has several."""
    if "site" not in rows.columns:
        if asked is not None:
            raise InputError(
                f"{report.name}: names no sites; leave out --site, or say which column of a table "
                "holds them with --columns site=NAME"
            )
        return rows
    spellings: dict[str, list[str | None]] = {}
    sizes: dict[str, int] = {}
    for site, size in sorted(rows["site"].value_counts().iter_rows(), key=str):
        name = (site or "unnamed").lower()
        spellings.setdefault(name, []).append(site)
        sizes[name] = sizes.get(name, 0) + size
    prefix = f"{file}:" if file else ""
    name = choose("site", sizes, asked and asked.strip().lower(), report, prefix=prefix)
    if len(sizes) > 1:
        rows = rows.filter(pl.any_horizontal(pl.col("site").eq_missing(s) for s in spellings[name]))
    return rows.drop("site")


def with_periods(rows: pl.DataFrame) -> pl.DataFrame:
    """NGSIM's periods can overlap in time, but each has its own instant at which frames start."""
    start = (rows["t"] - _FRAME_TIME * rows["frame"]).round(3)
    rows = rows.drop("frame")
    starts = np.sort(start.drop_nulls().unique().to_numpy())
    firsts = starts[np.diff(starts, prepend=-np.inf) > 1.0005]
    if len(firsts) < 2:
        return rows
    period = pl.Series("period", firsts).search_sorted(start, side="right")
    marked = rows.with_columns(pl.when(start.is_not_null()).then(period).alias("period"))
    # A row without a frame goes with the other rows of its vehicle.
    if start.has_nulls():
        known = pl.col("period").forward_fill().backward_fill().over("id")
        marked = marked.with_columns(known.fill_null(1))
    vehicles = marked.select("id", "period").n_unique()
    # Renumbered frames would give each row or each vehicle a period of its own.
    shared = vehicles >= 2 * len(firsts) or vehicles > rows["id"].n_unique()
    return marked if shared and len(rows) >= 2 * vehicles else rows


def one_marked_period(
    rows: pl.DataFrame, options: RecordingOptions, report: Report
) -> pl.DataFrame:
    """One of the periods that the reader told apart."""
    each = rows.group_by("period").agg(pl.len(), start=pl.col("t").min(), end=pl.col("t").max())
    each = each.sort("period")
    index = _choose_period(each.select("len", "start", "end").rows(), options, report)
    if len(each) > 1:
        rows = rows.filter(pl.col("period") == each["period"][index])
    return rows.drop("period")


def one_unbroken_period(tracks: Tracks, options: RecordingOptions, report: Report) -> Tracks:
    """One of the periods between long pauses in which there is no vehicle."""
    first, last = tracks.ends(tracks.t)
    order = np.argsort(first)
    arrivals, busy_until = first[order], np.maximum.accumulate(last[order])
    headway = np.quantile(np.diff(arrivals), 0.5, method="lower") if len(order) > 1 else 0
    pause = arrivals[1:] - busy_until[:-1] > max(_SHORTEST_PAUSE, _PAUSE_IN_HEADWAYS * headway)
    starts, ends = arrivals[np.append(True, pause)], busy_until[np.append(pause, True)]
    period = np.searchsorted(starts, first, side="right") - 1
    sizes = np.bincount(period, tracks.sizes).astype(int).tolist()
    index = _choose_period(list(zip(sizes, starts, ends, strict=True)), options, report)
    return tracks.only(period == index)


def _choose_period(
    periods: list[tuple[int, float, float]], options: RecordingOptions, report: Report
) -> int:
    sizes = {str(n): size for n, (size, _, _) in enumerate(periods, 1)}
    notes = {
        str(n): f"{end - start:,.0f} s from {moment(start)}"
        for n, (_, start, end) in enumerate(periods, 1)
    }
    asked = str(options.period) if options.period else None
    return int(choose("period", sizes, asked, report, notes=notes)) - 1


def moment(t: float) -> str:
    """A time of the file, as a date if it counts from 1970."""
    if EPOCH_SECONDS < t < 100 * EPOCH_SECONDS:
        return f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"t = {t:,.10g} s"
