"""Which of the measures that a study wants to plot exist."""

import logging
from collections.abc import Iterable, Sequence

from traffic2d.errors import suggest
from traffic2d.scenario.scenario import Scenario
from traffic2d.studies.sweep.cases import Task
from traffic2d.studies.sweep.job import Outcome, run_case
from traffic2d.studies.sweep.table import measures

_IN_EVERY_RUN = {"delay_seconds", "vehicle_seconds", "vehicle_metres"}
_GLANCE = 0.1  # seconds

log = logging.getLogger(__name__)


class Plotted:
    """Warns once of each name in `wanted` that is no measure, as early as that can be known."""

    def __init__(self, wanted: Sequence[str]) -> None:
        self._wanted = wanted
        self._warned: set[str] = set()

    def foresee(self, tasks: Sequence[Task]) -> None:
        """Look at the first moment of a case of each shape."""
        known: list[str] = []
        for scenario in {_shape(task.scenario): task.scenario for task in tasks}.values():
            if set(self._wanted) <= {*known, *_IN_EVERY_RUN}:
                return
            time = scenario.time.model_copy(update={"end": min(scenario.time.end, _GLANCE)})
            known += measures(run_case(scenario.model_copy(update={"time": time}).to_table()))
        self._warn(known)

    def among(self, outcomes: Iterable[Outcome]) -> list[str]:
        """Those that some finished case has."""
        known = dict.fromkeys(name for outcome in outcomes for name in measures(outcome))
        self._warn(list(known))
        return [name for name in self._wanted if name in known]

    def _warn(self, known: Sequence[str]) -> None:
        for name in self._wanted:
            if known and name not in known and name not in self._warned:
                self._warned.add(name)
                log.warning("plot: no case has the measure '%s'; %s", name, suggest(name, known))


def _shape(scenario: Scenario) -> str:
    """What decides the measures' names: the classes, and how many entries each list has."""
    table = scenario.to_table()
    lists = {key: len(value) for key, value in table.items() if isinstance(value, list)}
    return str([*scenario.classes, scenario.is_study, scenario.model.kind, lists])
