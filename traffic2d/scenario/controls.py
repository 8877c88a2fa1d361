"""A scenario's inflows, ramps, exits, closures and speed limits, as the solver takes them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from traffic2d.errors import InputError
from traffic2d.model import controls
from traffic2d.model.traffic import Model
from traffic2d.scenario.entries import Inflow, OnRamp, Window
from traffic2d.scenario.initial import class_indices
from traffic2d.scenario.scenario import Scenario

Lanes = tuple[int, ...]


def build_controls(scenario: Scenario, model: Model) -> controls.Controls:
    whole_road = scenario.road.build().x_range
    return controls.Controls(
        sources=_sources(scenario, model),
        off_ramps=tuple(
            controls.OffRamp(
                ramp.x,
                tuple(ramp.share * (name in (ramp.classes or model.names)) for name in model.names),
                **_window(ramp),
            )
            for ramp in scenario.off_ramp
        ),
        exit_caps=tuple(controls.ExitCap(cap.capacity, **_window(cap)) for cap in scenario.exit),
        closures=tuple(
            controls.Closure(closure.x, closure.lanes or (), closure.warning, **_window(closure))
            for closure in scenario.closure
        ),
        speed_limits=tuple(
            controls.SpeedLimit(
                limit.x or whole_road, limit.speed, limit.lanes or (), **_window(limit)
            )
            for limit in scenario.speed_limit
        ),
    )


def _window(entry: Window) -> dict[str, Any]:
    return {"start": entry.start, "end": math.inf if entry.end is None else entry.end}


def _sources(scenario: Scenario, model: Model) -> tuple[controls.Source, ...]:
    """Entries that use the same way in share one queue, so that no class goes first."""
    demands: dict[tuple[Lanes, tuple[float, float] | None], list[controls.Demand]]
    demands = defaultdict(list)
    capacities: dict[object, float] = defaultdict(lambda: math.inf)
    for key, entry in scenario.listed("inflow", "on_ramp"):
        x = entry.x if isinstance(entry, OnRamp) else None
        try:
            for lanes, demand in _demands(entry, model, scenario.road.lanes):
                named = tuple(sorted(set(lanes)))
                way = (() if len(named) == scenario.road.lanes else named), x
                demands[way].append(demand)
                if isinstance(entry, OnRamp) and entry.capacity is not None:
                    capacities[way] = min(capacities[way], entry.capacity)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    # Those who have no choice of lane are served first; the others take what is left.
    ways = sorted(demands, key=lambda way: not way[0])
    return tuple(controls.Source(tuple(demands[way]), *way, capacities[way]) for way in ways)


def _demands(entry: Inflow, model: Model, lanes: int) -> Iterator[tuple[Lanes, controls.Demand]]:
    window = _window(entry)
    for name, lane, flow, start, end in _flows(entry):
        if lane is not None and lane > lanes:
            raise InputError(f"the file has lane {lane}, and the road has {lanes}; set road.lanes")
        if lane is not None and entry.lanes and not isinstance(entry, OnRamp):
            raise InputError("lanes: the file names the lanes already; remove this key")
        shares = {name: 1.0} if name else _mix(entry)
        start, end = max(start, window["start"]), min(end, window["end"])
        for k, share in zip(class_indices(list(shares), model), shares.values(), strict=True):
            if flow * share > 0 and model.classes[k].vx == 0:
                raise InputError(f"class '{model.names[k]}' cannot enter; give it a vx above 0")
            demand = controls.Demand(k, flow * share, start=start, end=max(start, end))
            yield (lane,) if lane else entry.lanes or (), demand


def _mix(entry: Inflow) -> dict[str, float]:
    """The shares of `mix`, and the rest for `class`."""
    if entry.vehicle is None:
        raise InputError(f"class is missing, and {entry.counts} has no such column; add either")
    shares = dict(entry.mix or {})
    shares[entry.vehicle] = shares.get(entry.vehicle, 0) + max(1 - sum(shares.values()), 0)
    return shares


def _flows(entry: Inflow) -> Iterator[tuple[str | None, int | None, float, float, float]]:
    """(class, lane, veh/s, start, end); None where the entry's own keys decide."""
    if entry.flow is not None:
        yield None, None, entry.flow, 0.0, math.inf
        return
    # polars is slow to import, and most scenarios do not need it.
    from traffic2d.detectors.counts import read_counts
    from traffic2d.scenario.recorded import recorded_counts

    counts = recorded_counts(entry.recording) if entry.recording else read_counts(entry.counts)  # type: ignore[arg-type]
    for count in counts:
        if count.name and entry.vehicle:
            raise InputError(f"class: {entry.counts} names the classes already; remove this key")
        flow = count.vehicles / (count.end - count.start)
        yield count.name, count.lane, flow, count.start, count.end
