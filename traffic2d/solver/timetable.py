"""The traffic that comes and goes, as tables that the kernel reads without stopping."""

import numpy as np

from traffic2d.model.controls import Controls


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
