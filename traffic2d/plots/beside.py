"""Two results side by side, all classes on one road."""

from pathlib import Path

from matplotlib.figure import Figure

from traffic2d.plots.draw import save
from traffic2d.plots.fields import density_levels, draw_density
from traffic2d.plots.moments import chosen_frames, present_classes, start_quarter_end
from traffic2d.plots.outline import Outline
from traffic2d.plots.style import new_figure, short, style
from traffic2d.results.display import MODEL_NAMES
from traffic2d.results.result import Result

_CLASS_COLOURS = ("Blues", "Reds", "Greens", "Purples", "Oranges", "Greys")


def write_beside(first: Result, second: Result, folder: Path) -> None:
    with style():
        save(_beside([first, second]), folder / "beside.png")


def _beside(results: list[Result]) -> Figure:
    shown = [start_quarter_end(result) for result in results]
    unit = Outline(results[0]).density_unit
    frames = [
        [frame / unit.size for frame in chosen_frames(result, indices)]
        for result, indices in zip(results, shown, strict=True)
    ]
    peaks: dict[str, float] = {}
    for result, some in zip(results, frames, strict=True):
        for k, name in present_classes(result).items():
            peaks[name] = max(peaks.get(name, 0), *(frame[k].max() for frame in some))
    colours = {name: _CLASS_COLOURS[n % len(_CLASS_COLOURS)] for n, name in enumerate(peaks)}

    figure = new_figure(11 + 0.8 * len(peaks), 5.2)
    panels = figure.subplots(3, 2)
    scales = {}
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
            axes.set_title(f"{short(result.folder.resolve().name)} ({label}), {moment}")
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
