"""Columns of times as seconds. `traffic2d.clock` parses a cell; a column gives its context."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, NoReturn

import polars as pl

from traffic2d.clock import DAY, DateOrder, Scale, date_order, is_day, parse_moment, weekday_named
from traffic2d.errors import InputError
from traffic2d.tables.cells import labels, numbers_in, translated
from traffic2d.tables.headings import Heading
from traffic2d.tables.report import Report, quoted
from traffic2d.tables.table import LINE, Table
from traffic2d.units import HOUR, multiple_size

_SERIAL_OF_1970 = 25569


_MILLISECONDS_SINCE_1970 = (9.4e11, 4e12)
"""From the year 2000 to 2096."""
_TIME = r"\d{4}|\d\d?(?:[:h]\d\d.*?)? ?(?:[ap]\.?m\.?)?"


_RANGE = re.compile(rf"(.*\d:\d\d ?(?:[ap]m)?|{_TIME}) ?(?:[-–—]|to) ?({_TIME})", re.IGNORECASE)


_HALF = re.compile(r"(\d+)(:\d\d)? ?([ap])\.?m\.?", re.IGNORECASE)


_PACKED = re.compile(r"([01]\d|2[0-4])([0-5]\d)")
_OF_HOURS = re.compile("hour.*|hr|he|stunde")
_OF_STARTS = re.compile(".*(start|begin|from|von).*")
_SECONDS_IN_2000 = 9.4e8
_FORMS = "write them all in seconds, or like 05:30, or like 2024-10-07 05:30"


class Intervals(NamedTuple):
    time: pl.Series
    duration: pl.Series | None
    scale: Scale
    is_bare: bool
    """Whether the times are numbers with no unit, and so were taken for seconds."""
    are_ends: bool = False
    """Whether the times show that they are the ends of their intervals."""
    first_weekday: int | None = None
    """Where the days are named and have no dates, the one that times count from. 0 is Monday."""


@dataclass
class TimeColumns:
    """Reads the columns of text in `rows`, which came from `table`."""

    rows: pl.DataFrame
    table: Table
    report: Report
    order: DateOrder | None = None
    """Of day and month, as the user gives it."""
    usual: DateOrder | None = None
    """The same, as the format has it."""
    has_clock: bool | None = None
    """Of the run that the times are for, if they are for one."""
    needs_date: bool = True
    """If not, and id_day has one date only, its times hold for any day."""

    def read(self, column: str, unit: float = 1.0) -> tuple[pl.Series, Scale]:
        """A column as seconds, and what they count from. Numbers are in `unit`."""
        texts = labels(self.rows[column])
        return self._seconds(column, dict(zip(texts, texts, strict=True)), unit)

    def intervals(
        self, headings: Mapping[str, Heading], series: Sequence[str], at_end: bool | None = None
    ) -> Intervals:
        """When each row holds, from the columns id_time and, if there are any, id_end and id_date.

        `headings` has their units. The columns `series` tell apart rows that hold at one time.
        `at_end` says whether a time is its interval's end, if that is known. In place of id_date
        there may be id_day, with weekdays or dates, or with id_month and id_year beside it.
        """
        starts = {text: text for text in labels(self.rows["id_time"])}
        end_column, ends = "id_time", dict[str, str]()
        if "end" in headings:
            end_column, ends = "id_end", {text: text for text in labels(self.rows["id_end"])}
        elif all(ranges := {text: split_range(text) for text in starts}.values()):
            starts, ends = (
                {text: pair[side] for text, pair in zip(starts, ranges, strict=True) if pair}
                for side in (0, 1)
            )
        heading = headings["time"]
        if self.has_clock is not False and not heading.unit and self._are_packed(starts, ends):
            starts, ends = (
                {cell: _PACKED.sub(r"\1:\2", text.zfill(4)) for cell, text in texts.items()}
                for texts in (starts, ends)
            )
        unit = self._unit(heading)
        if unit is None and self.has_clock and _rise_in_ones(starts, ends, self.table):
            self.report.warn("its times have no unit, and were read as hours; head them [h].")
            unit = HOUR
        time, scale = self._seconds("id_time", starts, unit or 1.0)
        is_bare, end = unit is None and scale == "seconds", None
        if ends:
            end_unit = self._unit(headings.get("end", heading)) or unit or 1.0
            end, end_scale = self._seconds(end_column, ends, end_unit)
            if (scale == "seconds") != (end_scale == "seconds"):
                self.refuse(
                    end_column, next(iter(ends)), f"is not written like the start; {_FORMS}"
                )
        if at_end is None and end is None and not _OF_STARTS.fullmatch(heading.key):
            of_hours = unit == HOUR and (not heading.unit or bool(_OF_HOURS.fullmatch(heading.key)))
            at_end = (of_hours or scale != "seconds") and self._are_ends(time, scale, starts)
        if scale == "seconds" and unit == HOUR:
            scale = self._scale_of_hours(heading, time, end, series)
        duration = None if end is None else _duration(time, end, scale)
        has_days, weekday = scale != "date" and self.has_clock is not False, None
        if has_days and (scale == "clock" or "id_date" in self.rows.columns):
            self._gather_dates()
        if has_days and "id_date" in self.rows.columns:
            time, scale = self._on_days(self._midnights(), time, series, at_end), "date"
        elif scale == "seconds" and (time > _SECONDS_IN_2000).all():
            scale = "date"
        elif has_days and scale == "clock" and (week := self._weekdays(time, series)):
            weekday, time = week[0], self._on_days(week[1], time, series, at_end)
        elif scale == "clock" or (scale == "seconds" and self.has_clock is None):
            time = self._day_after_day(time, series)
        is_bare &= scale == "seconds"
        return Intervals(time, duration, scale, is_bare, bool(at_end), weekday)

    def refuse(self, column: str, text: str, problem: str) -> NoReturn:
        line = self.rows.filter(pl.col(column).cast(pl.String) == text)[LINE][0]
        raise InputError(f"{self.table.where(line)}: {quoted(text)} {problem}")

    def _seconds(self, column: str, texts: dict[str, str], unit: float) -> tuple[pl.Series, Scale]:
        """`texts` has, for each different cell of the column, the text to be read for it."""
        plain = list(texts.values())
        numbers = numbers_in(plain, self.table)
        scale: Scale = "seconds"
        are_numbers = numbers.is_finite().sum() > len(plain) / 2
        # A date may look like a number, as 202403190600 does.
        if are_numbers and not (unit == 1 and all(map(parse_moment, plain))):
            numbers = numbers.fill_nan(None) * unit
            if unit >= HOUR:  # decimal hours are rounded
                numbers = numbers.round()
            if unit == 1 and numbers.is_between(*_MILLISECONDS_SINCE_1970).all():
                numbers /= 1000
            if _are_serial_days(numbers):
                numbers, scale = ((numbers - _SERIAL_OF_1970) * DAY).round(), "date"
            values = numbers.to_list()
        else:
            if (order := self.order or date_order(plain, self.usual)) is None:
                remedy = self.report.advice(
                    "say which with --date-order dmy|mdy",
                    'set date_order = "dmy" or "mdy"',
                    "write dates like 2024-10-07",
                )
                self.refuse(
                    column, next(iter(texts)), f"may have the day or the month first; {remedy}"
                )
            moments = [parse_moment(text, order) for text in plain]
            scale = next((moment.scale for moment in moments if moment), "clock")
            values = [m.seconds if m and m.scale == scale else None for m in moments]
        seconds = dict(zip(texts, values, strict=True))
        for text, value in seconds.items():
            if value is None or abs(value) > 1e11:
                self.refuse(column, text, f"is not a time like the others; {_FORMS}")
        return translated(self.rows[column], seconds, pl.Float64), scale

    def _unit(self, heading: Heading) -> float | None:
        if heading.unit is None or re.search("[:-]|utc|local", heading.unit.lower()):
            return HOUR if _OF_HOURS.fullmatch(heading.key) else None
        try:
            return multiple_size(heading.unit, "time")
        except ValueError as error:
            remedy = self.report.advice(". Give it with --units time=UNIT", "")
            where = f"{self.table.source.name}, column {heading.at + 1}"
            raise InputError(f"{where}: {error}{remedy}") from None

    def _are_packed(self, starts: dict[str, str], ends: dict[str, str]) -> bool:
        """Whether 2230 is 22:30. Seconds have no leading zero, and take other steps."""
        texts = [*starts.values(), *ends.values()]
        if not all(_PACKED.fullmatch(text.zfill(4)) for text in texts):
            return False
        if any(len(text) == 4 and text[0] == "0" for text in texts):
            return True
        steps = pairwise(sorted(set(map(int, texts))))
        if packed := bool(self.has_clock) and any(b % 100 == 0 and b - a <= 100 for a, b in steps):
            self.report.warn(
                "its times were read as hours and minutes, 1900 as 19:00; if they are seconds, "
                "head them [s]."
            )
        return packed

    def _scale_of_hours(
        self, heading: Heading, time: pl.Series, end: pl.Series | None, series: Sequence[str]
    ) -> Scale:
        """Whether numbers of hours are those of the day, or count from the run's start."""
        of_the_day, is_named = bool((time <= DAY).all()), _OF_HOURS.fullmatch(heading.key)
        if self.has_clock is None:
            return "clock" if is_named and of_the_day else "seconds"
        late = 22 * HOUR, DAY - 1e-6
        wraps = (time < HOUR) & self._before(time, series).is_between(*late)
        if end is not None:
            wraps = wraps.fill_null(False) | (time.is_between(*late) & (end <= HOUR))
        if wraps.any() and not self.has_clock:
            problem = 'passes midnight; give the run a clock, as in time.start = "19:00"'
            self.refuse("id_time", self.rows["id_time"].filter(wraps)[0], problem)
        if wraps.any() or (self.has_clock and "id_date" in self.rows.columns):
            return "clock"
        if self.has_clock and of_the_day and is_named:
            return "clock"
        if self.has_clock and of_the_day and ((time > 0).all() or (time >= 23 * HOUR).any()):
            self.report.facts["may_be_hours_of_the_day"] = True
        return "seconds"

    def _are_ends(self, time: pl.Series, scale: Scale, texts: dict[str, str]) -> bool:
        """Whether the day goes from 1 to 24, or from 00:15 to 24:00. Starts would go from 0."""
        if scale == "date":
            are_ends = any(re.search(r"[ T]24:00(:00)?$", text) for text in texts)
        else:
            times = time.drop_nulls().unique().sort()
            if len(times) < 2 or times[-1] != DAY or times[0] == 0:
                return False
            are_ends = times[0] == times.diff().min() and times[0] * len(times) > DAY / 2
        remedy = self.report.advice("give --stamp {}", 'head them "hour {}"')
        if are_ends:
            remedy = remedy.format(self.report.advice("start", "beginning"))
            self.report.assume(
                "Its days end at 24:00, so each time was taken as the end of its interval; if they "
                f"are starts, {remedy}."
            )
        elif scale != "date" and time.is_between(0, DAY).all():
            remedy = remedy.format(self.report.advice("end", "ending"))
            self.report.warn(
                "Its times have 24:00 and no 00:00, and were taken as the starts of their "
                f"intervals; if they are ends, {remedy}."
            )
        return bool(are_ends)

    def _gather_dates(self) -> None:
        """Make id_date of the other columns that give it, and id_day of one that has weekdays."""
        columns = self.rows.columns
        if "id_date" in columns:
            if all(weekday_named(text) is not None for text in labels(self.rows["id_date"])):
                self.rows = self.rows.with_columns(id_day="id_date").drop("id_date")
        elif "id_day" in columns:
            day = pl.col("id_day")
            if {"id_month", "id_year"} <= set(columns):
                year = pl.col("id_year").cast(pl.String).str.replace(r"^(\d\d)$", "20$1")
                day = pl.concat_str(year, "id_month", "id_day", separator="-")
            dated = self.rows.with_columns(id_date=day)
            dates = labels(dated["id_date"])
            if len(dates) > (not self.needs_date) and all(
                is_day(text) and weekday_named(text) is None for text in dates
            ):
                self.rows = dated

    def _weekdays(self, time: pl.Series, series: Sequence[str]) -> tuple[int, pl.Series] | None:
        """The first row's weekday, and each row's midnight from then on, if it is of one week."""
        if "id_day" not in self.rows.columns:
            return None
        numbers = {text: weekday_named(text) for text in labels(self.rows["id_day"])}
        if len(numbers) < 2 or None in numbers.values():
            return None
        days = translated(self.rows["id_day"], numbers, pl.Float64).forward_fill()
        first = days.drop_nulls()[0]
        midnights = (days + 7 - first) % 7 * DAY
        times = self.rows.select(*series, time=midnights + time)
        return (int(first), midnights) if times.n_unique() > 0.9 * len(times) else None

    def _on_days(
        self, midnights: pl.Series, time: pl.Series, series: Sequence[str], at_end: bool | None
    ) -> pl.Series:
        """The end 00:00, after 23:00 of the same day, is that day's end."""
        moments = midnights + time
        if not at_end:
            return moments
        closes = (time == 0) & (self._before(moments, series) - moments).is_between(
            23 * HOUR, DAY - 1
        )
        return moments + DAY * closes.fill_null(False).cast(pl.Float64)

    def _midnights(self) -> pl.Series:
        """An empty date is the one above it, as where cells were merged."""
        dates, scale = self.read("id_date")
        if scale == "seconds" and dates.is_between(_SERIAL_OF_1970, 1e5).all():
            dates = (dates - _SERIAL_OF_1970) * DAY  # a spreadsheet's count of days
        elif scale != "date":
            text = labels(self.rows["id_date"])[0]
            self.refuse("id_date", text, "is not a date; write it like 2024-10-07")
        return dates.forward_fill() // DAY * DAY

    def _before(self, time: pl.Series, series: Sequence[str]) -> pl.Series:
        """For each row, the time of the one before it in its series."""
        rows = self.rows.select(*series, time=time)
        return rows.select(pl.col("time").shift().over(series or pl.lit(0))).to_series()

    def _day_after_day(self, time: pl.Series, series: Sequence[str]) -> pl.Series:
        """Times of day, with a day added to those that the order of the rows puts after midnight.

        Only a run's demand may have several days: in other data, a lane or class column that was
        not recognised looks the same.
        """
        if self.has_clock is not None:
            back = (time < self._before(time, series)).fill_null(False)
            rows = self.rows.select(*series, time=time, back=back, one=0).drop_nulls("time")
            days = pl.col("back").cum_sum().over("one", *series)
            rows, keys = rows.with_columns(day=days), ["one", *series, "time"]
            # A time or two that comes again is a repeated row, and not another day.
            if rows.n_unique([*keys, "day"]) - rows.n_unique(keys) > 2 * rows.n_unique(keys[:-1]):
                return (
                    time
                    + DAY * self.rows.select(*series, back=back, one=0).select(days).to_series()
                )
        known = time.drop_nulls()
        if len(known) < 2 or known[-1] >= known[0] or (known > DAY).any():
            return time
        steps = known.diff()
        if not (steps < -DAY / 2).any() or (steps > 0).sum() < 2 * (steps < 0).sum():
            return time
        self.report.say("Its times pass midnight, so the early ones are of the next day.")
        return time + DAY * (time < (known[0] + known[-1]) / 2).cast(pl.Float64)


def _duration(start: pl.Series, end: pl.Series, scale: Scale) -> pl.Series:
    """An end with no date is the next such time. 19:00 to 19:59 is an hour."""
    if scale == "seconds":
        return end - start
    length = end - start
    if scale == "clock" or (end <= DAY).all():
        length %= DAY
        length += DAY * ((length == 0) & (start % DAY == 0)).cast(pl.Float64)
    for tick in (1, 60):
        is_short = (start % 300 == 0) & ((length + tick) % 300 == 0)
        if is_short.any() and not (start % 300 == 300 - tick).any():
            length += tick * is_short.cast(pl.Float64)
    return length


def _rise_in_ones(starts: dict[str, str], ends: dict[str, str], table: Table) -> bool:
    """Whether they go up to 24 at most, in steps of one: nobody counts seconds so."""
    first, last = (numbers_in(list(texts.values()), table) for texts in (starts, ends))
    if first.is_empty() or first.null_count() or last.null_count() or (first > 24).any():
        return False
    steps = last - first if len(last) == len(first) else first.diff().drop_nulls()
    return bool((steps % 24 == 1).all())


def split_range(text: str) -> tuple[str, str] | None:
    """The start and the end in a text such as 19:00-20:00 or 7-8 pm."""
    found = _RANGE.fullmatch(text)
    return (_in_its_half(found[1].strip(), found[2]), found[2]) if found else None


def _in_its_half(start: str, end: str) -> str:
    """`start` with the am or pm that only `end` has: 11-12 am starts at 11 pm."""
    first, last = re.fullmatch(r"(\d\d?)(:\d\d)?", start), _HALF.fullmatch(end)
    if not (first and last):
        return start
    turns = int(first[1]) % 12 > int(last[1]) % 12
    return f"{start} {'pm' if (last[3].lower() == 'p') != turns else 'am'}"


def _are_serial_days(numbers: pl.Series) -> bool:
    """A spreadsheet's count of days: as seconds, they would be a tiny fraction of one apart."""
    steps = numbers.drop_nulls().unique().sort().diff().drop_nulls()
    return bool(
        numbers.is_between(_SERIAL_OF_1970, 1e5).all() and (steps < 0.05).sum() * 2 > len(steps)
    )
