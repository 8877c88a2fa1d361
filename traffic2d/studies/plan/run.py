"""A plan from its scenario to its result folder."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from traffic2d.results.summaries.plan import PlanSummary, Row, cautions
from traffic2d.scenario.problem import Problem, prepare
from traffic2d.scenario.scenario import Scenario
from traffic2d.simulation.chances import TENTH, spread_of
from traffic2d.simulation.summary import doubt_of
from traffic2d.simulation.variants import variant_at
from traffic2d.studies.plan.branches import moved, planned_and_others, with_closures
from traffic2d.studies.plan.risk import Tried, excess, narrow_down, objection, risk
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
    problem, density = prepare(scenario, source)
    site, others = planned_and_others(problem) if scenario.closure else ([], [])
    length = closure_duration(scenario, site, source)
    starts, closure = starts_of(scenario, length, settings.step), site[0]
    at_once = with_closures(problem, *moved(site, 0.0), *others)
    with ResultFolder(out, [TABLE, RECORDS, _SCENARIO, _SETTINGS]) as folder:
        for key in _timed_with(closure, scenario, others):
            log.warning("%s has the times of closure.0, but does not move with it.", key)
        with Trials(problem, density, starts, folder, placement or Placement()) as trials:
            premises = trials.premises()
            tried: dict[float, Tried] = {start: {} for start in starts.tolist()}

            def run(chosen: Sequence[float], level: float) -> None:
                # Each round of trials is given most of the progress that is left.
                left = 0.2 ** max(map(len, tried.values()))
                variant, told = variant_at(level, at_once, density), _part(progress, left)
                for start, each in zip(chosen, trials.run(chosen, variant, told), strict=True):
                    tried[start][level] = each

            run(list(tried), 0.0)
            is_in_doubt = bool(spread_of(at_once))
            if is_in_doubt and settings.has_limits:
                narrow_down(tried, settings, run)
            rows = [_row(scenario, settings, t, t + length, tried[t], is_in_doubt) for t in tried]
            if is_in_doubt:
                _add_ranges(rows, tried, settings, run)
            trials.write_records()
        progress(1.0)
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
            "max_risk": settings.max_risk,
            "diverts": bool(scenario.diversion),
            **doubt_of(at_once),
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
    tried: Tried,
    is_in_doubt: bool,
) -> Row:
    """Its keys are in the order of the columns of plan.csv."""
    row: dict[str, Any] = {"start_s": start, "end_s": end}
    if scenario.clock:
        show = Display.for_scenario(scenario).time
        row |= {"start": show(start), "end": show(end)}
    measured = tried[0.0]
    reason, chance = objection(measured, settings), None
    if settings.has_limits:
        chance = risk(tried, settings) if is_in_doubt else float(reason is not None)
    if settings.max_risk is not None and chance is not None:
        reason = reason or "risk too high" if chance > settings.max_risk else None
    figures: Mapping[str, object] = measured
    row |= {key: figures[key] for key in ("delay_seconds", "max_queue_reach", "max_wait")}
    row |= {"acceptable": reason is None, "nominal_only": False, "reason": reason}
    values = {
        n: c.value_of_time for n, c in scenario.classes.items() if c.value_of_time is not None
    }
    if values:
        delay = measured["lost_seconds_by_class"]
        row["delay_cost"] = sum(delay[name] / HOUR * value for name, value in values.items())
    cautions = "cleared", "queue_reaches_entrance", "reach_without", "wait_without"
    row |= {key: figures[key] for key in cautions}
    if is_in_doubt:
        row |= dict.fromkeys(
            ["least_delay_seconds", "most_delay_seconds", "most_reach", "most_wait"]
        )
    if scenario.diversion:
        row |= {key: figures[key] for key in ("diverted", "detour_seconds")}
    return cast(Row, row | {"risk": chance})


def _add_ranges(
    rows: Sequence[Row],
    tried: dict[float, Tried],
    settings: PlanSettings,
    run: Callable[[Sequence[float], float], None],
) -> None:
    """Add to the rows that may be chosen what the closure's lowest and highest capacity give."""
    chosen = [row for row in rows if row["acceptable"] and settings.has_limits]
    chosen = chosen or [rows[best_of(rows, settings)]]
    run([row["start_s"] for row in chosen], TENTH)
    # More capacity changes next to nothing where there is no queue.
    run([row["start_s"] for row in chosen if row["max_queue_reach"]], -TENTH)
    for row in chosen:
        own = tried[row["start_s"]]
        delays = [own[level]["delay_seconds"] for level in (TENTH, 0.0, -TENTH) if level in own]
        row["least_delay_seconds"], row["most_delay_seconds"] = min(delays), max(delays)
        row["most_reach"], row["most_wait"] = own[TENTH]["max_queue_reach"], own[TENTH]["max_wait"]
        row["nominal_only"] = row["acceptable"] and objection(own[TENTH], settings) is not None


def _timed_with(closure: Closure, scenario: Scenario, others: Sequence[Closure]) -> Iterator[str]:
    times = closure.start, closure.end
    yield from (other.key for other in others if (other.start, other.end) == times)
    for key, entry in scenario.listed("speed_limit", "lane_ban"):
        if (entry.start, entry.end) == times:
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


def _part(progress: Progress, left: float) -> Progress:
    return lambda done: progress(1 - left + 0.8 * left * done)


def _cell(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def best_of(rows: Sequence[Row], settings: PlanSettings) -> int:
    """The index of the acceptable start with the least delay, or else of the nearest miss."""

    def rank(n: int) -> tuple[float, ...]:
        row = rows[n]
        lost = row["delay_seconds"] + row.get("detour_seconds", 0)
        if row["acceptable"]:
            is_risky = row["nominal_only"] and settings.max_risk is None
            return 0, is_risky, not row["cleared"], round(lost)
        # A figure that is only a lower bound must not win against one that is known.
        chance = (row.get("risk") or 0) * (settings.max_risk is not None)
        known = not row["cleared"], row["queue_reaches_entrance"]
        return 1, *known, chance, excess(row, settings), lost

    return min(range(len(rows)), key=rank)
