"""The values that a search may change, as a vector.

0 is the corridor that it starts from, and 1 is about the least change that matters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.studies.calibrate.detectors.corridor import Corridor
from traffic2d.studies.calibrate.detectors.incidents import Incident
from traffic2d.studies.calibrate.detectors.survey import Survey
from traffic2d.units import HOUR, KMH

_CHANCE = 0.03


class Unknown(NamedTuple):
    """A `step` is a share of the value if it is `relative`, and otherwise in its unit."""

    start: Sequence[float]
    step: float
    low: float
    high: float
    relative: bool = True

    def at(self, steps: Floats) -> Floats:
        start, change = np.array(self.start), self.step * steps
        value = start * np.exp(np.clip(change, -9, 9)) if self.relative else start + change
        return np.clip(value, self.low, self.high)


@dataclass(frozen=True, eq=False)
class Unknowns:
    start: Corridor
    survey: Survey
    sizes: tuple[int, ...] = ()
    """The classes whose size in cars is fitted."""
    in_detail: bool = True
    """If not, only bottlenecks have capacities of their own, and incidents keep their times."""

    @cached_property
    def _sections(self) -> list[int]:
        return (
            list(range(len(self.start.capacities))) if self.in_detail else self.survey.bottlenecks
        )

    @cached_property
    def _incidents(self) -> list[int]:
        """Those of the day that is written. The others stay as they were read off the data."""
        day, found = self.survey.days[self.survey.typical].data, self.survey.guess.incidents
        return [n for n, incident in enumerate(found) if incident.on(day)]

    @cached_property
    def _all(self) -> dict[str, Unknown]:
        start = self.start
        found = {"speed": Unknown([1.0] * (not self.survey.has_queue), 0.01, 0.7, 1.4)}
        if start.speed_law == "smulders":
            found["critical"] = Unknown([start.critical_speed], 0.03, 40 * KMH, 130 * KMH)
        if not self.survey.has_queue:
            return found
        found["others"] = Unknown([1.0] * (not self.in_detail), 0.03, 0.5, 2)
        found["discharge"] = Unknown([1.0] * len(self._sections), 0.02, 0.2, 3)
        found["drop"] = Unknown([start.drop], 0.015, 0.0, 0.3, relative=False)
        found["jam"] = Unknown([start.jam_density], 0.05, 0.085, 0.25)
        found["sizes"] = Unknown([start.drivers[k].pce for k in self.sizes], 0.06, 1.5, 3)
        for n in self._incidents:
            incident = start.incidents[n]
            found[f"passes {n}"] = Unknown(incident.capacities, 0.02, 0.005, np.inf)
            if self.in_detail:
                found[f"times {n}"] = Unknown(incident.times, 180, -np.inf, np.inf, relative=False)
        if start.relaxation_time:
            found["relaxation"] = Unknown([start.relaxation_time], 0.25, 1.0, 120.0)
            found["anticipation"] = Unknown([start.anticipation], 0.08, 0.3, 2.0)
        return found

    def __len__(self) -> int:
        return sum(len(unknown.start) for unknown in self._all.values())

    @property
    def chance(self) -> Floats:
        """In steps, the uncertainty that no fit removes, since breakdown is a matter of chance."""
        steps = [
            [(name == "drop") * _CHANCE / u.step] * len(u.start) for name, u in self._all.items()
        ]
        return np.concatenate(steps)

    def corridor(self, vector: Floats) -> Corridor:
        cuts = np.cumsum([len(unknown.start) for unknown in self._all.values()])[:-1]
        parts = zip(self._all.items(), np.split(np.asarray(vector), cuts), strict=True)
        values = {name: unknown.at(steps).tolist() for (name, unknown), steps in parts}
        start, factors = self.start, self.start.speed_factors.copy()
        (critical,) = values.get("critical", [start.critical_speed])
        changed = replace(start, critical_speed=critical)
        factors[:, start.car] *= np.prod(values["speed"]) * self._keeping_mean_speed(changed)
        changed = replace(changed, speed_factors=factors)
        if start.relaxation_time and self.survey.has_queue:
            (relaxation,), (anticipation,) = values["relaxation"], values["anticipation"]
            changed = replace(changed, relaxation_time=relaxation, anticipation=anticipation)
        return self._with_queues(changed, values) if self.survey.has_queue else changed

    def _keeping_mean_speed(self, changed: Corridor) -> float:
        """The factor on the free speed that makes up for a change of the speed at capacity."""
        usual, busy = self.start.speed_factor, self.survey.mean_load
        rise = changed.speed_at_capacity(usual) - self.start.speed_at_capacity(usual)
        free = self.start.free_speeds(usual)[self.start.car].mean()
        return float(max(1 - rise / free * busy / (1 - busy), 0.5))

    def _with_queues(self, start: Corridor, values: dict[str, list[float]]) -> Corridor:
        (drop,), (jam,) = values["drop"], values["jam"]
        drivers, incidents = list(start.drivers), list(start.incidents)
        for k, size in zip(self.sizes, values["sizes"], strict=True):
            drivers[k] = replace(drivers[k], pce=size)
        for n in self._incidents:
            times = sorted(values.get(f"times {n}", incidents[n].times))
            incidents[n] = Incident(
                incidents[n].segment, tuple(times), tuple(values[f"passes {n}"])
            )
        # Queues show the vehicles that a section passes under them far better than the cars that
        # it could carry. So a change of the drop or of a size leaves the former as it is.
        before, after = (self.survey.mix @ [d.pce for d in own] for own in (start.drivers, drivers))
        factors = np.full(len(start.capacities), np.prod(values["others"]))
        factors[self._sections] = values["discharge"]
        factors *= (1 - start.drop) / (1 - drop) * after / before
        return replace(
            start,
            drivers=tuple(drivers),
            capacities=np.clip(start.capacities * factors, 300 / HOUR, 4000 / HOUR),
            jam_density=float(jam * after / before),
            drop=drop,
            incidents=tuple(incidents),
        )
