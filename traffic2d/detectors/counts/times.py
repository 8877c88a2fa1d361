"""When each row of a sheet starts and ends: in seconds, by the time of day, or with a date."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

from traffic2d.clock import DAY, Clock
from traffic2d.detectors import clock as moments
from traffic2d.detectors.counts.sheet import Column, Sheet
from traffic2d.detectors.counts.steps import Request
from traffic2d.detectors.counts.time_texts import split_ranges, with_colons
from traffic2d.errors import InputError
from traffic2d.units import HOUR, to_si, unit_size

_FORMS = "write them all as numbers, or like 19:00, or like 2026-03-02 19:00"


class Times(NamedTuple):
    start: list[float]
    end: list[float]
    scale: moments.Clock
    bare: bool = False
    """Whether they are numbers with no unit, and so taken for seconds."""


def read_times(sheet: Sheet, series: Sequence[Hashable], request: Request) -> Times:
    """`series` tells apart the rows that may hold at the same time, such as a class's."""
    column = sheet.roles.get("start") or sheet.roles["end"]
    texts = sheet.texts(column)
    end_column = sheet.roles.get("end") if "start" in sheet.roles else None
    end_texts = sheet.texts(end_column) if end_column else None
    if end_column is None and (ranges := split_ranges(texts)):
        (texts, end_texts), end_column = ranges, column
    may_be_packed = bool(request.clock and not column.unit)
    both = with_colons(texts + (end_texts or []), may_be_packed, request.warnings)
    texts, end_texts = both[: len(texts)], both[len(texts) :]
    first, scale = _moments(sheet, column, texts, request)
    last = None
    if end_column and end_texts:
        last, end_scale = _moments(sheet, end_column, end_texts, request)
        if (scale == "seconds") != (end_scale == "seconds"):
            sheet.refuse(0, end_column, f"is not written like the start; {_FORMS}")
    if scale != "seconds" and request.clock is None:
        sheet.refuse(0, column, 'is a clock time; give the run one, as in time.start = "19:00"')

    unit = _unit(sheet, column) if scale == "seconds" else 1.0
    if unit is None and request.clock and _hourly(first, last):
        request.warnings.append("its times have no unit, and were read as hours; head them [h].")
        unit = HOUR
    first = [time * (unit or 1.0) for time in first]
    if end_column and last and scale == "seconds":
        last = [time * (_unit(sheet, end_column) or unit or 1.0) for time in last]
    if scale == "seconds" and unit == HOUR:
        scale = _hours_scale(sheet, column, first, last, series, request)
    if last and scale != "seconds":
        last = [_end_after(start, end, scale) for start, end in zip(first, last, strict=True)]
    if scale == "clock":
        days, scale = _midnights(sheet, first, series, request)
        first = [time + day for time, day in zip(first, days, strict=True)]
        last = last and [time + day for time, day in zip(last, days, strict=True)]
    if last is None:
        first, last = _from_one_end(sheet, first)
    for line, start, end in zip(sheet.lines, first, last, strict=True):
        if not start < end or (start < 0 and scale == "seconds"):
            where = sheet.table.where(line)
            raise InputError(f"{where}: start must be 0 or more, and end later than start")
    return Times(first, last, scale, unit is None)


def _moments(
    sheet: Sheet, column: Column, texts: list[str], request: Request
) -> tuple[list[float], moments.Clock]:
    """Numbers come as they are written, without their column's unit."""
    order = request.date_order or moments.date_order(texts)
    if order is None:
        sheet.refuse(
            0, column, 'may have the day or the month first; set date_order = "dmy" or "mdy"'
        )
    found = [_moment(text, order) for text in texts]
    if not any(found):
        if texts == sheet.texts(column):
            return sheet.numbers(column), "seconds"
        if all(text.isdecimal() for text in texts):
            return [float(text) for text in texts], "seconds"
        sheet.refuse(0, column, f"is not a time; {_FORMS}")
    scale = Counter(moment.clock for moment in found if moment).most_common(1)[0][0]
    for row, moment in enumerate(found):
        if moment is None or moment.clock != scale:
            sheet.refuse(row, column, f"is not a time like the others; {_FORMS}")
    return [moment.seconds for moment in found if moment], scale


def _moment(text: str, order: moments.DateOrder) -> moments.Moment | None:
    if moment := moments.parse_moment(text, order):
        return moment
    try:
        reading = Clock.parse(text)
    except ValueError:
        return None
    return moments.Moment(reading.time_of_day, "clock") if reading.recurs else None


def _unit(sheet: Sheet, column: Column) -> float | None:
    if column.unit is None:
        return HOUR if column.key.startswith("hour") else None
    try:
        return (
            to_si(column.unit, "time")
            if column.unit[:1].isdigit()
            else unit_size(column.unit, "time")
        )
    except ValueError as error:
        raise InputError(f"{sheet.table.source.name}, column {column.at + 1}: {error}") from None


def _hourly(first: list[float], last: list[float] | None) -> bool:
    """Whether they rise in ones, to 24 at most: nobody counts seconds so."""
    ends = last or [*first[1:], first[-1] + 1]
    steps = {(end - start) % 24 for start, end in zip(first, ends, strict=True)}
    return steps == {1} and max(first) <= 24


def _hours_scale(
    sheet: Sheet,
    column: Column,
    first: list[float],
    last: list[float] | None,
    series: Sequence[Hashable],
    request: Request,
) -> moments.Clock:
    """Whether numbers of hours are those of the day, or count from the run's start."""
    latest: dict[Hashable, float] = {}
    for row, (start, key) in enumerate(zip(first, series, strict=True)):
        wraps = start < HOUR <= 22 * HOUR <= latest.get(key, 0) < DAY
        if wraps or (last and 22 * HOUR <= start < DAY and last[row] <= HOUR):
            if request.clock is None:
                problem = 'passes midnight; give the run a clock, as in time.start = "19:00"'
                sheet.refuse(row, column, problem)
            return "clock"
        latest[key] = start
    if "date" in sheet.roles and request.clock:
        return "clock"
    if request.clock and max(first) <= DAY:
        if column.key.startswith("hour"):
            return "clock"
        if request.clock.time_of_day and (min(first) > 0 or max(first) >= 23 * HOUR):
            request.warnings.append(
                f"its hours count from the run's start at {request.clock}; if they are times of "
                "day, write them like 19:00."
            )
    return "seconds"


def _end_after(start: float, end: float, scale: moments.Clock) -> float:
    if scale == "clock" or end <= DAY:
        end = start + ((end - start) % DAY or DAY * (start % DAY == 0))
    # 19:00 to 19:59 is an hour.
    for last_tick in (1, 60):
        if start % 300 == 0 == (end + last_tick) % 300:
            return end + last_tick
    return end


def _midnights(
    sheet: Sheet, first: list[float], series: Sequence[Hashable], request: Request
) -> tuple[list[float], moments.Clock]:
    """For each time of day, the midnight before it: by its date, or else by the order of rows."""
    if column := sheet.roles.get("date"):
        dates, scale = _moments(sheet, column, sheet.texts(column, repeat=True), request)
        if scale != "date":
            sheet.refuse(0, column, "is not a date; write it like 2026-03-02")
        return [date // DAY * DAY for date in dates], "date"
    days, latest, passed = [], dict[Hashable, float](), Counter[Hashable]()
    for start, key in zip(first, series, strict=True):
        passed[key] += start < latest.get(key, 0)
        latest[key] = start
        days.append(passed[key] * DAY)
    # A time or two that comes again is a repeated row, and not another day.
    again = len(set(zip(series, first, days, strict=True))) - len(
        set(zip(series, first, strict=True))
    )
    return (days if again > 2 * len(latest) else [0.0] * len(first)), "clock"


def _from_one_end(sheet: Sheet, times: list[float]) -> tuple[list[float], list[float]]:
    """Each row lasts as long as most do, so that a missing row is a gap."""
    distinct = sorted(set(times))
    steps = Counter(round(b - a, 6) for a, b in pairwise(distinct))
    if not steps:
        raise InputError(
            f"{sheet.table.source.name}: one time does not show how long a row lasts; add a "
            "column end"
        )
    usual = min(steps, key=lambda step: (-steps[step], step))
    if min(steps) < usual:
        raise InputError(
            f"{sheet.table.source.name}: its rows are not evenly spaced in time; add a column end"
        )
    if "start" not in sheet.roles:
        return [time - usual for time in times], times
    following = {a: b for a, b in pairwise(distinct) if round(b - a, 6) == usual}
    return times, [following.get(time, time + usual) for time in times]
