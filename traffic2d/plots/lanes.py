"""The multi-lane model's densities, lane by lane."""

from matplotlib.figure import Figure

from traffic2d.model.road import Grid
from traffic2d.plots.axes import unit_axis
from traffic2d.plots.fields import thin
from traffic2d.plots.moments import chosen_frames, present_classes, start_quarter_end
from traffic2d.plots.outline import NO_ROAD, Outline
from traffic2d.plots.style import CLOSED, legend, new_figure
from traffic2d.results.result import Result


def lane_panels(result: Result) -> Figure:
    """A row for each lane, in their order seen from above, and a column for each time."""
    grid, times, indices = result.grid, result.array("t"), start_quarter_end(result)
    outline, classes = Outline(result), present_classes(result)
    display, figure = outline.display, new_figure(11, 1 + min(1.8 * grid.ny, 24))
    panels = figure.subplots(grid.ny, len(indices), sharex=True, sharey=True, squeeze=False)
    for column, n, frame in zip(panels.T, indices, chosen_frames(result, indices), strict=True):
        density = thin(frame) * grid.dy
        x = Grid(grid.road, density.shape[-1], grid.ny).x
        for lane, axes in enumerate(column if display.drives_left else column[::-1], start=1):
            lines = [axes.plot(x, density[k, lane - 1], color=f"C{k}")[0] for k in classes]
            for closure in outline.closed_at(times[n]):
                if lane in closure["lanes"]:
                    axes.axvspan(*closure["x"], **CLOSED)
            for stretch in outline.lacks(lane):
                axes.axvspan(*stretch, zorder=3, **NO_ROAD)
            axes.set(title=f"lane {lane}, {display.moment(times[n])}", xlim=grid.road.x_range)
        unit_axis(column[-1].xaxis, display.position_unit, "x along the road", 6)
    for axes in panels[:, 0]:
        unit_axis(axes.yaxis, display.density_unit, "density", 5)
    legend(panels[0, -1], lines, list(classes.values()))
    if key := {name: mark for name, mark in outline.key().items() if "ramp" not in name}:
        figure.legend(key.values(), key, loc="outside lower center", ncols=2, frameon=False)
    return figure
