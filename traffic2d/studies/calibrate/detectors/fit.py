"""The stages of the search, and how many runs each may take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from traffic2d import limits
from traffic2d.parallel import Placement, open_workers
from traffic2d.progress import Progress
from traffic2d.studies.calibrate.detectors.corridor import Corridor
from traffic2d.studies.calibrate.detectors.misfit import Misfit, Residuals
from traffic2d.studies.calibrate.detectors.search import Search
from traffic2d.studies.calibrate.detectors.survey import Survey
from traffic2d.studies.calibrate.detectors.trial import Trial
from traffic2d.studies.calibrate.detectors.tuning import with_free_speeds, with_queues_in_place
from traffic2d.studies.calibrate.detectors.unknowns import Unknowns
from traffic2d.studies.calibrate.settings import CorridorSettings

_WORK = 4.5e10
"""Cells × classes × steps that a search may take by default: some minutes on two cores."""
_PER_STEP, _PER_SET_UP = 200, 7e5
"""The work, in the same unit, of a step by itself, and of setting the road up or changing it."""
_FEWEST_RUNS_EACH = 15
"""For each unknown."""
_DRAWS = 400


@dataclass(frozen=True)
class Fit:
    corridor: Corridor
    plausible: list[Corridor]
    """Draws from the uncertainty of the fit."""
    runs: int
    sizes: tuple[int, ...] = ()
    """The classes whose size in cars was fitted."""


def fit_corridor(
    survey: Survey,
    whole_days: Sequence[Trial],
    settings: CorridorSettings,
    placement: Placement | None,
    progress: Progress,
) -> Fit:
    corridor = with_queues_in_place(with_free_speeds(survey.guess, whole_days), whole_days)
    corridor = with_free_speeds(corridor, whole_days)
    if settings.runs == 0:
        return Fit(corridor, [], 0)

    misfit = _misfit(survey)
    drivers = enumerate(corridor.drivers) if survey.mix_varies else ()
    sizes = tuple(k for k, d in drivers if d.pce > 1 and d.name not in (settings.pce or ()))

    def unknowns(start: Corridor, in_detail: bool = True) -> Unknowns:
        return Unknowns(start, survey, sizes, in_detail)

    def retuned(start: Corridor) -> Corridor:
        return with_free_speeds(start, whole_days)

    size = len(unknowns(corridor))
    budget, done = settings.runs or _default_runs(misfit, corridor, size), 0
    with open_workers(misfit, placement) as workers:

        def run_all(corridors: Sequence[Corridor]) -> list[Residuals]:
            nonlocal done
            done += len(corridors)
            progress(min(done / budget, 1))
            return workers.map(corridors)

        search = Search(misfit, run_all, np.random.default_rng(settings.seed))
        corridor = retuned(search.descend(unknowns(corridor, False), budget // 7))
        if survey.has_queue:
            for section in survey.bottlenecks:
                corridor = min(corridor, _with_usual_capacity(corridor, section), key=search.cost)
            corridor = retuned(search.descend(unknowns(corridor, False), budget // 7))
            if search.is_close(corridor):
                budget = min(budget, done + _FEWEST_RUNS_EACH * size)
            else:
                corridor = retuned(search.evolve(unknowns(corridor, False), budget // 4))
            for section in survey.bottlenecks:
                corridor = _lengthened(corridor, section, search, retuned)
            corridor = search.descend(unknowns(corridor), budget // 7)
            corridor = search.evolve(unknowns(corridor), budget - done - 3 * size)
            corridor = _simplified(corridor, search)
        plausible = search.draws(unknowns(corridor), _DRAWS)
    return Fit(corridor, plausible, done, sizes)


def _misfit(survey: Survey) -> Misfit:
    """The day that is written weighs half as much as all others: its scenario should show it."""
    parts = [(n, part) for n in range(len(survey.days)) for part in survey.busy_periods(n)]
    emphasis = [max((n == survey.typical) * (len(survey.days) - 1) / 2, 1) for n, _ in parts]
    return Misfit([survey.trial(*part) for part in parts], emphasis)


def _default_runs(misfit: Misfit, corridor: Corridor, unknowns: int) -> int:
    """By the size of the job and not by the clock, so that every machine finds the same fit."""
    layout = corridor.layout
    top_speed = corridor.free_speeds(corridor.speed_factors.max(axis=0)).max()
    steps = sum(trial.day.duration for trial in misfit.trials) * top_speed / layout.dx
    cells = layout.length / layout.dx * layout.lanes.max() * len(corridor.drivers)
    set_ups = 2 * len(misfit.trials) + sum(len(incident.times) for incident in corridor.incidents)
    affordable = _WORK / (steps * (cells + _PER_STEP) + set_ups * _PER_SET_UP)
    runs = int(max(min(affordable, 2.5 * unknowns**2), _FEWEST_RUNS_EACH * unknowns))
    limits.WORK.check(runs * steps * cells, "the fit", "Give fewer --days or --runs")
    return runs


def _with_usual_capacity(corridor: Corridor, section: int) -> Corridor:
    capacities = corridor.capacities.copy()
    capacities[section] = corridor.capacity
    return replace(corridor, capacities=capacities)


def _lengthened(
    corridor: Corridor, first: int, search: Search, retuned: Callable[[Corridor], Corridor]
) -> Corridor:
    """With a bottleneck's capacity over as many stations as their speeds show it."""
    least = search.cost(corridor)
    for section in range(first, len(corridor.capacities)):
        capacities = corridor.capacities.copy()
        capacities[section] = min(capacities[[first, section]])
        longer = retuned(
            replace(corridor, capacities=capacities, throats=corridor.throats - {first})
        )
        if (cost := search.cost(longer)) >= least:
            break
        corridor, least = longer, cost
    return corridor


def _simplified(corridor: Corridor, search: Search) -> Corridor:
    """With the model's own capacity in every section where that fits about as well."""
    allowed = search.cost(corridor) + 1
    for section in np.argsort(np.abs(corridor.capacities - corridor.capacity)).tolist():
        if (cost := search.cost(simpler := _with_usual_capacity(corridor, section))) < allowed:
            corridor, allowed = simpler, min(allowed, cost + 1)
    return corridor
