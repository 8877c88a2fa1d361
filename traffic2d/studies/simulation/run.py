"""From a scenario to a result folder, or to its summary alone."""

import json
import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.progress import Progress, no_progress
from traffic2d.results.folder import ResultFolder
from traffic2d.results.frames import RESULT, write_frames
from traffic2d.results.result import Result
from traffic2d.scenario.problem import Problem, prepare
from traffic2d.scenario.scenario import Scenario
from traffic2d.studies.output.publish import publish
from traffic2d.studies.simulation import engine, tables
from traffic2d.studies.simulation.checkpoint import Checkpoints
from traffic2d.studies.simulation.measures import Measures
from traffic2d.studies.simulation.summary import summary_of
from traffic2d.studies.simulation.variants import Comparison, Outcome

log = logging.getLogger(__name__)

SCENARIO = "scenario.toml"
_WORK_BETWEEN_STOPS = 2e8
"""Cell-steps, times classes. A run stops at least this often, so that it can save a checkpoint."""


class Run:
    """A solver and its measures, taken through the times at which anything is observed."""

    def __init__(self, problem: Problem, density: Floats, threads: int | None) -> None:
        self.problem = problem
        self.measures = Measures(problem, density) if problem.scenario.is_study else None
        gauges = self.measures.gauges if self.measures else None
        self.solver = engine.make_solver(problem, density, threads, gauges)
        self._longest = problem.time_step * max(_WORK_BETWEEN_STOPS // density.size, 50)
        self._observed = 0

    def stops(self, progress: Progress = no_progress) -> Iterator[bool]:
        """Step on from stop to stop. At each, yield whether its frame is to be saved."""
        solver, saved = self.solver, self.problem.saved_times
        times = saved if self.measures is None else np.union1d(saved, self.measures.times)
        parts = np.ceil(np.diff(times) / self._longest).astype(int)
        pauses = [
            np.linspace(times[n], times[n + 1], parts[n] + 1) for n in np.flatnonzero(parts > 1)
        ]
        times = np.unique(np.concatenate([times, *pauses]))
        save = np.isin(times, saved)
        # The solver meets the times of its gauges by itself.
        pause = np.diff(times // self._longest, prepend=0) > 0
        by_itself = np.isin(times, self.measures.times if self.measures else ()) & ~(save | pause)
        times, save = times[~by_itself], save[~by_itself]
        for n in range(self._observed, len(times)):
            start, share = solver.time / times[-1], (times[n] - solver.time) / times[-1]
            solver.advance_to(times[n], lambda done: progress(start + share * done))  # noqa: B023
            self._observed = n + 1
            yield bool(save[n])
        if self.measures:
            self.measures.collect(solver.logs)

    def summary(self) -> dict[str, Any]:
        return summary_of(self.problem, self.solver, self.measures)

    def snapshot(self) -> dict[str, Any]:
        return self.solver.snapshot() | {"observed": self._observed}

    def restore(self, snapshot: Any) -> None:
        self.solver.restore(snapshot)
        self._observed = int(snapshot["observed"])


class Runs:
    """All that a summary needs: the variants that closures are judged by, then the scenario itself.

    Only one is in memory at a time; `run` is that one, and in the end the scenario's own.
    """

    def __init__(self, problem: Problem, density: Floats, threads: int | None) -> None:
        self._problem, self._density, self._threads = problem, density, threads
        self._comparison = Comparison(problem, density)
        self._outcomes: list[Outcome] = []

    @cached_property
    def run(self) -> Run:
        problem, density = self._problem, self._density
        if to_go := self._comparison.variants[len(self._outcomes) :]:
            return Run(to_go[0].problem(problem), to_go[0].density(problem, density), self._threads)
        del self._density  # the solver has its own copy
        return Run(problem, density, self._threads)

    def stops(self, progress: Progress = no_progress) -> Iterator[bool]:
        """As `Run.stops`. No frame of a variant is saved."""
        count = len(self._comparison.variants)

        def overall(done: float) -> None:
            progress((len(self._outcomes) + done) / (count + 1))

        while len(self._outcomes) < count:
            yield from (False for _ in self.run.stops(overall))
            self._outcomes.append(self._comparison.outcome(self.run.summary()))
            del self.run
        yield from self.run.stops(overall)

    def summary(self) -> dict[str, Any]:
        own = self.run.summary()
        return own | (self._comparison.summary(self._outcomes, own) if self.run.measures else {})

    def snapshot(self) -> dict[str, Any]:
        return self.run.snapshot() | {"outcomes": json.dumps(self._outcomes)}

    def restore(self, snapshot: Any) -> None:
        self._outcomes = json.loads(str(snapshot["outcomes"]))
        self.run.restore(snapshot)


def simulate(
    scenario: Scenario,
    out: str | Path,
    *,
    plots: bool = True,
    animate: bool = False,
    resume: bool = False,
    threads: int | None = None,
    source: str = "scenario",
    progress: Progress = no_progress,
) -> Result:
    """Run `scenario` into the folder `out`. Messages call the scenario `source`.

    With `resume`, an interrupted run in `out` goes on from its last checkpoint.
    """
    problem, density = prepare(scenario, source)
    names = [RESULT, SCENARIO, *tables.file_names(scenario), *engine.file_names(scenario)]
    with ResultFolder(out, names) as folder:
        checkpoints = Checkpoints(folder, scenario, density.shape)
        if resume and checkpoints.is_finished():
            log.info("This run is already finished.")
            return Result(folder.path)
        checkpoints.begin(resume)
        runs = Runs(problem, density, threads)
        del density
        checkpoints.restore(runs.restore)
        for is_saved in runs.stops(progress):
            if is_saved:
                checkpoints.add_frame(runs.run.solver.live_density)
            checkpoints.save_if_due(runs.snapshot)

        summary = runs.summary() | {"inputs": checkpoints.digest}
        if runs.run.measures:
            tables.write_measures(folder, problem, runs.run.measures)
        engine.write_extras(folder, problem, runs.run.solver)
        del runs
        frames = checkpoints.frames()
        write_frames(
            folder.file(RESULT), problem.grid, problem.model.names, problem.saved_times, frames
        )
        folder.write_toml(SCENARIO, scenario.resolved(), "The scenario as it was run, in SI units.")
        result = publish(folder, "simulate", summary, plots, animate)
        folder.discard_work()
        return result


def summarise(scenario: Scenario, threads: int | None = 1) -> dict[str, Any]:
    """The summary that `simulate` would write, with no files."""
    runs = Runs(*prepare(scenario), threads)
    for _ in runs.stops():
        pass
    return runs.summary()


def warm_up(scenario: Scenario) -> None:
    """Compile the kernels that `scenario` needs, so that other processes find them cached."""
    Run(*prepare(scenario), threads=1)
