"""A plan from its scenario to its result folder."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from traffic2d.model.conditions import Conditions
from traffic2d.model.controls import Closure
from traffic2d.parallel import Placement
from traffic2d.parallel.store import RECORDS
from traffic2d.plots.publish import publish
from traffic2d.progress import Progress, no_progress
from traffic2d.results.display import Display, display_summary
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result
from traffic2d.results.summaries.common import road_summary
from traffic2d.results.summaries.plan import PlanSummary, Row, Trial, cautions
from traffic2d.scenario.problem import Problem, prepare
from traffic2d.scenario.scenario import Scenario
from traffic2d.simulation.variants import NOMINAL, Variant, spread_variants
from traffic2d.studies.plan.branches import BranchResult, with_closures
from traffic2d.studies.plan.settings import PlanSettings, closure_duration, starts_of
from traffic2d.studies.plan.trials import Trials
from traffic2d.units import HOUR

TABLE, _SCENARIO, _SETTINGS = "plan.csv", "scenario.toml", "settings.toml"

log = logging.getLogger(__name__)


def plan(
    scenario: Scenario,
    out: str | Path,
    settings: PlanSettings | None = None,
    placement: Placement | None = None,
    *,
    plots: bool = True,
    source: str = "scenario",
    progress: Progress = no_progress,
) -> Result:
    """Try the first closure of `scenario` at each start. Messages call the scenario `source`.

    `settings` has the limits, `plots` says whether to draw, and `progress` is told the share that
    is done. Trials that the folder `out` holds are not run again. Unless `placement` asks for one,
    workers are spawned, so a script must call this under `if __name__ == "__main__":`.
    """
    settings = settings or PlanSettings()
    length = closure_duration(scenario, source)
    starts = starts_of(scenario, length, settings.step)
    problem, density = prepare(scenario, source)
    closure, *others = problem.controls.closures
    at_once = replace(closure, start=0.0, end=length)
    variants = spread_variants(with_closures(problem, at_once, *others), density)
    with ResultFolder(out, [TABLE, RECORDS, _SCENARIO, _SETTINGS]) as folder:
        for key in _timed_with_closure(scenario):
            log.warning("%s has the times of closure.0, but does not move with it.", key)
        with Trials(problem, density, starts, length, folder, placement or Placement()) as trials:
            premises = trials.premises()
            measured = trials.run(starts.tolist(), NOMINAL, _part(progress, 0, 0.8))
            rows = [
                _row(scenario, settings, start, start + length, each)
                for start, each in zip(starts.tolist(), measured, strict=True)
            ]
            if variants:
                _vary_capacity(rows, variants, settings, trials, progress)
            trials.write_records([NOMINAL, *variants])
        among = _lanes_at(problem, closure)
        summary: PlanSummary = {
            "road": road_summary(problem.grid.road),
            "display": display_summary(scenario),
            "end": scenario.time.end,
            "closure": {
                "x": list(closure.x),
                "lanes": [] if closure.shoulder else list(closure.lanes or among),
                "among": among,
                "start": closure.start,
                "duration": length,
                "empty_until": _first_arrival(problem, closure),
            },
            "step": settings.step,
            "max_queue": settings.max_queue,
            "max_wait": settings.max_wait,
            "capacity_spread": scenario.measures.capacity_spread,
            **premises,
            "best": best_of(rows, settings),
            "computed": trials.computed,
            "warnings": list(problem.warnings),
            "table": rows,
        }
        for caution in cautions(summary):
            log.warning("%s", caution)
        folder.write_csv(TABLE, list(rows[0]), ([*map(_cell, row.values())] for row in rows))
        folder.write_toml(_SCENARIO, scenario.resolved(), "The scenario as planned, in SI units.")
        folder.write_toml(_SETTINGS, settings.to_table(), "The options of traffic2d plan.")
        result = publish(folder, "plan", summary, plots)
        folder.discard_work()
        return result


def _row(
    scenario: Scenario,
    settings: PlanSettings,
    start: float,
    end: float,
    measured: BranchResult,
) -> Row:
    """Its keys are in the order of the columns of plan.csv."""
    row: dict[str, Any] = {"start_s": start, "end_s": end}
    if scenario.clock:
        show = Display.for_scenario(scenario).time
        row |= {"start": show(start), "end": show(end)}
    reason = objection(measured, settings)
    figures: Mapping[str, object] = measured
    row |= {key: figures[key] for key in ("delay_seconds", "max_queue_reach", "max_wait")}
    row |= {"acceptable": reason is None, "nominal_only": False, "reason": reason}
    values = {
        n: c.value_of_time for n, c in scenario.classes.items() if c.value_of_time is not None
    }
    if values:
        delay = measured["delay_seconds_by_class"]
        row["delay_cost"] = sum(delay[name] / HOUR * value for name, value in values.items())
    cautions = "cleared", "queue_reaches_entrance", "reach_without", "wait_without"
    return cast(Row, row | {key: figures[key] for key in cautions})


def _vary_capacity(
    rows: Sequence[Row],
    variants: Sequence[Variant],
    settings: PlanSettings,
    trials: Trials,
    progress: Progress,
) -> None:
    """Add to the rows that may be chosen what the closure's lowest and highest capacity give."""
    for row in rows:
        row["least_delay_seconds"] = row["most_delay_seconds"] = None
        row["most_reach"] = row["most_wait"] = None
    chosen = [row for row in rows if row["acceptable"] and settings.has_limits]
    chosen = chosen or [rows[best_of(rows, settings)]]
    more, less = variants
    lowered = trials.run([row["start_s"] for row in chosen], less, _part(progress, 0.8, 0.95))
    for row, worst in zip(chosen, lowered, strict=True):
        delays = row["delay_seconds"], worst["delay_seconds"]
        row["least_delay_seconds"], row["most_delay_seconds"] = sorted(delays)
        row["most_reach"], row["most_wait"] = worst["max_queue_reach"], worst["max_wait"]
        row["nominal_only"] = row["acceptable"] and objection(worst, settings) is not None
    # More capacity changes next to nothing where there is no queue.
    queued = [row for row in chosen if row["max_queue_reach"]]
    raised = trials.run([row["start_s"] for row in queued], more, _part(progress, 0.95, 1))
    for row, best in zip(queued, raised, strict=True):
        row["least_delay_seconds"] = min(row["least_delay_seconds"] or 0, best["delay_seconds"])


def _timed_with_closure(scenario: Scenario) -> Iterator[str]:
    first = scenario.closure[0]
    for key, entry in scenario.listed("closure", "speed_limit", "lane_ban"):
        if entry is not first and (entry.start, entry.end) == (first.start, first.end):
            yield key


def _lanes_at(problem: Problem, closure: Closure) -> list[int]:
    exists = Conditions(problem.model, problem.grid, problem.controls).exists
    return (1 + np.flatnonzero(exists[:, problem.grid.columns_in(closure.x)].any(axis=1))).tolist()


def _first_arrival(problem: Problem, closure: Closure) -> float:
    """When traffic first reaches the site of a road that starts empty; 0 if none is missing."""
    _, _, flow, since, _ = problem.controls.demand_table
    if problem.scenario.initial or not flow[since == 0].any():
        return 0.0
    road = problem.grid.road
    return (closure.x[0] - road.x_range[0]) / float(problem.model.lane_speeds(road.lanes).max())


def _part(progress: Progress, first: float, last: float) -> Progress:
    return lambda done: progress(first + (last - first) * done)


def _cell(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


_ROUNDING = 1e-6


def objection(measured: Trial, settings: PlanSettings) -> str | None:
    """Why a start is not acceptable. One is not if its worst moment may lie outside the run."""
    if _excess(measured["max_queue_reach"], settings.max_queue) > 1:
        return "queue too long"
    if _excess(measured["max_wait"], settings.max_wait) > 1:
        return "wait too long"
    if measured["queue_reaches_entrance"] and settings.max_queue is not None:
        return "queue passes the road's start"
    if not measured["cleared"] and settings.has_limits:
        return "queue outlasts the run"
    return None


def best_of(rows: Sequence[Row], settings: PlanSettings) -> int:
    """The index of the acceptable start with the least delay, or else of the nearest miss."""

    def rank(n: int) -> tuple[float, ...]:
        row = rows[n]
        if row["acceptable"]:
            return 0, row["nominal_only"], not row["cleared"], round(row["delay_seconds"])
        # A figure that is only a lower bound must not win against one that is known.
        excess = max(
            _excess(row["max_queue_reach"], settings.max_queue),
            _excess(row["max_wait"], settings.max_wait),
        )
        return 1, not row["cleared"], row["queue_reaches_entrance"], excess, row["delay_seconds"]

    return min(range(len(rows)), key=rank)


def _excess(value: float, limit: float | None) -> float:
    return 0.0 if limit is None else value / (limit + _ROUNDING)
