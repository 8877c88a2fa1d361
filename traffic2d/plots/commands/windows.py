"""The lane-closure chart: how many lanes may be closed, by day and hour."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from traffic2d.clock import DAY
from traffic2d.plots.style import new_figure
from traffic2d.results.display import Display
from traffic2d.results.files import SUMMARY
from traffic2d.results.result import Result
from traffic2d.results.summaries.windows import WindowsSummary, studied
from traffic2d.units import HOUR

_NONE = "#f0c4bd"


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    with result.reading(SUMMARY):
        yield "chart.png", _chart(cast(WindowsSummary, result.summary))


def _blocks(
    summary: WindowsSummary, offset: float, wrapped: bool
) -> Iterator[tuple[int, float, float, int]]:
    """Day, first hour, last hour, and the lanes that may be closed."""
    step, period = summary["step"], summary["end"]
    middles = step * (np.arange(round(period // step)) + 0.5)
    lanes = np.zeros(len(middles), int)
    for window in summary["longest"]:
        since = (middles - window["start_s"]) % (period if summary["repeats"] else math.inf)
        lanes[since < window["end_s"] - window["start_s"]] = window["lanes_closed"]
    clock = (middles + offset) % (period if wrapped else math.inf)
    for (day, count), run in groupby(
        sorted(zip(clock, lanes, strict=True)), lambda c: (c[0] // DAY, c[1])
    ):
        times = [time % DAY for time, _ in run]
        yield int(day), (times[0] - step / 2) / HOUR, (times[-1] + step / 2) / HOUR, int(count)


def _chart(summary: WindowsSummary) -> Figure:
    show, order = Display.of(summary), summary["lanes"]
    offset = show.clock.time_of_day if show.clock else 0.0
    blocks = list(_blocks(summary, offset, summary["repeats"]))
    days = blocks[-1][0] + 1
    colours = [_NONE, *colormaps["Greens"](np.linspace(0.25, 0.6, len(order) - 1))]
    figure = new_figure(10, 2.0 + 0.45 * days)
    axes = figure.subplots()
    for day, first, last, count in blocks:
        axes.barh(day, last - first, 0.9, first, color=colours[count])
        for hour in range(math.ceil(first - 1e-9), math.floor(last + 1e-9)):
            axes.text(hour + 0.5, day, str(count), ha="center", va="center")
    names = [f"day {day + 1}" for day in range(days)]
    if show.clock and show.clock.date:
        names = [f"{show.clock.at(DAY * day):%a %d %b}" for day in range(days)]
    axes.set_yticks(range(days), ["every day"] if summary["repeats"] and days == 1 else names)
    axes.set_xticks(
        range(0, 25, 2), [f"{hour:02}:00" if show.clock else str(hour) for hour in range(0, 25, 2)]
    )
    axes.set_xticks(range(25), minor=True)
    axes.grid(axis="x", which="both", color="white", lw=0.8)
    axes.set(xlim=(0, 24), ylim=(days - 0.5, -0.5), title=next(studied(summary)))
    axes.set_xlabel("time of day" if show.clock else "time (h)")
    labels = ["no lane", *(show.lanes(order[:count], order) for count in range(1, len(order)))]
    patches = [Patch(color=colour) for colour in colours]
    figure.legend(patches, labels, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("Lanes that may be closed, as simulated")
    return figure
