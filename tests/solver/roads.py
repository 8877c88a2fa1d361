"""Small roads for the solver's tests. Flows are in veh/h."""

import numpy as np

from traffic2d.model import controls as c
from traffic2d.model.road import Grid, Road
from traffic2d.model.speed_laws import Smulders
from traffic2d.model.traffic import LaneShares, Model, VehicleClass
from traffic2d.solver.gauge import Gauge
from traffic2d.solver.solver import Solver

LANE, SPACING = 3.75, 7.5
CAR, TRUCK = VehicleClass("car", 30.0), VehicleClass("truck", 23.0, pce=2)
CHOOSY_CAR = VehicleClass(
    "car", 46.0, lane_vx=(34, 41, 46), lane_shares=(LaneShares((0.2, 0.6, 0.2), (0.1, 0.4, 0.5)),)
)
CHOOSY_TRUCK = VehicleClass(
    "truck", 24.0, pce=2, lane_shares=(LaneShares((0.9, 0.1, 0), (0.8, 0.15, 0.05)),)
)
LANE_CAPACITY = {"triangular": 3600 / SPACING * 30 * 5 / 35, "smulders": 2200}


def model_of(law, *classes, **more):
    wave = float(Smulders.wave_for(2200 / 3600 * SPACING, 30, 25)) if law == "smulders" else 5.0
    more = {"lane_changing": 0.3, "critical_speed": 25.0} | more
    return Model(classes or (CAR,), 1 / (SPACING * LANE), law, wave, **more)


def source(*flows, **more):
    return c.Source(tuple(c.Demand(k, flow / 3600) for k, flow in enumerate(flows)), **more)


def run(model, controls, *, length, end, every, dx=50, lanes=3, rows=1, scheme="muscl"):
    """The solver at `end`. Its `outflow` is (intervals, classes, lanes), at the road's end."""
    grid = Grid(Road(length, LANE * lanes, lanes), round(length / dx), lanes * rows)
    times = np.arange(0.0, end + 1, every)
    gauges = {"out": Gauge("passed", times, [grid.nx])}
    gauges |= {key: Gauge(key, times) for key in ("queue", "joined")}
    empty = np.zeros((len(model.classes), grid.ny, grid.nx))
    solver = Solver(model, grid, empty, scheme=scheme, controls=controls, gauges=gauges)
    solver.advance_to(end)
    solver.outflow = np.diff(solver.logs["out"][..., 0], axis=0) * 3600 / every
    return solver
