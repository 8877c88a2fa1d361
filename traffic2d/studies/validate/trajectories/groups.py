"""Speed groups: the model's classes, made anew at each start from the vehicles' recent speeds."""

from dataclasses import dataclass, replace

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.model.speed_laws import Greenshields, Smulders, Triangular
from traffic2d.model.traffic import Model
from traffic2d.studies.validate.trajectories.past import Snapshot

_SLOW = 0.5  # of its class's free speed: below this, a vehicle in dense traffic is queueing
_CLEAR = 3.0  # bandwidths from a queue, beyond which a vehicle does not feel it
_ALLOWED = 0.95  # the share of such vehicles whose speed the law must allow
_MOST_LOAD = 0.7  # of the critical occupancy
_FINEST = 0.02  # m/s
_MOST_SPEEDS = 1000  # closer speeds count as one, which bounds the work of grouping


@dataclass(frozen=True)
class Groups:
    """`model` has a class for each group."""

    model: Model
    parents: Ints
    """For each group, the recorded class of its vehicles."""
    shares: Floats
    """(groups, vehicles): how each vehicle is shared out."""


def make_groups(
    model: Model, vehicles: Snapshot, occupancy: Floats, hx: float, count: int
) -> Groups:
    """`count` groups, in which the `vehicles` set off at their recent speeds.

    `occupancy` is that at each vehicle, under the bandwidth `hx`. No group mixes classes, so
    sizes stay right and errors can be given by class. Groups that are not needed stay empty.
    """
    model, free = _free_speeds(model, vehicles, occupancy, hx)
    vehicle_class = vehicles.vehicle_class
    step = max(_FINEST, np.ptp(free) * len(model.classes) / _MOST_SPEEDS) if len(free) else 1.0
    keys = np.column_stack([vehicle_class, np.round(free / step)])
    distinct, place, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    member = partition(distinct[:, 1], sizes, distinct[:, 0], count)[place.ravel()]
    members = np.bincount(member, minlength=count)
    speeds = np.bincount(member, free, count) / np.maximum(members, 1)
    parents = np.zeros(count, dtype=np.int64)
    parents[member] = vehicle_class
    # Shared between the groups on either side, a vehicle's centre keeps its own speed.
    shares = np.zeros((count, len(free)))
    for n in np.flatnonzero(members):
        kin, ours = (parents == parents[n]) & (members > 0), vehicle_class == parents[n]
        shares[n, ours] = np.interp(free[ours], speeds[kin], np.flatnonzero(kin) == n)
    classes = tuple(
        replace(model.classes[parent], name=f"group {n + 1}", vx=float(speeds[n]), lane_vx=())
        for n, parent in enumerate(parents)
    )
    return Groups(replace(model, classes=classes), parents, shares)


def _free_speeds(
    model: Model, vehicles: Snapshot, occupancy: Floats, hx: float
) -> tuple[Model, Floats]:
    """The law, and each vehicle's free speed, that together give its recent speed."""
    recent = np.maximum(vehicles.speed, 0)
    usual = np.array([c.vx for c in model.classes])[vehicles.vehicle_class]
    if model.speed_law == Greenshields.name:
        slowing = np.maximum(Greenshields.of(1.0).speed(occupancy), 1e-3)
        # Near a jam the quotient is mostly noise; no driver is taken to want more than this.
        return model, np.minimum(recent / slowing, np.maximum(1.5 * usual, recent))
    per_wave = Triangular.of(np.inf, 1.0).speed(occupancy)
    queueing = (recent < _SLOW * usual) & (model.wave_speed * per_wave < usual)
    queue = np.r_[-np.inf, np.sort(vehicles.x[queueing]), np.inf]
    ahead = np.searchsorted(queue, vehicles.x)
    clear = np.minimum(queue[ahead] - vehicles.x, vehicles.x - queue[ahead - 1]) > _CLEAR * hx
    if clear.any():
        # A platoon in free flow is denser than capacity for a moment. Lift the congested branch
        # until it allows what is seen away from queues, or it would brake every platoon.
        waves = recent[clear] / np.maximum(per_wave[clear], 1e-3)
        needed = min(np.quantile(waves, _ALLOWED), recent.max())
        model = replace(model, wave_speed=max(model.wave_speed, float(needed)))
    if model.speed_law == Smulders.name:
        # Near capacity all drive alike, and a speed says little about the one that is wished.
        load = np.minimum(occupancy * (1 + model.critical_speed / model.wave_speed), _MOST_LOAD)
        recent = recent + np.maximum(recent - model.critical_speed, 0) * load / (1 - load)
    # In a queue the law sets the speed and hides the free one, so take the class's.
    return model, np.where(queueing, usual, recent)


def partition(values: Floats, weights: Ints, kind: Floats, count: int) -> Ints:
    """Cut `values`, sorted by `kind` and then size, into at most `count` runs of one kind each.

    The sum of squares within the runs is the least possible (dynamic programming, where k-means
    would depend on its first guess). Returns the run of each value.
    """
    size = len(values)
    mass, first, second = (np.append(0, np.cumsum(weights * values**n)) for n in range(3))
    begin, end = np.arange(size)[:, None], np.arange(1, size + 1)
    cost = second[end] - second[begin]
    cost -= (first[end] - first[begin]) ** 2 / np.maximum(mass[end] - mass[begin], 1)
    cost[(end <= begin) | (kind[begin] != kind[end - 1])] = np.inf
    best, cuts = np.append(0, np.full(size, np.inf)), []
    for _ in range(min(count, size)):
        totals = best[:-1, None] + cost
        cuts.append(totals.argmin(axis=0))
        best = np.append(np.inf, totals.min(axis=0))
    runs, stop = np.zeros(size, dtype=np.int64), size
    for run in reversed(range(len(cuts))):
        start = cuts[run][stop - 1]
        runs[start:stop], stop = run, start
    return runs
