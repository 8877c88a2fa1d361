"""Motion across the road: who sets out for the next lane. On the way, dy/dt is constant.

The rates are those of the density model: C × the gain in speed, the pull of the lane shares, and
vy over the lane's width. Unlike density, a vehicle also needs a gap. It counts as being in both
lanes until its body has cleared the old one.
"""

from traffic2d.model.drivers import CHOICE_TIME
from traffic2d.model.pointwise import TINY
from traffic2d.solver.compiler.jit import helper
from traffic2d.solver.layout import X0
from traffic2d.vehicles.fleet import (
    AHEAD,
    BEHIND,
    COUNT,
    JUST_TURNED,
    NOBODY,
    Fleet,
    neighbour,
    uniform,
)
from traffic2d.vehicles.following import distance_to_stop, distance_to_wait
from traffic2d.vehicles.roadway import (
    BARRED,
    CHANGE_TIME,
    LEFT,
    RIGHT,
    Roadway,
    critical,
    free_speed,
    speed,
)

_COURTESY = 0.5
"""A driver who cuts in by choice leaves the one behind this share of the slower one's speed."""


@helper
def change_lanes(fleet: Fleet, road: Roadway, dt: float) -> None:
    parts = fleet.parts
    for rank in range(fleet.counters[COUNT]):
        i = fleet.order[rank]
        lane, k, column = parts.lane[i], parts.vehicle[i], X0 + parts.column[i]
        if parts.y[i] != lane or parts.wanted[i] < 0:
            continue
        # It changes if the two sides' rates add up to more than `chance`. Mostly they cannot.
        chance = uniform(fleet) / dt
        urged = road.urge[RIGHT, lane, k, column] > 0 or road.urge[LEFT, lane, k, column] > 0
        if not (urged or chance < road.most_rate):
            continue
        for side in (LEFT, RIGHT):
            if road.urge[side, lane, k, column] != BARRED:
                chance -= _rate(fleet, road, rank, side, dt)
                if chance <= 0:
                    parts.lane[i], parts.wanted[i] = lane + 2 * side - 1, JUST_TURNED
                    break


@helper
def _rate(fleet: Fleet, road: Roadway, rank: int, side: int, dt: float) -> float:
    """Changes a second towards `side`; 0 if there is no gap."""
    parts, i = fleet.parts, fleet.order[rank]
    x, u, k, column = parts.x[i], parts.u[i], parts.vehicle[i], X0 + parts.column[i]
    lane, length = parts.lane[i], fleet.length[k]
    target = lane + 2 * side - 1
    here, there = (road.curves, lane, k, column), (road.curves, target, k, column)
    free, urge = free_speed(here), road.urge[side, lane, k, column]

    if urge > 0:
        to_wait = distance_to_wait(fleet, road, i)
        is_first = to_wait < neighbour(fleet, rank + AHEAD, x, lane, AHEAD)[1]
        if is_first and length > critical(here) * to_wait:
            urge = 1.0
            ask_for_room(fleet, rank + BEHIND, x, target, parts.serial[i])

    spacing = neighbour(fleet, rank + AHEAD, x, target, AHEAD)[1]
    follower, behind = neighbour(fleet, rank + BEHIND, x, target, BEHIND)
    r = length / max(min(spacing, distance_to_stop(fleet, road, i, target)), TINY)
    nose_stays_out = (road.stop[target, k, column] - x) >= length - 1e-6
    if r > 1 + 1e-9 or not (nose_stays_out or urge == 1):
        return 0.0
    r_behind, patience = 0.0, 1 - urge
    if follower != NOBODY:
        its_class, its_speed = parts.vehicle[follower], parts.u[follower]
        its_curve = road.curves, target, its_class, X0 + parts.column[follower]
        r_behind = fleet.length[its_class] / max(behind, TINY)
        closing = max(its_speed - u, 0.0) * CHANGE_TIME / 2 / fleet.per_vehicle
        if behind - fleet.length[its_class] < patience * closing - 1e-9:
            return 0.0
        if speed(its_curve, r_behind) < patience * _COURTESY * min(its_speed, u):
            return 0.0

    prospect, wanted = speed(there, r), parts.wanted[i]
    if urge > 0:
        return 1 / dt if prospect >= patience * u else 0.0

    rate = road.drift[side, k] * (u / free if free > 0 else 1.0)
    light, busy = road.odds[0, side, lane, k, column], road.odds[1, side, lane, k, column]
    if light + busy > 0:
        # Its lane shares already say where it drives when nobody is in the way.
        prospect = min(prospect, free)
        if max(r, r_behind) < critical(there):
            fill = min((length / (spacing + behind) + parts.r[i]) / (2 * critical(here)), 1.0)
            rate += (light + fill * (busy - light)) / CHOICE_TIME
    return rate + road.seeking[k] * max(prospect - wanted, 0.0)


@helper
def ask_for_room(fleet: Fleet, rank: int, x: float, lane: int, asker: int) -> None:
    """The first in `lane` who is wholly behind `x` follows `x` as if a vehicle were there.

    Each lets in one lane changer, so that a merge works like a zip. NOBODY asks for a ramp.
    """
    parts = fleet.parts
    for _ in range(fleet.counters[COUNT]):
        i, distance = neighbour(fleet, rank, x, lane, BEHIND)
        if i == NOBODY:
            return
        is_willing = asker in (NOBODY, parts.yielded_to[i]) or parts.x[i] > parts.yielded_x[i]
        if is_willing and distance >= fleet.length[parts.vehicle[i]] - 1e-9:
            parts.yields_at[i] = min(parts.yields_at[i], distance)
            if asker != NOBODY:
                parts.yielded_x[i], parts.yielded_to[i] = parts.x[i] + distance, asker
            return
        rank += BEHIND
