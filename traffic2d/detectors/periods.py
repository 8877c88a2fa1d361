"""The days and times that the user asks for."""

from collections.abc import Sequence

import numpy as np

from traffic2d.arrays import Bools, Floats
from traffic2d.detectors.clock import DAY, Moment, parse_moment
from traffic2d.detectors.data import DetectorData
from traffic2d.errors import InputError
from traffic2d.units import to_si

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY_OF_1970 = 3
_SLACK = 1e-3


def select_period(
    data: DetectorData, t_range: Sequence[str] | None = None, days: Sequence[str] | None = None
) -> DetectorData:
    """The intervals that start within `t_range` on `days`, both as in `DetectorOptions`.

    A range of clock times that passes midnight belongs to the day on which it starts.
    """
    chosen, day = np.ones(len(data.start), bool), data.start // DAY
    if t_range:
        chosen, day = _in_range(data, t_range)
    if days and data.clock != "date":
        raise InputError(f"{data.report.name}: has no dates; choose by --t-range, not by days")
    for text in days or ():
        if not (chosen & _on_days(day, text)).any() and chosen.any():
            raise InputError(f"{data.report.name}: has nothing on '{text}'; {_extent(data)}")
    if days:
        chosen &= np.any([_on_days(day, text) for text in days], axis=0)
    if not chosen.any():
        asked = ",".join(t_range or ())
        raise InputError(f"{data.report.name}: has nothing in --t-range {asked}; {_extent(data)}")
    return data if chosen.all() else data.during(chosen)


def _extent(data: DetectorData) -> str:
    end = data.start[-1] + data.interval
    return f"it runs from {data.show_time(data.start[0])} to {data.show_time(end)}"


def _in_range(data: DetectorData, t_range: Sequence[str]) -> tuple[Bools, Floats]:
    """Which intervals are in the range, and the day that each belongs to."""
    first, last = (_moment(text, data) for text in t_range)
    start = data.start + _SLACK
    if first.clock == last.clock == "clock" and data.clock != "seconds":
        length = (last.seconds - first.seconds) % DAY or DAY
        return (start - first.seconds) % DAY < length, (start - first.seconds) // DAY
    if first.clock == "date" and last.clock == "clock":
        last = Moment(first.seconds + ((last.seconds - first.seconds) % DAY or DAY), "date")
    if not first.seconds < last.seconds or (first.clock, last.clock) == ("clock", "date"):
        raise InputError(f"t_range: {t_range[0]} must be before {t_range[1]}, and written alike")
    return (start >= first.seconds) & (start < last.seconds), start // DAY


def _moment(text: str, data: DetectorData) -> Moment:
    if moment := parse_moment(text):
        if moment.clock == "date" and data.clock != "date":
            raise InputError(f"{data.report.name}: has no dates for --t-range; {_extent(data)}")
        return moment
    try:
        seconds = to_si(text, "time")
    except ValueError:
        raise InputError(
            f"t_range: '{text}' is not a time; write it like 05:30, 2024-10-07 05:30 or 90 min"
        ) from None
    return Moment(seconds + (0 if data.clock == "seconds" else data.start[0]), "seconds")


def _on_days(day: Floats, text: str) -> Bools:
    """Which of the days since 1970 are meant by a date, a weekday, or a range of either."""
    ends = [end.strip().lower() for end in text.split("..", 1)]
    weekdays = [n for end in ends for n, name in enumerate(_WEEKDAYS) if end in (name, name[:3])]
    if len(weekdays) == len(ends):
        return (day + _WEEKDAY_OF_1970 - weekdays[0]) % 7 <= (weekdays[-1] - weekdays[0]) % 7
    dates = [m.seconds // DAY for end in ends if (m := parse_moment(end)) and m.clock == "date"]
    if len(dates) < len(ends):
        raise InputError(
            f"days: '{text}' is not a day; write it like 2024-10-07, 2024-10-07..2024-10-11, "
            "tue or mon..fri"
        )
    return (day >= dates[0]) & (day <= dates[-1])
