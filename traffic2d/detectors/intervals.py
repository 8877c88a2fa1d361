"""The regular intervals that the times of the rows stand for."""

import numpy as np
import polars as pl

from traffic2d import limits
from traffic2d.arrays import Floats, Ints
from traffic2d.clock import DAY, Scale, show_duration, show_moment
from traffic2d.errors import InputError
from traffic2d.tables.report import Report, plural, quoted
from traffic2d.units import HOUR

_BRIDGED = 2 * HOUR
"""A gap up to this long, or within one date, is missing data. A longer one ends a day."""


def interval_length(rows: pl.DataFrame, given: float | None, report: Report) -> float:
    """The length that the rows state, or else the commonest step between a station's times."""
    if "duration" in rows.columns and rows["duration"].count():
        steps = rows.group_by("station", step=pl.col("duration").round(3)).len()
    elif given:
        return given
    else:
        step = pl.col("time").unique().sort().diff().round(3).drop_nulls().value_counts(name="len")
        by_station = rows.group_by("station").agg(step=step).explode("step").unnest("step")
        steps = by_station.rename({"time": "step"})
    steps = steps.filter(pl.col("step") > 0).sort("len", "step", descending=[True, False])
    if steps.is_empty():
        remedy = report.advice("give --interval", "add a column end")
        raise InputError(f"{report.name}: the times do not show how long an interval is; {remedy}")
    totals = steps.group_by("step").agg(pl.col("len").sum())
    interval = totals.sort("len", "step", descending=[True, False])["step"][0]
    steady = (pl.col("len") > 10) & (pl.col("len") > 0.9 * pl.col("len").sum().over("station"))
    for station, other in steps.filter(steady).select("station", "step").iter_rows():
        if abs(other / interval - 1) > 0.1:
            raise InputError(
                f"{report.name}: station {quoted(station)} has intervals of "
                f"{show_duration(other)}, and others of {show_duration(interval)}; export all "
                f"alike{report.advice(', or leave it out with --exclude', '')}"
            )
    return float(interval)


def of_length(rows: pl.DataFrame, interval: float, report: Report) -> pl.DataFrame:
    """Without the rows of another length, such as the last of a run that was cut short."""
    if "duration" not in rows.columns:
        return rows
    odd = ((rows["duration"] / interval - 1).abs() > 0.02).fill_null(False)
    if odd.all():
        raise InputError(f"{report.name}: its intervals have no common length; check the times")
    if not odd.any():
        return rows.drop("duration")
    tell = report.warn if odd.sum() > len(rows) / 10 else report.say
    tell(f"Left out {plural(odd.sum(), 'row')} whose interval is not {show_duration(interval)}.")
    return rows.drop("duration").filter(~odd)


def regular_starts(
    times: pl.Series, interval: float, clock: Scale, stations: int, report: Report
) -> tuple[Floats, Ints]:
    """The start of every interval, missing ones included, and the interval of each row."""
    distinct = times.unique().sort().to_numpy()
    phases, often = np.unique(np.round(distinct % interval, 3), return_counts=True)
    phase = phases[often.argmax()]
    slots = np.floor((distinct - phase) / interval + 0.5)
    off = np.abs(distinct - phase - slots * interval) > 0.02 * interval
    if off.any():
        report.warn(
            f"{plural(off.sum(), 'time')}, such as {show_moment(distinct[off][0], clock)}, did not "
            f"fit intervals of {show_duration(interval)} and went to the nearest."
        )
    start = phase + slots * interval
    joined = np.diff(start) <= max(_BRIDGED, 1.5 * interval)
    if clock != "seconds":
        joined |= np.diff(start // DAY) == 0
    index = np.append(0, np.cumsum(np.where(joined, np.diff(slots), 1)))
    limits.READINGS.check(
        index[-1] * stations, report.name, "Check the times and their unit, or give fewer days"
    )
    all_slots = np.round(np.interp(np.arange(index[-1] + 1), index, slots))
    of_row = index.astype(np.int64)[np.searchsorted(distinct, times.to_numpy())]
    return phase + all_slots * interval, of_row
