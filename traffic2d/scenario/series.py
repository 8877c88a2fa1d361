"""The files that a scenario's entries name: counts, and the series of off-ramps and exits."""

from pathlib import Path
from typing import Any

from traffic2d.detectors.demand.placing import Request, Step
from traffic2d.errors import InputError
from traffic2d.model import controls
from traffic2d.model.traffic import Model
from traffic2d.scenario.entries import Exit, Inflow, OffRamp, Window
from traffic2d.scenario.initial import class_indices
from traffic2d.scenario.layout import window
from traffic2d.scenario.scenario import Scenario


def off_ramp(
    entry: OffRamp, scenario: Scenario, model: Model, warnings: list[str]
) -> controls.OffRamp:
    taken = [name in (entry.classes or model.names) for name in model.names]
    if entry.series is None:
        shares = tuple((entry.share or 0.0) * takes for takes in taken)
        return controls.OffRamp(entry.x, shares, **window(entry))
    rows = series_of(entry, entry.series, ("share", "share"), scenario, warnings)
    times = sorted({0.0, *(time for row in rows for time in (row.start, row.end))})
    place = {time: n for n, time in enumerate(times)}
    table = [[0.0] * len(taken) for _ in times]
    for row in rows:
        classes = class_indices([row.name], model) if row.name else range(len(taken))
        for n in range(place[row.start], place[row.end]):
            for k in classes:
                table[n][k] = row.value * taken[k]
    first, *later = zip(times, map(tuple, table), strict=True)
    return controls.OffRamp(entry.x, first[1], tuple(later), **window(entry))


def exit_caps(entry: Exit, scenario: Scenario, warnings: list[str]) -> list[controls.ExitCap]:
    within = window(entry)
    if entry.series is None:
        return [controls.ExitCap(entry.capacity or 0.0, **within)]
    rows = series_of(entry, entry.series, ("capacity", "flow"), scenario, warnings)
    if any(row.name for row in rows):
        raise InputError(f"{entry.series}: an exit's capacity is for all classes; remove class")
    caps = (
        controls.ExitCap(
            row.value, start=max(row.start, within["start"]), end=min(row.end, within["end"])
        )
        for row in rows
    )
    return [cap for cap in caps if cap.start < cap.end]


def counts_of(entry: Inflow, path: Path, scenario: Scenario, warnings: list[str]) -> list[Step]:
    from traffic2d.detectors.demand.read import read_counts  # polars is slow to import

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
    from traffic2d.detectors.demand.read import read_series

    request = _request(entry, scenario, series=column)
    steps = read_series(path, request)
    warnings += [f"{path.name}: {warning}" for warning in request.warnings]
    return steps


def _request(entry: Window, scenario: Scenario, **more: Any) -> Request:
    run_end = scenario.time.end
    end = run_end if entry.end is None else min(entry.end, run_end)
    classes, lanes = tuple(scenario.classes), scenario.road.lanes
    return Request(entry.start, end, run_end, scenario.clock, classes, lanes, **more)
