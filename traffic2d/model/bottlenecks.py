"""The places where queues begin, and what a queue costs them.

Once a queue stands, each of its cells sends on at most (1 − drop) of its capacity. A bottleneck
often has cells that are not queued themselves, such as those of a lane that drivers have already
left, so a queue anywhere in its zone breaks down the rest of the zone. That zone has a length in
metres, and thus the discharge does not depend on the size of the cells.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.conditions import Conditions
from traffic2d.model.controls import Closure

QUEUE_MARGIN = 0.05
"""A queue is this share beyond the critical density, so that a road at capacity is none."""

SHORTEST_QUEUE = 100.0
"""Metres of queue that break a road down. Less is only drivers sorting themselves into lanes."""


class Bottleneck(NamedTuple):
    kind: Literal["narrowing", "site", "merge", "off_ramp"]
    face: int  # what it passes crosses this face
    zone: tuple[int, int]  # the first and the last column


class Gate(NamedTuple):
    """A face at which a site holds the whole cross-section to its capacity."""

    face: int
    capacity: float  # a second, until a queue forms
    discharge: float  # and under one
    in_cars: bool  # or else in vehicles
    closure: Closure


def gates(road: Conditions) -> list[Gate]:
    """The flow through a site can only rise at an on-ramp, so it is enough to hold it where the
    site begins or narrows, and after each ramp that joins within it."""
    grid, found = road.grid, []
    ramps = [source.columns(grid) for source in road.controls.sources if source.x]
    for in_cars in (True, False):
        closures = [c for c in road.acting.closures if (c.capacity == math.inf) == in_cars]
        if not closures or grid.nx == 1:
            continue
        own = np.full((len(closures), 2, grid.nx), np.inf)
        for row, closure in zip(own, closures, strict=True):
            row[:, grid.columns_in(closure.x)] = road.site_capacity(closure)
        least = own.min(axis=0)
        before = np.column_stack([[np.inf] * 2, least[:, :-1]])
        places = {(i, i) for i in np.flatnonzero((least < before).any(axis=0)).tolist()}
        for ramp in ramps:
            inside = ramp.start + np.flatnonzero(least[0, ramp] < np.inf)
            places |= {(int(i) + 1, int(i)) for i in inside[-1:]}
        for face, column in sorted(places):
            face, closure = min(max(face, 1), grid.nx - 1), closures[own[:, 0, column].argmin()]
            found.append(Gate(face, *least[:, column].tolist(), in_cars, closure))  # type: ignore[call-arg]
    return found


def bottlenecks(road: Conditions) -> list[Bottleneck]:
    """Each place where the capacity falls, each site, each on-ramp and each off-ramp that fills."""
    grid, found = road.grid, []
    warnings: dict[int, float] = {}
    for obstacle in road.obstacles():
        face = obstacle.columns.start
        warnings[face] = max(warnings.get(face, 0.0), obstacle.warning)

    def zone(face: int, warning: float) -> tuple[int, int]:
        return max(face - 1 - math.ceil(warning / grid.dx), 0), face

    own = {gate.face: gate.closure.warning for gate in gates(road)}
    found += [Bottleneck("site", face, zone(face, warning)) for face, warning in own.items()]
    for face in (np.flatnonzero(road.capacity[1:] < road.capacity[:-1] * (1 - 1e-9)) + 1).tolist():
        if face not in own:
            found.append(Bottleneck("narrowing", face, zone(face, warnings.get(face, 0.0))))
    for source in road.controls.sources:
        if source.x:
            columns = source.columns(grid)
            found.append(
                Bottleneck("merge", columns.stop, (max(columns.start - 1, 0), columns.stop - 1))
            )
    faces = [ramp.face(grid) for ramp in road.controls.off_ramps if ramp.caps]
    found += [Bottleneck("off_ramp", face, (face - 1, face - 1)) for face in faces]
    return sorted(found, key=lambda bottleneck: bottleneck.face)


def drops(road: Conditions) -> Floats:
    """(nx,): the capacity drop. A site has its own, which its gate takes off."""
    drop = np.full(road.grid.nx, road.model.capacity_drop)
    for closure in road.acting.closures:
        if road.site_capacity(closure).min() < np.inf:
            x = closure.x[0] - closure.warning - road.grid.dx, closure.x[1]
            drop[road.grid.columns_in(x)] = 0
    return drop
