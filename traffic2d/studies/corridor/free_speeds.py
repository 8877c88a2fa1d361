"""Free speeds by section, which need no search: each is scaled by what the runs miss there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from traffic2d.studies.corridor.corridor import Corridor
from traffic2d.studies.corridor.first_guess import CRITICAL_DENSITY
from traffic2d.studies.corridor.trial import Trial

_FEW = 20.0
"""Vehicles. A class that is seen less than this in a section is taken to drive as the rest do."""
_OVERSHOOT = 1.25
"""Busy traffic follows only a part of a change in its free speed."""
_LIMITS = 0.5, 1.5


def with_free_speeds(corridor: Corridor, trials: Sequence[Trial], rounds: int = 2) -> Corridor:
    for _ in range(rounds):
        corridor = _rescaled(corridor, trials)
    return corridor


def _rescaled(corridor: Corridor, trials: Sequence[Trial]) -> Corridor:
    """On the intervals in which both the road and the run flow freely."""
    sums = np.zeros((3, *corridor.speed_factors.shape))
    for trial in trials:
        run, day = trial.run(corridor), trial.day
        measured = day.data.over_lanes()
        count, speed = measured.count[:, :, 0], measured.speed[:, :, 0]
        simulated = run.speed(over=(2,))
        flowing = day.free & (run.speed() > 0.9 * np.fmin(day.speed, corridor.critical_speed))
        used = flowing[..., None] & (count > 0) & np.isfinite(speed + simulated)
        # Light traffic says most about free speeds, unless a class is rare in it.
        room = np.maximum(1 - day.lane_density / CRITICAL_DENSITY, 0.2)
        weight = np.minimum(count, _FEW) * room[..., None] ** 2
        terms = np.where(used, [weight, weight * speed, weight * simulated], 0).sum(axis=2)
        np.add.at(sums.swapaxes(0, 1), corridor.layout.section_of, terms.swapaxes(0, 1))
    vehicles, measured_sum, simulated_sum = sums
    overall = (measured_sum.sum(axis=0) + 1e-9) / (simulated_sum.sum(axis=0) + 1e-9)
    ratio = np.where(vehicles > _FEW / 2, measured_sum / (simulated_sum + 1e-9), overall)
    factors = np.clip(corridor.speed_factors * ratio**_OVERSHOOT, *_LIMITS)
    return replace(corridor, speed_factors=factors)
