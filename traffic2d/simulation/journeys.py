"""Travel times from cumulative counts: the nth vehicle of a class into a stretch is the nth out.

The road is cut into stretches at its ramps. Probes, each standing for some vehicles that came
together, are followed from their way in through one stretch after another.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.model.conditions import Conditions
from traffic2d.model.pointwise import TINY
from traffic2d.scenario.problem import Problem
from traffic2d.simulation.measures import Measures, WayIn
from traffic2d.solver.engine import Engine


class TimeSpent(NamedTuple):
    """By class, in vehicle-seconds and vehicle-metres."""

    seconds: Floats
    metres: Floats
    delay: Floats
    free_times: Floats  # (classes, nx): to cross each column at free speed, in the lanes used


def time_spent(problem: Problem, solver: Engine) -> TimeSpent:
    grid, totals = problem.grid, solver.totals
    velocity = Conditions(problem.model, grid, problem.controls).velocity.swapaxes(0, 1)
    pace = 1 / np.where(velocity == 0, np.inf, np.abs(velocity))
    passed, held = totals["passed"], totals["held"].sum(axis=1)
    by_lane = grid.dx * np.where(velocity >= 0, passed[:, :, 1:], -passed[:, :, :-1])
    metres, at_free_speed = by_lane.sum(axis=1), (by_lane * pace).sum(axis=1)

    # Whoever leaves a cell is credited with its length, but one who joined there from a ramp drove
    # only a part of it: at most what the time spent there allows.
    for ramp in {source.x: source for source in problem.controls.sources if source.x}.values():
        cells = np.s_[:, ramp.columns(grid)]
        driven = np.minimum(held[cells] / np.maximum(at_free_speed[cells], TINY), 1)
        metres[cells] *= driven
        at_free_speed[cells] *= driven

    seconds = held.sum(axis=1) + totals["waited"].sum(axis=0) + totals["stored_seconds"].sum(axis=0)
    moves = velocity.any(axis=(1, 2))  # a parked truck loses no time
    # In free flow the difference is the scheme's error at the edges of platoons, of either sign.
    delay = moves * np.maximum(seconds - at_free_speed.sum(axis=1), 0)
    use = np.abs(by_lane) + 1e-9
    free_times = grid.dx * (use * pace).sum(axis=1) / use.sum(axis=1)
    return TimeSpent(seconds, metres.sum(axis=1), delay, free_times)


_PROBES, _MOST_PROBES = 8, 10_000
"""Vehicles followed out of those who arrive between two observations; and of a class, in all."""
_FEWEST = 1e-6
"""Fewer vehicles than this are rounding."""
_LAST = 0.01
"""The vehicles at a platoon's very end that are not followed, since the scheme smears them."""


class Journeys(NamedTuple):
    """Of the vehicles that came to the road's start in each period, by (period, class).

    The times are means over those who reached the road's end, and NaN if none did.
    """

    arrived: Floats
    finished: Floats
    travel_time: Floats  # from arriving, so with the wait
    wait: Floats  # in the queue before the entrance

    def mean_travel_time(self) -> Floats:
        """By class, over the whole run."""
        total = np.nansum(self.finished * self.travel_time, axis=0)
        return ratio(total, self.finished.sum(axis=0), _FEWEST)


class Probes(NamedTuple):
    """Of one class at one way in. A time is infinite if the run ends first."""

    row: Ints  # the last observation before it arrived
    vehicles: Floats  # that it stands for
    arrival: Floats
    entry: Floats


def ratio(top: Floats, bottom: Floats, least: float) -> Floats:
    """NaN where `bottom` is under `least`."""
    return top / np.where(bottom >= least, bottom, np.nan)


def journeys(measures: Measures) -> Journeys:
    entrance, periods = measures.entrance, len(measures.period_rows) - 1
    sums = np.zeros((4, periods, entrance.arrived.shape[1]))
    for k in range(sums.shape[2]):
        row, vehicles, arrival, entry = _probes(measures.times, entrance, k)
        *_, (_, finish) = _onwards(measures, k, 0, entry)
        done = np.isfinite(finish)
        period = measures.period_rows.searchsorted(row, "right") - 1
        travel, wait = np.where(done, finish - arrival, 0), np.where(done, entry - arrival, 0)
        for total, value in zip(sums, np.broadcast_arrays(1, done, travel, wait), strict=True):
            total[:, k] = np.bincount(period, vehicles * value, periods)
    everyone, finished, travel, wait = sums
    return Journeys(
        everyone, finished, ratio(travel, finished, _FEWEST), ratio(wait, finished, _FEWEST)
    )


def longest_wait_to_enter(times: Floats, way: WayIn) -> float:
    probes = (_probes(times, way, k) for k in range(way.arrived.shape[1]))
    waits = (np.minimum(p.entry, times[-1]) - p.arrival for p in probes)
    return max(float(wait.max(initial=0)) for wait in waits)


def longest_delay(measures: Measures, free_times: Floats) -> float:
    """The most that any vehicle loses, from arriving at its way in to the road's end.

    `free_times` (classes, nx) is what each column takes at free speed. One who is still on the way
    at the end counts with what it has certainly lost by then.
    """
    times, most = measures.times, 0.0
    for k in np.flatnonzero(measures.quickest.any(axis=1)).tolist():  # those that drive forwards
        free = np.add.reduceat(free_times[k], measures.cuts[:-1])
        starts = [(way.stretch, _probes(times, way, k)) for way in measures.ways_in]
        for first, (_, _, arrival, entry) in starts:
            due = arrival
            most = np.max(np.minimum(entry, times[-1]) - due, initial=most)
            for stretch, time in _onwards(measures, k, first, entry):
                due = due + free[stretch]
                most = np.max(np.minimum(time, times[-1]) - due, initial=most)
        for stretch, count in enumerate(measures.series["stretch_initial"][:, k]):
            if count > 2 * _LAST:  # the last of those there from the start
                out = _when(times, measures.series["stretch_out"][:, stretch, k], count - _LAST)
                most = max(most, min(float(out), times[-1]) - free[stretch])
    return float(most)


def _probes(times: Floats, way: WayIn, k: int) -> Probes:
    arrived = way.arrived[:, k]
    batch = np.diff(arrived)
    rows = np.flatnonzero(batch > _FEWEST**2)
    each = min(max(_MOST_PROBES // max(len(rows), 1), 1), _PROBES)
    share = (np.arange(each) + 0.5) / each
    number = (arrived[rows, None] + batch[rows, None] * share).ravel()
    arrival = (times[rows, None] + np.diff(times)[rows, None] * share).ravel()
    entry = np.maximum(_when(times, way.admitted[:, k], number), arrival)
    return Probes(rows.repeat(each), batch[rows].repeat(each) / each, arrival, entry)


def _onwards(measures: Measures, k: int, first: int, time: Floats) -> Iterator[tuple[int, Floats]]:
    """Each stretch from `first` on, and when those who enter that one at `time` leave it."""
    series, times = measures.series, measures.times
    for s in range(first, len(measures.cuts) - 1):
        came = np.interp(time, times, series["stretch_in"][:, s, k])
        number = series["stretch_initial"][s, k] + came - _FEWEST
        # Counts alone would let a probe through an empty stretch at once.
        earliest = time + measures.quickest[k, s]
        time = np.maximum(_when(times, series["stretch_out"][:, s, k], number), earliest)
        time[time > times[-1]] = np.inf
        yield s, time


def _when(times: Floats, counts: Floats, number: Floats) -> Floats:
    """When the rising `counts` first reach `number`; infinite if they never do."""
    return np.interp(number, np.maximum.accumulate(counts), times, right=np.inf)
