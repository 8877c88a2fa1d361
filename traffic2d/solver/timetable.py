"""The traffic that comes and goes, as tables that the kernel reads without stopping."""

from collections.abc import Sequence

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.model.controls import Cap, Controls


class Timetable:
    """Demands, shares, capacities and meter rates, in the periods that begin at `times`."""

    def __init__(self, controls: Controls, classes: int) -> None:
        self.controls, sources, ramps = controls, controls.sources, controls.off_ramps
        source, vehicle, flow, start, end = controls.demand_table
        caps = [cap for s in sources for cap in (*s.caps, *s.meter)]
        caps += [*controls.exit_caps, *(cap for ramp in ramps for cap in ramp.caps)]
        edges = [0.0, *(t for ramp in ramps for t, _ in ramp.later)]
        edges += [t for timed in (*ramps, *caps) for t in (timed.start, timed.end)]
        times = np.unique(np.concatenate([edges, start, end]))
        times = times[(times >= 0) & (times < np.inf)]

        first, last = np.searchsorted(times, [start, end])
        lengths = np.maximum(last - first, 0)
        entry = np.repeat(np.arange(len(flow)), lengths)
        period = np.arange(len(entry)) + (first - np.cumsum(lengths) + lengths)[entry]
        demand = np.zeros((len(times), len(sources), classes))
        np.add.at(
            demand, (period, source[entry].astype(int), vehicle[entry].astype(int)), flow[entry]
        )
        shares = np.zeros((len(times), len(ramps), classes))
        for n, ramp in enumerate(ramps):
            shares[:, n] = ramp.shares_at(times)
        tables = (
            demand,
            shares,
            np.minimum(_lowest(times, [s.caps for s in sources]), [s.capacity for s in sources]),
            _lowest(times, [s.meter for s in sources]),
            _lowest(times, [ramp.caps for ramp in ramps]),
            _lowest(times, [controls.exit_caps])[:, 0],
        )
        # The solver stops at each period, so an entry that is split in time must not add one.
        values = np.hstack([table.reshape(len(times), -1) for table in tables])
        is_new = np.append(True, (values[1:] != values[:-1]).any(axis=1))
        self.times: Floats = times[is_new]
        self.demand, self.shares, self.capacity, self.meter, *outwards = (t[is_new] for t in tables)
        self.ramp_capacity, self.exit_capacity = outwards

    def serves(self, controls: Controls, classes: int) -> bool:
        """Whether `controls` has the very same entries. A fit changes only the others."""
        lists = "sources", "off_ramps", "exit_caps"
        same = all(getattr(controls, name) is getattr(self.controls, name) for name in lists)
        return same and classes == self.demand.shape[2]


def _lowest(times: Floats, caps: Sequence[Sequence[Cap]]) -> Floats:
    """(times, places): the lowest of each place's `caps` that holds."""
    lowest = np.full((len(times), len(caps)), np.inf)
    for place, own in enumerate(caps):
        for cap in own:
            capped = lowest[times.searchsorted(cap.start) : times.searchsorted(cap.end), place]
            np.minimum(capped, cap.capacity, out=capped)
    return lowest
