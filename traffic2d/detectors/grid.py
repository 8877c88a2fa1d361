"""Rows in any order to arrays by station, interval, lane and class."""

from dataclasses import replace

import numpy as np
import polars as pl

from traffic2d import limits
from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.clock import DAY, as_date, show_duration
from traffic2d.detectors import intervals
from traffic2d.detectors.data import DetectorData, Station
from traffic2d.detectors.formats.raw import RawDetectors
from traffic2d.detectors.labels import without_totals
from traffic2d.detectors.options import DetectorOptions
from traffic2d.errors import InputError
from traffic2d.tables.cells import labels, translated
from traffic2d.tables.report import Report, listing, plural, quoted
from traffic2d.units import HOUR, KMH

_FASTEST = 250 * KMH
"""From here on a speed is a code for none, such as 255 or 999."""
_BUSIEST = 2.0
"""In veh/s a lane, three times any capacity. Beyond it a count is a code, such as 255."""
_MOST_LANES, _MOST_CLASSES = 8, 64
_SUNDAY = 6
_FEW = 3


def on_grid(
    raw: RawDetectors, stations: list[Station], options: DetectorOptions, report: Report
) -> DetectorData:
    """The rows of `stations` as data. It uses up `raw.rows`, to save memory."""
    interval = intervals.interval_length(raw.rows, options.interval, report)
    (rows, undivided), raw.rows = without_totals(raw.rows, report), raw.rows.clear()
    rows = intervals.of_length(rows, interval, report)
    times = rows["time"] - interval if raw.stamped_at_end else rows["time"]
    start, step = intervals.regular_starts(times, interval, raw.clock, len(stations), report)
    station = _indices(rows["station"], [station.name for station in stations])
    rows = rows.drop("station", "time")
    classes = labels(rows["class"]) if "class" in rows.columns else []
    if len(classes) > _MOST_CLASSES:
        remedy = report.advice(
            "name the right column with --columns class=NAME, or remove that one",
            "rename or remove that column",
        )
        names = listing(map(quoted, classes))
        raise InputError(f"{report.name}: has {len(classes):,} classes ({names}); {remedy}")
    by_lane = "lane" in rows.columns
    lane = _lanes(rows, station, options.first_lane or raw.first_lane, report) if by_lane else 0
    shape = len(stations), len(start), int(np.max(lane)) + 1, len(classes) or 1
    limits.READINGS.check(float(np.prod(shape, dtype=float)), report.name, "Give fewer days")

    observed = np.ones(shape[:2])
    if "observed" in rows.columns:
        np.minimum.at(observed, (station, step), rows["observed"].fill_null(1).to_numpy())
    kind = _indices(rows["class"], classes) if classes else 0
    cell = np.ravel_multi_index((station, step, lane, kind), shape)
    del station, step, lane, kind, times
    if "flow" in rows.columns:
        rows = rows.with_columns(pl.col("flow") * interval)
        rows = rows.with_columns(count=pl.coalesce("^(count|flow)$")).drop("flow")
    most = _BUSIEST * interval * (1 if by_lane else _MOST_LANES) + 1
    most *= _MOST_LANES if undivided["lane"] else 1
    if "count" in rows.columns:
        _check_counts(rows["count"], most, interval, report)
    clashes = np.zeros(shape, bool)
    count = _placed(rows, "count", most, cell, clashes, report)
    speed = _placed(rows, "speed", _FASTEST, cell, clashes, report)
    speed[(speed == 0) | (count == 0)] = np.nan
    present = np.zeros(shape, bool)
    present.flat[cell] = True
    # Counts and speeds may come in rows of their own, which is no repetition.
    given = max(rows[name].count() if name in rows.columns else 0 for name in ("count", "speed"))
    report.count("duplicate_rows", max(given - present.sum(), 0))
    if "count" in rows.columns:
        _fill_absent(count, present, report)

    data = DetectorData(
        tuple(stations),
        start,
        interval,
        count,
        speed,
        observed,
        report,
        tuple(classes),
        by_lane,
        raw.clock,
        unit=raw.unit,
    )
    _explain_clashes(data, clashes, int(present.sum()))
    data = _with_lanes(data, options.lanes, undivided["lane"])
    data = data.over_lanes() if undivided["lane"] else data
    return data.over_classes() if undivided["class"] else data


def _indices(cells: pl.Series, names: list[str]) -> Ints:
    return translated(cells, {name: n for n, name in enumerate(names)}, pl.Int32).to_numpy()


def _lanes(rows: pl.DataFrame, station: Ints, first: str, report: Report) -> Ints:
    """Each row's lane, counted from 0 at the slow lane."""
    lane = rows["lane"].to_numpy()
    if first == "fast":
        last = np.zeros(station.max() + 1, lane.dtype)
        np.maximum.at(last, station, lane)
        report.say(
            "Its lanes count from the fast lane; here lane 1 is the slow one (--first-lane)."
        )
        return last[station] - lane
    if lane.min() == 0:
        report.say("Its lanes count from 0; here they count from 1.")
        return lane
    return lane - 1


def _check_counts(counts: pl.Series, most: float, interval: float, report: Report) -> None:
    """`most` is three times what fits. A few counts beyond it are codes; the usual one is not."""
    if (usual := counts.filter(counts >= 0).quantile(0.5) or 0) > most / 2:
        remedy = report.advice(
            "give --units count=veh/h; if the times are not seconds, give --units time=min",
            "end their heading with [veh/h]; if the times are not seconds, end theirs with [min]",
        )
        raise InputError(
            f"{report.name}: {usual:,.0f} vehicles in {show_duration(interval)} are too many for a "
            f"usual count; if they are rates, {remedy}, or write them like 05:30"
        )


def _placed(
    rows: pl.DataFrame, column: str, most: float, cell: Ints, clashes: Bools, report: Report
) -> Floats:
    """The first value that is given for each cell. Marks the cells that are given another too."""
    grid = np.full(clashes.shape, np.nan)
    if column not in rows.columns:
        return grid
    values = rows[column].cast(pl.Float64).to_numpy()
    valid = (values >= 0) & (values < most)
    if codes := np.count_nonzero(values < 0):
        report.say(f"Took {plural(codes, f'negative {column}')} as missing.")
    if codes := np.count_nonzero(values >= most):
        tell = report.warn if codes > len(values) / 1000 else report.say
        tell(f"Took {plural(codes, column)} as missing, for being too high to be true.")
    cell, values = cell[valid], values[valid]
    flat = grid.reshape(-1)
    flat[cell[::-1]] = values[::-1]
    clashes.reshape(-1)[cell[flat[cell] != values]] = True
    return grid


def _fill_absent(count: Floats, present: Bools, report: Report) -> None:
    """No row means no vehicle, for what a station never has, or what is only listed if seen."""
    never = np.broadcast_to(~present.any(axis=1, keepdims=True), count.shape)
    absent = ~present & ~never & present.any(axis=(2, 3), keepdims=True)
    if absent.any():
        # Where a lane is always busy, a row that is absent was lost.
        absent &= (count <= _FEW).any(axis=1, keepdims=True)
        if (zero := count == 0).any():
            is_rare = absent.sum(axis=1, keepdims=True) > present.sum(axis=1, keepdims=True)
            absent &= is_rare | ~zero.any(axis=(0, 1, 2), keepdims=True)
            absent &= present.any(axis=3, keepdims=True)
            rule = "A rare class with no row"
        else:
            rule = "No count is 0, so a lane or class with no row"
        if absent.any():
            report.say(f"{rule} was taken to have no vehicle.")
            count[absent] = 0
    count[never] = 0


def _explain_clashes(data: DetectorData, clashes: Bools, cells: int) -> None:
    """Tell the hour that comes twice when summer time ends from rows that cannot be told apart."""
    report, when = data.report, clashes.any(axis=(0, 2, 3))
    for midnight in np.unique(data.start[when] // DAY * DAY) if data.clock == "date" else ():
        night = when & (data.start >= midnight) & (data.start < midnight + 4 * HOUR)
        day = as_date(midnight)
        if day.weekday() == _SUNDAY and night.any() and np.ptp(data.start[night]) < HOUR:
            report.warn(f"The clocks went back on {day}; the second of the two hours is left out.")
            clashes[:, night] = False
    if not clashes.any():
        return
    station, step = np.argwhere(clashes.any(axis=(2, 3)))[0]
    example = f"station {quoted(data.names[station])} at {data.show_time(data.start[step])}"
    if clashes.sum() > cells / 5:
        remedy = report.advice(
            "--columns lane=NAME, class=NAME or date=NAME", "lane, class or date"
        )
        raise InputError(
            f"{report.name}: has several different rows for {example}, and for many more; name "
            f"the column that tells them apart, as in {remedy}"
        )
    report.warn(
        f"Rows contradict each other in {plural(clashes.sum(), 'place')}, such as {example}; "
        "the first of each is used."
    )


def _with_lanes(data: DetectorData, given: int | None, undivided: list[str]) -> DetectorData:
    """The lanes of a station are those in which it ever sees a vehicle."""
    used = ((data.count > 0) | (data.speed > 0)).any(axis=(1, 3))
    stations = []
    for station, lanes in zip(data.stations, np.asarray(used), strict=True):
        if data.by_lane and station.name not in undivided:
            station = replace(station, lanes=tuple((np.flatnonzero(lanes) + 1).tolist()))
        elif given:
            station = replace(station, lanes=tuple(range(1, given + 1)))
        stations.append(station)
    if given and data.by_lane and not undivided:
        data.report.warn("--lanes was not used, since the data has its own lanes.")
    return replace(data, stations=tuple(stations))
