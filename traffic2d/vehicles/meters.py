"""Faces with a capacity: a closure's site, and the road's exit.

Each lane there earns credit and pays for every part that passes. In debt, it shows a red light.
"""

import math

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.model.bottlenecks import site_face
from traffic2d.model.conditions import Conditions
from traffic2d.solver.jit import helper
from traffic2d.solver.structs import struct
from traffic2d.vehicles.fleet import FAR

_MOST_CREDIT = 1.0
"""With some credit saved, a gap in the traffic costs no capacity."""


@struct
class Meters:
    """Amounts are parts of vehicles, or of cars where a capacity is in cars."""

    face: Ints  # [meter]
    x: Floats  # [meter]: just before that face
    capacity: Floats  # [meter]: a second; FAR while it has none
    cost: Floats  # [meter, class]
    credit: Floats  # [meter, lane]
    earning: Floats  # [meter]: a second, for each lane that is short of credit


class Metering:
    """The meters of a whole run. The exit's, if it has one, is the last."""

    def __init__(self, road: Conditions, per_vehicle: int) -> None:
        grid, controls, pce = road.grid, road.controls, [c.pce for c in road.model.classes]
        self._sites = [c for c in controls.closures if c.capacity < math.inf and grid.nx > 1]
        self._per_vehicle, exits = per_vehicle, int(bool(controls.exit_caps))
        faces = np.array([site_face(grid, c) for c in self._sites] + [grid.nx] * exits, np.int64)
        in_cars = np.array([c.in_cars for c in self._sites] + [False] * exits, bool)
        self.meters = Meters(
            face=faces,
            x=faces * grid.dx - 1e-6,
            capacity=np.zeros(len(faces)),
            cost=np.where(in_cars[:, None], pce, 1.0),
            credit=np.zeros((len(faces), grid.road.lanes)),
            earning=np.zeros(len(faces)),
        )

    def set_for(self, time: float, exit_capacity: float) -> None:
        capacities = [c.capacity if c.acts_at(time) else math.inf for c in self._sites]
        in_parts = self._per_vehicle * np.array([*capacities, exit_capacity])
        self.meters.capacity[:] = np.minimum(in_parts[: len(self.meters.face)], FAR)


@helper
def earn(meters: Meters, dt: float) -> None:
    """The lanes that are short of credit share a meter's capacity."""
    credit = meters.credit
    for meter in range(len(meters.face)):
        short = 0
        for lane in range(credit.shape[1]):
            short += credit[meter, lane] < _MOST_CREDIT
        meters.earning[meter] = rate = meters.capacity[meter] / max(short, 1)
        for lane in range(credit.shape[1]):
            credit[meter, lane] = min(credit[meter, lane] + dt * rate, _MOST_CREDIT)
            if rate == 0:
                credit[meter, lane] = min(credit[meter, lane], -1e-9)


@helper
def pay(meters: Meters, face: int, lane: int, vehicle: int) -> None:
    for meter in range(len(meters.face)):
        if meters.face[meter] == face:
            meters.credit[meter, lane] -= meters.cost[meter, vehicle]


@helper
def distance_to_red(meters: Meters, lane: int, x: float, speed: float) -> float:
    """To the nearest light that would still be red on reaching it at `speed`, or FAR."""
    nearest = FAR
    for meter in range(len(meters.face)):
        distance, debt = meters.x[meter] - x, -meters.credit[meter, lane]
        if distance > -1e-7 and debt > 0 and distance * meters.earning[meter] < debt * speed:
            nearest = min(nearest, distance)
    return nearest
