"""What enters and leaves a corridor, from the counts alone.

Two stations with no ramp between them still count a few per cent apart, and a model that trusts
both fills or drains. So each stretch between ramps first gets one count that all its stations
share, allowing for the vehicles that are stored between them. A ramp is the step from one such
stretch to the next.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from traffic2d.arrays import Bools, Floats
from traffic2d.detectors.congestion import episodes
from traffic2d.detectors.data import DetectorData
from traffic2d.detectors.segments import DRIFT, segments
from traffic2d.studies.calibrate.detectors.layout import Layout
from traffic2d.studies.calibrate.detectors.measured import Measured, filled

_DRIFT_SECONDS, _RIPPLE_SECONDS, _MIX_SECONDS = 1800.0, 180.0, 1800.0
_LEAST_RAMP = 0.01
"""Of the road's traffic. Less than this in one sense is noise on a ramp of the other."""
_RAMP_RIPPLE = 0.04
_ALIKE = 0.8
"""The best correlation of two stations' counts, whose intervals cut platoons differently."""
_MOST_LEAVING = 0.95
_BACKLOG, _BACKLOG_SECONDS = 0.1, 900.0
"""Demand is this share above the count, for so long, once a queue passes the first station."""


@dataclass(frozen=True)
class Flows:
    """In vehicles a second. Time is the last axis; ramps are by their segment."""

    through: Floats
    """(anchor, interval): the counts without their drift."""
    entrance: Floats
    """(class, interval)."""
    joining: dict[int, Floats]
    """(class, interval)."""
    leaving: dict[int, Floats]
    """The share that leaves."""
    exit: Floats
    """What passes the end while a queue stands there; otherwise NaN."""


def ramp_segments(data: DetectorData, layout: Layout) -> list[int]:
    """The segments with a ramp. Small steps that add up to more than any drift count as one too."""
    found = segments(data.at(layout.anchors))
    steps = np.log([max(segment.ratio, 1e-3) for segment in found])
    ramps = {n for n, segment in enumerate(found) if segment.ramp}
    while True:
        for first, end in pairwise([-1, *sorted(ramps), len(steps)]):
            inner = steps[first + 1 : end]
            if np.ptp(np.cumsum([0, *inner])) > 1.5 * DRIFT:
                ramps.add(first + 1 + int(np.abs(inner).argmax()))
                break
        else:
            return sorted(ramps)


def read_flows(day: Measured, layout: Layout, ramps: list[int], inner_cause: Bools) -> Flows:
    """`inner_cause` is when slow traffic at the last station comes from an incident before it."""
    anchors = layout.anchors
    counted, density = filled(day.flow)[anchors], filled(day.density)[anchors]
    stored = np.diff(layout.x[anchors])[:, None] * (density[1:] + density[:-1]) / 2
    storing = np.gradient(stored, day.interval, axis=1)
    # What would pass each station if the road before it stored nobody.
    unstored = counted + np.vstack([0 * storing[0], np.cumsum(storing, axis=0)])
    through = counted.copy()
    for first, end in pairwise([0, *(segment + 1 for segment in ramps), len(anchors)]):
        own = day.smoothed(unstored[first:end], _DRIFT_SECONDS)
        through[first:end] += np.median(own, axis=0) - own
    through, lasting = np.maximum(through, 0), _lasting_ripple(day, layout)

    by_class = np.array([filled(flow)[anchors] for flow in np.moveaxis(day.class_flow, 2, 0)])
    joining, leaving = {}, {}
    for segment in ramps:
        net = _ramp_flow(
            through[segment + 1] - through[segment] + storing[segment],
            through[segment],
            lasting,
            day,
        )
        on, off = _on_and_off(net, _LEAST_RAMP * through[segment].sum())
        if on.any():
            gain = day.smoothed(by_class[:, segment + 1] - by_class[:, segment], _MIX_SECONDS)
            usual = day.smoothed(by_class[:, segment + 1], _MIX_SECONDS)
            joining[segment] = on * _shares(np.maximum(gain, 0) + _LEAST_RAMP * usual)
        if off.any():
            passing = day.smoothed(through[segment] - storing[segment] / 2, _RIPPLE_SECONDS)
            leaving[segment] = np.minimum(off / np.maximum(passing, 1e-9), _MOST_LEAVING)

    mix = _shares(_with_ripple(by_class[:, 0], lasting, day))
    entrance = mix * _with_backlog(_with_ripple(through[0], lasting, day), day)
    blocked = _in_episodes(day.slowed[-1], day) & ~inner_cause
    return Flows(through, entrance, joining, leaving, np.where(blocked, through[-1], np.nan))


def _lasting_ripple(day: Measured, layout: Layout) -> float:
    """The share of a count's ripple that the next station sees too. The rest is noise.

    The ripple matters, since a road breaks down on a peak of a minute or two.
    """
    flow, times, alike = filled(day.flow), day.data.t, []
    ripple = flow - day.smoothed(flow, _RIPPLE_SECONDS)
    for before, after in pairwise(layout.anchors):
        free = day.free[before] & day.free[after]
        if free.sum() > 10:
            lag = (layout.x[after] - layout.x[before]) / np.median(day.speed[before, free])
            sent, seen = np.interp(times - lag, times, ripple[before])[free], ripple[after, free]
            alike.append(sent @ seen / np.sqrt((sent @ sent) * (seen @ seen) + 1e-30))
    return float(np.clip(np.median(alike) / _ALIKE, 0, 1)) if alike else 0.0


def _with_ripple(values: Floats, share: Floats | float, day: Measured) -> Floats:
    smooth = day.smoothed(values, _RIPPLE_SECONDS)
    return smooth + share * (values - smooth)


def _ramp_flow(net: Floats, road: Floats, lasting: float, day: Measured) -> Floats:
    """A difference of counts keeps its ripple only where that is small enough to be a ramp's."""
    scatter = np.sqrt(day.smoothed((net - _with_ripple(net, 0, day)) ** 2, _DRIFT_SECONDS))
    plausible = _RAMP_RIPPLE * day.smoothed(road, _DRIFT_SECONDS)
    return _with_ripple(net, lasting * np.minimum(plausible / (scatter + 1e-9), 1) ** 2, day)


def _on_and_off(net: Floats, least: float) -> tuple[Floats, Floats]:
    on, off = np.maximum(net, 0), np.maximum(-net, 0)
    if min(on.sum(), off.sum()) > least:
        return on, off
    # What is dropped of the lesser is taken off the greater, so that the day's total holds.
    total = net.sum()
    return on * max(total, 0) / max(on.sum(), 1e-9), off * max(-total, 0) / max(off.sum(), 1e-9)


def _shares(by_class: Floats) -> Floats:
    weights = by_class + 1e-9 * (by_class.mean(axis=1, keepdims=True) + 1e-9)
    return weights / weights.sum(axis=0)


def _in_episodes(slow: Bools, day: Measured) -> Bools:
    """Without lone slow minutes, and with the short breaks between waves."""
    lasting = np.zeros_like(slow)
    for episode in episodes(slow, round(300 / day.interval)):
        lasting[episode] = slow[episode].sum() * day.interval >= 180
    return lasting


def _with_backlog(flow: Floats, day: Measured) -> Floats:
    """In a queue, the first station counts what the road takes, and more are waiting before it.

    How many is not measured. Some are made to arrive early, so that the queue stays fed.
    """
    waiting = np.zeros(len(flow) + 1)
    for episode in episodes(_in_episodes(day.queued[0], day), round(900 / day.interval)):
        since = day.interval * np.arange(episode.stop - episode.start + 1)
        until = since[::-1] if episode.stop < len(flow) else np.inf
        seconds = np.minimum(np.minimum(since, until), _BACKLOG_SECONDS)
        waiting[episode.start : episode.stop + 1] = _BACKLOG * flow[episode].mean() * seconds
    return np.maximum(flow + np.diff(waiting) / day.interval, 0)
