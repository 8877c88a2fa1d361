"""Results side by side, on one clock and one scale."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from traffic2d.arrays import Floats
from traffic2d.plots.axes import time_axis, unit_axis
from traffic2d.plots.draw import save
from traffic2d.plots.fields import density_levels, draw_density
from traffic2d.plots.measures import draw_speeds, speed_bar, speed_scale
from traffic2d.plots.moments import chosen_frames, present_classes, start_quarter_end
from traffic2d.plots.outline import Outline
from traffic2d.plots.style import new_figure, short, style
from traffic2d.results.display import MODEL_NAMES, Display
from traffic2d.results.result import Result
from traffic2d.results.several import names_of, offsets

_CLASS_COLOURS = ("Blues", "Reds", "Greens", "Purples", "Oranges", "Greys")


def side_by_side(results: Sequence[Result]) -> Iterator[tuple[str, Figure]]:
    """Speed maps, if all are road studies; and the road from above at three times."""
    if all("travel_time" in result.summary for result in results):
        yield "speeds.png", _speeds(results)
    yield "beside.png", _beside(results)


def write_side_by_side(results: Sequence[Result], folder: Path) -> None:
    with style():
        for name, figure in side_by_side(results):
            save(figure, folder / name)


def _speeds(results: Sequence[Result]) -> Figure:
    figure, scale = new_figure(9.6, 0.9 + 2.5 * len(results)), speed_scale(*results)
    panels, begins = figure.subplots(len(results), sharey=True), offsets(results)
    shows = [Display.of(result.summary) for result in results]
    first, last = min(begins), max(t + show.end for t, show in zip(begins, shows, strict=True))
    for axes, result, name, begin in zip(panels, results, names_of(results), begins, strict=True):
        draw_speeds(axes, result, scale)
        axes.set(title=short(name), xlim=(first - begin, last - begin))
        clock = Display.of(result.summary).clock if all(show.clock for show in shows) else None
        time_axis(axes.xaxis, replace(shows[0], clock=clock, end=last - first))
        unit_axis(axes.yaxis, shows[0].position_unit, "x along the road", 6)
    for axes in panels[:-1]:
        axes.set_xlabel("")
    speed_bar(figure, panels, scale, shows[0])
    return figure


def _same_moments(results: Sequence[Result]) -> list[list[int]]:
    """For each, its saved times nearest to the first one's, within the time that all cover."""
    times = [result.array("t") + t for result, t in zip(results, offsets(results), strict=True)]
    first, last = max(t[0] for t in times), min(t[-1] for t in times)
    if first > last or any(len(t) == 1 for t in times):
        return [start_quarter_end(result) for result in results]
    wanted = times[0][start_quarter_end(results[0])]
    if wanted[0] < first or wanted[-1] > last:
        wanted = np.linspace(first, last, 7)[1::2]
    return [np.abs(t - wanted[:, None]).argmin(axis=1).tolist() for t in times]


def _frames(result: Result, indices: list[int]) -> list[Floats]:
    frames = dict(zip(sorted(set(indices)), chosen_frames(result, indices), strict=True))
    return [frames[n] for n in indices]


def _beside(results: Sequence[Result]) -> Figure:
    shown = _same_moments(results)
    unit = Outline(results[0]).density_unit
    frames = [
        [frame / unit.size for frame in _frames(result, indices)]
        for result, indices in zip(results, shown, strict=True)
    ]
    peaks: dict[str, float] = {}
    for result, some in zip(results, frames, strict=True):
        for k, name in present_classes(result).items():
            least = max(peaks.get(name, 0), Outline(result).darkest(name))
            peaks[name] = max(least, *(frame[k].max() for frame in some))
    colours = {name: _CLASS_COLOURS[n % len(_CLASS_COLOURS)] for n, name in enumerate(peaks)}

    figure = new_figure(5.5 * len(results) + 0.8 * len(peaks), 5.2)
    panels = figure.subplots(3, len(results))
    scales, names = {}, dict(zip(results, names_of(results), strict=True))
    for result, indices, some, column in zip(results, shown, frames, panels.T, strict=True):
        label = MODEL_NAMES.get(result.summary.get("kind", ""), result.command)
        outline = Outline(result)
        for axes, n, frame in zip(column, indices, some, strict=False):
            time = result.array("t")[n]
            # The first class goes on top, and lets the others show through.
            for k, name in reversed(present_classes(result).items()):
                levels = density_levels(peaks[name])
                scales[name] = draw_density(axes, result.grid, frame[k], levels, colours[name], 0.8)
            outline.draw(axes, time)
            outline.set_axes(axes)
            moment = outline.display.moment(time)
            axes.set_title(f"{short(names[result])} ({label}), {moment}")
        for axes in column[: len(indices) - 1]:
            axes.set_xlabel("")
        for axes in column[len(indices) :]:
            axes.set_visible(False)
    for name, scale in scales.items():
        ticks, label = density_levels(peaks[name])[2::2], unit.label(short(name))
        figure.colorbar(
            scale, ax=panels, label=label, ticks=ticks, aspect=40, pad=0.01, fraction=0.04
        )
    return figure
