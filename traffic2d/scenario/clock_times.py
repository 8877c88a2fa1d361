"""A scenario's clock times, turned into seconds from `time.start` before anything else reads it."""

from collections.abc import Iterable, Mapping
from typing import Any

from traffic2d.clock import DAY, Clock, is_clock_time, show_time
from traffic2d.units import to_si

_INSTANT = 1e-6
"""An end at its start's time of day is a day later, and not at once."""


def in_seconds(tables: Mapping[str, Any], lists: Iterable[str]) -> dict[str, Any]:
    """The raw `tables`, with `time.end` and the windows of `lists` in seconds.

    What has the wrong shape is left for the tables' own checks. Raises ValueError.
    """
    tables, time = dict(tables), tables.get("time")
    if not isinstance(time, Mapping):
        return tables
    try:
        clock = None if time.get("start") is None else Clock.parse(time["start"])
    except ValueError as error:
        raise ValueError(f"time.start: {error}") from None
    end = _seconds(time.get("end"), "time.end", clock, _INSTANT)
    if end is not None and is_clock_time(time["end"]):
        if end <= 0:
            raise ValueError(f"time.end: is not after time.start ({clock}); correct either")
        tables["time"] = {**time, "end": end}
    for name in lists:
        if isinstance(tables.get(name), list | tuple):
            tables[name] = _windows(tables[name], name, clock, end)
    return tables


def _seconds(value: object, key: str, clock: Clock | None, earliest: float) -> float | None:
    """None if `value` is no time at all."""
    if not is_clock_time(value):
        try:
            return to_si(value, "time")
        except ValueError:
            return None
    try:
        reading = Clock.parse(value)
        if clock is None:
            raise ValueError(
                f"'{value}' is a clock time, and the run has none; set time.start, as in "
                'start = "19:00", or give a duration such as "90 min"'
            )
        return clock.seconds_to(reading, earliest)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _windows(
    entries: Iterable[Any], key: str, clock: Clock | None, run_end: float | None
) -> list[Any]:
    return [
        _window(entry, f"{key}.{n}", clock, run_end) if isinstance(entry, Mapping) else entry
        for n, entry in enumerate(entries)
    ]


def _window(
    entry: Mapping[str, Any], key: str, clock: Clock | None, run_end: float | None
) -> dict[str, Any]:
    by_clock = [part for part in ("start", "end") if is_clock_time(entry.get(part))]
    start = _seconds(entry.get("start"), f"{key}.start", clock, 0.0) or 0.0
    end = _seconds(entry.get("end"), f"{key}.end", clock, start + _INSTANT)
    if (
        end is not None
        and entry.get("daily") is not True
        and len(by_clock) == 2
        and Clock.parse(entry["start"]).recurs
    ):
        # 18:00 to 22:00, in a run from 19:00 to 05:00, is under way already, and not tomorrow's.
        if not Clock.parse(entry["end"]).recurs:
            start -= DAY * (start > end)
        elif run_end is not None and start >= run_end and end > DAY:
            start, end = start - DAY, end - DAY
    if clock and end is not None and end < max(start, 0):
        what = f"start ({show_time(start, clock)})" if end < start else f"time.start ({clock})"
        raise ValueError(f"{key}: end ({show_time(end, clock)}) is before {what}; correct either")
    times = {"start": max(start, 0.0), "end": end}
    meter = entry.get("meter")
    rates = meter.get("rates") if isinstance(meter, Mapping) else meter
    if isinstance(rates, list | tuple):
        rates = _windows(rates, f"{key}.meter.rates", clock, run_end)
        entry = {
            **entry,
            "meter": {**meter, "rates": rates} if isinstance(meter, Mapping) else rates,
        }
    return {**entry, **{part: times[part] for part in by_clock}}
