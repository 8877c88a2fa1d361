"""Times of day and dates as people write them, to and from seconds after a run's start."""

import datetime as dt
import math
import re
from dataclasses import dataclass
from typing import Self

DAY = 86400.0

_MOMENT = re.compile(
    r"(?:(?P<date>\d{4}-\d\d?-\d\d?)[t\s]*|day\s*(?P<day>[1-9]\d{0,3}),?\s+)?"
    r"(?:(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)?"
    r"\s*(?P<half>[ap])?(?(half)\.?m\.?))?",
    re.ASCII,
)
_LOOKS_LIKE_ONE = re.compile(r"\d:\d|\d{4}-\d|\d[./]\d+[./]\d|^day\s*\d|\d\s*[ap]\.?m\.?$")
_FORMS = '"19:00" or "2026-03-02 19:00"'


def is_clock_time(value: object) -> bool:
    """Whether `value` is meant as a time of day or a date, and not as a duration."""
    if isinstance(value, str):
        return _LOOKS_LIKE_ONE.search(value.strip().lower()) is not None
    return isinstance(value, dt.time | dt.date)


@dataclass(frozen=True)
class Clock:
    """A reading of the wall clock: seconds after midnight, and the date or the run's day if known.

    As a run's start, it turns other readings into the run's seconds and back. Every day has 24
    hours: there are no time zones, and no change to summer time.
    """

    time_of_day: float
    date: dt.date | None = None
    day: int | None = None

    @classmethod
    def parse(cls, value: object) -> Self:
        """From text, or one of TOML's own times and dates. Raises ValueError."""
        text = value.isoformat() if isinstance(value, dt.time | dt.date) else str(value)
        found = _MOMENT.fullmatch(text.strip().lower())
        if not found or not is_clock_time(text):
            zoned = re.search(r":\d\d(\.\d+)?\s*(z|[+-]\d\d:?\d\d)$", text.lower())
            remedy = "give local time, with no zone" if zoned else f"write it as {_FORMS}"
            raise ValueError(f"'{text}' is not a clock time; {remedy}")
        hour, minute, second = (float(found[part] or 0) for part in ("hour", "minute", "second"))
        valid = minute < 60 and second < 60 and (1 <= hour <= 12 or not found["half"])
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"] == "p")
        seconds = hour * 3600 + minute * 60 + second
        if not valid or seconds > DAY:
            raise ValueError(f"'{text}' is not a time of day; keep it from 00:00 to 24:00")
        try:
            date = found["date"] and dt.date(*map(int, found["date"].split("-")))
        except ValueError:
            raise ValueError(f"'{text}' has no such date; write year-month-day") from None
        return cls(seconds, date or None, int(found["day"]) if found["day"] else None)

    @property
    def recurs(self) -> bool:
        """Whether this is a time of day alone, which comes round every day."""
        return self.date is None and self.day is None

    def seconds_to(self, other: "Clock", earliest: float = 0.0) -> float:
        """The run's time at `other`. One that recurs is taken when it first comes, from `earliest`.

        Raises ValueError.
        """
        apart = other.time_of_day - self.time_of_day
        if other.day is not None:
            return apart + DAY * (other.day - 1)
        if other.date is None:
            return apart + DAY * math.ceil((earliest - apart) / DAY)
        if self.date is None:
            raise ValueError(
                f'has a date, and time.start has none; write time.start = "{other.date} {self}"'
            )
        return apart + DAY * (other.date - self.date).days

    def at(self, seconds: float) -> dt.datetime:
        """The run's time `seconds` as a date and time. With no date, day 1 is 1 January 2001."""
        midnight = dt.datetime.combine(self.date or dt.date(2001, 1, 1), dt.time())
        return midnight + dt.timedelta(seconds=self.time_of_day + seconds)

    def show(self, seconds: float, with_day: bool | None = None) -> str:
        """The run's time `seconds`, as `parse` reads it. The date, or the run's day, is added
        `with_day`; by default, wherever the time of day alone would be read as another."""
        days, rest = divmod(round(self.time_of_day + seconds), int(DAY))
        text = f"{rest // 3600:02}:{rest // 60 % 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")
        if not (not 0 <= seconds < DAY if with_day is None else with_day):
            return text
        if self.date and 1 <= self.date.toordinal() + days <= dt.date.max.toordinal():
            return f"{self.date + dt.timedelta(days)} {text}"
        return f"day {days + 1} {text}"

    def __str__(self) -> str:
        return self.show(0.0, with_day=self.date is not None)


def show_time(seconds: float, start: Clock | None) -> str:
    """A run's time for a message: by the clock if the run has a `start`."""
    if start is not None:
        return start.show(seconds)
    size, unit = (3600, "h") if abs(seconds) >= 7200 else (60, "min")
    return f"{seconds / size:.4g} {unit}" if abs(seconds) >= 600 else f"{seconds:g} s"
