"""How far a corridor is from the data, and from what is usual for a motorway."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.studies.corridor import first_guess
from traffic2d.studies.corridor.corridor import Corridor
from traffic2d.studies.corridor.goodness import geh, time_spent
from traffic2d.studies.corridor.trial import Simulated, Trial
from traffic2d.units import KMH

_FLOW_SECONDS = 1800.0
_PER_GEH, _PER_CENT = 1.5, 0.7
"""The speed error in km/h that is as bad as a GEH of 1, and as 1 % of the total time spent."""
_ALIKE, _MOST_INDEPENDENT = 3, 400
"""So many neighbouring speeds tell no more than one, and no data more than so many of those."""
_NOISE = 1.0
"""km/h. A fit is not asked to be better than this."""
_SECTION_SPREAD = 0.05


class Misses(NamedTuple):
    """`errors` are in km/h, scaled so that their squares add up to a mean."""

    errors: Floats
    oddities: Floats
    """How unusual each value is, in standard deviations."""


@dataclass(frozen=True)
class Misfit:
    """Runs a corridor on all its `trials`. Workers get a copy each."""

    trials: list[Trial]

    def __call__(self, corridor: Corridor) -> Misses:
        runs = [trial.run(corridor) for trial in self.trials]
        speeds, flows, spent = [], [], np.zeros(2)
        for trial, run in zip(self.trials, runs, strict=True):
            day = trial.day
            speeds.append(_speed_errors(run, day.speed).T.ravel())
            flows.append(geh(day, run, _FLOW_SECONDS).T.ravel())
            spent += time_spent(day, run, corridor.layout)
        total = 100 * _PER_CENT * (spent[1] / spent[0] - 1)
        speed, flow = (_as_mean(np.concatenate(parts)) for parts in (speeds, flows))
        return Misses(np.concatenate([speed, _PER_GEH * flow, [total]]), _oddities(corridor))

    @property
    def independent(self) -> float:
        """About how many independent measurements the errors are worth."""
        speeds = sum(np.isfinite(trial.day.speed).sum() for trial in self.trials)
        return float(min(speeds / _ALIKE, _MOST_INDEPENDENT))

    def cost(self, misses: Misses) -> float:
        """−2 log of the posterior, if the errors are normal with a variance that is not known."""
        variance = misses.errors @ misses.errors + _NOISE**2
        return float(self.independent * np.log(variance) + misses.oddities @ misses.oddities)

    def weight(self, misses: Misses) -> float:
        """The factor on errors that makes a sum of squares of `cost`, near `misses`."""
        return float(np.sqrt(self.independent / (misses.errors @ misses.errors + _NOISE**2)))

    def blocks(self, seconds: float) -> Ints:
        """For each speed error, a number that it shares with those of the same stretch of time."""
        starts = [np.repeat(t.day.data.start, len(t.day.lanes)) for t in self.trials]
        return np.unique(np.concatenate(starts) // seconds, return_inverse=True)[1]


def _speed_errors(run: Simulated, measured: Floats) -> Floats:
    """An empty road where vehicles were measured counts as no error: the flows show it."""
    return np.where(np.isnan(measured), np.nan, np.nan_to_num(run.speed() - measured)) / KMH


def _as_mean(errors: Floats) -> Floats:
    return np.nan_to_num(errors) / np.sqrt(max(np.isfinite(errors).sum(), 1))


def _oddities(corridor: Corridor) -> Floats:
    """Most sections are alike and a few are far off, so their penalty grows only linearly."""
    apart = np.log(corridor.capacities / corridor.capacity) / _SECTION_SPREAD
    sections = np.sign(apart) * np.sqrt(2 * (np.sqrt(1 + apart**2) - 1))
    usual = [
        np.log(corridor.capacity / first_guess.USUAL_CAPACITY) / 0.25,
        np.log(corridor.wave_speed / first_guess.USUAL_WAVE) / 0.12,
        np.log(corridor.jam_density / first_guess.USUAL_JAM) / 0.25,
        np.log(corridor.critical_speed / (85 * KMH)) / 0.25,
        (corridor.drop - first_guess.USUAL_DROP) / 0.06,
    ]
    if corridor.relaxation_time:
        usual += [np.log(corridor.relaxation_time / 10), np.log(corridor.anticipation) / 0.4]
    return np.concatenate([sections, usual])
