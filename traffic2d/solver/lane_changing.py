"""Lane changing: each class drifts towards the side where it would drive faster.

The lateral flux is κ ρ_k ∂y u_k, with ρ_k from the cell that the vehicles leave. With one row to a
lane, this is the exchange term of the multi-lane model, whose rate is C = κ / (lane width)².
"""

from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.solver import layout as at
from traffic2d.solver.jit import claim, kernel
from traffic2d.solver.laws import larger, smaller, speed
from traffic2d.solver.layout import HALO, Axis
from traffic2d.solver.packs import PACK, add, anywhere, everywhere, load, store, where

# The scratch array holds a pack for each row of the grid in each of these planes.
OCCUPANCY, LIMIT, CLOSED, APPEAL, SPEED, FLUX, DENSITY = range(7)


class Lanes(NamedTuple):
    along: Axis
    changers: Ints  # the classes that change lane
    fields: Floats  # as in `Stretch`
    appeal: Floats  # see `fields.appeal`
    periodic: bool


def lane_change_scratch(classes: int, ny: int) -> Floats:
    return np.zeros((DENSITY + classes, ny + 1, PACK))


@kernel
def change_lanes(
    state: Floats, taken: Ints, scratch: Floats, lanes: Lanes, steps: int, rate: float
) -> None:
    """Take `steps` sub-steps in place; `rate` is κ·dt/dy².

    Each thread claims a pack of columns at a time through the counter `taken`.
    """
    classes, ny, columns = state.shape
    along, fields = lanes.along, lanes.fields
    while True:
        x = claim(taken) * PACK
        if x >= columns:
            return
        for j in range(ny):
            for k in range(classes):
                store(scratch, (DENSITY + k, j, 0), load(state, (k, j, x)))
            limit, closed, appeal = everywhere(at.NO_LIMIT), everywhere(0.0), everywhere(rate)
            if fields.size:
                limit = load(fields, (0, j + HALO, x + HALO))
                closed = load(fields, (1, j + HALO, x + HALO))
            if lanes.appeal.size:
                appeal *= load(lanes.appeal, (j, x))
            store(scratch, (LIMIT, j, 0), limit)
            store(scratch, (CLOSED, j, 0), closed)
            store(scratch, (APPEAL, j, 0), appeal)

        for _ in range(steps):
            for j in range(ny):
                r = everywhere(0.0)
                for k in range(classes):
                    r += along.footprint[k] * load(scratch, (DENSITY + k, j, 0))
                store(scratch, (OCCUPANCY, j, 0), r)
            moved = everywhere(0.0)
            for k in lanes.changers:
                for j in range(ny):
                    free = smaller(abs(along.velocity[j, k]), load(scratch, (LIMIT, j, 0)))
                    u = speed(len(along.law), free, along.wave[k], load(scratch, (OCCUPANCY, j, 0)))
                    store(scratch, (SPEED, j, 0), u * load(scratch, (APPEAL, j, 0)))
                for left in range(0 if lanes.periodic else 1, ny):
                    right = left - 1 if left else ny - 1
                    gain = load(scratch, (SPEED, left, 0)) - load(scratch, (SPEED, right, 0))
                    leftwards = larger(gain, 0.0) * load(scratch, (DENSITY + k, right, 0))
                    rightwards = smaller(gain, 0.0) * load(scratch, (DENSITY + k, left, 0))
                    closing = load(scratch, (CLOSED, left, 0)) - load(scratch, (CLOSED, right, 0))
                    amount = where(gain * closing > 0.0, 0.0, leftwards - rightwards)
                    flux = where(amount < at.NEGLIGIBLE, 0.0, leftwards + rightwards)
                    store(scratch, (FLUX, left, 0), flux)
                    moved = larger(moved, amount)
                store(scratch, (FLUX, ny, 0), load(scratch, (FLUX, 0, 0)))  # zero unless periodic
                for j in range(ny):
                    gain = load(scratch, (FLUX, j, 0)) - load(scratch, (FLUX, j + 1, 0))
                    add(scratch, (DENSITY + k, j, 0), gain)
            if not anywhere(moved > at.NEGLIGIBLE):  # nor would the other sub-steps move anything
                break

        for k in lanes.changers:
            for j in range(ny):
                store(state, (k, j, x), load(scratch, (DENSITY + k, j, 0)))
