"""The heads of queues, and which of them are incidents.

A queue has its head in a segment if the station before it is queued and the one after it is not. An
incident is a head that passes far less than the same place carries at other times.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.detectors.congestion import episodes
from traffic2d.detectors.data import DetectorData
from traffic2d.studies.calibrate.detectors.measured import Measured
from traffic2d.units import KMH

MOST_INCIDENTS = 5
"""On one day."""
_SHORTEST, _BREAK = 900.0, 600.0
_STILL_LOW = 1.1
_TRUE_QUEUE = 50 * KMH
_INCIDENT = 0.78
"""Of the highest flows there. A bottleneck's own capacity drop leaves more than this."""
_SHORTEST_PHASE, _PHASE_STEP = 1200.0, 0.12


@dataclass(frozen=True)
class Head:
    segment: int
    intervals: Ints
    """Those in which it stands."""

    @property
    def episode(self) -> slice:
        return slice(int(self.intervals[0]), int(self.intervals[-1]) + 1)


@dataclass(frozen=True)
class Incident:
    """From each of `times` to the next, the site passes one of `capacities`, in vehicles."""

    segment: int
    times: tuple[float, ...]
    """On the data's clock."""
    capacities: tuple[float, ...]

    def holds_at(self, times: Floats) -> Bools:
        return (times >= self.times[0]) & (times < self.times[-1])

    def on(self, day: DetectorData) -> list[float]:
        """Its times in whole minutes within `day`; none if that leaves it no time."""
        minutes = np.round(np.array(self.times) / 60) * 60
        times = np.clip(minutes, day.start[0], day.start[-1] + day.interval).tolist()
        return times if times[0] < times[-1] else []


def heads(queued: Bools, clear: Bools, interval: float) -> list[Head]:
    """Both arguments are by (anchor, interval). A wave from downstream is no head."""
    found, stayed_clear = [], clear.copy()
    for lag in range(1, round(_BREAK / interval) + 1):
        stayed_clear[:, lag:] &= ~queued[:, :-lag]
    for segment, stands in enumerate(queued[:-1] & stayed_clear[1:]):
        for episode in episodes(stands, round(_BREAK / interval)):
            intervals = episode.start + np.flatnonzero(stands[episode])
            longest = max(run.stop - run.start for run in episodes(stands[episode]))
            if longest * interval >= _SHORTEST:
                found.append(Head(segment, intervals))
    return found


def measured_heads(day: Measured, anchors: Ints) -> list[Head]:
    clear = np.isfinite(day.speed + day.flow) & ~day.queued
    return heads(day.queued[anchors], clear[anchors], day.interval)


def find_incidents(day: Measured, anchors: Ints, highest: Floats) -> list[Incident]:
    """`highest` is by station, in cars a second and lane."""
    found = []
    for head in measured_heads(day, anchors):
        before, after = anchors[head.segment : head.segment + 2]
        passed, speed = day.lane_flow[after, head.intervals], day.speed[before, head.intervals]
        if np.median(passed) < _INCIDENT * highest[after] and np.median(speed) < _TRUE_QUEUE:
            lost = (highest[after] - passed).sum() * day.lanes[after]
            found.append((lost, _incident(day, after, head)))
    worst = sorted(found, key=lambda item: -item[0])[:MOST_INCIDENTS]
    return sorted((incident for _, incident in worst), key=lambda incident: incident.times)


def _while_flow_is_low(flow: Floats, intervals: Ints, most: int) -> Ints:
    """The station before a site sees its queue come and go late; the flow after it shows both."""
    own = intervals.tolist()
    first, last = (
        _STILL_LOW * np.median(flow[part]) for part in np.array_split(np.repeat(own, 2), 2)
    )
    for _ in range(most):
        if own[0] > 0 and flow[own[0] - 1] < first:
            own.insert(0, own[0] - 1)
        if len(own) > 1 and flow[own[-1]] > _STILL_LOW**2 * last:
            own.pop()
    return np.array(own)


def _incident(day: Measured, station: int, head: Head) -> Incident:
    """In two phases, if its flow steps up or down, as when a lane is opened again."""
    intervals = _while_flow_is_low(day.flow[station], head.intervals, round(_BREAK / day.interval))
    flow, least = day.flow[station, intervals], math.ceil(_SHORTEST_PHASE / day.interval)
    cuts = [0, len(flow)]
    if splits := range(least, len(flow) - least + 1):
        best = min(splits, key=lambda n: flow[:n].var() * n + flow[n:].var() * (len(flow) - n))
        if abs(flow[:best].mean() - flow[best:].mean()) > _PHASE_STEP * flow.mean():
            cuts.insert(1, best)
    starts = day.data.start[intervals]
    times = (*starts[cuts[:-1]].tolist(), float(starts[-1] + day.interval))
    capacities = tuple(max(float(np.median(flow[a:b])), 0.01) for a, b in pairwise(cuts))
    return Incident(head.segment, times, capacities)
