"""The saved times as a GIF."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from traffic2d.plots import fields
from traffic2d.plots.moments import chosen_frames, occupied, present_classes, spread
from traffic2d.plots.outline import Outline
from traffic2d.plots.style import Panels, short, style
from traffic2d.results.result import Result

_MOST_FRAMES = 120
_MILLISECONDS = 100


def write_animation(result: Result, folder: Path) -> None:
    with style():
        pictures = _pictures(result)
        options = {"save_all": True, "duration": _MILLISECONDS, "loop": 0}
        next(pictures).save(folder / "density.gif", "GIF", append_images=pictures, **options)


def _pictures(result: Result) -> Iterator[Image.Image]:
    grid, classes, times = result.grid, present_classes(result), result.array("t")
    outline, busy = Outline(result), occupied(result)
    unit = outline.density_unit
    indices = [busy[0] + n for n in spread(busy[-1] + 1 - busy[0], _MOST_FRAMES)]
    peaks = np.max([f.max(axis=(1, 2)) for f in chosen_frames(result, indices)], axis=0)
    levels = [fields.density_levels(peak / unit.size, outline.faintest) for peak in peaks]
    columns = math.ceil(len(classes) / 4)
    panels = Panels(1, columns, 8 / columns, 1.5, math.ceil(len(classes) / columns), outline.key())
    roads = {k: panels.column(place)[0] for place, k in enumerate(classes)}
    for place, (k, axes) in enumerate(roads.items()):
        outline.set_axes(axes)
        panels.colour_bar(place, fields.density_scale(levels[k]), unit.name, levels[k][2::2])

    # The axes and colour bars are drawn once, and each frame's artists on top of a copy.
    canvas = FigureCanvasAgg(panels.figure)
    canvas.draw()
    background = canvas.copy_from_bbox(panels.figure.bbox)
    for n, frame in zip(indices, chosen_frames(result, indices), strict=True):
        canvas.restore_region(background)
        for k, axes in roads.items():
            fields.draw_density(axes, grid, frame[k] / unit.size, levels[k])
            outline.draw(axes, times[n])
            outline.set_axes(axes)
            panels.title(axes, f"{short(classes[k])}, {outline.display.moment(times[n])}")
            for artist in [*axes.images, *axes.collections, *axes.texts]:
                axes.draw_artist(artist)
                artist.remove()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        yield picture.quantize(method=Image.Quantize.FASTOCTREE)
