"""A plan from its scenario to its result folder."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from traffic2d.progress import Progress, no_progress
from traffic2d.results.display import Display, display_summary
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result, road_summary
from traffic2d.scenario.problem import prepare
from traffic2d.scenario.scenario import Scenario
from traffic2d.studies.output.publish import publish
from traffic2d.studies.planning.branch import Trial
from traffic2d.studies.planning.settings import PlanSettings, closure_duration, starts_of
from traffic2d.studies.planning.summary import cautions
from traffic2d.studies.planning.trials import Trials
from traffic2d.studies.planning.verdict import best_of, objection
from traffic2d.studies.sweep.store import RECORDS
from traffic2d.studies.workers import Placement
from traffic2d.units import HOUR

TABLE, _SCENARIO, _SETTINGS = "plan.csv", "scenario.toml", "settings.toml"
_NOMINAL_SHARE = 0.8  # of the work, for the progress bar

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

    Trials that `out` already holds are not run again. Unless `placement` asks for one worker,
    workers are spawned, so a script must call this under `if __name__ == "__main__":`.
    """
    settings = settings or PlanSettings()
    length = closure_duration(scenario, source)
    starts = starts_of(scenario, length, settings.step)
    problem, density = prepare(scenario, source)
    with ResultFolder(out, [TABLE, RECORDS, _SCENARIO, _SETTINGS]) as folder:
        for key in _timed_with_closure(scenario):
            log.warning("%s has the times of closure.0, but does not move with it.", key)
        with Trials(problem, density, starts, folder, placement or Placement()) as trials:
            nominal = [Trial(start, start + length) for start in starts.tolist()]
            measured = trials.run(nominal, lambda done: progress(_NOMINAL_SHARE * done))
            rows = [_row(scenario, settings, *each) for each in zip(nominal, measured, strict=True)]
            if spread := scenario.measures.capacity_spread:
                _vary_capacity(rows, spread, settings, trials, progress)
            trials.write_records()
        closure = problem.controls.closures[0]
        summary = {
            "road": road_summary(problem.grid.road),
            "display": display_summary(scenario),
            "end": scenario.time.end,
            "closure": {
                "x": closure.x,
                "lanes": [] if closure.shoulder else closure.lanes or _all_lanes(scenario),
                "start": closure.start,
                "duration": length,
            },
            **settings.model_dump(),
            "capacity_spread": spread,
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
    scenario: Scenario, settings: PlanSettings, trial: Trial, measured: Mapping[str, Any]
) -> dict[str, Any]:
    row: dict[str, Any] = {"start_s": trial.start, "end_s": trial.end}
    if scenario.clock:
        show = Display.for_scenario(scenario).time
        row |= {"start": show(trial.start), "end": show(trial.end)}
    reason = objection(measured, settings)
    row |= {key: measured[key] for key in ("delay_seconds", "max_queue_reach", "max_wait")}
    row |= {"acceptable": reason is None, "nominal_only": False, "reason": reason}
    values = {
        n: c.value_of_time for n, c in scenario.classes.items() if c.value_of_time is not None
    }
    if values:
        delay = measured["delay_seconds_by_class"]
        row["delay_cost"] = sum(delay[name] / HOUR * value for name, value in values.items())
    doubts = "cleared", "queue_reaches_entrance", "reach_without", "wait_without"
    return row | {key: measured[key] for key in doubts}


def _vary_capacity(
    rows: Sequence[dict[str, Any]],
    spread: float,
    settings: PlanSettings,
    trials: Trials,
    progress: Progress,
) -> None:
    """Add to the rows that may be chosen what the closure's lowest and highest capacity give."""
    for row in rows:
        row |= dict.fromkeys(
            ["least_delay_seconds", "most_delay_seconds", "most_reach", "most_wait"]
        )
    chosen = [row for row in rows if row["acceptable"] and settings.has_limits]
    chosen = chosen or [rows[best_of(rows, settings)]]

    def at(factor: float, some: Sequence[dict[str, Any]]) -> list[Trial]:
        return [Trial(row["start_s"], row["end_s"], factor) for row in some]

    # More capacity changes nothing where there is no queue.
    queued = [row for row in chosen if row["max_queue_reach"]]
    results = trials.run(
        [*at(1 - spread, chosen), *at(1 + spread, queued)],
        lambda done: progress(_NOMINAL_SHARE + (1 - _NOMINAL_SHARE) * done),
    )
    for row, lowered in zip(chosen, results, strict=False):
        row["least_delay_seconds"], row["most_delay_seconds"] = sorted(
            [row["delay_seconds"], lowered["delay_seconds"]]
        )
        row["most_reach"], row["most_wait"] = lowered["max_queue_reach"], lowered["max_wait"]
        row["nominal_only"] = row["acceptable"] and objection(lowered, settings) is not None
    for row, raised in zip(queued, results[len(chosen) :], strict=True):
        row["least_delay_seconds"] = min(row["least_delay_seconds"], raised["delay_seconds"])


def _timed_with_closure(scenario: Scenario) -> Iterator[str]:
    first = scenario.closure[0]
    for key, entry in scenario.listed("closure", "speed_limit", "lane_ban"):
        if entry is not first and (entry.start, entry.end) == (first.start, first.end):
            yield key


def _all_lanes(scenario: Scenario) -> list[int]:
    return list(range(1, scenario.road.lanes + 1))


def _cell(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value
