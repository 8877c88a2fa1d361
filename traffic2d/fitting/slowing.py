"""The free branch of Smulders' law: classes slow in step with density, to one critical speed.

Densities here count cars, and are for one lane.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.fitting.congestion import Branch
from traffic2d.fitting.estimates import Estimate, jackknife
from traffic2d.fitting.free_speeds import Velocity, runs_of
from traffic2d.fitting.lane_cells import LaneCells
from traffic2d.fitting.observations import Observations
from traffic2d.units import KMH

USUAL_CRITICAL_SPEED = 85 * KMH
_ROUNDS = 8
_SETTLED = 0.01  # m/s
_BUSY = 0.6
"""Free traffic must get this near to the critical density to show the speed there."""
_LEAST_SPREAD = 0.05


@dataclass(frozen=True)
class _Sightings:
    """The speeds of one class in free cells, and each cell's density over the critical one."""

    speed: Floats
    load: Floats
    block: Ints

    @property
    def shows_a_slope(self) -> bool:
        return bool(self.block.max() >= 2 and self.load.std() > _LEAST_SPREAD)

    def line_at(self, load: float) -> Estimate:
        """The speed at `load` on the least-squares line."""

        def on(kept: Bools) -> float:
            x, y = self.load[kept], self.speed[kept]
            slope = np.mean((x - x.mean()) * y) / max(x.var(), 1e-12)
            return float(y.mean() + min(slope, 0) * (load - x.mean()))

        blocks = range(self.block.max() + 1)
        return jackknife(on(self.block >= 0), [on(self.block != n) for n in blocks])

    def free_speed(self, critical: float, mean: Estimate) -> Estimate:
        """The speed on an empty road, of the line that ends at the `critical` speed."""
        room = 1 - self.load
        if self.speed.mean() <= critical or room.mean() < _LEAST_SPREAD:
            return mean
        value = critical + room @ (self.speed - critical) / (room @ room)
        margin = self.line_at(0).margin if self.shows_a_slope else mean.margin / room.mean()
        return Estimate.around(float(value), margin)


def fit_slowing(
    seen: Observations,
    cells: LaneCells,
    means: dict[int, Velocity],
    shared: bool,
    branch_for: Callable[[dict[int, Velocity], float], Branch],
) -> tuple[dict[int, Velocity], Estimate, Branch]:
    """The free velocities, the critical speed and the congested branch.

    `means` are the velocities in free cells. The branch sets the critical density, and the line
    of the commonest class's speeds sets the critical speed there; the two are found in turn.
    """
    leader = max(means, key=lambda k: seen.timed[k].sum())
    usual = min(USUAL_CRITICAL_SPEED, max(vx.value for vx, _ in means.values()))
    critical, velocities = Estimate(usual, source="assumed"), means
    for _ in range(_ROUNDS):
        branch = branch_for(velocities, critical.value)
        density = branch.jam_density.value / (1 + critical.value / branch.wave_speed.value)
        free = {k: _free_sightings(seen, cells, None if shared else k, density) for k in means}
        before, lead = critical, free[leader]
        if lead and lead.shows_a_slope and np.quantile(lead.load, 0.95) > _BUSY:
            critical = _critical_speed(lead, branch)
        velocities = {
            k: (sightings.free_speed(critical.value, vx) if (sightings := free[k]) else vx, vy)
            for k, (vx, vy) in means.items()
        }
        if abs(critical.value - before.value) < _SETTLED:
            break
    branch = branch_for(velocities, critical.value)
    if critical.source == "assumed":
        note = "Free traffic is too light or too even to show the critical speed, which is assumed."
    elif branch.capacity.source != "fitted":
        note = "The critical speed is that at a capacity which the data do not fix."
    else:
        return velocities, critical, branch
    return velocities, critical, replace(branch, basis=f"{branch.basis} {note}")


def _critical_speed(lead: _Sightings, branch: Branch) -> Estimate:
    top, end = lead.line_at(0).value, lead.line_at(1)
    # An error in the capacity moves the critical density along the line.
    moved = (top - end.value) * np.nan_to_num(branch.capacity.margin / branch.capacity.value)
    return Estimate.around(max(end.value, top / 2, 1e-3), math.hypot(end.margin, moved))


def _free_sightings(
    seen: Observations, cells: LaneCells, vehicle_class: int | None, critical_density: float
) -> _Sightings | None:
    load = cells.density.ravel()[seen.cell] / critical_density
    used = cells.free.ravel()[seen.cell] & (load <= 1) & np.isfinite(seen.velocity[0])
    if vehicle_class is not None:
        used &= seen.vehicle_class == vehicle_class
    return (
        _Sightings(seen.velocity[0][used], load[used], runs_of(seen, used)) if used.any() else None
    )
