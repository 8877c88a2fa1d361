"""When the solver stops, and how it steps from stop to stop."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.model.conditions import Conditions
from traffic2d.solver.setup import Scheme, count_steps, stable_step, sub_steps
from traffic2d.solver.structs import struct

ALONG, ACROSS, CHANGES_LANES = range(3)

_WORK_PER_CALL = 2e7
"""Cell-passes, times classes, between two looks at Ctrl-C and the progress: a tenth of a second."""


@struct
class Legs:
    """A leg runs from one stop to the next in equal steps, and a step is one pass or two.

    `splitting` is Strang's: it has the shares of a step that a pass takes along x and along y.
    """

    steps: int  # in all legs
    start: float
    end: Floats  # [leg]: its time
    first: Ints  # [leg + 1]: its first pass
    dt: Floats  # [leg]; 0 for a leg that only takes readings
    sub_steps: Ints  # [leg]: of lane changing in each step
    rate: Floats  # [leg]: κ·(sub-step)/dy²
    period: Ints  # [leg]: of the `Timetable`
    readings: Ints  # [leg, 2]: the first that is due at its end, and one past the last
    splitting: Floats  # [first, odd, even or last pass of a leg; ALONG, ACROSS or CHANGES_LANES]


class Schedule:
    """The solver stops at each of `periods` and of `readings`, and where the road changes."""

    def __init__(self, road: Conditions, scheme: Scheme, periods: Floats, readings: Floats) -> None:
        self._road, self._periods, self._readings = road, periods, readings
        self._changes = np.array(road.controls.road_changes)
        self._longest = stable_step(road, scheme)
        drifts = any(vehicle.vy for vehicle in road.model.classes)
        self._per_step, self._extra, passes = 1, 0, [(1.0, 0, 1)] * 4
        if scheme == "rusanov":  # the paper's three sweeps; ramps are served after each along x
            controls = road.controls
            has_ramps = bool(controls.sources or controls.exit_caps or controls.off_ramps)
            self._per_step, passes = 2, [(0.5, drifts, has_ramps), (0.5, 0, not has_ramps)] * 2
        elif drifts:  # a step's last half along x and the next step's first are one sweep
            self._extra, passes = 1, [(0.5, 1, 1), (1, 1, 1), (1, 1, 1), (0.5, 0, 0)]
        self._splitting = np.array(passes, dtype=float)

    def spells(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """The parts of a time in which no closure, limit or ban starts or ends."""
        return pairwise(np.unique([start, end, *_between(self._changes, start, end)]).tolist())

    def legs(self, start: float, end: float) -> Legs:
        inner = (_between(times, start, end) for times in (self._periods, self._readings))
        ends = np.unique(np.concatenate([*inner, [end]]))
        starts = np.append(start, ends[:-1])
        steps = count_steps(ends - starts, self._longest)
        dt = (ends - starts) / steps
        return Legs(
            int(steps.sum()),
            float(start),
            ends,
            np.append(0, np.cumsum(steps * self._per_step + self._extra)),
            dt,
            *sub_steps(self._road, dt),
            self._periods.searchsorted(starts, "right") - 1,
            np.column_stack(
                [self._readings.searchsorted(ends, side) for side in ("left", "right")]
            ),
            self._splitting,
        )


def _between(times: Floats, start: float, end: float) -> Floats:
    return times[times.searchsorted(start, "right") : times.searchsorted(end)]


def calls(legs: Legs, values: int) -> Iterator[tuple[tuple[int, int, int], float]]:
    """The kernel's calls on a state of so many `values`: the leg that each begins in, its first
    pass and its end; and about the time that it reaches."""
    total, times = int(legs.first[-1]), np.append(legs.start, legs.end)
    per_call = max(1, int(_WORK_PER_CALL / (values * (1 + legs.sub_steps.max() / 4))))
    for first in range(0, total, per_call):
        leg, end = int(legs.first.searchsorted(first, "right")) - 1, min(first + per_call, total)
        yield (leg, first, end), float(np.interp(end, legs.first, times))
