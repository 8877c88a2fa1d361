"""The vehicles' trajectories: place against time in each lane, and their paths seen from above."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from traffic2d.arrays import Floats, Ints
from traffic2d.plots.axes import time_axis, unit_axis
from traffic2d.plots.style import CLOSED, legend, mark_lanes, new_figure
from traffic2d.results.display import Display
from traffic2d.results.result import Result

TRAJECTORIES = "trajectories.csv"
_MOST_SEGMENTS = 60_000
_MOST_LINES = 400
"""More vehicles than this would fill a panel with ink."""
_MOST_PATHS = 30


class _Rows(NamedTuple):
    """By vehicle, then by time. Vehicles are numbered from 0, and so are the classes."""

    track: Ints
    t: Floats
    x: Floats
    y: Floats
    vehicle: Ints

    def of_some(self, most: int) -> tuple["_Rows", int]:
        """Every nth vehicle, so that there are at most `most`, and that n."""
        every = int(self.track.max(initial=0)) // most + 1
        return _Rows(*(column[self.track % every == 0] for column in self)), every


def trajectories(result: Result) -> Figure:
    rows, names = _read(result)
    lanes, show = result.road.lanes, Display.of(result.summary)
    figure = new_figure(10, min(2.1 * lanes, 12) + 2.6)
    *panels, above = figure.subplots(lanes + 1, height_ratios=[1] * lanes + [0.8])
    _against_time(figure, panels if show.drives_left else panels[::-1], rows, result)
    time_axis(panels[-1].xaxis, show)
    _from_above(above, rows, names, result)
    return figure


def _read(result: Result) -> tuple[_Rows, list[str]]:
    import polars as pl  # slow to import, and no other picture of a simulation needs it

    types = {"id": pl.Int64, "t": pl.Float64, "x": pl.Float64, "y": pl.Float64, "class": pl.String}
    with result.open(TRAJECTORIES) as file:
        try:
            table = pl.read_csv(file, schema=types).drop_nulls()
        except pl.exceptions.PolarsError as error:
            raise ValueError(str(error).splitlines()[0]) from None
    names = table["class"].unique().sort()
    track, t, x, y = (table[key].to_numpy() for key in ("id", "t", "x", "y"))
    vehicle = (table["class"].rank("dense") - 1).to_numpy()
    return _Rows(track - 1, t, x, y, vehicle), names.to_list()


def _against_time(figure: Figure, panels: list[Axes], rows: _Rows, result: Result) -> None:
    """`panels` are in the order of the lanes."""
    road, show = result.road, Display.of(result.summary)
    (track, t, x, y, _), every = rows.of_some(_MOST_LINES)
    is_end = (np.diff(track, prepend=-1) != 0) | (np.diff(track, append=-1) != 0)
    kept = np.flatnonzero(is_end | (np.arange(len(t)) % (len(t) // _MOST_SEGMENTS + 1) == 0))
    pairs = np.column_stack([kept[:-1], kept[1:]])[np.diff(track[kept]) == 0]
    segments = np.stack([t[pairs], x[pairs]], axis=2)
    speed = (np.diff(x[pairs]) / np.diff(t[pairs]))[:, 0] / show.speed_unit.size
    lane = np.digitize(y[pairs].mean(axis=1), road.lane_edges[1:-1])
    scale, are_few = Normalize(0, speed.max(initial=1)), track.max(initial=0) < _MOST_PATHS
    for n, axes in enumerate(panels):
        title = f"Lane {n + 1}" + (f": one vehicle in {every}" if every > 1 else "")
        if are_few and road.lanes > 1:
            axes.add_collection(LineCollection(list(segments[lane != n]), color="0.85", lw=1))
            title += ", and in grey those beside it"
        look: dict[str, Any] = {"cmap": "turbo_r", "norm": scale, "lw": 1.6 if are_few else 0.6}
        lines = LineCollection(list(segments[lane == n]), array=speed[lane == n], **look)
        axes.add_collection(lines)
        for closure in result.summary.get("closures", ()):
            if n + 1 in closure["lanes"] and closure["start"] < closure["end"]:
                axes.fill_between((closure["start"], closure["end"]), *closure["x"], **CLOSED)
        axes.set(xlim=(0, show.end), ylim=road.x_range, title=title)
        time_axis(axes.xaxis, show, "")
        unit_axis(axes.yaxis, show.position_unit, "x")
    label = show.speed_unit.label("speed")
    figure.colorbar(lines, ax=panels, label=label, aspect=15 * len(panels))


def _from_above(axes: Axes, rows: _Rows, names: list[str], result: Result) -> None:
    show = Display.of(result.summary)
    (track, _, x, y, vehicle), every = rows.of_some(_MOST_PATHS)
    starts = np.flatnonzero(np.diff(track, prepend=-1))
    for first, end in pairwise([*starts, len(track)]):
        k = int(vehicle[first])  # later classes are wider and lie lower, so that none is hidden
        (line,) = axes.plot(x[first:end], y[first:end], f"C{k % 10}o-", ms=5, markevery=[-1])
        line.set(linewidth=1 + 2 * min(k, 2), zorder=2 - k / len(names))
    mark_lanes(axes, result.road)
    axes.yaxis.set_inverted(show.drives_left)
    unit_axis(axes.xaxis, show.position_unit, "x")
    unit_axis(axes.yaxis, show.short_unit, "y")
    title = "Paths from above" + (f" of one vehicle in {every}" if every > 1 else "")
    axes.set_title(f"{title}; a dot is the last position")
    if names:
        legend(axes, [Line2D([], [], color=f"C{k % 10}") for k in range(len(names))], names)
