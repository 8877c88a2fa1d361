"""The measures of a road study: speed in space and time, queues, travel times and detectors."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from traffic2d.arrays import Floats
from traffic2d.detectors.congestion import CONGESTED_SPEED
from traffic2d.plots.axes import time_axis, unit_axis
from traffic2d.plots.fields import colouring, mark_events
from traffic2d.plots.moments import MEASURES, present_classes
from traffic2d.plots.outline import Outline
from traffic2d.plots.style import TIMED, legend, new_figure, short
from traffic2d.results.display import FLOW, Display, Unit, duration_unit
from traffic2d.results.result import Result

_MOST_DETECTORS, _MOST_RAMPS, _MOST_METERS = 12, 8, 4
_EMPTY = "0.88"
_DURING_CLOSURE: dict[str, Any] = {"color": "0.5", "alpha": 0.15, "lw": 0}


def speed_scale(*results: Result) -> ScalarMappable:
    """Red turns to blue at the speed of congestion, so that dense or slow traffic is no jam."""
    top = max(np.nanmax(result.array("speed", MEASURES), initial=0.1) for result in results)
    return ScalarMappable(TwoSlopeNorm(min(CONGESTED_SPEED, 0.6 * top), 0, top), "RdYlBu")


def draw_speeds(axes: Axes, result: Result, scale: ScalarMappable) -> None:
    t, x, speed = (result.array(key, MEASURES) for key in ("speed_t", "speed_x", "speed"))
    axes.pcolorfast(t, x, speed.T, **colouring(scale))
    mark_events(axes, Outline(result))
    axes.set(facecolor=_EMPTY, xlim=t[[0, -1]])


def speed_bar(figure: Figure, axes: Any, scale: ScalarMappable, display: Display) -> None:
    bar = figure.colorbar(scale, ax=axes, pad=0.02).ax
    bar.set_yscale("linear")
    unit_axis(bar.yaxis, display.speed_unit, "mean speed, all lanes")


def speed_diagram(result: Result, times: tuple[float, float] | None = None) -> Figure:
    """Speed against place and time, and beside it the road from above."""
    outline, scale = Outline(result, upright=True), speed_scale(result)
    display, figure = outline.display, new_figure(9.6, 5)
    road, axes = figure.subplots(1, 2, sharey=True, width_ratios=(1, 11))
    draw_speeds(axes, result, scale)
    speed_bar(figure, axes, scale, display)
    axes.set(title="Speed; traffic drives up the picture", xlim=times or axes.get_xlim())
    time_axis(axes.xaxis, display)
    speed = result.array("speed", MEASURES)
    outline.draw_markings(road)
    outline.draw(road, None)
    outline.set_axes(road)
    key = outline.key() | ({"empty road": Patch(color=_EMPTY)} if np.isnan(speed).any() else {})
    key |= {"timed section": Patch(**TIMED)} if outline.timed_sections else {}
    if key:
        figure.legend(key.values(), key, loc="outside lower center", ncols=5, frameon=False)
    return figure


def queues_and_travel_times(result: Result) -> Figure:
    """A panel for each of demand, queue, vehicles, ramps and travel time that has any."""
    summary, outline = result.summary, Outline(result)
    ramps = summary.get("on_ramps", {}).values()
    wanted: dict[Callable[[Axes, Result], None], object] = {
        _demand: summary.get("peak_demand"),
        _queue: summary["max_queue_length"],
        _vehicles: True,
        _ramp_queues: any(ramp["max_waiting"] >= 0.5 for ramp in ramps),
        _travel_times: any(summary["travel_time"].values()),
    }
    panels = [panel for panel, has_any in wanted.items() if has_any]
    figure = new_figure(9, 0.7 + 1.9 * len(panels))
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(column, panels, strict=True):
        panel(axes, result)
        for start, end in {(closure["start"], closure["end"]) for closure in outline.closures}:
            axes.axvspan(start, end, **_DURING_CLOSURE)
        axes.set(xlim=(0, summary["end"]), ylim=(0, 1.08 * axes.get_ylim()[1]))
        axes.grid(alpha=0.3)
    time_axis(column[-1].xaxis, outline.display)
    if outline.closures:
        shade = Patch(**_DURING_CLOSURE)
        figure.legend([shade], ["during a closure"], loc="outside lower center", frameon=False)
    return figure


def _steps(axes: Axes, edges: Floats, values: Floats, **look: Any) -> Line2D:
    """As `Axes.stairs`, which takes seconds over a week of minutes."""
    return axes.plot(edges.repeat(2)[1:-1], values.repeat(2), **look)[0]


def _demand(axes: Axes, result: Result) -> None:
    periods, arrived = (result.array(key, MEASURES) for key in ("periods", "arrived"))
    road = result.summary["road_capacity"]["capacity"]
    lines = {
        "demand": _steps(axes, periods, arrived.sum(axis=1) / np.diff(periods)),
        "capacity of the road": axes.plot(periods[[0, -1]], [road] * 2, "--", color="0.3")[0],
    }
    for closure in Outline(result).closures:
        during, flow = (closure["start"], closure["end"]), closure["queued_capacity"]
        (lines["of a closure, under a queue"],) = axes.plot(during, [flow] * 2, color="C3", lw=2)
    legend(axes, list(lines.values()), list(lines), beside=True)
    axes.set_title("Demand at the entrance")
    unit_axis(axes.yaxis, FLOW, "flow", 5)


def _queue(axes: Axes, result: Result) -> None:
    summary, t = result.summary, result.array("t", MEASURES)
    lines = {"length": axes.plot(t, result.array("queue_length", MEASURES), color="C3")[0]}
    if "max_queue_reach" in summary:
        reach = result.array("queue_reach", MEASURES)
        (lines["reach from the bottleneck"],) = axes.plot(t, reach, "--", color="0.1")
    legend(axes, list(lines.values()), list(lines), beside=True)
    cut = "; it backs out of the entrance" if summary.get("queue_reaches_entrance") else ""
    axes.set_title(f"Queue on the road{cut}")
    unit_axis(axes.yaxis, Display.of(summary).length_unit(axes.get_ylim()[1]), "queue", 5)


def _vehicles(axes: Axes, result: Result) -> None:
    keys = {"on_road": "on the road", "waiting": "waiting to enter"}
    t = result.array("t", MEASURES)
    lines = [axes.plot(t, result.array(key, MEASURES).sum(axis=1))[0] for key in keys]
    legend(axes, lines, list(keys.values()), beside=True)
    axes.set(ylabel="vehicles", title="Vehicles")


def _ramp_queues(axes: Axes, result: Result) -> None:
    names, waiting = list(result.summary["on_ramps"]), result.array("ramp_waiting", MEASURES)
    longest = waiting.max(axis=0)
    shown = sorted(n for n in np.argsort(-longest)[:_MOST_RAMPS] if longest[n] >= 0.5)
    lines = axes.plot(result.array("t", MEASURES), waiting[:, shown])
    legend(axes, lines, [names[n] for n in shown], beside=True)
    axes.set(ylabel="vehicles", title="Queues on the ramps")


def _travel_times(axes: Axes, result: Result) -> None:
    periods, times = (result.array(key, MEASURES) for key in ("periods", "travel_time"))
    classes = present_classes(result)
    lines = [_steps(axes, periods, times[:, k], color=f"C{k}") for k in classes]
    legend(axes, lines, list(classes.values()), beside=True)
    axes.set_title("Travel time over the whole road, by time of arrival at its start")
    unit_axis(axes.yaxis, duration_unit(np.nanmax(times, initial=0)), "travel time", 5)


def meters(result: Result) -> Figure:
    """A column for each metered ramp: its rate, its queue, and the density beside its target."""
    summary, show = result.summary, Display.of(result.summary)
    keys = "t", "meter_rate", "ramp_waiting", "meter_density"
    t, *series = (result.array(key, MEASURES) for key in keys)
    ramps = enumerate(summary["on_ramps"].items())
    metered = [(n, name, ramp) for n, (name, ramp) in ramps if "meter" in ramp]
    shown = sorted(sorted(metered, key=lambda item: -item[2]["max_waiting"])[:_MOST_METERS])
    rows = 2 + any("target" in ramp["meter"] for *_, ramp in shown)
    figure, key = new_figure(5.5 + 3 * len(shown), 0.9 + 1.9 * rows), {}
    panels = figure.subplots(rows, len(shown), sharex=True, sharey="row", squeeze=False)
    for column, (n, name, ramp) in zip(panels.T, shown, strict=True):
        meter = ramp["meter"]
        column[0].set_title(f"Meter of {short(name)}, at {show.position(ramp['x'][0])}")
        for axes, values, mark in zip(column, series, ("", "storage", "target"), strict=False):
            axes.plot(t[1:], values[1:, n], drawstyle="steps-pre", lw=1.2)
            if mark in meter:
                look = {"storage": ":", "target": "--"}[mark]
                key[mark] = axes.axhline(meter[mark], color="C3", ls=look, lw=1.2)
            for spell in meter["released"]:
                key["more is let on, as the ramp is full"] = axes.axvspan(*spell, **_DURING_CLOSURE)
            axes.grid(alpha=0.3)
        time_axis(column[-1].xaxis, show, most=8 if len(shown) == 1 else 4)
    for axes in panels[:, 0]:
        axes.set(xlim=(0, summary["end"]), ylim=(0, 1.08 * axes.get_ylim()[1]))
    unit_axis(panels[0, 0].yaxis, FLOW, "rate", 5)
    panels[1, 0].set_ylabel("queue (vehicles)")
    if rows > 2:
        unit_axis(panels[2, 0].yaxis, show.density_unit, "cars in a lane", 5)
    if key:
        figure.legend(key.values(), key, loc="outside lower center", ncols=3, frameon=False)
    if len(shown) < len(metered):
        figure.suptitle(f"The {len(shown)} of {len(metered)} meters with the longest queues")
    return figure


def _look(n: int, is_lane: bool) -> dict[str, Any]:
    """Lanes often have the same values, so each is drawn thinner than the one before."""
    return (
        {"color": f"C{n + 2}", "lw": 0.6 + 2.8 / 2**n} if is_lane else {"color": f"C{n}", "lw": 1.4}
    )


def detectors(result: Result) -> Figure:
    """A row for each detector: flow by class, then flow, speed and density by lane."""
    keys = "detectors", "detector_x", "periods", "detector_flow", "detector_density"
    names, places, periods, flows, densities = (result.array(key, MEASURES) for key in keys)
    display, classes = Display.of(result.summary), present_classes(result)
    used = np.flatnonzero(densities.any(axis=(0, 1, 2))).tolist()
    lanes = {n: f"lane {n + 1}" for n in used or range(result.road.lanes)}
    rows = min(len(names), _MOST_DETECTORS)
    figure = new_figure(13, 0.7 + 2.4 * rows)
    panels = figure.subplots(rows, 4, sharex=True, sharey="col", squeeze=False)
    for d, row in enumerate(panels):
        flow, density = flows[:, d].sum(axis=1), densities[:, d].sum(axis=1)
        columns: Sequence[tuple[Floats, str, Unit, dict[int, str]]] = (
            (flows[:, d].sum(axis=2), "flow", FLOW, classes),
            (flow, "flow", FLOW, lanes),
            (flow / np.where(density > 1e-5, density, np.nan), "speed", display.speed_unit, lanes),
            (density, "density", display.density_unit, lanes),
        )
        for axes, (values, quantity, unit, series) in zip(row, columns, strict=True):
            steps = [
                _steps(axes, periods, values[:, n], **_look(n, series is lanes)) for n in series
            ]
            axes.set_title(f"{short(names[d])}, at {display.position(places[d])}")
            unit_axis(axes.yaxis, unit, quantity, 6)
            axes.grid(alpha=0.3)
            if d == 0:
                legend(axes, steps, list(series.values()))
    for axes in panels[-1]:
        axes.set(xlim=periods[[0, -1]], ylim=(0, 1.05 * axes.get_ylim()[1]))
        time_axis(axes.xaxis, display, most=4)
    if rows < len(names):
        figure.suptitle(f"The first {rows} of {len(names)} detectors; detectors.csv has them all")
    return figure
