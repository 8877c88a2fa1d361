"""How far a corridor is from the data, and from what is usual for a motorway."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.model.defaults import LANE_CAPACITY, WAVE_SPEED
from traffic2d.studies.calibrate.detectors import first_guess
from traffic2d.studies.calibrate.detectors.corridor import Corridor
from traffic2d.studies.calibrate.detectors.goodness import geh, time_spent
from traffic2d.studies.calibrate.detectors.trial import Simulated, Trial
from traffic2d.units import KMH

_FLOW_SECONDS = 1800.0
_PER_GEH, _PER_CENT = 1.0, 0.8
"""The speed error in km/h that is as bad as a GEH of 1, and as 1 % of the total time spent."""
_ALIKE, _MOST_INDEPENDENT = 3, 400
"""Neighbouring speeds are correlated, so three count as one; and any data as 400 at most."""
_FLOORS = np.array([3.0, 0.5])
"""In km/h and in GEH: errors below these come from the grid, and tell nothing of the road."""
_WORTH = np.array([1.0, 0.3])
_SECTION_SPREADS = np.array([[0.05], [0.02]])
"""The shares by which sections commonly differ in capacity and in free speed."""


class Residuals(NamedTuple):
    """Errors are scaled so that their squares add up to a mean."""

    overall: Floats
    """In km/h: each speed, then the half-hours' flows, and the total time spent."""
    flows: Floats
    """The GEH of each interval, which shows the flow at which a road breaks down."""
    prior_residuals: Floats
    """How unusual each value is, in standard deviations."""

    @property
    def variances(self) -> Floats:
        return np.array([self.overall @ self.overall, self.flows @ self.flows]) + _FLOORS**2

    @property
    def is_negligible(self) -> bool:
        return bool(self.overall @ self.overall < 2 * _FLOORS[0] ** 2)

    def residuals(self, weights: Floats) -> Floats:
        return np.concatenate(
            [weights[0] * self.overall, weights[1] * self.flows, self.prior_residuals]
        )


@dataclass(frozen=True)
class Misfit:
    """Runs a corridor on all its `trials`. Workers get a copy each."""

    trials: list[Trial]
    emphasis: list[float]
    """By trial, the weight of its errors."""

    def __call__(self, corridor: Corridor) -> Residuals:
        parts, spent = [], np.zeros(2)
        for trial, weight in zip(self.trials, self.emphasis, strict=True):
            day, run = trial.day, trial.run(corridor)
            flows = (geh(day, run, seconds) for seconds in (_FLOW_SECONDS, day.interval))
            parts.append([errors.T.ravel() for errors in (_speed_errors(run, day.speed), *flows)])
            spent += weight * time_spent(day, run, corridor.layout)
        speed, long, short = (_as_mean(part, self.emphasis) for part in zip(*parts, strict=True))
        total = 100 * _PER_CENT * (spent[1] / spent[0] - 1)
        return Residuals(
            np.concatenate([speed, _PER_GEH * long, [total]]), short, _prior_residuals(corridor)
        )

    @cached_property
    def independent(self) -> Floats:
        """About how many independent measurements each kind of error is worth."""
        speeds = sum(np.isfinite(trial.day.speed).sum() for trial in self.trials)
        return _WORTH * min(speeds / _ALIKE, _MOST_INDEPENDENT)

    def cost(self, residuals: Residuals) -> float:
        """−2 log of the posterior, if the errors are normal with variances that are not known."""
        return float(
            self.independent @ np.log(residuals.variances) + np.sum(residuals.prior_residuals**2)
        )

    def weights(self, residuals: Residuals) -> Floats:
        """The factors on the errors that make a sum of squares of `cost`, near `residuals`."""
        return np.sqrt(self.independent / residuals.variances)

    def blocks(self, seconds: float) -> Ints:
        """For each speed error, a number that it shares with those of the same stretch of time."""
        starts = [np.repeat(t.day.data.start, len(t.day.lanes)) for t in self.trials]
        return np.unique(np.concatenate(starts) // seconds, return_inverse=True)[1]


def _speed_errors(run: Simulated, measured: Floats) -> Floats:
    """An empty road where vehicles were measured counts as no error: the flows show it."""
    return np.where(np.isnan(measured), np.nan, np.nan_to_num(run.speed() - measured)) / KMH


def _as_mean(parts: Sequence[Floats], emphasis: list[float]) -> Floats:
    errors = np.concatenate(parts)
    weights = np.repeat(emphasis, [len(part) for part in parts]) * np.isfinite(errors)
    return np.nan_to_num(errors) * np.sqrt(weights / max(weights.sum(), 1))


def _prior_residuals(corridor: Corridor) -> Floats:
    """Most sections are alike and a few are far off, so their penalty grows only linearly."""
    speeds = corridor.speed_factors[:, corridor.car] / corridor.speed_factor[corridor.car]
    apart = np.log([corridor.capacities / corridor.capacity, speeds]) / _SECTION_SPREADS
    sections = np.sign(apart) * np.sqrt(2 * (np.sqrt(1 + apart**2) - 1))
    usual = [
        np.log(corridor.capacity / LANE_CAPACITY) / 0.25,
        np.log(corridor.wave_speed / WAVE_SPEED) / 0.16,
        np.log(corridor.jam_density / first_guess.USUAL_JAM) / 0.25,
        np.log(corridor.critical_speed / first_guess.USUAL_CRITICAL) / 0.25,
        (corridor.drop - first_guess.USUAL_DROP) / 0.08,
        *(np.log(d.pce / 2) / 0.15 for d in corridor.drivers if d.pce > 1),
    ]
    if corridor.relaxation_time:
        usual += [np.log(corridor.relaxation_time / 10), np.log(corridor.anticipation) / 0.4]
    return np.concatenate([*sections, usual])
