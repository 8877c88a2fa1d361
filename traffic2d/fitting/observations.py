"""From trajectories to density, speed and flux in cells of time and road."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from traffic2d import limits
from traffic2d.arrays import Floats, Ints
from traffic2d.model.road import Grid
from traffic2d.recordings.trajectories import Trajectories


@dataclass(frozen=True)
class Observations:
    """Sightings, one for each vehicle on the stretch at each tick of a clock, sorted into cells.

    A cell is a window of time on a cell of `grid`; cells are numbered in the order of `shape`.
    """

    grid: Grid
    classes: int
    ticks: Ints
    """For each window, its number of ticks. Only the last can have fewer."""
    track: Ints
    vehicle_class: Ints
    cell: Ints
    velocity: Floats
    """(2, sightings): vx and vy; NaN for a vehicle that was seen only once."""

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.ticks), self.grid.ny, self.grid.nx

    @cached_property
    def window(self) -> Ints:
        """For each cell, its window."""
        return np.repeat(np.arange(len(self.ticks)), self.grid.ny * self.grid.nx)

    def total(self, values: Floats | None = None) -> Floats:
        """(classes, cells): the sum of `values` over the sightings, or their number."""
        cells = len(self.window)
        sums = np.bincount(self.vehicle_class * cells + self.cell, values, self.classes * cells)
        return sums.reshape(self.classes, cells).astype(float)

    @cached_property
    def timed(self) -> Floats:
        """(classes, cells): the number of sightings that have a velocity."""
        return self.total(np.isfinite(self.velocity[0]).astype(float))

    @cached_property
    def density(self) -> Floats:
        """(classes, cells): vehicles per metre of the cell's length."""
        return self.total() / (self.ticks[self.window] * self.grid.dx)

    @cached_property
    def speed(self) -> Floats:
        """(2, classes, cells): the mean vx and vy; NaN where the class is absent."""
        sums = np.array([self.total(np.nan_to_num(values)) for values in self.velocity])
        return sums / np.where(self.timed > 0, self.timed, np.nan)

    @cached_property
    def common_speed(self) -> Floats:
        """(2, cells): the mean vx and vy of all vehicles."""
        timed = self.timed.sum(axis=0)
        return np.nansum(self.speed * self.timed, axis=1) / np.where(timed > 0, timed, np.nan)


def observe(
    recording: Trajectories, grid: Grid, interval: float, window_ticks: int, *, local: bool
) -> Observations:
    """Look at the road every `interval`, and make a window of each `window_ticks` looks.

    A vehicle's velocity is its least-squares one over the stretch, or, if `local`, that at the
    tick.
    """
    start, end = recording.t_range
    count = max(int((end - start) / interval + 1e-9), 1)
    track, tick = _alive(recording, interval, count)
    time = start + tick * interval
    x, y = _interpolate(recording, track, time)
    low, high = grid.road.x_range
    inside = (x >= low) & (x < high)
    track, tick, time, x, y = (values[inside] for values in (track, tick, time, x, y))
    if local:
        first, last = (ends[track] for ends in recording.lifetimes)
        before = np.maximum(time - interval / 2, first)
        after = np.minimum(time + interval / 2, last)
        moved = _interpolate(recording, track, after) - _interpolate(recording, track, before)
        velocity = moved / np.where(after > before, after - before, np.nan)
    else:
        velocity = np.array(recording.velocities())[:, track]
    row, column = np.digitize(y, grid.y_edges[1:-1]), np.digitize(x, grid.x_edges[1:-1])
    cell = (tick // window_ticks * grid.ny + row) * grid.nx + column
    ticks = np.diff([*range(0, count, window_ticks), count])
    classes = recording.track_class[track]
    return Observations(grid, len(recording.classes), ticks, track, classes, cell, velocity)


def _alive(recording: Trajectories, interval: float, count: int) -> tuple[Ints, Ints]:
    """Every pair of a track and one of the `count` ticks that falls in its life."""
    born, died = ((ends - recording.t_range[0]) / interval for ends in recording.lifetimes)
    first = np.maximum(np.ceil(born - 1e-6), 0)
    sizes = np.maximum(np.minimum(np.floor(died + 1e-6), count - 1) - first + 1, 0)
    limits.SIGHTINGS.check(sizes.sum(), "interval", "Make it longer")
    track = np.repeat(np.arange(len(sizes)), sizes.astype(np.int64))
    shift = (first - np.cumsum(sizes) + sizes).astype(np.int64)
    return track, np.arange(len(track)) + shift[track]


def _interpolate(recording: Trajectories, track: Ints, time: Floats) -> Floats:
    """(2, n): x and y of each `track` at its `time`."""
    first, last = recording.lifetimes
    # With the tracks laid end to end on one clock, a single interpolation serves them all.
    shift = np.cumsum(last - first + 1) - last
    clock = recording.t + np.repeat(shift, np.diff(recording.starts))
    wanted = np.clip(time, first[track], last[track]) + shift[track]
    return np.array([np.interp(wanted, clock, values) for values in (recording.x, recording.y)])
