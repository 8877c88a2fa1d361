"""What can be read off the data without the solver: speeds, lane choice, and rough capacities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from traffic2d.arrays import Bools, Floats
from traffic2d.detectors.data import combine
from traffic2d.model.defaults import LANE_CAPACITY, WAVE_SPEED
from traffic2d.studies.calibrate.detectors.incidents import Incident, measured_heads
from traffic2d.studies.calibrate.detectors.layout import Layout
from traffic2d.studies.calibrate.detectors.measured import Measured
from traffic2d.units import KMH

USUAL_DROP, USUAL_JAM = 0.1, 0.13
USUAL_CRITICAL, _USUAL_FREE = 90 * KMH, 100 * KMH
CRITICAL_DENSITY = 0.025
_LEAST_SHARE = 0.005
_LEAD_UP = 1800.0


@dataclass(frozen=True)
class Drivers:
    """One class. Its free speeds run in even steps from the `slow` lane to the `fast` one."""

    name: str
    pce: float
    slow: float
    fast: float
    lane_shares: tuple[Floats, ...]
    """For each number of lanes, the shares on an empty road and at capacity, as (2, lanes)."""


def read_drivers(
    days: Sequence[Measured], names: Sequence[str], used: Bools | bool = True
) -> tuple[Drivers, ...]:
    """From the free traffic of those intervals, counted through all days, that are `used`."""
    count, speed, density, free = (
        np.concatenate(arrays, axis=1)
        for arrays in zip(
            *((d.data.count, d.data.speed, d.lane_density, d.free) for d in days), strict=True
        )
    )
    free = free & used
    lanes, stations, by_lane = days[0].lanes, days[0].data.stations, days[0].data.by_lane
    light = free & (density <= np.quantile(density[free], 0.3)) if free.any() else free
    everyone = float(combine(count[light], speed[light], (0, 1, 2))[1]) if free.any() else np.nan
    drivers = []
    for k, name in enumerate(names):
        shares, seen = [], []
        for width in np.unique(lanes).tolist():
            own = [n for n in np.flatnonzero(lanes == width) if stations[n].lanes or not by_lane]
            columns = [np.array(stations[n].lanes) - 1 if by_lane else [0] for n in own]
            if not own:
                continue
            c, v = (
                np.stack([a[n][:, lane, k] for n, lane in zip(own, columns, strict=True)])
                for a in (count, speed)
            )
            across = np.linspace(0, 1, c.shape[2]) if c.shape[2] > 1 else [0.5]
            weight, mean = combine(np.nan_to_num(c[light[own]]), v[light[own]], 0)
            seen += [row for row in zip(across, mean, weight, strict=True) if row[1] > 0]
            if width > 1:
                rows = free[own] if free[own].any() else np.isfinite(density[own])
                even = np.full((2, width), 1 / width)
                shares.append(_lane_shares(c[rows], density[own][rows]) if by_lane else even)
        slow, fast = _speed_spread(seen, everyone if everyone > 0 else _USUAL_FREE)
        drivers.append(Drivers(name, float(days[0].pce[k]), slow, fast, tuple(shares)))
    return tuple(drivers)


def _speed_spread(seen: list[tuple[float, float, float]], otherwise: float) -> tuple[float, float]:
    """A straight line across the lanes, through (place from 0 to 1, speed, vehicles)."""
    if not seen:
        return otherwise, otherwise
    across, speed, weight = np.array(seen).T
    mean = float(np.average(speed, weights=weight + 1e-9))
    middle = np.average(across, weights=weight + 1e-9)
    spread = np.sum(weight * (across - middle) ** 2)
    rise = np.sum(weight * (across - middle) * (speed - mean)) / spread if spread > 10 else 0.0
    if abs(rise) < 0.03 * mean:
        return mean, mean
    rise = np.clip(rise, -0.3 * mean, 0.5 * mean)
    return float(mean - rise * middle), float(mean + rise * (1 - middle))


def _lane_shares(count: Floats, density: Floats) -> Floats:
    """Each lane's share as a straight line in density, by least squares over the vehicles."""
    busy, total = np.minimum(density / CRITICAL_DENSITY, 1), count.sum(axis=1)
    weight, mean = np.sqrt(total), (count.sum(axis=0) + 1e-9) / (total.sum() + 1e-9)
    # A weak pull towards the mean shares fixes the line where the data has no such density.
    anchor = np.sqrt(0.002 * total.sum() + 1)
    design = np.vstack([weight[:, None] * np.column_stack([1 - busy, busy]), anchor * np.eye(2)])
    wanted = np.vstack([count / np.maximum(weight, 1e-9)[:, None], anchor * np.array([mean, mean])])
    shares = np.maximum(np.linalg.lstsq(design, wanted, rcond=None)[0], _LEAST_SHARE)
    return shares / shares.sum(axis=1, keepdims=True)


def highest_flows(days: Sequence[Measured]) -> Floats:
    """By station, in cars a second and lane: the flow that it exceeds in three intervals a day."""
    flows = np.nan_to_num(np.concatenate([day.lane_flow for day in days], axis=1))
    return np.sort(flows, axis=1)[:, -min(3 * len(days), (flows.shape[1] + 9) // 10)]


def critical_speed(days: Sequence[Measured]) -> float:
    """That of the busiest free traffic."""
    flow = np.concatenate([day.lane_flow[day.free] for day in days])
    speed = np.concatenate([day.speed[day.free] for day in days])
    if not len(flow):
        return USUAL_CRITICAL
    return min(0.96 * float(np.median(speed[flow >= np.quantile(flow, 0.97)])), USUAL_CRITICAL)


def bottleneck_flows(
    days: Sequence[Measured], layout: Layout, incidents: Sequence[Incident]
) -> dict[int, tuple[float, float]]:
    """For each section at which queues begin, a lane's flow just before them, and under them."""
    before: dict[int, list[float]] = {}
    under: dict[int, list[float]] = {}
    for day in days:
        for head in measured_heads(day, layout.anchors):
            middle = day.data.start[[int(np.median(head.intervals))]]
            if not any(i.segment == head.segment and i.holds_at(middle) for i in incidents):
                flow, first = day.lane_flow[layout.anchors[head.segment + 1]], head.intervals[0]
                lead_up = flow[max(first - round(_LEAD_UP / day.interval), 0) : first + 1]
                before.setdefault(head.segment + 1, []).append(np.nanmax(lead_up))
                under.setdefault(head.segment + 1, []).extend(flow[head.intervals])
    return {n: (float(np.median(before[n])), float(np.median(under[n]))) for n in before}


def capacity_drop(bottlenecks: dict[int, tuple[float, float]]) -> float:
    drops = [1 - under / before for before, under in bottlenecks.values() if before > 0]
    return float(np.clip(np.median(drops), 0.01, 0.2)) if drops else USUAL_DROP


def capacities(highest: Floats, discharges: dict[int, float], drop: float) -> Floats:
    """By section: from what a bottleneck passes under its queue, or else above the flows seen."""
    usual = max(1.1 * np.quantile(highest, 0.75), 0.75 * LANE_CAPACITY)
    capacity = np.maximum(1.1 * highest, usual)
    for section, flow in discharges.items():
        capacity[section] = max(flow / (1 - drop), highest[section])
    return capacity


def jam_density(days: Sequence[Measured], capacity: float, speed: float) -> float:
    """Where the line from capacity through the mean queue ends, with a wave speed within reason."""
    flow = np.concatenate([day.lane_flow[day.queued] for day in days])
    density = np.concatenate([day.lane_density[day.queued] for day in days])
    wave, known = WAVE_SPEED, np.isfinite(density)
    if known.any():
        slope = (capacity - flow[known].mean()) / max(
            density[known].mean() - capacity / speed, 1e-4
        )
        wave = float(np.clip(slope, 15 * KMH, 28 * KMH))
    return capacity / speed + capacity / wave
