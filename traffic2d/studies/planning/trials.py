"""Running the trials of a plan that its folder does not already hold."""

import functools
import hashlib
import logging
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from traffic2d.arrays import Floats
from traffic2d.errors import RunError
from traffic2d.progress import Progress, no_progress
from traffic2d.results.folder import ResultFolder
from traffic2d.scenario.problem import Problem
from traffic2d.studies.planning.baseline import Snapshot, run_baseline
from traffic2d.studies.planning.branch import Branch, Trial, run_branch
from traffic2d.studies.sweep.cases import task_of
from traffic2d.studies.sweep.job import Outcome
from traffic2d.studies.sweep.store import RECORDS, Store, record, resumable
from traffic2d.studies.workers import Lost, Placement, Workers, open_workers

log = logging.getLogger(__name__)


class Trials(ExitStack):
    """A context that runs the baseline, and starts workers, only once a trial needs them."""

    def __init__(
        self,
        problem: Problem,
        density: Floats,
        starts: Floats,
        folder: ResultFolder,
        placement: Placement,
    ) -> None:
        super().__init__()
        self._problem, self._density, self._starts = problem, density, starts
        self._folder, self._placement, self._store = folder, placement, Store(folder)
        # The starts decide where the solver stops, and so the last digits of every result.
        self._common = task_of(problem.scenario).fingerprint.encode() + starts.tobytes()
        self._asked: dict[str, Trial] = {}
        self.computed = 0

    def run(
        self, trials: Sequence[Trial], progress: Progress = no_progress
    ) -> list[dict[str, Any]]:
        """What `run_branch` gives for each."""
        named = {self._fingerprint(trial): trial for trial in trials}
        self._asked |= named
        if missing := [name for name in named if name not in self._store.outcomes]:
            workers, states = self._started
            branches = [Branch(named[name], states[named[name].start]) for name in missing]
            with resumable():
                for done, (index, result) in enumerate(workers.as_finished(branches), 1):
                    if isinstance(result, Lost):
                        raise RunError(f"a start could not be simulated: {result.why}")
                    self._store.add(missing[index], Outcome(result))
                    progress(done / len(missing))
            self.computed += len(missing)
        return [dict(self._store.outcomes[name].summary or {}) for name in named]

    def write_records(self) -> None:
        """Stage the trials, for a later plan with other limits to reuse."""
        with self._folder.file(RECORDS).open("w", encoding="utf-8") as file:
            for name, trial in self._asked.items():
                print(record(name, self._store.outcomes[name], **trial._asdict()), file=file)

    @functools.cached_property
    def _started(self) -> tuple[Workers[Branch, dict[str, Any]], dict[float, Snapshot]]:
        self._placement.check()
        log.info("Trying %d starts, beside a run without the closure", len(self._starts))
        baseline, states = run_baseline(self._problem, self._density, self._starts)
        elsewhere = None if self._placement.workers == 1 else self._placement
        workers = open_workers(functools.partial(run_branch, baseline), elsewhere)
        return self.enter_context(workers), states

    def _fingerprint(self, trial: Trial) -> str:
        return hashlib.sha256(self._common + repr(trial).encode()).hexdigest()
