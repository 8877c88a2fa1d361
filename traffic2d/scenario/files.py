"""An entry's file of counts or other values, read for the scenario's run."""

from pathlib import Path
from typing import Any

from traffic2d.detectors.counts.steps import Request, Step
from traffic2d.scenario.entries import Inflow, Window
from traffic2d.scenario.scenario import Scenario


def counts_of(entry: Inflow, path: Path, scenario: Scenario, warnings: list[str]) -> list[Step]:
    from traffic2d.detectors.counts.read import read_counts  # polars is slow to import

    request = _request(
        entry,
        scenario,
        by_class=entry.vehicle is None and not entry.mix,
        day=entry.day,
        station=entry.station,
        date_order=entry.date_order,
        encoding=entry.encoding,
    )
    steps = read_counts(path, request)
    warnings += [f"{path.name}: {warning}" for warning in request.warnings]
    return steps


def series_of(
    entry: Window, path: Path, column: tuple[str, str], scenario: Scenario, warnings: list[str]
) -> list[Step]:
    """`column` is its heading, and what it measures."""
    from traffic2d.detectors.counts.read import read_series

    request = _request(entry, scenario)
    steps = read_series(path, *column, request)
    warnings += [f"{path.name}: {warning}" for warning in request.warnings]
    return steps


def _request(entry: Window, scenario: Scenario, **more: Any) -> Request:
    run_end = scenario.time.end
    end = run_end if entry.end is None else min(entry.end, run_end)
    classes, lanes = tuple(scenario.classes), scenario.road.lanes
    return Request(entry.start, end, run_end, scenario.clock, classes, lanes, **more)
