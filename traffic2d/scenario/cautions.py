"""Warnings about scenarios that are valid, but probably not what was meant."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from traffic2d.model.eigen import non_hyperbolic_axes
from traffic2d.model.road import Grid
from traffic2d.model.traffic import Model
from traffic2d.solver.setup import lane_change_steps, most_lane_change_steps

if TYPE_CHECKING:
    from traffic2d.scenario.scenario import Scenario

# For each key: the largest likely value in SI, the SI unit, and the unit that was probably meant.
_LIKELY = {
    "vx": (45.0, "m/s", "km/h"),
    "vy": (45.0, "m/s", "km/h"),
    "speed": (45.0, "m/s", "km/h"),
    "speeds": (45.0, "m/s", "km/h"),
    "critical_speed": (36.0, "m/s", "km/h"),
    "wave_speed": (12.0, "m/s", "km/h"),
    "flow": (20.0, "veh/s", "veh/h"),
    "capacity": (20.0, "veh/s", "veh/h"),
    "jam_density": (20.0, "veh/m", "veh/km"),
}


def bare_numbers(value: Any, key: str = "", name: str = "") -> Iterator[str]:
    """A warning for each number in the raw tables `value` that seems to have lost its unit."""
    if isinstance(value, dict):
        for part, item in value.items():
            inner = name if name in ("vx", "speeds") else part
            yield from bare_numbers(item, f"{key}.{part}".lstrip("."), inner)
    elif isinstance(value, list | tuple):
        for n, item in enumerate(value):
            yield from bare_numbers(item, f"{key}.{n}", name)
    elif name in _LIKELY and isinstance(value, int | float):
        largest, si, meant = _LIKELY[name]
        # A number with many decimals was converted by a program, as in a result's scenario.toml.
        if abs(value) > largest and round(value, 3) == value:
            yield (
                f"{key}: a bare {value:g} is in {si}. "
                f'If you mean {meant}, write "{value:g} {meant}".'
            )


def cautions(scenario: "Scenario", model: Model, grid: Grid, step: float) -> Iterator[str]:
    """`step` is the time step."""
    multilane = scenario.model.kind == "multilane"
    for axis in non_hyperbolic_axes(model):
        yield (
            f"classes move in opposite directions along {axis}, so the model is not hyperbolic "
            "where they mix in dense traffic. The run stays in bounds, but detail there depends "
            f"on the grid; give every v{axis} the same sign to avoid that."
        )
    if multilane and any(table.vy for table in scenario.classes.values()):
        yield "vy has no effect in the multilane model."
    if scenario.model.exchange_rate is not None and scenario.model.lane_changing:
        yield "model.lane_changing has no effect beside model.exchange_rate."
    for key, asked, used in (("dx", scenario.grid.dx, grid.dx), ("dy", scenario.grid.dy, grid.dy)):
        if asked and not math.isclose(asked, used, rel_tol=1e-6):
            yield f"grid.{key} is {used:.4g} m, not {asked:g} m, so that whole cells fit."

    rate = "exchange_rate" if multilane else "lane_changing"
    lanes = scenario.road.lanes
    partial = [key for key, c in scenario.listed("closure") if 0 < len(set(c.lanes or ())) < lanes]
    if partial and model.lane_changing == 0:
        yield (
            f"{partial[0]} closes a lane, but model.{rate} is 0, so vehicles cannot leave that "
            f"lane and will wait in it; set model.{rate} = {0.02 if multilane else 0.3}."
        )
    if lane_change_steps(model, grid, step)[0] == most_lane_change_steps(grid):
        yield (
            f"model.{rate} is so high that the lanes even out within one time step; it acts as "
            "the highest rate that the grid resolves."
        )
    for key, entry in scenario.listed():
        if getattr(entry, "start", 0) >= scenario.time.end:
            yield f"{key} starts after time.end, and has no effect."
