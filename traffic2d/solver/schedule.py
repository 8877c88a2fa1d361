"""When the solver stops, how it steps from stop to stop, and what traffic comes meanwhile."""

from typing import NamedTuple

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.model.controls import Controls
from traffic2d.solver.structs import struct

ALONG, ACROSS, CHANGES_LANES = range(3)


@struct
class Legs:
    """A leg runs from one stop to the next in equal steps, and a step is one pass or two."""

    end: Floats  # [leg]: its time
    first: Ints  # [leg + 1]: its first pass
    dt: Floats  # [leg]; 0 for a leg that only takes readings
    sub_steps: Ints  # [leg]: of lane changing in each step
    rate: Floats  # [leg]: κ·(sub-step)/dy²
    period: Ints  # [leg]: of the `Timetable`
    readings: Ints  # [leg, 2]: the first that is due at its end, and one past the last
    splitting: Floats  # see `Splitting`


class Splitting(NamedTuple):
    """Strang splitting. For a leg's first pass, its odd and even ones and its last, `passes` has
    the shares of a step along x and along y, and whether lanes are changed."""

    passes: Floats
    per_step: int
    extra: int


def splitting(as_in_paper: bool, drifts: bool, has_terminals: bool) -> Splitting:
    if as_in_paper:
        opening, closing = (0.5, drifts, has_terminals), (0.5, 0, not has_terminals)
        return Splitting(np.array([opening, closing, opening, closing], dtype=float), 2, 0)
    if drifts:  # a step's last half along x and the next step's first are one sweep
        return Splitting(np.array([(0.5, 1, 1), (1, 1, 1), (1, 1, 1), (0.5, 0, 0)]), 1, 1)
    return Splitting(np.array([(1.0, 0, 1)] * 4), 1, 0)


class Timetable:
    """Demands, off-ramp shares and the exit's capacity, in the periods that begin at `times`."""

    def __init__(self, controls: Controls, classes: int) -> None:
        self.controls = controls
        source, vehicle, flow, start, end = controls.demand_table
        edges = [0.0, *(t for ramp in controls.off_ramps for t, _ in ramp.later)]
        edges += [t for c in (*controls.off_ramps, *controls.exit_caps) for t in (c.start, c.end)]
        times = np.unique(np.concatenate([edges, start, end]))
        self.times = times = times[(times >= 0) & (times < np.inf)]

        first, last = np.searchsorted(times, [start, end])
        lengths = np.maximum(last - first, 0)
        entry = np.repeat(np.arange(len(flow)), lengths)
        period = np.arange(len(entry)) + (first - np.cumsum(lengths) + lengths)[entry]
        self.demand = np.zeros((len(times), len(controls.sources), classes))
        np.add.at(
            self.demand,
            (period, source[entry].astype(int), vehicle[entry].astype(int)),
            flow[entry],
        )

        self.shares = np.zeros((len(times), len(controls.off_ramps), classes))
        for n, ramp in enumerate(controls.off_ramps):
            values = np.array([ramp.shares, *(shares for _, shares in ramp.later)])
            which = np.searchsorted([t for t, _ in ramp.later], times, side="right")
            self.shares[:, n] = (
                values[which] * ((ramp.start <= times) & (times < ramp.end))[:, None]
            )

        self.exit_capacity = np.full(len(times), np.inf)
        for cap in controls.exit_caps:
            capped = self.exit_capacity[times.searchsorted(cap.start) : times.searchsorted(cap.end)]
            np.minimum(capped, cap.capacity, out=capped)

    def serves(self, controls: Controls, classes: int) -> bool:
        """Whether `controls` has the very same entries. A fit changes only the others."""
        lists = "sources", "off_ramps", "exit_caps"
        same = all(getattr(controls, name) is getattr(self.controls, name) for name in lists)
        return same and classes == self.demand.shape[2]
