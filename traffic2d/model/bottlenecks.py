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
from traffic2d.model.road import Grid

QUEUE_MARGIN = 0.05
"""A queue is this share beyond the critical density, so that a road at capacity is none."""

SHORTEST_QUEUE = 100.0
"""Metres of queue that break a road down. Less is only drivers sorting themselves into lanes."""


class Bottleneck(NamedTuple):
    kind: Literal["narrowing", "site", "merge"]
    face: int  # what it passes crosses this face
    zone: tuple[int, int]  # the first and the last column


def sites(road: Conditions) -> list[Closure]:
    """The closures that have a capacity of their own."""
    return [closure for closure in road.acting.closures if closure.capacity < math.inf]


def site_face(grid: Grid, closure: Closure) -> int:
    return grid.inner_face_at(closure.x[0])


def bottlenecks(road: Conditions) -> list[Bottleneck]:
    """Each place where the capacity falls, each closure with its own, and each on-ramp."""
    grid, found = road.grid, []
    warnings: dict[int, float] = {}
    for obstacle in road.obstacles():
        face = obstacle.columns.start
        warnings[face] = max(warnings.get(face, 0.0), obstacle.warning)

    def zone(face: int, warning: float) -> tuple[int, int]:
        return max(face - 1 - math.ceil(warning / grid.dx), 0), face

    own = {site_face(grid, closure): closure.warning for closure in sites(road)}
    found += [Bottleneck("site", face, zone(face, warning)) for face, warning in own.items()]
    for face in (np.flatnonzero(road.capacity[1:] < road.capacity[:-1] * (1 - 1e-9)) + 1).tolist():
        if face not in own:
            found.append(Bottleneck("narrowing", face, zone(face, warnings.get(face, 0.0))))
    for source in road.controls.sources:
        if source.x:
            columns = grid.columns_in(source.x)
            found.append(
                Bottleneck("merge", columns.stop, (max(columns.start - 1, 0), columns.stop - 1))
            )
    return sorted(found, key=lambda bottleneck: bottleneck.face)


def drops(road: Conditions) -> Floats:
    """(nx,): the capacity drop. A site's own capacity is what it passes under a queue already."""
    drop = np.full(road.grid.nx, road.model.capacity_drop)
    for closure in sites(road):
        x = closure.x[0] - closure.warning - road.grid.dx, closure.x[1]
        drop[road.grid.columns_in(x)] = 0
    return drop
