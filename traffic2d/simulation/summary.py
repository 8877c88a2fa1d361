"""A finished run in numbers."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.pointwise import TINY
from traffic2d.results.display import display_summary
from traffic2d.results.summaries.common import ByClass, road_summary
from traffic2d.results.summaries.simulate import (
    Costs,
    ModelSummary,
    OnRampSummary,
    SimulateSummary,
    Study,
)
from traffic2d.scenario.problem import Problem
from traffic2d.simulation.capacity import Capacities, mix_of
from traffic2d.simulation.journeys import (
    TimeSpent,
    journeys,
    longest_delay,
    longest_wait_to_enter,
    time_spent,
)
from traffic2d.simulation.measures import Measures
from traffic2d.solver.engine import Engine
from traffic2d.units import HOUR


def summary_of(problem: Problem, solver: Engine, measures: Measures | None) -> SimulateSummary:
    """Of this one run: without the keys that a `variants.Comparison` adds."""
    scenario, grid, spent = problem.scenario, problem.grid, time_spent(problem, solver)
    summary: SimulateSummary = {
        "kind": scenario.model.kind,
        "scheme": scenario.scheme.name,
        "road": road_summary(grid.road),
        "display": display_summary(scenario),
        "cells": [grid.nx, grid.ny],
        "end": scenario.time.end,
        "steps": solver.steps,
        "solve_seconds": solver.solve_seconds,
        "vehicles": solver.vehicle_counts(),
        "vehicle_seconds": float(spent.seconds.sum()),
        "vehicle_metres": float(spent.metres.sum()),
        "delay_seconds": float(spent.delay.sum()),
        "vehicle_seconds_by_class": _by_class(problem, spent.seconds),
        "delay_seconds_by_class": _by_class(problem, spent.delay),
        **_cost(problem, spent),
        "model": _model(problem),
        "warnings": list(problem.warnings),
    }
    if measures is None:
        return summary
    initial = np.array([count["initial"] for count in summary["vehicles"].values()])
    return {
        **summary,
        **_queues(problem, measures),
        "max_wait": longest_delay(measures, spent.free_times),
        **_journeys(problem, solver, measures),
        **_layout(problem, Capacities(problem, mix_of(problem, initial))),
        "on_ramps": dict(_on_ramps(problem, solver, measures)),
    }


def _by_class(problem: Problem, values: Floats) -> ByClass:
    return dict(zip(problem.model.names, values.tolist(), strict=True))


def _cost(problem: Problem, spent: TimeSpent) -> Costs:
    classes = problem.scenario.classes.items()
    values = {name: c.value_of_time for name, c in classes if c.value_of_time is not None}
    delay = dict(zip(problem.model.names, spent.delay.tolist(), strict=True))
    cost = {name: value * delay[name] / HOUR for name, value in values.items()}
    keys: Costs = {
        "delay_cost": sum(cost.values()),
        "delay_cost_by_class": cost,
        "value_of_time": values,
    }
    return keys if values else {}


def _model(problem: Problem) -> ModelSummary:
    model, road = problem.model, problem.grid.road
    speeds = np.abs(model.lane_speeds(road.lanes))
    keys = {
        "preset": problem.scenario.model.preset,
        "speed_law": model.speed_law,
        "lane_jam_density": model.jam_density * road.lane_width,
        "relaxation_time": model.relaxation_time,
        "classes": [
            {"name": c.name, "free_speeds": [float(own.min()), float(own.max())], "pce": c.pce}
            for c, own in zip(model.classes, speeds.T, strict=True)
        ],
    }
    return cast(ModelSummary, {key: value for key, value in keys.items() if value is not None})


def _queues(problem: Problem, measures: Measures) -> Study:
    series = measures.series
    length, has_entrance = series["queue_length"], problem.scenario.boundary.x != "periodic"
    return {
        "max_queue_length": float(length.max()),
        "max_queue_time": float(measures.times[length.argmax()]),
        "max_queue_reach": float(series["queue_reach"].max()),
        "queue_reaches_entrance": has_entrance and bool((series["queue_tail"] == 0).any()),
        "final_queue_length": float(length[-1]),
        "max_waiting": float(series["waiting"].sum(axis=1).max()),
        "max_waiting_at_entrance": float(measures.entrance.waiting.max()),
    }


def _journeys(problem: Problem, solver: Engine, measures: Measures) -> Study:
    trips, periods = journeys(measures), np.diff(measures.times[measures.period_rows])
    mean = _by_class(problem, trips.mean_travel_time())
    return {
        "travel_time": {name: time if math.isfinite(time) else None for name, time in mean.items()},
        "arrived": _by_class(problem, trips.arrived.sum(axis=0)),
        "finished": _by_class(problem, trips.finished.sum(axis=0)),
        "peak_demand": float((trips.arrived.sum(axis=1) / periods).max()),
        "waiting": _by_class(problem, solver.queues.sum(axis=0)),
        "turned_off": _by_class(problem, solver.totals["turned_off"].sum(axis=0)),
    }


def _layout(problem: Problem, capacities: Capacities) -> Study:
    scenario, controls = problem.scenario, problem.controls
    every_lane = range(1, problem.grid.road.lanes + 1)
    return {
        "mix": _by_class(problem, capacities.mix),
        "road_capacity": capacities.of_road(),
        "capacity_spread": scenario.measures.capacity_spread,
        "bottlenecks": list(capacities.bottlenecks()),
        "closures": [
            {
                "x": list(closure.x),
                "lanes": [] if closure.shoulder else list(closure.lanes or every_lane),
                **capacities.window(closure),
                **capacities.of_closure(closure),
                "capacity_from": "lanes"
                if capacities.own(closure) > capacities.open_lanes(closure)
                else ("given" if entry.capacity else str(entry.kind)),
            }
            for closure, entry in zip(controls.closures, scenario.closure, strict=False)
        ],
        "sections": [
            {"x": list(section.x), "lanes": list(section.lanes or every_lane)}
            for section in controls.sections
            if not section.is_timed
        ],
        "timed_sections": [
            {"x": list(section.x), "lanes": list(section.lanes), **capacities.window(section)}
            for section in controls.timed_sections
        ],
        "off_ramps": [
            {"name": ramp.name or key, "x": ramp.x} for key, ramp in scenario.listed("off_ramp")
        ],
    }


def _on_ramps(
    problem: Problem, solver: Engine, measures: Measures
) -> Iterator[tuple[str, OnRampSummary]]:
    waited = solver.totals["waited"]
    for name, way in measures.ramps.items():
        sources = [problem.controls.sources[n] for n in way.sources]
        arrived, meter = float(way.arrived[-1].sum()), sum(s.capacity for s in sources)
        ramp: OnRampSummary = {
            "x": list(sources[0].x or ()),
            "arrived": arrived,
            "max_waiting": float(way.waiting.max()),
            "waiting": float(way.waiting[-1]),
            "mean_wait": float(waited[way.sources].sum()) / max(arrived, TINY),
            "max_wait": longest_wait_to_enter(measures.times, way),
        }
        yield name, {**ramp, "capacity": meter} if meter < math.inf else ramp
