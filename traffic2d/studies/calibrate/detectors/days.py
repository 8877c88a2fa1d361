"""Which days are fitted, and the typical day that several of them make."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.clock import DAY, Scale, as_date
from traffic2d.detectors.data import DetectorData, RampStation, combine
from traffic2d.errors import InputError
from traffic2d.studies.calibrate.detectors import rules
from traffic2d.tables.report import listing

_SATURDAY = 5


def intervals(data: DetectorData) -> tuple[float, float]:
    """The seconds of the demand's intervals, and of those that are scored: a multiple of them."""
    longest = max(len(day.start) for day in data.days()) * data.interval
    fine = data.interval * max(1, round(min(rules.DEMAND_INTERVAL, longest / 120) / data.interval))
    wanted = next((seconds for seconds in rules.SCORED_INTERVALS if 20 * seconds <= longest), 0)
    return fine, fine * max(1, round(wanted / fine))


def alike_days(data: DetectorData, scored: float) -> list[DetectorData]:
    """The usable days of one kind, all over the same hours and in whole `scored` intervals."""
    parts, days = round(scored / data.interval), data.days()
    usable = [day for day in days if _is_usable(day, parts)]
    if not usable:
        raise InputError(
            f"{data.report.name}: calibrate needs {rules.FEWEST_INTERVALS} intervals on end with "
            "counts and speeds at two stations; widen --t-range. kde can still draw what it "
            "measured."
        )
    if weekends := [day for day in usable if is_weekend(day)] * (not all(map(is_weekend, usable))):
        usable = [day for day in usable if day not in weekends]
        data.report.say(
            f"Left out the weekends, which differ from weekdays: {listing(_names(weekends))} "
            "(--days sat,sun fits them)."
        )
    longest = max(usable, key=lambda day: len(day.start))
    hours = longest.start[: len(longest.start) // parts * parts]
    aligned = {day: _over(day, hours) for day in usable}
    kept = {day: own for day, own in aligned.items() if _is_usable(own, parts)} or {
        longest: aligned[longest]
    }
    if unusable := [day for day in days if day not in kept and day not in weekends]:
        data.report.say(f"Left out as too short or mostly missing: {listing(_names(unusable))}.")
    return list(kept.values())


def is_weekend(day: DetectorData) -> bool:
    return day.clock == "date" and as_date(day.start[0]).weekday() >= _SATURDAY


def name_of_typical(days: Sequence[DetectorData]) -> str:
    if days[0].clock != "date":
        return "typical day"
    return "typical weekend day" if is_weekend(days[0]) else "typical weekday"


def _names(days: Sequence[DetectorData]) -> list[str]:
    return [day.day for day in days]


def _is_usable(day: DetectorData, parts: int) -> bool:
    count, speed = day.totals()
    reporting = ((count > 0) & np.isfinite(speed)).any(axis=1).sum()
    long_enough = len(day.start) >= rules.FEWEST_INTERVALS * parts
    return bool(long_enough and reporting >= 2 and np.isfinite(count).any(axis=0).mean() >= 0.5)


def _over(day: DetectorData, hours: Floats) -> DetectorData:
    """`day` in the intervals that start at the same times of day as `hours`, missing or not."""
    start = hours + DAY * round((day.start.mean() - hours.mean()) / DAY)
    index = np.round((start - day.start[0]) / day.interval).astype(int)
    absent = ((index < 0) | (index >= len(day.start)))[:, None, None]
    own = day.during(np.clip(index, 0, len(day.start) - 1))
    count, speed = (np.where(absent, np.nan, values) for values in (own.count, own.speed))
    return replace(own, start=start, count=count, speed=speed)


def ramp_flow(ramp: RampStation, day: DetectorData) -> Floats:
    """Its mean flow in each interval of `day`; NaN where it has not counted."""
    length = np.diff(ramp.start).min() if len(ramp.start) > 1 else day.interval
    parts = max(1, round(day.interval / length))
    times = day.start[:, None] + day.interval * (np.arange(parts) + 0.5) / parts
    index = np.searchsorted(ramp.start, times, side="right") - 1
    covered = (index >= 0) & (times < ramp.start[index] + length)
    return np.asarray(np.where(covered, ramp.flow[index], np.nan).mean(axis=1))


def median_day(days: Sequence[DetectorData]) -> DetectorData:
    """Each station's median count and speed at each time of day, with times of day for its clock.

    Lanes and classes share these out as they do on average: their own medians would not add up.
    """
    first = days[0]
    start = first.start - first.start[0] // DAY * DAY
    count, speed = np.array([day.count for day in days]), np.array([day.speed for day in days])
    totals = np.array([day.totals() for day in days])
    count[np.isnan(totals[:, 0])] = 0
    count, speed = combine(count, speed, 0)
    wanted, mean = _median(totals), combine(count, speed, (2, 3))
    count *= (wanted[0] / np.maximum(mean[0], 1e-9))[..., None, None]
    speed *= (wanted[1] / mean[1])[..., None, None]
    ramps = tuple(
        replace(ramp, start=start, flow=_median(np.array([ramp_flow(ramp, day) for day in days])))
        for ramp in first.ramps
    )
    clock: Scale = "seconds" if first.clock == "seconds" else "clock"
    return replace(first, start=start, count=count, speed=speed, ramps=ramps, clock=clock)


def _median(by_day: Floats) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # what no day has stays missing
        return np.asarray(np.nanmedian(by_day, axis=0))
