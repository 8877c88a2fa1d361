"""Times of day and dates as people and agencies write them. This is their one parser.

A time is what the wall clock showed. Every day has 24 hours, and an offset from UTC is not applied.
"""

import datetime as dt
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

DAY = 86400.0

Scale = Literal["seconds", "clock", "date"]
"""What times count from: the data's own 0, a midnight, or the midnight that began 1970."""

DateOrder = Literal["dmy", "mdy"]

_EPOCH = dt.datetime(1970, 1, 1)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[-+]\d\d:\d\d)?", re.ASCII)
_DATE = re.compile(r"(\d{1,4})([-/. ])(\d\d?|[a-z]{3,9})\2(\d{4}|\d\d?)(?![\d:])[t ,]*", re.ASCII)
_TIME = re.compile(
    r"(?:(?P<days>\d{1,5}):(?=\d+:\d\d:))?(?P<hour>\d{1,5})"
    r"(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt|bst|[cemw]es?[tz]|[ecmp][sd]t|(?P<zone>[-+]\d\d)(?::?(?P<part>\d\d))?)?",
    re.ASCII,
)
_REWRITTEN = {
    re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+"): "",
    re.compile(r"^([a-z]{3,9})\.? (\d\d?),? (\d{4})"): r"\2 \1 \3",
    re.compile(r"^((?:19|20)\d{6})[t _]?(\d\d)(\d\d)$"): r"\1 \2:\3",
    re.compile(r"^((?:19|20)\d{6})[t _]?(\d\d)(\d\d)(\d\d)z?$"): r"\1 \2:\3:\4",
    re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)(?!\d)"): r"\1-\2-\3",
}
"""A weekday in front, the month's name first, and digits with no marks, as in 202403190600."""
_DAY_NUMBER = re.compile(r"(?:day\s*([1-9]\d{0,3}),?\s+)?(.*)", re.DOTALL)
_LOOKS_LIKE_ONE = re.compile(r"\d:\d|\d{4}-\d|\d[./]\d+[./]\d|^day\s*\d|\d\s*[ap]\.?m\.?$")


class Moment(NamedTuple):
    midnight: float | None
    """Seconds from 1970 to the start of its date, if it has one."""
    time_of_day: float
    offset: float = 0.0
    """Seconds by which its clock is ahead of UTC, if it says so."""

    @property
    def seconds(self) -> float:
        return (self.midnight or 0.0) + self.time_of_day

    @property
    def scale(self) -> Scale:
        return "clock" if self.midnight is None else "date"


def parse_moment(text: str, order: DateOrder = "dmy") -> Moment | None:
    """A date, a time of day or both; None if `text` is none of them."""
    if _ISO.fullmatch(text) and text[11:13] < "24":  # a recording has a million of these
        return _from_iso(text)
    text, midnight = _tidy(text), None
    if found := _DATE.match(text):
        midnight, text = _midnight(*found.groups(), order=order), text[found.end() :]
        if midnight is None or not text:
            return None if midnight is None else Moment(midnight, 0.0)
    found = _TIME.fullmatch(text)
    if not (found and (found["minute"] or found["half"])):
        return None
    hour = int(found["hour"])
    if found["half"]:
        if not (
            1 <= hour <= 12
            or (found["minute"] and hour < 24 and bool(hour) == (found["half"] == "p"))
        ):
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    minutes = (24 * int(found["days"] or 0) + hour) * 60 + int(found["minute"] or 0)
    zone = found["zone"] or "0"
    offset = math.copysign(3600 * abs(int(zone)) + 60 * int(found["part"] or 0), float(zone))
    return Moment(
        midnight, 60 * minutes + float((found["second"] or "0").replace(",", ".")), offset
    )


def sure_moment(text: str) -> Moment | None:
    """As `parse_moment`, but None if the day and the month could be either way round."""
    if _ISO.fullmatch(text):
        return parse_moment(text)
    found = {parse_moment(text, "dmy"), parse_moment(text, "mdy")} - {None}
    return found.pop() if len(found) == 1 else None


def _from_iso(text: str) -> Moment | None:
    try:
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        return None
    since, offset = moment.replace(tzinfo=None) - _EPOCH, moment.utcoffset() or dt.timedelta()
    return Moment(
        since.days * DAY, since.seconds + since.microseconds / 1e6, offset.total_seconds()
    )


def _tidy(text: str) -> str:
    text = " ".join(text.lower().removeprefix("'").split())
    for form, plain in _REWRITTEN.items():
        text = form.sub(plain, text)
    return text


def _midnight(first: str, mark: str, second: str, third: str, *, order: DateOrder) -> float | None:
    year, month, day = (first, second, third) if len(first) == 4 else (third, second, first)
    if month.isalpha():
        month = str([*_MONTHS.split(), month[:3]].index(month[:3]) + 1)
    elif order == "mdy" and len(first) < 4 and mark != ".":
        month, day = day, month
    try:
        full_year = int(year) if len(year) == 4 else dt.datetime.strptime(year, "%y").year
        return (dt.datetime(full_year, int(month), int(day)) - _EPOCH).total_seconds()
    except ValueError:
        return None


def date_order(texts: Iterable[str], usual: DateOrder | None = None) -> DateOrder | None:
    """Whether the day or the month comes first; None if both are as likely.

    Of two orders that both give dates, `usual` is right; else the one that keeps them together.
    """
    tidy = (text if _ISO.fullmatch(text) else _tidy(text) for text in texts)
    dates = {found[0] for text in tidy if (found := _DATE.match(text))}
    dmy, mdy = ([parse_moment(text, order) for text in dates] for order in ("dmy", "mdy"))
    if dmy == mdy or None in dmy or None in mdy:
        return "mdy" if mdy.count(None) < dmy.count(None) else "dmy"
    if usual:
        return usual
    by_day, by_month = ([moment.seconds for moment in way if moment] for way in (dmy, mdy))
    day_span, month_span = max(by_day) - min(by_day), max(by_month) - min(by_month)
    if max(day_span, month_span) <= 3 * min(day_span, month_span):
        return None
    return "dmy" if day_span < month_span else "mdy"


def as_date(seconds: float) -> dt.date:
    return (_EPOCH + dt.timedelta(seconds=float(seconds))).date()


def weekday_named(text: str) -> int | None:
    """0 for "Monday" or "mon", and so on."""
    text = text.strip().lower().rstrip(".")
    return next((n for n, name in enumerate(_WEEKDAYS) if name.startswith(text) and text[2:]), None)


def is_day(text: str) -> bool:
    """Whether `text` is a weekday, or a date at midnight."""
    moment = parse_moment(text, "dmy") or parse_moment(text, "mdy")
    is_date = moment is not None and moment.midnight is not None and not moment.time_of_day
    return is_date or weekday_named(text) is not None


def is_clock_time(value: object) -> bool:
    """Whether `value` is meant as a time of day or a date, and not as a duration."""
    if isinstance(value, str):
        return _LOOKS_LIKE_ONE.search(value.strip().lower()) is not None
    return isinstance(value, dt.time | dt.date)


@dataclass(frozen=True)
class Clock:
    """A reading of the wall clock: seconds after midnight, and the date or the run's day if known.

    As a run's start, it turns other readings into the run's seconds and back.
    """

    time_of_day: float
    date: dt.date | None = None
    day: int | None = None

    @classmethod
    def parse(cls, value: object) -> Self:
        """From text, or one of TOML's own times and dates. Raises ValueError."""
        text = value.isoformat() if isinstance(value, dt.time | dt.date) else str(value)
        day, rest = next(_DAY_NUMBER.finditer(text.strip().lower())).groups()
        moment = sure_moment(rest) if is_clock_time(text) else None
        if moment is None and (date := _DATE.match(rest)) and not parse_moment(date[0], "mdy"):
            raise ValueError(f"'{text}' has no such date; write year-month-day")
        if moment is None or (day and moment.midnight is not None):
            raise ValueError(
                f"""'{text}' is not a clock time; write it as "19:00" or "2026-03-02 19:00\""""
            )
        if moment.time_of_day > DAY:
            raise ValueError(f"'{text}' is not a time of day; keep it from 00:00 to 24:00")
        known = None if moment.midnight is None else as_date(moment.midnight)
        return cls(moment.time_of_day, known, int(day) if day else None)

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


def show_moment(seconds: float, scale: Scale) -> str:
    """As "2001-06-11 05:30", "05:30" or "330 s"."""
    if scale == "seconds":
        return f"{seconds:.10g} s"
    whole = round(seconds % DAY if scale == "date" else seconds)
    text = f"{whole // 3600:02}:{whole // 60 % 60:02}" + (f":{whole % 60:02}" if whole % 60 else "")
    return f"{as_date(seconds)} {text}" if scale == "date" else text


def show_day(seconds: float, scale: Scale) -> str:
    return str(as_date(seconds)) if scale == "date" else show_moment(seconds, scale)


def show_duration(seconds: float) -> str:
    return f"{seconds / 60:g} min" if seconds % 60 == 0 else f"{seconds:g} s"
