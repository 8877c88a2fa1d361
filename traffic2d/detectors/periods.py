"""The days and times that the user asks for."""

from collections.abc import Sequence

import numpy as np

from traffic2d.arrays import Bools, Floats
from traffic2d.clock import DAY, Scale, parse_moment, weekday_named
from traffic2d.detectors.data import DetectorData
from traffic2d.errors import InputError
from traffic2d.units import to_si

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
    (first, first_scale), (last, last_scale) = (_moment(text, data) for text in t_range)
    start, length = data.start + _SLACK, (last - first) % DAY or DAY
    if first_scale == last_scale == "clock" and data.clock != "seconds":
        return (start - first) % DAY < length, (start - first) // DAY
    if (first_scale, last_scale) == ("date", "clock"):
        last = first + length
    if not first < last or (first_scale, last_scale) == ("clock", "date"):
        raise InputError(f"t_range: {t_range[0]} must be before {t_range[1]}, and written alike")
    return (start >= first) & (start < last), start // DAY


def _moment(text: str, data: DetectorData) -> tuple[float, Scale]:
    if moment := parse_moment(text):
        if moment.scale == "date" and data.clock != "date":
            raise InputError(f"{data.report.name}: has no dates for --t-range; {_extent(data)}")
        return moment.seconds, moment.scale
    try:
        seconds = to_si(text, "time")
    except ValueError:
        raise InputError(
            f"t_range: '{text}' is not a time; write it like 05:30, 2024-10-07 05:30 or 90 min"
        ) from None
    return seconds + (0 if data.clock == "seconds" else data.start[0]), "seconds"


def _on_days(day: Floats, text: str) -> Bools:
    """Which of the days since 1970 are meant by a date, a weekday, or a range of either."""
    ends = [end.strip().lower() for end in text.split("..", 1)]
    weekdays = [n for n in map(weekday_named, ends) if n is not None]
    if len(weekdays) == len(ends):
        return (day + _WEEKDAY_OF_1970 - weekdays[0]) % 7 <= (weekdays[-1] - weekdays[0]) % 7
    dates = [m.seconds // DAY for end in ends if (m := parse_moment(end)) and m.scale == "date"]
    if len(dates) < len(ends):
        raise InputError(
            f"days: '{text}' is not a day; write it like 2024-10-07, 2024-10-07..2024-10-11, "
            "tue or mon..fri"
        )
    return (day >= dates[0]) & (day <= dates[-1])
