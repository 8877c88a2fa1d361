"""What a plan may try: the site at another time, for longer, or with other lanes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from traffic2d.clock import DAY
from traffic2d.model.conditions import Conditions
from traffic2d.model.controls import Closure
from traffic2d.scenario.joining import one_site
from traffic2d.scenario.problem import Problem
from traffic2d.units import HOUR

_DAWN, _DUSK = 6 * HOUR, 18 * HOUR


class Case(NamedTuple):
    """With no `lanes`, the site as the scenario has it, moved to `start`."""

    start: float
    end: float = math.inf
    lanes: int = 0

    def site(self, problem: Problem) -> tuple[Closure, ...]:
        site, _ = planned_and_others(problem)
        if not self.lanes:
            return moved(site, self.start)
        x = min(c.x[0] for c in site), max(c.x[1] for c in site)
        order, first = lanes_from_side(problem), site[0]
        open_before = len(order) - len(set(order) & set(closed_lanes(first, order)))
        closure = replace(
            first,
            x=x,
            lanes=tuple(sorted(order[: self.lanes])),
            shoulder=False,
            capacity=first.capacity * (len(order) - self.lanes) / max(open_before, 1),
            start=self.start,
            end=self.end,
        )
        clock = problem.scenario.clock
        return _by_light(closure, clock.time_of_day) if clock else (closure,)


def planned_and_others(problem: Problem) -> tuple[list[Closure], list[Closure]]:
    """The closures that a plan moves, and those that stay."""
    planned = one_site(problem.controls.closures)
    return planned, [closure for closure in problem.controls.closures if closure not in planned]


def with_closures(problem: Problem, *closures: Closure) -> Problem:
    return replace(problem, controls=replace(problem.controls, closures=closures))


def moved(site: Sequence[Closure], start: float) -> tuple[Closure, ...]:
    first = site[0].start
    return tuple(
        replace(c, start=start + (c.start - first), end=start + (c.end - first)) for c in site
    )


def lanes_at(problem: Problem, closure: Closure) -> list[int]:
    exists = Conditions(problem.model, problem.grid, problem.controls).exists
    return (1 + np.flatnonzero(exists[:, problem.grid.columns_in(closure.x)].any(axis=1))).tolist()


def closed_lanes(closure: Closure, among: Sequence[int]) -> list[int]:
    return [] if closure.shoulder else list(closure.lanes or among)


def lanes_from_side(problem: Problem) -> list[int]:
    """The road's lanes at the site, from the side that its closure is nearer to; else the slow."""
    closure = problem.controls.closures[0]
    among = lanes_at(problem, closure)
    is_fast = closure.lanes and np.mean(closure.lanes) > np.mean(among)
    return among[::-1] if is_fast else among


def _by_light(closure: Closure, time_of_day: float) -> tuple[Closure, ...]:
    """A work zone in parts, each with the capacity of the day or of the night."""
    rating = closure.rating
    if rating is None or rating.kind != "work_zone":
        return (closure,)
    first, last = closure.start + time_of_day, closure.end + time_of_day
    days = DAY * np.arange(first // DAY, last // DAY + 1)
    turns = [t for t in np.add.outer(days, [_DAWN, _DUSK]).ravel().tolist() if first < t < last]
    times = [closure.start, *(turn - time_of_day for turn in turns), closure.end]
    return tuple(
        replace(
            closure,
            start=a,
            end=b,
            rating=replace(rating, night=not _DAWN <= ((a + b) / 2 + time_of_day) % DAY < _DUSK),
        )
        for a, b in pairwise(times)
    )
