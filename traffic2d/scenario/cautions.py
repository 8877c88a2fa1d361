"""Warnings about scenarios that are valid, but probably not what was meant."""

import math
from collections.abc import Iterator

import numpy as np

from traffic2d.clock import show_time
from traffic2d.model.conditions import Conditions
from traffic2d.model.controls import Controls, Section
from traffic2d.model.defaults import LANE_CAPACITY
from traffic2d.model.eigen import non_hyperbolic_axes
from traffic2d.model.free_flow import free_flow_counts
from traffic2d.model.speed_laws import law_named
from traffic2d.scenario.entries import WORK_ZONE_KEYS
from traffic2d.scenario.lane_use import lane_cautions
from traffic2d.scenario.layout import Layout
from traffic2d.scenario.scenario import Scenario
from traffic2d.solver.setup import lane_change_steps, most_lane_change_steps
from traffic2d.units import HOUR

_REAL_CAPACITY = 2800 / HOUR
"""No real lane carries more."""
_SUSTAINED = 900.0
_REAL_JAM = 0.08
"""No real lane holds fewer cars a metre in a jam."""


def cautions(layout: Layout, controls: Controls, step: float) -> Iterator[str]:
    """`step` is the time step."""
    yield from _of_numerics(layout, step)
    yield from _of_capacity(layout, controls)
    yield from lane_cautions(layout, controls)
    yield from _of_ramps(layout, controls)
    yield from _without_effect(layout.scenario)


def _of_numerics(layout: Layout, step: float) -> Iterator[str]:
    scenario, model, grid = layout.scenario, layout.model, layout.grid
    for axis in non_hyperbolic_axes(model):
        yield (
            f"classes move in opposite directions along {axis}, so the model is not hyperbolic "
            "where they mix in dense traffic. The run stays in bounds, but detail there depends "
            f"on the grid; give every v{axis} the same sign to avoid that."
        )
    for key, asked, used in (("dx", scenario.grid.dx, grid.dx), ("dy", scenario.grid.dy, grid.dy)):
        if asked and not math.isclose(asked, used, rel_tol=1e-6):
            yield f"grid.{key} is {used:.4g} m, not {asked:g} m, so that whole cells fit."
    rate = "exchange_rate" if scenario.model.kind == "multilane" else "lane_changing"
    if lane_change_steps(model, grid, step)[0] == most_lane_change_steps(grid):
        yield (
            f"model.{rate} is so high that the lanes even out within one time step; it acts as "
            "the highest rate that the grid resolves."
        )
    narrowing = [key for key, closure in scenario.listed("closure") if closure.lanes]
    if scenario.scheme.name == "rusanov" and narrowing:
        yield (
            f"rusanov smears the queue at {narrowing[0]}, which then passes more than its open "
            'lanes can carry, so the delay is too low; use scheme.name = "muscl".'
        )


def _of_capacity(layout: Layout, controls: Controls) -> Iterator[str]:
    table, road = layout.scenario.model, layout.grid.road
    capacity = layout.lane_capacity(Section(road.x_range))
    has_bottleneck = any(layout.scenario.listed("closure", "section", "on_ramp", "lane_ban"))
    if (
        table.speed_law == "greenshields"
        and controls.sources
        and has_bottleneck
        and capacity > _REAL_CAPACITY
    ):
        yield (
            f"model.speed_law is greenshields, under which a lane carries {capacity * HOUR:,.0f} "
            "veh/h. A real one has a capacity of about 2,200, so queues come out too short or not "
            'at all; set model.preset = "motorway", or model.speed_law = "triangular".'
        )
    if table.jam_density and layout.lane_jam < _REAL_JAM <= table.jam_density < 3 * _REAL_JAM:
        yield (
            "model.jam_density is for all lanes together, which leaves each "
            f"{1e3 * layout.lane_jam:.0f} veh/km and {capacity * HOUR:,.0f} veh/h. If it is that "
            'of one lane, end its unit with /ln, as in "190 veh/mi/ln".'
        )


def _of_ramps(layout: Layout, controls: Controls) -> Iterator[str]:
    road, end = Conditions(layout.model, layout.grid, controls), layout.scenario.time.end
    for ramp in (ramp for ramp in controls.off_ramps if not ramp.caps):
        times, passed = free_flow_counts(road, ramp.x, end, False)
        left = np.r_[
            0, np.cumsum((np.diff(passed, axis=0) * ramp.shares_at(times[:-1])).sum(axis=1))
        ]
        length = min(_SUSTAINED, end / 2)
        peak = np.max(np.interp(times + length, times, left) - left) / length
        if peak > LANE_CAPACITY:
            yield (
                f"{ramp.name} takes up to {peak * HOUR:,.0f} veh/h, and a ramp of one lane at most "
                f"{LANE_CAPACITY * HOUR:,.0f}; give it a capacity, at which it backs up."
            )


def _without_effect(scenario: Scenario) -> Iterator[str]:
    table = scenario.model
    if table.kind == "multilane" and any(c.vy for c in scenario.classes.values()):
        yield "vy has no effect in the multilane model."
    if table.exchange_rate is not None and table.lane_changing:
        yield "model.lane_changing has no effect beside model.exchange_rate."
    for keys, used, needed in (
        (
            ["critical_speed"],
            law_named(table.speed_law).has_critical_speed,
            'speed_law = "smulders"',
        ),
        (["anticipation", "mixing_length"], table.relaxation_time, "relaxation_time"),
        (["parts", "seed"], table.kind == "vehicles", 'kind = "vehicles"'),
    ):
        for key in keys:
            if key in table.model_fields_set and not used:
                yield f"model.{key} has no effect without model.{needed}."
    for key, closure in scenario.listed("closure"):
        given = [part for part in WORK_ZONE_KEYS if part in closure.model_fields_set]
        if given and (closure.kind != "work_zone" or closure.capacity):
            yield f'{key}.{given[0]} has no effect without kind = "work_zone", or beside capacity.'
        for other, limit in scenario.listed("speed_limit"):
            if (limit.x, limit.start, limit.end) == (closure.x, closure.start, closure.end):
                yield (
                    f"{other} has the place and times of {key}, but stays in the run without it, "
                    f"so its delay is not counted as the closure's; give {key} a speed instead."
                )
    capped = {ramp.x for ramp in scenario.off_ramp if ramp.capacity is not None}
    for key, ramp in scenario.listed("off_ramp"):
        if ramp.storage is not None and ramp.x not in capped:
            yield f"{key}.storage has no effect without a capacity."
    for key, entry in scenario.listed():
        if getattr(entry, "start", 0) >= scenario.time.end and not getattr(entry, "daily", False):
            start, end = (show_time(t, scenario.clock) for t in (entry.start, scenario.time.end))
            yield f"{key} starts after time.end, and has no effect: {start} is past {end}."
