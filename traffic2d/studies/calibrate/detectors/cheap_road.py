"""A corridor on the cell model: its cost, and the slope of that in every unknown."""

import math
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.solver.setup import CFL
from traffic2d.studies.calibrate.detectors import cell_model, rules
from traffic2d.studies.calibrate.detectors.cell_model import (
    CAPACITY,
    CRITICAL,
    FREE,
    JOINING,
    LEAVING,
    LOSS,
    MOST,
    Road,
)
from traffic2d.studies.calibrate.detectors.corridor import Corridor
from traffic2d.studies.calibrate.detectors.flows import OFF, ON, Flows
from traffic2d.studies.calibrate.detectors.misfit import Misfit
from traffic2d.studies.calibrate.detectors.restrictions import Restriction
from traffic2d.studies.calibrate.detectors.survey import Survey
from traffic2d.studies.calibrate.detectors.unknowns import OF_SECTIONS, OF_THE_LAW, Unknowns

_ENDLESS = 1e9
_NUDGE = 1e-6


class CheapRoad:
    """One row and one class, on the solver's own cells. A run takes a few milliseconds."""

    def __init__(self, survey: Survey) -> None:
        day, flows, layout = survey.day, survey.flows, survey.guess.layout
        self.unknowns, self.misfit = Unknowns(survey), Misfit(day, layout)
        self.scale = np.array([1 / day.size] * 2)
        """From cars on the cheap road to vehicles on the real one, as a run: see `match`."""

        self._survey, self._lanes = survey, layout.lanes[layout.anchors]
        self._edges = np.round(layout.edges / layout.dx).astype(int) + 1
        self._sizes = (day.pce @ flows.mix)[[0, *flows.ramps[ON] + 1]]
        self._loads = survey.mix * day.pce / (survey.mix @ day.pce)
        self._exit_size = survey.fine.size[-1]
        fastest = rules.HEADROOM * survey.guess.free_speeds().mean(axis=1) @ survey.mix
        steps = math.ceil(flows.interval * fastest / (layout.dx * CFL["upwind"]))
        end, self._sites = self._edges[-1], sorted({s.segment for s in survey.guess.restrictions})
        places: dict[int, Any] = {
            JOINING: [0, *self._edges[flows.ramps[ON] + 1]],
            LEAVING: layout.faces[layout.anchors][flows.ramps[OFF]],
            MOST: [end - 1, *(self._edges[segment + 1] - 1 for segment in self._sites)],
        }
        changing = np.array([(cell, column) for column, own in places.items() for cell in own])
        self._road = Road(steps, flows.interval / steps / layout.dx, changing, layout.faces)
        self._periods = round(day.interval / flows.interval)
        self._first = np.zeros(end + 1)
        self._first[0] = self._road.ratio * flows.entrance[0] * self._sizes[0, 0]
        self._first[1:-1] = (day.pce @ survey.initial)[layout.cell_sections]
        self._density = np.zeros((0, 0))
        self.cell_steps = len(flows.entrance) * steps * end

    def run(self, vector: Floats) -> Floats:
        return self._run(self.unknowns.corridor(vector), self.unknowns.flows(vector))[0]

    def match(self, vector: Floats, run: Floats) -> None:
        """Scale the cheap road's readings so that at `vector` they are those of the solver's `run`.

        A step from there then mends the solver's errors, by the cheap road's slopes.
        """
        own = self.run(vector) / self.scale
        self.scale = (run + 1e-9) / (own + 1e-9)

    def cost_of(self, vector: Floats, run: Floats) -> float:
        """−2 log of the posterior, by the solver's `run`."""
        return self.misfit.cost(run) + self.unknowns.penalty(vector)[0]

    def law_slopes(self, vector: Floats) -> Floats:
        """(kind of unknown, column of the law, section). A section's law depends on no other's
        unknowns, so one nudge serves all sections."""
        unknowns, names = self.unknowns, OF_THE_LAW + OF_SECTIONS
        nudged = (vector + _NUDGE * unknowns.among([name]) for name in names)
        laws = np.array([self._law(unknowns.corridor(own)) for own in (vector, *nudged)])
        return (laws[1:] - laws[0]) / _NUDGE

    def cost(self, vector: Floats, law_slopes: Floats, trust: float = 1.0) -> tuple[float, Floats]:
        """−2 log of the posterior, and its slopes. Those of the prior are scaled by `trust`."""
        unknowns = self.unknowns
        corridor, flows = unknowns.corridor(vector), unknowns.flows(vector)
        run, cells, series = self._run(corridor, flows)
        by_run = self.misfit.slopes(run) * self.scale / (self._road.steps * self._periods)
        by_seen = np.ascontiguousarray(np.repeat(by_run.T, self._periods, axis=0))
        by, by_series = np.zeros_like(cells), np.zeros_like(series)
        cell_model.backward(self._road, cells, series, self._density, by_seen, by, by_series)

        penalty, slopes = unknowns.penalty(vector)
        slopes *= trust
        by_law = np.add.reduceat(by[:-1, : LOSS + 1], self._edges[:-1]).T
        for name, own in zip(OF_THE_LAW + OF_SECTIONS, (law_slopes * by_law).sum(1), strict=True):
            slopes[unknowns.parts[name]] += own if name in OF_SECTIONS else own.sum()
        columns = self._road.changing[:, 1]
        joining, leaving, most = (by_series.T[columns == c] for c in (JOINING, LEAVING, MOST))
        self._add_sites(slopes, corridor, series.T[columns == MOST][1:], most[1:])
        joining *= self._sizes
        by_shares = self._survey.flows.by_shares(flows, joining, leaving, most[0] * self._exit_size)
        slopes[unknowns.parts["flows"]] += (by_shares @ unknowns.lines.T).ravel()
        return self.misfit.cost(run) + penalty, slopes

    def _run(self, corridor: Corridor, flows: Flows) -> tuple[Floats, Floats, Floats]:
        """The run; and the cells and the series that it had."""
        road, cells = self._road, self._cells(corridor)
        most = np.full((1 + len(self._sites), len(flows.exit)), np.inf)
        most[0] = flows.exit * self._exit_size
        for site in corridor.restrictions:
            own = most[1 + self._sites.index(site.segment)]
            np.minimum(own, self._gate(site), out=own)
        joining = np.vstack([flows.entrance, flows.joining]) * self._sizes
        series = np.ascontiguousarray(np.vstack([joining, flows.leaving, most]).T)
        if not self._density.size:  # only now, since workers are sent a copy
            self._density = np.zeros((len(series) * road.steps + 1, len(cells)))
            self._density[0] = self._first
        seen = np.zeros((len(series), len(road.stations), 2))
        cell_model.forward(road, cells, series, self._density, seen)
        run = seen.reshape(-1, self._periods, *seen.shape[1:]).mean(axis=1).T / road.steps
        return run * self.scale, cells, series

    def _cells(self, corridor: Corridor) -> Floats:
        cells, law = np.zeros((len(self._first), cell_model.COLUMNS)), self._law(corridor)
        cells[1:-1, : LOSS + 1] = law.T[corridor.layout.cell_sections]
        cells[:, MOST] = cells[[0, -1], CRITICAL] = cells[[0, -1], CAPACITY] = _ENDLESS
        cells[0, FREE] = 1 / self._road.ratio
        # As in the solver, a queue breaks down the first cell of a narrowing or a merge too.
        cells[self._edges[1:-1], cell_model.FOLLOWS] = np.diff(law[CAPACITY]) < 0
        cells[self._edges[self._survey.flows.ramps[ON] + 1], cell_model.FOLLOWS] = 1
        if corridor.is_typical:  # a timed section breaks down, and a closure does not
            cells[:-2, cell_model.SPARE] = corridor.drop / (1 - corridor.drop)
        return cells

    def _law(self, corridor: Corridor) -> Floats:
        """(column of the law, section). The one class has the mix's mean speeds."""
        own, jam = self._lanes * corridor.section_capacities, self._lanes * corridor.jam_density
        speed = corridor.speed_at_capacity(corridor.speed_factors)
        wave = own / (jam - own / speed)
        by_class = corridor.free_speeds(corridor.speed_factors).mean(axis=-1)
        free = np.minimum(1 / (1 / by_class @ self._survey.mix), 1 / self._road.ratio)
        # A class that is slower than cars are at capacity lowers it.
        speed = np.minimum(1 / (1 / np.minimum(by_class, speed[:, None]) @ self._loads), free)
        critical = jam * wave / (speed + wave)
        fall, capacity = (free - speed) / critical, speed * critical
        return np.array([free, fall, critical, capacity, wave, jam, corridor.drop * capacity])

    def _phases(self, site: Restriction) -> tuple[Floats, Floats]:
        """By (time of the site, period), the share of the period that is past that time; and what
        the site passes before the first time and after each, in cars."""
        fine = self._survey.fine
        past = (fine.data.start - np.array(site.times)[:, None]) / fine.interval + 1
        section = site.segment + 1
        usual = self._lanes[section] * self._survey.guess.capacities[section]
        # A cap that does not bind has no slope, so both ends are a little below the flows then.
        before, after = (1 - rules.USUAL_DROP) * np.array([site.size * site.before, usual])
        return np.clip(past, 0, 1), np.array(
            [before, *site.size * np.array(site.capacities), after]
        )

    def _gate(self, site: Restriction) -> Floats:
        past, passes = self._phases(site)
        return np.where(past[0] > past[-1], passes[0] + np.diff(passes) @ past, np.inf)

    def _add_sites(self, slopes: Floats, corridor: Corridor, most: Floats, by_most: Floats) -> None:
        by_capacity, by_time = [], []
        for site in corridor.restrictions:
            n = self._sites.index(site.segment)
            by = by_most[n] * (most[n] == self._gate(site))
            past, passes = self._phases(site)
            by_capacity += list(-np.diff(past, axis=0) @ by * passes[1:-1])
            within = (past > 0) & (np.diff(past, prepend=0) == past)
            by_time += list(-np.diff(passes) * (within @ by) / self._survey.fine.interval)
        slopes[self.unknowns.parts["site_capacity"]] += by_capacity
        slopes[self.unknowns.parts["site_times"]] += by_time
