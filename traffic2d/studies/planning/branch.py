"""One start of the closure: from the baseline's state then, until the road is as without it."""

import copy
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.conditions import Conditions
from traffic2d.scenario.problem import Problem
from traffic2d.studies.planning.baseline import Baseline, Snapshot, delay_so_far
from traffic2d.studies.simulation.engine import make_solver
from traffic2d.studies.simulation.measures import Measures, cell_metres
from traffic2d.studies.simulation.travel_time import longest_delay

if TYPE_CHECKING:
    from traffic2d.solver.solver import Solver

_ROUNDING = 1.0
"""Vehicle-seconds that a branch may seem to gain, as its time steps are not the baseline's."""


class Trial(NamedTuple):
    """The closure from `start` to `end`, with its capacity times `factor`."""

    start: float
    end: float
    factor: float = 1.0


@dataclass(frozen=True)
class Branch:
    trial: Trial
    state: Snapshot


def run_branch(baseline: Baseline, branch: Branch) -> dict[str, Any]:
    """What the closure adds to the delay, and the queue and the waits while it has any effect."""
    trial, times = branch.trial, baseline.times
    problem = _with_closure(baseline.problem, trial)
    solver = make_solver(problem, baseline.density[0], 1, baseline.measures.gauges)
    solver.restore(solver.snapshot() | branch.state)
    for row in range(min(int(times.searchsorted(trial.end)), len(times) - 1), len(times)):
        solver.advance_to(times[row])
        if baseline.is_rejoined(solver, row):
            break
    added = delay_so_far(problem, solver) - baseline.delay[row]
    added[(added < 0) & (added > -_ROUNDING)] = 0

    free_times = _free_times(problem, solver)
    # Those who are on the road as it closes came earlier.
    since = trial.start - 2 * free_times.sum(axis=1).max()
    closed = _window(baseline, solver, trial.start, since)
    usual = _window(baseline, solver, np.inf, since)
    during = closed.times >= trial.start - baseline.measures.times[_row(baseline, since)]
    series, before = closed.series, usual.series
    at_entrance = (series["queue_length"] > 0) & (series["queue_tail"] == 0)
    longer = series["queue_length"][-1] > before["queue_length"][-1]
    more_wait = (series["waiting"][-1] - before["waiting"][-1]).sum() > 0.5
    return {
        "delay_seconds": float(added.sum()),
        "delay_seconds_by_class": dict(zip(problem.model.names, added.tolist(), strict=True)),
        "max_queue_reach": float(series["queue_reach"][during].max()),
        "max_wait": longest_delay(closed, free_times),
        "queue_reaches_entrance": bool(at_entrance[during].any())
        and problem.scenario.boundary.x != "periodic",
        "cleared": baseline.is_rejoined(solver, row) or not (longer or more_wait),
        "reach_without": float(before["queue_reach"][during].max()),
        "wait_without": longest_delay(usual, free_times),
        "simulated_seconds": solver.time - trial.start,
    }


def _with_closure(problem: Problem, trial: Trial) -> Problem:
    first, *others = problem.controls.closures
    moved = replace(first, start=trial.start, end=trial.end, capacity=first.capacity * trial.factor)
    return replace(problem, controls=replace(problem.controls, closures=(moved, *others)))


def _free_times(problem: Problem, solver: "Solver") -> Floats:
    free = np.abs(Conditions(problem.model, problem.grid, problem.controls).velocity).swapaxes(0, 1)
    use = np.abs(cell_metres(solver)) + 1e-9
    return problem.grid.dx * (use / np.where(free > 0, free, np.inf)).sum(axis=1) / use.sum(axis=1)


def _row(baseline: Baseline, time: float) -> int:
    return max(int(baseline.measures.times.searchsorted(time, "right")) - 1, 0)


def _window(baseline: Baseline, solver: "Solver", parted: float, since: float) -> Measures:
    """The measures from `since` to the solver's time, counted from the first of them.

    The readings are the baseline's up to the time `parted`, and the solver's after it.
    """
    whole = baseline.measures
    first, split, last = (_row(baseline, t) for t in (since, min(parted, solver.time), solver.time))
    logs = {
        key: np.concatenate([log[first : split + 1], solver.logs[key][split + 1 : last + 1]])
        if whole.gauges[key].times is whole.times
        else log
        for key, log in baseline.logs.items()
    }
    window = copy.copy(whole)
    window.times, window.series = (
        whole.times[first : last + 1] - whole.times[first],
        {**whole.series},
    )
    window.collect(cast("Solver", SimpleNamespace(logs=logs, model=solver.model)))
    return window
