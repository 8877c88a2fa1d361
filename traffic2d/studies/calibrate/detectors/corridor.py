"""A corridor's fitted values, and the tables of the model file and the scenario that they make.

The fit runs these very tables, rounded as they are written.
"""

from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.clock import DAY, show_moment
from traffic2d.detectors.data import DetectorData
from traffic2d.model.controls import Section
from traffic2d.model.speed_laws import Curve, law_named
from traffic2d.studies.calibrate.detectors.first_guess import Drivers
from traffic2d.studies.calibrate.detectors.incidents import Incident
from traffic2d.studies.calibrate.detectors.layout import Layout
from traffic2d.units import HOUR, KMH

Table = dict[str, Any]

LANE_CHANGING = 0.3
_SAME_SPEED = 0.025
"""A section whose free speed is within this share of the road's has none of its own."""


@dataclass(frozen=True, eq=False)
class Corridor:
    """Capacities and the jam density are those of one lane, in cars."""

    layout: Layout
    drivers: tuple[Drivers, ...]
    speed_law: str
    capacities: Floats
    """By section."""
    speed_factors: Floats
    """(section, class): on the free speeds of `drivers`."""
    critical_speed: float
    jam_density: float
    drop: float
    incidents: tuple[Incident, ...]
    """Of all days."""
    relaxation_time: float | None = None
    anticipation: float = 1.0
    throats: frozenset[int] = frozenset()
    """The sections whose low capacity ends before their station, as at a merge or a bridge."""

    @property
    def capacity(self) -> float:
        """The model's own: that of the middle section."""
        return float(np.sort(self.capacities)[len(self.capacities) // 2])

    @property
    def speed_factor(self) -> Floats:
        """The model's own, by class."""
        return np.median(self.speed_factors, axis=0)

    @property
    def car(self) -> int:
        """The class that a capacity is for."""
        return min(range(len(self.drivers)), key=lambda k: abs(self.drivers[k].pce - 1))

    def free_speeds(self, factors: Floats) -> Floats:
        """(class, slow or fast lane)."""
        speeds = factors[:, None] * [(d.slow, d.fast) for d in self.drivers]
        return np.minimum(speeds, self.layout.top_speed)

    def speed_at_capacity(self, factors: Floats) -> float:
        free = float(self.free_speeds(factors)[self.car].mean())
        return float(self._law.of(free, 1.0, self.critical_speed).critical_speed)

    @property
    def wave_speed(self) -> float:
        speed = self.speed_at_capacity(self.speed_factor)
        flow = self._reachable(self.capacity, self.speed_factor)
        return flow / (self.jam_density - flow / speed)

    def model_tables(self) -> Table:
        law = {
            "speed_law": self.speed_law,
            "capacity": _flow(self._reachable(self.capacity, self.speed_factor)),
            "capacity_drop": f"{100 * self.drop:.1f} %",
            "jam_density": f"{1000 * self.jam_density:.1f} veh/km",
            "jam_density_lanes": 1,
            "lane_changing": f"{LANE_CHANGING} m",
        }
        if self.speed_law == "smulders":
            law["critical_speed"] = _speed(self.critical_speed)
        if self.relaxation_time:
            law["relaxation_time"] = f"{self.relaxation_time:.1f} s"
            law["anticipation"] = round(self.anticipation, 3)
        classes: Table = {}
        for d, speeds in zip(self.drivers, self.free_speeds(self.speed_factor), strict=True):
            classes[d.name] = {"vx": _speeds(*speeds), "pce": round(d.pce, 2)}
            if d.lane_shares:
                classes[d.name]["lane_shares"] = [
                    dict(zip(("light", "busy"), shares.round(3).tolist(), strict=True))
                    for shares in d.lane_shares
                ]
        return {"model": law, "classes": classes}

    def road_tables(self, day: DetectorData) -> Table:
        """The scenario of `day`, but for its model and its traffic."""
        layout, duration = self.layout, len(day.start) * day.interval
        time = {"end": f"{duration / 60:.12g} min"}
        if day.clock != "seconds":
            start = day.start[0] if day.clock == "date" else day.start[0] % DAY
            time = {"start": show_moment(start, day.clock)} | time
        # Frames are saved at the ends of periods, so that they do not change the time steps.
        time["save_every"] = f"{day.interval * -(-len(day.start) // 40):.12g} s"
        places = zip(layout.names, layout.x.tolist(), strict=True)
        return {
            "road": {"length": layout.length, "lanes": int(layout.lanes[layout.anchors].max())},
            "grid": {"dx": layout.dx},
            "time": time,
            "model": {"kind": "multilane"},
            "scheme": {"name": "upwind"},
            "measures": {"period": f"{day.interval:.12g} s"},
            "section": self._sections(),
            "closure": [entry for i in self.incidents_on(day) for entry in self._closures(i, day)],
            "detector": [{"name": name, "x": x} for name, x in places],
        }

    def incidents_on(self, day: DetectorData) -> list[Incident]:
        return [incident for incident in self.incidents if incident.on(day)]

    @property
    def _law(self) -> type[Curve]:
        return law_named(self.speed_law)

    def _reachable(self, capacity: float, factors: Floats) -> float:
        return min(capacity, 0.48 * self.speed_at_capacity(factors) * self.jam_density)

    def _own_factors(self, section: int) -> Floats:
        own, usual = self.speed_factors[section], self.speed_factor
        return np.where(np.abs(own / usual - 1) > _SAME_SPEED, own, usual)

    def section_capacity(self, section: int) -> float:
        return self._reachable(float(self.capacities[section]), self._own_factors(section))

    def _sections(self) -> list[Table]:
        """Only what differs from the model is written, and neighbours that are alike are one."""
        layout, pieces = self.layout, []
        for n, (start, end) in enumerate(pairwise(layout.edges.tolist())):
            cut = layout.throat_end(n) if n in self.throats else end
            pieces.append((start, cut, self._differences(n, self.capacities[n])))
            if cut < end:
                pieces.append(
                    (cut, end, self._differences(n, max(self.capacity, self.capacities[n])))
                )
        sections = []
        for table, group in groupby(pieces, lambda piece: piece[2]):
            alike = list(group)
            sections += [{"x": [alike[0][0], alike[-1][1]]} | table] if table else []
        return sections

    def _differences(self, section: int, capacity: float) -> Table:
        lanes, factors = self.layout.lanes[self.layout.anchors].tolist(), self._own_factors(section)
        usual, own = self.speed_factor, _flow(self._reachable(capacity, factors))
        by_class = zip(self.drivers, self.free_speeds(factors), factors != usual, strict=True)
        table = {
            "lanes": lanes[section] < max(lanes) and list(range(1, lanes[section] + 1)),
            "capacity": own != _flow(self._reachable(self.capacity, usual)) and own,
            "speeds": {d.name: _speeds(*free) for d, free, differs in by_class if differs},
        }
        if section and lanes[section] < lanes[section - 1]:
            # Nobody leaves an ending lane before the off-ramp that it may lead to.
            room = self.layout.edges[section] - self.layout.off_ramp_in(section - 1)
            table["warning"] = room < Section.warning and float(room)
        return {key: value for key, value in table.items() if value}

    def _closures(self, incident: Incident, day: DetectorData) -> list[Table]:
        """The data does not say which lane was closed, so only the site's capacity is given."""
        layout, section = self.layout, incident.segment + 1
        most = 0.99 * layout.lanes[layout.anchors[section]] * self.section_capacity(section)
        first, last = day.start[0], day.start[-1] + day.interval

        def shown(time: float) -> str:
            if day.clock == "seconds" or last - first > DAY:
                return f"{time - first:.12g} s"
            return show_moment(time % DAY, "clock")

        site = {"x": layout.cell_in(incident.segment), "shoulder": True}
        return [
            site | {"start": shown(start), "end": shown(end), "capacity": _flow(min(flow, most))}
            for (start, end), flow in zip(
                pairwise(incident.on(day)), incident.capacities, strict=True
            )
            if start < end
        ]


def _flow(flow: float) -> str:
    return f"{max(flow * HOUR, 1):.0f} veh/h"


def _speed(speed: float) -> str:
    return f"{speed / KMH:.1f} km/h"


def _speeds(slow: float, fast: float) -> str | Table:
    return _speed(slow) if slow == fast else {"slow": _speed(slow), "fast": _speed(fast)}
