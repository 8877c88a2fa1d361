"""Cells that are one lane wide: which are free, which are in a queue, and what flows out of it.

Densities and flows here count cars (a vehicle weighs its pce), and are for one lane.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation

from traffic2d.arrays import Bools, Floats
from traffic2d.detectors.congestion import CROWDED
from traffic2d.fitting.observations import Observations

FEWEST_WINDOWS = 3
_SLOW = 2 / 3  # of the speed in light traffic
_SUSTAINED = 300.0  # s
_BESIDE = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], dtype=bool)[:, None, :]  # in the same lane


@dataclass(frozen=True)
class LaneCells:
    """The state of each cell, as arrays of (windows, lanes, sections)."""

    density: Floats
    flow: Floats
    queue: Bools
    """Dense and slow. A slow cell with few vehicles, as in a lane that ends, is no queue."""
    free: Bools
    congested: Bools
    """The cells that the two branches are fitted to."""


def classify(seen: Observations, pce: Floats, window: float) -> LaneCells:
    """Tell free cells from congested ones. `window` is their duration."""
    density = pce @ seen.density
    flow = pce @ np.nan_to_num(seen.density * seen.speed[0])
    travelled = np.nan_to_num(seen.speed[0]) * seen.timed
    light = density < CROWDED
    # The upper quartile, because light cells at the ends of a queue hold standing vehicles too.
    usual = np.array([_upper_quartile(speeds[light]) for speeds in seen.speed[0]])
    usual = np.where(np.isnan(usual), _upper_quartile(seen.common_speed[0]), usual)
    slow = travelled.sum(axis=0) < _SLOW * (usual @ seen.timed)
    slow |= density > 2 * CROWDED  # past any lane's capacity, even if no cell is faster
    timed = seen.timed.sum(axis=0) > 0
    # A lane is not congested below the density at which it carries its sustained flow freely.
    sparse = light | (density * np.max(usual) < sustained_flow(flow.reshape(seen.shape), window))
    # Nor does a lane that drivers are leaving, before its end, show how closely they follow.
    carried = flow.reshape(seen.shape).sum(axis=0)
    ending = np.tile((carried < carried.max(axis=0) / 2).ravel(), len(seen.ticks))
    free, queue, sparse = (
        state.reshape(seen.shape)
        for state in (timed & ~slow, timed & slow & ~sparse & ~ending, sparse)
    )
    # A cell on the border of a queue holds some of each state, and so lies on neither branch.
    free &= ~binary_dilation(queue, _BESIDE)
    congested = queue & ~binary_dilation(sparse, _BESIDE)
    return LaneCells(density.reshape(seen.shape), flow.reshape(seen.shape), queue, free, congested)


def _upper_quartile(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(np.quantile(values, 0.75)) if len(values) else math.nan


def _lanes_in_use(flow: Floats) -> Floats:
    """For each section, the number of lanes that carry more than a stray vehicle."""
    carried = flow.sum(axis=0)
    return np.maximum((carried > 0.02 * carried.sum(axis=0)).sum(axis=0), 1)


def sustained_flow(flow: Floats, window: float) -> float:
    """The highest flow per lane that a section held for minutes. Capacity is no less."""
    flow = flow.sum(axis=1) / _lanes_in_use(flow)
    span = min(math.ceil(_SUSTAINED / window), len(flow))
    totals = np.cumsum(np.pad(flow, ((1, 0), (0, 0))), axis=0)
    return float(np.max(totals[span:] - totals[:-span]) / span)


def queue_discharge(cells: LaneCells) -> Floats:
    """For each window, the flow per lane through a narrowing that a queue feeds; else NaN.

    That flow is the capacity, seen directly.
    """
    lanes, flow = _lanes_in_use(cells.flow), cells.flow.sum(axis=1)
    queue = np.asarray(cells.queue.any(axis=1))
    section = np.arange(len(lanes))
    discharge = np.full(len(flow), np.nan)
    # The queue must stand before and after the window, or demand and not the road sets the flow.
    # The same goes for one that is still much smaller than usual.
    size = cells.queue.sum(axis=(1, 2))
    standing = size >= (np.median(size[size > 0]) / 3 if size.any() else 1)
    for n in np.flatnonzero(standing[:-2] & standing[1:-1] & standing[2:]) + 1:
        tail, head = np.flatnonzero(queue[n])[[0, -1]]
        # As much traffic must pass as at the queue, or the missing lane is an exit.
        beyond = (section > tail) & (flow.sum(axis=0) > 0.9 * flow[:, tail].sum())
        narrow = beyond & (lanes == lanes.min(where=beyond, initial=lanes[tail]))
        narrow &= lanes < lanes[tail]
        if narrow[head + 1 :].any():  # or else the queue comes from further on
            nearest = np.argmax(narrow)
            discharge[n] = flow[n, nearest] / lanes[nearest]
    enough = np.isfinite(discharge).sum() >= FEWEST_WINDOWS
    return discharge if enough else np.full(len(flow), np.nan)
