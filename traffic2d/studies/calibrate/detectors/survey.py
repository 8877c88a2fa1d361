"""All that the data says before the solver runs: the days, the layout, and a first corridor."""

import tempfile
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.clock import DAY
from traffic2d.detectors.congestion import episodes
from traffic2d.detectors.data import DetectorData
from traffic2d.errors import InputError, suggest
from traffic2d.model.defaults import LANE_CAPACITY
from traffic2d.studies.calibrate.detectors import first_guess
from traffic2d.studies.calibrate.detectors.corridor import Corridor, Table
from traffic2d.studies.calibrate.detectors.flows import ramp_segments, read_flows
from traffic2d.studies.calibrate.detectors.incidents import find_incidents
from traffic2d.studies.calibrate.detectors.layout import lay_out
from traffic2d.studies.calibrate.detectors.measured import Measured
from traffic2d.studies.calibrate.detectors.traffic_files import write_traffic
from traffic2d.studies.calibrate.detectors.trial import Trial
from traffic2d.studies.calibrate.settings import CorridorSettings
from traffic2d.tables.report import listing

_SCORED, _DRIVEN = (300.0, 120.0, 60.0, 30.0), 60.0
"""Seconds: the intervals that are compared, and those of the demand. Short data has shorter."""
_FEWEST_INTERVALS = 4
_MARGIN = 1800.0
_VARIED_MIX = 0.02
_RELAXATION_TIME = 10.0
_HEADROOM = 1.17
"""On the highest free speed, for what the fit may add to it."""


@dataclass(frozen=True, eq=False)
class Survey:
    days: list[Measured]
    """In the intervals that are scored."""
    fine_days: list[Measured]
    """In those that drive the solver."""
    typical: int
    ramps: list[int]
    """The segments that have one."""
    bottlenecks: list[int]
    """The sections at which measured queues begin, other than at an incident."""
    has_queue: bool
    guess: Corridor

    @cached_property
    def mix(self) -> Floats:
        """Each class's share of the vehicles."""
        counted = sum(np.nansum(day.class_flow, axis=(0, 1)) for day in self.days)
        return np.asarray(counted / np.sum(counted))

    @cached_property
    def mean_load(self) -> float:
        """The density of free traffic, as a share of that at capacity."""
        free = np.concatenate([day.lane_density[day.free] for day in self.days])
        return min(float(free.mean()) / first_guess.CRITICAL_DENSITY, 0.6) if len(free) else 0.0

    @cached_property
    def mix_varies(self) -> bool:
        """Whether queues have other shares of large vehicles at different times of the day."""
        shares = []
        for day in self.days:
            flows = day.smoothed(np.nansum(day.class_flow, axis=0).T, _MARGIN / 2) + 1e-9
            shares += (flows[day.pce > 1].sum(axis=0) / flows.sum(axis=0))[
                day.queued.any(axis=0)
            ].tolist()
        return bool(shares and np.std(shares) > _VARIED_MIX)

    def traffic(self, index: int, folder: Path, part: slice = slice(None)) -> Table:
        """The entries of a day or a `part` of it, whose files are written into `folder`."""
        day, fine, layout = self.days[index], self.fine_days[index], self.guess.layout
        first, end, _ = part.indices(len(day.data.start))
        parts = round(day.interval / fine.interval)
        fine = replace(fine, data=fine.data.during(slice(first * parts, end * parts)))
        inner_cause = np.zeros(len(fine.data.start), bool)
        for incident in self.guess.incidents:
            if incident.segment == len(layout.anchors) - 2:
                for shift in (-2, 0, 2):
                    inner_cause |= incident.holds_at(fine.data.start + shift * day.interval)
        flows = read_flows(fine, layout, self.ramps, inner_cause)
        return write_traffic(folder, flows, fine, layout, [d.name for d in self.guess.drivers])

    def trial(self, index: int, part: slice = slice(None)) -> Trial:
        day = replace(self.days[index], data=self.days[index].data.during(part))
        with tempfile.TemporaryDirectory() as name:
            return Trial(self.guess, day, self.traffic(index, Path(name), part), Path(name))

    def busy_periods(self, index: int) -> list[slice]:
        """The hours of a day that bear on capacity: those round its queues and its peak."""
        day = self.days[index]
        load, margin = np.nan_to_num(day.lane_flow).mean(axis=0), round(_MARGIN / day.interval)
        busy = day.slowed.any(axis=0) | (load == load.max())
        return [
            slice(max(episode.start - margin, 0), episode.stop + margin)
            for episode in episodes(busy, 3 * margin)
        ]


def survey(data: DetectorData, lanes: Ints, settings: CorridorSettings) -> Survey:
    names = data.classes or ("car",)
    pce = _sizes(names, settings.pce or {})
    longest = max(len(day.start) for day in data.days()) * data.interval
    fine = data.coarsened(min(_DRIVEN, longest / 120))
    parts = max(1, round(next((s for s in _SCORED if 20 * s <= longest), 0) / fine.interval))
    fine_days = [Measured(day, lanes, pce) for day in _usable_days(fine, parts)]
    days = [replace(day, data=day.data.coarsened(parts * fine.interval)) for day in fine_days]

    drivers = first_guess.read_drivers(days, names)
    top_speed = _HEADROOM * max(max(d.slow, d.fast) for d in drivers)
    layout = lay_out(data, lanes, top_speed, settings.dx)
    highest = first_guess.highest_flows(days)
    incidents = [i for day in days for i in find_incidents(day, layout.anchors, highest)]
    has_queue = any(day.slowed.sum() * day.interval >= 900 for day in days)
    bottlenecks = first_guess.bottleneck_flows(days, layout, incidents)
    drop, speed = first_guess.capacity_drop(bottlenecks), first_guess.critical_speed(days)
    discharges = {section: under for section, (_, under) in bottlenecks.items()}
    capacities = first_guess.capacities(highest[layout.anchors], discharges, drop)
    if not has_queue:
        capacities[:] = max(LANE_CAPACITY, capacities.max())
    guess = Corridor(
        layout,
        drivers,
        settings.speed_law,
        capacities,
        np.ones((len(layout.anchors), len(names))),
        speed,
        first_guess.jam_density(days, float(np.median(capacities)), speed),
        drop,
        tuple(incidents),
        _RELAXATION_TIME if settings.second_order else None,
        throats=frozenset(bottlenecks),
    )
    ramps, typical = ramp_segments(data, layout), _most_typical(days)
    return Survey(days, fine_days, typical, ramps, sorted(bottlenecks), has_queue, guess)


def _sizes(names: tuple[str, ...], given: dict[str, float]) -> Floats:
    for name in given:
        if name not in names:
            raise InputError(f"pce: the data has no class '{name}'; {suggest(name, names)}")
    return np.array([given.get(name, 2.0 if name == "truck" else 1.0) for name in names])


def _usable_days(data: DetectorData, parts: int) -> list[DetectorData]:
    """Each day in whole groups of `parts` intervals, unless it is too short or mostly missing."""
    usable, unusable = [], []
    for whole in data.days():
        day = whole.during(slice(len(whole.start) // parts * parts))
        count, speed = day.totals()
        reporting = ((count > 0) & np.isfinite(speed)).any(axis=1).sum()
        long_enough = len(day.start) >= _FEWEST_INTERVALS * parts
        if long_enough and reporting >= 2 and np.isfinite(count).any(axis=0).mean() >= 0.5:
            usable.append(day)
        else:
            unusable.append(whole.day)
    if not usable:
        raise InputError(
            f"{data.report.name}: calibrate needs {_FEWEST_INTERVALS} intervals on end with counts "
            "and speeds at two stations; widen --t-range. kde can still draw what it measured."
        )
    if unusable:
        data.report.say(f"Left out as too short or mostly missing: {listing(unusable)}.")
    return usable


def _most_typical(days: list[Measured]) -> int:
    """Of the days that are nearly whole, the one whose densities are nearest to the others'."""
    slots = round(DAY / days[0].interval)
    maps = np.full((len(days), len(days[0].lanes), slots), np.nan)
    for density, day in zip(maps, days, strict=True):
        density[:, (day.data.start % DAY // day.interval).astype(int) % slots] = day.density
    known = np.isfinite(maps).sum(axis=(1, 2))

    def distance(n: int) -> float:
        return float(np.nanmean(np.abs(maps - maps[n])))

    return min(np.flatnonzero(known >= 0.9 * known.max()).tolist(), key=distance)
