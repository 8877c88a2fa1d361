"""Times as detector files write them, and as messages show them.

Exports have many more forms of date than a scenario may use: see `traffic2d.clock` for those.
"""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple

from traffic2d.clock import DAY

Clock = Literal["seconds", "clock", "date"]
"""What times count from: the data's own 0, a midnight, or the midnight that began 1970.

They are the times on the local clock, as written: an offset from UTC is not applied.
"""
DateOrder = Literal["dmy", "mdy"]

_EPOCH = datetime(1970, 1, 1)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_DATE = re.compile(r"(\d{1,4})([-/. ])(\d\d?|[a-z]{3,9})\2(\d{4}|\d\d?)(?![\d:])[t ,]*")
_TIME = re.compile(
    r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([ap]m)? ?"
    r"(?:z|utc|gmt|bst|[cemw]es?[tz]|[ecmp][sd]t|[-+]\d\d(?::?\d\d)?)?"
)
_REWRITTEN = {
    re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+"): "",
    re.compile(r"^([a-z]{3,9})\.? (\d\d?),? (\d{4})"): r"\2 \1 \3",
    re.compile(r"^((?:19|20)\d{6})[t _]?(\d\d)(\d\d)$"): r"\1 \2:\3",
    re.compile(r"^((?:19|20)\d{6})[t _]?(\d\d)(\d\d)(\d\d)z?$"): r"\1 \2:\3:\4",
    re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)(?!\d)"): r"\1-\2-\3",
}
"""A weekday in front, the month's name first, and digits with no marks, as in 202403190600."""


class Moment(NamedTuple):
    seconds: float
    clock: Clock


def parse_moment(text: str, order: DateOrder = "dmy") -> Moment | None:
    """A date, a time of day or both; None if `text` is none of them."""
    text, midnight = _tidy(text), None
    if found := _DATE.match(text):
        midnight = _midnight(*found.groups(), order=order)
        text = text[found.end() :]
        if midnight is None or not text:
            return None if midnight is None else Moment(midnight, "date")
    if not (found := _TIME.fullmatch(text)):
        return None
    hour = int(found[1])
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "pm")
    seconds = (hour * 60 + int(found[2])) * 60 + float((found[3] or "0").replace(",", "."))
    return Moment(seconds, "clock") if midnight is None else Moment(midnight + seconds, "date")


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
        full_year = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
        return (datetime(full_year, int(month), int(day)) - _EPOCH).total_seconds()
    except ValueError:
        return None


def date_order(texts: Iterable[str], usual: DateOrder | None = None) -> DateOrder | None:
    """Whether the day or the month comes first; None if both are as likely.

    Of two orders that both give dates, `usual` is right; else the one that keeps them together.
    """
    dates = {found[0] for text in texts if (found := _DATE.match(_tidy(text)))}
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


def as_date(seconds: float) -> date:
    return (_EPOCH + timedelta(seconds=float(seconds))).date()


def show_time(seconds: float, clock: Clock) -> str:
    """As "2001-06-11 05:30", "05:30" or "330 s"."""
    if clock == "seconds":
        return f"{seconds:.10g} s"
    whole = round(seconds % DAY if clock == "date" else seconds)
    text = f"{whole // 3600:02}:{whole // 60 % 60:02}" + (f":{whole % 60:02}" if whole % 60 else "")
    return f"{as_date(seconds)} {text}" if clock == "date" else text


def show_day(seconds: float, clock: Clock) -> str:
    return str(as_date(seconds)) if clock == "date" else show_time(seconds, clock)


def show_duration(seconds: float) -> str:
    return f"{seconds / 60:g} min" if seconds % 60 == 0 else f"{seconds:g} s"
