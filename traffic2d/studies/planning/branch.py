"""One start of the closure: from the baseline's state then, until the road is as without it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from traffic2d.model.controls import Closure
from traffic2d.studies.planning.baseline import Baseline, Snapshot, with_closures
from traffic2d.studies.simulation.delay import time_spent
from traffic2d.studies.simulation.engine import Engine, make_solver
from traffic2d.studies.simulation.measures import Measures
from traffic2d.studies.simulation.travel_time import longest_delay

_ROUNDING = 1.0
"""Vehicle-seconds that a branch may seem to gain, as its time steps are not the baseline's."""


@dataclass(frozen=True)
class Branch:
    closure: Closure
    state: Snapshot


def run_branch(baseline: Baseline, branch: Branch) -> dict[str, Any]:
    """What the closure adds to the delay, and the queue and the waits while it has any effect."""
    closure, times = branch.closure, baseline.times
    problem = with_closures(baseline.problem, closure, *baseline.problem.controls.closures)
    solver = make_solver(problem, baseline.density[0], 1, baseline.measures.gauges)
    solver.restore(solver.snapshot() | branch.state)
    for row in range(min(int(times.searchsorted(closure.end)), len(times) - 1), len(times)):
        solver.advance_to(times[row])
        if baseline.is_rejoined(solver, row):
            break
    spent = time_spent(problem, solver)
    added = spent.delay - baseline.delay[row]
    added[(added < 0) & (added > -_ROUNDING)] = 0

    # Those who are on the road as it closes came earlier.
    since = closure.start - 2 * spent.free_times.sum(axis=1).max()
    closed = _window(baseline, solver, closure.start, since)
    usual = _window(baseline, solver, np.inf, since)
    during = slice(_row(baseline, closure.start) - _row(baseline, since), None)
    series, without = closed.series, usual.series
    has_entrance = problem.scenario.boundary.x != "periodic"
    longer = series["queue_length"][-1] > without["queue_length"][-1]
    more_waiting = (series["waiting"][-1] - without["waiting"][-1]).sum() > 0.5
    return {
        "delay_seconds": float(added.sum()),
        "delay_seconds_by_class": dict(zip(problem.model.names, added.tolist(), strict=True)),
        "max_queue_reach": float(series["queue_reach"][during].max()),
        "max_wait": longest_delay(closed, spent.free_times),
        "queue_reaches_entrance": has_entrance and bool((series["queue_tail"][during] == 0).any()),
        "cleared": baseline.is_rejoined(solver, row) or not (longer or more_waiting),
        "reach_without": float(without["queue_reach"][during].max()),
        "wait_without": longest_delay(usual, spent.free_times),
        "simulated_seconds": solver.time - closure.start,
    }


def _row(baseline: Baseline, time: float) -> int:
    return max(int(baseline.measures.times.searchsorted(time, "right")) - 1, 0)


def _window(baseline: Baseline, solver: Engine, parted: float, since: float) -> Measures:
    """The measures from `since` to the solver's time, counted from the first of them.

    The readings are the baseline's up to the time `parted`, and the solver's after it.
    """
    whole = baseline.measures
    first, split, last = (_row(baseline, t) for t in (since, min(parted, solver.time), solver.time))
    logs = {
        key: np.concatenate([log[: split + 1], solver.logs[key][split + 1 : last + 1]])
        if whole.gauges[key].times is whole.times
        else log
        for key, log in baseline.logs.items()
    }
    return whole.window(first, last, logs)
