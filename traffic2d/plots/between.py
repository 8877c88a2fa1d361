"""The pictures of `validate` on detector data: speeds at the inner stations, and the errors."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from traffic2d.plots.maps import RoadMap
from traffic2d.plots.style import new_figure, short
from traffic2d.results.result import Result
from traffic2d.units import HOUR, KMH

_ARRAYS = "predicted.npz"
_MOST_STATIONS, _MOST_BARS = 5, 24
_COLOURS = {
    "model": "tab:red",
    "first_order": "tab:purple",
    "solver_alone": "tab:orange",
    "adaptive_smoothing": "tab:blue",
    "linear": "0.6",
}


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    yield "predicted.png", _speeds(result)
    yield "errors.png", _errors(result.summary)


def _speeds(result: Result) -> Figure:
    """Round the queues of the day that has most of them: the ends, and some stations between."""
    summary, about = result.summary, result.summary["detector_data"]
    start, edges, measured, queued = (
        result.array(key, _ARRAYS) for key in ("start", "day_edges", "measured", "queued")
    )
    days = summary["days"]
    day = max(range(len(days)), key=lambda n: (days[n]["queue_rows"], days[n]["rows"]))
    shown = np.arange(edges[day], edges[day + 1])
    if len(slow := start[shown[queued[shown]]]):
        shown = shown[(start[shown] > slow[0] - HOUR / 2) & (start[shown] < slow[-1] + HOUR / 2)]
    t, names = start[shown] + about["interval"] / 2, [s["name"] for s in about["stations"]]
    scored = [n for n, name in enumerate(names) if name in summary["stations"]]
    inner = scored[:: -(-len(scored) // _MOST_STATIONS)]

    figure, road = new_figure(11, 1.2 + 1.9 * (1 + len(inner))), RoadMap(about)
    ends, *panels = figure.subplots(1 + len(inner), sharey=True)
    for n, colour, role in ((0, "tab:green", "first"), (-1, "tab:brown", "last")):
        ends.plot(t, measured[n, shown] / KMH, color=colour, label=f"{role}: {short(names[n])}")
    ends.set_title("What is given: the two ends", loc="left")
    methods = [m for m in ("adaptive_smoothing", "first_order", "model") if m in summary["errors"]]
    speeds = {method: result.array(method, _ARRAYS)[:, shown] for method in methods}
    for axes, n in zip(panels, inner, strict=True):
        axes.plot(t, measured[n, shown] / KMH, color="k", lw=1, label="measured")
        for method, speed in speeds.items():
            axes.plot(t, speed[n - 1] / KMH, color=_COLOURS[method], label=_name(method))
        axes.set_title(f"{short(names[n])}, at {road.stations[n]:g} {about['unit']}", loc="left")
    for axes in (ends, *panels):
        road.time_axis(axes, start[shown[0]], start[shown[-1]] + about["interval"])
        axes.set_ylabel("speed (km/h)")
        axes.grid(alpha=0.3)
        axes.label_outer()
    ends.set_ylim(bottom=0)
    for axes in (ends, panels[0]):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0)
    which = f", the day of {len(days)} with the most queues" if days[1:] else ""
    dated = "on" if about["clock"] == "date" else "from"
    figure.suptitle(f"Speeds between two stations {dated} {days[day]['day']}{which}")
    return figure


def _errors(summary: Mapping[str, Any]) -> Figure:
    key, rows = ("queue_errors", "in queues") if summary["queue_errors"] else ("errors", "of all")
    groups = {"by station": {short(name): s[key] for name, s in summary["stations"].items()}}
    if summary["days"][1:]:
        groups["by day"] = {day["day"]: day[key] for day in summary["days"]}
    figure = new_figure(11, 0.6 + 3.2 * len(groups))
    for n, (title, scores) in enumerate(groups.items(), 1):
        axes, known = (
            figure.add_subplot(len(groups), 1, n),
            [*filter(lambda s: s[1], scores.items())],
        )
        first = f" (the first {_MOST_BARS})" if len(known) > _MOST_BARS else ""
        _bars(axes, [("together", summary[key]), *known[:_MOST_BARS]])
        axes.set_title(f"Error of the predicted speeds {rows}, {title}{first}")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    return figure


def _bars(axes: Axes, scores: list[tuple[str, Mapping[str, float]]]) -> None:
    methods, at = list(scores[0][1]), np.arange(len(scores))
    width = 0.8 / len(methods)
    for k, method in enumerate(methods):
        heights = [errors[method] / KMH for _, errors in scores]
        left = at - 0.4 + k * width
        axes.bar(left, heights, width, align="edge", color=_COLOURS[method], label=_name(method))
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(scores) > 8 else {}
    axes.set_xticks(at, [name for name, _ in scores], **slanted)
    axes.set(ylabel="RMSE (km/h)", axisbelow=True)
    axes.grid(axis="y", alpha=0.3)


def _name(method: str) -> str:
    return method.replace("_", " ")
