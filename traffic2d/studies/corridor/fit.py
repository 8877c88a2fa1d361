"""The stages of the search, and how many runs each may take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from traffic2d import limits
from traffic2d.progress import Progress
from traffic2d.studies.corridor.corridor import Corridor
from traffic2d.studies.corridor.free_speeds import with_free_speeds
from traffic2d.studies.corridor.misfit import Misfit, Misses
from traffic2d.studies.corridor.search import Search
from traffic2d.studies.corridor.settings import CorridorSettings
from traffic2d.studies.corridor.survey import Survey
from traffic2d.studies.corridor.trial import Trial
from traffic2d.studies.corridor.unknowns import Unknowns
from traffic2d.studies.workers import Placement, open_workers

_WORK = 1.5e10
"""Cells × classes × steps that a search may take by default: some minutes on two cores."""
_RUNS_EACH, _FEWEST_RUNS_EACH = 100, 15
"""For each unknown."""
_STEP_OVERHEAD = 200
"""The cells that cost as much as a step does by itself."""
_DRAWS = 400


@dataclass(frozen=True)
class Fit:
    corridor: Corridor
    plausible: list[Corridor]
    """Draws from the uncertainty of the fit."""
    runs: int


def fit_corridor(
    survey: Survey,
    whole_days: Sequence[Trial],
    settings: CorridorSettings,
    placement: Placement | None,
    progress: Progress,
) -> Fit:
    corridor = survey.guess
    for _ in range(3):
        corridor = with_free_speeds(corridor, whole_days)
    if settings.runs == 0:
        return Fit(corridor, [], 0)

    days = range(len(survey.days))
    misfit = Misfit([survey.trial(n, part) for n in days for part in survey.telling_parts(n)])
    own = corridor.incidents_on(survey.days[survey.typical].data)
    fitted = tuple(n for n, incident in enumerate(corridor.incidents) if incident in own)

    def unknowns(start: Corridor) -> Unknowns:
        return Unknowns(start, survey.has_queue, fitted)

    size = len(unknowns(corridor))
    budget, done = settings.runs or _default_runs(misfit, corridor, size), 0
    with open_workers(misfit, placement) as workers:

        def run_all(corridors: Sequence[Corridor]) -> list[Misses]:
            nonlocal done
            done += len(corridors)
            progress(min(done / budget, 1))
            return workers.map(corridors)

        search = Search(misfit, run_all)
        corridor = search.descend(unknowns(corridor), steps=min(3, budget // (8 * size)))
        corridor = with_free_speeds(corridor, whole_days)
        if survey.has_queue:
            left = budget - done - 5 * size
            corridor = search.evolve(unknowns(corridor), left, [settings.seed], 1.0)
            corridor = _simplified(corridor, search)
        plausible = search.draws(unknowns(corridor), _DRAWS, [settings.seed])
    return Fit(corridor, plausible, done)


def _default_runs(misfit: Misfit, corridor: Corridor, unknowns: int) -> int:
    """By the size of the job and not by the clock, so that every machine finds the same fit."""
    layout = corridor.layout
    top_speed = corridor.free_speeds(corridor.speed_factors.max(axis=0)).max()
    steps = sum(trial.day.duration for trial in misfit.trials) * top_speed / layout.dx
    cells = layout.length / layout.dx * layout.lanes.max() * len(corridor.drivers)
    runs = _WORK / (steps * (cells + _STEP_OVERHEAD))
    runs = int(np.clip(runs, _FEWEST_RUNS_EACH * unknowns, _RUNS_EACH * unknowns))
    limits.WORK.check(runs * steps * cells, "the fit", "Give fewer --days or --runs")
    return runs


def _simplified(corridor: Corridor, search: Search) -> Corridor:
    """With the model's own capacity in every section where that fits about as well."""
    usual, allowed = corridor.capacity, search.cost(corridor) + 1
    for section in np.argsort(np.abs(corridor.capacities - usual)):
        capacities = corridor.capacities.copy()
        capacities[section] = usual
        if (cost := search.cost(simpler := replace(corridor, capacities=capacities))) < allowed:
            corridor, allowed = simpler, min(allowed, cost + 1)
    return corridor
