"""The summary of `plan --windows`: its keys, and its sentences."""

from collections.abc import Iterator

from typing_extensions import TypedDict

from traffic2d.results.display import HOURS, Display, chance, duration
from traffic2d.results.summaries.plan import REPEATS, Planned, limits_in_words
from traffic2d.units import HOUR

SHORTEST = 2 * HOUR
"""A shorter window is no use for works, and is only in the table."""
_MOST_LISTED = 14


class Window(TypedDict):
    """If it is `open_ended`, no limit was met as far as it could be followed."""

    lanes_closed: int
    start_s: float
    end_s: float
    open_ended: bool
    risk: float | None


class WindowsSummary(Planned):
    x: list[float]
    lanes: list[int]
    """In the order in which they are closed."""
    longest: list[Window]


def describe(summary: WindowsSummary) -> Iterator[str]:
    show, order = Display.of(summary), summary["lanes"]
    yield from studied(summary)
    for count in range(1, len(order)):
        own = [window for window in summary["longest"] if window["lanes_closed"] == count]
        lanes = show.lanes(order[:count], order)
        yield f"{lanes.capitalize()} may be closed:" if own else f"No window for closing {lanes}."
        listed = sorted(own, key=lambda w: w["start_s"] - w["end_s"])[:_MOST_LISTED]
        yield from (f"  {_in_words(summary, window)}" for window in own if window in listed)
        if len(own) > len(listed):
            yield f"  and in {len(own) - len(listed)} shorter windows, which windows.csv has"
    if not summary["repeats"]:
        yield (
            f"The demand does not repeat, so nothing after {show.day_and_time(summary['end'])} was "
            "tried, and a queue must have cleared by then."
        )
    if summary["capacity_spread"] and summary["max_risk"] is None and summary["longest"]:
        yield 'Each window is as long as the middle forecast allows; --max-risk "20 %" is safer.'


def studied(summary: WindowsSummary) -> Iterator[str]:
    stretch, limits = Display.of(summary).stretch(summary["x"]), limits_in_words(summary)
    yield f"A closure at {stretch} must keep {limits.removesuffix(',')}."


def _in_words(summary: WindowsSummary, window: Window) -> str:
    show, length = Display.of(summary), window["end_s"] - window["start_s"]
    times = " to ".join(show.day_and_time(t) for t in (window["start_s"], window["end_s"]))
    line = f"{times}: {HOURS.show(length, 1)}{' or more' * window['open_ended']}"
    if summary["repeats"] and length >= summary["end"]:
        line = "at any time"
    return line + f", with a risk of {chance(window['risk'] or 0)}" * bool(
        summary["capacity_spread"]
    )


def assumptions(summary: WindowsSummary) -> Iterator[str]:
    yield from summary["assumptions"]
    yield f"Starts and ends were tried every {duration(summary['step'])}."
    if Display.of(summary).clock:
        yield "A work zone has the manual's capacity for the night from 18:00 to 06:00."
    yield from [REPEATS] * summary["repeats"]


def captions(summary: WindowsSummary) -> Iterator[tuple[str, str]]:
    yield (
        "chart.png",
        "The most lanes that may be closed. Any closure within a block keeps the limits.",
    )
