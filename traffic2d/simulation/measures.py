"""What is observed during a road study: queues, counts at detectors and ramps, and speeds."""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.conditions import Conditions
from traffic2d.scenario.problem import Problem
from traffic2d.solver.gauge import Gauge

_LONGEST_GAP = 10.0  # seconds between observations
_MOST_OBSERVATIONS = 20_000
_MAP_CELLS = 500  # of the speed diagram, each way
_MAP_GAP, _MOST_MAP_ROWS = 300.0, 2100  # a long run has more rows, so that a queue still shows
_AS_READ = (
    "detector_count",
    "detector_seconds",
    "map_metres",
    "map_seconds",
    "meters",
    "stored",
    "diverted",
    "site_reach",
)


class WayIn(NamedTuple):
    """The entrance or an on-ramp. Counts are (times, classes), summed since the start."""

    sources: list[int]
    stretch: int  # that it leads into
    arrived: Floats
    admitted: Floats

    @property
    def waiting(self) -> Floats:
        return np.maximum(self.arrived - self.admitted, 0).sum(axis=1)


class Measures:
    """The solver reads `gauges` as it runs, and `collect` then makes `series` of its logs.

    `series` has one row for each of `times`; all its counts are sums since the start.
    """

    def __init__(self, problem: Problem, density: Floats) -> None:
        scenario, grid, controls = problem.scenario, problem.grid, problem.controls
        periods = scenario.time.end / scenario.period
        per_period = max(4, math.ceil(min(scenario.period, scenario.time.end) / _LONGEST_GAP))
        per_period = max(1, min(per_period, int(_MOST_OBSERVATIONS / periods)))
        if scenario.diversion:  # it acts at these times, and whole seconds add up exactly
            whole = (n for n in range(per_period, 0, -1) if scenario.period % n == 0)
            per_period = next((n for n in whole if 2 * n > per_period), per_period)
        self.times = times = scenario.times_every(scenario.period / per_period)
        count = len(times)
        self.period_rows = np.unique(np.r_[0:count:per_period, count - 1])
        rows = min(max(scenario.time.end / _MAP_GAP, _MAP_CELLS), _MOST_MAP_ROWS)
        self.map_rows = np.unique(np.r_[0 : count : math.ceil(count / rows), count - 1])
        self.map_faces = np.unique(np.r_[0 : grid.nx : math.ceil(grid.nx / _MAP_CELLS), grid.nx])

        self.detector_faces = problem.detector_faces
        # Between ramps the vehicles of a class keep their order, which gives their travel time.
        self._on_faces = [source.columns(grid).start for source in controls.sources]
        self._off_faces = [ramp.face(grid) for ramp in controls.off_ramps]
        self.cuts = np.unique([0, grid.nx, *self._on_faces, *self._off_faces])
        fastest = Conditions(problem.model, grid, controls).velocity.max(axis=0)
        self.least_times = grid.dx / np.where(fastest > 0, fastest, np.inf)  # (classes, nx)
        self.quickest = np.add.reduceat(self.least_times, self.cuts[:-1], axis=1)  # by stretch
        self._at_entrance = np.array([source.x is None for source in controls.sources], bool)
        self._ramp_sources = problem.ramps

        each_period, map_times = times[self.period_rows], times[self.map_rows]
        map_cells = self.map_faces[:-1], np.diff(self.map_faces)
        self.gauges = {
            **{key: Gauge(key, times) for key in ("on_road", "waiting", "joined", "turned_off")},
            "queue": Gauge("queue", times),
            "through": Gauge("passed", times, self.cuts, by_lane=False),
            "detector_count": Gauge("passed", each_period, self.detector_faces),
            "detector_seconds": Gauge("held", each_period, self.detector_faces - 1),
            "map_metres": Gauge("metres", map_times, *map_cells, by_lane=False),
            "map_seconds": Gauge("held", map_times, *map_cells, by_lane=False),
        }
        if problem.site_faces:
            self.gauges["sites"] = Gauge("passed", times, problem.site_faces, by_lane=False)
            self.gauges["site_reach"] = Gauge("site_reach", times)
        if any(source.meter or source.alinea for source in controls.sources):
            self.gauges["meters"] = Gauge("meters", times)
        if any(ramp.caps for ramp in controls.off_ramps):
            self.gauges["stored"] = Gauge("stored", times)
        if scenario.diversion:  # the first place is the entrance's queue
            places = np.r_[-1, self.cuts[:-1]], np.r_[1, np.diff(self.cuts)]
            self.gauges["diverted"] = Gauge("diverted", times, *places)
            self.gauges["diverted_behind"] = Gauge("diverted_behind", times, *places)
        by_column = density.sum(axis=1).T * grid.cell_area
        self.series = {"stretch_initial": np.add.reduceat(by_column, self.cuts[:-1])}

    def only(self, keys: Iterable[str] | None) -> dict[str, Gauge]:
        """The gauges with those `keys`, or all. The solver takes the same steps either way."""
        if keys is None:
            return self.gauges
        stops = Gauge("passed", self.times, np.zeros(0, int), by_lane=False)
        return {key: self.gauges[key] for key in keys} | {"stops": stops}

    def collect(self, logs: Mapping[str, Floats]) -> None:
        entrance = self._at_entrance
        joined, waiting = logs["joined"], logs["waiting"]
        through = logs["through"].swapaxes(1, 2)
        stretch_in = through[:, :-1].copy()
        joins, leaves = (self.cuts.searchsorted(f) for f in (self._on_faces, self._off_faces))
        for stretches, counts in ((joins, joined), (leaves, -logs["turned_off"])):
            for n, stretch in enumerate(stretches):
                stretch_in[:, stretch] += counts[:, n]
        for k, stretch in np.argwhere(logs["diverted"][-1, :, 1:]) if "diverted" in logs else ():
            gone = (logs[key][:, k, 1 + stretch] for key in ("diverted", "diverted_behind"))
            stretch_in[:, stretch, k] = _who_stay(stretch_in[:, stretch, k], *gone)

        def way_in(sources: list[int], across_edge: Floats | float = 0.0) -> WayIn:
            admitted = joined[:, sources].sum(axis=1) + across_edge
            stretch = int(joins[sources[0]]) if sources else 0
            arrived = admitted + waiting[:, sources].sum(axis=1)
            if "diverted" in logs:  # whoever leaves this queue is taken never to have come
                arrived = np.minimum.accumulate(arrived[::-1])[::-1]
            return WayIn(sources, stretch, arrived, admitted)

        self.entrance = way_in(np.flatnonzero(entrance).tolist(), through[:, 0])
        self.ramps = {name: way_in(sources) for name, sources in self._ramp_sources.items()}
        self.series = self.series | {
            "on_road": logs["on_road"],
            "waiting": waiting.sum(axis=1),
            **dict(
                zip(("queue_length", "queue_reach", "queue_tail"), logs["queue"].T, strict=True)
            ),
            "stretch_in": stretch_in,
            "stretch_out": through[:, 1:],
            **{key: logs[key] for key in _AS_READ if key in logs},
        }

    @property
    def time_series(self) -> list[str]:
        """The gauges that are read at each of `times`."""
        return [key for key, gauge in self.gauges.items() if gauge.times is self.times]

    def window(self, first: int, last: int, logs: Mapping[str, Floats]) -> Self:
        """The measures of these rows alone, timed from the first. `logs` has only those rows."""
        window = copy.copy(self)
        window.times = self.times[first : last + 1] - self.times[first]
        window.collect(logs)
        return window

    @property
    def ways_in(self) -> list[WayIn]:
        return [self.entrance, *self.ramps.values()]


def _who_stay(came: Floats, diverted: Floats, behind: Floats) -> Floats:
    """Of those who `came` into a stretch. Who diverted had so many `behind`, which tells when."""
    batch = np.diff(diverted)
    rows = np.flatnonzero(batch > 0)
    if not len(rows):
        return came - diverted
    numbers = np.maximum.accumulate(came[rows] - np.diff(behind)[rows] / batch[rows])
    numbers = np.r_[numbers[0] - batch[rows[0]], numbers]
    return came - np.interp(came, numbers, np.r_[diverted[0], diverted[rows + 1]])
