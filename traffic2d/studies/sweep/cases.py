"""The cases of a study, each with a fingerprint of all that decides its result."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from traffic2d.errors import InputError
from traffic2d.parallel.digest import fingerprint
from traffic2d.results.warning_log import held_warnings
from traffic2d.scenario.inputs import InputFile, files_of
from traffic2d.scenario.load import load_scenario
from traffic2d.scenario.scenario import Scenario
from traffic2d.studies.sweep.job import Job
from traffic2d.studies.sweep.settings import SweepSettings


@dataclass(frozen=True)
class Task:
    """A scenario to run. Cases that come to the same scenario have the same fingerprint."""

    scenario: Scenario
    files: tuple[InputFile, ...]
    fingerprint: str

    def job(self) -> Job:
        inputs = [str(path) for path in self.scenario.input_files()]
        return Job(self.scenario.to_table(), inputs, [str(file.path) for file in self.files])


@dataclass(frozen=True)
class Case:
    """One row of the table. If its values make no valid scenario, it has an error and no task."""

    number: int
    values: Mapping[str, Any]
    task: Task | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)


def load_cases(settings: SweepSettings) -> list[Case]:
    """Every case. If none is valid, the study itself is at fault, and is refused."""
    read_once = functools.cache(files_of)
    cases = []
    for number, values in enumerate(settings.combinations(), 1):
        try:
            with held_warnings() as warnings:
                scenario = load_scenario(settings.scenario, settings.fixed | values)
            task = task_of(scenario, read_once)
        except InputError as error:
            cases.append(Case(number, values, error=str(error)))
        else:
            cases.append(Case(number, values, task, warnings=warnings))
    if not any(case.task for case in cases):
        raise none_valid(cases[0], cases[0].error)
    return cases


def task_of(scenario: Scenario, read: Callable[[Path], Sequence[InputFile]] = files_of) -> Task:
    files = tuple(dict.fromkeys(itertools.chain(*map(read, scenario.input_files()))))
    return Task(scenario, files, fingerprint(scenario, read))


def none_valid(first: Case, error: str | None) -> InputError:
    """The refusal of a whole study, with the `error` of its `first` case as the example."""
    values = ", ".join(f"{key} = {value}" for key, value in first.values.items()) or "no changes"
    return InputError(f"no case of the study makes a valid scenario. With {values}:\n{error}")
