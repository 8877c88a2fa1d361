"""A sweep from its settings to its result folder."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from traffic2d.errors import suggest
from traffic2d.progress import Progress, no_progress
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result, road_summary
from traffic2d.studies.output.publish import publish
from traffic2d.studies.sweep.cases import Case, Task, load_cases, none_valid
from traffic2d.studies.sweep.cluster import run_on_cluster
from traffic2d.studies.sweep.job import Outcome
from traffic2d.studies.sweep.local import run_locally
from traffic2d.studies.sweep.settings import Placement, SweepSettings
from traffic2d.studies.sweep.store import RECORDS, Store, record
from traffic2d.studies.sweep.table import measures, tabulate

TABLE = "sweep.csv"
_SETTINGS = "settings.toml"
_MOST_WARNINGS = 10

log = logging.getLogger(__name__)


def sweep(
    settings: SweepSettings,
    out: str | Path,
    placement: Placement | None = None,
    *,
    plots: bool = True,
    progress: Progress = no_progress,
) -> Result:
    """Run each case that `out` does not already hold. A failed case is a row that says why.

    Local workers are spawned, so a script must call this under `if __name__ == "__main__":`.
    """
    settings.check_size("study")
    cases = load_cases(settings)
    with ResultFolder(out, [TABLE, RECORDS, _SETTINGS]) as folder:
        store = Store(folder)
        tasks = [case.task for case in cases if case.task]
        missing = [task for task in tasks if task.fingerprint not in store.outcomes]
        reused = len(tasks) - len(missing)
        if missing:
            log.info("Running %d of %d cases", len(missing), len(cases))
            _run(missing, placement or Placement(), store, progress)
        outcomes = [
            store.outcomes[case.task.fingerprint]
            if case.task
            else Outcome(error=case.error, refused=True)
            for case in cases
        ]
        if all(outcome.refused for outcome in outcomes):  # some faults show only in a worker
            raise none_valid(cases[0], outcomes[0].error)
        _warn(cases, outcomes)
        failed = sum(outcome.summary is None for outcome in outcomes)
        summary = {
            "cases": len(cases),
            "computed": len(cases) - reused - failed,
            "reused": reused,
            "failed": failed,
        } | _write(folder, settings, cases, outcomes)
        result = publish(folder, "sweep", summary, plots)
        folder.discard_work()
        return result


def _run(tasks: Sequence[Task], placement: Placement, store: Store, progress: Progress) -> None:
    distinct = list({task.fingerprint: task for task in tasks}.values())
    if placement.scheduler is None:
        finished = run_locally(distinct, placement.workers)
    else:
        finished = run_on_cluster(distinct, placement.scheduler, placement.timeout)
    with closing(finished):  # stops the workers, whatever happens here
        try:
            for done, (task, outcome) in enumerate(finished, 1):
                store.add(task.fingerprint, _unless_input_changed(task, outcome))
                progress(done / len(distinct))
        except KeyboardInterrupt:
            log.info("Interrupted. The finished cases are kept: run the sweep again to go on.")
            raise


def _unless_input_changed(task: Task, outcome: Outcome) -> Outcome:
    """A result must not be filed under the fingerprint of contents that it may not have read."""
    for file in task.files:
        if file.changed:
            return Outcome(error=f"{file.path} changed during the sweep; run the sweep again")
    return outcome


def _warn(cases: Sequence[Case], outcomes: Sequence[Outcome]) -> None:
    """Each distinct warning once, with the cases that gave it."""
    numbers = defaultdict(list)
    for case, outcome in zip(cases, outcomes, strict=True):
        for message in dict.fromkeys([*case.warnings, *outcome.warnings]):
            numbers[message].append(case.number)
    for message, (first, *others) in list(numbers.items())[:_MOST_WARNINGS]:
        log.warning("case %d%s: %s", first, f" and {len(others)} more" if others else "", message)
    if len(numbers) > _MOST_WARNINGS:
        log.warning("%d more warnings are in %s", len(numbers) - _MOST_WARNINGS, RECORDS)


def _write(
    folder: ResultFolder,
    settings: SweepSettings,
    cases: Sequence[Case],
    outcomes: Sequence[Outcome],
) -> dict[str, Any]:
    """Stage the data files, and give what the summary says of them."""
    rows, shown = tabulate(settings.keys, cases, outcomes)
    folder.write_csv(TABLE, list(rows[0]), (list(row.values()) for row in rows))
    folder.write_toml(
        _SETTINGS, settings.to_table(), f"To run this again: traffic2d sweep {_SETTINGS}"
    )
    with folder.file(RECORDS).open("w", encoding="utf-8") as file:
        for case, outcome in zip(cases, outcomes, strict=True):
            if case.task:
                more = {"case": case.number, "scenario": case.task.scenario.to_table()}
                print(record(case.task.fingerprint, outcome, **more), file=file)
    first = next(case.task for case in cases if case.task)
    return {
        "road": road_summary(first.scenario.road.build()),
        "grid_columns": shown[: len(settings.grid)],
        "list_columns": shown[len(settings.grid) :],
        "plot": _known_measures(settings.plot, outcomes),
        "table": rows,
    }


def _known_measures(wanted: Sequence[str], outcomes: Sequence[Outcome]) -> list[str]:
    """Only a finished case shows which measures there are: too late to refuse a misspelt one."""
    known = dict.fromkeys(name for outcome in outcomes for name in measures(outcome))
    for name in wanted:
        if known and name not in known:
            log.warning("plot: no case has the measure '%s'; %s", name, suggest(name, known))
    return [name for name in wanted if name in known]
