"""Running the trials of a plan that its folder does not already hold."""

import functools
import hashlib
import logging
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from traffic2d.arrays import Floats
from traffic2d.errors import RunError
from traffic2d.parallel import Lost, Placement, open_workers
from traffic2d.parallel.digest import fingerprint
from traffic2d.parallel.store import RECORDS, Outcome, Store, record, resumable
from traffic2d.progress import Progress
from traffic2d.results.folder import ResultFolder
from traffic2d.results.summaries.plan import Premises
from traffic2d.scenario.problem import Problem
from traffic2d.simulation.variants import NOMINAL, Variant
from traffic2d.studies.plan.branches import (
    Branch,
    BranchResult,
    moved,
    planned_and_others,
    run_baseline,
    run_branch,
)

log = logging.getLogger(__name__)


class Trials(ExitStack):
    """A trial is the first site of `problem`, closed from one of `starts`.

    This context runs a baseline, and starts workers, only once a trial needs them.
    """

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
        self._common = fingerprint(problem.scenario).encode() + starts.tobytes()
        self._road: Variant | None = None
        self._variants: dict[Variant, None] = {}
        self.computed = 0

    def run(
        self, starts: Sequence[float], variant: Variant, progress: Progress
    ) -> list[BranchResult]:
        """What `run_branch` gives for each of `starts`, with the capacities of `variant`."""
        self._variants[variant] = None
        named = {self._name(start, *variant): start for start in starts}
        if missing := [name for name in named if name not in self._store.outcomes]:
            self._prepare(variant)
            site, _ = planned_and_others(variant.problem(self._problem))
            branches = [
                Branch(moved(site, t), self._states[t]) for t in map(named.__getitem__, missing)
            ]
            with resumable():
                for done, (index, result) in enumerate(self._workers.as_finished(branches), 1):
                    if isinstance(result, Lost):
                        raise RunError(f"a start could not be simulated: {result.why}")
                    self._store.add(missing[index], Outcome(dict(result)))
                    progress(done / len(missing))
            self.computed += len(missing)
        return list(map(self._stored, named))

    def premises(self) -> Premises:
        """`Baseline.premises` at the nominal capacities."""
        name = self._name("premises")
        if name not in self._store.outcomes:
            self._prepare(NOMINAL)
            self._store.add(name, Outcome(dict(self._premises)))
        return self._stored(name)

    def write_records(self) -> None:
        """Stage every trial that a later plan with other limits could reuse."""
        trials = [
            (start, *variant) for variant in self._variants for start in self._starts.tolist()
        ]
        with self._folder.file(RECORDS).open("w", encoding="utf-8") as file:
            for trial in [("premises",), *trials]:
                if outcome := self._store.outcomes.get(name := self._name(*trial)):
                    print(record(name, outcome, trial=trial), file=file)

    def _prepare(self, variant: Variant) -> None:
        """Have workers that hold the baseline of `variant`. Variants often share one."""
        alone = not planned_and_others(self._problem)[1]
        road = Variant(lanes=variant.lanes) if alone else variant
        if road == self._road:
            return
        self.close()
        self._placement.check()
        if road == NOMINAL:
            log.info("Trying the closure at each start, beside a run without it")
        density = road.density(self._problem, self._density)
        baseline, self._states = run_baseline(road.problem(self._problem), density, self._starts)
        elsewhere = None if self._placement.workers == 1 else self._placement
        workers = open_workers(functools.partial(run_branch, baseline), elsewhere)
        self._workers = self.enter_context(workers)
        self._road, self._premises = road, baseline.premises

    def _name(self, *trial: object) -> str:
        return hashlib.sha256(self._common + repr(trial).encode()).hexdigest()

    def _stored(self, name: str) -> Any:
        return self._store.outcomes[name].summary
