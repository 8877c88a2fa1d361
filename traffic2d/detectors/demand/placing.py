"""What a scenario asks of a file, and that file's rows laid on the run's time."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from traffic2d import limits
from traffic2d.clock import (
    DAY,
    Clock,
    DateOrder,
    Scale,
    as_date,
    parse_moment,
    show_moment,
    show_time,
    weekday_named,
)
from traffic2d.errors import InputError
from traffic2d.tables.report import plural
from traffic2d.units import HOUR


class Step(NamedTuple):
    """A `value` in SI, such as a flow, that holds from `start` until `end`.

    It is for the class `name` and the `lane`, or for all. `line` is its place in the file.
    """

    start: float
    end: float
    value: float
    name: str | None = None
    lane: int | None = None
    line: int = 0


@dataclass(frozen=True)
class Request:
    """The file is wanted from `start` until `end` of the run. What is amiss goes to `warnings`."""

    start: float
    end: float
    run_end: float
    clock: Clock | None = None
    classes: tuple[str, ...] = ()
    lanes: int = 1
    by_class: bool = True
    """False if the scenario gives the classes itself, so that a file's total is enough."""
    day: str | None = None
    station: str | None = None
    direction: str | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    series: tuple[str, str] | None = None
    """In place of counts: the heading of a column of values, and "share" or "flow"."""
    warnings: list[str] = field(default_factory=list)

    def show(self, start: float, end: float) -> str:
        return f"from {show_time(start, self.clock)} to {show_time(end, self.clock)}"


_SLACK = 1e-6
_WEEK = 7 * DAY
_MOST_A_LANE = 3000 / HOUR
"""No lane carries this for long."""
_FEW = 30
"""So many vehicles can pass at any rate by chance."""


def run_offset(first: float, last: float, scale: Scale, request: Request, path: Path) -> float:
    """The time at which the run starts, in a file that goes from `first` to `last`."""
    clock = request.clock
    if request.day and scale != "date":
        raise InputError(f"day: {path} has no dates; remove this key")
    if scale == "seconds" or clock is None:
        return 0.0
    if scale == "clock":
        return clock.time_of_day
    extent = f"{path} runs from {show_moment(first, scale)} to {show_moment(last, scale)}"
    example = f'day = "{as_date(first)}"'
    if request.series:  # its entry has no such key
        example = f'time.start = "{as_date(first)} {clock.show(0, with_day=False)}"'
    earliest = first // DAY * DAY + clock.time_of_day
    if request.day:
        offset = _midnight_of(request.day, first) + clock.time_of_day
    elif clock.date:
        offset = (clock.date - dt.date(1970, 1, 1)).days * DAY + clock.time_of_day
    elif earliest + DAY + min(request.run_end, DAY) > last or last - first <= request.run_end + DAY:
        offset = earliest
    else:
        raise InputError(f"{extent}; say on which day the run starts, as in {example}")
    if offset >= last or offset + request.run_end <= first:
        raise InputError(
            f"{extent}, and the run starts at {show_moment(offset, scale)}; choose a day that the "
            f"file has, as in {example}"
        )
    return offset


def _midnight_of(day: str, first: float) -> float:
    if (weekday := weekday_named(day)) is not None:
        return (first // DAY + (weekday - as_date(first).weekday()) % 7) * DAY
    moment = parse_moment(day) if day[:4].isdecimal() else None
    if moment is None or moment.scale != "date" or moment.seconds % DAY:
        raise InputError(f"""day: '{day}' is not a day; write it like "2026-03-02" or "tue\"""")
    return moment.seconds


def week_offset(first_weekday: int, request: Request) -> float:
    """The time at which the run starts, in a week that counts from `first_weekday`."""
    assert request.clock
    if request.day:
        weekday = as_date(_midnight_of(request.day, 0.0)).weekday()
    elif request.clock.date:
        weekday = request.clock.date.weekday()
    else:
        weekday = first_weekday
        request.warnings.append(
            "the run has no date, so it starts on the file's first weekday; add one to time.start."
        )
    return (weekday - first_weekday) % 7 * DAY + request.clock.time_of_day


def placed(
    steps: list[Step], scale: Scale, first_weekday: int | None, request: Request, path: Path
) -> tuple[list[Step], float]:
    """The steps that reach into the run, in its time; and the sum of value × time beyond it.

    Times of day that cover no more than a day hold for every day, and weekdays for every week.
    """
    first, last = min(step.start for step in steps), max(step.end for step in steps)
    is_daily = scale == "clock" and max(step.start for step in steps) - first <= DAY
    if first_weekday is not None and (request.day or not is_daily):
        offset, period = week_offset(first_weekday, request), _WEEK
    else:
        offset, period = run_offset(first, last, scale, request, path), DAY * is_daily
    offsets = [offset]
    if period:
        rounds = math.ceil((offset + request.run_end) / period)
        limits.DEMANDS.check(rounds * len(steps), str(path), "Shorten the run")
        offsets = [offset - n * period for n in range(-1, rounds + 1)]
    elif scale == "clock" and request.clock and request.clock.date:
        request.warnings.append(f"it has no dates, so its first day is {request.clock.date}.")
    kept, beyond = [], 0.0
    for step in steps:
        unused = step.end - step.start
        for offset in offsets:
            start, end = step.start - offset, step.end - offset
            if end > 0 and start < request.run_end:
                kept.append(step._replace(start=max(start, 0.0), end=end))
                unused -= min(end, request.run_end) - max(start, 0.0)
        beyond += step.value * max(unused, 0.0)
    if period == _WEEK and not kept:
        raise InputError(f"{path}: has nothing on the run's weekday; start on one that it has")
    if period:
        kept.sort(key=lambda step: step.start)
    return kept, beyond


def repeats(steps: list[Step]) -> Iterator[tuple[Step, Step]]:
    """Each step that overlaps an earlier one for its class and lane, after that one."""
    latest: dict[tuple[str | None, int | None], Step] = {}
    for step in sorted(steps, key=lambda step: (step.start, step.line)):
        before = latest.get((step.name, step.lane))
        if before and step.start < before.end - _SLACK:
            yield before, step
        if not before or step.end > before.end:
            latest[step.name, step.lane] = step


def without_copies(steps: list[Step], request: Request) -> list[Step]:
    """A row that is there twice counts once. Other rows that overlap add up."""
    pairs = list(repeats(steps))
    copies = [(a, b) for a, b in pairs if a[:3] == b[:3]]
    others = [(a, b) for a, b in pairs if a[:3] != b[:3]]
    for found, verb, outcome in (
        (copies, "repeats", "counted once"),
        (others, "overlaps", "added to it; if that is not meant, remove either"),
    ):
        if found:
            more = len({b.line for _, b in found}) - 1
            request.warnings.append(
                f"line {found[0][1].line} {verb} line {found[0][0].line}, and was {outcome}"
                + (f" (and so for {plural(more, 'more row')})." if more else ".")
            )
    dropped = {b for _, b in copies}
    return [step for step in steps if step not in dropped]


def name_gaps(steps: list[Step], scale: Scale, request: Request) -> None:
    """Counts in seconds may well stop early, to let the road empty; those by the clock do not."""
    gaps, reached = [], request.start if scale != "seconds" else None
    for start, end in sorted({step[:2] for step in steps}):
        if reached is not None and max(reached, request.start) + _SLACK < min(start, request.end):
            gaps.append((max(reached, request.start), min(start, request.end)))
        reached = max(reached or 0.0, end)
    if scale != "seconds" and reached is not None and reached + _SLACK < request.end:
        gaps.append((reached, request.end))
    if gaps:
        more = f" and in {plural(len(gaps) - 1, 'more gap')}" if len(gaps) > 1 else ""
        request.warnings.append(
            f"it has a gap {request.show(*gaps[0])}{more}, when no traffic enters; add those rows."
        )


def check_flows(steps: list[Step], bare: bool, request: Request, path: Path) -> None:
    """Name a flow that the road could never have carried. `bare` times have no unit."""
    totals: dict[tuple[float, float], float] = {}
    for step in steps:
        totals[step.start, step.end] = totals.get((step.start, step.end), 0.0) + step.value
    most = _MOST_A_LANE * request.lanes
    high = {(a, b): flow for (a, b), flow in totals.items() if (flow - most) * (b - a) > _FEW}
    if not high:
        return
    times = max(high, key=lambda times: high[times])
    line = next(step.line for step in steps if step[:2] == times)
    problem = (
        f"{high[times] * HOUR:,.0f} veh/h {request.show(*times)} is impossible on "
        f"{plural(request.lanes, 'lane')}"
    )
    if bare and high[times] > 10 * most:
        raise InputError(
            f"{path}, line {line}: {problem}. Times with no unit are seconds; if these are hours "
            "or minutes, put the unit in the header, as in start [h]"
        )
    request.warnings.append(
        f"{f'line {line}: ' if line else ''}{problem}; check the count, and head a rate [veh/h]."
    )
