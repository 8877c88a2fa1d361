"""Corrections that need no search, since a run shows where each is due and by about how much."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.studies.calibrate.detectors.corridor import Corridor
from traffic2d.studies.calibrate.detectors.first_guess import CRITICAL_DENSITY, highest_flows
from traffic2d.studies.calibrate.detectors.incidents import measured_heads
from traffic2d.studies.calibrate.detectors.trial import Trial

_FEW = 20.0
"""Vehicles. A class that is seen less than this in a section is taken to drive as the rest do."""
_OVERSHOOT = 1.25
"""Busy traffic follows only a part of a change in its free speed."""
_LIMITS, _ROUNDS = (0.5, 1.5), 2
_RISE, _FALL, _MOST_CHANGES = 1.04, 0.98, 20
_LEAST_LOAD, _MOST_LOAD = 0.65, 1.1
"""The highest flows of a section, over its capacity."""
_FALSE_SECONDS = 900.0
"""A day."""


def with_free_speeds(corridor: Corridor, trials: Sequence[Trial]) -> Corridor:
    for _ in range(_ROUNDS):
        corridor = _rescaled(corridor, trials)
    return corridor


def with_queues_in_place(corridor: Corridor, trials: Sequence[Trial]) -> Corridor:
    """With more capacity where the runs begin false queues, and then less where they lack one.

    A false queue starves the road beyond it, and a missing one does not answer to small changes.
    Either would leave a search with no slope to follow.
    """
    highest = highest_flows([trial.day for trial in trials])[corridor.layout.anchors]
    least = _FALSE_SECONDS * len(trials)
    for _ in range(_MOST_CHANGES):
        false, true, missed, met = np.sum([_head_seconds(corridor, t) for t in trials], axis=0)
        factors, load = np.ones(len(highest)), highest / corridor.capacities
        for segment in np.flatnonzero((false > true) & (false >= least)):
            # At a merge, the head can stand at the station of the very section that is too small.
            section = segment + int(load[segment + 1] > load[segment])
            factors[section] = _RISE if load[section] > _LEAST_LOAD else 1
        if (factors == 1).all():
            factors[1:][(missed > met) & (missed >= least) & (load[1:] < _MOST_LOAD)] = _FALL
        if (factors == 1).all():
            break
        corridor = replace(corridor, capacities=corridor.capacities * factors)
    return corridor


def _head_seconds(corridor: Corridor, trial: Trial) -> Floats:
    """By segment, the seconds of queue heads: simulated false and true; real missed and met."""
    day, anchors = trial.day, corridor.layout.anchors
    queued, real = trial.run(corridor).queued(corridor), day.slowed[anchors]
    head = queued[:-1] & ~queued[1:] & np.isfinite(day.speed[anchors[:-1]])
    real_head = np.zeros_like(head)
    for found in measured_heads(day, anchors):
        real_head[found.segment, found.intervals] = True
    for incident in corridor.incidents:
        real_head[incident.segment] &= ~incident.holds_at(day.data.start)
    cases = [head & ~real[:-1], head & real[:-1], real_head & ~queued[:-1], real_head & queued[:-1]]
    return np.sum(cases, axis=2) * day.interval


def _rescaled(corridor: Corridor, trials: Sequence[Trial]) -> Corridor:
    """On the intervals in which both the road and the run flow freely."""
    sums = np.zeros((3, *corridor.speed_factors.shape))
    for trial in trials:
        run, day = trial.run(corridor), trial.day
        measured = day.data.over_lanes()
        count, speed = measured.count[:, :, 0], measured.speed[:, :, 0]
        simulated = run.speed(over=(2,))
        flowing = day.free & (run.speed() > 0.9 * np.fmin(day.speed, corridor.critical_speed))
        used = flowing[..., None] & (count > 0) & np.isfinite(speed + simulated)
        # Light traffic says most about free speeds, unless a class is rare in it.
        room = np.maximum(1 - day.lane_density / CRITICAL_DENSITY, 0.2)
        weight = np.minimum(count, _FEW) * room[..., None] ** 2
        terms = np.where(used, [weight, weight * speed, weight * simulated], 0).sum(axis=2)
        np.add.at(sums.swapaxes(0, 1), corridor.layout.section_of, terms.swapaxes(0, 1))
    vehicles, measured_sum, simulated_sum = sums
    overall = (measured_sum.sum(axis=0) + 1e-9) / (simulated_sum.sum(axis=0) + 1e-9)
    ratio = np.where(vehicles > _FEW / 2, measured_sum / (simulated_sum + 1e-9), overall)
    factors = np.clip(corridor.speed_factors * ratio**_OVERSHOOT, *_LIMITS)
    return replace(corridor, speed_factors=factors)
