"""The stages of the fit: search on the cheap road, carry the best to the solver, and mend it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from traffic2d import limits
from traffic2d.arrays import Floats
from traffic2d.errors import RunError
from traffic2d.parallel import Lost, Placement, open_workers
from traffic2d.progress import Progress
from traffic2d.studies.calibrate.detectors import rules
from traffic2d.studies.calibrate.detectors.cheap_road import CheapRoad
from traffic2d.studies.calibrate.detectors.corridor import Corridor
from traffic2d.studies.calibrate.detectors.flows import Flows
from traffic2d.studies.calibrate.detectors.search import Descent, descend
from traffic2d.studies.calibrate.detectors.survey import Survey
from traffic2d.studies.calibrate.detectors.trial import Trial
from traffic2d.studies.calibrate.detectors.uncertainty import draws
from traffic2d.studies.calibrate.detectors.unknowns import OF_SECOND_ORDER

_WORTH_WORKERS = 5e8
"""Cell-steps of a search. A smaller one is over before new processes have started."""


@dataclass(frozen=True)
class Fit:
    corridor: Corridor
    flows: Flows
    plausible: Callable[[], list[Corridor]]
    """Gives draws from the uncertainty of the fit."""


def default_runs(survey: Survey) -> int:
    """By the data and not by the clock, so that every machine finds the same fit."""
    if not survey.has_queue:
        return rules.RUNS_WITH_NO_QUEUE
    return int(np.clip(rules.RUNS_PER_SLOW_SPEED * survey.day.slowed.sum(), *rules.RUNS))


def fit_corridor(
    survey: Survey, runs: int, seed: int, placement: Placement | None, progress: Progress
) -> Fit:
    """With about so many `runs` of the cheap road."""
    if runs == 0:
        return Fit(survey.guess, survey.flows, list)
    road, rng = CheapRoad(survey), np.random.default_rng(seed)
    unknowns, work = road.unknowns, runs * road.cell_steps
    limits.WORK.check(work, "the fit", "Give fewer --runs")
    if placement and not placement.scheduler:
        several = placement.workers > 1 if placement.workers else work > _WORTH_WORKERS
        placement = placement if several else None

    searching = max(round(rules.SEARCHING * runs), 1)
    starts = _starts(survey, road, max(round(searching / rules.RUNS_PER_START), 1), rng)
    descents = [
        Descent(start, searching // len(starts), rules.STRIDES[0], True) for start in starts
    ]
    found = {}
    warm_up = partial(descend, road, Descent(unknowns.start, 1))
    with open_workers(partial(descend, road), placement, warm_up) as workers:
        for n, result in workers.as_finished(descents):
            if isinstance(result, Lost):
                raise RunError(f"the search could not be finished: {result.why}")
            found[n] = result
            progress(rules.SEARCHING * len(found) / len(starts))
    ranked = [unknowns.centred(found[n][1]) for n in sorted(found, key=lambda n: (found[n][0], n))]
    refining = Descent(ranked[0], max(round(rules.REFINING * runs), 1), rules.STRIDES[1])
    ranked.append(unknowns.centred(descend(road, refining)[1]))

    trial = Trial(survey)

    def solve(vector: Floats) -> Floats:
        return trial.run(unknowns.corridor(vector), unknowns.flows(vector)).totals

    # Refining may lead to the brink of a breakdown that the solver is past, so the solver chooses.
    vector = min(ranked, key=lambda own: road.cost_of(own, solve(own)))
    vector = _carried(road, solve, _with_second_order(road, solve, vector), runs - searching)
    progress(1)
    plausible = partial(draws, road, solve, vector, survey.day.interval, rng)
    return Fit(unknowns.corridor(vector), unknowns.flows(vector), plausible)


def _starts(survey: Survey, road: CheapRoad, number: int, rng: np.random.Generator) -> list[Floats]:
    """From a road that is only just wide enough and has no drop, to one that has room to spare
    wherever no measured queue begins."""
    unknowns, starts = road.unknowns, []
    if not survey.has_queue:
        return [unknowns.start]
    for share in (np.arange(number) + rng.random(number)) / number:
        start, drop = unknowns.start.copy(), share * rules.USUAL_DROP
        start[unknowns.parts["section_capacity"]] += share * rules.MOST_ROOM * ~survey.has_head
        start[unknowns.parts["capacity"]] += np.log((1 - drop) / (1 - survey.guess.drop))
        start[unknowns.parts["drop"]] = drop
        starts.append(start)
    return starts


def _carried(
    road: CheapRoad, solve: Callable[[Floats], Floats], vector: Floats, runs: int
) -> Floats:
    """Lanes and classes make the solver's run differ a little from the cheap one. So in turn, the
    cheap road is matched to the solver, and takes some steps from there (defect correction)."""
    rounds = min(rules.CARRY_ROUNDS, runs // rules.RUNS_PER_ROUND)
    best, stride = (np.inf, vector, np.zeros(0)), rules.STRIDES[2]
    for left in range(rounds, -1, -1):
        run = solve(vector)
        cost = road.cost_of(vector, run)
        if cost < best[0]:
            best = cost, vector, run
        else:
            stride *= rules.BACK_OFF
        road.match(*best[1:])
        if left:
            vector = descend(road, Descent(best[1], runs // rounds + 1, stride))[1]
    return best[1]


def _with_second_order(
    road: CheapRoad, solve: Callable[[Floats], Floats], vector: Floats
) -> Floats:
    """The cheap road has no second order, so the solver tries steps in its two values."""
    unknowns = road.unknowns
    steps = np.diag(unknowns.step)[unknowns.among(OF_SECOND_ORDER) & (unknowns.step > 0)]

    def cost(vector: Floats) -> float:
        return road.cost_of(vector, solve(vector))

    least = cost(vector) if len(steps) else 0.0
    for step in (size * step for size in (4, 2, 1) for step in steps):
        tried = [unknowns.bounded(vector + sign * step) for sign in (1, -1)]
        least, vector = min((least, vector), *((cost(v), v) for v in tried), key=lambda c: c[0])
    return vector
