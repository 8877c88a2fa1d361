"""The free velocities, each a weighted mean over sightings."""

import numpy as np

from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.fitting.estimates import Estimate, blocks_of, ratio
from traffic2d.fitting.observations import Observations

Velocity = tuple[Estimate, Estimate]


def flux_weights(seen: Observations, slowing: Floats, shared: bool) -> Floats:
    """(classes, cells): the weights with which `free_velocity` is least squares on the flux.

    The model's flux ρ v ψ is linear in v, so the best v is Σ ρ²ψ u / Σ ρ²ψ² over the cells. A
    cell's mean speed u is in turn a sum over its sightings.
    """
    squares, timed = seen.density**2, seen.timed
    if shared:
        squares, timed = squares.sum(axis=0), timed.sum(axis=0)
    weights = squares * slowing * seen.ticks[seen.window] / np.maximum(timed, 1)
    return np.broadcast_to(weights, seen.density.shape)


def free_velocity(
    seen: Observations, members: Bools, weights: Floats, slowing: Floats
) -> Velocity | None:
    """The free (vx, vy) of the sightings `members`, if they have any weight.

    `slowing` is each cell's speed as a share of the free speed. One vehicle is seen in many
    cells, and drives like its neighbours, so the interval leaves out whole runs of vehicles.
    """
    weight = weights[seen.vehicle_class, seen.cell]
    used = members & (weight > 0) & np.isfinite(seen.velocity[0])
    if not used.any():
        return None
    weight, cell = weight[used], seen.cell[used]
    block = runs_of(seen, used)
    vx, vy = (ratio(weight * v[used], weight * slowing[cell], block) for v in seen.velocity)
    return vx, vy


def runs_of(seen: Observations, used: Bools) -> Ints:
    """For each `used` sighting, a block of vehicles that passed at about the same time."""
    track, cell = seen.track[used], seen.cell[used]
    window, column = seen.window[cell], cell % seen.grid.nx
    _, place, sizes = np.unique(track, return_inverse=True, return_counts=True)
    order = np.lexsort((-np.bincount(place, column) / sizes, np.bincount(place, window) / sizes))
    return blocks_of(np.argsort(order))[place]
