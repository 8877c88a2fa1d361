"""What a sample of a recording's vehicles shows, in the file's own units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from traffic2d.arrays import Floats
from traffic2d.recordings.geometry.lanes import DISTINCT, LANE_WIDTHS
from traffic2d.tables.classes import usual_class
from traffic2d.units import FOOT

_MOST_ROWS = 100_000
_FEWEST_VEHICLES = 8
_FEWEST_STEPS = 20
_LONG_STEP = 10
"""Samples over which a tracker's noise no longer adds to the distance driven."""


@dataclass(frozen=True)
class Spacing:
    """The distance between lanes. It is `sure` if lane numbers or three lanes show it."""

    size: float
    sure: bool


class Evidence:
    def __init__(self, rows: pl.DataFrame, y_in_x: float = 1.0) -> None:
        """`y_in_x` is the unit of y in that of x, which distances are in."""
        self.y_in_x = y_in_x
        if len(rows) > _MOST_ROWS:
            ids = rows["id"].unique().sort()
            stride = min(len(rows) // _MOST_ROWS, len(ids) // 100) + 1
            rows = rows.filter(pl.col("id").is_in(ids.gather_every(stride).implode()))
        rows = rows.unique(["id", "t", "x", "y"], keep="first", maintain_order=True)
        self.rows = rows.filter(pl.len().over("id", "t") == 1).sort("id", "t")

    def _steps(self, lag: int) -> pl.DataFrame:
        dt, dx, dy = (pl.col(name).diff(lag) for name in "txy")
        steps = {"rate": (dx**2 + (dy * self.y_in_x) ** 2).sqrt() / dt}
        if "speed" in self.rows.columns:
            steps["speed"] = pl.col("speed").abs().rolling_mean(lag + 1)
        same = pl.col("id") == pl.col("id").shift(lag)
        return self.rows.select(same=same, **steps).filter("same")

    @cached_property
    def rates(self) -> tuple[float, float]:
        """The median and the 95th percentile of distance over time; 0 if nothing shows them."""
        rates = self._steps(1)["rate"].to_numpy()
        usual, high = np.quantile(rates, [0.5, 0.95], method="lower") if len(rates) else (0, 0)
        return float(usual), float(high)

    @cached_property
    def speed_ratios(self) -> list[float]:
        """Distance over time, over the speed column, for short and long steps, where steady."""
        ratios = []
        for lag in (1, _LONG_STEP) if "speed" in self.rows.columns else ():
            steps = self._steps(lag).filter(pl.col("speed") > 0)
            if len(steps) >= _FEWEST_STEPS:
                fast = steps.filter(pl.col("speed") >= pl.col("speed").median())
                low, usual, high = np.quantile(fast["rate"] / fast["speed"], [0.25, 0.5, 0.75])
                if high - low < 0.15 * usual:
                    ratios.append(float(usual))
        return ratios

    @cached_property
    def car_length(self) -> float | None:
        if not {"length", "label"} <= set(self.rows.columns):
            return None
        each = (
            self.rows.filter(pl.col("length") > 0).group_by("id", "label").agg(pl.median("length"))
        )
        cars = [
            length
            for _, label, length in each.iter_rows()
            if label and usual_class(label) == "car" and not label.lower().startswith("mo")
        ]
        return float(np.median(cars)) if cars else None

    @cached_property
    def vehicles(self) -> pl.DataFrame:
        """For each vehicle that moves, its way along x and y, and its usual y."""
        way = {axis: pl.col(axis).last() - pl.col(axis).first() for axis in "xy"}
        each = self.rows.group_by("id").agg(dx=way["x"], dy=way["y"], y=pl.median("y"))
        return each.filter((pl.col("dx") != 0) | (pl.col("dy") != 0))

    @property
    def way(self) -> float:
        """How far the usual vehicle gets along x."""
        return float(self.vehicles["dx"].abs().quantile(0.5) or 0)

    @cached_property
    def _one_way(self) -> pl.DataFrame:
        """The vehicles of the main direction, if that is along x."""
        each = self.vehicles
        across, along = each.select(pl.col("dy", "dx").abs().median()).row(0)
        if not len(each) or across * self.y_in_x > 0.03 * along:
            return each.clear()
        return max((each.filter(sign * pl.col("dx") > 0) for sign in (1, -1)), key=len)

    @cached_property
    def lane_step(self) -> float | None:
        """How far y moves from one lane number to the next, if the numbers tell y."""
        if "lane" not in self.rows.columns or len(self._one_way) < _FEWEST_VEHICLES:
            return None
        rows = self.rows.join(self._one_way.select("id"), on="id").drop_nulls("lane")
        spread = pl.col("y").quantile(0.75) - pl.col("y").quantile(0.25)
        lanes = rows.group_by("lane").agg(pl.len(), pl.median("y"), spread=spread).sort("lane")
        lanes = lanes.filter(pl.col("len") >= 0.05 * len(rows))
        steps = np.diff(lanes["y"].to_numpy())[np.diff(lanes["lane"].to_numpy()) == 1]
        if not len(steps):
            return None
        step, within = float(np.median(steps)), float(np.median(lanes["spread"].to_numpy()))
        if abs(step) > 2 * within:
            return step
        return 0.0 if np.ptp(np.quantile(rows["y"], [0.05, 0.95])) < 2 else None

    @cached_property
    def lane_spacing(self) -> Spacing | None:
        if self.lane_step:
            return Spacing(abs(self.lane_step), sure=True)
        return peak_spacing(self._one_way["y"].to_numpy())


def peak_spacing(y: Floats) -> Spacing | None:
    """The spacing of the peaks in vehicles' `y`, if it is a lane's width in feet or in metres."""
    if len(y) < _FEWEST_VEHICLES:
        return None
    beyond_chance = float(np.clip(2.5 / np.sqrt(len(y)), DISTINCT, 0.9))
    found = []
    for widths in (LANE_WIDTHS / FOOT, LANE_WIDTHS):
        phasors = np.exp(2j * np.pi * y / widths[:, None]).mean(axis=1)
        best = np.abs(phasors).argmax()
        lane = np.round(y / widths[best] - np.angle(phasors[best]) / (2 * np.pi))
        numbers, sizes = np.unique(lane, return_counts=True)
        used = numbers[sizes >= max(2, 0.05 * len(y))]
        gaps = np.diff([np.median(y[lane == n]) for n in used])[np.diff(used) == 1]
        gaps = gaps[np.abs(gaps / widths[best] - 1) < 0.15]
        if abs(phasors[best]) >= beyond_chance and len(gaps):
            found.append((abs(phasors[best]), Spacing(float(np.median(gaps)), len(gaps) > 1)))
    return max(found, key=lambda pair: pair[0])[1] if found else None
