"""The pictures of `kde` on detector data: the slowest day, its lanes, and every day's speed."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from traffic2d.arrays import Floats
from traffic2d.plots.maps import QUANTITIES, RoadMap, scale_top
from traffic2d.plots.style import new_figure
from traffic2d.results.result import Result

_FIELD = "field.npz"
_MOST_DAYS = 35


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    field = _Field(result)
    slowest = int(np.argmax([day["queue_area"] for day in field.days]))
    yield "measured.png", field.whole_road(slowest)
    if len(result.array("lane_speed", _FIELD)) > 1:
        yield "lanes.png", field.lanes(slowest)
    if len(field.days) > 1:
        yield "days.png", field.all_days()


class _Field:
    def __init__(self, result: Result) -> None:
        self.result, self.days = result, result.summary["days"]
        self.map = RoadMap(result.summary["detector_data"])
        self.small = RoadMap(self.map.about, most_ticks=5)
        self.start, self.position, edges = (
            result.array(key, _FIELD) for key in ("start", "position", "day_edges")
        )
        self.rows = [slice(edges[n], edges[n + 1]) for n in range(len(self.days))]

    def _of_day(self, day: int, prefix: str = "") -> dict[str, Floats]:
        """The quantities that were measured."""
        fields = {
            name: self.result.array(prefix + name, _FIELD)[..., self.rows[day], :].copy()
            for name in QUANTITIES
        }
        return {n: field for n, field in fields.items() if n == "speed" or np.isfinite(field).any()}

    def _title(self, day: int) -> str:
        dated = self.map.about["clock"] == "date"
        which = f", the slowest of {len(self.days)} days" if len(self.days) > 1 else ""
        return f"Measured {'on' if dated else 'from'} {self.days[day]['day']}{which}"

    def whole_road(self, day: int) -> Figure:
        fields = self._of_day(day)
        figure = new_figure(11, 0.8 + 2.9 * len(fields))
        column = figure.subplots(len(fields), squeeze=False)[:, 0]
        for axes, (name, values) in zip(column, fields.items(), strict=True):
            mesh = self.map.draw(axes, self.start[self.rows[day]], self.position, values, name)
            self.map.mark_stations(axes)
            figure.colorbar(mesh, label=QUANTITIES[name][0], pad=0.01)
            axes.label_outer()
        figure.suptitle(f"{self._title(day)}: all lanes, smoothed between the stations")
        return figure

    def lanes(self, day: int) -> Figure:
        fields, start = self._of_day(day, "lane_"), self.start[self.rows[day]]
        lanes = len(fields["speed"])
        figure = new_figure(1 + 4.2 * len(fields), 1.5 + 2.2 * lanes)
        panels = figure.subplots(lanes, len(fields), squeeze=False)[::-1]
        for column, (name, values) in zip(panels.T, fields.items(), strict=True):
            top = scale_top(values)
            for lane, axes in enumerate(column):
                mesh = self.small.draw(axes, start, self.position, values[lane], name, top)
                axes.set_title(f"lane {lane + 1}" + ", the slow lane" * (lane == 0))
                axes.label_outer()
            label = QUANTITIES[name][0]
            figure.colorbar(mesh, ax=list(column), label=label, location="bottom", pad=0.01)
        figure.suptitle(f"{self._title(day)}, by lane. Grey: no such lane, or no data.")
        return figure

    def all_days(self) -> Figure:
        speed, shown = self.result.array("speed", _FIELD), min(len(self.days), _MOST_DAYS)
        columns = min(shown, 3 if shown < 13 else 5)
        rows = -(-shown // columns)
        figure, top = new_figure(13, 0.8 + 2.2 * rows), scale_top(speed[:: len(self.days)])
        for day, part in enumerate(self.rows[:shown]):
            axes = figure.add_subplot(rows, columns, day + 1)
            mesh = self.small.draw(axes, self.start[part], self.position, speed[part], top=top)
            axes.set_title(self.days[day]["day"])
            if day + columns < shown:
                axes.set_xlabel("")
            if day % columns:
                axes.set(ylabel="", yticklabels=[])
        figure.colorbar(mesh, ax=figure.axes, label=QUANTITIES["speed"][0], pad=0.01, aspect=40)
        first = f", on the first {shown} of {len(self.days)} days" if shown < len(self.days) else ""
        figure.suptitle(f"Measured speed, all lanes{first}")
        return figure
