"""The runs that a scenario's closures are judged by: none, and more and less capacity."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.progress import Progress
from traffic2d.results.summaries.simulate import Compared, SimulateSummary
from traffic2d.scenario.problem import Problem
from traffic2d.simulation.capacity import Capacities, mix_of
from traffic2d.simulation.checkpoint import part_of, prefixed

if TYPE_CHECKING:
    from traffic2d.simulation.simulation import Simulation

Outcome = Mapping[str, float]
_RANGES = {
    "delay_seconds": "delay_range_seconds",
    "added_delay_seconds": "added_delay_range_seconds",
    "added_delay_cost": "added_delay_cost_range",
    "max_queue_reach": "max_queue_reach_range",
    "max_wait": "max_wait_range",
    "queue_reaches_entrance": "queue_reaches_entrance_range",
    "final_queue_length": "final_queue_length_range",
}


class Variant(NamedTuple):
    """Factors on the capacity of the closures' sites, and on that of every lane of the road."""

    sites: float | None = 1.0  # None: there are no closures
    lanes: float = 1.0

    @property
    def reopened(self) -> "Variant":
        return Variant(None, self.lanes)

    def problem(self, problem: Problem) -> Problem:
        model, controls = problem.model, problem.controls
        closures = tuple(
            replace(closure, capacity=closure.capacity * self.sites)
            for closure in controls.closures
            if self.sites
        )
        # Under every law, capacity is in proportion to jam density if no speed changes.
        sections = tuple(
            replace(section, capacity=section.capacity and section.capacity * self.lanes)
            for section in controls.sections
        )
        return replace(
            problem,
            model=replace(model, jam_density=model.jam_density * self.lanes),
            controls=replace(controls, closures=closures, sections=sections),
        )

    def density(self, problem: Problem, density: Floats) -> Floats:
        """The initial `density`, thinned wherever it no longer fits on the road."""
        return density / np.maximum(problem.model.occupancy(density) / self.lanes, 1)


NOMINAL = Variant()


def spread_variants(problem: Problem, density: Floats) -> list[Variant]:
    """The closures' capacities raised and lowered by `capacity_spread`.

    Where a closure passes all that its open lanes can, their capacity is the one in doubt.
    """
    scenario = problem.scenario
    spread = scenario.measures.capacity_spread
    closures = [c for c in problem.controls.closures if c.start < min(c.end, scenario.time.end)]
    if not (spread and closures):
        return []
    capacities = Capacities(problem, mix_of(problem, density.sum(axis=(1, 2))))
    limits = [(capacities.own(c), capacities.open_lanes(c)) for c in closures]
    return [
        Variant(factor, factor if any(own * factor > lanes for own, lanes in limits) else 1.0)
        for factor in (1 + spread, 1 - spread)
    ]


class Comparison:
    """The `variants` of a problem that starts from `density`, run one after another."""

    def __init__(self, problem: Problem, density: Floats | None) -> None:
        self._closes = bool(problem.controls.closures)
        self._cases = [NOMINAL, *(() if density is None else spread_variants(problem, density))]
        reopened = dict.fromkeys(case.reopened for case in self._cases if self._closes)
        self.variants = [*reopened, *self._cases[1:]]
        self._outcomes: list[Outcome] = []
        self._run: Simulation | None = None

    def steps(self, start: Callable[[Variant], "Simulation"], progress: Progress) -> Iterator[None]:
        """Run those that are left. `progress` is told how many are done."""
        for variant in self.variants[len(self._outcomes) :]:
            run = self._run = self._run or start(variant)
            end = run.problem.scenario.time.end
            yield from run.steps(end, lambda done: progress(len(self._outcomes) + done))
            self._outcomes.append(_outcome(run.own_summary()))
            self._run = None

    def snapshot(self) -> dict[str, Any]:
        running = prefixed("run", self._run.snapshot()) if self._run else {}
        return running | {"outcomes": json.dumps(self._outcomes)}

    def restore(
        self, snapshot: Mapping[str, Any], start: Callable[[Variant], "Simulation"]
    ) -> None:
        self._outcomes, self._run = json.loads(str(snapshot["outcomes"])), None
        if running := part_of(snapshot, "run"):
            self._run = start(self.variants[len(self._outcomes)])
            self._run.restore(running)

    def summary(self, nominal: SimulateSummary) -> Compared:
        """The keys that the variants add to the `nominal` summary."""
        of = {NOMINAL: _outcome(nominal), **dict(zip(self.variants, self._outcomes, strict=True))}
        if not self._closes:
            return {"delay_range_seconds": [nominal["delay_seconds"]] * 2}
        added = [
            {
                f"added_{key}": max(of[case][key] - of[case.reopened][key], 0.0)
                for key in ("delay_seconds", "delay_cost")
                if key in nominal
            }
            for case in self._cases
        ]
        rows = [{**of[case], **more} for case, more in zip(self._cases, added, strict=True)]
        compared = {
            **added[0],
            "delay_without_closures_seconds": of[NOMINAL.reopened]["delay_seconds"],
            **{
                name: [min(row[key] for row in rows), max(row[key] for row in rows)]
                for key, name in _RANGES.items()
                if key in rows[0]
            },
        }
        return cast(Compared, compared)


def _outcome(summary: Mapping[str, Any]) -> Outcome:
    """What must be kept of a variant's summary."""
    return {key: summary[key] for key in (*_RANGES, "delay_cost") if key in summary}
