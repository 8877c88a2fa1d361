"""Faces with a capacity: a closure's site, and the road's exit.

Each lane there earns credit and pays for every part that passes. In debt, it shows a red light.
"""

import math

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.model.bottlenecks import site_face
from traffic2d.model.conditions import Conditions
from traffic2d.solver.compiler.jit import helper
from traffic2d.solver.compiler.structs import struct
from traffic2d.vehicles.fleet import FAR

_MOST_CREDIT = 1.0
"""With some credit saved, a gap in the traffic costs no capacity."""


@struct
class Gates:
    """Amounts are parts of vehicles, or of cars where a capacity is in cars."""

    face: Ints  # [gate]
    x: Floats  # [gate]: just before that face
    capacity: Floats  # [gate]: a second; FAR while it has none
    cost: Floats  # [gate, class]
    credit: Floats  # [gate, lane]
    earning: Floats  # [gate]: a second, for each lane that is short of credit


class GateSchedule:
    """The gates of a whole run. The exit's, if it has one, is the last."""

    def __init__(self, road: Conditions, per_vehicle: int) -> None:
        grid, controls, pce = road.grid, road.controls, [c.pce for c in road.model.classes]
        self._sites = [c for c in controls.closures if c.capacity < math.inf and grid.nx > 1]
        self._per_vehicle, exits = per_vehicle, int(bool(controls.exit_caps))
        faces = np.array([site_face(grid, c) for c in self._sites] + [grid.nx] * exits, np.int64)
        in_cars = np.array([c.in_cars for c in self._sites] + [False] * exits, bool)
        self.gates = Gates(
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
        self.gates.capacity[:] = np.minimum(in_parts[: len(self.gates.face)], FAR)


@helper
def earn(gates: Gates, dt: float) -> None:
    """The lanes that are short of credit share a gate's capacity."""
    credit = gates.credit
    for gate in range(len(gates.face)):
        short = 0
        for lane in range(credit.shape[1]):
            short += credit[gate, lane] < _MOST_CREDIT
        gates.earning[gate] = rate = gates.capacity[gate] / max(short, 1)
        for lane in range(credit.shape[1]):
            credit[gate, lane] = min(credit[gate, lane] + dt * rate, _MOST_CREDIT)
            if rate == 0:
                credit[gate, lane] = min(credit[gate, lane], -1e-9)


@helper
def pay(gates: Gates, face: int, lane: int, vehicle: int) -> None:
    for gate in range(len(gates.face)):
        if gates.face[gate] == face:
            gates.credit[gate, lane] -= gates.cost[gate, vehicle]


@helper
def distance_to_red(gates: Gates, lane: int, x: float, speed: float) -> float:
    """To the nearest light that would still be red on reaching it at `speed`, or FAR."""
    nearest = FAR
    for gate in range(len(gates.face)):
        distance, debt = gates.x[gate] - x, -gates.credit[gate, lane]
        if distance > -1e-7 and debt > 0 and distance * gates.earning[gate] < debt * speed:
            nearest = min(nearest, distance)
    return nearest
