"""A finished run in a few numbers, and in sentences."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.conditions import Conditions
from traffic2d.results.display import Display, display_summary, duration
from traffic2d.results.result import road_summary
from traffic2d.scenario.problem import Problem
from traffic2d.studies.simulation.measures import Measures, cell_metres
from traffic2d.studies.simulation.travel_time import journeys, longest_delay
from traffic2d.units import HOUR

if TYPE_CHECKING:
    from traffic2d.solver.solver import Solver


def summary_of(problem: Problem, solver: "Solver", measures: Measures | None) -> dict[str, Any]:
    scenario, model, grid = problem.scenario, problem.model, problem.grid

    def by_class(values: Floats) -> dict[str, float | None]:
        plain = (value if np.isfinite(value) else None for value in values.tolist())
        return dict(zip(model.names, plain, strict=True))

    free = np.abs(Conditions(model, grid, problem.controls).velocity).swapaxes(0, 1)
    pace = 1 / np.where(free > 0, free, np.inf)
    metres = cell_metres(solver)
    seconds = solver.totals["held"].sum(axis=(1, 2)) + solver.totals["waited"].sum(axis=0)
    at_free_speed = (metres * pace).sum(axis=(1, 2))
    delay = np.where(free.any(axis=(1, 2)), np.maximum(seconds - at_free_speed, 0), 0)
    summary = {
        "kind": scenario.model.kind,
        "scheme": scenario.scheme.name,
        "road": road_summary(grid.road),
        "display": display_summary(scenario),
        "cells": [grid.nx, grid.ny],
        "end": scenario.time.end,
        "steps": solver.steps,
        "solve_seconds": solver.solve_seconds,
        "vehicles": solver.vehicle_counts(),
        "vehicle_seconds": float(seconds.sum()),
        "vehicle_metres": float(metres.sum()),
        "delay_seconds": float(delay.sum()),
        "vehicle_seconds_by_class": by_class(seconds),
        "delay_seconds_by_class": by_class(delay),
        "warnings": list(problem.warnings),
    }
    if measures is None:
        return summary
    queue, all_lanes = measures.series["queue_length"], range(1, grid.road.lanes + 1)
    use = np.abs(metres) + 1e-9
    free_times = grid.dx * (use * pace).sum(axis=1) / use.sum(axis=1)
    at_start = (queue > 0) & (measures.series["queue_tail"] == 0)
    return summary | {
        "max_queue_reach": float(measures.series["queue_reach"].max()),
        "queue_reaches_entrance": bool(at_start.any()) and scenario.boundary.x != "periodic",
        "max_wait": longest_delay(measures, free_times),
        "travel_time": by_class(journeys(measures).mean_travel_time()),
        "max_queue_length": float(queue.max()),
        "max_queue_time": float(measures.times[queue.argmax()]),
        "max_waiting": float(measures.series["waiting"].sum(axis=1).max()),
        "waiting": by_class(solver.queues.sum(axis=0)),
        "turned_off": by_class(solver.totals["turned_off"].sum(axis=0)),
        "closures": [
            {
                "x": list(closure.x),
                "lanes": list(closure.lanes or all_lanes),
                "start": closure.start,
                "end": min(closure.end, scenario.time.end),
            }
            for closure in problem.controls.closures
        ],
    }


def _count(vehicles: float) -> str:
    return f"{max(vehicles, 0):,.{2 if 0.005 <= vehicles < 100 else 0}f}"


def describe(summary: dict[str, Any]) -> Iterator[str]:
    nx, ny = summary["cells"]
    yield (
        f"Simulated {summary['end']:g} s on {nx} × {ny} cells with {summary['scheme']}: "
        f"{summary['steps']:,} steps in {summary['solve_seconds']:.2g} s."
    )
    for name, count in summary["vehicles"].items():
        initial, entered, left, final = map(_count, count.values())
        travel = summary.get("travel_time", {}).get(name)
        line = (
            f"  {name}: {initial} at the start, {entered} entered, {left} left, {final} at the end"
        )
        yield line + (f"; mean travel time {travel:,.1f} s" if travel else "")
    unit, size = ("h", HOUR) if summary["vehicle_seconds"] >= HOUR else ("s", 1)
    spent, delay = summary["vehicle_seconds"] / size, round(summary["delay_seconds"] / size, 2) + 0
    yield f"Time spent: {spent:,.2f} veh·{unit}, of which delay: {delay or 0:,.2f} veh·{unit}."
    if summary.get("max_queue_length"):
        length, time = summary["max_queue_length"], summary["max_queue_time"]
        show = Display.of(summary)
        yield f"Longest queue: {show.length(length)}, at {show.time(time)}."
        if "max_queue_reach" in summary:
            bound = "at least " if summary["queue_reaches_entrance"] else ""
            yield f"Its tail reaches {bound}{show.length(summary['max_queue_reach'])} upstream."
            yield f"Longest wait: {duration(summary['max_wait'])}."
    if summary.get("max_waiting", 0) >= 0.5:
        most, last = summary["max_waiting"], sum(summary["waiting"].values())
        yield f"Waiting to enter: {most:,.0f} vehicles at the most, {last:,.0f} at the end."
