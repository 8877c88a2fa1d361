"""The values that a search may change, as a vector.

0 is the corridor that it starts from, and 1 is about the least change that matters.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.studies.corridor.corridor import Corridor
from traffic2d.units import HOUR, KMH


class Unknown(NamedTuple):
    """A `step` is a share of the value if it is `relative`, and otherwise in its unit."""

    start: Floats
    step: float
    low: float
    high: float
    relative: bool = True

    def at(self, steps: Floats) -> Floats:
        change = self.step * steps
        value = (
            self.start * np.exp(np.clip(change, -9, 9)) if self.relative else self.start + change
        )
        return np.clip(value, self.low, self.high)


@dataclass(frozen=True, eq=False)
class Unknowns:
    start: Corridor
    has_queue: bool
    incidents: tuple[int, ...]
    """Those of `start.incidents` that are fitted."""

    @cached_property
    def _all(self) -> dict[str, Unknown]:
        start = self.start

        def one(value: float) -> Floats:
            return np.array([value])

        found = {"speed": Unknown(one(1.0), 0.01, 0.7, 1.4)}
        if start.speed_law == "smulders":
            found["critical"] = Unknown(one(start.critical_speed), 0.03, 40 * KMH, 130 * KMH)
        if not self.has_queue:
            return found
        # Queues show what a section passes under them far better than what it could carry.
        discharge = start.capacities * (1 - start.drop)
        found["discharge"] = Unknown(discharge, 0.02, 300 / HOUR, 4000 / HOUR)
        found["drop"] = Unknown(one(start.drop), 0.015, 0.0, 0.3, relative=False)
        found["jam"] = Unknown(one(start.jam_density), 0.05, 0.085, 0.25)
        for n in self.incidents:
            incident = start.incidents[n]
            found[f"passes {n}"] = Unknown(np.array(incident.capacities), 0.02, 0.005, np.inf)
            found[f"times {n}"] = Unknown(np.array(incident.times), 180, -np.inf, np.inf, False)
        if start.relaxation_time:
            found["relaxation"] = Unknown(one(start.relaxation_time), 0.25, 1.0, 120.0)
            found["anticipation"] = Unknown(one(start.anticipation), 0.08, 0.3, 2.0)
        return found

    def __len__(self) -> int:
        return sum(len(unknown.start) for unknown in self._all.values())

    def corridor(self, vector: Floats) -> Corridor:
        cuts = np.cumsum([len(unknown.start) for unknown in self._all.values()])[:-1]
        parts = zip(self._all.items(), np.split(np.asarray(vector), cuts), strict=True)
        values, start = {name: unknown.at(steps) for (name, unknown), steps in parts}, self.start

        def value(name: str, otherwise: float) -> float:
            return float(values[name][0]) if name in values else otherwise

        factors, incidents = start.speed_factors.copy(), list(start.incidents)
        factors[:, start.car] *= values["speed"]
        for n in self.incidents if self.has_queue else ():
            times, passes = np.sort(values[f"times {n}"]).tolist(), values[f"passes {n}"].tolist()
            incidents[n] = replace(incidents[n], times=tuple(times), capacities=tuple(passes))
        drop = value("drop", start.drop)
        return replace(
            start,
            capacities=values["discharge"] / (1 - drop) if self.has_queue else start.capacities,
            speed_factors=factors,
            critical_speed=value("critical", start.critical_speed),
            jam_density=value("jam", start.jam_density),
            drop=drop,
            incidents=tuple(incidents),
            relaxation_time=start.relaxation_time and value("relaxation", start.relaxation_time),
            anticipation=value("anticipation", start.anticipation),
        )
