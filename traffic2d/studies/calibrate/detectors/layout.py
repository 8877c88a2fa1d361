"""Where the stations, sections and ramps of a corridor lie on the solver's cells."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from traffic2d import limits
from traffic2d.arrays import Floats, Ints
from traffic2d.detectors.data import DetectorData
from traffic2d.errors import InputError
from traffic2d.solver.setup import CFL

_LEAD_IN = 2
"""Cells before the first station, since the first of all is still being filled."""
_LONGEST_CELL, _SHORTEST_SECTION, _FEWEST_CELLS = 300.0, 200.0, 20
_BETWEEN_STOPS = 10.0
"""Seconds. `simulate` stops this often to measure, so whole steps should just fill them."""
_SHORT_CELL, _SMALL_JOB = 110.0, 1.5e6
"""Metres; and cells × classes × steps."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Each of the `anchors` has a section round it. Segment n is from anchor n to the next."""

    names: list[str]
    x: Floats
    """Of each station, in the scenario."""
    lanes: Ints
    dx: float
    top_speed: float
    """No free speed is higher, or there would be more time steps."""

    @property
    def length(self) -> float:
        return math.ceil(self.x[-1] / self.dx) * self.dx

    @cached_property
    def faces(self) -> Ints:
        return np.round(self.x / self.dx).astype(int)

    @cached_property
    def anchors(self) -> Ints:
        """The stations that are far enough apart for a ramp to lie between; both ends are."""

        def apart(before: int, after: int) -> bool:
            # Where a lane ends, those who stay need a cell to leave it in.
            least = max(
                1 + (self.lanes[after] < self.lanes[before]), round(_SHORTEST_SECTION / self.dx)
            )
            return bool(self.faces[after] - self.faces[before] >= least)

        chosen = [0]
        for n in range(1, len(self.x) - 1):
            if apart(chosen[-1], n) and apart(n, -1):
                chosen.append(n)
        return np.array([*chosen, len(self.x) - 1])

    @cached_property
    def edges(self) -> Floats:
        """Of the sections: the road's ends, and the middle of each segment."""
        faces = self.faces[self.anchors]
        return np.array([0, *((faces[:-1] + faces[1:]) // 2 * self.dx), self.length])

    @cached_property
    def section_of(self) -> Ints:
        """By station: the section of the cell in which its density is measured."""
        return np.searchsorted(self.edges, (self.faces - 0.5) * self.dx) - 1

    @cached_property
    def stretches(self) -> Floats:
        """The metres of road that each station stands for."""
        return np.diff([self.x[0], *(self.x[1:] + self.x[:-1]) / 2, self.x[-1]])

    def ends_of(self, segment: int) -> list[str]:
        return [self.names[n] for n in self.anchors[segment : segment + 2]]

    def throat_end(self, section: int) -> float:
        """Just before the cell of its station; or the section's end, if that leaves no cell."""
        end = (self.faces[self.anchors[section]] - 1) * self.dx
        return float(end if end > self.edges[section] else self.edges[section + 1])

    def off_ramp_in(self, segment: int) -> float:
        """Just past its station, so that those who leave are gone before any lane ends."""
        return float(self.faces[self.anchors[segment]] * self.dx)

    def cell_in(self, segment: int) -> list[float]:
        """The first cell past the middle of a segment, where ramps join and incidents stand."""
        return [float(self.edges[segment + 1]), float(self.edges[segment + 1] + self.dx)]


def lay_out(data: DetectorData, lanes: Ints, top_speed: float, dx: float | None) -> Layout:
    if dx is None:
        spacing = float(np.median(np.diff(np.unique(data.x))))
        wanted = min(
            _LONGEST_CELL, max(spacing, _SHORTEST_SECTION) / 2.5, data.x[-1] / _FEWEST_CELLS
        )
        # Shorter cells time a breakdown better, so a small job gets them.
        seconds = len(data.start) * data.interval
        work = data.x[-1] * lanes.max() * data.count.shape[3] * seconds * top_speed
        wanted = min(wanted, max(math.sqrt(work / _SMALL_JOB), _SHORT_CELL))
        reach = top_speed * _BETWEEN_STOPS / CFL["upwind"]
        dx = float(math.ceil(reach / math.ceil(reach / wanted - 0.1)))
    elif dx > data.x[-1] / 4:
        raise InputError(f"dx: leaves the road too few cells; give at most {data.x[-1] / 4:.0f} m")
    limits.CELLS.check(data.x[-1] / dx * lanes.max(), "dx", "Make it larger")
    limits.STEPS.check(len(data.start) * data.interval * top_speed / dx, "dx", "Make it larger")
    return Layout(data.names, np.round(data.x + _LEAD_IN * dx, 1), lanes, dx, top_speed)
